//! Where the rays of a view run, and how finely they resolve the surface.

use glam::DVec3;
use isostream_protocol::splats::{Raster, Rays};
use isostream_protocol::{Camera, Clip, ClipTest, Grid, View, limits};
use isostream_store::volume::sparse;

/// The share of a budget that the backdrop behind splats may take.
pub(crate) const BACKDROP_SHARE: f64 = 0.12;
/// The sizes of splats are whole multiples of this, in pixels.
pub(crate) const SIZE_STEP: f32 = 1.0 / 16.0;

/// What a view asks of its pixel splats, whatever their size.
#[derive(Clone, Copy)]
pub(crate) struct Framing {
    pub grid: Grid,
    pub camera: Camera,
    pub clip: Clip,
    pub error_px: f32,
}

impl Framing {
    pub fn of(view: &View, grid: Grid) -> Self {
        Self { grid, camera: view.camera, clip: view.clip, error_px: view.error_px }
    }

    /// The largest splats that keep the error. None is smaller than a pixel.
    pub fn finest_px(&self) -> f32 {
        ((self.error_px / SIZE_STEP).floor() * SIZE_STEP).max(1.0)
    }

    /// The pixels of its picture.
    pub fn pixels(&self) -> f64 {
        self.camera.size.map(f64::from).iter().product()
    }

    /// A guess at the pixels that a surface covers, for when no probe has counted them.
    pub fn guessed_covered_px(&self) -> f64 {
        self.pixels() / 4.0
    }

    /// How many of its finest splats cover so many pixels.
    pub fn finest_splats(&self, pixels: f64) -> f64 {
        pixels / f64::from(self.finest_px()).powi(2)
    }

    pub fn frame(&self, splat_px: f32) -> Frame {
        let splat_px = splat_px.min(*limits::SPLAT_PX.end());
        let raster = Raster { camera: self.camera, splat_px, clip: self.clip };
        let sharpness = self.error_px.min(1.0);
        Frame {
            grid: self.grid,
            raster,
            rays: raster.rays(&self.grid),
            viewpoint: self.camera.projection(&self.grid).viewpoint,
            clip: self.clip.in_index_space(&self.grid),
            tolerance_px: if splat_px > 1.0 { sharpness.max(splat_px / 2.0) } else { sharpness },
            distance_step: if splat_px > 1.0 { 1.0 } else { 1.5 * sharpness },
            voxel: 1.0,
        }
    }
}

/// A [`Framing`] with splats of one size.
pub(crate) struct Frame {
    pub grid: Grid,
    pub raster: Raster,
    pub rays: Rays,
    /// Where all rays come from, in index space.
    pub viewpoint: DVec3,
    /// It counts in index space.
    pub clip: Option<ClipTest>,
    /// How far a coarse level may move the surface. It is under a splat's size, so that thin features do not swell.
    pub tolerance_px: f32,
    /// The step that distances are rounded to, in widths of a splat.
    pub distance_step: f32,
    /// The longest side of a voxel, in the unit of distances.
    pub voxel: f32,
}

impl Frame {
    /// The same rays in the index space of a finer level, which has `dims`.
    pub fn refined(&self, dims: [u32; 3]) -> Self {
        if dims == self.grid.dims {
            return Self { ..*self };
        }
        let grid = sparse::with_dims(&self.grid, dims);
        let factor = f64::from(grid.last().x) / f64::from(self.grid.last().x);
        Self {
            grid,
            rays: self.rays.refined(factor),
            viewpoint: self.viewpoint * factor,
            clip: self.clip.map(|clip| clip.placed(DVec3::ZERO, factor.recip())),
            voxel: self.voxel / factor as f32,
            ..*self
        }
    }

    /// How many pixels the largest side of a voxel spans at `distance`.
    pub fn voxel_px(&self, distance: f32) -> f32 {
        self.voxel * self.raster.splat_px / self.rays.width_at(distance.max(0.0).into()) as f32
    }
}
