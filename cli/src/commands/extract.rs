//! `isostream extract`

use std::fs::File;
use std::path::PathBuf;

use glam::{DVec3, UVec3};
use isostream_extract::{Dataset, SurfaceOptions, WholeSurface};
use isostream_files::lines::{LineFormat, Page, Polylines};
use isostream_files::surface::SurfaceFormat;
use isostream_files::{WriteOptions, parent_of, scratch, write_atomically};
use isostream_protocol::{Plane, limits, text};
use isostream_store::StoreError;
use isostream_store::pyramid::positions;

use super::choice::Choice;
use crate::reading::Reading;
use crate::{output, values};

/// What a surface takes beyond this goes to scratch files beside the output.
const SURFACE_BYTES: u64 = 96 << 20;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The isovalue. Samples at or above it are inside. Isolines may have several
    #[arg(long, value_name = "V,V…", value_delimiter = ',', value_parser = values::finite, allow_hyphen_values = true, required_unless_present = "material")]
    iso: Vec<f64>,
    /// In place of an isosurface, the closed surface of this material: its label, name or number
    #[arg(long, value_name = "M", conflicts_with_all = ["iso", "field"], allow_negative_numbers = true)]
    material: Option<String>,
    /// In place of an isosurface, the isolines on this plane: such as z=12.5, or a point and a normal as X,Y,Z,NX,NY,NZ
    #[arg(long, value_name = "PLANE", value_parser = values::plane, allow_hyphen_values = true, conflicts_with_all = ["material", "cap"])]
    slice: Option<Plane>,
    /// The distance from the full surface or line to allow, in world units. Thinner features may be lost
    #[arg(long, value_name = "D", value_parser = values::tolerance)]
    error: Option<f64>,
    /// Close the isosurface where the data ends, which gives a solid that can be printed
    #[arg(long)]
    cap: bool,
    /// Move the surface to around the origin, and say by how much. STL needs that for coordinates such as UTM's
    #[arg(long)]
    shift_origin: bool,
    /// The file to write: .ply, .stl, .glb or .obj for a surface, and .obj or .svg for isolines
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: Arguments) -> anyhow::Result<()> {
    let path = &arguments.output;
    let line_format = LineFormat::of(path);
    let surface_format = SurfaceFormat::of(path);
    if let (None, Err(cause)) = (line_format, &surface_format) {
        anyhow::bail!("{cause}, or for isolines in .obj or .svg");
    }
    let dataset = arguments.choice.dataset(arguments.reading.clone(), arguments.material.is_some())?;
    let is_flat = dataset.store().manifest.flatness().is_some();
    let has_lines = arguments.material.is_none() && (is_flat || arguments.slice.is_some());
    let refuse = |cause: &str| Err(StoreError::Request(cause.into()));
    let write = |file: &mut File| match (line_format.filter(|_| has_lines), &surface_format) {
        (Some(format), _) => arguments.write_lines(&*dataset, format, file),
        _ if arguments.slice.is_some() => refuse("--slice gives isolines. Write those as .obj or .svg."),
        (_, Err(_)) => refuse("SVG takes isolines, and the data is not flat. Name their plane with --slice."),
        _ if arguments.iso.len() > 1 => refuse("a surface has one isovalue. Only isolines may have several."),
        (_, Ok(format)) => arguments.write_surface(&*dataset, *format, file),
    };
    // A pipe's folder has no room for scratch files.
    let folder =
        if path.metadata().is_ok_and(|found| !found.is_file()) { std::env::temp_dir() } else { parent_of(path).into() };
    let written = write_atomically(path, WriteOptions::default(), |file| {
        scratch::within(&folder, SURFACE_BYTES, || write(file))
    })?;
    output::note(&format!("Wrote {}: {written}", path.display()));
    Ok(())
}

/// Each of the methods that write says how much it wrote.
impl Arguments {
    fn write_surface(
        &self,
        dataset: &dyn Dataset,
        format: SurfaceFormat,
        file: &mut File,
    ) -> Result<String, StoreError> {
        let store = dataset.store();
        let moment = self.choice.moment(store, self.material.is_some())?;
        let WholeSurface { mut mesh, notice } = match &self.material {
            Some(name) => {
                let mesh = dataset.material_surface(store.material_id(name)?, moment.index(), self.error)?;
                let notice = "No surface: nothing of that material is left at this step and error.";
                WholeSurface { notice: mesh.triangles.is_empty().then(|| notice.into()), mesh }
            }
            None => {
                let options = SurfaceOptions { distance: self.error, is_capped: self.cap };
                dataset.surface(self.choice.field_number(store)?, moment, self.iso[0], options)?
            }
        };
        if self.shift_origin {
            let [x, y, z] = mesh.shift_to_origin().to_array().map(text::number);
            output::note(&format!("The file's origin is at {x}, {y}, {z} in world coordinates."));
        }
        format.write(&mesh, store.unit(), file).map_err(StoreError::io("write", &self.output))?;
        if let Some(loss) = format.loss(&mesh) {
            tracing::warn!("{loss} Add --shift-origin, or write .ply or .glb.");
        }
        notice.iter().for_each(|notice| output::note(notice));
        Ok(format!("{} triangles, {} vertices", mesh.triangles.len(), mesh.positions.len()))
    }

    fn write_lines(&self, dataset: &dyn Dataset, format: LineFormat, file: &mut File) -> Result<String, StoreError> {
        if self.cap || self.shift_origin {
            return Err(StoreError::Request(
                "--cap and --shift-origin are for surfaces, and these are isolines".into(),
            ));
        } else if self.iso.len() > limits::ISOLINES {
            return Err(StoreError::Request(format!(
                "there are {} isovalues, but the limit is {}",
                self.iso.len(),
                limits::ISOLINES
            )));
        }
        let store = dataset.store();
        let field = self.choice.field_number(store)?;
        let isolines = dataset.isolines(field, self.choice.moment(store, false)?, self.slice.as_ref())?;
        let mut all: Vec<Polylines> = self.iso.iter().map(|&iso| isolines.at(iso)).collect::<Result<_, _>>()?;
        for own in &mut all {
            store.why_inexact(field, own.iso).inspect(|notice| output::note(notice));
            if own.ends.is_empty() {
                output::note(&format!("No isoline: the field does not cross {} there.", text::number(own.iso)));
            }
            if let Some(distance) = self.error.filter(|&distance| distance > 0.0) {
                *own = own.simplified(distance);
            }
        }
        let grid = store.grid();
        let mut corners = [DVec3::ZERO; 8];
        for (corner, at) in corners.iter_mut().zip(positions(UVec3::splat(2))) {
            *corner = grid.affine().transform_point3((at * grid.last()).as_dvec3());
        }
        let page = isolines.normal().map(|normal| Page { normal, corners });
        format.write(&all, page, file).map_err(StoreError::io("write", &self.output))?;
        let lines: usize = all.iter().map(|own| own.ends.len()).sum();
        Ok(format!("{lines} lines, {} segments", all.iter().map(Polylines::segments).sum::<usize>()))
    }
}
