//! Whether a mesh has two dimensions, and the plane that it then lies in. All steps of a store must agree on both.

use std::path::Path;

use glam::DVec3;
use isostream_protocol::Plane;
use isostream_store::StoreError;
use isostream_store::manifest::FLAT_CELLS;
use isostream_store::mesh::area;

use super::blocks::bounds;
use crate::destination::Destination;
use crate::input::Mesh;

/// The points of a planar mesh are within this share of its size from its plane. That covers the rounding of an `f32`.
const PLANAR: f64 = 1e-5;

/// Tells a new store what its first step `mesh` is, or refuses a later step that is something else.
pub(super) fn settle(path: &Path, mesh: &Mesh, destination: &mut Destination) -> Result<(), StoreError> {
    let is_flat = mesh.cells.is_flat();
    let manifest = &mut destination.store.manifest;
    if is_flat && destination.store.log.read().is_ok_and(|log| log.steps.is_empty()) {
        manifest.allow(FLAT_CELLS);
        manifest.normal = mean_normal(mesh).filter(|&normal| is_normal_to(mesh, normal)).map(Into::into);
        return destination.write_manifest();
    }
    let kinds = ["solid cells", "only flat cells"];
    let cause = if is_flat != manifest.allows(FLAT_CELLS) {
        format!("it has {}, but the other steps have {}", kinds[usize::from(is_flat)], kinds[usize::from(!is_flat)])
    } else if let Some(normal) = manifest.normal.map(DVec3::from).filter(|&normal| !is_normal_to(mesh, normal)) {
        // A sheet that bends after its first step is a shell. Only a store that nobody has seen yet can still say so.
        if destination.is_published() {
            format!("it is not flat across {normal}, as the other steps are")
        } else {
            destination.store.manifest.normal = None;
            return destination.write_manifest();
        }
    } else {
        return Ok(());
    };
    Err(StoreError::input(path, format!("{cause}. Put it in a store of its own.")))
}

/// The direction that most of its area faces, whichever way its cells go round.
fn mean_normal(Mesh { points, cells }: &Mesh) -> Option<DVec3> {
    let areas = cells.iter().map(|(_, nodes)| area(nodes.len(), |corner| points[nodes[corner] as usize]));
    let sum = areas.fold(DVec3::ZERO, |sum, own| if sum.dot(own) < 0.0 { sum - own } else { sum + own });
    (sum / sum.abs().max_element()).try_normalize().map(|normal| Plane::picture_axes(normal)[2])
}

fn is_normal_to(Mesh { points, cells }: &Mesh, normal: DVec3) -> bool {
    let used = || cells.iter().flat_map(|(_, nodes)| nodes).map(|&node| points[node as usize]);
    let [low, high] = bounds(used());
    let [least, most] = bounds(used().map(|point| DVec3::splat(normal.dot(point - low))));
    most.x - least.x <= PLANAR * low.distance(high)
}
