//! The spellings of booleans and numbers.

use serde_json::Value;

const TRUE_WORDS: [&str; 4] = ["true", "yes", "on", "y"];
const FALSE_WORDS: [&str; 4] = ["false", "no", "off", "n"];
/// The first prefix that an integer starts with gives its radix.
const RADIX_PREFIXES: [(&str, u32); 5] = [("0x", 16), ("0o", 8), ("0b", 2), ("0", 8), ("", 10)];

/// The value of a field that can only be a boolean, where no word can be meant as text.
pub(crate) fn parse_flag(text: &str) -> Option<bool> {
    match text {
        "1" => Some(true),
        "0" => Some(false),
        _ => boolean_word(text),
    }
}

fn boolean_word(text: &str) -> Option<bool> {
    if TRUE_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text)) {
        Some(true)
    } else if FALSE_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text)) {
        Some(false)
    } else {
        None
    }
}

/// What Kubernetes makes of a scalar without quotes. It follows YAML 1.1, where `yes` is a boolean
/// and `0644` is octal.
pub(super) fn manifest_value(text: &str) -> Value {
    if let Some(boolean) = boolean_word(text)
        && has_regular_case(text)
    {
        return boolean.into();
    }
    parse_number(text).unwrap_or_else(|| text.into())
}

/// Whether a word is like `yes`, `Yes` or `YES`.
fn has_regular_case(word: &str) -> bool {
    word.bytes().skip(1).all(|byte| byte.is_ascii_lowercase()) || word.bytes().all(|byte| byte.is_ascii_uppercase())
}

fn parse_number(text: &str) -> Option<Value> {
    if !text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) {
        return None;
    }
    let text = text.replace('_', "").to_ascii_lowercase();
    if let Some(integer) = parse_integer(&text) {
        return Some(integer.into());
    }
    let float = text.parse::<f64>().ok().filter(|float| float.is_finite())?;
    // A manifest reaches the API server as JSON, in which `1e3` has become `1000`.
    let whole = float as i64;
    Some(if whole as f64 == float { whole.into() } else { float.into() })
}

/// An integer in lower case, with an optional sign and an optional prefix for its radix.
fn parse_integer(text: &str) -> Option<i64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (prefix, radix) = RADIX_PREFIXES.into_iter().find(|(prefix, _)| unsigned.starts_with(prefix))?;
    let digits = &unsigned[prefix.len()..];
    // `from_str_radix` would accept a second sign, as in `0x-1`.
    if digits.starts_with(['+', '-']) {
        return None;
    }
    let magnitude = i64::from_str_radix(digits, radix).ok()?;
    Some(if text.starts_with('-') { -magnitude } else { magnitude })
}
