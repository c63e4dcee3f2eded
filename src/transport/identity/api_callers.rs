//! Decides who may use the sidecar's HTTP listener: AuthZEN, and the console's data.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use hyper::HeaderMap;
use subtle::ConstantTimeEq as _;
use tonic::Status;

use super::aliases::is_disabled;
use super::claims::Pattern;
use super::credentials::TokenLocation;
use super::{Authenticator, HttpHeaders, Unidentified};
use crate::base::sources::Digest;
use crate::base::text::Quoted;
use crate::engine::snapshot::Snapshot;
use crate::format::syntax::text_of_file;

/// The key `authzen` of the file of issuers.
#[derive(Clone, Debug)]
pub(super) struct ApiCallers {
    /// Who may call with a token from one of the issuers.
    pub principals: Vec<Pattern>,
    /// A file of shared secrets, one a line.
    pub token_file: Option<PathBuf>,
    /// The digest of each secret in that file.
    secrets: Vec<Digest>,
}

impl ApiCallers {
    pub fn new(principals: Vec<Pattern>, token_file: Option<PathBuf>) -> Self {
        Self { principals, token_file, secrets: Vec::new() }
    }

    /// Takes the content of the token file. An empty one lets nobody in.
    pub fn set_secrets(&mut self, content: &[u8]) -> Result<()> {
        let text = text_of_file(content).map_err(anyhow::Error::msg)?;
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if line.is_empty() {
                continue;
            }
            let is_token = line.bytes().all(|byte| byte.is_ascii_graphic() && byte != b',');
            ensure!(
                is_token && !line.starts_with('#'),
                "line {number} is not a token: printable ASCII, without spaces, commas or a leading `#`"
            );
            self.secrets.push(Digest::of(line.as_bytes()));
        }
        Ok(())
    }

    fn has_secret(&self, token: &str) -> bool {
        // Comparing digests hides the secrets' lengths as well.
        let given = Digest::of(token.as_bytes());
        self.secrets.iter().any(|secret| secret.as_bytes().ct_eq(given.as_bytes()).into())
    }
}

/// Rejects a request without the bearer token that the file of issuers asks for, if it asks for one.
/// A caller whom `policy` has disabled is rejected too.
pub(crate) fn require_caller(
    authenticator: &Authenticator,
    headers: &HeaderMap,
    policy: Option<&Snapshot>,
) -> Result<(), Status> {
    let trust = authenticator.trust();
    let Some(callers) = &trust.settings.api_callers else { return Ok(()) };
    let request = HttpHeaders { headers, is_from_proxy: false };
    let Some(token) = TokenLocation::BEARER.read(&request)? else {
        return Err(Unidentified::NoCredential("this call needs a bearer token").into());
    };
    if callers.has_secret(token) {
        return Ok(());
    }
    if callers.principals.is_empty() {
        return Err(Unidentified::bad_token("the token is not one of this server's").into());
    }
    let caller = trust.identify_jwt(token)?;
    let is_listed = callers.principals.iter().any(|pattern| pattern.matches(&caller.principal));
    if !is_listed || policy.is_some_and(|policy| is_disabled(policy, caller.principal_in(policy))) {
        return Err(Status::permission_denied(format!("{} may not call this server", Quoted(&caller.principal))));
    }
    Ok(())
}
