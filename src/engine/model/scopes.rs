//! The scope tree, and positions in it.

use std::iter;
use std::ops::Range;

use super::{BindingId, Id, LevelId, ScopeId, Table};
use crate::base::limits;
use crate::base::names::{scope_depth, scope_lineage};

/// A node of the scope tree.
#[derive(Debug)]
pub(crate) struct Scope {
    /// The root is its own parent.
    pub parent: ScopeId,
    pub level: LevelId,
    /// Bindings are numbered by scope, so those of one scope are a range.
    pub bindings: Range<BindingId>,
}

/// The declared scopes, named by their whole paths. Every ancestor of a declared scope is declared too.
pub(crate) type Scopes = Table<ScopeId, Scope>;

/// A set of levels, with one bit for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LevelSet(u16);

const _: () = assert!(limits::LEVELS <= u16::BITS as usize);

impl LevelSet {
    pub const ALL: Self = Self(u16::MAX);

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn contains(self, level: LevelId) -> bool {
        level.index() < limits::LEVELS && (self.0 >> level.index()) & 1 == 1
    }
}

impl FromIterator<LevelId> for LevelSet {
    fn from_iter<T: IntoIterator<Item = LevelId>>(levels: T) -> Self {
        let mut bits = 0;
        for level in levels {
            bits |= 1 << level.index();
        }
        Self(bits)
    }
}

/// Where a scope lies in the tree, whether it is declared or not.
///
/// If only `/a` is declared, `/a/b/c` has `/a` as its nearest scope, and level 3. That is all that a check needs,
/// because bindings, resources and resource groups can name only declared scopes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ScopePosition {
    /// The nearest declared scope at or above it.
    pub nearest: ScopeId,
    /// Its own depth, which may be beyond the policy's levels.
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
        let declared_ancestors = scope_lineage(scope).map_while(|path| self.find(path));
        let nearest = declared_ancestors.last().unwrap_or(ScopeId::ROOT);
        Ok(ScopePosition { nearest, level })
    }

    /// The position of a declared scope.
    pub fn position(&self, scope: ScopeId) -> ScopePosition {
        ScopePosition { nearest: scope, level: self[scope].level }
    }

    /// The scope at a position, if it is declared.
    pub fn declared(&self, position: ScopePosition) -> Option<ScopeId> {
        let is_declared = self[position.nearest].level == position.level;
        is_declared.then_some(position.nearest)
    }

    /// A scope, then its ancestors up to the root.
    pub fn upward(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> + Clone {
        iter::successors(Some(scope), |scope| self.parent(*scope))
    }

    #[inline]
    fn parent(&self, scope: ScopeId) -> Option<ScopeId> {
        if scope == ScopeId::ROOT { None } else { Some(self[scope].parent) }
    }

    /// Whether `scope` is `ancestor` or lies below it.
    pub fn is_within(&self, scope: ScopeId, ancestor: ScopeId) -> bool {
        self.upward(scope).any(|above| above == ancestor)
    }

    /// A position cut back to a level at or above its own: `/a/b/c` at level 1 is `/a`.
    pub fn ancestor_at(&self, position: ScopePosition, level: LevelId) -> ScopePosition {
        let nearest = self.upward(position.nearest).find(|scope| self[*scope].level <= level);
        ScopePosition { nearest: nearest.unwrap_or(ScopeId::ROOT), level }
    }
}
