//! Entropy coding: one zstd frame for each byte plane, lowest first, so that each has its own Huffman table.

use std::cell::RefCell;

use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::{self, CParameter};

use crate::Key;

thread_local! {
    static COMPRESSOR: RefCell<Compressor<'static>> = RefCell::new(compressor());
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

fn compressor() -> Compressor<'static> {
    let mut compressor = Compressor::new(1).expect("level 1 exists");
    // Short matches in noise cost more than the literals that they replace.
    compressor.set_parameter(CParameter::MinMatch(7)).expect("7 is within zstd's bounds");
    compressor
}

/// Appends `residuals` to `out`.
pub fn encode<K: Key>(residuals: &[K], out: &mut Vec<u8>) {
    for byte in 0..size_of::<K>() {
        let plane: Vec<u8> = residuals.iter().map(|residual| (residual.widen() >> (8 * byte)) as u8).collect();
        out.extend(compress(&plane));
    }
}

/// Fills `residuals` from exactly `bytes`.
pub fn decode<K: Key>(mut bytes: &[u8], residuals: &mut [K]) -> Option<()> {
    if size_of::<K>() == 1 {
        return decompress(bytes, bytemuck::cast_slice_mut(residuals));
    }
    let mut plane = vec![0; residuals.len()];
    residuals.fill(K::default());
    for byte in 0..size_of::<K>() {
        decompress(bytes.split_off(..zstd_safe::find_frame_compressed_size(bytes).ok()?)?, &mut plane)?;
        for (residual, &part) in residuals.iter_mut().zip(&plane) {
            *residual = *residual ^ K::narrow(u64::from(part) << (8 * byte));
        }
    }
    bytes.is_empty().then_some(())
}

/// One zstd frame.
pub(crate) fn compress(plain: &[u8]) -> Vec<u8> {
    COMPRESSOR.with_borrow_mut(|zstd| zstd.compress(plain)).expect("zstd compresses any bytes into memory")
}

/// Fills `plain` from a frame of exactly its length.
pub(crate) fn decompress(frame: &[u8], plain: &mut [u8]) -> Option<()> {
    let length = DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress_to_buffer(frame, plain)).ok()?;
    (length == plain.len()).then_some(())
}
