//! `scopegate check`: decides one query, here or on a sidecar.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::base::text::{Escaped, Quoted, quoted_list};
use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::client_tls::ClientTlsArgs;
use crate::cli::flags::either::{Either, Flag, either};
use crate::cli::flags::query::{QueryArgs, TimeArgs, parse_for_policy, warn_of_prefixes};
use crate::cli::output::Format;
use crate::engine::decision::{BindingRef, DenyRef, Reason};
use crate::services::authoring::load::load;
use crate::services::client::{block_on, sidecar};
use crate::transport::api::{CheckRequest, CheckResponse};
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
    #[command(flatten)]
    time: TimeArgs,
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
            Either::First(path) => check_files(&path, request, &self.time, self.format),
            Either::Second(server) => {
                ensure!(self.time.at.is_none(), "--at goes with --policy, not --server");
                check_on_sidecar(&server, &self.tls.into_config(), request, self.format)
            }
        }
    }
}

fn check_files(path: &Path, request: CheckRequest, time: &TimeArgs, format: Format) -> Result<ExitStatus> {
    ensure!(request.min_revision == 0, "--min-revision goes with --server, not --policy");
    let snapshot = load(path)?;
    let parsed = parse_for_policy(request, &snapshot.policy)?;
    let decision = snapshot.check(&time.apply_to(parsed.query()))?;
    let message = match (decision.binding(), decision.deny()) {
        (Some(binding), _) => format!("granted by {binding}"),
        (None, Some(deny)) => format!("forbidden by {deny}"),
        (None, None) => decision.reason().to_string(),
    };
    let output = CheckOutput {
        allowed: decision.allowed(),
        reason: Some(decision.reason()),
        message,
        binding: decision.binding(),
        deny: decision.deny().map(DenyOutput::Local),
        missing_facts: decision.missing_facts().collect(),
        revision: None,
    };
    output.print(format)
}

fn check_on_sidecar(server: &str, tls: &ClientTls, request: CheckRequest, format: Format) -> Result<ExitStatus> {
    warn_of_prefixes(&request)?;
    let response = block_on(sidecar::check(server, tls, request))?;
    let reason = response.reason().of_decision();
    let message = match reason {
        Some(Reason::Denied) => describe_remote_deny(&response),
        Some(reason) => reason.to_string(),
        None => format!("reason {}", response.reason),
    };
    let deny = DenyOutput::Remote { id: non_empty(&response.deny_id), message: non_empty(&response.deny_message) };
    let output = CheckOutput {
        allowed: response.allowed,
        reason,
        message,
        binding: None,
        deny: (reason == Some(Reason::Denied)).then_some(deny),
        missing_facts: response.missing_facts.iter().map(String::as_str).collect(),
        revision: Some(response.revision),
    };
    output.print(format)
}

fn describe_remote_deny(response: &CheckResponse) -> String {
    let mut text = match non_empty(&response.deny_id) {
        Some(id) => format!("forbidden by deny {}", Quoted(id)),
        None => "forbidden by a deny".to_owned(),
    };
    if let Some(message) = non_empty(&response.deny_message) {
        text += &format!(": {}", Escaped(message));
    }
    text
}

fn non_empty(text: &str) -> Option<&str> {
    if text.is_empty() { None } else { Some(text) }
}

/// The deny that applies. A sidecar does not say where it is.
#[derive(Serialize)]
#[serde(untagged)]
enum DenyOutput<'a> {
    Local(DenyRef<'a>),
    Remote { id: Option<&'a str>, message: Option<&'a str> },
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
    #[serde(skip_serializing_if = "Option::is_none")]
    deny: Option<DenyOutput<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    missing_facts: Vec<&'a str>,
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
        write!(f, "{decision}: {}", self.message)?;
        if !self.missing_facts.is_empty() {
            write!(f, " (missing: {})", quoted_list(self.missing_facts.iter().copied()))?;
        }
        Ok(())
    }
}
