//! Framing: a big-endian 32-bit length, then one MessagePack map.

use std::io;
use std::marker::PhantomData;

use bytes::{Buf, BufMut, BytesMut};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio_util::codec::{Decoder, Encoder};

/// The largest frame, in bytes, not counting its length.
pub const MAX_FRAME: usize = 16 << 20;
/// The largest frame before the handshake, so that a stranger costs next to nothing.
pub const HANDSHAKE_FRAME_LIMIT: usize = 4 << 10;
/// A good size for the pieces of something large: big enough to be cheap, small enough to be fair.
pub const PIECE: usize = 256 << 10;

/// The most values in a frame, keys included: over half a million curses calls.
const MAX_VALUES: usize = 4 << 20;
/// `{"type": "unknown"}`. A message that holds a value of a later version, such as a new format, is read
/// as this one, since it can no more be served than a new kind of message can.
const UNKNOWN_MESSAGE: &[u8] = b"\x81\xa4type\xa7unknown";

/// Why a frame could not be read or written. The connection is of no use afterwards.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CodecError {
    /// The transport failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The frame is longer than allowed.
    #[error("a frame of {length} bytes is over the limit of {limit}")]
    TooLong {
        /// The frame's length in bytes.
        length: usize,
        /// The limit in force.
        limit: usize,
    },
    /// The frame is no message.
    #[error("malformed frame: {0}")]
    Malformed(String),
}

/// Reads messages of type `In`, and writes any.
#[derive(Debug)]
pub struct Codec<In> {
    limit: usize,
    reads: PhantomData<fn() -> In>,
}

impl<In> Codec<In> {
    /// A codec that reads frames of at most `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self { limit: limit.min(MAX_FRAME), reads: PhantomData }
    }
}

impl<In: DeserializeOwned> Decoder for Codec<In> {
    type Item = In;
    type Error = CodecError;

    fn decode(&mut self, buffer: &mut BytesMut) -> Result<Option<In>, CodecError> {
        let Some((length, rest)) = buffer.split_first_chunk() else { return Ok(None) };
        let length = u32::from_be_bytes(*length) as usize;
        if length > self.limit {
            return Err(CodecError::TooLong { length, limit: self.limit });
        }
        let Some(body) = rest.get(..length) else { return Ok(None) };
        if !matches!(body.first(), Some(0x80..=0x8f | 0xde | 0xdf)) {
            return Err(CodecError::Malformed("it is not a map".into()));
        }
        let message = match crate::read_bounded(body, MAX_VALUES) {
            // serde tells this fault from others only by its words.
            Err(cause) if cause.starts_with("unknown variant") => {
                crate::read_bounded(UNKNOWN_MESSAGE, MAX_VALUES).map_err(|_| cause)
            }
            read => read,
        };
        let message = message.map_err(CodecError::Malformed)?;
        buffer.advance(4 + length);
        Ok(Some(message))
    }
}

impl<In, Out: Serialize> Encoder<Out> for Codec<In> {
    type Error = CodecError;

    fn encode(&mut self, message: Out, buffer: &mut BytesMut) -> Result<(), CodecError> {
        let start = buffer.len();
        buffer.put_u32(0);
        let written = rmp_serde::encode::write_named(&mut buffer.writer(), &message);
        let length = buffer.len() - start - 4;
        let error = match written {
            Err(error) => CodecError::Malformed(error.to_string()),
            Ok(()) if length > MAX_FRAME => CodecError::TooLong { length, limit: MAX_FRAME },
            Ok(()) => {
                buffer[start..start + 4].copy_from_slice(&(length as u32).to_be_bytes());
                return Ok(());
            }
        };
        buffer.truncate(start);
        Err(error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Request;

    fn decode(limit: usize, body: &[u8]) -> Result<Option<Request>, CodecError> {
        let frame = [&(body.len() as u32).to_be_bytes(), body].concat();
        Codec::new(limit).decode(&mut BytesMut::from(&frame[..]))
    }

    #[test]
    fn unknown_fields_and_requests_are_tolerated() {
        let body = |json| rmp_serde::to_vec_named(&json).unwrap();
        let list = body(serde_json::json!({"later": [1, {"a": 2}], "type": "list"}));
        assert_eq!(decode(MAX_FRAME, &list).unwrap(), Some(Request::List));
        let novel = body(serde_json::json!({"type": "teleport", "to": 3}));
        assert_eq!(decode(MAX_FRAME, &novel).unwrap(), Some(Request::Unknown));
    }

    #[test]
    fn the_limit_is_exact_and_checked_before_the_body_arrives() {
        let list = b"\x81\xa4type\xa4list";
        assert!(decode(list.len(), list).unwrap().is_some());
        let mut length_only = BytesMut::from(&(list.len() as u32).to_be_bytes()[..]);
        let refused = Codec::<Request>::new(list.len() - 1).decode(&mut length_only);
        assert!(matches!(refused, Err(CodecError::TooLong { .. })));
    }

    #[test]
    fn values_are_counted_before_they_are_kept() {
        let padded = |values: usize| {
            let nils = values - 5;
            [&b"\x82\xa4type\xa4list\xa1x\xdd"[..], &(nils as u32).to_be_bytes(), &vec![0xc0; nils]].concat()
        };
        assert_eq!(decode(MAX_FRAME, &padded(MAX_VALUES)).unwrap(), Some(Request::List));
        assert!(decode(MAX_FRAME, &padded(MAX_VALUES + 1)).unwrap_err().to_string().contains("too many"));
    }

    #[test]
    fn malformed_frames_are_errors() {
        let deep = [&b"\x81\xa1x"[..], &[0x91; 100_000]].concat();
        for body in [&b""[..], b"\x91\xa4list", b"\x80", b"\x81\xa4type", b"\xdf\xff\xff\xff\xff", &deep] {
            assert!(matches!(decode(MAX_FRAME, body), Err(CodecError::Malformed(_))));
        }
    }
}
