//! A source whose samples are computed, for the demo and for tests.

use glam::{DVec3, UVec3};
use isostream_protocol::Grid;
use rayon::prelude::*;

use super::{CellBox, Description, Nest, Source, UNNAMED_FIELD};
use isostream_store::pyramid::positions;
use isostream_store::{FieldSpec, SampleType, StoreError};

/// Samples from a function of step, field and index. They are rounded to the field's type, and saturate.
pub struct Generated<F> {
    pub description: Description,
    pub sample: F,
}

impl<F: Fn(usize, usize, UVec3) -> f64 + Send + Sync> Generated<F> {
    /// One field with `steps` steps.
    pub fn new(grid: Grid, dtype: SampleType, steps: usize, sample: F) -> Self {
        let fields = vec![FieldSpec::new(UNNAMED_FIELD, dtype)];
        Self { description: Description::new("generated".into(), grid, fields, vec![None; steps]), sample }
    }
}

impl<F: Fn(usize, usize, UVec3) -> f64 + Send + Sync> Source for Generated<F> {
    fn describe(&self) -> &Description {
        &self.description
    }

    fn read(&mut self, step: usize, field: usize, first_plane: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        let [width, height, _] = self.description.grid.dims;
        let dtype = self.description.fields[field].dtype;
        bytes.par_chunks_mut(width as usize * dtype.bytes()).enumerate().for_each(|(row, bytes)| {
            let (y, z) = (row as u32 % height, first_plane as u32 + row as u32 / height);
            for (x, out) in (0..).zip(bytes.chunks_mut(dtype.bytes())) {
                let bits = bits((self.sample)(step, field, UVec3::new(x, y, z)), dtype);
                out.iter_mut().zip(bits.to_le_bytes()).for_each(|(to, from)| *to = from);
            }
        });
        Ok(())
    }
}

/// An adaptive grid with one field of `f32`, from a function of the position in the world.
pub struct GeneratedNest<F> {
    pub description: Description,
    value: F,
}

impl<F: Fn(DVec3) -> f64 + Send> GeneratedNest<F> {
    pub fn new(grid: Grid, boxes: &[CellBox], is_on_points: bool, value: F) -> Self {
        let fields = vec![FieldSpec::new(UNNAMED_FIELD, SampleType::F32)];
        let nest = Some(Nest { boxes: boxes.into(), is_on_points: vec![is_on_points], is_integer: vec![false] });
        Self {
            description: Description { nest, ..Description::new("generated".into(), grid, fields, vec![None]) },
            value,
        }
    }
}

impl<F: Fn(DVec3) -> f64 + Send> Source for GeneratedNest<F> {
    fn describe(&self) -> &Description {
        &self.description
    }

    fn read(&mut self, _: usize, _: usize, _: usize, _: &mut [u8]) -> Result<(), StoreError> {
        Err(StoreError::input(&self.description.path, "it is an adaptive grid, which is read box by box"))
    }

    fn read_box(&mut self, _: usize, number: usize, first_plane: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        let world_from_index = self.description.grid.affine();
        for Nest { boxes, is_on_points, .. } in self.description.nest.iter() {
            let own = boxes[number];
            let first =
                (own.first + UVec3::Z * first_plane as u32).as_dvec3() + if is_on_points[0] { 0.0 } else { 0.5 };
            for (at, out) in positions(own.dims(is_on_points[0])).zip(bytes.as_chunks_mut().0) {
                let index = (first + at.as_dvec3()) * f64::from(1 << own.level);
                *out = ((self.value)(world_from_index.transform_point3(index)) as f32).to_le_bytes();
            }
        }
        Ok(())
    }
}

fn bits(value: f64, dtype: SampleType) -> u64 {
    let rounded = value + 0.5f64.copysign(value);
    match dtype {
        SampleType::U8 => (rounded as u8).into(),
        SampleType::I8 => rounded as i8 as u64,
        SampleType::U16 => (rounded as u16).into(),
        SampleType::I16 => rounded as i16 as u64,
        SampleType::U32 => (rounded as u32).into(),
        SampleType::I32 => rounded as i32 as u64,
        SampleType::U64 => rounded as u64,
        SampleType::I64 => rounded as i64 as u64,
        SampleType::F32 => (value as f32).to_bits().into(),
        SampleType::F64 => value.to_bits(),
    }
}
