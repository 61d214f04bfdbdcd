//! The rows that choose a colour map and its range.

use eframe::egui::{Ui, vec2};
use isostream_protocol::Dataset;

use crate::look::{ColourMap, Colouring, range_of};
use crate::overlay;
use crate::viewer::theme;

/// `name` is that of the surface or slice.
pub(super) fn rows(ui: &mut Ui, name: &str, colouring: &mut Colouring, dataset: &Dataset) {
    theme::row(ui, "Map", |ui| {
        let (_, swatch) = ui.allocate_space(vec2(64.0, 16.0));
        overlay::gradient(ui.painter(), swatch, colouring.map);
        theme::choice(
            ui,
            &format!("{name} colour map"),
            &mut colouring.map,
            ColourMap::ALL.map(|map| (map, map.name().into())),
        );
    });
    theme::row(ui, "Range", |ui| {
        let ([low, high], [mut first, mut last]) = (range_of(dataset, &colouring.field), colouring.range_in(dataset));
        if theme::number(ui, &format!("{name} lowest value"), &mut first, high - low)
            | theme::number(ui, &format!("{name} highest value"), &mut last, high - low)
        {
            colouring.range = Some([first, last]);
        }
        if colouring.range.is_some() && ui.button("Reset").on_hover_text("The field's range over all steps").clicked() {
            colouring.range = None;
        }
    });
}
