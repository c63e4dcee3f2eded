//! Reads and checks a pod's `scopegate.io/*` annotations.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde_json::Value;

use super::quantity;
use crate::base::text::{Quoted, likely_meant};
use crate::transport::identity::IdentitySource;

pub(super) const PREFIX: &str = "scopegate.io/";

const DEFAULT_GRPC_PORT: u16 = 9191;
const DEFAULT_OPERATIONS_PORT: u16 = 9192;
/// The sidecar does not run as root, so it may be unable to bind a lower port.
const LOWEST_PORT: u16 = 1024;
const LONGEST_OBJECT_NAME: usize = 253;

/// An annotation that a pod may have.
struct Definition {
    /// Without the prefix.
    name: &'static str,
    value_type: ValueType,
    /// Whether the sidecar gets the value as it is, in its flag of the same name. `container` handles the others.
    is_flag: bool,
}

const fn setting(name: &'static str, value_type: ValueType) -> Definition {
    Definition { name, value_type, is_flag: false }
}

const fn flag(name: &'static str, value_type: ValueType) -> Definition {
    Definition { name, value_type, is_flag: true }
}

const DEFINITIONS: &[Definition] = &[
    setting("policy-configmap", ValueType::ObjectName),
    setting("feed", ValueType::UrlOrDefault),
    setting("feed-secret", ValueType::ObjectName),
    flag("max-staleness", ValueType::Duration),
    setting("port", ValueType::Port),
    setting("ops-port", ValueType::Port),
    setting("cpu-request", ValueType::Quantity),
    setting("memory-request", ValueType::Quantity),
    setting("memory-limit", ValueType::Quantity),
    setting("decision-log", ValueType::DecisionLogFilter),
    setting("otlp-endpoint", ValueType::Url),
    flag("service", ValueType::Text),
    flag("environment", ValueType::Text),
    flag("dry-run", ValueType::Boolean),
    flag("identity", ValueType::IdentitySources),
    flag("jwks", ValueType::HttpsUrl),
    flag("jwt-issuer", ValueType::Text),
    flag("jwt-audience", ValueType::Text),
    flag("jwt-user-claim", ValueType::Text),
    flag("jwt-groups-claim", ValueType::Text),
];

/// Annotations that passed their checks, by their name without the prefix.
pub(super) struct Annotations<'a>(BTreeMap<&'a str, &'a str>);

/// An error message that names an annotation, and goes on with `problem`.
pub(super) fn annotation_error(name: &str, problem: impl Display) -> String {
    format!("annotation {} {problem}", Quoted(&format!("{PREFIX}{name}")))
}

impl<'a> Annotations<'a> {
    pub fn read(pod: &'a Value) -> Result<Self, String> {
        let mut values = BTreeMap::new();
        if let Some(all) = pod["metadata"]["annotations"].as_object() {
            for (key, value) in all {
                if let Some(name) = key.strip_prefix(PREFIX) {
                    values.insert(name, checked_value(name, value)?);
                }
            }
        }
        let annotations = Self(values);
        annotations.check_jwt_settings()?;
        Ok(annotations)
    }

    /// The settings that verify JWTs are required if `jwt` is an identity source, and rejected if it is not.
    fn check_jwt_settings(&self) -> Result<(), String> {
        let identity_sources = self.get("identity").unwrap_or_default();
        let verifies_jwts = identity_sources.split(',').any(|source| source == "jwt");
        for name in ["jwks", "jwt-issuer", "jwt-audience"] {
            if self.get(name).is_some() != verifies_jwts {
                return Err(annotation_error(name, format!("goes together with `{PREFIX}identity: jwt`")));
            }
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.0.get(name).copied()
    }

    pub fn grpc_port(&self) -> u16 {
        self.port("port").unwrap_or(DEFAULT_GRPC_PORT)
    }

    pub fn operations_port(&self) -> u16 {
        self.port("ops-port").unwrap_or(DEFAULT_OPERATIONS_PORT)
    }

    fn port(&self, name: &str) -> Option<u16> {
        self.get(name)?.parse().ok()
    }
}

/// The names of the annotations that are flags of the sidecar.
pub(super) fn flag_names() -> impl Iterator<Item = &'static str> {
    DEFINITIONS.iter().filter(|definition| definition.is_flag).map(|definition| definition.name)
}

/// An annotation's value as the sidecar takes it, or why it is rejected.
fn checked_value<'a>(name: &str, value: &'a Value) -> Result<&'a str, String> {
    let Some(Definition { value_type, .. }) = DEFINITIONS.iter().find(|definition| definition.name == name) else {
        return Err(unknown_annotation_error(name));
    };
    let Some(text) = value.as_str() else {
        return Err(annotation_error(name, "is not text; quote it"));
    };
    if !value_type.accepts(text) {
        return Err(annotation_error(name, format!("is {}; expected {}", Quoted(text), value_type.description())));
    }
    if *value_type == ValueType::Boolean {
        return Ok(lower_case_boolean(text).unwrap_or(text));
    }
    Ok(text)
}

fn unknown_annotation_error(name: &str) -> String {
    match likely_meant(name, DEFINITIONS.iter().map(|definition| definition.name)) {
        Some(meant) => annotation_error(name, format!("is unknown; did you mean `{PREFIX}{meant}`?")),
        None => annotation_error(name, "is unknown"),
    }
}

/// What an annotation's text must be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ValueType {
    Boolean,
    DecisionLogFilter,
    Duration,
    HttpsUrl,
    IdentitySources,
    ObjectName,
    Port,
    Quantity,
    Text,
    Url,
    UrlOrDefault,
}

impl ValueType {
    fn accepts(self, text: &str) -> bool {
        match self {
            Self::Boolean => lower_case_boolean(text).is_some(),
            Self::DecisionLogFilter => text == "all" || text == "denies",
            Self::Duration => humantime::parse_duration(text).is_ok_and(|duration| !duration.is_zero()),
            Self::HttpsUrl => is_url(text, &["https"]),
            Self::IdentitySources => text.split(',').all(|source| source.parse::<IdentitySource>().is_ok()),
            Self::ObjectName => text.len() <= LONGEST_OBJECT_NAME && text.split('.').all(is_dns_label),
            Self::Port => text.parse::<u16>().is_ok_and(|port| port >= LOWEST_PORT),
            Self::Quantity => quantity::parse(text).is_some(),
            Self::Text => !text.is_empty() && text.trim() == text && !text.contains(char::is_control),
            Self::Url => is_url(text, &["http", "https"]),
            Self::UrlOrDefault => text == "default" || Self::Url.accepts(text),
        }
    }

    /// What follows "expected" in an error.
    fn description(self) -> &'static str {
        match self {
            Self::Boolean => "`true` or `false`",
            Self::DecisionLogFilter => "`all` or `denies`",
            Self::Duration => "a time such as `10m`",
            Self::HttpsUrl => "an https URL",
            Self::IdentitySources => "header:NAME, jwt, jwt-metadata[:KEY] or mtls",
            Self::ObjectName => "a Kubernetes object's name",
            Self::Port => "a port from 1024 to 65535",
            Self::Quantity => "a quantity such as `50m` or `64Mi`",
            Self::Text => "text on one line",
            Self::Url => "a URL",
            Self::UrlOrDefault => "a URL, or `default`",
        }
    }
}

/// `true` or `false` for either word in any case. Templates in Python write `True`.
fn lower_case_boolean(text: &str) -> Option<&'static str> {
    ["true", "false"].into_iter().find(|word| word.eq_ignore_ascii_case(text))
}

fn is_dns_label(label: &str) -> bool {
    let has_valid_characters = label.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
    has_valid_characters && !label.is_empty() && !label.starts_with('-') && !label.ends_with('-')
}

fn is_url(text: &str, schemes: &[&str]) -> bool {
    let Ok(url) = text.parse::<hyper::Uri>() else {
        return false;
    };
    url.scheme_str().is_some_and(|scheme| schemes.contains(&scheme))
}
