//! Keeps each principal's groups and bindings once a check has worked them out, within a bound on bytes.
//!
//! Nothing is ever invalidated. A cache belongs to one snapshot, whose policy cannot change, and a new policy starts
//! with an empty cache. An entry holds no decision, so the time and the environment of a query do not affect it.
//!
//! Only principals and groups that the policy names get an entry, so unknown ones cannot crowd them out. An asserted
//! group has its own entry and never becomes part of a principal's, because the next query may not assert it.
//!
//! A hit marks its entry as used. When a new entry does not fit, [`Cache::sweep`] evicts others, the unmarked first.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use compact_str::CompactString;
use dashmap::DashSet;
use foldhash::fast::RandomState;
use triomphe::ThinArc;

use super::effective::group_bit;
use super::{Effective, EffectiveRef};
use crate::engine::model::{BindingId, GroupId, Policy};

/// A sweep frees a quarter of the bound. No larger entry is kept, since a sweep might not make room for it.
const SWEEP_DIVISOR: usize = 4;

/// What the allocator is assumed to add to an entry by rounding up.
const ALLOCATOR_OVERHEAD: usize = 48;

/// What an entry costs besides its lists and name: its header, its reference count and length, and its slot in a
/// table that may be over half empty.
const ENTRY_OVERHEAD: usize =
    size_of::<Header>() + 2 * size_of::<usize>() + 3 * size_of::<Entry>() + ALLOCATOR_OVERHEAD;

/// One principal or asserted group. It hashes and compares as its name, so a set of entries works as a map.
///
/// The name and the bindings are one allocation, so that a check waits for memory once. Only a name of over 24 bytes
/// is kept apart.
#[derive(Debug)]
struct Entry(ThinArc<Header, BindingId>);

/// All of an entry but its bindings.
#[derive(Debug)]
struct Header {
    name: CompactString,
    groups: Box<[GroupId]>,
    group_bits: u32,
    disabled: bool,
    /// Whether it was read since the last sweep.
    used: AtomicBool,
}

impl Entry {
    fn new(name: &str, effective: Effective) -> Self {
        let header = Header {
            name: name.into(),
            // The copy has its exact size, which shrinking in place does not guarantee.
            groups: effective.groups[..].into(),
            group_bits: effective.groups.iter().fold(0, |bits, group| bits | group_bit(*group)),
            disabled: effective.disabled,
            used: AtomicBool::new(false),
        };
        Self(ThinArc::from_header_and_slice(header, &effective.bindings))
    }

    #[inline]
    fn header(&self) -> &Header {
        &self.0.header.header
    }

    #[inline]
    fn effective(&self) -> EffectiveRef<'_> {
        let header = self.header();
        EffectiveRef {
            disabled: header.disabled,
            groups: &header.groups,
            group_bits: header.group_bits,
            bindings: &self.0.slice,
        }
    }

    #[inline]
    fn mark_used(&self) {
        // A store would take the entry's memory away from the other cores that read it, so it is done only once.
        let used = &self.header().used;
        if !used.load(Relaxed) {
            used.store(true, Relaxed);
        }
    }

    /// What the entry counts toward the bound.
    fn bytes(&self) -> usize {
        let header = self.header();
        ENTRY_OVERHEAD + header.name.len() + size_of_val(&*header.groups) + size_of_val(&self.0.slice)
    }
}

impl Borrow<str> for Entry {
    #[inline]
    fn borrow(&self) -> &str {
        &self.header().name
    }
}

impl Hash for Entry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.header().name.as_str().hash(state);
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.header().name == other.header().name
    }
}

impl Eq for Entry {}

type Entries = DashSet<Entry, RandomState>;

/// The entries of one snapshot, shared by all threads that check against it.
///
/// A callback given to this cache runs under a shard's read lock, so it must not use the cache.
#[derive(Debug)]
pub(crate) struct Cache {
    /// By canonical `kind:id`.
    principals: Entries,
    /// By bare id. They are a set apart, so that asserting a group named `user:ann` cannot find that user's entry.
    asserted_groups: Entries,
    /// The size of all entries, including those that are about to be inserted.
    bytes: AtomicUsize,
    /// What `bytes` never exceeds.
    bound: usize,
    /// Held by the one thread that sweeps.
    sweeping: Mutex<()>,
}

impl Cache {
    pub fn new(bound: usize) -> Self {
        Self {
            principals: Entries::default(),
            asserted_groups: Entries::default(),
            bytes: AtomicUsize::new(0),
            bound,
            sweeping: Mutex::new(()),
        }
    }

    pub fn len(&self) -> usize {
        self.principals.len() + self.asserted_groups.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// Calls `read` on the groups and bindings of the principal with this canonical name. An unknown one has none.
    #[inline]
    pub fn with_principal<R>(&self, policy: &Policy, name: &str, read: impl FnOnce(EffectiveRef<'_>) -> R) -> R {
        let compute = || Some(Effective::of_principal(policy, policy.principals.find(name)?));
        self.with_entry(&self.principals, name, compute, read)
    }

    /// Calls `read` on the groups and bindings that asserting a group gives. One that does not count gives none.
    pub fn with_asserted_group<R>(&self, policy: &Policy, name: &str, read: impl FnOnce(EffectiveRef<'_>) -> R) -> R {
        let compute = || Some(Effective::of_group(policy, policy.find_assertable(name)?));
        self.with_entry(&self.asserted_groups, name, compute, read)
    }

    /// Calls `read` on an entry. On a miss, `compute` gives its contents, or `None` for a name that gets no entry.
    #[inline]
    fn with_entry<R>(
        &self,
        entries: &Entries,
        name: &str,
        compute: impl FnOnce() -> Option<Effective>,
        read: impl FnOnce(EffectiveRef<'_>) -> R,
    ) -> R {
        if let Some(entry) = entries.get(name) {
            entry.mark_used();
            return read(entry.effective());
        }
        let Some(effective) = compute() else { return read(EffectiveRef::default()) };
        let entry = Entry::new(name, effective);
        let result = read(entry.effective());
        self.insert_if_it_fits(entries, entry);
        result
    }

    /// Dropping the entry is always safe: the next check computes it again.
    fn insert_if_it_fits(&self, entries: &Entries, entry: Entry) {
        let bytes = entry.bytes();
        if bytes > self.bound / SWEEP_DIVISOR {
            return;
        }
        if !self.try_reserve(bytes) {
            self.sweep();
            if !self.try_reserve(bytes) {
                return;
            }
        }
        // Another thread may have inserted the same entry meanwhile.
        if !entries.insert(entry) {
            self.release(bytes);
        }
    }

    /// Counts bytes toward the bound if they fit, in one atomic step, so that threads cannot exceed it together.
    fn try_reserve(&self, bytes: usize) -> bool {
        let add = |reserved| if reserved + bytes <= self.bound { Some(reserved + bytes) } else { None };
        self.bytes.fetch_update(Relaxed, Relaxed, add).is_ok()
    }

    fn release(&self, bytes: usize) {
        self.bytes.fetch_sub(bytes, Relaxed);
    }

    /// Evicts entries until a quarter of the bound is free. It returns at once if another thread is sweeping.
    ///
    /// The first pass spares the entries that are marked as used, and clears their marks. If that frees too little,
    /// the second pass finds those entries unmarked, and evicts them too.
    fn sweep(&self) {
        let Ok(_sweeping) = self.sweeping.try_lock() else { return };
        let target_bytes = self.bound - self.bound / SWEEP_DIVISOR;
        for _pass in 0..2 {
            if self.bytes() > target_bytes {
                self.evict_unused(&self.principals, target_bytes);
                self.evict_unused(&self.asserted_groups, target_bytes);
            }
        }
        self.principals.shrink_to_fit();
        self.asserted_groups.shrink_to_fit();
    }

    /// Clears every mark, and evicts entries that had none for as long as the cache is over `target_bytes`.
    fn evict_unused(&self, entries: &Entries, target_bytes: usize) {
        entries.retain(|entry| {
            let was_used = entry.header().used.swap(false, Relaxed);
            if was_used || self.bytes() <= target_bytes {
                return true;
            }
            self.release(entry.bytes());
            false
        });
    }
}
