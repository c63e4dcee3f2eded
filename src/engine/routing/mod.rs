//! Finds the route for an HTTP request, and so the query that it stands for.

mod path;
mod pattern;
mod shape;
#[cfg(test)]
#[cfg(feature = "sidecar")]
mod tests;

#[cfg(feature = "sidecar")]
use std::borrow::Cow;

use foldhash::HashMap;

pub(crate) use self::path::{RequestPath, host_name};
pub(crate) use self::pattern::{PathPattern, Template};
use self::shape::SegmentShape;
pub(crate) use self::shape::Shape;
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

/// The parts of a request that choose its route.
#[cfg(feature = "sidecar")]
pub(crate) struct RouteRequest<'a> {
    pub service: Option<&'a str>,
    pub host: &'a str,
    pub method: &'a str,
    pub path: &'a RequestPath<'a>,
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

    /// The most specific route.
    ///
    /// A server may take `/ADMIN`, `/admin/` or `/admin;x` for `/admin`. Such a path therefore
    /// matches nothing, where it might have fallen through to a wider route that asks for less.
    /// The same goes for `/jobs/7:CANCEL` and `/jobs/:cancel` beside `/jobs/{id}:cancel`, and for
    /// a `HEAD` request whose best route is for `GET`, since servers run that handler for it.
    #[cfg(feature = "sidecar")]
    pub fn find(&self, target: &RouteRequest<'_>) -> Option<&Route> {
        let mut best = None;
        self.search(&self.root, &target.path.segments, &mut |route| {
            let Shape { service, host, method, .. } = &route.shape;
            let rank =
                (route.shape.specificity(), route.pattern.is_spelled(target.path), method.as_deref() != Some("GET"));
            let as_get = |method: &str| method == "GET" && target.method.eq_ignore_ascii_case("HEAD");
            if service.as_deref().is_none_or(|service| target.service == Some(service))
                && host.as_ref().is_none_or(|host| host.eq_ignore_ascii_case(target.host))
                && method.as_ref().is_none_or(|method| method.eq_ignore_ascii_case(target.method) || as_get(method))
                && best.is_none_or(|(other, _)| rank > other)
                && route.shape.has_affixes_in(&target.path.segments)
            {
                best = Some((rank, route));
            }
        });
        let ((_, spelled, _), route) = best?;
        (spelled && route.shape.method.as_ref().is_none_or(|method| method == target.method)).then_some(route)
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

    #[cfg(feature = "sidecar")]
    fn search<'r>(&'r self, branch: &Branch, segments: &[Cow<'_, str>], found: &mut impl FnMut(&'r Route)) {
        branch
            .routes
            .iter()
            .map(|index| &self.all[*index])
            .filter(|route| segments.is_empty() || route.shape.open)
            .for_each(&mut *found);
        let Some((segment, rest)) = segments.split_first() else { return };
        let literal = match path::without_parameters(segment) {
            text if text.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                branch.literal.get(&text.to_ascii_lowercase())
            }
            text => branch.literal.get(text),
        };
        literal.into_iter().chain(branch.any.as_deref()).for_each(|next| self.search(next, rest, found));
    }
}
