//! Describes the sidecar's container and its volume. The sidecar gets all its flags as `SCOPEGATE_*` variables.

use serde_json::{Value, json};

use super::annotations::{Annotations, PREFIX, annotation_error, flag_names};
use super::pod::{env_entry, items};
use super::{Injection, quantity};
use crate::transport::net::is_private;
use crate::transport::process::flag_variable;

pub(super) const CONTAINER_NAME: &str = "scopegate";
pub(super) const VOLUME_NAME: &str = "scopegate";

const POLICY_FOLDER: &str = "/etc/scopegate/policy";
const STATE_FOLDER: &str = "/var/lib/scopegate";
const DEFAULT_FEED_SECRET: &str = "scopegate-feed";
const DEFAULT_CPU_REQUEST: &str = "25m";
const DEFAULT_MEMORY_REQUEST: &str = "32Mi";
const NON_ROOT_UID: u32 = 65532;

/// Only a startup probe holds the app back until the policy is loaded.
const STARTUP_PROBE: Probe = Probe { path: "/readyz", period_seconds: 1, failure_threshold: 300 };
const READINESS_PROBE: Probe = Probe { path: "/readyz", period_seconds: 5, failure_threshold: 2 };
const LIVENESS_PROBE: Probe = Probe { path: "/healthz", period_seconds: 10, failure_threshold: 3 };

/// What a pod that has no sidecar gets.
pub(super) struct SidecarSpec {
    pub container: Value,
    pub volume: Value,
}

/// The parts of a sidecar that differ between files and a feed.
struct PolicySourceSpec {
    env: Vec<Value>,
    /// The ConfigMap with the files, or else the state folder.
    volume: Value,
    mount: Value,
}

/// A probe of an endpoint on the operations port.
struct Probe {
    path: &'static str,
    period_seconds: u32,
    failure_threshold: u32,
}

impl Probe {
    fn to_json(&self, port: u16) -> Value {
        json!({
            "httpGet": {"path": self.path, "port": port},
            "periodSeconds": self.period_seconds,
            "failureThreshold": self.failure_threshold,
        })
    }
}

/// The sidecar for a pod, serving gRPC at `address`, or why the pod cannot have one.
pub(super) fn sidecar_spec(
    injection: &Injection,
    pod_spec: &Value,
    annotations: &Annotations<'_>,
    address: &str,
) -> Result<SidecarSpec, String> {
    require_free_ports(pod_spec, annotations)?;
    let operations_port = annotations.operations_port();
    let policy_source = match annotations.get("policy-configmap") {
        Some(name) => config_map_source(name, annotations)?,
        None => feed_source(injection, annotations)?,
    };

    let mut env = vec![
        flag_entry("listen", address),
        flag_entry("ops-listen", &format!(":{operations_port}")),
        flag_entry("log-format", "json"),
        // Kubernetes stops a native sidecar only after the app has ended.
        flag_entry("shutdown-grace", "0s"),
    ];
    env.extend(policy_source.env);
    env.extend(annotated_env(annotations));

    let container = json!({
        "name": CONTAINER_NAME,
        "image": injection.image,
        "args": ["serve"],
        // This makes an init container a native sidecar, which keeps running beside the app.
        "restartPolicy": "Always",
        "env": env,
        "ports": [{"name": "scopegate-ops", "containerPort": operations_port}],
        "volumeMounts": [policy_source.mount],
        "startupProbe": STARTUP_PROBE.to_json(operations_port),
        "readinessProbe": READINESS_PROBE.to_json(operations_port),
        "livenessProbe": LIVENESS_PROBE.to_json(operations_port),
        "resources": resources(annotations)?,
        "securityContext": {
            "runAsNonRoot": true,
            "runAsUser": NON_ROOT_UID,
            "allowPrivilegeEscalation": false,
            "readOnlyRootFilesystem": true,
            "capabilities": {"drop": ["ALL"]},
            "seccompProfile": {"type": "RuntimeDefault"},
        },
    });
    Ok(SidecarSpec { container, volume: policy_source.volume })
}

/// The variable that sets one of the sidecar's flags.
fn flag_entry(flag: &str, value: &str) -> Value {
    env_entry(&flag_variable(flag), value)
}

/// The variables that only annotations ask for.
fn annotated_env(annotations: &Annotations<'_>) -> Vec<Value> {
    let mut env = Vec::new();
    for name in flag_names() {
        if let Some(value) = annotations.get(name) {
            env.push(flag_entry(name, value));
        }
    }
    if let Some(filter) = annotations.get("decision-log") {
        env.push(flag_entry("decision-log", "-"));
        env.push(flag_entry("decision-log-filter", filter));
    }
    if let Some(url) = annotations.get("otlp-endpoint") {
        env.push(env_entry("OTEL_EXPORTER_OTLP_ENDPOINT", url));
    }
    env
}

fn config_map_source(config_map: &str, annotations: &Annotations<'_>) -> Result<PolicySourceSpec, String> {
    for name in ["feed", "feed-secret", "max-staleness"] {
        if annotations.get(name).is_some() {
            return Err(annotation_error(name, format!("cannot go with `{PREFIX}policy-configmap`")));
        }
    }
    Ok(PolicySourceSpec {
        env: vec![flag_entry("policy", POLICY_FOLDER)],
        volume: json!({"name": VOLUME_NAME, "configMap": {"name": config_map}}),
        // A mount with `subPath` would never be updated.
        mount: json!({"name": VOLUME_NAME, "mountPath": POLICY_FOLDER, "readOnly": true}),
    })
}

fn feed_source(injection: &Injection, annotations: &Annotations<'_>) -> Result<PolicySourceSpec, String> {
    let url = feed_url(injection, annotations)?;
    let secret = annotations.get("feed-secret").unwrap_or(DEFAULT_FEED_SECRET);
    let mut env = vec![
        flag_entry("feed", url),
        flag_entry("state", STATE_FOLDER),
        secret_entry("token", json!({"name": secret, "key": "token", "optional": false})),
    ];
    if url.starts_with("https:") {
        env.push(secret_entry("ca-cert", json!({"name": secret, "key": "ca.crt", "optional": true})));
    }
    if !injection.trusted_keys.is_empty() {
        env.push(flag_entry("trusted-key", &injection.trusted_keys.join(",")));
    }
    if injection.insecure_connect {
        env.push(flag_entry("insecure-connect", "true"));
    }
    Ok(PolicySourceSpec {
        env,
        volume: json!({"name": VOLUME_NAME, "emptyDir": {}}),
        mount: json!({"name": VOLUME_NAME, "mountPath": STATE_FOLDER}),
    })
}

/// The pod's own feed or else the default one, if the feed token is safe on the way there.
fn feed_url<'a>(injection: &'a Injection, annotations: &Annotations<'a>) -> Result<&'a str, String> {
    let url = match annotations.get("feed") {
        None | Some("default") => injection.default_feed.as_deref(),
        Some(url) => Some(url),
    };
    let Some(url) = url else {
        return Err(annotation_error("policy-configmap", format!("or `{PREFIX}feed` must name the policy")));
    };
    let keeps_token_private = url.parse().is_ok_and(|url| is_private(&url));
    if !keeps_token_private && !injection.insecure_connect {
        return Err(annotation_error("feed", "must be an https URL"));
    }
    Ok(url)
}

/// The variable that sets one of the sidecar's flags from a key of a Secret.
fn secret_entry(flag: &str, secret_key: Value) -> Value {
    json!({"name": flag_variable(flag), "valueFrom": {"secretKeyRef": secret_key}})
}

/// A pod's containers share their ports. So the sidecar's two must differ from all that the pod declares, and from
/// each other.
fn require_free_ports(pod_spec: &Value, annotations: &Annotations<'_>) -> Result<(), String> {
    let mut taken = declared_ports(pod_spec);
    for (name, port) in [("port", annotations.grpc_port()), ("ops-port", annotations.operations_port())] {
        let port = u64::from(port);
        if taken.contains(&port) {
            return Err(annotation_error(name, format!("must name a free port: {port} is in use in this pod")));
        }
        taken.push(port);
    }
    Ok(())
}

fn declared_ports(pod_spec: &Value) -> Vec<u64> {
    let containers = items(&pod_spec["containers"]).iter().chain(items(&pod_spec["initContainers"]));
    let ports = containers.flat_map(|container| items(&container["ports"]));
    ports.filter_map(|port| port["containerPort"].as_u64()).collect()
}

fn resources(annotations: &Annotations<'_>) -> Result<Value, String> {
    let cpu = annotations.get("cpu-request").unwrap_or(DEFAULT_CPU_REQUEST);
    let memory = annotations.get("memory-request").unwrap_or(DEFAULT_MEMORY_REQUEST);
    let mut resources = json!({"requests": {"cpu": cpu, "memory": memory}});
    if let Some(limit) = annotations.get("memory-limit") {
        if quantity::parse(limit) < quantity::parse(memory) {
            return Err(annotation_error("memory-limit", format!("is below the request of {memory}")));
        }
        resources["limits"] = json!({"memory": limit});
    }
    Ok(resources)
}
