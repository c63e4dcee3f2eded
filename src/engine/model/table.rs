//! Things by name and by id.

use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use compact_str::CompactString;
use foldhash::fast::RandomState;
use indexmap::{Equivalent, IndexMap};

use super::{Id, ScopeId};
use crate::format::syntax::Place;

/// Interns the names of one kind of thing. A name is unique within its scope, and things that have
/// no scope are all at the root.
#[derive(Debug)]
pub(crate) struct Table<I, V> {
    entries: IndexMap<Key, V, RandomState>,
    places: Vec<Place>,
    id: PhantomData<I>,
}

#[derive(Debug, PartialEq, Eq)]
struct Key(ScopeId, CompactString);

struct Lookup<'a>(ScopeId, &'a str);

impl Hash for Lookup<'_> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(self.1.as_bytes());
        self.0.hash(state);
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Lookup(self.0, &self.1).hash(state);
    }
}

impl Equivalent<Key> for Lookup<'_> {
    #[inline(always)]
    fn equivalent(&self, key: &Key) -> bool {
        self.0 == key.0 && self.1 == key.1.as_str()
    }
}

impl<I, V> Default for Table<I, V> {
    fn default() -> Self {
        Self { entries: IndexMap::default(), places: Vec::new(), id: PhantomData }
    }
}

impl<I: Id, V> Table<I, V> {
    /// Adds an entry. If the name is taken, the error is the id of the entry that has it.
    pub fn insert(&mut self, scope: ScopeId, name: &str, place: Place, value: V) -> Result<I, I> {
        match self.entries.entry(Key(scope, name.into())) {
            indexmap::map::Entry::Occupied(taken) => Err(I::new(taken.index())),
            indexmap::map::Entry::Vacant(free) => {
                free.insert(value);
                self.places.push(place);
                Ok(I::new(self.places.len() - 1))
            }
        }
    }

    /// The id of a name at the root, which is added if it is new.
    pub fn intern(&mut self, name: &str, place: Place, value: V) -> I {
        self.insert(ScopeId::ROOT, name, place, value).unwrap_or_else(|id| id)
    }

    pub fn find(&self, name: &str) -> Option<I> {
        self.find_at(ScopeId::ROOT, name)
    }

    #[inline]
    pub fn find_at(&self, scope: ScopeId, name: &str) -> Option<I> {
        self.entries.get_index_of(&Lookup(scope, name)).map(I::new)
    }

    /// The entry of that name at the first of the scopes that has one.
    pub fn find_nearest(&self, scopes: impl IntoIterator<Item = ScopeId>, name: &str) -> Option<I> {
        scopes.into_iter().find_map(|scope| self.find_at(scope, name))
    }

    pub fn name(&self, id: I) -> &str {
        self.entries.get_index(id.index()).map_or("", |(key, _)| key.1.as_str())
    }

    pub fn scope(&self, id: I) -> ScopeId {
        self.entries.keys()[id.index()].0
    }

    /// Where the entry is defined or, if it needs no definition, first named.
    pub fn place(&self, id: I) -> Place {
        self.places[id.index()]
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = I> + Clone + use<I, V> {
        (0..self.len()).map(I::new)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(|key| key.1.as_str())
    }
}

impl<I: Id, V> Index<I> for Table<I, V> {
    type Output = V;

    fn index(&self, id: I) -> &V {
        &self.entries[id.index()]
    }
}

impl<I: Id, V> IndexMut<I> for Table<I, V> {
    fn index_mut(&mut self, id: I) -> &mut V {
        &mut self.entries[id.index()]
    }
}
