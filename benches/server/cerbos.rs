//! The company in Cerbos.
//!
//! Cerbos keeps no bindings or groups, so its caller must resolve the principal's roles for the scope
//! and environment. That work is left out of its time. Each resource type is one policy.

use std::collections::HashMap;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, bail};
use serde_json::json;
use tonic::transport::Endpoint;

use crate::process::{PolicyFile, Server};
use crate::support::company::{Company, Question, permissions};

pub const CHECK: &str = "/cerbos.svc.v1.CerbosService/CheckResources";

#[derive(Clone, prost::Message)]
pub struct Request {
    #[prost(message, required, tag = "3")]
    principal: Principal,
    #[prost(message, repeated, tag = "4")]
    resources: Vec<Entry>,
}

#[derive(Clone, prost::Message)]
struct Principal {
    #[prost(string, tag = "1")]
    id: String,
    #[prost(string, repeated, tag = "3")]
    roles: Vec<String>,
}

#[derive(Clone, prost::Message)]
struct Entry {
    #[prost(string, repeated, tag = "1")]
    actions: Vec<String>,
    #[prost(message, required, tag = "2")]
    resource: Resource,
}

#[derive(Clone, prost::Message)]
struct Resource {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(string, tag = "3")]
    id: String,
}

#[derive(Clone, prost::Message)]
pub struct Response {
    #[prost(message, repeated, tag = "2")]
    results: Vec<Effects>,
}

#[derive(Clone, prost::Message)]
struct Effects {
    #[prost(map = "string, int32", tag = "2")]
    actions: HashMap<String, i32>,
}

impl Response {
    pub fn allowed(&self) -> Vec<bool> {
        self.results.iter().map(|result| result.actions.values().all(|effect| *effect == 1)).collect()
    }
}

/// One request for questions that share a principal, scope and environment.
pub fn request(company: &Company, questions: &[Question]) -> Request {
    let roles = company.roles_for(&questions[0]).into_iter().map(|role| format!("role{role}"));
    let entry = |question: &Question| {
        let (kind, action) = question.permission.split_once(':').unwrap_or_default();
        Entry { actions: vec![action.into()], resource: Resource { kind: kind.into(), id: "r".into() } }
    };
    // It refuses a principal without a role.
    let mut roles: Vec<_> = roles.collect();
    roles.extend(roles.is_empty().then(|| "none".into()));
    Request {
        principal: Principal { id: questions[0].principal.clone(), roles },
        resources: questions.iter().map(entry).collect(),
    }
}

pub async fn start(program: &str, company: &Company, folder: &PolicyFile) -> Result<Server> {
    std::fs::create_dir(folder.path("cerbos"))?;
    for of_type in permissions().chunks(5) {
        let rules = of_type.iter().filter_map(|permission| {
            let roles: Vec<_> = company
                .roles
                .iter()
                .enumerate()
                .filter(|(_, held)| held.contains(permission))
                .map(|(role, _)| format!("role{role}"))
                .collect();
            (!roles.is_empty())
                .then(|| json!({"actions": [permission.split(':').nth(1)], "effect": "EFFECT_ALLOW", "roles": roles}))
        });
        let kind = of_type[0].split(':').next().unwrap_or_default();
        let rules = json!({"resource": kind, "version": "default", "rules": rules.collect::<Vec<_>>()});
        let policy = json!({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": rules});
        std::fs::write(folder.path(&format!("cerbos/{kind}.json")), policy.to_string())?;
    }
    let free = || Ok::<_, std::io::Error>(std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string());
    let address = free()?;
    let config = json!({
        "server": {"grpcListenAddr": address, "httpListenAddr": free()?, "metricsEnabled": false},
        "storage": {"driver": "disk", "disk": {"directory": folder.path("cerbos"), "watchForChanges": false}},
        "telemetry": {"disabled": true},
    });
    std::fs::write(folder.path("cerbos.yaml"), config.to_string())?;
    let mut command = Command::new(program);
    command.args(["server", "--log-level=error", "--config", &folder.path("cerbos.yaml")]).env_clear();
    let child = command
        .envs([("CERBOS_NO_TELEMETRY", "1"), ("GOMAXPROCS", "1"), ("HOME", &folder.path(""))])
        .stdout(Stdio::null())
        .spawn()?;
    let endpoint = Endpoint::from_shared(format!("http://{address}"))?;
    let server = Server { child, channel: endpoint.connect_lazy(), addresses: vec![address] };
    for _ in 0..600 {
        if endpoint.connect().await.is_ok() {
            return Ok(server);
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    bail!("Cerbos did not start")
}
