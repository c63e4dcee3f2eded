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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::compile::compile;

    const API: &str =
        "apiVersion: backstage.io/v1alpha1\nkind: API\nmetadata: {name: a}\nspec: {definition: ./x.yaml}\n";

    #[test]
    fn what_the_first_release_skipped_is_still_skipped_if_it_has_a_key_that_came_later() {
        let named = |content: &str| Sources::new().with("api.yaml", API).with("x.yaml", content);
        let revisions = [
            named("denies: [GPL-3.0]"),
            named("openapi: 3.1.0\ndenies: [{permissions: ['*:*']}]\npaths: {$ref: y.yaml}").with("y.yaml", "a: b"),
            named("facts: {context: [a, b]}"),
            named("denies: {{ values.list }\n"),
            Sources::new().with("api.yaml", format!("{API}denies: [a]")),
        ];
        for sources in revisions {
            assert!(compile(&sources).is_err());
            let snapshot = compile_stored(&sources).unwrap();
            assert!(snapshot.tolerated_errors().next().is_some());
            assert!(snapshot.policy.denies.is_empty());
        }
    }

    #[test]
    fn an_invalid_deny_in_a_file_that_no_entity_names_is_never_skipped() {
        for content in ["denies: [GPL-3.0]", "denies: [{"] {
            assert!(compile_stored(&Sources::new().with("api.yaml", API).with("other.yaml", content)).is_err());
        }
    }
}
