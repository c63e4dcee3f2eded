//! Boolean formulas over the open parts of a query.
//!
//! Formulas are interned, so equal ones are one number. That makes them cheap to copy, to compare across two policies,
//! and to use as the key of a cache.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

use compact_str::CompactString;
use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexSet;

use super::Budget;
use crate::engine::condition::{Operand, Relation, Test};
use crate::engine::facts::Value;
use crate::format::document::FactType;

/// What a new node costs, so that the budget bounds memory too.
const STEPS_PER_NODE: usize = 100;

/// A formula of one [`Formulas`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Formula(u32);

impl Formula {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);
}

impl From<bool> for Formula {
    fn from(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }
}

/// The top of a formula. It has two values: the third of conditions is spelled out with [`Atom::Has`].
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Constant(bool),
    Atom(Atom),
    Not(Formula),
    /// Two or more, sorted.
    All(Vec<Formula>),
    /// Two or more, sorted.
    Any(Vec<Formula>),
}

/// Something that is true or false of a query.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Atom {
    /// The variable is not missing.
    Has(Variable),
    /// Its variables are not missing, and the test holds.
    Test(Test<Variable>),
    /// The scope is this one, or lies below it.
    Within(CompactString),
    /// The scope's number of segments is one of these. Bit `n` stands for `n` segments.
    AtDepth(u32),
    /// One of these groups is asserted. They are sorted numbers from [`Formulas::group_number`].
    Asserts(Vec<u32>),
}

/// A part of a query that has a value, or is missing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Variable {
    /// A declared fact by its full name, as a condition would read it.
    Fact {
        name: CompactString,
        fact_type: FactType,
        stored: bool,
    },
    /// An attribute as a selector would read it.
    Attribute(CompactString),
    ResourceId,
    /// The resource's owner. Formulas ask only whether there is one.
    Owner,
    /// Whether the owner is the principal or one of its groups. It is never missing.
    Owned(Party),
    /// `principal.id`. It is never missing.
    Principal {
        party: Party,
        ignores_case: bool,
    },
    /// It is never missing.
    Now,
}

/// Tells two principals apart where the guard compares what each may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Party {
    /// The principal of the query.
    Subject,
    /// The author of a change.
    Author,
}

impl Variable {
    pub fn may_be_missing(&self) -> bool {
        !matches!(self, Self::Owned(_) | Self::Principal { .. } | Self::Now)
    }

    pub fn fact_type(&self) -> FactType {
        match self {
            Self::Fact { fact_type, .. } => *fact_type,
            Self::Attribute(_) | Self::ResourceId | Self::Owner | Self::Principal { .. } => FactType::String,
            Self::Owned(_) => FactType::Bool,
            Self::Now => FactType::Time,
        }
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fact { name, .. } => f.write_str(name),
            Self::Attribute(name) => write!(f, "attributes[{}]", Value::Text(name.clone())),
            Self::ResourceId => f.write_str("resource.id"),
            Self::Owner => f.write_str("owner"),
            Self::Owned(_) => f.write_str("resource.owned"),
            Self::Principal { .. } => f.write_str("principal.id"),
            Self::Now => f.write_str("now"),
        }
    }
}

impl Atom {
    pub fn variables(&self) -> Vec<&Variable> {
        match self {
            Self::Has(variable) => vec![variable],
            Self::Test(test) => test.variables().collect(),
            Self::Within(_) | Self::AtDepth(_) | Self::Asserts(_) => Vec::new(),
        }
    }

    /// Whether it compares two variables, which the analysis cannot do exactly.
    pub fn compares_variables(&self) -> bool {
        matches!(self, Self::Test(test) if test.variables().count() == 2)
    }

    /// If it says that a variable is one of some texts, the variable and those texts.
    pub fn as_choice(&self) -> Option<(&Variable, Vec<&str>)> {
        let Self::Test(Test::Compare { left, relation, right }) = self else { return None };
        match (left, relation, right) {
            (Operand::Variable(variable), Relation::In, Operand::Constant(Value::List(texts))) => {
                Some((variable, texts.iter().map(String::as_str).collect()))
            }
            (Operand::Variable(variable), Relation::Equal, Operand::Constant(Value::Text(text))) => {
                Some((variable, vec![text]))
            }
            _ => None,
        }
    }
}

/// Holds the formulas of one analysis, and its budget.
pub(crate) struct Formulas {
    nodes: RefCell<IndexSet<Rc<Node>, RandomState>>,
    group_names: RefCell<IndexSet<CompactString, RandomState>>,
    pub budget: Budget,
}

impl Formulas {
    pub fn new(budget: Budget) -> Self {
        let constants = [false, true].map(|value| Rc::new(Node::Constant(value)));
        Self { nodes: RefCell::new(constants.into_iter().collect()), group_names: RefCell::default(), budget }
    }

    pub fn node(&self, formula: Formula) -> Rc<Node> {
        self.nodes.borrow()[formula.0 as usize].clone()
    }

    fn intern(&self, node: Node) -> Formula {
        let mut nodes = self.nodes.borrow_mut();
        if let Some(index) = nodes.get_index_of(&node) {
            self.budget.charge(2);
            return Formula(index as u32);
        }
        self.budget.charge(STEPS_PER_NODE);
        Formula(nodes.insert_full(Rc::new(node)).0 as u32)
    }

    /// The number that stands for a group's bare id in [`Atom::Asserts`].
    pub fn group_number(&self, name: &str) -> u32 {
        self.group_names.borrow_mut().insert_full(name.into()).0 as u32
    }

    pub fn group_name(&self, number: u32) -> CompactString {
        self.group_names.borrow()[number as usize].clone()
    }

    pub fn atom(&self, atom: Atom) -> Formula {
        self.intern(Node::Atom(atom))
    }

    pub fn has(&self, variable: Variable) -> Formula {
        if variable.may_be_missing() { self.atom(Atom::Has(variable)) } else { Formula::TRUE }
    }

    /// A variable compared with a constant.
    pub fn compare(&self, variable: Variable, relation: Relation, constant: Value) -> Formula {
        let left = Operand::Variable(variable);
        self.atom(Atom::Test(Test::Compare { left, relation, right: Operand::Constant(constant) }))
    }

    pub fn one_of<'t>(&self, variable: Variable, texts: impl IntoIterator<Item = &'t str>) -> Formula {
        let mut texts: Vec<String> = texts.into_iter().map(String::from).collect();
        if texts.is_empty() {
            return Formula::FALSE;
        }
        texts.sort_unstable();
        self.budget.charge(texts.len());
        self.compare(variable, Relation::In, Value::List(texts.into()))
    }

    pub fn within(&self, scope: &str) -> Formula {
        if scope == "/" { Formula::TRUE } else { self.atom(Atom::Within(scope.into())) }
    }

    pub fn asserts(&self, mut groups: Vec<u32>) -> Formula {
        self.budget.charge(groups.len() / 4);
        groups.sort_unstable();
        groups.dedup();
        if groups.is_empty() { Formula::FALSE } else { self.atom(Atom::Asserts(groups)) }
    }

    pub fn not(&self, formula: Formula) -> Formula {
        match formula {
            Formula::FALSE => Formula::TRUE,
            Formula::TRUE => Formula::FALSE,
            _ => match *self.node(formula) {
                Node::Not(inner) => inner,
                _ => self.intern(Node::Not(formula)),
            },
        }
    }

    pub fn and(&self, left: Formula, right: Formula) -> Formula {
        self.all([left, right])
    }

    pub fn and_not(&self, left: Formula, right: Formula) -> Formula {
        if left == right { Formula::FALSE } else { self.all([left, self.not(right)]) }
    }

    pub fn or(&self, left: Formula, right: Formula) -> Formula {
        self.any([left, right])
    }

    /// It stops reading the parts at the first that is false.
    pub fn all(&self, parts: impl IntoIterator<Item = Formula>) -> Formula {
        let Some(parts) = open_parts(parts, Formula::FALSE, Formula::TRUE) else { return Formula::FALSE };
        self.join(parts, Formula::TRUE, Node::All)
    }

    /// It stops reading the parts at the first that is true.
    pub fn any(&self, parts: impl IntoIterator<Item = Formula>) -> Formula {
        let Some(mut parts) = open_parts(parts, Formula::TRUE, Formula::FALSE) else { return Formula::TRUE };
        if parts.len() > 1 {
            self.merge_assertions(&mut parts);
        }
        self.join(parts, Formula::FALSE, Node::Any)
    }

    /// Where every group comes from a directory, this turns the usual formula from many atoms into one.
    fn merge_assertions(&self, alternatives: &mut Vec<Formula>) {
        let mut groups = Vec::new();
        let mut others = Vec::new();
        for &part in alternatives.iter() {
            match &*self.node(part) {
                Node::Atom(Atom::Asserts(some)) => groups.extend(some),
                _ => others.push(part),
            }
        }
        if !groups.is_empty() {
            others.push(self.asserts(groups));
            *alternatives = others;
        }
    }

    fn join(&self, mut parts: Vec<Formula>, neutral: Formula, make_node: fn(Vec<Formula>) -> Node) -> Formula {
        parts.sort_unstable();
        parts.dedup();
        match parts[..] {
            [] => neutral,
            [only] => only,
            _ => {
                self.budget.charge(parts.len());
                self.intern(make_node(parts))
            }
        }
    }

    /// The atoms of some formulas, each once, in the order in which a reader would meet them.
    pub fn atoms(&self, roots: &[Formula]) -> Vec<(Formula, Atom)> {
        let mut atoms = Vec::new();
        let mut seen = HashSet::default();
        let mut pending: Vec<Formula> = roots.iter().rev().copied().collect();
        while let Some(formula) = pending.pop() {
            if !seen.insert(formula) {
                continue;
            }
            match &*self.node(formula) {
                Node::Constant(_) => {}
                Node::Atom(atom) => atoms.push((formula, atom.clone())),
                Node::Not(inner) => pending.push(*inner),
                Node::All(parts) | Node::Any(parts) => pending.extend(parts.iter().rev()),
            }
        }
        self.budget.charge(2 * seen.len());
        atoms
    }
}

/// The parts that are not `neutral`, or `None` if one is `decisive`.
fn open_parts(parts: impl IntoIterator<Item = Formula>, decisive: Formula, neutral: Formula) -> Option<Vec<Formula>> {
    let mut open = Vec::new();
    for part in parts {
        if part == decisive {
            return None;
        }
        if part != neutral {
            open.push(part);
        }
    }
    Some(open)
}
