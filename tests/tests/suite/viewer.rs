//! The real user interface, feature by feature, through egui_kittest.

use std::fs;

use eframe::egui::{Event, Key, Modifiers, PointerButton, vec2};
use glam::{DVec3, UVec3};
use isostream_client::{Player, read_script};
use isostream_protocol::Grid;
use isostream_service::Tokens;
use isostream_store::SampleType;
use isostream_tests::process::run;
use isostream_tests::socket::{address_of, lasting_address};
use isostream_tests::ui::Ui;
use isostream_tests::{Fixture, serve, serve_with};

use crate::steps::write_step;

/// Three steps of a ball, whose radius is 30 plus the step minus the isovalue.
pub fn ball() -> Fixture {
    let depth = |step: usize, at: UVec3| (30.0 + step as f64 - at.as_dvec3().distance(DVec3::splat(32.0))).max(0.0);
    Fixture::with_heat(Grid::unit([65; 3]), SampleType::F32, 3, depth)
}

fn viewer() -> (Ui, Fixture) {
    let fixture = ball();
    (Ui::at("Ada", &serve(&fixture.path)), fixture)
}

fn isovalues(ui: &Ui) -> Vec<f64> {
    ui.scene().status.subject.surfaces.iter().map(|surface| surface.iso).collect()
}

#[test]
fn the_connect_screen_leads_to_the_data_sets_and_remembers_the_server() {
    let fixture = ball();
    write_step(fixture.folder.path(), "t0", 0);
    run(fixture.folder.path(), "ingest t0 -o other.isostore").succeeds();
    let url = serve(fixture.folder.path());
    let mut ui = Ui::new("Ada");
    ui.enter("Address", &format!("{url}0"));
    ui.wait_for("token is missing or wrong");
    ui.enter("Address", &url);
    ui.wait_for("65 × 65 × 65  ·  3 steps");
    assert!(ui.shows("Fields: value, heat") && ui.shows("40 × 40 × 40  ·  1 step"));
    ui.click("Open other");
    ui.settle();
    ui.choose(["File", "Data sets"]);
    ui.click("Open data");
    ui.settle();
    assert!(ui.look().dataset == "data" && ui.shows("Connected") && ui.shows("px error") && ui.shows("received"));
    ui.choose(["File", "Disconnect"]);
    ui.wait_for("Recent");

    let mut next = Ui::with_folder("Ada", ui.folder.clone());
    let server = format!("ws://{}", address_of(&url));
    assert!(!next.shows("token="));
    next.click(&server);
    next.click("Disconnect");
    next.click(&format!("Forget {server}"));
    assert!(Ui::with_folder("Ada", ui.folder.clone()).shows("None yet"));
}

#[test]
fn a_dropped_or_chosen_store_opens_and_a_bad_one_leaves_the_last() {
    let fixture = ball();
    let mut ui = Ui::new("Ada");
    ui.drop_file(&fixture.path);
    ui.settle();
    ui.drop_file("/no/such/file".as_ref());
    ui.click("Dismiss");
    assert_eq!(ui.look().dataset, "data");
    ui.choose(["File", "Disconnect"]);
    ui.click("Open a file…");
    ui.enter("File name", fixture.path.to_str().unwrap());
    ui.settle();
    assert!(ui.scene().triangles() > 0);
}

#[test]
fn isovalues_are_dragged_and_typed_for_up_to_four_surfaces() {
    let (mut ui, _fixture) = viewer();
    assert!((3.0..20.0).contains(&isovalues(&ui)[0]), "it starts at a sensible one");
    ui.slide("Surface 1 isovalue slider", 0.5);
    ui.settle();
    assert!((isovalues(&ui)[0] - 16.0).abs() < 0.2);
    ui.enter("Surface 1 isovalue", "7.123456");
    ui.enter("Surface 1 isovalue", "nonsense");
    ui.settle();
    assert_eq!(isovalues(&ui), [7.123456]);
    ui.enter("Surface 1 isovalue", "99");
    ui.wait_for("outside the range");
    ui.enter("Surface 1 isovalue", "5");

    (0..3).for_each(|_| ui.click("Add a surface"));
    ui.slide("Surface 2 opacity", 0.8);
    ui.settle();
    let opacities: Vec<_> = ui.look().surfaces.iter().map(|surface| (10.0 * surface.opacity).round()).collect();
    assert!(
        isovalues(&ui).len() == 4
            && isovalues(&ui).is_sorted()
            && !ui.shows("Add a surface")
            && opacities[1..] == [8.0, 4.0, 10.0]
    );
    ui.click("Remove Surface 2");
    ui.click("Surface 3");
    ui.settle();
    assert_eq!((ui.look().surfaces.len(), isovalues(&ui).len()), (3, 2));

    ui.choose(["Surface 1 colour", "#f5f5f5"]);
    assert_eq!(ui.look().surfaces[0].colour.0, [245; 3]);
    ui.enter("Colour as #rrggbb", "#102030");
    assert_eq!(ui.look().surfaces[0].colour.0, [16, 32, 48]);
}

#[test]
fn a_surface_takes_another_field_and_its_colours_from_a_second() {
    let (mut ui, _fixture) = viewer();
    ui.choose(["Surface 1 colour by", "heat"]);
    ui.choose(["Surface 1 colour map", "Inferno"]);
    ui.enter("Surface 1 highest value", "40");
    ui.settle();
    let colouring = ui.look().surfaces[0].colouring.clone().unwrap();
    assert_eq!((format!("{:?}", colouring.map), colouring.range), ("Inferno".into(), Some([0.0, 40.0])));
    assert!(ui.scene().parts.iter().all(|part| part.batch.mesh.values.len() == part.batch.vertex_count()));
    let centre = ui.rect("Picture").center();
    ui.event(Event::PointerMoved(centre));
    ui.wait_for("heat = ");

    ui.choose(["Surface 1 field", "heat"]);
    ui.settle();
    assert!(ui.scene().status.subject.surfaces[0].field == "heat" && (28.0..36.0).contains(&isovalues(&ui)[0]));
}

#[test]
fn the_planes_are_turned_on_aimed_and_moved() {
    let (mut ui, _fixture) = viewer();
    ui.choose(["View", "Triangles only"]);
    ui.settle();
    let whole = ui.scene().triangles();
    ui.click("Clip");
    ui.click("Clip 1 across Z");
    ui.enter("Clip 1 position", "8");
    ui.settle();
    assert_eq!(ui.look().cuts.clips.first().map(|plane| (plane.origin[2], plane.normal)), Some((8.0, [0.0, 0.0, 1.0])));
    assert!(ui.scene().triangles() < whole / 2);
    ui.click("Flip");
    assert_eq!(ui.look().cuts.clips[0].normal[2], -1.0);
    ui.key(Modifiers::NONE, Key::S);
    ui.slide("Slice 1 position slider", 0.5);
    ui.choose(["Slice 1 field", "heat"]);
    ui.key(Modifiers::NONE, Key::Z);
    ui.click("Surface 1");
    ui.settle();
    let centre = ui.rect("Picture").center();
    ui.event(Event::PointerMoved(centre));
    ui.wait_for("At 32, 32, 32");
    assert!(ui.shows("heat = 32") && !ui.scene().slices.is_empty());
    ui.click("Move to the clip");
    assert_eq!(ui.look().cuts.slices[0].plane, ui.look().cuts.clips[0]);
}

#[test]
fn the_mouse_moves_the_camera_as_in_paraview_and_a_double_click_sets_the_pivot() {
    let (mut ui, _fixture) = viewer();
    // Whether each turns the view, turns the up direction, moves the target, and comes nearer.
    let orbit = [true, true, false, false];
    let roll = [false, true, false, false];
    let pan = [false, false, true, false];
    let zoom = [false, false, false, true];
    for (button, modifiers, expected) in [
        (PointerButton::Primary, Modifiers::NONE, orbit),
        (PointerButton::Primary, Modifiers::SHIFT, roll),
        (PointerButton::Primary, Modifiers::COMMAND, zoom),
        (PointerButton::Middle, Modifiers::NONE, pan),
        (PointerButton::Secondary, Modifiers::SHIFT, pan),
        (PointerButton::Secondary, Modifiers::NONE, zoom),
    ] {
        let before = ui.look().camera;
        ui.drag(button, modifiers, vec2(10.0, 60.0));
        let after = ui.look().camera;
        let differs = |a: DVec3, b: DVec3| !a.abs_diff_eq(b, 1e-6);
        let [turned, rolled] = [2, 1].map(|axis| differs(before.axes()[axis], after.axes()[axis]));
        let found = [
            turned,
            rolled,
            differs(before.target.into(), after.target.into()),
            after.distance() < before.distance() - 1e-6,
        ];
        assert_eq!(found, expected, "{button:?} with {modifiers:?}");
    }
    ui.click("-Y");
    ui.click("Orthographic");
    ui.settle();
    assert!(
        ui.look().camera.orthographic && ui.look().camera.axes()[2] == DVec3::Y && ui.look().camera.target == [32.0; 3]
    );

    let centre = ui.rect("Picture").center();
    (0..2).for_each(|_| ui.click_at(centre));
    let pivot = DVec3::from(ui.look().pivot.unwrap());
    assert!(pivot.distance(DVec3::new(32.0, 2.0 + isovalues(&ui)[0], 32.0)) < 0.3, "{pivot}");
    ui.drag(PointerButton::Primary, Modifiers::NONE, vec2(200.0, 0.0));
    assert!(pivot.distance(ui.look().camera.target.into()) < 0.3);
    ui.key(Modifiers::NONE, Key::R);
    assert_eq!((ui.look().pivot, ui.look().camera.target), (None, [32.0; 3]));
}

#[test]
fn guides_keys_quality_and_the_frozen_view() {
    let (mut ui, _fixture) = viewer();
    ["Axes", "Bounding box", "Scale bar", "Legend", "White background"]
        .into_iter()
        .for_each(|item| ui.choose(["View", item]));
    let guides = ui.look().guides;
    assert!(
        !(guides.axes || guides.bounding_box || guides.scale_bar || guides.legend)
            && ui.look().background.0 == [255; 3]
    );
    ui.key(Modifiers::NONE, Key::F1);
    assert!(ui.shows("Set the pivot") && ui.shows("Ctrl+L"));
    ui.click("Close");

    ui.choose(["View", "Triangles only"]);
    ui.settle();
    let fine = ui.scene().triangles();
    ui.enter("Error in pixels", "9");
    ui.choose(["Occlusion culling", "WISE"]);
    ui.choose(["Budget of primitives", "250 k"]);
    ui.settle();
    assert!(ui.scene().triangles() < fine / 2 && ui.look().view().budget.primitives == 250_000);

    ui.key(Modifiers::NONE, Key::F);
    let frozen = ui.scene().status.sequence;
    let camera = ui.look().camera;
    ui.drag(PointerButton::Primary, Modifiers::NONE, vec2(300.0, 0.0));
    ui.until("it is idle", Ui::is_idle);
    assert!(
        ui.shows("Frozen") && ui.look().levels && ui.look().camera != camera && ui.scene().status.sequence == frozen
    );
    ui.key(Modifiers::NONE, Key::F);
    ui.settle();
    assert!(!ui.look().levels && ui.scene().status.sequence > frozen);
}

#[test]
fn an_orbit_draws_only_finished_seamless_fronts_and_ends_at_full_quality() {
    let (mut ui, _fixture) = viewer();
    let start = ui.rect("Picture").center();
    let rest = ui.scene().status.sequence;
    ui.event(Event::PointerMoved(start));
    ui.press(start, PointerButton::Primary, true);
    let mut sequences = std::collections::BTreeSet::new();
    let mut at = start;
    isostream_tests::process::eventually("three fronts have come", || {
        at.y = start.y + (at.y - start.y + 7.0) % 500.0;
        ui.event(Event::PointerMoved(at));
        assert!(ui.scene().status.complete && ui.scene().triangles() > 0);
        sequences.insert(ui.scene().status.sequence);
        (sequences.range(rest + 1..).count() >= 3).then_some(())
    });
    assert!(ui.shows("Moving"));
    ui.press(at, PointerButton::Primary, false);
    ui.settle();
    assert!(ui.scene().status.error_px <= 1.0 && ui.scene().status.sequence > *sequences.last().unwrap());
    ui.until("it asks for no more frames", Ui::is_idle);
}

#[test]
fn playback_runs_both_ways_and_follows_a_running_simulation() {
    let folder = tempfile::tempdir().unwrap();
    (0..4).for_each(|number| drop(write_step(folder.path(), &format!("t{number}"), number)));
    run(folder.path(), "ingest t0 t1 t2 -o s.isostore").succeeds();
    let mut ui = Ui::at("Ada", &serve(&folder.path().join("s.isostore")));
    let shown = |ui: &Ui| ui.scene().status.subject.step;
    ui.choose(["Playback", "Loop"]);
    ui.key(Modifiers::NONE, Key::Escape);
    for (expected, backwards) in [([0, 1, 2], false), ([2, 1, 0], true)] {
        if backwards {
            ui.choose(["Playback", "Backwards"]);
            ui.key(Modifiers::NONE, Key::Escape);
        }
        let seen = std::cell::RefCell::new(vec![shown(&ui)]);
        ui.key(Modifiers::NONE, Key::Space);
        ui.until("it has played to the end", |ui| {
            seen.borrow_mut().push(shown(ui));
            shown(ui) == expected[2] && ui.shows("Complete")
        });
        let mut seen = seen.take();
        seen.dedup();
        assert!(
            seen.iter().all(|step| expected.contains(step))
                && seen.is_sorted_by(|a, b| (a > b) == backwards)
                && !ui.shows("Pause")
        );
    }
    ui.key(Modifiers::NONE, Key::Period);
    assert_eq!(ui.look().moment.number(), 1.0);
    ui.click("Follow newest");
    ui.until("it shows the last step", |ui| shown(ui) == 2);
    run(folder.path(), "ingest t3 -o s.isostore --append").succeeds();
    ui.until("it shows the new step", |ui| shown(ui) == 3);
}

#[test]
fn pictures_surfaces_and_views_are_saved_and_a_view_comes_back_by_file_link_and_replay() {
    let fixture = ball();
    let url = serve(&fixture.path);
    let mut ui = Ui::at("Ada", &url);
    ui.enter("Surface 1 isovalue", "10");
    ui.choose(["Surface 1 colour by", "heat"]);
    ui.choose(["View", "Triangles only"]);
    ui.click("Clip");
    ui.drag(PointerButton::Primary, Modifiers::NONE, vec2(30.0, 70.0));
    let mut save = |item: &str, name: &str| {
        let path = ui.file(item, name);
        ui.wait_for(&format!("{}", path.with_extension("").display()));
        path
    };
    let png = save("Save picture", "picture");
    let line = save("Save view", "view.jsonl");
    let frames = save("Save a picture of each step", "frame.png");
    let stl = save("Save surface", "ball.stl");
    let sizes = [0, 1, 2].map(|step| frames.with_file_name(format!("frame_000{step}.png")).metadata().unwrap().len());
    assert!(sizes.iter().all(|&size| size > 5000));
    let triangles = fs::read(stl).unwrap().split_off(84);
    let corner = |bytes: &[u8], at: usize| {
        DVec3::from([0, 4, 8].map(|part| f32::from_le_bytes(bytes[at + part..][..4].try_into().unwrap()).into()))
    };
    let area: f64 = triangles
        .chunks(50)
        .map(|bytes| {
            (corner(bytes, 24) - corner(bytes, 12)).cross(corner(bytes, 36) - corner(bytes, 12)).length() / 2.0
        })
        .sum();
    assert!(
        (area / (4.0 * std::f64::consts::PI * 400.0) - 1.0).abs() < 0.005,
        "the surface is whole, and not clipped: {area}"
    );

    let look = ui.look().clone();
    let again = ui.folder.path().join("again.png");
    let mut player = Player::connect(&url).unwrap();
    player
        .play(isostream_client::ViewKeys { png: Some(again.clone()), ..read_script(&line).unwrap().remove(0).1 })
        .unwrap();
    assert_eq!(player.last().unwrap().1.keys(), look.keys());
    assert!(again.metadata().unwrap().len().abs_diff(png.with_extension("png").metadata().unwrap().len()) < 3000);
    ui.key(Modifiers::COMMAND, Key::L);
    ui.choose(["File", "Copy link"]);
    assert_eq!(*Ui::at("Bo", &ui.clipboard).look(), look);
    ui.click("Clip");
    ui.key(Modifiers::NONE, Key::X);
    ui.file("Load view", "view.jsonl");
    ui.settle();
    assert_eq!(*ui.look(), look);

    let before = fs::read(&line).unwrap();
    ui.click("Clip");
    ui.file("Save view", "view.jsonl");
    assert!(ui.shows("That file exists") && fs::read(&line).unwrap() == before);
    ui.click("Replace");
    assert_ne!(fs::read(&line).unwrap(), before);
    ui.file("Save picture", "no/such/folder.png");
    ui.wait_for("Cannot write");
}

#[test]
fn without_its_server_it_says_so_draws_on_and_resumes() {
    let fixture = ball();
    let start = |listen: &str| {
        serve_with(&fixture.path, |config| {
            (config.tokens, config.listen) = (Tokens::parse("the-same-token-twice").unwrap(), listen.into())
        })
    };
    let (url, first) = start(&lasting_address(17_002));
    let mut ui = Ui::at("Ada", &url);
    first.stop();
    ui.wait_for("Reconnecting");
    ui.drag(PointerButton::Primary, Modifiers::NONE, vec2(100.0, 0.0));
    ui.enter("Surface 1 isovalue", "21");
    assert!(ui.scene().triangles() > 0 && isovalues(&ui) != [21.0]);
    start(address_of(&url));
    ui.settle();
    assert!(ui.shows("Connected") && isovalues(&ui) == [21.0]);
}

#[test]
fn a_lost_graphics_device_is_reported_and_the_view_is_kept() {
    let fixture = ball();
    let gpu = isostream_client::Gpu::headless().unwrap();
    let mut ui = Ui::on(gpu.clone(), "Ada", tempfile::tempdir().unwrap().into());
    ui.enter("Address", &serve(&fixture.path));
    ui.settle();
    ui.enter("Surface 1 isovalue", "12");
    ui.settle();
    assert_eq!(ui.loss(), None);
    gpu.destroy();
    ui.step();
    let link = fs::read_to_string(ui.loss().unwrap().split_once("isostream view @").unwrap().1).unwrap();
    assert_eq!(Ui::at("Ada", &link).look().surfaces[0].iso, Some(12.0));
}

#[test]
fn a_link_that_has_been_given_up_is_opened_again_at_the_same_view() {
    let fixture = ball();
    let url = serve(&fixture.path);
    let relay = isostream_tests::relay::Relay::to(&url);
    let mut ui = Ui::at("Ada", &relay.url);
    ui.enter("Surface 1 isovalue", "12");
    // This server has another token, which no further try would change.
    relay.lead_to(Some(&serve(&fixture.path)));
    ui.wait_for("Disconnected");
    relay.lead_to(Some(&url));
    ui.click("Connect again");
    ui.wait_for("Connected");
    ui.settle();
    assert_eq!(ui.look().surfaces[0].iso, Some(12.0));
}
