//! Generates the format reference from the JSON Schemas that `scopegate schema` prints.
//!
//! The top level of a file gets a section, and so does each definition that is a map or has described values. The type
//! of a key links to those sections, so a map that several keys hold is listed once.

use serde_json::Value;

use super::Page;
use super::help::unwrap_lines;
use super::markdown::{Table, alternatives, code, escape, link_to_heading};
use crate::harness::run;

const INTRODUCTION: &str = "\
It lists every key of a [policy file](#policy-file) and of a [policy test file](#policy-test-file). Any other key is an error.
Both are YAML or JSON. Text needs no quotes where YAML needs none, and is kept as written even if it looks like a number.
[Catalog entities](../catalog.md) have formats of their own.";

/// The heading of a schema definition, and the page under `docs/` that teaches it.
struct Topic {
    definition: &'static str,
    heading: &'static str,
    guide: &'static str,
}

const fn topic(definition: &'static str, heading: &'static str, guide: &'static str) -> Topic {
    Topic { definition, heading, guide }
}

/// In the order of the page.
const TOPICS: &[Topic] = &[
    topic("EnvironmentOrId", "Environment", "policy.md#environments"),
    topic("ResourceType", "Resource type", "policy.md#permissions"),
    topic("ActionOrId", "Action", "policy.md#actions"),
    topic("Gate", "Gate", "decision.md#gates"),
    topic("Facts", "Facts", "conditions.md#facts"),
    topic("FactOrId", "Fact", "conditions.md#facts"),
    topic("FactType", "Fact type", "conditions.md#facts"),
    topic("Role", "Role", "policy.md#roles"),
    topic("Principal", "Principal", "policy.md#principals"),
    topic("Group", "Group", "policy.md#groups"),
    topic("GroupSource", "Group source", "decision.md#asserted-groups"),
    topic("ScopeGroup", "Scope group", "policy.md#generated-groups"),
    topic("Resource", "Resource", "policy.md#resources"),
    topic("ResourceGroup", "Resource group", "policy.md#resource-groups-and-selectors"),
    topic("Selector", "Selector", "policy.md#resource-groups-and-selectors"),
    topic("Binding", "Binding", "policy.md#bindings"),
    topic("Deny", "Deny", "conditions.md#denies"),
    topic("Route", "Route", "routes.md"),
    topic("RouteFactOrId", "Route fact", "routes.md#facts"),
    topic("DefinedAt", "Definition levels", "policy.md#settings"),
    topic("Administration", "Administration", "administration.md#who-governs-what"),
    topic("GovernorOrId", "Governing rule", "administration.md#who-governs-what"),
    topic("Layout", "Layout", "console.md#a-groups-page"),
    topic("Test", "Test", "authoring.md#tests"),
    topic("TestFacts", "Test facts", "authoring.md#facts-and-denies"),
    topic("Reason", "Reason", "decision.md#the-rule"),
];

pub fn page() -> Page {
    let mut page = Page::new("Policy format reference", "`scopegate schema policy` and `scopegate schema test`");
    page.add(INTRODUCTION);
    Schema::of("policy").add_to(&mut page, "Policy file", "policy.md");
    Schema::of("test").add_to(&mut page, "Policy test file", "authoring.md#tests");
    page
}

/// The schema of one kind of file.
struct Schema {
    root: Value,
}

impl Schema {
    fn of(files: &str) -> Self {
        Self { root: run(&["schema", files]).json() }
    }

    fn add_to(&self, page: &mut Page, heading: &str, guide: &str) {
        page.add(&format!("## {heading}"));
        add_summary(page, heading, &self.root, guide);
        // A policy's keys are under a condition, which exempts catalog entities.
        let top_level = self.root.get("then").unwrap_or(&self.root);
        self.add_keys(page, heading, top_level);

        for topic in TOPICS {
            if let Some(definition) = self.root["definitions"].get(topic.definition) {
                self.add_definition(page, topic, definition);
            }
        }
    }

    fn add_definition(&self, page: &mut Page, topic: &Topic, definition: &Value) {
        page.add(&format!("### {}", topic.heading));
        // Where text can stand for the map, the definition's choices are that text and the map.
        let map_beside_text = definition["anyOf"].get(1);
        let definition = map_beside_text.unwrap_or(definition);
        add_summary(page, topic.heading, definition, topic.guide);
        if map_beside_text.is_some() {
            let main_key = definition["properties"].as_object().unwrap().keys().next().unwrap();
            page.add(&format!("In place of the map, you can write its `{main_key}` alone."));
        }
        if let Some(values) = definition["oneOf"].as_array() {
            add_values(page, topic.heading, values);
        } else {
            self.add_keys(page, topic.heading, definition);
        }
    }

    fn add_keys(&self, page: &mut Page, heading: &str, map: &Value) {
        let required_keys = map["required"].as_array().cloned().unwrap_or_default();
        let mut table = Table::new(["Key", "Type", "Required", "Default", "Description"]);
        for (key, schema) in map["properties"].as_object().unwrap() {
            let Description { text, default } = self.describe_key(schema);
            page.require_description(&format!("{heading}: {key}"), &text);
            let required = if required_keys.contains(&key.as_str().into()) { "yes" } else { "no" };
            table.add_row([&code(key), &self.type_name(schema), required, &escape(&default), &escape(&text)]);
        }
        page.add(&table.text);
    }

    fn describe_key(&self, schema: &Value) -> Description {
        // A key that is a bare reference has its type's description, in an editor too.
        let described = match referenced_name(schema) {
            Some(name) => &self.root["definitions"][name],
            None => schema,
        };
        let text = description(described);
        if let Some((text, default)) = text.rsplit_once(" Default: ") {
            return Description { text: text.into(), default: default.trim_end_matches('.').into() };
        }
        let default = match &schema["default"] {
            Value::Null => String::new(),
            Value::String(value) => code(value),
            value => code(&value.to_string()),
        };
        Description { text, default }
    }

    /// Says what a value may be, such as "list of text".
    fn type_name(&self, schema: &Value) -> String {
        if let Some(name) = referenced_name(schema) {
            return self.definition_type_name(name);
        }
        if let Some(values) = schema["enum"].as_array() {
            let values: Vec<_> = values.iter().filter_map(Value::as_str).collect();
            return alternatives(&values);
        }
        let choices = schema["anyOf"].as_array().or(schema["allOf"].as_array());
        match choices.map(Vec::as_slice) {
            Some([only]) => return self.type_name(only),
            Some([one, list]) if list["items"] == *one => return format!("{}, or a list", self.type_name(one)),
            _ => {}
        }
        // The first of several types is the one that is meant: text may also look like a number, and a list be null.
        let main_type = schema["type"].get(0).unwrap_or(&schema["type"]);
        let map_values = &schema["additionalProperties"];
        match main_type.as_str() {
            Some("string") => "text".into(),
            Some("boolean") => "boolean".into(),
            Some("integer" | "number") => "number".into(),
            Some("array") if schema["minItems"] == 1 => {
                format!("non-empty list of {}", self.type_name(&schema["items"]))
            }
            Some("array") => format!("list of {}", self.type_name(&schema["items"])),
            Some("object") if *map_values == true => "map".into(),
            Some("object") => format!("map, each value {}", self.type_name(map_values)),
            _ => panic!("the reference has no name for this type: {schema}"),
        }
    }

    fn definition_type_name(&self, name: &str) -> String {
        let definition = &self.root["definitions"][name];
        if definition.get("enum").is_some() {
            return self.type_name(definition);
        }
        let Some(topic) = TOPICS.iter().find(|topic| topic.definition == name) else {
            panic!("`{name}` needs a section in the reference; add it to `TOPICS` in {}", file!());
        };
        link_to_heading(&topic.heading.to_lowercase(), topic.heading)
    }
}

/// A key's description, with the default taken out of it.
struct Description {
    text: String,
    default: String,
}

fn add_summary(page: &mut Page, heading: &str, schema: &Value, guide: &str) {
    let summary = description(schema);
    page.require_description(heading, &summary);
    page.add(&format!("{} See [the guide](../{guide}).", escape(&summary)));
}

fn add_values(page: &mut Page, heading: &str, values: &[Value]) {
    let mut table = Table::new(["Value", "Description"]);
    for value in values {
        // The schema gathers the values that have no description in one `enum`.
        let name = value["const"].as_str().map_or_else(|| value["enum"].to_string(), code);
        let text = description(value);
        page.require_description(&format!("{heading}: {name}"), &text);
        table.add_row([&name, &escape(&text)]);
    }
    page.add(&table.text);
}

fn description(schema: &Value) -> String {
    unwrap_lines(schema["description"].as_str().unwrap_or_default())
}

fn referenced_name(schema: &Value) -> Option<&str> {
    schema["$ref"].as_str()?.strip_prefix("#/definitions/")
}
