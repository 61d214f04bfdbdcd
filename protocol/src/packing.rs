//! The entropy coding of a batch's streams: one zstd frame each, which states its size.

use std::cell::RefCell;

use serde_bytes::ByteBuf;
use zstd::zstd_safe::{CParameter, ParamSwitch};

use crate::WireError;

/// No stream of a batch within the limits is longer.
const STREAM_BYTES: usize = 1 << 20;
/// Stands for a number that does not fit its byte.
const LONG: u8 = 255;

pub(crate) fn pack(stream: &[u8]) -> ByteBuf {
    thread_local!(static ZSTD: RefCell<zstd::bulk::Compressor<'static>> = RefCell::new(compressor()));
    ZSTD.with_borrow_mut(|zstd| zstd.compress(stream)).expect("zstd compresses any bytes into memory").into()
}

fn compressor() -> zstd::bulk::Compressor<'static> {
    // Nearly all of the gain is from Huffman coding. This level hardly looks for matches, which take most time.
    let mut compressor = zstd::bulk::Compressor::new(-200).expect("the level exists");
    for parameter in
        [CParameter::LiteralCompressionMode(ParamSwitch::Enable), CParameter::MinMatch(7), CParameter::HashLog(8)]
    {
        compressor.set_parameter(parameter).expect("the parameters are within zstd's bounds");
    }
    compressor
}

pub(crate) fn unpack(stream: &[u8]) -> Result<Vec<u8>, WireError> {
    thread_local!(static ZSTD: RefCell<zstd::bulk::Decompressor<'static>> = RefCell::default());
    let plain = || {
        let length = usize::try_from(zstd::zstd_safe::get_frame_content_size(stream).ok()??).ok()?;
        (length <= STREAM_BYTES).then(|| ZSTD.with_borrow_mut(|zstd| zstd.decompress(stream, length).ok()))?
    };
    plain().ok_or_else(|| WireError::new("a stream of a batch is damaged or too long"))
}

/// Splits the next `bytes` off an unpacked stream.
pub(crate) fn take<'a>(rest: &mut &'a [u8], bytes: usize) -> Result<&'a [u8], WireError> {
    rest.split_off(..bytes).ok_or_else(|| WireError::new("a stream of a batch ends early"))
}

/// Maps 0, −1, 1, −2, … to 0, 1, 2, 3, ….
#[inline(always)]
pub(crate) fn zigzag(residual: i32) -> u32 {
    (residual << 1 ^ residual >> 31) as u32
}

#[inline(always)]
pub(crate) const fn unzigzag(number: u32) -> i32 {
    (number >> 1) as i32 ^ -((number & 1) as i32)
}

/// The byte for `number`. What does not fit goes to `longs`, seven bits a byte.
#[inline(always)]
pub(crate) fn put_number(number: u32, longs: &mut Vec<u8>) -> u8 {
    let Some(mut rest) = number.checked_sub(LONG.into()) else { return number as u8 };
    while rest >= 128 {
        longs.push(rest as u8 | 128);
        rest >>= 7;
    }
    longs.push(rest as u8);
    LONG
}

/// The number that [`put_number`] made `byte` of.
#[inline(always)]
pub(crate) fn take_number(byte: u8, longs: &mut &[u8]) -> Result<u32, WireError> {
    if byte < LONG {
        return Ok(byte.into());
    }
    let mut rest = 0u32;
    for shift in [0, 7, 14, 21, 28] {
        let part = take(longs, 1)?[0];
        rest |= u32::from(part & 127) << shift;
        if part < 128 {
            break;
        }
    }
    Ok(rest.saturating_add(LONG.into()))
}
