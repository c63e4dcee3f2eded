//! Describes the sidecar's container and its volume.

use serde_json::{Value, json};

use super::Injection;
use super::annotations::{Annotations, PREFIX, fault, quantity};
use super::patch::{CONTAINER, VOLUME, env_entry, list};
use crate::transport::process::flag_variable;

fn flag(name: &str, value: &str) -> Value {
    env_entry(&flag_variable(name), value)
}

impl Injection {
    pub(super) fn sidecar(
        &self,
        spec: &Value,
        annotations: &Annotations<'_>,
        address: &str,
    ) -> Result<(Value, Value), String> {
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
        env.extend(annotations.get("otlp-endpoint").map(|url| env_entry("OTEL_EXPORTER_OTLP_ENDPOINT", url)));

        let probe = |path, period, failures| {
            let request = json!({"path": path, "port": ops_port});
            json!({"httpGet": request, "periodSeconds": period, "failureThreshold": failures})
        };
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
        if !self.insecure_connect && !feed.parse().is_ok_and(|url| crate::transport::net::is_private(&url)) {
            return Err(fault("feed", "must be an https URL"));
        }
        let secret = annotations.get("feed-secret").unwrap_or("scopegate-feed");
        let from_secret = |name, key, optional| {
            let reference = json!({"name": secret, "key": key, "optional": optional});
            json!({"name": flag_variable(name), "valueFrom": {"secretKeyRef": reference}})
        };
        env.extend([flag("feed", feed), flag("state", STATE), from_secret("token", "token", false)]);
        env.extend(feed.starts_with("https:").then(|| from_secret("ca-cert", "ca.crt", true)));
        env.extend((!self.trusted_keys.is_empty()).then(|| flag("trusted-key", &self.trusted_keys.join(","))));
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
        port = annotations.port(name, default).into();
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
