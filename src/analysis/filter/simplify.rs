//! Shortens a formula before it becomes a tree.
//!
//! A formula shares its parts and a tree cannot. If a thousand bindings have one gate, condition or resource group, a
//! tree would repeat that a thousand times. So what alternatives share is factored out: `a && x || b && x` becomes
//! `(a || b) && x`.

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};

use crate::analysis::substitution::substitute;
use crate::base::names::{is_within, scope_lineage};
use crate::engine::condition::{Operand, Property, Test};
use crate::engine::facts::Value;
use crate::engine::symbolic::{Atom, Formula, Formulas, Node, Variable};

/// Nothing is factored deeper in the tree than this, since each factor adds two levels to it. That is room for the four
/// things that bindings share: the gate, the scopes, the selectors and the condition.
const FACTORING_DEPTH: usize = 8;
/// What a node or a text counts toward the size of a tree, besides the text's bytes.
pub(super) const BYTES_PER_PART: usize = 32;

pub(super) struct Simplifier<'f> {
    formulas: &'f Formulas,
    /// The size of the tree that says that a row is the principal's own.
    owned_bytes: usize,
    sizes: HashMap<Formula, usize>,
    /// By formula and depth.
    simplified: HashMap<(Formula, usize), Formula>,
}

impl<'f> Simplifier<'f> {
    pub fn new(formulas: &'f Formulas, owned_bytes: usize) -> Self {
        Self { formulas, owned_bytes, sizes: HashMap::default(), simplified: HashMap::default() }
    }

    /// An equivalent formula that makes a smaller tree.
    pub fn shorten(&mut self, formula: Formula) -> Formula {
        let formulas = self.formulas;
        let scopes = conjuncts(formulas, formula).into_iter().filter_map(|part| self.scope_of(part));
        let Some(required) = scopes.max_by_key(String::len) else { return self.simplify(formula, 0) };
        // Every row that passes lies in that scope, which settles each test on a scope that is not below it.
        let rest = substitute(formulas, formula, &|atom| match atom {
            Atom::Within(scope) if is_within(&required, scope) => Some(Formula::TRUE),
            Atom::Within(scope) if !is_within(scope, &required) => Some(Formula::FALSE),
            _ => None,
        });
        self.simplify(formulas.and(formulas.within(&required), rest), 0)
    }

    /// An equivalent formula, for a place that is `depth` levels below the root.
    fn simplify(&mut self, formula: Formula, depth: usize) -> Formula {
        if depth >= FACTORING_DEPTH {
            return formula;
        }
        if let Some(known) = self.simplified.get(&(formula, depth)) {
            return *known;
        }
        let formulas = self.formulas;
        let required = conjuncts(formulas, formula);
        let alternatives = disjuncts(formulas, formula);
        let simplified = if required.len() > 1 {
            let required = self.without_wider_scopes(&required);
            formulas.all(required.into_iter().map(|part| self.simplify(part, depth + 1)))
        } else if alternatives.len() > 1 {
            let alternatives = self.without_narrower_scopes(&alternatives);
            let factored = self.factor(&alternatives);
            formulas.any(factored.into_iter().map(|part| self.simplify(part, depth + 1)))
        } else {
            formula
        };
        self.simplified.insert((formula, depth), simplified);
        simplified
    }

    /// The scope, if the formula says just that the row is within it.
    fn scope_of(&self, formula: Formula) -> Option<String> {
        match &*self.formulas.node(formula) {
            Node::Atom(Atom::Within(scope)) => Some(scope.to_string()),
            _ => None,
        }
    }

    /// Where `/a/b` is required, `/a` need not be.
    fn without_wider_scopes(&self, required: &[Formula]) -> Vec<Formula> {
        let scopes: Vec<String> = required.iter().filter_map(|part| self.scope_of(*part)).collect();
        let is_wider = |scope: String| scopes.iter().any(|other| *other != scope && is_within(other, &scope));
        required.iter().copied().filter(|part| !self.scope_of(*part).is_some_and(is_wider)).collect()
    }

    /// Where all of `/a` is allowed, an alternative that needs `/a` or `/a/b` adds nothing.
    fn without_narrower_scopes(&self, alternatives: &[Formula]) -> Vec<Formula> {
        let whole_scopes: HashMap<String, Formula> =
            alternatives.iter().filter_map(|part| Some((self.scope_of(*part)?, *part))).collect();
        let mut kept = Vec::new();
        for &alternative in alternatives {
            let is_another = |scope: &str| whole_scopes.get(scope).is_some_and(|other| *other != alternative);
            let mut scopes = conjuncts(self.formulas, alternative).into_iter().filter_map(|part| self.scope_of(part));
            if !scopes.any(|scope| scope_lineage(&scope).any(is_another)) {
                kept.push(alternative);
            }
        }
        kept
    }

    /// Joins the alternatives that share a part. Each goes by the part whose factoring saves the most.
    fn factor(&mut self, alternatives: &[Formula]) -> Vec<Formula> {
        let formulas = self.formulas;
        let alternatives: Vec<_> = alternatives.iter().map(|part| conjuncts(formulas, *part)).collect();
        let mut counts = HashMap::<Formula, usize>::default();
        for part in alternatives.iter().flatten() {
            *counts.entry(*part).or_default() += 1;
        }

        let mut by_shared_part = IndexMap::<Formula, Vec<Vec<Formula>>, RandomState>::default();
        for parts in alternatives {
            let saving = |part: &Formula| self.size(*part).saturating_mul(counts[part] - 1);
            let shared = parts.iter().copied().max_by_key(saving).unwrap_or(Formula::TRUE);
            by_shared_part.entry(shared).or_default().push(parts);
        }
        by_shared_part.values().map(|group| join_sharing(formulas, group)).collect()
    }

    /// About how many bytes the formula takes as a tree.
    pub fn size(&mut self, formula: Formula) -> usize {
        if let Some(known) = self.sizes.get(&formula) {
            return *known;
        }
        let mut size = BYTES_PER_PART;
        match &*self.formulas.node(formula) {
            Node::Constant(_) => {}
            Node::Atom(Atom::Within(scope)) => size += scope.len(),
            Node::Atom(Atom::Test(test)) => size += self.test_size(test),
            Node::Atom(_) => {}
            Node::Not(inner) => size = size.saturating_add(self.size(*inner)),
            Node::All(parts) | Node::Any(parts) => {
                for part in parts {
                    size = size.saturating_add(self.size(*part));
                }
            }
        }
        self.sizes.insert(formula, size);
        size
    }

    fn test_size(&self, test: &Test<Variable>) -> usize {
        let mut size = match test {
            Test::Check { property: Property::StartsWith(text) | Property::EndsWith(text), .. } => text.len(),
            _ => 0,
        };
        for operand in test.operands() {
            size += match operand {
                Operand::Variable(Variable::Owned(_)) => self.owned_bytes,
                Operand::Variable(Variable::Fact { name, .. } | Variable::Attribute(name)) => name.len(),
                Operand::Constant(Value::Text(text)) => text.len(),
                Operand::Constant(Value::List(items)) => items.iter().map(|item| BYTES_PER_PART + item.len()).sum(),
                _ => 0,
            };
        }
        size
    }
}

/// The `||` of some alternatives, each given by its parts, with the parts that all of them have taken out.
fn join_sharing(formulas: &Formulas, alternatives: &[Vec<Formula>]) -> Formula {
    let mut shared: HashSet<Formula> = alternatives.iter().flatten().copied().collect();
    for parts in alternatives {
        shared = parts.iter().copied().filter(|part| shared.contains(part)).collect();
    }
    let rest_of = |parts: &Vec<Formula>| formulas.all(parts.iter().copied().filter(|part| !shared.contains(part)));
    let any_rest = formulas.any(alternatives.iter().map(rest_of));
    formulas.all(shared.into_iter().chain([any_rest]))
}

/// The parts that must all hold for a formula to, with negations moved inward. None of them has such parts itself.
pub(super) fn conjuncts(formulas: &Formulas, formula: Formula) -> Vec<Formula> {
    let mut found = IndexSet::<Formula, RandomState>::default();
    let mut pending = vec![formula];
    while let Some(next) = pending.pop() {
        match &*formulas.node(next) {
            Node::All(parts) => pending.extend(parts.iter().rev()),
            Node::Not(inner) => match &*formulas.node(*inner) {
                Node::Any(parts) => pending.extend(parts.iter().rev().map(|part| formulas.not(*part))),
                _ => _ = found.insert(next),
            },
            _ => _ = found.insert(next),
        }
    }
    found.into_iter().collect()
}

/// The same for the parts of which one must hold.
pub(super) fn disjuncts(formulas: &Formulas, formula: Formula) -> Vec<Formula> {
    let negations = conjuncts(formulas, formulas.not(formula));
    negations.into_iter().map(|negation| formulas.not(negation)).collect()
}
