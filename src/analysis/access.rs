//! Describes a piece of access: what the diff reports, and what the guard requires an author to hold.

use std::collections::BTreeMap;

use serde::Serialize;

/// The value of [`Access::owner`] for resources that the principal or any of its groups owns.
pub(super) const SELF_OWNER: &str = "self";

/// Some permissions on some resources. The other policy lacks at least a part of it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[non_exhaustive]
pub struct Access {
    /// It is at this scope or below.
    pub scope: String,
    /// The numbers of segments that the resource's scope may have. Empty means any.
    pub depths: Vec<u32>,
    /// Sorted.
    pub permissions: Vec<String>,
    /// Empty means all. Otherwise `""` is a query that names none, and `*` an undeclared one.
    pub environments: Vec<String>,
    /// Unless this is empty, only resources with these ids.
    pub ids: Vec<String>,
    /// Only resources that this group owns or, for `self`, that the principal or any of its groups does.
    pub owner: Option<String>,
    /// Only resources for which each of these attributes has one of its values.
    pub attributes: BTreeMap<String, Vec<String>>,
    /// Only when a query asserts this group too.
    pub asserting: Option<String>,
    /// When it ends, in RFC 3339.
    pub until: Option<String>,
    /// Whether both policies allow it for now, and the other one ends it sooner.
    pub later: bool,
}
