//! The nearest point on some lines, among their segments that run a given way.

use glam::DVec3;

/// The most segments in a leaf of the tree.
const LEAF_SEGMENTS: usize = 8;

#[derive(Clone, Copy)]
struct Segment {
    ends: [DVec3; 2],
    /// The unit direction of its line around it.
    heading: DVec3,
    tag: usize,
}

/// A point on one of the lines.
#[derive(Clone, Copy)]
pub(super) struct Foot {
    pub at: DVec3,
    pub distance: f64,
    /// That of its line.
    pub tag: usize,
}

/// A tree of boxes. Each node halves its segments, and its children are the nodes `2n + 1` and `2n + 2`.
pub(super) struct SegmentTree {
    segments: Vec<Segment>,
    boxes: Vec<[DVec3; 2]>,
}

/// The unit direction of a line of `count` points around `place`. It looks past single segments, which noise turns.
pub(super) fn heading(count: usize, place: usize, point: impl Fn(usize) -> DVec3) -> DVec3 {
    let reach = 1 + usize::from(count > 16);
    (point((place + reach).min(count - 1)) - point(place.saturating_sub(reach))).normalize_or_zero()
}

impl SegmentTree {
    /// Each of the `lines` comes with a tag.
    pub fn of<'a>(lines: impl Iterator<Item = (usize, &'a [DVec3])>) -> Self {
        let mut segments = Vec::new();
        for (tag, line) in lines {
            let heading_at = |place: usize| heading(line.len(), place, |at| line[at]);
            segments.extend(line.windows(2).enumerate().map(|(place, ends)| Segment {
                ends: [ends[0], ends[1]],
                heading: (heading_at(place) + heading_at(place + 1)).normalize_or_zero(),
                tag,
            }));
        }
        let mut boxes = vec![[DVec3::ZERO; 2]; 2 * segments.len().div_ceil(LEAF_SEGMENTS).next_power_of_two()];
        build(&mut segments, 0, &mut boxes);
        Self { segments, boxes }
    }

    /// The nearest point to `point` within `reach`, where the cosine between `way` and the line is above `least_cosine`.
    pub fn nearest(&self, point: DVec3, (way, least_cosine): (DVec3, f64), reach: f64) -> Option<Foot> {
        let gap = |node: usize| point.distance(point.max(self.boxes[node][0]).min(self.boxes[node][1]));
        let mut found: Option<Foot> = None;
        let mut reach = reach;
        let mut open = vec![(0.0, 0, &self.segments[..])];
        while let Some((least, node, segments)) = open.pop() {
            if least >= reach {
                continue;
            } else if segments.len() > LEAF_SEGMENTS {
                let (lower, upper) = segments.split_at(segments.len() / 2);
                let [one, other] =
                    [(2 * node + 1, lower), (2 * node + 2, upper)].map(|(node, own)| (gap(node), node, own));
                open.extend(if one.0 < other.0 { [other, one] } else { [one, other] });
                continue;
            }
            for &Segment { ends: [from, to], tag, .. } in
                segments.iter().filter(|own| own.heading.dot(way) > least_cosine)
            {
                let along = (point - from).dot(to - from) / from.distance_squared(to).max(f64::MIN_POSITIVE);
                let at = from.lerp(to, along.clamp(0.0, 1.0));
                if point.distance(at) < reach {
                    reach = point.distance(at);
                    found = Some(Foot { at, distance: reach, tag });
                }
            }
        }
        found
    }
}

fn build(segments: &mut [Segment], node: usize, boxes: &mut [[DVec3; 2]]) {
    let ends = segments.iter().flat_map(|segment| segment.ends);
    let [low, high] = ends.fold([DVec3::MAX, DVec3::MIN], |[low, high], end| [low.min(end), high.max(end)]);
    boxes[node] = [low, high];
    if segments.len() > LEAF_SEGMENTS {
        let (axis, middle) = ((high - low).max_position(), segments.len() / 2);
        segments.select_nth_unstable_by(middle, |one, other| one.ends[0][axis].total_cmp(&other.ends[0][axis]));
        let (lower, upper) = segments.split_at_mut(middle);
        build(lower, 2 * node + 1, boxes);
        build(upper, 2 * node + 2, boxes);
    }
}
