//! The screens before the workspace: where to connect, the wait for it, and which data set.

use eframe::egui::{self, Align, Layout, RichText, Ui};
use isostream_protocol::DatasetInfo;

use crate::platform::IN_BROWSER;
use crate::viewer::dialog::Purpose;
use crate::viewer::remote::{Link, Remote};
use crate::viewer::settings::{Settings, without_secrets};
use crate::viewer::theme;
use crate::viewer::workspace::Request;
use crate::{ViewKeys, text};

const WIDTH: f32 = 620.0;

/// A column in the middle of the window, under a title.
fn page<T>(ui: &mut Ui, title: &str, subtitle: &str, contents: impl FnOnce(&mut Ui) -> T) -> T {
    let column = |ui: &mut Ui| {
        let room = ui.max_rect();
        let width = WIDTH.min(room.width());
        let top = room.center_top() + egui::vec2(-width / 2.0, (0.16 * room.height() - 40.0).max(8.0));
        let rect = egui::Rect::from_min_max(top, [top.x + width, room.bottom()].into());
        let filled = |ui: &mut Ui| {
            ui.label(RichText::new(title).size(32.0).strong());
            ui.add(egui::Label::new(RichText::new(subtitle).size(15.0).weak()).truncate());
            ui.add_space(18.0);
            contents(ui)
        };
        ui.scope_builder(egui::UiBuilder::new().max_rect(rect), filled).inner
    };
    egui::CentralPanel::default_margins().show(ui, column).inner
}

fn trouble(ui: &mut Ui, cause: Option<&str>) {
    cause.into_iter().for_each(|cause| drop(ui.colored_label(theme::BAD, theme::sentence(cause))));
}

/// Asks where to connect.
pub fn connect(ui: &mut Ui, typed: &mut String, failure: Option<&str>, settings: &mut Settings) -> Option<Request> {
    page(ui, "Isostream", "Isosurfaces of volumes that are too large to move", |ui| {
        let mut request = None;
        ui.horizontal(|ui| {
            let hint = if IN_BROWSER {
                "The link that you were given, or its token"
            } else {
                "A link, ws://host:7878/?token=…, ssh://host/path, or a local path"
            };
            let field = egui::TextEdit::singleline(typed).hint_text(hint);
            let field = theme::named(ui.add(field.margin(7).desired_width(ui.available_width() - 92.0)), "Address");
            let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter));
            if ui.memory(|memory| memory.focused().is_none() && memory.top_modal_layer().is_none()) {
                field.request_focus();
            }
            let button = egui::Button::new("Connect").selected(true).min_size([86.0, 29.0].into());
            if (ui.add(button).clicked() || is_entered) && !typed.trim().is_empty() {
                request = Some(Request::Open(typed.trim().into()));
            }
        });
        trouble(ui, failure);
        if IN_BROWSER {
            return request;
        }
        ui.horizontal(|ui| {
            if ui.button("Open a file…").clicked() {
                request = Some(Request::Ask(Purpose::Open));
            }
            ui.weak("or drop a volume file or a store on this window");
        });
        ui.add_space(14.0);
        theme::heading(ui, "Recent");
        if settings.recent.is_empty() {
            ui.weak("None yet. Run `isostream serve` beside your data, and paste the URL that it prints.");
        }
        let count = settings.recent.len();
        settings.recent.retain(|target| {
            let row = |ui: &mut Ui| {
                let entry = egui::Button::new((without_secrets(target), egui::Atom::grow())).truncate();
                if ui.add_sized([WIDTH - 36.0, 28.0], entry).clicked() {
                    request = Some(Request::Open(target.clone()));
                }
                let forget = ui.add_sized([28.0, 28.0], egui::Button::new("×").frame_when_inactive(false));
                !theme::named(forget, format!("Forget {}", without_secrets(target))).on_hover_text("Forget").clicked()
            };
            ui.horizontal(row).inner
        });
        if settings.recent.len() != count {
            settings.save();
        }
        request
    })
}

/// Returns whether the user has given up.
pub fn opening(ui: &mut Ui, name: &str, progress: f32) -> bool {
    page(ui, "Opening", name, |ui| {
        ui.add(egui::ProgressBar::new(progress).desired_height(8.0));
        ui.weak(if progress > 0.0 {
            format!("Building its hierarchy: {:.0}%", 100.0 * progress)
        } else {
            "Connecting".into()
        });
        ui.button("Cancel").clicked()
    })
}

/// Returns the keys for the data set that the user has chosen.
pub fn datasets(ui: &mut Ui, remote: &Remote, failure: Option<&str>, requests: &mut Vec<Request>) -> Option<ViewKeys> {
    page(ui, "Data sets", &without_secrets(&remote.target), |ui| {
        requests.extend((!IN_BROWSER && ui.button("Disconnect").clicked()).then_some(Request::Disconnect));
        trouble(ui, if let Link::Down(cause) | Link::Closed(cause) = &remote.link { Some(cause) } else { failure });
        if remote.datasets.is_empty() {
            ui.weak("This server has none yet. New stores show here as they appear.");
        }
        let list = |ui: &mut Ui| remote.datasets.iter().filter(|dataset| entry(ui, dataset)).last();
        let chosen = egui::ScrollArea::vertical().show(ui, list).inner?;
        Some(ViewKeys { dataset: Some(chosen.name.clone()), ..ViewKeys::default() })
    })
}

/// Returns whether it was chosen.
fn entry(ui: &mut Ui, dataset @ DatasetInfo { name, steps, fields, bytes, .. }: &DatasetInfo) -> bool {
    let contents = |ui: &mut Ui| {
        let is_chosen =
            theme::named(ui.add_sized([72.0, 28.0], egui::Button::new("Open").selected(true)), format!("Open {name}"))
                .clicked();
        ui.with_layout(Layout::top_down(Align::Min), |ui| {
            let shape = text::shape(dataset);
            let plural = if *steps == 1 { "" } else { "s" };
            let names: Vec<_> = fields.iter().map(|field| text::printable(&field.name)).collect();
            ui.spacing_mut().item_spacing.y = 3.0;
            for line in [
                RichText::new(text::printable(name)).size(16.0).strong(),
                RichText::new(format!("{shape}  ·  {steps} step{plural}  ·  {}", text::bytes(*bytes))),
                RichText::new(format!("Fields: {}", names.join(", "))).weak(),
            ] {
                ui.add(egui::Label::new(line).truncate());
            }
        });
        is_chosen
    };
    theme::card(ui, |ui| ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Min), contents).inner).inner)
}
