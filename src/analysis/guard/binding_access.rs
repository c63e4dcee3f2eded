//! Lists the access that a binding would give, whomever it names.

use std::time::SystemTime;

use crate::analysis::access::Access;
use crate::analysis::clause::Clause;
use crate::base::timestamp;
use crate::engine::decision::Query;
use crate::engine::model::{BindingId, PermissionId};
use crate::engine::snapshot::Snapshot;

impl Snapshot {
    /// All that a binding would give of a permission to anyone whom it named, with every gate open.
    pub(super) fn granted_by(&self, id: BindingId, permission: PermissionId, now: SystemTime) -> Vec<Access> {
        let (policy, binding) = (&self.policy, self.policy.binding(id));
        let places = policy
            .probe_scopes(binding, &[])
            .into_iter()
            .flat_map(|scope| policy.selectors(binding).iter().map(move |selector| (scope, selector)));
        let owned = |texts: Vec<&str>| texts.into_iter().map(String::from).collect();
        let access = |place, environment: &str| {
            let resolved = policy
                .resolve(
                    &Query::new("user:*", policy.permissions.name(permission), "/").environment(environment).at(now),
                )
                .ok()?;
            let Clause { scope, depths, ids, attributes, .. } = self.clause(&resolved, binding, place, true)?;
            Some(Access {
                scope: scope.into(),
                depths,
                permissions: vec![policy.permissions.name(permission).into()],
                environments: vec![environment.into()],
                ids: owned(ids),
                attributes: attributes.into_iter().map(|(name, values)| (name.into(), owned(values))).collect(),
                until: binding.expires.map(timestamp::format),
                ..Access::default()
            })
        };
        places
            .flat_map(|place| {
                policy.environments.names().chain(["", "*"]).filter_map(move |environment| access(place, environment))
            })
            .collect()
    }
}
