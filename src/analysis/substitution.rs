//! Replaces the atoms of a formula.

use foldhash::HashMap;

use crate::engine::symbolic::{Atom, Formula, Formulas, Node};

/// The formula with each atom replaced by what `replace` gives for it, if anything.
pub(super) fn substitute(formulas: &Formulas, formula: Formula, replace: &dyn Fn(&Atom) -> Option<Formula>) -> Formula {
    Substitution { formulas, replace, done: HashMap::default() }.apply(formula)
}

struct Substitution<'a> {
    formulas: &'a Formulas,
    replace: &'a dyn Fn(&Atom) -> Option<Formula>,
    done: HashMap<Formula, Formula>,
}

impl Substitution<'_> {
    fn apply(&mut self, formula: Formula) -> Formula {
        if let Some(known) = self.done.get(&formula) {
            return *known;
        }
        let formulas = self.formulas;
        formulas.budget.charge(4);
        let result = match &*formulas.node(formula) {
            Node::Constant(_) => formula,
            Node::Atom(atom) => (self.replace)(atom).unwrap_or(formula),
            Node::Not(inner) => formulas.not(self.apply(*inner)),
            Node::All(parts) => formulas.all(parts.iter().map(|part| self.apply(*part))),
            Node::Any(parts) => formulas.any(parts.iter().map(|part| self.apply(*part))),
        };
        self.done.insert(formula, result);
        result
    }
}
