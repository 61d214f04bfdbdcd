//! A damaged store gives an error that names the file, and never a panic or a wrong answer.

use std::fs;
use std::path::{Path, PathBuf};

use isostream_extract::{Surface, mesh_of};
use isostream_protocol::Grid;
use isostream_store::{Cache, SampleType, Store, StoreError};
use isostream_tests::Fixture;

fn fixture() -> Fixture {
    Fixture::new(Grid::unit([40, 6, 5]), SampleType::U8, |at| f64::from(at.x * 5 + at.y % 2 * at.z))
}

fn files(store: &Path) -> [PathBuf; 3] {
    let volume = store.join("volumes").read_dir().unwrap().next().unwrap().unwrap().path();
    [store.join("manifest.json"), store.join("steps.jsonl"), volume]
}

fn open_and_verify(path: &Path) -> Result<(), StoreError> {
    Store::open(path, &Cache::new(32 << 20))?.verify(&|_, _| {})
}

#[test]
fn every_truncation_of_every_file_is_refused_by_name() {
    let fixture = fixture();
    for file in files(&fixture.path) {
        let whole = fs::read(&file).unwrap();
        for length in 0..whole.len() {
            fs::write(&file, &whole[..length]).unwrap();
            let message = open_and_verify(&fixture.path).unwrap_err().to_string();
            assert!(message.contains(file.to_str().unwrap()), "{message}");
        }
        fs::write(&file, whole).unwrap();
    }
    open_and_verify(&fixture.path).unwrap();
}

#[test]
fn every_changed_byte_is_found_and_none_changes_the_surface_unnoticed() {
    let fixture = fixture();
    let surface = || {
        let volume = Store::open(&fixture.path, &Cache::new(32 << 20))?.volume(0, 0)?;
        mesh_of(&Surface::new(volume, 161.5), None)
    };
    let sound = surface().unwrap();
    for file in files(&fixture.path) {
        let whole = fs::read(&file).unwrap();
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 1 << (at % 8);
            fs::write(&file, changed).unwrap();
            assert!(open_and_verify(&fixture.path).is_err(), "byte {at} of {}", file.display());
            assert!(surface().map_or(true, |mesh| mesh == sound));
        }
        fs::write(&file, whole).unwrap();
    }
}

#[test]
fn a_store_from_a_newer_release_asks_for_an_update() {
    let fixture = fixture();
    let manifest = fixture.path.join("manifest.json");
    let text = fs::read_to_string(&manifest).unwrap().replace("\"format_version\":1", "\"format_version\":99");
    fs::write(manifest, text).unwrap();
    let message = open_and_verify(&fixture.path).unwrap_err().to_string();
    assert!(message.contains("format version 99") && message.contains("Update"), "{message}");
}
