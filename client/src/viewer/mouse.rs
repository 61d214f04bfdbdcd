//! Steering the camera with the mouse, as in ParaView, or with fingers, and dragging the window of a scan.
//!
//! Planar data is steered like a map: the left button pans, and the wheel zooms at the pointer.

use eframe::egui::{self, Event, Modifiers, PointerButton, Pos2, Response, Ui};
use glam::DVec2;
use isostream_protocol::{DatasetInfo, Grid};

use super::workspace::Tool;
use crate::Look;
use crate::look::moves;

/// How far the pointer may stray in a click, in points.
const CLICK_RADIUS: f32 = 3.0;

/// A button that went down on the picture.
struct Held {
    button: PointerButton,
    pressed_at: Pos2,
    /// How far the camera has followed.
    followed_to: Pos2,
}

/// It reads the events themselves. egui's drags lose the motion in the frames of the press and the release, which on a
/// slow machine is most of it.
#[derive(Default)]
pub(super) struct Mouse(Option<Held>);

impl Mouse {
    /// `pixel` takes a point of the window to the picture.
    pub fn steer(
        &mut self,
        ui: &Ui,
        picture: &Response,
        (look, dataset): (&mut Look, &DatasetInfo),
        tool: Tool,
        pixel: impl Fn(Pos2) -> DVec2,
    ) {
        let grid = &look.grid(dataset);
        let is_planar = dataset.normal().is_some();
        let centre = DVec2::from(look.camera.size.map(f64::from)) / 2.0;
        let (events, keys, is_down) =
            ui.input(|input| (input.events.clone(), input.modifiers, input.pointer.any_down()));
        let is_on_picture = |at: Pos2| {
            let is_covered = ui.ctx().layer_id_at(at).is_some_and(|layer| layer != ui.layer_id());
            picture.rect.contains(at) && !is_covered && !egui::Popup::is_any_open(ui.ctx())
        };
        // The first finger acts as the left button, until a second joins it.
        if let Some(fingers) = ui.input(|input| input.multi_touch()) {
            self.0 = None;
            if is_on_picture(fingers.start_pos) {
                let middle = pixel(fingers.center_pos);
                moves::pan(&mut look.camera, middle - pixel(fingers.center_pos - fingers.translation_delta));
                moves::zoom(&mut look.camera, fingers.zoom_delta.into(), middle - centre, grid);
            }
            return;
        }
        // The edge of a panel reaches over the picture.
        let is_taken = ui.ctx().dragged_id().is_some_and(|id| id != picture.id);
        for event in events {
            match (event, &mut self.0) {
                (Event::PointerButton { pos, button, pressed: true, .. }, None) if is_on_picture(pos) => {
                    self.0 = Some(Held { button, pressed_at: pos, followed_to: pos });
                }
                (Event::PointerButton { button, pressed: false, .. }, Some(held)) if button == held.button => {
                    self.0 = None;
                }
                (Event::PointerMoved(to), Some(held))
                    if !is_taken
                        && (held.followed_to != held.pressed_at || to.distance(held.pressed_at) > CLICK_RADIUS) =>
                {
                    let places = [held.pressed_at, held.followed_to, to].map(|at| pixel(at) - centre);
                    let is_plain = held.button == PointerButton::Primary && keys.is_none();
                    if is_plain && tool == Tool::Window {
                        drag_window(look, dataset, (places[2] - places[1]) / f64::from(look.camera.size[1]));
                    } else if is_plain && is_planar {
                        moves::pan(&mut look.camera, places[2] - places[1]);
                    } else {
                        drag(look, grid, held.button, keys, places);
                    }
                    held.followed_to = to;
                }
                _ => {}
            }
        }
        self.0.take_if(|_| !is_down);

        let (wheel, pinch) = ui.input(|input| (input.smooth_scroll_delta.y, input.zoom_delta()));
        if let Some(at) = picture.hover_pos().filter(|_| wheel != 0.0 || pinch != 1.0) {
            let fixed = if pinch == 1.0 && !is_planar { DVec2::ZERO } else { pixel(at) - centre };
            moves::zoom(&mut look.camera, f64::from((wheel / 400.0).exp() * pinch), fixed, grid);
        }
    }
}

/// Changes the range of values on the slices of the first sliced field. `way` counts in heights of the picture.
///
/// As in viewers of medical images, a drag to the right widens the window, and one downwards darkens the picture.
fn drag_window(look: &mut Look, dataset: &DatasetInfo, way: DVec2) {
    let mut colourings = look.cuts.slices.iter_mut().flat_map(|slice| &mut slice.colouring).peekable();
    let Some(first) = colourings.peek() else { return };
    let field = first.field.clone();
    let axis = first.axis(dataset, &look.scales);
    let middle = 0.5 + 2.0 * way.y;
    let half_width = 0.5 * (3.0 * way.x).exp();
    let [low, high] = [middle - half_width, middle + half_width].map(|place| axis.value(place));
    if low != high && (high - low).abs() < 1e300 {
        colourings
            .filter(|colouring| colouring.field == field)
            .for_each(|colouring| colouring.range = Some([low, high]));
    }
}

/// The places are in pixels from the picture's centre.
fn drag(look: &mut Look, grid: &Grid, button: PointerButton, keys: Modifiers, [pressed, from, to]: [DVec2; 3]) {
    let camera = &mut look.camera;
    let pivot = look.pivot;
    let way = to - from;
    let nearer = (3.0 * way.y / f64::from(camera.size[1])).exp();
    match (button, keys.shift, keys.command) {
        _ if way == DVec2::ZERO => {}
        (PointerButton::Primary, true, _) => moves::roll(camera, pivot, from.perp_dot(to).atan2(from.dot(to))),
        (PointerButton::Primary, _, false) | (PointerButton::Middle, true, _) => moves::orbit(camera, pivot, way),
        (PointerButton::Middle, ..) | (PointerButton::Secondary, true, _) => moves::pan(camera, way),
        (PointerButton::Secondary, _, true) => moves::zoom(camera, nearer, pressed, grid),
        (PointerButton::Primary | PointerButton::Secondary, ..) => moves::zoom(camera, nearer, DVec2::ZERO, grid),
        (PointerButton::Extra1 | PointerButton::Extra2, ..) => {}
    }
}
