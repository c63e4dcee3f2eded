//! The SDK's own settings: the resource, sampling and batching.
//!
//! The SDK would read most of these by itself, but it passes over some bad values in silence and obeys others, such as
//! a queue too large to allocate.

use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::resource::TelemetryResourceDetector;
use opentelemetry_sdk::trace::{BatchConfig, BatchConfigBuilder, Sampler};

use super::variables::{LARGEST_NUMBER, Variables};
use crate::base::text::Quoted;

/// The queue is allocated whole at the start.
const MOST_SPANS: u32 = 1 << 20;

// The specification's defaults.
const DEFAULT_ATTRIBUTES_PER_SPAN: u32 = 128;
const DEFAULT_QUEUE_SPANS: u32 = 2048;
const DEFAULT_BATCH_SPANS: u32 = 512;
const DEFAULT_BATCH_DELAY: Duration = Duration::from_secs(5);
const DEFAULT_METRIC_INTERVAL: Duration = Duration::from_secs(60);

/// The variables that have an effect, besides the exporter's.
const SUPPORTED: &[&str] = &[
    "ATTRIBUTE_COUNT_LIMIT",
    "BSP_EXPORT_TIMEOUT",
    "BSP_MAX_EXPORT_BATCH_SIZE",
    "BSP_MAX_QUEUE_SIZE",
    "BSP_SCHEDULE_DELAY",
    "EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE",
    "METRICS_EXPORTER",
    "METRIC_EXPORT_INTERVAL",
    "METRIC_EXPORT_TIMEOUT",
    "PROPAGATORS",
    "RESOURCE_ATTRIBUTES",
    "SDK_DISABLED",
    "SERVICE_NAME",
    "SPAN_ATTRIBUTE_COUNT_LIMIT",
    "TRACES_EXPORTER",
    "TRACES_SAMPLER",
    "TRACES_SAMPLER_ARG",
];

/// The ends of the exporter's variables. The exporter itself reports that it cannot compress.
const EXPORTER_SETTINGS: &[&str] = &[
    "CERTIFICATE",
    "CLIENT_CERTIFICATE",
    "CLIENT_KEY",
    "COMPRESSION",
    "ENDPOINT",
    "HEADERS",
    "INSECURE",
    "PROTOCOL",
    "TIMEOUT",
];

pub(super) fn warn_of_unsupported(variables: &Variables) {
    for name in variables.names() {
        // One who turns an unsupported feature off, as with `OTEL_LOGS_EXPORTER=none`, gets what they ask for.
        if !is_supported(name) && variables.list(name) != ["none"] {
            variables.warn(name, "is not supported, and is ignored");
        }
    }
    // No call goes onward, so baggage needs no work.
    for propagator in variables.list("PROPAGATORS") {
        if propagator != "tracecontext" && propagator != "baggage" {
            let problem = format!("names {}, which is not supported; tracecontext is used", Quoted(&propagator));
            variables.warn("PROPAGATORS", &problem);
        }
    }
}

fn is_supported(name: &str) -> bool {
    let prefixes = ["EXPORTER_OTLP_", "EXPORTER_OTLP_TRACES_", "EXPORTER_OTLP_METRICS_"];
    let mut settings = prefixes.iter().filter_map(|prefix| name.strip_prefix(prefix));
    SUPPORTED.contains(&name) || settings.any(|setting| EXPORTER_SETTINGS.contains(&setting))
}

/// What says that telemetry is this process's. Later attributes replace earlier ones.
pub(super) fn resource(variables: &Variables) -> Resource {
    let attribute = |key: &str, value: &str| Some(KeyValue::new(key.to_owned(), value.to_owned()));
    let mut given = variables.pairs("RESOURCE_ATTRIBUTES", attribute);
    // A template whose variable is unset leaves `service.instance.id=`, which every pod would share.
    given.retain(|attribute| !attribute.value.as_str().is_empty());
    let name = variables.text("SERVICE_NAME").and_then(|name| attribute("service.name", name));
    Resource::builder_empty()
        .with_detector(Box::new(TelemetryResourceDetector))
        .with_service_name("scopegate")
        .with_attribute(KeyValue::new("service.instance.id", random_uuid()))
        .with_attributes(given)
        .with_attributes(name)
        .build()
}

/// A UUID of version 4.
fn random_uuid() -> String {
    let digits = format!("{:032x}", fastrand::u128(..));
    let variant = fastrand::u8(0x8..=0xb);
    format!("{}-{}-4{}-{variant:x}{}-{}", &digits[..8], &digits[8..12], &digits[13..16], &digits[17..20], &digits[20..])
}

pub(super) fn sampler(variables: &Variables) -> Sampler {
    let choices = [
        "always_on",
        "always_off",
        "traceidratio",
        "parentbased_always_on",
        "parentbased_always_off",
        "parentbased_traceidratio",
    ];
    let name = variables.choice("TRACES_SAMPLER", &choices).unwrap_or("parentbased_always_on");
    let root = match name.trim_start_matches("parentbased_") {
        "always_off" => Sampler::AlwaysOff,
        "traceidratio" => Sampler::TraceIdRatioBased(sampling_ratio(variables).unwrap_or(1.0)),
        _ => Sampler::AlwaysOn,
    };
    if name.starts_with("parentbased_") { Sampler::ParentBased(Box::new(root)) } else { root }
}

fn sampling_ratio(variables: &Variables) -> Option<f64> {
    let text = variables.text("TRACES_SAMPLER_ARG")?;
    let ratio = text.parse().ok().filter(|ratio| (0.0..=1.0).contains(ratio));
    if ratio.is_none() {
        variables.warn("TRACES_SAMPLER_ARG", &format!("is ignored: {} is not a number from 0 to 1", Quoted(text)));
    }
    ratio
}

pub(super) fn attributes_per_span(variables: &Variables) -> u32 {
    let names = ["SPAN_ATTRIBUTE_COUNT_LIMIT", "ATTRIBUTE_COUNT_LIMIT"];
    names.iter().find_map(|name| variables.number(name, 0..=LARGEST_NUMBER)).unwrap_or(DEFAULT_ATTRIBUTES_PER_SPAN)
}

pub(super) fn batching(variables: &Variables) -> BatchConfig {
    let queue = variables.number("BSP_MAX_QUEUE_SIZE", 1..=MOST_SPANS).unwrap_or(DEFAULT_QUEUE_SPANS);
    let batch = variables.number("BSP_MAX_EXPORT_BATCH_SIZE", 1..=MOST_SPANS).unwrap_or(DEFAULT_BATCH_SPANS);
    let delay = variables.interval("BSP_SCHEDULE_DELAY").unwrap_or(DEFAULT_BATCH_DELAY);
    BatchConfigBuilder::default()
        .with_max_queue_size(queue as usize)
        .with_max_export_batch_size(batch as usize)
        .with_scheduled_delay(delay)
        .build()
}

pub(super) fn metric_interval(variables: &Variables) -> Duration {
    variables.interval("METRIC_EXPORT_INTERVAL").unwrap_or(DEFAULT_METRIC_INTERVAL)
}
