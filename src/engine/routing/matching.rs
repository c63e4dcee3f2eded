//! Finds the route for an HTTP request, and fills in the route's templates from the request's path.
//!
//! Servers differ in how they read a path. One may take `/ADMIN`, `/admin/` or `/admin;x` for `/admin`. If such a
//! request simply missed the route for `/admin`, it could fall through to a wider route that asks for less, and still
//! reach the handler of `/admin`. So matching has two steps:
//!
//! 1. Find the most specific route whose [`Shape`] holds the request. A shape includes the look-alikes.
//! 2. Return that route only if the request is spelled exactly as the route is. Otherwise nothing matches.
//!
//! The same goes for `/jobs/7:CANCEL` and `/jobs/:cancel` beside `/jobs/{id}:cancel`, and for a `HEAD` request whose
//! best route is for `GET`, since servers run that handler for it.

use std::borrow::Cow;

use super::path::without_parameters;
use super::pattern::{Capture, Segment};
use super::shape::SegmentShape;
use super::template::Part;
use super::{Branch, PathPattern, RequestPath, Route, Routes, Shape, Template};

/// The bytes that a filled template starts with, so that a short one is allocated once.
const FILLED_CAPACITY: usize = 48;

/// The parts of a request that choose its route.
pub(crate) struct RouteRequest<'a> {
    pub service: Option<&'a str>,
    pub host: &'a str,
    pub method: &'a str,
    pub path: &'a RequestPath<'a>,
}

/// Orders the routes whose shapes hold one request. The greatest wins, and the fields count in their order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    specificity: Specificity,
    /// Chooses between `/a` and `/a/`, which have the same shape.
    is_spelled_exactly: bool,
    /// Lets a `HEAD` request prefer a route for `HEAD` to one for `GET`.
    is_not_for_get: bool,
}

/// A measure that is greater for any shape that lies strictly inside another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Specificity {
    /// One each for a service, a host, a method, a fixed length and a capture, and two for a literal segment.
    fixed_parts: usize,
    /// The length of all prefixes and suffixes.
    affix_bytes: usize,
}

impl Routes {
    /// The most specific route for a request, unless the request only looks like that route.
    pub fn find(&self, request: &RouteRequest<'_>) -> Option<&Route> {
        let mut best: Option<(Rank, &Route)> = None;
        self.visit_candidates(&self.root, &request.path.segments, &mut |route| {
            let rank = route.rank(request.path);
            let is_better = best.is_none_or(|(best_rank, _)| rank > best_rank);
            if is_better && route.shape.holds_names(request) && route.shape.holds_affixes(&request.path.segments) {
                best = Some((rank, route));
            }
        });
        let (rank, route) = best?;
        let has_exact_method = route.shape.method.as_ref().is_none_or(|method| method == request.method);
        if rank.is_spelled_exactly && has_exact_method { Some(route) } else { None }
    }

    /// Visits each route under a branch whose length and literal segments fit the remaining segments of a path.
    fn visit_candidates<'r>(&'r self, branch: &Branch, segments: &[Cow<'_, str>], visit: &mut impl FnMut(&'r Route)) {
        for &index in &branch.routes {
            let route = &self.all[index];
            if segments.is_empty() || route.shape.open {
                visit(route);
            }
        }
        let Some((segment, rest)) = segments.split_first() else { return };
        if let Some(child) = branch.literal_child(segment) {
            self.visit_candidates(child, rest, visit);
        }
        if let Some(child) = &branch.capture {
            self.visit_candidates(child, rest, visit);
        }
    }
}

impl Branch {
    /// The child for the literal that some server could take this segment for.
    #[inline]
    fn literal_child(&self, segment: &str) -> Option<&Self> {
        let text = without_parameters(segment);
        // Most segments are in lower case already, and need no copy.
        if text.bytes().any(|byte| byte.is_ascii_uppercase()) {
            self.literals.get(&text.to_ascii_lowercase())
        } else {
            self.literals.get(text)
        }
    }
}

impl Route {
    #[inline]
    fn rank(&self, path: &RequestPath<'_>) -> Rank {
        Rank {
            specificity: self.shape.specificity(),
            is_spelled_exactly: self.pattern.matches_exactly(path),
            is_not_for_get: self.shape.method.as_deref() != Some("GET"),
        }
    }
}

impl Shape {
    pub(super) fn specificity(&self) -> Specificity {
        let names = [&self.service, &self.host, &self.method].into_iter().flatten().count();
        let mut fixed_parts = names + self.segments.len() + usize::from(!self.open);
        let mut affix_bytes = 0;
        for segment in &self.segments {
            match segment {
                SegmentShape::Literal(_) => fixed_parts += 1,
                SegmentShape::Capture { prefix, suffix } => affix_bytes += prefix.len() + suffix.len(),
            }
        }
        Specificity { fixed_parts, affix_bytes }
    }

    /// Whether the request has the shape's service, host and method, or a look-alike of the method.
    #[inline]
    fn holds_names(&self, request: &RouteRequest<'_>) -> bool {
        self.service.as_deref().is_none_or(|service| request.service == Some(service))
            && self.host.as_ref().is_none_or(|host| host.eq_ignore_ascii_case(request.host))
            && self.method.as_ref().is_none_or(|method| may_be_handled_as(request.method, method))
    }

    /// Whether some server could find each capture's prefix and suffix in these segments.
    fn holds_affixes(&self, segments: &[Cow<'_, str>]) -> bool {
        self.segments.iter().zip(segments).all(|(shape, segment)| match shape {
            // The trie has compared the literals.
            SegmentShape::Literal(_) => true,
            SegmentShape::Capture { .. } => shape.holds(segment) || shape.holds(without_parameters(segment)),
        })
    }
}

/// Whether some server could run the handler of `route_method` for a request.
#[inline]
fn may_be_handled_as(request_method: &str, route_method: &str) -> bool {
    route_method.eq_ignore_ascii_case(request_method)
        || (route_method == "GET" && request_method.eq_ignore_ascii_case("HEAD"))
}

impl PathPattern {
    /// Whether a path that has this pattern's shape also has its spelling.
    fn matches_exactly(&self, path: &RequestPath<'_>) -> bool {
        if self.rest.is_none() && self.trailing_slash != path.trailing_slash {
            return false;
        }
        self.segments.iter().zip(&path.segments).all(|(expected, segment)| match expected {
            Segment::Literal(text) => text == segment,
            Segment::Capture(capture) => capture.matches_exactly(segment),
        })
    }
}

impl Capture {
    /// Whether a segment has the prefix and suffix as written, around a value that every server reads the same way.
    fn matches_exactly(&self, segment: &str) -> bool {
        if self.is_whole_segment() {
            return true;
        }
        let Some(after_prefix) = segment.strip_prefix(&self.prefix) else { return false };
        let Some(value) = after_prefix.strip_suffix(&self.suffix) else { return false };
        // To a servlet container, `secret;.css` is `secret`.
        !matches!(value, "" | "." | "..") && !value.contains(';')
    }
}

impl Template {
    /// The text with a path's captured values put in. The path must be one that [`Routes::find`] matched to the
    /// template's route.
    pub fn fill(&self, path: &RequestPath<'_>) -> String {
        let mut filled = String::with_capacity(FILLED_CAPACITY);
        for part in &self.parts {
            match part {
                Part::Text(text) => filled += text,
                Part::Segment { index, prefix_bytes, suffix_bytes } => {
                    let segment = &path.segments[*index];
                    filled += &segment[*prefix_bytes..segment.len() - suffix_bytes];
                }
                Part::Rest(first) => filled += &path.segments[*first..].join("/"),
            }
        }
        filled
    }

    /// Like [`Self::fill`], as a server reads the path that cuts each segment at its first `;`.
    pub fn fill_cut(&self, path: &RequestPath<'_>) -> String {
        // A segment that matched a prefix or a suffix has no `;`, so the cut leaves both in place.
        let segments = path.segments.iter().map(|segment| without_parameters(segment).into()).collect();
        self.fill(&RequestPath { segments, trailing_slash: path.trailing_slash })
    }
}
