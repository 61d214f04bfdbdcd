//! Isolines as a client gets them: without the points that no pixel shows, and rounded to whole steps of index space.

use glam::{DAffine3, DVec3, IVec3};
use isostream_protocol::limits;
use isostream_store::Weigh;

/// A line is simplified in runs of this many segments, which keeps the work in proportion to its length.
const RUN: usize = 48;
/// The most vertices of a polyline, and about those of a chunk.
const MOST_VERTICES: usize = limits::BATCH_VERTICES / 4;

/// The lines of one part, in chunks that each fit a batch.
#[derive(Default)]
pub(super) struct RoundedLines {
    pub chunks: Vec<Vec<Vec<IVec3>>>,
    pub segments: u64,
}

impl Weigh for RoundedLines {
    fn bytes(&self) -> usize {
        self.chunks.iter().flatten().map(|line| size_of_val(line) + size_of_val(&**line)).sum()
    }
}

impl RoundedLines {
    /// `steps_from_world` leads to the space whose unit is the step. No line moves by more than two of those.
    pub fn of(lines: Vec<Vec<DVec3>>, steps_from_world: DAffine3) -> Self {
        let mut rounded = Self::default();
        let mut vertices = usize::MAX;
        for mut line in lines {
            line.iter_mut().for_each(|point| *point = steps_from_world.transform_point3(*point));
            let mut kept = vec![round(line[0])];
            for start in (0..line.len() - 1).step_by(RUN) {
                simplify(&line[start..line.len().min(start + RUN + 1)], &mut kept);
            }
            kept.dedup();
            for start in (0..kept.len() - 1).step_by(MOST_VERTICES - 1) {
                if vertices >= MOST_VERTICES {
                    vertices = 0;
                    rounded.chunks.push(Vec::new());
                }
                let piece = &kept[start..kept.len().min(start + MOST_VERTICES)];
                vertices += piece.len();
                rounded.segments += piece.len() as u64 - 1;
                rounded.chunks.last_mut().into_iter().for_each(|chunk| chunk.push(piece.into()));
            }
        }
        rounded
    }
}

fn round(point: DVec3) -> IVec3 {
    // Index space has no coordinate below −1, and a cast is quicker than rounding.
    (point + 1.5).as_ivec3().wrapping_sub(IVec3::ONE)
}

/// Appends the points after the first that keep `line` within one step, by the method of Douglas and Peucker.
fn simplify(line: &[DVec3], kept: &mut Vec<IVec3>) {
    let (first, last) = (line[0], line[line.len() - 1]);
    let chord = last - first;
    let per_square = chord.length_squared().max(f64::MIN_POSITIVE).recip();
    let mut farthest = (1.0, 0);
    for (place, &point) in line.iter().enumerate().take(line.len() - 1).skip(1) {
        let along = ((point - first).dot(chord) * per_square).clamp(0.0, 1.0);
        let square = (point - first - chord * along).length_squared();
        if square > farthest.0 {
            farthest = (square, place);
        }
    }
    if farthest.1 == 0 {
        return kept.push(round(last));
    }
    simplify(&line[..=farthest.1], kept);
    simplify(&line[farthest.1..], kept);
}
