//! Each principal's effective permissions, worked out on first use and kept within a byte bound.
//!
//! Only principals and groups that the policy names get an entry, so unknown ones cannot crowd
//! them out. An asserted group has its own entry and never becomes part of a principal's.

use std::hash::Hash;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use compact_str::CompactString;
use dashmap::DashMap;
use foldhash::fast::RandomState;

use crate::snapshot::{BindingId, GroupId, Policy, PrincipalId};

/// All that the policy gives one principal or group.
#[derive(Debug, Default)]
pub(crate) struct Effective {
    pub disabled: bool,
    /// Every group that it is in, directly or not, sorted.
    pub groups: Box<[GroupId]>,
    /// Every binding that names it or one of those groups, sorted, and so grouped by scope. Each
    /// leads to its role's permission bitset.
    pub bindings: Box<[BindingId]>,
}

impl Effective {
    pub fn of_principal(policy: &Policy, id: PrincipalId) -> Self {
        let inherited = Self::new(policy, policy.memberships.from(id), policy.principal_bindings.from(id));
        Self { disabled: policy.principals[id].disabled, ..inherited }
    }

    pub fn of_group(policy: &Policy, id: GroupId) -> Self {
        Self::new(policy, &[id], &[])
    }

    fn new(policy: &Policy, groups: &[GroupId], own: &[BindingId]) -> Self {
        let groups = policy.parents.closure(groups.iter().copied());
        let lists = || groups.iter().map(|group| policy.group_bindings.from(*group)).chain([own]);
        let mut bindings = Vec::with_capacity(lists().map(<[_]>::len).sum());
        lists().for_each(|list| bindings.extend_from_slice(list));
        bindings.sort_unstable();
        bindings.dedup();
        // Copies are made at their exact size, which shrinking in place does not guarantee.
        Self { disabled: false, groups: groups[..].into(), bindings: bindings[..].into() }
    }
}

#[derive(Debug)]
struct Entry {
    effective: Effective,
    bytes: u32,
    /// Whether it was read since the last sweep.
    used: AtomicBool,
}

impl Entry {
    fn read(&self) -> &Effective {
        if !self.used.load(Relaxed) {
            self.used.store(true, Relaxed);
        }
        &self.effective
    }
}

/// What an entry costs besides its lists and name: its slot in a table that may be over half empty,
/// and the allocator's rounding.
const ENTRY_OVERHEAD: usize = size_of::<(CompactString, Entry)>() * 5 / 2 + 32;

/// A callback given to this cache runs under a shard's read lock, so it must not use the cache.
#[derive(Debug)]
pub(crate) struct Cache {
    principals: DashMap<CompactString, Entry, RandomState>,
    groups: DashMap<GroupId, Entry, RandomState>,
    bytes: AtomicUsize,
    bound: usize,
    sweeping: Mutex<()>,
}

impl Cache {
    pub fn new(bound: usize) -> Self {
        Self {
            principals: DashMap::default(),
            groups: DashMap::default(),
            bytes: AtomicUsize::new(0),
            bound,
            sweeping: Mutex::new(()),
        }
    }

    pub fn len(&self) -> usize {
        self.principals.len() + self.groups.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// Calls `with` on what the principal with this canonical name has.
    #[inline]
    pub fn principal<R>(&self, policy: &Policy, name: &str, with: impl FnOnce(&Effective) -> R) -> R {
        if let Some(entry) = self.principals.get(name) {
            return with(entry.read());
        }
        let Some(id) = policy.principals.find(name) else { return with(&Effective::default()) };
        let effective = Effective::of_principal(policy, id);
        let result = with(&effective);
        self.keep(&self.principals, name.into(), name.len(), effective);
        result
    }

    /// Calls `with` on what a member of this group has.
    pub fn group<R>(&self, policy: &Policy, id: GroupId, with: impl FnOnce(&Effective) -> R) -> R {
        if let Some(entry) = self.groups.get(&id) {
            return with(entry.read());
        }
        let effective = Effective::of_group(policy, id);
        let result = with(&effective);
        self.keep(&self.groups, id, 0, effective);
        result
    }

    fn keep<K: Eq + Hash>(&self, map: &DashMap<K, Entry, RandomState>, key: K, key_bytes: usize, effective: Effective) {
        let bytes = ENTRY_OVERHEAD + key_bytes + size_of_val(&*effective.groups) + size_of_val(&*effective.bindings);
        if bytes > self.bound / 4 {
            return;
        }
        let reserve =
            || self.bytes.fetch_update(Relaxed, Relaxed, |used| Some(used + bytes).filter(|sum| *sum <= self.bound));
        if reserve().is_err() {
            self.sweep();
            if reserve().is_err() {
                return;
            }
        }
        // Another thread may have filled the same entry meanwhile.
        if let Some(twin) = map.insert(key, Entry { effective, bytes: bytes as u32, used: AtomicBool::new(false) }) {
            self.bytes.fetch_sub(twin.bytes as usize, Relaxed);
        }
    }

    /// Frees a quarter of the bound. Entries that were read since the last sweep go last.
    fn sweep(&self) {
        let Ok(_alone) = self.sweeping.try_lock() else { return };
        let target = self.bound - self.bound / 4;
        let stays = |entry: &mut Entry| {
            let stays = std::mem::take(entry.used.get_mut()) || self.bytes() <= target;
            if !stays {
                self.bytes.fetch_sub(entry.bytes as usize, Relaxed);
            }
            stays
        };
        for _ in 0..2 {
            if self.bytes() > target {
                self.principals.retain(|_, entry| stays(entry));
                self.groups.retain(|_, entry| stays(entry));
            }
        }
        self.principals.shrink_to_fit();
        self.groups.shrink_to_fit();
    }
}
