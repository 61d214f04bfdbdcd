//! VTKHDF: VTK's data sets in HDF5. The arrays of a mesh or of a level run through all of its parts and steps.

mod adaptive;
mod groups;
mod image;
mod mesh;

use std::path::Path;

use isostream_store::limits;

use crate::Options;
use crate::fault::{Result, quoted};
use crate::labelled::Container;
use crate::parts::join_meshes;
use crate::variable::Contents;
use groups::GROUP;

/// The newest major version that is understood.
const NEWEST: f64 = 2.0;

pub(super) fn recognizes(file: &Container) -> bool {
    file.has(GROUP)
}

pub(super) fn read(path: &Path, file: &Container, _: &Options) -> Result<Vec<Contents>> {
    let kind_of = |group: &str| file.attributes(group).text("Type");
    // Version 1.0 has only images and meshes, and does not name their type.
    let unnamed = if file.has("VTKHDF/Connectivity") { "UnstructuredGrid" } else { "ImageData" };
    let mut steps = match kind_of(GROUP).unwrap_or(unnamed) {
        "ImageData" => vec![image::read(path, file)?],
        "UnstructuredGrid" => each_step(file, GROUP, mesh::reader(path, file, GROUP)?)?,
        "OverlappingAMR" => each_step(file, GROUP, |step| adaptive::read(path, file, step))?,
        "MultiBlockDataSet" | "PartitionedDataSetCollection" => {
            let blocks: Vec<_> =
                file.groups.keys().filter(|group| kind_of(group) == Some("UnstructuredGrid")).collect();
            let first = blocks.first().ok_or("none of its blocks is an unstructured grid")?;
            let readers = blocks.iter().map(|block| mesh::reader(path, file, block)).collect::<Result<Vec<_>>>()?;
            each_step(file, first, |step| {
                Ok(join_meshes(path, readers.iter().map(|read| read(step)).collect::<Result<_>>()?))
            })?
        }
        other => refuse!("its type is {}, which is not read", quoted(other)),
    };
    if let Some(version) = file.attributes(GROUP).number("Version").filter(|&version| version > NEWEST) {
        let warning = format!("its VTKHDF version is {version}, and only those up to {NEWEST} are understood");
        steps.iter_mut().flat_map(|step| &mut step.variables).for_each(|variable| variable.warn(&warning));
    }
    Ok(steps)
}

/// What `read` gives for each step of the data set in `group`.
fn each_step(file: &Container, group: &str, read: impl Fn(usize) -> Result<Contents>) -> Result<Vec<Contents>> {
    let times = format!("{group}/Steps/Values");
    let times = file.has(&times).then(|| file.numbers(&times)).transpose()?.unwrap_or_default();
    if times.is_empty() {
        return Ok(vec![read(0)?]);
    }
    let stated =
        file.attributes(&format!("{group}/Steps")).number("NSteps").map_or(limits::STEPS, |steps| steps as usize);
    times
        .into_iter()
        .take(stated.max(1))
        .enumerate()
        .map(|(step, time)| Ok(read(step)?.into_step(step, Some(time))))
        .collect()
}
