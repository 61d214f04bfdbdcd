//! SAGE's way to fill the mask: scan conversion into the leaves (Livnat 1999, section 6.3).
//!
//! A pixel is covered if its centre is in a triangle or on its rim. Corners are snapped to 1/256 pixel as
//! a GPU snaps them, and all else is exact, so triangles that share an edge leave no gap.

use glam::{I64Vec2, IVec2};

use super::mask::{Mask, Rect};
use super::{OFF_SCREEN, Point, SUBPIXEL_BITS, corners_of};
use isostream_protocol::Simd;

/// Covers the pixels of `triangles`, whichever way they face. Those with an off-screen corner cover none.
pub fn fill(simd: Simd, mask: &mut Mask, points: &[Point], triangles: &[[u16; 3]]) {
    #[cfg(target_arch = "x86_64")]
    if simd.has_avx2() {
        // SAFETY: a `Simd` has AVX2 only where the CPU reports the features that this kernel needs.
        #[allow(unsafe_code)]
        return unsafe { super::sage_avx2::fill(mask, points, triangles) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = simd;
    for triangle in triangles {
        fill_one(mask, corners_of(points, *triangle), leaf_coverage);
    }
}

/// `constant + x·step.x + y·step.y`, which is not negative at the pixels on the inner side of an edge.
#[derive(Clone, Copy, Default)]
pub(super) struct EdgeFunction {
    pub constant: i32,
    pub step: IVec2,
}

/// The pixels of one leaf, among `wanted`, that are inside all of `edges`.
fn leaf_coverage(edges: [EdgeFunction; 3], wanted: u64) -> u64 {
    let is_inside =
        |pixel: IVec2| edges.iter().fold(0, |signs, edge| signs | (edge.constant + edge.step.dot(pixel))) >= 0;
    super::mask::children(IVec2::ZERO, wanted)
        .fold(0, |bits, pixel| bits | u64::from(is_inside(pixel)) << (pixel.x + 8 * pixel.y))
}

/// Covers a triangle of any size, leaf by leaf.
#[inline(always)]
pub(super) fn fill_one(mask: &mut Mask, [p, q, r]: [IVec2; 3], coverage: impl Fn([EdgeFunction; 3], u64) -> u64) {
    let (low, high) = (p.min(q).min(r), p.max(q).max(r));
    if low.x == OFF_SCREEN[0] {
        return;
    }
    let pixels = Rect { low: -(-low >> SUBPIXEL_BITS), high: high >> SUBPIXEL_BITS }.meet(mask.region());
    let area = (q - p).as_i64vec2().perp_dot((r - p).as_i64vec2());
    if pixels.is_empty() || area == 0 {
        return;
    }
    let sides = if area > 0 { [(p, q), (q, r), (r, p)] } else { [(q, p), (r, q), (p, r)] };
    let steps = sides.map(|(from, to)| (to - from).perp());
    let at_origin = [0, 1, 2].map(|i| -steps[i].as_i64vec2().dot(sides[i].0.as_i64vec2()) >> SUBPIXEL_BITS);
    for tile in pixels.tiles().positions() {
        let wanted = pixels.bits_in(tile) & !mask.leaf(tile);
        if wanted != 0 {
            let first: I64Vec2 = (tile * 8).as_i64vec2();
            // An edge this far from the leaf has one sign all over it.
            let constant = |i: usize| (at_origin[i] + steps[i].as_i64vec2().dot(first)).clamp(-1 << 30, 1 << 30) as i32;
            *mask.leaf_mut(tile) |=
                wanted & coverage([0, 1, 2].map(|i| EdgeFunction { constant: constant(i), step: steps[i] }), wanted);
        }
    }
}
