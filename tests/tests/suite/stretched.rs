//! Stretched grids: samples keep their true places in surfaces, splats and slices.

use std::f64::consts::PI;

use glam::DVec3;
use isostream_extract::SurfaceOptions;
use isostream_tests::Fixture;
use isostream_tests::grids::{CENTRE, ball, stretched};
use isostream_tests::studio::Studio;
use isostream_tests::surfaces::{area_and_volume, open_edges};
use serde_json::json;

use crate::pictures::points;
use crate::pixel_splats::assert_splats_match_triangles;

const DIMS: [u32; 3] = [70, 131, 90];

#[test]
fn a_ball_has_its_true_shape_and_normals_at_any_tolerance() {
    let dataset = Fixture::of(stretched(DIMS, ball));
    for distance in [None, Some(0.004)] {
        let mesh =
            dataset.dataset().surface(0, 0.into(), -0.4, SurfaceOptions { distance, is_capped: false }).unwrap().mesh;
        let [area, _] = area_and_volume(&mesh);
        assert!(open_edges(&mesh).is_empty() && (area / (4.0 * PI * 0.16) - 1.0).abs() < 0.015, "{area}");
        for (point, normal) in mesh.positions.iter().zip(&mesh.normals) {
            assert!((point.distance(CENTRE) - 0.4).abs() < 0.0005 + distance.unwrap_or(0.0));
            assert!(normal.as_dvec3().dot((point - CENTRE).normalize()) > 0.99);
        }
    }
}

#[test]
fn splats_and_triangles_show_a_stretched_grid_alike_and_in_its_place() {
    let waves = |point: DVec3| (point * 25.0).map(f64::sin).element_sum();
    let mut studio = Studio::new(Fixture::of(stretched(DIMS, waves)));
    let clip = json!({"origin": [0.5, 0.3, 0.5], "normal": [0, 1, 0.2]});
    for line in
        [json!({"size": [160, 120], "outline": false, "legend": false}), json!({"colour_by": "heat", "clip": clip})]
    {
        studio.play(line);
        assert_splats_match_triangles(&mut studio, json!({"iso": 0.4}));
    }
    let [picture, _] = studio.draw(json!({"iso": 0.4, "error_px": 0.25}));
    let shown: Vec<_> = points(&picture, &studio.look().camera).collect();
    let near = shown.iter().filter(|(point, _)| (waves(*point) - 0.4).abs() < 0.15).count();
    assert!(near > 1000 && near * 100 > shown.len() * 98, "{near} of {}", shown.len());
}

/// Checks a slice through a unit cube whose field rises from 0 to 1 along `axis`.
#[track_caller]
fn assert_slice_shows(fixture: Fixture, axis: usize) {
    let mut studio = Studio::new(fixture);
    let slice = json!({"origin": [0.5, 0.5, 0.5], "normal": if axis == 0 { [0, 0, 1] } else { [1, 0, 0] }, "colour_map": "grey"});
    // Anti-aliasing would mix the background into the slice's darkest and lightest pixels, which lie on its rim.
    let [picture, _] = studio.draw(json!({
        "surfaces": [], "slice": slice, "size": [200, 150], "outline": false, "legend": false, "antialiasing": false
    }));
    let mut shown: Vec<_> =
        points(&picture, &studio.look().camera).map(|(point, colour)| (point[axis], colour[0])).collect();
    shown.sort_by(|a, b| a.0.total_cmp(&b.0));
    let [dark, light] = [shown[0].1, shown[shown.len() - 1].1].map(f64::from);
    let is_right = |&(place, grey): &(f64, u8)| ((f64::from(grey) - dark) / (light - dark) - place).abs() < 0.06;
    assert!(shown.len() > 1000 && shown.iter().all(is_right), "{:?}", shown.iter().find(|own| !is_right(own)));
}

#[track_caller]
pub fn assert_slice_shows_x(fixture: Fixture) {
    assert_slice_shows(fixture, 0);
}

#[test]
fn a_slice_has_each_value_where_its_sample_lies() {
    assert_slice_shows(Fixture::of(stretched(DIMS, |point| point.y)), 1);
}
