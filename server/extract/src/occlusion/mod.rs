//! What nearer surface hides, within one tile of the screen.
//!
//! Surface must be added front to back. A test may fail to see that something is hidden, but what it calls
//! hidden lies behind covered pixels, with one pixel to spare on every side for the GPU's rounding.

mod lens;
pub mod mask;
pub mod sage;
#[cfg(target_arch = "x86_64")]
mod sage_avx2;
mod shear;
mod wise;

use glam::{IVec2, Vec2, Vec3A};
use isostream_protocol::chunk::{Mesh, SPLAT_HALF_WIDTH, Splat};
use isostream_protocol::{Method, Projection};

pub use lens::Lens;
use mask::Mask;
pub use mask::Rect;
use wise::Wise;

use isostream_protocol::Simd;

/// A position on a mask, in 256ths of a pixel from the first pixel's centre.
pub type Point = [i32; 2];
/// Stands for a position nearer than the near plane, or too far to the side to have a number.
pub const OFF_SCREEN: Point = [i32::MIN; 2];
const SUBPIXEL_BITS: i32 = 8;

/// How a mask is filled.
enum Filler {
    Sage,
    Wise(Box<Wise>),
}

/// The surface drawn so far in one tile.
pub struct Occlusion {
    simd: Simd,
    filler: Filler,
    lens: Lens,
    mask: Mask,
    /// At most how many pixels of the mask make one of the screen.
    zoom: f32,
    focal_px: f32,
    /// The vertices of the mesh that was tested last, and the pixels that they span.
    points: Vec<Point>,
    span: Rect,
}

impl Occlusion {
    /// An empty mask for the screen's pixels `tile`, or `None` if `method` culls nothing.
    pub fn new(method: Method, simd: Simd, projection: &Projection, tile: Rect) -> Option<Self> {
        let on_screen = || (Lens::of_screen(projection, tile.low), Mask::new(tile.high - tile.low + 1), 1.0);
        let ((lens, mask, zoom), filler) = match method {
            Method::None => return None,
            Method::Sage => (on_screen(), Filler::Sage),
            Method::Wise => {
                let canvas = shear::canvas(projection, tile).unwrap_or_else(on_screen);
                let filler = Filler::Wise(Box::new(Wise::new(canvas.1.region())));
                (canvas, filler)
            }
        };
        let (span, focal_px) = (mask.region(), projection.focal_px as f32);
        Some(Self { simd, filler, lens, mask, zoom, focal_px, points: Vec::new(), span })
    }

    /// Whether everything within `margin_px` of the hull of `corners` is hidden.
    pub fn hides_hull(&self, corners: &[Vec3A; 4], margin_px: f32) -> bool {
        let points = corners.map(|corner| self.lens.point(corner.into()));
        if self.mask.is_full() || points.contains(&OFF_SCREEN) {
            return self.mask.is_full();
        }
        let points = points.map(IVec2::from);
        if !self.mask.covers(points.iter().sum::<IVec2>() >> (SUBPIXEL_BITS + 2)) {
            return false;
        }
        let margin = margin_px * self.zoom + 1.0;
        let (low, high) = points.iter().fold((IVec2::MAX, IVec2::MIN), |(low, high), &p| (low.min(p), high.max(p)));
        let rim =
            std::cell::LazyCell::new(|| rim(points.map(|p| p.as_vec2() / (1 << SUBPIXEL_BITS) as f32), 3.5 + margin));
        let reaches =
            |tile: IVec2| rim.iter().all(|(inward, offset)| inward.dot((tile * 8).as_vec2() + 3.5) >= *offset);
        self.mask.hides(around(low, high, (margin * (1 << SUBPIXEL_BITS) as f32) as i32), reaches)
    }

    /// Whether all of `mesh` and `splats` is hidden.
    pub fn hides(&mut self, mesh: &Mesh, splats: &[Splat]) -> bool {
        let (lens, mut low, mut high) = (self.lens, IVec2::MAX, IVec2::MIN);
        self.points.resize(mesh.vertices.len(), OFF_SCREEN);
        self.simd.run(
            #[inline(always)]
            || {
                let ([mut left, mut top], [mut right, mut bottom]) = ([i32::MAX; 2], [i32::MIN; 2]);
                for (point, vertex) in self.points.iter_mut().zip(&mesh.vertices) {
                    let [x, y] = lens.point(vertex.position);
                    (*point, left, top, right, bottom) = ([x, y], left.min(x), top.min(y), right.max(x), bottom.max(y));
                }
                (low, high) = (IVec2::new(left, top), IVec2::new(right, bottom));
            },
        );
        if low.x == OFF_SCREEN[0] {
            self.span = self.mask.region();
            return self.mask.is_full();
        }
        const SPARE: i32 = 1 << SUBPIXEL_BITS;
        let hides_triangle = |triangle: &[u16; 3]| {
            let [p, q, r] = triangle.map(|corner| IVec2::from(self.points[usize::from(corner)]));
            self.mask.hides_small(around(p.min(q).min(r), p.max(q).max(r), SPARE))
        };
        let hides_splat = |splat: &Splat| {
            let half_width = SPLAT_HALF_WIDTH * splat.size * self.focal_px / lens.depth(splat.position.into());
            let (centre, reach) = (lens.point(splat.position), half_width.clamp(0.5, 1e3) * self.zoom + 1.0);
            centre != OFF_SCREEN
                && self.mask.hides_small(around(centre.into(), centre.into(), (reach * SPARE as f32) as i32))
        };
        self.span =
            if self.points.is_empty() { Rect { low: IVec2::ONE, high: IVec2::ZERO } } else { around(low, high, SPARE) };
        (self.mask.hides(self.span, |_| true) || mesh.triangles.iter().all(hides_triangle))
            && splats.iter().all(hides_splat)
    }

    /// Adds the triangles of `mesh`, which must be the one last given to [`Self::hides`]. Splats hide nothing.
    pub fn add(&mut self, mesh: &Mesh) {
        match &mut self.filler {
            Filler::Sage => sage::fill(self.simd, &mut self.mask, &self.points, &mesh.triangles),
            Filler::Wise(wise) => wise.fill(&mut self.mask, &self.points, mesh, self.span),
        }
        self.mask.propagate(self.span);
    }
}

/// The pixels whose centres are within `margin` of the box from `low` to `high`, all in subpixels.
#[inline]
fn around(low: IVec2, high: IVec2, margin: i32) -> Rect {
    Rect { low: -((margin - low) >> SUBPIXEL_BITS), high: (high + margin) >> SUBPIXEL_BITS }
}

/// Half planes `inward·p ≥ offset` that hold every square of half side `reach` that meets the points' hull.
fn rim(points: [Vec2; 4], reach: f32) -> [(Vec2, f32); 12] {
    const PAIRS: [(usize, usize); 6] = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)];
    std::array::from_fn(|i| {
        let (from, to) = PAIRS[i / 2];
        let inward = (points[to] - points[from]).perp() * if i % 2 == 0 { 1.0 } else { -1.0 };
        let nearest = points.iter().fold(f32::MAX, |least, point| least.min(inward.dot(*point)));
        (inward, nearest - reach * inward.abs().element_sum())
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const SIZE: IVec2 = IVec2::new(75, 70);

    /// Triangles from a fraction of a pixel to far larger than the mask. Many have corners on pixel centres.
    fn triangles() -> impl Strategy<Value = Vec<Point>> {
        let corners = prop::array::uniform3([-1000..1000, -1000..1000]);
        let sizes = prop::sample::select(vec![1, 2, 4, 6, 8, 16, 100, 30_000]);
        let triangle = ([-900..21_000, -900..21_000], corners, sizes, prop::sample::select(vec![!0, !0, !255]));
        let placed = triangle.prop_map(|(centre, corners, size, snap): (Point, [Point; 3], i32, i32)| {
            corners.map(|corner| [0, 1].map(|axis| (centre[axis] + corner[axis] * size / 8) & snap))
        });
        prop::collection::vec(placed, 1..30).prop_map(|triangles| triangles.concat())
    }

    fn holds(corners: &[Point], pixel: IVec2) -> bool {
        let offset = |i: usize| (IVec2::from(corners[i % 3]) - pixel * 256).as_i64vec2();
        let areas = [0, 1, 2].map(|i| offset(i).perp_dot(offset(i + 1)));
        areas.iter().sum::<i64>() != 0 && (areas.iter().all(|&area| area >= 0) || areas.iter().all(|&area| area <= 0))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(4), ..ProptestConfig::default() })]

        #[test]
        fn every_kernel_fills_and_tests_as_brute_force_does(mut points in triangles(), at in [-5..80, -5..80], size in [0..20, 0..20]) {
            let mut triangles: Vec<_> = (0..points.len() as u16 / 3).map(|i| [3 * i, 3 * i + 1, 3 * i + 2]).collect();
            let covered = |points: &[Point], pixel| points.chunks_exact(3).any(|corners| holds(corners, pixel));
            triangles.push([0, 1, points.len() as u16]);
            points.push(OFF_SCREEN);
            for simd in Simd::available() {
                let mut mask = Mask::new(SIZE);
                sage::fill(simd, &mut mask, &points, &triangles);
                mask.propagate(mask.region());
                for pixel in mask.region().positions() {
                    prop_assert_eq!(mask.covers(pixel), covered(&points, pixel), "{} at {}", simd.name(), pixel);
                }
                let query = Rect { low: at.into(), high: IVec2::from(at) + IVec2::from(size) / (1 + at[0] % 2).max(1) };
                let expected = query.positions().all(|pixel| mask.covers(pixel));
                prop_assert_eq!((mask.hides(query, |_| true), mask.hides_small(query)), (expected, expected));
                prop_assert_eq!(mask.is_full(), mask.region().positions().all(|pixel| mask.covers(pixel)));
            }
        }
    }
}
