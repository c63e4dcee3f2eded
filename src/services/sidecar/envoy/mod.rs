//! The adapter for Envoy's external authorization filter.
//!
//! Under `failure_mode_allow`, Envoy lets a request through on any gRPC error. So every refusal
//! here, even of a message that cannot be decoded, is a successful call that says no.

mod credentials;
mod flags;
mod routing;
mod wire;

use std::borrow::Cow;
use std::sync::Arc;

use hyper::body::Bytes;
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use tonic::Status;
use tonic::body::Body;

use self::routing::Asked;
use self::wire::{Attributes, CheckRequest, CheckResponse};
use super::Sidecar;
use super::large_call::INLINE_BYTES;
use super::live::LoadedPolicy;
use super::telemetry::{Api, Call, Event, HttpRequest, Outcome};
use super::wire::grpc;
use crate::engine::decision::Query;
use crate::transport::identity::{Authenticator, Credentials as _, Identity, Unidentified, warn_of_missing_groups};

pub(super) const CHECK_PATH: &str = "/envoy.service.auth.v3.Authorization/Check";
/// Tells the app who the caller is. It is always overwritten or removed.
pub(crate) const PRINCIPAL_HEADER: &str = "x-scopegate-principal";
const ESCAPED_IN_HEADER: &AsciiSet = &CONTROLS.add(b'%').add(b',');

pub(crate) struct Envoy {
    pub sidecar: Arc<Sidecar>,
    pub authenticator: Arc<Authenticator>,
    pub service: Option<String>,
    pub environment: Option<String>,
    pub dry_run: bool,
}

/// How a request ends.
struct Verdict {
    outcome: Outcome,
    /// Why it is refused, in words that are safe to show its sender.
    why: Cow<'static, str>,
    /// The caller, if the request got far enough to tell.
    principal: Option<String>,
    /// The `WWW-Authenticate` header of a 401.
    challenge: Option<&'static str>,
}

impl Verdict {
    fn new(outcome: Outcome, why: Cow<'static, str>) -> Self {
        Self { outcome, why, principal: None, challenge: None }
    }

    fn unidentified(failure: &Unidentified) -> Self {
        let outcome = if *failure == Unidentified::NoKeys { Outcome::NoKeys } else { Outcome::NoIdentity };
        Self { challenge: failure.challenge(), ..Self::new(outcome, failure.why()) }
    }
}

impl Envoy {
    pub(super) async fn call(self: Arc<Self>, request: hyper::Request<Body>) -> hyper::Response<Body> {
        let check = tower::service_fn(|request| self.answer(request));
        let response = grpc().unary(check, request).await;
        // An error has its status in the headers. An empty message in its place is refused.
        match response.headers().contains_key("grpc-status") {
            true => grpc().unary(check, hyper::Request::new(http_body_util::Full::new(&[0_u8; 5][..]))).await,
            false => response,
        }
    }

    async fn answer(
        self: &Arc<Self>,
        request: tonic::Request<Bytes>,
    ) -> Result<tonic::Response<CheckResponse>, Status> {
        if request.get_ref().len() <= INLINE_BYTES {
            return Ok(tonic::Response::new(self.check(request)));
        }
        let envoy = self.clone();
        // The box keeps the rare case out of every call's future.
        let response = Box::pin(self.sidecar.blocking_pool.run_checks(move || Ok(envoy.check(request)))).await?;
        Ok(tonic::Response::new(response))
    }

    fn check(&self, request: tonic::Request<Bytes>) -> CheckResponse {
        let (metadata, _, message) = request.into_parts();
        let attributes = &CheckRequest::read(message).unwrap_or_default().attributes;
        let trace_header =
            |name: &str| metadata.get(name).map(|value| value.as_bytes()).or_else(|| attributes.header(name).next());
        let mut call = self.sidecar.telemetry.begin(Api::ExtAuthz, trace_header);
        let verdict = self.authorize(attributes, &mut call);
        self.respond(verdict)
    }

    fn respond(&self, verdict: Verdict) -> CheckResponse {
        let principal = verdict.principal.map(Bytes::from);
        let mut response = match verdict.outcome {
            outcome if outcome.allowed() => {
                CheckResponse::allow(PRINCIPAL_HEADER, principal.as_ref().map(header_value))
            }
            _ if self.dry_run => CheckResponse::allow(PRINCIPAL_HEADER, None),
            Outcome::NoIdentity => CheckResponse::deny(401, &verdict.why, verdict.challenge),
            Outcome::NoPolicy | Outcome::NoKeys => CheckResponse::deny(503, &verdict.why, None),
            _ => CheckResponse::deny(403, &verdict.why, None),
        };
        response.add_metadata("reason", verdict.outcome.name());
        if let Some(principal) = principal {
            response.add_metadata("principal", principal);
        }
        response
    }

    /// Decides a request, and tells telemetry.
    fn authorize(&self, attributes: &Attributes, call: &mut Call<'_>) -> Verdict {
        let current = self.sidecar.live.current();
        let mut http = HttpRequest { dry_run: self.dry_run, ..HttpRequest::default() };
        let verdict = match self.sidecar.live.usable(&current) {
            Err(why) => Verdict::new(Outcome::NoPolicy, why.into()),
            Ok(loaded) => match self.route(loaded, attributes, &mut http) {
                Err((outcome, why)) => Verdict::new(outcome, why),
                Ok(None) => Verdict::new(Outcome::Public, Cow::default()),
                Ok(Some(asked)) => match self.authenticator.identify(attributes) {
                    Err(failure) => Verdict::unidentified(&failure),
                    Ok(identity) => return self.decide(loaded, &asked, identity, http, call),
                },
            },
        };
        self.record(Event::new(current.as_deref(), verdict.outcome), http, &verdict.why, call);
        verdict
    }

    /// Asks the engine about an identified caller, and tells telemetry.
    fn decide(
        &self,
        loaded: &LoadedPolicy,
        asked: &Asked<'_>,
        identity: Identity,
        http: HttpRequest<'_>,
        call: &mut Call<'_>,
    ) -> Verdict {
        let query = Query::new(identity.principal_in(&loaded.snapshot), asked.permission, &asked.scope)
            .resource_id(&asked.resource_id)
            .environment(asked.environment.or(self.environment.as_deref()).unwrap_or_default())
            .groups(&identity.groups);
        let answer = loaded.snapshot.check(&query);
        let why = match (&answer, identity.missing_groups) {
            (Ok(decision), _) if decision.allowed() => Cow::default(),
            (Ok(decision), None) => decision.reason().to_string().into(),
            (Ok(decision), Some(missing_groups)) => {
                warn_of_missing_groups(&identity);
                format!("{}; {missing_groups}", decision.reason()).into()
            }
            (Err(error), _) => format!("the query's {} is malformed or over a limit", error.field()).into(),
        };
        let event = Event::answered(loaded, &query, &answer);
        let outcome = event.outcome;
        self.record(event, http, &why, call);
        Verdict { principal: Some(identity.principal), ..Verdict::new(outcome, why) }
    }

    fn record(&self, event: Event<'_>, http: HttpRequest<'_>, why: &str, call: &mut Call<'_>) {
        let is_refusal = !event.outcome.allowed();
        if is_refusal && self.dry_run {
            let query = event.query.map(ToString::to_string);
            let HttpRequest { method, path, route, .. } = http;
            tracing::warn!(reason = event.outcome.name(), %why, method, path, route, query, "dry run: would refuse");
        }
        call.record(&Event { http: Some(http), detail: is_refusal.then_some(why), ..event });
    }
}

/// A principal as it can stand in a header. Most need no escapes, and then no copy either.
fn header_value(principal: &Bytes) -> Bytes {
    match Cow::from(percent_encode(principal, ESCAPED_IN_HEADER)) {
        Cow::Borrowed(plain) if plain.as_bytes() == principal => principal.clone(),
        escaped => escaped.into_owned().into(),
    }
}
