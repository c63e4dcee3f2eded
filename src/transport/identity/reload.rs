//! Reads the file of issuers, and reads it again when it changes.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use tokio::runtime::Handle;

use super::{Authenticator, Settings, file};
use crate::base::diagnostic::InvalidPolicy;
use crate::transport::process::{supervised, writers};

/// The file is small, and polling by content works for every kind of volume and link.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// The file of issuers, and what was last loaded from it.
pub(crate) struct IssuersFile {
    path: PathBuf,
    /// The files that the settings in force came from.
    loaded: Vec<LoadedFile>,
    /// The last reported reason for not loading, so that it is logged once.
    last_error: Option<String>,
}

impl IssuersFile {
    pub fn new(path: PathBuf) -> Self {
        Self { path, loaded: Vec::new(), last_error: None }
    }

    /// The settings in the file, with the secrets that it points to.
    pub fn read(&mut self) -> Result<Settings> {
        let Loaded { settings, files } =
            self.load().with_context(|| format!("cannot load the issuers `{}`", self.path.display()))?;
        self.loaded = files;
        Ok(settings)
    }

    fn load(&self) -> Result<Loaded> {
        let issuers = LoadedFile::read(&self.path)?;
        let mut settings = file::parse(&self.path, &issuers.content)?;
        let mut files = vec![issuers];
        if let Some(callers) = &mut settings.api_callers
            && let Some(path) = callers.token_file.clone()
        {
            let secrets = LoadedFile::read(&path)?;
            callers.set_secrets(&secrets.content).with_context(|| format!("cannot use `{}`", path.display()))?;
            files.push(secrets);
        }
        // A file that is cut short, say just before `require:`, is valid and trusts more.
        // Its writer may also have finished between the read and this look.
        for file in &files {
            ensure!(
                !writers::is_open_for_writing(&file.path) && file.is_unchanged(),
                "`{}` is still open for writing",
                file.path.display()
            );
        }
        Ok(Loaded { settings, files })
    }

    /// Keeps the authenticator up to date with the file, on a thread of its own. A bad change is
    /// reported, and the last good settings stay.
    pub fn watch(mut self, authenticator: Arc<Authenticator>) -> std::io::Result<()> {
        let runtime = Handle::current();
        supervised::spawn_thread("issuers", move || self.keep_polling(&runtime, &authenticator))
    }

    fn keep_polling(&mut self, runtime: &Handle, authenticator: &Authenticator) {
        loop {
            thread::sleep(POLL_INTERVAL);
            let outcome = runtime.block_on(self.apply_change(authenticator));
            let error = outcome.err().as_ref().map(one_line);
            self.report_error(error, authenticator);
        }
    }

    async fn apply_change(&mut self, authenticator: &Authenticator) -> Result<()> {
        if self.loaded.iter().all(LoadedFile::is_unchanged) {
            return Ok(());
        }
        let Loaded { settings, files } = self.load()?;
        authenticator.replace(settings).await?;
        self.loaded = files;
        self.last_error = None;
        tracing::info!("issuers loaded");
        Ok(())
    }

    /// Logs an error, or that it is gone, unless that is already known.
    fn report_error(&mut self, error: Option<String>, authenticator: &Authenticator) {
        if error == self.last_error {
            return;
        }
        authenticator.set_file_error(error.clone());
        match &error {
            Some(error) => tracing::error!(%error, "issuers not loaded; keeping the last good ones"),
            None => tracing::info!("the file matches the loaded issuers again"),
        }
        self.last_error = error;
    }
}

/// Settings, and the files that they came from.
struct Loaded {
    settings: Settings,
    files: Vec<LoadedFile>,
}

/// A file, with the content that it had when it was read.
struct LoadedFile {
    path: PathBuf,
    content: Vec<u8>,
}

impl LoadedFile {
    fn read(path: &Path) -> Result<Self> {
        let content = std::fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))?;
        Ok(Self { path: path.into(), content })
    }

    fn is_unchanged(&self) -> bool {
        std::fs::read(&self.path).is_ok_and(|content| content == self.content)
    }
}

fn one_line(error: &anyhow::Error) -> String {
    match error.downcast_ref::<InvalidPolicy>() {
        Some(invalid) => invalid.summary(),
        None => format!("{error:#}"),
    }
}
