//! The AuthZEN API.

use serde_json::{Value, json};

use crate::harness::{Folder, Reply, Sidecar, http};

const POLICY: &str = r#"scopes: [/a, /b]
environments: [dev]
resource_types: [{id: note, actions: [read, write]}]
roles: [{id: reader, permissions: ["note:read"]}, {id: writer, permissions: ["note:*"]}]
groups: [{id: sso, source: platform}]
resources: [{type: note, id: top}, {type: note, id: low, scope: /a}, {type: note, id: twin, scope: /a}, {type: note, id: twin, scope: /b}]
bindings:
  - {role: writer, principals: ["user:ann", "serviceaccount:ci"], scope: /}
  - {role: reader, principals: ["user:bo"], scope: /}
  - {role: writer, principals: ["user:cy", "group:sso"], scope: /a}
  - {role: writer, principals: ["user:di"], scope: /, environments: [dev]}
  - {role: writer, principals: ["user:ed"], scope: /, resources: [{owned: true}, {attributes: {open: true}}]}"#;
const JSON: &str = "content-type: application/json; charset=utf-8";

struct Server(Sidecar, Folder);

impl Server {
    fn start() -> Self {
        Self::with(&[])
    }

    fn with(flags: &[&str]) -> Self {
        let folder = Folder::new();
        let policy = folder.write("p.yaml", POLICY);
        let usual = ["--policy", &policy, "--http-listen=127.0.0.1:0", "--http-host=pdp.test"];
        Self(Sidecar::start(&[&usual, flags].concat()), folder)
    }

    fn send(&self, line: &str, headers: &[&str], body: &str) -> Reply {
        http(&self.0.process.logged_address("serving HTTP"), line, headers, body)
    }

    fn post(&self, path: &str, body: &Value) -> Reply {
        self.send(&format!("POST /access/v1/{path}"), &[JSON], &body.to_string())
    }
}

/// A request, with each `POINTER=JSON` applied. `null` takes the key out.
fn request(user: &str, action: &str, id: &str, changes: &[&str]) -> Value {
    let mut request = json!({"subject": {"type": "user", "id": user}, "action": {"name": action}, "resource": {"type": "note", "id": id}});
    for (pointer, value) in changes.iter().filter_map(|change| change.split_once('=')) {
        let (parent, key) = pointer.rsplit_once('/').unwrap();
        let parent = parent.split('/').skip(1).fold(&mut request, |parent, key| &mut parent[key]);
        parent[key] = serde_json::from_str(value).unwrap();
        parent.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    }
    request
}

#[test]
fn an_evaluation_maps_each_documented_property() {
    let server = Server::start();
    let cases: [(_, _, &[&str], _); 15] = [
        (
            "ann",
            "top",
            &[r#"/future={"a": 1}"#, r#"/context/ip="::1""#, r#"/resource/properties={"owner": "bo", "tags": []}"#],
            true,
        ),
        ("bo", "top", &[], false),
        ("ann", "top", &[r#"/subject/type="identity""#], true),
        ("ann", "top", &[r#"/subject/type="robot""#], false),
        ("ci", "top", &[r#"/subject/type="serviceaccount""#], true),
        ("cy", "low", &[], true),
        ("cy", "unregistered", &[], false),
        ("cy", "twin", &[r#"/resource/properties/scope="/a""#], true),
        ("cy", "twin", &[r#"/resource/properties/scope="/b""#], false),
        ("x", "low", &[r#"/subject/properties/groups=["sso"]"#], true),
        ("di", "top", &[], false),
        ("di", "top", &[r#"/context/environment="dev""#], true),
        ("ed", "x", &[r#"/resource/properties/owner="ed""#], true),
        ("ed", "x", &["/resource/properties/open=true"], true),
        ("ed", "top", &[r#"/resource/properties={"owner": "user:ed", "attributes": {"open": "true"}}"#], false),
    ];
    for (user, id, changes, expected) in cases {
        assert_eq!(
            server.post("evaluation", &request(user, "write", id, changes)).json()["decision"],
            expected,
            "{user} {changes:?}"
        );
    }
}

#[test]
fn a_malformed_request_is_400_and_the_request_id_comes_back() {
    let server = Server::start();
    let missing = [
        "/subject",
        "/action",
        "/resource",
        "/subject/type",
        "/subject/id",
        "/action/name",
        "/resource/type",
        "/resource/id",
    ]
    .map(|key| format!("{key}=null"));
    let wrong = [
        r#"/subject="ann""#,
        "/action/name=1",
        "/context=[]",
        r#"/resource/id="twin""#,
        r#"/resource/properties/scope="a""#,
        r#"/subject/properties/groups="sso""#,
    ];
    for change in missing.iter().map(String::as_str).chain(wrong) {
        assert_eq!(
            ["evaluation", "evaluations"]
                .map(|path| server.post(path, &request("ann", "read", "top", &[change])).status),
            [400; 2],
            "{change}"
        );
    }
    let good = request("ann", "read", "top", &[]).to_string();
    for (kind, body, status) in [
        (JSON, "", 400),
        (JSON, "{", 400),
        (JSON, "[]", 400),
        ("content-type: text/plain", &good, 400),
        (JSON, &good, 200),
    ] {
        let reply = server.send("POST /access/v1/evaluation", &[kind, "X-Request-ID: r-1"], body);
        assert!(reply.status == status && reply.head.contains("x-request-id: r-1"), "{reply:?}");
    }
}

#[test]
fn evaluations_take_defaults_whole_and_follow_their_semantic() {
    let server = Server::start();
    let items = r#"/evaluations=[{"action": {"name": "write"}}, {}, {"resource": {"id": "top"}}, {"subject": {"type": "user", "id": "ann"}}]"#;
    let decisions = |action, semantic: &str| {
        let reply = server.post(
            "evaluations",
            &request("bo", action, "top", &[items, &format!("/options/evaluations_semantic=\"{semantic}\"")]),
        );
        reply.json()["evaluations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|result| result["decision"] == true)
            .collect::<Vec<_>>()
    };
    assert_eq!(decisions("read", "execute_all"), [false, true, false, true]);
    assert_eq!(decisions("read", "deny_on_first_deny"), [false]);
    assert_eq!(decisions("read", "permit_on_first_permit"), [false, true]);
    assert_eq!(
        server.post("evaluations", &request("bo", "read", "top", &["/evaluations=[]"])).json(),
        json!({"decision": true})
    );
    assert_eq!(
        server
            .post("evaluations", &request("bo", "read", "top", &[items, r#"/options/evaluations_semantic="some""#]))
            .status,
        400
    );
}

#[test]
fn searches_page_and_their_results_evaluate_to_true() {
    let server = Server::start();
    let search = |what: &str, request: &Value| server.post(&format!("search/{what}"), request);
    let asked = request("ignored", "write", "low", &["/page/limit=1"]);
    let first = search("subject", &asked).json();
    assert_eq!(
        (&first["results"], &first["context"]["asserted_groups"]),
        (&json!([{"type": "user", "id": "ann"}]), &json!(["sso"]))
    );
    let next = request("ignored", "write", "low", &[&format!("/page/token={}", first["page"]["next_token"])]);
    let second = search("subject", &next).json();
    assert_eq!(
        (&second["results"][0]["id"], &second["page"]),
        (&json!("cy"), &json!({"next_token": "", "count": 1, "total": 2}))
    );

    let resources = search("resource", &request("ann", "read", "", &["/resource/id=null"])).json();
    assert_eq!(resources["page"]["total"], 4);
    for resource in resources["results"].as_array().unwrap() {
        assert_eq!(
            server.post("evaluation", &request("ann", "read", "", &[&format!("/resource={resource}")])).json()["decision"],
            true
        );
    }
    assert_eq!(
        search("action", &request("bo", "", "top", &["/action=null"])).json()["results"],
        json!([{"name": "read"}])
    );

    for what in ["subject", "resource", "action"] {
        for unknown in [r#"/subject/type="ship""#, r#"/resource/type="ship""#] {
            assert_eq!(search(what, &request("ann", "read", "top", &[unknown])).json()["results"], json!([]));
        }
        assert_eq!(search(what, &request("", "read", "", &["/subject/id=null", "/resource/id=null"])).status, 400);
    }
    server.1.write("p.yaml", format!("{POLICY}\n"));
    server.0.process.wait_for_log("policy loaded", 2);
    assert!(search("subject", &next).body.contains("another revision"));
}

#[test]
fn metadata_names_the_host_that_was_asked_if_it_is_known() {
    let server = Server::start();
    let metadata = |host| server.send("GET /.well-known/authzen-configuration", &[host], "");
    let found = metadata("host: pdp.test:8181").json();
    assert_eq!(
        (&found["policy_decision_point"], found.as_object().unwrap().len()),
        (&json!("http://pdp.test:8181"), 6)
    );
    assert_eq!(found["search_action_endpoint"], "http://pdp.test:8181/access/v1/search/action");
    assert_eq!(metadata("host: rebound.example").status, 421);
}

#[test]
fn with_require_scope_the_registry_never_chooses_one() {
    let server = Server::with(&["--require-scope"]);
    for path in ["evaluation", "evaluations", "search/subject", "search/action"] {
        let reply = server.post(path, &request("cy", "write", "low", &[]));
        assert_eq!((reply.status, reply.body.trim()), (400, "`resource.properties.scope` is missing"), "{path}");
    }
    let items = r#"/evaluations=[{}, {"resource": {"type": "note", "id": "low", "properties": {"scope": "/a"}}}]"#;
    let answers = &server.post("evaluations", &request("cy", "write", "low", &[items])).json()["evaluations"];
    assert_eq!((&answers[0]["decision"], &answers[1]["decision"]), (&json!(false), &json!(true)));

    let found = server.post("search/resource", &request("ann", "read", "", &["/resource/id=null"])).json();
    assert_eq!(found["results"][0], json!({"type": "note", "id": "top", "properties": {"scope": "/"}}));
}

#[test]
fn items_that_make_no_query_are_denied_alone_and_logged() {
    let logs = Folder::new();
    let server = Server::with(&["--decision-log", &logs.path("log")]);
    let items = r#"/evaluations=[{}, 5, null, [null, null, null, null], {"subject": {"type": "robot", "id": "a"}}]"#;
    let reply = server.post("evaluations", &request("ann", "read", "top", &[items])).json();
    let decisions: Vec<_> = reply["evaluations"].as_array().unwrap().iter().map(|item| &item["decision"]).collect();
    assert_eq!(decisions, [true, false, false, false, false]);
    let refusals = || std::fs::read_to_string(logs.path("log")).unwrap().matches("invalid_query").count();
    crate::harness::wait_until("four refusals in the log", || refusals() == 4);
}

#[test]
fn a_public_url_with_a_path_has_its_metadata_and_endpoints_there() {
    let server = Server::with(&["--public-url=https://gateway.test/pdp/tenant-1/"]);
    let metadata = |path: &str| server.send(&format!("GET /.well-known/authzen-configuration{path}"), &[], "");
    for path in ["/pdp/tenant-1", "/pdp/tenant-1/", ""] {
        let found = metadata(path).json();
        assert_eq!(found["policy_decision_point"], "https://gateway.test/pdp/tenant-1");
        assert_eq!(found["access_evaluation_endpoint"], "https://gateway.test/pdp/tenant-1/access/v1/evaluation");
    }
    assert_eq!(["/pdp", "/pdp/tenant-2"].map(|path| metadata(path).status), [404; 2]);

    let body = request("ann", "read", "top", &[]).to_string();
    for prefix in ["/pdp/tenant-1", ""] {
        assert_eq!(
            server.send(&format!("POST {prefix}/access/v1/evaluation"), &[JSON], &body).json()["decision"],
            true
        );
    }
}

#[test]
fn a_public_path_is_never_read_as_a_pattern() {
    for path in ["/:tenant", "/*", "/{a}", "/caf%C3%A9", "/.well-known/pdp"] {
        let server = Server::with(&[&format!("--public-url=https://gateway.test{path}")]);
        let found = server.send(&format!("GET /.well-known/authzen-configuration{path}"), &[], "").json();
        assert_eq!(found["policy_decision_point"], format!("https://gateway.test{path}"));
        let body = request("ann", "read", "top", &[]).to_string();
        for other in ["/other", "/.well-known/pdp"] {
            assert_ne!(server.send(&format!("POST {other}/access/v1/evaluation"), &[JSON], &body).status, 200);
        }
    }
}

#[test]
fn a_property_of_any_shape_gets_a_decision_and_doubt_grants_nothing() {
    let server = Server::start();
    let policy = format!(
        r#"{POLICY}
  - {{role: writer, principals: ["user:42", "user:42.0"], scope: /, resources: [{{owned: true}}]}}
  - {{role: writer, principals: ["group:7"], scope: /}}
---
groups: [{{id: 7, source: platform}}]
resource_types: [{{id: job, actions: [run, {{id: try, non_critical_form_of: run}}]}}]
roles: [{{id: tester, permissions: ["job:try"]}}]
bindings: [{{role: tester, principals: ["user:fay"], scope: /}}]"#
    );
    server.1.replace("p.yaml", policy);
    server.0.process.wait_for_log("policy loaded", 2);

    let long_owner = format!("/resource/properties/owner=\"{}\"", "e".repeat(3_000));
    let cases = [
        ("42", "/resource/properties/owner=42", true),
        ("ed", "/resource/properties/owner=42", false),
        ("42.0", "/resource/properties/owner=42.0", false),
        ("ed", r#"/resource/properties/owner={"type": "user", "id": "ed"}"#, true),
        ("ed", r#"/resource/properties/owner={"type": "group", "id": "ed"}"#, false),
        ("ed", r#"/resource/properties/owner={"type": "shop", "id": "ed"}"#, false),
        ("ed", r#"/resource/properties/owner={"id": "ed"}"#, false),
        ("ed", r#"/resource/properties/owner=["ed"]"#, false),
        ("ed", "/resource/properties/owner=true", false),
        ("ed", &long_owner, false),
        ("ann", r#"/resource/properties/owner={"name": "Ed"}"#, true),
        ("ed", r#"/resource/properties/attributes=["open"]"#, false),
        ("ann", r#"/resource/properties/attributes="none""#, true),
        ("x", r#"/subject/properties/groups=[{"value": "a"}, null, 7]"#, true),
        ("x", r#"/subject/properties/groups=[["7"], 7.0]"#, false),
        ("di", r#"/context/environment={"name": "dev"}"#, false),
        ("ann", r#"/context/environment={"name": "dev"}"#, true),
        ("ann", r#"/resource/type="urn:note""#, false),
    ];
    for (user, change, expected) in cases {
        let reply = server.post("evaluation", &request(user, "write", "x", &[change]));
        assert_eq!(reply.json()["decision"], expected, "{user} {change:.80}");
    }

    // An environment that cannot be read may be a critical one, so it must not pass for none.
    let try_job = |change| {
        let reply = server.post("evaluation", &request("fay", "try", "x", &[r#"/resource/type="job""#, change]));
        reply.json()["decision"] == true
    };
    assert!(try_job("/context/ip=1"));
    assert!(!try_job(r#"/context/environment=["prod"]"#));
    assert!(!try_job(r#"/resource/properties/environment={"id": "prod"}"#));
}

#[test]
fn a_search_with_a_type_that_no_policy_can_have_finds_nothing() {
    let server = Server::start();
    for what in ["subject", "resource", "action"] {
        for change in [r#"/resource/type="urn:acme:note""#, r#"/resource/type=":""#, r#"/subject/type="user:ann""#] {
            let found = server.post(&format!("search/{what}"), &request("ann", "read", "top", &[change])).json();
            assert_eq!((&found["results"], &found["page"]["total"]), (&json!([]), &json!(0)), "{what} {change}");
        }
    }
}

/// A batch of the most items, all of which take these default groups but the first.
fn batch_with_default_groups(groups: &[String]) -> Value {
    let mut batch = request("x", "write", "low", &[]);
    batch["subject"]["properties"]["groups"] = json!(groups);
    batch["evaluations"] = json!(vec![json!({}); scopegate::limits::BATCH_CHECKS]);
    batch["evaluations"][0] = json!({"subject": {"type": "user", "id": "bo"}});
    batch
}

#[test]
fn defaults_past_a_limit_deny_the_items_that_take_them() {
    let server = Server::start();
    let too_many = vec!["sso".to_owned(); 20_000];
    let too_long = vec!["sso".to_owned(), "g".repeat(1 << 20)];
    for (groups, cause) in [(too_many, "limit of 1000 entries"), (too_long, "limit of 2048 bytes")] {
        let reply = server.post("evaluations", &batch_with_default_groups(&groups)).json();
        let results = reply["evaluations"].as_array().unwrap();
        assert_eq!((results.len(), &results[0]["context"]["reason"]), (10_000, &json!("no_binding")));
        for result in &results[1..] {
            let message = result["context"]["error"]["message"].as_str().unwrap();
            assert!(result["decision"] == false && message.contains(cause), "{result}");
        }
    }
}

#[test]
fn a_batch_repeats_large_defaults_in_the_log_only_so_often() {
    let logs = Folder::new();
    let server = Server::with(&["--decision-log", &logs.path("log")]);
    let mut groups: Vec<_> = (1..1_000).map(|number| format!("{number:01000}")).collect();
    groups.push("sso".into());
    let reply = server.post("evaluations", &batch_with_default_groups(&groups)).json();
    let results = reply["evaluations"].as_array().unwrap();
    assert_eq!(results.iter().filter(|result| result["decision"] == true).count(), 9_999);

    let log = crate::harness::wait_for("every decision in the log", || {
        let log = std::fs::read_to_string(logs.path("log")).ok()?;
        (log.matches('\n').count() == 10_000).then_some(log)
    });
    let line = |number| serde_json::from_str::<Value>(log.lines().nth(number).unwrap()).unwrap();
    assert_eq!(line(1)["query"]["groups"], json!(groups));
    assert_eq!(line(9_999)["query"]["principal"], "user:x");
    assert!(line(9_999)["detail"].as_str().unwrap().contains("left out") && log.len() < 16 << 20);
}

#[test]
fn the_one_serving_thread_answers_probes_in_the_middle_of_a_heavy_batch() {
    let server = Server::with(&["--threads=1", "--ops-listen=127.0.0.1:0"]);
    let batch = batch_with_default_groups(&vec!["sso".to_owned(); 200]);
    super::grpc::assert_probed_midway(&server.0, || assert_eq!(server.post("evaluations", &batch).status, 200));
}
