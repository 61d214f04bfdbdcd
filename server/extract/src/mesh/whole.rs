//! The whole surface of a mesh, with no view, in 64-bit world coordinates.

use glam::{DAffine3, DVec3};
use isostream_files::surface::SurfaceMesh;
use isostream_store::StoreError;

use super::caps::caps;
use super::kernel::Kernel;
use super::search::{Candidates, Route};
use super::{MeshSurface, kernel};
use crate::dataset::SurfaceOptions;
use crate::welding::{Piece, Sweep, in_order};

/// Where pieces come from.
enum Part {
    Block(usize),
    Cap(Piece),
}

fn contour_block(surface: &MeshSurface, route: &Route, kernel: &mut Kernel, block: usize) -> Result<Piece, StoreError> {
    let iso = surface.iso;
    let mut piece = <Piece>::default();
    route.visit(&surface.field, block, |Candidates { points, values, cells, chosen }| {
        kernel.classify(cells, &values.values, iso, chosen);
        let cut = kernel.cut(cells);
        let vertex = |&edge: &[u16; 2]| {
            let share = kernel::share(&values.values, iso, edge);
            (kernel::position(points, edge, share), kernel::normal(points, &values.normals, edge, share))
        };
        piece = (cut.edges.iter().map(vertex).collect(), cut.triangles);
    })?;
    Ok(piece)
}

/// One piece for each block that may have some of `surface`.
pub fn contour_mesh(surface: &MeshSurface) -> Result<Vec<Piece>, StoreError> {
    let route = Route::to(surface, &[])?;
    let blocks: Vec<_> = surface.blocks().collect();
    in_order(&blocks, Kernel::default, |kernel, &block| contour_block(surface, &route, kernel, block))
}

/// Simplifies a mesh's surface: its vertices move to the points of a lattice, and those that meet become one.
pub(super) struct Snapping {
    origin: DVec3,
    step: Option<f64>,
    /// No vertex moves further than this along an axis.
    pub margin: DVec3,
}

impl Snapping {
    /// Vertices in the box from `low` to `high` move by up to `distance`, or without one not at all.
    pub fn new([low, high]: [DVec3; 2], distance: Option<f64>) -> Self {
        let step = distance.map(|distance| 2.0 * distance / 3f64.sqrt());
        let step = step.filter(|&step| step > 1e-12 * low.distance(high));
        Self { origin: low, step, margin: step.unwrap_or(0.0) + 1e-9 * low.abs().max(high.abs()) }
    }

    pub fn apply(&self, mut piece: Piece) -> Piece {
        if let Some(step) = self.step {
            for (position, _) in &mut piece.0 {
                *position = self.origin + ((*position - self.origin) / step).round() * step;
            }
        }
        piece
    }
}

/// The pieces of `surface`, joined, to within the distance of the options.
pub fn mesh_surface_of(
    surface: &MeshSurface,
    SurfaceOptions { distance, is_capped }: SurfaceOptions,
) -> Result<SurfaceMesh, StoreError> {
    let route = Route::to(surface, &[])?;
    let geometry = surface.field.geometry();
    let [low, high] = geometry.bounds();
    let snapping = Snapping::new([low, high], distance);
    let margin = snapping.margin;
    let block = |block: usize| (DVec3::from(geometry.blocks()[block].bounds[0]) - margin, Part::Block(block));
    let cap = |cap: Piece| (cap.0.iter().fold(high, |least, vertex| least.min(vertex.0)) - margin, Part::Cap(cap));
    let mut parts: Vec<_> = surface.blocks().map(block).collect();
    if is_capped {
        parts.extend(caps(surface)?.into_iter().map(cap));
    }
    let contour = |kernel: &mut Kernel, part: &Part| {
        let piece = match part {
            Part::Block(block) => contour_block(surface, &route, kernel, *block)?,
            Part::Cap(cap) => cap.clone(),
        };
        Ok(vec![snapping.apply(piece)])
    };
    Sweep { parts, axis: (high - low).max_position(), to_world: DAffine3::IDENTITY }.weld(Kernel::default, contour)
}
