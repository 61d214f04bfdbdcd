//! Adaptive grids: closed surfaces on any nest of boxes, a cost that follows the cells, and views of them.

use std::f64::consts::PI;

use glam::DVec3;
use isostream_extract::SurfaceOptions;
use isostream_ingest::{Existing, Options, ingest};
use isostream_protocol::{Camera, View};
use isostream_tests::grids::{CENTRE, adaptive, ball, concentric, random_nest};
use isostream_tests::raster::Receiver;
use isostream_tests::socket::{Socket, view_of};
use isostream_tests::studio::Studio;
use isostream_tests::surfaces::{area_and_volume, open_edges};
use isostream_tests::{Fixture, seeded, serve, verify};
use proptest::prelude::*;
use serde_json::json;

use crate::pictures::points;
use crate::pixel_splats::assert_splats_match_triangles;
use crate::stretched::assert_slice_shows_x;

fn wrinkled(point: DVec3) -> f64 {
    ball(point) + 0.06 * (point * 23.0).map(f64::sin).element_product()
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn no_nest_of_boxes_gives_an_open_edge(
        seed in 0..1000u64,
        base in 9..20u32,
        octaves in prop::collection::vec(1..=2u32, 1..4),
        is_on_points: bool,
        distance in prop::option::of(0.001..0.05),
    ) {
        let fixture = Fixture::of(adaptive(base, &random_nest(seed, base, &octaves), is_on_points, wrinkled));
        let mesh = fixture.dataset().surface(0, 0.into(), -0.3, SurfaceOptions { distance, is_capped: false }).unwrap().mesh;
        prop_assert_eq!(open_edges(&mesh), Vec::<[DVec3; 2]>::new());
        let volume = area_and_volume(&mesh)[1] / (4.0 / 3.0 * PI * 0.027);
        prop_assert!((0.75..1.1).contains(&volume), "{}", volume);
    }
}

#[test]
fn a_linear_field_gives_a_plane_across_all_levels() {
    for is_on_points in [false, true] {
        let ramp = |point: DVec3| point.dot(DVec3::new(1.0, 2.0, 4.0));
        let fixture = Fixture::of(adaptive(16, &random_nest(5, 16, &[1, 2]), is_on_points, ramp));
        let mesh = fixture.dataset().surface(0, 0.into(), 3.5, Default::default()).unwrap().mesh;
        // On the domain's sides, a corner has cells on one side only.
        let inner: Vec<_> = mesh.positions.iter().filter(|&&point| (point - 0.5).abs().max_element() < 0.43).collect();
        assert!(inner.len() > 200 && inner.iter().all(|&&point| (ramp(point) - 3.5).abs() < 1e-5));
    }
}

#[test]
fn twenty_levels_take_the_room_of_their_cells_and_keep_the_finest_detail() {
    let boxes = concentric(32, 20);
    let fixture = Fixture::of(adaptive(32, &boxes, false, |point| -point.distance(DVec3::splat(0.5))));
    verify(&fixture.path).unwrap();
    let store = fixture.store();
    assert!(store.grid().dims[0] == (1 << 24) + 1 && store.bytes() < 20 * 32 * 32 * 32 * 4 * 2, "{}", store.bytes());
    for radius in [0.3, 1e-3, 10.0 / f64::from(1 << 24)] {
        let mesh = fixture.dataset().surface(0, 0.into(), -radius, Default::default()).unwrap().mesh;
        let off = |point: &DVec3| (point.distance(DVec3::splat(0.5)) / radius - 1.0).abs();
        assert!(
            !mesh.positions.is_empty()
                && open_edges(&mesh).is_empty()
                && mesh.positions.iter().all(|point| off(point) < 0.02)
        );
    }
}

#[test]
fn appended_steps_may_have_other_boxes_and_more_levels() {
    let fixture = Fixture::of(adaptive(16, &concentric(16, 1), false, ball));
    for (seed, octaves) in [(1, &[1, 2][..]), (2, &[1])] {
        let step = adaptive(16, &random_nest(seed, 16, octaves), false, ball);
        ingest(vec![step], &fixture.path, &Options { existing: Existing::Append, ..Options::default() }, &|_, _| {})
            .unwrap();
    }
    verify(&fixture.path).unwrap();
    let mut studio = Studio::new(fixture);
    for (step, draw_as) in (0..3).flat_map(|step| [(step, "auto"), (step, "triangles")]) {
        let [picture, _] =
            studio.draw(json!({"time": step, "iso": -0.3, "draw_as": draw_as, "size": [120, 100], "outline": false}));
        let shown: Vec<_> = points(&picture, &studio.look().camera).collect();
        assert!(
            shown.len() > 500 && shown.iter().all(|(point, _)| (point.distance(CENTRE) - 0.3).abs() < 0.025),
            "step {step}"
        );
    }
}

#[test]
fn splats_triangles_colours_and_slices_agree_on_an_adaptive_grid() {
    let waves = |point: DVec3| (point * 25.0).map(f64::sin).element_sum();
    let mut studio = Studio::new(Fixture::of(adaptive(64, &random_nest(3, 64, &[1, 1]), false, waves)));
    let clip = json!({"origin": [0.5, 0.5, 0.7], "normal": [0, 0, 1]});
    assert_splats_match_triangles(&mut studio, json!({"iso": 0.4, "size": [160, 120], "clip": clip, "outline": false}));
    assert_slice_shows_x(Fixture::of(adaptive(64, &random_nest(3, 64, &[1, 1]), false, |point| point.x)));
}

#[test]
fn a_client_of_protocol_1_is_given_a_grid_that_its_positions_can_count() {
    let fixture = Fixture::of(adaptive(32, &concentric(32, 20), false, ball));
    let grid = fixture.store().viewed_grid();
    assert_eq!(grid.dims, [(1 << 18) + 1; 3]);
    let view = View { camera: Camera::fitting(&grid, 30.0, [160, 120]), outline: false, ..view_of(&grid, -0.3) };
    let receiver = Receiver::default();
    let triangles = receiver.geometry(&receiver.front(&*fixture.dataset(), &view)).triangles;
    let off = |corner: &glam::Vec3| (grid.affine().transform_point3(corner.as_dvec3()).distance(CENTRE) - 0.3).abs();
    assert!(triangles.len() > 100 && triangles.as_flattened().iter().all(|corner| off(corner) < 0.02));
    let mut socket = Socket::speaking_up_to(&serve(&fixture.path), 1);
    assert!(crate::versions::answer(&mut socket, &view).0.error_px <= 1.0);
}
