//! The exit statuses, which mean the same in every command.

use std::process::ExitCode;

#[derive(Clone, Copy)]
pub(crate) enum ExitStatus {
    /// It is done, or the answer is yes: allowed, valid, no difference.
    Yes = 0,
    /// The answer is no: denied, refused, nothing found.
    No = 1,
    /// There is no answer, because the input is invalid or something failed.
    Error = 2,
}

impl ExitStatus {
    pub fn yes_if(condition: bool) -> Self {
        if condition { Self::Yes } else { Self::No }
    }
}

impl From<ExitStatus> for ExitCode {
    fn from(status: ExitStatus) -> Self {
        Self::from(status as u8)
    }
}
