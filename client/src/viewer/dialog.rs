//! Choosing a file. It is drawn by the viewer itself, since a cluster's desktop often has no file chooser to call.
//! A browser has no folders to show, and asks only for the download's name.

use std::path::{Path, PathBuf};

use eframe::egui::{self, Align, Layout, RichText};

use super::theme;
use crate::platform::IN_BROWSER;

/// The most names listed of a folder.
const MOST_NAMES: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Open,
    LoadView,
    SaveView,
    Png,
    Sequence,
    Movie,
    Surface,
}

impl Purpose {
    /// The title, the button, and the extensions, of which the first is the default.
    fn words(self) -> (&'static str, &'static str, &'static [&'static str]) {
        match self {
            Self::Open => ("Open a volume file, a store or a folder of stores", "Open", &[]),
            Self::LoadView => ("Load a view", "Load", &[]),
            Self::SaveView => ("Save the view as a line for replay", "Save", &["jsonl"]),
            Self::Png => ("Save the picture", "Save", &["png", "jpg", "jpeg"]),
            Self::Sequence => ("Save a numbered picture of each step", "Save", &["png", "jpg", "jpeg"]),
            Self::Movie => ("Save a movie", "Save", &["mp4"]),
            Self::Surface => ("Save the whole surface", "Save", &["ply", "stl", "glb"]),
        }
    }
}

pub(super) struct Dialog {
    purpose: Purpose,
    folder: PathBuf,
    /// Each name in the folder, and whether it is a file.
    listing: Vec<(bool, String)>,
    /// A name in the folder, or a path.
    typed: String,
    is_new: bool,
}

impl Dialog {
    /// A file to save starts out called `name`.
    pub fn new(purpose: Purpose, name: &str) -> Self {
        let name = name.replace(|letter: char| !(letter.is_alphanumeric() || "-_ ".contains(letter)), "_");
        let typed = purpose.words().2.first().map(|extension| format!("{name}.{extension}")).unwrap_or_default();
        let mut dialog = Self { purpose, folder: PathBuf::new(), listing: Vec::new(), typed, is_new: true };
        dialog.enter(std::env::current_dir().unwrap_or_default());
        dialog
    }

    fn enter(&mut self, folder: PathBuf) {
        let entries = folder.read_dir().into_iter().flatten().flatten().take(MOST_NAMES);
        let named = entries.filter_map(|entry| Some((!entry.path().is_dir(), entry.file_name().into_string().ok()?)));
        self.listing = named.filter(|(_, name)| !name.starts_with('.')).collect();
        self.listing.sort_by_cached_key(|(is_file, name)| (*is_file, name.to_lowercase()));
        self.folder = folder;
    }

    /// The file that the box names. One to save gets the default extension if it has none of the right ones.
    fn path(&self) -> PathBuf {
        let home = self.typed.strip_prefix("~/").zip(std::env::home_dir()).map(|(rest, home)| home.join(rest));
        let path = home.unwrap_or_else(|| self.folder.join(self.typed.trim()));
        let extensions = self.purpose.words().2;
        let has = |extension: &&str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension));
        extensions
            .first()
            .filter(|_| !extensions.iter().any(has))
            .map_or(path.clone(), |extension| path.with_added_extension(extension))
    }

    /// Returns `Some` when the user is done, with the file unless they cancelled. `options` adds the controls for its purpose.
    pub fn show(
        &mut self,
        context: &egui::Context,
        options: impl FnOnce(&mut egui::Ui, Purpose),
    ) -> Option<Option<(Purpose, PathBuf)>> {
        let (title, verb, extensions) = self.purpose.words();
        let modal = egui::Modal::new(egui::Id::unique("file dialog"))
            .frame(egui::Frame::popup(&context.global_style()).inner_margin(14))
            .show(context, |ui| {
                ui.set_width((context.content_rect().width() - 48.0).min(480.0));
                ui.label(RichText::new(title).size(16.0).strong());
                if !IN_BROWSER {
                    self.browse(ui);
                }
                options(ui, self.purpose);
                let field = theme::named(
                    ui.add(egui::TextEdit::singleline(&mut self.typed).desired_width(f32::INFINITY).margin(5)),
                    "File name",
                );
                let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter));
                if std::mem::take(&mut self.is_new) {
                    field.request_focus();
                }
                let path = self.path();
                let is_save = !extensions.is_empty();
                let first =
                    if self.purpose == Purpose::Sequence { crate::files::numbered(&path, 0, 1) } else { path.clone() };
                let replaces = is_save && first.exists();
                let is_usable = if is_save { !self.typed.trim().is_empty() } else { path.exists() };
                let buttons = |ui: &mut egui::Ui| {
                    let confirm = ui.add_enabled(
                        is_usable,
                        egui::Button::new(if replaces { "Replace" } else { verb }).selected(true),
                    );
                    let is_cancelled = ui.button("Cancel").clicked();
                    ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                        for extension in extensions.iter().filter(|_| extensions.len() > 1) {
                            let other = Path::new(&self.typed).with_extension(extension);
                            if ui
                                .selectable_label(
                                    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension)),
                                    extension.to_uppercase(),
                                )
                                .clicked()
                            {
                                self.typed = other.to_string_lossy().into();
                            }
                        }
                        if replaces {
                            ui.colored_label(theme::BUSY, "That file exists.");
                        }
                    });
                    // Enter never replaces a file.
                    let is_confirmed = confirm.clicked() || is_entered && is_usable && !replaces;
                    (is_confirmed || is_cancelled).then(|| is_confirmed.then_some((self.purpose, path)))
                };
                ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Center), buttons).inner).inner
            });
        if modal.should_close() { Some(None) } else { modal.inner }
    }

    fn browse(&mut self, ui: &mut egui::Ui) {
        let mut entered = None;
        ui.horizontal(|ui| {
            if ui.add_enabled(self.folder.parent().is_some(), egui::Button::new("Up")).clicked() {
                entered = self.folder.parent().map(Path::to_owned);
            }
            ui.add(egui::Label::new(RichText::new(self.folder.to_string_lossy()).weak()).truncate());
        });
        egui::Frame::NONE.fill(ui.visuals().extreme_bg_color).corner_radius(4).inner_margin(4).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 0.0;
            let list = egui::ScrollArea::vertical()
                .id_salt(&self.folder)
                .min_scrolled_height(220.0)
                .max_height(220.0)
                .auto_shrink(false);
            list.show_rows(ui, 22.0, self.listing.len(), |ui, rows| {
                for (is_file, name) in &self.listing[rows] {
                    let is_chosen = *is_file || self.purpose == Purpose::Open && name.ends_with(".isostore");
                    let text = if is_chosen {
                        RichText::new(name)
                    } else {
                        RichText::new(format!("{name}/")).color(theme::ACCENT)
                    };
                    let row = egui::Button::selectable(*name == self.typed, (text, egui::Atom::grow())).truncate();
                    match (ui.add_sized([ui.available_width(), 22.0], row).clicked(), is_chosen) {
                        (true, true) => self.typed = name.clone(),
                        (true, false) => entered = Some(self.folder.join(name)),
                        (false, _) => {}
                    }
                }
            });
        });
        if let Some(folder) = entered {
            self.typed.retain(|_| !self.purpose.words().2.is_empty());
            self.enter(folder);
        }
    }
}
