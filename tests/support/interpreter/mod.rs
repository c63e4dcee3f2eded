//! The decision rule written plainly: strings, linear searches and no cache. It shares no code with
//! the engine, which the tests hold against it.

mod ask;
pub mod conditions;
mod denies;
pub mod facts;

use std::collections::BTreeSet;

use serde_json::Value;

pub use self::ask::Ask;
#[allow(unused_imports, reason = "each test program uses a part")]
pub use self::facts::Fact;

/// Judges by one policy document, in which actions and environments are written as maps.
pub struct Interpreter<'a> {
    pub policy: &'a Value,
    /// The time, in the form `2030-01-01T00:00:00Z`.
    pub now: &'a str,
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn texts(value: &Value) -> impl Iterator<Item = &str> {
    list(value).iter().map(text)
}

/// Whether an optional list is absent or holds the item.
fn admits(value: &Value, item: &str) -> bool {
    value.is_null() || texts(value).any(|listed| listed == item)
}

pub fn scope_of(definition: &Value) -> &str {
    definition["scope"].as_str().unwrap_or("/")
}

fn matches_permission(patterns: &[&str], kind: &str, action: &str) -> bool {
    let spellings = [format!("{kind}:{action}"), format!("{kind}:*"), format!("*:{action}"), "*:*".into()];
    spellings.iter().any(|spelling| patterns.contains(&spelling.as_str()))
}

pub fn segments(scope: &str) -> Vec<&str> {
    scope.split('/').filter(|segment| !segment.is_empty()).collect()
}

pub fn within(scope: &str, ancestor: &str) -> bool {
    segments(scope).starts_with(&segments(ancestor))
}

impl<'a> Interpreter<'a> {
    /// A malformed query is not allowed.
    pub fn allows(&self, ask: &Ask) -> bool {
        let grants = |binding: &&Value| self.has_started(binding) && self.when(binding, ask) == Some(true);
        self.facts(ask).is_ok() && self.denies(ask).is_empty() && self.candidates(ask).iter().any(grants)
    }

    /// The bindings that grant, if `starts`, `when` and the denies are left aside.
    pub fn candidates(&self, ask: &Ask) -> Vec<&'a Value> {
        let principal = self.canonical(&ask.principal);
        let flagged = |entry: &Value| entry["disabled"] == true && self.canonical(text(&entry["id"])) == principal;
        let Some((resource_type, action)) = self.permission(&ask.permission) else { return Vec::new() };
        let Some(level) = self.level(&ask.scope) else { return Vec::new() };
        if list(&self.policy["principals"]).iter().any(flagged) || !admits(&resource_type["levels"], level) {
            return Vec::new();
        }

        let groups = self.groups_of(&principal, &ask.groups);
        let is_candidate = |binding: &&Value| {
            let scope = scope_of(binding);
            self.is_live(binding)
                && within(&ask.scope, scope)
                && self.names(&binding["principals"], scope, &principal, &groups)
                && admits(&binding["environments"], &ask.environment)
                && self.role_gives(binding, ask)
                && admits(&action["grant_levels"], self.level(scope).unwrap_or_default())
                && self.covers(binding, ask, &principal, &groups)
                && self.passes_gate(&action["gate"], scope, ask)
        };
        list(&self.policy["bindings"]).iter().filter(is_candidate).collect()
    }

    pub fn has_started(&self, entry: &Value) -> bool {
        entry["starts"].as_str().is_none_or(|start| start <= self.now)
    }

    /// Whether a binding or a deny is neither disabled nor expired.
    fn is_live(&self, entry: &Value) -> bool {
        entry["disabled"] != true && entry["expires"].as_str().is_none_or(|end| self.now < end)
    }

    /// The value of a binding's or a deny's condition, where `None` is unknown. The query must not be malformed.
    pub fn when(&self, entry: &Value, ask: &Ask) -> Option<bool> {
        let Some(condition) = entry["when"].as_str() else { return Some(true) };
        conditions::evaluate(condition, &self.facts(ask).unwrap())
    }

    /// Whether a list of references that are made at a scope includes the principal.
    fn names(&self, references: &Value, from: &str, principal: &str, groups: &[&Value]) -> bool {
        let any = format!("{}:*", principal.split(':').next().unwrap_or_default());
        texts(references).any(|name| self.canonical(name) == any || self.is(name, from, principal, groups))
    }

    pub fn canonical(&self, principal: &str) -> String {
        let (kind, id) = principal.split_once(':').unwrap_or_default();
        match kind.eq_ignore_ascii_case("user") && self.policy["case_insensitive_users"] == true {
            true => principal.to_ascii_lowercase(),
            false => format!("{}:{id}", kind.to_ascii_lowercase()),
        }
    }

    fn level(&self, scope: &str) -> Option<&str> {
        texts(&self.policy["levels"]).nth(segments(scope).len())
    }

    fn permissions(&self) -> impl Iterator<Item = (&'a Value, &'a Value)> {
        list(&self.policy["resource_types"])
            .iter()
            .flat_map(|kind| list(&kind["actions"]).iter().map(move |action| (kind, action)))
    }

    fn permission(&self, name: &str) -> Option<(&'a Value, &'a Value)> {
        self.permissions().find(|(kind, action)| name.split_once(':') == Some((text(&kind["id"]), text(&action["id"]))))
    }

    fn actions_of(&self, kind: &str) -> Vec<&'a Value> {
        self.permissions().filter(|(of, _)| of["id"] == kind).map(|(_, action)| action).collect()
    }

    pub fn registered(&self, ask: &Ask) -> Option<&'a Value> {
        let kind = ask.permission.split(':').next().unwrap_or_default();
        list(&self.policy["resources"])
            .iter()
            .find(|resource| resource["type"] == kind && resource["id"] == ask.id && scope_of(resource) == ask.scope)
    }

    /// The nearest definition at or above a scope. At one scope, a custom group wins.
    pub fn resolve(&self, kind: &str, name: &str, from: &str) -> Option<&'a Value> {
        let visible =
            list(&self.policy[kind]).iter().filter(|entry| entry["id"] == name && within(from, scope_of(entry)));
        visible.max_by_key(|entry| (segments(scope_of(entry)).len(), entry["source"] != "platform"))
    }

    /// Whether a reference made at a scope means the principal or one of its groups.
    fn is(&self, reference: &str, from: &str, principal: &str, groups: &[&Value]) -> bool {
        let reference = self.canonical(reference);
        match reference.strip_prefix("group:") {
            Some(name) => self
                .resolve("groups", name, from)
                .is_some_and(|group| groups.iter().any(|own| std::ptr::eq(*own, group))),
            None => reference == principal,
        }
    }

    fn groups_of(&self, principal: &str, asserted: &[String]) -> Vec<&'a Value> {
        let wins = |group: &&Value| {
            self.resolve("groups", text(&group["id"]), scope_of(group)).is_some_and(|found| std::ptr::eq(found, *group))
        };
        let mut outside: Vec<_> = list(&self.policy["groups"]).iter().filter(wins).collect();
        let mut inside: Vec<&Value> = Vec::new();
        while let Some(index) = outside.iter().position(|group| {
            let is_parent_of = |child: &&Value| {
                self.resolve("groups", text(&child["parent"]), scope_of(child))
                    .is_some_and(|parent| std::ptr::eq(parent, *group))
            };
            (scope_of(group) == "/"
                && group["source"] == "platform"
                && asserted.iter().any(|name| group["id"] == *name))
                || texts(&group["members"]).any(|member| self.is(member, scope_of(group), principal, &inside))
                || inside.iter().any(is_parent_of)
        }) {
            inside.push(outside.swap_remove(index));
        }
        inside
    }

    fn patterns(&self, role: &str, from: &str) -> Vec<&'a str> {
        let Some(role) = self.resolve("roles", role, from) else { return Vec::new() };
        texts(&role["includes"])
            .flat_map(|name| self.patterns(name, scope_of(role)))
            .chain(texts(&role["permissions"]))
            .collect()
    }

    fn role_gives(&self, binding: &Value, ask: &Ask) -> bool {
        let (kind, asked) = ask.permission.split_once(':').unwrap_or_default();
        let actions = self.actions_of(kind);
        let patterns = self.patterns(text(&binding["role"]), scope_of(binding));
        let mut held = BTreeSet::new();
        for _ in &actions {
            for action in &actions {
                let id = text(&action["id"]);
                if matches_permission(&patterns, kind, id) || held.contains(text(&action["non_critical_form_of"])) {
                    held.insert(id);
                }
                if held.contains(id) {
                    held.extend(texts(&action["implies"]));
                }
            }
        }

        let environment =
            list(&self.policy["environments"]).iter().find(|environment| environment["id"] == ask.environment);
        let non_critical = environment.is_some_and(|environment| environment["critical"] != true);
        let full = actions
            .iter()
            .find(|action| action["id"] == asked)
            .and_then(|action| action["non_critical_form_of"].as_str());
        match full {
            Some(full) => held.contains(full) || (held.contains(asked) && (non_critical || ask.environment.is_empty())),
            None => {
                let holds_a_form = actions
                    .iter()
                    .any(|action| action["non_critical_form_of"] == asked && held.contains(text(&action["id"])));
                held.contains(asked) || (holds_a_form && non_critical)
            }
        }
    }

    fn covers(&self, binding: &Value, ask: &Ask, principal: &str, groups: &[&Value]) -> bool {
        let group = match binding["resource_group"].as_str() {
            Some("this_scope") => return ask.scope == scope_of(binding),
            Some("all") => return true,
            Some(name) => self.resolve("resource_groups", name, scope_of(binding)).unwrap_or(&Value::Null),
            None => binding,
        };
        let listed: Vec<(&str, bool)> = match group["scopes"].is_null() {
            true => vec![(scope_of(group), true)],
            false => texts(&group["scopes"])
                .map(|pattern| (pattern.trim_end_matches("**"), pattern.ends_with("**")))
                .collect(),
        };
        let at_listed = listed.iter().any(|(scope, _)| segments(scope) == segments(&ask.scope));
        let covered = at_listed || listed.iter().any(|(scope, below)| *below && within(&ask.scope, scope));

        let kind = ask.permission.split(':').next().unwrap_or_default();
        let registered = self.registered(ask);
        let owner = registered.map_or(ask.owner.as_str(), |resource| text(&resource["owner"]));
        let attribute = |name: &str| match registered {
            Some(resource) => resource["attributes"][name].as_str(),
            None => ask.attributes.get(name).map(String::as_str),
        };
        let matches = |selector: &Value| {
            let mut attributes = selector["attributes"].as_object().into_iter().flatten();
            (selector["type"].is_null() || selector["type"] == "*" || selector["type"] == kind)
                && (selector["ids"].is_null() || (at_listed && admits(&selector["ids"], &ask.id)))
                && (selector["owned"] != true || self.is(owner, &ask.scope, principal, groups))
                && attributes.all(|(name, values)| attribute(name).is_some_and(|value| admits(values, value)))
        };
        covered && (group["resources"].is_null() || list(&group["resources"]).iter().any(matches))
    }

    fn passes_gate(&self, gate: &Value, binding_scope: &str, ask: &Ask) -> bool {
        let Some(depth) = texts(&self.policy["levels"]).position(|level| gate["level"] == level) else { return true };
        if segments(binding_scope).len() >= depth || segments(&ask.scope).len() < depth {
            return true;
        }
        let mut facts = scopegate::Facts::new();
        for (name, value) in ask.facts.iter() {
            if name.starts_with("principal.") || name.starts_with("context.") {
                facts.insert(name, value.clone());
            }
        }
        self.allows(&Ask {
            facts,
            principal: ask.principal.clone(),
            permission: text(&gate["permission"]).into(),
            scope: format!("/{}", segments(&ask.scope)[..depth].join("/")),
            environment: ask.environment.clone(),
            groups: ask.groups.clone(),
            ..Ask::default()
        })
    }
}
