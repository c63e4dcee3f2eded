//! Finds the route for an HTTP request, and so the query that it stands for.

#[cfg(feature = "sidecar")]
mod matching;
mod path;
mod pattern;
mod shape;
mod template;
#[cfg(test)]
#[cfg(feature = "sidecar")]
mod tests;

use foldhash::HashMap;

#[cfg(feature = "sidecar")]
pub(crate) use self::matching::RouteRequest;
pub(crate) use self::path::{RequestPath, host_name};
pub(crate) use self::pattern::PathPattern;
use self::shape::SegmentShape;
pub(crate) use self::shape::Shape;
pub(crate) use self::template::Template;
use crate::format::syntax::Place;

#[derive(Debug)]
pub(crate) struct Route {
    /// The method and path, as written.
    pub name: String,
    pub shape: Shape,
    pub pattern: PathPattern,
    /// `None` for a public route.
    pub question: Option<QueryTemplate>,
    /// The question, as written.
    pub query_text: String,
    pub place: Place,
}

/// What a route asks of the engine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct QueryTemplate {
    pub permission: String,
    pub scope: Template,
    pub resource_id: Template,
    pub environment: Option<String>,
}

/// A policy's routes, indexed by their segments.
#[derive(Debug, Default)]
pub(crate) struct Routes {
    pub all: Vec<Route>,
    root: Branch,
}

#[derive(Debug, Default)]
struct Branch {
    literal: HashMap<String, Branch>,
    /// For every capture, whatever its prefix and suffix.
    any: Option<Box<Branch>>,
    /// The routes whose segments end here.
    routes: Vec<usize>,
}

impl Routes {
    pub fn new(all: Vec<Route>) -> Self {
        let mut root = Branch::default();
        for (index, route) in all.iter().enumerate() {
            let end = route.shape.segments.iter().fold(&mut root, |branch, segment| match segment {
                SegmentShape::Literal(text) => branch.literal.entry(text.clone()).or_default(),
                SegmentShape::Capture { .. } => branch.any.get_or_insert_default(),
            });
            end.routes.push(index);
        }
        Self { all, root }
    }

    /// The indexes of the routes whose paths may overlap a shape's, in order.
    pub fn near(&self, shape: &Shape) -> Vec<usize> {
        let (mut found, mut pending) = (Vec::new(), vec![(&self.root, 0)]);
        while let Some((branch, depth)) = pending.pop() {
            found.extend(
                branch.routes.iter().filter(|index| depth >= shape.segments.len() || self.all[**index].shape.open),
            );
            let next: Vec<_> = match shape.segments.get(depth) {
                None if !shape.open => continue,
                Some(SegmentShape::Literal(text)) => branch.literal.get(text).into_iter().collect(),
                _ => branch.literal.values().collect(),
            };
            pending.extend(next.into_iter().chain(branch.any.as_deref()).map(|next| (next, depth + 1)));
        }
        found.sort_unstable();
        found
    }
}
