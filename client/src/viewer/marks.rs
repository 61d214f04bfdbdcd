//! What only the window shows over the picture: pointers, the pivot, the frozen camera and the readout.

use eframe::egui::{self, Color32, Rect, Ui, vec2};
use glam::DVec3;
use isostream_protocol::DatasetInfo;

use super::theme;
use super::together::Together;
use super::workspace::Workspace;
use crate::look::range_of;
use crate::pick::Picked;
use crate::{Look, overlay, text};

/// The colour of a session's member.
pub(super) fn member_colour(id: u64) -> Color32 {
    overlay::colour(crate::look::Rgb(colorous::SET2[id as usize % 7].into_array()))
}

/// The pivot, the frozen camera, and the other members' pointers.
pub(super) fn paint(painter: &egui::Painter, rect: Rect, workspace: &Workspace, together: &Together, is_dragged: bool) {
    let camera = &workspace.look.camera;
    let grid = &workspace.look.grid(&workspace.dataset);
    let on_screen = |point: DVec3| overlay::on_screen(point, camera, grid, rect);
    if let Some(at) = workspace.look.pivot.filter(|_| is_dragged).and_then(|pivot| on_screen(pivot.into())) {
        for arm in [vec2(7.0, 0.0), vec2(0.0, 7.0)] {
            painter.line_segment([at - arm, at + arm], (2.0, theme::ACCENT));
        }
    }
    if let Some(frozen) = workspace.frozen.filter(|frozen| frozen != camera) {
        let [width, height] = frozen.size.map(f64::from);
        let rays = [[0.0, 0.0], [width, 0.0], [width, height], [0.0, height]].map(|corner| frozen.ray(corner));
        let corner =
            |number: usize, depth: f64| on_screen(rays[number % 4].0 + rays[number % 4].1 * depth * frozen.distance());
        let edges = (0..4).flat_map(|number| {
            [(corner(number, 0.0), corner(number, 1.0)), (corner(number, 1.0), corner(number + 1, 1.0))]
        });
        for (from, to) in edges.filter_map(|(from, to)| from.zip(to)) {
            painter.line_segment([from, to], (1.0, theme::BUSY));
        }
    }
    for &(id, position) in &together.state.pointers {
        let position = workspace.look.axis_scale.point(position);
        let Some((at, member)) = on_screen(position.into()).zip(together.member(Some(id))) else { continue };
        let name = painter.layout_no_wrap(
            text::printable(&member.name).into(),
            egui::FontId::proportional(13.0),
            Color32::BLACK,
        );
        let tag = Rect::from_min_size(at + vec2(12.0, 8.0), name.size());
        painter.circle(at, 5.5, member_colour(id), (2.0, Color32::BLACK));
        painter.rect_filled(tag.expand2(vec2(5.0, 2.0)), 4.0, member_colour(id));
        painter.galley(tag.min, name, Color32::BLACK);
    }
}

/// What the pointer is on, in the picture's corner.
pub(super) fn readout(ui: &Ui, rect: Rect, picked: &Picked, dataset: &DatasetInfo, look: &Look) {
    // Flat data is zoomed into so far that its size would give too few digits.
    let span = look.grid(dataset).radius().min(if dataset.is_flat() { look.camera.distance() } else { f64::MAX });
    let spans = look.axis_scale.inverse().point([span; 3]);
    let [x, y, z] = [0, 1, 2].map(|axis| text::significant(picked.position[axis], spans[axis]));
    let mut lines = vec![format!("At {x}, {y}, {z} {}", dataset.unit.as_deref().unwrap_or_default())];
    lines.extend(picked.material.iter().map(|name| format!("Material {name}")));
    for (name, &value) in &picked.values {
        let span = look.scales.axis(name, range_of(dataset, name)).span_at(value);
        let field = dataset.fields.iter().find(|field| field.name == *name);
        let unit = field.and_then(|field| field.unit.as_deref()).unwrap_or_default();
        lines.push(format!("{name} = {} {unit}", text::value(value, span)));
    }
    let area = egui::Area::new(egui::Id::unique("readout")).fixed_pos(rect.min + vec2(12.0, 12.0)).interactable(false);
    area.show(ui.ctx(), |ui| {
        let label =
            egui::Label::new(lines.iter().map(|line| text::printable(line)).collect::<Vec<_>>().join("\n")).extend();
        egui::Frame::popup(ui.style()).shadow(egui::Shadow::NONE).show(ui, |ui| ui.add(label));
    });
}
