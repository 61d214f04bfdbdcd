//! Flat data and isolines, as the client draws and steers them.

use std::f64::consts::PI;
use std::fmt::Write;

use eframe::egui::{Event, Key, Modifiers, MouseWheelSource, MouseWheelUnit, PointerButton, TouchPhase, vec2};
use glam::{DVec2, DVec3, UVec3, Vec3};
use isostream_client::Picture;
use isostream_connection::Scene;
use isostream_protocol::{Grid, Role};
use isostream_store::SampleType;
use isostream_tests::process::run;
use isostream_tests::relay::Relay;
use isostream_tests::studio::{Studio, keys};
use isostream_tests::ui::Ui;
use isostream_tests::{Fixture, serve};
use serde_json::json;

/// A grid whose field is the distance from sample (100, 60). It has one sample along `flat_axis`.
fn rings(flat_axis: usize) -> Fixture {
    let turned = move |[first, second]: [u32; 2], third: u32| {
        let mut parts = vec![first, second];
        parts.insert(flat_axis, third);
        UVec3::from_slice(&parts)
    };
    let centre = turned([100, 60], 0).as_dvec3();
    Fixture::new(Grid::unit(turned([201, 121], 1).into()), SampleType::F32, move |at| at.as_dvec3().distance(centre))
}

/// The store of a legacy VTK file of 40 × 40 quadrilaterals. `place` takes the unit square into space, and the field is its x.
fn sheet(place: impl Fn(DVec2) -> DVec3) -> Fixture {
    let square: Vec<_> = (0..41 * 41).map(|n| DVec2::new((n % 41).into(), (n / 41).into()) / 40.0).collect();
    let mut text =
        String::from("# vtk DataFile Version 3.0\nsheet\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 1681 double\n");
    square.iter().map(|&at| place(at)).for_each(|at| writeln!(text, "{} {} {}", at.x, at.y, at.z).unwrap());
    text += "CELLS 1600 8000\n";
    for first in (0..1600).map(|n| n + n / 40) {
        writeln!(text, "4 {first} {} {} {}", first + 1, first + 42, first + 41).unwrap();
    }
    write!(text, "CELL_TYPES 1600\n{}POINT_DATA 1681\nSCALARS u double\nLOOKUP_TABLE default\n", "9\n".repeat(1600))
        .unwrap();
    square.iter().for_each(|at| writeln!(text, "{}", at.x).unwrap());
    ingested(&text, "")
}

fn ingested(vtk: &str, flags: &str) -> Fixture {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.vtk"), vtk).unwrap();
    run(folder.path(), format!("ingest a.vtk -o data.isostore {flags}").trim()).succeeds();
    Fixture { path: folder.path().join("data.isostore"), folder }
}

/// The length in index space of the lines of `role`.
fn length(scene: &Scene, role: Role) -> f64 {
    let segments = scene.lines.iter().filter(|part| part.role == role).flat_map(|part| part.segments());
    segments.map(|&[start, end]| f64::from(Vec3::from(start).distance(end.into()))).sum()
}

/// The colour of the pixel that shows `point` of the world.
fn colour_at(studio: &Studio, picture: &Picture, point: DVec3) -> [u8; 4] {
    let grid = &studio.dataset.grid;
    let camera = studio.look().camera;
    let screen = camera.projection(grid).screen(grid.affine().inverse().transform_point3(point));
    let pixel = (screen.truncate() / screen.z).as_uvec2();
    picture.colours[(pixel.y * camera.size[0] + pixel.x) as usize]
}

fn is_dark(colour: [u8; 4]) -> bool {
    colour[..3].iter().all(|&channel| channel < 150)
}

#[test]
fn a_flat_grid_opens_face_on_with_its_field_and_ten_isolines_whichever_way_it_lies() {
    for flat_axis in 0..3 {
        let mut studio = Studio::new(rings(flat_axis));
        let report = studio.play(json!({"size": [400, 300], "pick": [199.5, 99.5]}));
        let look = studio.look();
        let [right, up, forward] = look.camera.axes();
        assert!(
            look.camera.orthographic
                && forward[flat_axis].abs() == 1.0
                && right.min_element() >= 0.0
                && up.min_element() >= 0.0
        );
        assert_eq!((look.surfaces.len(), look.view().slices[0].isolines.len()), (0, 10));
        assert!(report.segments > 100 && report.triangles == 0 && report.notice.is_none(), "{report:?}");
        let picked = report.picked.unwrap().unwrap();
        let distance = DVec3::from(picked.position).distance(look.camera.target.into());
        assert!(distance > 25.0 && (picked.values["value"] - distance).abs() < 0.3, "{picked:?}");
    }
}

#[test]
fn isolines_and_the_lines_of_surfaces_are_drawn_where_the_field_has_their_values() {
    let mut studio = Studio::new(rings(2));
    // All of the field is white, as it lies above the range.
    let line = json!({"size": [400, 300], "isolines": [20, 50], "iso": 35, "colour": "red", "colour_map": "grey",
        "colour_range": [-2, -1], "legend": false});
    for picture in studio.draw(line) {
        for direction in (0..40).map(|turn| DVec2::from_angle(f64::from(turn) * PI / 20.0).extend(0.0)) {
            let at = |radius: f64| colour_at(&studio, &picture, DVec3::new(100.0, 60.0, 0.0) + direction * radius);
            assert!(at(20.0)[0] < 200 && at(50.0)[0] < 200 && at(27.0) == [255; 4], "{direction}");
            assert!(at(35.0)[0] > 200 && at(35.0)[1] < 60, "{:?}", at(35.0));
        }
        let greys = picture.colours.iter().filter(|pixel| pixel[0] == pixel[2] && (60..200).contains(&pixel[0]));
        assert!(greys.count() > 200, "the lines have soft edges");
    }
    let scene = studio.player.last().unwrap().0;
    for (role, radii) in [(Role::Isolines(0), 70.0), (Role::Surface(0), 35.0)] {
        assert!((length(scene, role) / (2.0 * PI * radii) - 1.0).abs() < 0.01);
    }
    assert!(scene.primitives() > scene.segments() && scene.held_bytes > 24 * scene.segments());
}

#[test]
fn an_isovalue_takes_the_place_of_the_usual_isolines_and_a_view_comes_back_from_its_keys() {
    let mut studio = Studio::new(rings(2));
    for (line, isolines) in
        [(json!({"iso": 30}), 0), (json!({"isolines": 3}), 3), (json!({"surfaces": [], "isolines": 0}), 0)]
    {
        studio.play(line);
        let view = studio.look().view();
        let saved = keys(studio.look().keys().to_line().parse().unwrap());
        assert_eq!(view.slices[0].isolines.len(), isolines);
        assert_eq!(saved.resolve(std::slice::from_ref(&studio.dataset)).unwrap().0.view(), view);
    }
}

#[test]
fn what_flat_data_cannot_give_is_refused_by_cause() {
    let fixture = rings(2);
    let folder = fixture.folder.path();
    let snapshot = |flags: &str| run(folder, &format!("snapshot data.isostore -o a.png --size 64,48 {flags}"));
    snapshot(r#"--iso 30 --keys {"mesh":"a.ply"}"#).fails_with(&["flat data", "isostream extract"]);
    assert!(!folder.join("a.ply").exists());
    snapshot("--isolines 4000000000").fails_with(&["limit is 1024"]);
    assert!(snapshot(r#"--keys {"isolines":-3}"#).stderr.contains("a count, such as 10"));
    assert!(snapshot("--isolines 20,40.5").stderr.contains("segments of isolines"));
}

#[test]
fn the_widest_grid_is_drawn_from_far_away_down_to_single_cells() {
    let ramp = |at: UVec3| f64::from(at.x);
    let mut studio = Studio::new(Fixture::new(Grid::unit([65_536, 9, 1]), SampleType::F32, ramp));
    let line = json!({"size": [200, 100], "target": [65_000.5, 4, 0], "eye": [65_000.5, 4, 8], "isolines": [65_000.25],
        "colour_map": "grey", "colour_range": [-2, -1], "legend": false});
    for picture in studio.draw(line) {
        let at = |x: f64| colour_at(&studio, &picture, DVec3::new(x, 4.0, 0.0));
        assert!(at(65_000.25)[0] < 200 && at(65_000.0) == [255; 4] && at(65_000.5) == [255; 4]);
    }
    // From this far, the middle row of pixels lies on the grid.
    for picture in
        studio.draw(json!({"size": [201, 101], "target": [32_768, 4, 0], "eye": [32_768, 4, 3e7], "fov": 0.1}))
    {
        assert!(picture.depths[50 * 201 + 100].is_finite());
    }
}

#[test]
fn a_slanted_slice_does_not_hide_its_isolines_but_a_surface_does() {
    let centre = DVec3::splat(32.0);
    let grid = Grid::unit([65; 3]);
    let mut studio = Studio::new(Fixture::new(grid, SampleType::F32, move |at| at.as_dvec3().distance(centre)));
    let slice = json!({"normal": [0, 0, 1], "colour_map": "grey", "colour_range": [-2, -1]});
    assert_eq!(studio.play(json!({"slice": slice, "surfaces": []})).segments, 0, "solid data starts with none");
    for orthographic in [false, true] {
        let line = json!({"size": [500, 400], "isolines": [10, 25], "surfaces": [], "legend": false, "orthographic": orthographic});
        let bare = studio.draw(line);
        let hidden = studio.draw(json!({"surfaces": [{"iso": 16, "colour": "white"}]}));
        let without_lines = studio.draw(json!({"isolines": [25]}));
        for ((bare, hidden), without_lines) in bare.iter().zip(&hidden).zip(&without_lines) {
            for direction in (0..60).map(|turn| DVec2::from_angle(f64::from(turn) * PI / 30.0).extend(0.0)) {
                assert!(colour_at(&studio, bare, centre + 25.0 * direction)[0] < 200, "{direction}");
                let inner = centre + 10.0 * direction;
                assert_eq!(colour_at(&studio, hidden, inner), colour_at(&studio, without_lines, inner));
            }
        }
    }
}

#[test]
fn a_tilted_mesh_is_seen_face_on_and_a_curved_one_from_a_corner() {
    let tilted = |at: DVec2| DVec3::new(at.x, 0.6 * at.y, 0.8 * at.y);
    let mut studio = Studio::new(sheet(tilted));
    let line = json!({"size": [300, 300], "isolines": [0.31], "colour_map": "grey", "colour_range": [-2, -1], "legend": false});
    for picture in studio.draw(line) {
        let around = |u: f64| [-0.002, 0.002].map(|off| colour_at(&studio, &picture, tilted(DVec2::new(u + off, 0.5))));
        assert!(around(0.31).into_iter().any(is_dark) && around(0.5) == [[255; 4]; 2]);
    }
    assert!(studio.look().camera.axes()[2].dot(DVec3::new(0.0, -0.8, 0.6)).abs() > 0.9999);
    let picked = studio.play(json!({"pick": [200, 150]})).picked.unwrap().unwrap();
    assert!((picked.values["u"] - picked.position[0]).abs() < 0.01, "{picked:?}");

    let mut studio = Studio::new(sheet(|at| DVec2::from_angle(3.0 * at.x).extend(at.y)));
    let report = studio.play(json!({}));
    assert!(report.segments >= 10 && report.triangles > 0 && !studio.look().camera.orthographic, "{report:?}");
}

#[test]
fn flat_data_is_panned_zoomed_at_the_pointer_and_has_its_own_controls() {
    let fixture = rings(2);
    let mut ui = Ui::at("Ada", &serve(&fixture.path));
    assert!(
        ["Clip", "Three orthogonal", "Orthographic", "Add a surface", "Culling"].iter().all(|name| !ui.shows(name))
    );
    let start = ui.look().camera;
    ui.drag(PointerButton::Primary, Modifiers::NONE, vec2(-40.0, 0.0));
    ui.key(Modifiers::NONE, Key::X);
    let panned = ui.look().camera;
    assert!(panned.axes() == start.axes() && panned.target[0] > start.target[0] + 10.0);

    let picture = ui.rect("Picture");
    let pointer = picture.center() + vec2(90.0, 40.0);
    let pixel = <[f32; 2]>::from(pointer - picture.min).map(f64::from);
    let under = |ui: &Ui| ui.look().camera.ray(pixel).0.truncate();
    let before = under(&ui);
    ui.event(Event::PointerMoved(pointer));
    let (unit, phase) = (MouseWheelUnit::Point, TouchPhase::Move);
    ui.event(Event::MouseWheel {
        unit,
        delta: vec2(0.0, 400.0),
        phase,
        source: MouseWheelSource::Wheel,
        modifiers: Modifiers::NONE,
    });
    ui.until("it has zoomed", |ui| ui.look().camera.distance() < 0.5 * start.distance());
    assert!(under(&ui).distance(before) < 0.2);
    ui.wait_for("value = ");
    ui.settle();
    ui.key(Modifiers::NONE, Key::R);
    assert_eq!(ui.look().camera, start);

    ui.enter("Number of isolines", "4");
    assert_eq!(ui.look().view().slices[0].isolines.len(), 4);
    ui.enter("Values of the isolines", "10, 20.5");
    ui.enter("Values of the isolines", "10, soon");
    assert_eq!(ui.look().view().slices[0].isolines, [10.0, 20.5]);
    ui.click("Add a line");
    ui.enter("Line 1 isovalue", "30");
    for (start, expected) in [("about 18", 2.0 * PI * 30.0), ("about 21", 200.0 * 120.0 - PI * 900.0)] {
        let label = ui.label(start);
        let estimate: f64 = label.rsplit(' ').next().unwrap().parse().unwrap();
        assert!((estimate / expected - 1.0).abs() < 0.03, "{label}");
    }
    assert!(ui.shows("Length") && !ui.shows("Volume"));
}

#[test]
fn an_isovalue_that_is_being_typed_outlasts_the_servers_choice() {
    let fixture = rings(2);
    let relay = Relay::to(&serve(&fixture.path));
    let mut ui = Ui::at("Ada", &relay.url);
    let held = relay.hold();
    ui.click("Add a line");
    ui.click("Line 1 isovalue");
    ui.key(Modifiers::COMMAND, Key::A);
    ui.event(Event::Text("3".into()));
    assert_eq!(ui.look().surfaces[0].iso, None);
    drop(held);
    ui.until("the server has chosen", |ui| ui.look().surfaces[0].iso.is_some());
    ui.event(Event::Text("0".into()));
    ui.key(Modifiers::NONE, Key::Enter);
    assert_eq!(ui.look().surfaces[0].iso, Some(30.0));
}

#[test]
fn the_slice_and_the_cap_of_a_meshs_materials_have_their_colours() {
    let mut text =
        String::from("# vtk DataFile Version 3.0\nbar\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 16 double\n");
    (0..16).for_each(|n| writeln!(text, "{} {} {}", n / 4, n & 1, n >> 1 & 1).unwrap());
    text += "CELLS 3 27\n";
    for first in [0, 4, 8] {
        writeln!(text, "8 {}", [0, 4, 5, 1, 2, 6, 7, 3].map(|corner| (first + corner).to_string()).join(" ")).unwrap();
    }
    text += "CELL_TYPES 3\n12 12 12\nCELL_DATA 3\nSCALARS material int\nLOOKUP_TABLE default\n1 2 3\n";
    let mut studio = Studio::new(ingested(&text, "--materials"));
    let colours = |visible: bool| {
        json!(
            [(1, "red"), (2, "lime"), (3, "blue")]
                .map(|(name, colour)| json!({"name": name, "colour": colour, "visible": visible}))
        )
    };
    let plane = json!({"normal": [0, 0, 1]});
    for line in [
        json!({"size": [200, 200], "from": "+z", "legend": false, "materials": colours(false), "slice": plane}),
        json!({"materials": colours(true), "slice": null, "clip": plane, "caps": true}),
    ] {
        for picture in studio.draw(line) {
            for material in 0..3 {
                let colour = colour_at(&studio, &picture, DVec3::new(material as f64 + 0.5, 0.5, 0.5));
                assert!((0..3).all(|channel| (colour[channel] > 128) == (channel == material)), "{colour:?}");
            }
        }
        let picked = studio.play(json!({"pick": [100, 100]})).picked.unwrap().unwrap();
        assert!(picked.material.is_some_and(|name| name.contains('2')) && (picked.position[2] - 0.5).abs() < 0.01);
    }
}
