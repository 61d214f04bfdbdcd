//! Joining a session, who is there, and following its presenter.

use eframe::egui::{self, Align, Layout, RichText, Ui};
use isostream_protocol::limits;

use crate::platform::IN_BROWSER;
use crate::text::printable;
use crate::viewer::marks::member_colour;
use crate::viewer::remote::Remote;
use crate::viewer::settings::Settings;
use crate::viewer::theme;
use crate::viewer::together::{Together, as_name};
use crate::viewer::workspace::Workspace;

pub(super) fn panel(
    ui: &mut Ui,
    workspace: &mut Workspace,
    remote: &Remote,
    together: &mut Together,
    settings: &mut Settings,
) {
    theme::heading(ui, "Together");
    theme::card(ui, |ui| match together.session.clone() {
        None => join(ui, remote, together, settings),
        Some(session) => {
            ui.horizontal(|ui| {
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                    if ui.button("Leave").clicked() {
                        together.leave(remote);
                    }
                    let name = egui::Label::new(RichText::new(printable(&session)).strong()).truncate();
                    ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(name));
                });
            });
            members(ui, remote, together);
            if !remote.has_links {
                return;
            }
            ui.horizontal(|ui| {
                let guests =
                    together.state.view_only_token.as_deref().map(|token| ("Copy view-only link", Some(token)));
                for (text, token) in [("Copy link", None)].into_iter().chain(guests) {
                    if ui.button(text).clicked() {
                        ui.ctx().copy_text(remote.url(Some(&session), token));
                        workspace.saving.tell(Ok("Copied a link to this session".into()));
                    }
                }
            });
            kind_of_link(ui, remote);
        }
    });
}

/// Lets the user of a desktop copy links that open in a browser. A page's links always do.
pub(super) fn kind_of_link(ui: &mut Ui, remote: &Remote) {
    if !IN_BROWSER {
        let mut for_browser = remote.links_for_browser.get();
        ui.checkbox(&mut for_browser, "Links open in a browser");
        remote.links_for_browser.set(for_browser);
    }
}

fn join(ui: &mut Ui, remote: &Remote, together: &mut Together, settings: &mut Settings) {
    fn field(text: &mut String) -> egui::TextEdit<'_> {
        egui::TextEdit::singleline(text).char_limit(limits::NAME_CHARACTERS)
    }
    theme::row(ui, "You", |ui| {
        theme::named(ui.add(field(&mut settings.name).desired_width(f32::INFINITY)), "Your name")
    });
    theme::row(ui, "Session", |ui| {
        let typed = ui.add(field(&mut together.typed).hint_text("Any name").desired_width(ui.available_width() - 54.0));
        let is_entered =
            theme::named(typed, "Session name").lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter));
        if ui.add_enabled(!as_name(&together.typed).is_empty(), egui::Button::new("Join")).clicked() || is_entered {
            together.join(remote, &together.typed.clone(), &settings.name);
            settings.save();
        }
    });
}

fn members(ui: &mut Ui, remote: &Remote, together: &mut Together) {
    let state = &together.state;
    if state.members.is_empty() {
        ui.weak("Joining…");
    }
    for member in &state.members {
        ui.horizontal(|ui| {
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                if Some(member.id) == state.presenter {
                    ui.colored_label(theme::ACCENT, "presents");
                } else if !member.may_present {
                    ui.weak("view only");
                } else if together.is_presenting()
                    && theme::named(ui.small_button("Hand over"), format!("Hand over to {}", member.name)).clicked()
                {
                    remote.connection.hand_over(member.id);
                }
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    theme::dot(ui, member_colour(member.id));
                    let you = if Some(member.id) == state.you { " (you)" } else { "" };
                    ui.add(egui::Label::new(format!("{}{you}", printable(&member.name))).truncate());
                });
            });
        });
    }
    if !together.is_presenting() {
        ui.checkbox(&mut together.is_following, "Follow the presenter");
    }
}
