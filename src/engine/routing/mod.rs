//! A policy's routes, which map an HTTP request to a query.
//!
//! A route's path is parsed into a [`PathPattern`], whose captures a [`Template`] can use. Its [`Shape`] is the set
//! of requests that it could match. The compiler compares shapes to refuse ambiguous routes, and `matching.rs` finds
//! the narrowest shape that holds a request.

mod facts;
#[cfg(feature = "sidecar")]
mod matching;
mod path;
mod pattern;
#[cfg(feature = "sidecar")]
mod query_string;
mod shape;
mod template;
#[cfg(test)]
#[cfg(feature = "sidecar")]
mod tests;

use foldhash::HashMap;

pub(crate) use self::facts::{ADDRESS_FACT, FactOrigin, RouteFact, SECRET_HEADERS};
#[cfg(feature = "sidecar")]
pub(crate) use self::matching::RouteRequest;
pub(crate) use self::path::{RequestPath, host_name};
pub(crate) use self::pattern::PathPattern;
#[cfg(feature = "sidecar")]
pub(crate) use self::query_string::find_parameter;
use self::shape::SegmentShape;
pub(crate) use self::shape::Shape;
pub(crate) use self::template::Template;
use crate::format::syntax::Place;

/// A compiled route, for one method or for `*`.
#[derive(Debug)]
pub(crate) struct Route {
    /// The method and path, as written.
    pub name: String,
    pub shape: Shape,
    pub pattern: PathPattern,
    /// The query that must be allowed. `None` for a public route.
    pub query: Option<QueryTemplate>,
    /// The query as written, such as `catalog:view at /{org}`, or `public`.
    pub query_text: String,
    pub place: Place,
}

/// A route's query, before a request supplies the principal and the captured values.
///
/// The diff and the guard compare it through the derived traits, so they cover every field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct QueryTemplate {
    pub permission: String,
    pub scope: Template,
    pub resource_id: Template,
    pub environment: Option<String>,
    /// Sorted by name, so that their order in the file is no difference.
    pub facts: Vec<RouteFact>,
}

/// A policy's routes, indexed by their segments.
#[derive(Debug, Default)]
pub(crate) struct Routes {
    /// In the order written.
    pub all: Vec<Route>,
    root: Branch,
}

/// A node of a trie over the segments of the routes' shapes.
#[derive(Debug, Default)]
struct Branch {
    /// The child for each literal segment, in lower case.
    literals: HashMap<String, Branch>,
    /// The one child for all captures, whatever their prefix and suffix.
    capture: Option<Box<Branch>>,
    /// The routes whose segments end here, as indexes into [`Routes::all`].
    routes: Vec<usize>,
}

impl Routes {
    pub fn new(all: Vec<Route>) -> Self {
        let mut root = Branch::default();
        for (index, route) in all.iter().enumerate() {
            let mut branch = &mut root;
            for segment in &route.shape.segments {
                branch = match segment {
                    SegmentShape::Literal(text) => branch.literals.entry(text.clone()).or_default(),
                    SegmentShape::Capture { .. } => branch.capture.get_or_insert_default(),
                };
            }
            branch.routes.push(index);
        }
        Self { all, root }
    }

    /// The sorted indexes of the routes that may overlap a shape. It has all that do, and may have more.
    ///
    /// It follows every branch that a path of the shape could take, which spares the compiler from comparing each
    /// route with every other.
    pub fn overlap_candidates(&self, shape: &Shape) -> Vec<usize> {
        let mut candidates = Vec::new();
        let mut pending = vec![(&self.root, 0)];
        while let Some((branch, depth)) = pending.pop() {
            let segment = shape.segments.get(depth);
            for &index in &branch.routes {
                // A route with fewer segments than the shape overlaps it only if more may follow them.
                if segment.is_none() || self.all[index].shape.open {
                    candidates.push(index);
                }
            }
            match segment {
                None if !shape.open => continue,
                Some(SegmentShape::Literal(text)) => {
                    if let Some(child) = branch.literals.get(text) {
                        pending.push((child, depth + 1));
                    }
                }
                None | Some(SegmentShape::Capture { .. }) => {
                    pending.extend(branch.literals.values().map(|child| (child, depth + 1)));
                }
            }
            if let Some(child) = branch.capture.as_deref() {
                pending.push((child, depth + 1));
            }
        }
        candidates.sort_unstable();
        candidates
    }
}
