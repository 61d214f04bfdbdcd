//! The chunks that the client holds, and snapshots of those that it draws.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use isostream_protocol::chunk::DecodedBatch;
use isostream_protocol::{FrontChange, Status, WireError};

/// The drawn chunks of one batch, as runs of neighbours.
#[derive(Clone, Debug)]
pub struct Part {
    pub batch: Arc<DecodedBatch>,
    pub triangles: Vec<Range<u32>>,
    pub splats: Vec<Range<u32>>,
}

/// One whole front. It never changes, so drawing it cannot show a gap.
#[derive(Clone, Debug)]
pub struct Scene {
    pub status: Status,
    pub parts: Vec<Part>,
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

    /// How many splats it draws.
    pub fn splats(&self) -> u64 {
        self.parts.iter().flat_map(|part| &part.splats).map(|run| run.len() as u64).sum()
    }
}

/// All batches that the server has sent and not evicted.
#[derive(Default)]
pub(crate) struct Holdings {
    batches: BTreeMap<u64, Part>,
    bytes: u64,
}

impl Holdings {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn insert(&mut self, id: u64, mut batch: DecodedBatch) {
        self.evict(id);
        trim(&mut batch.splats);
        trim(&mut batch.mesh.vertices);
        trim(&mut batch.mesh.triangles);
        self.bytes += size(&batch);
        self.batches.insert(id, Part { batch: Arc::new(batch), triangles: Vec::new(), splats: Vec::new() });
    }

    pub fn evict(&mut self, id: u64) {
        self.bytes -= self.batches.remove(&id).map_or(0, |part| size(&part.batch));
    }

    /// Applies `change`, and returns what is then drawn.
    pub fn show(&mut self, change: FrontChange, received_bytes: u64) -> Result<Scene, WireError> {
        for shown in change.shown {
            let part =
                self.batches.get_mut(&shown.batch).ok_or_else(|| WireError("a front shows an unknown batch".into()))?;
            let is_shown = |place: &usize| shown.chunks.get(place / 8).is_some_and(|byte| byte >> (place % 8) & 1 != 0);
            let chunks = || (0..part.batch.chunks.len()).filter(is_shown).map(|place| &part.batch.chunks[place]);
            part.triangles = runs(chunks().map(|chunk| chunk.triangles.clone()));
            part.splats = runs(chunks().map(|chunk| chunk.splats.clone()));
        }
        let parts =
            self.batches.values().filter(|part| part.triangles.len() + part.splats.len() > 0).cloned().collect();
        Ok(Scene { status: change.status, parts, ready_at: Instant::now(), received_bytes, held_bytes: self.bytes })
    }
}

/// Gives back spare memory, if there is enough of it to be worth a copy.
fn trim<T>(items: &mut Vec<T>) {
    if items.capacity() > items.len() + items.len() / 16 {
        items.shrink_to_fit();
    }
}

fn size(DecodedBatch { mesh, splats, chunks }: &DecodedBatch) -> u64 {
    (size_of_val(&*mesh.vertices) + size_of_val(&*mesh.triangles) + size_of_val(&**splats) + size_of_val(&**chunks))
        as u64
}

fn runs(ranges: impl Iterator<Item = Range<u32>>) -> Vec<Range<u32>> {
    let mut runs: Vec<Range<u32>> = Vec::new();
    for range in ranges.filter(|range| !range.is_empty()) {
        match runs.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ => runs.push(range),
        }
    }
    runs
}
