//! The programs that keep their own meaning in HDF5, NetCDF or Zarr. Their arrays, taken as they lie, give a wrong picture.
//!
//! A convention is recognized, and then read, warned of, or refused by its name. Any array can still be read by its path.

mod big_data_viewer;
mod exodus;
mod imaris;
mod minc;
mod numbered_groups;
mod octree_blocks;
mod openpmd;
mod refused;
mod terrain;
mod vtkhdf;

use std::path::Path;

use crate::Options;
use crate::fault::{Fault, Result, quoted};
use crate::foreign::{BY_PARAVIEW, BY_YT};
use crate::labelled::{Catalogue, Container, tiles};
use crate::variable::{Contents, Objection, Standing};

/// A convention that is read.
struct Convention {
    name: &'static str,
    recognizes: fn(&Container) -> bool,
    /// Adds the variables that the program means.
    read: fn(&Container, &mut Contents) -> Result<()>,
}

const READ: [Convention; 4] = [
    Convention { name: "BigDataViewer", recognizes: big_data_viewer::recognizes, read: big_data_viewer::read },
    Convention { name: "Imaris", recognizes: imaris::recognizes, read: imaris::read },
    Convention { name: "MINC", recognizes: minc::recognizes, read: minc::read },
    Convention { name: "openPMD", recognizes: openpmd::recognizes, read: openpmd::read },
];

/// A convention of simulations, whose files hold meshes or adaptive grids, perhaps at many steps.
struct Simulation {
    name: &'static str,
    recognizes: fn(&Container) -> bool,
    /// Gives no steps if the arrays are to be read as they lie.
    read: fn(&Path, &Container, &Options) -> Result<Vec<Contents>>,
    /// The way in for a file that is not read.
    advice: &'static str,
}

const SIMULATIONS: [Simulation; 5] = [
    Simulation { name: "VTKHDF", recognizes: vtkhdf::recognizes, read: vtkhdf::read, advice: BY_PARAVIEW },
    Simulation { name: "Exodus II", recognizes: exodus::recognizes, read: exodus::read, advice: BY_PARAVIEW },
    Simulation {
        name: "Athena++",
        recognizes: octree_blocks::is_athena,
        read: octree_blocks::read_athena,
        advice: BY_YT,
    },
    Simulation { name: "FLASH", recognizes: octree_blocks::is_flash, read: octree_blocks::read_flash, advice: BY_YT },
    Simulation {
        name: "a grid that follows terrain",
        recognizes: terrain::recognizes,
        read: terrain::read,
        advice: BY_PARAVIEW,
    },
];

/// Whether `container` holds a mesh that has points of its own, and not arrays over dimensions.
pub(crate) fn is_mesh(container: &Container) -> bool {
    exodus::recognizes(container) || vtkhdf::recognizes(container)
}

/// The steps that `container`, which is the input at `path`, holds. One of them may have several in its variables.
pub(crate) fn steps(path: &Path, container: &Container, options: &Options) -> Result<Vec<Contents>> {
    let known = SIMULATIONS.iter().find(|known| (known.recognizes)(container)).filter(|_| !tiles::is_tile(container));
    let mut steps = match known.map(|known| (known, (known.read)(path, container, options))) {
        Some((_, Ok(steps))) if !steps.is_empty() => steps,
        Some((Simulation { name, advice, .. }, Err(Fault::Cause(cause)))) => {
            let objection = Objection {
                cause: format!("it is {name}, but {}", cause.trim_end_matches('.')),
                advice: (*advice).into(),
            };
            vec![Contents { objection: Some(objection), ..Catalogue::contents(container, path, options, false) }]
        }
        Some((_, Err(fault))) => return Err(fault),
        _ => vec![read(path, container, options)?],
    };
    for step in &mut steps {
        step.unreadable.extend(container.left_out.iter().cloned());
        step.variables.iter_mut().for_each(|variable| variable.files.extend(container.files.iter().skip(1).cloned()));
    }
    Ok(steps)
}

fn read(path: &Path, container: &Container, options: &Options) -> Result<Contents> {
    let Some(convention) = READ.iter().find(|convention| (convention.recognizes)(container)) else {
        let objection = refused::objection(path, container);
        let mut contents = Catalogue::contents(container, path, options, objection.is_none());
        if objection.is_none() {
            numbered_groups::join(&mut contents.variables);
            if let Some(warning) = refused::warning(path, container) {
                contents.variables.iter_mut().for_each(|variable| variable.warn(&warning));
            }
        }
        return Ok(Contents { objection, ..contents });
    };
    let plain = Catalogue::contents(container, path, options, false);
    let name = convention.name;
    let mut contents = Contents::of(path, Vec::new());
    match (convention.read)(container, &mut contents) {
        Ok(()) if contents.variables.is_empty() && contents.unreadable.is_empty() => {
            refuse!("it is {name}, but holds no image or mesh on a grid")
        }
        Ok(()) => {}
        Err(Fault::Cause(cause)) => {
            let advice = "Export it from its own program as NRRD, NIfTI or OME-TIFF.".into();
            return Ok(Contents {
                objection: Some(Objection { cause: format!("it is {name}, but {cause}"), advice }),
                ..plain
            });
        }
        Err(fault) => return Err(fault),
    }
    for mut variable in plain.variables {
        variable.warn(format!("its array {} is read as it lies, and not as {name} means it", quoted(&variable.name)));
        variable.standing = Standing::Part;
        contents.variables.push(variable);
    }
    Ok(contents)
}
