//! Turning patches into pixel splats, by drawing them into a depth buffer on all cores.
//!
//! Meshes and materials have no field that a ray could sample. Their views are first run into a [`DryRun`], which sends
//! nothing. The patches that such a run chose then go either to the client, or to the canvas.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use glam::{DVec2, DVec3, DVec4, Mat3, UVec2, Vec2, Vec3, Vec4Swizzles};
use isostream_protocol::Role;
use isostream_protocol::patch::{PatchParts, placed};
use isostream_protocol::splats::{TILE_AREA, TILE_SIDE, TileSplats, to_stereographic};
use isostream_store::Cache;

use super::source::SplatSource;
use super::tiles::{Tile, Tiles, places};
use super::{Frame, Framing};
use crate::turns::share_out;
use crate::view::{SourceId, digest};
use crate::{ChunkKey, Drawn, EncodedBatch, Sink, Stop};

/// About what a patch's triangle takes on the wire.
const BYTES_PER_TRIANGLE: f64 = 4.4;
/// About what a splat takes, doubled because triangles serve the next cameras too.
const BYTES_PER_SPLAT: f64 = 1.6;
/// Triangles that take fewer bytes than this are not worth drawing on the server.
const NEGLIGIBLE_BYTES: f64 = 100e3;
/// The most places of a canvas, which takes eight bytes for each.
const MOST_PLACES: f64 = 4096.0 * 2304.0;
/// A probe has one place for a square of so many splats a side.
const PROBE_SPLATS: u16 = 8;

/// A sink that sends nothing. It then tells what sending the chosen patches would cost.
pub(crate) struct DryRun<'a> {
    client: &'a dyn Sink,
}

impl<'a> DryRun<'a> {
    pub fn of(client: &'a dyn Sink) -> Self {
        Self { client }
    }

    /// About how many bytes it would take to send `drawn`.
    fn bytes_to_send(&self, drawn: &Drawn) -> f64 {
        let keys = || drawn.parts.iter().flat_map(|part| &part.1);
        let lacking = keys().filter(|&&key| self.client.lacks(key)).count();
        drawn.primitives as f64 * BYTES_PER_TRIANGLE * lacking as f64 / keys().count().max(1) as f64
    }

    /// Whether `drawn` keeps `budget`, and sending it costs no more than `splats` would.
    pub fn favours_triangles(&self, drawn: &Drawn, budget: u64, splats: u64) -> bool {
        drawn.primitives <= budget && self.bytes_to_send(drawn) <= NEGLIGIBLE_BYTES.max(splats as f64 * BYTES_PER_SPLAT)
    }
}

impl Sink for DryRun<'_> {
    fn claim(&self, _: ChunkKey) -> bool {
        false
    }

    fn send(&self, _: EncodedBatch) {}

    fn is_cancelled(&self) -> bool {
        self.client.is_cancelled()
    }
}

/// Sends the patches with these keys, which have this role, to this sink.
pub(crate) type SendPatches<'a> = &'a (dyn Fn(Role, &[ChunkKey], &dyn Sink) -> Result<(), Stop> + Sync);

/// The patches that a run into a [`DryRun`] chose.
pub(crate) struct PatchSource<'a> {
    /// The id of their data at its step.
    pub data: u64,
    pub drawn: &'a Drawn,
    /// All opaque surfaces of the view, also those with no patch. They are all isosurfaces, or all materials.
    pub roles: Vec<Role>,
    pub has_values: bool,
    pub cache: &'a Cache,
    pub send: SendPatches<'a>,
}

impl PatchSource<'_> {
    /// Whether a canvas for `framing` is within the limit on its memory.
    pub fn suits(framing: &Framing) -> bool {
        framing.finest_splats(framing.pixels()) <= MOST_PLACES
    }

    /// Whether a coarse probe shows that its patches are cheaper for `client` than their splats would be.
    ///
    /// Only few and large triangles are probed. For many small ones a probe takes nearly as long as the splats.
    pub fn is_cheaper_as_triangles(&self, framing: &Framing, budget: u64, client: &dyn Sink) -> Result<bool, Stop> {
        let favours_triangles = |splats: u64| DryRun::of(client).favours_triangles(self.drawn, budget, splats);
        if !favours_triangles(framing.finest_splats(framing.guessed_covered_px()) as u64) {
            return Ok(false);
        }
        let frame = framing.frame(framing.finest_px() * f32::from(PROBE_SPLATS));
        let covered = self.draw(&frame, client)?.words.iter().filter(|word| word.load(Relaxed) != 0).count();
        Ok(favours_triangles(covered as u64 * u64::from(PROBE_SPLATS).pow(2)))
    }

    fn draw<'f>(&self, frame: &'f Frame, client: &dyn Sink) -> Result<Canvas<'f>, Stop> {
        let canvas = Canvas::new(frame);
        for (role, keys) in self.parts() {
            let surface = self.roles.iter().position(|known| known == role).unwrap_or_default() as u8;
            let mut keys = keys.clone();
            keys.sort_unstable();
            (self.send)(*role, &keys, &CanvasSink { canvas: &canvas, surface, client })?;
        }
        Ok(canvas)
    }

    fn parts(&self) -> impl Iterator<Item = &(Role, Vec<ChunkKey>)> {
        self.drawn.parts.iter().filter(|part| self.roles.contains(&part.0))
    }
}

impl SplatSource for PatchSource<'_> {
    fn name(&self) -> SourceId {
        // The order of the keys depends on the threads, so their digests are summed.
        let digests = self.parts().flat_map(|(role, keys)| keys.iter().map(move |key| digest((role, key))));
        SourceId { data: self.data, cut: digests.fold(0, u64::wrapping_add) }
    }

    fn roles(&self) -> Vec<Role> {
        self.roles.clone()
    }

    fn cache(&self) -> &Cache {
        self.cache
    }

    fn tiles(&self, frame: &Frame, name: SourceId, sink: &dyn Sink, _: bool) -> Result<Tiles, Stop> {
        let canvas = self.draw(frame, sink)?;
        let cut = |(splats, tiles): &mut (TileSplats, Vec<_>), &place: &UVec2| {
            canvas.cut(place, splats, |surface, splats| {
                tiles.extend(
                    Tile::of(splats, frame, self.roles[usize::from(surface)], place).map(|tile| (surface, tile)),
                );
            });
            Ok::<_, Stop>(())
        };
        let parts =
            share_out(&places(frame), || (TileSplats::new(self.has_values), Vec::new()), cut, |worker| worker.1)?;
        let mut tiles: Vec<_> = parts.into_iter().flatten().collect();
        tiles.sort_by_key(|(surface, _)| *surface);
        Ok(Tiles { name, tiles: tiles.into_iter().map(|(_, tile)| tile).collect(), error_px: self.drawn.error_px })
    }
}

/// What one triangle leaves at one place.
#[derive(Clone, Copy)]
struct Fragment {
    distance: f32,
    normal: Vec2,
    is_back: bool,
    /// The place of its role among the source's.
    surface: u8,
    value: f32,
}

impl Fragment {
    /// The levels in a unit of a normal's coordinates. No tile has more.
    const NORMAL_STEPS: f32 = 63.0;
    /// The level of a value that is not finite. Those below it run from 0 to 1.
    const NO_VALUE: u64 = (1 << 13) - 1;

    /// From the top: 26 bits of distance, the side, the normal, the surface and the value. Nearer words are smaller.
    fn to_word(self) -> u64 {
        let [u, v] = (self.normal * Self::NORMAL_STEPS).round().to_array().map(|level| u64::from(level as i8 as u8));
        let level = (self.value.clamp(0.0, 1.0) * (Self::NO_VALUE - 1) as f32 + 0.5) as u64;
        let value = if self.value.is_finite() { level } else { Self::NO_VALUE };
        Self::least_word(self.distance)
            | u64::from(self.is_back) << 37
            | u << 29
            | v << 21
            | u64::from(self.surface) << 13
            | value
    }

    fn least_word(distance: f32) -> u64 {
        u64::from(distance.abs().to_bits() >> 5) << 38
    }

    fn of_word(word: u64) -> Self {
        let level = word & Self::NO_VALUE;
        Self {
            distance: f32::from_bits(((word >> 38) as u32) << 5),
            normal: Vec2::new(((word >> 29) as i8).into(), ((word >> 21) as i8).into()) / Self::NORMAL_STEPS,
            is_back: word >> 37 & 1 != 0,
            surface: (word >> 13) as u8,
            value: if level == Self::NO_VALUE { f32::NAN } else { level as f32 / (Self::NO_VALUE - 1) as f32 },
        }
    }
}

/// A triangle's corner. All its parts are linear in space.
#[derive(Clone, Copy)]
struct Corner {
    /// `(x·w, y·w, distance, w)`.
    projected: DVec4,
    /// Its axes are right, up and towards the eye.
    normal: Vec3,
    /// Above each clipping plane.
    heights: Vec3,
    value: f32,
}

impl Corner {
    fn lerp(self, other: Self, share: f64) -> Self {
        Self {
            projected: self.projected.lerp(other.projected, share),
            normal: self.normal.lerp(other.normal, share as f32),
            heights: self.heights.lerp(other.heights, share as f32),
            value: self.value + (other.value - self.value) * share as f32,
        }
    }

    fn place(&self) -> DVec2 {
        self.projected.xy() / self.projected.w
    }
}

/// The nearest fragment at each place of a frame.
struct Canvas<'a> {
    frame: &'a Frame,
    size: UVec2,
    /// Each is the complement of a fragment's word, so that zero is no fragment.
    words: Vec<AtomicU64>,
    view_from_world: Mat3,
    is_mirrored: bool,
}

impl<'a> Canvas<'a> {
    fn new(frame: &'a Frame) -> Self {
        let size = frame.raster.size();
        let [right, up, forward] = frame.raster.camera.axes().map(DVec3::as_vec3);
        Self {
            frame,
            size,
            words: (0..size.element_product()).map(|_| AtomicU64::new(0)).collect(),
            view_from_world: Mat3::from_cols(right, up, -forward).transpose(),
            is_mirrored: frame.grid.affine().matrix3.determinant() < 0.0,
        }
    }

    fn draw_patch(&self, patch: &PatchParts, step: f32, surface: u8) {
        let corner = |vertex: usize| {
            let position = placed(patch.positions[vertex], step).as_dvec3();
            Corner {
                projected: self.frame.rays.raster_from_index * position.extend(1.0),
                normal: self.view_from_world * patch.normals[vertex].vector(),
                heights: self.frame.clip.as_ref().map_or(Vec3::ZERO, |clip| clip.heights(position).as_vec3()),
                value: patch.values.map_or(0.0, |values| values[vertex]),
            }
        };
        let corners: Vec<_> = (0..patch.positions.len()).map(corner).collect();
        let places: Vec<_> = corners.iter().map(Corner::place).collect();
        for triangle in patch.triangles {
            let [p, q, r] = triangle.map(usize::from);
            let own = [&corners[p], &corners[q], &corners[r]];
            if own.iter().all(|corner| corner.projected.z >= 0.0) {
                self.draw_triangle(own, [places[p], places[q], places[r]], surface);
            } else {
                self.draw_past_near_plane(own, surface);
            }
        }
    }

    /// Draws the part of a triangle whose distances are not negative.
    fn draw_past_near_plane(&self, corners: [&Corner; 3], surface: u8) {
        let mut polygon = Vec::new();
        for (from, to) in (0..3).map(|side| (*corners[side], *corners[(side + 1) % 3])) {
            let (start, end) = (from.projected.z, to.projected.z);
            polygon.extend((start >= 0.0).then_some(from));
            polygon.extend(((start >= 0.0) != (end >= 0.0)).then(|| from.lerp(to, start / (start - end))));
        }
        for last in 2..polygon.len() {
            let own = [&polygon[0], &polygon[last - 1], &polygon[last]];
            self.draw_triangle(own, own.map(Corner::place), surface);
        }
    }

    #[inline]
    fn draw_triangle(&self, corners: [&Corner; 3], [a, b, c]: [DVec2; 3], surface: u8) {
        // The rays run through the places' centres. Casting rounds down, and stops at zero.
        let low = (a.min(b).min(c) + 0.499_999).as_uvec2();
        let end = (a.max(b).max(c) + 0.500_001).as_uvec2().min(self.size);
        for (x, y) in (low.y..end.y).flat_map(|y| (low.x..end.x).map(move |x| (x, y))) {
            let centre = UVec2::new(x, y).as_dvec2() + 0.5;
            let [p, q, r] = [a - centre, b - centre, c - centre];
            // Two triangles get exactly opposite areas from the edge that they share, so no ray passes between them.
            let areas = DVec3::new(q.perp_dot(r), r.perp_dot(p), p.perp_dot(q));
            if (areas.min_element() >= 0.0) != (areas.max_element() <= 0.0) {
                self.draw_fragment(corners, areas, (y * self.size.x + x) as usize, surface);
            }
        }
    }

    /// `areas` weigh the corners on screen. They are negative if the triangle runs anticlockwise there.
    #[inline]
    fn draw_fragment(&self, [p, q, r]: [&Corner; 3], areas: DVec3, at: usize, surface: u8) {
        let weights = areas / DVec3::new(p.projected.w, q.projected.w, r.projected.w);
        let weights = (weights / weights.element_sum()).as_vec3();
        let distance = weights.dot(DVec3::new(p.projected.z, q.projected.z, r.projected.z).as_vec3());
        let heights = || (Mat3::from_cols(p.heights, q.heights, r.heights) * weights).as_dvec3();
        let is_drawn = distance.is_finite()
            && self.frame.clip.as_ref().is_none_or(|clip| clip.joined(heights()) <= 0.0)
            && !Fragment::least_word(distance) > self.words[at].load(Relaxed);
        if is_drawn {
            let normal = p.normal * weights.x + q.normal * weights.y + r.normal * weights.z;
            // Rounding turns some slivers over. Where the normal clearly tells the side, it counts more than the winding.
            let is_wound_back = (areas.element_sum() > 0.0) != self.is_mirrored;
            let is_back = if normal.z.abs() > 0.5 { normal.z < 0.0 } else { is_wound_back };
            let normal = to_stereographic(if is_back { -normal } else { normal });
            let value = weights.dot(Vec3::new(p.value, q.value, r.value));
            self.words[at].fetch_max(!Fragment { distance, normal, is_back, surface, value }.to_word(), Relaxed);
        }
    }

    /// Calls `each` for each surface that shows in the tile at `place`, with its splats in `splats`.
    fn cut(&self, place: UVec2, splats: &mut TileSplats, mut each: impl FnMut(u8, &TileSplats)) {
        let corner = place * TILE_SIDE as u32;
        let size = (self.size - corner).min(UVec2::splat(TILE_SIDE as u32));
        let mut fragments = Vec::with_capacity(TILE_AREA);
        for y in 0..size.y {
            let row = &self.words[((corner.y + y) * self.size.x + corner.x) as usize..][..size.x as usize];
            let words = (y as usize * TILE_SIDE..).zip(row.iter().map(|word| word.load(Relaxed)));
            fragments.extend(words.filter(|(_, word)| *word != 0).map(|(at, word)| (at, Fragment::of_word(!word))));
        }
        while let Some(surface) = fragments.first().map(|(_, fragment)| fragment.surface) {
            splats.coverage.fill(0);
            for (at, fragment) in fragments.extract_if(.., |(_, fragment)| fragment.surface == surface) {
                splats.cover(at, fragment.normal, fragment.is_back);
                splats.distances[at] = fragment.distance;
                splats.values.iter_mut().for_each(|values| values[at] = fragment.value);
            }
            each(surface, splats);
        }
    }
}

/// A sink that draws one surface's patches on a canvas.
struct CanvasSink<'a> {
    canvas: &'a Canvas<'a>,
    surface: u8,
    client: &'a dyn Sink,
}

impl Sink for CanvasSink<'_> {
    fn claim(&self, _: ChunkKey) -> bool {
        true
    }

    fn draws_patch(&self, patch: &PatchParts, step: f32) -> bool {
        self.canvas.draw_patch(patch, step, self.surface);
        true
    }

    fn send(&self, _: EncodedBatch) {}

    fn is_cancelled(&self) -> bool {
        self.client.is_cancelled()
    }
}
