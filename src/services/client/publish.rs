//! Makes a new revision on a control plane, from local files or from an earlier revision.

use std::path::Path;

use anyhow::{Context as _, Result};
use tonic::Code;

use super::{ControlClient, Reply};
use crate::base::diagnostic::Diagnostic;
use crate::base::sources::Sources;
use crate::engine::compile::compile;
use crate::engine::snapshot::Snapshot;
use crate::format::files::FileKind;
use crate::format::syntax::is_json;
use crate::services::authoring::load::invalid_policy_message;
use crate::transport::api::{Commit, PublishRequest, Revision, RollbackRequest};
use crate::transport::feed::full_updates;

/// The base revision is not the newest, or the commit would undo edits made through the admin API.
const CONFLICT_CODES: [Code; 1] = [Code::Aborted];

/// The revision that holds the policy after a publish or a rollback.
pub(crate) struct Published {
    pub revision: u64,
    /// False if the newest revision had that policy already.
    pub is_new: bool,
}

/// Local files that compile, under the names that they will have in the revision.
pub(crate) struct PublishablePolicy {
    sources: Sources,
    snapshot: Snapshot,
}

impl PublishablePolicy {
    pub fn read(path: &Path) -> Result<Self> {
        let mut sources = Sources::new();
        for (name, content) in Sources::read(path)?.files {
            sources = sources.with(published_name(&name), content);
        }
        let snapshot = compile(&sources).with_context(|| invalid_policy_message(path))?;
        Ok(Self { sources, snapshot })
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        self.snapshot.warnings()
    }

    /// Cuts the policy into messages, as a delta from no files.
    ///
    /// Only the last has the commit and the digest, so a stream that is cut short publishes nothing.
    fn messages(&self, commit: Commit) -> Vec<PublishRequest> {
        let mut messages = Vec::new();
        for update in full_updates(&self.sources, Revision::default()) {
            messages.push(PublishRequest { splices: update.splices, ..PublishRequest::default() });
        }
        if let Some(last) = messages.last_mut() {
            last.commit = Some(commit);
            last.digest = self.snapshot.digest().as_bytes().into();
        }
        messages
    }
}

/// A policy of one file may have any name, but a feed carries only names that a folder would load.
fn published_name(name: &str) -> &str {
    if FileKind::of(name) == Some(FileKind::Policy) {
        name
    } else if is_json(name) {
        "policy.json"
    } else {
        "policy.yaml"
    }
}

/// Makes a policy the next revision.
pub(crate) async fn publish(
    client: &mut ControlClient,
    policy: &PublishablePolicy,
    commit: Commit,
) -> Result<Reply<Published>> {
    let result = client.publish(tokio_stream::iter(policy.messages(commit))).await;
    let reply = Reply::from_result(result, &CONFLICT_CODES)?;
    Ok(reply.map(|response| Published { revision: response.revision, is_new: response.created }))
}

/// Makes an earlier revision's policy the next revision.
pub(crate) async fn roll_back(client: &mut ControlClient, revision: u64, commit: Commit) -> Result<Reply<Published>> {
    let result = client.rollback(RollbackRequest { revision, commit: Some(commit) }).await;
    let reply = Reply::from_result(result, &CONFLICT_CODES)?;
    Ok(reply.map(|response| Published { revision: response.revision, is_new: response.created }))
}
