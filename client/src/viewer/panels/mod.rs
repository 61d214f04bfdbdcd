//! The controls around the picture, and the screens before it.

mod axes;
mod colouring;
mod derive;
mod histogram;
mod isolines;
mod keys;
mod materials;
mod measures;
mod menu;
mod planes;
mod session;
pub(super) mod start;
mod status;
mod surfaces;
mod time;

use eframe::egui::{self, Ui};
use isostream_protocol::{Method, limits};

use super::picture::Picture;
use super::remote::Remote;
use super::settings::Settings;
use super::theme;
use super::together::Together;
use super::workspace::{Request, Workspace};
use crate::{Look, text};

const SIDE_WIDTH: f32 = 300.0;
/// Below this width the controls and the picture do not fit side by side. Only a web page can be so narrow.
const LEAST_WIDTH: f32 = 640.0;

/// The whole workspace.
pub(super) fn all(
    ui: &mut Ui,
    workspace: &mut Workspace,
    remote: &Remote,
    together: &mut Together,
    settings: &mut Settings,
    picture: &mut Picture,
) -> Vec<Request> {
    let mut commands = keys::pressed(ui);
    let is_narrow = ui.available_width() < LEAST_WIDTH;
    egui::Panel::top("menu")
        .frame(theme::bar())
        .show(ui, |ui| menu::bar(ui, workspace, remote, is_narrow, &mut commands));
    egui::Panel::bottom("status").frame(theme::bar()).show(ui, |ui| status::line(ui, workspace, remote));
    let mut requests: Vec<_> =
        commands.into_iter().filter_map(|command| command.run(ui.ctx(), workspace, remote)).collect();
    if !is_narrow || workspace.shows_controls_if_narrow {
        egui::Panel::left("controls").frame(theme::bar()).resizable(false).exact_size(SIDE_WIDTH).show(ui, |ui| {
            egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                materials::list(ui, workspace);
                let is_flat = workspace.dataset.is_flat();
                if is_flat {
                    planes::flat(ui, workspace);
                }
                surfaces::all(ui, workspace, remote);
                requests.extend(derive::offer(ui, workspace, remote));
                if !is_flat {
                    planes::all(ui, workspace);
                }
                measures::ruler(ui, workspace);
                axes::scale(ui, workspace);
                session::panel(ui, workspace, remote, together, settings);
                quality(ui, &mut workspace.look, is_flat);
            });
        });
    }
    if workspace.dataset.steps > 1 {
        egui::Panel::bottom("time").frame(theme::bar()).show(ui, |ui| time::bar(ui, workspace));
    }
    egui::CentralPanel::no_frame().show(ui, |ui| {
        let rect = ui.max_rect();
        picture.show(ui, workspace, remote, together);
        if status::messages(ui, rect, workspace, remote, together) {
            requests.push(Request::Open(workspace.look.link(&remote.target)));
        }
    });
    keys::list(ui.ctx(), remote, &workspace.dataset, &mut workspace.shows_keys);
    requests
}

fn quality(ui: &mut Ui, look: &mut Look, is_flat: bool) {
    theme::heading(ui, "Quality at rest");
    theme::card(ui, |ui| {
        theme::row(ui, "Error", |ui| {
            let field = egui::DragValue::new(&mut look.error_px)
                .range(limits::ERROR_PX)
                .speed(0.02)
                .max_decimals(2)
                .suffix(" px");
            theme::named(ui.add(field.update_while_editing(false)), "Error in pixels")
                .on_hover_text("How far the picture may be from the full surface");
        });
        theme::row(ui, "Budget", |ui| {
            let mut budgets =
                vec![250_000, 1_000_000, 2_000_000, 4_000_000, 8_000_000, 16_000_000, 32_000_000, look.budget];
            budgets.sort_unstable();
            budgets.dedup();
            let memory = |budget| text::bytes(isostream_protocol::Budget::for_primitives(budget).bytes);
            let options = budgets
                .into_iter()
                .map(|budget| (budget, format!("{} primitives, {}", text::count(budget), memory(budget))));
            theme::choice(ui, "Budget of primitives", &mut look.budget, options);
        });
        if is_flat {
            return;
        }
        theme::row(ui, "Culling", |ui| {
            let methods = [(Method::Sage, "SAGE"), (Method::Wise, "WISE"), (Method::None, "None")];
            theme::choice(
                ui,
                "Occlusion culling",
                &mut look.method,
                methods.map(|(method, name)| (method, name.into())),
            );
        });
    });
}
