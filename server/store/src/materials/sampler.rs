//! A field that jumps at the interfaces: each material has its own, which ghost values carry across them.

use std::sync::LazyLock;

use glam::{DVec3, IVec3, UVec3};
use isostream_hierarchy::{CHUNK_CELLS, Depth, Diamond};
use rustc_hash::FxHashMap;

use super::{Bound, MaterialReader, Materials, VertexReader};
use crate::pyramid::positions;
use crate::{Gauge, Reader, StoreError, Volume, with_key};

/// The steps to the samples that may give a ghost value, nearest first. No edge of a tetrahedron is longer on an axis.
static DONORS: LazyLock<Vec<IVec3>> = LazyLock::new(|| {
    let mut steps: Vec<_> = positions(UVec3::splat(5)).map(|step| step.as_ivec3() - 2).collect();
    steps.sort_by_key(|step| step.length_squared());
    steps
});
const MOST_GHOSTS: usize = 1 << 14;

/// One thread's means to read one field by material. Values run from 0 to 1 over its range, and are NaN for none.
pub struct FieldSampler<'a> {
    volume: &'a Volume,
    reader: Reader<'a>,
    gauge: Gauge,
    /// By vertex, level and material.
    ghosts: FxHashMap<(IVec3, u32, u8), f32>,
}

impl<'a> FieldSampler<'a> {
    pub fn new(volume: &'a Volume) -> Self {
        Self { volume, reader: Reader::new(volume), gauge: volume.unit_gauge(), ghosts: FxHashMap::default() }
    }

    /// The field of `material` at `point`, in the mesh of `depth`.
    pub fn value(
        &mut self,
        vertices: &mut VertexReader,
        depth: Depth,
        point: DVec3,
        material: u8,
    ) -> Result<f32, StoreError> {
        let ((corners, weights), level) = (depth.around(point), depth.level());
        (0..4).filter(|&corner| weights[corner] > 0.0).try_fold(0.0, |sum, corner| {
            let at = corners[corner];
            let is_own = vertices.vertex(level, at)?.material() == material;
            Ok(sum
                + weights[corner]
                    * if is_own { self.sample(level, at) } else { self.ghost(vertices, level, at, material) }?)
        })
    }

    #[inline]
    fn sample(&mut self, level: u32, at: IVec3) -> Result<f32, StoreError> {
        let (brick, place) = self.volume.pyramid().locate(level, at);
        let keys = self.reader.samples(brick)?;
        let value = with_key!(self.volume.sample_type(), K => self.gauge.read(keys.get::<K>()[place]));
        Ok(if value.is_finite() { value } else { f32::NAN })
    }

    /// The mean of the nearest samples of `material` in `level`. All tetrahedra of that level around the vertex get the
    /// same, so the material's field is continuous.
    fn ghost(&mut self, vertices: &mut VertexReader, level: u32, at: IVec3, material: u8) -> Result<f32, StoreError> {
        if let Some(&known) = self.ghosts.get(&(at, level, material)) {
            return Ok(known);
        }
        let (mut sum, mut count) = (0.0, 0.0);
        for equally_far in DONORS.chunk_by(|a, b| a.length_squared() == b.length_squared()) {
            for donor in equally_far.iter().map(|&step| at + (step << level)).filter(|donor| donor.min_element() >= 0) {
                if vertices.vertex(level, donor)?.material() == material {
                    (sum, count) = (sum + self.sample(level, donor)?, count + 1.0);
                }
            }
            if count > 0.0 {
                break;
            }
        }
        if self.ghosts.len() >= MOST_GHOSTS {
            self.ghosts.clear();
        }
        self.ghosts.insert((at, level, material), sum / count);
        Ok(sum / count)
    }
}

/// How close an approximation must be.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    /// In samples.
    pub interface: f32,
    /// As a share of the field's range.
    pub field: f32,
    /// Cells of this many samples are not split, whatever their bounds.
    pub least_cell: i32,
}

/// The materials, and perhaps a field, in the coarsest mesh whose bounds meet a tolerance.
pub struct Approximation<'a> {
    reader: MaterialReader<'a>,
    field: Option<(usize, FieldSampler<'a>)>,
    pub tolerance: Tolerance,
    /// That of the last point. The next is likely to have the same.
    depth: Depth,
}

impl<'a> Approximation<'a> {
    /// `field` is a field's number, and its volume at the step of `materials`.
    pub fn new(materials: &'a Materials, field: Option<(usize, &'a Volume)>, tolerance: Tolerance) -> Self {
        let field = field.map(|(number, volume)| (number, FieldSampler::new(volume)));
        Self { reader: MaterialReader::new(materials), field, tolerance, depth: Depth::FINEST }
    }

    /// Whether the mesh splits `diamond`. It then splits all of its ancestors too, and so conforms.
    pub fn splits(&mut self, diamond: Diamond) -> Result<bool, StoreError> {
        let (Tolerance { interface, field, least_cell }, reader) = (self.tolerance, &mut self.reader);
        let number = self.field.as_ref().map(|field| field.0);
        Ok(2 * diamond.half_size() / CHUNK_CELLS > least_cell
            && (reader.bound(diamond, Bound::Interface)? > interface
                || number.map_or(Ok(0.0), |number| reader.bound(diamond, Bound::Field(number)))? > field))
    }

    /// The material at `point`, which must be in the box, and that material's value there.
    pub fn at(&mut self, point: DVec3) -> Result<(u8, f32), StoreError> {
        let (root, mut depth) = (self.reader.materials.pyramid().root(), self.depth);
        let mut splits =
            |depth: Depth| depth.chunk_diamond(root, point).map_or(Ok(false), |diamond| self.splits(diamond));
        while depth.coarser().edge * CHUNK_CELLS <= root.edge() && !splits(depth.coarser())? {
            depth = depth.coarser();
        }
        while depth > Depth::FINEST && splits(depth)? {
            depth = depth.finer();
        }
        let vertices = &mut self.reader.vertices;
        let material = vertices.material(depth, point)?;
        self.depth = depth;
        let value = self.field.as_mut().map(|(_, sampler)| sampler.value(vertices, depth, point, material));
        Ok((material, value.transpose()?.unwrap_or(f32::NAN)))
    }
}
