//! The parts of a mesh's boundary that are at or above an isovalue. With the isosurface they bound a solid.

use std::collections::hash_map::Entry;

use glam::DVec3;
use isostream_protocol::chunk::Normal;
use isostream_store::StoreError;
use isostream_store::mesh::area;
use rustc_hash::FxHashMap;

use super::kernel;
use super::surface::MeshSurface;
use crate::welding::Piece;

/// A face's corners, counter-clockwise from outside its cell.
struct Face {
    points: Vec<DVec3>,
    values: Vec<f64>,
}

/// One piece for each face that only one cell has. A cell with a missing value counts as none.
pub(super) fn caps(surface @ MeshSurface { field, iso }: &MeshSurface) -> Result<Vec<Piece>, StoreError> {
    // Blocks number their points apart, so a face is named by the places of its corners.
    let mut open = FxHashMap::<Vec<[u64; 3]>, Face>::default();
    for (number, _) in field.spans().iter().enumerate().filter(|(_, span)| span.high >= *iso) {
        let block = field.geometry().block(number)?;
        let own = field.values(number)?;
        let value = |node: &u16| own.values[usize::from(*node)];
        for (shape, nodes) in
            block.cells.iter().filter(|(shape, nodes)| !shape.is_flat() && nodes.iter().map(value).all(f64::is_finite))
        {
            for face in shape.faces() {
                let corners = face.iter().map(|&corner| &nodes[usize::from(corner)]);
                let values: Vec<f64> = corners.clone().map(value).collect();
                if values.iter().all(|value| value < iso) {
                    continue;
                }
                let points: Vec<DVec3> = corners.map(|&node| block.points[usize::from(node)]).collect();
                let mut name: Vec<_> = points.iter().map(|point| (*point + 0.0).to_array().map(f64::to_bits)).collect();
                name.sort_unstable();
                name.dedup();
                match open.entry(name) {
                    Entry::Occupied(shared) => drop(shared.remove()),
                    Entry::Vacant(new) if new.key().len() > 2 => drop(new.insert(Face { points, values })),
                    Entry::Vacant(_collapsed) => {}
                }
            }
        }
    }
    Ok(open.values().map(|face| face.cap(surface.iso)).collect())
}

impl Face {
    /// A fan for each run of corners that are inside, as the kernel cuts those off one by one.
    fn cap(&self, iso: f64) -> Piece {
        let count = self.points.len();
        let normal = Normal::along(area(count, |corner| self.points[corner]).normalize_or(DVec3::Z).as_vec3());
        let is_inside = |corner: usize| self.values[corner % count] >= iso;
        let crossing = |inside: usize, outside: usize| {
            let edge = [inside, outside].map(|corner| (corner % count) as u16);
            kernel::position(&self.points, edge, kernel::share(&self.values, iso, edge))
        };
        let mut rings = vec![self.points.clone(); usize::from((0..count).all(is_inside))];
        for before in (0..count).filter(|&corner| !is_inside(corner) && is_inside(corner + 1)) {
            let run = (before + 1..).take_while(|&corner| is_inside(corner));
            let last = before + run.clone().count();
            let corners = run.map(|corner| self.points[corner % count]);
            rings.push(
                [crossing(before + 1, before)].into_iter().chain(corners).chain([crossing(last, last + 1)]).collect(),
            );
        }
        let (mut vertices, mut triangles) = <Piece>::default();
        for ring in rings {
            let first = vertices.len() as u16;
            triangles.extend((2..ring.len() as u16).map(|end| [first, first + end - 1, first + end]));
            vertices.extend(ring.into_iter().map(|position| (position, normal)));
        }
        (vertices, triangles)
    }
}
