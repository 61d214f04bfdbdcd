//! Moving the camera by pointer, as ParaView's trackball does.

use glam::{DQuat, DVec2, DVec3};
use isostream_protocol::{Camera, Grid};

/// Turns the camera about its target. A drag over the picture's height is a half turn.
pub(super) fn orbit(camera: &mut Camera, drag_px: DVec2) {
    let ([right, up, _], target) = (camera.axes(), DVec3::from(camera.target));
    let angles = -drag_px * std::f64::consts::PI / f64::from(camera.size[1]);
    let turn = DQuat::from_scaled_axis(up * angles.x + right * angles.y);
    camera.eye = (target + turn * (DVec3::from(camera.eye) - target)).into();
    camera.up = (turn * up).into();
}

/// Moves the camera sideways, so that the target follows the pointer.
pub(super) fn pan(camera: &mut Camera, drag_px: DVec2) {
    let [right, up, _] = camera.axes();
    let shift = (up * drag_px.y - right * drag_px.x) * camera.distance() / camera.focal_px();
    camera.eye = (DVec3::from(camera.eye) + shift).into();
    camera.target = (DVec3::from(camera.target) + shift).into();
}

/// Moves the eye `factor` times nearer to the target, between one voxel and a thousand radii.
pub(super) fn zoom(camera: &mut Camera, factor: f64, grid: &Grid) {
    let distance = (camera.distance() / factor).max(grid.spacing().min_element()).min(1e3 * grid.radius());
    camera.eye = (DVec3::from(camera.target) - camera.axes()[2] * distance).into();
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_screen(camera: &Camera, grid: &Grid, point: DVec3) -> DVec2 {
        let projection = camera.projection(grid);
        let projected = projection.screen_from_offset * (point - projection.eye);
        projected.truncate() / projected.z
    }

    #[test]
    fn the_surface_follows_the_pointer() {
        let grid = Grid::unit([101; 3]);
        let (start, drag) = (Camera::fitting(&grid, 30.0, [800, 600]), DVec2::new(12.0, -7.0));
        let (mut panned, mut turned, mut zoomed) = (start, start, start);
        pan(&mut panned, drag);
        assert!(on_screen(&panned, &grid, grid.centre()).abs_diff_eq(DVec2::new(412.0, 293.0), 1e-6));

        orbit(&mut turned, drag);
        let moved = on_screen(&turned, &grid, grid.centre() - start.axes()[2] * 50.0) - DVec2::new(400.0, 300.0);
        assert!(
            moved.normalize().abs_diff_eq(drag.normalize(), 1e-3)
                && (turned.distance() - start.distance()).abs() < 1e-9
        );

        zoom(&mut zoomed, 2.0, &grid);
        assert!((zoomed.distance() * 2.0 - start.distance()).abs() < 1e-9);
        zoom(&mut zoomed, f64::INFINITY, &grid);
        assert_eq!(zoomed.check(), Ok(()));
    }
}
