//! Shows users' text in messages, so that it cannot pass for anything else.

mod typos;

use std::fmt::{self, Write as _};

pub(crate) use self::typos::likely_meant;
#[cfg(feature = "sidecar")]
pub(crate) use self::typos::surely_meant;

/// [`Quoted`] cuts text after this many characters.
const QUOTED_CHARS: usize = 120;
/// Joiners matter from here on: in Arabic and later scripts, and in emoji. In Latin, Greek and Cyrillic they do
/// nothing.
const FIRST_SHAPED_CHAR: char = '\u{600}';

/// A character, judged in its context.
pub(crate) struct MarkedChar {
    pub character: char,
    /// Whether it does not show, or changes how the text around it shows.
    pub is_invisible: bool,
}

/// Each character of a text, and whether it is invisible. A joiner or variation selector is not, if it follows a
/// visible character that it can shape.
pub(crate) fn mark_invisible(text: &str) -> impl Iterator<Item = MarkedChar> {
    let mut follows_shaped_char = false;
    text.chars().map(move |character| {
        let is_invisible = is_formatting(character) && !(follows_shaped_char && is_shaping(character));
        follows_shaped_char = character >= FIRST_SHAPED_CHAR && !is_invisible;
        MarkedChar { character, is_invisible }
    })
}

pub(crate) fn has_invisible(text: &str) -> bool {
    // Nearly every name passes this test, which is much the quicker.
    let is_printable_ascii = text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    !is_printable_ascii && mark_invisible(text).any(|marked| marked.is_invisible)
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
        for MarkedChar { character, is_invisible } in mark_invisible(self.0) {
            if is_invisible {
                write!(f, "{}", character.escape_default())?;
            } else {
                f.write_char(character)?;
            }
        }
        Ok(())
    }
}

/// [`Escaped`] text in backticks, cut if it is long.
pub(crate) struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.char_indices().nth(QUOTED_CHARS) {
            Some((end, _)) => write!(f, "`{}…`", Escaped(&self.0[..end])),
            None => write!(f, "`{}`", Escaped(self.0)),
        }
    }
}

/// Each text [`Quoted`], with commas between.
pub(crate) fn quoted_list<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    let quoted: Vec<_> = texts.into_iter().map(|text| Quoted(text).to_string()).collect();
    quoted.join(", ")
}

/// `1 role`, `2 roles`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    let ending = if number == 1 { "" } else { "s" };
    format!("{number} {noun}{ending}")
}

/// ``; did you mean `…`?`` to end a message with, or nothing if no candidate is close.
pub(crate) fn did_you_mean<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    match likely_meant(given, candidates) {
        Some(meant) => format!("; did you mean {}?", Quoted(meant)),
        None => String::new(),
    }
}

/// A copy of each text.
#[cfg(feature = "sidecar")]
pub(crate) fn owned(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| (*text).to_owned()).collect()
}
