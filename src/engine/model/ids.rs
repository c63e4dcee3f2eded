//! Interned ids: one type for each kind of thing, so that none can stand in for another.

use std::hash::Hash;

/// An index into one of a snapshot's tables.
pub(crate) trait Id: Copy + Ord + Hash {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

macro_rules! ids {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $name(u32);

        impl Id for $name {
            fn new(index: usize) -> Self {
                // The limit on a policy's size keeps every table far below `u32::MAX` entries.
                Self(index as u32)
            }

            fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids!(
    BindingId,
    ConditionId,
    DenyId,
    EnvironmentId,
    GroupId,
    LevelId,
    PermissionId,
    PrincipalId,
    ResourceGroupId,
    ResourceId,
    RoleId,
    ScopeId,
    TypeId
);

impl ScopeId {
    /// The scope `/`, which the compiler adds first.
    pub const ROOT: Self = Self(0);
}
