//! Keeps the last good revision on disk, so that a sidecar can start while its feed is down.
//!
//! The file is a line with the format's version, a full `Update`, and the SHA-256 of both. Its
//! modification time is when the feed last confirmed the revision.

use std::fs::{self, File};
use std::io::{self, Write as _};
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context as _, Result, ensure};
use prost::Message as _;

use crate::base::sources::{Digest, Sources};
use crate::transport::api::{Revision, Update};
use crate::transport::feed::{DeltaAssembler, updates};

const HEADER: &[u8] = b"scopegate state 1\n";

pub(crate) struct State {
    folder: PathBuf,
}

impl State {
    pub fn open(folder: PathBuf) -> Result<Self> {
        let state = Self { folder };
        // Find out now if it cannot be written, not at the first update.
        let probe = fs::create_dir_all(&state.folder)
            .and_then(|()| state.draft())
            .and_then(|_| fs::remove_file(state.draft_path()));
        probe.with_context(|| format!("cannot write to `{}`", state.folder.display()))?;
        Ok(state)
    }

    fn path(&self) -> PathBuf {
        self.folder.join("policy.state")
    }

    fn draft_path(&self) -> PathBuf {
        self.folder.join("policy.state.new")
    }

    fn draft(&self) -> io::Result<File> {
        File::options().write(true).create(true).truncate(true).mode(0o600).open(self.draft_path())
    }

    /// The saved revision, and when it was last confirmed.
    pub(super) fn read(&self) -> Result<Option<(Sources, Revision, SystemTime)>> {
        let bytes = match fs::read(self.path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read?,
        };
        let (content, checksum) = bytes.split_last_chunk::<32>().context("it is cut short")?;
        ensure!(Digest::of(content).as_bytes() == checksum, "its checksum is wrong");
        let update = Update::decode(content.strip_prefix(HEADER).context("it has an unknown format")?)?;
        let (mut assembler, revision) = (DeltaAssembler::default(), update.revision.context("it has no revision")?);
        let sources = assembler
            .apply(&update.splices)
            .and_then(|()| assembler.finish(&revision.digest))
            .map_err(anyhow::Error::msg)?;
        Ok(Some((sources, revision, fs::metadata(self.path())?.modified()?)))
    }

    /// Writes a revision beside the saved one.
    pub(super) fn prepare(&self, sources: &Sources, revision: &Revision) -> io::Result<()> {
        let mut content = HEADER.to_vec();
        // Messages that follow each other decode as one, with their lists joined.
        updates((0, &Sources::new()), sources, revision.clone())
            .iter()
            .try_for_each(|update| update.encode(&mut content))?;
        let mut file = self.draft()?;
        file.write_all(&content)?;
        file.write_all(Digest::of(&content).as_bytes())?;
        file.sync_all()
    }

    /// Makes the prepared revision the saved one, in one step. If either step failed, it removes
    /// the saved one, which a restart must not go back to.
    pub(super) fn commit(&self, prepared: io::Result<()>) {
        let saved = prepared
            .and_then(|()| fs::rename(self.draft_path(), self.path()))
            .and_then(|()| File::open(&self.folder)?.sync_all());
        if let Err(error) = saved {
            let removed = fs::remove_file(self.path()).is_ok();
            tracing::error!(%error, removed, "cannot save the policy; a restart will need the feed");
        }
    }

    pub(super) fn confirm(&self) {
        // Failing leaves the policy looking older than it is, which is safe.
        let _ = File::open(self.path()).and_then(|file| file.set_modified(SystemTime::now()));
    }
}
