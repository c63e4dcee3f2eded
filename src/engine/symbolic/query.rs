//! Says which parts of a query are known and which are left open, for [`rule`](super::rule) to work from.

use std::cell::RefCell;
use std::time::SystemTime;

use foldhash::HashMap;

use super::{Formula, Formulas, Party};
use crate::base::names::{Subject, SubjectKind};
use crate::engine::facts::{Facts, NO_FACTS};
use crate::engine::model::{
    Audience, BindingId, Criticality, Deny, DenyId, EnvironmentId, GroupId, LevelId, PermissionId, Policy, PrincipalId,
    Resource, ScopePosition, Selector,
};
use crate::engine::snapshot::Effective;

/// A policy, with those of its formulas that are costly to build twice.
pub(crate) struct SymbolicPolicy<'a> {
    pub policy: &'a Policy,
    pub formulas: &'a Formulas,
    /// Whether an open `principal.id` is compared whatever its case. It starts as the policy says.
    pub open_id_ignores_case: bool,
    assertions: RefCell<HashMap<GroupId, Formula>>,
    /// By the address of the selector.
    pub(super) selected_ids: RefCell<HashMap<*const Selector, Formula>>,
    pub(super) selected_attributes: RefCell<HashMap<*const Selector, Formula>>,
}

/// The principal of an [`OpenQuery`].
#[derive(Clone)]
pub(crate) struct Asker<'a> {
    pub kind: SubjectKind,
    /// `None` leaves `principal.id` open.
    pub subject: Option<Subject<'a>>,
    /// `None` if the policy does not name it.
    pub id: Option<PrincipalId>,
    /// Those that it is known to be in, sorted.
    pub groups: Vec<GroupId>,
    pub party: Party,
}

/// A binding, and when it names the principal: always, or only if some group is asserted.
#[derive(Clone, Copy)]
pub(crate) struct HeldBinding {
    pub id: BindingId,
    pub when: Formula,
}

/// A query of which some parts are left open.
#[derive(Clone, Copy)]
pub(crate) struct OpenQuery<'a> {
    pub symbolic: &'a SymbolicPolicy<'a>,
    pub asker: &'a Asker<'a>,
    /// Whether the query may assert any groups, beyond those that the asker is known to be in.
    pub may_assert: bool,
    pub permission: PermissionId,
    /// `None` if the query names none, or an undeclared one.
    pub environment: Option<EnvironmentId>,
    pub criticality: Criticality,
    pub scope: OpenScope,
    pub resource: OpenResource<'a>,
    pub time: OpenTime,
    /// The facts that are known. Each other one is open or missing, as `open_facts` says.
    pub facts: &'a Facts,
    pub open_facts: OpenFacts,
    pub denies: CountedDenies<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum OpenScope {
    At(ScopePosition),
    Any,
    /// Any scope at or below a level, cut back to that level. This is what a gate asks about.
    CutTo(LevelId),
}

#[derive(Clone, Copy)]
pub(crate) enum OpenResource<'a> {
    /// The query says nothing of a resource or an action, as that of a gate does.
    Absent,
    Registered {
        id: &'a str,
        resource: &'a Resource,
    },
    /// Its attributes and facts are open. So is its id, unless that is given.
    Any {
        id: Option<&'a str>,
        owner: OpenOwner,
    },
}

#[derive(Clone, Copy)]
pub(crate) enum OpenOwner {
    /// It may have any owner, or none. [`Variable::Owned`] says whether that is the principal or one of its groups.
    Any,
    /// It has a certain owner, which is the principal or one of its groups if this holds.
    OwnedIf(Formula),
}

#[derive(Clone, Copy)]
pub(crate) enum OpenTime {
    At(SystemTime),
    From(SystemTime),
}

/// Which of the facts that are not known are open. The others are missing.
#[derive(Clone, Copy, Default)]
pub(crate) struct OpenFacts {
    pub principal: bool,
    pub action: bool,
    pub context: bool,
    /// The `stored` facts of the principal, which no query can give.
    pub stored_principal: bool,
    /// The `stored` facts of an open resource, which then stands for the registered ones too.
    pub stored_resource: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum CountedDenies<'a> {
    /// As in a check.
    All,
    /// Only those that pass the test.
    Only(&'a dyn Fn(DenyId) -> bool),
    /// Those that pass the test, and against a binding only those at or above it.
    AboveEachBinding(&'a dyn Fn(DenyId) -> bool),
}

impl OpenFacts {
    /// Every fact that a query can give.
    pub const CLAIMED: Self =
        Self { principal: true, action: true, context: true, stored_principal: false, stored_resource: false };
    pub const ALL: Self = Self { stored_principal: true, stored_resource: true, ..Self::CLAIMED };
}

impl<'a> Asker<'a> {
    /// Any principal of a kind that the policy does not name.
    pub fn unnamed(kind: SubjectKind) -> Self {
        Self { kind, subject: None, id: None, groups: Vec::new(), party: Party::Subject }
    }

    /// Whether an audience has the principal itself, or one of the groups that it is known to be in.
    pub fn is_listed_in(&self, audience: &Audience) -> bool {
        self.id.is_some_and(|id| audience.principals.binary_search(&id).is_ok())
            || audience.groups.iter().any(|group| self.groups.binary_search(group).is_ok())
    }

    /// Whether a deny is for the principal, with the groups that it is known to be in.
    pub fn is_named_by(&self, deny: &Deny) -> bool {
        let is_in = |audience: &Audience| audience.has_wildcard(self.kind) || self.is_listed_in(audience);
        is_in(&deny.principals) && !is_in(&deny.except)
    }

    /// One principal with these asserted groups, and the bindings that name it.
    pub fn with_bindings(policy: &Policy, subject: Subject<'a>, asserted: &[String]) -> (Self, Vec<HeldBinding>) {
        let id = policy.find_subject(subject);
        let mut effective = id.map(|id| Effective::of_principal(policy, id)).unwrap_or_default();
        effective.bindings.extend(policy.wildcard_bindings(subject.kind));
        for group in asserted.iter().filter_map(|name| policy.find_assertable(name)) {
            let Effective { groups, bindings, .. } = Effective::of_group(policy, group);
            effective.groups.extend(groups);
            effective.bindings.extend(bindings);
        }
        let Effective { mut groups, mut bindings, .. } = effective;
        groups.sort_unstable();
        groups.dedup();
        bindings.sort_unstable();
        bindings.dedup();
        let asker = Self { kind: subject.kind, subject: Some(subject), id, groups, party: Party::Subject };
        (asker, bindings.into_iter().map(|id| HeldBinding { id, when: Formula::TRUE }).collect())
    }
}

impl<'a> SymbolicPolicy<'a> {
    pub fn new(policy: &'a Policy, formulas: &'a Formulas) -> Self {
        Self {
            policy,
            formulas,
            open_id_ignores_case: policy.case_insensitive_users,
            assertions: RefCell::default(),
            selected_ids: RefCell::default(),
            selected_attributes: RefCell::default(),
        }
    }

    /// A query about a permission in an environment, by name, whose scope, resource and facts are all open.
    pub fn open_query<'q>(
        &'q self,
        asker: &'q Asker<'q>,
        permission: PermissionId,
        environment: &str,
        time: OpenTime,
    ) -> OpenQuery<'q> {
        let context = self.policy.resolve_context(environment, None);
        OpenQuery {
            symbolic: self,
            asker,
            may_assert: false,
            permission,
            environment: context.environment,
            criticality: context.criticality,
            scope: OpenScope::Any,
            resource: OpenResource::Any { id: None, owner: OpenOwner::Any },
            time,
            facts: &NO_FACTS,
            open_facts: OpenFacts::ALL,
            denies: CountedDenies::All,
        }
    }

    /// When a query's asserted groups put its principal in a group.
    pub fn asserting(&self, group: GroupId) -> Formula {
        let Self { policy, formulas, .. } = *self;
        *self.assertions.borrow_mut().entry(group).or_insert_with(|| {
            let nested = policy.inverse().children.closure([group]);
            formulas.budget.charge(nested.len());
            let assertable = nested.into_iter().filter(|id| policy.is_assertable(*id));
            formulas.asserts(assertable.map(|id| formulas.group_number(policy.groups.name(id))).collect())
        })
    }
}
