//! The files that the client writes. A browser downloads them.

use std::io;
use std::io::Write;
use std::path::{Path, PathBuf};

use glam::DAffine3;
use isostream_connection::Scene;
use isostream_files::surface::{SurfaceFormat, SurfaceMesh, Welder};
use isostream_protocol::DatasetInfo;
use npyz::WriterBuilder;

use crate::platform::{self, Album};
use crate::{ClientError, Look};

/// A file format for pictures.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PictureFormat {
    Png,
    Jpeg,
}

impl PictureFormat {
    /// The format that the extension of `path` names. One that names no kind of picture gets PNG.
    pub fn of(path: &Path) -> Result<Self, ClientError> {
        const OTHERS: &str = "avif bmp eps exr gif heic ico jp2 jxl mp4 pdf pgm pnm ppm ps svg tga tif tiff webp";
        match &*path.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
            "jpg" | "jpeg" => Ok(Self::Jpeg),
            other if OTHERS.split(' ').any(|known| known == other) => {
                Err(ClientError::View(format!("{}: a picture's name must end in .png or .jpg", path.display())))
            }
            _ => Ok(Self::Png),
        }
    }

    /// `look` as this format can hold it. A JPEG keeps its background.
    pub fn suited(self, look: &Look) -> Look {
        Look { is_transparent: look.is_transparent && self == Self::Png, ..look.clone() }
    }

    /// A PNG has alpha unless all `colours` are opaque.
    fn encode(self, [width, height]: [u32; 2], colours: &[[u8; 4]], out: &mut dyn Write) -> io::Result<()> {
        /// At this quality the encoder keeps all of the colour's resolution, which thin lines and text need.
        const JPEG_QUALITY: u8 = 95;
        let has_alpha = self == Self::Png && colours.iter().any(|colour| colour[3] < u8::MAX);
        let bytes: Vec<u8> =
            colours.iter().flat_map(|colour| &colour[..if has_alpha { 4 } else { 3 }]).copied().collect();
        let mut out = io::BufWriter::new(out);
        if self == Self::Jpeg {
            let encoder = jpeg_encoder::Encoder::new(&mut out, JPEG_QUALITY);
            encoder
                .encode(&bytes, width as u16, height as u16, jpeg_encoder::ColorType::Rgb)
                .map_err(io::Error::other)?;
        } else {
            let mut encoder = png::Encoder::new(&mut out, width, height);
            encoder.set_color(if has_alpha { png::ColorType::Rgba } else { png::ColorType::Rgb });
            let mut writer = encoder.write_header()?;
            writer.write_image_data(&bytes)?;
            writer.finish()?;
        }
        out.flush()
    }
}

/// The colours, with 8 bits each, in the format that `path` names.
pub(crate) fn write_picture(path: &Path, size: [u32; 2], colours: &[[u8; 4]]) -> Result<(), ClientError> {
    let format = PictureFormat::of(path)?;
    write(path, |out| format.encode(size, colours, out))
}

/// Numbered pictures of one size.
pub(crate) struct Sequence {
    path: PathBuf,
    size: [u32; 2],
    count: u32,
    album: Album,
}

impl Sequence {
    pub fn new(path: &Path, size: [u32; 2], count: u32) -> Self {
        Self { path: path.into(), size, count, album: Album::new() }
    }

    pub fn push(&mut self, number: u32, colours: &[[u8; 4]]) -> Result<(), ClientError> {
        let path = numbered(&self.path, number, self.count);
        let format = PictureFormat::of(&path)?;
        self.album.write(&path, |out| format.encode(self.size, colours, out)).map_err(failure_to_write(&path))
    }

    pub fn finish(self) -> Result<(), ClientError> {
        self.album.finish(&self.path).map_err(failure_to_write(&self.path))
    }

    /// Says how many pictures there are at `path`, and where.
    pub fn describe(path: &Path, count: u32) -> String {
        if platform::IN_BROWSER {
            format!("{count} numbered pictures, in {}", path.with_extension("zip").display())
        } else {
            format!("{count} numbered pictures, from {}", numbered(path, 0, count).display())
        }
    }
}

/// `numbers` as a NumPy array of `shape`.
pub(crate) fn write_npy(path: &Path, shape: &[u32], numbers: &[f32]) -> Result<(), ClientError> {
    let shape: Vec<u64> = shape.iter().map(|&side| side.into()).collect();
    write(path, |file| {
        let mut array =
            npyz::WriteOptions::new().default_dtype().shape(&shape).writer(io::BufWriter::new(file)).begin_nd()?;
        array.extend(numbers.iter().copied())?;
        array.finish()
    })
}

/// The look, as a script of one line.
pub(crate) fn write_view(path: &Path, look: &Look) -> Result<(), ClientError> {
    write(path, |file| writeln!(file, "{}", look.keys().to_line()))
}

/// The triangles of `scene` in the colours of `look`.
pub(crate) fn surface_of(scene: &Scene, dataset: &DatasetInfo, look: &Look) -> SurfaceMesh {
    let mut mesh = SurfaceMesh::default();
    let affine: DAffine3 = dataset.grid.affine();
    for (role, paint) in look.paints(&scene.status.subject, dataset) {
        let mut welder = Welder::new(&mut mesh, affine);
        for part in scene.parts.iter().filter(|part| part.role == role) {
            let batch = &part.batch.mesh;
            let vertices = part.batch.vertices();
            for run in &part.triangles {
                let triangles = &batch.triangles[run.start as usize..run.end as usize];
                welder.add(&vertices, triangles, |vertex| Some(paint.colour_at(batch.values.get(vertex).copied())));
            }
        }
    }
    mesh
}

/// Returns what the format that `path` names loses of `mesh`, whose coordinates are in `unit`.
pub(crate) fn write_surface(
    path: &Path,
    mesh: &SurfaceMesh,
    unit: Option<&str>,
) -> Result<Option<String>, ClientError> {
    let format = SurfaceFormat::of(path).map_err(ClientError::View)?;
    write(path, |out| format.write(mesh, unit, out)).map(|()| format.loss(mesh))
}

/// `frames/a.png` becomes `frames/a_0007.png`, with digits enough for all of `steps`.
pub(crate) fn numbered(path: &Path, step: u32, steps: u32) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    let digits = steps.to_string().len().max(4);
    let ending = if matches!(PictureFormat::of(path), Ok(PictureFormat::Jpeg)) { "jpg" } else { "png" };
    name.push(format!("_{step:0digits$}.{ending}"));
    path.with_file_name(name)
}

fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), ClientError> {
    platform::write(path, fill).map_err(failure_to_write(path))
}

fn failure_to_write(path: &Path) -> impl FnOnce(io::Error) -> ClientError {
    |cause| ClientError::File { action: "write", path: path.into(), cause }
}
