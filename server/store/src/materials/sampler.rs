//! A field that jumps at the interfaces: each material has its own, which ghost values carry across them.

use std::sync::LazyLock;

use glam::{DAffine3, DVec3, IVec3, UVec3};
use isostream_hierarchy::{CHUNK_CELLS, Depth, Diamond};
use rustc_hash::FxHashMap;

use super::{Bound, MaterialReader, Materials, Simplex, VertexReader};
use crate::pyramid::positions;
use crate::{Gauge, Reader, StoreError, Volume, with_key};

/// The steps to the samples that may give a ghost value, nearest first. No edge of a tetrahedron is longer on an axis.
static DONORS: LazyLock<Vec<IVec3>> = LazyLock::new(|| {
    let mut steps: Vec<_> = positions(UVec3::splat(5)).map(|step| step.as_ivec3() - 2).collect();
    steps.sort_by_key(|step| step.length_squared());
    steps
});
const MOST_GHOSTS: usize = 1 << 14;

/// One thread's means to read one field by material. Values are a gauge's readings, and NaN for none.
pub struct FieldSampler<'a> {
    volume: &'a Volume,
    reader: Reader<'a>,
    gauge: Gauge,
    /// By vertex, level and material.
    ghosts: FxHashMap<(IVec3, u32, u8), f32>,
}

impl<'a> FieldSampler<'a> {
    pub fn new(volume: &'a Volume, gauge: Gauge) -> Self {
        Self { volume, reader: Reader::new(volume), gauge, ghosts: FxHashMap::default() }
    }

    /// The field of `material` at the point of `simplex`.
    #[inline]
    pub fn value(&mut self, vertices: &mut VertexReader, simplex: &Simplex, material: u8) -> Result<f32, StoreError> {
        let mut sum = 0.0;
        for &(at, vertex, weight) in simplex.corners.iter().flatten() {
            let is_own = vertex.material() == material && !vertex.is_mixed();
            sum += weight
                * if is_own {
                    self.sample(simplex.level, at)?
                } else {
                    self.ghost(vertices, simplex.level, at, material)?
                };
        }
        Ok(sum)
    }

    #[inline]
    fn sample(&mut self, level: u32, at: IVec3) -> Result<f32, StoreError> {
        let (brick, place) = self.volume.pyramid().locate(level, at);
        let keys = self.reader.samples(brick)?;
        let value = with_key!(self.volume.sample_type(), K => self.gauge.read(keys.get::<K>()[place]));
        Ok(if value.is_finite() { value } else { f32::NAN })
    }

    /// The mean of the nearest samples of `material` in `level`. All tetrahedra of that level around the vertex get the
    /// same, so the material's field is continuous. A mixed sample gets one from those that are not, if any are near.
    fn ghost(&mut self, vertices: &mut VertexReader, level: u32, at: IVec3, material: u8) -> Result<f32, StoreError> {
        if let Some(&known) = self.ghosts.get(&(at, level, material)) {
            return Ok(known);
        }
        let is_own = vertices.vertex(level, at)?.material() == material;
        let mut sum = 0.0;
        let mut count = 0.0;
        for equally_far in DONORS.chunk_by(|a, b| a.length_squared() == b.length_squared()) {
            for donor in equally_far.iter().map(|&step| at + (step << level)).filter(|donor| donor.min_element() >= 0) {
                let vertex = vertices.vertex(level, donor)?;
                if vertex.material() == material && !(is_own && vertex.is_mixed()) {
                    sum += if vertex.is_mixed() {
                        self.ghost(vertices, level, donor, material)
                    } else {
                        self.sample(level, donor)
                    }?;
                    count += 1.0;
                }
            }
            if count > 0.0 {
                break;
            }
        }
        let ghost = if is_own && count == 0.0 { self.sample(level, at)? } else { sum / count };
        if self.ghosts.len() >= MOST_GHOSTS {
            self.ghosts.clear();
        }
        self.ghosts.insert((at, level, material), ghost);
        Ok(ghost)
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
    tolerance: Tolerance,
    /// The depth of the last point's chunk, and the map from space to that chunk's own frame.
    chunk: (Depth, DAffine3),
}

impl<'a> Approximation<'a> {
    /// `field` is a field's number, and a sampler of its volume at the step of `materials`.
    pub fn new(materials: &'a Materials, field: Option<(usize, FieldSampler<'a>)>, tolerance: Tolerance) -> Self {
        Self { reader: MaterialReader::new(materials), field, tolerance, chunk: (Depth::FINEST, DAffine3::NAN) }
    }

    pub fn set_tolerance(&mut self, tolerance: Tolerance) {
        (self.tolerance, self.chunk.1) = (tolerance, DAffine3::NAN);
    }

    /// Whether the mesh splits `diamond`. It then splits all of its ancestors too, and so conforms.
    pub fn splits(&mut self, diamond: Diamond) -> Result<bool, StoreError> {
        let Tolerance { interface, field, least_cell } = self.tolerance;
        let reader = &mut self.reader;
        let number = self.field.as_ref().map(|field| field.0);
        Ok(2 * diamond.half_size() / CHUNK_CELLS > least_cell
            && reader.has_detail(diamond)?
            && (reader.bound(diamond, Bound::Interface)? > interface
                || number.map_or(Ok(0.0), |number| reader.bound(diamond, Bound::Field(number)))? > field))
    }

    /// The material at `point`, which must be in the box, and that material's value there.
    #[inline]
    pub fn at(&mut self, point: DVec3) -> Result<(u8, f32), StoreError> {
        let own = self.chunk.1.transform_point3(point);
        if !(1.0 >= own.x && own.x >= own.y && own.y >= own.z && own.z >= 0.0) {
            self.find_chunk(point)?;
        }
        let vertices = &mut self.reader.vertices;
        let simplex = vertices.simplex(self.chunk.0, point)?;
        let material = simplex.material();
        let Some((_, sampler)) = &mut self.field else { return Ok((material, f32::NAN)) };
        Ok((material, sampler.value(vertices, &simplex, material)?))
    }

    /// It starts from the last depth, which is seldom far off.
    fn find_chunk(&mut self, point: DVec3) -> Result<(), StoreError> {
        let root = self.reader.materials.pyramid().root();
        let mut depth = self.chunk.0;
        let mut splits = |depth: Depth| depth.chunk(root, point).1.map_or(Ok(false), |diamond| self.splits(diamond));
        while depth.coarser().edge * CHUNK_CELLS <= root.edge() && !splits(depth.coarser())? {
            depth = depth.coarser();
        }
        while depth > Depth::FINEST && splits(depth)? {
            depth = depth.finer();
        }
        let [v0, v1, v2, v3] = depth.chunk(root, point).0.map(|corner| corner.as_dvec3());
        self.chunk = (depth, DAffine3::from_cols(v1 - v0, v2 - v1, v3 - v2, v0).inverse());
        Ok(())
    }
}
