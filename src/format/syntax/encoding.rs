//! Turns a file's bytes into text with `\n` line ends.

use std::borrow::Cow;

use super::{Fault, Place};

/// The text as far as it can be read, and why not further.
pub(super) fn decode(bytes: &[u8], start: Place) -> (Cow<'_, str>, Option<Fault>) {
    let (mut text, whole) = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => utf8(rest),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => utf8(bytes),
    };
    if text.contains('\r') {
        text = Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n"));
    }
    // The YAML parser takes a NUL for the end of the file, and a cut policy can grant more.
    let fault = match text.find('\0') {
        Some(at) => Some((at, "the file holds a NUL character, as UTF-16 without a byte-order mark does")),
        None if !whole => Some((text.len(), "the file is not valid UTF-8, or UTF-16 with a byte-order mark")),
        None => None,
    };
    let fault = fault.map(|(at, message)| Fault::new(start.after(&text[..at]), message).help("save it as UTF-8"));
    (text, fault)
}

/// Editors and YAML 1.1 start a new line at these characters, where YAML 1.2 goes on with a comment.
pub(super) fn check_comments(text: &str, start: Place) -> Result<(), Fault> {
    if text.is_ascii() {
        return Ok(());
    }
    let mut offset = 0;
    for line in text.split_inclusive('\n') {
        let hidden =
            line.find('#').and_then(|hash| Some(hash + line[hash..].find(['\u{85}', '\u{2028}', '\u{2029}'])?));
        if let Some(at) = hidden {
            let fault = Fault::new(start.after(&text[..offset + at]), "a Unicode line separator follows `#`");
            return Err(fault.help("replace it with a plain line break"));
        }
        offset += line.len();
    }
    Ok(())
}

fn utf8(bytes: &[u8]) -> (Cow<'_, str>, bool) {
    match str::from_utf8(bytes) {
        Ok(text) => (Cow::Borrowed(text), true),
        Err(error) => (String::from_utf8_lossy(&bytes[..error.valid_up_to()]), false),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (Cow<'static, str>, bool) {
    let (pairs, odd) = bytes.as_chunks();
    let text: String = char::decode_utf16(pairs.iter().copied().map(unit)).map_while(Result::ok).collect();
    let whole = odd.is_empty() && text.encode_utf16().count() == pairs.len();
    (Cow::Owned(text), whole)
}
