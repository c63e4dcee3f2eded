//! Reads gRPC requests in place: a check's strings are slices of the request's bytes.
//!
//! # Why not prost
//!
//! Decoding into prost's types allocates a `String` for each field, which would cost a check as much as deciding it.
//! prost also builds a whole message before anyone can look at it. An empty entry of a batch is two bytes on the wire
//! and a whole `CheckRequest` in memory, so a request could swell a hundredfold before any limit was applied. This
//! reader counts entries without building them, and copies only asserted groups, attributes and facts.
//!
//! # The rules that it must get right
//!
//! If this reader saw another query in a message than the sender's protobuf library does, the sidecar would answer a
//! query that nobody asked. So whatever it accepts within the limits, it must read as prost does, and the fuzz target
//! `check` compares the two.
//!
//! - Fields come in any order. One that is absent is empty or 0.
//! - A string or number that comes twice has its last value. A list gains an entry each time.
//! - A message that comes twice is merged by these same rules, as if its parts were joined.
//! - A map is a list of entries with a key and a value. Either may be absent, and a key's last entry wins.
//! - Of the fields of a `oneof`, the last counts. One that it replaces must still be valid.
//! - An unknown field is skipped, so that a newer client still works. A known one of the wrong wire type is an error.
//! - A string is UTF-8.
//! - A varint has at most 64 bits, a field number is from 1 to 2^29 - 1, and a length stays inside its message.
//!
//! It is stricter than prost in rejecting the deprecated group wire types, which proto3 cannot declare.

mod check;
mod codec;
mod facts;
mod protobuf;
mod value;

pub(crate) use check::{Check, check_size_of_facts, each_check};
pub(crate) use codec::grpc;
pub(crate) use protobuf::{Field, FieldValue, Malformed, take_field};
