//! Patches on their way to a client: quantized, rid of the triangles that collapse, and encoded.

use glam::{DVec3, IVec3, U64Vec3, Vec3};
use isostream_protocol::chunk::{LANES, Normal, Positions, Vertex, padded};
use isostream_protocol::patch::{PatchParts, PatchWriter, placed};
use isostream_protocol::{AxisScale, limits};
use rustc_hash::FxHashMap;

use super::quantization::Quantization;
use crate::occlusion::Shape;
use crate::view::Outbox;
use crate::{ChunkKey, Sink, Stop};

const MIXERS: U64Vec3 = U64Vec3::new(0x9e37_79b9_7f4a_7c15, 0xd6e8_feb8_6659_fd93, 0xc2b2_ae3d_27d4_eb4f);

/// Triangles in index space.
#[derive(Clone, Debug, Default)]
pub(crate) struct Patch {
    positions: Vec<Vec3>,
    normals: Vec<Normal>,
    triangles: Vec<[u16; 3]>,
    /// Its cells span `2^level` of the data's.
    level: u8,
}

impl Patch {
    /// It is empty if it is larger than a batch allows, which only a damaged store can make it.
    pub fn new(positions: Vec<Vec3>, normals: Vec<Normal>, triangles: Vec<[u16; 3]>) -> Self {
        let fits = positions.len().max(triangles.len()) <= limits::BATCH_VERTICES;
        if fits { Self { positions, normals, triangles, level: 0 } } else { Self::default() }
    }

    pub fn at_level(self, level: u8) -> Self {
        Self { level, ..self }
    }

    /// The same, facing the other way.
    pub fn reversed(&self) -> Self {
        let normals = self.normals.iter().map(|normal| Normal::along(-normal.vector())).collect();
        let triangles = self.triangles.iter().map(|&[p, q, r]| [p, r, q]).collect();
        Self { positions: self.positions.clone(), normals, triangles, level: self.level }
    }

    /// The same, with its normals in the space of `scale`.
    pub fn scaled(mut self, scale: AxisScale) -> Self {
        let factors = scale.normal_factors();
        self.normals.iter_mut().for_each(|normal| *normal = scaled_normal(*normal, factors));
        self
    }

    /// The same, with each vertex where `place` puts it.
    pub fn moved(mut self, place: impl Fn(Vec3, Normal) -> (Vec3, Normal)) -> Self {
        for (position, normal) in self.positions.iter_mut().zip(&mut self.normals) {
            (*position, *normal) = place(*position, *normal);
        }
        self
    }

    pub fn positions(&self) -> &[Vec3] {
        &self.positions
    }

    /// Its vertices and triangles, for welding.
    pub fn piece(&self) -> (Vec<Vertex>, Vec<[u16; 3]>) {
        let vertices =
            self.positions.iter().zip(&self.normals).map(|(&at, &normal)| Vertex { position: at.into(), normal });
        (vertices.collect(), self.triangles.clone())
    }

    pub fn bytes(&self) -> usize {
        16 * self.positions.capacity() + 6 * self.triangles.capacity()
    }
}

/// `normal` with its parts multiplied by `factors`.
pub(crate) fn scaled_normal(normal: Normal, factors: DVec3) -> Normal {
    Normal::along((normal.vector().as_dvec3() * factors).normalize_or(DVec3::Z).as_vec3())
}

/// A patch as the client draws it. Its memory serves one patch after another.
#[derive(Default)]
pub(crate) struct Rounded {
    steps: Vec<IVec3>,
    step: f32,
    triangles: Vec<[u16; 3]>,
    /// Each triangle that is left stands for about `4^level`.
    level: u8,
    /// Filled when they are first needed.
    lanes: Vec<Positions>,
    /// Each vertex's steps, which have up to 75 bits, mixed into one word.
    words: Vec<u64>,
    firsts: FxHashMap<u64, u16>,
}

impl Rounded {
    pub fn of(&mut self, patch: &Patch, quantization: Quantization) -> &mut Self {
        let Self { steps, triangles, words, firsts, .. } = self;
        let per_unit = quantization.step().recip();
        steps.clear();
        steps.extend(patch.positions.iter().map(|&position| (position * per_unit + 0.5).as_ivec3()));
        words.clear();
        words.extend(
            steps
                .iter()
                .map(|at| at.as_u64vec3().wrapping_mul(MIXERS).to_array().into_iter().fold(0, u64::wrapping_add)),
        );
        let mut kept = 0;
        triangles.resize(patch.triangles.len(), [0; 3]);
        for &triangle in &patch.triangles {
            let [p, q, r] = triangle.map(|vertex| words[usize::from(vertex)]);
            triangles[kept] = triangle;
            kept += usize::from((p != q) & (q != r) & (r != p));
        }
        triangles.truncate(kept);
        // Joining the vertices that have met only saves bytes, so it waits until many have.
        if 4 * kept < 3 * patch.triangles.len() {
            firsts.clear();
            let join = |vertex: &mut u16| *vertex = *firsts.entry(words[usize::from(*vertex)]).or_insert(*vertex);
            triangles.as_flattened_mut().iter_mut().for_each(join);
        }
        (self.step, self.level) =
            (quantization.step(), ((2 * patch.triangles.len() / kept.max(1)).max(1).ilog2() / 2) as u8);
        self.lanes.clear();
        self
    }

    pub fn triangles(&self) -> &[[u16; 3]] {
        &self.triangles
    }

    /// The corners of its box.
    pub fn bounds(&self) -> [Vec3; 2] {
        let ends = self.steps.iter().fold([IVec3::MAX, IVec3::MIN], |[low, high], &at| [low.min(at), high.max(at)]);
        ends.map(|end| placed(end, self.step))
    }

    /// The least and the most that it lies above a plane, given by a normal and an offset.
    pub fn heights(&self, (normal, offset): (DVec3, f64)) -> [f64; 2] {
        let heights = self.steps.iter().map(|at| normal.dot(at.as_dvec3()));
        let ends = heights.fold([f64::MAX, f64::MIN], |[low, high], own| {
            [if own < low { own } else { low }, if own > high { own } else { high }]
        });
        ends.map(|end| end * f64::from(self.step) - offset)
    }

    pub fn shape(&mut self) -> Shape<'_> {
        if self.lanes.is_empty() {
            let groups = self.steps.chunks(LANES).map(padded::<_, LANES>);
            self.lanes.extend(groups.map(|group| [0, 1, 2].map(|axis| group.map(|at| at[axis] as f32 * self.step))));
        }
        Shape { positions: &self.lanes, triangles: &self.triangles, splats: &[] }
    }
}

/// One thread's patches with one quantization: those that the client lacks are encoded and sent in batches.
pub(crate) struct PatchOutbox<'a> {
    quantization: Quantization,
    outbox: Outbox<'a, PatchWriter>,
}

impl<'a> PatchOutbox<'a> {
    pub fn new(quantization: Quantization, sink: &'a dyn Sink) -> Self {
        Self { quantization, outbox: Outbox::new(PatchWriter::new(quantization.step()), sink) }
    }

    pub fn quantization(&self) -> Quantization {
        self.quantization
    }

    /// Fails once the view is no longer wanted.
    pub fn check(&self) -> Result<(), Stop> {
        if self.outbox.sink.is_cancelled() { Err(Stop::Cancelled) } else { Ok(()) }
    }

    /// Whether the client lacks the patch `key`, which must then be pushed.
    pub fn claim(&self, key: ChunkKey) -> bool {
        self.outbox.sink.claim(key)
    }

    /// Adds `patch`, which has been `rounded`, with any `values` at its vertices.
    pub fn push(&mut self, key: ChunkKey, patch: &Patch, rounded: &Rounded, values: Option<Vec<f32>>) {
        let parts = PatchParts {
            positions: &rounded.steps,
            normals: &patch.normals,
            values: values.as_deref(),
            triangles: &rounded.triangles,
            level: patch.level + rounded.level,
        };
        if self.outbox.sink.draws_patch(&parts, self.quantization.step()) {
            return;
        } else if !self.outbox.writer.has_room_for(&parts) {
            self.outbox.flush();
        }
        self.outbox.push(key, |writer| writer.push(parts));
    }
}
