//! The materials of a mesh. Ingest has found their surfaces, so they are only read, block by block.

use std::sync::Arc;

use glam::{DAffine3, DVec3, I8Vec3};
use isostream_files::surface::SurfaceMesh;
use isostream_protocol::chunk::Normal;
use isostream_store::materials::OUTSIDE;
use isostream_store::mesh::{MaterialBlock, MaterialSurface, MeshMaterials};
use isostream_store::{Store, StoreError};

use super::surface::MeshSurface;
use super::whole::Snapping;
use crate::materials::Choice;
use crate::measure::Measurement;
use crate::view::Request;
use crate::watching;
use crate::welding::{Sweep, in_order};

/// The blocks whose measurements are held at a time.
const BATCH: usize = 512;

/// One group of materials in a view.
pub(super) struct MaterialView {
    pub materials: Arc<MeshMaterials>,
    pub choice: Choice,
    /// Each material's number in the group, and its number in the front.
    pub numbers: Vec<[u8; 2]>,
}

impl MaterialView {
    /// The groups of the step of `request`, if that shows any material.
    pub fn all_of(store: &Store, request: &Request<MeshSurface>) -> Result<Vec<Self>, StoreError> {
        let ids = &request.subject.materials.ids;
        let groups = if ids.is_empty() { Vec::new() } else { store.mesh_materials(request.view.step as usize)? };
        let view_of = |materials: Arc<MeshMaterials>| {
            let roster = materials.roster();
            let numbers =
                (1..=u8::MAX).zip(ids).filter_map(|(in_front, &id)| Some([roster.number(id)?, in_front])).collect();
            Self { choice: Choice::new(roster, &request.view, &store.grid()), numbers, materials }
        };
        Ok(groups.into_iter().map(view_of).collect())
    }
}

/// The points of a block where its interfaces have moved them, and its materials.
pub(super) fn moved_block(
    materials: &MeshMaterials,
    number: usize,
) -> Result<(Vec<DVec3>, Arc<MaterialBlock>), StoreError> {
    let own = materials.block(number)?;
    Ok((materials.geometry().block(number)?.points.iter().zip(&own.moves).map(|(point, by)| point + by).collect(), own))
}

pub(super) fn normals(surface: &MaterialSurface) -> impl Iterator<Item = Normal> {
    surface.normals.iter().map(|&normal| Normal::along(I8Vec3::from(normal).as_vec3().normalize_or(glam::Vec3::Z)))
}

/// The whole closed surface of the material `number`: at full resolution, or to within `distance`.
pub(super) fn surface_of(
    materials: &MeshMaterials,
    number: u8,
    distance: Option<f64>,
) -> Result<SurfaceMesh, StoreError> {
    let [low, high] = materials.geometry().bounds();
    let snapping = Snapping::new([low, high], distance);
    let blocks = materials.heads().iter().enumerate().filter(|(_, head)| head.exposed.contains(number));
    let parts = blocks.map(|(block, head)| (DVec3::from(head.bounds[0]) - snapping.margin, block)).collect();
    let piece = |(): &mut (), &block: &usize| {
        let (points, own) = moved_block(materials, block)?;
        let piece = |surface: &MaterialSurface| {
            let positions = surface.points.iter().map(|&point| points[usize::from(point)]);
            snapping.apply((positions.zip(normals(surface)).collect(), surface.triangles.clone()))
        };
        Ok(own.surface(number).map(piece).into_iter().collect())
    };
    Sweep { parts, axis: (high - low).max_position(), to_world: DAffine3::IDENTITY }.weld(|| (), piece)
}

/// A measurement for each number of a material.
pub(super) fn measure(materials: &MeshMaterials) -> Result<Vec<Measurement>, StoreError> {
    let [low, high] = materials.geometry().bounds();
    let centre = low.midpoint(high);
    let measure_block = |(): &mut (), &block: &usize| {
        let (points, own) = moved_block(materials, block)?;
        let measure = |surface: &MaterialSurface| {
            let mut measured = Measurement::default();
            for (triangle, &other) in surface.triangles.iter().zip(&surface.others) {
                let corners @ [p, q, r] =
                    triangle.map(|vertex| points[usize::from(surface.points[usize::from(vertex)])]);
                let twice_area = (q - p).cross(r - p);
                measured.volume += (p - centre).dot(twice_area) / 6.0;
                measured.area += if other == OUTSIDE { 0.0 } else { twice_area.length() / 2.0 };
                corners.into_iter().for_each(|corner| measured.include(corner));
            }
            (surface.material, measured)
        };
        Ok(own.surfaces.iter().map(measure).collect::<Vec<_>>())
    };
    let blocks: Vec<usize> =
        (0..materials.heads().len()).filter(|&block| materials.heads()[block].exposed.count() > 0).collect();
    let mut totals = vec![Measurement::default(); usize::from(u8::MAX) + 1];
    for (number, batch) in blocks.chunks(BATCH).enumerate() {
        watching::report(number * BATCH, blocks.len())?;
        for (material, part) in in_order(batch, || (), measure_block)?.into_iter().flatten() {
            totals[usize::from(material)].add(part, 1.0);
        }
    }
    Ok(totals)
}
