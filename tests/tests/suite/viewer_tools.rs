//! The viewer's tools for cutting, measuring and making figures, through egui_kittest.

use std::f64::consts::PI;

use eframe::egui::{Event, Key, Modifiers, PointerButton, Vec2, vec2};
use glam::DVec3;
use isostream_ingest::input::Generated;
use isostream_protocol::{ClipShape, Grid};
use isostream_store::{FieldSpec, SampleType};
use isostream_tests::fields::tangle;
use isostream_tests::process::{eventually, run};
use isostream_tests::ui::Ui;
use isostream_tests::{Fixture, serve};

use crate::figures::read_png;
use crate::viewer::ball;

/// A ball of radius 20 at its first step.
fn viewer() -> (Ui, Fixture) {
    let fixture = ball();
    let mut ui = Ui::at("Ada", &serve(&fixture.path));
    ui.enter("Surface 1 isovalue", "10");
    ui.settle();
    (ui, fixture)
}

fn drag_handle(ui: &mut Ui, name: &str, by: Vec2) {
    let start = ui.rect(name).center();
    ui.event(Event::PointerMoved(start));
    ui.press(start, PointerButton::Primary, true);
    (1..=4u8).for_each(|part| ui.event(Event::PointerMoved(start + by * f32::from(part) / 4.0)));
    ui.press(start + by, PointerButton::Primary, false);
}

#[test]
fn planes_are_added_shaped_capped_and_dragged_by_their_handles() {
    let (mut ui, _fixture) = viewer();
    ui.click("Clip");
    (0..2).for_each(|_| ui.click("Add a plane"));
    ui.click("Box");
    ui.choose(["Cap colour by", "heat"]);
    ui.settle();
    let cuts = ui.look().cuts.clone();
    assert!(cuts.has_caps && cuts.clip_shape == ClipShape::Box && !ui.shows("Add a plane"));
    assert_eq!(cuts.clips.iter().map(|plane| DVec3::from(plane.normal)).sum::<DVec3>(), DVec3::ONE);
    assert_eq!(ui.scene().status.subject.slices.len(), 6, "each plane has a mask, and its colours");

    let camera = ui.look().camera;
    let foot = ui.rect("Move Clip 1").center();
    let arrow = ui.rect("Tilt Clip 1").center() - foot;
    drag_handle(&mut ui, "Move Clip 1", arrow);
    let moved = ui.look().cuts.clips[0];
    assert!(moved.origin[0] > 33.0 && moved.origin[1..] == [32.0; 2] && moved.normal == cuts.clips[0].normal);
    assert!(ui.rect("Move Clip 1").center().distance(foot + arrow) < 4.0, "the handle follows the pointer");
    drag_handle(&mut ui, "Tilt Clip 1", vec2(0.0, -60.0));
    assert!(ui.look().cuts.clips[0].normal[2] > 0.2 && ui.look().camera == camera);
    ui.choose(["View", "Handles on planes"]);
    ui.click("Remove Clip 2");
    ui.click("Cap the solids");
    ui.settle();
    assert!(!ui.shows("Move Clip 1") && ui.look().cuts.clips.len() == 2 && ui.scene().status.subject.slices.is_empty());
}

#[test]
fn a_scan_gets_three_grey_slices_whose_window_is_dragged_and_no_playback_bar() {
    let fixture = Fixture::new(Grid::unit([40; 3]), SampleType::U8, tangle(1, 30.0, 3.0));
    let mut ui = Ui::at("Ada", &serve(&fixture.path));
    assert!(!ui.shows("Play"));
    ui.click("Three orthogonal");
    ui.settle();
    let colourings =
        |ui: &Ui| -> Vec<_> { ui.look().cuts.slices.iter().flat_map(|slice| slice.colouring.clone()).collect() };
    assert!(
        colourings(&ui).iter().map(|it| format!("{:?}", it.map)).eq(["Grey"; 3])
            && ui.scene().status.subject.slices.len() == 3
    );

    let camera = ui.look().camera;
    ui.click("Drag the window");
    let [narrowed, raised] = [vec2(-200.0, 0.0), vec2(0.0, 150.0)].map(|way| {
        ui.drag(PointerButton::Primary, Modifiers::NONE, way);
        assert!(colourings(&ui).iter().all(|colouring| colouring.range == colourings(&ui)[0].range));
        colourings(&ui)[0].range.unwrap()
    });
    let [low, high] = ui.scene().status.subject.slices[0].as_ref().unwrap().range;
    assert!(narrowed[0] > low && narrowed[1] < high && ui.look().camera == camera);
    assert!(raised[0] > narrowed[0] && (raised[1] - raised[0] - narrowed[1] + narrowed[0]).abs() < 1e-6);
    ui.key(Modifiers::NONE, Key::W);
    ui.drag(PointerButton::Primary, Modifiers::NONE, vec2(50.0, 0.0));
    assert!(ui.look().camera != camera && colourings(&ui)[0].range == Some(raised));
}

#[test]
fn a_surface_is_measured_plotted_over_time_and_crossed_with_the_ruler() {
    let (mut ui, _fixture) = viewer();
    for (start, expected) in [("about 5", 4.0 * PI * 400.0), ("about 3", 4.0 / 3.0 * PI * 8000.0)] {
        let label = ui.label(start);
        let estimate: f64 = label.rsplit(' ').next().unwrap().parse().unwrap();
        assert!((estimate / expected - 1.0).abs() < 0.05, "{label}");
    }
    ui.click("Plot Surface 1 Area");
    ui.slide("Volume of Surface 1 at 3 steps", 0.95);
    assert_eq!(ui.look().moment.number(), 2.0);

    ["+Z", "Orthographic", "Ruler"].into_iter().for_each(|name| ui.click(name));
    ui.settle();
    let picture = ui.rect("Picture");
    let camera = ui.look().camera;
    let unit = (camera.focal_px() / camera.distance()) as f32;
    [-10.0, 10.0].into_iter().for_each(|x| ui.click_at(picture.center() + vec2(x * unit, 0.0)));
    let [start, end] = ui.look().ruler.unwrap().map(DVec3::from);
    assert!((start.distance(end) - 20.0).abs() < 0.4 && (start.distance(DVec3::splat(32.0)) - 22.0).abs() < 0.4);
    assert!(
        ui.label("Length ")
            .ends_with(&format!("{:.2}", start.distance(end)).trim_end_matches('0').trim_end_matches('.').to_owned())
    );
    ui.click("Remove the ruler");
    assert_eq!(ui.look().ruler, None);
}

#[test]
fn each_whole_change_is_undone_and_redone() {
    let (mut ui, _fixture) = viewer();
    let mut looks = vec![ui.look().clone()];
    let changes: [fn(&mut Ui); 4] = [
        |ui| ui.drag(PointerButton::Primary, Modifiers::NONE, vec2(90.0, 20.0)),
        |ui| ui.choose(["Surface 1 field", "heat"]),
        |ui| ui.choose(["View", "Silhouettes"]),
        |ui| ui.click("Remove Surface 1"),
    ];
    for change in changes {
        change(&mut ui);
        ui.settle();
        looks.push(ui.look().clone());
    }
    for look in looks.iter().rev().skip(1) {
        ui.key(Modifiers::COMMAND, Key::Z);
        ui.settle();
        assert_eq!(ui.look().keys(), look.keys());
    }
    ui.choose(["Edit", "Redo"]);
    ui.settle();
    ui.key(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z);
    assert_eq!(ui.look().keys(), looks[2].keys());
    ui.click("Clip");
    ui.settle();
    ui.key(Modifiers::COMMAND, Key::Y);
    assert!(!ui.look().effects.silhouettes, "a new change ends what could be redone");
}

#[test]
fn looks_and_cuts_reach_a_follower() {
    let (mut ada, _fixture) = viewer();
    ada.enter("Session name", "lab");
    ada.wait_for("presents");
    ada.click("Copy link");
    let mut bo = Ui::at("Bo", &ada.clipboard);
    bo.click("Follow the presenter");
    let items = ["Anti-aliasing", "Ambient occlusion", "Silhouettes", "Smooth normals"];
    items.into_iter().for_each(|item| ada.choose(["View", item]));
    ["Three orthogonal", "Clip", "Add a plane"].into_iter().for_each(|name| ada.click(name));
    let effects = ada.look().effects;
    assert!(
        !effects.antialiasing
            && !effects.ambient_occlusion
            && effects.silhouettes
            && ada.look().view().options.smooth_normals
    );
    eventually("the follower shows the same", || {
        ada.step();
        bo.step();
        let shown = |ui: &Ui| (ui.look().effects, ui.look().smooth_normals, ui.look().cuts.clone());
        (shown(&ada) == shown(&bo) && bo.scene().status.subject.slices.len() == 5).then_some(())
    });
}

#[test]
fn a_figure_has_the_chosen_size_and_background_and_a_movie_passes_the_remembered_views() {
    let (mut ui, _fixture) = viewer();
    let path = ui.folder.path().join("figure.png");
    ui.choose(["File", "Save picture"]);
    ui.choose(["4K", "Transparent"]);
    ui.click("Supersample");
    ui.enter("Width in pixels", "300");
    ui.enter("Height in pixels", "200");
    ui.enter("File name", path.to_str().unwrap());
    ui.wait_for("Saved");
    let (size, pixels) = read_png(&path);
    assert_eq!((size, pixels[0][3], pixels[100 * 300 + 150][3]), ([300, 200], 0, 255));

    ui.key(Modifiers::NONE, Key::K);
    ui.key(Modifiers::NONE, Key::X);
    ui.choose(["Edit", "Remember this view"]);
    ui.choose(["File", "Save movie"]);
    ui.choose(["A turntable", "The 2 remembered views"]);
    ui.enter("Length in seconds", "0.1");
    let movie = path.with_file_name("flight.mp4");
    ui.enter("File name", movie.to_str().unwrap());
    ui.wait_for("flight");
    ui.until("the movie or its pictures are there", |ui| {
        movie.exists() && ui.shows("Saved")
            || movie.with_file_name("flight_0002.png").exists() && ui.shows("ffmpeg is not installed")
    });
}

#[test]
fn a_store_with_a_velocity_offers_the_command_that_derives_from_it() {
    let mut source = Generated::new(Grid::unit([9; 3]), SampleType::F32, 1, |_, field, at| at[(field + 1) % 3].into());
    source.description.fields = ["U.x", "U.y", "U.z"].map(|name| FieldSpec::new(name, SampleType::F32)).into();
    let fixture = Fixture::of(Box::new(source));
    let mut ui = Ui::at("Ada", &serve(&fixture.path));
    ui.click("Derive Q-criterion");
    assert!(
        ui.clipboard.starts_with("isostream derive STORE 'q_criterion=q_criterion(U.x, U.y, U.z)' 'speed="),
        "{}",
        ui.clipboard
    );
    assert!(!viewer().0.shows("Derive"));
}

#[test]
fn a_file_with_a_velocity_shows_q_coloured_by_speed_at_one_click_and_its_link_does_too() {
    let folder = tempfile::tempdir().unwrap();
    let header = "# vtk DataFile Version 3.0\nvortex\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 17 17 17\nORIGIN -8 -8 0\n\
                  SPACING 1 1 1\nPOINT_DATA 4913\nVECTORS velocity float\n";
    let swirl = |point: i32| {
        let [x, y] = [point % 17, point / 17 % 17].map(|index| f64::from(index - 8));
        let rate = (-(x * x + y * y) / 16.0).exp();
        format!("{} {} 0\n", -y * rate, x * rate)
    };
    let file = folder.path().join("vortex.vtk");
    std::fs::write(&file, header.to_owned() + &(0..4913).map(swirl).collect::<String>()).unwrap();
    let mut ui = Ui::at("Ada", file.to_str().unwrap());
    ui.click("Derive Q-criterion");
    ui.until("it has no more to offer for Q", |ui| ui.shows("Complete") && !ui.shows("Derive Q-criterion"));
    let surface = ui.scene().status.subject.surfaces[0].clone();
    assert!(
        surface.field == "q_criterion"
            && surface.colouring.is_some_and(|scale| scale.field == "speed")
            && surface.iso > 0.0
    );

    ui.choose(["File", "Copy link"]);
    std::fs::write(folder.path().join("link"), &ui.clipboard).unwrap();
    run(folder.path(), "snapshot @link -o a.png --size 80,80").succeeds();
    assert!(read_png(&folder.path().join("a.png")).1.iter().filter(|pixel| pixel[1] > 80).count() > 100);
}
