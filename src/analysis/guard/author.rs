//! What the author of a change may do in the old policy, as the guard counts it.
//!
//! That differs from a check in which denies count, so that nobody is locked out for good. The callers say which do.

use std::cell::RefCell;

use foldhash::HashMap;

use super::AdminRights;
use crate::engine::decision::QueryContext;
use crate::engine::facts::Facts;
use crate::engine::model::{Criticality, Deny, DenyId, GovernedKind, GroupId, PermissionId, ScopeId, ScopePosition};
use crate::engine::symbolic::{
    Asker, CountedDenies, Formula, HeldBinding, OpenFacts, OpenQuery, OpenResource, OpenScope, OpenTime, Party,
    SymbolicPolicy,
};
use crate::format::document::Verb;

pub(super) struct Author<'a> {
    pub rights: &'a AdminRights<'a>,
    /// The old policy.
    symbolic: &'a SymbolicPolicy<'a>,
    asker: Asker<'a>,
    pub bindings: Vec<HeldBinding>,
    /// Only those about the author and the request. A fact about some resource or action says nothing of a change.
    facts: Facts,
    /// The answers of [`Self::can_lift_denies_at`] so far.
    can_lift_at: RefCell<HashMap<ScopeId, bool>>,
}

impl<'a> Author<'a> {
    pub fn new(rights: &'a AdminRights<'a>, symbolic: &'a SymbolicPolicy<'a>) -> Self {
        let actor = rights.resolved.actor;
        let (asker, bindings) = Asker::with_bindings(symbolic.policy, actor.subject, actor.asserted);
        let mut facts = Facts::new();
        for (name, value) in rights.resolved.facts.iter() {
            if name.starts_with("principal.") || name.starts_with("context.") {
                facts.insert(name, value.clone());
            }
        }
        Self {
            rights,
            symbolic,
            asker: Asker { party: Party::Author, ..asker },
            bindings,
            facts,
            can_lift_at: RefCell::default(),
        }
    }

    pub fn is_in(&self, group: GroupId) -> bool {
        self.asker.groups.binary_search(&group).is_ok()
    }

    pub fn is_named_by(&self, deny: &Deny) -> bool {
        self.asker.is_named_by(deny)
    }

    /// Whether the author governs the removal of the denies at a scope. They can be removed together.
    pub fn can_lift_denies_at(&self, scope: ScopeId) -> bool {
        *self.can_lift_at.borrow_mut().entry(scope).or_insert_with(|| self.governs_removal_at(scope))
    }

    fn governs_removal_at(&self, scope: ScopeId) -> bool {
        let policy = self.symbolic.policy;
        let context = self.rights.context_in_every_environment(Criticality::Critical);
        let counts = |id| policy.deny(id).scope != scope;
        let is_allowed = |permission, position| self.is_allowed(permission, position, context, &counts);
        self.rights
            .require_by(GovernedKind::Denies, Verb::Delete, policy.scopes.name(scope), context, is_allowed)
            .is_ok()
    }

    /// Whether the author has a governing permission now, with no resource, if only the denies that pass `counts` apply.
    ///
    /// A deny counts against one of the author's bindings only if it is at or above that binding: an admin of `/` cannot
    /// be shut out of `/payments` by a deny made there.
    pub fn is_allowed(
        &self,
        permission: PermissionId,
        position: ScopePosition,
        context: QueryContext,
        counts: &dyn Fn(DenyId) -> bool,
    ) -> bool {
        let query = OpenQuery {
            scope: OpenScope::At(position),
            time: OpenTime::At(self.rights.now),
            open_facts: OpenFacts::default(),
            denies: CountedDenies::AboveEachBinding(counts),
            ..self.open_query(permission, context, OpenResource::Absent, counts)
        };
        query.allowed(&self.bindings) == Formula::TRUE
    }

    /// A query by the author at any scope, from now on.
    ///
    /// The author's own facts are fixed. The others are open, and are the same variables as in the access that is
    /// granted. So an author who needs `resource.amount < 100` can grant just that.
    pub fn open_query<'q>(
        &'q self,
        permission: PermissionId,
        context: QueryContext,
        resource: OpenResource<'q>,
        counts: &'q dyn Fn(DenyId) -> bool,
    ) -> OpenQuery<'q> {
        OpenQuery {
            symbolic: self.symbolic,
            asker: &self.asker,
            may_assert: false,
            permission,
            environment: context.environment,
            criticality: context.criticality,
            scope: OpenScope::Any,
            resource,
            time: OpenTime::From(self.rights.now),
            facts: &self.facts,
            open_facts: OpenFacts { principal: false, stored_principal: false, ..OpenFacts::ALL },
            denies: CountedDenies::Only(counts),
        }
    }
}
