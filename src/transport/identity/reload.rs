//! Reads the file of issuers, and reads it again when it changes.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};

use super::{Authenticator, Settings, file};
use crate::base::diagnostic::InvalidPolicy;
use crate::transport::process::{supervised, writers};

/// The file is small, and polling by content works for every kind of volume and link.
const POLL: Duration = Duration::from_millis(500);

pub(crate) struct IssuersFile {
    path: PathBuf,
    /// The files that the settings in force came from.
    loaded: Vec<ReadFile>,
    /// The last reported reason for not loading, so that it is logged once.
    trouble: Option<String>,
}

impl IssuersFile {
    pub fn new(path: PathBuf) -> Self {
        Self { path, loaded: Vec::new(), trouble: None }
    }

    /// The settings in the file, with the secrets that it points to.
    pub fn read(&mut self) -> Result<Settings> {
        let (settings, files) =
            self.read_files().with_context(|| format!("cannot load the issuers `{}`", self.path.display()))?;
        self.loaded = files;
        Ok(settings)
    }

    fn read_files(&self) -> Result<(Settings, Vec<ReadFile>)> {
        let own = ReadFile::read(&self.path)?;
        let mut settings = file::parse(&self.path, &own.content)?;
        let mut files = vec![own];
        if let Some(callers) = &mut settings.api_callers
            && let Some(path) = callers.token_file.clone()
        {
            let secrets = ReadFile::read(&path)?;
            callers.set_secrets(&secrets.content).with_context(|| format!("cannot use `{}`", path.display()))?;
            files.push(secrets);
        }
        // A file that is cut short, say just before `require:`, is valid and trusts more.
        // Its writer may also have finished between the read and this look.
        for file in &files {
            ensure!(
                !writers::is_open(&file.path) && file.is_unchanged(),
                "`{}` is still open for writing",
                file.path.display()
            );
        }
        Ok((settings, files))
    }

    /// Keeps the authenticator in step with the file, on a thread of its own. A bad change is
    /// reported, and the last good settings stay.
    pub fn follow(mut self, authenticator: Arc<Authenticator>) -> std::io::Result<()> {
        let runtime = tokio::runtime::Handle::current();
        supervised::spawn_thread("issuers", move || {
            loop {
                std::thread::sleep(POLL);
                let outcome = runtime.block_on(self.apply_change(&authenticator));
                self.note_trouble(outcome.err().as_ref().map(one_line), &authenticator);
            }
        })
    }

    async fn apply_change(&mut self, authenticator: &Authenticator) -> Result<()> {
        if self.loaded.iter().all(ReadFile::is_unchanged) {
            return Ok(());
        }
        let (settings, files) = self.read_files()?;
        authenticator.replace(settings).await?;
        self.loaded = files;
        self.trouble = None;
        tracing::info!("issuers loaded");
        Ok(())
    }

    fn note_trouble(&mut self, trouble: Option<String>, authenticator: &Authenticator) {
        if trouble == self.trouble {
            return;
        }
        authenticator.set_file_error(trouble.clone());
        match &trouble {
            Some(error) => tracing::error!(%error, "issuers not loaded; keeping the last good ones"),
            None => tracing::info!("the file matches the loaded issuers again"),
        }
        self.trouble = trouble;
    }
}

/// A file, with the content that it had when it was read.
struct ReadFile {
    path: PathBuf,
    content: Vec<u8>,
}

impl ReadFile {
    fn read(path: &Path) -> Result<Self> {
        let content = std::fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))?;
        Ok(Self { path: path.into(), content })
    }

    fn is_unchanged(&self) -> bool {
        std::fs::read(&self.path).is_ok_and(|content| content == self.content)
    }
}

fn one_line(error: &anyhow::Error) -> String {
    error.downcast_ref::<InvalidPolicy>().map_or_else(|| format!("{error:#}"), InvalidPolicy::summary)
}
