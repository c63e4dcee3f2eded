//! Facts, conditions and denies through the AuthZEN API.

use serde_json::{Value, json};

use crate::harness::{Folder, Reply, Sidecar, http};

const POLICY: &str = r#"resource_types: [{id: expense, actions: [view, approve, delete]}]
roles:
  - {id: viewer, permissions: ["expense:view"]}
  - {id: approver, permissions: ["expense:approve"]}
  - {id: remover, permissions: ["expense:delete"]}
groups: [{id: contractors, source: platform}, {id: staff, source: platform}]
facts:
  principal: {department: string, regions: list, level: {type: number, stored: true}}
  resource: {amount: number, region: string, note: string}
  action: {soft: bool, bulk: bool}
  context: {ip: ip}
principals: [{id: "user:fay", attributes: {department: finance}}]
resources:
  - {type: expense, id: small, attributes: {amount: 10}}
  - {type: expense, id: large, attributes: {amount: 900}}
bindings:
  - {role: viewer, principals: ["user:ann", "user:fay", "group:staff"], scope: /}
  - {role: viewer, principals: ["user:rob"], scope: /, when: resource.region in principal.regions}
  - role: approver
    principals: ["user:ann", "user:fay"]
    scope: /
    when: principal.department == "finance" && resource.amount < 500
  - {role: remover, principals: ["user:ann"], scope: /, when: action.soft}
denies:
  - id: office
    permissions: ["expense:*"]
    scope: /
    principals: ["group:contractors"]
    when: '!cidr("10.0.0.0/8").containsIP(context.ip)'
    message: Come in
  - {permissions: ["expense:view"], scope: /, when: 'has(resource.note) && resource.note.startsWith("secret")'}
  - {permissions: ["expense:view"], scope: /, when: 'has(principal.department) && principal.department == "none"'}
  - {permissions: ["expense:view"], scope: /, when: has(action.bulk) && action.bulk}
"#;

/// The fixture that AuthZEN's certification scenario asks for.
const CERTIFICATION: &str = r#"resource_types: [{id: record, actions: [read, write, delete]}]
roles:
  - {id: reader, permissions: ["record:read"]}
  - {id: writer, permissions: ["record:write"]}
  - {id: remover, permissions: ["record:delete"]}
facts: {principal: {role: string}, resource: {status: string}, action: {soft: bool}}
principals: [{id: "user:bob", attributes: {role: admin}}]
resources:
  - {type: record, id: record-1, attributes: {status: active}}
  - {type: record, id: record-2, attributes: {status: archived}}
bindings:
  - {role: reader, principals: ["user:alice", "user:bob"], scope: /}
  - {role: writer, principals: ["user:alice"], scope: /, when: resource.status != "archived"}
  - {role: writer, principals: ["user:*"], scope: /, when: principal.role == "admin" && resource.status == "archived"}
  - {role: remover, principals: ["user:alice"], scope: /, when: action.soft}
"#;

pub struct Server {
    pub sidecar: Sidecar,
    _folder: Folder,
}

impl Server {
    pub fn start(policy: &str, flags: &[&str]) -> Self {
        let folder = Folder::new();
        let usual = ["--policy", &folder.write("p.yaml", policy), "--http-listen=127.0.0.1:0"];
        Self { sidecar: Sidecar::start(&[&usual, flags].concat()), _folder: folder }
    }

    pub fn post(&self, path: &str, body: &Value) -> Reply {
        let address = self.sidecar.process.logged_address("serving HTTP");
        http(&address, &format!("POST /access/v1/{path}"), &["content-type: application/json"], &body.to_string())
    }

    fn allows(&self, request: &Value) -> bool {
        self.post("evaluation", request).json()["decision"].as_bool().unwrap()
    }

    fn decisions(&self, batch: &Value) -> Vec<bool> {
        let reply = self.post("evaluations", batch).json();
        reply["evaluations"].as_array().unwrap().iter().map(|result| result["decision"] == true).collect()
    }

    /// The ids or names that a search finds.
    fn finds(&self, what: &str, request: &Value) -> Vec<String> {
        let reply = self.post(&format!("search/{what}"), request).json();
        let key = if what == "action" { "name" } else { "id" };
        reply["results"].as_array().unwrap().iter().map(|result| result[key].as_str().unwrap().into()).collect()
    }
}

/// A request about an expense. `properties` has those of each part, and the context.
pub fn request(user: &str, action: &str, id: &str, properties: Value) -> Value {
    json!({
        "subject": {"type": "user", "id": user, "properties": properties["subject"]},
        "action": {"name": action, "properties": properties["action"]},
        "resource": {"type": "expense", "id": id, "properties": properties["resource"]},
        "context": properties["context"],
    })
}

#[test]
fn each_of_the_four_parts_gives_facts() {
    let server = Server::start(POLICY, &[]);
    let finance = json!({"department": "finance"});
    let contractor = json!({"groups": ["contractors"]});
    let cases = [
        ("ann", "approve", "x", json!({"subject": finance, "resource": {"amount": 499.5}}), true),
        ("ann", "approve", "x", json!({"subject": finance, "resource": {"amount": 500}}), false),
        ("ann", "approve", "x", json!({"subject": finance, "resource": {"amount": null}}), false),
        ("ann", "approve", "x", json!({"subject": finance, "resource": {"attributes": {"amount": "12"}}}), true),
        ("ann", "approve", "large", json!({"subject": finance, "resource": {"amount": 1}}), false),
        ("fay", "approve", "small", json!({"subject": {"department": "sales"}}), true),
        ("rob", "view", "x", json!({"subject": {"regions": ["emea"]}, "resource": {"region": "emea"}}), true),
        ("rob", "view", "x", json!({"subject": {"regions": []}, "resource": {"region": "emea"}}), false),
        ("ann", "delete", "x", json!({"action": {"soft": true}}), true),
        ("ann", "delete", "x", json!({"action": {"soft": false}, "context": {"soft": true}}), false),
        ("ann", "view", "x", json!({"subject": contractor, "context": {"ip": "10.1.1.1"}}), true),
        ("ann", "view", "x", json!({"subject": contractor, "context": {"ip": "192.0.2.1"}}), false),
    ];
    for (user, action, id, properties, expected) in cases {
        let request = request(user, action, id, properties);
        assert_eq!(server.allows(&request), expected, "{request}");
    }
}

#[test]
fn the_context_names_the_deny_and_the_missing_facts() {
    let server = Server::start(POLICY, &[]);
    let context = |request| server.post("evaluation", &request).json()["context"].clone();
    assert_eq!(
        context(request("ann", "view", "x", json!({"subject": {"groups": ["contractors"]}}))),
        json!({"reason": "denied", "message": "a deny applies", "deny_id": "office", "deny_message": "Come in",
            "missing_facts": ["context.ip"]})
    );
    let unmet = context(request("fay", "approve", "x", json!({})));
    assert_eq!((&unmet["reason"], &unmet["missing_facts"]), (&json!("missing_facts"), &json!(["resource.amount"])));
}

#[test]
fn a_declared_fact_of_the_wrong_type_is_an_error_everywhere() {
    let server = Server::start(POLICY, &[]);
    let cases = [
        (json!({"resource": {"amount": "12"}}), "`resource.properties.amount` must be a number, but is the text `12`"),
        (json!({"resource": {"attributes": {"amount": "a"}}}), "`amount` must be a number"),
        (json!({"resource": {"attributes": {"note": ["secret"]}}}), "`resource.properties.attributes.note` must be"),
        (json!({"resource": {"note": {"text": "secret"}}}), "must be a string, but is a map"),
        (json!({"subject": {"regions": ["emea", 1]}}), "`subject.properties.regions` must be a list of strings"),
        (json!({"subject": {"groups": [{"id": "contractors"}]}}), "since a group can take access away"),
        (json!({"action": {"bulk": "true"}}), "`action.properties.bulk` must be `true` or `false`"),
        (json!({"action": [{"bulk": true}]}), "`action.properties` must be an object"),
        (json!({"context": {"ip": "10.0.0"}}), "`context.ip` must be an IP address"),
    ];
    for (properties, message) in cases {
        let request = request("ann", "view", "x", properties);
        for path in ["evaluation", "search/subject", "search/resource", "search/action"] {
            let reply = server.post(path, &request);
            assert!(reply.status == 400 && reply.body.contains(message), "{path} {request}: {reply:?}");
        }
    }
}

#[test]
fn undeclared_properties_are_ignored_and_hide_no_fact() {
    let server = Server::start(POLICY, &[]);
    let odd: Value = (0..5_000).map(|number| (format!("a{number}"), json!([{"deep": number}]))).collect();
    let mut properties = json!({"subject": odd, "action": odd, "resource": odd, "context": odd});
    properties["subject"]["level"] = json!("only the policy gives this");
    assert!(server.allows(&request("ann", "view", "x", properties.clone())));
    properties["action"]["bulk"] = json!(true);
    assert!(!server.allows(&request("ann", "view", "x", properties)));

    for (start, expected) in [("secret", false), ("open", true)] {
        let note = json!({"note": format!("{start}{}", "x".repeat(50_000))});
        for resource in [json!({"attributes": note}), note] {
            assert_eq!(server.allows(&request("ann", "view", "x", json!({"resource": resource}))), expected);
        }
    }
}

#[test]
fn an_item_takes_the_facts_of_its_defaults_and_none_of_the_item_before() {
    let server = Server::start(POLICY, &[]);
    let defaults = json!({"subject": {"department": "finance"}, "resource": {"amount": 1}});
    let mut batch = request("ann", "approve", "x", defaults);
    let expense = |amount: Value| json!({"resource": {"type": "expense", "id": "y", "properties": {"amount": amount}}});
    batch["evaluations"] = json!([
        {},
        expense(json!(2)),
        expense(json!(700)),
        expense(json!(3)),
        expense(json!(null)),
        expense(json!("4")),
        {},
        {"subject": {"type": "user", "id": "ann"}},
    ]);
    assert_eq!(server.decisions(&batch), [true, true, false, true, false, false, true, false]);
}

#[test]
fn a_search_lists_only_what_is_allowed_with_and_without_the_facts_about_it() {
    let server = Server::start(POLICY, &[]);
    let finds = |what, action, properties| server.finds(what, &request("ann", action, "small", properties));
    let finance = json!({"department": "finance"});

    assert_eq!(finds("subject", "approve", json!({"subject": finance})), ["fay"]);
    assert_eq!(finds("subject", "view", json!({})), ["ann", "fay"]);
    assert_eq!(finds("subject", "view", json!({"subject": {"department": "none"}})), ["fay"]);
    assert_eq!(finds("subject", "delete", json!({"action": {"soft": true}})), ["ann"]);
    let groups = |department| {
        let facts = json!({"subject": {"department": department}, "context": {"ip": "10.0.0.1"}});
        server.post("search/subject", &request("ann", "view", "small", facts)).json()["context"]["asserted_groups"]
            .clone()
    };
    assert_eq!([groups("sales"), groups("none")], [json!(["staff"]), Value::Null]);
    // From outside the office, someone who is both staff and a contractor is denied.
    let from_outside = server.post("search/subject", &request("ann", "view", "small", json!({}))).json();
    assert_eq!(from_outside["context"], json!({"any_subject": false, "asserted_groups": [], "other_subjects": true}));

    assert_eq!(finds("resource", "approve", json!({"subject": finance, "resource": {"amount": 1}})), ["small"]);
    assert_eq!(finds("resource", "delete", json!({"action": {"soft": true}})), ["large", "small"]);
    assert!(finds("resource", "view", json!({"action": {"bulk": true}})).is_empty());

    assert_eq!(finds("action", "", json!({"subject": finance})), ["approve", "view"]);
    assert_eq!(finds("action", "", json!({"action": {"soft": true}})), ["view"]);
    assert!(finds("action", "", json!({"action": {"bulk": true}})).is_empty());
}

#[test]
fn a_page_token_is_for_the_same_facts() {
    let server = Server::start(POLICY, &[]);
    let mut search = request("ann", "view", "small", json!({"context": {"ip": "10.0.0.1"}}));
    search["page"] = json!({"limit": 1});
    search["page"]["token"] = server.post("search/subject", &search).json()["page"]["next_token"].clone();
    assert_eq!(server.finds("subject", &search), ["fay"]);
    search["context"]["ip"] = json!("10.0.0.2");
    assert_eq!(server.post("search/subject", &search).status, 400);
}

#[test]
fn the_properties_levels_of_the_certification_scenario_are_met() {
    let server = Server::start(CERTIFICATION, &[]);
    let alice = json!({"type": "user", "id": "alice"});
    let bob = json!({"type": "user", "id": "bob"});
    let admin = json!({"type": "user", "id": "bob", "properties": {"role": "admin"}});
    let record = json!({"type": "record", "id": "record-1"});
    let active = json!({"type": "record", "id": "record-1", "properties": {"status": "active"}});
    let archived = json!({"type": "record", "id": "record-2", "properties": {"status": "archived"}});
    let read = json!({"name": "read"});
    let write = json!({"name": "write"});
    let delete = |soft| json!({"name": "delete", "properties": {"soft": soft}});
    let ask = |who: &Value, action: &Value, on: &Value| json!({"subject": who, "action": action, "resource": on});

    let rules = [
        (ask(&alice, &read, &record), true),
        (ask(&alice, &write, &record), true),
        (ask(&bob, &read, &record), true),
        (ask(&bob, &write, &record), false),
        (ask(&alice, &write, &archived), false),
        (ask(&admin, &write, &archived), true),
        (ask(&alice, &delete(true), &record), true),
        (ask(&alice, &delete(false), &record), false),
    ];
    for (request, expected) in rules {
        assert_eq!(server.allows(&request), expected, "{request}");
    }

    let by_resource =
        json!({"subject": alice, "action": write, "evaluations": [{"resource": active}, {"resource": archived}]});
    assert_eq!(server.decisions(&by_resource), [true, false]);
    let by_subject =
        json!({"action": write, "resource": archived, "evaluations": [{"subject": alice}, {"subject": admin}]});
    assert_eq!(server.decisions(&by_subject), [false, true]);
    let mut inheriting = ask(&alice, &write, &active);
    inheriting["evaluations"] = json!([{}, {"resource": archived}]);
    assert_eq!(server.decisions(&inheriting), [true, false]);

    assert_eq!(server.finds("subject", &ask(&json!({"type": "user"}), &write, &archived)), ["bob"]);
    assert_eq!(server.finds("resource", &ask(&admin, &write, &json!({"type": "record"}))), ["record-2"]);
    assert_eq!(server.finds("action", &json!({"subject": admin, "resource": archived})), ["read", "write"]);
}

#[test]
fn a_subject_search_says_when_some_but_not_all_unlisted_subjects_are_allowed() {
    let policy = "resource_types: [{id: doc, actions: [view]}]
roles: [{id: viewer, permissions: ['doc:view']}]
bindings: [{role: viewer, principals: ['user:*'], scope: /}]
denies: [{permissions: ['doc:view'], principals: ['user:eve']}]";
    let request =
        json!({"subject": {"type": "user"}, "action": {"name": "view"}, "resource": {"type": "doc", "id": "a"}});
    let found: Value = serde_json::from_str(&Server::start(policy, &[]).post("search/subject", &request).body).unwrap();
    assert_eq!(found["results"], json!([]));
    assert_eq!(found["context"], json!({"any_subject": false, "asserted_groups": [], "other_subjects": true}));
}
