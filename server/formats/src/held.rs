//! Where the samples lie of an array that another program holds, such as Python.

use glam::DVec3;
use isostream_ingest::input::Description;
use isostream_protocol::Grid;
use isostream_store::StoreError;

use crate::placement::{Ruler, aligned, common_unit, scale_for};

/// Coordinates count as even to within this share of a step.
const EVEN_WITHIN: f64 = 1e-3;

/// How the samples lie along one axis of an array.
pub enum HeldAxis {
    Even {
        start: f64,
        step: f64,
    },
    /// The coordinate of each sample.
    Listed(Vec<f64>),
}

/// `description` with the grid that `axes` give its dimensions. `units` are those of the axes.
pub fn placed(
    description: Description,
    axes: [HeldAxis; 3],
    units: [Option<&str>; 3],
) -> Result<Description, StoreError> {
    let refusal = |cause: String| StoreError::input(&description.path, cause);
    let dims = description.grid.dims;
    let mut rulers = Vec::new();
    for ((axis, samples), name) in axes.into_iter().zip(dims).zip(["x", "y", "z"]) {
        let ruler = match axis {
            HeldAxis::Even { start, step } => Ruler { start, step, uneven: None },
            HeldAxis::Listed(listed) if listed.len() != samples as usize => {
                return Err(refusal(format!(
                    "it has {samples} samples along {name}, but {} coordinates",
                    listed.len()
                )));
            }
            HeldAxis::Listed(listed) => Ruler::of(&listed, EVEN_WITHIN)
                .map_err(|_| refusal(format!("its coordinates neither rise nor fall all along {name}")))?,
        };
        if !(ruler.start.is_finite() && ruler.step.is_finite() && ruler.step != 0.0) {
            return Err(refusal(format!(
                "its origin and spacing along {name} must be finite, and the spacing not zero"
            )));
        }
        rulers.push(ruler);
    }
    // Axes in degrees and metres have no common unit, and are taken as they are.
    let (unit, factors) = common_unit(units).unwrap_or((None, DVec3::ONE));
    let each = |part: fn(&Ruler) -> f64| DVec3::from([0, 1, 2].map(|axis| part(&rulers[axis]))) * factors;
    let grid = Grid::placed(dims, aligned(each(|ruler| ruler.step), each(|ruler| ruler.start)));
    let is_mixed = common_unit(units).is_err();
    let axis_scale = scale_for(grid.spacing() * grid.last().as_dvec3()).filter(|_| is_mixed);
    let positions = [0, 1, 2].map(|axis| rulers[axis].uneven.take().unwrap_or_default());
    let positions = positions.iter().any(|axis| !axis.is_empty()).then(|| positions.into());
    Ok(Description { grid, positions, unit, axis_scale, ..description })
}
