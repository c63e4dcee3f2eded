//! Counts the bodies of requests and responses against their connection's load.

use std::sync::Arc;

use http_body_util::BodyExt as _;
use hyper::body::{Body, Bytes, Frame};
use tonic::codegen::StdError;

use super::inflate::PREFIX_BYTES;
use super::load::Charge;
use crate::base::limits::REQUEST_BYTES;

/// A smaller part of a response is not counted, which saves the usual answer an allocation.
const SMALLEST_COUNTED_BYTES: usize = 1_024;

/// How a handler reads a request's body.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Framing {
    /// One message at a time, each after a prefix with its length.
    Grpc,
    /// All of it at once.
    Whole,
}

/// A request's body, whose buffer counts until the call ends.
pub(super) fn metered_request<B>(body: B, framing: Framing, call: Arc<Charge>) -> tonic::body::Body
where
    B: Body<Data = Bytes, Error: Into<StdError>> + Send + 'static,
{
    let mut buffer = BufferSize::new(framing);
    let metered = body.map_frame(move |frame| frame.map_data(|data| count_received(data, &mut buffer, &call)));
    tonic::body::Body::new(metered)
}

#[inline]
fn count_received(data: Bytes, buffer: &mut BufferSize, call: &Charge) -> Bytes {
    let growth = buffer.grow(&data);
    if growth > 0 {
        call.add(growth);
    }
    // Calls run on for a moment after their connection is closed, and must take no more.
    if call.is_connection_closed() { Bytes::new() } else { data }
}

/// A response's body, whose large parts count until the connection has sent them.
pub(super) fn metered_response<B: Body<Data = Bytes>>(
    body: B,
    call: Arc<Charge>,
) -> impl Body<Data = Bytes, Error = B::Error> {
    body.map_frame(move |frame| count_unsent(frame, &call))
}

#[inline]
fn count_unsent(frame: Frame<Bytes>, call: &Charge) -> Frame<Bytes> {
    let data = match frame.into_data() {
        Ok(data) => data,
        Err(trailers) => return trailers,
    };
    // A stream that is answered, or is sent heartbeats, is in use.
    call.connection().note_activity();
    if data.len() < SMALLEST_COUNTED_BYTES {
        return Frame::data(data);
    }
    let charge = call.connection().charge(data.len());
    Frame::data(Bytes::from_owner(Unsent { data, _charge: charge }))
}

/// A part of a response. hyper drops it once it is written, and that ends the charge.
struct Unsent {
    data: Bytes,
    _charge: Charge,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.data
    }
}

/// Follows the size of the buffer that a handler needs for a body.
///
/// tonic reserves a message's declared length as soon as it has the prefix, and reuses the buffer for the
/// next message. So a gRPC body counts for the largest length declared so far, whether or not those bytes
/// have come. Finding the prefixes takes a little state, since a frame may end anywhere. Any other body
/// is held whole, and counts byte by byte.
struct BufferSize {
    framing: Framing,
    /// The next message's prefix, of which `prefix_received` bytes have come.
    prefix: [u8; PREFIX_BYTES],
    prefix_received: usize,
    /// How many bytes of the current message are still to come.
    message_remaining: usize,
    largest_message: usize,
}

impl BufferSize {
    fn new(framing: Framing) -> Self {
        Self { framing, prefix: [0; PREFIX_BYTES], prefix_received: 0, message_remaining: 0, largest_message: 0 }
    }

    /// Takes the next bytes, and returns how much the buffer grows.
    fn grow(&mut self, mut data: &[u8]) -> usize {
        let largest_before = self.largest_message;
        while self.framing == Framing::Grpc {
            let skipped = self.message_remaining.min(data.len());
            self.message_remaining -= skipped;
            data = &data[skipped..];
            let Some(byte) = data.split_off_first() else { break };
            self.prefix[self.prefix_received] = *byte;
            self.prefix_received += 1;
            if self.prefix_received == PREFIX_BYTES {
                self.start_message();
            }
        }
        // The loop leaves data only if the body is held whole.
        self.largest_message - largest_before + data.len()
    }

    #[inline]
    fn start_message(&mut self) {
        let [compressed_flag, length @ ..] = self.prefix;
        let length = u32::from_be_bytes(length) as usize;
        self.prefix_received = 0;
        self.message_remaining = length;
        if compressed_flag != 0 || length > REQUEST_BYTES {
            // tonic rejects such a message without reserving its length.
            // So whatever goes on reading this body does not read it as gRPC.
            self.framing = Framing::Whole;
        } else {
            self.largest_message = self.largest_message.max(length);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{BufferSize, Framing};

    #[test]
    fn a_stream_counts_for_its_largest_message_however_it_is_cut() {
        let message = |length: u32| [&[0][..], &length.to_be_bytes(), &vec![0xff; length as usize]].concat();
        let stream = [message(3), message(0), message(900), message(20), vec![0, 0, 0, 4, 0]].concat();
        for size in 1..stream.len() {
            let mut buffer = BufferSize::new(Framing::Grpc);
            assert_eq!(stream.chunks(size).map(|chunk| buffer.grow(chunk)).sum::<usize>(), 1_024);
        }
        let mut json = BufferSize::new(Framing::Whole);
        assert_eq!([json.grow(b"{\"a\": 1234"), json.grow(b"567}")], [10, 4]);
    }
}
