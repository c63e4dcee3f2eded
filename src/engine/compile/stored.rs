//! Compiles revisions that were accepted once, and so must stay in service.
//!
//! A later release may refuse more than an earlier one did. What only the later one refuses is an error in a new
//! file. In a revision from a store, a feed or a state folder it is a warning, and the revision is read as it was when
//! it was accepted. If it were refused, no sidecar could start, and nobody could be disabled.

use super::compile_with;
use crate::base::diagnostic::{Diagnostic, InvalidPolicy};
use crate::base::sources::Sources;
use crate::engine::snapshot::Snapshot;
use crate::format::syntax::Reporter;

/// How many of a revision's tolerated errors are logged.
const MAX_LOGGED_ERRORS: usize = 20;

/// Like [`compile`](super::compile), for a revision that may be from an earlier release.
pub(crate) fn compile_stored(sources: &Sources) -> Result<Snapshot, InvalidPolicy> {
    compile_with(sources, Reporter::for_stored_revision())
}

impl Snapshot {
    /// The warnings that would be errors in a new file.
    pub(crate) fn tolerated_errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.warnings.iter().filter(|warning| warning.tolerated)
    }

    /// Logs them apart from the other warnings, of which a catalog may bring hundreds.
    pub(crate) fn log_tolerated_errors(&self, revision: u64) {
        for error in self.tolerated_errors().take(MAX_LOGGED_ERRORS) {
            tracing::warn!(revision, "the revision is served, but could not be published again: {error:#}");
        }
    }
}
