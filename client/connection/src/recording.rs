//! Decoding a recording of a server's messages. The benchmark of the browser runs this both there and natively.

use std::time::Duration;

use isostream_protocol::{Message, ServerMessage, VERSION, WireError};
use web_time::Instant;

use crate::scene::Holdings;

/// How long it takes to make the scenes of `recording`. Each message in it follows its length, as a little-endian `u32`.
pub fn time_decoding(mut recording: &[u8]) -> Result<Duration, WireError> {
    let began = Instant::now();
    let mut holdings = Holdings::default();
    while let Some((length, rest)) = recording.split_first_chunk() {
        recording = rest;
        let bytes = recording.split_off(..u32::from_le_bytes(*length) as usize);
        match ServerMessage::decode(bytes.ok_or_else(|| WireError("it is cut short".into()))?, VERSION)? {
            ServerMessage::Batch { id, payload } => drop(holdings.insert(id, &payload)?),
            ServerMessage::Front(change) => drop(holdings.show(*change, 0)?),
            ServerMessage::Evict { batches } => batches.into_iter().for_each(|id| holdings.evict(id)),
            _ => {}
        }
    }
    Ok(began.elapsed())
}
