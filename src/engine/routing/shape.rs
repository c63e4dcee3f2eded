//! Sets of requests, and how two of them relate.
//!
//! A shape holds the requests that a route matches and also their look-alikes: other case, an empty
//! capture, or a prefix and suffix that share characters. Any two such sets overlap in a set that
//! is a shape again, so the compiler can require a route for each overlap. Of all routes whose
//! shapes hold a request, one then lies inside all the others.
//!
//! For example, `/a/{x}` and `/{y}/b` overlap in `/a/b`, and neither lies inside the other. A policy may have both
//! only if it also has a route for `/a/b`.

/// A set of requests. `None` matches anything, and the narrowest set that holds a request wins.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub service: Option<String>,
    pub host: Option<String>,
    pub method: Option<String>,
    pub segments: Vec<SegmentShape>,
    /// Whether any number of segments may follow.
    pub open: bool,
}

/// A set of segments. Its text is in lower case, since some servers route without regard to case.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SegmentShape {
    Literal(String),
    /// All that start and end like this. With neither a prefix nor a suffix, that is every segment.
    Capture {
        prefix: String,
        suffix: String,
    },
}

impl Shape {
    /// The requests that both hold, if there are any.
    pub fn intersection(&self, other: &Self) -> Option<Self> {
        let (short, long) = if self.segments.len() <= other.segments.len() { (self, other) } else { (other, self) };
        let lengths_agree = short.open || short.segments.len() == long.segments.len();
        let names_agree = names_overlap(&self.service, &other.service)
            && names_overlap(&self.host, &other.host)
            && names_overlap(&self.method, &other.method);
        if !lengths_agree || !names_agree {
            return None;
        }

        let mut segments = Vec::new();
        for (of_short, of_long) in short.segments.iter().zip(&long.segments) {
            segments.push(of_short.intersection(of_long)?);
        }
        segments.extend_from_slice(&long.segments[short.segments.len()..]);
        Some(Self {
            service: narrower_name(&self.service, &other.service),
            host: narrower_name(&self.host, &other.host),
            method: narrower_name(&self.method, &other.method),
            segments,
            open: self.open && other.open,
        })
    }
}

/// Whether two services, hosts or methods can match the same request.
fn names_overlap(first: &Option<String>, second: &Option<String>) -> bool {
    first.is_none() || second.is_none() || first == second
}

/// The intersection of two names that overlap.
fn narrower_name(first: &Option<String>, second: &Option<String>) -> Option<String> {
    first.as_ref().or(second.as_ref()).cloned()
}

impl SegmentShape {
    /// Whether a segment is in this set, in any case. The prefix and the suffix may share characters.
    pub(super) fn holds(&self, segment: &str) -> bool {
        match self {
            Self::Literal(text) => text.eq_ignore_ascii_case(segment),
            Self::Capture { prefix, suffix } => {
                let start = segment.get(..prefix.len());
                let end = segment.get(segment.len().saturating_sub(suffix.len())..);
                start.is_some_and(|start| start.eq_ignore_ascii_case(prefix))
                    && end.is_some_and(|end| end.eq_ignore_ascii_case(suffix))
            }
        }
    }

    fn intersection(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::Literal(text), set) | (set, Self::Literal(text)) => {
                if set.holds(text) {
                    Some(Self::Literal(text.clone()))
                } else {
                    None
                }
            }
            (Self::Capture { prefix, suffix }, Self::Capture { prefix: other_prefix, suffix: other_suffix }) => {
                // A segment can have two prefixes only if one starts with the other. The longer then says it all.
                let [short_prefix, long_prefix] = shorter_first(prefix, other_prefix);
                let [short_suffix, long_suffix] = shorter_first(suffix, other_suffix);
                if !long_prefix.starts_with(short_prefix) || !long_suffix.ends_with(short_suffix) {
                    return None;
                }
                Some(Self::Capture { prefix: long_prefix.into(), suffix: long_suffix.into() })
            }
        }
    }
}

fn shorter_first<'a>(first: &'a str, second: &'a str) -> [&'a str; 2] {
    if first.len() <= second.len() { [first, second] } else { [second, first] }
}
