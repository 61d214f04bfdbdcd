//! The viewer's colours and spacing, and the widgets that several panels share.

use eframe::egui::{self, Color32, CornerRadius, FontId, Margin, Response, RichText, Stroke, TextStyle, Ui, vec2};

use crate::text;

pub(super) const ACCENT: Color32 = Color32::from_rgb(104, 176, 255);
pub(super) const GOOD: Color32 = Color32::from_rgb(120, 205, 145);
pub(super) const BUSY: Color32 = Color32::from_rgb(235, 190, 95);
pub(super) const BAD: Color32 = Color32::from_rgb(250, 125, 115);
const PANEL: Color32 = Color32::from_rgb(31, 36, 45);
const CARD: Color32 = Color32::from_rgb(39, 45, 56);
const LINE: Color32 = Color32::from_rgb(54, 62, 76);
/// The width of the labels before a panel's controls.
const LABEL_WIDTH: f32 = 62.0;

pub(super) fn install(context: &egui::Context) {
    context.set_theme(egui::Theme::Dark);
    context.all_styles_mut(|style| {
        // Anything that moves by itself would keep an idle viewer drawing.
        (style.animation_time, style.visuals.text_cursor.blink) = (0.0, false);
        style.interaction.selectable_labels = false;
        (style.spacing.item_spacing, style.spacing.button_padding) = (vec2(6.0, 6.0), vec2(8.0, 3.0));
        style.spacing.interact_size.y = 20.0;
        style.spacing.scroll = egui::style::ScrollStyle::thin();
        style.text_styles.insert(TextStyle::Small, FontId::proportional(11.0));
        let visuals = &mut style.visuals;
        (visuals.panel_fill, visuals.window_fill, visuals.extreme_bg_color) =
            (PANEL, CARD, Color32::from_rgb(22, 26, 34));
        (visuals.window_stroke, visuals.selection.bg_fill) = (Stroke::new(1.0, LINE), Color32::from_rgb(44, 96, 156));
        (visuals.selection.stroke.color, visuals.slider_trailing_fill) = (Color32::WHITE, true);
        let widgets = &mut visuals.widgets;
        (widgets.noninteractive.bg_stroke.color, widgets.noninteractive.fg_stroke.color) =
            (LINE, Color32::from_gray(205));
        widgets.inactive.fg_stroke.color = Color32::from_gray(220);
        let fills = [[56, 64, 79], [72, 83, 102], [84, 98, 122], [56, 64, 79]];
        let states = [&mut widgets.inactive, &mut widgets.hovered, &mut widgets.active, &mut widgets.open];
        for (state, [red, green, blue]) in states.into_iter().zip(fills) {
            (state.bg_fill, state.corner_radius) = (Color32::from_rgb(red, green, blue), CornerRadius::same(4));
            state.weak_bg_fill = state.bg_fill;
        }
    });
}

/// The frame of a bar or of the side panel. The window is cleared to its colour, as a software renderer pays for fills.
pub(super) fn bar() -> egui::Frame {
    egui::Frame::NONE.inner_margin(Margin::symmetric(10, 6))
}

/// Draws `contents` on a card as wide as `ui`.
pub(super) fn card<T>(ui: &mut Ui, contents: impl FnOnce(&mut Ui) -> T) -> T {
    let filled = |ui: &mut Ui| {
        ui.set_width(ui.available_width());
        contents(ui)
    };
    egui::Frame::NONE.stroke((1.0, LINE)).corner_radius(6).inner_margin(7).show(ui, filled).inner
}

pub(super) fn heading(ui: &mut Ui, text: &str) {
    ui.add_space(4.0);
    ui.label(RichText::new(text).color(ACCENT).size(14.0));
}

/// A label, and controls after it that line up with those of other rows.
pub(super) fn row<T>(ui: &mut Ui, label: &str, controls: impl FnOnce(&mut Ui) -> T) -> T {
    let contents = |ui: &mut Ui| {
        let width = ui.weak(label).rect.width();
        ui.add_space((LABEL_WIDTH - width).max(0.0));
        controls(ui)
    };
    ui.horizontal(contents).inner
}

/// Gives a control the name that screen readers and tests know it by.
pub(super) fn named(response: Response, name: impl Into<String>) -> Response {
    let name = name.into();
    let egui::Rect { min, max } = response.rect;
    let has_focus = response.has_focus();
    tracing::trace!(name, left = min.x, top = min.y, right = max.x, bottom = max.y, has_focus, "placed a control");
    response.ctx.accesskit_node_builder(response.id, |node| node.set_label(name));
    response
}

/// A number that can be dragged or typed, shown to the digits that `span` needs. It stays finite.
pub(super) fn number(ui: &mut Ui, name: &str, value: &mut f64, span: f64) -> bool {
    formatted_number(ui, name, value, span, text::significant)
}

/// The same for a field's value, which is shown as 0 only if it is.
pub(super) fn value(ui: &mut Ui, name: &str, value: &mut f64, span: f64) -> bool {
    formatted_number(ui, name, value, span, text::value)
}

fn formatted_number(ui: &mut Ui, name: &str, value: &mut f64, span: f64, format: fn(f64, f64) -> String) -> bool {
    // The box drops what has been typed if its value changes, as when the server's choice of isovalue comes. So while
    // it has the focus, it keeps the value that it began with.
    let id = ui.next_auto_id().with("value being edited");
    let shown = ui.data_mut(|data| data.remove_temp(id)).unwrap_or(*value);
    let mut edited = shown;
    let field =
        egui::DragValue::new(&mut edited).speed(span.max(1e-300) / 400.0).max_decimals(300).update_while_editing(false);
    if named(ui.add(field.custom_formatter(move |value, _| format(value, span))), name).has_focus() {
        ui.data_mut(|data| data.insert_temp(id, edited));
    }
    // Leaving the box gives back the text that it showed, which is no reason to round the value.
    let is_new = edited.abs() < 1e300 && edited != shown && Ok(edited) != format(shown, span).parse();
    *value = if is_new { edited } else { *value };
    is_new
}

/// A slider without its number, as wide as `ui` less `spare`.
pub(super) fn slider<T: egui::emath::Numeric>(
    ui: &mut Ui,
    name: &str,
    value: &mut T,
    range: std::ops::RangeInclusive<T>,
    spare: f32,
) -> Response {
    ui.spacing_mut().slider_width = (ui.available_width() - spare).max(40.0);
    named(
        ui.add(
            egui::Slider::new(value, range).show_value(false).smart_aim(false).clamping(egui::SliderClamping::Edits),
        ),
        name,
    )
}

/// A list to choose `value` from, as wide as `ui`. Returns whether it changed.
pub(super) fn choice<T: PartialEq>(
    ui: &mut Ui,
    name: &str,
    value: &mut T,
    options: impl IntoIterator<Item = (T, String)>,
) -> bool {
    let options: Vec<_> =
        options.into_iter().map(|(option, name)| (option, text::printable(&name).into_owned())).collect();
    let mut chosen = None;
    let shown = options.iter().find(|(option, _)| option == value).map(|(_, text)| text.clone());
    let list = egui::ComboBox::from_id_salt(name)
        .selected_text(shown.unwrap_or_default())
        .width(ui.available_width())
        .truncate();
    let list = list.show_ui(ui, |ui| {
        for (option, text) in options {
            if ui.selectable_label(option == *value, text).clicked() && option != *value {
                chosen = Some(option);
            }
        }
    });
    named(list.response, name);
    chosen.map(|chosen| *value = chosen).is_some()
}

/// A cross that removes `what`. Returns whether it was clicked.
pub(super) fn remove_button(ui: &mut Ui, what: &str) -> bool {
    let button = ui.add(egui::Button::new("×").frame_when_inactive(false));
    named(button, format!("Remove {what}")).on_hover_text("Remove").clicked()
}

/// A coloured dot before a label.
pub(super) fn dot(ui: &mut Ui, colour: Color32) {
    let (_, rect) = ui.allocate_space(vec2(10.0, 14.0));
    ui.painter().circle_filled(rect.center(), 4.0, colour);
}

/// A message as a sentence. Errors start in lower case, as they follow "error:" in a terminal.
pub(super) fn sentence(text: &str) -> String {
    let text = text::printable(text);
    let mut letters = text.chars();
    let first = letters.next().unwrap_or(' ');
    let is_word = text.split(' ').next().is_some_and(|word| word.chars().all(char::is_alphabetic));
    let first = if is_word { first.to_ascii_uppercase() } else { first };
    format!("{first}{}{}", letters.as_str(), if text.ends_with(['.', '?']) { "" } else { "." })
}
