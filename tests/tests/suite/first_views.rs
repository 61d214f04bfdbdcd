//! What a user sees who has only named the data.

use std::fs;

use glam::{DVec3, UVec3};
use isostream_ingest::input::Generated;
use isostream_protocol::Grid;
use isostream_store::{FieldSpec, SampleType};
use isostream_tests::fields::noise;
use isostream_tests::process::run;
use isostream_tests::studio::Studio;
use isostream_tests::ui::Ui;
use isostream_tests::{Fixture, serve};
use serde_json::json;

fn first_iso(dtype: SampleType, sample: impl Fn(DVec3, f64) -> f64 + Send + Sync + 'static) -> f64 {
    // The sum of twelve even draws is close to normal, and this has a deviation of 1.
    let normal = |at: UVec3| (0..12).map(|seed| noise(seed, at)).sum::<f64>() / 2.0;
    let fixture = Fixture::new(Grid::unit([64; 3]), dtype, move |at| sample(at.as_dvec3() - 31.5, normal(at)));
    fixture.dataset().suggest_iso(0, 0).unwrap()
}

#[test]
fn the_first_isovalue_shows_the_object_and_not_padding_noise_or_a_speck() {
    let scan = |blend: f64| {
        first_iso(SampleType::I16, move |at, noise| {
            let inside = if at.length() < 14.0 { 40.0 } else { -1000.0 } + 10.0 * noise;
            inside + (-3024.0 - inside) * ((at.truncate().length() - 31.0) / blend).clamp(0.0, 1.0)
        })
    };
    let isos = [scan(1e-9), scan(1.5)];
    assert!(isos.iter().all(|iso| (-900.0..0.0).contains(iso)), "{isos:?}");
    let map = first_iso(SampleType::F32, |at, noise| noise + if at.length() < 6.0 { 6.0 } else { 0.0 });
    assert!((3.0..5.5).contains(&map), "{map}");
    // Tissue with a long dark side is no noise, and its few bright vessels are not the object.
    let tissue = first_iso(SampleType::F32, |at, noise| match at.length() {
        ..3.5 => 8.0,
        _ => noise.min(noise / 2.0),
    });
    assert!(tissue < 0.5, "{tissue}");
    for speck in [1e3, -1e3, 1e30] {
        let iso = first_iso(SampleType::F32, move |at, noise| match at {
            _ if at == DVec3::splat(0.5) => speck,
            _ => 0.02 * noise + f64::from(at.length() < 20.0),
        });
        assert!((0.2..0.8).contains(&iso), "{iso} with {speck}");
    }
    let wide = first_iso(SampleType::F32, |at, _| 10f64.powf(3.0 - at.length() * 15.0 / 55.0));
    assert!((1e-8..1e-2).contains(&wide), "{wide}");
}

#[test]
fn a_smooth_field_between_two_plateaus_is_not_taken_for_labels() {
    let layer = |at: UVec3| 128.0 + 127.0 * ((f64::from(at.x) - 30.0 + 3.0 * noise(1, at.with_x(0))) / 1.5).tanh();
    assert_eq!(Fixture::new(Grid::unit([64; 3]), SampleType::U8, layer).store().warnings(), [""; 0]);
}

#[test]
fn an_object_in_empty_space_is_not_taken_for_a_padded_scan() {
    let iso = first_iso(SampleType::U8, |at, noise| match at.length() {
        ..10.0 => 250.0,
        ..30.0 => 150.0 + 3.0 * noise,
        _ => 0.0,
    });
    assert!((1.0..140.0).contains(&iso), "{iso}");
}

#[test]
fn the_first_field_is_neither_bookkeeping_nor_constant() {
    let mut source =
        Generated::new(Grid::unit([8; 3]), SampleType::F32, 1, |_, field, at| f64::from(at.x * u32::from(field != 1)));
    source.description.fields = ["ERROR", "zero", "TEMP"].map(|name| FieldSpec::new(name, SampleType::F32)).into();
    let mut studio = Studio::new(Fixture::of(Box::new(source)));
    studio.play(json!({}));
    assert_eq!(studio.look().surfaces[0].field, "TEMP");
}

#[test]
fn labels_show_as_materials_in_a_snapshot_and_are_offered_by_ingest_and_in_the_viewer() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("a.raw"), (0..24 * 24 * 24).map(|i| (i % 24 / 6) as u8).collect::<Vec<_>>()).unwrap();
    let layout = "--dims 24,24,24 --dtype u8";
    let said = |line: &str| run(folder, &format!("{line} {layout}")).stderr;
    assert!(said("snapshot a.raw -o a.png --size 40x30").contains("the materials are the labels"));
    assert!(said("snapshot a.raw -o a.png --size 40x30 --iso 1.5").contains("isovalue 1.5"));
    assert!(said("ingest a.raw -o s.isostore").contains("Add --materials"));
    assert!(run(folder, "info s.isostore").succeeds().contains("seems to hold labels"));
    assert!(run(folder, "snapshot s.isostore -o a.png --size 40x30").stderr.contains("seems to hold labels"));
    run(folder, "snapshot s.isostore -o a.png --materials").fails_with(&["read already", "isostream ingest"]);

    let mut ui = Ui::at("Ada", &serve(&folder.join("s.isostore")));
    ui.wait_for("seems to hold labels");
    ui.click("Dismiss");
    assert!(!ui.shows("seems to hold labels"));
}

#[test]
fn thick_slices_of_noise_are_drawn_at_the_asked_error_with_no_word_of_the_budget() {
    let grid = Grid::placed([256, 256, 4], glam::DAffine3::from_scale(DVec3::new(0.5, 0.5, 20.0)));
    let mut studio = Studio::new(Fixture::new(grid, SampleType::U8, |at| 128.0 + 100.0 * noise(1, at)));
    // The whole surface has a third as many triangles as the budget.
    for (draw_as, has_splats) in [("auto", true), ("triangles", false)] {
        let report = studio.play(json!({ "size": [400, 300], "draw_as": draw_as, "budget": 2_000_000 }));
        assert!(report.notice.is_none() && report.error_px <= 1.0 && (report.splats > 0) == has_splats, "{report:?}");
    }
}

#[test]
fn the_viewer_starts_at_the_first_step_that_is_not_constant() {
    let fixture =
        Fixture::with_heat(Grid::unit([20; 3]), SampleType::F32, 4, |step, at| f64::from(at.z) * f64::from(step > 1));
    let ui = isostream_tests::ui::Ui::at("Ada", &isostream_tests::serve(&fixture.path));
    assert_eq!((ui.look().moment.step, ui.scene().status.notice.clone()), (2, None));
}
