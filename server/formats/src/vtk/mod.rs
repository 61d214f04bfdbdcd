//! VTK's files. `xml` and `legacy` find the arrays of any kind of data set, and `image` places those of grids.

mod array;
mod blocks;
mod collection;
mod image;
mod legacy;
mod legacy_image;
mod xml;
mod xml_image;

use std::path::Path;

pub(crate) use collection::open_series;
pub(crate) use legacy_image::open as open_legacy;

use crate::fault::{Fault, Result, quoted};
use crate::variable::Contents;
use xml::Document;

/// Opens an XML file, which may be a collection of steps.
pub(crate) fn open_xml(path: &Path) -> Result<Vec<Contents>> {
    let document = Document::read(path)?;
    if document.data_set()?.is("Collection") {
        collection::open_pvd(&document)
    } else {
        Ok(vec![xml_image::open(document)?])
    }
}

fn not_a_grid(kind: &str) -> Fault {
    let way_out = "Apply ParaView's Resample To Image, and save that as .vti.";
    format!("it holds a data set of type {}, and only regular grids are read. {way_out}", quoted(kind)).into()
}
