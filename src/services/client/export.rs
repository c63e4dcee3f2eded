//! Downloads a revision's files from a control plane, and writes them to a folder.

use std::path::Path;
use std::{fs, io};

use anyhow::{Context as _, Result, bail};

use super::ControlPlaneConfig;
use crate::base::diagnostic::Diagnostic;
use crate::base::sources::Sources;
use crate::engine::compile::compile_stored;
use crate::transport::api::ExportRequest;
use crate::transport::feed::DeltaAssembler;
use crate::transport::net::describe_status;

/// What a request gives as its revision to ask for the newest.
const NEWEST_REVISION: u64 = 0;

/// A revision whose files match its digest.
pub(crate) struct Export {
    pub revision: u64,
    sources: Sources,
}

impl Export {
    /// The errors that the files may have as a stored revision, and for which `publish` would reject them.
    pub fn tolerated_errors(&self) -> Vec<Diagnostic> {
        match compile_stored(&self.sources) {
            Ok(snapshot) => snapshot.tolerated_errors().cloned().collect(),
            Err(_) => Vec::new(),
        }
    }
}

/// Writes a revision, or else the newest, to a folder that is empty or does not exist.
pub(crate) async fn to_folder(
    control_plane: &ControlPlaneConfig,
    revision: Option<u64>,
    folder: &Path,
) -> Result<Export> {
    // Files that were there would become part of the policy.
    if has_entries(folder) {
        bail!("`{}` is not empty", folder.display());
    }
    let export = download(control_plane, revision.unwrap_or(NEWEST_REVISION)).await?;
    // The assembler has rejected any name that could lead out of the folder.
    for (name, content) in export.sources.iter() {
        let path = folder.join(name);
        write_with_parents(&path, content).with_context(|| format!("cannot write `{}`", path.display()))?;
    }
    Ok(export)
}

/// The files arrive as a delta from no files, in several messages. Only the last names the revision and its digest.
async fn download(control_plane: &ControlPlaneConfig, revision: u64) -> Result<Export> {
    let mut client = control_plane.control_client().await?;
    let mut messages = client.export(ExportRequest { revision }).await.map_err(describe_status)?.into_inner();
    let mut assembler = DeltaAssembler::default();
    while let Some(message) = messages.message().await.map_err(describe_status)? {
        let Some(update) = message.update else { break };
        assembler.apply(&update.splices).map_err(anyhow::Error::msg)?;
        if let Some(revision) = update.revision {
            let sources = assembler.finish(&revision.digest).map_err(anyhow::Error::msg)?;
            return Ok(Export { revision: revision.number, sources });
        }
    }
    bail!("the export was cut short")
}

fn has_entries(folder: &Path) -> bool {
    fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some())
}

fn write_with_parents(path: &Path, content: &[u8]) -> io::Result<()> {
    if let Some(parent) = path.parent() {
        fs::create_dir_all(parent)?;
    }
    fs::write(path, content)
}
