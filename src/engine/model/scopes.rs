//! The scope tree, and positions in it.

use std::ops::Range;

use super::{BindingId, Id, LevelId, ScopeId, Table};
use crate::base::limits;
use crate::base::names::{scope_depth, scope_lineage};

#[derive(Debug)]
pub(crate) struct Scope {
    /// The root is its own parent.
    pub parent: ScopeId,
    pub level: LevelId,
    /// Bindings are numbered by scope, so those of one scope are a range.
    pub bindings: Range<BindingId>,
}

pub(crate) type Scopes = Table<ScopeId, Scope>;

/// A set of levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LevelSet(u16);

const _: () = assert!(limits::LEVELS <= u16::BITS as usize);

impl LevelSet {
    pub const ALL: Self = Self(u16::MAX);

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn contains(self, level: LevelId) -> bool {
        level.index() < limits::LEVELS && self.0 >> level.index() & 1 == 1
    }
}

impl FromIterator<LevelId> for LevelSet {
    fn from_iter<T: IntoIterator<Item = LevelId>>(levels: T) -> Self {
        Self(levels.into_iter().fold(0, |set, level| set | 1 << level.index()))
    }
}

/// Where a scope lies in the tree, whether it is declared or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ScopePosition {
    /// The nearest declared scope at or above it.
    pub nearest: ScopeId,
    pub level: LevelId,
}

impl Scopes {
    /// The position of a scope, or what is wrong with its spelling.
    #[inline]
    pub fn locate(&self, scope: &str) -> Result<ScopePosition, &'static str> {
        if let Some(declared) = self.find(scope) {
            return Ok(self.position(declared));
        }
        let level = LevelId::new(scope_depth(scope)?);
        let nearest = scope_lineage(scope).map_while(|path| self.find(path)).last().unwrap_or(ScopeId::ROOT);
        Ok(ScopePosition { nearest, level })
    }

    pub fn position(&self, scope: ScopeId) -> ScopePosition {
        ScopePosition { nearest: scope, level: self[scope].level }
    }

    /// The scope at a position, if it is declared.
    pub fn declared(&self, position: ScopePosition) -> Option<ScopeId> {
        (self[position.nearest].level == position.level).then_some(position.nearest)
    }

    /// A scope, then its ancestors up to the root.
    pub fn upward(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> + Clone {
        std::iter::successors(Some(scope), |scope| (*scope != ScopeId::ROOT).then(|| self[*scope].parent))
    }

    pub fn is_within(&self, scope: ScopeId, ancestor: ScopeId) -> bool {
        self.upward(scope).any(|above| above == ancestor)
    }

    /// The ancestor of a position at a level that is not below it.
    pub fn cut(&self, position: ScopePosition, level: LevelId) -> ScopePosition {
        let nearest = self.upward(position.nearest).find(|scope| self[*scope].level <= level);
        ScopePosition { nearest: nearest.unwrap_or(ScopeId::ROOT), level }
    }
}
