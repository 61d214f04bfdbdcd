//! Measurements: a surface's area and volume, or a line's length and area, their plots over time, and the ruler.

use eframe::egui::{self, Align2, FontId, Ui, pos2, vec2};
use isostream_protocol::{DatasetInfo, Measure, Moment, VolumeName};

use super::keys::Command;
use crate::look::Rgb;
use crate::viewer::remote::Remote;
use crate::viewer::theme;
use crate::viewer::workspace::{Tool, Workspace, plotted_steps};
use crate::{overlay, text};

const PLOT_HEIGHT: f32 = 56.0;

/// The name of a quantity, the power of its unit, and how a measure gives it.
type Quantity = (&'static str, &'static str, fn(Measure) -> f64);
const QUANTITIES: [Quantity; 2] = [("Area", "²", |measure| measure.area), ("Volume", "³", |measure| measure.volume)];
/// On flat data a measure has one dimension less.
const FLAT_QUANTITIES: [Quantity; 2] =
    [("Length", "", |measure| measure.area), ("Area", "²", |measure| measure.volume)];

/// The words that follow a figure which is of the whole step nearest to `moment`.
pub(super) fn at_step(moment: Moment) -> String {
    if moment.is_whole() { String::new() } else { format!(" at step {}", moment.rounded()) }
}

/// One surface of the look.
pub(super) struct Measured<'a> {
    pub name: &'a str,
    pub volume: &'a VolumeName,
    pub iso: f64,
    pub colour: Rgb,
    pub dataset: &'a DatasetInfo,
    pub remote: &'a Remote,
}

impl Measured<'_> {
    fn at(&self, step: u32) -> Option<Measure> {
        self.remote.measure(VolumeName { step, ..self.volume.clone() }, self.iso)
    }

    /// An estimate deserves three digits, and no run of zeros after them.
    fn text(&self, value: f64, power: &str) -> String {
        let scientific = format!("{value:.2e}");
        let is_moderate = value == 0.0 || (0.01..1e5).contains(&value);
        let number = if is_moderate { text::short(scientific.parse().unwrap_or(value)) } else { scientific };
        self.dataset.unit.as_deref().map_or(number.clone(), |unit| format!("{number} {}{power}", text::printable(unit)))
    }

    /// A click on a plot sets `moment`.
    pub fn rows(&self, ui: &mut Ui, shows_plots: &mut bool, moment: &mut Moment) {
        for quantity @ (label, power, of) in if self.dataset.is_flat() { FLAT_QUANTITIES } else { QUANTITIES } {
            theme::row(ui, label, |ui| {
                let estimate = |measure| format!("about {}{}", self.text(of(measure), power), at_step(*moment));
                ui.label(self.at(moment.rounded().step).map_or("…".into(), estimate))
                    .on_hover_text("An estimate for the whole surface, clipped or not. `isostream measure` is exact.");
                if self.dataset.steps > 1 {
                    let button = |ui: &mut Ui| {
                        let button = ui.add(egui::Button::new("Plot").selected(*shows_plots));
                        *shows_plots ^= theme::named(button, format!("Plot {} {label}", self.name)).clicked();
                    };
                    ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), button);
                }
            });
            if *shows_plots && self.dataset.steps > 1 {
                self.plot(ui, quantity, moment);
            }
        }
    }

    /// The plot starts at zero, and its top is the greatest value.
    fn plot(&self, ui: &mut Ui, (label, power, of): Quantity, moment: &mut Moment) {
        let (rect, response) =
            ui.allocate_exact_size(vec2(ui.available_width(), PLOT_HEIGHT), egui::Sense::click_and_drag());
        let inner = rect.shrink(5.0);
        let last = (self.dataset.steps - 1) as f32;
        if let Some(at) = response.interact_pointer_pos() {
            *moment = Moment::whole((((at.x - inner.left()) / inner.width()).clamp(0.0, 1.0) * last).round() as u32);
        }
        let values: Vec<_> =
            plotted_steps(self.dataset.steps).filter_map(|step| Some((step, of(self.at(step)?)))).collect();
        let most = values.iter().map(|&(_, value)| value).fold(f64::MIN_POSITIVE, f64::max);
        let x = |number: f64| inner.left() + inner.width() * number as f32 / last;
        let points = values
            .iter()
            .map(|&(step, value)| pos2(x(step.into()), inner.bottom() - inner.height() * (value / most) as f32));
        let painter = ui.painter_at(rect);
        painter.rect_filled(rect, 4.0, ui.visuals().extreme_bg_color);
        painter.vline(x(moment.number()), rect.y_range(), (1.0, theme::ACCENT));
        painter.line(points.filter(|point| point.is_finite()).collect(), (1.5, overlay::colour(self.colour)));
        if !values.is_empty() {
            let range = format!("0 to {}", self.text(most, power));
            painter.text(
                inner.right_bottom(),
                Align2::RIGHT_BOTTOM,
                range,
                FontId::proportional(11.0),
                ui.visuals().weak_text_color(),
            );
        }
        theme::named(response, format!("{label} of {} at {} steps", self.name, values.len()));
    }
}

pub(super) fn ruler(ui: &mut Ui, workspace: &mut Workspace) {
    theme::card(ui, |ui| {
        ui.horizontal(|ui| {
            let is_placing = workspace.tool == Tool::Ruler;
            if ui
                .add(egui::Button::new("Ruler").selected(is_placing))
                .on_hover_text(Command::Ruler.shortcut(ui.ctx()))
                .clicked()
            {
                workspace.toggle(Tool::Ruler);
            }
            if is_placing {
                ui.weak("Click two points in the picture.");
            } else if let Some(ends) = workspace.look.ruler {
                ui.label(format!("Length {}", overlay::ruler_text(ends, &workspace.dataset)));
                workspace.look.ruler.take_if(|_| theme::remove_button(ui, "the ruler"));
            }
        });
    });
}
