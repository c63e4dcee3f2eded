//! Keeps a listener's connections and buffers within bounds.
//!
//! Refusing whoever comes last would let a flood lock everyone else out. So at a bound, the
//! connection that is idlest, or that holds the most, is closed to make room.
//!
//! Bytes are counted at three levels. Whatever holds memory for a call has a [`Charge`], which adds to its
//! [`ConnectionLoad`] and to the [`ListenerLoad`], and takes the same amount off both when it is dropped.
//! So the counts are right however a call ends. They are atomic, so that a call takes no lock while the
//! listener is within its bounds.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use hyper::HeaderMap;
use tokio_util::sync::CancellationToken;

/// What an open call counts for, besides its messages: its task and its codec's buffers.
const CALL_BYTES: usize = 16 << 10;
/// What a header takes besides its text.
const HEADER_ENTRY_BYTES: usize = 100;
/// A connection with an open call is busy for this long after its last answer. It is longer than the
/// time between a feed's heartbeats, so a follower stays busy.
const BUSY_MICROSECONDS: u64 = 15_000_000;
/// How long a new connection may take to make its first call.
const NEW_MICROSECONDS: u64 = 1_000_000;
/// The time of last activity of a connection that has made no call. The listener's clock starts after it.
const NEVER: u64 = 0;

/// The bounds of one listener.
#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    pub connections: usize,
    /// For open calls, their requests' buffers, and answers that are not yet sent.
    pub bytes: usize,
}

impl Capacity {
    pub const SMALL: Self = Self { connections: 512, bytes: 64 << 20 };
    pub const LARGE: Self = Self { connections: 65_536, bytes: 2_048 << 20 };
}

/// Open connections by id, which puts the oldest first.
type Connections = BTreeMap<u64, Arc<ConnectionLoad>>;

/// All that a listener's connections hold.
pub(super) struct ListenerLoad {
    capacity: Capacity,
    /// The sum of all charges, including those of connections that are closed but not yet gone.
    bytes: AtomicUsize,
    started: Instant,
    next_id: AtomicU64,
    connections: Mutex<Connections>,
}

/// One connection's share of the load. Its times are those of [`ListenerLoad::now`].
pub(super) struct ConnectionLoad {
    listener: Arc<ListenerLoad>,
    id: u64,
    bytes: AtomicUsize,
    opened_at: u64,
    /// The time of its last call or answer, or [`NEVER`].
    last_active_at: AtomicU64,
    /// Cancelled to close the connection.
    closed: CancellationToken,
}

/// At the limit on connections, they are closed in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    Idle,
    Busy,
    /// It has had no time to make a call.
    New,
}

/// The connection with the lowest rank is closed first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct EvictionRank {
    activity: Activity,
    last_active_at: u64,
}

impl ListenerLoad {
    pub fn new(capacity: Capacity) -> Arc<Self> {
        Arc::new(Self {
            capacity,
            bytes: AtomicUsize::new(0),
            started: Instant::now(),
            next_id: AtomicU64::new(0),
            connections: Mutex::default(),
        })
    }

    /// Microseconds since the listener started, counted from 1 so that no time is [`NEVER`].
    fn now(&self) -> u64 {
        self.started.elapsed().as_micros() as u64 + 1
    }

    fn connections(&self) -> MutexGuard<'_, Connections> {
        self.connections.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts a new connection. At the limit, it closes another first.
    pub fn add_connection(self: &Arc<Self>) -> Arc<ConnectionLoad> {
        if self.connections().len() >= self.capacity.connections {
            self.close_idlest();
        }
        let id = self.next_id.fetch_add(1, Relaxed);
        let connection = Arc::new(ConnectionLoad {
            listener: self.clone(),
            id,
            bytes: AtomicUsize::new(0),
            opened_at: self.now(),
            last_active_at: AtomicU64::new(NEVER),
            closed: CancellationToken::new(),
        });
        self.connections().insert(id, connection.clone());
        connection
    }

    pub fn close_idlest(&self) {
        let mut connections = self.connections();
        let now = self.now();
        // Only the newest quarter can count as new, or a flood of new connections would push out all others.
        let first_new = connections.len() - connections.len() / 4;
        let by_age = connections.values().enumerate();
        let idlest = by_age.min_by_key(|(position, connection)| connection.rank(now, *position >= first_new));
        if let Some((_, idlest)) = idlest {
            let id = idlest.id;
            close(&mut connections, id, "it is the idlest, at the limit on connections");
        }
    }

    #[cold]
    fn close_largest_if_over_capacity(&self) {
        let mut connections = self.connections();
        // `self.bytes` also counts closed connections, and what they hold is about to be freed.
        let open_bytes: usize = connections.values().map(|connection| connection.bytes()).sum();
        if open_bytes <= self.capacity.bytes {
            return;
        }
        if let Some(largest) = connections.values().max_by_key(|connection| connection.bytes()) {
            let id = largest.id;
            close(&mut connections, id, "it holds the most, at the limit on buffered bytes");
        }
    }
}

fn close(connections: &mut Connections, id: u64, reason: &str) {
    if let Some(connection) = connections.remove(&id) {
        tracing::warn!("closing a connection: {reason}");
        connection.closed.cancel();
    }
}

impl ConnectionLoad {
    /// Runs a connection until it ends, or is closed to make room.
    pub async fn run_until_closed(&self, connection: impl Future<Output = ()>) {
        self.closed.run_until_cancelled(connection).await;
        self.listener.connections().remove(&self.id);
    }

    fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    fn rank(&self, now: u64, is_among_newest: bool) -> EvictionRank {
        let last_active_at = self.last_active_at.load(Relaxed);
        let is_young = is_among_newest && now.saturating_sub(self.opened_at) < NEW_MICROSECONDS;
        // Every open call has a charge.
        let has_open_call = self.bytes() > 0;
        let activity = if last_active_at == NEVER && is_young {
            Activity::New
        } else if has_open_call && now.saturating_sub(last_active_at) < BUSY_MICROSECONDS {
            Activity::Busy
        } else {
            Activity::Idle
        };
        EvictionRank { activity, last_active_at }
    }

    pub fn note_activity(&self) {
        self.last_active_at.store(self.listener.now(), Relaxed);
    }

    /// The charge for a call with these headers, which its request and its response share.
    pub fn start_call(self: &Arc<Self>, headers: &HeaderMap) -> Arc<Charge> {
        self.note_activity();
        let header_bytes: usize =
            headers.iter().map(|(name, value)| name.as_str().len() + value.len() + HEADER_ENTRY_BYTES).sum();
        Arc::new(self.charge(CALL_BYTES + header_bytes))
    }

    pub fn charge(self: &Arc<Self>, bytes: usize) -> Charge {
        let charge = Charge { connection: self.clone(), bytes: AtomicUsize::new(0) };
        charge.add(bytes);
        charge
    }
}

/// Bytes that count against a connection until this is dropped.
pub(super) struct Charge {
    connection: Arc<ConnectionLoad>,
    bytes: AtomicUsize,
}

impl Charge {
    pub fn connection(&self) -> &Arc<ConnectionLoad> {
        &self.connection
    }

    pub fn is_connection_closed(&self) -> bool {
        self.connection.closed.is_cancelled()
    }

    /// Counts more bytes. Over the listener's bound this closes a connection, which may be this one.
    pub fn add(&self, bytes: usize) {
        let listener = &self.connection.listener;
        self.bytes.fetch_add(bytes, Relaxed);
        self.connection.bytes.fetch_add(bytes, Relaxed);
        let total = listener.bytes.fetch_add(bytes, Relaxed) + bytes;
        if total > listener.capacity.bytes {
            listener.close_largest_if_over_capacity();
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        let bytes = *self.bytes.get_mut();
        self.connection.bytes.fetch_sub(bytes, Relaxed);
        self.connection.listener.bytes.fetch_sub(bytes, Relaxed);
    }
}
