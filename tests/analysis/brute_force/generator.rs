//! Makes a tiny policy with some features, and edits it.
//!
//! One function draws the value of each key of an entry. A new entry draws them all, and an edit draws one again.

use serde_json::{Value, json};

use super::features::{Feature, Features};
use super::queries::{LATER, SOONER};
use crate::support::interpreter::{list, scope_of, within};
use crate::support::policies::one_file;
use crate::support::random::Random;

const LEVELS: [&str; 4] = ["root", "org", "project", "space"];
/// A group is only ever inside those before it, so there is no cycle. The first is never a platform group.
const GROUPS: [&str; 3] = ["g0", "g1", "g2"];
const PAST: &str = "2020-01-01T00:00:00Z";

pub struct Generator {
    pub random: Random,
    pub features: Features,
    /// It is always valid between edits.
    pub policy: Value,
}

/// The keys of the entries of a list, each after those that its value depends on.
fn keys_of(list: &str) -> &'static [&'static str] {
    match list {
        "roles" => &["scope", "id", "permissions"],
        "groups" => &["scope", "id", "source", "members", "parent"],
        "principals" => &["id", "disabled", "attributes"],
        "resources" => &["scope", "type", "id", "owner", "attributes"],
        "resource_groups" => &["scope", "id", "scopes", "resources"],
        "bindings" => &[
            "scope",
            "role",
            "principals",
            "resource_group",
            "resources",
            "environments",
            "when",
            "starts",
            "expires",
            "disabled",
        ],
        _ => &["scope", "permissions", "principals", "except", "environments", "when", "starts", "expires", "disabled"],
    }
}

/// Sets a key, or removes it if the value is null.
fn set(entry: &mut Value, key: &str, value: Value) {
    if value.is_null() {
        entry.as_object_mut().unwrap().shift_remove(key);
    } else {
        entry[key] = value;
    }
}

impl Generator {
    pub fn new(seed: u64, required: &[Feature], excluded: &[Feature]) -> Self {
        let mut random = Random::new(seed);
        let features = Features::draw(seed, &mut random, required, excluded);
        let policy = json!({
            "scopes": ["/a/x"],
            "roles": [{"id": "r0", "permissions": ["*:*"]}, {"id": "r1", "permissions": ["doc:read"]}],
            "groups": [],
            "principals": [],
            "resources": [],
            "resource_groups": [],
            "bindings": [],
            "denies": [],
        });
        let mut generator = Self { random, features, policy };
        generator.draw_model();
        generator.fill();
        generator
    }

    fn fill(&mut self) {
        // A gate matters most when one binding gives the action and another opens the gate.
        if self.uses(Feature::Gates, 70) {
            self.policy["roles"][0]["permissions"] = json!(["doc:*"]);
            self.policy["roles"][1]["permissions"] = json!(["site:enter"]);
        }
        for id in GROUPS {
            if self.random.chance(80) {
                let mut group = json!({"id": id});
                let source = self.value("groups", "source", &group);
                set(&mut group, "source", source);
                self.entries("groups").push(group);
            }
        }
        for index in 0..self.entries("groups").len() {
            self.redraw("groups", index, "members");
            self.redraw("groups", index, "parent");
        }
        let mut lists = self.edited_lists();
        lists.push("bindings");
        for list in lists {
            if self.random.chance(70) {
                self.try_edit(|generator| generator.add(list));
            }
        }
    }

    /// Makes one edit or several, each of which leaves the policy valid.
    pub fn edit(&mut self) {
        for _ in 0..self.random.pick(&[1, 1, 2, 3, 5]) {
            while !self.try_edit(Self::edit_blindly) {}
        }
    }

    /// Undoes an edit that changes nothing or is not valid. Returns whether it was kept.
    fn try_edit(&mut self, edit: impl FnOnce(&mut Self)) -> bool {
        let before = self.policy.clone();
        edit(self);
        let is_kept = self.policy != before && scopegate::compile(&one_file(&self.policy)).is_ok();
        if !is_kept {
            self.policy = before;
        }
        is_kept
    }

    /// A list is here once for each entry that a policy may start with.
    fn edited_lists(&self) -> Vec<&'static str> {
        self.features
            .select(
                &["roles", "groups", "principals", "principals"],
                &[
                    (Feature::Namesakes, &["groups"]),
                    (Feature::Owners, &["groups"]),
                    (Feature::Registry, &["resources", "resources", "resources"]),
                    (Feature::ResourceGroups, &["resource_groups"]),
                    (Feature::Denies, &["denies", "denies", "denies"]),
                ],
            )
            .into_iter()
            .chain(["bindings"; 4])
            .collect()
    }

    fn edit_blindly(&mut self) {
        if self.uses(Feature::ModelChanges, 30) {
            return self.edit_model();
        }
        let list = self.random.pick(&self.edited_lists());
        let count = self.entries(list).len();
        if count == 0 || self.random.chance(20) {
            return self.add(list);
        }
        let index = self.random.0.usize(..count);
        if self.random.chance(20) {
            self.entries(list).remove(index);
            return;
        }
        // Twins differ in one key at most, so the diff may take them for one rule.
        if ["bindings", "denies"].contains(&list) && self.random.chance(25) {
            let twin = self.entries(list)[index].clone();
            self.entries(list).push(twin);
        }
        let key = self.random.pick(keys_of(list));
        self.redraw(list, index, key);
    }

    fn entries(&mut self, list: &str) -> &mut Vec<Value> {
        self.policy[list].as_array_mut().unwrap()
    }

    fn add(&mut self, list: &str) {
        self.entries(list).push(json!({}));
        let index = self.entries(list).len() - 1;
        for key in keys_of(list) {
            self.redraw(list, index, key);
        }
    }

    fn redraw(&mut self, list: &str, index: usize, key: &str) {
        let entry = self.policy[list][index].clone();
        let value = self.value(list, key, &entry);
        set(&mut self.policy[list][index], key, value);
    }

    /// Null leaves the key out.
    fn value(&mut self, list: &str, key: &str, entry: &Value) -> Value {
        let scope = scope_of(entry);
        let rank = GROUPS.iter().position(|id| entry["id"] == *id).unwrap_or(0);
        match (list, key) {
            ("roles" | "groups", "scope") if !self.uses(Feature::Namesakes, 90) => Value::Null,
            (_, "scope") => self.scope_within("/").into(),
            ("roles", "id") | (_, "role") => self.random.pick(&["r0", "r1"]).into(),
            ("groups", "id") if entry["source"] == "platform" => self.random.pick(&GROUPS[1..]).into(),
            ("groups", "id") => self.random.pick(&GROUPS).into(),
            ("principals", "id") => self.principal().into(),
            ("resources", "id") => if self.uses(Feature::Ids, 40) { "r2" } else { "r1" }.into(),
            ("resource_groups", "id") => "rg".into(),
            (_, "type") => "doc".into(),
            (_, "permissions") => self.one_or_two(Self::permission),
            (_, "source") if rank > 0 && self.uses(Feature::PlatformGroups, 75) => "platform".into(),
            (_, "members") if self.random.chance(75) => self.one_or_two(|g| g.subject(&GROUPS[rank + 1..], scope)),
            (_, "parent") if self.random.chance(30) => self.visible("groups", &GROUPS[..rank], scope).into(),
            (_, "owner") if self.uses(Feature::Owners, 80) => self.subject(&GROUPS, scope),
            ("principals", "attributes") => self.attributes("principal."),
            (_, "attributes") => self.attributes("resource."),
            ("principals", "disabled") if self.uses(Feature::Disabled, 50) => true.into(),
            (_, "disabled") if self.uses(Feature::Disabled, 10) => true.into(),
            (_, "scopes") if self.random.chance(80) => self.one_or_two(|g| g.scope_pattern(scope)),
            (_, "resource_group") if self.uses(Feature::ResourceGroups, 50) => {
                let named = self.visible("resource_groups", &["rg"], scope).filter(|_| self.random.chance(70));
                named.unwrap_or("this_scope").into()
            }
            (_, "resources") if entry["resource_group"].is_null() && self.random.chance(55) => self.selectors(),
            (_, "principals") if list == "bindings" || self.random.chance(70) => self.one_or_two(|g| g.audience(scope)),
            (_, "except") if self.random.chance(40) => self.one_or_two(|g| g.audience(scope)),
            (_, "environments") if self.uses(Feature::Environments, 40) => {
                self.random.pick(&[json!(["dev"]), json!(["prod"]), json!(["dev", "prod"])])
            }
            (_, "when") if self.random.chance(50) => self.condition(2).into(),
            (_, "starts" | "expires") if self.uses(Feature::Times, 30) => {
                self.random.pick(&[PAST, SOONER, SOONER, LATER, LATER]).into()
            }
            _ => Value::Null,
        }
    }

    fn uses(&mut self, feature: Feature, percent: u32) -> bool {
        self.features.has(feature) && self.random.chance(percent)
    }

    fn one_or_two(&mut self, mut draw: impl FnMut(&mut Self) -> Value) -> Value {
        let mut values = vec![draw(self)];
        if self.random.chance(35) {
            values.push(draw(self));
        }
        values.dedup();
        values.into()
    }

    fn scope_within(&mut self, ancestor: &str) -> String {
        let mut scopes = vec!["/", "/", "/a", "/a"];
        scopes.extend(list(&self.policy["scopes"]).iter().filter_map(Value::as_str));
        scopes.retain(|scope| within(scope, ancestor));
        self.random.0.choice(scopes).unwrap_or(ancestor).to_owned()
    }

    fn scope_pattern(&mut self, ancestor: &str) -> Value {
        let scope = self.scope_within(ancestor);
        if self.random.chance(50) { format!("{}/**", scope.trim_end_matches('/')).into() } else { scope.into() }
    }

    /// One of some ids that a list defines at or above a scope.
    fn visible(&mut self, key: &str, ids: &[&'static str], scope: &str) -> Option<&'static str> {
        let entries = list(&self.policy[key]);
        let is_visible = |id: &&str| entries.iter().any(|entry| entry["id"] == *id && within(scope, scope_of(entry)));
        self.random.0.choice(ids.iter().copied().filter(is_visible).collect::<Vec<_>>())
    }

    fn principal(&mut self) -> &'static str {
        self.random.pick(&self.features.select(
            &["user:ann", "user:bob"],
            &[(Feature::ServiceAccounts, &["serviceaccount:ann"]), (Feature::LetterCase, &["user:Ann"])],
        ))
    }

    fn subject(&mut self, groups: &[&'static str], scope: &str) -> Value {
        match self.visible("groups", groups, scope) {
            Some(group) if self.random.chance(55) => format!("group:{group}").into(),
            _ => self.principal().into(),
        }
    }

    fn audience(&mut self, scope: &str) -> Value {
        if self.uses(Feature::Wildcards, 25) {
            return self.random.pick(&["user:*", "user:*", "serviceaccount:*"]).into();
        }
        self.subject(&GROUPS, scope)
    }

    fn permission(&mut self) -> Value {
        let patterns = self.features.select(
            &["doc:read", "doc:edit", "doc:*", "*:*"],
            &[(Feature::Gates, &["site:enter", "site:enter"]), (Feature::NonCriticalForms, &["doc:try", "doc:try"])],
        );
        self.random.pick(&patterns).into()
    }

    fn attributes(&mut self, root: &str) -> Value {
        let mut attributes = json!({});
        if root == "resource." && self.uses(Feature::Attributes, 60) {
            attributes["tier"] = self.random.pick(&["gold", "iron"]).into();
        }
        for fact in self.features.facts() {
            if let Some(name) = fact.name.strip_prefix(root)
                && self.random.chance(65)
            {
                attributes[name] = self.random.pick(&fact.values());
            }
        }
        if attributes == json!({}) { Value::Null } else { attributes }
    }

    fn selectors(&mut self) -> Value {
        if ![Feature::Ids, Feature::Owners, Feature::Attributes].iter().any(|feature| self.features.has(*feature)) {
            return Value::Null;
        }
        self.one_or_two(Self::selector)
    }

    fn selector(&mut self) -> Value {
        let mut selector = json!({"type": self.random.pick(&["doc", "*"])});
        if self.uses(Feature::Ids, 60) {
            selector["ids"] = self.random.pick(&[json!(["r1"]), json!(["r2"]), json!(["r1", "r2"])]);
        }
        if self.uses(Feature::Owners, 75) {
            selector["owned"] = true.into();
        }
        if self.uses(Feature::Attributes, 65) {
            let tiers = self.random.pick(&[json!(["gold"]), json!(["iron"]), json!(["gold", "iron"])]);
            selector["attributes"] = json!({"tier": tiers});
        }
        selector
    }

    /// `None` if the features have no tests.
    fn condition(&mut self, depth: usize) -> Option<String> {
        if depth == 0 || self.random.chance(60) {
            let family = self.random.0.choice(self.features.families().collect::<Vec<_>>())?;
            let test = self.random.pick(family.tests);
            return Some(if self.random.chance(25) { format!("!({test})") } else { test.to_owned() });
        }
        let left = self.condition(depth - 1)?;
        let right = self.condition(depth - 1)?;
        let not = self.random.pick(&["", "", "!"]);
        Some(format!("{not}({left} {} {right})", self.random.pick(&["&&", "||"])))
    }

    /// Takes one key of the model from a freshly drawn one.
    fn edit_model(&mut self) {
        let mut policy = self.policy.clone();
        self.draw_model();
        let key = self.random.pick(&[
            "levels",
            "scopes",
            "environments",
            "resource_types",
            "facts",
            "case_insensitive_users",
        ]);
        policy[key] = self.policy[key].take();
        self.policy = policy;
    }

    fn draw_model(&mut self) {
        let level_count = if self.uses(Feature::FourthLevel, 60) { 4 } else { 3 };
        self.policy["levels"] = json!(LEVELS[..level_count]);
        self.policy["case_insensitive_users"] = self.uses(Feature::LetterCase, 60).into();

        let mut scopes = vec!["/a/x"];
        scopes.extend(["/ab", "/a/y"].into_iter().filter(|_| self.uses(Feature::Siblings, 75)));
        self.policy["scopes"] = json!(scopes);

        let mut environments = Vec::new();
        for (id, percent_critical) in [("dev", 20), ("prod", 80)] {
            if self.uses(Feature::Environments, 90) {
                environments.push(json!({"id": id, "critical": self.random.chance(percent_critical)}));
            }
        }
        self.policy["environments"] = environments.into();

        self.policy["facts"] = json!({});
        for fact in self.features.clone().facts() {
            let (root, name) = fact.name.split_once('.').unwrap();
            let is_stored = ["principal", "resource"].contains(&root) && self.uses(Feature::StoredOnly, 60);
            self.policy["facts"][root][name] = json!({"type": fact.kind, "stored": is_stored});
        }
        self.policy["resource_types"] = self.resource_types();
    }

    fn resource_types(&mut self) -> Value {
        let mut actions = vec![json!({"id": "read"}), json!({"id": "edit"})];
        if self.random.chance(40) {
            actions[1]["implies"] = json!(["read"]);
        }
        if self.features.has(Feature::NonCriticalForms) {
            actions.push(json!({"id": "try"}));
            set(&mut actions[2], "non_critical_form_of", self.random.chance(85).then_some("edit").into());
        }
        if self.uses(Feature::ThirdAction, 50) {
            actions.push(json!({"id": "share"}));
        }
        for action in &mut actions {
            set(action, "grant_levels", self.some_levels());
            if self.uses(Feature::Gates, 65) {
                action["gate"] = json!({"level": self.random.pick(&LEVELS[1..3]), "permission": "site:enter"});
            }
        }
        let mut types = vec![json!({"id": "doc", "actions": actions})];
        if self.features.has(Feature::Gates) {
            types.push(json!({"id": "site", "actions": [{"id": "enter"}]}));
        }
        for resource_type in &mut types {
            set(resource_type, "levels", self.some_levels());
        }
        types.into()
    }

    fn some_levels(&mut self) -> Value {
        if !self.uses(Feature::Levels, 40) {
            return Value::Null;
        }
        json!(self.random.pick(&[&["root", "org"][..], &["org", "project"], &["root", "project"], &["org"]]))
    }
}
