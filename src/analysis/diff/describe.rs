//! Puts a finding into the words of an [`Access`], and makes its example.

use std::time::SystemTime;

use super::Comparison;
use super::access::{Access, ExampleQuery, SELF_OWNER};
use super::compare::{About, Finding};
use crate::analysis::stand_ins::path_at_depth;
use crate::base::names::SubjectKind;
use crate::base::timestamp;
use crate::engine::condition::{Operand, Relation, Test};
use crate::engine::facts::Value;
use crate::engine::symbolic::{Atom, Literal, Variable};

/// Whom an example is asked for.
#[derive(Clone, Copy)]
pub(super) enum Asking<'a> {
    Named(&'a str),
    Unnamed(SubjectKind),
}

impl Comparison<'_> {
    /// All of an entry but its asserted groups and its example.
    pub(super) fn describe(&self, finding: &Finding<'_>) -> Access {
        let alignment = &self.alignment;
        let mut access = Access {
            scope: alignment.scopes[finding.scope].path.to_owned(),
            depths: (0..u32::BITS)
                .filter(|depth| finding.depths.is_some_and(|depths| (depths >> depth) & 1 == 1))
                .collect(),
            permissions: finding
                .permissions
                .ones()
                .map(|number| alignment.permissions[number].name.to_owned())
                .collect(),
            approximate: finding.case.is_widened,
            ..Access::default()
        };
        if !finding.environments.is_full() {
            access.environments =
                finding.environments.ones().map(|number| alignment.environments[number].name.to_owned()).collect();
            access.environments.sort_unstable();
        }
        describe_literals(&finding.case.literals, &mut access);
        match finding.about {
            About::OpenResource => {}
            About::OwnedBy { name, .. } => access.owner = Some(format!("group:{name}")),
            About::Target(number) => access.ids = vec![self.changes.targets[number].id.to_owned()],
        }
        access
    }

    pub(super) fn example(&self, finding: &Finding<'_>, asking: Asking<'_>, groups: Vec<String>) -> ExampleQuery {
        let alignment = &self.alignment;
        let principal = match (asking, finding.case.example.principal()) {
            (Asking::Named(name), _) | (Asking::Unnamed(_), Some(name)) => name.to_owned(),
            (Asking::Unnamed(kind), None) => self.unnamed_principal(kind, ""),
        };
        let mut example = ExampleQuery {
            permission: alignment.permissions[finding.sample.permission].name.to_owned(),
            scope: path_at_depth(alignment.scopes[finding.scope].path, finding.sample.depth),
            environment: alignment.environments[finding.sample.environment].name.to_owned(),
            groups,
            ..ExampleQuery::default()
        };
        // The variables are in order, so `Owned` comes after `Owner` and may replace what that set.
        for (variable, value) in finding.case.example.values_for(&principal) {
            let text = value.to_given().to_string();
            match (variable, value) {
                (Variable::Fact { name, .. }, _) => _ = example.text_facts.insert(name.into(), text),
                (Variable::Attribute(name), _) => _ = example.attributes.insert(name.into(), text),
                (Variable::ResourceId, _) => example.resource_id = text,
                (Variable::Owner, _) => example.owner = self.unnamed_principal(SubjectKind::User, &principal),
                (Variable::Owned(_), Value::Bool(true)) => example.owner.clone_from(&principal),
                (Variable::Now, Value::Time(time)) if time != self.now || reads_clock(&finding.case.literals) => {
                    example.at = Some(text);
                }
                _ => {}
            }
        }
        if let About::OwnedBy { name, .. } = finding.about {
            example.owner = format!("group:{name}");
        }
        ExampleQuery { principal, ..example }
    }

    /// A principal that neither policy names, and that is not `other_than`.
    fn unnamed_principal(&self, kind: SubjectKind, other_than: &str) -> String {
        let mut name = format!("{}:someone", kind.as_str());
        while name == other_than || self.alignment.policies.iter().any(|policy| policy.find_principal(&name).is_some())
        {
            name += "-else";
        }
        name
    }
}

/// Whether a case depends on the hour or the day, so that its example holds only at its own time.
fn reads_clock(literals: &[Literal]) -> bool {
    literals
        .iter()
        .any(|literal| literal.atom.variables().contains(&&Variable::Now) && deadline(&literal.atom).is_none())
}

/// The instant in `now < instant`.
fn deadline(atom: &Atom) -> Option<SystemTime> {
    match atom {
        Atom::Test(Test::Compare {
            left: Operand::Variable(Variable::Now),
            relation: Relation::Less,
            right: Operand::Constant(Value::Time(instant)),
        }) => Some(*instant),
        _ => None,
    }
}

/// Puts each literal into the field of an entry that is for its kind, or else into the entry's condition.
fn describe_literals(literals: &[Literal], access: &mut Access) {
    let mut conditions = Vec::new();
    for literal in literals {
        access.approximate |= literal.atom.compares_variables();
        if let Some(instant) = deadline(&literal.atom) {
            let field = if literal.holds { &mut access.until } else { &mut access.from };
            *field = Some(timestamp::format(instant));
        } else if !describe_selection(literal, access) {
            conditions.extend(spell(literal, literals));
        }
    }
    // This puts a lower bound before its upper one.
    conditions.sort_by_cached_key(|condition| condition.replace('>', "!"));
    access.unless.sort_unstable();
    if !conditions.is_empty() {
        access.when = Some(conditions.join(" && "));
    }
}

/// Describes a literal about the resource's id, attributes or owner. Returns whether it was one.
fn describe_selection(literal: &Literal, access: &mut Access) -> bool {
    if let [Variable::Owned(_)] = literal.atom.variables()[..] {
        if literal.holds {
            access.owner = Some(SELF_OWNER.into());
        } else {
            access.unless.push("they own it".into());
        }
        return true;
    }
    match (literal.atom.as_choice(), literal.holds) {
        (Some((Variable::ResourceId, ids)), true) => narrow(&mut access.ids, &ids),
        (Some((Variable::Attribute(name), values)), true) => {
            narrow(access.attributes.entry(name.to_string()).or_default(), &values)
        }
        (Some((Variable::ResourceId, ids)), false) => access.unless.push(format!("its id is {}", ids.join(", "))),
        (Some((Variable::Attribute(name), values)), false) => {
            access.unless.push(format!("{name} is {}", values.join(", ")))
        }
        _ => return false,
    }
    true
}

/// Keeps the texts that are also among some others. An empty list is all texts.
fn narrow(texts: &mut Vec<String>, others: &[&str]) {
    let mut others: Vec<String> = others.iter().copied().map(String::from).collect();
    others.sort_unstable();
    others.dedup();
    others.retain(|other| texts.is_empty() || texts.binary_search(other).is_ok());
    *texts = others;
}

/// A literal as a condition that is true exactly when the literal holds. `None` if another one says as much.
fn spell(literal: &Literal, all: &[Literal]) -> Option<String> {
    let mentions = |other: &Literal, variable: &Variable| other.atom.variables().contains(&variable);
    match &literal.atom {
        Atom::Has(variable) => {
            let is_tested = all.iter().any(|other| matches!(other.atom, Atom::Test(_)) && mentions(other, variable));
            let is_in_condition = matches!(variable, Variable::Fact { .. });
            let not = if literal.holds { "" } else { "!" };
            let name = if *variable == Variable::Owner { "resource.owned".to_owned() } else { variable.to_string() };
            if literal.holds && is_tested && is_in_condition { None } else { Some(format!("{not}has({name})")) }
        }
        Atom::Test(test) => {
            // A test that does not hold is either false or lacks a fact.
            let mut ways = Vec::new();
            for variable in test.variables().filter(|variable| variable.may_be_missing()) {
                if !all.iter().any(|other| other.holds && mentions(other, variable)) {
                    ways.push(format!("!has({variable})"));
                }
            }
            ways.push(test.spell(literal.holds));
            Some(if ways.len() == 1 { ways.concat() } else { format!("({})", ways.join(" || ")) })
        }
        // A case has no such literal.
        Atom::Within(_) | Atom::AtDepth(_) | Atom::Asserts(_) => None,
    }
}
