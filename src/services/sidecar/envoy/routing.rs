//! Works out what an HTTP request asks of the engine.
//!
//! Envoy's own route may give the query in its context extensions. Otherwise the policy's routes map the request to
//! one. A request that no route matches is refused.

use std::borrow::Cow;

use super::Envoy;
use super::wire::{Attributes, values_of};
use crate::engine::facts::Facts;
use crate::engine::routing::{RequestPath, RouteRequest, host_name};
use crate::services::sidecar::LoadedPolicy;
use crate::services::sidecar::telemetry::{HttpRequest, Outcome};

/// A query without its principal, as a route or the context extensions give it.
pub(super) struct RoutedQuery<'a> {
    pub permission: &'a str,
    pub scope: Cow<'a, str>,
    pub resource_id: Cow<'a, str>,
    /// `None` leaves it to `--environment`.
    pub environment: Option<&'a str>,
    /// Those that the route takes from the request.
    pub facts: Facts,
}

/// Why a request does not get as far as a query.
pub(super) struct RoutingError {
    pub outcome: Outcome,
    /// In words that are safe to show the caller.
    pub why: Cow<'static, str>,
}

impl RoutingError {
    pub fn malformed(why: impl Into<Cow<'static, str>>) -> Self {
        Self { outcome: Outcome::BadRequest, why: why.into() }
    }
}

impl Envoy {
    /// What a request asks, or `None` if its route is public.
    ///
    /// It fills in `logged` as it goes, so that the log of a refusal shows as much as could be read.
    pub(super) fn route<'a>(
        &'a self,
        loaded: &'a LoadedPolicy,
        attributes: &'a Attributes,
        logged: &mut HttpRequest<'a>,
    ) -> Result<Option<RoutedQuery<'a>>, RoutingError> {
        let Some(http) = &attributes.request.http else {
            return Err(RoutingError::malformed("the check has no readable HTTP request"));
        };
        // A query string may hold a JWT, so it is cut off before anything is logged.
        let raw_path = text(without_query_string(&http.path))?;
        let method = text(&http.method)?;
        logged.method = method;
        logged.path = Some(raw_path);
        let path =
            RequestPath::parse(raw_path).map_err(|error| RoutingError::malformed(format!("the path {error}")))?;

        let environment = extension(attributes, "environment")?;
        if let Some(query) = query_from_extensions(attributes, environment)? {
            logged.path = None;
            return Ok(Some(query));
        }

        let service = extension(attributes, "service")?.or(self.service.as_deref());
        let host = host_name(text(&http.host)?);
        if is_malformed_host(host) {
            return Err(RoutingError::malformed("the host is malformed"));
        }
        let request = RouteRequest { service, host, method, path: &path };
        let policy = &loaded.snapshot.policy;
        let Some(route) = policy.routes.find(&request) else {
            return Err(RoutingError { outcome: Outcome::NoRoute, why: "no route matches the request".into() });
        };
        logged.route = Some(route.name.as_str());
        logged.path = None;

        let Some(template) = &route.query else { return Ok(None) };
        let scope = template.scope.fill(&path);
        let resource_id = template.resource_id.fill(&path);
        if let Some(look_alikes) = &policy.look_alikes {
            look_alikes.check(policy, template, &path, &scope, &resource_id).map_err(RoutingError::malformed)?;
        }
        Ok(Some(RoutedQuery {
            permission: &template.permission,
            scope: scope.into(),
            resource_id: resource_id.into(),
            facts: self.route_facts(&template.facts, &policy.facts, http, &path)?,
            environment: template.environment.as_deref().or(environment),
        }))
    }
}

/// The query that Envoy's own route gives, if it gives one.
#[inline]
fn query_from_extensions<'a>(
    attributes: &'a Attributes,
    environment: Option<&'a str>,
) -> Result<Option<RoutedQuery<'a>>, RoutingError> {
    let permission = extension(attributes, "permission")?;
    let scope = extension(attributes, "scope")?;
    let resource_id = extension(attributes, "resource_id")?;
    if permission.is_none() && scope.is_none() && resource_id.is_none() {
        return Ok(None);
    }
    let (Some(permission), Some(scope)) = (permission, scope) else {
        return Err(RoutingError::malformed("the route's context extensions need both `permission` and `scope`"));
    };
    let resource_id = resource_id.unwrap_or_default();
    Ok(Some(RoutedQuery {
        permission,
        scope: scope.into(),
        resource_id: resource_id.into(),
        environment,
        facts: Facts::new(),
    }))
}

/// The value of one context extension.
#[inline]
fn extension<'a>(attributes: &'a Attributes, key: &str) -> Result<Option<&'a str>, RoutingError> {
    let value = values_of(&attributes.context_extensions, key).next();
    value.map(text).transpose()
}

#[inline]
fn text(bytes: &[u8]) -> Result<&str, RoutingError> {
    str::from_utf8(bytes).map_err(|_| RoutingError::malformed("the request is not UTF-8"))
}

#[inline]
fn without_query_string(path: &[u8]) -> &[u8] {
    path.split(|byte| *byte == b'?').next().unwrap_or_default()
}

/// Whether a host, with its port taken off, is like `user@admin.example` or `admin.example:x`. An app might cut such a
/// host down to a name that has a route of its own.
#[inline]
fn is_malformed_host(host: &str) -> bool {
    // An IPv6 address has colons of its own, between brackets.
    let after_brackets = host.rsplit(']').next().unwrap_or_default();
    host.contains('@') || after_brackets.contains(':')
}
