//! Small random policies that use every feature, and queries that often hit them.

pub mod conditions;
mod rules;

use std::time::SystemTime;

use fastrand::Rng;
use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::interpreter::Ask;

pub const NOW: &str = "2031-01-01T00:00:00Z";
pub const LEVELS: [&str; 4] = ["root", "org", "project", "space"];
pub const SCOPES: [&str; 8] = ["/", "/a", "/ab", "/a/x", "/a/y", "/ab/x", "/a/x/1", "/a/x/2"];
pub const UNDECLARED_SCOPES: [&str; 5] = ["/new", "/a/new", "/a/x/new", "/new/x/1", "/a/x/1/deep"];
pub const PRINCIPALS: [&str; 6] =
    ["user:ann", "user:Ann", "User:bo", "user:cy", "serviceaccount:ann", "ServiceAccount:Ci"];
pub const GROUPS: [&str; 5] = ["g0", "g1", "g2", "g3", "g4"];
pub const TYPES: [&str; 3] = ["doc", "env", "mod"];
pub const ACTIONS: [&str; 4] = ["read", "soft", "edit", "own"];
pub const ENVIRONMENTS: [&str; 3] = ["dev", "qa", "prod"];
pub const IDS: [&str; 3] = ["r1", "r2", "r3"];
pub const TIERS: [&str; 3] = ["gold", "silver", "iron"];
const ROLES: [&str; 4] = ["r0", "r1", "r2", "r3"];

pub fn now() -> SystemTime {
    instant(NOW)
}

pub fn instant(text: &str) -> SystemTime {
    OffsetDateTime::parse(text, &Rfc3339).unwrap().into()
}

#[derive(PartialEq)]
enum Features {
    RolesOnly,
    WithRules,
}

pub struct Random(pub Rng, Features);

impl Random {
    /// Makes policies without facts, conditions or denies.
    pub fn new(seed: u64) -> Self {
        Self(Rng::with_seed(seed), Features::RolesOnly)
    }

    /// Makes policies that also have facts, stored attributes, `starts`, conditions and denies, and queries with facts.
    pub fn with_rules(seed: u64) -> Self {
        Self(Rng::with_seed(seed), Features::WithRules)
    }

    fn has_rules(&self) -> bool {
        self.1 == Features::WithRules
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.0.usize(..items.len())].clone()
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.0.u32(..100) < percent
    }

    /// From one to `most` values.
    fn some(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> Value) -> Value {
        (0..self.0.usize(1..=most)).map(|_| make(self)).collect()
    }

    fn some_of(&mut self, most: usize, items: &[&str]) -> Value {
        self.some(most, |random| random.pick(items).into())
    }

    fn maybe(&mut self, percent: u32, entry: &mut Value, key: &str, make: impl FnOnce(&mut Self) -> Value) {
        if self.chance(percent) {
            entry[key] = make(self);
        }
    }

    /// Each name is defined at the root and often shadowed below it.
    fn homes(&mut self) -> Vec<&'static str> {
        ["/", "/a", "/ab", "/a/x"].into_iter().filter(|scope| *scope == "/" || self.chance(25)).collect()
    }

    fn subject(&mut self, groups: &[&str]) -> Value {
        match !groups.is_empty() && self.chance(45) {
            true => format!("group:{}", self.pick(groups)).into(),
            false => self.pick(&PRINCIPALS).into(),
        }
    }

    pub fn policy(&mut self) -> Value {
        let resource_types = self.resource_types();
        let resources = self.resources(&resource_types);
        let mut policy = json!({
            "levels": LEVELS,
            "case_insensitive_users": self.chance(30),
            "scopes": SCOPES,
            "environments": [{"id": "dev"}, {"id": "qa", "critical": self.chance(30)}, {"id": "prod", "critical": true}],
            "resource_types": resource_types,
            "roles": self.roles(),
            "groups": self.groups(),
            "resources": resources,
            "resource_groups": self.resource_groups(),
            "bindings": self.some(14, Self::binding),
        });
        self.maybe(30, &mut policy, "principals", |r| json!([{"id": r.pick(&PRINCIPALS), "disabled": r.chance(70)}]));
        if self.has_rules() {
            self.add_rules(&mut policy);
        }
        policy
    }

    fn resource_types(&mut self) -> Value {
        let types = TYPES.map(|id| {
            let actions = ACTIONS.iter().enumerate().map(|(rank, name)| {
                let mut action = json!({"id": name});
                if rank > 0 {
                    self.maybe(40, &mut action, "implies", |r| r.some_of(2, &ACTIONS[..rank]));
                }
                if *name == "soft" {
                    self.maybe(60, &mut action, "non_critical_form_of", |r| r.pick(&ACTIONS[2..]).into());
                }
                self.maybe(12, &mut action, "grant_levels", |r| r.some_of(3, &LEVELS));
                if id == "mod" {
                    let gate = |r: &mut Self| json!({"level": r.pick(&LEVELS), "permission": format!("env:{}", r.pick(&ACTIONS))});
                    self.maybe(60, &mut action, "gate", gate);
                }
                action
            });
            let mut resource_type = json!({"id": id, "actions": actions.collect::<Value>()});
            self.maybe(12, &mut resource_type, "levels", |r| r.some_of(4, &LEVELS));
            resource_type
        });
        json!(types)
    }

    fn roles(&mut self) -> Vec<Value> {
        let mut roles = Vec::new();
        for (rank, id) in ROLES.iter().enumerate() {
            for scope in self.homes() {
                let half = |r: &mut Self, names: &[&'static str]| if r.chance(25) { "*" } else { r.pick(names) };
                let permissions = self.some(4, |r| format!("{}:{}", half(r, &TYPES), half(r, &ACTIONS)).into());
                let mut role = json!({"id": id, "scope": scope, "permissions": permissions});
                if rank > 0 {
                    self.maybe(35, &mut role, "includes", |r| r.some_of(2, &ROLES[..rank]));
                }
                roles.push(role);
            }
        }
        roles
    }

    /// A group is only ever inside groups with a lower number, so there is no cycle.
    fn groups(&mut self) -> Vec<Value> {
        let mut groups = Vec::new();
        for (rank, id) in GROUPS.iter().enumerate() {
            for scope in self.homes() {
                for source in self.pick(&[&["custom"][..], &["platform"], &["platform"], &["platform", "custom"]]) {
                    let mut group = json!({"id": id, "scope": scope, "source": source});
                    self.maybe(75, &mut group, "members", |r| r.some(2, |r| r.subject(&GROUPS[rank + 1..])));
                    if rank > 0 {
                        self.maybe(30, &mut group, "parent", |r| r.pick(&GROUPS[..rank]).into());
                    }
                    groups.push(group);
                }
            }
        }
        groups
    }

    fn resources(&mut self, types: &Value) -> Vec<Value> {
        let mut resources = Vec::new();
        for (index, kind) in TYPES.iter().enumerate().filter(|(index, _)| types[index]["levels"].is_null()) {
            for scope in SCOPES {
                if self.chance(50) {
                    let mut resource = json!({"type": kind, "id": IDS[index % 2], "scope": scope});
                    self.maybe(70, &mut resource, "owner", |r| r.subject(&GROUPS));
                    self.maybe(
                        70,
                        &mut resource,
                        "attributes",
                        |r| json!({"tier": r.pick(&TIERS), "zone": r.pick(&TIERS)}),
                    );
                    resources.push(resource);
                }
            }
        }
        resources
    }

    fn selector(&mut self) -> Value {
        let mut selector = json!({"type": if self.chance(50) { "*" } else { self.pick(&TYPES) }});
        self.maybe(35, &mut selector, "ids", |r| r.some_of(2, &IDS));
        self.maybe(35, &mut selector, "owned", |_| true.into());
        self.maybe(35, &mut selector, "attributes", |r| {
            let mut attributes = json!({"tier": r.some_of(3, &TIERS)});
            r.maybe(30, &mut attributes, "zone", |r| r.some_of(3, &TIERS));
            attributes
        });
        selector
    }

    fn resource_groups(&mut self) -> Vec<Value> {
        let mut groups = Vec::new();
        for id in ["rg0", "rg1"] {
            for home in self.homes() {
                let inside = |scope: &&str| home == "/" || format!("{scope}/").starts_with(&format!("{home}/"));
                let inside: Vec<_> = SCOPES.into_iter().filter(inside).collect();
                let pattern = |r: &mut Self| match (r.pick(&inside), r.chance(50)) {
                    (scope, true) => format!("{}/**", scope.trim_end_matches('/')).into(),
                    (scope, false) => scope.into(),
                };
                let mut group = json!({"id": id, "scope": home});
                self.maybe(60, &mut group, "scopes", |r| r.some(3, pattern));
                self.maybe(70, &mut group, "resources", |r| r.some(3, Self::selector));
                groups.push(group);
            }
        }
        groups
    }

    pub fn binding(&mut self) -> Value {
        let principal = |r: &mut Self| {
            if r.chance(10) { r.pick(&["user:*", "serviceaccount:*"]).into() } else { r.subject(&GROUPS) }
        };
        let scope = if self.chance(45) { self.pick(&SCOPES[..2]) } else { self.pick(&SCOPES) };
        let mut binding = json!({"role": self.pick(&ROLES), "principals": self.some(3, principal), "scope": scope});
        match self.0.u32(..4) {
            0 => binding["resources"] = self.some(2, Self::selector),
            1 => binding["resource_group"] = self.pick(&["all", "this_scope", "rg0", "rg0", "rg1"]).into(),
            _ => {}
        }
        self.maybe(25, &mut binding, "environments", |r| r.some_of(2, &ENVIRONMENTS));
        self.maybe(15, &mut binding, "expires", |r| {
            r.pick(&["2020-01-01T00:00:00Z", NOW, "2099-01-01T00:00:00Z"]).into()
        });
        self.maybe(12, &mut binding, "disabled", |r| r.0.bool().into());
        if self.has_rules() {
            self.add_binding_rules(&mut binding);
        }
        binding
    }

    /// The policy with one part changed or dropped. Now and then it is not valid.
    pub fn mutated(&mut self, policy: &Value) -> Value {
        if !self.has_rules() {
            return self.with_changed_entry(policy);
        }
        let mut policy = policy.clone();
        if self.chance(65) {
            self.mutate_rules(&mut policy);
        } else {
            policy = self.with_changed_entry(&policy);
        }
        self.rename_displaced_groups(&mut policy);
        policy
    }

    fn with_changed_entry(&mut self, policy: &Value) -> Value {
        let (mut policy, other) = (policy.clone(), self.policy());
        let keys = [
            "bindings",
            "bindings",
            "roles",
            "groups",
            "groups",
            "resources",
            "resource_groups",
            "resource_types",
            "environments",
            "principals",
        ];
        let key = self.pick(&keys);
        let (Some(own), Some(others)) = (policy[key].as_array().cloned(), other[key].as_array()) else {
            policy[key] = other[key].clone();
            return policy;
        };
        let (index, mut own) = (self.0.usize(..own.len().max(1)), own);
        let same = |a: &Value, b: &Value| ["id", "scope", "type", "source"].iter().all(|key| a[key] == b[key]);
        match (key, self.0.u32(..3)) {
            ("bindings" | "resources" | "principals", 0) if !own.is_empty() => _ = own.remove(index),
            ("bindings", choice) if choice == 1 || own.is_empty() => own.push(self.binding()),
            ("bindings", _) => {
                let key = self.pick(&["role", "principals", "scope", "environments", "expires"]);
                let mut donors = std::iter::repeat_with(|| self.binding());
                own[index][key] = donors.find_map(|donor| donor.get(key).cloned()).unwrap_or_default();
            }
            _ => {
                let Some(new) = self.0.choice(others).cloned() else { return policy };
                own.retain(|entry| !same(entry, &new));
                own.push(new);
            }
        }
        policy[key] = own.into();
        policy
    }

    pub fn ask(&mut self) -> Ask {
        let or = |r: &mut Self, percent, usual: &[&str], unusual: &[&str]| {
            let from = if r.chance(percent) { usual } else { unusual };
            r.pick(from).to_string()
        };
        let mut ask = Ask {
            principal: or(
                self,
                85,
                &PRINCIPALS,
                &["user:stranger", "USER:ANN", "serviceaccount:ci", "user:*", "user:g0"],
            ),
            permission: format!("{}:{}", self.pick(&TYPES), or(self, 97, &ACTIONS, &["*", "Read"])),
            scope: or(self, 80, &SCOPES, &UNDECLARED_SCOPES),
            id: or(self, 70, &IDS, &["", "", "*"]),
            environment: or(self, 65, &ENVIRONMENTS, &["", "", "other"]),
            ..Ask::default()
        };
        if self.chance(50) {
            ask.owner = self.subject(&["g0", "g1", "g2", "g3", "nobody"]).as_str().unwrap_or_default().into();
        }
        while self.chance(30) {
            ask.groups.push(or(self, 90, &GROUPS, &["unknown", "group:g0"]));
        }
        for name in ["tier", "zone"] {
            if self.chance(60) {
                ask.attributes.insert(name.into(), self.pick(&TIERS).into());
            }
        }
        if self.has_rules() {
            self.add_facts(&mut ask);
        }
        ask
    }
}
