//! A many-to-many relation between ids, stored in two flat arrays.

use std::marker::PhantomData;

use foldhash::HashSet;

use super::Id;

#[derive(Debug)]
pub(crate) struct Edges<A, B> {
    /// The targets of source `i` are `targets[starts[i]..starts[i + 1]]`.
    starts: Vec<u32>,
    targets: Vec<B>,
    source: PhantomData<A>,
}

impl<A, B> Default for Edges<A, B> {
    fn default() -> Self {
        Self { starts: Vec::new(), targets: Vec::new(), source: PhantomData }
    }
}

impl<A: Id, B: Id> Edges<A, B> {
    pub fn new(mut pairs: Vec<(A, B)>) -> Self {
        pairs.sort_unstable();
        pairs.dedup();
        let mut starts = Vec::new();
        for (position, (source, _)) in pairs.iter().enumerate() {
            starts.resize(source.index() + 1, position as u32);
        }
        starts.push(pairs.len() as u32);
        Self { starts, targets: pairs.iter().map(|(_, target)| *target).collect(), source: PhantomData }
    }

    pub fn reversed(&self) -> Edges<B, A> {
        let sources = (0..self.starts.len()).map(A::new);
        Edges::new(sources.flat_map(|source| self.from(source).iter().map(move |target| (*target, source))).collect())
    }

    /// The targets of a source, sorted.
    pub fn from(&self, source: A) -> &[B] {
        match self.starts.get(source.index()..source.index() + 2) {
            Some(&[start, end]) => &self.targets[start as usize..end as usize],
            _ => &[],
        }
    }
}

impl<A: Id> Edges<A, A> {
    /// The starting points and all that can be reached from them, sorted.
    pub fn closure(&self, start: impl IntoIterator<Item = A>) -> Vec<A> {
        let mut seen = HashSet::with_capacity_and_hasher(28, Default::default());
        let mut found: Vec<A> = Vec::with_capacity(28);
        found.extend(start.into_iter().filter(|id| seen.insert(*id)));
        let mut next = 0;
        while let Some(&id) = found.get(next) {
            found.extend(self.from(id).iter().filter(|id| seen.insert(**id)));
            next += 1;
        }
        found.sort_unstable();
        found
    }
}
