//! Whether the user is in the middle of a move, when speed counts for more than detail.

use std::time::Duration;

use web_time::Instant;

use crate::Look;

/// How long after its last change a move ends: with a button held, and by the wheel or keys.
const HELD_PAUSE: Duration = Duration::from_millis(600);
const PAUSE: Duration = Duration::from_millis(180);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Motion {
    #[default]
    None,
    /// A slider, or playback.
    Subject,
    Camera,
}

#[derive(Default)]
pub(super) struct Gesture {
    last: Option<Look>,
    /// When the move last changed something, whether it has moved the camera, and whether it is a drag.
    going: Option<(Instant, bool, bool)>,
}

impl Gesture {
    /// The motion in this frame, and how soon it ends if nothing more happens.
    pub fn update(&mut self, look: &Look, is_held: bool, is_playing: bool) -> (Motion, Option<Duration>) {
        let before = self.last.replace(look.clone());
        let has_turned =
            before.as_ref().is_some_and(|before| before.camera != look.camera && before.dataset == look.dataset);
        if has_turned || is_held && before.is_some_and(|before| before != *look) {
            self.going =
                Some((Instant::now(), has_turned || self.going.is_some_and(|(_, has_turned, _)| has_turned), is_held));
        }
        let left = self.going.and_then(|(changed_at, _, is_drag)| match (is_drag, is_held) {
            (true, false) => None,
            (true, true) => HELD_PAUSE.checked_sub(changed_at.elapsed()),
            (false, _) => PAUSE.checked_sub(changed_at.elapsed()),
        });
        self.going = self.going.filter(|_| left.is_some());
        match self.going {
            Some((_, true, _)) => (Motion::Camera, left),
            None if !is_playing => (Motion::None, None),
            _ => (Motion::Subject, left),
        }
    }
}
