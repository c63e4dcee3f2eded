//! Works out what to add to a pod. It only ever adds, so fields that it does not know stay as they are.

use serde::Serialize;
use serde_json::{Value, json};

use super::Injection;
use super::annotations::Annotations;
use super::container::{CONTAINER_NAME, VOLUME_NAME, sidecar_spec};
use super::pod::{env_entry, has_item_named, items};

const OPT_IN_LABEL: &str = "scopegate.io/inject";
/// The variable from which apps, and `scopegate check`, learn the sidecar's address.
const ADDRESS_VARIABLE: &str = "SCOPEGATE_SERVER";

/// A JSON Patch operation `add`.
#[derive(Debug, Serialize)]
#[serde(tag = "op", rename = "add")]
pub(super) struct Addition {
    /// A JSON Pointer, from the pod's top.
    pub path: String,
    pub value: Value,
}

/// Where in a list an item goes.
enum Position {
    First,
    Last,
}

/// The additions for a pod or pod template, or why it must be refused.
///
/// Kubernetes may ask again about a pod that has the sidecar, after other webhooks have added containers. So each
/// addition is made only if it is missing: the address for each container, and the sidecar for the pod.
pub(super) fn for_pod(injection: &Injection, pod: &Value, namespace: &str) -> Result<Vec<Addition>, String> {
    if !wants_sidecar(injection, &pod["metadata"], namespace)? {
        return Ok(Vec::new());
    }
    let spec = &pod["spec"];
    if spec["hostNetwork"] == true {
        return Err("a `hostNetwork` pod shares the node's loopback, where any process could pose as its \
                    sidecar; add one by hand, on a Unix socket"
            .into());
    }
    if items(&spec["containers"]).is_empty() {
        return Err("the pod has no containers".into());
    }
    let annotations = Annotations::read(pod)?;
    let address = format!("127.0.0.1:{}", annotations.grpc_port());

    // These name containers by their index, so they must apply before the sidecar shifts the init containers.
    let mut patch = address_additions(spec, &address);
    if has_item_named(&spec["containers"], CONTAINER_NAME) || has_item_named(&spec["initContainers"], CONTAINER_NAME) {
        return Ok(patch);
    }
    if has_item_named(&spec["volumes"], VOLUME_NAME) {
        return Err(format!("the pod already has a volume named `{VOLUME_NAME}`"));
    }
    let sidecar = sidecar_spec(injection, spec, &annotations, &address)?;
    // It goes first, so that other init containers can call it.
    patch.push(add_item(&spec["initContainers"], "/spec/initContainers", Position::First, sidecar.container));
    patch.push(add_item(&spec["volumes"], "/spec/volumes", Position::Last, sidecar.volume));
    Ok(patch)
}

fn wants_sidecar(injection: &Injection, metadata: &Value, namespace: &str) -> Result<bool, String> {
    let label = &metadata["labels"][OPT_IN_LABEL];
    // An unquoted `true` in a manifest is a boolean.
    if *label == true {
        return Err(format!("label `{OPT_IN_LABEL}` is not text; quote it"));
    }
    let is_skipped = namespace == "kube-system" || injection.skipped_namespaces.iter().any(|name| name == namespace);
    // A mirror pod only describes a static pod, which the kubelet runs from its own file.
    let is_mirror_pod = metadata["annotations"].get("kubernetes.io/config.mirror").is_some();
    Ok(*label == "true" && !is_skipped && !is_mirror_pod)
}

/// Gives the sidecar's address to each other container that does not set the variable itself.
fn address_additions(spec: &Value, address: &str) -> Vec<Addition> {
    let mut additions = Vec::new();
    for list_name in ["containers", "initContainers"] {
        for (index, container) in items(&spec[list_name]).iter().enumerate() {
            if container["name"] == CONTAINER_NAME || has_item_named(&container["env"], ADDRESS_VARIABLE) {
                continue;
            }
            let path = format!("/spec/{list_name}/{index}/env");
            additions.push(add_item(&container["env"], &path, Position::First, env_entry(ADDRESS_VARIABLE, address)));
        }
    }
    additions
}

/// Adds an item to the list at `path`, or adds the list if it is absent.
///
/// No one operation does both: nothing can be added below a list that is absent, and adding the list would replace
/// one that is there.
fn add_item(list: &Value, path: &str, position: Position, item: Value) -> Addition {
    if !list.is_array() {
        return Addition { path: path.into(), value: json!([item]) };
    }
    let index = match position {
        Position::First => "0",
        Position::Last => "-",
    };
    Addition { path: format!("{path}/{index}"), value: item }
}
