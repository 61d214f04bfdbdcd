//! The look of each frame of a movie.

use glam::DVec3;
use isostream_protocol::{DatasetInfo, Moment, Plane};

use crate::look::{Look, MovieKeys, MovieKind, ViewKeys, moves};
use crate::timeline::Timeline;

const FRAMES_A_SECOND: std::ops::RangeInclusive<u32> = 1..=120;
const MOST_FRAMES: f64 = 1e6;
const TURNTABLE_SECONDS: f64 = 8.0;
/// How long the way from one view to the next takes.
const LEG_SECONDS: f64 = 3.0;
/// The frames a second of a movie with one frame for each step.
const STEP_RATE: u32 = 10;
/// The frames a second of any other.
const SMOOTH_RATE: u32 = 30;

pub(crate) struct Storyboard {
    kind: MovieKind,
    /// The views to pass through, or else the one that all frames start from.
    looks: Vec<Look>,
    timeline: Timeline,
    /// Whether frames may lie between two steps.
    is_smooth: bool,
    pub frames: u32,
    pub frames_a_second: u32,
}

impl Storyboard {
    /// The movie that `keys` ask for, from the view `current` of `dataset`.
    pub fn new(keys: &MovieKeys, current: &Look, dataset: &DatasetInfo) -> Result<Self, String> {
        let unnamed = if dataset.steps > 1 { MovieKind::Steps } else { MovieKind::Turntable };
        let kind = keys.of.unwrap_or(if keys.views.is_empty() { unnamed } else { MovieKind::Views });
        let looks =
            if kind == MovieKind::Views { resolved(&keys.views, current, dataset)? } else { vec![current.clone()] };
        let has_frame_a_step = kind == MovieKind::Steps && keys.seconds.is_none();
        let frames_a_second = keys.fps.unwrap_or(if has_frame_a_step { STEP_RATE } else { SMOOTH_RATE });
        if !FRAMES_A_SECOND.contains(&frames_a_second) {
            let (least, most) = FRAMES_A_SECOND.into_inner();
            return Err(format!("a movie has {least} to {most} frames a second, and not {frames_a_second}"));
        }
        let seconds = keys.seconds.unwrap_or(match kind {
            MovieKind::Steps => f64::from(dataset.steps) / f64::from(frames_a_second),
            MovieKind::Turntable => TURNTABLE_SECONDS,
            MovieKind::Views => LEG_SECONDS * (looks.len() - 1) as f64,
        });
        let frames = (seconds * f64::from(frames_a_second)).round();
        if !(1.0..=MOST_FRAMES).contains(&frames) {
            return Err(format!("a movie has 1 to {MOST_FRAMES} frames, and {seconds} seconds would give {frames}"));
        }
        let timeline = Timeline::new(dataset, keys.physical_time.unwrap_or(false));
        Ok(Self {
            kind,
            looks,
            timeline,
            is_smooth: keys.smooth.unwrap_or(true),
            frames: frames as u32,
            frames_a_second,
        })
    }

    pub fn look(&self, frame: u32) -> Look {
        let mut look = self.looks[0].clone();
        match self.kind {
            MovieKind::Steps => look.moment = self.moment_of(frame),
            MovieKind::Turntable => {
                // A tumbled camera's own up would make the data wobble, so it turns about the nearest axis of the world.
                let up = DVec3::from(look.camera.up);
                let axis = DVec3::AXES[up.abs().max_position()] * up.signum();
                moves::turn_about(
                    &mut look.camera,
                    look.pivot,
                    axis,
                    360.0 * f64::from(frame) / f64::from(self.frames),
                );
            }
            MovieKind::Views => {
                let legs = self.looks.len() - 1;
                let place = legs as f64 * f64::from(frame) / f64::from((self.frames - 1).max(1));
                let leg = (place as usize).min(legs - 1);
                let [start, end] = [&self.looks[leg], &self.looks[leg + 1]];
                let share = place - leg as f64;
                look = between(start, end, share);
                look.moment = self.moment_between(start.moment, end.moment, share);
            }
        }
        look
    }

    /// The moment of `frame` in a movie over all steps.
    fn moment_of(&self, frame: u32) -> Moment {
        let last = self.timeline.last_step();
        let steps = u64::from(last) + 1;
        if self.timeline.is_physical() || self.is_smooth && u64::from(self.frames) > steps {
            let share = f64::from(frame) / f64::from((self.frames - 1).max(1));
            self.moment_between(Moment::whole(0), Moment::whole(last), share)
        } else {
            Moment::whole((u64::from(frame) * steps / u64::from(self.frames)) as u32)
        }
    }

    /// The moment at `share` of the way from `start` to `end`.
    fn moment_between(&self, start: Moment, end: Moment, share: f64) -> Moment {
        if start == end {
            return start;
        }
        let clock = self.timeline.clock(start) * (1.0 - share) + self.timeline.clock(end) * share;
        let moment = self.timeline.moment(clock);
        if self.is_smooth { moment } else { moment.rounded() }
    }
}

/// The look of each of `views`, at the size and with the budget of `current`.
fn resolved(views: &[ViewKeys], current: &Look, dataset: &DatasetInfo) -> Result<Vec<Look>, String> {
    if views.len() < 2 {
        return Err("a movie between views needs at least two".into());
    }
    let mut looks: Vec<Look> = Vec::new();
    for (number, keys) in (1..).zip(views) {
        let keys = keys.clone().after(looks.last().unwrap_or(current));
        let keys = ViewKeys { size: Some(current.camera.size), budget: Some(current.budget), ..keys };
        let mut look = keys
            .resolve(std::slice::from_ref(dataset))
            .map_err(|cause| format!("view {number} of the movie: {cause}"))?
            .0;
        look.scales.keep_learnt(&current.scales);
        looks.push(look);
    }
    Ok(looks)
}

/// The look at `time`, from 0 to 1, on the way from `start` to `end`. What cannot glide changes halfway.
fn between(start: &Look, end: &Look, time: f64) -> Look {
    // It starts and stops gently.
    let share = time * time * (3.0 - 2.0 * time);
    let mix = |from: f64, to: f64| from * (1.0 - share) + to * share;
    let mut look = if share < 0.5 { start } else { end }.clone();
    look.camera = moves::between(&start.camera, &end.camera, share);
    let pairs = look.surfaces.iter_mut().zip(start.surfaces.iter().zip(&end.surfaces));
    for (surface, (from, to)) in pairs.filter(|(_, (from, to))| from.field == to.field) {
        surface.iso = from.iso.zip(to.iso).map(|(from, to)| mix(from, to)).or(surface.iso);
        surface.opacity =
            if from.opacity == to.opacity { to.opacity } else { mix(from.opacity.into(), to.opacity.into()) as f32 };
    }
    let counts = |look: &Look| (look.cuts.clips.len(), look.cuts.slices.len());
    if counts(start) == counts(end) {
        for (plane, (from, to)) in look.cuts.planes_mut().zip(start.cuts.planes().zip(end.cuts.planes())) {
            let normal = DVec3::from(from.normal).normalize().slerp(DVec3::from(to.normal).normalize(), share).into();
            let origin = DVec3::from(from.origin).lerp(to.origin.into(), share).into();
            // A plane that stays is not sent again, unless rounding moves it.
            *plane = if from == to { *to } else { Plane { origin, normal } };
        }
    }
    look
}
