//! Shows users' text in messages, so that it cannot pass for anything else.

mod typos;

use std::fmt::{self, Write as _};

pub(crate) use self::typos::likely_meant;
#[cfg(feature = "sidecar")]
pub(crate) use self::typos::surely_meant;

/// Each character, and whether it does not show or changes how the text around it shows.
pub(crate) fn mark_invisible(text: &str) -> impl Iterator<Item = (char, bool)> {
    text.chars().scan(false, |may_shape, c| {
        let invisible = is_formatting(c) && !(*may_shape && is_shaping(c));
        // Arabic and later scripts, and emoji. In Latin, Greek and Cyrillic a joiner does nothing.
        *may_shape = c >= '\u{600}' && !invisible;
        Some((c, invisible))
    })
}

pub(crate) fn has_invisible(text: &str) -> bool {
    !text.bytes().all(|byte| matches!(byte, b' '..=b'~')) && mark_invisible(text).any(|(_, invisible)| invisible)
}

/// Whether the text has a letter and a separate accent where keyboards type one character, as file
/// names on macOS do. The two spellings look the same.
pub(crate) fn is_decomposed(text: &str) -> bool {
    !text.is_ascii() && !unicode_normalization::is_nfc(text)
}

/// Controls, line separators, and Unicode's `Default_Ignorable_Code_Point`.
fn is_formatting(c: char) -> bool {
    c.is_control()
        || matches!(u32::from(c), 0xad | 0x34f | 0x61c | 0x115f | 0x1160 | 0x17b4 | 0x17b5 | 0x3164 | 0xfeff | 0xffa0)
        || matches!(u32::from(c), 0x180b..=0x180f | 0x200b..=0x200f | 0x2028..=0x202e | 0x2060..=0x206f)
        || matches!(u32::from(c), 0xfe00..=0xfe0f | 0xfff0..=0xfff8 | 0x1bca0..=0x1bca3 | 0x1d173..=0x1d17a)
        || matches!(u32::from(c), 0xe0000..=0xe0fff)
}

/// Joiners and variation selectors, which some scripts need after a letter.
fn is_shaping(c: char) -> bool {
    matches!(u32::from(c), 0x180b..=0x180f | 0x200c | 0x200d | 0xfe00..=0xfe0f | 0xe0100..=0xe01ef)
}

/// Text on one line, with invisible characters escaped.
pub(crate) struct Escaped<'a>(pub &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        mark_invisible(self.0).try_for_each(|(c, invisible)| match invisible {
            true => write!(f, "{}", c.escape_default()),
            false => f.write_char(c),
        })
    }
}

/// [`Escaped`] text in backticks, cut if it is long.
pub(crate) struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.char_indices().nth(120) {
            Some((end, _)) => write!(f, "`{}…`", Escaped(&self.0[..end])),
            None => write!(f, "`{}`", Escaped(self.0)),
        }
    }
}

/// Each text [`Quoted`], with commas between.
pub(crate) fn quoted_list<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    texts.into_iter().map(|text| Quoted(text).to_string()).collect::<Vec<_>>().join(", ")
}

/// `1 role`, `2 roles`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// ``; did you mean `…`?`` to end a message with, or nothing if no candidate is close.
pub(crate) fn did_you_mean<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    likely_meant(given, candidates).map(|near| format!("; did you mean {}?", Quoted(near))).unwrap_or_default()
}

/// A copy of each text.
#[cfg(feature = "sidecar")]
pub(crate) fn owned(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| (*text).to_owned()).collect()
}
