//! `.vtu`, `.vts`, any other grid that is needed as a mesh, and their parallel forms, which name a file for each piece.

use std::sync::Arc;

use isostream_files::scratch::Array;

use super::array::DataArray;
use super::image::{Extent, Geometry};
use super::mesh::POLY_LISTS;
use super::xml::{Document, array_in, array_names};
use super::{ghosts, mesh};
use crate::fault::{Result, quoted, within};
use crate::fields::to_numbers;
use crate::files;
use crate::header::xml::Element;
use crate::mesh::{CellList, Faces, Lists, POLYHEDRON, Piece, PieceData, arrays, cell_type, may_be_solid, node};
use crate::variable::{Centring, Contents};

#[derive(Clone)]
struct Part {
    document: Arc<Document>,
    /// Its place among the children of the data set.
    number: usize,
    /// Its extent, if it is structured.
    lattice: Option<Extent>,
    /// How many points and cells it has.
    counts: [u64; 2],
    /// The name of the element that lists its cells.
    group: &'static str,
}

/// If it `is_block` of a larger whole, it may have no cells.
pub(super) fn open(document: Document, is_block: bool) -> Result<Contents> {
    let mut contents = Contents::of(&document.path, Vec::new());
    let mut parts = Vec::new();
    for document in document.into_parts()?.into_iter().map(Arc::new) {
        within(&document.path, || {
            for (number, element) in document.data_set()?.children.iter().enumerate().filter(|(_, e)| e.is("Piece")) {
                parts.extend(Part::of(&document, number, element)?);
            }
            Ok(())
        })?;
    }
    let is_solid = |part: &Part| within(&part.document.path, || part.is_solid());
    if is_block && parts.is_empty() {
        return Ok(contents);
    }
    contents.has_no_solids =
        is_block && parts.iter().map(is_solid).find(|is_solid| !matches!(is_solid, Ok(false))).transpose()?.is_none();
    let first = parts.first().ok_or("it has no piece with cells in it")?;
    let time = first.document.time();
    for centring in [Centring::Points, Centring::Cells] {
        for name in array_names(first.element()?, centring) {
            let array = |part: &Part| {
                let lacking = || format!("a piece in {} lacks it", quoted(&files::name_of(&part.document.path)));
                let element = array_in(part.element()?, centring, name)?;
                let tuples = part.counts[centring as usize];
                let array = part.document.array(element.ok_or_else(lacking)?, tuples)?;
                Ok((Some(mesh::variable(&array, tuples, centring, time)?), tuples))
            };
            contents.add_on(
                name,
                centring,
                parts.iter().map(array).collect::<Result<_>>().and_then(arrays::concatenated),
            );
        }
    }
    let piece = |part: Part| {
        let path = part.document.path.clone();
        let [points, cells] = part.counts;
        Piece { path, points, cells, read: Arc::new(move || part.read()) }
    };
    Ok(Contents { pieces: parts.into_iter().map(piece).collect(), ..contents })
}

impl Part {
    /// None if it has no cells.
    fn of(document: &Arc<Document>, number: usize, element: &Element) -> Result<Option<Self>> {
        let count = |name| element.require(name).and_then(|_| Ok(element.count(name)?.unwrap_or(0)));
        let (lattice, counts) = if document.data_set()?.is("UnstructuredGrid") {
            (None, [count("NumberOfPoints")?, count("NumberOfCells")?])
        } else if document.data_set()?.is("PolyData") {
            let counts = POLY_LISTS.iter().map(|(name, _)| element.count(&format!("NumberOf{name}")));
            let cells = counts.collect::<Result<Vec<_>>>()?.into_iter().flatten().fold(0, u64::saturating_add);
            (None, [count("NumberOfPoints")?, cells])
        } else if let Some(extent) = Extent::parse("Extent", element.require("Extent")?)? {
            (Some(extent), [extent.count(Centring::Points)?, extent.count(Centring::Cells)?])
        } else {
            return Ok(None);
        };
        Ok((counts[1] > 0).then(|| Self { document: document.clone(), number, lattice, counts, group: "Cells" }))
    }

    fn element(&self) -> Result<&Element> {
        Ok(&self.document.data_set()?.children[self.number])
    }

    fn read(&self) -> Result<PieceData> {
        let document = &self.document;
        let element = self.element()?;
        let points = match (self.lattice, element.child("Points").and_then(|points| points.child("DataArray"))) {
            (_, Some(points)) => mesh::points(&document.array(points, self.counts[0])?)?,
            (Some(extent), None) if document.data_set()?.is("ImageData") => document.image_geometry()?.points(extent),
            (Some(extent), None) => {
                Geometry::Coordinates(document.coordinates(element, extent.dims(Centring::Points))?).points(extent)
            }
            (None, None) => refuse!("a piece has no Points"),
        };
        let ghosts = |centring: Centring| {
            for (name, bits) in ghosts::MESH_ARRAYS {
                if let Some(array) = array_in(element, centring, name)? {
                    return document.array(array, self.counts[centring as usize])?.collect(bits);
                }
            }
            Ok(Default::default())
        };
        let cells = self
            .lattice
            .map_or_else(|| self.cells(), |extent| Ok(CellList::Structured(extent.dims(Centring::Points))))?;
        Ok(PieceData { points, cells, ghosts: [ghosts(Centring::Points)?, ghosts(Centring::Cells)?] })
    }

    /// The element of the array of its cells that is called `name`.
    fn cell_element(&self, name: &str) -> Result<Option<&Element>> {
        let listed = self.element()?.child(self.group).map_or(&[][..], |cells| &cells.children);
        Ok(listed.iter().find(|array| array.get("Name").is_some_and(|own| own.eq_ignore_ascii_case(name))))
    }

    fn cell_array(&self, name: &str, count: u64) -> Result<DataArray> {
        let found = self.cell_element(name)?.ok_or_else(|| format!("its {} have no array {name}", self.group))?;
        let array = self.document.array(found, count)?;
        if array.components == 1 { Ok(array) } else { refuse!("the {name} of its Cells must have one component") }
    }

    /// Whether any of its cells has a volume.
    fn is_solid(&self) -> Result<bool> {
        if let Some(extent) = self.lattice {
            return Ok(extent.first.cmplt(extent.last).all());
        }
        let types = self.cell_array("types", self.counts[1])?.table()?;
        let mut is_solid = false;
        types.each_run(1, |bytes| {
            let mut numbers = vec![0.0; bytes.len() / types.dtype.bytes()];
            to_numbers(types.dtype, bytes, &mut numbers);
            is_solid = numbers.into_iter().map(cell_type).any(may_be_solid);
            !is_solid
        })?;
        Ok(is_solid)
    }

    /// The `count` lists that end at the array `ends`, and whose items are in the array `items`.
    fn lists(&self, ends: &str, items: &str, count: u64) -> Result<Lists> {
        let mut ends = self.cell_array(ends, count)?.collect(|number| number as u64)?;
        if items == "faces" {
            // A cell that is no polyhedron has the offset −1.
            (1..ends.len()).for_each(|cell| ends[cell] = ends[cell].max(ends[cell - 1]));
        } else if let Some(cell) = ends.windows(2).position(|pair| pair[1] < pair[0]) {
            refuse!("cell {} has the offset {}, which is before that of cell {cell}", cell + 1, ends[cell + 1]);
        }
        Ok(Lists { items: self.cell_array(items, ends.last().copied().unwrap_or(0))?.collect(node)?, ends })
    }

    /// The cells of polygonal data.
    fn poly_cells(&self) -> Result<CellList> {
        let mut types = Array::default();
        let mut nodes = Lists::default();
        for (name, kind) in POLY_LISTS {
            let Some(count @ 1..) = self.element()?.count(&format!("NumberOf{name}"))? else { continue };
            let own = Self { group: name, document: self.document.clone(), ..*self }.lists(
                "offsets",
                "connectivity",
                count,
            )?;
            types.extend(own.ends.iter().map(|_| kind));
            nodes.append(&own);
        }
        Ok(CellList::Listed { types, nodes, faces: Faces::InNodes })
    }

    fn cells(&self) -> Result<CellList> {
        if self.document.data_set()?.is("PolyData") {
            return self.poly_cells();
        }
        let count = self.counts[1];
        let types = self.cell_array("types", count)?.collect(cell_type)?;
        let faces = if !types.contains(&POLYHEDRON) {
            Faces::InNodes
        } else if self.cell_element("polyhedron_offsets")?.is_some() {
            let of_cells = self.lists("polyhedron_offsets", "polyhedron_to_faces", count)?;
            let faces = of_cells.items.iter().max().map_or(0, |&last| u64::from(last) + 1);
            Faces::Numbered { points: self.lists("face_offsets", "face_connectivity", faces)?, of_cells }
        } else {
            Faces::Streams(self.lists("faceoffsets", "faces", count)?)
        };
        Ok(CellList::Listed { types, nodes: self.lists("offsets", "connectivity", count)?, faces })
    }
}
