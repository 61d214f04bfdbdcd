//! A store's volume files, past their checksums.
#![no_main]

use std::fs;

use isostream_extract::{Request, Surface};
use isostream_fuzz::{edit, extract, frozen, fuzz_target};
use isostream_protocol::Camera;
use isostream_store::{Cache, Store};

fuzz_target!(|input: &[u8]| {
    let (sound, folder) = (frozen("store-v1.isostore"), tempfile::tempdir().unwrap());
    let mut paths: Vec<_> = sound.join("volumes").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut files: Vec<_> = paths.iter().map(|path| fs::read(path).unwrap()).collect();
    edit(&mut files, input);
    fs::create_dir(folder.path().join("volumes")).unwrap();
    for (path, bytes) in paths.iter().zip(files) {
        fs::write(folder.path().join(path.strip_prefix(&sound).unwrap()), bytes).unwrap();
    }
    for name in ["manifest.json", "steps.jsonl"] {
        fs::copy(sound.join(name), folder.path().join(name)).unwrap();
    }

    let Ok(store) = Store::open(folder.path(), &Cache::new(32 << 20)) else { return };
    store.verify(&|_, _| {}).ok();
    if let Ok(volume) = store.volume(input.len() % 2, input.len() / 2 % 3) {
        let side = if input.len() & 8 == 0 { 8 } else { 128 };
        extract(&Request::of(Surface::new(volume, 5.5), Camera::fitting(store.grid(), 30.0, [side; 2])));
    }
    // A cache and its open volumes hold each other. The key step goes last.
    for (field, step) in (0..3).rev().flat_map(|step| [(0, step), (1, step)]) {
        store.volume(field, step).into_iter().for_each(|volume| volume.forget());
    }
});
