//! One step of a mesh as the domain of expressions. A field is an array with a value for each point.

use std::cell::OnceCell;
use std::path::Path;

use glam::{DMat3, DVec3, DVec4};
use isostream_files::scratch::Array;
use isostream_protocol::AxisScale;
use isostream_store::mesh::Shape;
use isostream_store::steps::VolumeRecord;
use isostream_store::{SampleType, StoreError};
use rayon::prelude::*;

use super::blocks::{Layout, Part, gathered};
use super::pages::in_groups;
use super::{field, smoothing};
use crate::expression::{Domain, Formula, Leaf, Purpose, RUN, Registers, Report};

pub(super) struct MeshDomain<'a> {
    pub layout: &'a Layout,
    /// Gives the values of a field that the step has already.
    pub read: &'a dyn Fn(usize) -> Result<Array<f64>, StoreError>,
    pub axis_scale: AxisScale,
    /// The folder for new files.
    pub staging: &'a Path,
}

pub(super) struct PointField {
    values: Array<f64>,
    /// They are computed when a formula first needs them.
    gradients: OnceCell<Array<DVec3>>,
}

impl PointField {
    /// Rounds `values` to `dtype`, and turns infinities into NaN.
    fn new(mut values: Array<f64>, dtype: SampleType) -> Self {
        values.par_iter_mut().for_each(|value| {
            let rounded = if dtype == SampleType::F32 { (*value as f32).into() } else { *value };
            *value = if rounded.is_finite() { rounded + 0.0 } else { f64::NAN };
        });
        Self { values, gradients: OnceCell::new() }
    }

    fn gradients(&self, layout: &Layout) -> Result<&[DVec3], StoreError> {
        if let Some(known) = self.gradients.get() {
            return Ok(known);
        }
        let gradients = gradients(layout, &self.values)?;
        Ok(self.gradients.get_or_init(|| gradients))
    }
}

impl Domain for MeshDomain<'_> {
    type Field = PointField;

    fn open(&self, number: usize) -> Result<PointField, StoreError> {
        Ok(PointField::new((self.read)(number)?, SampleType::F64))
    }

    fn evaluate(
        &self,
        formula: &Formula,
        inputs: &[&PointField],
        _: Purpose,
        dtype: SampleType,
        _: Report,
    ) -> Result<PointField, StoreError> {
        let points = &*self.layout.points;
        let values: Vec<&[f64]> = inputs.iter().map(|input| &*input.values).collect();
        let mut gradients: Vec<&[DVec3]> = vec![&[]; inputs.len()];
        for number in (0..inputs.len()).filter(|&number| formula.differentiates(number)) {
            gradients[number] = inputs[number].gradients(self.layout)?;
        }
        let mut results = Array::zeroed(points.len())?;
        results.par_chunks_mut(RUN).enumerate().for_each_init(Registers::default, |registers, (number, run)| {
            let range = number * RUN..number * RUN + run.len();
            let copy = |vectors: &[DVec3], axis: usize, out: &mut [f64]| {
                out.iter_mut().zip(&vectors[range.clone()]).for_each(|(out, vector)| *out = vector[axis]);
            };
            formula.evaluate(registers, run, |leaf, out| match leaf {
                Leaf::Coordinate { axis } => copy(points, axis, out),
                Leaf::Derivative { input, axis } => copy(gradients[input], axis, out),
                Leaf::Value { input } => out.copy_from_slice(&values[input][range.clone()]),
            });
        });
        Ok(PointField::new(results, dtype))
    }

    fn smooth(
        &self,
        input: &PointField,
        sigma: f64,
        dtype: SampleType,
        report: Report,
    ) -> Result<PointField, StoreError> {
        let share = |shape: Shape, points: &[DVec3], _: &[f64]| {
            DVec4::W * shape.volume(|node| points[node]).max(0.0) / shape.nodes() as f64
        };
        let volumes = sums_around_points(self.layout, &input.values, share)?;
        let values = &*input.values;
        let smoothed =
            smoothing::smoothed(&self.layout.points, |point| (values[point], volumes[point].w), sigma, report)?;
        Ok(PointField::new(smoothed, dtype))
    }

    fn keep(&self, field: &PointField) -> Result<VolumeRecord, StoreError> {
        field::write(self.layout, &field.values, false, self.axis_scale, self.staging)
    }
}

/// For each point, the mean gradient of the cells around it, weighted by their volumes.
fn gradients(layout: &Layout, values: &[f64]) -> Result<Array<DVec3>, StoreError> {
    let sums = sums_around_points(layout, values, |shape, points, values| {
        let flux = |value: &dyn Fn(usize) -> f64| shape.flux(|node| points[node], value);
        if shape.is_flat() {
            return flux(&|node| values[node]).extend(shape.volume(|node| points[node]));
        }
        // In a warped cell the flux of a coordinate is not quite along its axis. Dividing by all three fluxes keeps the
        // gradient of a linear field exact, even in the flat cells of a grid that follows terrain.
        let [x, y, z] = [0, 1, 2].map(|axis| flux(&|node| points[node][axis]));
        let volume = x.x;
        let of_coordinates = DMat3::from_cols(x / volume, y / volume, z / volume);
        let is_sound = volume > 0.0 && of_coordinates.determinant() > 0.0;
        if is_sound { (of_coordinates.inverse() * flux(&|node| values[node])).extend(volume) } else { DVec4::ZERO }
    })?;
    let mut gradients = Array::zeroed(sums.len())?;
    gradients.par_iter_mut().zip(&*sums).for_each(|(gradient, sum)| *gradient = sum.truncate() / sum.w);
    Ok(gradients)
}

/// For each point, the sum of what `of_cell` makes of the points and values of each cell around it.
///
/// A cell with a missing value is left out.
fn sums_around_points(
    layout: &Layout,
    values: &[f64],
    of_cell: impl Fn(Shape, &[DVec3], &[f64]) -> DVec4 + Sync,
) -> Result<Array<DVec4>, StoreError> {
    let sums_within = |&block: &usize| {
        let Part { block, numbers } = layout.part(block);
        let values = gathered(&numbers, values);
        let mut sums = vec![DVec4::ZERO; numbers.len()];
        for (shape, nodes) in block.cells.iter() {
            let node = |corner: usize| usize::from(nodes[corner % nodes.len()]);
            let points: [DVec3; 8] = std::array::from_fn(|corner| block.points[node(corner)]);
            let values: [f64; 8] = std::array::from_fn(|corner| values[node(corner)]);
            let term = of_cell(shape, &points, &values);
            if term.is_finite() && values.iter().all(|value| value.is_finite()) {
                nodes.iter().for_each(|&node| sums[usize::from(node)] += term);
            }
        }
        (numbers, sums)
    };
    let mut sums = Array::<DVec4>::zeroed(layout.points.len())?;
    for (numbers, own) in in_groups(&layout.blocks(), sums_within) {
        numbers.into_iter().zip(own).for_each(|(number, sum)| sums[number as usize] += sum);
    }
    Ok(sums)
}
