//! One surface or slice of a view of a mesh, as patches.

use std::hash::BuildHasher;
use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec3};
use isostream_protocol::chunk::Normal;
use isostream_protocol::{Grid, Plane, Role};
use isostream_store::mesh::{Geometry, MeshField};
use isostream_store::{StoreError, Weigh};

use super::kernel::{self, Cut, Kernel};
use super::search::{Candidates, Route};
use super::{MeshLayer, MeshSurface};
use crate::patch::Patch;

/// A sheet within one block.
pub(super) struct MeshPatch {
    pub patch: Patch,
    /// Where each vertex lies in the block, for colouring.
    edges: Vec<[u16; 2]>,
    shares: Vec<f32>,
}

impl Weigh for MeshPatch {
    fn bytes(&self) -> usize {
        size_of::<Self>() + self.patch.bytes() + 8 * self.edges.len()
    }
}

enum Source {
    Surface(MeshSurface),
    /// A unit normal and an offset, in world coordinates.
    Plane(DVec3, f64),
}

pub(super) struct Sheet {
    source: Source,
    pub geometry: Arc<Geometry>,
    colour_by: Option<Arc<MeshField>>,
    pub role: Role,
    pub is_opaque: bool,
    index_from_world: DAffine3,
    /// The start of its patches' keys in the cache. Index space grows with a series, and so is part of it.
    pub identity: [u64; 2],
    pub route: Route,
}

/// Tells numbers from others.
pub(super) fn digest(numbers: &[f64]) -> u64 {
    let bits: Vec<_> = numbers.iter().map(|number| number.to_bits()).collect();
    std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::default().hash_one(bits)
}

impl Sheet {
    pub fn of_layer(layer: &MeshLayer, number: u8, grid: &Grid) -> Self {
        let MeshSurface { field, iso } = &layer.surface;
        Self {
            source: Source::Surface(layer.surface.clone()),
            geometry: field.geometry().clone(),
            colour_by: layer.colour_by.clone(),
            role: Role::Surface(number),
            is_opaque: layer.is_opaque,
            index_from_world: grid.affine().inverse(),
            identity: [field.id(), digest(&[grid.world_from_index.as_flattened(), &[*iso]].concat())],
            route: Route::plain(),
        }
    }

    pub fn of_slice(field: &Arc<MeshField>, plane: &Plane, grid: &Grid) -> Self {
        let (normal, geometry) = (DVec3::from(plane.normal).normalize(), field.geometry().clone());
        // Points on the plane count as above it, so a plane on the mesh's lowest face must face the other way.
        let middle = geometry.bounds()[0].midpoint(geometry.bounds()[1]);
        let normal = if normal.dot(middle - DVec3::from(plane.origin)) > 0.0 { -normal } else { normal };
        let offset = normal.dot(plane.origin.into());
        Self {
            source: Source::Plane(normal, offset),
            identity: [
                geometry.id(),
                digest(&[grid.world_from_index.as_flattened(), &normal.extend(offset).to_array()].concat()),
            ],
            geometry,
            colour_by: Some(field.clone()),
            role: Role::Slice,
            is_opaque: false,
            index_from_world: grid.affine().inverse(),
            route: Route::plain(),
        }
    }

    pub fn surface(&self) -> Option<&MeshSurface> {
        if let Source::Surface(surface) = &self.source { Some(surface) } else { None }
    }

    /// Tells its patches from those of all other sheets and colourings.
    pub fn name(&self) -> [u64; 2] {
        [self.identity[0] ^ self.colour_by.as_ref().map_or(0, |field| field.id().rotate_left(17)), self.identity[1]]
    }

    /// The blocks that may hold some of it.
    pub fn blocks(&self) -> Vec<usize> {
        match self.source {
            Source::Surface(ref surface) => surface.blocks().collect(),
            Source::Plane(normal, offset) => {
                let is_cut = |&block: &usize| {
                    let [low, high] = self.geometry.blocks()[block].bounds.map(DVec3::from);
                    (normal.dot(low.midpoint(high)) - offset).abs() <= normal.abs().dot(high - low) * 0.500_001
                };
                (0..self.geometry.blocks().len()).filter(is_cut).collect()
            }
        }
    }

    /// The corners of a block's box in index space.
    pub fn bounds(&self, block: usize) -> [Vec3; 2] {
        self.geometry.blocks()[block]
            .bounds
            .map(|corner| self.index_from_world.transform_point3(corner.into()).as_vec3())
    }

    fn key(&self, block: usize) -> [u64; 3] {
        [self.identity[0], self.identity[1], block as u64]
    }

    pub fn is_cached(&self, block: usize) -> bool {
        self.geometry.cache().get::<MeshPatch>(self.key(block)).is_some()
    }

    pub fn patch(&self, kernel: &mut Kernel, block: usize) -> Result<Arc<MeshPatch>, StoreError> {
        self.geometry.cache().get_or_load(self.key(block), || match self.source {
            Source::Surface(MeshSurface { ref field, iso }) => self.route.visit(field, block, |found| {
                let Candidates { points, values, cells, chosen } = found;
                kernel.classify(cells, &values.values, iso, chosen);
                let normal = |edge, share| kernel::normal(points, &values.normals, edge, share);
                self.placed(kernel.cut(cells), points, (&values.values, iso), normal)
            }),
            Source::Plane(normal, offset) => self.geometry.block(block).map(|block| {
                let heights: Vec<_> = block.points.iter().map(|&point| normal.dot(point)).collect();
                kernel.classify(&block.cells, &heights, offset, None);
                self.placed(kernel.cut(&block.cells), &block.points, (&heights, offset), |_, _| {
                    Normal::along(-normal.as_vec3())
                })
            }),
        })
    }

    fn placed(
        &self,
        Cut { edges, triangles }: Cut,
        points: &[DVec3],
        (values, iso): (&[f64], f64),
        normal: impl Fn([u16; 2], f64) -> Normal,
    ) -> MeshPatch {
        let (origin, scale) = (self.index_from_world.translation, self.index_from_world.matrix3 * DVec3::ONE);
        let shares: Vec<_> = edges.iter().map(|&edge| kernel::share(values, iso, edge)).collect();
        let crossings = || edges.iter().copied().zip(shares.iter().copied());
        let positions =
            crossings().map(|(edge, share)| (kernel::position(points, edge, share) * scale + origin).as_vec3());
        let patch =
            Patch::new(positions.collect(), crossings().map(|(edge, share)| normal(edge, share)).collect(), triangles);
        MeshPatch { patch, shares: shares.iter().map(|&share| share as f32).collect(), edges }
    }

    /// The colouring's value at each vertex, from 0 to 1.
    pub fn values(&self, patch: &MeshPatch, block: usize) -> Result<Option<Vec<f32>>, StoreError> {
        let Some(field) = &self.colour_by else { return Ok(None) };
        let (own, [low, high]) = (field.values(block)?, field.range().unwrap_or_default());
        let unit = |point: u16| {
            ((own.values[usize::from(point)] / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0).max(1e-300)) as f32
        };
        let mixed = |(&[from, to], &share): (&[u16; 2], &f32)| unit(from) + (unit(to) - unit(from)) * share;
        Ok(Some(patch.edges.iter().zip(&patch.shares).map(mixed).collect()))
    }
}
