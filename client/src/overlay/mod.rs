//! The flat guides over a picture: axes, scale bar, ruler and legends. The window and saved pictures share them.

mod annotator;
mod legends;

use eframe::egui::{Align2, Painter, Pos2, Rect, Stroke, vec2};
use glam::DVec3;
use isostream_connection::Scene;
use isostream_protocol::{AxisScale, Camera, DatasetInfo};

use crate::look::Rgb;
use crate::{Look, text};
use annotator::{Annotator, MARGIN};
pub(crate) use annotator::{colour, on_screen};
pub(crate) use legends::gradient;

/// The height that the scale bar takes with its text, in points.
const SCALE_BAR_HEIGHT: f32 = 30.0;

/// Whether there is anything to paint.
pub(crate) fn is_any(look: &Look) -> bool {
    let has_legend = look.levels || !look.colourings().is_empty() || look.coloured_materials().next().is_some();
    look.guides.axes || has_scale(look) || look.ruler.is_some() || look.guides.legend && has_legend
}

fn has_scale(look: &Look) -> bool {
    look.guides.scale_bar || look.axis_scale != AxisScale::ONE
}

/// Paints over the picture in `rect`.
pub(crate) fn paint(painter: &Painter, rect: Rect, look: &Look, dataset: &DatasetInfo, scene: Option<&Scene>) {
    let annotator = Annotator::new(painter, look);
    if look.guides.axes {
        annotator.axes(rect.left_bottom() + vec2(MARGIN + 40.0, -MARGIN - 40.0), &look.camera, dataset.is_flat());
    }
    if let Some(scale) = look.axis_scale.if_any() {
        // No one bar holds along all axes, and a picture that is out of proportion must say so.
        annotator.label(
            rect.right_bottom() - vec2(MARGIN, MARGIN),
            Align2::RIGHT_BOTTOM,
            &scale_text(scale),
            annotator.ink,
        );
    } else if look.guides.scale_bar {
        annotator.scale_bar(rect, &look.camera, dataset.unit.as_deref());
    }
    look.ruler.into_iter().for_each(|ends| annotator.ruler(rect, ends, look, dataset));
    if look.guides.legend {
        let mut room = rect.shrink(MARGIN);
        room.max.y -= if has_scale(look) { SCALE_BAR_HEIGHT } else { 0.0 };
        legends::paint(&annotator, room, look, dataset, scene);
    }
}

/// The distance between the `ends` of a ruler, with its unit.
pub(crate) fn ruler_text([start, end]: [[f64; 3]; 2], dataset: &DatasetInfo) -> String {
    text::length(DVec3::from(start).distance(end.into()), dataset.unit.as_deref())
}

/// Such as `Z × 20`.
fn scale_text(scale: AxisScale) -> String {
    let scaled = ["X", "Y", "Z"].into_iter().zip(scale.0).filter(|&(_, factor)| factor != 1.0);
    scaled.map(|(axis, factor)| format!("{axis} × {}", text::short(factor))).collect::<Vec<_>>().join(", ")
}

impl Annotator<'_> {
    /// Of flat data, an axis that is seen from its end is left out.
    fn axes(&self, centre: Pos2, camera: &Camera, is_flat: bool) {
        let [right, up, forward] = camera.axes();
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| forward[b].total_cmp(&forward[a]));
        for axis in order.into_iter().filter(|&axis| !is_flat || forward[axis].abs() < 0.999) {
            let towards = vec2(right[axis] as f32, -up[axis] as f32);
            let ink = colour(Rgb([[232, 90, 84], [100, 190, 90], [84, 150, 245]][axis]));
            self.painter.line_segment([centre, centre + 30.0 * towards], Stroke::new(2.0, ink));
            self.label(centre + 40.0 * towards, Align2::CENTER_CENTER, ["X", "Y", "Z"][axis], ink);
        }
    }

    /// In perspective it holds at the depth of the camera's target.
    fn scale_bar(&self, rect: Rect, camera: &Camera, unit: Option<&str>) {
        let per_point = camera.distance() / camera.focal_px() * f64::from(camera.size[1]) / f64::from(rect.height());
        let length = text::round_down(per_point * f64::from(rect.width() / 4.0).min(180.0));
        let end = rect.right_bottom() - vec2(MARGIN, MARGIN);
        let stroke = Stroke::new(1.5, self.ink);
        let start = end - vec2((length / per_point) as f32, 0.0);
        let tick = vec2(0.0, -6.0);
        self.painter.line(vec![start + tick, start, end, end + tick], stroke);
        self.label(start.lerp(end, 0.5) - vec2(0.0, 4.0), Align2::CENTER_BOTTOM, &text::length(length, unit), self.ink);
    }

    fn ruler(&self, rect: Rect, ends: [[f64; 3]; 2], look: &Look, dataset: &DatasetInfo) {
        let places =
            ends.map(|end| on_screen(look.axis_scale.point(end).into(), &look.camera, &look.grid(dataset), rect));
        let [Some(start), Some(end)] = places else { return };
        // A wider line in the background's colour keeps it visible on any surface.
        for (width, ink) in [(3.5, self.paper), (1.5, self.ink)] {
            self.painter.line_segment([start, end], (width, ink));
            [start, end].into_iter().for_each(|at| _ = self.painter.circle_filled(at, width + 1.0, ink));
        }
        if ends[0] != ends[1] {
            self.label(
                start.lerp(end, 0.5) - vec2(0.0, 6.0),
                Align2::CENTER_BOTTOM,
                &ruler_text(ends, dataset),
                self.ink,
            );
        }
    }
}
