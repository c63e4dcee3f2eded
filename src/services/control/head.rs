//! The newest revision that a replica knows, in the forms that its callers need.

use std::sync::OnceLock;

use tonic::Status;

use crate::base::sources::Sources;
use crate::engine::compile::compile_stored;
use crate::engine::snapshot::Snapshot;
use crate::transport::api::{Revision, Update};
use crate::transport::feed::{delta_updates, full_updates};

/// The newest revision. The default is revision 0, which stands for an empty store.
///
/// Its messages are made once, and shared by all streams.
#[derive(Default)]
pub(super) struct Head {
    /// With its signatures.
    pub revision: Revision,
    pub sources: Sources,
    /// From this replica's previous head, which is the revision that most followers have.
    delta: Option<Delta>,
    /// All the files, for any other follower.
    full_updates: OnceLock<Vec<Update>>,
    /// Only the admin API needs it, so it is compiled on demand. `None` if there is no valid policy.
    snapshot: OnceLock<Option<Snapshot>>,
}

/// The messages that lead from an earlier revision to the head.
struct Delta {
    base: Revision,
    updates: Vec<Update>,
}

impl Head {
    /// The head that replaces this one. A snapshot of `sources` saves compiling them again.
    pub fn successor(&self, revision: Revision, sources: Sources, snapshot: Option<Snapshot>) -> Self {
        let mut delta = None;
        // After a store is restored from a backup, the new head may not be a later one.
        if self.revision.number > 0 && self.revision.number < revision.number {
            let updates = delta_updates(self.revision.number, &self.sources, &sources, revision.clone());
            delta = Some(Delta { base: self.revision.clone(), updates });
        }
        let snapshot = if snapshot.is_some() { OnceLock::from(snapshot) } else { OnceLock::new() };
        Self { revision, sources, delta, full_updates: OnceLock::new(), snapshot }
    }

    /// The compiled policy. The first call may have to compile it, which blocks.
    pub fn snapshot(&self) -> Result<&Snapshot, Status> {
        let compiled = self.snapshot.get_or_init(|| self.compile_and_log());
        compiled.as_ref().ok_or_else(|| Status::failed_precondition("no valid policy is published yet"))
    }

    /// Compiles the policy, and logs what is wrong with it.
    pub fn compile_and_log(&self) -> Option<Snapshot> {
        let revision = self.revision.number;
        if revision == 0 {
            return None;
        }
        match compile_stored(&self.sources) {
            Ok(snapshot) => {
                snapshot.log_tolerated_errors(revision);
                Some(snapshot)
            }
            Err(invalid) => {
                tracing::error!(revision, "the stored revision is invalid: {}", invalid.summary());
                None
            }
        }
    }

    /// Logs the tolerated errors of the snapshot, if that is compiled already.
    pub fn log_tolerated_errors(&self) {
        if let Some(Some(snapshot)) = self.snapshot.get() {
            snapshot.log_tolerated_errors(self.revision.number);
        }
    }

    /// The messages that bring a follower from a revision to this one. An empty digest gets no delta.
    pub fn updates_from(&self, number: u64, digest: &[u8]) -> &[Update] {
        let follower_has = |revision: &Revision| revision.number == number && revision.digest == digest;
        // A follower never goes back, so an older revision would be wasted on it.
        let is_follower_ahead = number > self.revision.number;
        if self.revision.number == 0 || is_follower_ahead || follower_has(&self.revision) {
            return &[];
        }
        if let Some(delta) = &self.delta
            && follower_has(&delta.base)
        {
            return &delta.updates;
        }
        self.full_updates.get_or_init(|| full_updates(&self.sources, self.revision.clone()))
    }
}
