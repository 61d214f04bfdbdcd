//! The choices for a saved picture or movie, and their controls in the file dialog.

use std::path::PathBuf;

use eframe::egui::{self, Ui};
use isostream_protocol::{DatasetInfo, limits};

use super::theme;
use crate::look::{Look, MovieKeys, MovieKind, Rgb, ViewKeys, budget_for};
use crate::timeline::has_uneven_times;

const SIZES: [(&str, [u32; 2]); 3] = [("Full HD", [1920, 1080]), ("4K", [3840, 2160]), ("8K", [7680, 4320])];

#[derive(Clone, Copy, Default, PartialEq)]
enum Background {
    #[default]
    AsShown,
    White,
    Transparent,
}

#[derive(Default)]
pub(super) struct Figure {
    /// `None` is the size on the screen.
    size: Option<[u32; 2]>,
    background: Background,
    is_supersampled: bool,
    /// `None` is what suits the data and the remembered views.
    kind: Option<MovieKind>,
    seconds: Option<f64>,
    keeps_to_steps: bool,
    is_physical: bool,
    /// The views that a movie may pass through.
    pub views: Vec<ViewKeys>,
}

impl Figure {
    /// Whether the picture on the screen is the one to save.
    pub fn is_as_shown(&self) -> bool {
        self.size.is_none() && self.background == Background::AsShown && !self.is_supersampled
    }

    /// The keys that draw `look` as chosen.
    pub fn keys(&self, look: &Look) -> ViewKeys {
        let size = self.size.unwrap_or(look.camera.size);
        let keys = ViewKeys {
            size: Some(size),
            budget: self.size.map(|size| budget_for(size, look.budget)),
            supersampling: self.is_supersampled.then_some(2),
            ..self.background_keys()
        };
        keys.over(look.keys())
    }

    fn background_keys(&self) -> ViewKeys {
        ViewKeys {
            background: (self.background != Background::AsShown).then_some(Rgb([255; 3])),
            transparent: (self.background != Background::AsShown).then_some(self.background == Background::Transparent),
            ..ViewKeys::default()
        }
    }

    pub fn movie(&self, file: PathBuf, steps: u32) -> MovieKeys {
        let views = self.views.iter().map(|view| self.background_keys().over(view.clone())).collect();
        MovieKeys {
            file,
            of: Some(self.kind(steps)),
            views,
            seconds: self.seconds,
            fps: None,
            smooth: Some(!self.keeps_to_steps),
            physical_time: Some(self.is_physical),
        }
    }

    /// The kinds of movie that can be made, the likeliest first.
    fn kinds(&self, steps: u32) -> impl Iterator<Item = (MovieKind, String)> + use<> {
        let of_views =
            (self.views.len() > 1).then(|| (MovieKind::Views, format!("The {} remembered views", self.views.len())));
        let of_steps = (steps > 1).then(|| (MovieKind::Steps, "All steps".into()));
        of_views.into_iter().chain(of_steps).chain([(MovieKind::Turntable, "A turntable".into())])
    }

    fn kind(&self, steps: u32) -> MovieKind {
        let kinds = self.kinds(steps).map(|(kind, _)| kind);
        kinds.min_by_key(|&kind| Some(kind) != self.kind).unwrap_or(MovieKind::Turntable)
    }

    pub fn picture_controls(&mut self, ui: &mut Ui, look: &Look, can_be_transparent: bool) {
        theme::row(ui, "Size", |ui| {
            ui.selectable_value(&mut self.size, None, "As on screen");
            SIZES.into_iter().for_each(|(name, size)| drop(ui.selectable_value(&mut self.size, Some(size), name)));
            let mut size = self.size.unwrap_or(look.camera.size);
            let mut is_changed = false;
            for (side, name) in size.iter_mut().zip(["Width in pixels", "Height in pixels"]) {
                let field = egui::DragValue::new(side).range(2..=limits::VIEW_SIDE).update_while_editing(false);
                is_changed |= theme::named(ui.add(field), name).changed();
            }
            self.size = is_changed.then_some(size).or(self.size);
        });
        theme::row(ui, "Behind", |ui| {
            ui.selectable_value(&mut self.background, Background::AsShown, "As shown");
            ui.selectable_value(&mut self.background, Background::White, "White");
            if can_be_transparent {
                ui.selectable_value(&mut self.background, Background::Transparent, "Transparent");
            }
            ui.checkbox(&mut self.is_supersampled, "Supersample").on_hover_text("Draw four samples for each pixel");
        });
    }

    pub fn movie_controls(&mut self, ui: &mut Ui, dataset: &DatasetInfo) {
        let steps = dataset.steps;
        theme::row(ui, "Of", |ui| {
            for (kind, name) in self.kinds(steps) {
                if ui.selectable_label(kind == self.kind(steps), name).clicked() {
                    self.kind = Some(kind);
                }
            }
        });
        theme::row(ui, "Length", |ui| {
            ui.selectable_value(&mut self.seconds, None, "Automatic");
            let mut seconds = self.seconds.unwrap_or(8.0);
            let field = egui::DragValue::new(&mut seconds).range(0.1..=3600.0).speed(0.1).suffix(" s");
            if theme::named(ui.add(field.update_while_editing(false)), "Length in seconds").changed() {
                self.seconds = Some(seconds);
            }
        });
        if steps > 1 && self.kind(steps) != MovieKind::Turntable {
            theme::row(ui, "Time", |ui| {
                ui.selectable_value(&mut self.keeps_to_steps, false, "Between steps");
                ui.selectable_value(&mut self.keeps_to_steps, true, "Whole steps");
                if has_uneven_times(dataset) {
                    ui.checkbox(&mut self.is_physical, "Physical time");
                }
            });
        }
        if self.views.len() < 2 {
            ui.weak("For a flight between views, first press K at each of them.");
        }
    }
}
