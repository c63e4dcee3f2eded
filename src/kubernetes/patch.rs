//! Works out what to add to a pod. It only ever adds, so fields that it does not know stay as they are.

use serde::Serialize;
use serde_json::{Value, json};

use super::annotations::{Annotations, PREFIX, fault, quantity};

const CONTAINER: &str = "scopegate";
const VOLUME: &str = "scopegate";
const OPT_IN: &str = "scopegate.io/inject";
/// The variable from which apps, and `scopegate check`, learn the sidecar's address.
const ADDRESS: &str = "SCOPEGATE_SERVER";

/// What all injected pods get.
#[derive(clap::Args)]
#[command(next_help_heading = "Injection")]
pub(crate) struct Injection {
    /// The sidecar's image
    #[arg(long, default_value = concat!("scopegate:", env!("CARGO_PKG_VERSION")))]
    image: String,
    /// Leave pods in this namespace alone, like those in kube-system; the injector's own belongs here
    #[arg(long, value_name = "NAMESPACE", value_delimiter = ',')]
    skip_namespace: Vec<String>,
    /// The feed for pods that name no policy, or whose feed is `default`
    #[arg(long, value_name = "URL")]
    default_feed: Option<String>,
    /// A public key that sidecars require feed revisions to be signed with; repeat for more
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    trusted_key: Vec<String>,
    /// Let sidecars follow a feed without TLS
    #[arg(long)]
    insecure_connect: bool,
}

/// A JSON Patch operation.
#[derive(Debug, Serialize)]
#[serde(tag = "op", rename = "add")]
pub(super) struct Add {
    pub path: String,
    pub value: Value,
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Adds an item at `position` of a list. Nothing can be added below a list that is absent, and
/// adding the list itself would replace one that is there.
fn add_item(list: &Value, path: String, position: &str, item: Value) -> Add {
    match list.is_array() {
        true => Add { path: format!("{path}/{position}"), value: item },
        false => Add { path, value: json!([item]) },
    }
}

/// Kubernetes would expand `$(NAME)` in a value.
fn variable(name: &str, value: &str) -> Value {
    json!({"name": name, "value": value.replace('$', "$$")})
}

fn flag(name: &str, value: &str) -> Value {
    variable(&crate::cli::variable(name), value)
}

impl Injection {
    /// The additions for a pod or pod template, or why it must be refused.
    pub(super) fn patch(&self, pod: &Value, namespace: &str) -> Result<Vec<Add>, String> {
        let (metadata, spec) = (&pod["metadata"], &pod["spec"]);
        if metadata["labels"][OPT_IN] == true {
            return Err(format!("label `{OPT_IN}` is not text; quote it"));
        }
        let skipped = namespace == "kube-system" || self.skip_namespace.iter().any(|skipped| skipped == namespace);
        if metadata["labels"][OPT_IN] != "true"
            || skipped
            || metadata["annotations"].get("kubernetes.io/config.mirror").is_some()
        {
            return Ok(Vec::new());
        }
        if spec["hostNetwork"] == true {
            return Err("a `hostNetwork` pod shares the node's loopback, where any process could pose as its sidecar; add one by hand, on a Unix socket".into());
        }
        if list(&spec["containers"]).is_empty() {
            return Err("the pod has no containers".into());
        }
        let annotations = Annotations::read(pod)?;
        let address = format!("127.0.0.1:{}", annotations.get("port").unwrap_or("9191"));

        // This may run again after other webhooks have added containers.
        let (mut patch, mut present) = (Vec::new(), false);
        for key in ["containers", "initContainers"] {
            for (index, container) in list(&spec[key]).iter().enumerate() {
                present |= container["name"] == CONTAINER;
                if container["name"] != CONTAINER
                    && !list(&container["env"]).iter().any(|variable| variable["name"] == ADDRESS)
                {
                    patch.push(add_item(
                        &container["env"],
                        format!("/spec/{key}/{index}/env"),
                        "0",
                        variable(ADDRESS, &address),
                    ));
                }
            }
        }
        if !present {
            if list(&spec["volumes"]).iter().any(|volume| volume["name"] == VOLUME) {
                return Err(format!("the pod already has a volume named `{VOLUME}`"));
            }
            let (container, volume) = self.sidecar(spec, &annotations, &address)?;
            // First, so that other init containers can call it.
            patch.push(add_item(&spec["initContainers"], "/spec/initContainers".into(), "0", container));
            patch.push(add_item(&spec["volumes"], "/spec/volumes".into(), "-", volume));
        }
        Ok(patch)
    }

    fn sidecar(&self, spec: &Value, annotations: &Annotations<'_>, address: &str) -> Result<(Value, Value), String> {
        let ops_port = free_ops_port(spec, annotations)?;
        let mut env =
            vec![flag("listen", address), flag("ops-listen", &format!(":{ops_port}")), flag("log-format", "json")];
        // Kubernetes stops a native sidecar only after the app has ended.
        env.push(flag("shutdown-grace", "0s"));
        let (volume, mount) = self.policy_source(annotations, &mut env)?;
        env.extend(annotations.flags().map(|(name, value)| flag(name, value)));
        env.extend(
            annotations
                .get("decision-log")
                .into_iter()
                .flat_map(|filter| [flag("decision-log", "-"), flag("decision-log-filter", filter)]),
        );
        env.extend(annotations.get("otlp-endpoint").map(|url| variable("OTEL_EXPORTER_OTLP_ENDPOINT", url)));

        let probe = |path, period, failures| json!({"httpGet": {"path": path, "port": ops_port}, "periodSeconds": period, "failureThreshold": failures});
        let container = json!({
            "name": CONTAINER,
            "image": self.image,
            "args": ["serve"],
            "restartPolicy": "Always",
            "env": env,
            "ports": [{"name": "scopegate-ops", "containerPort": ops_port}],
            "volumeMounts": [mount],
            // Only a startup probe holds the app back until the policy is loaded.
            "startupProbe": probe("/readyz", 1, 300),
            "readinessProbe": probe("/readyz", 5, 2),
            "livenessProbe": probe("/healthz", 10, 3),
            "resources": resources(annotations)?,
            "securityContext": {
                "runAsNonRoot": true,
                "runAsUser": 65532,
                "allowPrivilegeEscalation": false,
                "readOnlyRootFilesystem": true,
                "capabilities": {"drop": ["ALL"]},
                "seccompProfile": {"type": "RuntimeDefault"},
            },
        });
        Ok((container, volume))
    }

    /// The volume and its mount for a ConfigMap or a feed. Their settings go to `env`.
    fn policy_source(&self, annotations: &Annotations<'_>, env: &mut Vec<Value>) -> Result<(Value, Value), String> {
        const POLICY: &str = "/etc/scopegate/policy";
        const STATE: &str = "/var/lib/scopegate";
        if let Some(name) = annotations.get("policy-configmap") {
            if let Some(other) =
                ["feed", "feed-secret", "max-staleness"].into_iter().find(|other| annotations.get(other).is_some())
            {
                return Err(fault(other, format!("cannot go with `{PREFIX}policy-configmap`")));
            }
            env.push(flag("policy", POLICY));
            // A mount with `subPath` would never be updated.
            return Ok((
                json!({"name": VOLUME, "configMap": {"name": name}}),
                json!({"name": VOLUME, "mountPath": POLICY, "readOnly": true}),
            ));
        }
        let feed = annotations.get("feed").filter(|feed| *feed != "default").or(self.default_feed.as_deref());
        let feed = feed.ok_or_else(|| fault("policy-configmap", format!("or `{PREFIX}feed` must name the policy")))?;
        if !self.insecure_connect && !feed.parse().is_ok_and(|url| crate::net::is_private(&url)) {
            return Err(fault("feed", "must be an https URL"));
        }
        let secret = annotations.get("feed-secret").unwrap_or("scopegate-feed");
        let from_secret = |name, key, optional| json!({"name": crate::cli::variable(name), "valueFrom": {"secretKeyRef": {"name": secret, "key": key, "optional": optional}}});
        env.extend([flag("feed", feed), flag("state", STATE), from_secret("token", "token", false)]);
        env.extend(feed.starts_with("https:").then(|| from_secret("ca-cert", "ca.crt", true)));
        env.extend((!self.trusted_key.is_empty()).then(|| flag("trusted-key", &self.trusted_key.join(","))));
        env.extend(self.insecure_connect.then(|| flag("insecure-connect", "true")));
        Ok((json!({"name": VOLUME, "emptyDir": {}}), json!({"name": VOLUME, "mountPath": STATE})))
    }
}

/// The operations port, if neither of the sidecar's ports is taken.
fn free_ops_port(spec: &Value, annotations: &Annotations<'_>) -> Result<u64, String> {
    let containers = list(&spec["containers"]).iter().chain(list(&spec["initContainers"]));
    let mut taken: Vec<_> = containers
        .flat_map(|container| list(&container["ports"]))
        .filter_map(|port| port["containerPort"].as_u64())
        .collect();
    let mut port = 0;
    for (name, default) in [("port", 9191), ("ops-port", 9192)] {
        port = annotations.get(name).and_then(|text| text.parse().ok()).unwrap_or(default);
        if taken.contains(&port) {
            return Err(fault(name, format!("must name a free port: {port} is in use in this pod")));
        }
        taken.push(port);
    }
    Ok(port)
}

fn resources(annotations: &Annotations<'_>) -> Result<Value, String> {
    let memory = annotations.get("memory-request").unwrap_or("32Mi");
    let mut resources = json!({"requests": {"cpu": annotations.get("cpu-request").unwrap_or("25m"), "memory": memory}});
    if let Some(limit) = annotations.get("memory-limit") {
        if quantity(limit) < quantity(memory) {
            return Err(fault("memory-limit", format!("is below the request of {memory}")));
        }
        resources["limits"] = json!({"memory": limit});
    }
    Ok(resources)
}
