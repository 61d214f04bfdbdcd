//! Exodus II: a mesh in NetCDF, with its cells in blocks of one type each, and its variables at every time.

use std::path::Path;
use std::sync::Arc;

use isostream_files::scratch::Array;

use crate::Options;
use crate::fault::{Result, quoted};
use crate::labelled::Container;
use crate::layout::NdArray;
use crate::mesh::{self, CellList, Faces, Lists, Piece, PieceData, arrays, node};
use crate::variable::{Centring, Contents, Variable};

pub(super) fn recognizes(file: &Container) -> bool {
    file.has_dimension("num_nodes") && (file.has("coord") || file.has("coordx"))
}

/// A block of cells.
struct Block {
    number: usize,
    /// The nodes of each cell, counted from 1.
    nodes: NdArray,
    vtk_type: u8,
    /// Which of a cell's nodes VTK has in each place.
    order: Vec<usize>,
}

impl Block {
    /// Block `number`, unless it is empty or not solid. It `takes_flat` cells in place of solid ones if asked.
    fn read(file: &Container, number: usize, takes_flat: bool) -> Result<Option<Self>> {
        let name = format!("connect{number}");
        let kind = file.attributes(&name).joined("elem_type").unwrap_or_default().to_uppercase();
        let width = file.array(&name).and_then(|array| array.shape.get(1).copied()).unwrap_or(0);
        // Exodus has the middles of the upright edges before those of the top, and a hexahedron's centre before its faces.
        let hexahedron = || (0..12).chain(16..20).chain(12..16).chain([23, 24, 25, 26, 21, 22, 20]);
        let wedge = || (0..9).chain(12..15).chain(9..12).chain(15..18);
        let (vtk_type, order) = match (kind.get(..3).unwrap_or_default(), width) {
            _ if file.has(&format!("facconn{number}")) => {
                refuse!(
                    "its block {number} has polyhedra, which are not read from Exodus. Save it from ParaView as .vtu."
                )
            }
            ("TRI", 3..6) if takes_flat => (5, (0..3).collect()),
            ("TRI", 6 | 7) if takes_flat => (22, (0..6).collect()),
            ("QUA" | "SHE", 4..8) if takes_flat => (9, (0..4).collect()),
            ("QUA" | "SHE", 8) if takes_flat => (23, (0..8).collect()),
            ("QUA" | "SHE", 9) if takes_flat => (28, (0..9).collect()),
            ("HEX", _) if kind.contains("SHELL") => return Ok(None),
            ("TET", 4..10) => (10, (0..4).collect()),
            ("TET", 10..=15) => (24, (0..10).collect()),
            ("PYR", 5..13) => (14, (0..5).collect()),
            ("PYR", 13..=19) => (27, (0..13).collect()),
            ("WED", 6..15) => (13, (0..6).collect()),
            ("WED", 15..18 | 19..=21) => (26, wedge().take(15).collect()),
            ("WED", 18) => (32, wedge().collect()),
            ("HEX", 8..20) => (12, (0..8).collect()),
            ("HEX", 20) => (25, hexahedron().take(20).collect()),
            ("HEX", 27) => (29, hexahedron().collect()),
            ("TET" | "PYR" | "WED" | "HEX", _) => {
                refuse!("its block {number} has {} of {width} nodes, which is not read", quoted(&kind))
            }
            _ => return Ok(None),
        };
        Ok(Some(Self { number, nodes: file.table(&name)?, vtk_type, order }))
    }

    fn cells(&self) -> u64 {
        self.nodes.shape[0]
    }
}

fn cell_list(blocks: &[Block]) -> Result<CellList> {
    let mut types = Array::default();
    let mut nodes = Lists::default();
    for block in blocks {
        for cell in block
            .nodes
            .collect(|number| node(number - 1.0))?
            .chunks_exact(block.nodes.count() as usize / block.cells().max(1) as usize)
        {
            nodes.items.extend(block.order.iter().map(|&place| cell[place]));
            nodes.end_list();
            types.push(block.vtk_type);
        }
    }
    Ok(CellList::Listed { types, nodes, faces: Faces::InNodes })
}

pub(super) fn read(path: &Path, file: &Container, _: &Options) -> Result<Vec<Contents>> {
    let coordinates: Vec<NdArray> = match file.table("coord") {
        Ok(all) if let Some(&axes @ (2 | 3)) = all.shape.first() => {
            (0..axes).map(|axis| all.entry(axis)).collect::<Result<_>>()?
        }
        _ if file.has("coordy") => {
            let names = ["coordx", "coordy"].into_iter().chain(file.has("coordz").then_some("coordz"));
            names.map(|name| file.table(name)).collect::<Result<_>>()?
        }
        _ => refuse!("its mesh is neither 2-D nor 3-D, so there is nothing to contour"),
    };
    let points_of = if coordinates.len() == 2 { mesh::planar_points } else { mesh::points };
    let number_of = |name: &str| name.strip_prefix("connect").or(name.strip_prefix("facconn"))?.parse::<usize>().ok();
    let blocks = |takes_flat: bool| -> Result<Arc<[Block]>> {
        let numbers = file.arrays.iter().filter(|array| array.count() > 0).filter_map(|array| number_of(&array.name));
        numbers.filter_map(|number| Block::read(file, number, takes_flat).transpose()).collect()
    };
    let blocks = Some(blocks(false)?).filter(|solid| !solid.is_empty()).map_or_else(|| blocks(true), Ok)?;
    let (points, cells) = (coordinates[0].count(), blocks.iter().map(Block::cells).fold(0, u64::saturating_add));
    let times = file.has("time_whole").then(|| file.numbers("time_whole")).transpose()?.unwrap_or_default();
    if times.is_empty() {
        refuse!("it has a mesh and no results, so there is nothing to contour");
    }
    let [on_nodes, on_cells] = ["name_nod_var", "name_elem_var"].map(|name| file.attributes("").texts(name));
    let nodal = |number: usize, step: u64| match file.table("vals_nod_var") {
        Ok(all) => all.entry(step)?.entry(number as u64),
        Err(_) => file.table(&format!("vals_nod_var{}", number + 1))?.entry(step),
    };
    let displacements = displacements(&on_nodes, coordinates.len());
    let read_step = |(step, &time): (u64, &f64)| {
        let mut contents = Contents::of(path, Vec::new());
        for (number, &name) in on_nodes.iter().enumerate() {
            contents
                .add(name, arrays::of_numbers((name, Centring::Points), nodal(number, step)?, points).and_then(scalar));
        }
        for (number, &name) in on_cells.iter().enumerate() {
            let part = |block: &Block| {
                let array = format!("vals_elem_var{}eb{}", number + 1, block.number);
                let own = || {
                    scalar(arrays::of_numbers(
                        (name, Centring::Cells),
                        file.table(&array)?.entry(step)?,
                        block.cells(),
                    )?)
                };
                Ok((file.has(&array).then(own).transpose()?, block.cells()))
            };
            let parts = blocks.iter().map(part).collect::<Result<Vec<_>>>()?;
            if parts.iter().any(|part| part.0.is_some()) {
                contents.add_on(name, Centring::Cells, arrays::concatenated(parts));
            }
        }
        let moves = displacements.iter().flatten().map(|&number| nodal(number, step)).collect::<Result<Vec<_>>>()?;
        if !moves.is_empty() {
            contents
                .variables
                .iter_mut()
                .for_each(|variable| variable.note("its points are moved by its displacements"));
        }
        let (coordinates, blocks) = (coordinates.clone(), blocks.clone());
        let read = move || {
            let mut points = points_of(&coordinates)?;
            if !moves.is_empty() {
                points.iter_mut().zip(&points_of(&moves)?).for_each(|(point, by)| *point += by);
            }
            Ok(PieceData::new(points, cell_list(&blocks)?))
        };
        contents.pieces.push(Piece { path: path.into(), points, cells, read: Arc::new(read) });
        Ok(contents.into_step(step as usize, Some(time)))
    };
    (0..).zip(&times).map(read_step).collect()
}

fn scalar(variable: Variable) -> Result<Variable> {
    Ok(Some(variable).filter(|own| own.components.len() == 1).ok_or("it has more values than the mesh needs")?)
}

/// The numbers of the variables that move the points. As in ParaView, their names start with "dis" and end in x, y and z.
fn displacements(names: &[&str], axes: usize) -> Option<Vec<usize>> {
    let names: Vec<String> = names.iter().map(|name| name.to_lowercase()).collect();
    let stem = names.iter().find_map(|name| name.strip_suffix('x').filter(|stem| stem.starts_with("dis")))?;
    ["x", "y", "z"][..axes].iter().map(|axis| names.iter().position(|name| *name == format!("{stem}{axis}"))).collect()
}
