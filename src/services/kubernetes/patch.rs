//! Works out what to add to a pod. It only ever adds, so fields that it does not know stay as they are.

use serde::Serialize;
use serde_json::{Value, json};

use super::Injection;
use super::annotations::Annotations;

pub(super) const CONTAINER: &str = "scopegate";
pub(super) const VOLUME: &str = "scopegate";
const OPT_IN: &str = "scopegate.io/inject";
/// The variable from which apps, and `scopegate check`, learn the sidecar's address.
const ADDRESS: &str = "SCOPEGATE_SERVER";

/// A JSON Patch operation.
#[derive(Debug, Serialize)]
#[serde(tag = "op", rename = "add")]
pub(super) struct Add {
    pub path: String,
    pub value: Value,
}

pub(super) fn list(value: &Value) -> &[Value] {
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
pub(super) fn env_entry(name: &str, value: &str) -> Value {
    json!({"name": name, "value": value.replace('$', "$$")})
}

impl Injection {
    /// The additions for a pod or pod template, or why it must be refused.
    pub(super) fn patch(&self, pod: &Value, namespace: &str) -> Result<Vec<Add>, String> {
        let (metadata, spec) = (&pod["metadata"], &pod["spec"]);
        if metadata["labels"][OPT_IN] == true {
            return Err(format!("label `{OPT_IN}` is not text; quote it"));
        }
        let skipped = namespace == "kube-system" || self.skipped_namespaces.iter().any(|skipped| skipped == namespace);
        if metadata["labels"][OPT_IN] != "true"
            || skipped
            || metadata["annotations"].get("kubernetes.io/config.mirror").is_some()
        {
            return Ok(Vec::new());
        }
        if spec["hostNetwork"] == true {
            return Err("a `hostNetwork` pod shares the node's loopback, where any process could pose as its \
                        sidecar; add one by hand, on a Unix socket"
                .into());
        }
        if list(&spec["containers"]).is_empty() {
            return Err("the pod has no containers".into());
        }
        let annotations = Annotations::read(pod)?;
        let address = format!("127.0.0.1:{}", annotations.port("port", 9191));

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
                        env_entry(ADDRESS, &address),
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
}
