//! The isolines in one part of a sheet, and its area inside them.
//!
//! A line cuts off each run of a cell's corners that are at or above the isovalue, as the faces of solid cells are cut. A
//! crossing is computed from its inside end, so parts meet on the same bits.

use glam::DVec3;
use isostream_store::mesh::{Span, area};

use super::chain::chain;
use super::sheet::Facets;
use crate::measure::Measurement;

/// The level of a point with no value.
const INVALID: u16 = u16::MAX;

/// The inside and the outside point of an edge.
type Edge = [u16; 2];

/// Each run of the corners `nodes` that are inside, as its first and its last place. The last may be past the end.
fn runs(nodes: &[u16], is_inside: impl Fn(u16) -> bool + Copy) -> impl Iterator<Item = [usize; 2]> {
    let is_inside = move |place: usize| is_inside(nodes[place % nodes.len()]);
    let firsts = (1..=nodes.len()).filter(move |&place| is_inside(place) && !is_inside(place - 1));
    firsts.map(move |first| [first, first + (first + 1..).take_while(|&place| is_inside(place)).count()])
}

/// The edges by which a line enters and leaves a cell. It has the `run` to its left, if the cell goes round counter-clockwise.
fn edges_around(nodes: &[u16], [first, last]: [usize; 2]) -> [Edge; 2] {
    [[last, last + 1], [first, first - 1]].map(|edge| edge.map(|place| nodes[place % nodes.len()]))
}

impl Facets {
    fn point(&self, node: u16) -> DVec3 {
        self.block.points[usize::from(node)]
    }

    fn crossing(&self, edge: Edge, iso: f64) -> DVec3 {
        let [inside, outside] = edge.map(|node| self.values.values[usize::from(node)] * 0.5);
        let share = ((inside - iso * 0.5) / (inside - outside)).max(0.0);
        self.point(edge[0]) + (self.point(edge[1]) - self.point(edge[0])) * share
    }

    /// The lines at the rising `isovalues`, which are fewer than 65,535. Seen against `normal`, the inside is to their left.
    pub(super) fn lines(&self, isovalues: &[f64], normal: Option<DVec3>) -> Vec<Vec<DVec3>> {
        // A point's level counts the isovalues that it is inside of.
        let level = |value: &f64| {
            if value.is_finite() { isovalues.partition_point(|iso| iso <= value) as u16 } else { INVALID }
        };
        let levels: Vec<u16> = self.values.values.iter().map(level).collect();
        let mut segments: Vec<[(Edge, u16); 2]> = Vec::new();
        let mut cut = |nodes: &[u16], [least, most]: [u16; 2]| {
            let is_clockwise =
                normal.is_some_and(|normal| area(nodes.len(), |at| self.point(nodes[at])).dot(normal) < 0.0);
            for iso in least..most {
                for run in runs(nodes, |node| levels[usize::from(node)] > iso) {
                    let [from, to] = edges_around(nodes, run).map(|edge| (edge, iso));
                    segments.push(if is_clockwise { [to, from] } else { [from, to] });
                }
            }
        };
        let [.., triangles, quadrilaterals] = &self.block.cells.0;
        for_crossed::<3>(triangles, &levels, &mut cut);
        for_crossed::<4>(quadrilaterals, &levels, &mut cut);
        let mut lines = Vec::new();
        chain(segments.iter().copied(), |entries| {
            let ends = entries[..1].iter().copied().chain(entries.iter().map(|entry| entry ^ 1));
            let crossings = ends.map(|end| segments[end / 2][end % 2]);
            let mut line: Vec<_> =
                crossings.map(|(edge, iso)| self.crossing(edge, isovalues[usize::from(iso)])).collect();
            line.dedup();
            lines.extend((line.len() > 1).then_some(line));
        });
        lines
    }

    /// How many cells `iso` crosses.
    pub(super) fn count(&self, iso: f64) -> usize {
        self.block.cells.iter().filter(|(_, nodes)| Span::of(nodes, &self.values.values).is_crossed_by(iso)).count()
    }

    /// The length of the lines at `iso`, and the area of all that is at or above it.
    pub(super) fn measure(&self, iso: f64) -> Measurement {
        let values = &self.values.values;
        let mut measured = Measurement::default();
        for (_, nodes) in self.block.cells.iter() {
            let span = Span::of(nodes, values);
            if span.is_crossed_by(iso) {
                for run in runs(nodes, |node| values[usize::from(node)] >= iso) {
                    let [from, to] = edges_around(nodes, run).map(|edge| self.crossing(edge, iso));
                    let corners = (run[0]..=run[1]).map(|place| self.point(nodes[place % nodes.len()]));
                    let rim = corners.chain([from]).map(|corner| corner - to);
                    let twice_area: DVec3 = rim.clone().zip(rim.skip(1)).map(|(one, next)| one.cross(next)).sum();
                    measured.area += from.distance(to);
                    measured.volume += twice_area.length() / 2.0;
                    [from, to].into_iter().for_each(|end| measured.include(end));
                }
            } else if span.high >= iso {
                measured.volume += area(nodes.len(), |at| self.point(nodes[at])).length() / 2.0;
            }
        }
        measured
    }
}

/// Gives `cut` each cell of `N` nodes whose valid `levels` differ, with the least and the most of those.
#[inline]
fn for_crossed<const N: usize>(nodes: &[u16], levels: &[u16], cut: &mut impl FnMut(&[u16], [u16; 2])) {
    for cell in nodes.as_chunks::<N>().0 {
        let (mut least, mut most) = (INVALID, 0);
        for &node in cell {
            let level = levels[usize::from(node)];
            (least, most) = (least.min(level), most.max(level));
        }
        if (least < most) & (most != INVALID) {
            cut(cell, [least, most]);
        }
    }
}
