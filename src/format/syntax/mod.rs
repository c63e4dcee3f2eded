//! Reads YAML and JSON files into typed documents in which every value knows its place.
//!
//! It takes two steps. A [`Reader`] parses a file into untyped trees of [`Node`], which are alike for both
//! syntaxes. Then [`decode()`] turns a tree into any type that derives `Deserialize`. Both give their errors to a
//! [`Reporter`] and go on, so that one run shows a user all that is wrong.

mod decode;
#[cfg(feature = "sidecar")]
mod edit;
mod encoding;
mod error;
mod excerpt;
#[cfg(feature = "sidecar")]
mod file_schema;
mod json;
mod node;
mod place;
mod reader;
mod reporter;
mod scalar;
mod schema;
mod values;
mod walk;
#[cfg(feature = "sidecar")]
mod write;
mod yaml;

#[cfg(feature = "sidecar")]
pub(crate) use decode::decode_manifest;
pub(crate) use decode::{decode, decode_foreign};
use error::ParseError;
#[cfg(feature = "sidecar")]
pub(crate) use file_schema::file_schema;
pub(crate) use node::Node;
pub(crate) use place::Place;
#[cfg(feature = "sidecar")]
pub(crate) use reader::is_json;
pub(crate) use reader::{Reader, text_of_file};
pub(crate) use reporter::{HeldErrors, Reporter};
#[cfg(feature = "sidecar")]
pub(crate) use scalar::parse_flag;
pub(crate) use schema::nullable_text;
pub(crate) use values::{At, List, Map, OneOrMore, Text, TextOrList, nullable};
