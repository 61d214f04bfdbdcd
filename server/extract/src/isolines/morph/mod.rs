//! Isolines between two steps of a planar mesh that changes (Petřík 2011, section 3.6).
//!
//! The two meshes have no point in common, so their values cannot be blended. A blend would also fade a feature out in one
//! place, and in again in another. The lines themselves move instead:
//!
//! | File | Job |
//! |---|---|
//! | `component.rs` | One line of a step, an *iso-component*, and its overlap with another |
//! | `tracking.rs` | Which components of one step become which of the next |
//! | `curve.rs` | The components that split or merge, joined by bridges into one curve |
//! | `mapping.rs` | Which point of one curve goes to which of the other |
//! | `tracks.rs` | The way of each point, through the moment at which the topology changes |
//! | `tangles.rs`, `nearest.rs` | The same for lines that trade pieces with one another |
//!
//! The paper maps all values beforehand. Here an isovalue is mapped when it is first asked for, and kept in the cache. Any
//! other time between the same two steps then only moves points along their tracks.

mod component;
mod curve;
mod mapping;
mod nearest;
mod tangles;
mod tracking;
mod tracks;

use std::convert::Infallible;
use std::sync::Arc;

use glam::DVec3;
use isostream_files::lines::Polylines;
use isostream_protocol::{Grid, Plane};
use isostream_store::{Cache, StoreError, Weigh};

use super::sheet::{Part, Sheet};
use super::whole::polylines;
use crate::measure::Measurement;
use crate::view::{SourceId, digest};
use crate::welding::in_order;
use component::Component;
use tracks::Track;

/// The segments in one part of a view's lines.
const PART_SEGMENTS: usize = 2048;

/// One field between two steps.
pub(crate) struct Morph {
    pub ends: [Arc<dyn Sheet>; 2],
    /// It is above 0 and below 1.
    pub fraction: f64,
    /// The unit normal of the plane of both.
    pub normal: DVec3,
    pub grid: Grid,
    pub cache: Cache,
}

/// The lines of one isovalue in one half of the time between the steps.
#[derive(Default)]
struct Half {
    tracks: Vec<Track>,
    /// How many segments the tracks before each one have, and then how many all have.
    segments_before: Vec<usize>,
}

struct Motion([Half; 2]);

impl Weigh for Motion {
    fn bytes(&self) -> usize {
        self.0.iter().flat_map(|half| &half.tracks).map(|track| 32 + size_of_val(&**track)).sum()
    }
}

impl Morph {
    pub(super) fn id(&self) -> SourceId {
        SourceId { data: digest(self.ends.each_ref().map(|end| end.id())), cut: self.fraction.to_bits() }
    }

    fn half(&self) -> usize {
        usize::from(self.fraction > 0.5)
    }

    pub(super) fn nearer(&self) -> &dyn Sheet {
        &*self.ends[self.half()]
    }

    /// Where a point of a track is now.
    fn place(&self, [at_step, halfway]: [DVec3; 2]) -> DVec3 {
        at_step + (halfway - at_step) * (2.0 * self.fraction.min(1.0 - self.fraction))
    }

    fn motion(&self, iso: f64) -> Result<Arc<Motion>, StoreError> {
        let key = [self.id().data, iso.to_bits(), 0];
        if let Some(known) = self.cache.get(key) {
            return Ok(known);
        }
        let [right, up, _] = Plane::picture_axes(self.normal);
        let components = |end: &Arc<dyn Sheet>| {
            let lines = polylines(&**end, iso)?;
            Ok::<Vec<_>, StoreError>(lines.lines().map(|line| Component::new(line, [right, up])).collect())
        };
        let (before, after) = (components(&self.ends[0])?, components(&self.ends[1])?);
        let families = tracking::families([&before, &after]);
        let mut all_tracks = in_order(&families, || (), |(), family| Ok(tracks::of(family)))?;
        tangles::untangle(&families, &mut all_tracks)?;
        let mut halves = <[Half; 2]>::default();
        for tracks in all_tracks {
            halves.iter_mut().zip(tracks).for_each(|(half, own)| half.tracks.extend(own));
        }
        for Half { tracks, segments_before } in &mut halves {
            segments_before.push(0);
            tracks
                .iter()
                .for_each(|track| segments_before.push(segments_before[segments_before.len() - 1] + track.len() - 1));
        }
        let Ok(motion) = self.cache.get_or_load(key, || Ok::<_, Infallible>(Motion(halves)));
        Ok(motion)
    }

    /// A part's number has that of its isovalue in its upper half.
    pub(super) fn parts(&self, isovalues: &[f64]) -> Result<Vec<Part>, StoreError> {
        let bounds = [DVec3::ZERO, self.grid.last().as_dvec3()];
        let mut parts = Vec::new();
        for (upper, &iso) in (0u64..).zip(isovalues) {
            let segments = self.motion(iso)?.0[self.half()].segments_before.last().copied().unwrap_or(0);
            parts.extend(
                (0..segments.div_ceil(PART_SEGMENTS) as u64).map(|lower| Part { number: upper << 32 | lower, bounds }),
            );
        }
        Ok(parts)
    }

    /// The lines of one of [`Self::parts`].
    pub(super) fn lines(&self, isovalues: &[f64], part: u64) -> Result<Vec<Vec<DVec3>>, StoreError> {
        let motion = self.motion(isovalues[(part >> 32) as usize])?;
        let Half { tracks, segments_before } = &motion.0[self.half()];
        let first = (part as u32) as usize * PART_SEGMENTS;
        let end = first + PART_SEGMENTS;
        let skipped = segments_before.partition_point(|&before| before <= first) - 1;
        let own = tracks.iter().zip(segments_before).skip(skipped).take_while(|(_, before)| **before < end);
        let line = |(track, &before): (&Track, &usize)| {
            track[first.saturating_sub(before)..track.len().min(end - before + 1)]
                .iter()
                .map(|&way| self.place(way))
                .collect()
        };
        Ok(own.map(line).collect())
    }

    pub(super) fn polylines(&self, iso: f64) -> Result<Polylines, StoreError> {
        let mut lines = Polylines { iso, ..Polylines::default() };
        for track in &self.motion(iso)?.0[self.half()].tracks {
            let mut points: Vec<_> = track.iter().map(|&way| self.place(way)).collect();
            points.dedup();
            if points.len() > 1 {
                lines.points.extend_from_slice(&points);
                lines.end_line();
            }
        }
        Ok(lines)
    }

    /// The length of the lines, and the area inside: that at the nearer step, and all that they have swept since.
    pub(super) fn measure(&self, iso: f64, area_at_step: f64) -> Result<Measurement, StoreError> {
        let mut measured = Measurement { volume: area_at_step, ..Measurement::default() };
        for ends in self.motion(iso)?.0[self.half()].tracks.iter().flat_map(|track| track.windows(2)) {
            let [from, to] = [ends[0], ends[1]].map(|way| self.place(way));
            measured.area += from.distance(to);
            measured.volume += (to - ends[0][0]).cross(ends[1][0] - from).dot(self.normal) / 2.0;
            [from, to].into_iter().for_each(|end| measured.include(end));
        }
        Ok(Measurement { volume: measured.volume.max(0.0), ..measured })
    }
}
