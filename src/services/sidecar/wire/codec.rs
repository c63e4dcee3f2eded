//! Has tonic hand over each request as bytes.

use std::marker::PhantomData;

use hyper::body::{Buf as _, Bytes};
use prost::Message;
use tonic::Status;
use tonic::codec::{BufferSettings, Codec, DecodeBuf, Decoder};
use tonic::server::Grpc;
use tonic_prost::ProstEncoder;

use crate::base::limits;

/// tonic starts each call with two buffers of 8 KiB, far more than a check needs.
const INITIAL_BUFFER_BYTES: usize = 512;
/// A stream's responses are passed on once this many bytes of them are waiting. It is tonic's default.
const YIELD_THRESHOLD_BYTES: usize = 32 << 10;

/// Takes requests as bytes, and encodes responses with prost.
pub(crate) struct Undecoded<T>(PhantomData<T>);

/// The gRPC framing for one call whose response is a `T`.
pub(crate) fn grpc<T: Message + 'static>() -> Grpc<Undecoded<T>> {
    Grpc::new(Undecoded(PhantomData)).max_decoding_message_size(limits::REQUEST_BYTES)
}

fn small_buffers() -> BufferSettings {
    BufferSettings::new(INITIAL_BUFFER_BYTES, YIELD_THRESHOLD_BYTES)
}

impl<T: Message + 'static> Codec for Undecoded<T> {
    type Encode = T;
    type Decode = Bytes;
    type Encoder = ProstEncoder<T>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(small_buffers())
    }

    fn decoder(&mut self) -> Self {
        Self(PhantomData)
    }
}

impl<T> Decoder for Undecoded<T> {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, message: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(message.copy_to_bytes(message.remaining())))
    }

    fn buffer_settings(&self) -> BufferSettings {
        small_buffers()
    }
}
