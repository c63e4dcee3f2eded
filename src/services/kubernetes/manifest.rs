//! Applies the injection to the pods and workloads in a manifest file.
//!
//! Each document is held twice. The patch is worked out from its JSON value, as for the webhook, and is then applied
//! to its syntax tree, so that the other values keep their spelling. Comments are lost.

use std::fs;
use std::io::{self, Read as _};
use std::path::Path;

use anyhow::{Context as _, Result, anyhow};
use serde::de::IgnoredAny;
use serde_json::Value;

use super::pod::items;
use super::{Injection, patch};
use crate::base::diagnostic::InvalidPolicy;
use crate::base::text::Quoted;
use crate::format::syntax::{Node, Reader, Reporter, decode_manifest};

/// The path that stands for standard input.
const STDIN: &str = "-";

/// A file of Kubernetes objects.
pub(crate) struct Manifest {
    /// For diagnostics. Its extension also says whether the content is JSON.
    name: String,
    content: Vec<u8>,
}

/// A manifest with the sidecar added.
pub(crate) struct InjectedManifest {
    pub yaml: String,
    /// How many pods and pod templates changed.
    pub changed_pods: usize,
}

impl Manifest {
    /// Reads a file, or standard input for `-`.
    pub fn read(path: &Path) -> Result<Self> {
        let mut name = path.to_string_lossy().into_owned();
        let is_stdin = name == STDIN;
        let content = if is_stdin { read_stdin() } else { fs::read(path) };
        let content = content.with_context(|| format!("cannot read `{name}`"))?;
        // YAML does not read all of JSON's escapes, and standard input has no name to tell which it is.
        if is_stdin && serde_json::from_slice::<IgnoredAny>(&content).is_ok() {
            name = "stdin.json".into();
        }
        Ok(Self { name, content })
    }

    pub fn inject(&self, injection: &Injection) -> Result<InjectedManifest> {
        let mut reporter = Reporter::default();
        let mut documents = Reader::new().read(&self.name, &self.content, &mut reporter);
        let objects: Vec<Value> =
            documents.iter().filter_map(|document| decode_manifest(document, &mut reporter)).collect();
        if reporter.has_errors() {
            return Err(InvalidPolicy { diagnostics: reporter.finish() }.into());
        }

        let mut changed_pods = 0;
        for (document, object) in documents.iter_mut().zip(&objects) {
            let result = inject_object(injection, document, object, "");
            changed_pods += result.with_context(|| reporter.locate(document.place))?;
        }
        let texts: Vec<_> = documents.iter().map(Node::to_yaml).collect();
        Ok(InjectedManifest { yaml: texts.join("---\n"), changed_pods })
    }
}

fn read_stdin() -> io::Result<Vec<u8>> {
    let mut content = Vec::new();
    io::stdin().read_to_end(&mut content)?;
    Ok(content)
}

/// Injects into the object at `pointer` of a document, and returns how many pods changed.
fn inject_object(injection: &Injection, document: &mut Node, object: &Value, pointer: &str) -> Result<usize> {
    let kind = object["kind"].as_str().unwrap_or_default();
    if kind.ends_with("List") {
        let mut changed_pods = 0;
        for (index, item) in items(&object["items"]).iter().enumerate() {
            changed_pods += inject_object(injection, document, item, &format!("{pointer}/items/{index}"))?;
        }
        return Ok(changed_pods);
    }
    let Some(pod_pointer) = pod_pointer(kind) else {
        return Ok(0);
    };
    let pod = object.pointer(pod_pointer).unwrap_or(&Value::Null);
    let name = object["metadata"]["name"].as_str().unwrap_or_default();
    let namespace = object["metadata"]["namespace"].as_str().unwrap_or_default();
    let additions =
        patch::for_pod(injection, pod, namespace).map_err(|reason| anyhow!("{kind} {}: {reason}", Quoted(name)))?;
    for addition in &additions {
        let path = format!("{pointer}{pod_pointer}{}", addition.path);
        document
            .add(&path, &addition.value)
            .with_context(|| format!("the {kind} is malformed at `{}`", addition.path))?;
    }
    Ok(usize::from(!additions.is_empty()))
}

/// Where an object of this kind has its pod or pod template, as a JSON Pointer.
fn pod_pointer(kind: &str) -> Option<&'static str> {
    match kind {
        "Pod" => Some(""),
        "PodTemplate" => Some("/template"),
        "Deployment" | "StatefulSet" | "DaemonSet" | "ReplicaSet" | "ReplicationController" | "Job" => {
            Some("/spec/template")
        }
        "CronJob" => Some("/spec/jobTemplate/spec/template"),
        _ => None,
    }
}
