//! The settings that tell the compiler what to generate or to refuse.
//!
//! No check reads them. They are kept because a change to one needs a permission, even while it has no effect.

/// A policy's `defined_at`, `scope_groups` and `default_groups`, as written.
#[derive(Debug, Default)]
pub(crate) struct Directives {
    pub defined_at: Vec<DefinitionLimit>,
    pub scope_groups: Vec<GroupTemplate>,
    pub default_groups: Vec<String>,
}

/// One key of one document's `defined_at`.
#[derive(Debug)]
pub(crate) struct DefinitionLimit {
    /// `roles`, `groups` or `resource_groups`.
    pub key: &'static str,
    pub levels: Vec<String>,
}

/// An entry of `scope_groups`.
#[derive(Debug)]
pub(crate) struct GroupTemplate {
    pub level: String,
    pub id: String,
    pub role: String,
}
