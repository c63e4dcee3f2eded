//! Turns a file's bytes into text with `\n` line ends.

use std::borrow::Cow;

use super::{ParseError, Place};

/// Editors and YAML 1.1 start a new line at these characters. YAML 1.2 does not.
const UNICODE_LINE_SEPARATORS: [char; 3] = ['\u{85}', '\u{2028}', '\u{2029}'];

/// A file's text, as far as it can be decoded.
pub(super) struct FileText<'a> {
    pub text: Cow<'a, str>,
    /// Why the text must not be parsed.
    pub error: Option<ParseError>,
}

/// The text before the first bytes that are invalid in an encoding.
struct ValidPrefix<'a> {
    text: Cow<'a, str>,
    is_whole_file: bool,
}

/// Decodes by the byte-order mark, or as UTF-8 if there is none.
pub(super) fn decode(bytes: &[u8], start: Place) -> FileText<'_> {
    let ValidPrefix { mut text, is_whole_file } = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => decode_utf8(rest),
        [0xff, 0xfe, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        _ => decode_utf8(bytes),
    };
    if text.contains('\r') {
        text = Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n"));
    }
    // The YAML parser takes a NUL for the end of the file, and a cut policy can grant more.
    let error = if let Some(offset) = text.find('\0') {
        let message = "the file holds a NUL character, as UTF-16 without a byte-order mark does";
        Some(encoding_error(start.after(&text[..offset]), message))
    } else if !is_whole_file {
        let message = "the file is not valid UTF-8, or UTF-16 with a byte-order mark";
        Some(encoding_error(start.after(&text), message))
    } else {
        None
    };
    FileText { text, error }
}

fn encoding_error(place: Place, message: &str) -> ParseError {
    ParseError::new(place, message).with_help("save it as UTF-8")
}

/// Rejects a Unicode line separator after a `#`. An editor would show what follows it as a line of the policy,
/// and the parser would skip it as part of the comment.
pub(super) fn check_comments(text: &str, start: Place) -> Result<(), ParseError> {
    if text.is_ascii() {
        return Ok(());
    }
    let mut line_start = 0;
    for line in text.split_inclusive('\n') {
        if let Some(comment_start) = line.find('#')
            && let Some(offset_in_comment) = line[comment_start..].find(UNICODE_LINE_SEPARATORS)
        {
            let before = &text[..line_start + comment_start + offset_in_comment];
            let error = ParseError::new(start.after(before), "a Unicode line separator follows `#`");
            return Err(error.with_help("replace it with a plain line break"));
        }
        line_start += line.len();
    }
    Ok(())
}

fn decode_utf8(bytes: &[u8]) -> ValidPrefix<'_> {
    match str::from_utf8(bytes) {
        Ok(text) => ValidPrefix { text: Cow::Borrowed(text), is_whole_file: true },
        Err(error) => {
            ValidPrefix { text: String::from_utf8_lossy(&bytes[..error.valid_up_to()]), is_whole_file: false }
        }
    }
}

fn decode_utf16(bytes: &[u8], to_code_unit: fn([u8; 2]) -> u16) -> ValidPrefix<'static> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let code_units = pairs.iter().copied().map(to_code_unit);
    let text: String = char::decode_utf16(code_units).map_while(Result::ok).collect();
    let is_whole_file = odd_byte.is_empty() && text.encode_utf16().count() == pairs.len();
    ValidPrefix { text: Cow::Owned(text), is_whole_file }
}
