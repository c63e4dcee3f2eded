//! States one query symbolically, with its principal and its asserted groups left open.
//!
//! Each *individual* gets a formula of its own: a principal that the policy names, the resource's owner, or an id that
//! a condition compares with `principal.id`. All other principals of a kind share one, in which `principal.id` is open.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use compact_str::CompactString;
use foldhash::HashMap;

use crate::analysis::substitution::substitute;
use crate::base::names::{Subject, SubjectKind};
use crate::engine::condition::{FactReader, Operand, Test};
use crate::engine::decision::ResolvedQuery;
use crate::engine::facts::{FactSource, Value, ValueRef};
use crate::engine::model::{BindingId, Id, PermissionId, Policy, Resource};
use crate::engine::snapshot::Snapshot;
use crate::engine::symbolic::{
    Asker, Atom, Bounds, Case, CountedDenies, Formula, Formulas, HeldBinding, OpenFacts, OpenOwner, OpenQuery,
    OpenResource, OpenScope, OpenTime, OverBudget, SymbolicPolicy, Variable,
};

pub(super) struct OpenActor<'a> {
    pub policy: &'a Policy,
    pub formulas: &'a Formulas,
    symbolic: &'a SymbolicPolicy<'a>,
    query: &'a ResolvedQuery<'a>,
    permission: PermissionId,
    now: SystemTime,
    registered: Option<&'a Resource>,
    /// What the query says of a resource that is not registered. The rest is missing.
    resource_values: HashMap<Variable, Value>,
    /// The bindings that a query gets by asserting groups.
    assertable_bindings: Vec<HeldBinding>,
    /// The individuals that the policy does not name, in canonical spelling.
    unnamed: BTreeSet<String>,
    /// For each kind, when every principal of it is allowed.
    everyone: [OnceCell<Result<Formula, OverBudget>>; 2],
}

impl<'a> OpenActor<'a> {
    /// `None` if no binding could grant the query to anyone.
    pub fn new(snapshot: &'a Snapshot, symbolic: &'a SymbolicPolicy<'a>, query: &'a ResolvedQuery<'a>) -> Option<Self> {
        let policy = &snapshot.policy;
        let evaluator = snapshot.evaluator(query).ok()?;
        let mut actor = Self {
            policy,
            formulas: symbolic.formulas,
            symbolic,
            query,
            permission: evaluator.permission,
            now: evaluator.now(),
            registered: evaluator.resource.registered,
            resource_values: resource_values(policy, query, &evaluator),
            assertable_bindings: assertable_bindings(snapshot, symbolic, query),
            unnamed: BTreeSet::new(),
            everyone: Default::default(),
        };
        actor.unnamed = actor.find_unnamed_individuals();
        Some(actor)
    }

    fn find_unnamed_individuals(&self) -> BTreeSet<String> {
        let owner = self.query.resource.owner.filter(|owner| owner.kind != SubjectKind::Group);
        let mut names: Vec<String> = owner.iter().map(|owner| self.policy.canonical_name(*owner)).collect();
        for kind in SubjectKind::PRINCIPALS {
            for (_, atom) in self.formulas.atoms(&[self.allows_stranger(kind)]) {
                for text in compared_texts(&atom) {
                    let with_kind = format!("{}:{text}", kind.as_str());
                    let readings = [text, &with_kind].into_iter().filter_map(Subject::parse);
                    let of_kind = readings.filter(|subject| subject.kind == kind);
                    names.extend(of_kind.map(|subject| self.policy.canonical_name(subject)));
                }
            }
        }
        names.into_iter().filter(|name| self.policy.find_principal(name).is_none()).collect()
    }

    /// Those worth listing. `user:*` would be read as anyone, and whoever compares `principal.id` with `user:ann` does not
    /// mean `user:user:ann`.
    pub fn unnamed_individuals(&self) -> impl Iterator<Item = &str> {
        let is_plain = |subject: Subject<'_>| subject.id != "*" && Subject::parse(subject.id).is_none();
        self.unnamed.iter().map(String::as_str).filter(move |name| Subject::parse(name).is_some_and(is_plain))
    }

    /// Whether every principal of a kind that is not disabled is allowed if it asserts these groups, whichever it asserts
    /// besides. Past the budget, the answer is no.
    pub fn allows_everyone(&self, kind: SubjectKind, asserted: &[String]) -> bool {
        let formulas = self.formulas;
        let Ok(everyone) = *self.everyone[kind as usize].get_or_init(|| self.formula_for_everyone(kind)) else {
            return false;
        };
        let numbers: Vec<u32> = asserted.iter().map(|name| formulas.group_number(name)).collect();
        let with_groups = substitute(formulas, everyone, &|atom| match atom {
            Atom::Asserts(groups) if numbers.iter().any(|number| groups.contains(number)) => Some(Formula::TRUE),
            _ => None,
        });
        let admits_principal = |subject: Subject<'_>| self.is_stranger(subject, kind);
        let bounds = Bounds { earliest: self.now, admits_principal: &admits_principal };
        matches!(formulas.is_satisfiable(formulas.not(with_groups), bounds), Ok(false))
    }

    fn formula_for_everyone(&self, kind: SubjectKind) -> Result<Formula, OverBudget> {
        let mut each = BTreeSet::from([self.allows_stranger(kind)]);
        let principals = &self.policy.principals;
        let enabled = principals.ids().filter(|id| !principals[*id].disabled).map(|id| principals.name(id));
        let names = enabled.chain(self.unnamed.iter().map(String::as_str));
        for subject in names.filter_map(Subject::parse).filter(|subject| subject.kind == kind) {
            each.insert(self.allows_individual(subject)?);
        }
        Ok(self.formulas.all(each))
    }

    /// The cases of a formula in which an open `principal.id` is of a kind, and no individual.
    pub fn cases(&self, wanted: Formula, known: Formula, kind: SubjectKind) -> Result<Vec<Case>, OverBudget> {
        let admits_principal = |subject: Subject<'_>| self.is_stranger(subject, kind);
        self.formulas.cases(wanted, known, Bounds { earliest: self.now, admits_principal: &admits_principal })
    }

    fn is_stranger(&self, subject: Subject<'_>, kind: SubjectKind) -> bool {
        subject.kind == kind
            && self.policy.find_subject(subject).is_none()
            && !self.unnamed.contains(&self.policy.canonical_name(subject))
    }

    /// When a principal of a kind that is no individual is allowed.
    pub fn allows_stranger(&self, kind: SubjectKind) -> Formula {
        let named = self.policy.wildcard_bindings(kind).iter();
        self.allowed(&Asker::unnamed(kind), named.map(|&id| HeldBinding { id, when: Formula::TRUE }).collect())
    }

    pub fn allows_individual(&self, subject: Subject<'_>) -> Result<Formula, OverBudget> {
        let (asker, bindings) = Asker::with_bindings(self.policy, subject, &[]);
        self.formulas.budget.spend(asker.groups.len() + bindings.len() + self.assertable_bindings.len())?;
        Ok(self.allowed(&asker, bindings))
    }

    fn allowed(&self, asker: &Asker<'_>, mut bindings: Vec<HeldBinding>) -> Formula {
        let ResolvedQuery { position, context, resource: claims, facts, .. } = *self.query;
        let resource = match (claims.id, self.registered) {
            (Some(id), Some(resource)) => OpenResource::Registered { id, resource },
            _ => OpenResource::Any { id: claims.id, owner: self.owner_for(asker) },
        };
        let open = OpenQuery {
            symbolic: self.symbolic,
            asker,
            may_assert: true,
            permission: self.permission,
            environment: context.environment,
            criticality: context.criticality,
            scope: OpenScope::At(position),
            resource,
            time: OpenTime::At(self.now),
            facts,
            open_facts: OpenFacts::default(),
            denies: CountedDenies::All,
        };
        bindings.extend(&self.assertable_bindings);
        self.with_known_values(open.allowed(&bindings), asker.subject)
    }

    fn owner_for(&self, asker: &Asker<'_>) -> OpenOwner {
        let policy = self.policy;
        // An open owner has no entry in `resource_values`, and so ends up missing.
        let Some(owner) = self.query.resource.owner else { return OpenOwner::Any };
        if owner.kind != SubjectKind::Group {
            let is_owner = asker.subject.is_some_and(|own| own.is_same_as(&owner, policy.case_insensitive_users));
            return OpenOwner::OwnedIf(is_owner.into());
        }
        OpenOwner::OwnedIf(match policy.find_visible_group(owner.id, self.query.position.nearest) {
            None => Formula::FALSE,
            Some(group) if asker.groups.binary_search(&group).is_ok() => Formula::TRUE,
            Some(group) => self.symbolic.asserting(group),
        })
    }

    /// The formula with the resource's values folded in, and the principal's id if it is given.
    pub fn with_known_values(&self, formula: Formula, principal: Option<Subject<'_>>) -> Formula {
        substitute(self.formulas, formula, &|atom| match atom {
            Atom::Has(variable) => Some(self.resource_values.contains_key(variable).into()),
            Atom::Test(test) => Some(self.fold_test(test, principal).unwrap_or(Formula::FALSE)),
            _ => None,
        })
    }

    /// `None` if one of the test's values is missing.
    fn fold_test(&self, test: &Test<Variable>, principal: Option<Subject<'_>>) -> Option<Formula> {
        let fold = |operand: &Operand<Variable>| match operand {
            Operand::Constant(_) | Operand::Variable(Variable::Principal { .. }) => Some(operand.clone()),
            Operand::Variable(variable) => self.resource_values.get(variable).cloned().map(Operand::Constant),
        };
        let test = match test {
            Test::Compare { left, relation, right } => {
                Test::Compare { left: fold(left)?, relation: *relation, right: fold(right)? }
            }
            Test::Check { operand, property } => Test::Check { operand: fold(operand)?, property: property.clone() },
        };
        let holds = test.evaluate(|operand| match operand {
            Operand::Constant(value) => Some(value.as_ref()),
            Operand::Variable(_) => {
                Some(ValueRef::Principal { subject: principal?, ignores_case: self.policy.case_insensitive_users })
            }
        });
        Some(holds.map_or_else(|| self.formulas.atom(Atom::Test(test)), Formula::from))
    }
}

fn resource_values(policy: &Policy, query: &ResolvedQuery<'_>, facts: &impl FactReader) -> HashMap<Variable, Value> {
    let mut values = HashMap::default();
    for (name, text) in query.resource.attributes.into_iter().flatten() {
        values.insert(Variable::Attribute(name.into()), Value::Text(CompactString::from(text)));
    }
    for declared in policy.facts.declared().iter().filter(|declared| declared.source == FactSource::Resource) {
        if let Some(value) = policy.facts.find(&declared.name).and_then(|id| facts.read(id)) {
            let name = declared.name.clone();
            values.insert(
                Variable::Fact { name, fact_type: declared.fact_type, stored: declared.stored },
                value.to_value(),
            );
        }
    }
    values
}

/// Bindings that reach the scope and share a representative grant alike, so one stands for them all.
fn assertable_bindings(
    snapshot: &Snapshot,
    symbolic: &SymbolicPolicy<'_>,
    query: &ResolvedQuery<'_>,
) -> Vec<HeldBinding> {
    let policy = &snapshot.policy;
    let mut alike = BTreeMap::<BindingId, Vec<BindingId>>::new();
    for id in snapshot.bindings_reaching(query.position) {
        alike.entry(policy.representative[id.index()]).or_default().push(id);
    }
    let mut held = Vec::new();
    for ids in alike.values() {
        let groups = ids.iter().flat_map(|id| policy.inverse().binding_groups.from(*id));
        let when = symbolic.formulas.any(groups.map(|group| symbolic.asserting(*group)));
        if when != Formula::FALSE {
            held.push(HeldBinding { id: ids[0], when });
        }
    }
    held
}

/// The constant texts of a comparison.
fn compared_texts(atom: &Atom) -> Vec<&str> {
    let Atom::Test(test @ Test::Compare { .. }) = atom else { return Vec::new() };
    let mut texts = Vec::new();
    for operand in test.operands() {
        match operand {
            Operand::Constant(Value::Text(text)) => texts.push(text.as_str()),
            Operand::Constant(Value::List(items)) => texts.extend(items.iter().map(String::as_str)),
            _ => {}
        }
    }
    texts
}
