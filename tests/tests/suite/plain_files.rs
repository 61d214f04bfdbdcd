//! Opening a file that is no store: the commands that do, the cache of their stores, previews, and cancelling.

use std::fs;
use std::path::Path;
use std::sync::atomic::Ordering;

use glam::UVec3;
use isostream_ingest::input::{Generated, Source, preview};
use isostream_ingest::{Options, ingest};
use isostream_protocol::{Grid, ServerMessage};
use isostream_service::{Config, Server, Tokens};
use isostream_store::SampleType;
use isostream_tests::Fixture;
use isostream_tests::fields::noise;
use isostream_tests::process::{Ended, command, run};
use isostream_tests::socket::Socket;
use serde_json::Value;

use crate::steps::write_step;

/// Runs `line` with a cache of 32M, and returns the first row of `info`, which names the store.
fn cached(folder: &Path, line: &str) -> String {
    let mut command = command(folder, line.split(' '));
    let output = Ended::of(command.env("ISOSTREAM_STORE_CACHE", "32M").env("XDG_CACHE_HOME", folder)).succeeds();
    output.split_whitespace().nth(1).unwrap_or_default().into()
}

#[test]
fn info_and_extract_take_a_file_whose_store_is_kept_until_the_file_changes() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    write_step(folder, "a.nrrd", 0);
    let store = cached(folder, "info a.nrrd");
    let log = || fs::read(Path::new(&store).join("steps.jsonl")).unwrap();
    let first = log();
    cached(folder, "extract a.nrrd --iso 100 -o a.ply");
    assert!(
        cached(folder, "info a.nrrd") == store
            && log() == first
            && folder.join("a.ply").metadata().unwrap().len() > 1000
    );
    assert_ne!(cached(folder, "info a.nrrd --spacing 1,1,2"), store);
    fs::write(Path::new(&store).join("manifest.json"), "damaged").unwrap();
    assert!(cached(folder, "info a.nrrd") == store && log() != first);
    write_step(folder, "a.nrrd", 1);
    assert_ne!(cached(folder, "info a.nrrd"), store);
    run(folder, "a.nrrd").fails_with(&["cannot open a window"]);
}

#[test]
fn the_stores_that_were_used_longest_ago_make_room() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let samples: Vec<u8> =
        (0..220 * 220 * 220).map(|at| (128.0 * noise(1, UVec3::new(at, 0, 0)) + 128.0) as u8).collect();
    ["a", "b", "c"]
        .into_iter()
        .for_each(|name| fs::write(folder.join(format!("{name}_220x220x220_uint8.raw")), &samples).unwrap());
    let stores = ["a", "b", "a", "c"].map(|name| cached(folder, &format!("info {name}_220x220x220_uint8.raw")));
    assert_eq!(stores.map(|store| Path::new(&store).exists()), [true, false, true, true]);
}

fn ramp(side: u32) -> Vec<Box<dyn Source>> {
    vec![Box::new(Generated::new(Grid::unit([side, side, 9]), SampleType::F32, 3, |_, _, at| at.x.into()))]
}

#[test]
fn a_large_input_has_a_preview_that_says_so_and_gives_way_to_the_whole() {
    let coarse = preview(ramp(1001)).unwrap().describe().clone();
    assert_eq!(
        (coarse.grid.dims, coarse.grid.centre(), coarse.times.len()),
        ([501, 501, 5], [500.0, 500.0, 4.0].into(), 1)
    );
    let coarse = Fixture::of(preview(ramp(101)).unwrap());
    assert!(coarse.store().warnings()[0].contains("preview") && coarse.store().range(0) == Some([0.0, 100.0]));

    let whole = Fixture::new(Grid::unit([7; 3]), SampleType::U8, |at| at.x.into());
    let server = Server::bind(Config::local(coarse.path.clone(), 64 << 20, Tokens::fresh().unwrap())).unwrap();
    let (url, datasets) = (server.url(), server.datasets());
    std::thread::spawn(|| server.run());
    let mut socket = Socket::greeted(&url);
    datasets.replace(Ok(whole.path.clone()));
    let ServerMessage::Catalog(datasets) = socket.receive() else { panic!("it is no catalog") };
    assert_eq!((&*datasets[0].name, datasets[0].grid.dims), ("data", [7; 3]));
}

#[test]
fn a_cancelled_ingest_reads_no_further_and_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let options = Options::default();
    let cancel = |_, _| assert!(!options.is_cancelled.swap(true, Ordering::Relaxed));
    let error = ingest(ramp(20), &folder.path().join("a"), &options, &cancel).unwrap_err();
    assert!(error.to_string().contains("cancelled") && folder.path().read_dir().unwrap().count() == 0);
}

#[test]
fn every_line_of_a_json_log_is_json() {
    let folder = tempfile::tempdir().unwrap();
    write_step(folder.path(), "t0", 0);
    for line in
        ["ingest t0 -o s.isostore", "ingest t0 -o s.isostore", "extract t0 --iso 999 -o a.ply", "serve --nonsense"]
    {
        let log = run(folder.path(), &format!("--log-format json {line}")).stderr;
        assert!(
            !log.is_empty() && log.lines().all(|line| line.parse::<Value>().is_ok_and(|it| it["message"].is_string())),
            "{log}"
        );
    }
}
