//! XDMF's unstructured cells. Their nodes are in VTK's order.

use isostream_files::scratch::Array;
use isostream_store::grouped;

use super::document::Node;
use super::item;
use crate::fault::{Result, quoted};
use crate::layout::NdArray;
use crate::mesh::{CellList, Faces, Lists, POLYHEDRON, is_flat, may_be_solid, node};

/// A type of cell.
#[derive(Clone, Copy)]
struct Kind {
    /// Its number in a mixed list.
    number: u32,
    /// Its nodes, or 0 if a list states them.
    nodes: usize,
    vtk_type: u8,
}

/// The names of each type, its number in a mixed list, its nodes, and VTK's type.
const KINDS: [(&str, u32, usize, u8); 21] = [
    ("polyvertex", 1, 0, 2),
    ("polyline", 2, 0, 4),
    ("polygon", 3, 0, 7),
    ("triangle", 4, 3, 5),
    ("quadrilateral", 5, 4, 9),
    ("tetrahedron", 6, 4, 10),
    ("pyramid", 7, 5, 14),
    ("wedge", 8, 6, 13),
    ("hexahedron", 9, 8, 12),
    ("polyhedron", 16, 0, POLYHEDRON),
    ("edge_3", 34, 3, 21),
    ("quadrilateral_9 quad_9", 35, 9, 28),
    ("triangle_6 tri_6", 36, 6, 22),
    ("quadrilateral_8 quad_8", 37, 8, 23),
    ("tetrahedron_10 tet_10", 38, 10, 24),
    ("pyramid_13", 39, 13, 27),
    ("wedge_15", 40, 15, 26),
    ("wedge_18", 41, 18, 32),
    ("hexahedron_20 hex_20", 48, 20, 25),
    ("hexahedron_24 hex_24", 49, 24, 33),
    ("hexahedron_27 hex_27", 50, 27, 29),
];

fn kinds() -> impl Iterator<Item = (&'static str, Kind)> {
    KINDS.into_iter().map(|(names, number, nodes, vtk_type)| (names, Kind { number, nodes, vtk_type }))
}

#[derive(Clone)]
pub(super) struct Topology {
    /// The type of all cells, unless each starts with its own.
    kind: Option<Kind>,
    list: NdArray,
    /// The number that the list gives the first point.
    base: u32,
    pub cells: u64,
}

impl Topology {
    /// The cells of `topology`, whose type is `name`, unless none of them can be solid. It `takes_flat` ones too if asked.
    pub fn of(topology: &Node, name: &str, takes_flat: bool) -> Result<Option<Self>> {
        let kind = kinds().find(|(names, _)| names.split(' ').any(|known| known == name)).map(|(_, kind)| kind);
        if kind.is_some_and(|kind| !(may_be_solid(kind.vtk_type) || takes_flat && is_flat(kind.vtk_type)))
            || name.starts_with("2d")
        {
            return Ok(None);
        } else if name != "mixed" && kind.is_none() {
            refuse!(
                "its cells are of the type {}, which is not read. Write it with cells of order 1 or 2.",
                quoted(name)
            );
        } else if topology.word(&["Order"]).is_some() {
            refuse!("its cells have their nodes in an order of their own, which is not read");
        }
        let list = item::arrays(topology)?.into_iter().next().ok_or("its topology has no data item")?;
        let base = topology.element.count("BaseOffset")?.map_or(0, |base| base as u32);
        let stated = item::sizes(topology, "NumberOfElements")?.or(item::sizes(topology, "Dimensions")?);
        let mut own = Self { kind, list, base, cells: 0 };
        own.cells = match (kind.map_or(0, |kind| kind.nodes as u64), stated.as_deref()) {
            (0, Some(&[cells])) if cells != own.list.count() => cells,
            (0, _) => own.listed()?.0.len() as u64,
            (nodes, Some(&[cells, ..])) if cells.checked_mul(nodes) != Some(own.list.count()) => {
                refuse!(
                    "it has {} cells of {nodes} nodes, but lists {} nodes",
                    grouped(cells),
                    grouped(own.list.count())
                )
            }
            (nodes, _) => own.list.count() / nodes,
        };
        Ok(Some(own))
    }

    pub fn read(&self) -> Result<CellList> {
        let (types, nodes) = self.listed()?;
        Ok(CellList::Listed { types, nodes, faces: Faces::InNodes })
    }

    fn listed(&self) -> Result<(Array<u8>, Lists)> {
        let numbers = self.list.collect(node)?;
        let mut rest = &numbers[..];
        let mut types = Array::default();
        let mut lists = Lists::default();
        while !rest.is_empty() {
            let cell = types.len();
            let mut take = |count: usize| {
                rest.split_off(..count).ok_or_else(|| format!("its list of nodes ends within cell {cell}"))
            };
            let kind = match self.kind {
                Some(kind) => kind,
                None => {
                    let number = take(1)?[0];
                    let known = kinds().find(|(_, kind)| kind.number == number);
                    known.ok_or_else(|| format!("cell {cell} is of XDMF's type {number}, which is not read"))?.1
                }
            };
            let is_polyhedron = kind.vtk_type == POLYHEDRON;
            let faces = if is_polyhedron { take(1)?[0] } else { 1 };
            lists.items.extend(is_polyhedron.then_some(faces));
            for _ in 0..faces {
                let count = if kind.nodes == 0 { take(1)?[0] as usize } else { kind.nodes };
                lists.items.extend(is_polyhedron.then_some(count as u32));
                lists.items.extend(take(count)?.iter().map(|&point| point.checked_sub(self.base).unwrap_or(u32::MAX)));
            }
            lists.end_list();
            types.push(kind.vtk_type);
        }
        Ok((types, lists))
    }
}
