//! Parses text that takes values from a request's path, such as a route's `scope`.

use super::pattern::{PathPattern, Segment};

const UNBALANCED_BRACES: &str = "has unbalanced braces";

/// Text with a path's captures in it, such as `/{org}/{project}`.
///
/// It refers to captures by position, so renaming a capture leaves the template equal.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Template {
    pub(super) parts: Vec<Part>,
}

/// A piece of a template.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Text(String),
    /// A segment, less its prefix and suffix.
    Segment {
        index: usize,
        prefix_bytes: usize,
        suffix_bytes: usize,
    },
    /// All segments from this one on.
    Rest(usize),
}

impl Template {
    /// Parses text whose every `{name}` is a capture of the pattern.
    pub fn parse(text: &str, pattern: &PathPattern) -> Result<Self, &'static str> {
        let mut template = Self::default();
        let mut pieces = text.split('{');
        template.push_text(pieces.next().unwrap_or_default())?;
        for piece in pieces {
            let (name, text_after) = piece.split_once('}').ok_or(UNBALANCED_BRACES)?;
            let capture = find_capture(pattern, name).ok_or("names something that `match` does not capture")?;
            template.parts.push(capture);
            template.push_text(text_after)?;
        }
        Ok(template)
    }

    fn push_text(&mut self, text: &str) -> Result<(), &'static str> {
        if text.contains('}') {
            return Err(UNBALANCED_BRACES);
        }
        if !text.is_empty() {
            self.parts.push(Part::Text(text.into()));
        }
        Ok(())
    }

    /// Whether the result depends on the request.
    pub fn has_captures(&self) -> bool {
        self.parts.iter().any(|part| !matches!(part, Part::Text(_)))
    }

    /// Whether a capture could bring a `/` into the result.
    pub fn spans_segments(&self) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Rest(_)))
    }
}

/// The part of a path that the pattern captures under a name.
fn find_capture(pattern: &PathPattern, name: &str) -> Option<Part> {
    for (index, segment) in pattern.segments.iter().enumerate() {
        if let Segment::Capture(capture) = segment
            && capture.name == name
        {
            let prefix_bytes = capture.prefix.len();
            let suffix_bytes = capture.suffix.len();
            return Some(Part::Segment { index, prefix_bytes, suffix_bytes });
        }
    }
    // `**` has an empty name, and `{}` must not refer to it.
    let is_rest = !name.is_empty() && pattern.rest.as_deref() == Some(name);
    is_rest.then_some(Part::Rest(pattern.segments.len()))
}
