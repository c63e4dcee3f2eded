//! What every layer needs and that knows nothing of policies: names, text, times, diagnostics, files in
//! memory, and limits.

pub(crate) mod diagnostic;
pub mod limits;
pub(crate) mod names;
pub(crate) mod sources;
pub(crate) mod text;
pub(crate) mod timestamp;
