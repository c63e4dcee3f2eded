//! The shared secrets of publishers and followers.

use std::path::Path;

use anyhow::{Context as _, Result, anyhow, ensure};
use subtle::ConstantTimeEq as _;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;
use tonic::{Request, Status};

use crate::base::sources::Digest;
use crate::transport::process::flag_variable;

/// A channel that sends a token with each call.
pub(crate) type AuthorizedChannel = InterceptedService<Channel, SharedToken>;

/// A publish token or a feed token, as its `authorization` header. It never prints.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct SharedToken(AsciiMetadataValue);

impl SharedToken {
    /// The token in a file, or else in the variable of that name. No flag holds one, since other
    /// users can read a process's arguments.
    pub fn read(name: &str, file: Option<&Path>) -> Result<Self> {
        let variable = flag_variable(name);
        let text = match file {
            Some(path) => std::fs::read_to_string(path).with_context(|| format!("cannot read `{}`", path.display()))?,
            None => std::env::var(&variable).map_err(|_| anyhow!("set {variable}, or give --{name}-file"))?,
        };
        let text = text.trim();
        ensure!(
            !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic()),
            "the {name} must be printable ASCII without spaces"
        );
        let mut header: AsciiMetadataValue = format!("Bearer {text}").parse()?;
        header.set_sensitive(true);
        Ok(Self(header))
    }

    /// A server's check that each call has this token. Its error calls the token `name`.
    pub fn server_check(&self, name: &'static str) -> impl Interceptor + Clone + use<> {
        RequireToken { expected: Digest::of(self.0.as_bytes()), name }
    }
}

/// Rejects each call that lacks a token.
#[derive(Clone)]
struct RequireToken {
    /// The digest of the header. Comparing digests in constant time hides the token's length as well.
    expected: Digest,
    name: &'static str,
}

impl Interceptor for RequireToken {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        let header = request.metadata().get("authorization").map(AsciiMetadataValue::as_bytes);
        let given = Digest::of(header.unwrap_or_default());
        let is_expected = bool::from(given.as_bytes().ct_eq(self.expected.as_bytes()));
        if !is_expected {
            return Err(Status::unauthenticated(format!("this call needs the {} token", self.name)));
        }
        Ok(request)
    }
}

impl Interceptor for SharedToken {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request.metadata_mut().insert("authorization", self.0.clone());
        Ok(request)
    }
}
