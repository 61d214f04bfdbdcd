//! A plane through a mesh. It is the level set of the height above that plane.

use glam::DVec3;
use isostream_protocol::Plane;
use isostream_store::mesh::{Cells, Geometry};

use super::kernel::{self, Cut, Kernel};
use crate::view::digest_floats;

/// In world coordinates.
#[derive(Clone, Copy)]
pub(super) struct Section {
    /// It has unit length.
    pub normal: DVec3,
    offset: f64,
}

impl Section {
    pub fn new(plane: &Plane, geometry: &Geometry) -> Self {
        let normal = DVec3::from(plane.normal).normalize();
        // Points on the plane count as above it, so a plane on the mesh's lowest face must face the other way.
        let middle = geometry.bounds()[0].midpoint(geometry.bounds()[1]);
        let normal = if normal.dot(middle - DVec3::from(plane.origin)) > 0.0 { -normal } else { normal };
        Self { normal, offset: normal.dot(plane.origin.into()) }
    }

    /// Tells it from other planes.
    pub fn digest(self) -> u64 {
        digest_floats(&self.normal.extend(self.offset).to_array())
    }

    /// Whether it passes through the box with the corners `bounds`.
    pub fn cuts(self, bounds: [[f64; 3]; 2]) -> bool {
        let [low, high] = bounds.map(DVec3::from);
        (self.normal.dot(low.midpoint(high)) - self.offset).abs() <= self.normal.abs().dot(high - low) * 0.500_001
    }

    /// Its triangles in the `chosen` cells or in all, and how far along its edge each vertex lies.
    pub fn cut(
        self,
        kernel: &mut Kernel,
        points: &[DVec3],
        cells: &Cells<u16>,
        chosen: Option<&[u64]>,
    ) -> (Cut, Vec<f64>) {
        let heights: Vec<_> = points.iter().map(|&point| self.normal.dot(point)).collect();
        kernel.classify(cells, &heights, self.offset, chosen);
        let cut = kernel.cut(cells);
        let shares = cut.edges.iter().map(|&edge| kernel::share(&heights, self.offset, edge)).collect();
        (cut, shares)
    }
}
