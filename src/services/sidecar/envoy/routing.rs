//! Works out what an HTTP request asks of the engine.

use std::borrow::Cow;

use super::Envoy;
use super::wire::{Attributes, values};
use crate::engine::routing::{RequestPath, RouteRequest, host_name};
use crate::services::sidecar::LoadedPolicy;
use crate::services::sidecar::telemetry::{HttpRequest, Outcome};

/// What a route or its context extensions ask of the engine.
pub(super) struct Asked<'a> {
    pub permission: &'a str,
    pub scope: Cow<'a, str>,
    pub resource_id: Cow<'a, str>,
    pub environment: Option<&'a str>,
}

/// Why a request does not get as far as a query, in words that are safe to show its sender.
pub(super) type Refusal = (Outcome, Cow<'static, str>);

impl Envoy {
    /// What a request asks, or `None` if it is public. It notes in `seen` what logs may show.
    pub(super) fn route<'a>(
        &'a self,
        loaded: &'a LoadedPolicy,
        attributes: &'a Attributes,
        seen: &mut HttpRequest<'a>,
    ) -> Result<Option<Asked<'a>>, Refusal> {
        let malformed = |why: Cow<'static, str>| (Outcome::BadRequest, why);
        let text = |bytes: &'a [u8]| str::from_utf8(bytes).map_err(|_| malformed("the request is not UTF-8".into()));
        let extension = |key| values(&attributes.context_extensions, key).next().map(text).transpose();
        let http = attributes
            .request
            .http
            .as_ref()
            .ok_or_else(|| malformed("the check has no readable HTTP request".into()))?;

        // A query string may hold a token.
        let target = text(http.path.split(|byte| *byte == b'?').next().unwrap_or_default())?;
        (seen.method, seen.path) = (text(&http.method)?, Some(target));
        let path = RequestPath::parse(target).map_err(|fault| malformed(format!("the path {fault}").into()))?;

        let environment = extension("environment")?;
        match (extension("permission")?, extension("scope")?, extension("resource_id")?) {
            (None, None, None) => {}
            (Some(permission), Some(scope), id) => {
                seen.path = None;
                return Ok(Some(Asked {
                    permission,
                    scope: scope.into(),
                    resource_id: id.unwrap_or_default().into(),
                    environment,
                }));
            }
            _ => return Err(malformed("the route's context extensions need both `permission` and `scope`".into())),
        }

        let service = extension("service")?.or(self.service.as_deref());
        let host = host_name(text(&http.host)?);
        // An app might cut such a host down to a name that has a route of its own.
        if host.contains('@') || host.rsplit(']').next().is_some_and(|rest| rest.contains(':')) {
            return Err(malformed("the host is malformed".into()));
        }
        let target = RouteRequest { service, host, method: seen.method, path: &path };
        let route = loaded
            .snapshot
            .policy
            .routes
            .find(&target)
            .ok_or((Outcome::NoRoute, "no route matches the request".into()))?;
        (seen.route, seen.path) = (Some(route.name.as_str()), None);
        Ok(route.question.as_ref().map(|question| Asked {
            permission: &question.permission,
            scope: question.scope.fill(&path).into(),
            resource_id: question.resource_id.fill(&path).into(),
            environment: question.environment.as_deref().or(environment),
        }))
    }
}
