//! Playing through time. Each moment waits for the one before it to show.

use std::time::Duration;

use isostream_protocol::Moment;
use web_time::Instant;

use crate::timeline::Timeline;

/// Smooth playback asks for new moments no more often than this, in seconds.
const SMOOTH_PERIOD: f64 = 1.0 / 60.0;

pub(super) struct Playback {
    pub is_playing: bool,
    pub backwards: bool,
    pub loops: bool,
    /// Jump to each step that is added to the store.
    pub follows_newest: bool,
    /// Whether it shows the times between the steps.
    pub is_smooth: bool,
    /// Whether each step lasts as long as its physical time says.
    pub is_physical: bool,
    /// In physical time it is the mean rate.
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
            is_smooth: false,
            is_physical: false,
            steps_per_second: 10.0,
            stepped_at: Instant::now(),
        }
    }
}

impl Playback {
    pub fn toggle(&mut self, steps: u32) {
        (self.is_playing, self.follows_newest) = (!self.is_playing && steps > 1, false);
        self.stepped_at = Instant::now();
    }

    /// The user has chosen a step.
    pub fn stop(&mut self) {
        (self.is_playing, self.follows_newest) = (false, false);
    }

    /// Moves `moment` on if that is due. Returns how soon it must be called again.
    ///
    /// `shown` is the moment that was asked for to get the picture. The server may have rounded it.
    pub fn advance(
        &mut self,
        moment: &mut Moment,
        shown: Option<Moment>,
        timeline: &Timeline,
        is_refused: bool,
    ) -> Option<Duration> {
        let first = Moment::whole(0);
        let last = Moment::whole(timeline.last_step());
        let has_arrived = shown == Some(*moment);
        if self.follows_newest && (has_arrived || is_refused) || *moment > last {
            *moment = last;
        }
        self.is_playing &= !is_refused;
        if !(self.is_playing && has_arrived) {
            return None;
        }
        let (start, end) = if self.backwards { (last, first) } else { (first, last) };
        let clock = timeline.clock(*moment);
        let next_step = timeline.next_step(*moment, self.backwards);
        let period = match (*moment == end, self.is_smooth) {
            (true, _) => 1.0 / self.steps_per_second,
            (false, true) => SMOOTH_PERIOD,
            (false, false) => (timeline.clock(next_step) - clock).abs() / self.steps_per_second,
        };
        let elapsed = self.stepped_at.elapsed().as_secs_f64();
        if elapsed < period {
            return Duration::try_from_secs_f64(period - elapsed).ok();
        }
        *moment = if *moment == end {
            start
        } else if self.is_smooth {
            // Where the server cannot keep pace, playback slows down and does not leap.
            let way = (elapsed * self.steps_per_second).min(1.0);
            timeline.moment(if self.backwards { clock - way } else { clock + way })
        } else {
            next_step
        };
        self.is_playing = self.loops || *moment != end;
        self.stepped_at = Instant::now();
        None
    }
}
