//! Which components of one step become which of the next.
//!
//! 1. Closed components are paired by their overlap, the largest share first.
//! 2. One that is left joins the family of a component of the other step that covers much of it. It has split from that, or
//!    merges into it.
//! 3. Open ones, and closed ones that have moved by more than their width, are paired by their distance.
//! 4. One that is still left appears or vanishes.

use glam::DVec2;

use super::component::Component;

/// A pair has at least this share of the area of both in common.
const LEAST_COMMON_SHARE: f64 = 0.01;
/// A component has split from one that covers at least this share of it.
const LEAST_COVERED_SHARE: f64 = 0.15;
/// Closed components that do not overlap are paired if their sizes differ by at most this factor.
const MOST_GROWTH: f64 = 3.0;
/// The points by which two lines are compared.
const SAMPLES: usize = 16;

/// The components of each step that become one another. One side may be empty.
pub(super) type Family<'a> = [Vec<&'a Component>; 2];

pub(super) fn families(steps: [&[Component]; 2]) -> Vec<Family<'_>> {
    let near = near_pairs(steps);
    let pair_of = |[before, after]: [usize; 2]| [&steps[0][before], &steps[1][after]];
    let mut tracker = Tracker { families: Vec::new(), family_of: steps.map(|own| vec![None; own.len()]), steps };
    let overlap = |&pair: &[usize; 2]| {
        let [before, after] = pair_of(pair);
        let are_alike = before.is_closed() && after.is_closed() && before.area * after.area > 0.0;
        let overlap = if are_alike { before.overlap(after) } else { 0.0 };
        (overlap > 0.0).then(|| (overlap / (before.area.abs() + after.area.abs() - overlap), overlap, pair))
    };
    let mut overlaps: Vec<_> = near.iter().filter_map(overlap).collect();
    overlaps.sort_by(|one, other| other.0.total_cmp(&one.0));
    overlaps.iter().filter(|found| found.0 >= LEAST_COMMON_SHARE).for_each(|found| tracker.pair(found.2));
    for &(_, overlap, pair) in &overlaps {
        (0..2).for_each(|side| tracker.adopt(side, pair, overlap));
    }
    let left = near.iter().filter(|&&pair| tracker.are_free(pair));
    let mut distances: Vec<_> = left.filter_map(|&pair| Some((distance(pair_of(pair))?, pair))).collect();
    distances.sort_by(|one, other| one.0.total_cmp(&other.0));
    distances.into_iter().for_each(|found| tracker.pair(found.1));
    tracker.finish()
}

struct Tracker<'a> {
    steps: [&'a [Component]; 2],
    families: Vec<Family<'a>>,
    family_of: [Vec<Option<usize>>; 2],
}

impl<'a> Tracker<'a> {
    fn are_free(&self, pair: [usize; 2]) -> bool {
        (0..2).all(|side| self.family_of[side][pair[side]].is_none())
    }

    fn enter(&mut self, family: usize, side: usize, number: usize) {
        self.families.resize_with(self.families.len().max(family + 1), Default::default);
        self.families[family][side].push(&self.steps[side][number]);
        self.family_of[side][number] = Some(family);
    }

    fn pair(&mut self, pair: [usize; 2]) {
        if self.are_free(pair) {
            let family = self.families.len();
            (0..2).for_each(|side| self.enter(family, side, pair[side]));
        }
    }

    /// Gives the free component of `pair` on `side` to the family of the other, if that covers enough of it.
    fn adopt(&mut self, side: usize, pair: [usize; 2], overlap: f64) {
        let own = &self.steps[side][pair[side]];
        let (None, Some(family)) = (self.family_of[side][pair[side]], self.family_of[1 - side][pair[1 - side]]) else {
            return;
        };
        // An island in a lake overlaps the shore around that lake too.
        let is_nested = || self.families[family][side].iter().any(|sibling| sibling.overlap(own) > 0.0);
        if overlap >= LEAST_COVERED_SHARE * own.area.abs() && !is_nested() {
            self.enter(family, side, pair[side]);
        }
    }

    fn finish(mut self) -> Vec<Family<'a>> {
        for side in 0..2 {
            for number in 0..self.steps[side].len() {
                if self.family_of[side][number].is_none() {
                    self.enter(self.families.len(), side, number);
                }
            }
        }
        self.families
    }
}

/// How far one of `pair` would move to become the other, unless they are too unlike or too far apart for that.
fn distance(pair @ [before, after]: [&Component; 2]) -> Option<f64> {
    let [least, most] = [before.size().min(after.size()), before.size().max(after.size())];
    let apart = before.centre().distance(after.centre());
    if !before.is_closed() && !after.is_closed() {
        // Lines that run against each other have their higher values on opposite sides.
        let chord = |line: &Component| line.samples(2).fold(DVec2::ZERO, |first, last| last - first);
        let gaps = before.samples(SAMPLES).zip(after.samples(SAMPLES)).map(|(one, other)| one.distance(other));
        let mean = gaps.sum::<f64>() / SAMPLES as f64;
        return (mean <= most && chord(before).dot(chord(after)) >= 0.0).then_some(mean);
    }
    // An open line stands for the region that it cuts off the boundary, which turns as it does.
    let turn = |line: &Component| {
        let rim = || line.samples(SAMPLES).map(|point| point - line.centre());
        rim().zip(rim().cycle().skip(1)).map(|(one, next)| one.perp_dot(next)).sum::<f64>()
    };
    let [one, other] = pair.map(|line| if line.is_closed() { line.area } else { turn(line) });
    (one * other > 0.0 && most <= MOST_GROWTH * least && apart <= least + most).then_some(apart)
}

/// The components of the two steps whose boxes meet, once each has grown by its size.
fn near_pairs([before, after]: [&[Component]; 2]) -> Vec<[usize; 2]> {
    let reach = |component: &Component| [component.low - component.size(), component.high + component.size()];
    // A sweep along x, with the components of each step that it is within.
    let numbered = |side: usize, all| (0..).zip(all).map(move |(number, component)| (reach(component), side, number));
    let mut boxes: Vec<_> = numbered(0, before).chain(numbered(1, after)).collect();
    boxes.sort_by(|one, other| one.0[0].x.total_cmp(&other.0[0].x));
    let mut open: [Vec<([DVec2; 2], usize)>; 2] = Default::default();
    let mut pairs = Vec::new();
    for ([low, high], side, number) in boxes {
        open[1 - side].retain(|other| other.0[1].x >= low.x);
        let meeting = open[1 - side].iter().filter(|([least, most], _)| least.y <= high.y && most.y >= low.y);
        pairs.extend(meeting.map(|other| if side == 0 { [number, other.1] } else { [other.1, number] }));
        open[side].push(([low, high], number));
    }
    pairs
}
