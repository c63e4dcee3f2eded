//! Tells a control plane's "no" from a call that failed, since the commands exit differently for the two.

use anyhow::Result;
use tonic::{Code, Response, Status};

use crate::transport::net::describe_status;

/// The answer to a call that the control plane may refuse.
pub(crate) enum Reply<T> {
    Accepted(T),
    /// Why, in words that are safe to print.
    Refused(String),
}

impl<T> Reply<T> {
    /// A status with one of `refusal_codes` is a refusal, and any other is an error.
    pub(super) fn from_result(result: Result<Response<T>, Status>, refusal_codes: &[Code]) -> Result<Self> {
        match result {
            Ok(response) => Ok(Self::Accepted(response.into_inner())),
            Err(status) if refusal_codes.contains(&status.code()) => {
                Ok(Self::Refused(describe_status(status).to_string()))
            }
            Err(status) => Err(describe_status(status)),
        }
    }

    pub(super) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Reply<U> {
        match self {
            Self::Accepted(answer) => Reply::Accepted(convert(answer)),
            Self::Refused(reason) => Reply::Refused(reason),
        }
    }
}
