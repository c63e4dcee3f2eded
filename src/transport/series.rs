//! Describes measurements as plain data, and writes them in the OpenMetrics text format.

use std::fmt;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse as _, Response};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

use crate::transport::identity::IdentityHealth;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Each label's name and value.
pub(crate) type Labels = Vec<(&'static str, &'static str)>;
/// A series' value for each set of labels.
pub(crate) type Samples = Vec<(Labels, u64)>;

/// A counter or gauge whose values are read from a `T`.
pub(crate) struct Series<T> {
    pub name: &'static str,
    pub help: &'static str,
    pub is_counter: bool,
    pub read: fn(&T) -> Samples,
}

// Deriving these would require them of `T`.
impl<T> Clone for Series<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Series<T> {}

pub(crate) const fn counter<T>(name: &'static str, help: &'static str, read: fn(&T) -> Samples) -> Series<T> {
    Series { name, help, is_counter: true, read }
}

pub(crate) const fn gauge<T>(name: &'static str, help: &'static str, read: fn(&T) -> Samples) -> Series<T> {
    Series { name, help, is_counter: false, read }
}

/// One sample without labels, or none.
pub(crate) fn single_sample(value: impl Into<Option<u64>>) -> Samples {
    match value.into() {
        Some(value) => vec![(Labels::new(), value)],
        None => Samples::new(),
    }
}

/// The gauges about identity, which the sidecar and the control plane share.
pub(crate) const fn identity_gauges<T: HasIdentity>() -> [Series<T>; 3] {
    [
        gauge("issuers_without_keys", "Issuers whose tokens cannot be checked", |source| {
            single_sample(source.identity().without_keys().count() as u64)
        }),
        gauge("key_sets_failing", "Issuers whose last load of keys failed", |source| {
            single_sample(source.identity().failing().count() as u64)
        }),
        gauge("issuers_load_failing", "1 if the newest file of issuers could not be loaded", |source| {
            single_sample(u64::from(source.identity().last_error.is_some()))
        }),
    ]
}

/// What [`identity_gauges`] are read from.
pub(crate) trait HasIdentity {
    fn identity(&self) -> IdentityHealth;
}

/// Writes the current samples of each series.
pub(crate) fn encode<T>(all: &[Series<T>], source: &T, encoder: &mut DescriptorEncoder<'_>) -> fmt::Result {
    for series in all {
        let kind = if series.is_counter { MetricType::Counter } else { MetricType::Gauge };
        let mut samples = encoder.encode_descriptor(series.name, series.help, None, kind)?;
        for (labels, value) in (series.read)(source) {
            if series.is_counter {
                samples.encode_family(&labels)?.encode_counter::<NoLabelSet, _, u64>(&value, None)?;
            } else if labels.is_empty() {
                samples.encode_gauge(&value)?;
            } else {
                samples.encode_family(&labels)?.encode_gauge(&value)?;
            }
        }
    }
    Ok(())
}

/// The answer to `GET /metrics`.
pub(crate) fn scrape(collector: impl Collector) -> Response {
    let mut registry = Registry::with_prefix("scopegate");
    registry.register_collector(Box::new(collector));
    let mut text = String::new();
    match prometheus_client::encoding::text::encode(&mut text, &registry) {
        Ok(()) => ([(header::CONTENT_TYPE, OPEN_METRICS)], text).into_response(),
        Err(fmt::Error) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}
