//! One VTK file that holds one data set, which becomes a grid or a mesh.

use std::path::Path;
use std::sync::Arc;

use super::legacy_sections::{Sections, not_read};
use super::xml::Document;
use super::{ghosts, legacy_image, legacy_mesh, xml_image, xml_mesh};
use crate::detect::Format;
use crate::fault::Result;
use crate::parts::{Form, Part};
use crate::start::Start;
use crate::variable::Contents;

/// The file at `path`, of either kind. If it `is_block` of a larger whole, it may have lines or surfaces, and is then empty.
pub(crate) fn part(path: &Path, is_block: bool) -> Part {
    let file = path.to_owned();
    let open = move |form| match Start::of(&file)?.format() {
        Some(Format::VtkLegacy) => open_legacy(&file, form),
        Some(Format::VtkXml) => open_document(Document::read(&file)?, form, is_block),
        _ => refuse!("it is listed as a step or a part of one, but is not a VTK file"),
    };
    Part { path: path.into(), open: Arc::new(open) }
}

pub(super) fn open_document(document: Document, form: Form, is_block: bool) -> Result<Contents> {
    let data_set = document.data_set()?;
    let is = |kind: &str| data_set.is(kind) || data_set.is(&format!("P{kind}"));
    let (is_image, is_rectilinear) = (is("ImageData"), is("RectilinearGrid"));
    if is_block && (is("PolyData") || is("Table")) {
        Ok(Contents::of(&document.path, Vec::new()))
    } else if is("UnstructuredGrid")
        || is("StructuredGrid")
        || is("PolyData")
        || form == Form::Mesh && (is_image || is_rectilinear)
    {
        xml_mesh::open(document, is_block)
    } else if is_image || is_rectilinear {
        without_ghosts(xml_image::open(document, is_image)?, form)
    } else {
        Err(not_read(&data_set.name))
    }
}

fn open_legacy(path: &Path, form: Form) -> Result<Contents> {
    let sections = Sections::read(path)?;
    match sections.lattice()?.filter(|_| sections.kind != "STRUCTURED_GRID" && form != Form::Mesh) {
        Some(extent) => without_ghosts(legacy_image::open(path, &sections, extent)?, form),
        None => legacy_mesh::open(path, sections),
    }
}

fn without_ghosts(mut grid: Contents, form: Form) -> Result<Contents> {
    if form != Form::Box {
        ghosts::hide(&mut grid.variables)?;
    }
    Ok(grid)
}
