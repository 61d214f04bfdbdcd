//! VTK's files. `xml` and `legacy` find the arrays of any kind of data set. `image` places those of regular grids, and
//! `mesh` those of all others.

mod array;
mod blocks;
mod collection;
mod image;
mod legacy;
mod legacy_image;
mod legacy_mesh;
mod legacy_sections;
mod mesh;
mod xml;
mod xml_image;
mod xml_mesh;

use std::path::Path;

pub(crate) use collection::open_series;

use crate::Options;
use crate::fault::{Fault, Result, quoted};
use crate::variable::Contents;
use legacy_sections::Sections;
use xml::Document;

/// Opens an XML file, which may be a collection of steps.
pub(crate) fn open_xml(path: &Path, options: &Options) -> Result<Vec<Contents>> {
    let document = Document::read(path)?;
    if document.data_set()?.is("Collection") {
        collection::open_pvd(&document, options)
    } else {
        Ok(vec![open_document(document, options)?])
    }
}

fn open_document(document: Document, options: &Options) -> Result<Contents> {
    let (path, data_set) = (document.path.clone(), document.data_set()?);
    let is = |kind: &str| data_set.is(kind) || data_set.is(&format!("P{kind}"));
    if is("UnstructuredGrid") || is("StructuredGrid") {
        return xml_mesh::open(document);
    } else if !is("ImageData") && !is("RectilinearGrid") {
        return Err(not_read(&data_set.name));
    }
    let is_image = is("ImageData");
    let grid = xml_image::open(document, is_image)?;
    if is_mesh(&grid, options) { xml_mesh::open(Document::read(&path)?) } else { Ok(grid) }
}

pub(crate) fn open_legacy(path: &Path, options: &Options) -> Result<Contents> {
    let sections = Sections::read(path)?;
    let extent = sections.lattice()?.filter(|_| sections.kind != "STRUCTURED_GRID");
    let grid = extent.map(|extent| legacy_image::open(path, &sections, extent)).transpose()?;
    grid.filter(|grid| !is_mesh(grid, options)).map_or_else(|| legacy_mesh::open(path, sections), Ok)
}

/// An uneven grid is exact as a mesh, and can be a volume only by resampling.
fn is_mesh(grid: &Contents, options: &Options) -> bool {
    !options.resample
        && grid.variables.iter().any(|variable| variable.uneven.is_some() && !variable.grid.dims.contains(&1))
}

fn not_read(kind: &str) -> Fault {
    let way_out = "If it has 3-D cells, apply ParaView's Merge Blocks, and save that as .vtu.";
    format!("it holds a data set of type {}, and only grids of 3-D cells are read. {way_out}", quoted(kind)).into()
}
