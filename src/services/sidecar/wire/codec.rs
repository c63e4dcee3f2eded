//! Has tonic hand over each request as bytes.

use std::marker::PhantomData;

use hyper::body::{Buf as _, Bytes};
use prost::Message;
use tonic::Status;
use tonic::codec::{BufferSettings, Codec, DecodeBuf, Decoder};
use tonic::server::Grpc;
use tonic_prost::ProstEncoder;

use crate::base::limits;

/// Takes requests as bytes, and encodes responses with prost.
pub(crate) struct Undecoded<T>(PhantomData<T>);

pub(crate) fn grpc<T: Message + 'static>() -> Grpc<Undecoded<T>> {
    Grpc::new(Undecoded(PhantomData)).max_decoding_message_size(limits::REQUEST_BYTES)
}

/// tonic starts each call with two buffers of 8 KiB, far more than a check needs.
fn small_buffers() -> BufferSettings {
    BufferSettings::new(512, 32 << 10)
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
