//! The names that stand for all those that a policy does not declare.
//!
//! There is no end to the principals, environments and scopes that a query can name. But a policy can
//! tell apart only those that it declares, so one undeclared name stands for all the rest. No declared
//! name is `*`, which makes it that name: `user:*`, the environment `*`, the scope `/payments/*`.

use crate::base::names::SubjectKind;
use crate::base::names::scope_depth;
use crate::engine::model::{BindingId, Policy};

/// As a query's principal, this has the bindings that every user has and no others.
pub(super) const ANY_USER: &str = SubjectKind::User.wildcard();
pub(super) const ANY_SERVICE_ACCOUNT: &str = SubjectKind::ServiceAccount.wildcard();

/// Makes a query well-formed when its permission is ignored, or is filled in after it is resolved.
pub(crate) const PLACEHOLDER_PERMISSION: &str = "*:*";

/// The environment of a query that names none.
pub(super) const NO_ENVIRONMENT: &str = "";
/// Stands for every environment that a policy does not declare. None can declare this name, so it counts as critical,
/// whereas a query that names no environment is allowed more.
pub(crate) const UNDECLARED_ENVIRONMENT: &str = "*";

/// A wildcard principal, and the bindings that name it.
pub(super) struct Wildcard<'a> {
    pub principal: &'static str,
    /// Sorted.
    pub bindings: &'a [BindingId],
}

impl Wildcard<'_> {
    pub fn is_named_by(&self, binding: BindingId) -> bool {
        self.bindings.binary_search(&binding).is_ok()
    }
}

/// `user:*` and `serviceaccount:*`, with their bindings.
pub(super) fn wildcards(policy: &Policy) -> [Wildcard<'_>; 2] {
    [
        Wildcard { principal: ANY_USER, bindings: &policy.any_user },
        Wildcard { principal: ANY_SERVICE_ACCOUNT, bindings: &policy.any_service_account },
    ]
}

/// An undeclared scope at a depth below `scope`, or `scope` itself if it is that deep already.
///
/// `/payments` at depth 3 is `/payments/*/*`.
pub(super) fn path_at_depth(scope: &str, depth: usize) -> String {
    let missing_segments = depth.saturating_sub(scope_depth(scope).unwrap_or(0));
    if missing_segments == 0 {
        return scope.to_owned();
    }
    scope.trim_end_matches('/').to_owned() + &"/*".repeat(missing_segments)
}
