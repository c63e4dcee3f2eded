//! Finds the route for an HTTP request.

use std::borrow::Cow;

use super::path::without_parameters;
use super::pattern::{Capture, Part, Segment};
use super::shape::SegmentShape;
use super::{Branch, PathPattern, RequestPath, Route, Routes, Shape, Template};

/// The parts of a request that choose its route.
pub(crate) struct RouteRequest<'a> {
    pub service: Option<&'a str>,
    pub host: &'a str,
    pub method: &'a str,
    pub path: &'a RequestPath<'a>,
}

impl Routes {
    /// The most specific route.
    ///
    /// A server may take `/ADMIN`, `/admin/` or `/admin;x` for `/admin`. Such a path therefore
    /// matches nothing, where it might have fallen through to a wider route that asks for less.
    /// The same goes for `/jobs/7:CANCEL` and `/jobs/:cancel` beside `/jobs/{id}:cancel`, and for
    /// a `HEAD` request whose best route is for `GET`, since servers run that handler for it.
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

    fn search<'r>(&'r self, branch: &Branch, segments: &[Cow<'_, str>], found: &mut impl FnMut(&'r Route)) {
        branch
            .routes
            .iter()
            .map(|index| &self.all[*index])
            .filter(|route| segments.is_empty() || route.shape.open)
            .for_each(&mut *found);
        let Some((segment, rest)) = segments.split_first() else { return };
        let literal = match without_parameters(segment) {
            text if text.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                branch.literal.get(&text.to_ascii_lowercase())
            }
            text => branch.literal.get(text),
        };
        literal.into_iter().chain(branch.any.as_deref()).for_each(|next| self.search(next, rest, found));
    }
}

/// Higher for any shape that lies strictly inside another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Specificity {
    fixed_parts: usize,
    /// The length of all prefixes and suffixes.
    affix_bytes: usize,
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

    /// Whether some server could find each capture's prefix and suffix in these segments.
    pub(super) fn has_affixes_in(&self, segments: &[Cow<'_, str>]) -> bool {
        self.segments.iter().zip(segments).all(|(own, given)| match own {
            SegmentShape::Literal(_) => true,
            SegmentShape::Capture { .. } => own.holds(given) || own.holds(without_parameters(given)),
        })
    }
}

impl PathPattern {
    /// Whether a path of this shape also has this spelling.
    pub(super) fn is_spelled(&self, path: &RequestPath<'_>) -> bool {
        let ends_alike = self.rest.is_some() || self.trailing_slash == path.trailing_slash;
        ends_alike
            && self.segments.iter().zip(&path.segments).all(|(own, given)| match own {
                Segment::Literal(text) => text == given,
                Segment::Capture(capture) => capture.is_spelled(given),
            })
    }
}

impl Capture {
    /// Whether a segment has the prefix and suffix as written, around a value that every server reads alike.
    fn is_spelled(&self, segment: &str) -> bool {
        if self.is_whole_segment() {
            return true;
        }
        let value = segment.strip_prefix(&self.prefix).and_then(|rest| rest.strip_suffix(&self.suffix));
        // To a servlet container, `secret;.css` is `secret`.
        value.is_some_and(|value| !matches!(value, "" | "." | "..") && !value.contains(';'))
    }
}

impl Template {
    /// The text for a path that the template's pattern matches.
    pub fn fill(&self, path: &RequestPath<'_>) -> String {
        let mut filled = String::with_capacity(48);
        for part in &self.0 {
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
}
