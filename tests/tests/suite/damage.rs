//! A damaged store gives an error that names the file, and never a panic or a wrong answer.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use isostream_extract::mesh::{MeshSurface, mesh_surface_of};
use isostream_extract::{Surface, mesh_of};
use isostream_protocol::{Grid, Kind};
use isostream_store::{Cache, SampleType, Store, StoreError};
use isostream_tests::Fixture;
use isostream_tests::meshes::{Filling, lattice, series};

/// A volume, and a changing mesh.
fn fixtures() -> [Fixture; 2] {
    let meshes = [Filling::Tetrahedra, Filling::Mixed].map(|filling| lattice(1, filling, 1, 0.0));
    [
        Fixture::new(Grid::unit([40, 6, 5]), SampleType::U8, |at| f64::from(at.x * 5 + at.y % 2 * at.z)),
        Fixture::of_input(series(meshes.into(), |_, point| 300.0 * point.z)),
    ]
}

fn files(store: &Path) -> impl Iterator<Item = PathBuf> {
    // The first step's first field, and its mesh if it has one.
    let log = fs::read_to_string(store.join("steps.jsonl")).unwrap();
    let step: serde_json::Value = log.lines().next().unwrap().parse().unwrap();
    let ids = [&step["volumes"][0]["id"], &step["mesh"]["id"]]
        .map(|id| Some(store.join(format!("volumes/{}.vol", id.as_str()?))));
    ids.into_iter().flatten().chain(["manifest.json", "steps.jsonl", "steps.mark"].map(|name| store.join(name)))
}

/// Writing in place spares the flush that a file system makes when a file is written anew.
fn opened(path: &Path) -> fs::File {
    fs::File::options().write(true).open(path).unwrap()
}

fn open_and_verify(path: &Path) -> Result<(), StoreError> {
    Store::open(path, &Cache::new(32 << 20))?.verify(&|_, _| {})
}

#[test]
fn every_truncation_of_every_file_is_refused_by_name() {
    fixtures().iter().for_each(truncate_each_file);
}

fn truncate_each_file(fixture: &Fixture) {
    for file in files(&fixture.path) {
        let whole = fs::read(&file).unwrap();
        for length in (0..whole.len() as u64).rev() {
            opened(&file).set_len(length).unwrap();
            let message = open_and_verify(&fixture.path).unwrap_err().to_string();
            assert!(message.contains(file.to_str().unwrap()), "{message}");
        }
        fs::write(&file, whole).unwrap();
    }
    open_and_verify(&fixture.path).unwrap();
}

#[test]
fn every_changed_byte_is_found_and_none_changes_the_surface_unnoticed() {
    fixtures().iter().for_each(change_each_byte);
}

fn change_each_byte(fixture: &Fixture) {
    let surface = || match Store::open(&fixture.path, &Cache::new(32 << 20))? {
        store if store.kind() == Kind::Mesh => {
            mesh_surface_of(&MeshSurface { field: store.mesh_field(0, 0)?, iso: 161.5 }, None)
        }
        store => mesh_of(&Surface::new(store.volume(0, 0)?, 161.5), None),
    };
    let sound = surface().unwrap();
    for file in files(&fixture.path) {
        let whole = fs::read(&file).unwrap();
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 1 << (at % 8);
            opened(&file).write_all(&changed).unwrap();
            assert!(open_and_verify(&fixture.path).is_err(), "byte {at} of {}", file.display());
            assert!(surface().map_or(true, |mesh| mesh == sound));
        }
        fs::write(&file, whole).unwrap();
    }
}

#[test]
fn a_store_from_a_newer_release_asks_for_an_update() {
    let [fixture, _] = fixtures();
    let manifest = fixture.path.join("manifest.json");
    let text = fs::read_to_string(&manifest).unwrap().replace("\"format_version\":1", "\"format_version\":99");
    fs::write(manifest, text).unwrap();
    let message = open_and_verify(&fixture.path).unwrap_err().to_string();
    assert!(message.contains("format version 99") && message.contains("Update"), "{message}");
}
