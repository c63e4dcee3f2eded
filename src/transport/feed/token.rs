//! The shared secrets of publishers and followers.

use std::path::Path;

use anyhow::{Context as _, Result, bail, ensure};
use subtle::ConstantTimeEq as _;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;
use tonic::{Request, Status};

use crate::base::sources::Digest;
use crate::transport::process::flag_variable;

/// A channel that sends a token with each call.
pub(crate) type Authorized = InterceptedService<Channel, SharedToken>;

/// A token, as its `authorization` header. It never prints.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct SharedToken(AsciiMetadataValue);

impl SharedToken {
    /// The token in a file, or else in the variable of that name. No flag holds one, since other
    /// users can read a process's arguments.
    pub fn read(name: &str, file: Option<&Path>) -> Result<Self> {
        let variable = flag_variable(name);
        let text = match (file, std::env::var(&variable)) {
            (Some(path), _) => {
                std::fs::read_to_string(path).with_context(|| format!("cannot read `{}`", path.display()))?
            }
            (None, Ok(text)) => text,
            (None, Err(_)) => bail!("set {variable}, or give --{name}-file"),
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

    /// A server's check that each call has this token.
    pub fn server_check(&self, what: &'static str) -> impl Interceptor + Clone + use<> {
        // Comparing digests hides the token's length as well.
        let expected = Digest::of(self.0.as_bytes());
        move |request: Request<()>| {
            let given = Digest::of(request.metadata().get("authorization").map_or(&[], |value| value.as_bytes()));
            match bool::from(given.as_bytes().ct_eq(expected.as_bytes())) {
                true => Ok(request),
                false => Err(Status::unauthenticated(format!("this call needs the {what} token"))),
            }
        }
    }
}

impl Interceptor for SharedToken {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request.metadata_mut().insert("authorization", self.0.clone());
        Ok(request)
    }
}
