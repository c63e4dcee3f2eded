//! Reads and checks a pod's `scopegate.io/*` annotations.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::identity::Source;
use crate::text::{Quoted, near_miss};

pub(super) const PREFIX: &str = "scopegate.io/";

/// A test of a value, and what it expects.
type Check = (fn(&str) -> bool, &'static str);

const NAME: Check = (is_object_name, "a Kubernetes object's name");
const TEXT: Check =
    (|text| !text.is_empty() && text.trim() == text && !text.contains(char::is_control), "text on one line");
const PORT: Check = (|text| text.parse::<u16>().is_ok_and(|port| port >= 1024), "a port from 1024 to 65535");
const QUANTITY: Check = (|text| quantity(text).is_some(), "a quantity such as `50m` or `64Mi`");
const FLAG: Check = (|text| ["true", "false"].contains(&text), "`true` or `false`");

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
            |text| text.split(',').all(|source| source.parse::<Source>().is_ok()),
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
                let help = near_miss(name, KNOWN.iter().map(|(known, ..)| *known))
                    .map(|near| format!("; did you mean `{PREFIX}{near}`?"));
                return Err(fault(name, format!("is unknown{}", help.unwrap_or_default())));
            };
            match value.as_str() {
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

    /// Those that are flags of the sidecar.
    pub fn flags(&self) -> impl Iterator<Item = (&'static str, &'a str)> {
        KNOWN.iter().filter(|(_, is_flag, _)| *is_flag).filter_map(|(name, ..)| Some((*name, self.get(name)?)))
    }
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

/// The value of a positive Kubernetes quantity.
pub(super) fn quantity(text: &str) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let units = [
        ("m", 1e-3),
        ("", 1.0),
        ("k", 1e3),
        ("M", 1e6),
        ("G", 1e9),
        ("Ki", 1024.0),
        ("Mi", 1_048_576.0),
        ("Gi", 1_073_741_824.0),
    ];
    Some(number.parse::<f64>().ok()? * units.iter().find(|(name, _)| *name == unit)?.1).filter(|value| *value > 0.0)
}
