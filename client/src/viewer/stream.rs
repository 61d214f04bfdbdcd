//! Which view to ask for and when, and which of the fronts at hand to draw.
//!
//! At rest the viewer asks for full detail. In motion it asks for one view at a time, with what the machine can draw
//! and the link can bring in a moment. When idle it fetches a light, seamless front to start the next move with.
//!
//! The budget of such a view also decides its kind. The server sends triangles if they fit it at the asked error, and
//! otherwise pixel splats of the size that fits. Splats show only what their own camera sees, so during a turn they are
//! asked for from where the camera will be when they are drawn.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use isostream_connection::{Connection, Scene};
use isostream_protocol::{Backdrop, Budget, Moment, View};
use web_time::Instant;

use super::gesture::Motion;
use super::governor::{Governor, in_steps};
use super::remote::Link;
use crate::Look;
use crate::look::moves::turned_further;

/// How long a finished surface stays up while a rough one waits, in case the next finished one is quick.
const ROUGH_DELAY: Duration = Duration::from_millis(120);
/// How long the viewer is idle before it prepares for a move.
const STANDBY_DELAY: Duration = Duration::from_millis(150);
/// How long the link may take over a new subject in motion.
const UPDATE_TIME: f64 = 0.15;
/// How long it may take over the front that the next move starts with.
const STANDBY_TIME: f64 = 1.0;
const BYTES_PER_PRIMITIVE: f64 = 1.5;
/// What a link is taken to carry before it has been measured, in bytes a second.
const ASSUMED_RATE: f64 = 1e6;
/// After this long and a round trip, a view in motion is replaced although it has had no answer.
const OVERDUE: Duration = Duration::from_millis(500);
/// The least time between views on a machine that is slow to draw. Uploads cost it frames.
const SLOW_PACE: Duration = Duration::from_millis(200);
/// How far ahead of a turning camera splats are asked for, in the turns that it makes from one view to the next.
///
/// A view arrives after one such turn, and is drawn during the next.
const LEAD_TURNS: f64 = 1.25;
/// The most that they are ahead, in radians. The user may stop or turn back at any moment.
const MOST_LEAD: f64 = 0.45;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Purpose {
    Rest,
    Motion,
    Standby,
}

struct Asked {
    sequence: u64,
    purpose: Purpose,
    /// What the look wanted, and what was made of that for the server.
    wanted: View,
    sent: View,
    at: Instant,
    answered_at: Option<Instant>,
}

#[derive(Clone)]
struct Held {
    scene: Arc<Scene>,
    view: View,
}

#[derive(Default)]
pub(super) struct Stream {
    /// Newest first.
    asked: VecDeque<Asked>,
    shown: Option<Held>,
    /// The newest front that suits a moving camera.
    light: Option<Held>,
    draws_light: bool,
    /// A rough front that is held back, and when the first such came.
    rough: Option<(Held, Instant)>,
    refusal: Option<String>,
}

impl Stream {
    /// The front to draw.
    pub fn scene(&self) -> Option<&Arc<Scene>> {
        if self.draws_light { &self.light } else { &self.shown }.as_ref().map(|held| &held.scene)
    }

    /// The moment that the front to draw was asked for.
    pub fn moment(&self) -> Option<Moment> {
        if self.draws_light { &self.light } else { &self.shown }.as_ref().map(|held| held.view.moment())
    }

    /// The front that may be drawn next, and should stay on the GPU.
    pub fn spare(&self) -> Option<&Arc<Scene>> {
        if self.draws_light { &self.shown } else { &self.light }.as_ref().map(|held| &held.scene)
    }

    fn newest(&self) -> Option<&Asked> {
        self.asked.iter().find(|asked| asked.purpose != Purpose::Standby)
    }

    /// The newest view that was asked for to be shown.
    pub fn asked(&self) -> Option<&View> {
        self.newest().map(|asked| &asked.sent)
    }

    /// Whether the final front of the look is drawn.
    pub fn is_complete(&self) -> bool {
        self.newest().is_some_and(|asked| asked.purpose == Purpose::Rest && asked.answered_at.is_some())
            && !self.draws_light
    }

    /// Whether the picture will stay as it is.
    pub fn is_settled(&self, link: &Link) -> bool {
        self.is_complete() || *link != Link::Up
    }

    pub fn refusal(&self) -> Option<&str> {
        self.refusal.as_deref()
    }

    pub fn refuse(&mut self, sequence: u64, reason: String) {
        if let Some(asked) = self.asked.front_mut().filter(|asked| asked.sequence == sequence) {
            (asked.answered_at, self.refusal) = (Some(Instant::now()), Some(reason));
        }
    }

    /// Asks again for a view that was refused, since the data set has changed.
    pub fn retry(&mut self) {
        self.asked.retain(|_| self.refusal.is_none());
    }

    /// Takes in a front. Isovalues that the server chose for it become those of `look`.
    pub fn accept(&mut self, scene: Arc<Scene>, look: &mut Look) {
        let status = &scene.status;
        let now = Instant::now();
        let Some(asked) = self.asked.iter_mut().find(|asked| asked.sequence == status.sequence) else { return };
        let iso = status.subject.surfaces.first().map(|surface| surface.iso);
        tracing::debug!(sequence = status.sequence, purpose = ?asked.purpose, complete = status.complete, iso, primitives = scene.primitives(), "a front came");
        look.learn_scales(&status.subject);
        if asked.sent.surfaces.iter().any(|surface| surface.iso.is_none()) {
            look.adopt_choices(&status.subject);
            for view in [&mut asked.wanted, &mut asked.sent] {
                view.surfaces
                    .iter_mut()
                    .zip(&status.subject.surfaces)
                    .for_each(|(asked, shown)| asked.iso = Some(shown.iso));
            }
        }
        (asked.answered_at, self.refusal) = (status.complete.then_some(now), None);
        let purpose = asked.purpose;
        let is_complete = status.complete;
        let held = Held { view: asked.sent.clone(), scene: scene.clone() };
        let is_light = purpose != Purpose::Rest && is_complete;
        if is_light || !is_complete && self.light.as_ref().is_none_or(|light| !light.view.has_subject_of(&held.view)) {
            self.light = Some(held.clone());
        }
        if !is_complete && self.shown.as_ref().is_some_and(|shown| shown.scene.status.complete) {
            self.rough = Some((held, self.rough.take().map_or(now, |(_, since)| since)));
        } else if purpose != Purpose::Standby {
            (self.shown, self.rough) = (Some(held), None);
        }
        self.draws_light &= self.can_draw_light()
            && !(purpose == Purpose::Rest && self.newest().is_some_and(|asked| asked.sequence == status.sequence));
    }

    fn can_draw_light(&self) -> bool {
        self.light
            .as_ref()
            .zip(self.shown.as_ref())
            .is_some_and(|(light, shown)| light.view.has_subject_of(&shown.view))
    }

    /// Chooses the front to draw in `motion`.
    pub fn choose(&mut self, motion: Motion, governor: &Governor) {
        if let Some((held, _)) = self.rough.take_if(|(_, since)| since.elapsed() >= ROUGH_DELAY) {
            (self.shown, self.draws_light) = (Some(held), false);
        }
        // Pixel splats are thinned out to the budget, so only the rest of a front can be too heavy.
        let is_heavy = self.shown.as_ref().is_some_and(|Held { scene, .. }| {
            scene.primitives() - scene.picture.as_ref().map_or(0, |picture| picture.splats()) > governor.most()
        });
        let has_splats = self.shown.as_ref().is_some_and(|shown| shown.scene.picture.is_some());
        let is_seamless = self
            .light
            .as_ref()
            .is_some_and(|light| light.view.backdrop == Backdrop::Seamless && light.scene.status.complete);
        let is_at_rest =
            self.newest().is_some_and(|asked| asked.purpose == Purpose::Rest && asked.answered_at.is_some());
        self.draws_light = self.can_draw_light()
            && match motion {
                Motion::Camera => is_heavy && !has_splats || is_seamless,
                Motion::Subject => is_heavy && !has_splats,
                Motion::None => self.draws_light && !is_at_rest,
            };
    }

    /// Asks for `wanted` if it is due. Returns how soon it must be called again.
    ///
    /// A follower's views come at the presenter's pace, and each is asked for so that all followers ask for the same.
    pub fn ask(
        &mut self,
        connection: &mut Connection,
        wanted: View,
        motion: Motion,
        follows: bool,
        governor: &Governor,
    ) -> Option<Duration> {
        let rough_in = self.rough.as_ref().map(|(_, since)| ROUGH_DELAY.saturating_sub(since.elapsed()));
        let newest = self.newest();
        let meter = connection.meter();
        let is_new = newest.is_none_or(|asked| asked.wanted != wanted);
        let shown = self.shown.as_ref().filter(|shown| shown.view.dataset == wanted.dataset);
        // From step to step, and while planes move, the last surface stays until the next is ready.
        let coarse_first = shown.is_none_or(|Held { view, .. }| {
            let slices = if view.slices.len() == wanted.slices.len() { &wanted.slices } else { &view.slices };
            !View { slices: slices.clone(), ..view.clone() }.at(wanted.moment()).has_subject_of(&wanted)
        });
        let limited = |most: u64| Budget { primitives: wanted.budget.primitives.min(most), ..wanted.budget };
        let carried_in = |seconds: f64| in_steps(meter.rate().unwrap_or(ASSUMED_RATE) * seconds / BYTES_PER_PRIMITIVE);
        let light = View {
            backdrop: Backdrop::Seamless,
            budget: limited(governor.most().min(carried_in(STANDBY_TIME))),
            coarse_first: false,
            ..wanted.clone()
        };

        let (purpose, view, due) = match (motion, newest) {
            (_, None) => (Purpose::Rest, View { coarse_first, ..wanted.clone() }, Instant::now()),
            (Motion::None, Some(asked)) if is_new || asked.purpose != Purpose::Rest => {
                (Purpose::Rest, View { coarse_first, ..wanted.clone() }, asked.at)
            }
            (Motion::None, Some(Asked { answered_at: Some(answered_at), .. }))
                if self.refusal.is_none() && self.asked[0].purpose != Purpose::Standby =>
            {
                (Purpose::Standby, light, *answered_at + STANDBY_DELAY)
            }
            (Motion::Subject | Motion::Camera, Some(asked)) if is_new => {
                let carried = carried_in(UPDATE_TIME);
                let has_splats = self.light.as_ref().is_some_and(|light| light.scene.picture.is_some());
                // A camera's move brings only part of a front of triangles, and what has come costs the link nothing.
                let held = self
                    .light
                    .as_ref()
                    .filter(|_| !has_splats)
                    .filter(|light| light.view.has_subject_of(&wanted) && light.scene.status.complete);
                let most = held.map_or(carried, |light| {
                    in_steps(light.scene.primitives() as f64 * 2.0).min(light.view.budget.primitives).max(4 * carried)
                });
                let is_waiting = asked.answered_at.is_none();
                let backdrop = if motion == Motion::Camera { Backdrop::Seamless } else { wanted.backdrop };
                let wait = match asked.purpose {
                    Purpose::Motion if follows => Duration::ZERO,
                    Purpose::Motion if is_waiting => OVERDUE + meter.round_trip().unwrap_or_default(),
                    Purpose::Motion if motion == Motion::Camera && governor.most() < 500_000 && !has_splats => {
                        SLOW_PACE
                    }
                    _ => Duration::ZERO,
                };
                let budget = limited(most.min(governor.most()));
                let coarse_first = coarse_first && is_waiting;
                let is_steady = asked.purpose == Purpose::Motion && asked.at.elapsed() < 2 * OVERDUE;
                // A follower is given the presenter's view, which is ahead already.
                let camera = if has_splats && is_steady && !follows {
                    turned_further(&asked.wanted.camera, wanted.camera, LEAD_TURNS, MOST_LEAD)
                } else {
                    wanted.camera
                };
                (Purpose::Motion, View { budget, backdrop, coarse_first, camera, ..wanted.clone() }, asked.at + wait)
            }
            _ => return rough_in,
        };
        if let Some(wait) = due.checked_duration_since(Instant::now()).filter(|wait| !wait.is_zero()) {
            return Some(rough_in.map_or(wait, |rough_in| rough_in.min(wait)));
        }
        let sequence = connection.set_view(view.clone());
        let iso = view.surfaces.first().and_then(|surface| surface.iso);
        tracing::debug!(sequence, ?purpose, iso, budget = view.budget.primitives, "asked for a view");
        self.asked.retain(|asked| asked.purpose != Purpose::Standby);
        self.asked.truncate(64);
        self.asked.push_front(Asked { sequence, purpose, wanted, sent: view, at: Instant::now(), answered_at: None });
        rough_in
    }
}
