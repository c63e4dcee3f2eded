//! Finds the source line that a diagnostic shows.

use super::Place;
use crate::base::text::Escaped;

/// How many characters of a long line are shown on each side of the column.
const CONTEXT_CHARS: usize = 80;

/// The part of a line that is near a place, escaped for showing.
pub(super) struct Excerpt {
    pub text: String,
    /// How many bytes of `text` come before the place.
    pub caret: usize,
}

/// Finds places in a file's text. It only moves forward, so any number of them cost one pass over the file.
pub(super) struct ExcerptCursor<'a> {
    text: &'a str,
    place: Place,
    /// Where `place` is in `text`, in bytes.
    offset: usize,
}

impl<'a> ExcerptCursor<'a> {
    pub fn new(file: u32, text: &'a str) -> Self {
        Self { text, place: Place::start_of_file(file), offset: 0 }
    }

    /// The excerpt at a place, which must not be before the previous one.
    pub fn excerpt_at(&mut self, place: Place) -> Excerpt {
        self.advance_to(place);
        let (before, after) = self.text.split_at(self.offset);
        let bytes_before = context_bytes(before.chars().rev());
        let bytes_after = context_bytes(after.chars());

        // Escaping changes lengths, so the two sides are escaped apart.
        let mut text = escape(&before[before.len() - bytes_before..]);
        let caret = text.len();
        text.push_str(&escape(&after[..bytes_after]));
        Excerpt { text, caret }
    }

    fn advance_to(&mut self, target: Place) {
        while self.place < target {
            let rest = &self.text[self.offset..];
            let Some(next) = rest.chars().next() else { return };
            self.place = self.place.after(&rest[..next.len_utf8()]);
            self.offset += next.len_utf8();
        }
    }
}

/// How many bytes to show of the characters that lead away from a place.
fn context_bytes(chars: impl Iterator<Item = char>) -> usize {
    chars.take(CONTEXT_CHARS).take_while(|c| *c != '\n').map(char::len_utf8).sum()
}

/// A tab is shown as one space, since its own width depends on the terminal.
fn escape(text: &str) -> String {
    Escaped(&text.replace('\t', " ")).to_string()
}
