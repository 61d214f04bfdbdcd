//! Parts of the work that no command times by itself, as JSON for `scripts/bench`.
//!
//! Arguments: a store, an isovalue, the change of isovalue between runs, and a camera as JSON.
//! With `WHOLE_SURFACE` set, it also times contouring all of the surface.

use std::collections::HashSet;
use std::sync::Mutex;
use std::time::Instant;

use isostream_extract::{ChunkKey, EncodedBatch, Refiner, Request, Sink, Surface, pieces_of};
use isostream_protocol::chunk::{Batch, Triangulator};
use isostream_protocol::{Camera, Payload};
use isostream_store::{Cache, Store};
use serde_json::json;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 5;

#[derive(Default)]
struct Collector {
    held: Mutex<HashSet<ChunkKey, rustc_hash::FxBuildHasher>>,
    batches: Mutex<Vec<Batch>>,
}

impl Sink for Collector {
    fn claim(&self, key: ChunkKey) -> bool {
        self.held.lock().unwrap().insert(key)
    }

    fn send(&self, encoded: EncodedBatch) {
        if let Payload::Chunks(batch) = encoded.payload {
            self.batches.lock().unwrap().push(batch);
        }
    }

    fn is_cancelled(&self) -> bool {
        false
    }
}

fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let (start, result) = (Instant::now(), work());
    (start.elapsed().as_secs_f64() * 1e3, result)
}

fn bytes_by_stream(batches: &[Batch]) -> [usize; 6] {
    batches.iter().fold([0; 6], |sums, batch| std::array::from_fn(|i| sums[i] + batch.stream_bytes()[i]))
}

/// One view of a new isovalue, stage by stage.
fn view(request: &Request) -> serde_json::Value {
    let (mut refiner, sink, mut triangulator) = (Refiner::default(), Collector::default(), Triangulator::default());
    let (rough_ms, _) = timed(|| refiner.rough(request, &sink).unwrap());
    let rough_bytes: usize = bytes_by_stream(&std::mem::take(&mut *sink.batches.lock().unwrap())).iter().sum();
    let drawn = refiner.refine(request, &sink).unwrap();
    let batches = sink.batches.into_inner().unwrap();
    let (decode_ms, _) =
        timed(|| batches.iter().map(|batch| batch.decode(&mut triangulator).unwrap().chunks.len()).sum::<usize>());
    let [heads, signs, positions, u, v, splats] = bytes_by_stream(&batches);
    let [traverse, adapt, backdrop] = drawn.stages.map(|time| time.as_secs_f64() * 1e3);
    json!({
        "ms": { "rough front": rough_ms, "traversal": traverse, "split and merge": adapt, "backdrop": backdrop, "client decoding": decode_ms },
        "bytes": { "rough front": rough_bytes, "chunk heads": heads, "signs": signs, "positions": positions, "normals": u + v, "splats": splats },
    })
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let [store, iso, nudge, camera] = &arguments[..] else { return eprintln!("run this through scripts/bench") };
    let volume = Store::open(store.as_ref(), &Cache::new(3 << 30)).unwrap().volume(0, 0).unwrap();
    let (iso, nudge): (f64, f64) = (iso.parse().unwrap(), nudge.parse().unwrap());
    let camera: Camera = serde_json::from_str(camera).unwrap();
    let surface = |run: usize| Surface::new(volume.clone(), iso + nudge * run as f64);
    let request = |run| Request::of(surface(run), camera);

    view(&request(RUNS));
    let views: Vec<_> = (0..RUNS).map(|run| view(&request(run))).collect();
    let whole = |run| timed(|| pieces_of(&surface(run), None).unwrap()).0;
    let with_whole = std::env::var_os("WHOLE_SURFACE").is_some();
    let whole_ms: Vec<_> = (0..=RUNS).filter(|_| with_whole).map(whole).skip(1).collect();
    println!("{}", json!({ "views": views, "whole_ms": whole_ms }));
}
