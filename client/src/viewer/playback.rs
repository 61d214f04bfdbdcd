//! Playing through the steps. Each waits for the one before it to show.

use std::time::Duration;

use web_time::Instant;

pub(super) struct Playback {
    pub is_playing: bool,
    pub backwards: bool,
    pub loops: bool,
    /// Jump to each step that is added to the store.
    pub follows_newest: bool,
    pub steps_per_second: f64,
    stepped_at: Instant,
}

impl Default for Playback {
    fn default() -> Self {
        Self {
            is_playing: false,
            backwards: false,
            loops: true,
            follows_newest: false,
            steps_per_second: 10.0,
            stepped_at: Instant::now(),
        }
    }
}

impl Playback {
    pub fn toggle(&mut self, steps: u32) {
        (self.is_playing, self.follows_newest) = (!self.is_playing && steps > 1, false);
    }

    /// The user has chosen a step.
    pub fn stop(&mut self) {
        (self.is_playing, self.follows_newest) = (false, false);
    }

    /// Moves `step` on if that is due. Returns how soon it must be called again.
    pub fn advance(&mut self, step: &mut u32, shown: Option<u32>, steps: u32, is_refused: bool) -> Option<Duration> {
        let last = steps.saturating_sub(1);
        let has_arrived = shown == Some(*step);
        if self.follows_newest && (has_arrived || is_refused) || *step > last {
            *step = last;
        }
        self.is_playing &= !is_refused;
        if !(self.is_playing && has_arrived) {
            return None;
        }
        let wait = Duration::from_secs_f64(1.0 / self.steps_per_second).saturating_sub(self.stepped_at.elapsed());
        if !wait.is_zero() {
            return Some(wait);
        }
        let (start, end) = if self.backwards { (last, 0) } else { (0, last) };
        *step = if *step == end { start } else { step.saturating_add_signed(if self.backwards { -1 } else { 1 }) };
        (self.is_playing, self.stepped_at) = (self.loops || *step != end, Instant::now());
        None
    }
}
