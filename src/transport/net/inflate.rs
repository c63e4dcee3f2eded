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

use super::load::{Account, Charge};
use crate::base::limits::REQUEST_BYTES;

/// What comes before a gRPC message: a flag that says whether it is compressed, and four bytes of length.
pub(crate) const PREFIX_BYTES: usize = 5;
/// How much is inflated before other calls get a turn.
const STEP_BYTES: u64 = 32 << 10;

#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Gzip,
    Deflate,
}

impl Encoding {
    /// Takes a known encoding out of the headers. tonic refuses any other.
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
    account: Arc<Account>,
) -> impl Body<Data = Bytes, Error = Status> {
    let reader = Reader { body, unread: Bytes::new(), encoding, account };
    StreamBody::new(stream::try_unfold(reader, async |mut reader| {
        let message = reader.next_message().await?;
        Ok(message.map(|message| (Frame::data(message.into()), reader)))
    }))
}

struct Reader {
    body: Incoming,
    /// What is left of the last frame.
    unread: Bytes,
    encoding: Encoding,
    account: Arc<Account>,
}

impl Reader {
    /// The next message with its prefix, or `None` at the end of the request.
    async fn next_message(&mut self) -> Result<Option<Vec<u8>>, Status> {
        if !self.has_more().await? {
            return Ok(None);
        }
        let charge = self.account.charge(0);
        let mut message = Vec::new();
        self.fill(&mut message, PREFIX_BYTES, &charge).await?;
        let length = (&message[1..]).get_u32() as usize;
        if length > REQUEST_BYTES {
            return Err(too_large());
        }
        self.fill(&mut message, PREFIX_BYTES + length, &charge).await?;
        // A sender may leave any message of a stream as it is.
        if message[0] != 1 {
            return Ok(Some(message));
        }
        inflate(self.encoding.decoder(&message[PREFIX_BYTES..]), &charge).await.map(Some)
    }

    /// Waits until some of the request is unread, or it has ended.
    async fn has_more(&mut self) -> Result<bool, Status> {
        while self.unread.is_empty() {
            let Some(frame) = self.body.frame().await else { return Ok(false) };
            self.unread = frame.map_err(|error| Status::from_error(error.into()))?.into_data().unwrap_or_default();
        }
        Ok(true)
    }

    /// Reads on until `buffer` has `length` bytes.
    async fn fill(&mut self, buffer: &mut Vec<u8>, length: usize, charge: &Charge) -> Result<(), Status> {
        while buffer.len() < length {
            if !self.has_more().await? {
                return Err(Status::internal("the request ends inside a message"));
            }
            let part = self.unread.split_to(self.unread.len().min(length - buffer.len()));
            charge.add(part.len());
            buffer.extend_from_slice(&part);
        }
        Ok(())
    }
}

/// The plain message, with its prefix.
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
        if charge.is_closed() {
            // tonic would take `CANCELLED` for the orderly end of a stream.
            return Err(Status::resource_exhausted("the connection holds too much, and is closed"));
        }
        if (added as u64) < STEP_BYTES {
            message[1..PREFIX_BYTES].copy_from_slice(&(length as u32).to_be_bytes());
            return Ok(message);
        }
        tokio::task::yield_now().await;
    }
}

fn too_large() -> Status {
    Status::out_of_range(format!("the message is over the size limit of {REQUEST_BYTES} bytes"))
}
