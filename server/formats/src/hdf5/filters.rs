//! The filters that h5py and NetCDF write beyond those that the library has.

use std::io::{self, Read};

use hdf5_reader::FilterRegistry;

use crate::layout::chunked::MOST_CHUNK_BYTES;
use crate::layout::encoding::invalid;

const BZIP2: u16 = 307;
#[cfg(feature = "zarr")]
const BLOSC: u16 = 32001;
const LZF: u16 = 32000;
const ZSTD: u16 = 32015;

pub(super) fn registry() -> FilterRegistry {
    let mut registry = FilterRegistry::new();
    registry.register(BZIP2, Box::new(|_, bytes, _| Ok(unpack(bzip2::bufread::BzDecoder::new(bytes))?)));
    registry.register(LZF, Box::new(|_, bytes, _| Ok(lzf(bytes).ok_or_else(|| invalid("its LZF data is damaged"))?)));
    registry.register(ZSTD, Box::new(|_, bytes, _| Ok(unpack(zstd::Decoder::with_buffer(bytes)?)?)));
    #[cfg(feature = "zarr")]
    registry
        .register(BLOSC, Box::new(|_, bytes, _| Ok(blosc(bytes).ok_or_else(|| invalid("its Blosc data is damaged"))?)));
    registry
}

/// Zarr's library brings the codec.
#[cfg(feature = "zarr")]
fn blosc(bytes: &[u8]) -> Option<Vec<u8>> {
    use zarrs::array::codec::bytes_to_bytes::blosc::{blosc_decompress_bytes, blosc_validate};
    let length = blosc_validate(bytes).filter(|&length| length as u64 <= MOST_CHUNK_BYTES)?;
    blosc_decompress_bytes(bytes, length, 1).ok()
}

fn unpack(decoder: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    decoder.take(MOST_CHUNK_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A control byte below 32 starts a run of literals. Any other has 3 bits of a match's length and 5 of its distance.
fn lzf(mut bytes: &[u8]) -> Option<Vec<u8>> {
    let mut out = Vec::new();
    while let Some(control) = bytes.split_off_first().map(|&byte| usize::from(byte)) {
        if control < 32 {
            out.extend(bytes.split_off(..=control)?);
            continue;
        }
        let more = if control >> 5 == 7 { *bytes.split_off_first()? } else { 0 };
        let distance = ((control & 31) << 8) + usize::from(*bytes.split_off_first()?) + 1;
        let start = out.len().checked_sub(distance).filter(|_| out.len() as u64 <= MOST_CHUNK_BYTES)?;
        (start..start + (control >> 5) + usize::from(more) + 2).for_each(|at| out.push(out[at]));
    }
    Some(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lzf_copies_overlapping_matches_and_refuses_those_before_the_start() {
        assert_eq!(lzf(&[1, b'a', b'b', 3 << 5, 1]).unwrap(), b"abababa");
        assert_eq!(lzf(&[0, b'z', 7 << 5, 11, 0]).unwrap(), [b'z'; 21]);
        assert_eq!([lzf(&[0, b'a', 1 << 5, 1]), lzf(&[3, b'a']), lzf(&[0, b'a', 7 << 5])], [None, None, None]);
    }
}
