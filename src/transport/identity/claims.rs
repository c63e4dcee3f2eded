//! Reads a token's claims in the ways that providers write them.

use std::borrow::Cow;

use serde_json::{Number, Value};

use crate::format::syntax;

/// Above this, a floating-point number stands for several whole ones.
const LARGEST_EXACT_FLOAT: f64 = 9_007_199_254_740_991.0;

/// The claim at a path. A dot may lead into a nested claim or be part of a name, as both do in
/// `resource_access.app.example.com.roles`, so each reading is tried.
pub(super) fn find<'a>(claims: &'a Value, path: &str) -> Option<&'a Value> {
    if let Some(claim) = claims.get(path) {
        return Some(claim);
    }
    for (dot, _) in path.match_indices('.') {
        if let Some(outer) = claims.get(&path[..dot])
            && let Some(claim) = find(outer, &path[dot + 1..])
        {
            return Some(claim);
        }
    }
    None
}

/// Whether a path that finds nothing leads into a claim that is there, and is not a map.
pub(super) fn is_blocked(claims: &Value, path: &str) -> bool {
    let mut outer_claims = path.match_indices('.').filter_map(|(dot, _)| find(claims, &path[..dot]));
    outer_claims.any(|outer| !outer.is_object() && !outer.is_null())
}

/// Whether the token only says where a claim can be fetched, as OpenID Connect's distributed claims do.
pub(super) fn is_held_elsewhere(claims: &Value, path: &str) -> bool {
    let Some(names) = claims["_claim_names"].as_object() else { return false };
    let mut rests = names.keys().filter_map(|name| path.strip_prefix(name));
    rests.any(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// Whether a claim is a floating-point number that stands for several whole ones. Envoy passes every number on as one.
pub(super) fn may_be_rounded(claim: &Value) -> bool {
    claim.is_f64() && claim.as_f64().is_some_and(|float| float.abs() > LARGEST_EXACT_FLOAT)
}

/// A list's entries, or else the one value.
pub(super) fn entries(claim: &Value) -> &[Value] {
    match claim {
        Value::Array(entries) => entries,
        single => std::slice::from_ref(single),
    }
}

/// A text, or a whole number in decimal.
pub(super) fn as_id(claim: &Value) -> Option<Cow<'_, str>> {
    match claim {
        Value::String(text) => Some(text.into()),
        Value::Number(number) => whole_number(number).map(Into::into),
        _ => None,
    }
}

/// Envoy passes every number on as a float. One that may have been rounded could be someone else's id.
fn whole_number(number: &Number) -> Option<String> {
    if !number.is_f64() {
        return Some(number.to_string());
    }
    let float = number.as_f64()?;
    let is_exact = float.fract() == 0.0 && float.abs() <= LARGEST_EXACT_FLOAT;
    if is_exact { Some((float as i64).to_string()) } else { None }
}

/// Cognito and Apple write booleans as text.
pub(super) fn is_true(claim: &Value) -> bool {
    match claim {
        Value::Bool(value) => *value,
        Value::String(text) => text.eq_ignore_ascii_case("true") || text == "1",
        Value::Number(number) => number.as_f64() == Some(1.0),
        _ => false,
    }
}

/// A text, or all texts with one beginning or one ending.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Pattern {
    Exact(String),
    Prefix(String),
    Suffix(String),
}

impl Pattern {
    /// `None` if a `*` is anywhere but at one end.
    pub fn parse(text: &str) -> Option<Self> {
        let pattern = match (text.strip_suffix('*'), text.strip_prefix('*')) {
            (Some(prefix), _) => Self::Prefix(prefix.into()),
            (None, Some(suffix)) => Self::Suffix(suffix.into()),
            (None, None) => Self::Exact(text.into()),
        };
        if pattern.literal().contains('*') { None } else { Some(pattern) }
    }

    /// The pattern without its `*`.
    pub fn literal(&self) -> &str {
        let (Self::Exact(literal) | Self::Prefix(literal) | Self::Suffix(literal)) = self;
        literal
    }

    pub fn matches(&self, text: &str) -> bool {
        self.part_of(text) == Some(self.literal())
    }

    pub fn matches_in_any_case(&self, text: &str) -> bool {
        self.part_of(text).is_some_and(|part| part.eq_ignore_ascii_case(self.literal()))
    }

    /// The part of a text that the literal has to equal.
    fn part_of<'a>(&self, text: &'a str) -> Option<&'a str> {
        match self {
            Self::Exact(_) => Some(text),
            Self::Prefix(prefix) => text.get(..prefix.len()),
            Self::Suffix(suffix) => text.get(text.len().checked_sub(suffix.len())?..),
        }
    }
}

/// A claim, and the values that it may have.
#[derive(Clone, Debug)]
pub(super) struct Condition {
    pub claim: String,
    pub values: Vec<Pattern>,
}

impl Condition {
    /// Of a list, one entry has to match.
    pub fn holds(&self, claims: &Value) -> bool {
        let Some(claim) = find(claims, &self.claim) else { return false };
        entries(claim).iter().any(|entry| self.accepts(entry))
    }

    fn accepts(&self, entry: &Value) -> bool {
        if let Some(flag) = as_flag(entry)
            && self.values.iter().any(|pattern| matches_flag(pattern, flag))
        {
            return true;
        }
        as_id(entry).is_some_and(|text| self.values.iter().any(|pattern| pattern.matches(&text)))
    }
}

/// A boolean, or the text `true` or `false`.
fn as_flag(claim: &Value) -> Option<bool> {
    match claim {
        Value::Bool(flag) => Some(*flag),
        Value::String(text) => text.parse().ok(),
        _ => None,
    }
}

/// Whether a pattern is one of the ways in which YAML files write a boolean, or is `*`.
fn matches_flag(pattern: &Pattern, flag: bool) -> bool {
    match pattern {
        Pattern::Exact(text) => syntax::parse_flag(text) == Some(flag),
        wildcard => wildcard.literal().is_empty(),
    }
}

/// How a claim's value becomes an id.
#[derive(Clone, Debug, Default)]
pub(super) struct IdFormat {
    /// Whether the value is a Backstage entity reference.
    pub is_backstage: bool,
    /// What the value must start with, and the id leaves out.
    pub strip_prefix: String,
}

impl IdFormat {
    /// The id, unless the value has another format or refers to another kind of entity.
    pub fn read(&self, value: &str, kind: &str) -> Option<String> {
        let value = value.strip_prefix(&self.strip_prefix)?;
        if !self.is_backstage {
            return Some(value.into());
        }
        // This gives the id that the catalog's entity gets: `User:default/Ann` is `ann`.
        let reference = value.to_ascii_lowercase();
        let name = reference.strip_prefix(kind)?.strip_prefix(':')?;
        Some(name.strip_prefix("default/").unwrap_or(name).into())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn dots_may_nest_or_belong_to_a_name() {
        let claims = json!({"a": {"b.c": {"d": 1}, "b": {"x": 2}}, "https://x.example/roles": 3});
        let found = ["a.b.c.d", "a.b.x", "https://x.example/roles", "a.b.c.e", "a."].map(|path| find(&claims, path));
        assert_eq!(found, [Some(&json!(1)), Some(&json!(2)), Some(&json!(3)), None, None]);
    }

    #[test]
    fn a_number_is_an_id_only_if_no_digit_was_lost() {
        let read = |json: &str| as_id(&serde_json::from_str(json).unwrap()).map(Cow::into_owned);
        assert_eq!(read("18446744073709551615").unwrap(), "18446744073709551615");
        assert_eq!(read("42.0").unwrap(), "42");
        assert_eq!([read("9007199254740993.0"), read("110169484474386276334"), read("1.5")], [None, None, None]);
    }

    #[test]
    fn a_star_stands_at_one_end() {
        let matches = |pattern: &str, text: &str| Pattern::parse(pattern).unwrap().matches(text);
        assert!(matches("*@a.example", "x@a.example") && matches("repo:*", "repo:x") && matches("*", "é"));
        assert!(!matches("*@a.example", "x@a.example.org") && !matches("a*", "é") && !matches("a", "ab"));
        assert_eq!(["*a*", "a*b"].map(Pattern::parse), [None, None]);
    }
}
