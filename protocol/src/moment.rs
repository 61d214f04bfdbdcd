//! A place in a data set's time: a step, or somewhere between two.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A step, and how far the way to the next one has come. Users write it as one number, such as `3` or `3.25`.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Moment {
    pub step: u32,
    /// It is at least 0 and less than 1.
    pub fraction: f64,
}

impl Moment {
    pub fn whole(step: u32) -> Self {
        Self { step, fraction: 0.0 }
    }

    pub fn is_whole(self) -> bool {
        self.fraction == 0.0
    }

    /// The nearest whole step.
    pub fn rounded(self) -> Self {
        Self::whole(self.step.saturating_add((self.fraction > 0.5).into()))
    }

    /// Its step as an index.
    pub fn index(self) -> usize {
        self.step as usize
    }

    /// The one number that stands for it.
    pub fn number(self) -> f64 {
        f64::from(self.step) + self.fraction
    }

    /// The moment that is nearest to `number`, among `steps` steps.
    pub fn within(number: f64, steps: u32) -> Self {
        Self::try_from(number.min(steps.saturating_sub(1).into())).unwrap_or_default()
    }

    /// The physical time at this moment, if `time_of` knows that of the steps around it.
    pub fn time(self, time_of: impl Fn(usize) -> Option<f64>) -> Option<f64> {
        let before = time_of(self.index())?;
        if self.is_whole() {
            Some(before)
        } else {
            Some(before + (time_of(self.index() + 1)? - before) * self.fraction)
        }
    }

    /// The moment of the physical `time` among the rising `times` of all steps, or else the nearest end.
    pub fn of_time(time: f64, times: &[f64]) -> Self {
        let step = times.partition_point(|&known| known <= time).saturating_sub(1);
        let fraction = times.get(step + 1).map_or(0.0, |next| (time - times[step]) / (next - times[step]));
        Self::within(step as f64 + fraction.max(0.0), times.len() as u32)
    }
}

impl From<usize> for Moment {
    fn from(step: usize) -> Self {
        Self::whole(step.try_into().unwrap_or(u32::MAX))
    }
}

impl TryFrom<f64> for Moment {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        if !(0.0..=f64::from(u32::MAX)).contains(&number) {
            return Err(format!("time is {number}, but it counts the steps from 0, such as 3, or 3.5 between two"));
        }
        Ok(Self { step: number as u32, fraction: number.fract().abs() })
    }
}

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.trim().parse::<f64>().map_err(|_| "it must be a number, such as 3, or 3.5 between two steps")?.try_into()
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.number().fmt(formatter)
    }
}

/// For JSON. A whole step is an integer, as the first release needs.
impl Serialize for Moment {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if self.is_whole() { to.serialize_u32(self.step) } else { to.serialize_f64(self.number()) }
    }
}

impl<'de> Deserialize<'de> for Moment {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        f64::deserialize(from)?.try_into().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn physical_times_map_to_moments_and_back_where_the_steps_are_uneven() {
        let times = [1.0, 2.0, 6.0];
        for (time, number) in [(1.0, 0.0), (1.5, 0.5), (3.0, 1.25), (6.0, 2.0)] {
            let moment = Moment::of_time(time, &times);
            assert_eq!((moment.number(), moment.time(|step| times.get(step).copied())), (number, Some(time)));
        }
        assert_eq!([-4.0, 9.0].map(|time| Moment::of_time(time, &times)), [0, 2].map(Moment::whole));
    }

    #[test]
    fn only_numbers_from_zero_on_are_moments() {
        assert_eq!("2.25".parse(), Ok(Moment { step: 2, fraction: 0.25 }));
        assert!(["-0.5", "nan", "inf", "1e12", "soon"].iter().all(|text| text.parse::<Moment>().is_err()));
    }
}
