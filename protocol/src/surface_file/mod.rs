//! Whole surfaces as files for other programs. Both `extract` and the viewer write them.

mod glb;
mod ply;
mod stl;

use std::hash::Hash;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use glam::{DAffine3, DVec3, Vec3};
use rustc_hash::FxHashMap;

use crate::chunk::{Normal, Vertex};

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

/// A vertex that a [`Welder`] can join with its equals.
pub trait Corner {
    type Bits: Copy + Eq + Hash;

    /// Its position, and the bits of that.
    fn place(&self) -> (DVec3, Self::Bits);
    fn normal(&self) -> Normal;
}

impl Corner for Vertex {
    type Bits = [u32; 3];

    fn place(&self) -> (DVec3, Self::Bits) {
        (Vec3::from(self.position).as_dvec3(), self.position.map(f32::to_bits))
    }

    fn normal(&self) -> Normal {
        self.normal
    }
}

impl Corner for (DVec3, Normal) {
    type Bits = [u64; 3];

    fn place(&self) -> (DVec3, Self::Bits) {
        (self.0, (self.0 + 0.0).to_array().map(f64::to_bits))
    }

    fn normal(&self) -> Normal {
        self.1
    }
}

/// Joins the pieces of one surface where their vertices have the same bits.
pub struct Welder<'a, C: Corner> {
    mesh: &'a mut SurfaceMesh,
    to_world: DAffine3,
    numbers: FxHashMap<C::Bits, u32>,
}

impl<'a, C: Corner> Welder<'a, C> {
    /// Adds to `mesh`, which must stay below 2³¹ vertices.
    pub fn new(mesh: &'a mut SurfaceMesh, to_world: DAffine3) -> Self {
        Self { mesh, to_world, numbers: FxHashMap::default() }
    }

    /// Adds `triangles`, but for the collapsed ones. `colour` must give one for all vertices or for none.
    pub fn add(&mut self, vertices: &[C], triangles: &[[u16; 3]], colour: impl Fn(usize) -> Option<[u8; 4]>) {
        let (mesh, mut known) = (&mut *self.mesh, vec![None; vertices.len()]);
        let is_mirrored = self.to_world.matrix3.determinant() < 0.0;
        for triangle in triangles {
            let [p, q, r] = triangle.map(|corner| vertices[usize::from(corner)].place().1);
            if p == q || q == r || r == p {
                continue;
            }
            let [p, q, r] = triangle.map(usize::from).map(|corner| {
                *known[corner].get_or_insert_with(|| {
                    let (position, bits) = vertices[corner].place();
                    *self.numbers.entry(bits).or_insert_with(|| {
                        mesh.positions.push(self.to_world.transform_point3(position));
                        mesh.normals.push(vertices[corner].normal().vector());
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
