//! The bar under the picture: the time, and playback.

use eframe::egui::{self, Align, Layout, Ui};
use isostream_protocol::Moment;

use crate::text;
use crate::timeline::has_uneven_times;
use crate::viewer::theme;
use crate::viewer::workspace::Workspace;

/// Within this many points of a whole step, the slider takes that step.
const SNAP_POINTS: f64 = 5.0;

pub(super) fn bar(ui: &mut Ui, workspace: &mut Workspace) {
    let time = workspace.scene().and_then(|scene| scene.status.subject.time);
    let steps = workspace.dataset.steps;
    let unit = workspace
        .dataset
        .notes
        .time_unit
        .as_deref()
        .map(|unit| format!(" {}", text::printable(unit)))
        .unwrap_or_default();
    let Workspace { playback, look, dataset, .. } = workspace;
    let last = steps.saturating_sub(1);
    ui.horizontal(|ui| {
        let button = egui::Button::new(if playback.is_playing { "Pause" } else { "Play" }).min_size([58.0, 0.0].into());
        if ui.add(button).on_hover_text("Space").clicked() {
            playback.toggle(steps);
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let config =
                egui::containers::menu::MenuConfig::new().close_behavior(egui::PopupCloseBehavior::CloseOnClickOutside);
            egui::containers::menu::MenuButton::new("Playback").config(config).ui(ui, |ui| {
                let rate = egui::DragValue::new(&mut playback.steps_per_second)
                    .range(0.1..=120.0)
                    .speed(0.2)
                    .suffix(" steps a second");
                theme::named(ui.add(rate), "Steps a second");
                ui.checkbox(&mut playback.loops, "Loop");
                ui.checkbox(&mut playback.backwards, "Backwards");
                if dataset.takes_extensions() {
                    ui.checkbox(&mut playback.is_smooth, "Smooth").on_hover_text("Show the times between the steps");
                }
                if has_uneven_times(dataset) {
                    ui.checkbox(&mut playback.is_physical, "Physical time")
                        .on_hover_text("Each step lasts as long as its time says");
                }
            });
            if ui
                .checkbox(&mut playback.follows_newest, "Follow newest")
                .on_hover_text("Show each step as it is appended")
                .changed()
            {
                playback.is_playing = false;
            }
            if let Some(time) = time {
                ui.add_sized([76.0, 20.0], egui::Label::new(format!("t = {}{unit}", text::short(time))).truncate());
            }
            ui.weak(format!("of {last}"));
            if choose(ui, &mut look.moment, steps) {
                if !dataset.takes_extensions() {
                    look.moment = look.moment.rounded();
                }
                playback.stop();
            }
        });
    });
}

/// The box and the slider for `moment`, from right to left. Returns whether the user has changed it.
fn choose(ui: &mut Ui, moment: &mut Moment, steps: u32) -> bool {
    let last = f64::from(steps.saturating_sub(1));
    let mut number = moment.number();
    let field = egui::DragValue::new(&mut number).range(0.0..=last).clamp_existing_to_range(false).speed(0.02);
    let field = field.custom_formatter(|number, _| text::short((number * 100.0).round() / 100.0));
    // A box that changed its width would move the slider under the pointer.
    let is_typed = theme::named(ui.add_sized([58.0, 20.0], field), "Step").changed();
    let slider = theme::slider(ui, "Step slider", &mut number, 0.0..=last, 4.0);
    if slider.changed() && slider.interact_pointer_pos().is_some() {
        let points_off = (number - number.round()).abs() * f64::from(slider.rect.width()) / last;
        number = if points_off <= SNAP_POINTS { number.round() } else { (number * 100.0).round() / 100.0 };
    } else if slider.changed() {
        // The arrow keys go by whole steps.
        number = if number > moment.number() { number.ceil() } else { number.floor() };
    }
    let is_changed = is_typed || slider.changed();
    if is_changed {
        *moment = Moment::within(number, steps);
    }
    is_changed
}
