//! Splits a binding or a clause that is too large for a page into several that together mean the same.
//!
//! Each of their lists means "any of these", so two copies that have half of one list each cover exactly what
//! the whole did. No list is ever emptied, since an empty one can mean "all".

use prost::Message;

use crate::transport::api::{Binding, Clause};
use crate::transport::paging::entry_bytes;

/// An entry with many long lists needs a part for each combination of their halves. If the parts would take
/// more than this many times its size, it is sent whole.
const MOST_GROWTH: usize = 16;

/// Parts of at most `room` bytes each, if it can be split so. All but the first are marked as `continued`.
pub(super) fn split_binding(binding: Binding, room: usize) -> Vec<Binding> {
    let mut parts = split(binding, room, lists_of_binding);
    for part in parts.iter_mut().skip(1) {
        part.continued = true;
    }
    parts
}

/// Parts of at most `room` bytes each, if it can be split so.
pub(super) fn split_clause(clause: Clause, room: usize) -> Vec<Clause> {
    split(clause, room, lists_of_clause)
}

/// Gives an entry's lists, always in the same order.
type Lists<T> = fn(&mut T) -> Vec<&mut Vec<String>>;

fn lists_of_binding(binding: &mut Binding) -> Vec<&mut Vec<String>> {
    vec![&mut binding.principals, &mut binding.environments]
}

fn lists_of_clause(clause: &mut Clause) -> Vec<&mut Vec<String>> {
    let mut lists: Vec<_> = clause.attributes.values_mut().map(|attribute| &mut attribute.values).collect();
    lists.push(&mut clause.ids);
    lists
}

/// Halves an entry until every part fits. One that cannot be made to fit is returned whole.
fn split<T: Message + Clone>(whole: T, room: usize, lists: Lists<T>) -> Vec<T> {
    let whole_bytes = entry_bytes(&whole);
    if whole_bytes <= room {
        return vec![whole];
    }
    let mut parts = Vec::new();
    let mut bytes_of_parts = 0;
    let mut pending = vec![whole.clone()];
    while let Some(mut part) = pending.pop() {
        let bytes = entry_bytes(&part);
        if bytes <= room {
            bytes_of_parts += bytes;
            parts.push(part);
            continue;
        }
        if bytes_of_parts > MOST_GROWTH * whole_bytes {
            return vec![whole];
        }
        let Some(second_half) = halve(&mut part, lists) else { return vec![whole] };
        // The first half goes on top, so that the parts come out in order.
        pending.push(second_half);
        pending.push(part);
    }
    parts
}

/// Leaves the first half of the largest list that can be halved, and returns a copy with the second half.
fn halve<T: Clone>(first: &mut T, lists: Lists<T>) -> Option<T> {
    let divisible = lists(first).into_iter().enumerate().filter(|(_, list)| list.len() > 1);
    let (index, largest) = divisible.max_by_key(|(_, list)| list.iter().map(String::len).sum::<usize>())?;
    let second_half = largest.split_off(largest.len() / 2);
    let mut second = first.clone();
    *lists(&mut second)[index] = second_half;
    Some(second)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::transport::api::Values;

    fn names(prefix: &str, count: usize) -> Vec<String> {
        (0..count).map(|number| format!("{prefix}-{number}")).collect()
    }

    fn pairs(clause: &Clause) -> Vec<(String, String)> {
        let tiers = &clause.attributes["tier"].values;
        clause.ids.iter().flat_map(|id| tiers.iter().map(|tier| (id.clone(), tier.clone()))).collect()
    }

    #[test]
    fn the_parts_of_a_clause_match_what_the_whole_does() {
        let attributes = [("tier".into(), Values { values: names("tier", 31) })].into();
        let whole = Clause { scope: "/a".into(), ids: names("id", 45), attributes, ..Clause::default() };
        let parts = split_clause(whole.clone(), 200);
        assert!(parts.iter().all(|part| entry_bytes(part) <= 200 && !pairs(part).is_empty() && part.scope == "/a"));
        assert_eq!(parts.iter().flat_map(pairs).collect::<BTreeSet<_>>(), pairs(&whole).into_iter().collect());
    }

    #[test]
    fn a_clause_that_would_need_too_many_parts_stays_whole() {
        let attribute = |name| (name, Values { values: names("a rather long value", 2) });
        let whole = Clause { attributes: names("key", 40).into_iter().map(attribute).collect(), ..Clause::default() };
        assert_eq!(split_clause(whole.clone(), entry_bytes(&whole) * 2 / 3), [whole]);
    }
}
