//! The span of one call.

use std::collections::HashMap;

use opentelemetry::propagation::TextMapPropagator as _;
use opentelemetry::trace::{Span as _, SpanKind, Tracer as _};
use opentelemetry::{Context, KeyValue, StringValue, Value};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{SdkTracer, Span};

use crate::engine::decision::Decision;
use crate::services::sidecar::telemetry::{Api, Event};

/// A call's span. It ends when dropped.
pub(in crate::services::sidecar::telemetry) struct CallSpan {
    span: Span,
    /// Whether the call has one decision, which the span then describes. Those of a batch are only counted.
    has_one_decision: bool,
    allowed: i64,
    denied: i64,
}

impl CallSpan {
    /// Starts one in the trace that the headers name, unless it is not sampled.
    pub fn start<'h>(tracer: &SdkTracer, api: Api, header: impl Fn(&str) -> Option<&'h [u8]>) -> Option<Box<Self>> {
        let parent = parent_context(header);
        let builder = tracer.span_builder(format!("scopegate.{}", api.name())).with_kind(SpanKind::Server);
        let span = builder.start_with_context(tracer, &parent);
        if !span.is_recording() {
            return None;
        }
        // Each message of a stream is a call of its own.
        let has_one_decision = matches!(api, Api::Check | Api::CheckStream | Api::ExtAuthz);
        Some(Box::new(Self { span, has_one_decision, allowed: 0, denied: 0 }))
    }

    pub fn record(&mut self, event: &Event<'_>) {
        if event.outcome.allowed() {
            self.allowed += 1;
        } else {
            self.denied += 1;
        }
        // One policy decides the whole call.
        let is_first = self.allowed + self.denied == 1;
        if is_first && let Some(policy) = event.policy {
            self.span.set_attribute(KeyValue::new("scopegate.revision", policy.revision as i64));
        }
        if !self.has_one_decision {
            return;
        }
        self.span.set_attribute(KeyValue::new("scopegate.reason", event.outcome.name()));
        // The fields of an invalid query may hold anything, so they are not exported.
        if let (Some(query), Some(Ok(decision))) = (event.query, event.answer) {
            self.span.set_attribute(KeyValue::new("scopegate.permission", query.permission.to_owned()));
            self.span.set_attribute(KeyValue::new("scopegate.scope", query.scope.to_owned()));
            self.add_causes(decision);
        }
    }

    /// Names the deny and the missing facts. No span has the value of a fact.
    fn add_causes(&mut self, decision: &Decision<'_>) {
        if let Some(id) = decision.deny().and_then(|deny| deny.id) {
            self.span.set_attribute(KeyValue::new("scopegate.deny_id", id.to_owned()));
        }
        let missing: Vec<StringValue> = decision.missing_facts().map(|name| name.to_owned().into()).collect();
        if !missing.is_empty() {
            self.span.set_attribute(KeyValue::new("scopegate.missing_facts", Value::Array(missing.into())));
        }
    }
}

/// The caller's trace, from the W3C Trace Context headers.
fn parent_context<'h>(header: impl Fn(&str) -> Option<&'h [u8]>) -> Context {
    let mut headers = HashMap::<String, String>::new();
    for name in ["traceparent", "tracestate"] {
        if let Some(value) = header(name)
            && let Ok(value) = str::from_utf8(value)
        {
            headers.insert(name.into(), value.into());
        }
    }
    TraceContextPropagator::new().extract(&headers)
}

impl Drop for CallSpan {
    fn drop(&mut self) {
        self.span.set_attributes([
            KeyValue::new("scopegate.allows", self.allowed),
            KeyValue::new("scopegate.denies", self.denied),
        ]);
    }
}
