//! The bricks of pruned materials. A vertex that is dropped is predicted from its two neighbours along an axis.
//!
//! The even vertices are the parent's. The others follow in the three passes of `codec::samples`. A prediction is made of
//! whole numbers and a table alone, so that every machine gets the same.

use std::sync::LazyLock;

use glam::{IVec3, UVec3};

use super::vertex::take_even;
use super::{REACH, Vertex};
use crate::BrickId;
use crate::pyramid::{BRICK_CELLS, BRICK_SIDE, PLANE, flat, positions};

/// Stands for a vertex that is dropped. No real vertex is that near to an interface.
const DROPPED: u16 = 0;
/// Distances count in this many to a sample.
const UNIT: u32 = 256;

/// The distance of each code of an unmixed vertex, but the last. Each step is the twentieth root of 2 in `4d + 1`.
static DISTANCES: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let grown = std::iter::successors(Some(1u64 << 24), |before| Some((before * 17_368_863) >> 24)).skip(1);
    grown.take(191).map(|grown| (((grown - (1 << 24)) * u64::from(UNIT)) >> 26) as u32).collect()
});

/// The vertex of a brick of `level` that lies halfway between two others.
fn predicted(ends: [Vertex; 2], level: u32) -> Vertex {
    let reach = (REACH as u32 * UNIT) << level.min(20);
    let distance = |end: Vertex| DISTANCES.get(end.distance_step()).map_or(2 * reach, |&own| own.min(2 * reach));
    let [one, other] = ends.map(distance);
    let is_alike = ends[0].material() == ends[1].material();
    let material = ends[usize::from(other > one)].material();
    let middle = if is_alike { one.midpoint(other) } else { one.abs_diff(other) / 2 };
    if middle >= reach {
        return Vertex::far(material);
    }
    let step = DISTANCES.partition_point(|&known| known < middle).clamp(2, DISTANCES.len() - 1);
    let mixed_ends = ends.iter().filter(|end| end.is_mixed()).count();
    Vertex::at_step(material, step, mixed_ends > usize::from(is_alike))
}

/// Gives `decide` the place and the prediction of each vertex that is not even, and stores what it returns.
fn predict_all(level: u32, vertices: &mut [u16], mut decide: impl FnMut(usize, Vertex, u16) -> u16) {
    let side = BRICK_SIDE as u32;
    let half = side / 2;
    let passes = [
        (UVec3::new(half, half + 1, half + 1), UVec3::splat(2), UVec3::X, 1),
        (UVec3::new(side, half, half + 1), UVec3::new(1, 2, 2), UVec3::Y, BRICK_SIDE),
        (UVec3::new(side, side, half), UVec3::new(1, 1, 2), UVec3::Z, PLANE),
    ];
    // Most neighbours in a row have the same ends.
    let mut last = ([Vertex::far(0); 2], Vertex::far(0));
    for (size, step, first, stride) in passes {
        for place in positions(size).map(|number| flat(first + number * step, UVec3::splat(side))) {
            let ends = [Vertex(vertices[place - stride]), Vertex(vertices[place + stride])];
            if ends != last.0 {
                last = (ends, predicted(ends, level));
            }
            vertices[place] = decide(place, last.1, vertices[place]);
        }
    }
}

/// Fills in the dropped `vertices` of `brick`, which has its even ones.
pub(super) fn restore(brick: BrickId, vertices: &mut [u16]) {
    predict_all(brick.level, vertices, |_, prediction, own| if own == DROPPED { prediction.0 } else { own });
}

/// Drops those `vertices` of `brick` whose prediction has their material, and their distance to within the factor `slack`.
///
/// `parent` is pruned already. The `vertices` become what a reader will restore. It returns those for the brick's page.
pub fn prune(brick: BrickId, parent: &[u16], slack: f32, vertices: &mut [u16]) -> Vec<u16> {
    let side = BRICK_SIDE as i32;
    let origin = (brick.at * BRICK_CELLS as u32).as_ivec3();
    let mut kept = vec![DROPPED; vertices.len()];
    // Fewer distinct distances take fewer bits. A step is at most the twentieth root of 2, but for the nearest ones.
    let coarseness = (slack.log2() * 6.0) as usize + 1;
    take_even(parent, brick.at % 2, vertices);
    predict_all(brick.level, vertices, |place, prediction, own| {
        let within = IVec3::new(place as i32, place as i32 / side, place as i32 / (side * side)) % side;
        let at = (origin + within) << brick.level;
        let own = Vertex(own);
        let may_stand_in = |other: Vertex| {
            let ratio = other.distance(at) / own.distance(at);
            let is_alike = (other.material(), other.is_mixed()) == (own.material(), own.is_mixed());
            is_alike && ratio <= slack && ratio * slack >= 1.0
        };
        if prediction == own || may_stand_in(prediction) {
            return prediction.0;
        }
        let step = own.distance_step() / coarseness * coarseness + coarseness / 2;
        let rounded = Some(Vertex::at_step(own.material(), step, own.is_mixed()));
        kept[place] = rounded.filter(|&rounded| rounded.0 != DROPPED && may_stand_in(rounded)).unwrap_or(own).0;
        kept[place]
    });
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_whole_numbers_are_the_distances_of_the_codes() {
        for (step, &distance) in DISTANCES.iter().enumerate() {
            let exact = Vertex::at_step(1, step, false).distance(IVec3::ONE) * UNIT as f32;
            assert!((distance as f32 - exact).abs() <= 1.0 + exact * 1e-4, "{step}: {distance} for {exact}");
        }
    }
}
