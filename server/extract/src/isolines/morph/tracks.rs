//! The ways of a family's points from one step to the next.
//!
//! A point moves straight to where it is halfway, and on from there. Halfway, the family is one curve, which is pinched at
//! the middle of each bridge. Before that it has the components of the first step, and afterwards those of the second.
//!
//! ```text
//!     step 0         halfway          step 1
//!    ╭─────╮       ╭──╮ ╭──╮       ╭──╮   ╭──╮
//!    │     │       │   ╳   │       │  │   │  │
//!    ╰─────╯       ╰──╯ ╰──╯       ╰──╯   ╰──╯
//! ```

use glam::DVec3;

use super::component::Component;
use super::curve::{Curve, Vertex};
use super::mapping::{self, Anchor};
use super::tracking::Family;

/// For each point of a line, where it is at its step, and where it is halfway.
pub(super) type Track = Vec<[DVec3; 2]>;

/// The lines of `family` in the first half of the time, and in the second.
pub(super) fn of(family: &Family) -> [Vec<Track>; 2] {
    match [&family[0][..], &family[1][..]] {
        [[lone], []] => return shrinking(lone),
        [[], [lone]] => {
            let [later, earlier] = shrinking(lone);
            return [earlier, later];
        }
        _ => {}
    }
    let are_closed = family.each_ref().map(|side| side[0].is_closed());
    let curves = aligned(family.each_ref().map(|side| Curve::joining(side)), are_closed);
    let pairs = matched(curves.each_ref());
    let mut halfway: Vec<DVec3> = pairs.iter().map(|[one, other]| one.guide.midpoint(other.guide)).collect();
    for side in 0..2 {
        for bridge in 1..family[side].len() {
            let places: Vec<usize> =
                (0..pairs.len()).filter(|&place| pairs[place][side].bridge == Some(bridge)).collect();
            pinch(&mut halfway, &places);
        }
    }
    [0, 1].map(|side| {
        let mut tracks = vec![Track::new(); family[side].len()];
        pairs.iter().zip(&halfway).for_each(|(pair, &middle)| tracks[pair[side].owner].push([pair[side].at, middle]));
        for track in tracks.iter_mut().filter(|track| are_closed == [true; 2] && track.first() != track.last()) {
            track.push(track[0]);
        }
        tracks
    })
}

/// A line that vanishes at the other step: in its middle, or between its ends on the boundary.
fn shrinking(Component { points, .. }: &Component) -> [Vec<Track>; 2] {
    let (first, last) = (points[0], points[points.len() - 1]);
    let end = if first == last { points.iter().sum::<DVec3>() / points.len() as f64 } else { first.midpoint(last) };
    [false, true]
        .map(|is_gone| vec![points.iter().map(|&at| [if is_gone { end } else { at }, at.midpoint(end)]).collect()])
}

/// The same `curves`, with starts that belong together. A closed one opens where the ends of an open one are.
fn aligned(curves: [Curve; 2], are_closed: [bool; 2]) -> [Curve; 2] {
    let gap = |open: &Curve| {
        let centre = open.at(0.0).guide.midpoint(open.at(1.0).guide);
        centre - open.at(0.5).guide
    };
    let farthest = |closed: &Curve, way: DVec3| {
        let places = closed.shares.iter().zip(&closed.vertices);
        places
            .max_by(|one, other| one.1.guide.dot(way).total_cmp(&other.1.guide.dot(way)))
            .map_or(0.0, |place| *place.0)
    };
    let [one, other] = curves;
    match are_closed {
        [true, true] => {
            let starts = mapping::alike_places([&one, &other]);
            [one.starting_at(starts[0]), other.starting_at(starts[1])]
        }
        [true, false] => [one.starting_at(farthest(&one, gap(&other))), other],
        [false, true] => {
            let other = other.starting_at(farthest(&other, gap(&one)));
            [one, other]
        }
        [false, false] => [one, other],
    }
}

/// Each vertex of either curve with its counterpart on the other, in their order. Both curves keep their exact shapes.
fn matched(curves: [&Curve; 2]) -> Vec<[Vertex; 2]> {
    let anchors = mapping::anchors(curves);
    let mut pairs = Vec::new();
    for side in 0..2 {
        let inner = curves[side].shares.iter().zip(&curves[side].vertices).take(curves[side].shares.len() - 1).skip(1);
        for (&share, &vertex) in inner {
            let mapped = across(&anchors, side, share);
            let counterpart = curves[1 - side].at(mapped);
            pairs.push((share + mapped, if side == 0 { [vertex, counterpart] } else { [counterpart, vertex] }));
        }
    }
    pairs.sort_by(|one, other| one.0.total_cmp(&other.0));
    let [first, last] =
        [curves.map(|curve| curve.vertices[0]), curves.map(|curve| curve.vertices[curve.vertices.len() - 1])];
    [first].into_iter().chain(pairs.into_iter().map(|pair| pair.1)).chain([last]).collect()
}

/// The share of the other curve that belongs to `share` of the curve on `side`.
fn across(anchors: &[Anchor], side: usize, share: f64) -> f64 {
    let next = anchors.partition_point(|anchor| anchor[side] <= share).clamp(1, anchors.len() - 1);
    let [from, to] = [anchors[next - 1], anchors[next]];
    from[1 - side]
        + (to[1 - side] - from[1 - side]) * (share - from[side]) / (to[side] - from[side]).max(f64::MIN_POSITIVE)
}

/// Pulls the two sides of a bridge together. `places` are the four vertices at its middle, two on each side.
fn pinch(curve: &mut [DVec3], places: &[usize]) {
    let &[out_first, out_last, back_first, back_last] = places else { return };
    let centre = curve[out_first].midpoint(curve[back_last]);
    // The two ends of the list are one point, and stay. No pull goes past the middle of a loop.
    let middle = out_last.midpoint(back_first);
    pull(curve, (1..=out_first).rev(), centre);
    pull(curve, out_last..=middle, centre);
    pull(curve, (middle + 1..=back_first).rev(), centre);
    pull(curve, back_last..curve.len() - 1, centre);
    curve[out_first..=out_last].fill(centre);
    curve[back_first..=back_last].fill(centre);
}

/// Moves the first of `places` to `goal`. The others follow less and less.
fn pull(curve: &mut [DVec3], places: impl Iterator<Item = usize> + Clone, goal: DVec3) {
    let line: Vec<DVec3> = places.clone().map(|place| curve[place]).collect();
    let Some(way) = line.first().map(|first| goal - first) else { return };
    let steps = || line.windows(2).map(|ends| ends[0].distance(ends[1]));
    let reach = (3.0 * way.length()).min(steps().sum()).max(f64::MIN_POSITIVE);
    let mut travelled = 0.0;
    for (place, step) in places.zip([0.0].into_iter().chain(steps())) {
        travelled += step;
        curve[place] += way * (1.0 - travelled / reach).max(0.0).powi(2);
    }
}
