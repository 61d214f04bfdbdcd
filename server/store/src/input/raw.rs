//! Files of bare samples, x fastest, whose layout the user states.

use std::path::Path;

use glam::DAffine3;
use isostream_protocol::Grid;

use super::array::Array;
use super::stream::{Encoding, Framing, Stream};
use super::{Description, UNNAMED_FIELD, file_length, stamp};
use crate::error::grouped;
use crate::{FieldSpec, SampleType, StoreError};

/// What a raw file does not say about itself.
#[derive(Clone, Debug)]
pub struct RawLayout {
    pub dims: [u32; 3],
    pub dtype: SampleType,
    pub big_endian: bool,
    /// Bytes before the first sample.
    pub skip: u64,
    pub spacing: [f64; 3],
}

pub(super) fn open(path: &Path, layout: &RawLayout) -> Result<Array, StoreError> {
    let ([x, y, z], dtype, length) = (layout.dims, layout.dtype, file_length(path)?);
    let bytes = layout.dims.iter().fold(dtype.bytes() as u128, |bytes, &side| bytes * u128::from(side));
    let (shape, needed) = (format!("{x}×{y}×{z} {dtype}"), bytes + u128::from(layout.skip));
    // A longer file is refused too: a wrong size or type would otherwise give a plausible, wrong volume.
    if needed != u128::from(length) {
        let skipped = if layout.skip > 0 { format!(" after {} skipped", grouped(layout.skip)) } else { String::new() };
        let (has, needs) = (grouped(length), grouped(needed));
        let cause =
            format!("it has {has} bytes, but {shape}{skipped} needs {needs}. Check --dims, --dtype and --skip.");
        return Err(StoreError::input(path, cause));
    }
    let framing = Framing {
        encoding: Encoding::Raw,
        start: layout.skip,
        skip_lines: 0,
        skip_bytes: Some(0),
        bytes: bytes as u64,
        shape,
    };
    let description = Description {
        path: path.into(),
        stamp: stamp([path]),
        grid: Grid::placed(layout.dims, DAffine3::from_scale(layout.spacing.into())),
        space: None,
        fields: vec![FieldSpec { name: UNNAMED_FIELD.into(), dtype }],
        times: vec![None],
    };
    let stream = Stream::new(vec![path.into()], framing)?;
    Ok(Array { description, stream, big_endian: layout.big_endian, faster_axes: 3 })
}
