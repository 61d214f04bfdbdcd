//! All components that a family has at one step, as one curve.
//!
//! Several closed components are joined by *bridges*. The curve crosses a bridge to another component, goes round that, and
//! comes back. The middle of a bridge is where the components part or meet.

use glam::DVec3;

use super::component::Component;

/// The points of each line among which a bridge's ends are chosen.
const BRIDGE_CANDIDATES: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct Vertex {
    /// Where it is on the curve.
    pub guide: DVec3,
    /// Where it is at its step. A point on a bridge is then at the bridge's end on its own component.
    pub at: DVec3,
    /// Its component, by its place in the family.
    pub owner: usize,
    /// If it is the middle of a bridge, the component that this bridge leads to.
    pub bridge: Option<usize>,
}

pub(super) struct Curve {
    /// A closed curve repeats its first at its end.
    pub vertices: Vec<Vertex>,
    /// The length up to each vertex, as a share of the whole. They rise strictly.
    pub shares: Vec<f64>,
}

impl Curve {
    fn new(vertices: Vec<Vertex>) -> Self {
        let lengths = || vertices.windows(2).map(|ends| ends[0].guide.distance(ends[1].guide));
        let least = lengths().sum::<f64>().max(1e-100) * 1e-11;
        let mut shares = vec![0.0];
        lengths().for_each(|length| shares.push(shares[shares.len() - 1] + length + least));
        let total = shares[shares.len() - 1];
        shares.iter_mut().for_each(|share| *share /= total);
        Self { vertices, shares }
    }

    /// There is at least one of the `components`. If there are more, all are closed.
    pub fn joining(components: &[&Component]) -> Self {
        let vertices_of = |owner: usize| {
            components[owner].points.iter().map(move |&at| Vertex { guide: at, at, owner, bridge: None })
        };
        let mut vertices: Vec<Vertex> = vertices_of(0).collect();
        for owner in 1..components.len() {
            let ring: Vec<Vertex> = vertices_of(owner).skip(1).collect();
            let candidates = |all: &[Vertex]| -> Vec<usize> {
                (0..all.len())
                    .filter(|&place| all[place].bridge.is_none())
                    .step_by(all.len().div_ceil(BRIDGE_CANDIDATES))
                    .collect()
            };
            let (starts, ends) = (candidates(&vertices), candidates(&ring));
            let span = |&(from, to): &(usize, usize)| vertices[from].at.distance_squared(ring[to].at);
            let bridges = starts.iter().flat_map(|&from| ends.iter().map(move |&to| (from, to)));
            let (from, to) = bridges.min_by(|one, other| span(one).total_cmp(&span(other))).unwrap_or_default();
            let (near, far) = (vertices[from], ring[to]);
            let middle = |end: Vertex| Vertex { guide: near.at.midpoint(far.at), bridge: Some(owner), ..end };
            let round = ring[to..].iter().chain(&ring[..=to]).copied();
            let detour = [middle(near), middle(far)].into_iter().chain(round).chain([middle(far), middle(near), near]);
            vertices.splice(from + 1..from + 1, detour);
        }
        Self::new(vertices)
    }

    /// The same closed curve, from its first vertex at or after `share` that is not on a bridge.
    pub fn starting_at(&self, share: f64) -> Self {
        let from = self.shares.partition_point(|&known| known < share);
        let first = (from..self.vertices.len() - 1).find(|&place| self.vertices[place].bridge.is_none()).unwrap_or(0);
        Self::new(self.vertices[first..].iter().chain(&self.vertices[1..=first]).copied().collect())
    }

    /// The point at `share` of its length.
    pub fn at(&self, share: f64) -> Vertex {
        let next = self.shares.partition_point(|&known| known <= share).clamp(1, self.shares.len() - 1);
        let [from, to] = [self.vertices[next - 1], self.vertices[next]];
        let along = ((share - self.shares[next - 1]) / (self.shares[next] - self.shares[next - 1])).clamp(0.0, 1.0);
        let at = if from.owner == to.owner { from.at.lerp(to.at, along) } else { from.at };
        Vertex { guide: from.guide.lerp(to.guide, along), at, owner: from.owner, bridge: None }
    }

    /// How many vertices lie between two shares.
    pub fn vertices_within(&self, [from, to]: [f64; 2]) -> usize {
        self.shares
            .partition_point(|&known| known < to)
            .saturating_sub(self.shares.partition_point(|&known| known <= from))
    }
}
