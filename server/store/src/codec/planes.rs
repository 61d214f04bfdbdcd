//! Entropy coding: one zstd frame for each byte plane, lowest first, so that each has its own Huffman table.

use std::cell::RefCell;

use isostream_protocol::Simd;
use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::{self, CParameter, ParamSwitch};

use crate::Key;

/// The scratch memory that a thread keeps: enough for a brick's ranges, but not for a mesh's columns.
const MOST_KEPT_WORDS: usize = 1 << 17;
/// Matches always pay in a plane of which more than this share is zero.
const MOST_HASTY_ZEROS: f64 = 0.75;

/// How hard the encoder looks for runs of bytes that repeat. Any decoder reads both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Search {
    Thorough,
    /// Only in planes that are mostly zero. The rounding noise of computed floats has many short matches that gain nothing.
    Hasty,
}

thread_local! {
    static COMPRESSOR: RefCell<Compressor<'static>> = RefCell::new(compressor());
    static HASTY_COMPRESSOR: RefCell<Compressor<'static>> = RefCell::new(hasty_compressor());
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
    static SCRATCH: RefCell<Vec<u64>> = RefCell::default();
}

fn compressor() -> Compressor<'static> {
    let mut compressor = Compressor::new(1).expect("level 1 exists");
    // Short matches in noise cost more than the literals that they replace.
    compressor.set_parameter(CParameter::MinMatch(7)).expect("7 is within zstd's bounds");
    compressor
}

/// It skips most places where a match could start, which leaves nearly all to Huffman coding.
fn hasty_compressor() -> Compressor<'static> {
    let mut compressor = compressor();
    for parameter in [CParameter::TargetLength(200), CParameter::LiteralCompressionMode(ParamSwitch::Enable)] {
        compressor.set_parameter(parameter).expect("the parameters are within zstd's bounds");
    }
    compressor
}

/// About the share of `plane` that is zero. The stride has no factor in common with a brick's rows.
fn share_of_zeros(plane: &[u8]) -> f64 {
    let sample = plane.iter().step_by(37);
    sample.clone().filter(|&&byte| byte == 0).count() as f64 / sample.len() as f64
}

/// Appends `residuals` to `out`.
pub fn encode<K: Key>(residuals: &[K], out: &mut Vec<u8>) {
    encode_with(Search::Thorough, residuals, out);
}

/// The same with a choice of `search`.
pub(crate) fn encode_with<K: Key>(search: Search, residuals: &[K], out: &mut Vec<u8>) {
    let mut plane = vec![0; residuals.len()];
    for byte in 0..size_of::<K>() {
        Simd::chosen().run(
            #[inline(always)]
            || {
                for (to, residual) in plane.iter_mut().zip(residuals) {
                    *to = match size_of::<K>() {
                        8 => (residual.widen() >> (8 * byte)) as u8,
                        _ => (residual.widen() as u32 >> (8 * byte)) as u8,
                    };
                }
            },
        );
        let is_hasty = search == Search::Hasty && share_of_zeros(&plane) <= MOST_HASTY_ZEROS;
        let compressor = if is_hasty { &HASTY_COMPRESSOR } else { &COMPRESSOR };
        out.extend(
            compressor.with_borrow_mut(|zstd| zstd.compress(&plane)).expect("zstd compresses any bytes into memory"),
        );
    }
}

/// Fills `residuals` from exactly `bytes`.
pub fn decode<K: Key>(bytes: &[u8], residuals: &mut [K]) -> Option<()> {
    let decoded = with_decoded(bytes, residuals.len(), |decoded| residuals.copy_from_slice(decoded));
    SCRATCH.with_borrow_mut(|scratch| {
        if scratch.len() > MOST_KEPT_WORDS {
            *scratch = Vec::new();
        }
    });
    decoded
}

/// Calls `take` with the `count` residuals in exactly `bytes`. They lie in memory that this thread keeps.
pub(crate) fn with_decoded<K: Key, T>(bytes: &[u8], count: usize, take: impl FnOnce(&[K]) -> T) -> Option<T> {
    SCRATCH.with_borrow_mut(|scratch| {
        let words = (count * size_of::<K>()).div_ceil(8);
        scratch.resize(scratch.len().max(2 * words), 0);
        let (planes, keys) = scratch.split_at_mut(words);
        let planes = &mut bytemuck::cast_slice_mut::<_, u8>(planes)[..count * size_of::<K>()];
        let mut rest = &mut *planes;
        decode_apart(bytes, (0..size_of::<K>()).filter_map(|_| rest.split_off_mut(..count)))?;
        if size_of::<K>() == 1 {
            return Some(take(bytemuck::cast_slice(planes)));
        }
        let keys = &mut bytemuck::cast_slice_mut(keys)[..count];
        Simd::chosen().run(
            #[inline(always)]
            || interleave(planes, keys),
        );
        Some(take(keys))
    })
}

/// Fills each of the byte `planes`, lowest first, from exactly `bytes`.
pub(crate) fn decode_apart<'a>(mut bytes: &[u8], planes: impl IntoIterator<Item = &'a mut [u8]>) -> Option<()> {
    for plane in planes {
        decompress(bytes.split_off(..zstd_safe::find_frame_compressed_size(bytes).ok()?)?, plane)?;
    }
    bytes.is_empty().then_some(())
}

/// Puts each key together from its byte in each plane.
#[inline(always)]
fn interleave<K: Key>(planes: &[u8], keys: &mut [K]) {
    let count = keys.len();
    let planes: [&[u8]; 8] = std::array::from_fn(|byte| &planes[byte % size_of::<K>() * count..][..count]);
    for (number, key) in keys.iter_mut().enumerate() {
        *key = K::narrow((0..size_of::<K>()).fold(0, |key, byte| key | u64::from(planes[byte][number]) << (8 * byte)));
    }
}

/// One zstd frame.
pub fn compress(plain: &[u8]) -> Vec<u8> {
    COMPRESSOR.with_borrow_mut(|zstd| zstd.compress(plain)).expect("zstd compresses any bytes into memory")
}

/// Fills `plain` from a frame of exactly its length.
pub fn decompress(frame: &[u8], plain: &mut [u8]) -> Option<()> {
    let length = DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress_to_buffer(frame, plain)).ok()?;
    (length == plain.len()).then_some(())
}
