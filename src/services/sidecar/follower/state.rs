//! Keeps the last good revision on disk, so that a sidecar can start while its feed is down.
//!
//! The file is a line with the format's version, a full `Update`, and the SHA-256 of both. Its modification time is
//! when the feed last confirmed the revision. A new file is written as a draft and then renamed, so a crash leaves
//! either the old revision or the new one.

use std::fs::{self, File};
use std::io::{self, Write as _};
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use anyhow::{Context as _, Error, Result, ensure};
use prost::Message as _;

use crate::base::sources::{Digest, Sources};
use crate::transport::api::{Revision, Update};
use crate::transport::feed::{DeltaAssembler, full_updates};

const HEADER: &[u8] = b"scopegate state 1\n";
const CHECKSUM_BYTES: usize = 32;
const OWNER_ONLY: u32 = 0o600;

/// The folder that holds the saved revision, and the draft of the next.
pub(crate) struct StateFolder {
    folder: PathBuf,
    /// Whether the last attempt to save failed, so that any file that is left holds an older revision.
    is_outdated: AtomicBool,
}

/// What the state file holds. The sources have the revision's digest, but its signatures are not verified yet.
pub(super) struct SavedRevision {
    pub revision: Revision,
    pub sources: Sources,
    /// When the feed last said that it was the newest.
    pub confirmed_at: SystemTime,
}

impl StateFolder {
    /// Creates the folder if need be. One that cannot be written fails here, and not at the first update.
    pub fn open(folder: PathBuf) -> Result<Self> {
        let state = Self { folder, is_outdated: AtomicBool::new(false) };
        state.try_writing().with_context(|| format!("cannot write to `{}`", state.folder.display()))?;
        Ok(state)
    }

    fn try_writing(&self) -> io::Result<()> {
        fs::create_dir_all(&self.folder)?;
        let _draft = self.create_draft()?;
        fs::remove_file(self.draft_path())
    }

    fn saved_path(&self) -> PathBuf {
        self.folder.join("policy.state")
    }

    fn draft_path(&self) -> PathBuf {
        self.folder.join("policy.state.new")
    }

    fn create_draft(&self) -> io::Result<File> {
        File::options().write(true).create(true).truncate(true).mode(OWNER_ONLY).open(self.draft_path())
    }

    /// The saved revision, or `None` if none has been saved.
    pub(super) fn read(&self) -> Result<Option<SavedRevision>> {
        let bytes = match fs::read(self.saved_path()) {
            Ok(bytes) => bytes,
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(error.into()),
        };
        let (content, checksum) = bytes.split_last_chunk::<CHECKSUM_BYTES>().context("it is cut short")?;
        ensure!(Digest::of(content).as_bytes() == checksum, "its checksum is wrong");
        let encoded = content.strip_prefix(HEADER).context("it has an unknown format")?;
        let update = Update::decode(encoded)?;
        let revision = update.revision.context("it has no revision")?;

        let mut assembler = DeltaAssembler::default();
        assembler.apply(&update.splices).map_err(Error::msg)?;
        let sources = assembler.finish(&revision.digest).map_err(Error::msg)?;
        let confirmed_at = fs::metadata(self.saved_path())?.modified()?;
        Ok(Some(SavedRevision { revision, sources, confirmed_at }))
    }

    /// Writes a revision beside the saved one. Pass the result to [`Self::commit_draft`], even if it is an error.
    pub(super) fn write_draft(&self, sources: &Sources, revision: &Revision) -> io::Result<()> {
        let mut content = HEADER.to_vec();
        // Protobuf messages that follow each other decode as one, with their lists joined.
        for update in full_updates(sources, revision.clone()) {
            update.encode(&mut content)?;
        }
        let mut file = self.create_draft()?;
        file.write_all(&content)?;
        file.write_all(Digest::of(&content).as_bytes())?;
        file.sync_all()
    }

    /// Makes the draft the saved revision. If that or the writing failed, it removes the saved one, which a restart
    /// must not go back to.
    pub(super) fn commit_draft(&self, written: io::Result<()>) {
        let saved = written.and_then(|()| self.rename_draft());
        let was_outdated = self.is_outdated.swap(saved.is_err(), Ordering::Relaxed);
        let Err(error) = saved else {
            if was_outdated {
                tracing::info!("the policy is saved again");
            }
            return;
        };
        let removed = self.discard_saved().is_ok();
        // Saving is tried again at each heartbeat, and one line is enough.
        if was_outdated {
            return;
        }
        if removed {
            tracing::error!(%error, removed, "cannot save the policy; a restart will need the feed");
        } else {
            tracing::error!(%error, removed, "cannot save the policy; a restart may serve an older revision");
        }
    }

    /// Whether the revision being served still has to be saved.
    pub(super) fn is_outdated(&self) -> bool {
        self.is_outdated.load(Ordering::Relaxed)
    }

    /// A file can be writable in a folder that is not. An empty one is never served.
    fn discard_saved(&self) -> io::Result<()> {
        if fs::remove_file(self.saved_path()).is_ok() {
            return Ok(());
        }
        match File::options().write(true).truncate(true).open(self.saved_path()) {
            Ok(file) => file.sync_all(),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            Err(error) => Err(error),
        }
    }

    fn rename_draft(&self) -> io::Result<()> {
        fs::rename(self.draft_path(), self.saved_path())?;
        // A rename survives a power cut only once its folder is synced.
        File::open(&self.folder)?.sync_all()
    }

    /// Records that the feed has just confirmed the saved revision.
    pub(super) fn confirm(&self) {
        if self.is_outdated() {
            return;
        }
        // Failing leaves the policy looking older than it is, which is safe.
        if let Ok(file) = File::open(self.saved_path()) {
            let _ = file.set_modified(SystemTime::now());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_outlives_a_failed_save_is_not_confirmed() {
        let folder = tempfile::tempdir().unwrap();
        let state = StateFolder::open(folder.path().to_owned()).unwrap();
        let sources = Sources::new().with("p.yaml", "scopes: [/a]");
        let revision = Revision { number: 1, digest: sources.digest().as_bytes().into(), ..Revision::default() };
        let is_confirmed_anew = || {
            File::open(state.saved_path()).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
            state.confirm();
            state.read().unwrap().unwrap().confirmed_at > SystemTime::UNIX_EPOCH
        };

        state.commit_draft(state.write_draft(&sources, &revision));
        assert!(is_confirmed_anew());

        // Root may delete any file, so put this one back as if that had failed.
        let old_file = fs::read(state.saved_path()).unwrap();
        state.commit_draft(Err(io::ErrorKind::ReadOnlyFilesystem.into()));
        assert!(state.read().unwrap().is_none());
        fs::write(state.saved_path(), old_file).unwrap();
        assert!(!is_confirmed_anew());

        state.commit_draft(state.write_draft(&sources, &revision));
        assert!(is_confirmed_anew());
    }
}
