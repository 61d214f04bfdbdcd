//! The areas and volumes of materials, from their interfaces at full resolution.

use std::collections::BTreeMap;

use glam::Vec3;
use isostream_hierarchy::Tetrahedron;
use isostream_protocol::Grid;
use isostream_store::StoreError;
use isostream_store::materials::{Materials, OUTSIDE, Roster};

use super::cursor::MaterialCursor;
use super::kernel::{Interface, Kernel};
use crate::diamonds::{Detail, leaves};
use crate::measure::Measurement;
use crate::welding::in_order;

/// The leaves whose results are held at a time.
const BATCH: usize = 4096;

/// Measures each of the materials `ids`. Each of the `groups` comes with a way to measure some of its numbers.
pub(crate) fn measure_groups<'a, F: Fn(&[u8]) -> Result<Vec<Measurement>, StoreError>>(
    ids: &[i64],
    groups: impl Iterator<Item = (&'a Roster, F)>,
) -> Result<Vec<Measurement>, StoreError> {
    let mut by_id = BTreeMap::new();
    for (roster, measure) in groups {
        let numbers: Vec<u8> = ids.iter().filter_map(|&id| roster.number(id)).collect();
        if !numbers.is_empty() {
            by_id.extend(roster.ids().into_iter().zip(measure(&numbers)?.into_iter().skip(1)));
        }
    }
    Ok(ids.iter().map(|id| by_id.get(id).copied().unwrap_or_default()).collect())
}

/// A measurement for each number of a material. Only those of `numbers` are whole.
pub(crate) fn measure_group(materials: &Materials, numbers: &[u8]) -> Result<Vec<Measurement>, StoreError> {
    let cursor = || MaterialCursor::new(materials, numbers.iter().copied().collect());
    let measure_leaf = |(cursor, kernel): &mut (MaterialCursor, Kernel), (_, leaf): &(_, Tetrahedron)| {
        let interfaces = kernel.run_in_even_space(materials, &mut cursor.reader.vertices, leaf, Detail::Triangles)?;
        Ok(interfaces.iter().map(|own| (own.sides, measure_interface(own, materials.grid()))).collect::<Vec<_>>())
    };
    let mut totals = vec![Measurement::default(); usize::from(u8::MAX) + 1];
    for batch in leaves(materials.grid(), None, cursor)?.parts.chunks(BATCH) {
        for (sides, part) in in_order(batch, || (cursor(), Kernel::default()), measure_leaf)?.into_iter().flatten() {
            let reversed = Measurement { volume: -part.volume, ..part };
            for (side, part) in sides.into_iter().zip([part, reversed]).filter(|(side, _)| *side > 0) {
                totals[side as usize].add(part, 1.0);
            }
        }
    }
    Ok(totals)
}

/// Its volume is what the divergence theorem makes it add to its first side. That may be negative.
fn measure_interface(interface: &Interface, grid: &Grid) -> Measurement {
    let world_from_index = grid.affine();
    let (vertices, triangles) = interface.patch.piece();
    let indices: Vec<_> = vertices.iter().map(|vertex| Vec3::from(vertex.position).as_dvec3()).collect();
    let mut measured = Measurement::default();
    indices.iter().for_each(|&index| measured.include(world_from_index.transform_point3(index)));
    for triangle in triangles {
        let [first, second, third] = triangle.map(|corner| indices[usize::from(corner)]);
        let edges = [second - first, third - first];
        measured.volume += first.dot(edges[0].cross(edges[1])) / 6.0;
        if interface.sides[1] != OUTSIDE {
            let [one, other] = edges.map(|edge| world_from_index.transform_vector3(edge));
            measured.area += one.cross(other).length() / 2.0;
        }
    }
    Measurement { volume: measured.volume * world_from_index.matrix3.determinant().abs(), ..measured }
}
