//! Reads and compiles the policy at a path, with errors that name the path.

use std::path::Path;

use anyhow::{Context as _, Result, bail};

use crate::base::sources::Sources;
use crate::base::text::{Quoted, did_you_mean};
use crate::engine::compile::{compile, compile_stored};
use crate::engine::snapshot::Snapshot;

/// Loads a policy file or folder.
pub(crate) fn load(path: &Path) -> Result<Snapshot> {
    let sources = Sources::read(path)?;
    compile(&sources).with_context(|| invalid_policy_message(path))
}

/// Loads a policy by the rules for a stored revision, which tolerate some errors that an earlier release accepted.
///
/// `diff` loads its old policy so, or the change that corrects such an error could not be reviewed.
pub(crate) fn load_as_stored(path: &Path) -> Result<Snapshot> {
    let sources = Sources::read(path)?;
    compile_stored(&sources).with_context(|| invalid_policy_message(path))
}

/// The line that goes before the diagnostics of a policy that does not compile.
pub(crate) fn invalid_policy_message(path: &Path) -> String {
    format!("the policy `{}` is invalid", path.display())
}

/// Rejects a permission that the policy does not declare. A list for a misspelled one would be empty, and would look
/// like a true "none".
pub(crate) fn require_declared_permission(snapshot: &Snapshot, permission: &str) -> Result<()> {
    let permissions = &snapshot.policy.permissions;
    if permissions.find(permission).is_none() {
        let help = did_you_mean(permission, permissions.names());
        bail!("the policy does not declare the permission {}{help}", Quoted(permission));
    }
    Ok(())
}
