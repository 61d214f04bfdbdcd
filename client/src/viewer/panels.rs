//! The controls around the picture.

use eframe::egui::{self, Align, Color32, Layout, RichText, Slider, Ui};

use super::state::State;

/// The width kept beside a slider for its value and what follows it.
const BESIDE_SLIDER: f32 = 150.0;
const LABEL_WIDTH: f32 = 56.0;

/// The data set, the field, and the way back to the whole picture.
pub(super) fn toolbar(ui: &mut Ui, state: &mut State) {
    ui.horizontal(|ui| {
        label(ui, "Data set");
        let mut chosen = None;
        egui::ComboBox::from_id_salt("dataset").selected_text(&state.view.dataset).show_ui(ui, |ui| {
            for dataset in &state.datasets {
                if ui.selectable_label(dataset.name == state.view.dataset, &dataset.name).clicked() {
                    chosen = Some(dataset.clone());
                }
            }
        });
        if let Some(dataset) = chosen.filter(|dataset| dataset.name != state.view.dataset) {
            state.open(dataset);
        }
        ui.label("Field");
        egui::ComboBox::from_id_salt("field").selected_text(&state.view.field).show_ui(ui, |ui| {
            for field in &state.dataset.fields {
                if ui.selectable_value(&mut state.view.field, field.name.clone(), &field.name).changed() {
                    state.view.iso = None;
                }
            }
        });
        let [x, y, z] = state.dataset.grid.dims;
        ui.weak(format!("{x} × {y} × {z}"));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let pressed = !ui.ctx().egui_wants_keyboard_input() && ui.input(|input| input.key_pressed(egui::Key::R));
            if ui.button("Reset view").on_hover_text("R").clicked() || pressed {
                state.fit();
            }
            ui.add(
                egui::Label::new(RichText::new("Drag to orbit · Shift-drag to pan · Scroll to zoom").weak()).truncate(),
            );
        });
    });
}

/// The isovalue.
pub(super) fn isovalue(ui: &mut Ui, state: &mut State) {
    let field = state.dataset.fields.iter().find(|field| field.name == state.view.field);
    let [low, high] = field.and_then(|field| field.range).unwrap_or([0.0, 1.0]);
    ui.horizontal(|ui| {
        label(ui, "Isovalue");
        ui.spacing_mut().slider_width = (ui.available_width() - BESIDE_SLIDER).max(60.0);
        let mut iso = state.view.iso.unwrap_or(low);
        let slider = Slider::new(&mut iso, low..=high).clamping(egui::SliderClamping::Never).smart_aim(false);
        if ui.add(slider.custom_formatter(|value, _| significant(value, high - low))).changed() && iso.is_finite() {
            state.view.iso = Some(iso);
        }
    });
}

/// The step, and playback.
pub(super) fn time(ui: &mut Ui, state: &mut State) {
    let time = state.shown.as_ref().and_then(|(scene, _)| scene.status.subject.time);
    let playback = &mut state.playback;
    ui.horizontal(|ui| {
        label(ui, "Step");
        ui.spacing_mut().slider_width = (ui.available_width() - BESIDE_SLIDER).max(60.0);
        if ui
            .add(Slider::new(&mut state.view.step, 0..=state.dataset.steps.saturating_sub(1)).smart_aim(false))
            .changed()
        {
            (playback.is_playing, playback.follows_newest) = (false, false);
        }
        ui.weak(time.map(|time| format!("t = {}", significant(time, time.abs()))).unwrap_or_default());
    });
    ui.horizontal(|ui| {
        label(ui, "");
        let pressed = !ui.ctx().egui_wants_keyboard_input() && ui.input(|input| input.key_pressed(egui::Key::Space));
        let button = egui::Button::new(if playback.is_playing { "Pause" } else { "Play" }).min_size([72.0, 0.0].into());
        if ui.add_enabled(state.dataset.steps > 1, button).on_hover_text("Space").clicked() || pressed {
            (playback.is_playing, playback.follows_newest) = (!playback.is_playing && state.dataset.steps > 1, false);
        }
        ui.add(egui::DragValue::new(&mut playback.steps_per_second).range(0.1..=120.0).speed(0.2).suffix(" steps/s"));
        ui.checkbox(&mut playback.loops, "Loop");
        ui.checkbox(&mut playback.backwards, "Backwards");
        if ui
            .checkbox(&mut playback.follows_newest, "Follow newest")
            .on_hover_text("Show each step as it is appended")
            .changed()
        {
            playback.is_playing = false;
        }
    });
}

/// How far the view has come.
pub(super) fn status(ui: &mut Ui, state: &State) {
    ui.horizontal(|ui| {
        let (colour, word) = match state {
            State { lost: Some(_), .. } => (Color32::LIGHT_RED, "Disconnected"),
            State { refusal: Some(_), .. } => (Color32::LIGHT_RED, "Refused"),
            _ if state.is_complete() => (Color32::from_rgb(120, 200, 140), "Complete"),
            _ => (Color32::from_rgb(230, 190, 100), "Refining"),
        };
        label(ui, RichText::new(word).color(colour));
        if let Some((scene, _)) = &state.shown {
            let (triangles, splats, error_px) =
                (rounded(scene.triangles()), rounded(scene.splats()), scene.status.error_px);
            let received = scene.received_bytes as f64 / 1e6;
            ui.weak(format!(
                "{triangles} triangles · {splats} splats · error {error_px:.1} px · {received:.1} MB received"
            ));
        }
    });
}

fn label(ui: &mut Ui, text: impl Into<egui::WidgetText>) {
    let width = ui.label(text).rect.width();
    ui.add_space((LABEL_WIDTH - width).max(0.0));
}

/// `value` to about a ten-thousandth of `span`.
fn significant(value: f64, span: f64) -> String {
    if span != 0.0 && !(1e-4..1e9).contains(&span) {
        return format!("{value:.4e}");
    }
    let decimals = (4.0 - span.log10().floor()).clamp(0.0, 8.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

fn rounded(count: u64) -> String {
    match count {
        ..10_000 => count.to_string(),
        10_000..1_000_000 => format!("{} k", count / 1000),
        _ => format!("{:.2} M", count as f64 / 1e6),
    }
}
