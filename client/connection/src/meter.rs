//! What the link can carry, from the gaps between batches, and how many bytes to allow in flight.

use std::collections::VecDeque;
use std::time::Duration;

use web_time::Instant;

/// The measurements that an estimate rests on.
const SAMPLES: usize = 12;
/// A sample is a run of at least this many bytes, over at least this long.
const SAMPLE_BYTES: u64 = 32 << 10;
const SAMPLE_TIME: Duration = Duration::from_millis(5);
/// The bounds on bytes in flight.
const WINDOW_BYTES: (f64, f64) = (128e3, 16e6);

#[derive(Clone, Debug, Default)]
pub struct Meter {
    /// All WebSocket payload since the catalog first came.
    pub received_bytes: u64,
    /// The primitives that have come since the last front.
    pub pending_primitives: u64,
    round_trips: VecDeque<Duration>,
    rates: VecDeque<f64>,
    /// When the batch before the current run arrived, and the bytes of that run.
    run: Option<(Instant, u64)>,
}

fn remember<T>(samples: &mut VecDeque<T>, sample: T) {
    samples.truncate(SAMPLES - 1);
    samples.push_front(sample);
}

impl Meter {
    pub(super) fn note_round_trip(&mut self, time: Duration) {
        remember(&mut self.round_trips, time);
    }

    pub(super) fn note_batch(&mut self, bytes: u64, now: Instant) {
        self.run = Some(match self.run {
            Some((start, sum)) if sum + bytes < SAMPLE_BYTES || now - start < SAMPLE_TIME => (start, sum + bytes),
            Some((start, sum)) => {
                remember(&mut self.rates, (sum + bytes) as f64 / (now - start).as_secs_f64());
                (now, 0)
            }
            None => (now, 0),
        });
    }

    /// The link may now be idle, so the time until the next batch says nothing.
    pub(super) fn note_pause(&mut self) {
        self.run = None;
    }

    /// The least recent round trip. The others waited in a queue.
    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trips.iter().min().copied()
    }

    /// Bytes a second. Low samples are from waits for credit or for the server, so this is the upper quartile.
    pub fn rate(&self) -> Option<f64> {
        let mut rates = Vec::from(self.rates.clone());
        rates.sort_by(f64::total_cmp);
        rates.get(rates.len() * 3 / 4).copied()
    }

    /// Enough to keep the link busy, and little more: what is in flight cannot be recalled when the view changes.
    pub(super) fn window(&self) -> u64 {
        let time = 1.5 * self.round_trip().unwrap_or_default().as_secs_f64() + 0.04;
        (self.rate().unwrap_or(0.0) * time).clamp(WINDOW_BYTES.0, WINDOW_BYTES.1) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_is_the_links_whatever_the_pauses_and_the_window_follows_it() {
        for (rate, window) in [(1e5, 128e3), (1.25e6, 200e3), (1e7, 1.6e6)] {
            let mut meter = Meter::default();
            let mut now = Instant::now();
            [95, 80, 300].into_iter().for_each(|ms| meter.note_round_trip(Duration::from_millis(ms)));
            for batch in 0..40 {
                // Every third batch waits for credit.
                now += Duration::from_secs_f64(60e3 / rate + if batch % 3 == 0 { 0.08 } else { 0.0 });
                meter.note_batch(60_000, now);
            }
            assert!(
                (meter.rate().unwrap() / rate - 1.0).abs() < 1e-3
                    && (meter.window() as f64 / window - 1.0).abs() < 1e-3
            );
        }
    }
}
