//! What the principal who makes a change holds, under the old policy.

use std::collections::BTreeMap;
use std::time::SystemTime;

use crate::analysis::access::Access;
use crate::analysis::probe::{last_instant_before, path_at_depth};
use crate::base::names::scope_depth;
use crate::base::text::Quoted;
use crate::base::timestamp;
use crate::engine::decision::{InvalidQuery, Query, QueryContext, ResolvedQuery, ResourceClaims};
use crate::engine::model::{Criticality, GovernedKind, Id, LevelId};
use crate::engine::snapshot::Snapshot;
use crate::format::document::Verb;

/// Attribute combinations that are tried before the principal is taken not to hold them all.
const COMBINATIONS: usize = 4_096;

pub(crate) struct AdminRights<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) who: Query<'a>,
    pub(super) resolved: ResolvedQuery<'a>,
    pub(super) now: SystemTime,
}

impl<'a> AdminRights<'a> {
    pub fn new(snapshot: &'a Snapshot, principal: &'a str, groups: &'a [String]) -> Result<Self, InvalidQuery> {
        let who = Query::new(principal, "*:*", "/").groups(groups);
        Ok(Self { snapshot, who, resolved: snapshot.policy.resolve(&who)?, now: SystemTime::now() })
    }

    /// The setting of a query that names this environment.
    pub fn context(&self, environment: &str) -> QueryContext {
        self.snapshot.policy.context(environment, Some(self.now))
    }

    /// A setting that only a binding for every environment meets.
    pub(super) fn everywhere(&self, criticality: Criticality) -> QueryContext {
        QueryContext { environment: None, criticality, time: Some(self.now) }
    }

    /// Whether the principal is enabled, and has a binding in force that holds some governing permission.
    #[cfg(feature = "sidecar")]
    pub fn is_administrator(&self) -> bool {
        let (snapshot, policy) = (self.snapshot, &self.snapshot.policy);
        let governs = |id| {
            let (binding, mut rules) = (policy.binding(id), policy.administration.rules.iter());
            let holds = rules.any(|rule| policy.roles[binding.role].holds(Criticality::NonCritical, rule.permission));
            holds && !binding.disabled && !binding.has_expired(|| self.now)
        };
        snapshot.decide(&self.resolved) != Err(crate::engine::decision::Reason::PrincipalDisabled)
            && snapshot.bindings_of(&self.resolved.actor).into_iter().any(governs)
    }

    /// Requires the permissions that govern a change to something at `scope`.
    pub fn require(&self, kind: GovernedKind, verb: Verb, scope: &str, context: QueryContext) -> Result<(), String> {
        let policy = &self.snapshot.policy;
        let position = policy.scopes.locate(scope).map_err(String::from)?;
        // A scope is made from its parent, and its rules go by its own level.
        let level = LevelId::new(position.level.index() + usize::from(kind == GovernedKind::Scopes));
        let mut needed = policy.administration.needed(kind, verb, level).peekable();
        if needed.peek().is_none() {
            return Err(format!("no permission under `administration.{}` governs that", kind.key()));
        }
        let lacks = |permission: &_| {
            self.snapshot
                .decide(&ResolvedQuery {
                    permission: Some(*permission),
                    position,
                    context,
                    resource: ResourceClaims::default(),
                    ..self.resolved
                })
                .is_err()
        };
        let environment =
            context.environment.map(|id| format!(" in {}", Quoted(policy.environments.name(id)))).unwrap_or_default();
        needed.find(lacks).map_or(Ok(()), |id| {
            Err(format!("that needs {} at {}{environment}", Quoted(policy.permissions.name(id)), Quoted(scope)))
        })
    }

    /// The first permission of some access that the principal does not hold in full, for as long.
    /// `new` is the policy that gives the access.
    pub(super) fn lacks<'x>(&self, new: &Snapshot, access: &'x Access) -> Option<&'x str> {
        let policy = &new.policy;
        let or_all = |listed: &[String], all: Vec<&str>| {
            if listed.is_empty() { all.into_iter().map(String::from).collect() } else { listed.to_vec() }
        };
        let environments = or_all(&access.environments, policy.environments.names().chain(["", "*"]).collect());
        let (ids, own_depth) = (or_all(&access.ids, vec![""]), scope_depth(&access.scope).unwrap_or(0));
        let time = access.until.as_deref().and_then(timestamp::parse);
        let who = self
            .who
            .at(last_instant_before(time))
            .owner(access.owner.as_deref().filter(|owner| *owner != "self").unwrap_or(""));

        let mut variants = vec![BTreeMap::new()];
        for (name, values) in &access.attributes {
            let with = |variant: &BTreeMap<_, _>, value: &String| {
                variant.clone().into_iter().chain([(name.clone(), value.clone())]).collect()
            };
            variants = variants
                .iter()
                .flat_map(|variant| values.iter().map(move |value| with(variant, value)))
                .take(COMBINATIONS + 1)
                .collect();
        }
        if variants.len() > COMBINATIONS {
            variants = vec![BTreeMap::new()];
        }

        access.permissions.iter().map(String::as_str).find(|permission| {
            let exists = |depth: &usize| {
                policy.permissions.find(permission).is_none_or(|id| {
                    policy.types[policy.permissions[id].resource_type].levels.contains(LevelId::new(*depth))
                })
            };
            let depths = (own_depth..policy.levels.len())
                .filter(exists)
                .filter(|depth| access.depths.is_empty() || access.depths.contains(&(*depth as u32)));
            depths.map(|depth| path_at_depth(&access.scope, depth)).any(|scope| {
                let queries = environments.iter().flat_map(|environment| ids.iter().map(move |id| (environment, id)));
                let mut queries = queries.flat_map(|(environment, id)| {
                    variants
                        .iter()
                        .map(move |attributes| who.environment(environment).resource_id(id).attributes(attributes))
                });
                queries.any(|query| {
                    !self
                        .snapshot
                        .check(&Query { permission, scope: &scope, ..query })
                        .is_ok_and(|decision| decision.allowed())
                })
            })
        })
    }
}
