//! `isostream extract`

use std::path::PathBuf;

use isostream_extract::mesh::mesh_surface_of;
use isostream_extract::{Surface, front_within, material_mesh, mesh_of};
use isostream_protocol::Kind;
use isostream_protocol::surface_file::SurfaceFormat;
use isostream_store::{StoreError, write_atomically};

use super::volume::Choice;
use crate::{output, values};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The isovalue. Samples at or above it are inside
    #[arg(long, value_name = "V", value_parser = values::finite, allow_hyphen_values = true, required_unless_present = "material")]
    iso: Option<f64>,
    /// In place of an isosurface, the closed surface of this material: its label, name or number
    #[arg(long, value_name = "M", conflicts_with_all = ["iso", "field"], allow_negative_numbers = true)]
    material: Option<String>,
    /// The distance from the full surface to allow, in world units. Thinner features may be lost
    #[arg(long, value_name = "D", value_parser = values::tolerance)]
    error: Option<f64>,
    /// The file to write: .ply, .stl or .glb
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(Arguments { choice, iso, material, error, output: path }: Arguments) -> anyhow::Result<()> {
    let format = SurfaceFormat::of(&path).map_err(StoreError::Request)?;
    let store = choice.store()?;
    let (vertices, triangles) = write_atomically(&path, |file| {
        let iso = iso.unwrap_or_default();
        let (mesh, notice) = if let Some(name) = &material {
            let mesh = material_mesh(&store.materials(choice.time)?, store.material_id(name)?, error)?;
            let notice = mesh
                .triangles
                .is_empty()
                .then(|| "No surface: nothing of that material is left at this step and error.".into());
            (mesh, notice)
        } else if store.kind() == Kind::Mesh {
            let surface = choice.mesh_surface(&store, iso)?;
            (mesh_surface_of(&surface, error)?, surface.why_empty())
        } else {
            let surface = Surface::new(choice.volume(&store)?, iso);
            let front = error.map(|distance| front_within(&surface, distance)).transpose()?;
            (
                mesh_of(&surface, front.as_ref())?,
                surface.why_empty().or(store.why_inexact(choice.field_number(&store)?, iso)),
            )
        };
        format.write(&mesh, file).map_err(StoreError::io("write", &path))?;
        notice.iter().for_each(|notice| output::note(notice));
        Ok::<_, StoreError>((mesh.positions.len(), mesh.triangles.len()))
    })?;
    output::note(&format!("Wrote {}: {triangles} triangles, {vertices} vertices", path.display()));
    Ok(())
}
