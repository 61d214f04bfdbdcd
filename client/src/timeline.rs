//! The pace at which playback and movies pass through a data set's time.

use isostream_protocol::{DatasetInfo, Moment};

/// Relates moments to a clock that runs evenly, from 0 at the first step to the last step's number at the last.
#[derive(Clone)]
pub(crate) struct Timeline {
    steps: u32,
    /// The physical time of each step, if the clock follows those. Otherwise each step takes as long as any other.
    times: Option<Vec<f64>>,
}

impl Timeline {
    pub fn new(dataset: &DatasetInfo, is_physical: bool) -> Self {
        let times = (is_physical && has_uneven_times(dataset)).then(|| dataset.notes.uneven_times.clone());
        Self { steps: dataset.steps, times }
    }

    pub fn is_physical(&self) -> bool {
        self.times.is_some()
    }

    pub fn last_step(&self) -> u32 {
        self.steps.saturating_sub(1)
    }

    /// What the clock reads at `moment`.
    pub fn clock(&self, moment: Moment) -> f64 {
        let physical = |times: &Vec<f64>| {
            let time = moment.time(|step| times.get(step).copied())?;
            Some((time - times[0]) / mean_gap(times))
        };
        self.times.as_ref().and_then(physical).unwrap_or(moment.number())
    }

    /// The moment at which the clock reads `clock`, or else the nearest end.
    pub fn moment(&self, clock: f64) -> Moment {
        match &self.times {
            Some(times) if clock < self.last_step().into() => {
                Moment::of_time(times[0] + clock * mean_gap(times), times)
            }
            _ => Moment::within(clock, self.steps),
        }
    }

    /// The nearest whole step after `moment`, or before it. It stops at the ends.
    pub fn next_step(&self, moment: Moment, backwards: bool) -> Moment {
        let number = if backwards { moment.number().ceil() - 1.0 } else { moment.number().floor() + 1.0 };
        Moment::within(number, self.steps)
    }
}

/// Whether `dataset` lists a rising physical time for each of several steps. It does so only if they are uneven.
pub(crate) fn has_uneven_times(dataset: &DatasetInfo) -> bool {
    let times = &dataset.notes.uneven_times;
    let has_all = times.len() > 1 && times.len() == dataset.steps as usize;
    has_all && times.is_sorted_by(|earlier, later| earlier < later) && mean_gap(times).is_normal()
}

fn mean_gap(times: &[f64]) -> f64 {
    (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_physical_clock_gives_each_gap_its_share_and_stops_at_the_ends() {
        let timeline = Timeline { steps: 3, times: Some(vec![10.0, 11.0, 18.0]) };
        let moments = [-1.0, 0.125, 0.25, 1.125, 2.0, 7.0].map(|clock| timeline.moment(clock));
        assert_eq!(moments.map(Moment::number), [0.0, 0.5, 1.0, 1.5, 2.0, 2.0]);
        assert_eq!(moments.map(|moment| timeline.clock(moment)), [0.0, 0.125, 0.25, 1.125, 2.0, 2.0]);
        assert_eq!(moments.map(|moment| timeline.next_step(moment, true).step), [0, 0, 0, 1, 1, 1]);
        assert_eq!(moments.map(|moment| timeline.next_step(moment, false).step), [1, 1, 2, 2, 2, 2]);
    }
}
