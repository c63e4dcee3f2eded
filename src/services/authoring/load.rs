//! Reads and compiles a policy.

use std::path::Path;

use anyhow::{Context as _, Result};

use crate::base::sources::Sources;
use crate::engine::compile::compile_stored;
use crate::engine::snapshot::Snapshot;

pub(crate) fn load(path: &Path) -> Result<Snapshot> {
    crate::engine::compile::compile(&Sources::read(path)?)
        .with_context(|| format!("the policy `{}` is invalid", path.display()))
}

/// Loads the old policy as a stored revision, so that the change that corrects one can be reviewed.
pub(crate) fn load_in_force(path: &Path) -> Result<Snapshot> {
    let compiled = compile_stored(&Sources::read(path)?);
    let snapshot = compiled.with_context(|| format!("the policy `{}` is invalid", path.display()))?;
    Ok(snapshot)
}
