//! Times between two steps of grids, and of meshes that keep their cells.

use std::f64::consts::PI;

use glam::{DVec3, UVec3};
use isostream_extract::SurfaceOptions;
use isostream_ingest::input::{Generated, Input, Mesh};
use isostream_protocol::{Grid, Moment};
use isostream_store::SampleType;
use isostream_tests::fields::tangle;
use isostream_tests::meshes::{self, Filling, lattice, series, triangles};
use isostream_tests::process::run;
use isostream_tests::studio::Studio;
use isostream_tests::surfaces::{area_and_volume, open_edges};
use isostream_tests::{Fixture, grids};
use serde_json::json;

/// The closed surface at `time` is a ball of that `radius`, in its triangles and as it is measured.
#[track_caller]
fn assert_ball(fixture: &Fixture, time: f64, iso: f64, radius: f64) {
    let (dataset, moment) = (fixture.dataset(), Moment::within(time, 2));
    let mesh = dataset.surface(0, moment, iso, SurfaceOptions::default()).unwrap().mesh;
    assert!(open_edges(&mesh).is_empty());
    for area in [area_and_volume(&mesh)[0], dataset.measure(0, moment, iso).unwrap().area] {
        assert!((area / (4.0 * PI * radius * radius) - 1.0).abs() < 0.02, "{area} at {time}");
    }
}

#[test]
fn a_blend_of_two_steps_is_the_field_that_lies_between_them() {
    let sample = |step: usize, at: UVec3| tangle(step as u64, 17.0, 10.0)(at).clamp(0.0, 255.0).round();
    for dims in [[70, 40, 37], [300, 280, 1]] {
        let series = Fixture::of(Box::new(Generated::new(Grid::unit(dims), SampleType::U8, 2, move |step, _, at| {
            sample(step, at)
        })));
        let mixed =
            Fixture::new(Grid::unit(dims), SampleType::F32, move |at| 0.75 * sample(0, at) + 0.25 * sample(1, at));
        let moment = Moment::within(0.25, 2);
        assert_eq!(
            series.dataset().count(0, moment, 128.1).unwrap(),
            mixed.dataset().count(0, 0.into(), 128.1).unwrap()
        );
        let [found, expected] =
            [(&series, moment), (&mixed, 0.into())].map(|(own, at)| own.dataset().measure(0, at, 128.1).unwrap());
        assert!((found.area / expected.area - 1.0).abs() < 1e-6 && (found.volume / expected.volume - 1.0).abs() < 1e-6);

        for draw_as in ["triangles", "auto"] {
            let picture = |fixture: &Fixture, time: f64| {
                let mut player = isostream_client::Player::connect(&isostream_tests::serve(&fixture.path)).unwrap();
                let keys = json!({ "iso": 128.1, "time": time, "draw_as": draw_as, "size": [200, 200] });
                let report = player.play(isostream_tests::studio::keys(keys)).unwrap();
                (report.triangles + report.splats) as f64
            };
            let [found, expected] = [picture(&series, 0.25), picture(&mixed, 0.0)];
            assert!((found - expected).abs() <= 0.1 * expected, "{draw_as}: {found} and {expected}");
        }
    }
}

/// Each step is far from the isovalue where the other has its surface.
#[test]
fn a_surface_is_found_where_neither_step_has_one() {
    let centre = DVec3::splat(49.3);
    let source = Generated::new(Grid::unit([100; 3]), SampleType::F32, 2, move |step, _, at| {
        [-200.0, 260.0][step] - at.as_dvec3().distance(centre)
    });
    let fixture = Fixture::of(Box::new(source));
    assert_ball(&fixture, 0.5, 0.0, 30.0);
    let mut studio = Studio::new(fixture);
    for draw_as in ["triangles", "auto"] {
        let covered = |studio: &mut Studio, time: f64| {
            studio.play(json!({ "iso": 0, "time": time, "draw_as": draw_as }));
            studio.normals()[0].iter().filter(|normal| normal[0].is_finite()).count()
        };
        assert!(covered(&mut studio, 0.0) == 0 && covered(&mut studio, 0.5) > 500, "{draw_as}");
    }
}

#[test]
fn adaptive_steps_with_different_boxes_blend() {
    let step = |boxes: &[_], radius: f64| grids::adaptive(24, boxes, true, move |point| radius + grids::ball(point));
    let steps = vec![step(&grids::concentric(24, 2), 0.2), step(&grids::random_nest(1, 24, &[1]), 0.4)];
    assert_ball(&Fixture::of_input(Input::from(steps)), 0.5, 0.0, 0.3);
}

#[test]
fn a_mesh_that_keeps_its_cells_blends_its_values_and_its_points() {
    let mesh = lattice(16, Filling::Mixed, 1, 0.2);
    let growing = |step: usize, point: DVec3| [0.2, 0.4][step] + meshes::ball(0, point);
    assert_ball(&Fixture::of_input(series(vec![mesh.clone(); 2], growing)), 0.75, 0.0, 0.35);

    // The field moves with the points, so a blend of the values alone would show no change.
    let doubled = Mesh { points: mesh.points.iter().map(|point| point * 2.0).collect(), ..mesh.clone() };
    let carried = |step: usize, point: DVec3| meshes::ball(0, point / (1 + step) as f64);
    let fixture = Fixture::of_input(series(vec![mesh, doubled], carried));
    assert_ball(&fixture, 0.5, -0.4, 0.6);
    assert!(Studio::new(fixture).play(json!({ "iso": -0.4, "time": 0.5 })).triangles > 1000);

    let flat = Fixture::of_input(series(vec![triangles(9, 1); 2], |step, point| point.x - 0.4 * step as f64));
    assert!((flat.dataset().measure(0, Moment::within(0.5, 2), 0.1).unwrap().volume - 0.7).abs() < 1e-6);
}

#[test]
fn a_solid_mesh_that_changes_keeps_to_whole_steps_and_says_so() {
    let steps = vec![lattice(6, Filling::Tetrahedra, 1, 0.2), lattice(7, Filling::Tetrahedra, 2, 0.2)];
    let fixture = Fixture::of_input(series(steps, meshes::ball));
    let measure = |time: &str| run(fixture.folder.path(), &format!("measure data.isostore --iso -0.3 --time {time}"));
    let between = measure("0.75");
    assert!(between.stderr.contains("whole steps. This is step 1."), "{between:?}");
    assert_eq!(between.succeeds(), measure("1").succeeds());
    measure("1.25").fails_with(&["no time 1.25", "0 to 1"]);
    let mut studio = Studio::new(fixture);
    studio.play(json!({ "iso": -0.3, "time": 0.25 }));
    assert!(studio.player.last().unwrap().0.status.notice.as_ref().unwrap().contains("whole steps. This is step 0."));
}
