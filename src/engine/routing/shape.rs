//! Sets of requests, and how two of them relate.
//!
//! A shape holds the requests that a route matches and also their look-alikes: other case, an empty
//! capture, or a prefix and suffix that share characters. Any two such sets overlap in a set that
//! is a shape again, so the compiler can require a route for each overlap. Of all routes whose
//! shapes hold a request, one then lies inside all the others.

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
    /// The requests that both match, if there are any.
    pub fn intersection(&self, other: &Self) -> Option<Self> {
        let (short, long) = if self.segments.len() <= other.segments.len() { (self, other) } else { (other, self) };
        let lengths_agree = short.open || short.segments.len() == long.segments.len();
        let names = [(&self.service, &other.service), (&self.host, &other.host), (&self.method, &other.method)];
        let names_agree = names.iter().all(|(own, theirs)| own.is_none() || theirs.is_none() || own == theirs);
        if !lengths_agree || !names_agree {
            return None;
        }

        let mut segments = Vec::new();
        for (own, theirs) in short.segments.iter().zip(&long.segments) {
            segments.push(own.intersection(theirs)?);
        }
        segments.extend_from_slice(&long.segments[short.segments.len()..]);
        let [service, host, method] = names.map(|(own, theirs)| own.as_ref().or(theirs.as_ref()).cloned());
        Some(Self { service, host, method, segments, open: self.open && other.open })
    }
}

impl SegmentShape {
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
                set.holds(text).then(|| Self::Literal(text.clone()))
            }
            (Self::Capture { prefix, suffix }, Self::Capture { prefix: other_prefix, suffix: other_suffix }) => {
                let [short_prefix, long_prefix] = by_length(prefix, other_prefix);
                let [short_suffix, long_suffix] = by_length(suffix, other_suffix);
                let agree = long_prefix.starts_with(short_prefix) && long_suffix.ends_with(short_suffix);
                agree.then(|| Self::Capture { prefix: long_prefix.into(), suffix: long_suffix.into() })
            }
        }
    }
}

fn by_length<'a>(first: &'a str, second: &'a str) -> [&'a str; 2] {
    if first.len() <= second.len() { [first, second] } else { [second, first] }
}
