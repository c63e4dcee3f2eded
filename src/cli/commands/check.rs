//! `scopegate check`

use std::fmt;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::cli::flags::listen::ClientTlsArgs;
use crate::cli::flags::query::{QueryArgs, warn_of_prefixes, warn_of_spellings};
use crate::cli::output::Format;
use crate::cli::{Either, Outcome, block_on, either, load};
use crate::engine::decision::{BindingRef, Reason};
use crate::services::client::sidecar;
use crate::transport::api::CheckRequest;

/// Decide one query, from policy files or by asking a sidecar
///
/// Exits 0 for an allow, 1 for a deny, and 2 for an error.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scopegate check --policy policy/ user:alice catalog:edit /payments/api --env dev")]
pub(crate) struct Check {
    /// A policy file or folder
    #[arg(long, value_name = "PATH")]
    policy: Option<PathBuf>,
    /// A running sidecar: HOST:PORT, unix:PATH or a URL
    #[arg(long, value_name = "ADDR")]
    server: Option<String>,
    #[command(flatten)]
    query: QueryArgs,
    /// With --server: the oldest policy revision that may answer
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_revision: u64,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    tls: ClientTlsArgs,
}

#[derive(Serialize)]
struct Answer<'a> {
    allowed: bool,
    /// `None` if a newer server gives a reason that this release does not know.
    reason: Option<Reason>,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    binding: Option<BindingRef<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    revision: Option<u64>,
}

impl Check {
    pub fn run(self) -> Result<Outcome> {
        let request = CheckRequest { min_revision: self.min_revision, ..self.query.request()? };
        let snapshot;
        let answer = match either(("policy", self.policy), ("server", self.server))? {
            Either::First(path) => {
                ensure!(self.min_revision == 0, "--min-revision goes with --server, not --policy");
                snapshot = load(&path)?;
                warn_of_spellings(&snapshot.policy, &(&request).into())?;
                let decision = snapshot.check(&(&request).into())?;
                let (reason, binding) = (decision.reason(), decision.binding());
                let message = binding.map_or_else(|| reason.to_string(), |binding| format!("granted by {binding}"));
                Answer { allowed: decision.allowed(), reason: Some(reason), message, binding, revision: None }
            }
            Either::Second(server) => block_on(async {
                warn_of_prefixes(&(&request).into())?;
                let response = sidecar::check(&server, &self.tls.settings(), request).await?;
                let reason = response.reason().of_decision();
                let message = reason.map_or_else(|| format!("reason {}", response.reason), |reason| reason.to_string());
                Ok(Answer {
                    allowed: response.allowed,
                    reason,
                    message,
                    binding: None,
                    revision: Some(response.revision),
                })
            })?,
        };
        self.format.print(&answer)?;
        Ok(answer.allowed.into())
    }
}

impl fmt::Display for Answer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", if self.allowed { "allow" } else { "deny" }, self.message)
    }
}
