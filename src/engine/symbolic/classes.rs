//! Sorts each variable's values into the classes that some atoms tell apart, and gives them bits. See [`super::space`].

use std::hash::Hash;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::example::value_of;
use super::{Atom, Bounds, Budget, Formula, Formulas, OverBudget, Variable, candidates};
use crate::base::limits;
use crate::base::names::{is_within, scope_depth};
use crate::engine::condition::{Operand, Relation, Test};
use crate::engine::facts::Value;
use crate::format::document::FactType;

/// The library numbers bits in 16 bits.
const MAX_BITS: usize = 60_000;
/// An item that no test mentions, for a list that must differ from a constant.
const OTHER_ITEM: &str = "(other)";

/// What the bits of a [`Space`](super::space::Space) mean.
pub(super) struct Layout {
    pub domains: IndexMap<DomainKey, Domain, RandomState>,
    pub atoms: Vec<EncodedAtom>,
    pub bit_count: usize,
    /// Whether every variable can have some value.
    pub is_inhabited: bool,
}

pub(super) struct EncodedAtom {
    pub formula: Formula,
    pub atom: Atom,
    pub encoding: Encoding,
}

/// When an atom holds.
pub(super) enum Encoding {
    /// If one of these bits is set.
    AnyBit(Vec<usize>),
    /// If the bits spell a number whose entry is true.
    Classes { bits: Range<usize>, holds: Vec<bool> },
}

/// The part of a query that some atoms are about.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum DomainKey {
    Variable(Variable),
    Scope,
    AssertedGroups,
    /// A test between two variables, which has a bit of its own.
    Comparison(Formula),
}

pub(super) enum Domain {
    /// One value of each class. The last class also has the numbers that are left over.
    Scalar {
        bits: Range<usize>,
        values: Vec<Option<Value>>,
    },
    /// A bit for being there, one for having an item of each class, and one for being equal to each constant.
    List {
        presence: usize,
        items: Vec<(usize, String)>,
        wholes: Vec<(usize, Arc<[String]>)>,
    },
    /// A bit for each class of groups, with all of that class.
    Groups(Vec<(usize, Vec<u32>)>),
    Opaque,
}

/// Some things that the same atoms hold for.
struct Class<T> {
    /// Indices of those atoms.
    atoms: Vec<usize>,
    members: Vec<T>,
}

impl Layout {
    pub fn new(formulas: &Formulas, roots: &[Formula], bounds: Bounds<'_>) -> Result<Self, OverBudget> {
        let mut by_domain = IndexMap::<DomainKey, Vec<(Formula, Atom)>, RandomState>::default();
        for (formula, atom) in formulas.atoms(roots) {
            if let Atom::Test(test) = &atom {
                for variable in test.variables() {
                    by_domain.entry(DomainKey::Variable(variable.clone())).or_default();
                }
            }
            by_domain.entry(domain_key(formula, &atom)).or_default().push((formula, atom));
        }

        let mut layout = Self { domains: IndexMap::default(), atoms: Vec::new(), bit_count: 0, is_inhabited: true };
        for (key, members) in by_domain {
            let atoms: Vec<&Atom> = members.iter().map(|(_, atom)| atom).collect();
            let (domain, encodings) = layout.add_domain(&key, &atoms, bounds, &formulas.budget)?;
            for ((formula, atom), encoding) in members.into_iter().zip(encodings) {
                layout.atoms.push(EncodedAtom { formula, atom, encoding });
            }
            layout.domains.insert(key, domain);
        }
        if layout.bit_count > MAX_BITS { Err(OverBudget) } else { Ok(layout) }
    }

    /// When a variable is not missing. `None` if no atom is about it.
    pub fn presence(&self, variable: &Variable) -> Option<Encoding> {
        match self.domains.get(&DomainKey::Variable(variable.clone()))? {
            Domain::Scalar { bits, values } => Some(encode_classes(bits, values.iter().map(Option::is_some).collect())),
            Domain::List { presence, .. } => Some(Encoding::AnyBit(vec![*presence])),
            Domain::Groups(_) | Domain::Opaque => None,
        }
    }

    fn take_bit(&mut self) -> usize {
        self.bit_count += 1;
        self.bit_count - 1
    }

    fn add_domain(
        &mut self,
        key: &DomainKey,
        atoms: &[&Atom],
        bounds: Bounds<'_>,
        budget: &Budget,
    ) -> Result<(Domain, Vec<Encoding>), OverBudget> {
        match key {
            DomainKey::Comparison(_) => Ok((Domain::Opaque, vec![Encoding::AnyBit(vec![self.take_bit()])])),
            DomainKey::AssertedGroups => self.add_groups(atoms, budget),
            DomainKey::Scope => self.add_scalar(scopes(atoms), atoms, budget),
            DomainKey::Variable(Variable::Fact { fact_type: FactType::List, .. }) => self.add_list(atoms, budget),
            DomainKey::Variable(variable) => {
                let tests: Vec<_> = atoms
                    .iter()
                    .filter_map(|atom| if let Atom::Test(test) = atom { Some(test) } else { None })
                    .collect();
                self.add_scalar(candidates::values(variable, &tests, bounds, budget)?, atoms, budget)
            }
        }
    }

    fn add_scalar(
        &mut self,
        candidates: Vec<Option<Value>>,
        atoms: &[&Atom],
        budget: &Budget,
    ) -> Result<(Domain, Vec<Encoding>), OverBudget> {
        let mut holding: IndexMap<Option<Value>, Vec<usize>, RandomState> =
            candidates.into_iter().map(|value| (value, Vec::new())).collect();
        for (index, atom) in atoms.iter().enumerate() {
            mark_satisfying(atom, index, &mut holding, budget)?;
        }
        // A missing value is a class of its own even if no atom here says so, since a comparison may depend on it.
        if let Some(of_missing) = holding.get_mut(&None) {
            of_missing.push(atoms.len());
        }
        let classes = classes_of(holding);
        self.is_inhabited &= !classes.is_empty();

        let first_bit = self.bit_count;
        self.bit_count += classes.len().next_power_of_two().ilog2() as usize;
        let bits = first_bit..self.bit_count;
        budget.spend(atoms.len() * (1 + classes.len() / 8))?;
        let mut holds = vec![vec![false; classes.len()]; atoms.len() + 1];
        for (number, class) in classes.iter().enumerate() {
            for &atom in &class.atoms {
                holds[atom][number] = true;
            }
        }
        let encodings = holds.into_iter().take(atoms.len()).map(|holds| encode_classes(&bits, holds)).collect();
        let values = classes.into_iter().filter_map(|class| class.members.into_iter().next()).collect();
        Ok((Domain::Scalar { bits, values }, encodings))
    }

    fn add_groups(&mut self, atoms: &[&Atom], budget: &Budget) -> Result<(Domain, Vec<Encoding>), OverBudget> {
        let sets: Vec<&[u32]> =
            atoms.iter().map(|atom| if let Atom::Asserts(groups) = atom { &groups[..] } else { &[] }).collect();
        let mut bits_of_atoms = vec![Vec::new(); atoms.len()];
        let mut classes = Vec::new();
        for class in classes_of_items(&sets, budget)? {
            let bit = self.take_bit();
            for atom in class.atoms {
                bits_of_atoms[atom].push(bit);
            }
            classes.push((bit, class.members));
        }
        Ok((Domain::Groups(classes), bits_of_atoms.into_iter().map(Encoding::AnyBit).collect()))
    }

    fn add_list(&mut self, atoms: &[&Atom], budget: &Budget) -> Result<(Domain, Vec<Encoding>), OverBudget> {
        let presence = self.take_bit();
        let mut bits_of_atoms = vec![Vec::new(); atoms.len()];
        let mut wholes = Vec::new();
        let mut sets: Vec<Vec<&str>> = Vec::new();
        for (atom, bits) in atoms.iter().zip(&mut bits_of_atoms) {
            let mut mentioned = Vec::new();
            match atom {
                Atom::Test(Test::Compare { left: Operand::Constant(Value::Text(item)), .. }) => {
                    mentioned.push(item.as_str())
                }
                Atom::Test(Test::Compare { relation, right: Operand::Constant(Value::List(items)), .. }) => {
                    if *relation == Relation::Equal {
                        let bit = self.take_bit();
                        bits.push(bit);
                        wholes.push((bit, items.clone()));
                    } else {
                        mentioned.extend(items.iter().map(String::as_str));
                    }
                }
                _ => bits.push(presence),
            }
            sets.push(mentioned);
        }
        // A class must lie wholly inside or outside each constant that the list may equal.
        sets.extend(wholes.iter().map(|(_, items)| items.iter().map(String::as_str).collect()));

        let mut items = Vec::new();
        let sets: Vec<&[&str]> = sets.iter().map(Vec::as_slice).collect();
        for class in classes_of_items(&sets, budget)? {
            let bit = self.take_bit();
            for &atom in class.atoms.iter().filter(|atom| **atom < atoms.len()) {
                bits_of_atoms[atom].push(bit);
            }
            items.push((bit, class.members[0].to_owned()));
        }
        Ok((Domain::List { presence, items, wholes }, bits_of_atoms.into_iter().map(Encoding::AnyBit).collect()))
    }
}

impl Domain {
    /// The value that the bits stand for, or `None` if it is missing.
    pub fn value(&self, is_set: &impl Fn(usize) -> bool) -> Option<Value> {
        match self {
            Self::Scalar { bits, values } => {
                let number = bits.clone().fold(0, |number, bit| 2 * number + usize::from(is_set(bit)));
                values.get(number).or(values.last())?.clone()
            }
            Self::List { presence, items, wholes } if is_set(*presence) => {
                if let Some((_, whole)) = wholes.iter().find(|(bit, _)| is_set(*bit)) {
                    return Some(Value::List(whole.clone()));
                }
                let mut list: Vec<String> =
                    items.iter().filter(|(bit, _)| is_set(*bit)).map(|(_, item)| item.clone()).collect();
                if !wholes.is_empty() {
                    list.push(OTHER_ITEM.into());
                }
                Some(Value::List(list.into()))
            }
            Self::List { .. } | Self::Groups(_) | Self::Opaque => None,
        }
    }
}

fn domain_key(formula: Formula, atom: &Atom) -> DomainKey {
    match atom {
        Atom::Within(_) | Atom::AtDepth(_) => DomainKey::Scope,
        Atom::Asserts(_) => DomainKey::AssertedGroups,
        Atom::Has(variable) => DomainKey::Variable(variable.clone()),
        Atom::Test(test) => match test.variables().next() {
            Some(variable) if !atom.compares_variables() => DomainKey::Variable(variable.clone()),
            _ => DomainKey::Comparison(formula),
        },
    }
}

fn encode_classes(bits: &Range<usize>, mut holds: Vec<bool>) -> Encoding {
    let of_last_class = holds.last().copied().unwrap_or(false);
    holds.resize(1 << bits.len(), of_last_class);
    Encoding::Classes { bits: bits.clone(), holds }
}

/// Each scope that is mentioned, and below it one that is not at each depth that may matter. No scope is named `*`.
fn scopes(atoms: &[&Atom]) -> Vec<Option<Value>> {
    let mut mentioned = vec!["/"];
    let mut deepest = 0;
    for atom in atoms {
        match atom {
            Atom::Within(scope) => mentioned.push(scope),
            Atom::AtDepth(depths) => deepest = deepest.max((u32::BITS - depths.leading_zeros()) as usize),
            _ => {}
        }
    }
    let mut scopes = Vec::new();
    for scope in mentioned {
        let mut path = scope.to_owned();
        let own_depth = scope_depth(scope).unwrap_or(limits::LEVELS);
        for _ in own_depth..=deepest.max(own_depth) {
            scopes.push(Some(Value::Text(path.as_str().into())));
            path = format!("{}/*", path.trim_end_matches('/'));
        }
    }
    scopes
}

/// Adds `index` to the entry of each value for which an atom holds.
fn mark_satisfying(
    atom: &Atom,
    index: usize,
    holding: &mut IndexMap<Option<Value>, Vec<usize>, RandomState>,
    budget: &Budget,
) -> Result<(), OverBudget> {
    // A selector may list thousands of ids. Looking each up avoids comparing every pair.
    if let Some((variable, texts)) = atom.as_choice()
        && !matches!(variable, Variable::Principal { .. })
    {
        budget.spend(texts.len())?;
        for text in texts {
            if let Some(atoms) = holding.get_mut(&Some(Value::Text(text.into())))
                && atoms.last() != Some(&index)
            {
                atoms.push(index);
            }
        }
        return Ok(());
    }
    budget.spend(holding.len() * atom.as_choice().map_or(1, |(_, texts)| 1 + texts.len() / 4))?;
    for (value, atoms) in holding {
        if value.as_ref().is_some_and(|value| holds_for(atom, value)) {
            atoms.push(index);
        }
    }
    Ok(())
}

/// Whether an atom about one variable, or about the scope, holds if that has a value.
fn holds_for(atom: &Atom, value: &Value) -> bool {
    match (atom, value) {
        (Atom::Has(_), _) => true,
        (Atom::Test(test), _) => test.evaluate(|operand| value_of(operand, |_| Some(value))) == Some(true),
        (Atom::Within(ancestor), Value::Text(scope)) => is_within(scope, ancestor),
        (Atom::AtDepth(depths), Value::Text(scope)) => scope_depth(scope).is_ok_and(|depth| (depths >> depth) & 1 == 1),
        _ => false,
    }
}

/// Sorts the items of some sets into classes, by which of the sets have them.
fn classes_of_items<T: Copy + Eq + Hash>(sets: &[&[T]], budget: &Budget) -> Result<Vec<Class<T>>, OverBudget> {
    // Each set splits the classes so far. A class is known by its index into `memberships`, the sets that have it.
    let mut class_by_item = IndexMap::<T, usize, RandomState>::default();
    let mut memberships: Vec<Vec<usize>> = vec![Vec::new()];
    for (index, set) in sets.iter().enumerate() {
        budget.spend(2 * set.len())?;
        let first_new = memberships.len();
        let mut split_off = HashMap::<usize, usize>::default();
        for item in *set {
            let class = class_by_item.entry(*item).or_default();
            // A set may list an item twice.
            if *class < first_new {
                *class = *split_off.entry(*class).or_insert_with(|| {
                    budget.charge(memberships[*class].len() / 4);
                    memberships.push([&memberships[*class][..], &[index]].concat());
                    memberships.len() - 1
                });
            }
        }
    }
    let mut classes = IndexMap::<usize, Vec<T>, RandomState>::default();
    for (item, class) in class_by_item {
        classes.entry(class).or_default().push(item);
    }
    Ok(classes
        .into_iter()
        .map(|(class, members)| Class { atoms: mem::take(&mut memberships[class]), members })
        .collect())
}

/// The classes are in the order of their first members.
fn classes_of<T>(holding: IndexMap<T, Vec<usize>, RandomState>) -> Vec<Class<T>> {
    let mut classes: Vec<Class<T>> = Vec::new();
    let mut numbers = HashMap::<Vec<usize>, usize>::default();
    for (member, atoms) in holding {
        if let Some(&number) = numbers.get(&atoms) {
            classes[number].members.push(member);
        } else {
            numbers.insert(atoms.clone(), classes.len());
            classes.push(Class { atoms, members: vec![member] });
        }
    }
    classes
}
