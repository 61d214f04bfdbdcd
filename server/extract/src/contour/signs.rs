//! Which lattice points are inside, and where the surface crosses the edges between them.
//!
//! Both kernels work on fixed groups of lanes, so that each instruction set compiles them to its own width.

use std::sync::LazyLock;

use isostream_protocol::chunk::{Edge, Frame, PointBits};
use isostream_store::{BRICK_SIDE, Key};

use super::site::Site;
use crate::Surface;

const LANES: usize = 32;
/// Clamping offsets to this changes none of them, and costs less than checking each.
const SAMPLES: usize = BRICK_SIDE.pow(3);

/// For lattices of 1, 2, 4, 8 and 16 cells: the points' `a`, `b` and `c`, in groups padded with the origin.
static POINTS: LazyLock<[Vec<[[u16; LANES]; 3]>; 5]> = LazyLock::new(|| {
    [1, 2, 4, 8, 16].map(|n| {
        let points: Vec<_> = (0..=n).flat_map(|c| (c..=n).flat_map(move |b| (b..=n).map(move |a| [a, b, c]))).collect();
        let lanes =
            |group: &[[u16; 3]], axis: usize| std::array::from_fn(|i| group.get(i).map_or(0, |point| point[axis]));
        points.chunks(LANES).map(|group| [0, 1, 2].map(|axis| lanes(group, axis))).collect()
    })
});

/// The points at or above the isovalue, and the points that have a value if some have none.
pub(super) fn classify<K: Key>(
    surface: &Surface,
    keys: &[K],
    site: &Site,
    frame: &Frame,
) -> (PointBits, Option<PointBits>) {
    let (groups, simd) = (&POINTS[frame.cells.ilog2() as usize], surface.simd);
    let (threshold, is_float) = (K::narrow(surface.threshold), surface.volume.sample_type().is_float());
    let (mut inside, mut valid) = (PointBits::default(), PointBits::default());
    simd.run(
        #[inline(always)]
        || {
            let (lowest, highest) = K::valid_range(true);
            for (number, [a, b, c]) in groups.iter().enumerate() {
                let (mut offsets, mut values, mut flags) = ([0; LANES], [K::default(); LANES], [0; LANES]);
                for lane in 0..LANES {
                    offsets[lane] = site.offset(a[lane], b[lane], c[lane]);
                }
                let keys = &keys[..SAMPLES];
                for lane in 0..LANES {
                    values[lane] = keys[usize::from(offsets[lane].min(SAMPLES as u16 - 1))];
                }
                for lane in 0..LANES {
                    flags[lane] = if values[lane] >= threshold { 255 } else { 0 };
                }
                inside.0[4 * number..][..4].copy_from_slice(&simd.top_bits(flags).to_le_bytes());
                if size_of::<K>() > 2 && is_float {
                    for lane in 0..LANES {
                        flags[lane] = if (values[lane] >= lowest) & (values[lane] <= highest) { 255 } else { 0 };
                    }
                    valid.0[4 * number..][..4].copy_from_slice(&simd.top_bits(flags).to_le_bytes());
                }
            }
        },
    );
    inside.truncate(frame.points());
    valid.truncate(frame.points());
    (inside, (is_float && valid.count() < frame.points()).then_some(valid))
}

/// Where the surface crosses each edge, in 65,536ths from its start.
///
/// It is measured from the inside end and complemented if that is not the start, so a neighbouring chunk
/// that runs along the edge the other way gets the same point.
pub(super) fn crossings<K: Key>(surface: &Surface, keys: &[K], site: &Site, edges: &[Edge]) -> Box<[u16]> {
    const LANES: usize = 16;
    let (threshold, gauge) = (K::narrow(surface.threshold), surface.gauge);
    let mut crossings = vec![0; edges.len()].into_boxed_slice();
    surface.simd.run(
        #[inline(always)]
        || {
            for (edges, crossings) in edges.chunks(LANES).zip(crossings.chunks_mut(LANES)) {
                let (mut group, mut ends) = ([Edge::default(); LANES], [[0; LANES]; 2]);
                group[..edges.len()].copy_from_slice(edges);
                for lane in 0..LANES {
                    [ends[0][lane], ends[1][lane]] = site.ends(group[lane]);
                }
                let (mut from, mut to, mut shares) = ([K::default(); LANES], [K::default(); LANES], [0; LANES]);
                for lane in 0..LANES {
                    (from[lane], to[lane]) = (keys[usize::from(ends[0][lane])], keys[usize::from(ends[1][lane])]);
                }
                for lane in 0..LANES {
                    let (inner, outer) = (gauge.read(from[lane].max(to[lane])), gauge.read(from[lane].min(to[lane])));
                    let share = sixteen_bits(inner / (inner - outer) * 65536.0 - 0.5);
                    shares[lane] = if from[lane] >= threshold { share } else { !share };
                }
                crossings.copy_from_slice(&shares[..edges.len()]);
            }
        },
    );
    crossings
}

/// The nearest integer from 0 to 65,535. NaN gives 0.
#[inline(always)]
pub(super) fn sixteen_bits(value: f32) -> u16 {
    let above_zero = if value > 0.0 { value } else { 0.0 };
    let clamped = if above_zero < 65535.0 { above_zero } else { 65535.0 };
    // Adding 2²³ leaves the integer in the low bits. Unlike a cast, this has a vector form.
    (clamped + 8_388_608.0).to_bits() as u16
}
