//! A plane as a height over the two axes of a grid that it is least steep to.

use glam::{DVec2, DVec3};
use isostream_protocol::{Grid, Plane};

use crate::view::digest;

#[derive(Clone, Copy)]
pub(crate) struct Heights {
    /// The two axes along the plane, and the axis of height.
    pub axes: [usize; 3],
    slope: DVec2,
    at_origin: f64,
}

impl Heights {
    /// `plane` must pass [`Plane::check`]. A flat grid has only its own, whatever is asked for.
    pub fn of(plane: Option<&Plane>, grid: &Grid) -> Option<Self> {
        let (normal, offset) = match grid.flat_axes() {
            Some([across, down]) => (DVec3::AXES[3 - across - down], 0.0),
            None => plane?.in_index_space(grid),
        };
        let up = normal.abs().max_position();
        let axes = [(up + 1) % 3, (up + 2) % 3, up];
        Some(Self {
            axes,
            slope: -DVec2::new(normal[axes[0]], normal[axes[1]]) / normal[up],
            at_origin: offset / normal[up],
        })
    }

    /// The point of the plane over `at`, in index space.
    #[inline]
    pub fn point(&self, at: DVec2) -> DVec3 {
        let mut point = DVec3::ZERO;
        (point[self.axes[0]], point[self.axes[1]]) = (at.x, at.y);
        point[self.axes[2]] = self.at_origin + self.slope.dot(at);
        point
    }

    /// The parts of `vector` along the plane's two axes.
    pub fn along(&self, vector: DVec3) -> DVec2 {
        DVec2::new(vector[self.axes[0]], vector[self.axes[1]])
    }

    /// Tells it from other planes.
    pub fn digest(&self) -> u64 {
        digest((self.axes, self.slope.to_array().map(f64::to_bits), self.at_origin.to_bits()))
    }
}
