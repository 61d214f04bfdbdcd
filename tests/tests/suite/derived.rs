//! Derived fields in stores and on the command line: `ingest --derive`, `derive`, appending, and what can go wrong.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Once;

use glam::{DVec3, UVec3};
use isostream_connection::Connection;
use isostream_ingest::input::{Generated, Source};
use isostream_ingest::{Existing, Options, derive, ingest};
use isostream_protocol::Grid;
use isostream_store::json_line::{from_line, to_line};
use isostream_store::pyramid::positions;
use isostream_store::{Cache, SampleType, Store};
use isostream_tests::materials::impact_store;
use isostream_tests::process::{Ended, command, eventually, run};
use isostream_tests::studio::Studio;
use isostream_tests::{Fixture, serve, verify};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::operators::{deriving, error, samples};

/// Writes a flow that turns about z at `rate`, and a pressure that equals x. Its Q is the square of that rate.
fn write_flow(folder: &Path, name: &str, rate: f32) {
    let points = || positions(UVec3::new(12, 10, 40)).map(|at| at.as_vec3() / 2.0);
    let header = "# vtk DataFile Version 3.0\nflow\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 12 10 40\n\
                  SPACING 0.5 0.5 0.5\nORIGIN 0 0 0\nPOINT_DATA 4800\nSCALARS pressure float\nLOOKUP_TABLE default\n";
    let pressure: String = points().map(|point| format!("{}\n", point.x)).collect();
    let velocity: String = points().map(|point| format!("{} {} 0\n", -rate * point.y, rate * point.x)).collect();
    fs::write(folder.join(name), format!("{header}{pressure}VECTORS velocity float\n{velocity}")).unwrap();
}

/// A folder with the steps `t0.vtk` to `t2.vtk`, which turn at the rates 1 to 3.
fn flows() -> TempDir {
    let folder = TempDir::new().unwrap();
    (0..3u8).for_each(|step| write_flow(folder.path(), &format!("t{step}.vtk"), f32::from(step + 1)));
    folder
}

fn open(folder: &Path) -> Store {
    verify(&folder.join("s.isostore")).unwrap();
    Store::open(&folder.join("s.isostore"), &Cache::new(32 << 20)).unwrap()
}

fn names(store: &Store) -> Vec<&str> {
    store.fields().iter().map(|field| field.name.as_str()).collect()
}

/// The value of the constant field `name` at each step.
fn constants(store: &Store, name: &str) -> Vec<f64> {
    let constant = |step: usize| {
        let all = samples(store, name, step);
        assert!(all.iter().all(|sample| sample.1 == all[0].1));
        all[0].1
    };
    (0..store.steps()).map(constant).collect()
}

/// The bytes of all files under `folder`.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let of =
        |path: PathBuf| if path.is_dir() { files(&path) } else { [(path.clone(), fs::read(path).unwrap())].into() };
    folder.read_dir().unwrap().flat_map(|entry| of(entry.unwrap().path())).collect()
}

#[test]
fn appending_derives_the_stores_fields_unasked_and_info_gives_their_definitions() {
    let folder = flows();
    let folder = folder.path();
    run(folder, "ingest t0.vtk -o s.isostore --derive q=q_criterion(velocity) --derive w=vorticity(velocity)")
        .succeeds();
    run(folder, "ingest t2.vtk -o s.isostore --append").succeeds();
    let again = ["ingest", "t1.vtk", "-o", "s.isostore", "--append", "--derive", "q = q_criterion( velocity )"];
    Ended::of(&mut command(folder, again)).succeeds();
    let store = open(folder);
    assert_eq!(names(&store)[5..], ["q", "w.magnitude", "w.x", "w.y", "w.z"]);
    assert_eq!([constants(&store, "q"), constants(&store, "w.z")], [[1.0, 4.0, 9.0], [2.0, 4.0, 6.0]]);

    assert!(run(folder, "info s.isostore").succeeds().contains("q: f32, 1 to 9, derived as q=q_criterion(velocity)"));
    let info: Value = run(folder, "info s.isostore --json").succeeds().parse().unwrap();
    assert_eq!(info["fields"][7]["definition"], "w=vorticity(velocity)");
    run(folder, "ingest t1.vtk -o s.isostore --append --derive q=pressure").fails_with(&["lacks", "isostream derive"]);
}

#[test]
fn derive_changes_no_file_but_the_manifest_and_later_steps_follow() {
    let folder = flows();
    let folder = folder.path();
    run(folder, "ingest t0.vtk t1.vtk -o s.isostore").succeeds();
    let mut before = files(folder);
    before.remove(&folder.join("s.isostore/manifest.json")).unwrap();
    run(folder, "derive s.isostore q=q_criterion(velocity)").succeeds();
    let after = files(folder);
    assert!(before.iter().all(|(path, bytes)| after[path] == *bytes) && after.len() == before.len() + 4);
    assert!(
        run(folder, "derive s.isostore q=q_criterion(velocity)").stderr.contains("already") && files(folder) == after
    );

    run(folder, "ingest t2.vtk -o s.isostore --append").succeeds();
    run(folder, "derive s.isostore rate=sqrt(q) half=rate/2").succeeds();
    assert_eq!(constants(&open(folder), "half"), [0.5, 1.0, 1.5]);
    run(folder, "prune s.isostore --field pressure --iso 2.2 -o small.isostore").succeeds();
    assert!(run(folder, "info small.isostore --verify").succeeds().contains("half: f32, 0.5 to 1.5"));
    run(folder, "derive small.isostore more=q").fails_with(&["pruned"]);
}

#[test]
fn a_build_without_derived_fields_finds_the_others_where_they_were_and_may_not_append() {
    let folder = flows();
    run(folder.path(), "ingest t0.vtk -o s.isostore --field pressure --derive twice=2*pressure").succeeds();
    let record =
        |name: &str| from_line::<Value>(&fs::read(folder.path().join("s.isostore").join(name)).unwrap()).unwrap();
    let manifest = record("manifest.json");
    assert_eq!(manifest["fields"], json!([{ "name": "pressure", "dtype": "f32" }]));
    assert_eq!(
        [&manifest["reader_features"], &manifest["appender_features"]],
        [&Value::Null, &json!(["derived-fields"])]
    );
    assert_eq!(record("steps.jsonl")["volumes"].as_array().unwrap().len(), 1);
}

#[test]
fn a_step_that_an_older_build_added_hides_the_derived_fields_until_they_are_derived_again() {
    let folder = flows();
    let folder = folder.path();
    let path = folder.join("s.isostore/manifest.json");
    run(folder, "ingest t0.vtk -o s.isostore").succeeds();
    let mut keys: serde_json::Map<String, Value> = from_line(&fs::read(&path).unwrap()).unwrap();
    keys.remove("crc32");
    keys.insert("a_later_key".into(), true.into());
    fs::write(&path, to_line(&keys)).unwrap();
    run(folder, "derive s.isostore q=q_criterion(velocity)").succeeds();
    let with_derived = fs::read_to_string(&path).unwrap();
    assert!(with_derived.contains("a_later_key"));

    // This is also how a store looks after a kill just before its manifest is replaced.
    fs::write(&path, to_line(&keys)).unwrap();
    run(folder, "ingest t1.vtk -o s.isostore --append").succeeds();
    fs::write(&path, with_derived).unwrap();
    let store = open(folder);
    assert!(store.fields().len() == 5 && store.warnings()[0].contains("Derive them again"));
    run(folder, "derive s.isostore q=q_criterion(velocity)").succeeds();
    assert_eq!((constants(&open(folder), "q"), open(folder).warnings()), (vec![1.0, 4.0], Vec::new()));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_or_a_kill_at_any_rename_leaves_the_store_as_it_was() {
    let folder = flows();
    let folder = folder.path();
    run(folder, "ingest t0.vtk t1.vtk -o s.isostore").succeeds();
    let with_fault = |fault: String| {
        let mut strace = std::process::Command::new("strace");
        strace.args(["-o", "trace", "-e", &format!("inject={fault}")]).arg(isostream_tests::process::binary());
        Ended::of(strace.args(["derive", "s.isostore", "q=q_criterion(velocity)"]).current_dir(folder))
    };
    // The first write and the first rename are the staging folder's or a volume's, and the last ones the manifest's.
    for number in 1..=4 {
        with_fault(format!("write:error=ENOSPC:when={number}")).fails_with(&["No space"]);
        assert_eq!(open(folder).fields().len(), 5);
    }
    for number in 1..=3 {
        for call in ["?rename,?renameat,?renameat2:signal=KILL", "fsync:signal=KILL"] {
            assert_eq!(with_fault(format!("{call}:when={number}")).code, None, "{call} {number}");
            assert_eq!(open(folder).fields().len(), 5);
        }
    }
    run(folder, "derive s.isostore q=q_criterion(velocity)").succeeds();
    assert_eq!(constants(&open(folder), "q"), [1.0, 4.0]);
    assert!(files(&folder.join("s.isostore")).keys().all(|path| !path.to_string_lossy().contains(".partial")));
}

fn constant_step(value: f64) -> Vec<Box<dyn Source>> {
    vec![Box::new(Generated::new(Grid::unit([4; 3]), SampleType::F32, 1, move |_, _, _| value))]
}

#[test]
fn deriving_and_appending_at_once_leave_no_step_without_the_field() {
    let fixture = Fixture::of_input(constant_step(1.0).into());
    let appending = Options { existing: Existing::Append, ..Options::default() };
    // Each runs the other in the middle of its own work, from a thread outside the pool.
    let meanwhile = |once: &Once, work: &(dyn Fn() + Sync)| {
        once.call_once(|| std::thread::scope(|scope| drop(scope.spawn(work))));
    };
    let append = || drop(ingest(constant_step(2.0), &fixture.path, &appending, &|_, _| {}).unwrap());
    let once = Once::new();
    derive(&fixture.path, &deriving(&["twice=2*value"]), &|_, _| meanwhile(&once, &append)).unwrap();
    assert_eq!(constants(&fixture.store(), "twice"), [2.0, 4.0]);

    let add_field = || drop(derive(&fixture.path, &deriving(&["half=value/2"]), &|_, _| {}).unwrap());
    let once = Once::new();
    let overtaken = ingest(constant_step(3.0), &fixture.path, &appending, &|_, _| meanwhile(&once, &add_field));
    assert!(overtaken.unwrap_err().to_string().contains("Run this command again"));
    assert_eq!(constants(&fixture.store(), "half"), [0.5, 1.0]);
}

#[test]
fn a_running_server_offers_a_new_field() {
    let fixture = Fixture::of_input(constant_step(1.0).into());
    let url = serve(&fixture.path);
    let fields = || Connection::open(&url, Default::default(), || {}).unwrap().1.remove(0).fields.len();
    assert_eq!(fields(), 1);
    derive(&fixture.path, &deriving(&["twice=2*value"]), &|_, _| {}).unwrap();
    eventually("the field is offered", || (fields() == 2).then_some(()));
}

#[test]
fn a_plain_file_takes_derive_and_field_may_name_the_result() {
    let folder = flows();
    let folder = folder.path();
    let measured = run(folder, "measure t0.vtk --derive d=pressure-velocity.x --field d --iso 1 --json").succeeds();
    let volume = measured.parse::<Value>().unwrap()["volume"].as_f64().unwrap();
    assert!((volume - (5.5 * 4.5 - 0.5) * 19.5).abs() < 1e-6, "{volume}");
    fs::write(folder.join("script"), r#"{"field": "r", "iso": 3, "size": [64, 64], "draw_as": "triangles"}"#).unwrap();
    let report: Value = run(folder, "replay t0.vtk script --derive r=hypot(x,y)").succeeds().parse().unwrap();
    assert!(report["triangles"].as_u64().unwrap() > 0);

    run(folder, "ingest t0.vtk -o s.isostore --derive q=q_criterion(velocity) --field q").succeeds();
    assert_eq!(names(&open(folder)), ["velocity.x", "velocity.y", "velocity.z", "q"]);
    run(folder, "ingest t1.vtk -o s.isostore --append --field q").succeeds();
    assert_eq!(constants(&open(folder), "q"), [1.0, 4.0]);
    run(folder, "info s.isostore --derive more=q").fails_with(&["isostream derive"]);
}

#[test]
fn parts_and_a_tolerance_give_the_fields_of_the_stored_samples() {
    let folder = flows();
    let folder = folder.path();
    for part in ["1/2", "0/2"] {
        run(folder, &format!("ingest t1.vtk -o s.isostore --part {part} --derive q=q_criterion(velocity)")).succeeds();
    }
    assert_eq!(constants(&open(folder), "q"), [4.0]);

    let rounded = run(folder, "ingest t0.vtk -o s.isostore --force --tolerance 0.4 --derive small=pressure/1024");
    assert!(rounded.stderr.contains("as the tolerance has rounded them"));
    let store = open(folder);
    let expected = samples(&store, "pressure", 0).into_iter().map(|(point, value)| (point, value / 1024.0));
    assert!(expected.eq(samples(&store, "small", 0)) && error(&store, "pressure", |point| point.x) > 0.0);
}

#[test]
fn division_by_zero_and_a_mask_leave_no_surface() {
    let folder = flows();
    let folder = folder.path();
    run(folder, "ingest t0.vtk -o s.isostore --derive none=pressure/0 --derive low=if(z<=5,pressure)").succeeds();
    let dataset = isostream_tests::open(&folder.join("s.isostore")).unwrap();
    assert_eq!((dataset.store().range(5), dataset.count(5, 0.into(), 1.0).unwrap()), (None, 0));
    let bounds = dataset.measure(6, 0.into(), 1.25).unwrap().bounds;
    assert_eq!(bounds, Some([DVec3::new(1.25, 0.0, 0.0), DVec3::new(1.25, 4.5, 5.0)]));
}

#[test]
fn a_bad_definition_is_refused_at_its_place_and_nothing_is_written() {
    let folder = flows();
    let folder = folder.path();
    run(folder, "ingest t0.vtk -o s.isostore").succeeds();
    let before = files(folder);
    for start in
        ["derive s.isostore", "ingest t0.vtk -o new --derive", "ingest t0.vtk -o new --field pressure --derive"]
    {
        run(folder, &format!("{start} a=1+presure")).fails_with(&["1+▶presure", "no field \"presure\"", "pressure"]);
        run(folder, &format!("{start} a=(pressure")).fails_with(&["(pressure▶", "bracket"]);
        run(folder, &format!("{start} a={}x", "(".repeat(3000))).fails_with(&["nested"]);
    }
    assert!(files(folder) == before);

    let long = Fixture::new(Grid::unit([2000, 2, 2]), SampleType::U8, |_| 0.0);
    let refusal = derive(&long.path, &deriving(&["s=smooth(value, 200)"]), &|_, _| {}).unwrap_err();
    assert!(refusal.to_string().contains("1000 samples away"), "{refusal}");
}

#[test]
fn materials_can_be_coloured_by_a_derived_field() {
    let fixture = impact_store(40);
    derive(&fixture.path, &deriving(&["height=z"]), &|_, _| {}).unwrap();
    verify(&fixture.path).unwrap();
    let mut studio = Studio::new(fixture);
    let colouring = |field: &str| json!({ "size": [96, 96], "material_colouring": { "field": field } });
    assert!(studio.draw(colouring("height"))[0].colours != studio.draw(colouring("density"))[0].colours);
}

/// `derived-v2.isostore` has the pressure of [`write_flow`] and the y of its velocity, at the rates 1 and 2.
///
/// `spin` was derived by ingest. `g` was added after the first step, and the second was appended.
#[test]
fn the_frozen_store_with_derived_fields_opens_whole_and_still_grows() {
    let frozen = Path::new(env!("CARGO_MANIFEST_DIR")).join("frozen/derived-v2.isostore");
    let folder = flows();
    for (path, bytes) in files(&frozen) {
        let copy = folder.path().join("s.isostore").join(path.strip_prefix(&frozen).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).and_then(|()| fs::write(copy, bytes)).unwrap();
    }
    run(folder.path(), "ingest t2.vtk -o s.isostore --append").succeeds();
    let store = open(folder.path());
    assert_eq!(names(&store), ["pressure", "velocity.y", "spin", "g.magnitude", "g.x", "g.y", "g.z"]);
    assert_eq!([constants(&store, "spin"), constants(&store, "g.x")], [[1.0, 2.0, 3.0], [-2.0, -4.0, -6.0]]);
}
