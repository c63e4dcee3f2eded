//! Compiles a route's `facts`, and checks them against the policy's declarations.

use super::Compiler;
use crate::base::text::Quoted;
use crate::engine::facts::ValueRef;
use crate::engine::routing::{ADDRESS_FACT, FactOrigin, PathPattern, RouteFact, SECRET_HEADERS};
use crate::format::document::{self, FactType};
use crate::format::syntax::{At, Map, Text};

impl Compiler<'_> {
    /// The facts, sorted by name.
    pub(super) fn compile_route_facts(
        &mut self,
        written: &At<Map<document::RouteFact>>,
        pattern: &PathPattern,
    ) -> Vec<RouteFact> {
        if written.value.0.is_empty() {
            self.reporter.error(written.place, "`facts` names no fact").help("name one, or remove the key");
        }
        let mut facts = Vec::new();
        for (name, fact) in &written.value.0 {
            let Some(fact_type) = self.resolve_route_fact(name) else { continue };
            let Some(origin) = self.compile_origin(name, fact, fact_type, pattern) else { continue };
            facts.push(RouteFact { name: name.to_string(), origin });
        }
        facts.sort_by(|a, b| a.name.cmp(&b.name));
        facts
    }

    /// The type of a fact that a route may give.
    fn resolve_route_fact(&mut self, name: &Text) -> Option<FactType> {
        let facts = &self.policy.facts;
        let Some(id) = facts.find(name) else {
            let suggestion = self.reporter.suggest(name, facts.names());
            let help = suggestion.unwrap_or_else(|| "declare it under `facts`, and name it in full".into());
            self.reporter.error(name.place, format!("unknown fact {}", Quoted(name))).help(help);
            return None;
        };
        let problem = if id.is_built_in() {
            "it is built in"
        } else if facts[id].stored {
            "it is `stored`"
        } else if name.value == ADDRESS_FACT {
            "it is the caller's address, as Envoy reports it"
        } else {
            return Some(facts[id].fact_type);
        };
        self.reporter.error(name.place, format!("a route cannot give the fact {}: {problem}", Quoted(name)));
        None
    }

    fn compile_origin(
        &mut self,
        name: &Text,
        written: &document::RouteFact,
        fact_type: FactType,
        pattern: &PathPattern,
    ) -> Option<FactOrigin> {
        match written {
            document::RouteFact { value: Some(text), header: None, query: None } => {
                let template = self.parse_template(text, pattern)?;
                if !template.has_captures()
                    && let Err(wrong_type) = ValueRef::from_text(text, fact_type)
                {
                    self.reporter.error(text.place, format!("the fact {} {wrong_type}", Quoted(name)));
                }
                Some(FactOrigin::Template(template))
            }
            document::RouteFact { value: None, header: Some(header), query: None } => self.compile_header(header),
            document::RouteFact { value: None, header: None, query: Some(parameter) } => {
                self.reporter.check_literal("parameter", parameter, parameter.place)?;
                Some(FactOrigin::Parameter(parameter.to_string()))
            }
            _ => {
                self.reporter
                    .error(name.place, format!("the fact {} needs one of `value`, `header` and `query`", Quoted(name)))
                    .help("write `\"{capture}\"`, `{header: NAME}` or `{query: NAME}`");
                None
            }
        }
    }

    fn compile_header(&mut self, written: &Text) -> Option<FactOrigin> {
        let name = written.as_str().to_ascii_lowercase();
        let problem = if !is_header_name(&name) {
            "is not a header name"
        } else if SECRET_HEADERS.contains(&name.as_str()) {
            "holds a secret, and facts may be logged"
        } else {
            return Some(FactOrigin::Header(name));
        };
        self.reporter.error(written.place, format!("{} {problem}", Quoted(written)));
        None
    }
}

/// Whether a name is a token of RFC 9110.
fn is_header_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "!#$%&'*+-.^_`|~".contains(c))
}

/// A route's facts in words and by name, such as `context.app = header x-app, resource.region = "{region}"`.
pub(super) fn describe_facts(written: &Map<document::RouteFact>) -> String {
    let mut facts = Vec::new();
    for (name, document::RouteFact { value, header, query }) in &written.0 {
        let name = name.as_str();
        if let Some(text) = value {
            facts.push(format!("{name} = {:?}", text.as_str()));
        }
        if let Some(header) = header {
            facts.push(format!("{name} = header {}", header.to_ascii_lowercase()));
        }
        if let Some(parameter) = query {
            facts.push(format!("{name} = query {:?}", parameter.as_str()));
        }
    }
    facts.sort_unstable();
    facts.join(", ")
}
