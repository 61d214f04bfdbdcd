//! Views of unstructured meshes: culled without loss, within their budget, and drawn like those of volumes.

use glam::{DVec3, Vec3};
use isostream_protocol::{Backdrop, Budget, Camera, Isosurface, Method, Plane, Role, Slice, View};
use isostream_tests::meshes::{Filling, ball, lattice, series};
use isostream_tests::raster::{Receiver, covered, depth_image};
use isostream_tests::socket::view_of;
use isostream_tests::studio::Studio;
use isostream_tests::surfaces::open_sides;
use isostream_tests::ui::Ui;
use isostream_tests::{Fixture, seeded, serve};
use serde_json::json;

use proptest::prelude::*;

/// Shells inside shells.
fn onion(step: usize, point: DVec3) -> f64 {
    (30.0 * ball(step, point)).sin()
}

static ONION: std::sync::LazyLock<Fixture> =
    std::sync::LazyLock::new(|| Fixture::of_input(series(vec![lattice(40, Filling::Tetrahedra, 1, 0.15)], onion)));

/// The triangles that a client draws for the surface at 0.2, and the error that it is told.
fn drawn(view: View) -> (Vec<[Vec3; 3]>, f32) {
    let receiver = Receiver::default();
    let drawn = receiver.front(&*ONION.dataset(), &View { outline: false, ..view });
    let triangles = receiver.geometry(&drawn).triangles;
    assert_eq!(triangles.len() as u64, drawn.primitives);
    (triangles, drawn.error_px)
}

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn culling_leaves_the_depth_image_as_it_is(
        eye in prop::array::uniform3(-1.0..2.0),
        target in prop::array::uniform3(0.3..0.7),
        fov in prop::sample::select(vec![12.0, 40.0, 100.0]),
        orthographic: bool,
    ) {
        let store = ONION.store();
        let camera = Camera { eye, target, up: [0.0, 0.0, 1.0], fov, size: [300, 200], orthographic };
        let [all, sage, wise] = [Method::None, Method::Sage, Method::Wise].map(|method| drawn(View { camera, method, ..view_of(&store.grid(), 0.2) }).0);
        let expected = depth_image(&all, &store.grid(), &camera);
        prop_assert!(covered(&expected) > 500);
        for culled in [sage, wise] {
            prop_assert!(culled.len() <= all.len() && depth_image(&culled, &store.grid(), &camera) == expected);
        }
    }
}

#[test]
fn inner_shells_are_not_sent_unless_a_clip_opens_them() {
    let store = ONION.store();
    let camera = Camera {
        eye: [0.5, 0.45, 2.0],
        target: [0.5; 3],
        up: [0.0, 1.0, 0.0],
        fov: 14.0,
        size: [300; 2],
        orthographic: false,
    };
    let view = View { camera, ..view_of(&store.grid(), 0.2) };
    let [all, culled] = [Method::None, Method::Sage].map(|method| drawn(View { method, ..view.clone() }).0.len());
    assert!(culled > 1000 && 2 * culled < all, "{culled} of {all}");
    let clipped = drawn(View { clip: Some(Plane { origin: [0.5; 3], normal: [0.0, 0.0, 1.0] }).into(), ..view }).0;
    let centre = store.grid().last().as_vec3() / 2.0;
    assert!(clipped.iter().any(|corners| corners[0].distance(centre) < 130.0 && corners[0].z < centre.z - 100.0));
}

#[test]
fn a_small_budget_coarsens_the_surface_without_cracks_and_says_its_error() {
    let store = ONION.store();
    let view = View {
        backdrop: Backdrop::Seamless,
        camera: Camera::fitting(&store.grid(), 30.0, [900; 2]),
        ..view_of(&store.grid(), 0.2)
    };
    for primitives in [1000, 20_000, 8_000_000] {
        let (triangles, error_px) = drawn(View { budget: Budget::for_primitives(primitives), ..view.clone() });
        assert!((primitives.min(100_000) / 4..=primitives).contains(&(triangles.len() as u64)), "{}", triangles.len());
        assert_eq!(error_px > 1.0, primitives < 100_000);
        let is_inner = |end: &Vec3| (end - store.grid().last().as_vec3() / 2.0).abs().max_element() < 300.0;
        assert!(!open_sides(&triangles).iter().any(|ends| ends.iter().all(is_inner)));
    }
}

#[test]
fn a_moving_mesh_is_drawn_coloured_clipped_and_sliced_where_it_lies_at_each_step() {
    let mut moved = lattice(20, Filling::Mixed, 2, 0.15);
    moved.points.iter_mut().for_each(|point| point.y += 0.25);
    let rising = |step, point: DVec3| ball(step, point - DVec3::Y * 0.25 * step as f64);
    let mut studio =
        Studio::new(Fixture::of_input(series(vec![lattice(20, Filling::Tetrahedra, 1, 0.15), moved], rising)));
    studio.play(json!({ "iso": -0.3, "colour_by": "heat", "eye": [3, 0.5, 0.5], "target": [0.5, 0.5, 0.5], "size": [201, 201] }));
    let mut check = |line, position: [f64; 3], heat: f64| {
        let pictures = studio.draw(line);
        let picked = studio.play(json!({ "pick": [100, 100] })).picked.flatten().unwrap();
        assert!(DVec3::from(picked.position).abs_diff_eq(position.into(), 0.008), "{picked:?}");
        assert!((picked.values["heat"] - heat).abs() < 0.01, "{picked:?}");
        for picture in pictures {
            assert!((f64::from(picture.depths[100 * 201 + 100]) - (3.0 - position[0])).abs() < 0.008);
        }
    };
    check(json!({}), [0.8, 0.5, 0.5], 0.8);
    check(json!({ "time": 1 }), [0.666, 0.5, 0.5], 0.666);
    check(json!({ "time": 0, "clip": { "origin": [0.5, 0, 0], "normal": [1, 0, 0] } }), [0.2, 0.5, 0.5], 0.2);
    check(json!({ "slice": { "origin": [0.6, 0, 0], "normal": [1, 0, 0], "field": "heat" } }), [0.6, 0.5, 0.5], 0.6);
    for face in [0.0, 1.0] {
        check(
            json!({ "surfaces": [], "slice": { "origin": [face, 0, 0], "normal": [1, 0, 0], "field": "heat" } }),
            [face, 0.5, 0.5],
            face,
        );
    }
}

#[test]
fn the_outline_is_the_sharp_edges_and_a_smooth_body_gets_sections() {
    let cube = lattice(12, Filling::Tetrahedra, 1, 0.1);
    let mut round = lattice(12, Filling::Wedges, 1, 0.0);
    let to_ball = |offset: DVec3| offset.normalize_or_zero() * offset.abs().max_element();
    round.points.iter_mut().for_each(|point| *point = to_ball(*point - 0.5) + 0.5);
    let mut studio = Studio::new(Fixture::of_input(series(vec![cube, round], ball)));
    for (time, expected) in [(0, 12.0), (1, 3.0 * std::f32::consts::PI)] {
        let [with, without] = [true, false]
            .map(|outline| studio.draw(json!({ "time": time, "outline": outline, "surfaces": [], "size": [80, 80] })));
        assert!(
            with.iter()
                .zip(&without)
                .all(|(with, without)| with.colours != without.colours && with.depths == without.depths)
        );
        studio.play(json!({ "outline": true }));
        let lines = studio.player.last().unwrap().0.outline.clone().unwrap();
        let length: f32 = lines.iter().map(|&[from, to]| Vec3::from(from).distance(to.into()) / 1024.0).sum();
        assert!((length / expected - 1.0).abs() < 0.02, "{length}");
    }
}

#[test]
fn what_was_drawn_can_be_sent_again_to_a_follower() {
    let mut view = view_of(&ONION.store().grid(), 0.2);
    view.surfaces = vec![Isosurface { colour_by: Some("value".into()), ..view.surfaces[0].clone() }; 2];
    view.slices = vec![Slice {
        field: Some("value".into()),
        isolines: Vec::new(),
        plane: Plane { origin: [0.4; 3], normal: [1.0; 3] },
    }];
    let plan = ONION.dataset().plan(&view).unwrap();
    let [presenter, follower] = [Receiver::default(), Receiver::default()];
    let [_, drawn] = presenter.both_fronts(&*plan);
    assert_eq!(
        drawn.parts.iter().map(|part| part.0).collect::<Vec<_>>(),
        [Role::Surface(0), Role::Slice(0), Role::Outline]
    );
    drawn.parts.iter().for_each(|(role, keys)| plan.send_again(*role, keys, &follower).unwrap());
    assert!(presenter.geometry(&drawn).triangles.len() > 1000);
    assert!(follower.geometry(&drawn) == presenter.geometry(&drawn));
}

#[test]
fn the_viewer_shows_how_many_cells_a_surface_crosses() {
    let fixture = Fixture::of_input(series(vec![lattice(10, Filling::Tetrahedra, 1, 0.0)], |_, point| point.z));
    let mut ui = Ui::at("Ada", &serve(&fixture.path));
    ui.enter("Surface 1 isovalue", "0.55");
    ui.wait_for("600 cells");
    ui.enter("Surface 1 isovalue", "2");
    ui.wait_for("No surface");
    ui.until("none is counted", |ui| ui.shows("0 cells") && !ui.shows("600 cells"));
}
