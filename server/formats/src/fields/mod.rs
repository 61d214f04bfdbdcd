//! From the variables of an input to the scalar fields that ingest reads.

mod choice;
mod coding;
pub(crate) mod derived;
mod planes_as_steps;
mod resample;
pub(crate) mod staggered;
mod to_cells;
mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use glam::{DAffine3, DVec3};
use isostream_ingest::input::{Description, Nest, Source};
use isostream_protocol::Grid;
use isostream_store::{FieldSpec, Label, SampleType, StoreError, limits};

use crate::fault::Result;
use crate::placement::scale_for;
use crate::remark::Remark;
use crate::variable::{Allowance, Centring, Contents, OnBoxes, Variable};
use crate::{Options, files};
pub(crate) use choice::{Field, choose, tidy};
pub(crate) use coding::{Coding, common_type, float_for, integer_range, to_numbers, to_samples, type_named};
use resample::Resampler;
pub(crate) use values::{Part, Values};

#[cfg(feature = "hdf5")]
pub(crate) use coding::with_number;

/// Past this many, a field's files are closed after each step, so that a process does not run out of them.
const MOST_OPEN: usize = 16;

/// The chosen fields of one input.
pub(crate) struct Fields {
    pub description: Description,
    variables: Vec<Variable>,
    fields: Vec<Field>,
    resampler: Option<Resampler>,
    allowance: Allowance,
    /// By field: those that are being read.
    open: BTreeMap<usize, Values>,
    /// The field and the number of the box that is being read, if it is an adaptive grid.
    open_box: Option<([usize; 2], Values)>,
}

impl Fields {
    /// Adds what the user should know to `remarks`.
    pub fn new(mut contents: Contents, options: &Options, remarks: &mut Vec<Remark>) -> Result<Self> {
        if options.has_materials {
            to_cells::move_to_cells(&mut contents.variables);
        }
        contents.variables.iter_mut().filter(|_| options.is_flat).for_each(planes_as_steps::apply);
        // Interpolation would mix the labels and fractions of materials.
        let fields = choose(&contents, &options.fields, !options.has_materials, remarks)?;
        let mark = contents.mark();
        let Contents { path, mut variables, listed_time, step_in_file, .. } = contents;
        staggered::align(&mut variables, fields.iter().map(|field| field.variable).collect());
        let mut chosen: Vec<&Variable> = fields.iter().map(|field| &variables[field.variable]).collect();
        chosen.dedup_by(|a, b| std::ptr::eq(*a, *b));
        remarks.extend(chosen.iter().flat_map(|variable| variable.remarks.clone()));

        remarks.retain(|remark| *remark != Remark::NoSpacing || options.spacing.is_none());

        let first = chosen[0];
        let resampler = resampler(first, options, remarks)?;
        let stretched = first.uneven.as_ref().filter(|_| !options.needs_even_grid() && resampler.is_none());
        let positions = stretched.map(|uneven| uneven.positions.clone().map(Option::unwrap_or_default).into());
        let is_on_points = |field: &Field| {
            variables[field.variable].on_boxes.as_ref().is_some_and(|on_boxes| on_boxes.centring == Centring::Points)
        };
        let nest = |on: &OnBoxes| Nest {
            boxes: on.boxes.clone(),
            is_on_points: fields.iter().map(is_on_points).collect(),
            is_integer: fields.iter().map(|field| is_integer(field, &variables)).collect(),
        };
        let nest = first.on_boxes.as_ref().map(nest);
        let grid = respaced(resampler.as_ref().map_or(first.grid, Resampler::grid), options.spacing);
        if options.is_flat && !grid.dims.contains(&1) {
            refuse!(
                "--flat needs one stack of planes, and it has a volume at each step. Name a flat array with --field."
            );
        } else if grid.dims.contains(&1) && grid.flat_axes().is_none() {
            let [x, y, z] = grid.dims;
            let cause = format!("it is one sample thick along two axes ({x}×{y}×{z}), so it has no cells to contour");
            remarks.push(Remark::Warning(cause));
        }
        let mut paths: Vec<&Path> = chosen.iter().flat_map(|variable| &variable.files).map(PathBuf::as_path).collect();
        paths.push(&path);
        paths.dedup();
        let is_label = |field: &Field| options.has_materials && is_integer(field, &variables);
        let is_interpolated = |field: &Field| nest.is_some() || resampler.is_some() && !is_label(field);
        let specs =
            fields.iter().map(|field| spec(field, &variables[field.variable], is_interpolated(field))).collect();
        let description = Description {
            stamp: files::stamp(paths).map(|stamp| stamp ^ mark),
            is_in_growing_file: step_in_file.is_some(),
            grid,
            positions,
            nest,
            axis_scale: axis_scale(&grid, first.has_own_z).filter(|_| options.spacing.is_none()),
            space: first.space.map(String::from),
            unit: first.length_unit.as_deref().filter(|_| options.spacing.is_none()).map(tidy),
            fields: specs,
            times: if listed_time.is_some() && first.times.len() == 1 {
                vec![listed_time]
            } else {
                first.times.clone()
            },
            clock: first.clock.clone().filter(|_| listed_time.is_none()),
            warnings: Vec::new(),
            path,
        };
        let (allowance, open, open_box) = Default::default();
        Ok(Self { description, variables, fields, resampler, allowance, open, open_box })
    }

    fn read_box_planes(&mut self, place @ [field, number]: [usize; 2], first: usize, out: &mut [u8]) -> Result<()> {
        let Field { variable, part, .. } = self.fields[field];
        let on_boxes = self.variables[variable].on_boxes.as_ref().ok_or("it is no adaptive grid")?;
        let mut values = match self.open_box.take().filter(|open| open.0 == place) {
            Some((_, values)) => values,
            None => {
                let own = (on_boxes.open)(number)?;
                let dims = on_boxes.boxes[number].dims(on_boxes.centring == Centring::Points);
                if own.grid.dims != dims.to_array() || own.components.len() != self.variables[variable].components.len()
                {
                    refuse!("its box {number} does not have the samples that its list of boxes says");
                }
                Values::open(&own, part, &self.allowance)?
            }
        };
        values.read(0, first as u64, self.description.fields[field].dtype, out)?;
        self.open_box = Some((place, values));
        Ok(())
    }

    fn read_planes(&mut self, step: usize, number: usize, first: usize, out: &mut [u8]) -> Result<()> {
        let field = &self.fields[number];
        let dtype = self.description.fields[number].dtype;
        let open = || Values::open(&self.variables[field.variable], field.part, &self.allowance);
        let mut values = self.open.remove(&number).map_or_else(open, Ok)?;
        match &mut self.resampler {
            Some(resampler) => resampler.read(&mut values, step as u64, first, dtype, out)?,
            None => values.read(step as u64, first as u64, dtype, out)?,
        }
        let [x, y, z] = self.description.grid.dims.map(|side| side as usize);
        let is_whole = first + out.len() / (x * y * dtype.bytes()) == z;
        if is_whole && let Some(resampler) = &mut self.resampler {
            resampler.forget();
        }
        if !is_whole || step + 1 < self.description.times.len() && self.open.len() < MOST_OPEN {
            self.open.insert(number, values);
        }
        Ok(())
    }
}

impl Source for Fields {
    fn describe(&self) -> &Description {
        &self.description
    }

    fn read(&mut self, step: usize, field: usize, first_plane: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        self.read_planes(step, field, first_plane, bytes).map_err(|fault| fault.naming(&self.description.path))
    }

    fn read_box(
        &mut self,
        field: usize,
        number: usize,
        first_plane: usize,
        bytes: &mut [u8],
    ) -> Result<(), StoreError> {
        self.read_box_planes([field, number], first_plane, bytes).map_err(|fault| fault.naming(&self.description.path))
    }

    fn allow(&mut self, memory: u64, folder: &Path) -> u64 {
        self.allowance = Allowance { memory, scratch_folder: folder.into() };
        // A chunk is held packed, unpacked, unshuffled and cut to size.
        let chunks = self.fields.iter().map(|field| 4 * self.variables[field.variable].chunk_bytes);
        chunks.fold(memory, u64::max)
    }

    fn close(&mut self) {
        self.open.clear();
        self.open_box = None;
        self.resampler.iter_mut().for_each(Resampler::forget);
    }

    fn widen(&mut self, field: usize, dtype: SampleType) {
        let field = &mut self.description.fields[field];
        if coding::holds(dtype, field.dtype) {
            field.dtype = dtype;
        }
    }
}

fn resampler(variable: &Variable, options: &Options, remarks: &mut Vec<Remark>) -> Result<Option<Resampler>> {
    let Some(uneven) = &variable.uneven else { return Ok(None) };
    let cause = &uneven.cause;
    let advice = "Ingest it with --resample to interpolate it onto an even grid.";
    if options.resample || options.has_materials && (!uneven.is_stretched || options.needs_even_grid()) {
        let resampler = Resampler::new(variable.grid, uneven);
        let [x, y, z] = resampler.grid().dims;
        remarks.push(Remark::Note(format!("{cause}. It is interpolated onto {x}×{y}×{z} even samples.")));
        return Ok(Some(resampler));
    } else if !uneven.is_stretched {
        refuse!("{cause}. {advice}");
    } else if options.needs_even_grid() {
        remarks.push(Remark::Warning(format!("{cause}. They are spread evenly, and so are out of place. {advice}")));
    }
    Ok(None)
}

/// The scale that a view of `grid` should start with, if its z `is_own` or is out of all proportion.
fn axis_scale(grid: &Grid, is_own: bool) -> Option<[f64; 3]> {
    /// No scan or simulation in one unit has cells, and a box, whose sides differ by more than this factor.
    const MOST_PROPORTION: f64 = 50.0;
    let matrix = grid.affine().matrix3.abs();
    let extents = matrix * grid.last().as_dvec3();
    let is_extreme = |sides: DVec3| (sides.z / sides.x.max(sides.y)).ln().abs() > MOST_PROPORTION.ln();
    scale_for(extents)
        .filter(|_| grid.dims[2] > 1)
        .filter(|_| is_own || is_extreme(extents) && is_extreme(matrix * DVec3::ONE))
}

/// `grid` with its axes' directions and its origin kept, and the steps along them set to `spacing`.
fn respaced(grid: Grid, spacing: Option<[f64; 3]>) -> Grid {
    let stretch = |spacing| DAffine3::from_scale(DVec3::from(spacing) / grid.spacing());
    spacing.map_or(grid, |spacing| Grid::placed(grid.dims, grid.affine() * stretch(spacing)))
}

/// Whether the file has integers for `field`.
pub(crate) fn is_integer(field: &Field, variables: &[Variable]) -> bool {
    !variables[field.variable].coding.value_type().is_float()
}

pub(crate) fn spec(field: &Field, variable: &Variable, is_interpolated: bool) -> FieldSpec {
    let coding = &variable.coding;
    let dtype = variable.coding.value_type();
    let tidied = |label: &Label| Label { name: tidy(&label.name), ..label.clone() };
    let mut labels: Vec<Label> = variable.labels.iter().take(limits::LABELS).map(tidied).collect();
    labels.sort_by_key(|label| label.id);
    FieldSpec {
        name: field.name.clone(),
        dtype: if is_interpolated || field.part == Part::Magnitude { coding::float_for(dtype) } else { dtype },
        unit: variable.unit.as_deref().map(tidy).filter(|unit| !unit.is_empty()),
        scaling: coding.scaling(),
        fill: coding.fill(),
        labels,
        definition: None,
    }
}
