//! The `routes` of a policy document. The doc comments are for policy authors.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::format::syntax::{At, Map, Text};

/// Maps HTTP requests from Envoy to a query. If several routes match a request, the narrowest is used.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Route {
    /// The method and path of the requests, such as `GET /orgs/{org}`, `PUT|POST /files/{path...}` or `* /static/**`.
    /// `{org}` captures one segment, and `{path...}` all further ones.
    pub r#match: Text,
    /// Limits the route to requests for this host, on any port. Default: every host.
    pub host: Option<Text>,
    /// Limits the route to sidecars that run with this `--service`. Default: every sidecar.
    pub service: Option<Text>,
    /// The permission that the caller needs, as `type:action`. It is required unless the route is `public`.
    pub permission: Option<Text>,
    /// The scope at which the caller needs the permission. It may use the path's captures, as in `/{org}`. It is
    /// required unless the route is `public`.
    pub scope: Option<Text>,
    /// The id of the resource that the request is about. It may use the path's captures, as in `"{id}"`.
    pub resource_id: Option<Text>,
    /// The environment of the query. Default: the sidecar's `--environment`.
    pub environment: Option<Text>,
    /// The facts that the request gives, by their full names, such as `{resource.region: "{region}"}`. Each is
    /// converted to its declared type. Default: none.
    pub facts: Option<At<Map<RouteFact>>>,
    /// Whether anyone may make the request, even without credentials. A public route has no `permission`, `scope`,
    /// `resource_id`, `environment` or `facts`.
    #[serde(default)]
    pub public: bool,
}

/// Where a route takes one fact from. Give exactly one of the keys.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename = "RouteFactOrId")]
pub(crate) struct RouteFact {
    /// The fact's value, which may use the path's captures, as in `"{region}"`.
    pub value: Option<Text>,
    /// The name of the request header that holds the fact.
    pub header: Option<Text>,
    /// The name of the parameter in the query string that holds the fact.
    pub query: Option<Text>,
}
