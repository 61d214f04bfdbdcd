//! The surfaces of materials.
//!
//! A chunk has one patch for each pair of materials that meet in its tetrahedron. Both materials use that patch, so
//! their surfaces have neither a gap nor an overlap.

mod capped;
mod cells;
mod choice;
mod cursor;
mod group;
mod kernel;
mod layer;
mod measure;
mod points;

use std::sync::Arc;

use isostream_files::surface::SurfaceMesh;
use isostream_hierarchy::Tetrahedron;
use isostream_protocol::chunk::Vertex;
use isostream_store::StoreError;
use isostream_store::materials::Materials;

use crate::diamonds::{Detail, coarsest_front, leaves};
use crate::volume::stretched;
pub(crate) use capped::capped_mesh;
pub(crate) use choice::Choice;
use cursor::MaterialCursor;
pub(crate) use group::Group;
use kernel::{Interface, Kernel};
pub(crate) use layer::MaterialLayer;
pub(crate) use measure::{measure_group, measure_groups};

/// The whole closed surface of the material `id`, facing outwards: at full resolution, or to within `distance`.
pub(crate) fn material_mesh(materials: &Materials, id: i64, distance: Option<f64>) -> Result<SurfaceMesh, StoreError> {
    let grid = materials.grid();
    let number = materials.roster().number(id);
    let cursor = || MaterialCursor::new(materials, number.into_iter().collect());
    let front = distance
        .map(|distance| coarsest_front(grid, materials.stretch().map(Arc::as_ref), cursor, distance))
        .transpose()?;
    let contour = |(cursor, kernel): &mut (MaterialCursor, Kernel), leaf: &Tetrahedron| {
        let interfaces = kernel.run(materials, &mut cursor.reader.vertices, leaf, Detail::Triangles)?;
        let piece = |interface: &Interface| {
            number.filter(|&own| interface.sides.contains(&own.into())).map(|own| interface.facing_out_of(own).piece())
        };
        Ok(interfaces.iter().filter_map(piece).collect::<Vec<(Vec<Vertex>, _)>>())
    };
    let mut mesh = leaves(grid, front.as_ref(), cursor)?.weld(|| (cursor(), Kernel::default()), contour)?;
    materials.stretch().inspect(|stretch| stretched::place(&mut mesh, grid, stretch));
    Ok(mesh)
}
