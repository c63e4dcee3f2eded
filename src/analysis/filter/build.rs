//! Makes a filter tree from the formula of a query.
//!
//! The formula is two-valued already, so this mostly renames. It spells out the two things that a row cannot know:
//! which owners are the principal's, and which texts name the principal.
//!
//! A tree's depth is bounded. `&&` and `||` alternate in it, so each bracket of a condition adds two levels at most,
//! which makes 66. The rule and factoring add about ten above those, and a test on the owner seven below.

use std::collections::BTreeMap;

use super::connectives::{and, not, or};
use super::owners::{Owner, owners};
use super::simplify::{BYTES_PER_PART, Simplifier, conjuncts, disjuncts};
use super::{Field, FieldType, FilterTree, Operand, Operator, RowQuery};
use crate::base::limits;
use crate::base::names::{Subject, SubjectKind};
use crate::engine::condition::{self, Property, Relation, Test};
use crate::engine::decision::{InvalidQuery, Query};
use crate::engine::facts::Value;
use crate::engine::snapshot::Snapshot;
use crate::engine::symbolic::{Atom, Bounds, Budget, Formula, Formulas, Node, SymbolicPolicy, Variable};
use crate::format::document::FactType;

/// For noticing that no row can pass. Past this the tree is still right, though longer than it need be.
const EMPTINESS_STEPS: usize = 200_000;

impl Snapshot {
    /// The rows for which the query would be allowed. Its scope, and all that it says of the resource, are ignored.
    ///
    /// Its other facts and its time are folded in, so ask again for each request. A row that is a registered resource
    /// must hold the registry's owner and attributes.
    ///
    /// ```
    /// # use std::collections::BTreeMap;
    /// use scopegate::filters::Dialect;
    ///
    /// # let snapshot = scopegate::compile(&scopegate::Sources::read("examples/company")?)?;
    /// let tree = snapshot.filter_tree(&scopegate::Query::new("user:bob", "catalog:edit", "/"))?;
    /// let columns = BTreeMap::from([("scope", "catalog.scope"), ("owner", "catalog.owner")]);
    /// let sql = tree.to_sql(Dialect::Postgres, &columns)?;
    /// let statement = format!("SELECT * FROM catalog WHERE {}", sql.condition);
    /// # assert!(statement.contains("$1") && !sql.parameters.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the rest of the query is malformed, or the tree would be over [`limits::FILTER_TREE_BYTES`].
    pub fn filter_tree(&self, query: &Query<'_>) -> Result<FilterTree, InvalidQuery> {
        let policy = &self.policy;
        let Some(row_query) = RowQuery::new(policy, query)? else { return Ok(FilterTree::False) };
        let mut formulas = Formulas::new(Budget::new(0));
        let allowed = row_query.open(&SymbolicPolicy::new(policy, &formulas)).allowed(&row_query.bindings);
        // Building a formula cannot run out of steps, so only this search is charged.
        formulas.budget = Budget::new(EMPTINESS_STEPS);
        if matches!(formulas.is_satisfiable(allowed, Bounds::from(row_query.now)), Ok(false)) {
            return Ok(FilterTree::False);
        }

        let owners = owners(policy, &row_query);
        let owned_bytes = owners.iter().map(owner_bytes).sum();
        let mut simplifier = Simplifier::new(&formulas, owned_bytes);
        let simplified = simplifier.shorten(allowed);
        let refusal = |problem: &str| InvalidQuery::new("permission", query.permission, problem);
        if simplifier.size(simplified) > limits::FILTER_TREE_BYTES {
            let limit = limits::FILTER_TREE_BYTES >> 20;
            return Err(refusal(&format!("has a filter tree that is over the limit of {limit} MiB")));
        }

        let ignores_case = policy.case_insensitive_users && row_query.subject.kind == SubjectKind::User;
        let builder = TreeBuilder { formulas: &formulas, principal: row_query.subject, ignores_case, owners };
        builder.tree(simplified).ok_or_else(|| refusal("depends on something that a row does not have"))
    }
}

fn owner_bytes(owner: &Owner<'_>) -> usize {
    let scopes = owner.except.iter().chain([&owner.scope]);
    owner.owner.len() + scopes.map(|scope| BYTES_PER_PART + scope.len()).sum::<usize>()
}

/// Its methods give `None` for an atom that is about no part of a row, which a row query's formula never has.
struct TreeBuilder<'a> {
    formulas: &'a Formulas,
    principal: Subject<'a>,
    /// Whether the principal's id may be spelled in any ASCII case.
    ignores_case: bool,
    owners: Vec<Owner<'a>>,
}

impl TreeBuilder<'_> {
    fn tree(&self, formula: Formula) -> Option<FilterTree> {
        let required = conjuncts(self.formulas, formula);
        if required.len() > 1 {
            return Some(and(self.trees(required)?));
        }
        let alternatives = disjuncts(self.formulas, formula);
        if alternatives.len() > 1 {
            return Some(or(self.trees(alternatives)?));
        }
        match &*self.formulas.node(formula) {
            Node::Constant(true) => Some(FilterTree::True),
            Node::Constant(false) => Some(FilterTree::False),
            Node::Not(inner) => Some(not(self.tree(*inner)?)),
            Node::Atom(atom) => self.leaf(atom),
            Node::All(_) | Node::Any(_) => None,
        }
    }

    fn trees(&self, formulas: Vec<Formula>) -> Option<Vec<FilterTree>> {
        formulas.into_iter().map(|formula| self.tree(formula)).collect()
    }

    fn leaf(&self, atom: &Atom) -> Option<FilterTree> {
        match atom {
            Atom::Within(scope) => Some(within(scope)),
            Atom::AtDepth(bits) => {
                let depths = (0..u32::BITS).filter(|depth| (bits >> depth) & 1 == 1).collect();
                Some(FilterTree::Depth { depths })
            }
            Atom::Has(variable) => Some(FilterTree::Has { field: field(variable)? }),
            Atom::Test(Test::Compare { left, relation, right }) => self.comparison(left, *relation, right),
            Atom::Test(Test::Check { operand: condition::Operand::Variable(variable), property }) => {
                let (operator, operand) = match property {
                    Property::StartsWith(prefix) => (Operator::StartsWith, Operand::Text(prefix.to_string())),
                    Property::EndsWith(suffix) => (Operator::EndsWith, Operand::Text(suffix.to_string())),
                    Property::InNetwork(range) => {
                        (Operator::InNetwork, Operand::Network(range.network(), range.prefix_len()))
                    }
                    Property::Clock(_) => return None,
                };
                Some(FilterTree::Compare { field: field(variable)?, operator, operand })
            }
            Atom::Test(Test::Check { .. }) | Atom::Asserts(_) => None,
        }
    }

    fn comparison(
        &self,
        left: &condition::Operand<Variable>,
        relation: Relation,
        right: &condition::Operand<Variable>,
    ) -> Option<FilterTree> {
        use condition::Operand::{Constant, Variable as Open};

        let operator = match relation {
            Relation::Equal => Operator::Equal,
            Relation::Less => Operator::Less,
            Relation::LessOrEqual => Operator::LessOrEqual,
            Relation::In => Operator::In,
            Relation::Intersects => Operator::Intersects,
        };
        Some(match (left, right) {
            (Open(Variable::Owned(_)), Constant(Value::Bool(true))) => self.owned(),
            (Open(Variable::Principal { .. }), Open(other)) | (Open(other), Open(Variable::Principal { .. })) => {
                self.names_principal(field(other)?)
            }
            (Open(left), Open(right)) => {
                FilterTree::Compare { field: field(left)?, operator, operand: Operand::Field(field(right)?) }
            }
            (Open(left), Constant(value)) => {
                FilterTree::Compare { field: field(left)?, operator, operand: constant(value) }
            }
            (Constant(Value::Text(item)), Open(list)) if relation == Relation::In => holds_text(field(list)?, item),
            (Constant(_), _) => return None,
        })
    }

    /// A string, or an item of a list, is the principal's id with or without its kind.
    fn names_principal(&self, field: Field) -> FilterTree {
        let without_kind = if self.ignores_case {
            self.names_id(field.clone(), String::new())
        } else {
            holds_text(field.clone(), self.principal.id)
        };
        or(vec![without_kind, self.names_with_kind(field)])
    }

    fn names_with_kind(&self, field: Field) -> FilterTree {
        self.names_id(field, format!("{}:", self.principal.kind.as_str()))
    }

    fn names_id(&self, field: Field, prefix: String) -> FilterTree {
        let id = if self.ignores_case { self.principal.id.to_ascii_lowercase() } else { self.principal.id.to_owned() };
        FilterTree::Names { field, prefix, ids: vec![id], ignore_case: self.ignores_case }
    }

    /// The row's owner is the principal, or one of its groups in a scope where the name means that group.
    fn owned(&self) -> FilterTree {
        let field = Field::string(Field::OWNER);
        let mut groups_by_scopes = BTreeMap::<(&str, &[&str]), Vec<String>>::new();
        for Owner { owner, scope, except } in &self.owners {
            if let Some(id) = owner.strip_prefix("group:") {
                groups_by_scopes.entry((scope, except)).or_default().push(id.to_owned());
            }
        }
        let mut alternatives = vec![self.names_with_kind(field.clone())];
        for ((scope, except), mut ids) in groups_by_scopes {
            ids.sort_unstable();
            let names = FilterTree::Names { field: field.clone(), prefix: "group:".into(), ids, ignore_case: false };
            let mut required = vec![names];
            required.extend((scope != "/").then(|| within(scope)));
            required.extend(except.iter().map(|hidden| not(within(hidden))));
            alternatives.push(and(required));
        }
        or(alternatives)
    }
}

fn field(variable: &Variable) -> Option<Field> {
    match variable {
        Variable::ResourceId => Some(Field::string(Field::ID)),
        Variable::Owner => Some(Field::string(Field::OWNER)),
        Variable::Attribute(name) => Some(Field::string(format!("attributes.{name}"))),
        Variable::Fact { name, fact_type, .. } => {
            let field_type = match fact_type {
                FactType::String => FieldType::String,
                FactType::Number => FieldType::Number,
                FactType::Bool => FieldType::Bool,
                FactType::List => FieldType::List,
                FactType::Ip => FieldType::Ip,
                FactType::Time => FieldType::Time,
            };
            Some(Field { name: name.to_string(), field_type })
        }
        Variable::Owned(_) | Variable::Principal { .. } | Variable::Now => None,
    }
}

fn constant(value: &Value) -> Operand {
    match value {
        Value::Text(text) => Operand::Text(text.to_string()),
        Value::Number(number) => Operand::Number(number.get()),
        Value::Bool(value) => Operand::Bool(*value),
        Value::List(items) => Operand::List(items.to_vec()),
        Value::Ip(address) => Operand::Ip(*address),
        Value::Time(time) => Operand::Time(*time),
    }
}

/// A string is the text, or a list has it.
fn holds_text(field: Field, text: &str) -> FilterTree {
    if field.field_type == FieldType::List {
        return FilterTree::Compare {
            field,
            operator: Operator::Intersects,
            operand: Operand::List(vec![text.into()]),
        };
    }
    FilterTree::Compare { field, operator: Operator::Equal, operand: Operand::Text(text.into()) }
}

fn within(scope: &str) -> FilterTree {
    FilterTree::Within { scope: scope.to_owned() }
}
