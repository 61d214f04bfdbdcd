//! When a diamond is too coarse for a view.
//!
//! Each measure is nested: a diamond is judged at the nearest point of a box that holds all its descendants.
//! Seen diamonds split for error, size or angle; hidden ones for size or angle; those off screen for angle.
//! So every ancestor of a diamond that splits would split if it were seen, and conformity never splits a
//! tetrahedron that the traversal has drawn.

use glam::DVec3;
use isostream_hierarchy::{CHUNK_CELLS, Diamond};
use isostream_protocol::chunk::Precision;
use isostream_protocol::{Grid, Projection};
use isostream_store::ErrorCode;

/// The most that a cube on screen may span, in tolerances. Its backdrop has cells a quarter of that.
const CUBE_PX: f64 = 128.0;
/// The most that any cube may span as seen from the eye, in radians.
const CUBE_ANGLE: f64 = 0.25;
/// A split diamond stays split down to this share of the limits, so that small moves do not flip it.
pub(super) const HYSTERESIS: f64 = 0.84;

pub(super) struct Criteria {
    pub projection: Projection,
    pub tolerance_px: f64,
    root_edge: i32,
    /// The spacing along each axis, in units of depth.
    spacing: DVec3,
}

impl Criteria {
    pub fn new(projection: Projection, grid: &Grid, root_edge: i32, tolerance_px: f64) -> Self {
        Self { projection, tolerance_px, root_edge, spacing: grid.spacing() / projection.unit }
    }

    /// At most how many pixels a cell of the diamond's cube spans.
    fn cell_px(&self, diamond: Diamond) -> f64 {
        let nearest = self.least_depth(diamond.centre().as_dvec3(), diamond.reach().as_dvec3());
        f64::from(2 * diamond.half_size() / CHUNK_CELLS) * self.projection.focal_px / nearest
    }

    fn least_depth(&self, centre: DVec3, reach: DVec3) -> f64 {
        let depth = self.projection.screen_from_offset.row(2);
        (depth.dot(centre - self.projection.eye) - depth.abs().dot(reach)).max(self.projection.near)
    }

    /// The error on screen of leaving `diamond` unsplit.
    pub fn error_px(&self, diamond: Diamond, error: ErrorCode) -> f64 {
        error.cells() * self.cell_px(diamond)
    }

    /// How far past the limits on size and angle `diamond` is. Above 1 it must split.
    pub fn excess(&self, diamond: Diamond, on_screen: bool) -> f64 {
        if 2 * diamond.half_size() == self.root_edge {
            // Splats need the cells of the tetrahedron's cube, and the store has none as large as the root's.
            return f64::INFINITY;
        }
        let (shrunk, slack) = (ErrorCode(12 + diamond.tag() as u8).cells(), self.tolerance_px.max(1.0));
        let gap =
            ((diamond.centre().as_dvec3() - self.projection.eye).abs() - diamond.reach().as_dvec3()).max(DVec3::ZERO);
        let edge = f64::from(2 * diamond.half_size());
        // The box reaches far past the diamond, which two edges more of distance make up for.
        let angle = edge * shrunk / ((gap * self.spacing).length() + 2.0 * edge) / (CUBE_ANGLE * slack.sqrt());
        let size = self.cell_px(diamond) * f64::from(CHUNK_CELLS) * shrunk / (CUBE_PX * slack);
        if on_screen { angle.max(size) } else { angle }
    }

    /// The most that a cell of a whole lattice spans on screen, however smooth the surface.
    pub fn largest_cell_px(&self) -> f64 {
        CUBE_PX * self.tolerance_px.max(1.0) / f64::from(CHUNK_CELLS)
    }

    /// The fewest bits that place the nearest voxel's vertices within a fifth of the tolerance.
    pub fn precision(&self, grid: &Grid, before: Precision) -> Precision {
        let half = grid.last().as_dvec3() / 2.0;
        let voxel = self.projection.focal_px / self.least_depth(half, half) / self.tolerance_px;
        // A change sends everything again, so going down waits until it is clearly safe.
        let suffices = |precision: &Precision| {
            voxel <= f64::from(1 << precision.position_bits()) * if *precision < before { 0.25 } else { 0.4 }
        };
        [Precision::Low, Precision::Medium].into_iter().find(suffices).unwrap_or(Precision::High)
    }
}
