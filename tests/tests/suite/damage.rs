//! A damaged store gives an error that names the file, and never a panic or a wrong answer.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use isostream_protocol::Grid;
use isostream_store::SampleType;
use isostream_tests::meshes::{Filling, lattice, series};
use isostream_tests::{Fixture, open, verify};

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

#[test]
fn every_truncation_of_every_file_is_refused_by_name() {
    fixtures().iter().for_each(truncate_each_file);
}

fn truncate_each_file(fixture: &Fixture) {
    for file in files(&fixture.path) {
        let whole = fs::read(&file).unwrap();
        for length in (0..whole.len() as u64).rev() {
            opened(&file).set_len(length).unwrap();
            let message = verify(&fixture.path).unwrap_err().to_string();
            assert!(message.contains(file.to_str().unwrap()), "{message}");
        }
        fs::write(&file, whole).unwrap();
    }
    verify(&fixture.path).unwrap();
}

#[test]
fn every_changed_byte_is_found_and_none_changes_the_surface_unnoticed() {
    fixtures().iter().for_each(change_each_byte);
}

fn change_each_byte(fixture: &Fixture) {
    let surface = || open(&fixture.path)?.surface(0, 0.into(), 161.5, Default::default()).map(|surface| surface.mesh);
    let sound = surface().unwrap();
    for file in files(&fixture.path) {
        let whole = fs::read(&file).unwrap();
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 1 << (at % 8);
            opened(&file).write_all(&changed).unwrap();
            assert!(verify(&fixture.path).is_err(), "byte {at} of {}", file.display());
            assert!(surface().map_or(true, |mesh| mesh == sound));
        }
        fs::write(&file, whole).unwrap();
    }
}
