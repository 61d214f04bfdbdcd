//! The bar at the top: the menus, the data set, and the standard views.

use eframe::egui;
use eframe::egui::{Align, Layout, RichText, Ui};
use isostream_protocol::DrawAs;

use super::keys::{Command, side_name};
use super::session;
use crate::look::{Rgb, Side};
use crate::text;
use crate::viewer::dialog::Purpose;
use crate::viewer::remote::Remote;
use crate::viewer::workspace::Workspace;

const BACKGROUNDS: [(&str, Rgb); 3] = [("Dark", Rgb([22, 26, 34])), ("Black", Rgb([0; 3])), ("White", Rgb([255; 3]))];

pub(super) fn bar(
    ui: &mut Ui,
    workspace: &mut Workspace,
    remote: &Remote,
    is_narrow: bool,
    commands: &mut Vec<Command>,
) {
    let mut items = |ui: &mut Ui, items: &[Command]| {
        for &command in items.iter().filter(|command| command.is_offered(remote, &workspace.dataset)) {
            if ui.add(egui::Button::new(command.name()).shortcut_text(command.shortcut(ui.ctx()))).clicked() {
                commands.push(command);
            }
        }
    };
    let mut clicked = None;
    egui::MenuBar::new().ui(ui, |ui| {
        ui.spacing_mut().button_padding.x = 8.0;
        if is_narrow {
            ui.toggle_value(&mut workspace.shows_controls_if_narrow, "Controls");
        }
        ui.menu_button("File", |ui| {
            items(ui, &[Command::Ask(Purpose::Open), Command::ChooseDataset, Command::Disconnect]);
            ui.separator();
            items(ui, &[Purpose::Png, Purpose::Sequence, Purpose::Movie, Purpose::Surface].map(Command::Ask));
            ui.separator();
            items(ui, &[Command::CopyLink]);
            session::kind_of_link(ui, remote);
            items(ui, &[Command::Ask(Purpose::SaveView), Command::Ask(Purpose::LoadView)]);
        });
        ui.menu_button("Edit", |ui| {
            items(ui, &[Command::Undo, Command::Redo]);
            ui.separator();
            items(ui, &[Command::Remember]);
            if ui.add_enabled(!workspace.figure.views.is_empty(), egui::Button::new("Forget those views")).clicked() {
                workspace.figure.views.clear();
            }
        });
        ui.menu_button("View", |ui| {
            let look = &mut workspace.look;
            ui.checkbox(&mut look.guides.axes, "Axes");
            ui.checkbox(&mut look.guides.bounding_box, "Bounding box");
            if workspace.dataset.has_outline() {
                ui.checkbox(&mut look.guides.outline, "Outline");
            }
            if workspace.dataset.has_boundary() {
                ui.checkbox(&mut look.guides.boundary, "Boundary");
            }
            ui.checkbox(&mut look.guides.scale_bar, "Scale bar");
            ui.checkbox(&mut look.guides.legend, "Legend");
            let is_solid = !workspace.dataset.is_flat();
            if is_solid {
                ui.checkbox(&mut workspace.shows_handles, "Handles on planes");
            }
            ui.separator();
            ui.checkbox(&mut look.effects.antialiasing, "Anti-aliasing");
            if is_solid {
                ui.checkbox(&mut look.effects.ambient_occlusion, "Ambient occlusion");
                ui.checkbox(&mut look.effects.silhouettes, "Silhouettes");
            }
            if workspace.dataset.has_smooth_normals() {
                ui.checkbox(&mut look.smooth_normals, "Smooth normals");
            }
            ui.separator();
            for (name, colour) in BACKGROUNDS {
                ui.radio_value(&mut look.background, colour, format!("{name} background"));
            }
            ui.separator();
            if is_solid {
                let mut is_triangles_only = look.draw_as == DrawAs::Triangles;
                if ui.checkbox(&mut is_triangles_only, "Triangles only").changed() {
                    look.draw_as = if is_triangles_only { DrawAs::Triangles } else { DrawAs::Auto };
                }
                ui.checkbox(&mut look.levels, "Colour by level");
            }
            items(ui, &[Command::Freeze]);
        });
        ui.menu_button("Help", |ui| {
            items(ui, &[Command::Keys]);
            ui.weak(format!("Isostream {}", env!("CARGO_PKG_VERSION")));
        });
        ui.separator();
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let mut button = |ui: &mut Ui, text: &str, is_on: bool, command: Command| {
                let hint = format!("{} ({})", command.name(), command.shortcut(ui.ctx()));
                if ui.selectable_label(is_on, text).on_hover_text(hint).clicked() {
                    clicked = Some(command);
                }
            };
            if is_narrow {
                return button(ui, "Fit", false, Command::Fit);
            }
            if workspace.dataset.normal().is_none() {
                button(ui, "Orthographic", workspace.look.camera.orthographic, Command::Orthographic);
                ui.separator();
                Side::ALL
                    .into_iter()
                    .rev()
                    .for_each(|side| button(ui, side_name(side), false, Command::LookFrom(side)));
            }
            button(ui, "Fit", false, Command::Fit);
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add(egui::Label::new(RichText::new(text::printable(&workspace.dataset.name)).strong()).truncate());
                ui.add(egui::Label::new(RichText::new(text::shape(&workspace.dataset)).weak()).truncate());
            });
        });
    });
    commands.extend(clicked);
}
