//! Pixel splats: they show the surface that triangles show, keep any budget, and serve other cameras.

use std::collections::BTreeMap;

use glam::{DAffine3, DMat3, DVec3, UVec3, Vec3};
use isostream_client::Picture;
use isostream_extract::{Dataset, Settings};
use isostream_protocol::splats::Texel;
use isostream_protocol::{Camera, DrawAs, Grid, Plane, Simd, View};
use isostream_store::{Cache, SampleType};
use isostream_tests::fields::{ball, hash, tangle};
use isostream_tests::materials::impact_store;
use isostream_tests::meshes::{Filling, lattice, series};
use isostream_tests::raster::Receiver;
use isostream_tests::socket::view_of;
use isostream_tests::studio::Studio;
use isostream_tests::{Fixture, meshes, seeded};
use proptest::sample::select;
use serde_json::{Value, json};

use crate::pruning::pruned;

use proptest::prelude::*;

/// A cube, and a mirrored and sheared box whose sides end within a brick.
fn grids() -> impl Strategy<Value = Grid> {
    let sheared = DMat3::from_cols_array(&[-0.7, 0.1, 0.0, 0.2, 1.0, 0.0, 0.0, -0.3, 1.6]);
    let sheared = DAffine3::from_mat3_translation(sheared, DVec3::new(1e3, 0.0, -50.0));
    select(vec![Grid::unit([97; 3]), Grid::placed([131, 90, 54], sheared)])
}

/// A tangle of walls in `dtype`, with the field `heat`, and its isovalue. Floats have holes of NaN.
fn tangled(grid: Grid, dtype: SampleType, seed: u64, roughness: f64) -> (Fixture, f64) {
    let (scale, offset) = match dtype {
        SampleType::U8 => (1.0, 0.0),
        SampleType::I8 => (1.0, -128.0),
        SampleType::U16 | SampleType::U32 => (200.0, 0.0),
        SampleType::I16 | SampleType::I32 => (100.0, -15_000.0),
        SampleType::U64 | SampleType::I64 => (1e3, 1e15),
        SampleType::F32 => (1e-20, 0.0),
        SampleType::F64 => (1e100, -1e102),
    };
    let field = tangle(seed, 40.0, roughness);
    let sample = move |_, at: UVec3| {
        let is_hole = dtype.is_float() && hash(seed, at / 13) >> 60 == 0;
        if is_hole { f64::NAN } else { offset + scale * field(at).clamp(0.0, 255.0) }
    };
    (Fixture::with_heat(grid, dtype, 1, sample), offset + scale * 150.5)
}

/// The tiles of `view`, which must come as splats.
fn tiles(dataset: &dyn Dataset, view: &View) -> BTreeMap<[u32; 2], Vec<Texel>> {
    let receiver = Receiver::default();
    let drawn = receiver.front(dataset, view);
    assert!(drawn.splats.is_some());
    receiver.geometry(&drawn).tiles
}

/// The share of the pixels that show a surface in either picture, where both show the same to within `error_px`.
fn agreement(one: &Picture, other: &Picture, camera: &Camera, error_px: f64) -> f64 {
    let [width, height] = camera.size.map(|side| side as usize);
    let reach = error_px.ceil() as usize;
    let is_found = |depth: f32, pixel: usize, picture: &Picture| {
        let (x, y) = (pixel % width, pixel / width);
        let rows = y.saturating_sub(reach)..(y + reach + 1).min(height);
        let columns = x.saturating_sub(reach)..(x + reach + 1).min(width);
        let around = rows.flat_map(|y| columns.clone().map(move |x| f64::from(picture.depths[y * width + x])));
        let pixel_size = if camera.orthographic { camera.distance() } else { depth.into() } / camera.focal_px();
        let mut around = around.map(|found| (found - f64::from(depth)).abs());
        depth.is_infinite() || around.any(|apart| apart <= 2.0 * error_px * pixel_size)
    };
    let shown = || (0..width * height).filter(|&pixel| one.depths[pixel].min(other.depths[pixel]).is_finite());
    let agrees =
        |&pixel: &usize| is_found(one.depths[pixel], pixel, other) && is_found(other.depths[pixel], pixel, one);
    shown().filter(agrees).count() as f64 / shown().count() as f64
}

fn median(numbers: impl Iterator<Item = f32>) -> f32 {
    let mut numbers: Vec<_> = numbers.filter(|number| number.is_finite()).collect();
    numbers.sort_by(f32::total_cmp);
    numbers[numbers.len() / 2]
}

/// Checks that `line` comes as splats, and that they give the depths, normals and colours that fine triangles give.
#[track_caller]
pub fn assert_splats_match_triangles(studio: &mut Studio, line: Value) {
    studio.play(line);
    let splats = studio.draw(json!({}));
    let splat_normals = studio.normals();
    assert!(studio.has_pixel_splats());
    let triangles = studio.draw(json!({"draw_as": "triangles", "error_px": 0.25}));
    let normals = studio.normals();
    let camera = studio.look().camera;
    assert!(!studio.has_pixel_splats());
    for api in 0..2 {
        let share = agreement(&splats[api], &triangles[api], &camera, 1.0);
        let shown = (0..splats[api].depths.len()).filter(|&pixel| splats[api].depths[pixel].is_finite());
        let angle = |pixel: usize| Vec3::from(splat_normals[api][pixel]).angle_between(normals[api][pixel].into());
        let degrees = median(shown.clone().map(angle)).to_degrees();
        let apart = |pixel: usize| {
            let [one, other] = [&splats, &triangles].map(|pictures| pictures[api].colours[pixel]);
            (0..3).map(|channel| f32::from(one[channel].abs_diff(other[channel]))).fold(0.0, f32::max)
        };
        let levels = median(shown.map(apart));
        assert!(share > 0.98 && degrees < 7.0 && levels < 8.0, "{share} agree, {degrees}°, {levels} levels of colour");
    }
    studio.play(json!({"draw_as": "auto", "error_px": 1, "iso": null}));
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn every_instruction_set_and_number_of_threads_gives_the_same_splats(
        grid in grids(),
        dtype in select(SampleType::ALL.to_vec()),
        seed: u64,
        roughness in select(vec![0.0, 14.0]),
        direction in [-1.0..1.0, -1.0..1.0, -0.7..0.7f64],
        (radii, fov) in select(vec![(0.1, 150.0), (1.3, 60.0), (3.0, 30.0), (12.0, 30.0)]),
        orthographic: bool,
        is_clipped: bool,
    ) {
        let (fixture, iso) = tangled(grid, dtype, seed, roughness);
        let eye = grid.centre() + DVec3::from(direction).normalize() * radii * grid.radius();
        let camera = Camera { eye: eye.into(), orthographic, ..Camera::fitting(&grid, fov, [150, 101]) };
        let clip = is_clipped.then_some(Plane { origin: grid.centre().into(), normal: [0.3, 1.0, 0.2] });
        let mut view = View { camera, clip: clip.into(), options: DrawAs::Auto.into(), ..view_of(&grid, iso) };
        view.surfaces[0].colour_by = Some("heat".into());
        let cast = |simd: Simd, threads: usize| {
            // Each run has a cache of its own, which would otherwise hand out the first run's tiles.
            let settings = Settings { simd, ..Settings::default() };
            let dataset = isostream_extract::open(&fixture.path, &Cache::new(256 << 20), settings).unwrap();
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| tiles(&*dataset, &view))
        };
        let scalar = cast(Simd::SCALAR, 1);
        prop_assert!(!scalar.is_empty());
        prop_assert!(Simd::available().into_iter().all(|simd| cast(simd, 3) == scalar));
    }

    #[test]
    fn splats_and_triangles_show_the_same_surface(
        grid in grids(),
        dtype in select(SampleType::ALL.to_vec()),
        seed: u64,
        direction in [-1.0..1.0, -1.0..1.0, -0.7..0.7f64],
        // The first puts the eye inside the volume. From the last, coarse levels are enough.
        (radii, fov, size) in select(vec![(0.2, 100.0, [70, 50]), (3.0, 30.0, [260, 201]), (3.0, 30.0, [70, 65])]),
        orthographic: bool,
        is_clipped: bool,
    ) {
        let (fixture, iso) = tangled(grid, dtype, seed, 0.0);
        let eye = grid.centre() + DVec3::from(direction).normalize() * radii * grid.radius();
        let clip = is_clipped.then_some(json!({"normal": [0.3, 1, 0.2]}));
        let line = json!({
            "iso": iso, "eye": eye.to_array(), "fov": fov, "size": size, "orthographic": orthographic, "clip": clip,
            "colour_by": "heat", "legend": false,
        });
        assert_splats_match_triangles(&mut Studio::new(fixture), line);
    }
}

#[test]
fn several_opaque_surfaces_a_transparent_one_and_a_slice_hide_each_other_as_triangles_do() {
    let mut studio = Studio::new(tangled(Grid::unit([97; 3]), SampleType::U8, 4, 0.0).0);
    let surfaces = json!([{"iso": 170.5}, {"iso": 80.5, "colour": "#2040ff"}, {"iso": 150.5, "opacity": 0.4}]);
    let line = json!({"surfaces": surfaces, "size": [260, 200], "slice": {"normal": [0, 0, 1]}, "legend": false});
    assert_splats_match_triangles(&mut studio, line);
    studio.play(json!({"size": [250, 200]}));
    assert_eq!(studio.player.last().unwrap().0.picture.as_ref().unwrap().roles.len(), 2);
}

#[test]
fn a_pruned_store_a_mesh_and_materials_come_as_splats_too() {
    let whole = tangled(Grid::unit([97; 3]), SampleType::U8, 4, 0.0).0;
    let onion = |step, point| (30.0 * meshes::ball(step, point)).sin();
    let mesh = Fixture::of_input(series(vec![lattice(40, Filling::Tetrahedra, 1, 0.15)], onion));
    for (fixture, line) in [
        (pruned(&whole, &[150.5], None), json!({"iso": 150.5, "size": [200, 160]})),
        (mesh, json!({"iso": 0.2, "size": [200, 160], "colour_by": "value", "legend": false})),
        (impact_store(140), json!({"size": [200, 160]})),
    ] {
        assert_splats_match_triangles(&mut Studio::new(fixture), line);
    }
}

#[test]
fn a_mesh_comes_as_triangles_if_those_cover_many_pixels_each() {
    let onion = |step, point| (30.0 * meshes::ball(step, point)).sin();
    let mut studio = Studio::new(Fixture::of_input(series(vec![lattice(40, Filling::Tetrahedra, 1, 0.15)], onion)));
    for (side, has_splats) in [(400, true), (2000, false)] {
        let report = studio.play(json!({"iso": 0.2, "size": [side, side]}));
        assert_eq!(studio.has_pixel_splats(), has_splats, "{report:?}");
        assert!(has_splats || report.bytes > 100_000, "{report:?}");
    }
}

#[test]
fn a_surface_has_no_crack_where_levels_meet() {
    // The floor is seen from close by up to the horizon, and so in several levels.
    let bumps = tangle(3, 23.0, 6.0);
    let floor = move |at: UVec3| 20.0 - f64::from(at.z) + (bumps(at) - 128.0) / 60.0;
    let mut studio = Studio::new(Fixture::new(Grid::unit([700, 500, 40]), SampleType::F32, floor));
    let line = json!({"iso": 0, "eye": [-60, 250, 90], "target": [150, 250, 20], "fov": 50, "size": [200, 140], "budget": 24_000});
    let [picture, _] = studio.draw(line);
    let camera = studio.look().camera;
    assert!(studio.has_pixel_splats());
    let is_over_floor = |pixel: &usize| {
        let (start, step) = camera.ray([(pixel % 200) as f64 + 0.5, (pixel / 200) as f64 + 0.5]);
        let at_height = |z: f64| (start + step * (z - start.z) / step.z).truncate();
        [15.0, 25.0]
            .map(at_height)
            .iter()
            .all(|at| step.z < 0.0 && at.min_element() > 0.0 && at.x < 699.0 && at.y < 499.0)
    };
    let over_floor: Vec<_> = (0..200 * 140).filter(is_over_floor).collect();
    assert!(over_floor.len() > 10_000 && over_floor.iter().all(|&pixel| picture.depths[pixel].is_finite()));
}

#[test]
fn plates_one_sample_thick_have_no_hole_from_afar() {
    for normal in [UVec3::Z, UVec3::ONE] {
        let height = if normal == UVec3::Z { 77 } else { 301 };
        let plate = move |at: UVec3| if at.dot(normal) == height { 255.0 } else { 0.0 };
        let mut studio = Studio::new(Fixture::new(Grid::unit([200; 3]), SampleType::U8, plate));
        let [picture, _] = studio.draw(json!({"iso": 64.5, "size": [60, 60]}));
        let camera = studio.look().camera;
        assert!(studio.has_pixel_splats());
        for (pixel, &depth) in picture.depths.iter().enumerate() {
            let (start, step) = camera.ray([(pixel % 60) as f64 + 0.5, (pixel / 60) as f64 + 0.5]);
            let wanted = (f64::from(height) - start.dot(normal.as_dvec3())) / step.dot(normal.as_dvec3());
            let inset = 99.5 - (start + step * wanted - 99.5).abs().max_element();
            assert!(inset < 2.0 || (f64::from(depth) - wanted).abs() < 14.0, "pixel {pixel}: {depth} for {wanted}");
            assert!(inset > -14.0 || depth.is_infinite());
        }
    }
}

#[test]
fn tubes_about_a_pixel_wide_do_not_slip_between_the_rays_at_any_distance() {
    // Wavy tubes lie 24 samples apart. Their radius swells and shrinks along them.
    let tubes = |at: UVec3| {
        let DVec3 { x, y, z } = at.as_dvec3();
        let across = [x + 0.3 * z + 3.0 * (z / 9.0).sin(), y + 0.2 * z + 3.0 * (z / 11.0).cos()];
        let [u, v] = across.map(|place| place.rem_euclid(24.0) - 12.0);
        let radius = 1.8 * (1.0 + 0.4 * (z / 7.0 + x / 13.0).sin());
        255.0 * (-(u * u + v * v) / (radius * radius)).exp()
    };
    let mut studio = Studio::new(Fixture::new(Grid::unit([161; 3]), SampleType::F32, tubes));
    for side in [150, 110, 80, 60, 45] {
        let [truth, _] = studio.draw(json!({"iso": 80.5, "size": [side, side], "error_px": 0.1}));
        let [drawn, _] = studio.draw(json!({"error_px": 1}));
        assert!(studio.has_pixel_splats());
        let camera = studio.look().camera;
        let slack = (2.0 * camera.distance() / camera.focal_px()) as f32;
        let inner = (1..side - 1).flat_map(|y| (1..side - 1).map(move |x| y * side + x));
        let shown: Vec<usize> = inner.filter(|&pixel| truth.depths[pixel].is_finite()).collect();
        let is_lost = |&&pixel: &&usize| {
            let mut around = [pixel - side, pixel, pixel + side].into_iter().flat_map(|row| row - 1..=row + 1);
            around.all(|near| drawn.depths[near] > truth.depths[pixel] + slack)
        };
        let lost = shown.iter().filter(is_lost).count();
        assert!(shown.len() > 100 && 1000 * lost < shown.len(), "{lost} of {} are lost at {side}", shown.len());
    }
}

#[test]
fn any_budget_is_kept_and_gives_a_true_coarser_picture() {
    let mut studio = Studio::new(tangled(Grid::unit([129; 3]), SampleType::U8, 2, 1.0).0);
    let [full, _] = studio.draw(json!({"iso": 150.5, "size": [500, 400]}));
    let covered = |picture: &Picture| picture.depths.iter().filter(|depth| depth.is_finite()).count() as f64;
    for budget in [30_000, 5000, 1000] {
        let report = studio.play(json!({"budget": budget}));
        let [coarse, _] = studio.draw(json!({}));
        let camera = studio.look().camera;
        assert!((budget / 2..=budget).contains(&(report.triangles + report.splats)), "{report:?}");
        assert!(f64::from(report.error_px) < 1.4 * (covered(&full) / budget as f64).sqrt(), "{report:?}");
        assert!((covered(&coarse) / covered(&full) - 1.0).abs() < 0.03, "the surface swells or shrinks");
        assert!(agreement(&coarse, &full, &camera, report.error_px.into()) > 0.97);
        let as_triangles = studio.play(json!({"draw_as": "triangles"}));
        assert!((1..=budget).contains(&(as_triangles.triangles + as_triangles.splats)), "{as_triangles:?}");
        studio.play(json!({"draw_as": "auto"}));
    }
}

#[test]
fn a_close_view_comes_as_triangles_and_a_repeated_one_costs_nothing() {
    let mut studio = Studio::new(Fixture::new(Grid::unit([65; 3]), SampleType::F32, ball(DVec3::splat(32.0), 25.0)));
    let close = studio.play(json!({"iso": 0, "size": [1200, 900]}));
    assert!(close.splats == 0 && close.triangles > 1000);
    let distant = studio.play(json!({"iso": 1, "size": [160, 120]}));
    assert!(studio.has_pixel_splats() && distant.bytes < 3 * distant.splats, "{distant:?}");
    assert!(studio.play(json!({})).bytes < 200);
}

#[test]
fn splats_are_picked_and_have_the_normals_of_the_surface() {
    let depth = ball(DVec3::splat(64.0), 50.0);
    let mut studio = Studio::new(Fixture::with_heat(Grid::unit([129; 3]), SampleType::F32, 1, move |_, at| depth(at)));
    studio.play(json!({"iso": 0, "size": [240, 180], "colour_by": "heat"}));
    for line in [json!({}), json!({"orbit": [8, 0], "freeze": true})] {
        let [picture, _] = studio.draw(line);
        let camera = studio.look().camera;
        for normals in studio.normals() {
            let degrees = |(pixel, (&depth, &normal)): (usize, (&f32, &[f32; 3]))| {
                assert_eq!(depth.is_finite(), Vec3::from(normal).is_normalized(), "pixel {pixel}");
                let (start, step) = camera.ray([(pixel % 240) as f64 + 0.5, (pixel / 240) as f64 + 0.5]);
                (start + step * f64::from(depth) - 64.0).as_vec3().angle_between(normal.into()).to_degrees()
            };
            assert!(median(picture.depths.iter().zip(&normals).enumerate().map(degrees)) < 2.0);
        }
        let picked = studio.play(json!({"pick": [130, 80]})).picked.unwrap().unwrap();
        assert!(studio.has_pixel_splats());
        assert!((DVec3::from(picked.position).distance(DVec3::splat(64.0)) - 50.0).abs() < 1.2, "{picked:?}");
        assert!((picked.values["heat"] - picked.position[0]).abs() < 1.2);
        assert_eq!(studio.play(json!({"pick": [2, 2]})).picked, Some(None));
    }
}

#[test]
fn turning_shows_no_hole_and_earlier_views_fill_in_what_the_newest_has_not_seen() {
    let grid = Grid::unit([161; 3]);
    let bumps = tangle(3, 12.0, 0.0);
    let lumpy = move |at: UVec3| 65.0 - at.as_dvec3().distance(DVec3::splat(80.0)) + (bumps(at) - 128.0) / 25.0;
    let mut studio = Studio::new(Fixture::new(grid, SampleType::F32, lumpy));
    let eye = |degrees: f64| (grid.centre() + DVec3::X.rotate_z(degrees.to_radians()) * 400.0).to_array();
    let [truth, _] = studio.draw(json!({"iso": 0, "size": [300, 300], "eye": eye(70.0), "draw_as": "triangles"}));
    let camera = studio.look().camera;
    let look_from = |studio: &mut Studio, degrees: f64| {
        studio.play(json!({"eye": eye(degrees), "freeze": false, "draw_as": "auto", "iso": 1e-3}));
        assert!(studio.has_pixel_splats());
    };
    let within_outline = |picture: &Picture| -> Vec<f32> {
        let is_within =
            |pixel: &usize| (pixel % 300).abs_diff(150).pow(2) + (pixel / 300).abs_diff(150).pow(2) < 70 * 70;
        (0..300 * 300).filter(is_within).map(|pixel| picture.depths[pixel]).collect()
    };
    // A gap between the splats and the backdrop shows the ball's far half. A hole shows the background.
    let gaps = |picture: &Picture| within_outline(picture).into_iter().filter(|&depth| depth > 400.0).count();
    look_from(&mut studio, 0.0);
    for picture in studio.draw(json!({"eye": eye(15.0), "freeze": true})) {
        let depths = within_outline(&picture);
        assert!(depths.iter().all(|depth| depth.is_finite()));
        assert!(1000 * gaps(&picture) < depths.len(), "{} pixels show gaps", gaps(&picture));
    }
    let [alone, _] = studio.draw(json!({"eye": eye(70.0)}));
    [140.0, 0.0].into_iter().for_each(|degrees| look_from(&mut studio, degrees));
    let [merged, _] = studio.draw(json!({"eye": eye(70.0), "freeze": true}));
    let [wrong_alone, wrong_merged] = [&alone, &merged].map(|picture| 1.0 - agreement(picture, &truth, &camera, 1.0));
    assert!(wrong_merged < 0.08 && wrong_merged < wrong_alone / 2.0, "{wrong_alone} and {wrong_merged}");
    assert!(
        gaps(&merged) < gaps(&alone).min(within_outline(&merged).len() / 30),
        "{} and {} pixels show gaps",
        gaps(&alone),
        gaps(&merged)
    );
}
