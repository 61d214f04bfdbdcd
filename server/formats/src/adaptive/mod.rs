//! From the boxes of a block-structured adaptive grid, as a file states them, to boxes on its finest grid.
//!
//! The boxes of a flat grid have no cells along z.

mod flat;

use std::sync::Arc;

use glam::{DVec3, I64Vec3};
use isostream_ingest::input::CellBox;
use isostream_protocol::Grid;
use isostream_store::{grouped, limits};

use crate::fault::Result;
use crate::placement::aligned;
use crate::remark::Remark;
use crate::variable::{CELLS_NOTE, Centring, OnBoxes, Variable};

/// How far a box may be from the cells of its level, in those cells. Headers round to as few as six digits.
const TOLERANCE: f64 = 0.1;

/// A box as a file counts it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StatedBox {
    /// Its cells are `2^octaves` times as fine as the coarsest.
    pub octaves: u32,
    /// Its first cell, counted from the domain's.
    pub first: I64Vec3,
    pub cells: I64Vec3,
}

/// The boxes of one step, and the corners of the finest cells.
#[derive(Clone)]
pub(crate) struct Levels {
    grid: Grid,
    boxes: Arc<[CellBox]>,
}

/// The `n` for which cells are `2^n` times as fine as others, if they are so along every axis by `ratio`.
pub(crate) fn octaves_of(ratio: DVec3) -> Result<u32> {
    // A flat grid has no ratio along z.
    let ratio = if ratio.z.is_nan() { ratio.with_z(ratio.x) } else { ratio };
    let octaves = ratio.x.log2().round();
    if !(0.0..=30.0).contains(&octaves) || !(ratio / octaves.exp2()).abs_diff_eq(DVec3::ONE, 1e-3) {
        let [x, y, z] = ratio.as_vec3().to_array();
        refuse!(
            "one of its levels is finer than the first by {x}×{y}×{z}, but that must be one power of two along all axes"
        );
    }
    Ok(octaves as u32)
}

impl Levels {
    /// The domain lies between the corners `bounds`, and has `cells` of the coarsest level.
    pub fn new([low, high]: [DVec3; 2], cells: I64Vec3, stated: &[StatedBox]) -> Result<Self> {
        let finest = stated.iter().map(|own| own.octaves).max().ok_or("it has no boxes")?;
        let [coarsest_most, most] = [limits::AXIS_SAMPLES, limits::ADAPTIVE_AXIS_CELLS].map(i64::from);
        let is_flat = cells.z == 0;
        let least = I64Vec3::new(1, 1, (!is_flat).into());
        if stated.len() > limits::BOXES {
            refuse!(
                "it has {} boxes, but the limit is {}",
                grouped(stated.len() as u64),
                grouped(limits::BOXES as u64)
            );
        } else if cells.cmplt(least).any() || cells.max_element() > coarsest_most {
            refuse!(
                "its coarsest level has {cells} cells, but each axis must have 1 to {}",
                grouped(coarsest_most as u64)
            );
        } else if finest > 30 || cells.max_element() << finest > most {
            refuse!(
                "its finest level would have more than {} cells along an axis, which is the limit",
                grouped(most as u64)
            );
        }
        let checked = |(number, &StatedBox { octaves, first, cells: own }): (usize, &StatedBox)| {
            let level_cells = cells << octaves;
            if own.cmplt(least).any() || first.min_element() < 0 || first.saturating_add(own).cmpgt(level_cells).any() {
                refuse!(
                    "its box {number}, with {own} cells from {first} on, lies outside its level of {level_cells} cells"
                );
            }
            Ok(CellBox { level: finest - octaves, first: first.as_uvec3(), cells: own.as_uvec3() })
        };
        let boxes = stated.iter().enumerate().map(checked).collect::<Result<_>>()?;
        let cells = cells << finest;
        let mut spacing = (high - low) / cells.as_dvec3();
        if is_flat {
            flat::check_size(cells.truncate())?;
            spacing.z = spacing.x;
        }
        Ok(Self { grid: Grid::placed((cells + 1).as_uvec3().into(), aligned(spacing, low)), boxes })
    }

    /// From each box's two corners and its cells. With `is_nested`, the coarsest boxes span the domain.
    pub fn of_bounds(boxes: &[([DVec3; 2], I64Vec3)], is_nested: bool) -> Result<Self> {
        let spacing = |([low, high], cells): &([DVec3; 2], I64Vec3)| (high - low) / cells.as_dvec3();
        // Levels of a solid grid cannot all be one cell thick.
        let has_levels = boxes
            .iter()
            .any(|own| spacing(own).x > 1.5 * spacing(&boxes[0]).x || spacing(own).x < spacing(&boxes[0]).x / 1.5);
        let is_flat = boxes.iter().all(|own| own.1.z <= i64::from(has_levels));
        let flattened = |&(corners, cells): &([DVec3; 2], I64Vec3)| {
            (corners.map(|corner| corner.with_z(boxes[0].0[0].z)), cells.with_z(0))
        };
        let boxes: &[_] = &boxes.iter().map(|own| if is_flat { flattened(own) } else { *own }).collect::<Vec<_>>();
        let coarsest = boxes.iter().map(spacing).max_by(|a, b| a.x.total_cmp(&b.x)).ok_or("it has no boxes")?;
        let octaves = boxes.iter().map(|own| octaves_of(coarsest / spacing(own))).collect::<Result<Vec<_>>>()?;
        let spanning = boxes.iter().zip(&octaves).filter(|(_, octaves)| !is_nested || **octaves == 0);
        let join = |[least, most]: [DVec3; 2], [low, high]: [DVec3; 2]| [least.min(low), most.max(high)];
        let domain @ [low, high] = spanning.map(|(own, _)| own.0).fold([DVec3::MAX, DVec3::MIN], join);
        let whole = |steps: DVec3, number: usize| {
            let steps = if is_flat { steps.with_z(0.0) } else { steps };
            if !steps.abs_diff_eq(steps.round(), TOLERANCE + steps.abs().max_element() * 1e-6) {
                refuse!("its box {number} does not lie on the cells of its level");
            }
            Ok(steps.round().as_i64vec3())
        };
        let cells = whole((high - low) / coarsest, 0)?;
        let stated = |(number, (([corner, _], own), &octaves)): (usize, (&([DVec3; 2], I64Vec3), &u32))| {
            let steps = (corner - low) / (high - low) * cells.as_dvec3() * f64::from(octaves).exp2();
            Ok(StatedBox { octaves, first: whole(steps, number)?, cells: *own })
        };
        Self::new(domain, cells, &boxes.iter().zip(&octaves).enumerate().map(stated).collect::<Result<Vec<_>>>()?)
    }

    /// The variable whose part in each box `open` gives.
    pub fn variable(
        &self,
        centring: Centring,
        open: impl Fn(usize) -> Result<Variable> + Send + Sync + 'static,
    ) -> Result<Variable> {
        let mut variable = Variable { grid: self.grid, uneven: None, ..open(0)? };
        variable.remarks.retain(|remark| *remark != Remark::Note(CELLS_NOTE.into()));
        if centring == Centring::Cells {
            variable.note("its values on cells are averaged to the cells' corners");
        }
        let on_boxes = OnBoxes { boxes: self.boxes.clone(), centring, open: Arc::new(open) };
        if self.grid.dims[2] == 1 {
            return Ok(flat::on_finest_grid(variable, on_boxes));
        }
        Ok(Variable { on_boxes: Some(on_boxes), ..variable })
    }
}
