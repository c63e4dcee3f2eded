//! Lists the access that a binding would give, whomever it names.

use std::time::SystemTime;

use crate::analysis::access::Access;
use crate::analysis::clause::{Clause, ClauseProbe, Gates};
use crate::analysis::probe::ANY_USER;
use crate::base::timestamp;
use crate::engine::decision::Query;
use crate::engine::model::{Binding, BindingId, PermissionId};
use crate::engine::snapshot::Snapshot;

/// All that a binding would give of one permission to anyone whom it named, with every gate open.
///
/// A binding that is disabled or has expired gives nothing.
pub(super) fn binding_access(
    snapshot: &Snapshot,
    id: BindingId,
    permission: PermissionId,
    now: SystemTime,
) -> Vec<Access> {
    let policy = &snapshot.policy;
    let binding = policy.binding(id);
    let permission = policy.permissions.name(permission);
    // No gate is closed, so the scopes at which one opens do not matter.
    let scopes = policy.probe_scopes(binding, &[]);

    let mut granted = Vec::new();
    for environment in policy.probe_environments() {
        let query = Query::new(ANY_USER, permission, "/").environment(environment).at(now);
        let Ok(query) = policy.resolve(&query) else { continue };
        let probe = ClauseProbe { snapshot, query: &query, binding, gates: Gates::AllOpen };
        for &scope in &scopes {
            for clause in probe.clauses_at(scope) {
                granted.push(access_of(clause, binding, permission, environment));
            }
        }
    }
    granted
}

fn access_of(clause: Clause<'_>, binding: &Binding, permission: &str, environment: &str) -> Access {
    // Nobody knows yet who will have the binding, and so what they will own. It counts for any owner.
    let Clause { scope, depths, ids, attributes, owned: _ } = clause;
    Access {
        scope: scope.to_owned(),
        depths,
        permissions: vec![permission.to_owned()],
        environments: vec![environment.to_owned()],
        ids: to_strings(ids),
        attributes: attributes.into_iter().map(|(name, values)| (name.to_owned(), to_strings(values))).collect(),
        until: binding.expires.map(timestamp::format),
        ..Access::default()
    }
}

fn to_strings(texts: Vec<&str>) -> Vec<String> {
    texts.into_iter().map(String::from).collect()
}
