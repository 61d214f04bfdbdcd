//! A source whose samples are one plain array: three axes of space, and perhaps one of steps or fields.

use super::stream::Stream;
use super::{Description, Source};
use crate::StoreError;

pub(super) struct Array {
    pub description: Description,
    pub stream: Stream,
    pub big_endian: bool,
    /// How many axes of space vary faster than the axis of steps or fields: 3 if it is slowest, or absent.
    pub faster_axes: usize,
}

impl Source for Array {
    fn describe(&self) -> &Description {
        &self.description
    }

    fn read(&mut self, step: usize, field: usize, first_plane: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        let Description { grid, fields, times, .. } = &self.description;
        let (dims, width) = (grid.dims.map(|side| side as usize), fields[0].dtype.bytes());
        let (index, count, plane) = (step + field, times.len() * fields.len(), dims[0] * dims[1] * width);
        if self.faster_axes == 3 {
            self.stream.read_at((index * dims[2] + first_plane) as u64 * plane as u64, bytes)?;
        } else {
            // Runs of this volume alternate with runs of the others. A bounded number is read at a time.
            let run = dims[..self.faster_axes].iter().product::<usize>() * width;
            let (runs, mut offset) = (((1 << 22) / (run * count)).max(1), first_plane as u64 * (plane * count) as u64);
            let mut mixed = Vec::new();
            for out in bytes.chunks_mut(runs * run) {
                if runs == 1 {
                    self.stream.read_at(offset + (index * run) as u64, out)?;
                } else {
                    mixed.resize(out.len() * count, 0);
                    self.stream.read_at(offset, &mut mixed)?;
                    let mine = mixed.chunks(run).skip(index).step_by(count);
                    out.chunks_mut(run).zip(mine).for_each(|(to, from)| to.copy_from_slice(from));
                }
                offset += (out.len() * count) as u64;
            }
        }
        match width {
            2 if self.big_endian => swap::<2>(bytes),
            4 if self.big_endian => swap::<4>(bytes),
            8 if self.big_endian => swap::<8>(bytes),
            _ => {}
        }
        Ok(())
    }
}

fn swap<const WIDTH: usize>(bytes: &mut [u8]) {
    bytes.as_chunks_mut::<WIDTH>().0.iter_mut().for_each(|sample| sample.reverse());
}
