//! Counts a diff that is too long to read entry by entry.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::compare::type_of;
use super::{Diff, Direction};

/// With more permissions than this, a summary counts by resource type.
const MAX_COUNTED_PERMISSIONS: usize = 30;

/// How many principals gain and lose something, and at how many scopes.
#[derive(Default)]
pub(super) struct Tally<'a> {
    principals: [FixedBitSet; 2],
    scopes: [HashSet<&'a str>; 2],
}

pub(super) struct Summary<'a> {
    pub total: Tally<'a>,
    /// By permission or, if there are many, by resource type.
    pub parts: BTreeMap<&'a str, Tally<'a>>,
    pub is_by_type: bool,
}

impl<'a> Tally<'a> {
    pub fn principals(&self, direction: Direction) -> usize {
        self.principals[direction as usize].count_ones(..)
    }

    pub fn scopes(&self, direction: Direction) -> usize {
        self.scopes[direction as usize].len()
    }

    fn add(&mut self, direction: Direction, principals: &FixedBitSet, scope: &'a str) {
        self.principals[direction as usize].union_with(principals);
        self.scopes[direction as usize].insert(scope);
    }
}

impl<'a> Summary<'a> {
    pub fn of(diff: &'a Diff) -> Self {
        let accesses = diff.changes.iter().flat_map(|change| &change.access);
        let mut seen = HashSet::default();
        let is_by_type = accesses
            .flat_map(|access| &access.permissions)
            .any(|name| seen.insert(name) && seen.len() > MAX_COUNTED_PERMISSIONS);

        let mut summary = Self { total: Tally::default(), parts: BTreeMap::new(), is_by_type };
        let mut numbers = HashMap::<&str, usize>::default();
        for change in &diff.changes {
            let mut principals = FixedBitSet::new();
            for name in &change.principals {
                let next = numbers.len();
                principals.grow_and_insert(*numbers.entry(name).or_insert(next));
            }
            for access in &change.access {
                summary.total.add(change.direction, &principals, &access.scope);
                let mut parts: Vec<&str> =
                    access.permissions.iter().map(|name| if is_by_type { type_of(name) } else { name }).collect();
                parts.dedup();
                for part in parts {
                    summary.parts.entry(part).or_default().add(change.direction, &principals, &access.scope);
                }
            }
        }
        summary
    }
}
