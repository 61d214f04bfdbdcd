//! The chunks and tiles that the client holds, and snapshots of those that it draws.

use std::collections::BTreeMap;
use std::sync::Arc;

use isostream_protocol::chunk::{DecodedBatch, Triangulator};
use isostream_protocol::outline::Line;
use isostream_protocol::splats::TILE_BYTES;
use isostream_protocol::tiles::TILE_PRIMITIVES;
use isostream_protocol::{FrontChange, Payload, Role, Shown, Status, WireError};

use web_time::Instant;

use crate::parts::{LinePart, Part, SplatPart, TilePart, places, runs, runs_of_bits};
use crate::splats::{History, SplatPicture};

/// One whole front. It never changes, so drawing it cannot show a gap.
#[derive(Clone, Debug)]
pub struct Scene {
    pub status: Status,
    /// The chunks and patches. Those of a surface in `picture` are only its backdrop.
    pub parts: Vec<Part>,
    /// The pixel splats, if the front has any.
    pub picture: Option<Arc<SplatPicture>>,
    /// The pixel splats of earlier fronts of the same subject.
    pub earlier: Vec<Arc<SplatPicture>>,
    /// The tiles of all slices through a grid. Those through a mesh are among `parts`.
    pub slices: Vec<TilePart>,
    /// The isolines on the slices, and those that stand for the surfaces of flat data.
    pub lines: Vec<LinePart>,
    pub outline: Option<Arc<Vec<Line>>>,
    /// When it was decoded.
    pub ready_at: Instant,
    /// The WebSocket payload received since the catalog first came, up to and with this front.
    pub received_bytes: u64,
    /// The memory of all batches held, drawn or not.
    pub held_bytes: u64,
}

impl Scene {
    /// How many triangles it draws.
    pub fn triangles(&self) -> u64 {
        self.parts.iter().flat_map(|part| &part.triangles).map(|run| run.len() as u64).sum()
    }

    /// How many splats it draws: pixel splats, and those of chunks.
    pub fn splats(&self) -> u64 {
        let of_chunks: u64 = self.parts.iter().flat_map(|part| &part.splats).map(|run| run.len() as u64).sum();
        of_chunks + self.picture.as_ref().map_or(0, |picture| picture.splats())
    }

    /// How many segments of isolines it draws.
    pub fn segments(&self) -> u64 {
        self.lines.iter().flat_map(|part| &part.runs).map(|run| run.len() as u64).sum()
    }

    /// What it takes of a budget.
    pub fn primitives(&self) -> u64 {
        let tiles: u64 = self.slices.iter().flat_map(|part| &part.tiles).map(|run| run.len() as u64).sum();
        self.triangles() + self.splats() + self.segments() + tiles * TILE_PRIMITIVES
    }
}

enum Held {
    Chunks(Part),
    Tiles(TilePart),
    Splats(SplatPart),
    Lines(LinePart),
    /// With whether it is drawn.
    Outline(Arc<Vec<Line>>, bool),
}

impl Held {
    fn chunks(mut batch: DecodedBatch) -> Self {
        trim(&mut batch.splats);
        trim(&mut batch.mesh.vertices);
        batch.packed.iter_mut().for_each(|packed| trim(&mut packed.words));
        trim(&mut batch.mesh.values);
        trim(&mut batch.mesh.triangles);
        Self::Chunks(Part {
            batch: Arc::new(batch),
            role: Role::Surface(0),
            shown: Default::default(),
            triangles: Default::default(),
            splats: Default::default(),
        })
    }

    fn bytes(&self) -> u64 {
        fn size<T>(items: &[T]) -> u64 {
            size_of_val(items) as u64
        }
        match self {
            Self::Chunks(Part { batch, .. }) => {
                let DecodedBatch { mesh, packed, splats, splat_values, chunks } = &**batch;
                let values = size(&mesh.values) + size(splat_values);
                let packed = packed.as_ref().map_or(0, |packed| size(&packed.words) + size(&packed.texels));
                size(&mesh.vertices) + packed + size(&mesh.triangles) + size(splats) + size(chunks) + values
            }
            Self::Tiles(part) => size(&part.batch.values),
            Self::Splats(part) => (part.batch.tiles.len() * TILE_BYTES) as u64,
            Self::Lines(part) => size(&part.batch.segments) + size(&part.batch.chunks),
            Self::Outline(lines, _) => size(lines),
        }
    }
}

/// All batches that the server has sent and not evicted.
#[derive(Default)]
pub(crate) struct Holdings {
    batches: BTreeMap<u64, Held>,
    bytes: u64,
    triangulator: Triangulator,
    history: History,
}

impl Holdings {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Returns what the batch takes of a budget.
    pub fn insert(&mut self, id: u64, payload: &Payload) -> Result<u64, WireError> {
        self.evict(id);
        let held = match payload {
            Payload::Chunks(batch) => Held::chunks(batch.decode_packed(&mut self.triangulator)?),
            Payload::Patches(batch) => Held::chunks(batch.decode()?),
            Payload::Outline(outline) => Held::Outline(outline.decode()?.into(), false),
            Payload::Lines(batch) => {
                let mut lines = batch.decode()?;
                trim(&mut lines.segments);
                Held::Lines(LinePart { batch: Arc::new(lines), role: Role::Isolines(0), runs: Vec::new() })
            }
            Payload::Tiles(batch) => {
                Held::Tiles(TilePart { batch: Arc::new(batch.decode()?), role: Role::Slice(0), tiles: Vec::new() })
            }
            Payload::Splats(batch) => {
                Held::Splats(SplatPart { batch: Arc::new(batch.decode()?), role: Role::Surface(0), tiles: Vec::new() })
            }
        };
        // Even an empty batch takes some memory.
        self.bytes += held.bytes() + 256;
        let primitives = match &held {
            Held::Chunks(Part { batch, .. }) => (batch.mesh.triangles.len() + batch.splats.len()) as u64,
            Held::Tiles(part) => part.batch.tiles.len() as u64 * TILE_PRIMITIVES,
            Held::Splats(part) => part.batch.tiles.iter().map(|tile| u64::from(tile.splats)).sum(),
            Held::Lines(part) => part.batch.segments.len() as u64,
            Held::Outline(..) => 0,
        };
        self.batches.insert(id, held);
        Ok(primitives)
    }

    pub fn evict(&mut self, id: u64) {
        self.bytes -= self.batches.remove(&id).map_or(0, |held| held.bytes() + 256);
    }

    /// Applies `change`, and returns what is then drawn.
    pub fn show(&mut self, change: FrontChange, received_bytes: u64) -> Result<Scene, WireError> {
        for Shown { batch, role, chunks } in change.shown {
            match self.batches.get_mut(&batch).ok_or_else(|| WireError("a front shows an unknown batch".into()))? {
                Held::Chunks(part) => {
                    (part.role, part.shown) = (role, chunks);
                    part.triangles = runs(part.chunks().map(|chunk| chunk.triangles.clone()));
                    part.splats = runs(part.chunks().map(|chunk| chunk.splats.clone()));
                }
                Held::Lines(part) => {
                    let all = &part.batch.chunks;
                    part.role = role;
                    part.runs = runs(places(&chunks, all.len()).map(|place| all[place].clone()));
                }
                Held::Outline(_, is_shown) => *is_shown = places(&chunks, 1).count() > 0,
                Held::Tiles(part) => (part.role, part.tiles) = (role, runs_of_bits(&chunks, part.batch.tiles.len())),
                Held::Splats(part) => (part.role, part.tiles) = (role, runs_of_bits(&chunks, part.batch.tiles.len())),
            }
        }
        let mut parts = Vec::new();
        let mut slices = Vec::new();
        let mut splats = Vec::new();
        let mut lines = Vec::new();
        let mut outline = None;
        for held in self.batches.values() {
            match held {
                Held::Chunks(part) if part.triangles.len() + part.splats.len() > 0 => parts.push(part.clone()),
                Held::Tiles(part) if !part.tiles.is_empty() => slices.push(part.clone()),
                Held::Splats(part) if !part.tiles.is_empty() => splats.push(part.clone()),
                Held::Lines(part) if !part.runs.is_empty() => lines.push(part.clone()),
                Held::Outline(edges, true) if !edges.is_empty() => outline = Some(edges.clone()),
                _ => {}
            }
        }
        let status = change.status;
        let held_bytes = self.bytes;
        let picture = status.splats.clone().map(|shown| SplatPicture::new(shown, splats).map(Arc::new)).transpose()?;
        let earlier = self.history.advance(&status.subject, picture.as_ref());
        Ok(Scene {
            status,
            parts,
            picture,
            earlier,
            slices,
            lines,
            outline,
            ready_at: Instant::now(),
            received_bytes,
            held_bytes,
        })
    }
}

/// Gives back spare memory, if there is enough of it to be worth a copy.
fn trim<T>(items: &mut Vec<T>) {
    if items.capacity() > items.len() + items.len() / 16 {
        items.shrink_to_fit();
    }
}
