//! The values at which slices have isolines.

use isostream_protocol::{Axis, limits};
use serde::{Deserialize, Serialize};

/// The leading digits of a round distance between isolines, the roundest first.
const ROUND_DIGITS: [f64; 10] = [1.0, 2.0, 5.0, 2.5, 4.0, 1.5, 3.0, 6.0, 8.0, 1.2];
/// For the sake of round values, the middle of the isolines may miss that of the range by this share of the range.
const MOST_OFF_CENTRE: f64 = 0.1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "isolines must be a count, such as 10, or a list of values, such as [0.5, 1]")]
pub enum Isolines {
    /// So many, evenly spread within the range of each slice's colours.
    Count(u32),
    Values(Vec<f64>),
}

impl Isolines {
    pub(crate) fn count(&self) -> usize {
        match self {
            Self::Count(count) => *count as usize,
            Self::Values(values) => values.len(),
        }
    }

    pub(super) fn check(&self) -> Result<(), String> {
        if self.count() > limits::ISOLINES {
            return Err(format!("it has {} isolines, but the limit is {}", self.count(), limits::ISOLINES));
        }
        Ok(())
    }
}

/// `count` rising values that are evenly spread along `axis`, and lie between its ends. A range of one value has none.
pub(super) fn spread(count: u32, axis: Axis) -> Vec<f64> {
    let low = axis.range[0].min(axis.range[1]);
    let high = axis.range[0].max(axis.range[1]);
    if count == 0 || !(high - low).is_normal() {
        return Vec::new();
    }
    let Some(knee) = axis.knee else {
        return round_values(count, low, high).unwrap_or_else(|| even_values(count, low, high));
    };
    let axis = Axis { range: [low, high], ..axis };
    let gaps = f64::from(count) + 1.0;
    let value = |number: u32| {
        let exact = axis.value(f64::from(number) / gaps);
        let leeway = (axis.span_at(exact) / gaps).min(exact.hypot(knee)) / 4.0;
        rounded(exact, power_below(leeway))
    };
    (1..=count).map(value).collect()
}

/// Values at a round distance from each other, if just `count` of those lie between `low` and `high`.
fn round_values(count: u32, low: f64, high: f64) -> Option<Vec<f64>> {
    let power = power_below((high - low) / f64::from(count));
    let gaps = ROUND_DIGITS.into_iter().flat_map(|digits| [0.1, 1.0, 10.0].map(|factor| digits * factor * power));
    // The multiples of a gap come before the values halfway between those.
    let mut candidates = gaps.flat_map(|gap| [(gap, 0.0), (gap, 0.5)]);
    candidates.find_map(|(gap, shift)| {
        // The margin leaves out a value that only rounding has moved off an end.
        let first = (low / gap - shift + 1e-9).floor() + 1.0 + shift;
        let last = (high / gap - shift - 1e-9).ceil() - 1.0 + shift;
        let is_centred = (first.midpoint(last) * gap - low.midpoint(high)).abs() <= MOST_OFF_CENTRE * (high - low);
        let value = |number: u32| rounded((first + f64::from(number)) * gap, power / 1e3);
        (last - first + 1.0 == f64::from(count) && is_centred).then(|| (0..count).map(value).collect())
    })
}

/// Values in the middle of the range, with as few digits as an even spread allows.
fn even_values(count: u32, low: f64, high: f64) -> Vec<f64> {
    let exact_gap = (high - low) / (f64::from(count) + 1.0);
    // Over all gaps, the rounding adds up to less than one.
    let unit = power_below(exact_gap / f64::from(count.max(4)));
    let gap = rounded(exact_gap, unit);
    let first = rounded(low.midpoint(high) - gap * f64::from(count - 1) / 2.0, unit);
    (0..count).map(|number| rounded(first + f64::from(number) * gap, unit)).collect()
}

/// The largest power of ten that is at most `limit`.
fn power_below(limit: f64) -> f64 {
    10f64.powf(limit.log10().floor())
}

/// The multiple of `unit` that is nearest to `value`, as it would be typed. `unit` is a power of ten.
fn rounded(value: f64, unit: f64) -> f64 {
    let typed = format!("{}e{}", (value / unit).round() + 0.0, unit.log10().round());
    typed.parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_gives_round_values_where_they_fit() {
        assert_eq!(spread(4, Axis::linear([0.0, 1.0])), [0.2, 0.4, 0.6, 0.8]);
        assert_eq!(spread(5, Axis::linear([27.3, -26.0])), [-20.0, -10.0, 0.0, 10.0, 20.0]);
        assert_eq!(spread(1, Axis::linear([0.0, 1.01])), [0.5]);
        assert_eq!(spread(3, Axis::logarithmic([1e-6, 100.0], 1.0)), [1e-4, 1e-2, 1.0]);
        assert!(spread(3, Axis::linear([2.0, 2.0])).is_empty());
    }

    #[test]
    fn any_count_is_met_evenly_and_within_the_range() {
        for [low, high] in [[0.0, 1.0], [-3.7, 912.0], [1e9, 1e9 + 2.0], [-4e-30, -1e-31], [0.0, 255.0]] {
            for count in (2..60).chain([1024]) {
                let values = spread(count, Axis::linear([low, high]));
                let gap = values[1] - values[0];
                let last = values[values.len() - 1];
                assert!(values.len() == count as usize && values[0] > low && last < high, "{values:?}");
                assert!(values.windows(2).all(|pair| ((pair[1] - pair[0]) / gap - 1.0).abs() < 1e-3), "{values:?}");
                assert!(values[0] - low < 2.0 * gap && high - last < 2.0 * gap, "{values:?}");
            }
        }
    }
}
