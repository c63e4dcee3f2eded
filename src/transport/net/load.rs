//! Keeps a listener's connections and buffers within bounds.
//!
//! Refusing whoever comes last would let a flood lock everyone else out. So at a bound, the
//! connection that is idlest, or that holds the most, is closed to make room.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use http_body_util::BodyExt as _;
use hyper::HeaderMap;
use hyper::body::{Body, Bytes};
use tokio_util::sync::CancellationToken;

/// What an open call counts for, besides its messages: its task and its codec's buffers.
const CALL_BYTES: usize = 16 << 10;
/// What a header takes besides its text.
const HEADER_ENTRY_BYTES: usize = 100;
/// A connection with an open call is busy for this long after its last answer. It is over a feed's heartbeat.
const BUSY_MICROSECONDS: u64 = 15_000_000;
/// How long a new connection may take to make its first call.
const NEW_MICROSECONDS: u64 = 1_000_000;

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

pub(super) struct Load {
    capacity: Capacity,
    bytes: AtomicUsize,
    started: Instant,
    next_id: AtomicU64,
    accounts: Mutex<BTreeMap<u64, Arc<Account>>>,
}

/// One connection's share of the load.
pub(super) struct Account {
    load: Arc<Load>,
    id: u64,
    bytes: AtomicUsize,
    opened: u64,
    /// The time of its last call or answer, or 0 if it has made no call.
    active: AtomicU64,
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

impl Load {
    pub fn new(capacity: Capacity) -> Arc<Self> {
        Arc::new(Self {
            capacity,
            bytes: AtomicUsize::new(0),
            started: Instant::now(),
            next_id: AtomicU64::new(0),
            accounts: Mutex::default(),
        })
    }

    /// Microseconds since the listener started, from 1.
    fn now(&self) -> u64 {
        self.started.elapsed().as_micros() as u64 + 1
    }

    fn accounts(&self) -> MutexGuard<'_, BTreeMap<u64, Arc<Account>>> {
        self.accounts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn open(self: &Arc<Self>) -> Arc<Account> {
        if self.accounts().len() >= self.capacity.connections {
            self.close_idlest();
        }
        let id = self.next_id.fetch_add(1, Relaxed);
        let account = Arc::new(Account {
            load: self.clone(),
            id,
            bytes: 0.into(),
            opened: self.now(),
            active: 0.into(),
            closed: CancellationToken::new(),
        });
        self.accounts().insert(id, account.clone());
        account
    }

    pub fn close_idlest(&self) {
        let mut accounts = self.accounts();
        let now = self.now();
        // Only the newest quarter can count as new, or a flood of new connections would push out all others.
        let first_new = accounts.len() - accounts.len() / 4;
        let rank = |(position, account): &(usize, &Arc<Account>)| {
            (account.activity(now, *position >= first_new), account.active.load(Relaxed))
        };
        let idlest = accounts.values().enumerate().min_by_key(rank).map(|(_, account)| account.id);
        Self::close(idlest.and_then(|id| accounts.remove(&id)), "it is the idlest, at the limit on connections");
    }

    #[cold]
    fn shed(&self) {
        let mut accounts = self.accounts();
        // What closed connections still hold is about to be freed.
        if accounts.values().map(|account| account.bytes.load(Relaxed)).sum::<usize>() > self.capacity.bytes {
            let heaviest =
                accounts.values().max_by_key(|account| account.bytes.load(Relaxed)).map(|account| account.id);
            Self::close(
                heaviest.and_then(|id| accounts.remove(&id)),
                "it holds the most, at the limit on buffered bytes",
            );
        }
    }

    fn close(account: Option<Arc<Account>>, why: &str) {
        if let Some(account) = account {
            tracing::warn!("closing a connection: {why}");
            account.closed.cancel();
        }
    }
}

impl Account {
    /// Runs a connection until it ends, or is closed to make room.
    pub async fn serve(&self, connection: impl Future<Output = ()>) {
        self.closed.run_until_cancelled(connection).await;
        self.load.accounts().remove(&self.id);
    }

    fn activity(&self, now: u64, is_among_newest: bool) -> Activity {
        let active = self.active.load(Relaxed);
        let has_open_call = self.bytes.load(Relaxed) > 0;
        if active == 0 && is_among_newest && now.saturating_sub(self.opened) < NEW_MICROSECONDS {
            Activity::New
        } else if has_open_call && now.saturating_sub(active) < BUSY_MICROSECONDS {
            Activity::Busy
        } else {
            Activity::Idle
        }
    }

    fn note_activity(&self) {
        self.active.store(self.load.now(), Relaxed);
    }

    pub fn call(self: &Arc<Self>, headers: &HeaderMap) -> Arc<Charge> {
        self.note_activity();
        let header_bytes: usize =
            headers.iter().map(|(name, value)| name.as_str().len() + value.len() + HEADER_ENTRY_BYTES).sum();
        Arc::new(self.charge(CALL_BYTES + header_bytes))
    }

    pub fn charge(self: &Arc<Self>, bytes: usize) -> Charge {
        let charge = Charge { account: self.clone(), bytes: 0.into() };
        charge.add(bytes);
        charge
    }
}

/// Bytes that count against a connection until this is dropped.
pub(super) struct Charge {
    account: Arc<Account>,
    bytes: AtomicUsize,
}

impl Charge {
    pub fn is_closed(&self) -> bool {
        self.account.closed.is_cancelled()
    }

    pub fn add(&self, bytes: usize) {
        let load = &self.account.load;
        self.bytes.fetch_add(bytes, Relaxed);
        self.account.bytes.fetch_add(bytes, Relaxed);
        if load.bytes.fetch_add(bytes, Relaxed) + bytes > load.capacity.bytes {
            load.shed();
        }
    }

    /// A request's body, which counts until the call ends.
    pub fn reading<B>(self: &Arc<Self>, body: B, is_grpc: bool) -> tonic::body::Body
    where
        B: Body<Data = Bytes, Error: Into<tonic::codegen::StdError>> + Send + 'static,
    {
        let (call, mut buffer) = (self.clone(), Buffer { not_grpc: !is_grpc, ..Buffer::default() });
        tonic::body::Body::new(body.map_frame(move |frame| {
            frame.map_data(|data| {
                if let grown @ 1.. = buffer.grow(&data) {
                    call.add(grown);
                }
                // Calls run on for a moment after their connection is closed, and must take no more.
                if call.is_closed() { Bytes::new() } else { data }
            })
        }))
    }

    /// A response's body, whose large parts count until the connection has sent them.
    pub fn writing<B: Body<Data = Bytes>>(self: Arc<Self>, body: B) -> impl Body<Data = Bytes, Error = B::Error> {
        body.map_frame(move |frame| {
            // A stream that is answered, or is sent heartbeats, is in use.
            if frame.is_data() {
                self.account.note_activity();
            }
            frame.map_data(|data| match data.len() {
                ..1_024 => data,
                bytes => Bytes::from_owner(Unsent { data, _charge: self.account.charge(bytes) }),
            })
        })
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        let bytes = *self.bytes.get_mut();
        self.account.bytes.fetch_sub(bytes, Relaxed);
        self.account.load.bytes.fetch_sub(bytes, Relaxed);
    }
}

/// Follows the size of the buffer that a handler needs for a body. tonic reserves each message's
/// declared length at once, and keeps the largest. Any other body is held whole.
#[derive(Default)]
struct Buffer {
    /// The part of a gRPC message's prefix that has come: a flag and four bytes of length.
    prefix: [u8; 5],
    filled: usize,
    /// What is still to come of the message.
    left: usize,
    largest: usize,
    not_grpc: bool,
}

impl Buffer {
    /// Takes the next bytes, and returns how much the buffer grows.
    fn grow(&mut self, mut data: &[u8]) -> usize {
        let before = self.largest;
        while !self.not_grpc {
            let skipped = self.left.min(data.len());
            (self.left, data) = (self.left - skipped, &data[skipped..]);
            let Some(byte) = data.split_off_first() else { break };
            self.prefix[self.filled] = *byte;
            self.filled = (self.filled + 1) % self.prefix.len();
            if let (0, [flag, length @ ..]) = (self.filled, self.prefix) {
                self.left = u32::from_be_bytes(length) as usize;
                self.not_grpc = flag != 0 || self.left > crate::base::limits::REQUEST_BYTES;
                self.largest = self.largest.max(if self.not_grpc { 0 } else { self.left });
            }
        }
        self.largest - before + data.len()
    }
}

struct Unsent {
    data: Bytes,
    _charge: Charge,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.data
    }
}

#[cfg(test)]
mod tests {
    use super::Buffer;

    #[test]
    fn a_stream_counts_for_its_largest_message_however_it_is_cut() {
        let message = |length: u32| [&[0][..], &length.to_be_bytes(), &vec![0xff; length as usize]].concat();
        let stream = [message(3), message(0), message(900), message(20), vec![0, 0, 0, 4, 0]].concat();
        for size in 1..stream.len() {
            let mut buffer = Buffer::default();
            assert_eq!(stream.chunks(size).map(|chunk| buffer.grow(chunk)).sum::<usize>(), 1_024);
        }
        let mut json = Buffer { not_grpc: true, ..Buffer::default() };
        assert_eq!([json.grow(b"{\"a\": 1234"), json.grow(b"567}")], [10, 4]);
    }
}
