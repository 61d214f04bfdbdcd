//! What the targets of the store and the wire do with what they have decoded.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use isostream_extract::{Carryover, ChunkKey, Dataset, EncodedBatch, Settings, Sink};
use isostream_protocol::{Camera, Isosurface, MaterialSurface, MaterialView, Plane, Slice, View};
use isostream_store::{Cache, Store, StoreError};

/// A file or folder of the frozen formats.
pub fn frozen(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/frozen").join(name)
}

struct Nowhere;

impl Sink for Nowhere {
    fn claim(&self, _: ChunkKey) -> bool {
        true
    }

    fn send(&self, _: EncodedBatch) {}

    fn is_cancelled(&self) -> bool {
        false
    }
}

/// Opens a store with a small cache.
pub fn open(path: &Path) -> Result<Arc<dyn Dataset>, StoreError> {
    isostream_extract::open(path, &Cache::new(32 << 20), Settings::default())
}

/// Extracts and encodes both fronts of `view`, which has passed its check. Any error will do.
pub fn extract(dataset: &dyn Dataset, view: &View) {
    if let Ok(plan) = dataset.plan(view) {
        plan.refine(&mut Carryover::default(), &Nowhere, Some(&drop)).ok();
    }
}

/// A small view of all of `store`, with one of everything that it has. It shows the last field.
pub fn sound_view(store: &Store) -> View {
    let grid = &store.grid();
    let field = store.fields().last().unwrap().name.clone();
    let plane = Plane { origin: grid.centre().into(), normal: [1.0, 0.5, 0.2] };
    let materials =
        store.material_list().into_iter().map(|material| MaterialSurface { id: material.id, is_opaque: true });
    View {
        dataset: "d".into(),
        step: 0,
        surfaces: vec![Isosurface {
            field: field.clone(),
            iso: Some(0.5),
            is_opaque: true,
            colour_by: Some(field.clone()),
        }],
        materials: MaterialView { surfaces: materials.collect(), colour_by: Some(field.clone()) },
        slices: vec![Slice { field: Some(field), plane, isolines: vec![0.5, 100.0] }],
        clip: Some(plane).into(),
        outline: true,
        camera: Camera::fitting(grid, 30.0, [16, 12]),
        error_px: 1.0,
        method: Default::default(),
        backdrop: Default::default(),
        budget: Default::default(),
        coarse_first: true,
        options: Default::default(),
        takes_spreads: true,
        takes_isolines: true,
    }
}

/// Verifies a copy of a frozen store whose data files `input` has edited, and gives it to `work` if it opens.
pub fn with_edited_store(name: &str, input: &[u8], work: impl FnOnce(&dyn Dataset)) {
    let sound = frozen(name);
    let folder = tempfile::tempdir().unwrap();
    let mut paths: Vec<_> = sound.join("volumes").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut files: Vec<_> = paths.iter().map(|path| fs::read(path).unwrap()).collect();
    crate::edit(&mut files, input);
    fs::create_dir(folder.path().join("volumes")).unwrap();
    for (path, bytes) in paths.iter().zip(files) {
        fs::write(folder.path().join(path.strip_prefix(&sound).unwrap()), bytes).unwrap();
    }
    for name in ["manifest.json", "steps.jsonl"] {
        fs::copy(sound.join(name), folder.path().join(name)).unwrap();
    }
    let cache = Cache::new(32 << 20);
    if let Ok(dataset) = isostream_extract::open(folder.path(), &cache, Settings::default()) {
        dataset.verify(&|_, _| {}).ok();
        work(&*dataset);
    }
    cache.clear();
}
