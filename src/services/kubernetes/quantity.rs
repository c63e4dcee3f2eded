//! Parses Kubernetes quantities, which give amounts of CPU and memory.

/// The value of a positive quantity, such as `0.5`, `64Mi` or `129e6`.
pub(super) fn parse(text: &str) -> Option<f64> {
    let text = text.strip_prefix('+').unwrap_or(text);
    let number_end = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, suffix) = text.split_at(number_end);
    let value = number.parse::<f64>().ok()? * multiplier(suffix)?;
    if value > 0.0 && value.is_finite() { Some(value) } else { None }
}

/// Each suffix, and its power of 1000.
const DECIMAL_SUFFIXES: [(&str, i32); 10] =
    [("n", -3), ("u", -2), ("m", -1), ("", 0), ("k", 1), ("M", 2), ("G", 3), ("T", 4), ("P", 5), ("E", 6)];
/// Each suffix, and its power of 1024.
const BINARY_SUFFIXES: [(&str, i32); 6] = [("Ki", 1), ("Mi", 2), ("Gi", 3), ("Ti", 4), ("Pi", 5), ("Ei", 6)];

fn multiplier(suffix: &str) -> Option<f64> {
    if let Some((_, power)) = DECIMAL_SUFFIXES.iter().find(|(known, _)| *known == suffix) {
        return Some(1000_f64.powi(*power));
    }
    if let Some((_, power)) = BINARY_SUFFIXES.iter().find(|(known, _)| *known == suffix) {
        return Some(1024_f64.powi(*power));
    }
    // An exponent is tried last, since `E` and `Ei` are suffixes too.
    let exponent = suffix.strip_prefix(['e', 'E'])?.parse().ok()?;
    Some(10_f64.powi(exponent))
}
