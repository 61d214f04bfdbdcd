//! What a view of a mesh has: isosurfaces, materials, slices, an outline and a boundary.

use std::sync::Arc;

use isostream_protocol::outline::Outline;
use isostream_protocol::{AxisScale, Backdrop, Budget, Grid, Method, Payload};
use isostream_store::mesh::Geometry;

use super::contour::MeshContour;
use super::materials::MaterialView;
use super::span::IndexKind;
use super::surface::MeshSurface;
use crate::view::{ChunkKey, EncodedBatch, Place, Request, Rounding, Sink, SourceId, Stop, digest_floats};

pub(super) struct MeshPlan {
    pub request: Request<MeshSurface>,
    pub geometry: Arc<Geometry>,
    pub materials: Vec<MaterialView>,
    pub is_flat: bool,
    pub span_index: IndexKind,
    /// The space of the stored normals.
    pub stored_scale: AxisScale,
}

/// Which parts of a plan to draw as patches, and with how many triangles.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    pub has_surfaces: bool,
    /// The materials, the slices, the outline and the boundary.
    pub has_others: bool,
    pub backdrop: Backdrop,
    pub budget: u64,
}

impl MeshPlan {
    /// All of its parts, within `budget` or the least budget that a client may have.
    pub fn everything(&self, budget: u64) -> Scope {
        let budget = Budget::for_primitives(budget).affordable_primitives();
        Scope { has_surfaces: true, has_others: true, backdrop: self.request.view.backdrop, budget }
    }

    /// The request's grid in the mesh's own coordinates.
    fn unscaled_grid(&self) -> Grid {
        self.request.view.options.axis_scale.inverse().grid(&self.request.grid)
    }

    /// All parts in `scope` but the outline.
    pub fn contours(&self, scope: Scope) -> Vec<MeshContour> {
        let Request { view, layers, sliced, material_colouring, .. } = &self.request;
        let grid = &self.unscaled_grid();
        let scale = view.options.axis_scale;
        let normal_scale = scale.over(self.stored_scale);
        let surfaces = layers.iter().filter(|_| scope.has_surfaces);
        let mut contours: Vec<_> = surfaces.map(|layer| MeshContour::of_layer(layer, grid, normal_scale)).collect();
        if !scope.has_others {
            return contours;
        }
        for group in &self.materials {
            contours.extend(MeshContour::of_materials(group, material_colouring.as_ref(), grid, normal_scale));
        }
        for ((number, field), slice) in (0..).zip(sliced).zip(&view.slices) {
            let plane = scale.inverse().plane(slice.plane);
            match field {
                Some(field) => {
                    contours.push(MeshContour::of_slice(number, field, (!self.is_flat).then_some(plane), grid))
                }
                None => contours.extend(
                    self.materials
                        .iter()
                        .flat_map(|group| MeshContour::of_sliced_materials(group, number, &plane, grid)),
                ),
            }
        }
        contours.extend(
            (view.options.boundary && !self.is_flat).then(|| MeshContour::of_boundary(&self.geometry, grid, scale)),
        );
        contours
    }

    /// Whether hidden patches are left out. A moving camera would soon look behind what is nearest, so it gets them all.
    pub fn is_culled(&self, scope: Scope) -> bool {
        scope.backdrop == Backdrop::Sparse && self.request.view.method != Method::None
    }

    /// Makes sure that the client will hold the outline, and returns its key.
    pub fn send_outline(&self, sink: &dyn Sink) -> Result<ChunkKey, Stop> {
        let grid = &self.unscaled_grid();
        let source = SourceId { data: self.geometry.id(), cut: digest_floats(grid.world_from_index.as_flattened()) };
        let key = ChunkKey { source, rounding: Rounding::Fixed, place: Place::Whole };
        if sink.claim(key) {
            let index_from_world = grid.affine().inverse();
            let ends = self.geometry.outline()?.into_iter().map(|end| index_from_world.transform_point3(end));
            let ends: Vec<[f32; 3]> = ends.map(|end| end.as_vec3().into()).collect();
            let payload = Payload::Outline(Outline::encode(ends.as_chunks().0));
            sink.send(EncodedBatch { payload, keys: vec![key], decoded_bytes: size_of_val(&*ends) as u64 });
        }
        Ok(key)
    }
}
