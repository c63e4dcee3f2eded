//! Describes the queries that satisfy a formula as a few cases, each a list of things that must hold.
//!
//! It takes a query that no case has yet, with as few asserted groups as can be. That query's atoms, each as it is true
//! or false there, describe it. An atom is dropped if all queries that the rest describe still satisfy the formula.
//! This repeats until no query is left.
//!
//! A case is exact for queries that assert just its groups. It does not say which further groups would undo it.

use std::collections::BTreeMap;

use biodivine_lib_bdd::{Bdd, BddValuation, BddVariable};
use foldhash::HashMap;

use super::classes::{Domain, DomainKey};
use super::space::Space;
use super::{Atom, Bounds, Example, Formula, Formulas, OverBudget, Variable};
use crate::engine::facts::Value;

/// With more cases than this for the same asserted groups, a last one stands for all the rest.
const MAX_EXACT_CASES: usize = 256;

/// Some queries.
#[derive(Debug)]
pub(crate) struct Case {
    /// They assert one group of each of these lists. See [`Formulas::group_name`].
    pub asserted: Vec<Vec<u32>>,
    /// These all hold for them.
    pub literals: Vec<Literal>,
    /// All of the literals.
    pub literals_formula: Formula,
    /// That, and the asserted groups.
    pub formula: Formula,
    /// Whether it also has queries that were not asked for, because those were too scattered to describe.
    pub is_widened: bool,
    pub example: Example,
}

/// An atom, or its negation.
#[derive(Clone, Debug)]
pub(crate) struct Literal {
    pub atom: Atom,
    pub holds: bool,
    /// With the negation, if there is one.
    formula: Formula,
}

impl Formulas {
    /// Cases that together have every query that satisfies `wanted`, but for those that satisfy `known`.
    pub fn cases(&self, wanted: Formula, known: Formula, bounds: Bounds<'_>) -> Result<Vec<Case>, OverBudget> {
        let mut space = Space::new(self, &[wanted, known], bounds)?;
        let wanted_diagram = space.diagram(wanted)?;
        let known_diagram = space.diagram(known)?;
        let mut remaining = space.and(&space.and_not(&wanted_diagram, &known_diagram)?, &space.possible)?;
        let mut atoms = self.atoms(&[wanted]);
        atoms.retain(|(_, atom)| !matches!(atom, Atom::Asserts(_)));
        let group_classes = match space.layout.domains.get(&DomainKey::AssertedGroups) {
            Some(Domain::Groups(classes)) => classes.clone(),
            _ => Vec::new(),
        };

        let mut cases = Vec::new();
        let mut counts = HashMap::<Vec<Vec<u32>>, usize>::default();
        while !remaining.is_false() {
            self.budget.spend(remaining.size() + wanted_diagram.size() + space.layout.bit_count)?;
            let setting = plainest_setting(&remaining, &group_classes);
            let group_bits = group_classes.iter().map(|(bit, _)| BddVariable::from_index(*bit));
            let assertions: Vec<_> = group_bits.map(|bit| (bit, setting.value(bit))).collect();
            let unwanted = space.and_not(&space.possible, &wanted_diagram.restrict(&assertions))?;
            let needed = needed_literals(&mut space, &atoms, &setting, &unwanted)?;

            let mut described = space.constant(true);
            let mut asserted = Vec::new();
            for (bit, groups) in group_classes.iter().filter(|(bit, _)| setting.value(BddVariable::from_index(*bit))) {
                described = space.and(&described, &space.bit(*bit))?;
                asserted.push(groups.clone());
            }
            let count = counts.entry(asserted.clone()).or_default();
            *count += 1;
            let is_widened = *count > MAX_EXACT_CASES;
            let literals = if is_widened { Vec::new() } else { needed.clone() };
            for literal in &literals {
                let diagram = space.diagram(literal.formula)?;
                described = space.and(&described, &diagram)?;
            }
            remaining = space.and_not(&remaining, &described)?;

            let assertions = asserted.iter().map(|groups| self.asserts(groups.clone()));
            let literals_formula = self.all(literals.iter().map(|literal| literal.formula));
            let formula = self.all(assertions.chain([literals_formula]));
            let example = Example::new(space.values(&setting), alternatives(&space, &needed), needed);
            cases.push(Case { asserted, literals, literals_formula, formula, is_widened, example });
        }
        Ok(cases)
    }
}

/// A setting that satisfies a diagram with the fewest asserted groups, and otherwise with low class numbers.
fn plainest_setting(diagram: &Bdd, group_classes: &[(usize, Vec<u32>)]) -> BddValuation {
    // Nodes come after their children, and the first two are false and true.
    let mut costs = vec![usize::MAX, 0];
    let mut takes_high = vec![false, false];
    for node in diagram.pointers().skip(2) {
        let is_group = group_classes.binary_search_by_key(&diagram.var_of(node).to_index(), |(bit, _)| *bit).is_ok();
        let low = costs[diagram.low_link_of(node).to_index()];
        let high = costs[diagram.high_link_of(node).to_index()].saturating_add(usize::from(is_group));
        costs.push(low.min(high));
        takes_high.push(high < low);
    }
    let mut setting = BddValuation::all_false(diagram.num_vars());
    let mut node = diagram.root_pointer();
    while !node.is_terminal() {
        let is_high = takes_high[node.to_index()];
        setting.set_value(diagram.var_of(node), is_high);
        node = if is_high { diagram.high_link_of(node) } else { diagram.low_link_of(node) };
    }
    setting
}

/// Enough of the atoms, each as it is in a setting, to rule out all that is `unwanted`.
fn needed_literals(
    space: &mut Space<'_>,
    atoms: &[(Formula, Atom)],
    setting: &BddValuation,
    unwanted: &Bdd,
) -> Result<Vec<Literal>, OverBudget> {
    let mut true_atoms = Vec::new();
    let mut false_atoms = Vec::new();
    let mut left_by_true_atoms = unwanted.clone();
    for (formula, atom) in atoms {
        let diagram = space.diagram(*formula)?;
        if diagram.eval_in(setting) {
            left_by_true_atoms = space.and(&left_by_true_atoms, &diagram)?;
            true_atoms.push((*formula, atom));
        } else {
            false_atoms.push((*formula, atom));
        }
    }
    // What comes first is dropped first. A description reads best with what holds, and usually that is enough.
    let mut literals = Vec::new();
    if !left_by_true_atoms.is_false() {
        for (formula, atom) in false_atoms {
            literals.push(Literal { atom: atom.clone(), holds: false, formula: space.formulas.not(formula) });
        }
    }
    literals.extend(true_atoms.into_iter().map(|(formula, atom)| Literal { atom: atom.clone(), holds: true, formula }));

    // Each entry is what the literals from some one on leave of `unwanted`. They are used up from the end.
    let mut left_by_later = vec![unwanted.clone()];
    for literal in literals.iter().skip(1).rev() {
        let diagram = space.diagram(literal.formula)?;
        left_by_later.push(space.and(&left_by_later[left_by_later.len() - 1], &diagram)?);
    }
    let mut needed = Vec::new();
    let mut kept = space.constant(true);
    for (literal, left) in literals.into_iter().zip(left_by_later.iter().rev()) {
        if !space.and(&kept, left)?.is_false() {
            let diagram = space.diagram(literal.formula)?;
            kept = space.and(&kept, &diagram)?;
            needed.push(literal);
        }
    }
    Ok(needed)
}

/// The other values that an example may try for the variables that are compared with each other.
fn alternatives(space: &Space<'_>, literals: &[Literal]) -> BTreeMap<Variable, Vec<Value>> {
    let mut alternatives = BTreeMap::new();
    for literal in literals.iter().filter(|literal| literal.atom.compares_variables()) {
        let Atom::Test(test) = &literal.atom else { continue };
        for variable in test.variables() {
            if let Some(Domain::Scalar { values, .. }) =
                space.layout.domains.get(&DomainKey::Variable(variable.clone()))
            {
                alternatives.insert(variable.clone(), values.iter().flatten().cloned().collect());
            }
        }
    }
    alternatives
}
