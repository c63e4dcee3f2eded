//! Encodes the queries that some formulas can tell apart in bits, and the formulas as binary decision diagrams.
//!
//! Each variable's [candidates](super::candidates) are sorted into [classes](super::classes), by which of the formulas' atoms hold for
//! them. A class's number is written in binary, so every setting of the bits is a real value, and contradictions such
//! as `amount < 5 && amount > 9` come out as false by themselves. A list, and the set of asserted groups, get one bit
//! for each class of items instead. So the size of a diagram depends on the formulas, and not on the policy.
//!
//! Bits are numbered in the order in which the formulas mention their variables. That keeps the variables of one
//! binding next to each other, which is what keeps a diagram small.

use std::collections::BTreeMap;
use std::ops::Range;

use biodivine_lib_bdd::{Bdd, BddValuation, BddVariable, BddVariableSet, op_function};
use compact_str::format_compact;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::classes::{Domain, DomainKey, Encoding, Layout};
use super::{Atom, Bounds, Formula, Formulas, Node, OverBudget, Variable};
use crate::engine::condition::{Relation, Test};
use crate::engine::facts::Value;
use crate::format::document::FactType;

/// The most nodes in one diagram.
const MAX_NODES: usize = 1 << 19;
/// What an operation on diagrams costs besides its nodes.
const STEPS_PER_OPERATION: usize = 10;

/// The queries that some formulas can tell apart.
pub(super) struct Space<'a> {
    pub formulas: &'a Formulas,
    pub layout: Layout,
    bits: BddVariableSet,
    diagrams: HashMap<Formula, Bdd>,
    /// The settings of the bits that a query can have.
    pub possible: Bdd,
}

impl Formulas {
    /// Whether some query may satisfy a formula. Only `false` is sure, if the formula compares two variables.
    pub fn is_satisfiable(&self, formula: Formula, bounds: Bounds<'_>) -> Result<bool, OverBudget> {
        self.budget.spend(1)?;
        if formula == Formula::FALSE || formula == Formula::TRUE {
            return Ok(formula == Formula::TRUE);
        }
        let mut space = Space::new(self, &[formula], bounds)?;
        let diagram = space.diagram(formula)?;
        Ok(!space.and(&diagram, &space.possible)?.is_false())
    }
}

impl<'a> Space<'a> {
    pub fn new(formulas: &'a Formulas, roots: &[Formula], bounds: Bounds<'_>) -> Result<Self, OverBudget> {
        let layout = Layout::new(formulas, roots, bounds)?;
        formulas.budget.spend(10 * layout.bit_count)?;
        let bits = BddVariableSet::new_anonymous(layout.bit_count as u16);
        let mut space = Self { formulas, layout, possible: bits.mk_true(), bits, diagrams: HashMap::default() };
        for index in 0..space.layout.atoms.len() {
            let diagram = space.encode(&space.layout.atoms[index].encoding)?;
            space.diagrams.insert(space.layout.atoms[index].formula, diagram);
        }
        space.possible = space.possible_settings()?;
        Ok(space)
    }

    pub fn diagram(&mut self, formula: Formula) -> Result<Bdd, OverBudget> {
        if let Some(known) = self.diagrams.get(&formula) {
            self.formulas.budget.spend(1 + known.size() / 16)?;
            return Ok(known.clone());
        }
        let diagram = match &*self.formulas.node(formula) {
            Node::Constant(value) => self.constant(*value),
            Node::Not(inner) => self.diagram(*inner)?.not(),
            Node::All(parts) => self.join(parts, Self::and)?,
            Node::Any(parts) => self.join(parts, Self::or)?,
            // The space was not made for this formula, so nothing is known.
            Node::Atom(_) => return Err(OverBudget),
        };
        self.diagrams.insert(formula, diagram.clone());
        Ok(diagram)
    }

    /// Joins by halves, so that most operations are on small diagrams.
    fn join(
        &mut self,
        parts: &[Formula],
        operation: fn(&Self, &Bdd, &Bdd) -> Result<Bdd, OverBudget>,
    ) -> Result<Bdd, OverBudget> {
        if let [only] = parts {
            return self.diagram(*only);
        }
        let (left, right) = parts.split_at(parts.len() / 2);
        let left = self.join(left, operation)?;
        let right = self.join(right, operation)?;
        operation(self, &left, &right)
    }

    pub fn constant(&self, value: bool) -> Bdd {
        if value { self.bits.mk_true() } else { self.bits.mk_false() }
    }

    pub fn and(&self, left: &Bdd, right: &Bdd) -> Result<Bdd, OverBudget> {
        self.apply(left, right, op_function::and)
    }

    pub fn or(&self, left: &Bdd, right: &Bdd) -> Result<Bdd, OverBudget> {
        self.apply(left, right, op_function::or)
    }

    pub fn and_not(&self, left: &Bdd, right: &Bdd) -> Result<Bdd, OverBudget> {
        self.apply(left, right, op_function::and_not)
    }

    fn apply(
        &self,
        left: &Bdd,
        right: &Bdd,
        operation: fn(Option<bool>, Option<bool>) -> Option<bool>,
    ) -> Result<Bdd, OverBudget> {
        // The library limits the result, but the work can be far greater, up to the product of the two sizes.
        let mut steps = STEPS_PER_OPERATION + left.size() + right.size();
        if left.size() * right.size() > MAX_NODES {
            let (_, tasks) = Bdd::check_binary_op(2 * MAX_NODES, left, right, operation).ok_or(OverBudget)?;
            steps += 2 * tasks;
        }
        let result = Bdd::binary_op_with_limit(MAX_NODES, left, right, operation).ok_or(OverBudget)?;
        self.formulas.budget.spend(steps + 2 * result.size())?;
        Ok(result)
    }

    pub fn bit(&self, index: usize) -> Bdd {
        self.bits.mk_var(BddVariable::from_index(index))
    }

    fn encode(&self, encoding: &Encoding) -> Result<Bdd, OverBudget> {
        match encoding {
            Encoding::AnyBit(bits) => {
                let mut diagram = self.constant(false);
                for bit in bits.iter().rev() {
                    diagram = self.or(&self.bit(*bit), &diagram)?;
                }
                Ok(diagram)
            }
            Encoding::Classes { bits, holds } => self.encode_classes(bits.clone(), holds),
        }
    }

    /// `holds` has an entry for each number that the bits can spell, the first bit being the highest.
    fn encode_classes(&self, bits: Range<usize>, holds: &[bool]) -> Result<Bdd, OverBudget> {
        if holds.iter().all(|value| *value == holds[0]) {
            return Ok(self.constant(holds[0]));
        }
        let (low, high) = holds.split_at(holds.len() / 2);
        let highest = self.bit(bits.start);
        let low = self.and_not(&self.encode_classes(bits.start + 1..bits.end, low)?, &highest)?;
        let high = self.and(&self.encode_classes(bits.start + 1..bits.end, high)?, &highest)?;
        self.or(&low, &high)
    }

    /// Rules out what no query can be, where that involves more than one variable or bit.
    fn possible_settings(&self) -> Result<Bdd, OverBudget> {
        let mut possible = self.constant(self.layout.is_inhabited);
        for atom in &self.layout.atoms {
            let holds = &self.diagrams[&atom.formula];
            for variable in present_if(&atom.atom) {
                if let Some(is_present) = self.layout.presence(&variable) {
                    let is_impossible = self.and_not(holds, &self.encode(&is_present)?)?;
                    possible = self.and_not(&possible, &is_impossible)?;
                }
            }
        }
        possible = self.and(&possible, &self.consistent_orders()?)?;
        for domain in self.layout.domains.values() {
            let Domain::List { items, wholes, .. } = domain else { continue };
            // A list that equals a constant has that constant's items, and equals no other.
            for (bit, whole) in wholes {
                let mut is_consistent = self.constant(true);
                for (other_bit, is_set) in items
                    .iter()
                    .map(|(bit, item)| (bit, whole.contains(item)))
                    .chain(wholes.iter().map(|(other, _)| (other, other == bit)))
                {
                    let other = self.bit(*other_bit);
                    is_consistent =
                        if is_set { self.and(&is_consistent, &other)? } else { self.and_not(&is_consistent, &other)? };
                }
                possible = self.and_not(&possible, &self.and_not(&self.bit(*bit), &is_consistent)?)?;
            }
        }
        Ok(possible)
    }

    /// The tests between the same two variables agree on which is the lesser, or that they are equal.
    fn consistent_orders(&self) -> Result<Bdd, OverBudget> {
        let mut by_operands = IndexMap::<_, Vec<(Relation, Formula)>, RandomState>::default();
        for atom in self.layout.atoms.iter().filter(|atom| atom.atom.compares_variables()) {
            if let Atom::Test(Test::Compare { left, relation, right }) = &atom.atom
                && matches!(relation, Relation::Less | Relation::Equal | Relation::LessOrEqual)
            {
                by_operands.entry([left, right]).or_default().push((*relation, atom.formula));
            }
        }
        let mut consistent = self.constant(true);
        for tests in by_operands.values().filter(|tests| tests.len() > 1) {
            let mut any_order = self.constant(false);
            // None holds if the left one is the greater, or if one is missing.
            for holding in
                [&[Relation::Less, Relation::LessOrEqual][..], &[Relation::Equal, Relation::LessOrEqual], &[]]
            {
                let mut order = self.constant(true);
                for (relation, formula) in tests {
                    let test = &self.diagrams[formula];
                    order =
                        if holding.contains(relation) { self.and(&order, test)? } else { self.and_not(&order, test)? };
                }
                any_order = self.or(&any_order, &order)?;
            }
            consistent = self.and(&consistent, &any_order)?;
        }
        Ok(consistent)
    }

    /// The values that a setting of the bits stands for. A missing variable has no entry.
    pub fn values(&self, setting: &BddValuation) -> BTreeMap<Variable, Value> {
        let is_set = |bit: usize| setting.value(BddVariable::from_index(bit));
        let mut values = BTreeMap::new();
        for (key, domain) in &self.layout.domains {
            if let DomainKey::Variable(variable) = key
                && let Some(value) = domain.value(&is_set)
            {
                values.insert(variable.clone(), value);
            }
        }
        values
    }
}

/// The variables that cannot be missing if an atom holds, where its own encoding does not ensure that.
fn present_if(atom: &Atom) -> Vec<Variable> {
    let Atom::Test(test) = atom else { return Vec::new() };
    let mut present = Vec::new();
    for variable in test.variables() {
        match variable {
            // An attribute also gives the fact of its name.
            Variable::Attribute(name) => {
                let name = format_compact!("resource.{name}");
                present.extend(FactType::ALL.map(|fact_type| Variable::Fact {
                    name: name.clone(),
                    fact_type,
                    stored: false,
                }));
            }
            Variable::Owned(_) => present.push(Variable::Owner),
            _ if atom.compares_variables() || variable.fact_type() == FactType::List => present.push(variable.clone()),
            _ => {}
        }
    }
    present
}
