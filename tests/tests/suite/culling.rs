//! Views: culling never changes the picture, thin features survive, and the budget holds.

use std::cell::Cell;
use std::collections::HashSet;

use glam::{DAffine3, DMat3, DVec3, UVec3, Vec3};
use isostream_extract::{Carryover, Dataset, Drawn};
use isostream_protocol::chunk::Splat;
use isostream_protocol::{Backdrop, Budget, Camera, Grid, Method, View};
use isostream_store::SampleType;
use isostream_tests::fields::tangle;
use isostream_tests::raster::{Geometry, Receiver, covered, depth_image};
use isostream_tests::socket::view_of;
use isostream_tests::surfaces::open_sides;
use isostream_tests::{Fixture, seeded};

use proptest::prelude::*;

fn view_from(camera: Camera, iso: f64) -> View {
    View { camera, ..view_of(&Grid::unit([2; 3]), iso) }
}

/// What a new client draws for `view`.
fn geometry(dataset: &dyn Dataset, view: &View) -> Geometry {
    let receiver = Receiver::default();
    receiver.geometry(&receiver.front(dataset, view))
}

fn grids() -> impl Strategy<Value = Grid> {
    let sheared = DMat3::from_cols_array(&[-0.7, 0.1, 0.0, 0.2, 1.0, 0.0, 0.0, -0.3, 1.6]);
    let sheared = DAffine3::from_mat3_translation(sheared, DVec3::new(1e3, 0.0, -50.0));
    prop::sample::select(vec![Grid::unit([129, 100, 90]), Grid::placed([150, 97, 60], sheared)])
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn culling_never_changes_the_depth_image(
        grid in grids(),
        seed: u64,
        roughness in prop::sample::select(vec![0.0, 2.0, 14.0]),
        direction in [-1.0..1.0, -1.0..1.0, -0.7..0.7f64],
        // The first three put the eye inside the volume.
        (radii, fov) in prop::sample::select(vec![(0.05, 150.0), (0.2, 60.0), (0.35, 90.0), (1.3, 40.0), (3.0, 30.0), (9.0, 30.0)]),
        error_px in prop::sample::select(vec![1.0, 3.0]),
    ) {
        let fixture = Fixture::new(grid, SampleType::U8, tangle(seed, 40.0, roughness));
        let eye = grid.centre() + DVec3::from(direction).normalize() * radii * grid.radius();
        let camera = Camera { eye: eye.into(), ..Camera::fitting(&grid, fov, [330, 270]) };
        let dataset = fixture.dataset();
        let view = |method| geometry(&*dataset, &View { error_px, method, ..view_from(camera, 135.5) });
        let all = view(Method::None);
        let expected = depth_image(&all.triangles, &grid, &camera);
        prop_assert!(expected.iter().any(|depth| depth.is_finite()));

        for method in [Method::Sage, Method::Wise] {
            let culled = view(method);
            let depths = depth_image(&culled.triangles, &grid, &camera);
            let changed = depths.iter().zip(&expected).filter(|(depth, expected)| depth != expected).count();
            prop_assert_eq!(changed, 0, "{:?}", method);
            // A splat is dropped only if triangles are in front of its centre.
            let projection = camera.projection(&grid);
            let kept: HashSet<_> = culled.splats.iter().map(|splat| splat.position.map(f32::to_bits)).collect();
            for splat in all.splats.iter().filter(|splat| !kept.contains(&splat.position.map(f32::to_bits))) {
                let at = projection.screen_from_offset * (Vec3::from(splat.position).as_dvec3() - projection.eye);
                let (x, y) = (at.x / at.z, at.y / at.z);
                if at.z > projection.near && (0.0..330.0).contains(&x) && (0.0..270.0).contains(&y) {
                    prop_assert!(depths[y as usize * 330 + x as usize] < (at.z + f64::from(splat.size)) * projection.unit);
                }
            }
        }
    }
}

#[test]
fn both_methods_cull_much_of_a_deep_tangle_from_outside_and_inside() {
    let grid = Grid::unit([193; 3]);
    let fixture = Fixture::new(grid, SampleType::U8, tangle(5, 40.0, 0.0));
    let outside = Camera::fitting(&grid, 30.0, [1000, 900]);
    for camera in [outside, Camera { eye: [20.0, 30.0, 25.0], fov: 70.0, ..outside }] {
        let view = View { error_px: 0.2, ..view_from(camera, 128.5) };
        let count = |method| geometry(&*fixture.dataset(), &View { method, ..view.clone() }).triangles.len();
        let [none, sage, wise] = [Method::None, Method::Sage, Method::Wise].map(count);
        assert!(sage > 0 && 2 * sage < none && 3 * wise < 2 * none, "{none}, {sage}, {wise}");
    }
}

#[test]
fn a_front_that_moves_from_view_to_view_stays_free_of_holes() {
    let grid = Grid::unit([140, 129, 100]);
    let fixture = Fixture::new(grid, SampleType::U8, tangle(8, 50.0, 1.0));
    let dataset = fixture.dataset();
    let whole = dataset.surface(0, 0.into(), 128.5, Default::default()).unwrap().mesh;
    let whole: Vec<_> =
        whole.triangles.iter().map(|corners| corners.map(|at| whole.positions[at as usize].as_vec3())).collect();
    let receiver = Receiver::default();
    let [mut resting, mut moving] = [Carryover::default(), Carryover::default()];
    for (step, radii) in [4.0, 2.5, 1.2, 0.4, 1.5, 6.0].into_iter().enumerate() {
        let eye = grid.centre() + DVec3::new((step as f64).cos(), (step as f64).sin(), 0.4) * radii * grid.radius();
        let camera = Camera { eye: eye.into(), ..Camera::fitting(&grid, 30.0, [200, 160]) };
        let view = view_from(camera, 128.5);
        let drawn = |view: View, carryover: &mut _| {
            receiver.geometry(&receiver.next_front(&*dataset, &view, carryover)).triangles
        };

        // A seamless front ends only at the faces of the volume's box.
        let seamless = drawn(View { backdrop: Backdrop::Seamless, ..view.clone() }, &mut moving);
        let is_inner = |end: &Vec3| end.min(grid.last().as_vec3() - end).min_element() > 0.01;
        let cracks = open_sides(&seamless).into_iter().filter(|ends| ends.iter().all(is_inner)).count();
        assert!(seamless.len() > 1000 && cracks == 0, "{cracks} cracks in view {step}");

        // Through a hole, a pixel would see farther than any pixel around it does on the whole surface.
        let uncut =
            depth_image(&drawn(View { method: Method::None, ..view.clone() }, &mut resting.clone()), &grid, &camera);
        let culled = depth_image(&drawn(view, &mut resting), &grid, &camera);
        let truth = depth_image(&whole, &grid, &camera);
        let farthest_around = |x: usize, y: usize| {
            (y - 2..=y + 2).flat_map(|y| &truth[y * 200 + x - 2..=y * 200 + x + 2]).copied().fold(0.0, f64::max)
        };
        let pixels = (2..158).flat_map(|y| (2..198).map(move |x| (x, y)));
        let holes = pixels.filter(|&(x, y)| culled[y * 200 + x] > farthest_around(x, y) + 4.0).count();
        assert!(covered(&culled) > 1000 && holes == 0, "{holes} holes in view {step}");
        assert!(culled == uncut);
    }
}

#[test]
fn plates_and_wires_one_sample_thick_show_from_afar() {
    let plate = |at: UVec3| at.z == 77;
    let slanted = |at: UVec3| at.x + at.y + at.z == 301;
    let wire = |at: UVec3| at.x == 101 && at.z == 33;
    let grid = Grid::unit([200; 3]);
    for is_on in [plate, slanted, wire] {
        let fixture = Fixture::new(grid, SampleType::U8, move |at| if is_on(at) { 255.0 } else { 0.0 });
        let camera = Camera::fitting(&grid, 30.0, [60, 60]);
        let splats = geometry(&*fixture.dataset(), &view_from(camera, 128.5)).splats;
        assert!(!splats.is_empty() && splats.iter().all(|splat| splat.size >= 2.0));
        let samples = (0..199u32.pow(3)).map(|i| UVec3::new(i % 199, i / 199 % 199, i / 199 / 199));
        // Where two sizes of cell meet, a sample can be up to half a cell outside the nearest.
        let covers =
            |splat: &Splat, at: UVec3| (Vec3::from(splat.position) - at.as_vec3()).abs().max_element() <= splat.size;
        let lost: Vec<_> = samples.filter(|&at| is_on(at) && !splats.iter().any(|splat| covers(splat, at))).collect();
        assert_eq!(lost, [UVec3::ZERO; 0]);
    }
}

#[test]
fn the_budget_raises_the_error_and_lifting_it_restores_the_detail() {
    let grid = Grid::unit([160; 3]);
    let fixture = Fixture::new(grid, SampleType::U8, tangle(2, 40.0, 2.0));
    let dataset = fixture.dataset();
    let asked = view_from(Camera::fitting(&grid, 30.0, [900, 900]), 128.5);
    let receiver = Receiver::default();
    let mut carryover = Carryover::default();
    let mut view = |primitives| {
        receiver.next_front(
            &*dataset,
            &View { budget: Budget::for_primitives(primitives), ..asked.clone() },
            &mut carryover,
        )
    };
    let full = view(10_000_000);
    let tight = view(60_000);
    let lifted = view(10_000_000);
    assert!(full.primitives > 200_000 && full.error_px <= 1.0);
    assert!((15_000..=60_000).contains(&tight.primitives) && tight.error_px > 1.0, "{}", tight.primitives);
    assert!(lifted.error_px <= 1.0);
}

#[test]
fn the_front_does_not_depend_on_the_number_of_threads() {
    let grid = Grid::unit([129; 3]);
    let fixture = Fixture::new(grid, SampleType::U8, tangle(4, 30.0, 4.0));
    let view = view_from(Camera::fitting(&grid, 30.0, [700, 600]), 128.5);
    let chunks = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let drawn = pool.install(|| Receiver::default().front(&*fixture.dataset(), &view));
        drawn.parts.into_iter().flat_map(|part| part.1).collect::<HashSet<_>>()
    };
    assert!(chunks(1) == chunks(3));
}

#[test]
fn chunks_leave_the_cache_with_the_last_user_of_their_isovalue() {
    let grid = Grid::unit([129; 3]);
    let fixture = Fixture::new(grid, SampleType::U8, tangle(4, 30.0, 4.0));
    let dataset = fixture.dataset();
    let mut users = [Carryover::default(), Carryover::default()];
    let mut view = |user: usize, iso: f64| {
        Receiver::default().next_front(
            &*dataset,
            &view_from(Camera::fitting(&grid, 30.0, [700, 600]), iso),
            &mut users[user],
        );
        dataset.store().volume(0, 0).unwrap().cache().used()
    };
    let [one, shared, two, both_moved] = [view(0, 128.5), view(1, 128.5), view(0, 129.5), view(1, 129.5)];
    assert!(shared == one && two > one * 3 / 2 && both_moved < one * 11 / 10, "{one}, {two}, {both_moved}");
}

#[test]
fn the_rough_front_reads_a_small_part_of_the_store() {
    let grid = Grid::unit([257; 3]);
    let fixture = Fixture::new(grid, SampleType::U8, tangle(4, 60.0, 4.0));
    let dataset = fixture.dataset();
    let plan = dataset.plan(&view_from(Camera::fitting(&grid, 30.0, [1280, 720]), 128.5)).unwrap();
    let volume = dataset.store().volume(0, 0).unwrap();
    assert_eq!(volume.bytes_read(), 0);
    let rough = Cell::new((0, u64::MAX));
    let note = |drawn: Drawn| rough.set((drawn.primitives, volume.bytes_read()));
    plan.refine(&mut Carryover::default(), &Receiver::default(), Some(&note)).unwrap();
    let (primitives, bytes_read) = rough.get();
    assert!(primitives > 1000 && (1..fixture.store().bytes() / 20).contains(&bytes_read));
}
