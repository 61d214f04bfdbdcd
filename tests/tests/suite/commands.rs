//! The commands, as a user runs them.

use std::fs;

use isostream_tests::process::{Ended, Running, command, run};
use serde_json::{Value, json};

use crate::steps::write_step;

const RAW: &str = "--dims 30,20,10 --dtype i16 --endian big --skip 3 --spacing 1,2,-3";

/// A folder with `a.raw`, whose value is `10x − 100`, and its store `s.isostore`.
fn folder_with_store() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let samples = (0..6000i16).flat_map(|i| (i % 30 * 10 - 100).to_be_bytes());
    fs::write(folder.path().join("a.raw"), [1, 2, 3].into_iter().chain(samples).collect::<Vec<u8>>()).unwrap();
    run(folder.path(), &format!("ingest a.raw -o s.isostore {RAW}")).succeeds();
    folder
}

#[test]
fn info_describes_a_store_and_an_exported_nrrd_ingests_to_the_same() {
    let folder = folder_with_store();
    let info = |store: &str| -> Value {
        serde_json::from_str(&run(folder.path(), &format!("info {store} --json --verify --count -45")).succeeds())
            .unwrap()
    };
    let expected = json!({
        "kind": "volume", "format_version": 1, "steps": 1, "dims": [30, 20, 10], "active_cells": 19 * 9,
        "fields": [{"name": "value", "dtype": "i16", "min": -100.0, "max": 190.0}],
        "world_from_index": [[1.0, 0.0, 0.0, 0.0], [0.0, 2.0, 0.0, 0.0], [0.0, 0.0, -3.0, 0.0], [0.0, 0.0, 0.0, 1.0]],
    });
    run(folder.path(), "export s.isostore -o b.nrrd").succeeds();
    run(folder.path(), "ingest b.nrrd -o b.isostore").succeeds();
    for found in ["s.isostore", "b.isostore"].map(info) {
        expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&found[key], value, "{key}"));
    }
    assert!(run(folder.path(), "info s.isostore").succeeds().contains("value: i16, -100 to 190"));
}

#[test]
fn extract_writes_a_ply_in_world_coordinates() {
    let folder = folder_with_store();
    run(folder.path(), "extract s.isostore --iso -45 -o m.ply").succeeds();
    let bytes = fs::read(folder.path().join("m.ply")).unwrap();
    let body = bytes.windows(11).position(|window| window == b"end_header\n").unwrap() + 11;
    let header = str::from_utf8(&bytes[..body]).unwrap();
    let count = |element| header.lines().find_map(|line| line.strip_prefix(element)).unwrap().parse::<usize>().unwrap();
    let vertices = count("element vertex ");
    let faces = count("element face ");
    assert!(faces >= 2 * 19 * 9 && bytes.len() == body + 24 * vertices + 13 * faces);
    for vertex in bytes[body..].chunks(24).take(vertices) {
        let [x, y, z, nx] = [0, 4, 8, 12].map(|at| f32::from_le_bytes(vertex[at..at + 4].try_into().unwrap()));
        assert!((x - 5.5).abs() < 1e-3 && (0.0..=38.0).contains(&y) && (-27.0..=0.0).contains(&z) && nx < -0.999);
    }
    let empty = run(folder.path(), "extract s.isostore --iso 999 -o e.ply");
    assert!(empty.code == Some(0) && empty.stderr.contains("outside the range"), "{empty:?}");
}

#[test]
fn replay_reports_each_line_and_writes_its_pictures_from_a_server_in_another_process() {
    let folder = folder_with_store();
    let folder = folder.path();
    let (_server, url) = Running::until_first_line(&mut command(folder, ["serve", ".", "--listen", "127.0.0.1:0"]));
    assert!(url.starts_with("ws://127.0.0.1:") && url.contains("?token="));
    let first = json!({"iso": -45, "eye": [105.5, 19, -13], "target": [0, 19, -13], "size": [70, 50], "draw_as": "triangles", "depth": "d.npy", "png": "p.png"});
    fs::write(folder.join("v.jsonl"), format!("\u{feff}{first}\r\n\r\n{{}}\r\n{{\"iso\": 1e4}}")).unwrap();
    let lines: Vec<Value> =
        run(folder, &format!("replay {url} v.jsonl")).succeeds().lines().map(|line| line.parse().unwrap()).collect();
    assert!(
        lines.len() == 3 && lines[0]["triangles"].as_u64() > Some(0) && lines[0]["triangles"] == lines[1]["triangles"]
    );
    assert!(
        lines[0]["first_ms"].as_f64() <= lines[0]["complete_ms"].as_f64() && lines[1]["bytes"].as_u64() < Some(100)
    );
    assert_eq!(lines[2]["triangles"], 0);

    let depth = fs::read(folder.join("d.npy")).unwrap();
    assert!(depth.len() == 128 + 4 * 70 * 50 && String::from_utf8_lossy(&depth[..128]).contains("'shape': (50, 70, )"));
    let at = |x: usize, y: usize| f32::from_le_bytes(depth[128 + 4 * (70 * y + x)..][..4].try_into().unwrap());
    assert!((at(35, 25) - 100.0).abs() < 0.1 && at(0, 0) == f32::INFINITY);
    let png = png::Decoder::new(std::io::Cursor::new(fs::read(folder.join("p.png")).unwrap())).read_info().unwrap();
    assert_eq!(png.info().size(), (70, 50));
}

#[test]
fn snapshot_opens_a_volume_file_and_leaves_no_store_behind() {
    let folder = tempfile::tempdir().unwrap();
    let scratch = tempfile::tempdir().unwrap();
    write_step(folder.path(), "my scan é.nrrd", 0);
    let mut snapshot = command(folder.path(), ["snapshot", "my scan é.nrrd", "-o", "a.png", "--size", "64x48"]);
    Ended::of(snapshot.env("TMPDIR", scratch.path())).succeeds();
    assert!(folder.path().join("a.png").exists());
    assert_eq!(scratch.path().read_dir().unwrap().count(), 0);
}

#[test]
fn demo_without_a_display_writes_a_picture_and_says_where() {
    let folder = tempfile::tempdir().unwrap();
    assert!(run(folder.path(), "demo").succeeds().contains("isostream-demo.png"));
    assert!(folder.path().join("isostream-demo.png").metadata().unwrap().len() > 100_000);
}

#[test]
fn failures_name_their_cause_and_change_nothing() {
    let folder = folder_with_store();
    let folder = folder.path();
    fs::write(folder.join("bad.jsonl"), "{}\n{\"isovalue\": 3}\n").unwrap();
    fs::write(folder.join("late.jsonl"), "{\"time\": 4}\n").unwrap();
    fs::write(
        folder.join("cut.nrrd"),
        b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 9 9 9\nencoding: gz\n\n\x1f\x8b\x08",
    )
    .unwrap();
    fs::create_dir(folder.join("mine")).unwrap();
    let before = (folder.read_dir().unwrap().count(), run(folder, "info s.isostore --json").succeeds());
    let cases: [(&str, &[&str]); 15] = [
        ("ingest gone.nrrd -o n.isostore", &["gone.nrrd", "No such file"]),
        ("ingest a.raw -o n.isostore", &["a.raw", "--dims"]),
        ("ingest a.raw -o n.isostore --dims 30,20,11 --dtype i16", &["12,003 bytes", "13,200"]),
        ("ingest cut.nrrd -o n.isostore", &["cut.nrrd", "ends after 0 bytes", "729"]),
        ("ingest a.raw -o s.isostore --dims 12003,1,1 --dtype u8", &["already exists"]),
        ("ingest a.raw -o mine --force --dims 12003,1,1 --dtype u8", &["not a store"]),
        ("ingest a.raw -o n.isostore --dims 12003,1,1 --dtype u8 --spacing 1,0,1", &["spacings"]),
        ("ingest a.raw -o n.isostore --dims 12003,1,1 --dtype u8 --field heat", &["no field \"heat\""]),
        ("info mine", &["not a store"]),
        ("export s.isostore -o out.vti", &[".nrrd or .raw"]),
        ("export s.isostore -o out.raw --time 1", &["no step 1"]),
        ("serve gone.isostore", &["gone.isostore"]),
        ("view s.isostore", &["DISPLAY", "snapshot"]),
        ("replay s.isostore bad.jsonl", &["bad.jsonl, line 2", "isovalue"]),
        ("replay s.isostore late.jsonl", &["late.jsonl, line 1", "no step 4"]),
    ];
    cases.iter().for_each(|(line, causes)| run(folder, line).fails_with(causes));
    assert_eq!((folder.read_dir().unwrap().count(), run(folder, "info s.isostore --json").succeeds()), before);

    for line in [
        "",
        "ingest a.raw",
        "ingest a.raw -o n --dims 1,2,3,4",
        "serve . --cache lots",
        "extract s.isostore -o m.ply --iso nan",
    ] {
        assert_eq!(run(folder, line).code, Some(2), "{line}");
    }
    let steering = Ended::of(&mut command(folder, ["info", "a\u{1b}[2J\n\u{202e}b"]));
    assert!(!steering.stderr.contains(['\u{1b}', '\u{202e}']) && steering.stderr.lines().count() == 1);
}
