//! Says whether an author holds the whole of some access that they would grant.
//!
//! The access is expanded into its minimal queries: one for each permission, depth, environment, id and
//! combination of attribute values. Each is asked with the author as its principal, in the old policy, at the
//! last instant of the access. A query that says more about its resource, or is asked sooner, can only be
//! allowed more. So an author who passes these holds all of the access, for as long as it lasts.
//!
//! Where the access cannot be put to the author exactly, a condition is left out of the query. That
//! requires more of the author, never less.

use std::collections::BTreeMap;

use super::AdminRights;
use crate::analysis::access::{Access, SELF_OWNER};
use crate::analysis::probe::{last_instant_before, path_at_depth};
use crate::base::names::scope_depth;
use crate::base::timestamp;
use crate::engine::decision::Query;
use crate::engine::model::{Id, LevelId, Policy};
use crate::engine::snapshot::Snapshot;

/// With more combinations of attribute values than this, the author must hold the access whatever the attributes.
const MAX_ATTRIBUTE_COMBINATIONS: usize = 4_096;

/// One value for each attribute, as in a query.
type Attributes = BTreeMap<String, String>;

/// The first permission of `access` that the author does not hold in full. `new` is the policy that gives it.
pub(super) fn first_unheld_permission<'a>(
    author: &AdminRights<'_>,
    new: &Policy,
    access: &'a Access,
) -> Option<&'a str> {
    let end = access.until.as_deref().and_then(|until| timestamp::parse(until).ok());
    let owner = match access.owner.as_deref() {
        // What the recipient owns is not what the author owns, so the author must hold it for any owner.
        None | Some(SELF_OWNER) => "",
        Some(group) => group,
    };
    let author_query = author.query.at(last_instant_before(end)).owner(owner);
    let variants = QueryVariants::of(new, access);

    for permission in &access.permissions {
        for depth in granted_depths(new, access, permission) {
            let scope = path_at_depth(&access.scope, depth);
            if !variants.are_all_allowed(author.snapshot, Query { permission, scope: &scope, ..author_query }) {
                return Some(permission);
            }
        }
    }
    None
}

/// The depths that the access covers, less those at which the permission's resource type does not exist.
fn granted_depths(new: &Policy, access: &Access, permission: &str) -> Vec<usize> {
    let own_depth = scope_depth(&access.scope).unwrap_or(0);
    let mut depths: Vec<_> = (own_depth..new.levels.len()).collect();
    if !access.depths.is_empty() {
        depths.retain(|depth| access.depths.contains(&(*depth as u32)));
    }
    if let Some(id) = new.permissions.find(permission) {
        let type_levels = new.types[new.permissions[id].resource_type].levels;
        depths.retain(|depth| type_levels.contains(LevelId::new(*depth)));
    }
    depths
}

/// The values that an access covers for the optional parts of a query.
struct QueryVariants<'a> {
    environments: Vec<&'a str>,
    resource_ids: Vec<&'a str>,
    attributes: Vec<Attributes>,
}

impl<'a> QueryVariants<'a> {
    fn of(new: &'a Policy, access: &'a Access) -> Self {
        let environments = if access.environments.is_empty() {
            new.probe_environments().collect()
        } else {
            access.environments.iter().map(String::as_str).collect()
        };
        // Access to every resource is probed with a query that names none.
        let resource_ids =
            if access.ids.is_empty() { vec![""] } else { access.ids.iter().map(String::as_str).collect() };
        Self { environments, resource_ids, attributes: attribute_combinations(&access.attributes) }
    }

    /// Whether the query is allowed with every combination of the values. A malformed one counts as denied.
    fn are_all_allowed(&self, snapshot: &Snapshot, query: Query<'_>) -> bool {
        for environment in &self.environments {
            for id in &self.resource_ids {
                for attributes in &self.attributes {
                    let query = query.environment(environment).resource_id(id).attributes(attributes);
                    if !snapshot.check(&query).is_ok_and(|decision| decision.allowed()) {
                        return false;
                    }
                }
            }
        }
        true
    }
}

/// Every way to choose one value for each attribute. If there are too many, just the one without any attribute.
fn attribute_combinations(accepted: &BTreeMap<String, Vec<String>>) -> Vec<Attributes> {
    let total = accepted.values().map(Vec::len).fold(1, usize::saturating_mul);
    if total == 0 {
        return Vec::new();
    }
    let mut combinations = vec![Attributes::new()];
    if total > MAX_ATTRIBUTE_COMBINATIONS {
        return combinations;
    }
    for (name, values) in accepted {
        let mut extended = Vec::new();
        for combination in &combinations {
            for value in values {
                let mut attributes = combination.clone();
                attributes.insert(name.clone(), value.clone());
                extended.push(attributes);
            }
        }
        combinations = extended;
    }
    combinations
}
