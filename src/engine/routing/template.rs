//! Text that takes values from a request's path.

use super::pattern::{Part, PathPattern};

/// Text with a path's captures in it, such as `/{org}/{project}`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Template(pub(super) Vec<Part>);

impl Template {
    pub fn parse(text: &str, pattern: &PathPattern) -> Result<Self, &'static str> {
        let mut parts = Vec::new();
        for (index, piece) in text.split('{').enumerate() {
            let text = if index == 0 {
                piece
            } else {
                let (name, text) = piece.split_once('}').ok_or("has unbalanced braces")?;
                parts.push(pattern.capture(name).ok_or("names something that `match` does not capture")?);
                text
            };
            if text.contains('}') {
                return Err("has unbalanced braces");
            }
            parts.extend((!text.is_empty()).then(|| Part::Text(text.into())));
        }
        Ok(Self(parts))
    }

    /// Whether a capture could bring a `/` into the result.
    pub fn spans_segments(&self) -> bool {
        self.0.iter().any(|part| matches!(part, Part::Rest(_)))
    }
}
