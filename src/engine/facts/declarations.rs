//! The facts that a policy's conditions may read: the built-in ones, and those that it declares.

use std::ops::Index;

use compact_str::CompactString;
use foldhash::HashMap;

use crate::base::limits;
use crate::format::document::FactType;

/// What a fact is about. It is the part of its name before the dot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FactSource {
    Principal,
    Resource,
    Action,
    Context,
}

impl FactSource {
    pub const ALL: [Self; 4] = [Self::Principal, Self::Resource, Self::Action, Self::Context];

    pub fn parse(text: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|source| source.as_str() == text)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Principal => "principal",
            Self::Resource => "resource",
            Self::Action => "action",
            Self::Context => "context",
        }
    }
}

/// An index into a policy's [`Declarations`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FactId(u8);

const _: () = assert!(BUILT_IN.len() + limits::DECLARED_FACTS <= u8::MAX as usize + 1);

impl FactId {
    pub const PRINCIPAL_ID: Self = Self(0);
    pub const RESOURCE_ID: Self = Self(1);
    pub const RESOURCE_OWNED: Self = Self(2);
    pub const NOW: Self = Self(3);

    pub fn is_built_in(self) -> bool {
        usize::from(self.0) < BUILT_IN.len()
    }
}

/// In the order of their ids.
const BUILT_IN: [(&str, FactSource, FactType); 4] = [
    ("principal.id", FactSource::Principal, FactType::String),
    ("resource.id", FactSource::Resource, FactType::String),
    ("resource.owned", FactSource::Resource, FactType::Bool),
    ("now", FactSource::Context, FactType::Time),
];

/// One fact that a condition may read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Declaration {
    /// In full, such as `resource.amount`.
    pub name: CompactString,
    pub source: FactSource,
    pub fact_type: FactType,
    /// Whether only the policy may give it, and never a query.
    pub stored: bool,
}

impl Declaration {
    /// The name without its source, such as `amount`. An attribute of that name gives the fact.
    pub fn key(&self) -> &str {
        self.name.split_once('.').map_or(&self.name, |(_, key)| key)
    }
}

/// A policy's facts, by id and by name.
#[derive(Debug)]
pub(crate) struct Declarations {
    entries: Vec<Declaration>,
    by_name: HashMap<CompactString, FactId>,
    /// For each [`name_digest`], a bit for the type of each fact whose name has that digest.
    types_by_digest: Box<[u8; 256]>,
}

impl Default for Declarations {
    fn default() -> Self {
        let mut declarations =
            Self { entries: Vec::new(), by_name: HashMap::default(), types_by_digest: Box::new([0; 256]) };
        for (name, source, fact_type) in BUILT_IN {
            declarations.add(Declaration { name: name.into(), source, fact_type, stored: false });
        }
        declarations
    }
}

impl Declarations {
    /// Adds a fact whose name is new. `None` if the limit is reached.
    pub fn add(&mut self, declaration: Declaration) -> Option<FactId> {
        if self.entries.len() == BUILT_IN.len() + limits::DECLARED_FACTS {
            return None;
        }
        let id = FactId(self.entries.len() as u8);
        self.by_name.insert(declaration.name.clone(), id);
        self.types_by_digest[usize::from(name_digest(&declaration.name))] |= type_bit(declaration.fact_type);
        self.entries.push(declaration);
        Some(id)
    }

    /// The fact with this full name, whether it is declared or built in.
    #[inline]
    pub fn find(&self, name: &str) -> Option<FactId> {
        self.by_name.get(name).copied()
    }

    /// The declaration of a fact that a query may give: one that is neither built in nor `stored`.
    #[inline]
    pub fn find_claimable(&self, name: &str) -> Option<&Declaration> {
        let id = self.find(name)?;
        if id.is_built_in() || self[id].stored { None } else { Some(&self[id]) }
    }

    /// Whether a name may be that of a fact of another type. It is much quicker than finding the fact.
    #[inline]
    pub fn may_have_other_type(&self, name: &str, fact_type: FactType) -> bool {
        self.types_by_digest[usize::from(name_digest(name))] & !type_bit(fact_type) != 0
    }

    /// The policy's own facts, without the built-in ones.
    pub fn declared(&self) -> &[Declaration] {
        &self.entries[BUILT_IN.len()..]
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|declaration| declaration.name.as_str())
    }
}

/// A byte that tells most names apart. Many start alike, so it is made from their ends.
#[inline]
fn name_digest(name: &str) -> u8 {
    match name.as_bytes() {
        [.., before_last, last] => (name.len() as u8) ^ before_last.rotate_left(2) ^ last.rotate_left(5),
        _ => 0,
    }
}

#[inline]
fn type_bit(fact_type: FactType) -> u8 {
    1 << fact_type as u8
}

impl Index<FactId> for Declarations {
    type Output = Declaration;

    #[inline]
    fn index(&self, id: FactId) -> &Declaration {
        &self.entries[usize::from(id.0)]
    }
}

/// A set of facts that needs no allocation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct FactSet([u64; 4]);

impl FactSet {
    pub fn insert(&mut self, id: FactId) {
        self.0[usize::from(id.0 / 64)] |= 1 << (id.0 % 64);
    }

    pub fn contains(&self, id: FactId) -> bool {
        (self.0[usize::from(id.0 / 64)] >> (id.0 % 64)) & 1 == 1
    }

    pub fn iter(self) -> impl Iterator<Item = FactId> {
        let last = if self == Self::default() { 0 } else { u8::MAX };
        (0..=last).map(FactId).filter(move |id| self.contains(*id))
    }
}
