//! A projection from index space onto a mask, in the 32-bit arithmetic that the client's GPU uses.

use glam::{DMat3, IVec2, Mat3A, Vec2, Vec3A};
use isostream_protocol::Projection;

use super::{OFF_SCREEN, Point, Rect, SUBPIXEL_BITS};

/// Points further than this many pixels from the mask are off screen, which keeps edge functions in range.
const GUARD_PX: f32 = 16_000.0;

#[derive(Clone, Copy)]
pub struct Lens {
    eye: Vec3A,
    /// To `(x·w, y·w, w)`, with pixel `(0, 0)` of the mask covering `origin` to `origin + 1`.
    from_offset: Mat3A,
    origin: IVec2,
    /// Gives the depth along the view direction, which for a sheared projection is not `w`.
    depth: Vec3A,
    near: f32,
}

impl Lens {
    /// The screen's own projection, with the mask's first pixel at `origin`.
    pub fn of_screen(projection: &Projection, origin: IVec2) -> Self {
        Self { origin, ..Self::other(projection, projection.screen_from_offset) }
    }

    /// Another projection from the same eye.
    pub(super) fn other(projection: &Projection, from_offset: DMat3) -> Self {
        Self {
            eye: projection.eye.as_vec3a(),
            from_offset: from_offset.as_mat3().into(),
            origin: IVec2::ZERO,
            depth: projection.screen_from_offset.row(2).as_vec3a(),
            near: projection.near as f32,
        }
    }

    /// Where `position` falls, with pixel centres on whole multiples of the subpixel unit.
    #[inline(always)]
    pub(super) fn point(&self, position: [f32; 3]) -> Point {
        // Plain numbers and no branch, so that a loop over this compiles to vectors of points.
        let [x, y, z] = [position[0] - self.eye.x, position[1] - self.eye.y, position[2] - self.eye.z];
        let Mat3A { x_axis, y_axis, z_axis } = self.from_offset;
        let row = |i: usize| x_axis[i] * x + y_axis[i] * y + z_axis[i] * z;
        let (w, depth) = (row(2), self.depth.x * x + self.depth.y * y + self.depth.z * z);
        let [across, down] = [row(0) / w, row(1) / w];
        let is_on_screen = (depth >= self.near) & (w > 0.0) & (across.abs() < GUARD_PX) & (down.abs() < GUARD_PX);
        // Adding 1.5·2²³ rounds to the nearest integer and leaves it in the low bits.
        const ROUNDER: f32 = 12_582_912.0;
        let snapped = |px: f32, origin: i32| {
            let first_centre = (origin << SUBPIXEL_BITS) + (1 << (SUBPIXEL_BITS - 1)) + ROUNDER.to_bits() as i32;
            let rounded = (px * (1 << SUBPIXEL_BITS) as f32 + ROUNDER).to_bits() as i32;
            if is_on_screen { rounded.wrapping_sub(first_centre) } else { OFF_SCREEN[0] }
        };
        [snapped(across, self.origin.x), snapped(down, self.origin.y)]
    }

    /// The depth of `position` along the view direction.
    pub(super) fn depth(&self, position: Vec3A) -> f32 {
        self.depth.dot(position - self.eye)
    }

    /// Whether the hull of `corners` lies wholly nearer than the near plane, or `margin` pixels outside `pixels`.
    #[inline]
    pub fn misses(&self, corners: &[Vec3A; 4], pixels: Rect, margin: f32) -> bool {
        let low = ((pixels.low + self.origin).as_vec2() - Vec2::splat(margin)).extend(0.0).into();
        let high = ((pixels.high + self.origin + 1).as_vec2() + Vec2::splat(margin)).extend(0.0).into();
        let outside = |corner: &Vec3A| {
            let projected = self.from_offset * (*corner - self.eye);
            let (low, high): (Vec3A, Vec3A) = (low, high);
            let sides = projected.cmplt(low * projected.z).bitmask() & 3
                | (projected.cmpgt(high * projected.z).bitmask() & 3) << 2;
            sides | u32::from(self.depth(*corner) < self.near) << 4
        };
        corners.iter().fold(!0, |all, corner| all & outside(corner)) != 0
    }
}
