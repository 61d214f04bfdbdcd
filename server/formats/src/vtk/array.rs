//! An array of a VTK file of either kind: found, but not yet read.

use std::path::PathBuf;

use isostream_store::SampleType;

use crate::fault::Result;
use crate::fields::to_numbers;
use crate::layout::{Encoding, Framing, Shape, Stream, swap_bytes};

#[derive(Clone)]
pub(super) struct DataArray {
    pub name: String,
    pub dtype: SampleType,
    pub tuples: u64,
    pub components: u64,
    pub component_names: Vec<String>,
    pub big_endian: bool,
    pub file: PathBuf,
    /// Where its encoded numbers start.
    pub start: u64,
    pub encoding: Encoding,
}

impl DataArray {
    /// Its numbers, as an array of `shape`.
    pub fn stream(&self, shape: &Shape) -> Result<Stream> {
        let framing =
            Framing { encoding: self.encoding.clone(), start: self.start, has_neighbours: true, ..Framing::default() };
        Stream::new(vec![self.file.clone()], framing, shape, self.dtype)
    }

    /// All of its numbers, if it has `count` of them.
    pub fn numbers(&self, count: usize) -> Result<Vec<f64>> {
        if self.tuples.checked_mul(self.components) != Some(count as u64) {
            refuse!("its array {} should have {count} numbers", crate::fault::quoted(&self.name));
        }
        let stream = self.stream(&Shape::interleaved(1, [count as u64, 1, 1], 1))?;
        let (mut bytes, mut numbers) = (vec![0; count * self.dtype.bytes()], vec![0.0; count]);
        stream.cursor().read_at(0, &mut bytes)?;
        if self.big_endian {
            swap_bytes(&mut bytes, self.dtype.bytes());
        }
        to_numbers(self.dtype, &bytes, &mut numbers);
        Ok(numbers)
    }
}
