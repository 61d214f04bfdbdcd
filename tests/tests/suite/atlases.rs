//! Volumes with more labels than one view can show.

use glam::UVec3;
use isostream_tests::process::run;
use isostream_tests::studio::Studio;
use isostream_tests::surfaces::{area_and_volume, open_edges};
use isostream_tests::ui::Ui;
use isostream_tests::{Fixture, materials, serve};
use serde_json::json;

/// 30×20 blocks of 4×4×4 samples, whose labels go up in threes from 3.
fn atlas() -> Fixture {
    materials::store([120, 80, 4], &["label"], |_, at| f64::from(3 + 3 * (at / 4).dot(UVec3::new(1, 30, 0))))
}

#[test]
fn any_label_of_an_atlas_is_extracted_whole() {
    let fixture = atlas();
    let dataset = fixture.dataset();
    let store = dataset.store();
    assert_eq!((store.material_list().len(), store.manifest.format_version), (600, 2));
    for id in [3 * 32, 3 * 255, 3 * 256, 3 * 560] {
        let mesh = dataset.material_surface(id, 0, None).unwrap();
        let volume = area_and_volume(&mesh)[1];
        assert!(open_edges(&mesh).is_empty() && (42.0..49.0).contains(&volume), "{id}: {volume}");
    }
    let extracted = run(fixture.folder.path(), "extract data.isostore --material 1680 -o a.stl");
    assert!(extracted.code == Some(0) && !extracted.stderr.contains(" 0 triangles"), "{extracted:?}");
}

#[test]
fn any_label_of_an_atlas_is_shown_and_sliced() {
    let mut studio = Studio::new(atlas());
    assert!(studio.play(json!({ "size": [60, 60] })).notice.unwrap().contains("255 of the 600"));
    // Label 1680 is the block at 19, 18.
    let materials = json!([{ "visible": false }, { "name": 6, "visible": true }, { "name": 1680, "visible": true }]);
    let line = json!({ "materials": materials, "eye": [77.5, 73.5, 40], "target": [77.5, 73.5, 0], "pick": [30, 30] });
    assert_eq!(studio.play(line).picked.flatten().unwrap().material.unwrap(), "1680");
    let line = json!({ "slice": { "origin": [0, 0, 2], "normal": [0, 0, 1] }, "clip": { "origin": [0, 0, 1], "normal": [0, 0, 1] }, "pick": [30, 30] });
    let picked = studio.play(line).picked.flatten().unwrap();
    assert!(picked.material.unwrap() == "1680" && (picked.position[2] - 2.0).abs() < 1e-3);
    assert_eq!(studio.look().keys().materials.unwrap().len(), 3);
}

#[test]
fn the_viewer_finds_a_label_and_shows_it_alone() {
    let fixture = atlas();
    let mut ui = Ui::at("Ada", &serve(&fixture.path));
    ui.settle();
    assert_eq!(ui.look().view().materials.surfaces.len(), 255);
    ui.enter("Find a material", "1680");
    ui.click("Only these");
    ui.settle();
    assert_eq!(ui.look().view().materials.surfaces.iter().map(|surface| surface.id).collect::<Vec<_>>(), [1680]);
    assert!(ui.scene().primitives() > 0);
}
