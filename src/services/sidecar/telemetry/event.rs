//! One answer, as telemetry sees it.

use serde::Serialize;

use crate::engine::decision::{Decision, InvalidQuery, Query, Reason};
use crate::services::sidecar::live::LoadedPolicy;

/// The API through which a request arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Api {
    Check,
    BatchCheck,
    CheckStream,
    ExtAuthz,
    AuthZen,
}

impl Api {
    pub const ALL: [Self; 5] = [Self::Check, Self::BatchCheck, Self::CheckStream, Self::ExtAuthz, Self::AuthZen];

    pub fn name(self) -> &'static str {
        match self {
            Self::Check => "check",
            Self::BatchCheck => "batch_check",
            Self::CheckStream => "check_stream",
            Self::ExtAuthz => "ext_authz",
            Self::AuthZen => "authzen",
        }
    }
}

/// The engine's reason, or why the engine was not asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Decided(Reason),
    InvalidQuery,
    /// No policy is loaded, or it is too stale, or it has not reached the request's `min_revision`.
    NoPolicy,
    /// The caller's credentials are missing or invalid.
    NoIdentity,
    /// There are no keys to verify the caller's JWT with.
    NoKeys,
    /// What Envoy sent cannot be read, or cannot be routed safely.
    BadRequest,
    NoRoute,
    /// The route is open to anyone. This is the only allow that the engine does not decide.
    Public,
}

impl Outcome {
    const UNDECIDED: [Self; 7] = [
        Self::InvalidQuery,
        Self::NoPolicy,
        Self::NoIdentity,
        Self::NoKeys,
        Self::BadRequest,
        Self::NoRoute,
        Self::Public,
    ];
    pub const COUNT: usize = Reason::ALL.len() + Self::UNDECIDED.len();

    pub fn all() -> impl Iterator<Item = Self> {
        Reason::ALL.into_iter().map(Self::Decided).chain(Self::UNDECIDED)
    }

    /// Its position in [`Self::all`].
    pub fn index(self) -> usize {
        match self {
            Self::Decided(reason) => reason as usize,
            _ => Reason::ALL.len() + Self::UNDECIDED.iter().take_while(|other| **other != self).count(),
        }
    }

    /// Only Envoy's requests have routes and credentials.
    pub fn can_come_from(self, api: Api) -> bool {
        api == Api::ExtAuthz || matches!(self, Self::Decided(_) | Self::InvalidQuery | Self::NoPolicy)
    }

    pub fn allowed(self) -> bool {
        matches!(self, Self::Decided(Reason::Granted) | Self::Public)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Decided(reason) => reason.name(),
            Self::InvalidQuery => "invalid_query",
            Self::NoPolicy => "no_policy",
            Self::NoIdentity => "no_identity",
            Self::NoKeys => "no_keys",
            Self::BadRequest => "bad_request",
            Self::NoRoute => "no_route",
            Self::Public => "public",
        }
    }
}

/// What may be shown of an HTTP request: no headers and no query string.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct HttpRequest<'a> {
    pub method: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<&'a str>,
    /// Only if no route matched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<&'a str>,
    /// Whether a refusal let the request through all the same.
    pub dry_run: bool,
}

/// One decision, with as much as is known of what led to it.
#[derive(Clone, Copy)]
pub(crate) struct Event<'a> {
    pub outcome: Outcome,
    pub policy: Option<&'a LoadedPolicy>,
    pub query: Option<&'a Query<'a>>,
    pub answer: Option<&'a Result<Decision<'a>, InvalidQuery>>,
    /// More on why the request was refused.
    pub detail: Option<&'a str>,
    /// Only for a request from Envoy.
    pub http: Option<HttpRequest<'a>>,
    /// Whether the decision log leaves out the values of the query's facts, even if it was asked for them.
    pub omits_facts: bool,
}

impl<'a> Event<'a> {
    /// An outcome that the engine had no part in.
    pub fn new(policy: Option<&'a LoadedPolicy>, outcome: Outcome) -> Self {
        Self { outcome, policy, query: None, answer: None, detail: None, http: None, omits_facts: false }
    }

    /// The engine's answer to a query.
    pub fn answered(
        policy: &'a LoadedPolicy,
        query: &'a Query<'a>,
        answer: &'a Result<Decision<'a>, InvalidQuery>,
    ) -> Self {
        let outcome = match answer {
            Ok(decision) => Outcome::Decided(decision.reason()),
            Err(_) => Outcome::InvalidQuery,
        };
        Self { query: Some(query), answer: Some(answer), ..Self::new(Some(policy), outcome) }
    }
}
