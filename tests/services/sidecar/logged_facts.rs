//! Facts and denies in the decision log and the metrics, and a replay of what a sidecar wrote.

use serde_json::{Value, json};

use super::authzen_facts::{Server, request};
use crate::harness::{Folder, http, run, wait_for};

const POLICY: &str = r#"resource_types: [{id: expense, actions: [view]}]
roles: [{id: viewer, permissions: ["expense:view"]}]
facts:
  principal: {level: {type: number, stored: true}}
  resource: {amount: number}
  context: {mfa: bool, note: string}
bindings: [{role: viewer, principals: ["user:ann", "user:bob"], scope: /}]
denies:
  - {id: needs-mfa, permissions: ["expense:view"], scope: /, principals: ["user:bob"], when: "!context.mfa"}
"#;

/// A sidecar that logs its decisions.
struct Logging {
    server: Server,
    folder: Folder,
}

impl Logging {
    fn start(flags: &[&str]) -> Self {
        let folder = Folder::new();
        let server = Server::start(POLICY, &[&["--decision-log", &folder.path("log")], flags].concat());
        Self { server, folder }
    }

    fn ask(&self, user: &str, properties: Value) {
        self.server.post("evaluation", &request(user, "view", "x", properties));
    }

    fn lines(&self, expected: usize) -> Vec<Value> {
        let log = wait_for("every decision in the log", || {
            let log = std::fs::read_to_string(self.folder.path("log")).ok()?;
            (log.matches('\n').count() == expected).then_some(log)
        });
        log.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// How many requests are unchanged, newly denied and undecided if a deny with this condition is added.
    fn replay(&self, condition: &str) -> [u64; 3] {
        let deny = json!({"permissions": ["expense:view"], "scope": "/", "when": condition});
        let more = json!({"facts": {"context": {"vpn": "bool"}}, "denies": [deny]});
        let policy = self.folder.write("candidate.yaml", format!("{POLICY}---\n{more}"));
        let report = run(&["replay", &self.folder.path("log"), "--policy", &policy, "--format=json"]).json();
        let counts = [&report["unchanged"], &report["newly_denied"]["requests"], &report["undecided"]["requests"]];
        counts.map(|count| count.as_u64().unwrap())
    }
}

#[test]
fn the_log_and_the_metrics_name_the_cause_but_no_value() {
    let sidecar = Logging::start(&["--ops-listen=127.0.0.1:0"]);
    sidecar.ask("bob", json!({"context": {"note": "private"}}));
    sidecar.ask("ann", json!({"context": {"mfa": "private"}}));
    let lines = sidecar.lines(2);
    assert_eq!(lines[0]["reason"], "denied");
    assert_eq!(lines[0]["deny"], json!({"id": "needs-mfa", "scope": "/", "file": "p.yaml", "line": 9}));
    assert_eq!(lines[0]["missing_facts"], json!(["context.mfa"]));
    assert_eq!(lines[1]["reason"], "invalid_query");
    assert!(!json!(lines).to_string().contains("private"));

    let operations = sidecar.server.sidecar.process.logged_address("serving operations");
    let metrics = http(&operations, "GET /metrics", &[], "").body;
    for (reason, count) in [("denied", 1), ("missing_facts", 0), ("condition_not_met", 0), ("binding_not_started", 0)] {
        assert!(metrics.contains(&format!("{{api=\"authzen\",result=\"deny\",reason=\"{reason}\"}} {count}\n")));
    }
}

#[test]
fn with_the_flag_a_line_tells_a_missing_fact_from_one_that_it_does_not_record() {
    let sidecar = Logging::start(&["--decision-log-facts"]);
    let context = json!({"mfa": true, "vpn": true, "token": "private"});
    sidecar.ask("ann", json!({"subject": {"level": 3}, "resource": {"amount": 12.5}, "context": context}));
    sidecar.ask("ann", json!({"context": {"note": "n".repeat(9_000)}}));
    let lines = sidecar.lines(2);
    assert_eq!(
        lines[0]["query"]["facts"],
        json!({"resource": {"amount": 12.5}, "context": {"mfa": true, "note": null}})
    );
    assert_eq!(lines[1]["query"]["facts"], json!({"resource": {"amount": null}, "context": {"mfa": null}}));

    assert_eq!(sidecar.replay("resource.amount > 100"), [1, 1, 0]);
    assert_eq!(sidecar.replay("has(context.note)"), [1, 0, 1]);
    assert_eq!(sidecar.replay("has(context.vpn)"), [0, 0, 2]);
}

#[test]
fn without_the_flag_an_attribute_stands_for_a_fact_unless_one_overrode_it() {
    let sidecar = Logging::start(&[]);
    sidecar.ask("ann", json!({"resource": {"amount": 12}}));
    sidecar.ask("ann", json!({"resource": {"amount": 700}}));
    sidecar.ask("ann", json!({"resource": {"amount": 700, "attributes": {"amount": "some"}}}));
    sidecar.ask("ann", json!({}));
    assert_eq!(sidecar.lines(4)[2]["query"]["overridden_attributes"], json!(["amount"]));
    assert_eq!(sidecar.replay("resource.amount > 100"), [1, 1, 2]);
}

#[test]
fn a_batch_repeats_large_default_facts_in_the_log_only_so_often() {
    let sidecar = Logging::start(&["--decision-log-facts"]);
    let mut batch = request("ann", "view", "x", json!({"context": {"note": "n".repeat(8_000)}}));
    batch["evaluations"] = json!(vec![json!({}); 1_000]);
    sidecar.server.post("evaluations", &batch);
    let lines = sidecar.lines(1_000);
    let whole = lines.iter().filter(|line| line["query"]["facts"].is_object()).count() as u64;
    assert!((500..600).contains(&whole) && lines[999]["detail"] == "facts are left out", "{whole}");
    assert_eq!(sidecar.replay("has(context.note)"), [0, whole, 1_000 - whole]);
}
