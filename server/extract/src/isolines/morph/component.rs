//! An iso-component: one connected isoline of one step, with the higher values to its left.

use glam::{DVec2, DVec3};

/// The rows along which an overlap is measured.
const SCAN_ROWS: usize = 24;

pub(super) struct Component {
    /// A closed one repeats its first point at its end.
    pub points: Vec<DVec3>,
    /// The same in the coordinates of the plane.
    flat: Vec<DVec2>,
    pub low: DVec2,
    pub high: DVec2,
    /// What a closed one encloses. It is negative around lower values.
    pub area: f64,
}

impl Component {
    /// `axes` span the plane. `line` has two or more points.
    pub fn new(line: &[DVec3], axes: [DVec3; 2]) -> Self {
        let flat: Vec<DVec2> = line.iter().map(|point| axes.map(|axis| axis.dot(*point)).into()).collect();
        let low = flat.iter().copied().fold(DVec2::MAX, DVec2::min);
        let high = flat.iter().copied().fold(DVec2::MIN, DVec2::max);
        let area = flat.windows(2).map(|ends| (ends[0] - low).perp_dot(ends[1] - low)).sum::<f64>() / 2.0;
        Self { points: line.into(), flat, low, high, area }
    }

    pub fn is_closed(&self) -> bool {
        self.points.first() == self.points.last()
    }

    /// The diagonal of its box.
    pub fn size(&self) -> f64 {
        self.low.distance(self.high)
    }

    pub fn centre(&self) -> DVec2 {
        self.low.midpoint(self.high)
    }

    /// About `count` of its points, with both of its ends.
    pub fn samples(&self, count: usize) -> impl Iterator<Item = DVec2> + Clone {
        (0..count).map(move |number| self.flat[number * (self.flat.len() - 1) / (count - 1)])
    }

    /// About the area that it and `other` both enclose. Both are closed.
    pub fn overlap(&self, other: &Self) -> f64 {
        let (low, high) = (self.low.max(other.low), self.high.min(other.high));
        if !low.cmplt(high).all() {
            return 0.0;
        }
        let row_height = (high.y - low.y) / SCAN_ROWS as f64;
        let row_above = |point: DVec2| (((point.y - low.y) / row_height + 0.5) as usize).min(SCAN_ROWS);
        // The row and the x of each crossing, and a bit for its component.
        let mut crossings: Vec<(usize, f64, u8)> = Vec::new();
        for (bit, component) in [(1, self), (2, other)] {
            for ends in component.flat.windows(2) {
                let [from, to] = [ends[0], ends[1]];
                for row in row_above(from).min(row_above(to))..row_above(from).max(row_above(to)) {
                    let share = (low.y + (row as f64 + 0.5) * row_height - from.y) / (to.y - from.y);
                    crossings.push((row, from.x + (to.x - from.x) * share, bit));
                }
            }
        }
        crossings.sort_unstable_by(|one, other| one.0.cmp(&other.0).then(one.1.total_cmp(&other.1)));
        let mut within = 0;
        let width_in_both = |pair: &[(usize, f64, u8)]| {
            within ^= pair[0].2;
            if within == 3 { pair[1].1 - pair[0].1 } else { 0.0 }
        };
        crossings.windows(2).map(width_in_both).sum::<f64>() * row_height
    }
}
