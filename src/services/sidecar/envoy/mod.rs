//! The adapter for Envoy's external authorization filter.
//!
//! Envoy sends the method, path and headers of each HTTP request. [`routing`] turns them into a permission and a scope,
//! the [`Authenticator`] turns the [`credentials`] into an identity, [`facts`] gathers what conditions read, and the
//! engine decides the query that they make together. The response tells Envoy to pass the request on, or to answer it
//! with 401, 403 or 503.
//!
//! Under `failure_mode_allow`, Envoy lets a request through on any gRPC error. So every refusal here, even of a message
//! that cannot be decoded, is a successful call that says no.

mod credentials;
mod facts;
mod flags;
mod routing;
mod wire;

use std::borrow::Cow;
use std::sync::Arc;

use http_body_util::Full;
use hyper::StatusCode;
use hyper::body::Bytes;
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use tonic::Status;
use tonic::body::Body;

use self::facts::add_caller_facts;
use self::routing::RoutedQuery;
use self::wire::{Attributes, CheckRequest, CheckResponse};
use super::large_call::INLINE_BYTES;
use super::telemetry::{Api, Call, Event, HttpRequest, Outcome};
use super::wire::grpc;
use super::{LoadedPolicy, Sidecar};
use crate::base::text::{Escaped, quoted_list};
use crate::engine::decision::{Decision, InvalidQuery, Query};
use crate::engine::facts::NO_FACTS;
use crate::engine::model::Policy;
use crate::transport::identity::{Authenticator, Credentials as _, Identity, Unidentified, warn_of_missing_groups};
use crate::transport::net::PREFIX_BYTES;

pub(super) const SERVICE_NAME: &str = "envoy.service.auth.v3.Authorization";
pub(super) const CHECK_PATH: &str = "/envoy.service.auth.v3.Authorization/Check";
/// Tells the app who the caller is. It is always overwritten or removed, so that a caller cannot set it.
pub(crate) const PRINCIPAL_HEADER: &str = "x-scopegate-principal";
/// Tells a refused caller the id of the deny that applies.
const DENY_HEADER: &str = "x-scopegate-deny";
const ESCAPED_IN_HEADER: &AsciiSet = &CONTROLS.add(b'%').add(b',');
/// The body of a gRPC request whose message has no bytes.
const EMPTY_MESSAGE: &[u8] = &[0; PREFIX_BYTES];

/// The ext_authz service.
pub(crate) struct Envoy {
    pub sidecar: Arc<Sidecar>,
    pub authenticator: Arc<Authenticator>,
    /// The service that this sidecar runs beside, for routes that name one.
    pub service: Option<String>,
    /// The environment for routes that name none.
    pub environment: Option<String>,
    /// Whether refusals are only logged.
    pub dry_run: bool,
}

/// How a request ends.
struct RequestResult {
    outcome: Outcome,
    /// Why it is refused, in words that are safe to show the caller.
    why: Cow<'static, str>,
    /// The caller, if the request got far enough to tell.
    principal: Option<String>,
    /// The `WWW-Authenticate` header of a 401.
    challenge: Option<&'static str>,
    /// The id of the deny that applies, if it has one.
    deny_id: Option<String>,
}

impl RequestResult {
    fn new(outcome: Outcome, why: Cow<'static, str>) -> Self {
        Self { outcome, why, principal: None, challenge: None, deny_id: None }
    }

    fn unidentified(failure: &Unidentified) -> Self {
        let outcome = if *failure == Unidentified::NoKeys { Outcome::NoKeys } else { Outcome::NoIdentity };
        Self { challenge: failure.challenge(), ..Self::new(outcome, failure.why()) }
    }
}

impl Envoy {
    /// Handles one gRPC call.
    pub(super) async fn call(self: Arc<Self>, request: hyper::Request<Body>) -> hyper::Response<Body> {
        let service = tower::service_fn(|request| self.answer(request));
        let response = grpc().unary(service, request).await;
        // Only an error has its status in the headers. A success has it in the trailers.
        if !response.headers().contains_key("grpc-status") {
            return response;
        }
        // The error must not reach Envoy. An empty message is answered in its place, which is refused as malformed.
        grpc().unary(service, hyper::Request::new(Full::new(EMPTY_MESSAGE))).await
    }

    /// Runs [`Self::check`] on the thread that suits the message's size.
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
        // The default has no HTTP request, so a message that cannot be read is refused for that.
        let attributes = &CheckRequest::read(message).unwrap_or_default().attributes;
        // The trace of Envoy's own call comes before that of the request which it asks about.
        let trace_header = |name: &str| match metadata.get(name) {
            Some(value) => Some(value.as_bytes()),
            None => attributes.header(name).next(),
        };
        let mut call = self.sidecar.telemetry.begin(Api::ExtAuthz, trace_header);
        let result = self.authorize(attributes, &mut call);
        self.respond(result)
    }

    /// Decides a request, and tells telemetry.
    fn authorize(&self, attributes: &Attributes, call: &mut Call<'_>) -> RequestResult {
        let current = self.sidecar.live.current();
        let mut http = HttpRequest { dry_run: self.dry_run, ..HttpRequest::default() };
        let mut end_without_check = |result: RequestResult, http: HttpRequest<'_>| {
            self.record(Event::new(current.as_deref(), result.outcome), http, &result.why, call);
            result
        };

        let loaded = match self.sidecar.live.usable(&current) {
            Ok(loaded) => loaded,
            Err(why) => return end_without_check(RequestResult::new(Outcome::NoPolicy, why.into()), http),
        };
        let mut routed = match self.route(loaded, attributes, &mut http) {
            Ok(Some(routed)) => routed,
            Ok(None) => return end_without_check(RequestResult::new(Outcome::Public, Cow::default()), http),
            Err(error) => return end_without_check(RequestResult::new(error.outcome, error.why), http),
        };
        let identity = match self.authenticator.identify(attributes) {
            Ok(identity) => identity,
            Err(failure) => return end_without_check(RequestResult::unidentified(&failure), http),
        };
        if let Err(refusal) = complete_query(&mut routed, &loaded.snapshot.policy, &identity, attributes) {
            return end_without_check(RequestResult { principal: Some(identity.principal), ..refusal }, http);
        }
        self.decide(loaded, &routed, identity, http, call)
    }

    /// Asks the engine about an identified caller, and tells telemetry.
    fn decide(
        &self,
        loaded: &LoadedPolicy,
        routed: &RoutedQuery<'_>,
        identity: Identity,
        http: HttpRequest<'_>,
        call: &mut Call<'_>,
    ) -> RequestResult {
        let environment = routed.environment.or(self.environment.as_deref()).unwrap_or_default();
        let query = Query::new(&identity.principal, routed.permission, &routed.scope)
            .resource_id(&routed.resource_id)
            .environment(environment)
            .groups(&identity.groups)
            .facts(&routed.facts);
        let query = identity.query_to_decide(&loaded.snapshot, query);
        let answer = loaded.snapshot.check(&query);

        let why = why_refused(&answer, &identity);
        let event = Event::answered(loaded, &query, &answer);
        let outcome = event.outcome;
        self.record(event, http, &why, call);
        let deny = answer.as_ref().ok().and_then(Decision::deny);
        let deny_id = deny.and_then(|deny| deny.id).map(String::from);
        RequestResult { principal: Some(identity.principal), deny_id, ..RequestResult::new(outcome, why) }
    }

    fn record(&self, event: Event<'_>, http: HttpRequest<'_>, why: &str, call: &mut Call<'_>) {
        let is_refusal = !event.outcome.allowed();
        if is_refusal && self.dry_run {
            // Facts may be personal data. Only the decision log shows them, and only if it is asked to.
            let query = event.query.map(|query| query.facts(&NO_FACTS).to_string());
            let HttpRequest { method, path, route, .. } = http;
            tracing::warn!(reason = event.outcome.name(), %why, method, path, route, query, "dry run: would refuse");
        }
        let detail = if is_refusal { Some(why) } else { None };
        call.record(&Event { http: Some(http), detail, ..event });
    }

    fn respond(&self, result: RequestResult) -> CheckResponse {
        let principal = result.principal.map(Bytes::from);
        let mut response = if result.outcome.allowed() {
            CheckResponse::allow(PRINCIPAL_HEADER, principal.as_ref().map(escape_for_header))
        } else if self.dry_run {
            // The header only ever names a caller who was allowed.
            CheckResponse::allow(PRINCIPAL_HEADER, None)
        } else {
            let why = &result.why;
            match result.outcome {
                Outcome::NoIdentity => CheckResponse::deny(StatusCode::UNAUTHORIZED, why, result.challenge),
                Outcome::NoPolicy | Outcome::NoKeys => CheckResponse::deny(StatusCode::SERVICE_UNAVAILABLE, why, None),
                _ => CheckResponse::deny(StatusCode::FORBIDDEN, why, None),
            }
        };
        response.add_metadata("reason", result.outcome.name());
        if let Some(principal) = principal {
            response.add_metadata("principal", principal);
        }
        if let Some(id) = result.deny_id.map(Bytes::from) {
            response.add_refusal_header(DENY_HEADER, escape_for_header(&id));
            response.add_metadata("deny", id);
        }
        response
    }
}

/// Adds the caller's facts to a query, unless the caller's groups or claims cannot be read as the policy needs them.
#[inline]
fn complete_query(
    routed: &mut RoutedQuery<'_>,
    policy: &Policy,
    identity: &Identity,
    attributes: &Attributes,
) -> Result<(), RequestResult> {
    identity.check_groups(policy).map_err(|failure| RequestResult::unidentified(&failure))?;
    if policy.facts.declared().is_empty() {
        return Ok(());
    }
    add_caller_facts(&mut routed.facts, &policy.facts, &identity.facts, &attributes.source)
        .map_err(|why| RequestResult::new(Outcome::InvalidQuery, why.into()))
}

/// What to tell the caller of an answer, which is nothing for an allow. If the caller's groups are missing, that may be
/// the cause of a deny, so it is logged as well.
#[inline]
fn why_refused(answer: &Result<Decision<'_>, InvalidQuery>, identity: &Identity) -> Cow<'static, str> {
    let decision = match answer {
        Ok(decision) => decision,
        Err(error) => return format!("the query's {} is malformed or over a limit", error.field()).into(),
    };
    if decision.allowed() {
        return Cow::default();
    }
    let Some(missing_groups) = identity.missing_groups else { return describe_denial(decision).into() };
    warn_of_missing_groups(identity);
    format!("{}; {missing_groups}", describe_denial(decision)).into()
}

/// Why a query is denied, on one line. Unlike the decision's own text, it names no scope or file of the policy.
fn describe_denial(decision: &Decision<'_>) -> String {
    let deny = decision.deny();
    let mut text = match deny.and_then(|deny| deny.id) {
        Some(id) => format!("the deny `{}` applies", Escaped(id)),
        None => decision.reason().to_string(),
    };
    if let Some(message) = deny.and_then(|deny| deny.message) {
        text += &format!(": {}", Escaped(message.trim()));
    }
    let missing_facts = quoted_list(decision.missing_facts());
    if !missing_facts.is_empty() {
        text += &format!(" (missing: {missing_facts})");
    }
    text
}

/// A name as it can stand in a header. Most need no escapes, and then no copy either.
fn escape_for_header(name: &Bytes) -> Bytes {
    match Cow::from(percent_encode(name, ESCAPED_IN_HEADER)) {
        // The encoding of a single escaped byte is borrowed too, from a table.
        Cow::Borrowed(plain) if plain.as_bytes() == name => name.clone(),
        escaped => escaped.into_owned().into(),
    }
}
