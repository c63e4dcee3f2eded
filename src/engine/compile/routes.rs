//! Compiles routes, and refuses any two between which a request could not choose.

use foldhash::HashSet;

use super::{Compiler, joined};
use crate::base::limits;
use crate::base::names::scope_depth;
use crate::base::text::Quoted;
use crate::engine::routing::{PathPattern, QueryTemplate, Route, Routes, Shape, Template, host_name};
use crate::format::document::{self, Document};
use crate::format::syntax::{At, Text};

const METHODS: &str =
    "* GET HEAD POST PUT PATCH DELETE OPTIONS CONNECT TRACE QUERY PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK";

impl Compiler<'_> {
    pub(super) fn routes(&mut self, documents: &[Document]) {
        let written = joined(documents, |document| &document.routes);
        let routes: Vec<_> = written.filter_map(|route| self.route(route)).flatten().collect();
        if let Some(extra) = routes.get(limits::ROUTES) {
            self.reporter.error(extra.place, format!("the policy is over the limit of {} routes", limits::ROUTES));
            return;
        }
        let indexed = Routes::new(routes);
        let routes = &indexed.all;
        let shapes: HashSet<_> = routes.iter().map(|route| &route.shape).collect();
        for (index, route) in routes.iter().enumerate() {
            let earlier = indexed.overlap_candidates(&route.shape).into_iter().take_while(|other| *other < index);
            let clash = earlier.map(|other| &routes[other]).find(|other| match route.shape == other.shape {
                true => route.pattern.trailing_slash == other.pattern.trailing_slash,
                // The overlap is settled if it is one of the two, or has a route of its own.
                false => route.shape.intersection(&other.shape).is_some_and(|overlap| !shapes.contains(&overlap)),
            });
            if let Some(other) = clash {
                let help = format!(
                    "the other is at {}; narrow one, or add a route for exactly the overlap",
                    self.reporter.locate(other.place)
                );
                let message = format!(
                    "routes {} and {} are ambiguous: both match some requests, and neither is more specific",
                    Quoted(&route.name),
                    Quoted(&other.name)
                );
                self.reporter.error(route.place, message).help(help);
            }
        }
        drop(shapes);
        self.policy.routes = indexed;
    }

    /// One route for each method.
    fn route(&mut self, written: &At<document::Route>) -> Option<Vec<Route>> {
        let text = &written.r#match;
        self.reporter.check_literal("match", text, text.place)?;
        let is_method = |method: &str| {
            method == "*"
                || (!method.is_empty() && method.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'-'))
        };
        let Some((methods, path)) = text.split_once(' ').filter(|(methods, _)| methods.split('|').all(is_method))
        else {
            self.reporter
                .error(text.place, format!("{} is not a method and a path", Quoted(text)))
                .help("write it like `GET /a/{b}`, `PUT|POST /a` or `\"* /a/**\"`");
            return None;
        };
        for method in methods.split('|').filter(|method| !METHODS.split(' ').any(|known| known == *method)) {
            let help = self.reporter.suggest(method, METHODS.split(' '));
            self.reporter.warning(text.place, format!("{} is not a usual HTTP method", Quoted(method))).help = help;
        }
        let path = path.trim_start();
        let pattern = PathPattern::parse(path)
            .map_err(|fault| _ = self.reporter.error(text.place, format!("path {} {fault}", Quoted(path))))
            .ok()?;
        for (what, name) in [("host", &written.host), ("service", &written.service)] {
            name.iter().for_each(|name| _ = self.reporter.check_id(what, name, name.place));
        }
        if let Some(host) = written.host.as_ref().filter(|host| host_name(host) != host.value || host.contains('/')) {
            self.reporter
                .error(host.place, format!("host {} is not a bare name", Quoted(host)))
                .help("a request's port is ignored");
        }

        let question = self.question(written, &pattern)?;
        let shape = Shape {
            service: written.service.as_ref().map(|name| name.to_string()),
            host: written.host.as_ref().map(|name| name.to_ascii_lowercase().into()),
            ..pattern.shape()
        };
        let parts = [
            ("", &written.permission),
            (" at ", &written.scope),
            (" on ", &written.resource_id),
            (" in ", &written.environment),
        ];
        let query_text: String =
            parts.iter().filter_map(|(word, part)| Some(format!("{word}{}", **part.as_ref()?))).collect();
        let route = |method: &str| Route {
            name: format!("{method} {path}"),
            shape: Shape { method: (method != "*").then(|| method.into()), ..shape.clone() },
            pattern: pattern.clone(),
            question: question.clone(),
            query_text: if written.public { "public".into() } else { query_text.clone() },
            place: written.place,
        };
        Some(methods.split('|').map(route).collect())
    }

    fn question(&mut self, route: &At<document::Route>, pattern: &PathPattern) -> Option<Option<QueryTemplate>> {
        let (permission, scope) = match (route.public, &route.permission, &route.scope) {
            (true, None, None) if route.resource_id.is_none() && route.environment.is_none() => return Some(None),
            (false, Some(permission), Some(scope)) => (permission, scope),
            _ => {
                self.reporter.error(
                    route.place,
                    "a route needs `permission` and `scope`, or `public: true` and no part of a query",
                );
                return None;
            }
        };
        self.permission(permission);
        route
            .environment
            .iter()
            .for_each(|name| _ = self.reporter.resolve(&self.policy.environments, "environment", name, name.place));
        let resource_id =
            route.resource_id.as_ref().map_or(Some(Template::default()), |text| self.template(text, pattern));
        let scope = self.scope_template(scope, pattern)?;
        let environment = route.environment.as_ref().map(|name| name.to_string());
        Some(Some(QueryTemplate { permission: permission.to_string(), scope, resource_id: resource_id?, environment }))
    }

    fn template(&mut self, text: &Text, pattern: &PathPattern) -> Option<Template> {
        Template::parse(text, pattern)
            .map_err(|fault| _ = self.reporter.error(text.place, format!("{} {fault}", Quoted(text))))
            .ok()
    }

    fn scope_template(&mut self, text: &Text, pattern: &PathPattern) -> Option<Template> {
        let template = self.template(text, pattern)?;
        let fault = match scope_depth(text) {
            Err(fault) => fault,
            Ok(_) if template.spans_segments() => "could gain segments from a `{name...}` capture",
            Ok(depth) if depth >= self.policy.levels.len() => "is deeper than the levels",
            Ok(_) => {
                // The part before the first capture refers to a scope like any other.
                let fixed = text.find('{').map_or(text.len(), |capture| text[..capture].rfind('/').unwrap_or(0).max(1));
                return self.scope(&text[..fixed], text.place).map(|_| template);
            }
        };
        self.reporter.error(text.place, format!("scope {} {fault}", Quoted(text)));
        None
    }
}
