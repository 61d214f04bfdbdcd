//! Which point of one curve goes to which of another, in the same order along both.
//!
//! Both curves are moved to one centre and one size, so that a shape which only moves or grows maps to itself. Dynamic time
//! warping then finds the order-keeping map whose points travel least. It works on a few samples, and again within each
//! stretch that has many vertices, so its cost grows with the length of the curves and not with its square.

use glam::DVec3;

use super::curve::Curve;

/// The most samples of a stretch.
const MOST_SAMPLES: usize = 96;
/// A stretch with no more vertices than this on either curve is mapped evenly.
const FEW_VERTICES: usize = 12;
/// Of the samples' matches, one in this many becomes an anchor. That smooths the steps between them.
const ANCHOR_STRIDE: usize = 8;
/// This much of an even map is mixed in, so that no stretch shrinks to a point.
const EVEN_SHARE: f64 = 0.02;
/// How often stretches are divided.
const MOST_DEPTH: usize = 5;

/// A share of the length of each curve.
pub(super) type Anchor = [f64; 2];

/// Anchors that rise strictly along both `curves`, from their starts to their ends. The map is even between them.
pub(super) fn anchors(curves: [&Curve; 2]) -> Vec<Anchor> {
    let mut anchors = vec![[0.0; 2]];
    refine(curves, [[0.0; 2], [1.0; 2]], 0, &mut anchors);
    anchors
}

/// The places at which two closed `curves` are most alike, to start from.
pub(super) fn alike_places(curves: [&Curve; 2]) -> Anchor {
    let [one, other] = curves.map(|curve| normalized(samples(curve, [0.0, 1.0], MOST_SAMPLES)));
    let count = MOST_SAMPLES - 1;
    // An eighth of each curve is compared, which also tells its way.
    let cost = |&(first, second): &(usize, usize)| -> f64 {
        let at = |start: usize, step: usize| (start + count + step * 3 - 6) % count;
        (0..5).map(|step| one[at(first, step)].distance_squared(other[at(second, step)])).sum()
    };
    let pairs = (0..count).step_by(3).flat_map(|first| (0..count).map(move |second| (first, second)));
    let best =
        pairs.map(|pair| (cost(&pair), pair)).min_by(|one, other| one.0.total_cmp(&other.0)).unwrap_or_default().1;
    [best.0, best.1].map(|place| place as f64 / count as f64)
}

/// Appends the anchors after `from`, up to `to`.
fn refine(curves: [&Curve; 2], [from, to]: [Anchor; 2], depth: usize, anchors: &mut Vec<Anchor>) {
    let vertices = [0, 1].map(|side| curves[side].vertices_within([from[side], to[side]]));
    if depth == MOST_DEPTH || vertices[0].min(vertices[1]) <= FEW_VERTICES {
        return anchors.push(to);
    }
    let count = vertices[0].max(vertices[1]).min(MOST_SAMPLES);
    let sampled = [0, 1].map(|side| samples(curves[side], [from[side], to[side]], count));
    // A stretch has its ends matched already, and is only moved to the middle of those.
    let [one, other] = sampled.map(if depth == 0 { normalized } else { centred });
    let path = warp(&one, &other);
    let inner = path.iter().skip(ANCHOR_STRIDE).step_by(ANCHOR_STRIDE).filter(|&&matched| matched != [count - 1; 2]);
    let anchor = |matched: &[usize; 2]| -> Anchor {
        let even = (matched[0] + matched[1]) as f64 / 2.0;
        let share = |side: usize| (matched[side] as f64 * (1.0 - EVEN_SHARE) + even * EVEN_SHARE) / (count - 1) as f64;
        [0, 1].map(|side| from[side] + (to[side] - from[side]) * share(side))
    };
    let mut before = from;
    for next in inner.map(anchor).chain([to]) {
        refine(curves, [std::mem::replace(&mut before, next), next], depth + 1, anchors);
    }
}

fn samples(curve: &Curve, [from, to]: [f64; 2], count: usize) -> Vec<DVec3> {
    (0..count).map(|number| curve.at(from + (to - from) * number as f64 / (count - 1) as f64).guide).collect()
}

fn normalized(points: Vec<DVec3>) -> Vec<DVec3> {
    let centre = points.iter().sum::<DVec3>() / points.len() as f64;
    let size = points.iter().map(|point| point.distance(centre)).sum::<f64>() / points.len() as f64;
    points.into_iter().map(|point| (point - centre) / size.max(f64::MIN_POSITIVE)).collect()
}

fn centred(points: Vec<DVec3>) -> Vec<DVec3> {
    let middle = points[0].midpoint(points[points.len() - 1]);
    points.into_iter().map(|point| point - middle).collect()
}

/// The matches of least squared distance that keep the order of both, from their first points to their last.
fn warp(one: &[DVec3], other: &[DVec3]) -> Vec<[usize; 2]> {
    let width = other.len() + 1;
    // The least cost up to each match, with a row and a column before the first.
    let mut costs = vec![f64::INFINITY; (one.len() + 1) * width];
    costs[0] = 0.0;
    for (row, point) in (1..).zip(one) {
        for (column, counterpart) in (1..).zip(other) {
            let at = row * width + column;
            costs[at] =
                point.distance_squared(*counterpart) + costs[at - width - 1].min(costs[at - width]).min(costs[at - 1]);
        }
    }
    let mut path = vec![[one.len() - 1, other.len() - 1]];
    while let Some(&[row, column]) = path.last().filter(|&&matched| matched != [0, 0]) {
        let steps = [[1, 1], [1, 0], [0, 1]].into_iter();
        let earlier = steps.filter_map(|[up, back]| Some([row.checked_sub(up)?, column.checked_sub(back)?]));
        let cost = |matched: &[usize; 2]| costs[(matched[0] + 1) * width + matched[1] + 1];
        path.extend(earlier.min_by(|one, other| cost(one).total_cmp(&cost(other))));
    }
    path.reverse();
    path
}
