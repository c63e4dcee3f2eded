//! The spellings of booleans and numbers.

use serde_json::Value;

const TRUE_WORDS: [&str; 4] = ["true", "yes", "on", "y"];
const FALSE_WORDS: [&str; 4] = ["false", "no", "off", "n"];

/// The value of a field that can only be a boolean, where no word can be meant as text.
pub(crate) fn flag(text: &str) -> Option<bool> {
    match text {
        "1" => Some(true),
        "0" => Some(false),
        _ => boolean_word(text),
    }
}

fn boolean_word(text: &str) -> Option<bool> {
    let is_among = |words: [&str; 4]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_among(TRUE_WORDS) { Some(true) } else { is_among(FALSE_WORDS).then_some(false) }
}

/// What Kubernetes makes of a scalar without quotes. It follows YAML 1.1, where `yes` is a boolean
/// and `0644` is octal.
pub(super) fn in_manifest(text: &str) -> Value {
    if let Some(boolean) = boolean_word(text).filter(|_| has_regular_case(text)) {
        return boolean.into();
    }
    number(text).unwrap_or_else(|| text.into())
}

/// Whether a word is like `yes`, `Yes` or `YES`.
fn has_regular_case(word: &str) -> bool {
    word.bytes().skip(1).all(|byte| byte.is_ascii_lowercase()) || word.bytes().all(|byte| byte.is_ascii_uppercase())
}

fn number(text: &str) -> Option<Value> {
    if !text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) {
        return None;
    }
    let text = text.replace('_', "").to_ascii_lowercase();
    if let Some(integer) = integer(&text) {
        return Some(integer.into());
    }
    let float = text.parse::<f64>().ok().filter(|float| float.is_finite())?;
    // A manifest reaches the API server as JSON, in which `1e3` has become `1000`.
    let whole = float as i64;
    Some(if whole as f64 == float { whole.into() } else { float.into() })
}

fn integer(text: &str) -> Option<i64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let prefixes = [("0x", 16), ("0o", 8), ("0b", 2), ("0", 8), ("", 10)];
    let (digits, radix) =
        prefixes.into_iter().find_map(|(prefix, radix)| Some((unsigned.strip_prefix(prefix)?, radix)))?;
    if digits.starts_with(['+', '-']) {
        return None;
    }
    let magnitude = i64::from_str_radix(digits, radix).ok()?;
    Some(if text.starts_with('-') { -magnitude } else { magnitude })
}
