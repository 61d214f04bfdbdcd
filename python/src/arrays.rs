//! Python's arrays as an input of ingest. They are read in pieces, on the thread that called.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use isostream_formats::{HeldAxis, placed};
use isostream_ingest::input::{Description, Source};
use isostream_protocol::Grid;
use isostream_store::{Clock, FieldSpec, StoreError};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::Deserialize;

use crate::work::Task;

/// Python is asked for about this many bytes at a time. They are copied a few times on their way.
const PIECE_BYTES: usize = 1 << 20;

/// What `_arrays.py` has found out about the arrays.
#[derive(Deserialize)]
pub struct Layout {
    dims: [u32; 3],
    origin: [f64; 3],
    spacing: [f64; 3],
    /// An axis that has these has no use for its origin and spacing.
    coordinates: [Option<Vec<f64>>; 3],
    units: [Option<String>; 3],
    fields: Vec<FieldSpec>,
    times: Vec<Option<f64>>,
    time_unit: Option<String>,
}

pub struct Arrays {
    description: Description,
    /// `Arrays.read` in `_arrays.py`.
    read: Arc<Py<PyAny>>,
    task: Task,
    /// The bytes that Python may hold, and the folder for what does not fit.
    room: (u64, PathBuf),
}

impl Arrays {
    pub fn new(layout: Layout, read: Py<PyAny>, task: Task) -> Result<Self, StoreError> {
        let Layout { dims, origin, spacing, mut coordinates, units, fields, times, time_unit } = layout;
        let axis = |axis: usize| {
            coordinates[axis]
                .take()
                .map_or(HeldAxis::Even { start: origin[axis], step: spacing[axis] }, HeldAxis::Listed)
        };
        let description = Description {
            // A simulation that restarts gives some of its times again.
            is_in_growing_file: true,
            clock: time_unit.map(Clock::new),
            ..Description::new("the array".into(), Grid::unit(dims), fields, times)
        };
        let description = placed(description, [0, 1, 2].map(axis), units.each_ref().map(Option::as_deref))?;
        Ok(Self { description, read: read.into(), task, room: Default::default() })
    }
}

impl Source for Arrays {
    fn describe(&self) -> &Description {
        &self.description
    }

    fn read(&mut self, step: usize, field: usize, first_plane: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        let [width, height, _] = self.description.grid.dims.map(|side| side as usize);
        let row_bytes = width * self.description.fields[field].dtype.bytes();
        // A piece is some whole planes, or some rows of one plane.
        let rows = (PIECE_BYTES / row_bytes).clamp(1, height);
        let planes = (PIECE_BYTES / (height * row_bytes)).max(1);
        for (number, slab) in bytes.chunks_mut(planes * height * row_bytes).enumerate() {
            let z = first_plane + number * planes;
            let along_z = (z, z + slab.len() / (height * row_bytes));
            for (number, piece) in slab.chunks_mut(planes * rows * row_bytes).enumerate() {
                let along_y = (number * rows, height.min((number + 1) * rows));
                let read = self.read.clone();
                let room = self.room.clone();
                let given = self.task.call(move |py| {
                    let given = read.bind(py).call1((step, field, along_z, along_y, room))?;
                    Ok(given.cast::<PyBytes>()?.as_bytes().to_vec())
                });
                let given = given.filter(|given| given.len() == piece.len());
                piece.copy_from_slice(
                    &given.ok_or_else(|| StoreError::input(&self.description.path, "it cannot be read"))?,
                );
            }
        }
        Ok(())
    }

    fn allow(&mut self, memory: u64, folder: &Path) -> u64 {
        self.room = (memory, folder.into());
        memory
    }
}
