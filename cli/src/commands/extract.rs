//! `isostream extract`

use std::path::PathBuf;

use isostream_extract::{Surface, front_within, mesh_of};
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
    let surface = Surface::new(choice.volume(&choice.store()?)?, iso);
    let (vertices, triangles) = write_atomically(&path, |file| {
        let front = error.map(|distance| front_within(&surface, distance)).transpose()?;
        let mesh = mesh_of(&surface, front.as_ref())?;
        format.write(&mesh, file).map_err(StoreError::io("write", &path))?;
        Ok::<_, StoreError>((mesh.positions.len(), mesh.triangles.len()))
    })?;
    surface.why_empty().iter().for_each(|notice| output::note(notice));
    output::note(&format!("Wrote {}: {triangles} triangles, {vertices} vertices", path.display()));
    Ok(())
}
