//! Applies the injection to the pods and workloads in a manifest file.

use anyhow::{Context as _, Result, anyhow};
use serde_json::Value;

use super::Injection;
use crate::base::diagnostic::InvalidPolicy;
use crate::base::text::Quoted;
use crate::format::syntax::{Node, Reader, Reporter, decode_manifest};

/// The manifests as YAML, and how many pods changed. Values keep their spelling; comments are lost.
pub(crate) fn inject(injection: &Injection, name: &str, content: &[u8]) -> Result<(String, usize)> {
    let mut reporter = Reporter::default();
    let mut documents = Reader::new().read(name, content, &mut reporter);
    let objects: Vec<Value> =
        documents.iter().filter_map(|document| decode_manifest(document, &mut reporter)).collect();
    if reporter.has_errors() {
        return Err(InvalidPolicy { diagnostics: reporter.finish() }.into());
    }

    let mut changed = 0;
    for (document, object) in documents.iter_mut().zip(&objects) {
        changed += inject_object(injection, document, object, "").with_context(|| reporter.locate(document.place))?;
    }
    Ok((documents.iter().map(Node::to_yaml).collect::<Vec<_>>().join("---\n"), changed))
}

/// Injects into the object at `pointer` of a document.
fn inject_object(injection: &Injection, document: &mut Node, object: &Value, pointer: &str) -> Result<usize> {
    let kind = object["kind"].as_str().unwrap_or_default();
    let template = match kind {
        "Pod" => "",
        "PodTemplate" => "/template",
        "Deployment" | "StatefulSet" | "DaemonSet" | "ReplicaSet" | "ReplicationController" | "Job" => "/spec/template",
        "CronJob" => "/spec/jobTemplate/spec/template",
        _ => {
            let items = object["items"].as_array().filter(|_| kind.ends_with("List")).into_iter().flatten().enumerate();
            return items
                .map(|(index, item)| inject_object(injection, document, item, &format!("{pointer}/items/{index}")))
                .sum();
        }
    };
    let (metadata, pod) = (&object["metadata"], object.pointer(template).unwrap_or(&Value::Null));
    let patch = injection.patch(pod, metadata["namespace"].as_str().unwrap_or_default());
    let patch =
        patch.map_err(|why| anyhow!("{kind} {}: {why}", Quoted(metadata["name"].as_str().unwrap_or_default())))?;
    for add in &patch {
        document
            .add(&format!("{pointer}{template}{}", add.path), &add.value)
            .with_context(|| format!("the {kind} is malformed at `{}`", add.path))?;
    }
    Ok(usize::from(!patch.is_empty()))
}
