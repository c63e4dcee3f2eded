//! A many-to-many relation between ids, stored in two flat arrays.

use std::marker::PhantomData;

use foldhash::HashSet;

use super::Id;

/// The room that a closure starts with, so that a small one is computed without growing a table.
const CLOSURE_CAPACITY: usize = 28;

/// A directed graph from ids of type `A` to ids of type `B`, in compressed sparse row form.
#[derive(Debug)]
pub(crate) struct Edges<A, B> {
    /// The targets of id `i` are `targets[starts[i]..starts[i + 1]]`. It ends with the last id that has any.
    starts: Vec<u32>,
    targets: Vec<B>,
    from: PhantomData<A>,
}

impl<A, B> Default for Edges<A, B> {
    fn default() -> Self {
        Self { starts: Vec::new(), targets: Vec::new(), from: PhantomData }
    }
}

impl<A: Id, B: Id> Edges<A, B> {
    /// Builds the graph from `(from, to)` pairs, in any order and with any repeats.
    pub fn new(mut pairs: Vec<(A, B)>) -> Self {
        pairs.sort_unstable();
        pairs.dedup();
        let mut starts = Vec::new();
        for (position, (from, _)) in pairs.iter().enumerate() {
            // This changes nothing after an id's first pair. Ids that were skipped get an empty range.
            starts.resize(from.index() + 1, position as u32);
        }
        starts.push(pairs.len() as u32);
        Self { starts, targets: pairs.iter().map(|(_, target)| *target).collect(), from: PhantomData }
    }

    /// The same graph with every edge turned around.
    pub fn reversed(&self) -> Edges<B, A> {
        let mut pairs = Vec::with_capacity(self.targets.len());
        for from in (0..self.starts.len()).map(A::new) {
            for &to in self.from(from) {
                pairs.push((to, from));
            }
        }
        Edges::new(pairs)
    }

    /// The targets of an id, sorted.
    pub fn from(&self, id: A) -> &[B] {
        match self.starts.get(id.index()..id.index() + 2) {
            Some(&[start, end]) => &self.targets[start as usize..end as usize],
            _ => &[],
        }
    }
}

impl<A: Id> Edges<A, A> {
    /// The starting points and all that can be reached from them, sorted.
    pub fn closure(&self, start: impl IntoIterator<Item = A>) -> Vec<A> {
        let mut seen = HashSet::with_capacity_and_hasher(CLOSURE_CAPACITY, Default::default());
        let mut found: Vec<A> = Vec::with_capacity(CLOSURE_CAPACITY);
        found.extend(start.into_iter().filter(|id| seen.insert(*id)));
        // A breadth-first search, in which the end of `found` is the queue.
        let mut next = 0;
        while let Some(&id) = found.get(next) {
            found.extend(self.from(id).iter().filter(|id| seen.insert(**id)));
            next += 1;
        }
        found.sort_unstable();
        found
    }
}
