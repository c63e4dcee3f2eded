//! A table that holds one kind of definition, and finds each by name or by id.

use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use compact_str::CompactString;
use foldhash::fast::RandomState;
use indexmap::map::Entry;
use indexmap::{Equivalent, IndexMap};

use super::{Id, ScopeId};
use crate::format::syntax::Place;

/// Interns the names of one kind of thing. A name is unique within its scope, and things that have
/// no scope are all at the root.
#[derive(Debug)]
pub(crate) struct Table<I, V> {
    /// In order of insertion, so an entry's index is its id.
    entries: IndexMap<Key, V, RandomState>,
    /// Indexed like `entries`.
    places: Vec<Place>,
    id: PhantomData<I>,
}

/// What is unique in a table.
#[derive(Debug, PartialEq, Eq)]
struct Key {
    scope: ScopeId,
    name: CompactString,
}

/// A borrowed [`Key`], so that a lookup copies no name.
struct KeyRef<'a> {
    scope: ScopeId,
    name: &'a str,
}

impl Hash for KeyRef<'_> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(self.name.as_bytes());
        self.scope.hash(state);
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        KeyRef { scope: self.scope, name: &self.name }.hash(state);
    }
}

impl Equivalent<Key> for KeyRef<'_> {
    #[inline(always)]
    fn equivalent(&self, key: &Key) -> bool {
        self.scope == key.scope && self.name == key.name.as_str()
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
        match self.entries.entry(Key { scope, name: name.into() }) {
            Entry::Occupied(taken) => Err(I::new(taken.index())),
            Entry::Vacant(free) => {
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

    /// The entry of that name at the root.
    pub fn find(&self, name: &str) -> Option<I> {
        self.find_at(ScopeId::ROOT, name)
    }

    /// The entry of that name at exactly this scope.
    #[inline]
    pub fn find_at(&self, scope: ScopeId, name: &str) -> Option<I> {
        self.entries.get_index_of(&KeyRef { scope, name }).map(I::new)
    }

    /// The entry of that name at the first of the scopes that has one.
    pub fn find_nearest(&self, scopes: impl IntoIterator<Item = ScopeId>, name: &str) -> Option<I> {
        scopes.into_iter().find_map(|scope| self.find_at(scope, name))
    }

    pub fn name(&self, id: I) -> &str {
        self.entries.get_index(id.index()).map_or("", |(key, _)| key.name.as_str())
    }

    /// The scope at which the entry is defined.
    pub fn scope(&self, id: I) -> ScopeId {
        self.entries.keys()[id.index()].scope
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
        self.entries.keys().map(|key| key.name.as_str())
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
