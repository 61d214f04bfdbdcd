//! Whole surfaces as files for other programs. Both `extract` and the viewer write them.

mod glb;
mod mesh;
mod obj;
mod ply;
mod stl;
mod welder;

use std::io;
use std::io::{BufWriter, Write};
use std::path::Path;

use isostream_protocol::LengthUnit;

pub use mesh::SurfaceMesh;
pub use welder::{Corner, Welder};

/// A file format for surfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SurfaceFormat {
    Ply,
    Stl,
    Glb,
    Obj,
}

impl SurfaceFormat {
    /// The format that the extension of `path` names.
    pub fn of(path: &Path) -> Result<Self, String> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()).unwrap_or_default().to_str() {
            Some("ply") => Ok(Self::Ply),
            Some("stl") => Ok(Self::Stl),
            Some("glb") => Ok(Self::Glb),
            Some("obj") => Ok(Self::Obj),
            _ => Err(format!("{}: the name must end in .ply, .stl, .glb or .obj", path.display())),
        }
    }

    /// Says so, if `mesh` lies too far from the origin for this format to keep its shape.
    pub fn loss(self, mesh: &SurfaceMesh) -> Option<String> {
        (self == Self::Stl).then(|| stl::loss(mesh))?
    }

    /// Writes `mesh`, whose coordinates are in `unit`. glTF is in metres, so a known unit is converted for it.
    pub fn write(self, mesh: &SurfaceMesh, unit: Option<&str>, out: impl Write) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 20, out);
        match self {
            Self::Ply => ply::write(mesh, &mut out)?,
            Self::Stl => stl::write(mesh, &mut out)?,
            Self::Obj => obj::write(mesh, &mut out)?,
            Self::Glb => glb::write(mesh, unit.and_then(LengthUnit::named).map_or(1.0, |unit| unit.metres), &mut out)?,
        }
        out.flush()
    }
}
