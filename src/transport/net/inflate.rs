//! Inflates the compressed messages of a gRPC request, before any service reads them.
//!
//! tonic can do this, but out of sight of the listener's bounds: it keeps a buffer of up to 16 MiB
//! for each stream that sent 16 kB, and fills it in one go on the serving thread. Here the inflated
//! bytes count against the connection, and other calls get their turn in between.

use std::io::Read;
use std::sync::Arc;

use flate2::bufread::{MultiGzDecoder, ZlibDecoder};
use futures_util::stream;
use http_body_util::{BodyExt as _, StreamBody};
use hyper::HeaderMap;
use hyper::body::{Body, Buf as _, Bytes, Frame, Incoming};
use tonic::Status;

use super::load::{Charge, ConnectionLoad};
use crate::base::limits::REQUEST_BYTES;

/// What comes before a gRPC message: a flag that says whether it is compressed, and four bytes of length.
pub(crate) const PREFIX_BYTES: usize = 5;
/// The flag of a compressed message.
const COMPRESSED: u8 = 1;
/// How much is inflated before other calls get a turn.
const STEP_BYTES: u64 = 32 << 10;

/// A value of the `grpc-encoding` header.
#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Gzip,
    Deflate,
}

impl Encoding {
    /// Takes a known encoding out of the headers, so that tonic expects plain messages. It rejects any that is left.
    pub fn take(headers: &mut HeaderMap) -> Option<Self> {
        let encoding = match headers.get("grpc-encoding")?.as_bytes() {
            b"gzip" => Self::Gzip,
            b"deflate" => Self::Deflate,
            _ => return None,
        };
        headers.remove("grpc-encoding");
        Some(encoding)
    }

    fn decoder(self, compressed: &[u8]) -> Box<dyn Read + Send + '_> {
        match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(compressed)),
            Self::Deflate => Box::new(ZlibDecoder::new(compressed)),
        }
    }
}

/// The same messages, none of them compressed.
pub(super) fn inflated(
    body: Incoming,
    encoding: Encoding,
    load: Arc<ConnectionLoad>,
) -> impl Body<Data = Bytes, Error = Status> {
    let reader = MessageReader { body, unread: Bytes::new(), encoding, load };
    StreamBody::new(stream::try_unfold(reader, async |mut reader| {
        let Some(message) = reader.next_message().await? else { return Ok(None) };
        Ok(Some((Frame::data(message.into()), reader)))
    }))
}

/// Reads whole messages from a body, whose frames may end anywhere.
struct MessageReader {
    body: Incoming,
    /// What is left of the last frame.
    unread: Bytes,
    encoding: Encoding,
    load: Arc<ConnectionLoad>,
}

impl MessageReader {
    /// The next message with its prefix, or `None` at the end of the request.
    async fn next_message(&mut self) -> Result<Option<Vec<u8>>, Status> {
        if !self.has_more().await? {
            return Ok(None);
        }
        // This covers the message, compressed and plain, until it is handed on. Then the call's own charge does.
        let charge = self.load.charge(0);
        let mut message = Vec::new();
        self.fill(&mut message, PREFIX_BYTES, &charge).await?;
        let length = (&message[1..]).get_u32() as usize;
        if length > REQUEST_BYTES {
            return Err(too_large());
        }
        self.fill(&mut message, PREFIX_BYTES + length, &charge).await?;
        // A sender may leave any message of a stream as it is.
        if message[0] != COMPRESSED {
            return Ok(Some(message));
        }
        let decoder = self.encoding.decoder(&message[PREFIX_BYTES..]);
        Ok(Some(inflate(decoder, &charge).await?))
    }

    /// Waits until some of the request is unread, or it has ended.
    async fn has_more(&mut self) -> Result<bool, Status> {
        while self.unread.is_empty() {
            let Some(frame) = self.body.frame().await else { return Ok(false) };
            let frame = frame.map_err(|error| Status::from_error(error.into()))?;
            // Trailers count as no data.
            self.unread = frame.into_data().unwrap_or_default();
        }
        Ok(true)
    }

    /// Reads on until `buffer` has `length` bytes.
    async fn fill(&mut self, buffer: &mut Vec<u8>, length: usize, charge: &Charge) -> Result<(), Status> {
        while buffer.len() < length {
            if !self.has_more().await? {
                return Err(Status::internal("the request ends inside a message"));
            }
            let missing = length - buffer.len();
            let part = self.unread.split_to(missing.min(self.unread.len()));
            charge.add(part.len());
            buffer.extend_from_slice(&part);
        }
        Ok(())
    }
}

/// The plain message, with its prefix. It is inflated in steps, so that one that is too large is
/// rejected within a step of the limit, however well it was compressed.
async fn inflate(mut decoder: impl Read, charge: &Charge) -> Result<Vec<u8>, Status> {
    let mut message = vec![0; PREFIX_BYTES];
    loop {
        let step = decoder.by_ref().take(STEP_BYTES).read_to_end(&mut message);
        let added = step.map_err(|error| Status::internal(format!("cannot inflate the message: {error}")))?;
        charge.add(added);
        let length = message.len() - PREFIX_BYTES;
        if length > REQUEST_BYTES {
            return Err(too_large());
        }
        if charge.is_connection_closed() {
            // tonic would take `CANCELLED` for the orderly end of a stream.
            return Err(Status::resource_exhausted("the connection holds too much, and is closed"));
        }
        let is_complete = (added as u64) < STEP_BYTES;
        if is_complete {
            message[1..PREFIX_BYTES].copy_from_slice(&(length as u32).to_be_bytes());
            return Ok(message);
        }
        tokio::task::yield_now().await;
    }
}

fn too_large() -> Status {
    Status::out_of_range(format!("the message is over the size limit of {REQUEST_BYTES} bytes"))
}
