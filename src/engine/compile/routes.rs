//! Compiles routes, and refuses any two between which a request could not choose.
//!
//! Two routes that overlap are allowed if the overlap is itself the shape of some route: one of the two, or a third.
//! When that holds for every pair, each request has one narrowest route, and the order of the routes does not matter.

use foldhash::HashSet;

use super::route_facts::describe_facts;
use super::{Compiler, all_entries};
use crate::base::limits;
use crate::base::names::scope_depth;
use crate::base::text::Quoted;
#[cfg(feature = "sidecar")]
use crate::engine::model::LookAlikes;
use crate::engine::routing::{PathPattern, QueryTemplate, Route, Routes, Shape, Template, host_name};
use crate::format::document::{self, Document};
use crate::format::syntax::{At, Text};

/// Any other method is accepted with a warning.
const USUAL_METHODS: &str =
    "* GET HEAD POST PUT PATCH DELETE OPTIONS CONNECT TRACE QUERY PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK";

/// A route's `match`, such as `PUT|POST /a/{b}`.
struct Match<'d> {
    /// Separated by `|`.
    methods: &'d str,
    path: &'d str,
    pattern: PathPattern,
}

impl Compiler<'_> {
    pub(super) fn compile_routes(&mut self, documents: &[Document]) {
        let written = all_entries(documents, |document| &document.routes);
        let routes: Vec<_> = written.filter_map(|route| self.compile_route(route)).flatten().collect();
        if let Some(extra) = routes.get(limits::ROUTES) {
            self.reporter.error(extra.place, format!("the policy is over the limit of {} routes", limits::ROUTES));
            return;
        }
        let routes = Routes::new(routes);
        self.check_ambiguity(&routes);
        self.policy.routes = routes;
        #[cfg(feature = "sidecar")]
        if !self.policy.routes.all.is_empty() {
            self.policy.look_alikes = LookAlikes::index(&self.policy);
        }
    }

    /// Reports each route that is ambiguous with an earlier one.
    fn check_ambiguity(&mut self, routes: &Routes) {
        let shapes: HashSet<_> = routes.all.iter().map(|route| &route.shape).collect();
        for (index, route) in routes.all.iter().enumerate() {
            let earlier = routes.overlap_candidates(&route.shape).into_iter().take_while(|other| *other < index);
            let ambiguous = earlier.map(|other| &routes.all[other]).find(|other| are_ambiguous(route, other, &shapes));
            let Some(other) = ambiguous else { continue };
            let message = format!(
                "routes {} and {} are ambiguous: both match some requests, and neither is more specific",
                Quoted(&route.name),
                Quoted(&other.name)
            );
            let other_place = self.reporter.locate(other.place);
            let help = format!("the other is at {other_place}; narrow one, or add a route for exactly the overlap");
            self.reporter.error(route.place, message).help(help);
        }
    }

    /// Compiles an entry of `routes` into one route for each of its methods.
    fn compile_route(&mut self, written: &At<document::Route>) -> Option<Vec<Route>> {
        let Match { methods, path, pattern } = self.parse_match(&written.r#match)?;
        self.check_host_and_service(written);
        let query = if is_public(written) { None } else { Some(self.compile_query_template(written, &pattern)?) };
        let query_text = describe_query(written);
        let shape = Shape {
            service: written.service.as_ref().map(|name| name.to_string()),
            host: written.host.as_ref().map(|name| name.to_ascii_lowercase().into()),
            ..pattern.shape()
        };

        let mut routes = Vec::new();
        for method in methods.split('|') {
            let only_method = if method == "*" { None } else { Some(method.into()) };
            routes.push(Route {
                name: format!("{method} {path}"),
                shape: Shape { method: only_method, ..shape.clone() },
                pattern: pattern.clone(),
                query: query.clone(),
                query_text: query_text.clone(),
                place: written.place,
            });
        }
        Some(routes)
    }

    fn parse_match<'d>(&mut self, text: &'d Text) -> Option<Match<'d>> {
        self.reporter.check_literal("match", text, text.place)?;
        let (methods, path) = match text.split_once(' ') {
            Some((methods, path)) if methods.split('|').all(is_method) => (methods, path.trim_start()),
            _ => {
                self.reporter
                    .error(text.place, format!("{} is not a method and a path", Quoted(text)))
                    .help("write it like `GET /a/{b}`, `PUT|POST /a` or `\"* /a/**\"`");
                return None;
            }
        };
        for method in methods.split('|') {
            if !USUAL_METHODS.split(' ').any(|usual| usual == method) {
                let help = self.reporter.suggest(method, USUAL_METHODS.split(' '));
                self.reporter.warning(text.place, format!("{} is not a usual HTTP method", Quoted(method))).help = help;
            }
        }
        match PathPattern::parse(path) {
            Ok(pattern) => Some(Match { methods, path, pattern }),
            Err(problem) => {
                self.reporter.error(text.place, format!("path {} {problem}", Quoted(path)));
                None
            }
        }
    }

    fn check_host_and_service(&mut self, route: &document::Route) {
        if let Some(host) = &route.host {
            self.reporter.check_id("host", host, host.place);
        }
        if let Some(service) = &route.service {
            self.reporter.check_id("service", service, service.place);
        }
        if let Some(host) = &route.host
            && (host_name(host) != host.value || host.contains('/'))
        {
            self.reporter
                .error(host.place, format!("host {} is not a bare name", Quoted(host)))
                .help("a request's port is ignored");
        }
    }

    fn compile_query_template(&mut self, route: &At<document::Route>, pattern: &PathPattern) -> Option<QueryTemplate> {
        let (false, Some(permission), Some(scope)) = (route.public, &route.permission, &route.scope) else {
            let message = "a route needs `permission` and `scope`, or `public: true` and no part of a query";
            self.reporter.error(route.place, message);
            return None;
        };
        // A route keeps these two as text, like any query. They are resolved here only for their errors.
        self.resolve_permission(permission);
        if let Some(name) = &route.environment {
            self.reporter.resolve(&self.policy.environments, "environment", name, name.place);
        }
        let resource_id = match &route.resource_id {
            Some(text) => self.parse_template(text, pattern),
            None => Some(Template::default()),
        };
        let scope = self.parse_scope_template(scope, pattern);
        let facts = match &route.facts {
            Some(written) => self.compile_route_facts(written, pattern),
            None => Vec::new(),
        };
        Some(QueryTemplate {
            permission: permission.to_string(),
            scope: scope?,
            resource_id: resource_id?,
            environment: route.environment.as_ref().map(|name| name.to_string()),
            facts,
        })
    }

    pub(super) fn parse_template(&mut self, text: &Text, pattern: &PathPattern) -> Option<Template> {
        match Template::parse(text, pattern) {
            Ok(template) => Some(template),
            Err(problem) => {
                self.reporter.error(text.place, format!("{} {problem}", Quoted(text)));
                None
            }
        }
    }

    /// Parses a route's `scope`, whose depth must not depend on the request.
    fn parse_scope_template(&mut self, text: &Text, pattern: &PathPattern) -> Option<Template> {
        let template = self.parse_template(text, pattern)?;
        let problem = match scope_depth(text) {
            Err(problem) => problem,
            Ok(_) if template.spans_segments() => "could gain segments from a `{name...}` capture",
            Ok(depth) if depth >= self.policy.levels.len() => "is deeper than the levels",
            Ok(_) => {
                self.resolve_scope(fixed_ancestor(text), text.place)?;
                return Some(template);
            }
        };
        self.reporter.error(text.place, format!("scope {} {problem}", Quoted(text)));
        None
    }
}

/// Whether some request could not choose between two routes. `shapes` has those of all routes.
fn are_ambiguous(route: &Route, other: &Route, shapes: &HashSet<&Shape>) -> bool {
    if route.shape == other.shape {
        // `/a` and `/a/` have one shape, but a request is spelled like only one of them.
        return route.pattern.trailing_slash == other.pattern.trailing_slash;
    }
    route.shape.intersection(&other.shape).is_some_and(|overlap| !shapes.contains(&overlap))
}

fn is_method(text: &str) -> bool {
    let is_name = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'-');
    is_name || text == "*"
}

/// Whether a route is marked public and has no part of a query, which would suggest that it is checked.
fn is_public(route: &document::Route) -> bool {
    let document::Route { r#match: _, host: _, service: _, permission, scope, resource_id, environment, facts, public } =
        route;
    *public && facts.is_none() && [permission, scope, resource_id, environment].into_iter().all(Option::is_none)
}

/// A route's query in words, such as `catalog:view at /{org} on {id} in prod`.
fn describe_query(route: &document::Route) -> String {
    let document::Route { r#match: _, host: _, service: _, permission, scope, resource_id, environment, facts, public } =
        route;
    if *public {
        return "public".into();
    }
    let parts = [("", permission), (" at ", scope), (" on ", resource_id), (" in ", environment)];
    let mut text = String::new();
    for (preposition, part) in parts {
        let Some(part) = part else { continue };
        text.push_str(preposition);
        // Without quotes, the resource id `x in prod` would read as an id and an environment.
        if [" at ", " on ", " in ", " with ", "\""].iter().any(|word| format!("{} ", part.value).contains(word)) {
            text.push_str(&format!("{:?}", part.as_str()));
        } else {
            text.push_str(part);
        }
    }
    if let Some(facts) = facts {
        text.push_str(" with ");
        text.push_str(&describe_facts(facts));
    }
    text
}

/// The scope above a template's first capture, which must be declared: `/a` for `/a/x{b}/c`, and `/` for `/{a}`.
fn fixed_ancestor(template: &str) -> &str {
    let Some(capture) = template.find('{') else { return template };
    match template[..capture].rfind('/') {
        Some(0) | None => "/",
        Some(slash) => &template[..slash],
    }
}
