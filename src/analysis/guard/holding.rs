//! Says whether an author holds the whole of some access that they would grant.
//!
//! The access and what the author may do are both formulas, over the same scope, resource, action and time. The author
//! holds it if no query satisfies the first and not the second. What is true of the recipient is a variable of its own:
//! that the recipient owns a resource does not mean that the author does.

use foldhash::HashMap;
use indexmap::IndexSet;

use super::Proposal;
use super::counted::Limits;
use crate::analysis::diff::{About, OLD};
use crate::engine::model::{BindingId, DenyId, Id, PermissionId, Policy, Resource, ScopeId, TypeId};
use crate::engine::symbolic::{Atom, Bounds, Formula, HeldBinding, OpenOwner, OpenResource, OverBudget, Variable};

/// Registered resources by type and id, each with its scope.
type Registry<'a> = HashMap<(TypeId, &'a str), Vec<(ScopeId, &'a Resource)>>;

/// Some access in one environment.
#[derive(Clone, Copy)]
pub(super) struct Grant<'a> {
    /// These three are numbers of the diff's alignment. All of the access lies at or below the scope.
    pub scope: usize,
    pub permission: usize,
    pub environment: usize,
    pub about: About<'a>,
    pub formula: Formula,
}

/// All that the formula for what the author holds depends on.
#[derive(PartialEq, Eq, Hash)]
struct HeldKey<'a> {
    list: usize,
    permission: usize,
    environment: usize,
    about: About<'a>,
}

/// Answers for one author, with one set of denies left out.
pub(super) struct Holdings<'p, 'a> {
    proposal: &'p Proposal<'a>,
    limits: Limits,
    /// For a scope, an index into `binding_lists`: the author's bindings that are above, at or below it.
    list_by_scope: HashMap<usize, usize>,
    binding_lists: IndexSet<Vec<BindingId>>,
    held: HashMap<HeldKey<'a>, Formula>,
    /// By what is granted and what is held.
    is_implied: HashMap<(Formula, Formula), bool>,
    /// That of the old policy. It is filled when first needed.
    registered: Option<Registry<'a>>,
}

impl<'p, 'a> Holdings<'p, 'a> {
    /// `absent` are denies of the old policy that do not count.
    pub fn new(proposal: &'p Proposal<'a>, absent: &[DenyId]) -> Self {
        Self {
            proposal,
            limits: Limits::new(proposal, absent),
            list_by_scope: HashMap::default(),
            binding_lists: IndexSet::new(),
            held: HashMap::default(),
            is_implied: HashMap::default(),
            registered: None,
        }
    }

    pub fn holds(&mut self, grant: Grant<'a>) -> Result<bool, OverBudget> {
        let comparison = &self.proposal.analysis.comparison;
        comparison.formulas.budget.spend(3)?;
        let Some(permission) = comparison.alignment.permissions[grant.permission].ids[OLD] else {
            return self.implies(grant.formula, Formula::FALSE);
        };
        let list = self.list_for(grant.scope);
        let key = HeldKey { list, permission: grant.permission, environment: grant.environment, about: grant.about };
        let held = match self.held.get(&key) {
            Some(held) => *held,
            None => self.held_on(self.resource_of(grant.about), grant, permission, list),
        };
        self.held.insert(key, held);
        if self.implies(grant.formula, held)? {
            return Ok(true);
        }
        if matches!(grant.about, About::Target(_)) {
            return Ok(false);
        }
        let held = self.with_registered(held, grant, permission, list);
        self.implies(grant.formula, held)
    }

    fn implies(&mut self, granted: Formula, held: Formula) -> Result<bool, OverBudget> {
        if let Some(is_implied) = self.is_implied.get(&(granted, held)) {
            return Ok(*is_implied);
        }
        let formulas = self.proposal.analysis.comparison.formulas;
        let unheld = formulas.and_not(granted, held);
        let is_implied = !formulas.is_satisfiable(unheld, Bounds::from(self.proposal.author.rights.now))?;
        self.is_implied.insert((granted, held), is_implied);
        Ok(is_implied)
    }

    fn list_for(&mut self, scope: usize) -> usize {
        let Proposal { old, author, analysis, .. } = *self.proposal;
        let alignment = &analysis.comparison.alignment;
        *self.list_by_scope.entry(scope).or_insert_with(|| {
            analysis.comparison.formulas.budget.charge(author.bindings.len());
            let overlaps = |id: &BindingId| {
                let other = alignment.scope_number(OLD, old.binding(*id).scope);
                alignment.is_within(scope, other) || alignment.is_within(other, scope)
            };
            self.binding_lists.insert_full(author.bindings.iter().map(|held| held.id).filter(overlaps).collect()).0
        })
    }

    /// The resources of a grant, as the old policy sees them when the author asks.
    fn resource_of(&self, about: About<'a>) -> OpenResource<'a> {
        match about {
            About::OpenResource => OpenResource::Any { id: None, owner: OpenOwner::Any },
            About::OwnedBy { groups, .. } => {
                let is_owned = groups[OLD].is_some_and(|group| self.proposal.author.is_in(group));
                OpenResource::Any { id: None, owner: OpenOwner::OwnedIf(is_owned.into()) }
            }
            About::Target(number) => self.proposal.analysis.comparison.target(number).in_policy(OLD),
        }
    }

    fn held_on(&self, resource: OpenResource<'_>, grant: Grant<'a>, permission: PermissionId, list: usize) -> Formula {
        let comparison = &self.proposal.analysis.comparison;
        let context = comparison.alignment.environments[grant.environment].contexts[OLD];
        let bindings: Vec<_> =
            self.binding_lists[list].iter().map(|&id| HeldBinding { id, when: Formula::TRUE }).collect();
        let counts = |id: DenyId| self.limits.counts(id, grant.about, comparison);
        self.proposal.author.open_query(permission, context, resource, &counts).allowed(&bindings)
    }

    /// What the author holds, made exact for the registered resources that a grant names by id.
    ///
    /// Someone who may edit what they own holds `ids: [ledger]` if the policy says that they own the ledger.
    fn with_registered(&mut self, held: Formula, grant: Grant<'a>, permission: PermissionId, list: usize) -> Formula {
        let Proposal { old, analysis, .. } = *self.proposal;
        let formulas = analysis.comparison.formulas;
        let resource_type = old.permissions[permission].resource_type;
        let mut named = Vec::new();
        let mut ways = Vec::new();
        for (_, atom) in formulas.atoms(&[grant.formula]) {
            let Some((Variable::ResourceId, ids)) = atom.as_choice() else { continue };
            for id in ids {
                let registered = self.registered.get_or_insert_with(|| index_registry(old));
                let Some((&(_, id), entries)) = registered.get_key_value(&(resource_type, id)) else { continue };
                for (scope, resource) in entries.clone() {
                    let at_depth = formulas.atom(Atom::AtDepth(1 << old.scopes[scope].level.index()));
                    let has_id = formulas.one_of(Variable::ResourceId, [id]);
                    let is_it = formulas.all([formulas.within(old.scopes.name(scope)), at_depth, has_id]);
                    let held = self.held_on(OpenResource::Registered { id, resource }, grant, permission, list);
                    named.push(is_it);
                    ways.push(formulas.and(is_it, held));
                }
            }
        }
        ways.push(formulas.and_not(held, formulas.any(named)));
        formulas.any(ways)
    }
}

fn index_registry(policy: &Policy) -> Registry<'_> {
    let mut index = HashMap::<_, Vec<_>>::default();
    for resource_type in policy.types.ids() {
        let registry = &policy.types[resource_type].registry;
        for id in registry.ids() {
            index.entry((resource_type, registry.name(id))).or_default().push((registry.scope(id), &registry[id]));
        }
    }
    index
}
