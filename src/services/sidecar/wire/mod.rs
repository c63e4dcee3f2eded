//! Reads requests in place.
//!
//! Decoding into prost's types would cost a check as much as deciding it, and would let a request
//! of empty entries swell a hundredfold before any limit could be applied.

mod check;
mod codec;
mod protobuf;

pub(crate) use check::{Check, each_check};
pub(crate) use codec::grpc;
pub(crate) use protobuf::{Field, Malformed, fields};
