//! A flat adaptive grid as one even grid, with a sample at each corner of the finest cells.
//!
//! The rules are those of a solid one. A cell under finer ones is their mean. A corner is the mean of the cells around it,
//! at the finest level that has all of them. Any other corner interpolates the next coarser level.

use std::io;
use std::sync::Arc;

use glam::{I64Vec2, UVec2, UVec3};
use isostream_files::scratch::Array;
use isostream_store::{SampleType, grouped, limits};

use crate::fault::Result;
use crate::fields::{Part, Values, float_for, to_samples};
use crate::layout::Place;
use crate::variable::{Allowance, Centring, OnBoxes, Planes, Variable};

/// The most cells of the finest grid. Composing it takes 24 bytes of scratch space for each.
const MOST_CELLS: i64 = 1 << 28;

/// Refuses a finest grid of too many `cells`.
pub(super) fn check_size(cells: I64Vec2) -> Result<()> {
    if cells.max_element() >= limits::AXIS_SAMPLES.into() || cells.element_product() > MOST_CELLS {
        let [side, all] = [u64::from(limits::AXIS_SAMPLES) - 1, MOST_CELLS as u64].map(grouped);
        refuse!(
            "it is flat, and its finest level would have {}×{} cells. The limits are {side} an axis and {all} in all. Write fewer levels.",
            cells.x,
            cells.y
        );
    }
    Ok(())
}

/// `model`, which has the finest grid, with the values of `boxes`.
pub(super) fn on_finest_grid(model: Variable, boxes: OnBoxes) -> Variable {
    let dtype = float_for(model.coding.value_type());
    let cells = model.grid.last().truncate();
    let open = move |allowance: &Allowance| -> Result<Box<dyn Planes>> {
        Ok(Box::new(Composer { boxes: boxes.clone(), cells, dtype, allowance: allowance.clone() }))
    };
    Variable { coding: dtype.into(), is_on_cells: false, open: Arc::new(open), ..model }
}

/// The values on the cells or the corners of one level. They are NaN where it has none.
struct Level {
    size: UVec2,
    values: Array<f64>,
}

impl Level {
    fn of(size: UVec2, value: impl Fn(UVec2) -> f64) -> Result<Self> {
        let mut values = Array::zeroed(size.as_usizevec2().element_product()).map_err(io::Error::from)?;
        for (y, row) in (0..).zip(values.chunks_mut(size.x as usize)) {
            (0..).zip(row).for_each(|(x, own)| *own = value(UVec2::new(x, y)));
        }
        Ok(Self { size, values })
    }

    fn at(&self, at: UVec2) -> f64 {
        self.values[at.y as usize * self.size.x as usize + at.x as usize]
    }

    /// The mean of the values at the four corners of a rectangle.
    fn mean(&self, low: UVec2, high: UVec2) -> f64 {
        let row = |y: u32| self.at(low.with_y(y)).midpoint(self.at(high.with_y(y)));
        row(low.y).midpoint(row(high.y))
    }
}

struct Composer {
    boxes: OnBoxes,
    /// Those of the finest level.
    cells: UVec2,
    dtype: SampleType,
    allowance: Allowance,
}

impl Composer {
    /// What the boxes of `level` have of one `component`.
    fn stated(&self, level: u32, component: u64) -> Result<Level> {
        let is_on_points = self.boxes.centring == Centring::Points;
        let mut stated = Level::of((self.cells >> level) + u32::from(is_on_points), |_| f64::NAN)?;
        for (number, own) in self.boxes.boxes.iter().enumerate().filter(|(_, own)| own.level == level) {
            let variable = (self.boxes.open)(number)?;
            let size = own.cells.truncate() + u32::from(is_on_points);
            if UVec3::from(variable.grid.dims) != size.extend(1) || variable.components.len() as u64 <= component {
                refuse!("its box {number} does not have the samples that its list of boxes says");
            }
            let mut values = Level::of(size, |_| 0.0)?.values;
            let mut reader = Values::open(&variable, Part::Component(component), &self.allowance)?;
            reader.read(0, 0, SampleType::F64, bytemuck::cast_slice_mut(&mut values))?;
            let rows = stated.values.chunks_mut(stated.size.x as usize).skip(own.first.y as usize);
            for (row, values) in rows.zip(values.chunks(size.x as usize)) {
                row[own.first.x as usize..][..values.len()].copy_from_slice(values);
            }
        }
        Ok(stated)
    }

    /// The values at the corners of `level`. `finer` has the stated values of the next finer one.
    fn corners(&self, level: u32, component: u64, finer: Option<&Level>) -> Result<Level> {
        let is_on_cells = self.boxes.centring == Centring::Cells;
        let mut stated = self.stated(level, component)?;
        if let Some(finer) = finer.filter(|_| is_on_cells) {
            stated = Level::of(stated.size, |at| or_else(finer.mean(2 * at, 2 * at + 1), || stated.at(at)))?;
        }
        let has_coarser = self.boxes.boxes.iter().any(|own| own.level > level);
        let coarser = has_coarser.then(|| self.corners(level + 1, component, Some(&stated))).transpose()?;
        Level::of((self.cells >> level) + 1, |at| {
            let around = || stated.mean(at.saturating_sub(UVec2::ONE), at.min(stated.size - 1));
            let interpolated = || coarser.as_ref().map_or(f64::NAN, |coarser| coarser.mean(at / 2, (at + 1) / 2));
            or_else(if is_on_cells { around() } else { stated.at(at) }, interpolated)
        })
    }
}

fn or_else(value: f64, other: impl FnOnce() -> f64) -> f64 {
    if value.is_nan() { other() } else { value }
}

impl Planes for Composer {
    fn read(&mut self, at: Place, out: &mut [u8]) -> Result<()> {
        to_samples(self.dtype, &self.corners(0, at.component, None)?.values, out);
        Ok(())
    }
}
