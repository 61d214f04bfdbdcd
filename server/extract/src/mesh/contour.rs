//! One surface, material or slice of a view of a mesh, as patches.

use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec3};
use isostream_protocol::chunk::Normal;
use isostream_protocol::{AxisScale, Grid, Plane, Role};
use isostream_store::materials::OUTSIDE;
use isostream_store::mesh::{Geometry, MaterialSurface, MeshField, MeshMaterials};
use isostream_store::{StoreError, Weigh};

use super::kernel::{Cut, Kernel};
use super::materials::{self, MaterialView};
use super::search::{Candidates, Route};
use super::section::Section;
use super::{MeshSurface, boundary, kernel};
use crate::view::{
    ChunkKey, Colouring, Layer, Patch, Place, Quantization, Rounding, SourceId, digest, digest_floats, digest_scale,
    scaled_normal,
};

/// The part of a contour within one block.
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

/// What a contour is made of.
enum Definition {
    Surface(MeshSurface),
    Plane(Section),
    /// The faces that only one cell has.
    Boundary,
    /// All cells of a flat mesh.
    Flat,
    /// The surface of a material, where it meets one of the rising sides.
    Material(Arc<MeshMaterials>, u8, Vec<i16>),
    /// The part of a plane that lies in a material, and the value that stands for that material.
    MaterialPlane(Arc<MeshMaterials>, u8, Section, f32),
}

/// An isosurface, a material, a slice or the boundary.
///
/// The grids and planes that it is given are in the mesh's own coordinates, and not in scaled space.
pub(super) struct MeshContour {
    definition: Definition,
    pub geometry: Arc<Geometry>,
    colour_by: Option<Colouring<MeshField>>,
    pub role: Role,
    pub is_opaque: bool,
    index_from_world: DAffine3,
    /// From the space of the stored normals to the view's.
    normal_scale: AxisScale,
    /// Names its patches in the cache. Index space grows with a series, and so is part of it.
    pub id: SourceId,
    pub route: Route,
}

impl MeshContour {
    /// It is transparent and has no colouring. `name` tells it from all others but for the grid.
    fn new(definition: Definition, role: Role, geometry: &Arc<Geometry>, grid: &Grid, name: (u64, u64)) -> Self {
        Self {
            definition,
            geometry: geometry.clone(),
            colour_by: None,
            role,
            is_opaque: false,
            index_from_world: grid.affine().inverse(),
            normal_scale: AxisScale::ONE,
            id: SourceId { data: name.0, cut: digest((name.1, digest_floats(grid.world_from_index.as_flattened()))) },
            route: Route::plain(),
        }
    }

    pub fn of_layer(layer: &Layer<MeshSurface>, grid: &Grid, normal_scale: AxisScale) -> Self {
        let MeshSurface { field, iso } = &layer.surface;
        let name = (field.id(), digest((iso.to_bits(), digest_scale(normal_scale))));
        let plain = Self::new(Definition::Surface(layer.surface.clone()), layer.role(), field.geometry(), grid, name);
        Self { colour_by: layer.colour_by.clone(), is_opaque: layer.is_opaque, normal_scale, ..plain }
    }

    /// A flat mesh has no `plane`, and is its own slice.
    pub fn of_slice(number: u8, sliced: &Colouring<MeshField>, plane: Option<Plane>, grid: &Grid) -> Self {
        let geometry = sliced.field.geometry();
        let section = plane.map(|plane| Section::new(&plane, geometry));
        let name = (geometry.id(), section.map_or(0, Section::digest));
        let plain =
            Self::new(section.map_or(Definition::Flat, Definition::Plane), Role::Slice(number), geometry, grid, name);
        Self { colour_by: Some(sliced.clone()), ..plain }
    }

    pub fn of_boundary(geometry: &Arc<Geometry>, grid: &Grid, scale: AxisScale) -> Self {
        let plain =
            Self::new(Definition::Boundary, Role::Boundary, geometry, grid, (!geometry.id(), digest_scale(scale)));
        Self { normal_scale: scale, ..plain }
    }

    /// One for each material of `view` that is shown.
    pub fn of_materials(
        view: &MaterialView,
        colour_by: Option<&Colouring<MeshField>>,
        grid: &Grid,
        normal_scale: AxisScale,
    ) -> Vec<Self> {
        let MaterialView { materials, choice, numbers } = view;
        let contour = |&[number, in_front]: &[u8; 2]| {
            let draws = |&other: &i16| choice.owner([number.into(), other]) == Some(number);
            let sides: Vec<i16> = (OUTSIDE..=u8::MAX.into()).filter(draws).collect();
            let name = (materials.id(), digest((number, &sides, digest_scale(normal_scale))));
            let definition = Definition::Material(materials.clone(), number, sides);
            let plain = Self::new(definition, Role::Material(in_front), materials.geometry(), grid, name);
            Self { colour_by: colour_by.cloned(), is_opaque: choice.opaque.contains(number), normal_scale, ..plain }
        };
        numbers.iter().filter(|own| choice.shown.contains(own[0])).map(contour).collect()
    }

    /// One for each material of `view`, shown or not. Its value is its number in the front, over 255.
    pub fn of_sliced_materials(view: &MaterialView, slice: u8, plane: &Plane, grid: &Grid) -> Vec<Self> {
        let materials = &view.materials;
        let section = Section::new(plane, materials.geometry());
        let contour = |&[number, in_front]: &[u8; 2]| {
            let definition = Definition::MaterialPlane(materials.clone(), number, section, f32::from(in_front) / 255.0);
            let name = (materials.id(), digest((number, in_front, section.digest())));
            Self::new(definition, Role::Slice(slice), materials.geometry(), grid, name)
        };
        view.numbers.iter().map(contour).collect()
    }

    pub fn surface(&self) -> Option<&MeshSurface> {
        if let Definition::Surface(surface) = &self.definition { Some(surface) } else { None }
    }

    /// The source in the keys under which a client holds its patches.
    pub fn source(&self) -> SourceId {
        let source = self.id.coloured_by(self.colour_by.as_ref().map(Colouring::id));
        if let Role::Slice(number) = self.role { source.of_slice(number) } else { source }
    }

    pub fn chunk_key(&self, block: usize, quantization: Quantization) -> ChunkKey {
        ChunkKey { source: self.source(), rounding: Rounding::Quantized(quantization), place: Place::Block(block) }
    }

    /// The blocks that may hold some of it.
    pub fn blocks(&self) -> Vec<usize> {
        let may_hold = |&block: &usize| match &self.definition {
            Definition::Surface(MeshSurface { field, iso }) => field.spans()[block].is_crossed_by(*iso),
            Definition::Plane(section) => section.cuts(self.world_bounds(block)),
            Definition::Boundary | Definition::Flat => true,
            Definition::Material(materials, number, _) => materials.heads()[block].exposed.contains(*number),
            Definition::MaterialPlane(materials, number, section, _) => {
                materials.heads()[block].present.contains(*number) && section.cuts(self.world_bounds(block))
            }
        };
        (0..self.geometry.blocks().len()).filter(may_hold).collect()
    }

    fn world_bounds(&self, block: usize) -> [[f64; 3]; 2] {
        match &self.definition {
            Definition::Material(materials, ..) | Definition::MaterialPlane(materials, ..) => {
                materials.heads()[block].bounds
            }
            _ => self.geometry.blocks()[block].bounds,
        }
    }

    /// The corners of a block's box in index space.
    pub fn bounds(&self, block: usize) -> [Vec3; 2] {
        self.world_bounds(block).map(|corner| self.index_from_world.transform_point3(corner.into()).as_vec3())
    }

    pub fn is_cached(&self, block: usize) -> bool {
        self.geometry.cache().get::<MeshPatch>(self.id.cache_key(block as u64)).is_some()
    }

    pub fn patch(&self, kernel: &mut Kernel, block: usize) -> Result<Arc<MeshPatch>, StoreError> {
        self.geometry.cache().get_or_load(self.id.cache_key(block as u64), || self.make_patch(kernel, block))
    }

    fn make_patch(&self, kernel: &mut Kernel, number: usize) -> Result<MeshPatch, StoreError> {
        let factors = self.normal_scale.if_any().map(AxisScale::normal_factors);
        let scaled = |stored: Normal| factors.map_or(stored, |factors| scaled_normal(stored, factors));
        let facing = |section: &Section| std::iter::repeat(Normal::along(-section.normal.as_vec3()));
        match &self.definition {
            Definition::Surface(MeshSurface { field, iso }) => self.route.visit(field, number, |found| {
                let Candidates { points, values, cells, chosen } = found;
                kernel.classify(cells, &values.values, *iso, chosen);
                let cut = kernel.cut(cells);
                let shares: Vec<_> = cut.edges.iter().map(|&edge| kernel::share(&values.values, *iso, edge)).collect();
                let normal = |(&edge, &share)| scaled(kernel::normal(points, &values.normals, edge, share));
                let normals: Vec<_> = cut.edges.iter().zip(&shares).map(normal).collect();
                self.placed((cut, shares), points, normals)
            }),
            Definition::Plane(section) => {
                let block = self.geometry.block(number)?;
                Ok(self.placed(section.cut(kernel, &block.points, &block.cells, None), &block.points, facing(section)))
            }
            Definition::MaterialPlane(materials, material, section, _) => {
                let (points, own) = materials::moved_block(materials, number)?;
                let bits =
                    |owners: &[u8]| (0..).zip(owners).map(|(bit, owner)| u64::from(owner == material) << bit).sum();
                let chosen: Vec<u64> = own.owners.chunks(64).map(bits).collect();
                let cut = section.cut(kernel, &points, &self.geometry.block(number)?.cells, Some(&chosen));
                Ok(self.placed(cut, &points, facing(section)))
            }
            Definition::Flat => {
                let block = self.geometry.block(number)?;
                let fans = block.cells.iter().filter(|cell| cell.0.is_flat());
                let triangles =
                    fans.flat_map(|(_, nodes)| nodes[1..].windows(2).map(|edge| [nodes[0], edge[0], edge[1]]));
                let cut = Cut::on_points(0..block.points.len() as u16, triangles.collect());
                Ok(self.placed(cut, &block.points, std::iter::repeat(Normal::along(Vec3::Z))))
            }
            Definition::Material(materials, material, sides) => {
                let (points, own) = materials::moved_block(materials, number)?;
                let none = MaterialSurface::default();
                let surface = own.surface(*material).unwrap_or(&none);
                let drawn = surface
                    .triangles
                    .iter()
                    .zip(&surface.others)
                    .filter(|(_, other)| sides.binary_search(other).is_ok());
                let cut = Cut::on_points(surface.points.iter().copied(), drawn.map(|own| *own.0).collect());
                Ok(self.placed(cut, &points, materials::normals(surface).map(scaled)))
            }
            Definition::Boundary => {
                let (vertices, triangles) = boundary::piece(&self.geometry, number, self.normal_scale)?;
                let placed = |(point, normal)| (self.index_from_world.transform_point3(point).as_vec3(), normal);
                let (positions, normals) = vertices.into_iter().map(placed).unzip();
                Ok(MeshPatch {
                    patch: Patch::new(positions, normals, triangles),
                    edges: Vec::new(),
                    shares: Vec::new(),
                })
            }
        }
    }

    /// `shares` say how far along its edge each vertex lies.
    fn placed(
        &self,
        (Cut { edges, triangles }, shares): (Cut, Vec<f64>),
        points: &[DVec3],
        normals: impl IntoIterator<Item = Normal>,
    ) -> MeshPatch {
        let origin = self.index_from_world.translation;
        let scale = self.index_from_world.matrix3 * DVec3::ONE;
        let positions = edges
            .iter()
            .zip(&shares)
            .map(|(&edge, &share)| (kernel::position(points, edge, share) * scale + origin).as_vec3());
        let patch = Patch::new(positions.collect(), normals.into_iter().take(edges.len()).collect(), triangles);
        MeshPatch { patch, shares: shares.iter().map(|&share| share as f32).collect(), edges }
    }

    /// The colouring's value at each vertex, from 0 to 1.
    pub fn values(&self, patch: &MeshPatch, block: usize) -> Result<Option<Vec<f32>>, StoreError> {
        if let Definition::MaterialPlane(.., value) = self.definition {
            return Ok(Some(vec![value; patch.edges.len()]));
        }
        let Some(Colouring { field, coding }) = &self.colour_by else { return Ok(None) };
        let own = field.values(block)?;
        let reading =
            |point: u16| (own.values[usize::from(point)] / 2.0 - coding.origin / 2.0) / (coding.span / 2.0).max(1e-300);
        let mixed = |(&[from, to], &share): (&[u16; 2], &f32)| {
            (reading(from) + (reading(to) - reading(from)) * f64::from(share)) as f32
        };
        let mut values: Vec<f32> = patch.edges.iter().zip(&patch.shares).map(mixed).collect();
        coding.to_shares(&mut values);
        Ok(Some(values))
    }
}
