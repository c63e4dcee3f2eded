//! The span of one call.

use std::collections::HashMap;

use opentelemetry::KeyValue;
use opentelemetry::propagation::TextMapPropagator as _;
use opentelemetry::trace::{Span as _, SpanKind, Tracer as _};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{SdkTracer, Span};

use crate::services::sidecar::telemetry::{Api, Event};

/// A call's span. It ends when dropped.
pub(in crate::services::sidecar::telemetry) struct CallSpan {
    span: Span,
    single: bool,
    allowed: i64,
    denied: i64,
}

impl CallSpan {
    /// Starts one in the trace that the headers name, unless it is not sampled.
    pub fn start<'h>(tracer: &SdkTracer, api: Api, header: impl Fn(&str) -> Option<&'h [u8]>) -> Option<Box<Self>> {
        let headers = ["traceparent", "tracestate"]
            .into_iter()
            .filter_map(|name| Some((name.into(), str::from_utf8(header(name)?).ok()?.into())));
        let parent = TraceContextPropagator::new().extract(&headers.collect::<HashMap<String, String>>());
        let span = tracer
            .span_builder(format!("scopegate.{}", api.name()))
            .with_kind(SpanKind::Server)
            .start_with_context(tracer, &parent);
        span.is_recording().then(|| {
            Box::new(Self {
                span,
                single: matches!(api, Api::Check | Api::CheckStream | Api::ExtAuthz),
                allowed: 0,
                denied: 0,
            })
        })
    }

    pub fn record(&mut self, event: &Event<'_>) {
        *if event.outcome.allowed() { &mut self.allowed } else { &mut self.denied } += 1;
        if self.allowed + self.denied == 1 {
            self.span
                .set_attributes(event.policy.map(|policy| KeyValue::new("scopegate.revision", policy.revision as i64)));
        }
        if self.single {
            self.span.set_attribute(KeyValue::new("scopegate.reason", event.outcome.name()));
            if let (Some(query), Some(Ok(_))) = (event.query, event.answer) {
                let parts = [("scopegate.permission", query.permission), ("scopegate.scope", query.scope)];
                self.span.set_attributes(parts.map(|(key, value)| KeyValue::new(key, value.to_owned())));
            }
        }
    }
}

impl Drop for CallSpan {
    fn drop(&mut self) {
        self.span.set_attributes([
            KeyValue::new("scopegate.allows", self.allowed),
            KeyValue::new("scopegate.denies", self.denied),
        ]);
    }
}
