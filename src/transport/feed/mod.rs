//! What both ends of the feed share: deltas, signatures and tokens.

mod assembler;
mod connect;
mod delta;
mod hunks;
mod signing;
mod token;

pub(crate) use assembler::DeltaAssembler;
pub(crate) use connect::ConnectConfig;
pub(crate) use delta::{delta_updates, full_updates};
pub(crate) use signing::{SigningKey, TrustedKey};
pub(crate) use token::{AuthorizedChannel, SharedToken};
