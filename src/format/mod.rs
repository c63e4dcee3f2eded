//! Reads what users write: policy files, catalog entities and presets. Names are still text here.

pub(crate) mod document;
pub(crate) mod entity;
pub(crate) mod files;
pub(crate) mod presets;
pub(crate) mod syntax;
