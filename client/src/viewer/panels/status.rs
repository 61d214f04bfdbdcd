//! The status line, and the messages that float over the picture.

use eframe::egui::{self, Align, Align2, Layout, Rect, RichText, Ui, vec2};

use crate::text;
use crate::viewer::gesture::Motion;
use crate::viewer::remote::{Link, Remote};
use crate::viewer::settings::without_secrets;
use crate::viewer::theme;
use crate::viewer::together::Together;
use crate::viewer::workspace::Workspace;

pub(super) fn line(ui: &mut Ui, workspace: &Workspace, remote: &Remote) {
    let stream = &workspace.stream;
    let meter = remote.connection.meter();
    ui.horizontal(|ui| {
        let (colour, word) = match &remote.link {
            Link::Up => (theme::GOOD, "Connected"),
            Link::Down(_) => (theme::BUSY, "Reconnecting"),
            Link::Closed(_) => (theme::BAD, "Disconnected"),
        };
        theme::dot(ui, colour);
        ui.label(word).on_hover_text(without_secrets(&remote.target));
        ui.separator();
        let (colour, word) = match workspace.motion {
            _ if stream.refusal().is_some() => (theme::BAD, "Refused"),
            _ if workspace.frozen.is_some() => (theme::ACCENT, "Frozen"),
            _ if remote.link != Link::Up => (theme::BUSY, ""),
            Motion::Camera | Motion::Subject => (theme::BUSY, "Moving"),
            Motion::None if stream.is_complete() => (theme::GOOD, "Complete"),
            Motion::None => (theme::BUSY, "Refining"),
        };
        let width = ui.colored_label(colour, word).rect.width();
        ui.add_space((58.0 - width).max(0.0));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let rate = meter.rate().map(|rate| format!("{} Mbit/s", text::significant(rate * 8e-6, rate * 8e-4)));
            let trip = meter.round_trip().map(|time| format!("{:.0} ms round trip", time.as_secs_f64() * 1e3));
            let received = Some(format!("{} received", text::bytes(meter.received_bytes)));
            ui.weak([received, rate, trip].into_iter().flatten().collect::<Vec<_>>().join("  ·  "));
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                let Some(scene) = workspace.scene() else { return };
                let triangles = text::count(scene.triangles());
                let splats = text::count(scene.splats());
                let mut figures = format!("{:.1} px error", scene.status.error_px);
                if !workspace.dataset.is_flat() {
                    figures += &format!("  ·  {triangles} triangles  ·  {splats} splats");
                }
                if workspace.dataset.is_flat() || !scene.lines.is_empty() {
                    figures += &format!("  ·  {} segments", text::count(scene.segments()));
                }
                if word == "Refining" {
                    figures += &format!("  ·  {} more have come", text::count(meter.pending_primitives));
                    ui.ctx().request_repaint_after(std::time::Duration::from_millis(250));
                }
                ui.add(egui::Label::new(RichText::new(figures).weak()).truncate());
            });
        });
    });
}

/// What the user should know now, at the top of the picture in `rect`. Returns whether to connect again.
pub(super) fn messages(
    ui: &Ui,
    rect: Rect,
    workspace: &mut Workspace,
    remote: &Remote,
    together: &mut Together,
) -> bool {
    let is_final = workspace.stream.is_complete() && workspace.stream.moment() == Some(workspace.look.moment);
    let notice = workspace.scene().filter(|_| is_final).and_then(|scene| workspace.look.notice(&scene.status));
    let standing = match (&remote.link, workspace.stream.refusal()) {
        (Link::Down(cause), _) => Some((theme::BUSY, format!("Reconnecting. {}", theme::sentence(cause)))),
        (Link::Closed(cause), _) => Some((theme::BAD, theme::sentence(cause))),
        (Link::Up, Some(reason)) => Some((theme::BAD, theme::sentence(reason))),
        _ if workspace.frozen.is_some() => {
            Some((theme::ACCENT, "Frozen: this is what was sent for the outlined view. F goes on.".into()))
        }
        _ => notice.map(|notice| (theme::BUSY, notice)),
    };
    let leader =
        together.member(together.state.presenter).filter(|_| together.is_following).map(|member| member.name.clone());
    let Workspace { saving, dataset, dismissed_warnings, .. } = workspace;
    let warnings: Vec<&String> =
        dataset.notes.warnings.iter().filter(|warning| !dismissed_warnings.contains(warning)).collect();
    if standing.is_none()
        && warnings.is_empty()
        && leader.is_none()
        && saving.news.is_none()
        && saving.job.is_none()
        && saving.png.is_none()
    {
        return false;
    }
    let area = egui::Area::new(egui::Id::unique("messages"))
        .pivot(Align2::CENTER_TOP)
        .fixed_pos(rect.center_top() + vec2(0.0, 12.0));
    let mut connects_again = false;
    area.show(ui.ctx(), |ui| {
        ui.set_width((rect.width() - 260.0).clamp(200.0, 520.0));
        let mut message = |colour, text: &str, button: Option<&str>| {
            let contents = |ui: &mut Ui| {
                let is_clicked = button.is_some_and(|button| ui.button(button).clicked());
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    theme::dot(ui, colour);
                    ui.add(egui::Label::new(text::printable(text)).wrap());
                });
                is_clicked
            };
            let row = |ui: &mut Ui| {
                ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Center), contents).inner).inner
            };
            egui::Frame::popup(ui.style()).shadow(egui::Shadow::NONE).show(ui, row).inner
        };
        let again = if remote.target.starts_with("ssh://") { "Log in again" } else { "Connect again" };
        let again = Some(again).filter(|_| matches!(remote.link, Link::Closed(_)) && !remote.target.is_empty());
        connects_again = standing.is_some_and(|(colour, text)| message(colour, &text, again));
        if let Some(&first) = warnings.first() {
            let count = if warnings.len() > 1 { format!(" (1 of {})", warnings.len()) } else { String::new() };
            if message(
                theme::BUSY,
                &theme::sentence(&format!("Warning about the file{count}: {first}")),
                Some("Dismiss"),
            ) {
                dismissed_warnings.push(first.clone());
            }
        }
        together.is_following &=
            !leader.is_some_and(|name| message(theme::ACCENT, &format!("Following {name}"), Some("Stop following")));
        saving.png.take_if(|_| message(theme::BUSY, "The picture is saved once it is complete.", Some("Cancel")));
        saving.job.take_if(|job| {
            message(theme::BUSY, &format!("{}: {:.0}%", job.title, 100.0 * job.progress()), Some("Cancel"))
        });
        saving.news.take_if(|(news, _)| match news {
            Ok(text) => message(theme::GOOD, text, None),
            Err(text) => message(theme::BAD, &theme::sentence(text), Some("Dismiss")),
        });
    });
    connects_again
}
