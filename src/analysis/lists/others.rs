//! Finds the access that a list of principals cannot state: that of only some principals of a kind, and that which needs
//! a certain principal with an asserted group, or several groups together.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::fmt;

use foldhash::{HashMap, HashSet};
use serde::Serialize;

use super::actors::OpenActor;
use super::{Permitted, PermittedKind};
use crate::analysis::stand_ins::{ANY_SERVICE_ACCOUNT, ANY_USER};
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Escaped;
use crate::engine::symbolic::{Formula, OverBudget};

/// What a group's name in an entry costs, so that the budget bounds the size of the answer too.
const STEPS_PER_NAME: usize = 50;

/// Access that no [`Permitted`] can state. A query that asserts further groups may be denied.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct OtherAccess {
    /// One principal as `kind:id`, or `user:*` or `serviceaccount:*` for some of that kind, and perhaps not all.
    pub principal: String,
    /// The query must assert one group of each of these lists. They hold bare ids, sorted.
    pub asserting: Vec<Vec<String>>,
}

/// Lists of groups by their numbers. One of each list is asserted.
type Assertions = Vec<Vec<u32>>;

/// Adds the entries that `listed` lacks. Those that are there when the budget ends are true all the same.
pub(super) fn add_others(
    actor: &OpenActor<'_>,
    listed: &[Permitted],
    others: &mut Vec<OtherAccess>,
) -> Result<(), OverBudget> {
    let formulas = actor.formulas;
    formulas.budget.spend(1)?;
    let listed_names: HashSet<&str> = listed.iter().map(|entry| entry.principal.as_str()).collect();
    let groups = listed.iter().filter(|entry| entry.kind == PermittedKind::AssertedGroup);
    let group_ids = groups.filter_map(|entry| entry.principal.strip_prefix("group:"));
    let by_listed_group = formulas.asserts(group_ids.map(|id| formulas.group_number(id)).collect());

    for kind in SubjectKind::PRINCIPALS.into_iter().filter(|kind| !listed_names.contains(kind.wildcard())) {
        let allows_stranger = actor.allows_stranger(kind);
        let mut stated = Vec::new();
        for assertions in least_assertions(actor, allows_stranger, by_listed_group, kind)? {
            others.push(entry(actor, kind.wildcard(), &assertions)?);
            if !assertions.is_empty() {
                stated.push(formulas.all(assertions.into_iter().map(|groups| formulas.asserts(groups))));
            }
        }
        let stated_for_strangers = formulas.and(allows_stranger, formulas.any(stated));

        // Most individuals have the same formulas as many others.
        let mut by_formulas = HashMap::<(Formula, Formula), BTreeSet<Assertions>>::default();
        let individuals = actor.policy.principals.names().chain(actor.unnamed_individuals());
        for name in individuals.filter(|name| !listed_names.contains(name)) {
            let Some(subject) = Subject::parse(name).filter(|subject| subject.kind == kind) else { continue };
            let wanted = actor.allows_individual(subject)?;
            let known = formulas.or(by_listed_group, actor.with_known_values(stated_for_strangers, Some(subject)));
            let ways = match by_formulas.entry((wanted, known)) {
                Entry::Occupied(found) => found.into_mut(),
                Entry::Vacant(vacant) => vacant.insert(least_assertions(actor, wanted, known, kind)?),
            };
            for assertions in ways.iter() {
                others.push(entry(actor, name, assertions)?);
            }
        }
    }
    Ok(())
}

/// The ways to satisfy `wanted` with the fewest groups, apart from those that satisfy `known`.
fn least_assertions(
    actor: &OpenActor<'_>,
    wanted: Formula,
    known: Formula,
    kind: SubjectKind,
) -> Result<BTreeSet<Assertions>, OverBudget> {
    if wanted == Formula::FALSE || wanted == known {
        return Ok(BTreeSet::new());
    }
    Ok(actor.cases(wanted, known, kind)?.into_iter().map(|case| case.asserted).collect())
}

fn entry(actor: &OpenActor<'_>, principal: &str, assertions: &Assertions) -> Result<OtherAccess, OverBudget> {
    let formulas = actor.formulas;
    let mut asserting = Vec::new();
    for numbers in assertions {
        formulas.budget.spend(STEPS_PER_NAME * numbers.len())?;
        let mut ids: Vec<String> = numbers.iter().map(|number| formulas.group_name(*number).into()).collect();
        ids.sort_unstable();
        asserting.push(ids);
    }
    asserting.sort_unstable();
    Ok(OtherAccess { principal: principal.to_owned(), asserting })
}

impl fmt::Display for OtherAccess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.principal.as_str() {
            ANY_USER => f.write_str("some users")?,
            ANY_SERVICE_ACCOUNT => f.write_str("some service accounts")?,
            name => Escaped(name).fmt(f)?,
        }
        if self.asserting.is_empty() {
            return f.write_str(", whether the policy names them or not");
        }
        let mut choices = Vec::new();
        for ids in &self.asserting {
            let names: Vec<_> = ids.iter().map(|id| format!("group:{}", Escaped(id))).collect();
            choices.push(names.join(" or "));
        }
        write!(f, ", if the query asserts {}", choices.join(", and "))
    }
}
