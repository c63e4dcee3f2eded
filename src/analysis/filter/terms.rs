//! Reads the formula of one binding as clauses.
//!
//! Without denies and conditions, a formula has no negation. So it can be multiplied out into terms, each of which
//! joins some tests of a selector with a region of the scope tree. That does not explode, because all but one of the
//! parts that are multiplied are about the scope alone, and those only narrow the regions.

use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::Clause;
use crate::engine::model::{Binding, Id, Policy, ScopeId};
use crate::engine::symbolic::{Atom, Formula, Formulas, Node, Variable};

/// Some scopes: for each key, those at or below it whose depth has its bit set.
type Region = BTreeMap<ScopeId, u32>;
/// For some sorted atoms about the resource, the region in which they are enough.
type Terms = BTreeMap<Vec<Formula>, Region>;

const EVERY_DEPTH: u32 = u32::MAX;

/// Remembers what it has read, since bindings share their gates and resource groups.
pub(super) struct TermReader<'a, 'f> {
    policy: &'a Policy,
    formulas: &'f Formulas,
    known_terms: HashMap<Formula, Rc<Terms>>,
    /// The policy's own copies of the selectors' texts, for clauses to borrow.
    texts: HashSet<&'a str>,
}

impl<'a, 'f> TermReader<'a, 'f> {
    pub fn new(policy: &'a Policy, formulas: &'f Formulas) -> Self {
        Self { policy, formulas, known_terms: HashMap::default(), texts: HashSet::default() }
    }

    /// The clauses for a binding's formula, each with its scope. `None` if it says something that clauses cannot.
    pub fn clauses(&mut self, binding: &'a Binding, formula: Formula) -> Option<Vec<(ScopeId, Clause<'a>)>> {
        let policy = self.policy;
        self.add_texts_of(binding);
        let mut clauses = Vec::new();
        for (atoms, region) in self.terms(formula)?.iter() {
            let selection = self.selection(atoms)?;
            for &scope in region.keys() {
                let bits = self.depths_at(region, scope);
                let depths = (0..policy.levels.len() as u32).filter(|depth| (bits >> depth) & 1 == 1).collect();
                clauses.push((scope, Clause { scope: policy.scopes.name(scope), depths, ..selection.clone() }));
            }
        }
        Some(clauses)
    }

    fn add_texts_of(&mut self, binding: &'a Binding) {
        let Some(group) = self.policy.resource_group(binding) else { return };
        for selector in &group.selectors {
            self.texts.extend(selector.ids.iter().flatten().map(|id| id.as_str()));
            for (name, values) in &selector.attributes {
                self.texts.insert(name);
                self.texts.extend(values.iter().map(|value| value.as_str()));
            }
        }
    }

    fn terms(&mut self, formula: Formula) -> Option<Rc<Terms>> {
        if let Some(known) = self.known_terms.get(&formula) {
            return Some(known.clone());
        }
        let terms = match &*self.formulas.node(formula) {
            Node::Constant(false) => Terms::new(),
            Node::Constant(true) => one_term(Vec::new(), ScopeId::ROOT, EVERY_DEPTH),
            Node::Atom(Atom::Within(scope)) => one_term(Vec::new(), self.policy.scopes.find(scope)?, EVERY_DEPTH),
            Node::Atom(Atom::AtDepth(depths)) => one_term(Vec::new(), ScopeId::ROOT, *depths),
            Node::Atom(_) => one_term(vec![formula], ScopeId::ROOT, EVERY_DEPTH),
            Node::Not(_) => return None,
            Node::Any(parts) => {
                let mut sum = Terms::new();
                for part in parts {
                    for (atoms, region) in self.terms(*part)?.iter() {
                        add_term(&mut sum, atoms.clone(), region);
                    }
                }
                sum
            }
            Node::All(parts) => {
                let mut product = one_term(Vec::new(), ScopeId::ROOT, EVERY_DEPTH);
                for part in parts {
                    let factor = self.terms(*part)?;
                    product = self.multiply(&product, &factor);
                }
                product
            }
        };
        let terms = Rc::new(terms);
        self.known_terms.insert(formula, terms.clone());
        Some(terms)
    }

    fn multiply(&self, left: &Terms, right: &Terms) -> Terms {
        let mut product = Terms::new();
        for (left_atoms, left_region) in left {
            for (right_atoms, right_region) in right {
                let mut atoms = [&left_atoms[..], right_atoms].concat();
                atoms.sort_unstable();
                add_term(&mut product, atoms, &self.intersect(left_region, right_region));
            }
        }
        product
    }

    fn intersect(&self, left: &Region, right: &Region) -> Region {
        let mut shared = Region::new();
        for &scope in left.keys().chain(right.keys()) {
            let depths = self.depths_at(left, scope) & self.depths_at(right, scope);
            if depths != 0 {
                shared.insert(scope, depths);
            }
        }
        shared
    }

    /// The depths at which a region has every scope that is at or below `scope`.
    fn depths_at(&self, region: &Region, scope: ScopeId) -> u32 {
        let scopes = &self.policy.scopes;
        let mut depths = 0;
        for above in scopes.upward(scope) {
            depths |= region.get(&above).copied().unwrap_or(0);
        }
        depths & (EVERY_DEPTH << scopes[scope].level.index())
    }

    /// A clause with the tests of one selector, and no scope yet.
    fn selection(&self, atoms: &[Formula]) -> Option<Clause<'a>> {
        let mut clause =
            Clause { scope: "/", depths: Vec::new(), ids: Vec::new(), owned: false, attributes: BTreeMap::new() };
        for formula in atoms {
            let node = self.formulas.node(*formula);
            let Node::Atom(atom @ Atom::Test(test)) = &*node else { return None };
            match (test.variables().next()?, atom.as_choice()) {
                (Variable::Owned(_), _) => clause.owned = true,
                (Variable::ResourceId, Some((_, ids))) => clause.ids = self.borrowed(&ids)?,
                (Variable::Attribute(name), Some((_, values))) => {
                    clause.attributes.insert(self.texts.get(name.as_str())?, self.borrowed(&values)?);
                }
                _ => return None,
            }
        }
        Some(clause)
    }

    fn borrowed(&self, texts: &[&str]) -> Option<Vec<&'a str>> {
        texts.iter().map(|text| self.texts.get(*text).copied()).collect()
    }
}

fn one_term(atoms: Vec<Formula>, scope: ScopeId, depths: u32) -> Terms {
    Terms::from([(atoms, Region::from([(scope, depths)]))])
}

fn add_term(terms: &mut Terms, atoms: Vec<Formula>, region: &Region) {
    let sum = terms.entry(atoms).or_default();
    for (scope, depths) in region {
        *sum.entry(*scope).or_default() |= depths;
    }
}
