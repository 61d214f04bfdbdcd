//! Legacy `.vtk` files of an unstructured grid, a structured one, or any other grid that is needed as a mesh.

use std::path::Path;
use std::sync::Arc;

use isostream_files::scratch::Array;

use super::array::DataArray;
use super::image::Extent;
use super::legacy_sections::Sections;
use super::{ghosts, mesh};
use crate::fault::Result;
use crate::mesh::{CellList, Faces, Lists, Piece, PieceData, cell_type, node};
use crate::variable::{Centring, Contents};

pub(super) fn open(path: &Path, sections: Sections) -> Result<Contents> {
    let counts = match (sections.lattice()?, &sections.points, &sections.types) {
        (Some(extent), ..) => [extent.count(Centring::Points)?, extent.count(Centring::Cells)?],
        (None, Some(points), Some(types)) => [points.tuples, types.tuples],
        (None, Some(points), None) if sections.kind == "POLYDATA" => {
            [points.tuples, poly_cells(&sections)?.0.len() as u64]
        }
        _ => refuse!("it lacks its POINTS or its CELL_TYPES"),
    };
    let mut contents = Contents::of(path, Vec::new());
    let time = sections.time();
    for (centring, array) in sections.arrays() {
        contents.add_on(&array.name, centring, mesh::variable(array, counts[centring as usize], centring, time));
    }
    let read = Arc::new(move || read(&sections, counts[0]));
    Ok(Contents { pieces: vec![Piece { path: path.into(), points: counts[0], cells: counts[1], read }], ..contents })
}

fn read(sections: &Sections, count: u64) -> Result<PieceData> {
    let lattice: Option<Extent> = sections.lattice()?;
    let points = match (&sections.points, lattice) {
        (Some(points), _) if points.tuples == count => mesh::points(points)?,
        (None, Some(extent)) => sections.geometry(extent)?.points(extent),
        _ => refuse!("its POINTS do not match its DIMENSIONS"),
    };
    let cells = match (lattice, &sections.cells[..], &sections.types) {
        (Some(extent), ..) => CellList::Structured(extent.dims(Centring::Points)),
        (None, arrays, Some(types)) => listed(arrays, types.collect(cell_type)?)?,
        _ if sections.kind == "POLYDATA" => {
            let (types, nodes) = poly_cells(sections)?;
            CellList::Listed { types, nodes, faces: Faces::InNodes }
        }
        _ => refuse!("it lacks its CELL_TYPES"),
    };
    let ghosts = |wanted: Centring| {
        for (name, bits) in ghosts::MESH_ARRAYS {
            if let Some((_, array)) =
                sections.arrays().find(|(centring, array)| *centring == wanted && array.name == name)
            {
                return array.collect(bits);
            }
        }
        Ok(Array::default())
    };
    Ok(PieceData { points, cells, ghosts: [ghosts(Centring::Points)?, ghosts(Centring::Cells)?] })
}

/// The type and the nodes of each cell of polygonal data.
fn poly_cells(sections: &Sections) -> Result<(Array<u8>, Lists)> {
    let mut types = Array::default();
    let mut nodes = Lists::default();
    for (arrays, (_, kind)) in sections.poly_cells.iter().zip(mesh::POLY_LISTS).filter(|own| !own.0.is_empty()) {
        let own = lists(arrays)?;
        types.extend(own.ends.iter().map(|_| kind));
        nodes.append(&own);
    }
    Ok((types, nodes))
}

fn listed(arrays: &[DataArray], types: Array<u8>) -> Result<CellList> {
    let nodes = lists(arrays)?;
    if nodes.ends.len() != types.len() {
        refuse!("its CELLS list {} cells, but its CELL_TYPES {}", nodes.ends.len(), types.len());
    }
    Ok(CellList::Listed { types, nodes, faces: Faces::InNodes })
}

/// From version 5 on, `arrays` are offsets and nodes. Before, one array has each cell's count of nodes before those.
fn lists(arrays: &[DataArray]) -> Result<Lists> {
    let (ends, nodes) = match arrays {
        [offsets, nodes] => {
            (offsets.collect(|end| end as u64)?.iter().skip(1).copied().collect(), nodes.collect(node)?)
        }
        [counted] => {
            let mut numbers = counted.collect(node)?;
            let mut ends = Array::default();
            let mut at = 0;
            let mut kept = 0;
            while let Some(&count) = numbers.get(at) {
                let cell = ends.len();
                let count = count as usize;
                if count >= numbers.len() - at {
                    refuse!("cell {cell} has {count} nodes, which run past the end of its CELLS");
                }
                numbers.copy_within(at + 1..=at + count, kept);
                (at, kept) = (at + 1 + count, kept + count);
                ends.push(kept as u64);
            }
            (ends, numbers)
        }
        _ => refuse!("it lacks its CELLS"),
    };
    Ok(Lists { ends, items: nodes })
}
