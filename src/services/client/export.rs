//! Assembles a revision's files.

use std::fs;
use std::path::Path;

use anyhow::{Context as _, Result, bail};

use super::connection::ControlClient;
use crate::base::sources::Sources;
use crate::transport::api::ExportRequest;
use crate::transport::feed::DeltaAssembler;
use crate::transport::net::describe_status;

pub(crate) async fn download(mut client: ControlClient, revision: Option<u64>) -> Result<(Sources, u64)> {
    let request = ExportRequest { revision: revision.unwrap_or(0) };
    let mut parts = client.export(request).await.map_err(describe_status)?.into_inner();
    let mut assembler = DeltaAssembler::default();
    while let Some(update) = parts.message().await.map_err(describe_status)?.and_then(|part| part.update) {
        assembler.apply(&update.splices).map_err(anyhow::Error::msg)?;
        if let Some(revision) = update.revision {
            return Ok((assembler.finish(&revision.digest).map_err(anyhow::Error::msg)?, revision.number));
        }
    }
    bail!("the export was cut short")
}

pub(crate) fn write_files(dir: &Path, sources: &Sources) -> Result<()> {
    for (name, content) in sources.iter() {
        let path = dir.join(name);
        let written = fs::create_dir_all(path.parent().unwrap_or(dir)).and_then(|()| fs::write(&path, content));
        written.with_context(|| format!("cannot write `{}`", path.display()))?;
    }
    Ok(())
}
