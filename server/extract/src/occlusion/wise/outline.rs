//! The edges of a chunk at which its picture may end.
//!
//! Every triangle is turned to go round counter-clockwise on the mask. Two triangles that lie on opposite sides of their
//! common edge then run along it in opposite directions, and that edge is no outline.

/// The edges are spread over this many sums.
const SLOTS: usize = 1 << 12;

/// What an edge of the outline is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outline {
    /// No other triangle of the chunk has it. A few edges that are no outline are also called so, both of their times.
    Rim,
    /// The surface turns over there, so that both of its triangles lie on one side.
    Fold,
}

/// For each slot, the sum of the signatures of the edges that fall on it. All are zero between two chunks.
pub(super) struct EdgeSums {
    sums: Box<[u64; SLOTS]>,
    /// For each triangle, the slots of its edges.
    slots: Vec<[u16; 3]>,
    /// The edges whose sums are not zero, each as four times its triangle plus its first corner.
    unmatched: Vec<u32>,
}

impl Default for EdgeSums {
    fn default() -> Self {
        Self { sums: Box::new([0; SLOTS]), slots: Vec::new(), unmatched: Vec::new() }
    }
}

/// The slot of an edge, and a well-mixed number that changes its sign with the edge's direction.
#[inline(always)]
fn signature([from, to]: [u16; 2]) -> (usize, u64) {
    let name = u64::from(from.min(to)) << 16 | u64::from(from.max(to));
    let spread = (name + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = spread ^ spread >> 32;
    ((spread >> (64 - SLOTS.ilog2())) as usize, if from < to { mixed } else { mixed.wrapping_neg() })
}

impl EdgeSums {
    /// Gives `take` the outline of the counter-clockwise `triangles`. A fold comes once.
    pub fn find(&mut self, triangles: &[[u16; 3]], mut take: impl FnMut([u16; 2], Outline)) {
        let Self { sums, slots, unmatched } = self;
        let mut add = |edge: [u16; 2]| {
            let (slot, signature) = signature(edge);
            sums[slot] = sums[slot].wrapping_add(signature);
            slot as u16
        };
        slots.clear();
        slots.extend(triangles.iter().map(|&[p, q, r]| [add([p, q]), add([q, r]), add([r, p])]));
        // Each edge is written, and is kept by counting it. A branch here would be mispredicted.
        unmatched.resize(unmatched.len().max(3 * triangles.len()), 0);
        let mut count = 0;
        for (triangle, slots) in (0..).zip(&*slots) {
            for (corner, &slot) in (0..).zip(slots) {
                unmatched[count] = 4 * triangle + corner;
                count += usize::from(sums[usize::from(slot) % SLOTS] != 0);
            }
        }
        let places = || unmatched[..count].iter().map(|&place| (place as usize / 4, place as usize % 4));
        for (triangle, corner) in places() {
            let edge = [triangles[triangle][corner], triangles[triangle][[1, 2, 0, 0][corner]]];
            match signature(edge) {
                // The sum is that of a fold which has been given. All other edges in its slot have met their twins.
                (slot, _) if sums[slot] == 0 => {}
                (slot, own) if sums[slot] == own.wrapping_mul(2) => {
                    sums[slot] = 0;
                    take(edge, Outline::Fold);
                }
                _ => take(edge, Outline::Rim),
            }
        }
        places().for_each(|(triangle, corner)| sums[usize::from(slots[triangle][corner])] = 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edge_is_a_rim_alone_a_fold_twice_and_nothing_against_its_twin() {
        let mut sums = EdgeSums::default();
        for _ in 0..2 {
            let mut found = Vec::new();
            sums.find(&[[0, 1, 2], [2, 1, 3], [1, 3, 4]], |edge, outline| found.push((edge, outline)));
            let rims = [[0, 1], [2, 0], [3, 2], [3, 4], [4, 1]].map(|edge| (edge, Outline::Rim));
            assert_eq!(found, [&rims[..2], &[([1, 3], Outline::Fold)], &rims[2..]].concat());
        }
    }
}
