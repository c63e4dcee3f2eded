//! Finds the source line that a diagnostic shows.

use super::Place;
use crate::base::text::Escaped;

/// How many characters of a long line are shown on each side of the column.
const CONTEXT: usize = 80;

/// Moves a place, and the text from there on, forward to `target`.
pub(super) fn advance(cursor: &mut (Place, &str), target: Place) {
    while let Some(next) = cursor.1.chars().next().filter(|_| cursor.0 < target) {
        let (passed, rest) = cursor.1.split_at(next.len_utf8());
        *cursor = (cursor.0.after(passed), rest);
    }
}

/// The part of a line around a split, and how many of its bytes precede the split.
pub(super) fn excerpt(before: &str, after: &str) -> (String, usize) {
    let length = |chars: &mut dyn Iterator<Item = char>| -> usize {
        chars.take(CONTEXT).take_while(|c| *c != '\n').map(char::len_utf8).sum()
    };
    let show = |text: &str| Escaped(&text.replace('\t', " ")).to_string();
    let before = show(&before[before.len() - length(&mut before.chars().rev())..]);
    let caret = before.len();
    (before + &show(&after[..length(&mut after.chars())]), caret)
}
