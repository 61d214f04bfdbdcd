//! `isostream extract`

use std::path::PathBuf;

use isostream_extract::mesh::mesh_surface_of;
use isostream_extract::{Surface, front_within, mesh_of};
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
    #[arg(long, value_name = "V", value_parser = values::finite, allow_hyphen_values = true)]
    iso: f64,
    /// The distance from the full surface to allow, in world units. Thinner features may be lost
    #[arg(long, value_name = "D", value_parser = distance)]
    error: Option<f64>,
    /// The file to write: .ply, .stl or .glb
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

fn distance(text: &str) -> Result<f64, String> {
    values::finite(text).ok().filter(|&distance| distance >= 0.0).ok_or_else(|| "give a distance of 0 or more".into())
}

pub fn run(Arguments { choice, iso, error, output: path }: Arguments) -> anyhow::Result<()> {
    let format = SurfaceFormat::of(&path).map_err(StoreError::Request)?;
    let store = choice.store()?;
    let (vertices, triangles) = write_atomically(&path, |file| {
        let (mesh, notice) = if store.kind() == Kind::Mesh {
            let surface = choice.mesh_surface(&store, iso)?;
            (mesh_surface_of(&surface, error)?, surface.why_empty())
        } else {
            let surface = Surface::new(choice.volume(&store)?, iso);
            let front = error.map(|distance| front_within(&surface, distance)).transpose()?;
            (mesh_of(&surface, front.as_ref())?, surface.why_empty())
        };
        format.write(&mesh, file).map_err(StoreError::io("write", &path))?;
        notice.iter().for_each(|notice| output::note(notice));
        Ok::<_, StoreError>((mesh.positions.len(), mesh.triangles.len()))
    })?;
    output::note(&format!("Wrote {}: {triangles} triangles, {vertices} vertices", path.display()));
    Ok(())
}
