//! A field's values for colouring: from 0 to 1 over the volume's range, and quantized over their own.

/// Stands for a sample that has no value. It is so far below 0 that any mix with it is too.
pub const NO_VALUE: f32 = -1e6;

/// Evenly spaced levels from the lowest to the highest of some values. The level after the last means no value.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Levels {
    pub low: f32,
    pub high: f32,
    pub last: u16,
}

impl Levels {
    /// Levels 0 to `last` over those of `values` that are numbers.
    pub fn spanning(values: &[f32], last: u16) -> Self {
        let finite = values.iter().filter(|value| value.is_finite());
        let (low, high) = finite.fold((f32::MAX, f32::MIN), |(low, high), &value| (low.min(value), high.max(value)));
        if low <= high { Self { low, high, last } } else { Self { low: 0.0, high: 0.0, last } }
    }

    pub fn level(&self, value: f32) -> u16 {
        let share = (value - self.low) / (self.high - self.low).max(f32::MIN_POSITIVE);
        if value.is_finite() { (share * f32::from(self.last) + 0.5) as u16 } else { self.last + 1 }
    }

    pub fn value(&self, level: u16) -> f32 {
        let value = self.low + (self.high - self.low) * (f32::from(level) / f32::from(self.last));
        if level <= self.last && value.is_finite() { value.clamp(0.0, 1.0) } else { NO_VALUE }
    }
}
