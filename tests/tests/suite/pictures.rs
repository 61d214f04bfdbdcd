//! Pictures from the real renderer, against analytic answers.

use glam::{DAffine3, DVec2, DVec3, UVec3};
use isostream_client::{Offscreen, Picture, Player, ViewKeys};
use isostream_protocol::{Camera, Grid, Method};
use isostream_store::SampleType;
use isostream_tests::fields::tangle;
use isostream_tests::{Fixture, serve};

fn draw(player: &mut Player, renderer: &mut Offscreen, grid: &Grid, camera: Camera, keys: ViewKeys) -> Picture {
    let Camera { eye, target, up, fov, size } = camera;
    player
        .play(ViewKeys { eye: Some(eye), target: Some(target), up: Some(up), fov: Some(fov), size: Some(size), ..keys })
        .unwrap();
    renderer.draw(player.scene().unwrap(), grid, &camera).unwrap()
}

/// The direction of a pixel's ray, with a length of one along the view direction.
fn ray(camera: &Camera, pixel: usize) -> DVec3 {
    let ([right, up, forward], [width, height]) = (camera.axes(), camera.size.map(|side| side as usize));
    let at =
        DVec2::new((pixel % width) as f64 - width as f64 / 2.0, (pixel / width) as f64 - height as f64 / 2.0) + 0.5;
    forward + (right * at.x - up * at.y) / camera.focal_px()
}

#[test]
fn a_ball_off_centre_is_drawn_where_it_is_from_outside_and_inside() {
    let grid = Grid::placed(
        [120, 200, 70],
        DAffine3::from_scale_rotation_translation(
            [1.0, 0.5, 1.5].into(),
            Default::default(),
            [-9.0, 4.0, 100.0].into(),
        ),
    );
    let (centre, radius) = (grid.centre() + DVec3::new(9.0, -6.0, 12.0), 35.0);
    let depth = move |at: UVec3| radius - grid.affine().transform_point3(at.as_dvec3()).distance(centre);
    let fixture = Fixture::new(grid, SampleType::F32, depth);
    let (mut player, mut renderer) = (Player::connect(&serve(&fixture.path)).unwrap(), Offscreen::new().unwrap());
    let outside = Camera::fitting(&grid, 30.0, [333, 250]);
    for (camera, side) in [(outside, -1.0), (Camera { eye: (centre + 9.0).into(), fov: 80.0, ..outside }, 1.0)] {
        let picture =
            draw(&mut player, &mut renderer, &grid, camera, ViewKeys { iso: Some(0.0), ..ViewKeys::default() });
        let (to_centre, mut lit) = (centre - DVec3::from(camera.eye), Vec::new());
        for (pixel, &depth) in picture.depths.iter().enumerate() {
            let (ray, pixel_size) = (ray(&camera, pixel), (to_centre.length() + radius) / camera.focal_px());
            let miss = to_centre.reject_from(ray).length() - radius;
            if depth.is_finite() {
                let from_centre = ray * f64::from(depth) - to_centre;
                assert!((from_centre.length() - radius).abs() < pixel_size, "pixel {pixel}");
                assert!(
                    miss > -2.0 * pixel_size || from_centre.dot(ray) * side > 0.0,
                    "pixel {pixel} shows the far side"
                );
                lit.push(picture.colours[pixel][0]);
            } else {
                assert!(miss > -pixel_size, "pixel {pixel} is a hole");
            }
        }
        assert!(lit.len() > 5000 && lit.iter().max().unwrap() - lit.iter().min().unwrap() > 20);
    }
}

#[test]
fn a_thin_plate_is_drawn_whole_from_splats() {
    let grid = Grid::unit([256; 3]);
    let fixture = Fixture::new(grid, SampleType::U8, |at| if at.z == 131 { 255.0 } else { 0.0 });
    let (mut player, camera) =
        (Player::connect(&serve(&fixture.path)).unwrap(), Camera::fitting(&grid, 30.0, [100, 100]));
    let picture = draw(&mut player, &mut Offscreen::new().unwrap(), &grid, camera, ViewKeys::default());
    assert!(player.scene().unwrap().splats() > 0);
    for (pixel, &depth) in picture.depths.iter().enumerate() {
        let expected = (131.0 - camera.eye[2]) / ray(&camera, pixel).z;
        let inset = 127.5 - (DVec3::from(camera.eye) + ray(&camera, pixel) * expected - 127.5).abs().max_element();
        assert!(inset < 0.0 || (f64::from(depth) - expected).abs() < 16.0, "pixel {pixel}: {depth} for {expected}");
        assert!(inset > -16.0 || depth.is_infinite());
    }
}

#[test]
fn the_gpu_draws_the_same_depths_with_and_without_culling_and_turning_shows_a_backdrop() {
    let grid = Grid::unit([129; 3]);
    let fixture = Fixture::new(grid, SampleType::U8, tangle(6, 45.0, 1.0));
    let (url, mut renderer, camera) =
        (serve(&fixture.path), Offscreen::new().unwrap(), Camera::fitting(&grid, 30.0, [640, 480]));
    let behind = Camera { eye: (2.0 * grid.centre() - DVec3::from(camera.eye)).into(), ..camera };
    let [none, sage, wise] = [Method::None, Method::Sage, Method::Wise].map(|method| {
        let (mut player, keys) =
            (Player::connect(&url).unwrap(), ViewKeys { method: Some(method), ..ViewKeys::default() });
        let seen = draw(&mut player, &mut renderer, &grid, camera, keys).depths;
        let turned = renderer.draw(player.scene().unwrap(), &grid, &behind).unwrap().depths;
        (seen, turned.iter().filter(|depth| depth.is_finite()).count())
    });
    assert!(sage.0 == none.0 && wise.0 == none.0);
    assert!(sage.1.min(wise.1) > none.1 * 95 / 100);
}
