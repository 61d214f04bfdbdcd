//! Choosing the isolines of the slices: by their count, or by their values.

use eframe::egui::{self, Ui};
use isostream_protocol::{DatasetInfo, limits};

use crate::look::{Isolines, Look};
use crate::viewer::theme;

/// The rows for the isolines, if some slice shows a field.
pub(super) fn rows(ui: &mut Ui, look: &mut Look, dataset: &DatasetInfo) {
    let Some(colouring) = look.cuts.slices.iter().find_map(|slice| slice.colouring.as_ref()) else { return };
    let values = look.isoline_values(colouring);
    let most = limits::ISOLINES / look.cuts.slices.len();
    let mut count = look.cuts.isolines.as_ref().map_or(0, Isolines::count);
    let is_counted = theme::row(ui, "Isolines", |ui| {
        let field = egui::DragValue::new(&mut count).range(0..=most).speed(0.1).update_while_editing(false);
        let response = theme::named(ui.add(field), "Number of isolines");
        response.on_hover_text("So many are spread evenly over the range of the colours").changed()
    });
    let listed = theme::row(ui, "At", |ui| list(ui, &values));
    if let Some(chosen) = listed.map(Isolines::Values).or(is_counted.then_some(Isolines::Count(count as u32))) {
        look.cuts.isolines = Some(chosen).filter(|chosen| chosen.count() > 0 || dataset.is_flat());
    }
}

/// A box that shows `values`. Returns those that the user has typed in their place.
fn list(ui: &mut Ui, values: &[f64]) -> Option<Vec<f64>> {
    let shown = values.iter().map(|&value| isostream_protocol::text::number(value)).collect::<Vec<_>>().join(", ");
    // What is being typed is kept until the box is left.
    let id = ui.scope_id().with("typed isolines");
    let mut typed = ui.data_mut(|data| data.remove_temp(id)).unwrap_or_else(|| shown.clone());
    let colour = parse(&typed).is_none().then_some(theme::BAD);
    let field = egui::TextEdit::singleline(&mut typed).hint_text("Values, such as 0.5, 1").text_color_opt(colour);
    let response = theme::named(ui.add(field.desired_width(f32::INFINITY)), "Values of the isolines");
    if response.has_focus() {
        ui.data_mut(|data| data.insert_temp(id, typed.clone()));
    }
    parse(&typed).filter(|_| response.lost_focus() && typed != shown)
}

/// The finite numbers in `text`, if it has nothing else between its commas and spaces.
fn parse(text: &str) -> Option<Vec<f64>> {
    let words = text.split([',', ' ']).filter(|word| !word.is_empty());
    words.map(|word| word.parse().ok().filter(|value: &f64| value.is_finite())).collect()
}
