//! The camera, and the one projection that the server's occlusion mask and the client's renderer share.

use glam::{DAffine3, DMat3, DVec3, UVec3};
use serde::{Deserialize, Serialize};

use crate::limits;

/// Where a volume's samples lie.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    /// Samples along x, y and z.
    pub dims: [u32; 3],
    /// The top three rows of the affine from a sample's index to its world position.
    pub world_from_index: [[f64; 4]; 3],
}

impl Grid {
    /// A grid with unit spacing at the origin.
    pub fn unit(dims: [u32; 3]) -> Self {
        Self::placed(dims, DAffine3::IDENTITY)
    }

    /// A grid placed by `world_from_index`.
    pub fn placed(dims: [u32; 3], world_from_index: DAffine3) -> Self {
        let columns = world_from_index.to_cols_array_2d();
        Self { dims, world_from_index: [0, 1, 2].map(|row| columns.map(|column| column[row])) }
    }

    /// The affine from index to world.
    pub fn affine(&self) -> DAffine3 {
        DAffine3::from_cols_array_2d(&[0, 1, 2, 3].map(|column| self.world_from_index.map(|row| row[column])))
    }

    /// The index of the last sample, which is the far corner of the volume's box.
    #[inline]
    pub fn last(&self) -> UVec3 {
        UVec3::from(self.dims).saturating_sub(UVec3::ONE)
    }

    /// The two axes along which it has several samples, if it has only one along the third.
    pub fn flat_axes(&self) -> Option<[usize; 2]> {
        match self.dims {
            [2..=u32::MAX, 2..=u32::MAX, 1] => Some([0, 1]),
            [2..=u32::MAX, 1, 2..=u32::MAX] => Some([0, 2]),
            [1, 2..=u32::MAX, 2..=u32::MAX] => Some([1, 2]),
            _ => None,
        }
    }

    /// The distance between samples along each axis, in world units.
    pub fn spacing(&self) -> DVec3 {
        DVec3::from([0, 1, 2].map(|axis| self.affine().matrix3.col(axis).length()))
    }

    /// The world position of the box's centre.
    pub fn centre(&self) -> DVec3 {
        self.affine().transform_point3(self.last().as_dvec3() / 2.0)
    }

    /// Half the box's diagonal in world units, and never zero.
    pub fn radius(&self) -> f64 {
        (self.last().max(UVec3::ONE).as_dvec3() * self.spacing()).length() / 2.0
    }

    /// Takes a gradient in index space to a vector along the same gradient in world space.
    pub fn normal_matrix(&self) -> DMat3 {
        (self.affine().matrix3 / self.spacing().max_element()).inverse().transpose()
    }
}

/// A right-handed camera in world coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Camera {
    /// Its position.
    pub eye: [f64; 3],
    /// The point in the middle of the picture.
    pub target: [f64; 3],
    /// The direction that points up in the picture.
    pub up: [f64; 3],
    /// The vertical field of view in degrees.
    pub fov: f64,
    /// The picture's width and height in pixels.
    pub size: [u32; 2],
    /// Whether the rays are parallel. The picture then has the scale that perspective gives at the target.
    pub orthographic: bool,
}

impl Camera {
    /// A view of the whole of `grid` from above one corner.
    pub fn fitting(grid: &Grid, fov: f64, size: [u32; 2]) -> Self {
        let narrowest = (f64::from(size[0]) / f64::from(size[1].max(1))).min(1.0);
        let half_angle = ((fov.to_radians() / 2.0).tan() * narrowest).atan();
        let offset = DVec3::new(0.78, 0.45, 0.43).normalize() * grid.radius() / half_angle.sin();
        let centre = grid.centre();
        Self {
            eye: (centre + offset).into(),
            target: centre.into(),
            up: [0.0, 0.0, 1.0],
            fov,
            size,
            orthographic: false,
        }
    }

    /// Says what is wrong, if this camera has no projection or is past a limit.
    pub fn check(&self) -> Result<(), String> {
        let [width, height] = self.size;
        if !self.size.iter().all(|side| (1..=limits::VIEW_SIDE).contains(side)) {
            return Err(format!("size is {width}×{height}, but each side must be 1 to {}", limits::VIEW_SIDE));
        }
        if !limits::FOV_DEGREES.contains(&self.fov) {
            let (low, high) = limits::FOV_DEGREES.into_inner();
            return Err(format!("fov is {}, but must be {low} to {high} degrees", self.fov));
        }
        if ![self.eye, self.target, self.up].as_flattened().iter().all(|value| value.abs() < 1e100) {
            return Err("eye, target and up must be finite numbers below 1e100".into());
        }
        let forward = (DVec3::from(self.target) - DVec3::from(self.eye)).try_normalize();
        let forward = forward.ok_or("eye and target are the same point")?;
        if forward.cross(DVec3::from(self.up).normalize_or_zero()).length() < 1e-9 {
            return Err("up is zero or lies along the view direction: choose another up".into());
        }
        Ok(())
    }

    /// The unit vectors right, up and forward.
    pub fn axes(&self) -> [DVec3; 3] {
        let forward = (DVec3::from(self.target) - DVec3::from(self.eye)).normalize();
        let right = forward.cross(DVec3::from(self.up)).normalize();
        [right, right.cross(forward), forward]
    }

    /// The distance from the eye to the target.
    pub fn distance(&self) -> f64 {
        DVec3::from(self.eye).distance(self.target.into())
    }

    /// The size in pixels of a unit length at unit depth.
    pub fn focal_px(&self) -> f64 {
        f64::from(self.size[1]) / 2.0 / (self.fov.to_radians() / 2.0).tan()
    }

    /// How this camera sees the index space of `grid`.
    pub fn projection(&self, grid: &Grid) -> Projection {
        let [right, up, forward] = self.axes();
        let focal_px = self.focal_px();
        let affine = grid.affine();
        let unit = grid.spacing().max_element();
        let centre = DVec3::new(f64::from(self.size[0]) / 2.0, f64::from(self.size[1]) / 2.0, 1.0);
        let (towards, at_eye) = if self.orthographic { (DVec3::ZERO, self.distance() / unit) } else { (forward, 0.0) };
        let rows = [right * focal_px + towards * centre.x, -up * focal_px + towards * centre.y, towards];
        let eye = affine.inverse().transform_point3(self.eye.into());
        let depth_from_offset = affine.matrix3.transpose() * forward / unit;
        let half = grid.last().as_dvec3() / 2.0;
        let middle = depth_from_offset.dot(half - eye);
        let reach = depth_from_offset.abs().dot(half) + 1.0;
        let near = (self.distance() / 100.0).min(grid.radius() / 4.0) / unit;
        let backwards = (affine.matrix3.inverse() * -forward).normalize();
        Projection {
            eye,
            viewpoint: if self.orthographic { half + backwards * 1e12 } else { eye },
            screen_from_offset: DMat3::from_cols(rows[0], rows[1], rows[2]).transpose() * affine.matrix3 / unit,
            screen_at_eye: centre * at_eye,
            depth_from_offset,
            near: if self.orthographic { middle - reach } else { near },
            far: self.orthographic.then_some(middle + reach),
            unit,
            focal_px,
            size: self.size,
        }
    }

    /// The ray through a position in pixels from the top left: a point at depth zero, and the step to depth one.
    pub fn ray(&self, [x, y]: [f64; 2]) -> (DVec3, DVec3) {
        let [right, up, forward] = self.axes();
        let [width, height] = self.size.map(f64::from);
        let eye = DVec3::from(self.eye);
        let sideways = (right * (x - width / 2.0) - up * (y - height / 2.0)) / self.focal_px();
        if self.orthographic { (eye + sideways * self.distance(), forward) } else { (eye, forward + sideways) }
    }
}

/// A camera in index space. Depths are in voxels, so that 32-bit floats suffice whatever the world's units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Projection {
    /// The eye in index space.
    pub eye: DVec3,
    /// Where all rays come from: the eye, or a point very far away if they are parallel.
    pub viewpoint: DVec3,
    /// The linear part of [`Self::screen`], for a point minus the eye.
    pub screen_from_offset: DMat3,
    /// Its constant part, which is zero in perspective.
    pub screen_at_eye: DVec3,
    /// Takes a point minus the eye to its depth.
    pub depth_from_offset: DVec3,
    /// Nothing nearer than this depth is drawn. With parallel rays it lies before all of the volume.
    pub near: f64,
    /// With parallel rays, a depth behind all of the volume.
    pub far: Option<f64>,
    /// The world length of a unit of depth: the largest spacing.
    pub unit: f64,
    /// The size in pixels of a unit length where `w` is one.
    pub focal_px: f64,
    /// The picture's width and height in pixels.
    pub size: [u32; 2],
}

impl Projection {
    /// `(x·w, y·w, w)`, with x and y in pixels from the top left. In perspective `w` is the depth, and otherwise constant.
    pub fn screen(&self, point: DVec3) -> DVec3 {
        self.screen_from_offset * (point - self.eye) + self.screen_at_eye
    }

    /// The depth of `point`.
    pub fn depth(&self, point: DVec3) -> f64 {
        self.depth_from_offset.dot(point - self.eye)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CAMERA: Camera = Camera {
        eye: [0.0, -10.0, 0.0],
        target: [0.0; 3],
        up: [0.0, 0.0, 1.0],
        fov: 90.0,
        size: [200, 100],
        orthographic: false,
    };

    #[test]
    fn a_point_up_and_to_the_right_lands_there() {
        let grid = Grid::placed([9; 3], DAffine3::from_scale(DVec3::new(1.0, 1.0, 2.0)));
        let projection = CAMERA.projection(&grid);
        let screen = projection.screen_from_offset * (DVec3::new(5.0, 0.0, 1.0) - projection.eye);
        assert!((screen.truncate() / screen.z).abs_diff_eq([125.0, 40.0].into(), 1e-9));
        assert!((screen.z * projection.unit - 10.0).abs() < 1e-9);
    }

    #[test]
    fn every_point_of_a_pixels_ray_lands_on_that_pixel_in_both_projections() {
        let grid = Grid::placed([9; 3], DAffine3::from_scale(DVec3::new(-1.0, 0.5, 2.0)));
        for camera in [CAMERA, Camera { orthographic: true, ..CAMERA }] {
            let (start, step) = camera.ray([31.0, 77.0]);
            let projection = camera.projection(&grid);
            for depth in [3.0, 25.0] {
                let point = grid.affine().inverse().transform_point3(start + step * depth);
                let screen = projection.screen(point);
                assert!((screen.truncate() / screen.z).abs_diff_eq([31.0, 77.0].into(), 1e-9));
                assert!((projection.depth(point) * projection.unit - depth).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn cameras_without_a_projection_are_refused_by_cause() {
        let cases = [
            (Camera { eye: [0.0; 3], ..CAMERA }, "same point"),
            (Camera { up: [0.0, 3.0, 0.0], ..CAMERA }, "view direction"),
            (Camera { target: [f64::NAN; 3], ..CAMERA }, "finite"),
            (Camera { fov: 180.0, ..CAMERA }, "fov"),
            (Camera { size: [0, 5], ..CAMERA }, "size"),
        ];
        for (camera, cause) in cases {
            assert!(camera.check().unwrap_err().contains(cause));
        }
        assert_eq!(CAMERA.check(), Ok(()));
    }
}
