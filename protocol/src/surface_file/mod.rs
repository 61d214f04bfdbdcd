//! Whole surfaces as files for other programs. Both `extract` and the viewer write them.

mod glb;
mod ply;
mod stl;

use std::io::{self, BufWriter, Write};
use std::path::Path;

use glam::{DAffine3, DVec3, Vec3};
use rustc_hash::FxHashMap;

use crate::chunk::Vertex;

/// Triangles with shared vertices in world space, counter-clockwise from the side of the lower values.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SurfaceMesh {
    pub positions: Vec<DVec3>,
    pub normals: Vec<Vec3>,
    /// Red, green, blue in sRGB, and opacity: one for each vertex, or none.
    pub colours: Vec<[u8; 4]>,
    pub triangles: Vec<[u32; 3]>,
}

impl SurfaceMesh {
    /// The corners of its bounding box.
    fn bounds(&self) -> [DVec3; 2] {
        let first = self.positions.first().copied().unwrap_or_default();
        self.positions.iter().fold([first; 2], |[low, high], &position| [low.min(position), high.max(position)])
    }
}

/// Joins the pieces of one surface where their vertices have the same bits.
pub struct Welder<'a> {
    mesh: &'a mut SurfaceMesh,
    world_from_index: DAffine3,
    numbers: FxHashMap<[u32; 3], u32>,
}

impl<'a> Welder<'a> {
    /// Adds to `mesh`, which must stay below 2³¹ vertices.
    pub fn new(mesh: &'a mut SurfaceMesh, world_from_index: DAffine3) -> Self {
        Self { mesh, world_from_index, numbers: FxHashMap::default() }
    }

    /// Adds `triangles`, but for the collapsed ones. `colour` must give one for all vertices or for none.
    pub fn add(&mut self, vertices: &[Vertex], triangles: &[[u16; 3]], colour: impl Fn(usize) -> Option<[u8; 4]>) {
        let (mesh, mut known) = (&mut *self.mesh, vec![None; vertices.len()]);
        let is_mirrored = self.world_from_index.matrix3.determinant() < 0.0;
        for triangle in triangles {
            let [p, q, r] = triangle.map(|corner| vertices[usize::from(corner)].position);
            if p == q || q == r || r == p {
                continue;
            }
            let [p, q, r] = triangle.map(usize::from).map(|corner| {
                let Vertex { position, normal } = vertices[corner];
                *known[corner].get_or_insert_with(|| {
                    *self.numbers.entry(position.map(f32::to_bits)).or_insert_with(|| {
                        mesh.positions.push(self.world_from_index.transform_point3(Vec3::from(position).as_dvec3()));
                        mesh.normals.push(normal.vector());
                        mesh.colours.extend(colour(corner));
                        mesh.positions.len() as u32 - 1
                    })
                })
            });
            mesh.triangles.push(if is_mirrored { [p, r, q] } else { [p, q, r] });
        }
    }
}

/// A file format for surfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SurfaceFormat {
    Ply,
    Stl,
    Glb,
}

impl SurfaceFormat {
    /// The format that the extension of `path` names.
    pub fn of(path: &Path) -> Result<Self, String> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()).unwrap_or_default().to_str() {
            Some("ply") => Ok(Self::Ply),
            Some("stl") => Ok(Self::Stl),
            Some("glb") => Ok(Self::Glb),
            _ => Err(format!("{}: the name must end in .ply, .stl or .glb", path.display())),
        }
    }

    /// Writes `mesh`, in binary.
    pub fn write(self, mesh: &SurfaceMesh, out: impl Write) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 20, out);
        match self {
            Self::Ply => ply::write(mesh, &mut out)?,
            Self::Stl => stl::write(mesh, &mut out)?,
            Self::Glb => glb::write(mesh, &mut out)?,
        }
        out.flush()
    }
}

fn write_floats(vector: Vec3, out: &mut impl Write) -> io::Result<()> {
    out.write_all(vector.to_array().map(f32::to_le_bytes).as_flattened())
}

/// For the formats that have only 32-bit floats.
fn check_fits_floats(mesh: &SurfaceMesh) -> io::Result<()> {
    let fits = mesh.bounds().iter().all(|corner| corner.as_vec3().is_finite());
    fits.then_some(()).ok_or_else(|| io::Error::other("its coordinates are too large for this format. Use .ply."))
}
