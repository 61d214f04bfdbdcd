//! WISE's projection: from the eye onto a plane parallel to a face of the volume (Livnat 1999, section 6.2).
//!
//! It is the shear of a shear-warp factorization. The warp to the screen moves no ray, so visibility can be
//! decided before it. One plane cannot serve rays on both sides of the eye, so each tile takes the face that
//! its own rays meet most squarely. That also serves an eye inside the volume.

use glam::{DMat3, DVec2, DVec3, IVec2};
use isostream_protocol::Projection;

use super::mask::{Mask, SIDE, bit_of};
use super::{Lens, Rect};

/// Pixels of the mask around the tile's outline.
const BORDER: f64 = 2.0;

/// A lens and an empty mask for `tile`, and at most how many of the mask's pixels make one of the screen.
///
/// Returns `None` if the rays are parallel, or where the tile spans so wide an angle that some of its rays graze the plane.
pub(super) fn canvas(projection: &Projection, tile: Rect) -> Option<(Lens, Mask, f32)> {
    if projection.far.is_some() {
        return None;
    }
    let ray_from_screen = projection.screen_from_offset.inverse();
    let ray = |px: DVec2| ray_from_screen * px.extend(1.0);
    let (low, high) = (tile.low.as_dvec2(), (tile.high + 1).as_dvec2());
    let corners = [low, DVec2::new(high.x, low.y), high, DVec2::new(low.x, high.y)];
    let middle = ray(low.midpoint(high));
    let axis = middle.abs().max_position();
    let [u, v, w] =
        [DVec3::AXES[(axis + 1) % 3], DVec3::AXES[(axis + 2) % 3], DVec3::AXES[axis] * middle[axis].signum()];
    if !corners.iter().all(|&corner| ray(corner).normalize().dot(w) > 0.3) {
        return None;
    }

    let on_plane = |px: DVec2| DVec2::new(ray(px).dot(u), ray(px).dot(v)) / ray(px).dot(w);
    let outline = corners.map(on_plane);
    let (least, most) = outline.iter().fold((DVec2::MAX, DVec2::MIN), |(least, most), &p| (least.min(p), most.max(p)));
    // About one pixel of the mask for one of the screen, as far as the mask's size allows.
    let area = (outline[2] - outline[0]).perp_dot(outline[3] - outline[1]) / 2.0;
    let scale = ((high - low).element_product() / area.abs()).sqrt();
    let scale = scale.min((f64::from(SIDE) - 2.0 * BORDER - 1.0) / (most - least).max_element());
    let origin = least * scale - BORDER;
    let stretch =
        |px: DVec2| (on_plane(px + DVec2::X) - on_plane(px)).abs() + (on_plane(px + DVec2::Y) - on_plane(px)).abs();
    let zoom = corners.iter().fold(0.0, |zoom, &corner| stretch(corner).max_element().max(zoom)) * scale * 1.1;
    if !zoom.is_finite() {
        return None;
    }

    let mut mask = Mask::new(((most - least) * scale + 2.0 * BORDER).ceil().as_ivec2());
    cover_outside(&mut mask, outline.map(|corner| corner * scale - origin), area.signum());
    let from_offset = DMat3::from_cols(u * scale - w * origin.x, v * scale - w * origin.y, w).transpose();
    Some((Lens::other(projection, from_offset), mask, zoom as f32))
}

/// Covers the pixels that lie wholly outside `outline`, whose rays belong to other tiles.
fn cover_outside(mask: &mut Mask, outline: [DVec2; 4], turn: f64) {
    let inward = [0, 1, 2, 3].map(|i| (outline[(i + 1) % 4] - outline[i]).perp().normalize() * turn);
    let depth = |point: DVec2| (0..4).fold(f64::MAX, |least, i| least.min(inward[i].dot(point - outline[i])));
    for tile in mask.region().tiles().positions() {
        *mask.leaf_mut(tile) |= match depth((tile * 8 + 4).as_dvec2()) {
            ..-6.0 => !0,
            4.0.. => 0,
            _ => {
                let pixels = Rect { low: tile * 8, high: tile * 8 + IVec2::splat(7) }.positions();
                pixels.filter(|pixel| depth(pixel.as_dvec2() + 0.5) < -1.0).map(bit_of).sum()
            }
        };
    }
    mask.propagate(mask.region());
}
