//! A variable that is cut into chunks, each of which must be decoded whole.
//!
//! Ingest asks for a few planes at a time, and a chunk may be much deeper. So a whole layer of chunks is
//! decoded once, and kept in memory if it fits and otherwise in a scratch file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use isostream_store::{StoreError, grouped};

use super::shape::{Place, Role, Shape};
use crate::fault::Result;
use crate::variable::{Allowance, Opener, Planes};

use rayon::prelude::*;

/// The largest chunk.
pub(crate) const MOST_CHUNK_BYTES: u64 = 1 << 30;
/// Larger reads are no faster.
const MOST_TILE_BYTES: u64 = 4 << 20;

/// Reads any box of an array.
pub(crate) trait Boxes: Send + Sync {
    /// The little-endian numbers within `ranges`, which like the numbers go from the slowest axis to the fastest.
    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<u8>>;
}

pub(crate) type BoxOpener = Arc<dyn Fn() -> Result<Box<dyn Boxes>> + Send + Sync>;

/// The planes of an array whose x is faster than its y, and y than z. `chunk` has a size for each axis of `shape`.
pub(crate) fn opener(shape: &Shape, chunk: &[u64], width: usize, open: BoxOpener) -> Result<Opener> {
    let chunk_bytes = chunk.iter().fold(width as u64, |bytes, &size| bytes.saturating_mul(size));
    if chunk.len() != shape.0.len() || chunk_bytes == 0 {
        refuse!("the shape of its chunks does not fit its own");
    } else if chunk_bytes > MOST_CHUNK_BYTES {
        let has = grouped(chunk_bytes);
        let most = grouped(MOST_CHUNK_BYTES);
        refuse!("its chunks have {has} bytes, but the limit is {most}. Save it with smaller chunks.");
    }
    let side =
        |role| shape.0.iter().zip(chunk).find(|(axis, _)| axis.0 == role).map_or(1, |(axis, &size)| size.min(axis.1));
    let shape = shape.clone();
    let chunk = Role::SPACE.map(side);
    Ok(Arc::new(move |allowance: &Allowance| {
        // Half of the memory is for the layer. The rest is for tiles in flight, each held twice by its decoder.
        let for_layer = allowance.memory / 2;
        let for_tiles = allowance.memory / 4;
        let threads = rayon::current_num_threads() as u64;
        let tile = grow(chunk, shape.dims(), (for_tiles / threads).min(MOST_TILE_BYTES) / width as u64);
        let tile_bytes = tile.iter().product::<u64>() * width as u64;
        let at_once = (for_tiles / tile_bytes.max(chunk_bytes)).clamp(1, threads) as usize;
        let has_large_chunks = chunk_bytes > for_tiles / 2;
        let shape = shape.clone();
        let folder = allowance.scratch_folder.clone();
        let boxes = open()?;
        Ok(Box::new(Chunked { boxes, shape, width, tile, at_once, has_large_chunks, for_layer, folder, layer: None }))
    }))
}

/// The largest block of whole chunks with `most` samples at most, or else one chunk.
fn grow(mut tile: [u64; 3], dims: [u64; 3], most: u64) -> [u64; 3] {
    for axis in 0..3 {
        tile[axis] = (tile[axis] * (most / tile.iter().product::<u64>()).max(1)).min(dims[axis]);
        if tile[axis] < dims[axis] {
            break;
        }
    }
    tile
}

/// Gives freed pages back to the system now. The allocator keeps them for a second, in which they count against a limit.
fn return_freed_memory() {
    // SAFETY: `mi_collect` touches only blocks that have been freed, and any thread may call it at any time.
    #[allow(unsafe_code)]
    unsafe {
        libmimalloc_sys::mi_collect(true);
    }
}

struct Chunked {
    boxes: Box<dyn Boxes>,
    shape: Shape,
    width: usize,
    /// The sides of what is read in one call: a block of whole chunks.
    tile: [u64; 3],
    at_once: usize,
    /// Whether the decoder's copies of one chunk take more than the tiles' share of the memory.
    has_large_chunks: bool,
    for_layer: u64,
    folder: PathBuf,
    layer: Option<Layer>,
}

/// The tiles that hold some planes of one component at one step.
struct Layer {
    step_and_component: [u64; 2],
    planes: Range<u64>,
    /// The tiles' numbers, unless they are in `file`, one after another.
    tiles: Vec<Vec<u8>>,
    file: Option<File>,
}

impl Planes for Chunked {
    fn read(&mut self, mut at: Place, mut out: &mut [u8]) -> Result<()> {
        let [columns, rows, planes] = self.shape.dims();
        let plane_bytes = (columns * rows) as usize * self.width;
        while !out.is_empty() {
            let holds =
                |layer: &Layer| layer.step_and_component == [at.step, at.component] && layer.planes.contains(&at.plane);
            let mut layer = self.layer.take().filter(holds).map_or_else(|| self.decode(at), Ok)?;
            let count = (layer.planes.end - at.plane).min((out.len() / plane_bytes) as u64);
            let (now, later) = out.split_at_mut(count as usize * plane_bytes);
            self.copy(&mut layer, at.plane, now).map_err(StoreError::io("read a scratch file in", &self.folder))?;
            (at.plane, out) = (at.plane + count, later);
            self.layer = (at.plane < planes).then_some(layer);
        }
        Ok(())
    }
}

impl Chunked {
    /// The columns and rows of each tile of a layer.
    fn tiles(&self) -> impl Iterator<Item = [Range<u64>; 2]> + use<> {
        let dims = self.shape.dims();
        let tile = self.tile;
        let cuts = move |axis: usize| {
            (0..dims[axis]).step_by(tile[axis] as usize).map(move |at| at..dims[axis].min(at + tile[axis]))
        };
        cuts(1).flat_map(move |rows| cuts(0).map(move |columns| [columns, rows.clone()]))
    }

    fn decode(&self, at: Place) -> Result<Layer> {
        let [columns, rows, depth] = self.shape.dims();
        let index = self.shape.index(at);
        let first = at.plane - at.plane % self.tile[2];
        let planes = first..depth.min(first + self.tile[2]);
        let read = |[columns, rows]: &[Range<u64>; 2]| {
            let range = |(axis, &index): (&(Role, u64), &u64)| match axis.0 {
                Role::X => columns.clone(),
                Role::Y => rows.clone(),
                Role::Z => planes.clone(),
                _ => index..index + 1,
            };
            let ranges: Vec<_> = self.shape.0.iter().zip(&index).map(range).rev().collect();
            let bytes = self.boxes.read(&ranges)?;
            if bytes.len() as u64
                != ranges.iter().map(|range| range.end - range.start).product::<u64>() * self.width as u64
            {
                refuse!("one of its chunks has the wrong size, so it is damaged");
            }
            Ok(bytes)
        };
        let failed = StoreError::io("get working space in", &self.folder);
        let fits = self.tile[..2] == [columns, rows]
            || columns * rows * (planes.end - first) * self.width as u64 <= self.for_layer;
        let mut file = (!fits).then(|| tempfile::tempfile_in(&self.folder)).transpose().map_err(failed)?;
        let mut tiles = Vec::new();
        for group in self.tiles().collect::<Vec<_>>().chunks(self.at_once) {
            if self.has_large_chunks {
                return_freed_memory();
            }
            for tile in group.par_iter().map(read).collect::<Result<Vec<_>>>()? {
                match &mut file {
                    Some(file) => file.write_all(&tile).map_err(failed)?,
                    None => tiles.push(tile),
                }
            }
        }
        Ok(Layer { step_and_component: [at.step, at.component], planes, tiles, file })
    }

    /// Fills `out` with the planes of `layer` from `first` on.
    fn copy(&self, layer: &mut Layer, first: u64, out: &mut [u8]) -> std::io::Result<()> {
        let [line, height, _] = self.shape.dims().map(|side| side as usize);
        let line = line * self.width;
        let mut offset = 0;
        let mut buffer = Vec::new();
        let skipped = (first - layer.planes.start) as usize;
        let count = out.len() / (line * height);
        for (number, [columns, rows]) in self.tiles().enumerate() {
            let run = (columns.end - columns.start) as usize * self.width;
            let tall = (rows.end - rows.start) as usize;
            let bytes = if let Some(file) = &mut layer.file {
                buffer.resize(count * tall * run, 0);
                file.seek(SeekFrom::Start(offset + (skipped * tall * run) as u64))?;
                file.read_exact(&mut buffer)?;
                offset += (layer.planes.end - layer.planes.start) * (tall * run) as u64;
                &buffer
            } else {
                &layer.tiles[number][skipped * tall * run..][..count * tall * run]
            };
            for (row, bytes) in bytes.chunks(run).enumerate() {
                let start = (row / tall * height + rows.start as usize + row % tall) * line;
                out[start + columns.start as usize * self.width..][..run].copy_from_slice(bytes);
            }
        }
        Ok(())
    }
}
