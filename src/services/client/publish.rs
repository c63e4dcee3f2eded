//! Cuts a policy into publish messages.

use std::path::Path;

use anyhow::Result;

use crate::base::sources::Sources;
use crate::engine::snapshot::Snapshot;
use crate::format::files::FileKind;
use crate::format::syntax::is_json;
use crate::transport::api::{Commit, PublishRequest, Revision};
use crate::transport::feed::updates;

pub(crate) fn read(path: &Path) -> Result<Sources> {
    // A policy of one file may have any name, and a feed carries only names that a folder would load.
    let sources = Sources::read(path)?.files.into_iter().fold(Sources::new(), |sources, (name, content)| {
        match FileKind::of(&name) {
            Some(FileKind::Policy) => sources.with(name, content),
            _ => sources.with(if is_json(&name) { "policy.json" } else { "policy.yaml" }, content),
        }
    });
    Ok(sources)
}

pub(crate) fn messages(sources: &Sources, snapshot: &Snapshot, commit: Commit) -> Vec<PublishRequest> {
    let parts = updates((0, &Sources::new()), sources, Revision::default()).into_iter().map(|update| PublishRequest {
        splices: update.splices,
        digest: update.revision.as_ref().map(|_| snapshot.digest().as_bytes().into()).unwrap_or_default(),
        commit: update.revision.map(|_| commit.clone()),
    });
    parts.collect()
}
