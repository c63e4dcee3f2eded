//! Decides whether, where and how each signal is sent.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context as _, Result, bail};
use hyper::header::{HeaderName, HeaderValue};
use hyper::{HeaderMap, Uri};
use reqwest::Url;

use super::variables::Variables;
use crate::base::text::Quoted;
use crate::transport::net::{ClientCertificate, ClientTls};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
/// Exporters of other programs. One who names only these does not want OTLP.
const OTHER_EXPORTERS: [&str; 6] = ["console", "jaeger", "logging", "otlp/stdout", "prometheus", "zipkin"];

/// A kind of telemetry: traces or metrics.
pub(super) struct Signal {
    /// As in the variables' names.
    name: &'static str,
    /// As in messages and URLs.
    pub noun: &'static str,
    /// The variable with which the SDK, too, limits an export.
    export_timeout: &'static str,
}

pub(super) const TRACES: Signal = Signal { name: "TRACES", noun: "traces", export_timeout: "BSP_EXPORT_TIMEOUT" };
pub(super) const METRICS: Signal = Signal { name: "METRICS", noun: "metrics", export_timeout: "METRIC_EXPORT_TIMEOUT" };

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Protocol {
    Http,
    Grpc,
}

/// Where and how one signal is sent.
pub(super) struct Destination {
    pub protocol: Protocol,
    /// It may hold a secret, so no message shows it.
    pub url: String,
    /// Present if the URL is https.
    pub tls: Option<ClientTls>,
    pub headers: HeaderMap,
    /// The time for one export, with its retries.
    pub timeout: Duration,
}

impl Signal {
    /// Nothing if the signal is off. An endpoint or a certificate that cannot be used is an error, since the default
    /// in its place would send telemetry elsewhere, or less securely.
    pub fn destination(&self, variables: &Variables) -> Result<Option<Destination>> {
        if !self.is_enabled(variables) {
            return Ok(None);
        }
        let protocol = self.protocol(variables);
        let url = self.url(variables, protocol)?;
        let tls = self.tls(variables, &url)?;
        let headers = variables.pairs(&self.variable_for(variables, "HEADERS"), parse_header).into_iter().collect();
        Ok(Some(Destination { protocol, url, tls, headers, timeout: self.timeout(variables) }))
    }

    /// The variables for one of the exporter's settings: this signal's own, and then the common one.
    fn variable_names(&self, setting: &str) -> [String; 2] {
        [format!("EXPORTER_OTLP_{}_{setting}", self.name), format!("EXPORTER_OTLP_{setting}")]
    }

    /// The signal's own variable if that is set, and else the common one.
    fn variable_for(&self, variables: &Variables, setting: &str) -> String {
        let [own, common] = self.variable_names(setting);
        if variables.is_set(&own) { own } else { common }
    }

    /// A signal is sent if its list of exporters names `otlp`, or if it has an endpoint and the list names no other
    /// program's exporter. `none` overrides both.
    fn is_enabled(&self, variables: &Variables) -> bool {
        let name = format!("{}_EXPORTER", self.name);
        let exporters = variables.list(&name);
        for exporter in exporters.iter().filter(|exporter| *exporter != "otlp" && *exporter != "none") {
            let advice = if exporter == "prometheus" { "; --ops-listen serves /metrics" } else { "" };
            variables.warn(&name, &format!("names {}, which is not supported{advice}", Quoted(exporter)));
        }
        let is_listed = |wanted: &str| exporters.iter().any(|exporter| exporter == wanted);
        if is_listed("none") {
            if is_listed("otlp") {
                variables.warn(&name, "names both `none` and `otlp`, so nothing is exported");
            }
            return false;
        }
        let has_endpoint = variables.is_set(&self.variable_for(variables, "ENDPOINT"));
        is_listed("otlp") || (has_endpoint && !OTHER_EXPORTERS.into_iter().any(is_listed))
    }

    fn protocol(&self, variables: &Variables) -> Protocol {
        for name in self.variable_names("PROTOCOL") {
            // Whatever takes JSON over HTTP is far likelier to take protobuf there than gRPC.
            if variables.text(&name).is_some_and(|text| text.eq_ignore_ascii_case("http/json")) {
                variables.warn(&name, "is `http/json`, which is not supported; http/protobuf is sent");
                return Protocol::Http;
            }
            match variables.choice(&name, &["grpc", "http/protobuf"]) {
                Some("grpc") => return Protocol::Grpc,
                Some(_) => return Protocol::Http,
                None => {}
            }
        }
        Protocol::Http
    }

    fn url(&self, variables: &Variables, protocol: Protocol) -> Result<String> {
        let name = self.variable_for(variables, "ENDPOINT");
        let endpoint = match variables.raw(&name) {
            Some(value) => value.to_str().with_context(|| format!("OTEL_{name} is not UTF-8"))?.trim(),
            None if protocol == Protocol::Grpc => "http://localhost:4317",
            None => "http://localhost:4318",
        };
        if protocol == Protocol::Grpc && endpoint.starts_with("unix:") {
            return Ok(endpoint.into());
        }
        let parsed = if protocol == Protocol::Grpc && !endpoint.contains("://") {
            let is_insecure = variables.flag(&self.variable_for(variables, "INSECURE"));
            let scheme = if is_insecure { "http" } else { "https" };
            parse_http_url(&format!("{scheme}://{endpoint}"))
        } else {
            parse_http_url(endpoint)
        };
        let mut url = parsed.with_context(|| format!("OTEL_{name} is not an http or https URL"))?;

        let [own, _] = self.variable_names("ENDPOINT");
        // The common endpoint is a base for every signal. A signal's own is used as it is.
        if protocol == Protocol::Http && name != own {
            let path = format!("{}/v1/{}", url.path().trim_end_matches('/'), self.noun);
            url.set_path(&path);
        }
        Ok(url.into())
    }

    fn tls(&self, variables: &Variables, url: &str) -> Result<Option<ClientTls>> {
        let names = ["CERTIFICATE", "CLIENT_CERTIFICATE", "CLIENT_KEY"].map(|name| self.variable_for(variables, name));
        if !url.starts_with("https://") {
            for name in names.iter().filter(|name| variables.is_set(name)) {
                variables.warn(name, "is ignored: the endpoint is not https");
            }
            return Ok(None);
        }
        let [_, certificate_name, key_name] = &names;
        let [ca, certificate, key] = names.each_ref().map(|name| variables.raw(name).map(PathBuf::from));
        // An error about a file shows its path, which here would be the key itself.
        if key.as_ref().is_some_and(|key| key.to_string_lossy().contains("PRIVATE KEY-----")) {
            bail!("OTEL_{key_name} holds a key, and must hold the path of one");
        }
        if certificate.is_some() != key.is_some() {
            bail!("OTEL_{certificate_name} and OTEL_{key_name} need each other");
        }
        Ok(Some(ClientTls { ca, certificate: ClientCertificate::from_files(certificate, key) }))
    }

    /// The shorter of the exporter's timeout and the SDK's.
    fn timeout(&self, variables: &Variables) -> Duration {
        let given = self.variable_names("TIMEOUT").iter().find_map(|name| variables.timeout(name));
        let exporter_timeout = given.unwrap_or(DEFAULT_TIMEOUT);
        match variables.timeout(self.export_timeout) {
            Some(sdk_timeout) => exporter_timeout.min(sdk_timeout),
            None => exporter_timeout,
        }
    }
}

fn parse_http_url(text: &str) -> Option<Url> {
    // The parser would repair `http:/host` and the like, and so guess at a host.
    let (_, rest) = text.split_once("://")?;
    if rest.starts_with('/') {
        return None;
    }
    let url = Url::parse(text).ok()?;
    let is_usable = matches!(url.scheme(), "http" | "https") && url.as_str().parse::<Uri>().is_ok();
    if is_usable { Some(url) } else { None }
}

fn parse_header(name: &str, value: &str) -> Option<(HeaderName, HeaderValue)> {
    Some((name.parse().ok()?, value.parse().ok()?))
}
