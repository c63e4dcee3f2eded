//! `scopegate check`: decides one query, here or on a sidecar.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::client_tls::ClientTlsArgs;
use crate::cli::flags::either::{Either, Flag, either};
use crate::cli::flags::query::{QueryArgs, warn_of_prefixes, warn_of_spellings};
use crate::cli::output::Format;
use crate::engine::decision::{BindingRef, Query, Reason};
use crate::services::authoring::load::load;
use crate::services::client::{block_on, sidecar};
use crate::transport::api::CheckRequest;
use crate::transport::net::ClientTls;

/// Decide one query, from policy files or by asking a sidecar
///
/// Give either --policy or --server. Exits 0 for an allow, 1 for a deny, and 2 for an error.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scopegate check --policy policy/ user:alice catalog:edit /payments/api --env dev")]
pub(crate) struct Check {
    /// Decide from this policy file or folder
    #[arg(long, value_name = "PATH")]
    policy: Option<PathBuf>,
    /// Ask the sidecar at this address: HOST:PORT, unix:PATH or a URL
    #[arg(long, value_name = "ADDR")]
    server: Option<String>,
    #[command(flatten)]
    query: QueryArgs,
    /// With --server: accept a decision only from revision N or a later one
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_revision: u64,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    tls: ClientTlsArgs,
}

impl Check {
    pub fn run(self) -> Result<ExitStatus> {
        let request = CheckRequest { min_revision: self.min_revision, ..self.query.into_request()? };
        let policy = Flag { name: "policy", value: self.policy };
        let server = Flag { name: "server", value: self.server };
        match either(policy, server)? {
            Either::First(path) => check_files(&path, &request, self.format),
            Either::Second(server) => check_on_sidecar(&server, &self.tls.into_config(), request, self.format),
        }
    }
}

fn check_files(path: &Path, request: &CheckRequest, format: Format) -> Result<ExitStatus> {
    ensure!(request.min_revision == 0, "--min-revision goes with --server, not --policy");
    let snapshot = load(path)?;
    let query = Query::from(request);
    warn_of_spellings(&snapshot.policy, &query)?;
    let decision = snapshot.check(&query)?;
    let reason = decision.reason();
    let binding = decision.binding();
    let message = match binding {
        Some(binding) => format!("granted by {binding}"),
        None => reason.to_string(),
    };
    let output = CheckOutput { allowed: decision.allowed(), reason: Some(reason), message, binding, revision: None };
    output.print(format)
}

fn check_on_sidecar(server: &str, tls: &ClientTls, request: CheckRequest, format: Format) -> Result<ExitStatus> {
    warn_of_prefixes(&Query::from(&request))?;
    let response = block_on(sidecar::check(server, tls, request))?;
    let reason = response.reason().of_decision();
    let message = match reason {
        Some(reason) => reason.to_string(),
        None => format!("reason {}", response.reason),
    };
    let revision = Some(response.revision);
    let output = CheckOutput { allowed: response.allowed, reason, message, binding: None, revision };
    output.print(format)
}

/// A decision as it is printed. The fields' names are the keys of the JSON.
#[derive(Serialize)]
struct CheckOutput<'a> {
    allowed: bool,
    /// `None` if a newer sidecar gives a reason that this release does not know.
    reason: Option<Reason>,
    message: String,
    /// The binding that grants an allow. It is known only with `--policy`.
    #[serde(skip_serializing_if = "Option::is_none")]
    binding: Option<BindingRef<'a>>,
    /// The revision that decided. It is known only with `--server`.
    #[serde(skip_serializing_if = "Option::is_none")]
    revision: Option<u64>,
}

impl CheckOutput<'_> {
    fn print(&self, format: Format) -> Result<ExitStatus> {
        format.print(self)?;
        Ok(ExitStatus::yes_if(self.allowed))
    }
}

impl fmt::Display for CheckOutput<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decision = if self.allowed { "allow" } else { "deny" };
        write!(f, "{decision}: {}", self.message)
    }
}
