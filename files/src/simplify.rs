//! Leaving points out of a polyline, within a distance (Douglas and Peucker 1973).

use glam::DVec3;

/// A longer line is simplified in stretches of so many segments, as the worst case takes quadratic time.
const STRETCH: usize = 4096;

/// The points of `line` to keep, so that each of the others is within `distance` of what is left. The ends stay.
pub(crate) fn simplify(line: &[DVec3], distance: f64, mut keep: impl FnMut(DVec3)) {
    let Some(&first) = line.first() else { return };
    keep(first);
    let last = line.len() - 1;
    for start in (0..last).step_by(STRETCH) {
        let mut pending = vec![(start, last.min(start + STRETCH))];
        while let Some((from, to)) = pending.pop() {
            let between = (from + 1..to).map(|place| (place, from_segment(line[place], line[from], line[to])));
            match between.max_by(|one, other| one.1.total_cmp(&other.1)).filter(|farthest| farthest.1 > distance) {
                Some((place, _)) => pending.extend([(place, to), (from, place)]),
                None => keep(line[to]),
            }
        }
    }
}

fn from_segment(point: DVec3, start: DVec3, end: DVec3) -> f64 {
    let along = end - start;
    let share = (point - start).dot(along) / along.length_squared().max(f64::MIN_POSITIVE);
    point.distance(start + along * share.clamp(0.0, 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_spiral_stays_within_the_distance_with_few_points() {
        let turn = |place: u32| glam::DVec2::from_angle(f64::from(place) / 500.0) * (1.0 + f64::from(place) / 1e3);
        let spiral: Vec<_> = (0..10_000).map(|place| turn(place).extend(0.0)).collect();
        let mut kept = Vec::new();
        simplify(&spiral, 0.01, |point| kept.push(point));
        assert!(kept.len() < 300 && [kept.first(), kept.last()] == [spiral.first(), spiral.last()]);
        assert!(spiral.iter().all(|&point| kept.windows(2).any(|ends| from_segment(point, ends[0], ends[1]) <= 0.01)));
    }
}
