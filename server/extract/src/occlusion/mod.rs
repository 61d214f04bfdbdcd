//! What nearer surface hides, within one tile of the screen.
//!
//! Surface must be added front to back. A test may fail to see that something is hidden, but what it calls
//! hidden lies behind covered pixels, with one pixel to spare on every side for the GPU's rounding.

mod lens;
pub mod mask;
mod point;
pub mod sage;
#[cfg(target_arch = "x86_64")]
mod sage_avx2;
mod sage_triangle;
mod shear;
mod wise;

use glam::{IVec2, IVec4, Vec2, Vec3, Vec4, Vec4Swizzles};
use isostream_protocol::chunk::{LANES, Positions, SPLAT_HALF_WIDTH, Splat};
use isostream_protocol::{Method, Projection, Simd};

use lens::box_corners;
pub use lens::{Corners, Lens, by_axis};
use mask::Mask;
pub use mask::Rect;
pub use point::{OFF_SCREEN, Point};
use point::{SUBPIXEL_BITS, around, corners_of};
use wise::Wise;

/// One pixel.
const SPARE: i32 = 1 << SUBPIXEL_BITS;

/// A chunk's triangles and splats in index space.
#[derive(Clone, Copy)]
pub struct Shape<'a> {
    pub positions: &'a [Positions],
    pub triangles: &'a [[u16; 3]],
    pub splats: &'a [Splat],
}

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
    /// The vertices of the shape that was tested last, and the pixels that they span.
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
        let span = mask.region();
        let focal_px = projection.focal_px as f32;
        Some(Self { simd, filler, lens, mask, zoom, focal_px, points: Vec::new(), span })
    }

    /// Whether everything within `margin_px` of the hull of `corners` is hidden.
    pub fn hides_hull(&self, corners: &Corners, margin_px: f32) -> bool {
        let [xs, ys] = self.lens.points(corners).map(IVec4::from);
        if self.mask.is_full() || xs.min_element() == OFF_SCREEN[0] {
            return self.mask.is_full();
        }
        if !self.mask.covers(IVec2::new(xs.element_sum(), ys.element_sum()) >> (SUBPIXEL_BITS + 2)) {
            return false;
        }
        let margin = margin_px * self.zoom + 1.0;
        let unit = (1 << SUBPIXEL_BITS) as f32;
        let low = IVec2::new(xs.min_element(), ys.min_element());
        let high = IVec2::new(xs.max_element(), ys.max_element());
        let rim = Rim::new(xs.as_vec4() / unit, ys.as_vec4() / unit, 3.5 + margin);
        self.mask.hides(around(low, high, (margin * unit) as i32), |tile| rim.holds((tile * 8).as_vec2() + 3.5))
    }

    /// Whether all of the box between two corners is hidden.
    pub fn hides_box(&self, bounds: [Vec3; 2]) -> bool {
        let [xs, ys] = self.lens.points(&box_corners(bounds));
        let corners = xs.into_iter().zip(ys).map(IVec2::from);
        let (low, high) = corners.fold((IVec2::MAX, IVec2::MIN), |(low, high), at| (low.min(at), high.max(at)));
        self.mask.is_full() || low.x != OFF_SCREEN[0] && self.mask.hides(around(low, high, SPARE), |_| true)
    }

    /// Places the vertices of `shape` on the mask, and says whether all are on screen.
    fn project(&mut self, shape: Shape) -> bool {
        let lens = self.lens;
        self.points.resize(LANES * shape.positions.len(), OFF_SCREEN);
        let (low, high) = self.simd.run(
            #[inline(always)]
            || {
                let (mut low, mut high) = ([[i32::MAX; LANES]; 2], [[i32::MIN; LANES]; 2]);
                for (points, positions) in self.points.as_chunks_mut::<LANES>().0.iter_mut().zip(shape.positions) {
                    let [x, y] = lens.points(positions);
                    for lane in 0..LANES {
                        points[lane] = [x[lane], y[lane]];
                        (low[0][lane], low[1][lane]) = (low[0][lane].min(x[lane]), low[1][lane].min(y[lane]));
                        (high[0][lane], high[1][lane]) = (high[0][lane].max(x[lane]), high[1][lane].max(y[lane]));
                    }
                }
                (low, high)
            },
        );
        let least = |lanes: [i32; LANES]| lanes.into_iter().fold(i32::MAX, i32::min);
        let most = |lanes: [i32; LANES]| lanes.into_iter().fold(i32::MIN, i32::max);
        let (low, high) = (IVec2::new(least(low[0]), least(low[1])), IVec2::new(most(high[0]), most(high[1])));
        self.span = match low.x {
            _ if self.points.is_empty() => Rect { low: IVec2::ONE, high: IVec2::ZERO },
            x if x == OFF_SCREEN[0] => self.mask.region(),
            _ => around(low, high, SPARE),
        };
        low.x != OFF_SCREEN[0]
    }

    /// Whether all of `shape` is hidden.
    pub fn hides(&mut self, shape: Shape) -> bool {
        if !self.project(shape) {
            return self.mask.is_full();
        }
        let hides_triangle = |triangle: &[u16; 3]| {
            let [p, q, r] = corners_of(&self.points, *triangle);
            self.mask.hides_small(around(p.min(q).min(r), p.max(q).max(r), SPARE))
        };
        let hides_splat = |splat: &Splat| {
            let (centre, w) = self.lens.point(splat.position);
            let reach = (SPLAT_HALF_WIDTH * splat.size * self.focal_px / w).clamp(0.5, 1e3) * self.zoom + 1.0;
            centre != OFF_SCREEN
                && self.mask.hides_small(around(centre.into(), centre.into(), (reach * SPARE as f32) as i32))
        };
        (self.mask.hides(self.span, |_| true) || shape.triangles.iter().all(hides_triangle))
            && shape.splats.iter().all(hides_splat)
    }

    /// Adds the triangles of any `shape`.
    pub fn add_alone(&mut self, shape: Shape) {
        self.project(shape);
        self.add(shape);
    }

    /// Adds the triangles of `shape`, which must be the one last given to [`Self::hides`]. Splats hide nothing.
    pub fn add(&mut self, shape: Shape) {
        match &mut self.filler {
            Filler::Sage => sage::fill(self.simd, &mut self.mask, &self.points, shape.triangles),
            Filler::Wise(wise) => wise.fill(self.simd, &mut self.mask, &self.points, shape.triangles, self.span),
        }
        self.mask.propagate(self.span);
    }
}

/// Strips along the six lines through four points. Their meet is the points' hull, grown by a square.
struct Rim {
    /// For each strip, in two groups of lanes: its normal's x and y, and its lower and upper bound.
    strips: [[Vec4; 4]; 2],
}

impl Rim {
    /// `reach` is half the square's side.
    #[inline]
    fn new(xs: Vec4, ys: Vec4, reach: f32) -> Self {
        let strips = |x: Vec4, y: Vec4| {
            let [a, b, c, d] = [x * xs.x + y * ys.x, x * xs.y + y * ys.y, x * xs.z + y * ys.z, x * xs.w + y * ys.w];
            let slack = (x.abs() + y.abs()) * reach;
            [x, y, a.min(b).min(c.min(d)) - slack, a.max(b).max(c.max(d)) + slack]
        };
        Self { strips: [strips(ys - ys.yzwx(), xs.yzwx() - xs), strips(ys - ys.zwxy(), xs.zwxy() - xs)] }
    }

    #[inline]
    fn holds(&self, point: Vec2) -> bool {
        let within = |[x, y, low, high]: [Vec4; 4]| {
            (x * point.x + y * point.y).cmpge(low) & (x * point.x + y * point.y).cmple(high)
        };
        (within(self.strips[0]) & within(self.strips[1])).all()
    }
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

        /// A crumpled sheet with holes, in two chunks. Its cells are from half a pixel to 30 pixels wide.
        #[test]
        fn wise_covers_only_whole_pixels(
            shakes in prop::collection::vec([-1000..1000, -1000..1000], 81),
            holes in prop::collection::vec(0..128usize, 0..4),
            corner in [-3000..12_000, -3000..12_000],
            cell in prop::sample::select(vec![128, 300, 700, 2000, 7700]),
            crumpling in 0..3,
        ) {
            let place = |number: usize, axis: usize| corner[axis] + [number % 9, number / 9][axis] as i32 * cell;
            let points: Vec<Point> = (0..81)
                .map(|number| [0, 1].map(|axis| place(number, axis) + shakes[number][axis] * cell * crumpling / 1500))
                .collect();
            let firsts = (0..64u16).map(|cell| cell + cell / 8);
            let halves = firsts.flat_map(|first| [[first, first + 1, first + 10], [first, first + 10, first + 9]]);
            let triangles: Vec<_> = halves.enumerate().filter(|own| !holes.contains(&own.0)).map(|own| own.1).collect();
            let mut mask = Mask::new(SIZE);
            let mut wise = Wise::new(mask.region());
            for chunk in triangles.chunks(70) {
                wise.fill(Simd::available()[0], &mut mask, &points, chunk, Rect { low: IVec2::ZERO, high: SIZE });
            }
            let is_on_sheet = |at: IVec2| {
                let offsets = |triangle: &[u16; 3]| corners_of(&points, *triangle).map(|corner| (corner - at).into());
                triangles.iter().any(|triangle| holds(&offsets(triangle), IVec2::ZERO))
            };
            for pixel in mask.region().positions().filter(|&pixel| mask.covers(pixel)) {
                let samples = [[0, 0], [-127, -127], [127, -127], [-127, 127], [127, 127]].map(IVec2::from);
                prop_assert!(samples.iter().all(|&offset| is_on_sheet(pixel * 256 + offset)), "{}", pixel);
            }
            let middle = IVec2::from(points[40]) >> SUBPIXEL_BITS;
            prop_assert!(!holes.is_empty() || cell < 700 || mask.covers(middle));
        }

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
