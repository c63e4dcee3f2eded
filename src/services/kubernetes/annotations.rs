//! Reads and checks a pod's `scopegate.io/*` annotations.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::base::text::{Quoted, likely_meant};
use crate::transport::identity::IdentitySource;

pub(super) const PREFIX: &str = "scopegate.io/";

/// A test of a value, and what it expects.
type Check = (fn(&str) -> bool, &'static str);

const NAME: Check = (is_object_name, "a Kubernetes object's name");
const TEXT: Check =
    (|text| !text.is_empty() && text.trim() == text && !text.contains(char::is_control), "text on one line");
const PORT: Check = (|text| text.parse::<u16>().is_ok_and(|port| port >= 1024), "a port from 1024 to 65535");
const QUANTITY: Check = (|text| quantity(text).is_some(), "a quantity such as `50m` or `64Mi`");
const FLAG: Check = (|text| boolean(text).is_some(), "`true` or `false`");

/// Each annotation, whether it goes to the sidecar as the flag of that name, and its check.
const KNOWN: &[(&str, bool, Check)] = &[
    ("policy-configmap", false, NAME),
    ("feed", false, (|text| text == "default" || is_url(text, &["http", "https"]), "a URL, or `default`")),
    ("feed-secret", false, NAME),
    (
        "max-staleness",
        true,
        (|text| humantime::parse_duration(text).is_ok_and(|time| !time.is_zero()), "a time such as `10m`"),
    ),
    ("port", false, PORT),
    ("ops-port", false, PORT),
    ("cpu-request", false, QUANTITY),
    ("memory-request", false, QUANTITY),
    ("memory-limit", false, QUANTITY),
    ("decision-log", false, (|text| ["all", "denies"].contains(&text), "`all` or `denies`")),
    ("otlp-endpoint", false, (|text| is_url(text, &["http", "https"]), "a URL")),
    ("service", true, TEXT),
    ("environment", true, TEXT),
    ("dry-run", true, FLAG),
    (
        "identity",
        true,
        (
            |text| text.split(',').all(|source| source.parse::<IdentitySource>().is_ok()),
            "header:NAME, jwt, jwt-metadata[:KEY] or mtls",
        ),
    ),
    ("jwks", true, (|text| is_url(text, &["https"]), "an https URL")),
    ("jwt-issuer", true, TEXT),
    ("jwt-audience", true, TEXT),
    ("jwt-user-claim", true, TEXT),
    ("jwt-groups-claim", true, TEXT),
];

/// Annotations that passed their checks, by their name without the prefix.
pub(super) struct Annotations<'a>(BTreeMap<&'a str, &'a str>);

/// An error that names an annotation.
pub(super) fn fault(name: &str, what: impl std::fmt::Display) -> String {
    format!("annotation {} {what}", Quoted(&format!("{PREFIX}{name}")))
}

impl<'a> Annotations<'a> {
    pub fn read(pod: &'a Value) -> Result<Self, String> {
        let all = pod["metadata"]["annotations"].as_object().into_iter().flatten();
        let own = all.filter_map(|(key, value)| Some((key.strip_prefix(PREFIX)?, value))).map(|(name, value)| {
            let Some((.., (check, expected))) = KNOWN.iter().find(|(known, ..)| *known == name) else {
                let help = likely_meant(name, KNOWN.iter().map(|(known, ..)| *known))
                    .map(|near| format!("; did you mean `{PREFIX}{near}`?"));
                return Err(fault(name, format!("is unknown{}", help.unwrap_or_default())));
            };
            match value.as_str() {
                // The sidecar's flag takes lower case alone.
                Some(text) if name == "dry-run" && check(text) => Ok((name, boolean(text).unwrap_or(text))),
                Some(text) if check(text) => Ok((name, text)),
                Some(text) => Err(fault(name, format!("is {}; expected {expected}", Quoted(text)))),
                None => Err(fault(name, "is not text; quote it")),
            }
        });
        let annotations = Self(own.collect::<Result<_, _>>()?);

        let verifies =
            annotations.get("identity").is_some_and(|sources| sources.split(',').any(|source| source == "jwt"));
        match ["jwks", "jwt-issuer", "jwt-audience"]
            .into_iter()
            .find(|name| annotations.get(name).is_some() != verifies)
        {
            Some(name) => Err(fault(name, format!("goes together with `{PREFIX}identity: jwt`"))),
            None => Ok(annotations),
        }
    }

    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.0.get(name).copied()
    }

    /// The number in a port's annotation, or the default.
    pub fn port(&self, name: &str, default: u16) -> u16 {
        self.get(name).and_then(|text| text.parse().ok()).unwrap_or(default)
    }

    /// Those that are flags of the sidecar.
    pub fn flags(&self) -> impl Iterator<Item = (&'static str, &'a str)> {
        KNOWN.iter().filter(|(_, is_flag, _)| *is_flag).filter_map(|(name, ..)| Some((*name, self.get(name)?)))
    }
}

/// `true` or `false` for either word in any case, as templates in Python write them.
fn boolean(text: &str) -> Option<&'static str> {
    ["true", "false"].into_iter().find(|word| word.eq_ignore_ascii_case(text))
}

fn is_object_name(text: &str) -> bool {
    let is_label = |label: &str| {
        !label.is_empty()
            && label.trim_matches('-') == label
            && label.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
    };
    text.len() <= 253 && text.split('.').all(is_label)
}

fn is_url(text: &str, schemes: &[&str]) -> bool {
    text.parse::<hyper::Uri>().is_ok_and(|url| url.scheme_str().is_some_and(|scheme| schemes.contains(&scheme)))
}

/// The value of a positive Kubernetes quantity, such as `0.5`, `64Mi` or `129e6`.
pub(super) fn quantity(text: &str) -> Option<f64> {
    let text = text.strip_prefix('+').unwrap_or(text);
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let value = number.parse::<f64>().ok()? * multiplier(unit)?;
    (value > 0.0 && value.is_finite()).then_some(value)
}

fn multiplier(unit: &str) -> Option<f64> {
    let decimal = ["n", "u", "m", "", "k", "M", "G", "T", "P", "E"].into_iter().zip(-3..);
    let binary = ["Ki", "Mi", "Gi", "Ti", "Pi", "Ei"].into_iter().zip(1..);
    let decimal = decimal.map(|(name, power)| (name, 1000_f64.powi(power)));
    let binary = binary.map(|(name, power)| (name, 1024_f64.powi(power)));
    if let Some((_, multiplier)) = decimal.chain(binary).find(|(name, _)| *name == unit) {
        return Some(multiplier);
    }
    let exponent = unit.strip_prefix(['e', 'E'])?.parse().ok()?;
    Some(10_f64.powi(exponent))
}
