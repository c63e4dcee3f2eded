//! Each principal's effective permissions, worked out on first use and kept within a byte bound.
//!
//! Only principals and groups that the policy names get an entry, so unknown ones cannot crowd
//! them out. An asserted group has its own entry and never becomes part of a principal's.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use compact_str::CompactString;
use dashmap::DashSet;
use foldhash::fast::RandomState;
use triomphe::ThinArc;

use super::{Effective, EffectiveRef};
use crate::engine::model::{BindingId, GroupId, Policy};

/// A name and its bindings are one allocation, so that a check waits for memory once. A name of
/// over 24 bytes is kept apart.
#[derive(Debug)]
struct Entry(ThinArc<Head, BindingId>);

#[derive(Debug)]
struct Head {
    name: CompactString,
    groups: Box<[GroupId]>,
    disabled: bool,
    /// Whether it was read since the last sweep.
    used: AtomicBool,
}

/// What an entry costs besides its lists and name: its head, two counts, its slot in a table that
/// may be over half empty, and the allocator's rounding.
const ENTRY_OVERHEAD: usize = size_of::<Head>() + 2 * size_of::<usize>() + 3 * size_of::<Entry>() + 48;

impl Entry {
    fn new(name: &str, Effective { disabled, groups, bindings }: Effective) -> Self {
        // The copy has its exact size, which shrinking in place does not guarantee.
        let head = Head { name: name.into(), groups: groups[..].into(), disabled, used: false.into() };
        Self(ThinArc::from_header_and_slice(head, &bindings))
    }

    #[inline]
    fn head(&self) -> &Head {
        &self.0.header.header
    }

    #[inline]
    fn effective(&self) -> EffectiveRef<'_> {
        EffectiveRef { disabled: self.head().disabled, groups: &self.head().groups, bindings: &self.0.slice }
    }

    fn bytes(&self) -> usize {
        ENTRY_OVERHEAD + self.head().name.len() + size_of_val(&*self.head().groups) + size_of_val(&self.0.slice)
    }
}

impl Borrow<str> for Entry {
    #[inline]
    fn borrow(&self) -> &str {
        &self.head().name
    }
}

impl Hash for Entry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.head().name.as_str().hash(state);
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.head().name == other.head().name
    }
}

impl Eq for Entry {}

type Entries = DashSet<Entry, RandomState>;

/// A callback given to this cache runs under a shard's read lock, so it must not use the cache.
#[derive(Debug)]
pub(crate) struct Cache {
    principals: Entries,
    asserted: Entries,
    bytes: AtomicUsize,
    bound: usize,
    sweeping: Mutex<()>,
}

impl Cache {
    pub fn new(bound: usize) -> Self {
        Self {
            principals: Entries::default(),
            asserted: Entries::default(),
            bytes: AtomicUsize::new(0),
            bound,
            sweeping: Mutex::new(()),
        }
    }

    pub fn len(&self) -> usize {
        self.principals.len() + self.asserted.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// Calls `with` on what the principal with this canonical name has.
    #[inline]
    pub fn principal<R>(&self, policy: &Policy, name: &str, with: impl FnOnce(EffectiveRef<'_>) -> R) -> R {
        self.read(&self.principals, name, || Some(Effective::of_principal(policy, policy.principals.find(name)?)), with)
    }

    /// Calls `with` on what asserting the group with this name gives, which may be nothing.
    pub fn asserted<R>(&self, policy: &Policy, name: &str, with: impl FnOnce(EffectiveRef<'_>) -> R) -> R {
        self.read(&self.asserted, name, || Some(Effective::of_group(policy, policy.find_assertable(name)?)), with)
    }

    #[inline]
    fn read<R>(
        &self,
        entries: &Entries,
        name: &str,
        work_out: impl FnOnce() -> Option<Effective>,
        with: impl FnOnce(EffectiveRef<'_>) -> R,
    ) -> R {
        if let Some(entry) = entries.get(name) {
            // Testing first leaves the entry's memory shared between cores.
            if !entry.head().used.load(Relaxed) {
                entry.head().used.store(true, Relaxed);
            }
            return with(entry.effective());
        }
        let Some(entry) = work_out().map(|effective| Entry::new(name, effective)) else {
            return with(EffectiveRef::default());
        };
        let result = with(entry.effective());
        self.keep(entries, entry);
        result
    }

    fn keep(&self, entries: &Entries, entry: Entry) {
        let bytes = entry.bytes();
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
        if !entries.insert(entry) {
            self.bytes.fetch_sub(bytes, Relaxed);
        }
    }

    /// Frees a quarter of the bound. Entries that were read since the last sweep go last.
    fn sweep(&self) {
        let Ok(_alone) = self.sweeping.try_lock() else { return };
        let target = self.bound - self.bound / 4;
        let stays = |entry: &Entry| {
            let stays = entry.head().used.swap(false, Relaxed) || self.bytes() <= target;
            if !stays {
                self.bytes.fetch_sub(entry.bytes(), Relaxed);
            }
            stays
        };
        for _ in 0..2 {
            if self.bytes() > target {
                self.principals.retain(stays);
                self.asserted.retain(stays);
            }
        }
        self.principals.shrink_to_fit();
        self.asserted.shrink_to_fit();
    }
}
