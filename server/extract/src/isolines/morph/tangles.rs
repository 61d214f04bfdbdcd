//! Lines that trade pieces with one another between two steps, as the long lines of a turbulent field do.
//!
//! No map from whole components to whole components follows such lines. Their edges are mapped one by one instead: each
//! point moves towards the nearest line of the other step that runs its way. Halfway it is as far from the lines of one step
//! as from those of the other. Both halves of the time thus end on one curve, and differ only around its saddles.

use glam::DVec3;
use isostream_store::StoreError;

use super::nearest::{SegmentTree, heading};
use super::tracking::Family;
use super::tracks::Track;
use crate::welding::in_order;

/// A point is *astray* if a line of another family is nearer than this share of the way that it would travel.
const NEAR_SHARE: f64 = 0.4;

/// That line must run within 45° of the point's own.
const PARALLEL_COSINE: f64 = 0.7;

/// One point in this many is tested, and at least as many of each line.
const TEST_STRIDE: usize = 12;

/// A family is tangled if so many of its tested points are astray, or one in so many.
const ASTRAY_POINTS: usize = 6;

/// A line that runs a point's way is preferred, unless it is so many times as far as the nearest.
const MOST_DETOUR: f64 = 2.0;

/// How often a point moves on by half of what it is still off the middle.
const CENTRING_ROUNDS: usize = 5;

const SMOOTHING_ROUNDS: usize = 3;

/// Gives new `tracks` to those of the `families` that are tangled.
pub(super) fn untangle(families: &[Family], tracks: &mut [[Vec<Track>; 2]]) -> Result<(), StoreError> {
    let tree_of = |side: usize, numbers: &[usize]| {
        let lines = |&number: &usize| families[number][side].iter().map(move |own| (number, &own.points[..]));
        SegmentTree::of(numbers.iter().flat_map(lines))
    };
    let all: Vec<usize> = (0..families.len()).collect();
    let trees = in_order(&[0, 1], || (), |(), &side| Ok(tree_of(side, &all)))?;
    let partners = |&number: &usize| {
        let sides = (0..2).filter(|&side| !families[number][side].is_empty());
        Ok(sides.flat_map(|side| tangled_with(number, &tracks[number][side], &trees[1 - side])).collect::<Vec<_>>())
    };
    let mut tangled = in_order(&all, || (), |(), number| partners(number))?.concat();
    tangled.sort_unstable();
    tangled.dedup();

    let trees = in_order(&[0, 1], || (), |(), &side| Ok(tree_of(side, &tangled)))?;
    let retrack = |&number: &usize| {
        let track = |side: usize, line: &[DVec3]| edge_by_edge(line, [&trees[side], &trees[1 - side]]);
        Ok([0, 1].map(|side| families[number][side].iter().map(|own| track(side, &own.points)).collect()))
    };
    for (&number, own) in tangled.iter().zip(in_order(&tangled, || (), |(), number| retrack(number))?) {
        tracks[number] = own;
    }
    Ok(())
}

/// The `family` of `tracks` and those whose lines it passes by, if it is tangled. `others` are the other step's lines.
fn tangled_with(family: usize, tracks: &[Track], others: &SegmentTree) -> Vec<usize> {
    let mut tested = 0;
    let mut passed = Vec::new();
    for track in tracks {
        for place in (0..track.len()).step_by((track.len() / TEST_STRIDE).clamp(1, TEST_STRIDE)) {
            let [at, halfway] = track[place];
            let way = heading(track.len(), place, |place| track[place][0]);
            let foot = others.nearest(at, (way, PARALLEL_COSINE), NEAR_SHARE * 2.0 * at.distance(halfway));
            passed.extend(foot.map(|foot| foot.tag).filter(|&tag| tag != family));
            tested += 1;
        }
    }
    if passed.len() < ASTRAY_POINTS.min(tested / ASTRAY_POINTS).max(1) {
        return Vec::new();
    }
    passed.push(family);
    passed
}

/// The track of `line`, which is among the `own` lines, towards the `others`.
fn edge_by_edge(line: &[DVec3], [own, others]: [&SegmentTree; 2]) -> Track {
    let halfway = |place: usize| {
        let point = line[place];
        let way = (heading(line.len(), place, |at| line[at]), 0.0);
        let Some(nearest) = others.nearest(point, (DVec3::ZERO, -1.0), f64::MAX) else { return point };
        let foot = others.nearest(point, way, MOST_DETOUR * nearest.distance).unwrap_or(nearest);
        let mut at = point.midpoint(foot.at);
        for _ in 0..CENTRING_ROUNDS {
            let ahead = at.distance(foot.at);
            let Some(behind) = own.nearest(at, (DVec3::ZERO, -1.0), 0.9 * ahead) else { break };
            at = at.lerp(foot.at, (ahead - behind.distance) / (2.0 * ahead));
        }
        at
    };
    let mut middles: Vec<DVec3> = (0..line.len()).map(halfway).collect();
    for _ in 0..SMOOTHING_ROUNDS {
        middles = smoothed(line, &middles);
    }
    line.iter().zip(middles).map(|(&point, middle)| [point, middle]).collect()
}

/// Each of the `middles` of `line` as the mean of its neighbours, as far along the line as it has travelled.
///
/// The nearest line changes by leaps, which would leave corners and spikes.
fn smoothed(line: &[DVec3], middles: &[DVec3]) -> Vec<DVec3> {
    let count = line.len() - 1;
    let is_closed = line[0] == line[count];
    let spacing = line.windows(2).map(|ends| ends[0].distance(ends[1])).sum::<f64>() / count as f64;
    // A closed line is summed three times round, so that no neighbourhood has an end.
    let (skipped, summed) = if is_closed { (count, middles[..count].repeat(3)) } else { (0, middles.to_vec()) };
    let mut sums = vec![DVec3::ZERO];
    summed.iter().for_each(|middle| sums.push(sums[sums.len() - 1] + (middle - line[0])));
    let mean = |place: usize| {
        let place = if is_closed { place % count } else { place };
        let most = if is_closed { count / 2 } else { place.min(count - place) };
        let reach = (line[place].distance(middles[place]) / spacing).min(most as f64);
        let within =
            |reach: usize| (sums[skipped + place + reach + 1] - sums[skipped + place - reach]) / (2 * reach + 1) as f64;
        line[0] + within(reach as usize).lerp(within(reach.ceil() as usize), reach.fract())
    };
    (0..=count).map(mean).collect()
}
