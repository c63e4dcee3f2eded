//! What `Random::with_rules` adds to policies and queries: facts, stored attributes, conditions and denies.

use scopegate::FactValue;
use serde_json::{Value, json};

use super::conditions::FACTS;
use super::{ACTIONS, ENVIRONMENTS, GROUPS, NOW, PRINCIPALS, Random, SCOPES, TYPES};
use crate::support::interpreter::{Ask, list, scope_of, within};

const INSTANTS: [&str; 3] = ["2020-01-01T00:00:00Z", NOW, "2099-01-01T00:00:00Z"];

impl Random {
    pub(super) fn add_rules(&mut self, policy: &mut Value) {
        for (whole_name, kind) in FACTS {
            let (root, name) = whole_name.split_once('.').unwrap();
            let is_stored = ["principal", "resource"].contains(&root) && self.chance(12);
            policy["facts"][root][name] = if is_stored { json!({"type": kind, "stored": true}) } else { json!(kind) };
        }
        for resource in policy["resources"].as_array_mut().unwrap() {
            self.store_attributes(resource, "resource.");
        }
        policy["principals"] = self.principals();
        policy["denies"] = self.some(4, Self::deny);
        self.rename_displaced_groups(policy);
    }

    /// No two of these are one principal, whether or not case matters.
    fn principals(&mut self) -> Value {
        let mut principals = Vec::new();
        for id in ["user:Ann", "User:bo", "serviceaccount:ann"] {
            let mut principal = json!({"id": id, "disabled": self.chance(7)});
            self.store_attributes(&mut principal, "principal.");
            principals.push(principal);
        }
        principals.into()
    }

    fn store_attributes(&mut self, entry: &mut Value, root: &str) {
        for (whole_name, kind) in FACTS {
            if let Some(name) = whole_name.strip_prefix(root)
                && entry["attributes"][name].is_null()
                && self.chance(50)
            {
                entry["attributes"][name] = self.fact_value(kind);
            }
        }
        // Selectors read `zone`, which is no fact. A list matches none of them.
        if root == "resource." && self.chance(10) {
            entry["attributes"]["zone"] = json!(["gold"]);
        }
    }

    pub(super) fn add_binding_rules(&mut self, binding: &mut Value) {
        self.maybe(50, binding, "when", |r| r.condition().into());
        self.maybe(20, binding, "starts", |r| r.pick(&INSTANTS).into());
    }

    /// A deny. If it names a custom group that displaced a platform group, the policy will not compile.
    pub fn deny(&mut self) -> Value {
        let half = |r: &mut Self, names: &[&'static str]| if r.chance(15) { "*" } else { r.pick(names) };
        let principal = |r: &mut Self| {
            if r.chance(10) { r.pick(&["user:*", "serviceaccount:*"]).into() } else { r.subject(&GROUPS) }
        };
        let permissions = self.some(2, |r| format!("{}:{}", half(r, &TYPES), half(r, &ACTIONS)).into());
        let mut deny = json!({"permissions": permissions});
        self.maybe(50, &mut deny, "scope", |r| r.pick(&SCOPES[..4]).into());
        self.maybe(55, &mut deny, "principals", |r| r.some(3, principal));
        self.maybe(35, &mut deny, "except", |r| r.some(2, principal));
        self.maybe(30, &mut deny, "environments", |r| r.some_of(2, &ENVIRONMENTS));
        self.maybe(65, &mut deny, "when", |r| r.condition().into());
        self.maybe(15, &mut deny, "starts", |r| r.pick(&INSTANTS).into());
        self.maybe(15, &mut deny, "expires", |r| r.pick(&INSTANTS).into());
        self.maybe(12, &mut deny, "disabled", |r| r.0.bool().into());
        self.maybe(50, &mut deny, "message", |r| format!("m{}", r.0.u32(..1_000)).into());
        deny
    }

    /// Keeps the policy valid: where a deny might name a group that displaced another, it gets a principal instead.
    pub(super) fn rename_displaced_groups(&mut self, policy: &mut Value) {
        let groups = list(&policy["groups"]).to_vec();
        for deny in policy["denies"].as_array_mut().unwrap() {
            let scope = scope_of(deny).to_owned();
            for key in ["principals", "except"] {
                for name in deny.get_mut(key).and_then(Value::as_array_mut).into_iter().flatten() {
                    if is_defined_twice(&groups, name, &scope) {
                        *name = self.pick(&PRINCIPALS).into();
                    }
                }
            }
        }
        remove_displaced_groups_below_denies(policy);
    }

    /// Changes one deny, condition, start, stored attribute or declaration.
    pub(super) fn mutate_rules(&mut self, policy: &mut Value) {
        match self.0.u32(..10) {
            0 => policy["denies"].as_array_mut().unwrap().push(self.deny()),
            1 => {
                let denies = policy["denies"].as_array_mut().unwrap();
                if !denies.is_empty() {
                    denies.remove(self.0.usize(..denies.len()));
                }
            }
            2..5 => {
                let keys = [
                    "permissions",
                    "scope",
                    "principals",
                    "except",
                    "environments",
                    "when",
                    "starts",
                    "expires",
                    "disabled",
                ];
                self.change_key(&mut policy["denies"], &keys, Self::deny);
            }
            5 | 6 => self.change_key(&mut policy["bindings"], &["when", "when", "starts"], Self::binding),
            7 => self.change_attribute(&mut policy["principals"], "principal."),
            8 => self.change_attribute(&mut policy["resources"], "resource."),
            _ => {
                let (name, kind) = self.fact_under("principal.");
                let declaration = &mut policy["facts"]["principal"][name];
                *declaration = json!({"type": kind, "stored": declaration["stored"] != true});
            }
        }
    }

    /// Gives one entry another value for one of the keys, or takes the key away.
    fn change_key(&mut self, entries: &mut Value, keys: &[&str], make_donor: fn(&mut Self) -> Value) {
        let Some(entry) = self.entry_of(entries) else { return };
        let key = self.pick(keys);
        if key != "permissions" && entry.get(key).is_some() && self.chance(35) {
            entry.as_object_mut().unwrap().shift_remove(key);
            return;
        }
        entry[key] = std::iter::repeat_with(|| make_donor(self)).find_map(|donor| donor.get(key).cloned()).unwrap();
    }

    fn change_attribute(&mut self, entries: &mut Value, root: &str) {
        let Some(entry) = self.entry_of(entries) else { return };
        let (name, kind) = self.fact_under(root);
        if !entry["attributes"][name].is_null() && self.chance(35) {
            entry["attributes"].as_object_mut().unwrap().shift_remove(name);
        } else {
            entry["attributes"][name] = self.fact_value(kind);
        }
    }

    fn entry_of<'a>(&mut self, entries: &'a mut Value) -> Option<&'a mut Value> {
        self.0.choice(entries.as_array_mut()?)
    }

    /// The short name and the type of a fact.
    fn fact_under(&mut self, root: &str) -> (&'static str, &'static str) {
        let facts: Vec<_> = FACTS.iter().filter_map(|(name, kind)| Some((name.strip_prefix(root)?, *kind))).collect();
        self.pick(&facts)
    }

    /// Adds facts of the right types, some of them as attributes.
    pub(super) fn add_facts(&mut self, ask: &mut Ask) {
        let percent = self.pick(&[0, 50, 80, 95]);
        for (whole_name, kind) in FACTS {
            if self.chance(percent) {
                ask.facts.insert(whole_name, FactValue::from_json(&self.fact_value(kind)).unwrap());
            }
            if let Some(name) = whole_name.strip_prefix("resource.")
                && self.chance(15)
            {
                ask.attributes.insert(name.into(), self.attribute_text(kind));
            }
        }
        if self.chance(10) {
            ask.facts.insert("context.undeclared", FactValue::Bool(true));
        }
    }

    fn attribute_text(&mut self, kind: &str) -> String {
        let is_single_item = kind == "list" && self.chance(40);
        match self.fact_value(if is_single_item { "string" } else { kind }) {
            Value::String(text) => text,
            value => value.to_string(),
        }
    }

    /// Gives a declared fact a value of any type, so that the query is often malformed.
    pub fn mistype(&mut self, ask: &mut Ask) {
        let (name, _) = self.pick(&FACTS);
        let (_, kind) = self.pick(&FACTS);
        match (self.0.u32(..3), name.strip_prefix("resource.")) {
            (0, Some(attribute)) => _ = ask.attributes.insert(attribute.into(), self.attribute_text(kind)),
            (1, _) => ask.facts.insert(name, FactValue::Untyped(self.attribute_text(kind))),
            _ => ask.facts.insert(name, FactValue::from_json(&self.fact_value(kind)).unwrap()),
        }
    }
}

/// A denied group must not hold a dropped platform group, and it can hold only groups with a higher number.
fn remove_displaced_groups_below_denies(policy: &mut Value) {
    let denied = list(&policy["denies"]).iter().flat_map(|deny| list(&deny["principals"]));
    let denied_groups = denied.filter_map(|name| name.as_str()?.strip_prefix("group:"));
    let Some(lowest) = denied_groups.min().map(String::from) else { return };
    let groups = list(&policy["groups"]).to_vec();
    let is_displaced = |group: &Value| {
        let has_its_name = |other: &&Value| other["id"] == group["id"] && scope_of(other) == scope_of(group);
        group["source"] == "platform" && groups.iter().filter(has_its_name).count() > 1
    };
    let may_be_denied = |group: &Value| group["id"].as_str().unwrap() >= lowest.as_str();
    policy["groups"].as_array_mut().unwrap().retain(|group| !(is_displaced(group) && may_be_denied(group)));
}

/// Whether the reference means a group that is defined both as a custom and as a platform group.
fn is_defined_twice(groups: &[Value], reference: &Value, from: &str) -> bool {
    let Some(id) = reference.as_str().and_then(|name| name.strip_prefix("group:")) else { return false };
    let visible: Vec<_> = groups.iter().filter(|group| group["id"] == id && within(from, scope_of(group))).collect();
    let nearest = visible.iter().map(|group| scope_of(group)).max_by_key(|scope| scope.len());
    visible.iter().filter(|group| Some(scope_of(group)) == nearest).count() > 1
}
