//! The commands of the menus, their keys, and the list that shows those.

use eframe::egui::{self, Key, KeyboardShortcut, Modifiers, RichText, Ui};

use super::planes;
use isostream_connection::Address;
use isostream_protocol::DatasetInfo;

use crate::look::Side;
use crate::platform::IN_BROWSER;
use crate::timeline::Timeline;
use crate::viewer::dialog::Purpose;
use crate::viewer::remote::Remote;
use crate::viewer::theme;
use crate::viewer::workspace::{Request, Tool, Workspace};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Command {
    Ask(Purpose),
    CopyLink,
    ChooseDataset,
    Disconnect,
    Undo,
    Redo,
    Remember,
    Ruler,
    Window,
    Fit,
    LookFrom(Side),
    Orthographic,
    Clip,
    Slice,
    Play,
    Step(i32),
    Freeze,
    Keys,
}

/// Those with more modifiers come first, as a key without them matches too.
const BINDINGS: [(Modifiers, Key, Command); 25] = [
    (Modifiers::COMMAND.plus(Modifiers::SHIFT), Key::Z, Command::Redo),
    (Modifiers::COMMAND, Key::Y, Command::Redo),
    (Modifiers::COMMAND, Key::Z, Command::Undo),
    (Modifiers::COMMAND, Key::O, Command::Ask(Purpose::Open)),
    (Modifiers::COMMAND, Key::S, Command::Ask(Purpose::Png)),
    (Modifiers::COMMAND, Key::E, Command::Ask(Purpose::Surface)),
    (Modifiers::COMMAND, Key::L, Command::CopyLink),
    (Modifiers::SHIFT, Key::X, Command::LookFrom(Side::MinusX)),
    (Modifiers::SHIFT, Key::Y, Command::LookFrom(Side::MinusY)),
    (Modifiers::SHIFT, Key::Z, Command::LookFrom(Side::MinusZ)),
    (Modifiers::NONE, Key::X, Command::LookFrom(Side::PlusX)),
    (Modifiers::NONE, Key::Y, Command::LookFrom(Side::PlusY)),
    (Modifiers::NONE, Key::Z, Command::LookFrom(Side::PlusZ)),
    (Modifiers::NONE, Key::R, Command::Fit),
    (Modifiers::NONE, Key::O, Command::Orthographic),
    (Modifiers::NONE, Key::C, Command::Clip),
    (Modifiers::NONE, Key::S, Command::Slice),
    (Modifiers::NONE, Key::W, Command::Window),
    (Modifiers::NONE, Key::M, Command::Ruler),
    (Modifiers::NONE, Key::K, Command::Remember),
    (Modifiers::NONE, Key::Space, Command::Play),
    (Modifiers::NONE, Key::Comma, Command::Step(-1)),
    (Modifiers::NONE, Key::Period, Command::Step(1)),
    (Modifiers::NONE, Key::F, Command::Freeze),
    (Modifiers::NONE, Key::F1, Command::Keys),
];

const MOUSE: [(&str, &str); 10] = [
    ("Left drag", "Orbit, or pan flat data"),
    ("Middle drag, Shift + right drag", "Pan"),
    ("Right drag, Ctrl + left drag, wheel", "Zoom"),
    ("Ctrl + right drag, Ctrl + wheel", "Zoom at the pointer"),
    ("Shift + left drag", "Roll"),
    ("Point", "Show position and value"),
    ("Double click", "Set the pivot"),
    ("Drag a plane's dot or arrow", "Move or tilt it"),
    ("One finger; two fingers", "Orbit; pan and zoom"),
    ("Drop a file", "Open it"),
];

impl Command {
    pub fn name(self) -> String {
        match self {
            Self::Ask(Purpose::Open) => "Open…",
            Self::Ask(Purpose::LoadView) => "Load view…",
            Self::Ask(Purpose::SaveView) => "Save view…",
            Self::Ask(Purpose::Png) => "Save picture…",
            Self::Ask(Purpose::Sequence) => "Save a picture of each step…",
            Self::Ask(Purpose::Movie) => "Save movie…",
            Self::Undo => "Undo",
            Self::Redo => "Redo",
            Self::Remember => "Remember this view for a movie",
            Self::Ruler => "Measure with the ruler",
            Self::Window => "Drag the window of the slices",
            Self::Ask(Purpose::Surface) => "Save surface…",
            Self::CopyLink => "Copy link to this view",
            Self::ChooseDataset => "Data sets",
            Self::Disconnect => "Disconnect",
            Self::Fit => "Fit to data",
            Self::LookFrom(side) => return format!("Look from {}", side_name(side)),
            Self::Orthographic => "Orthographic",
            Self::Clip => "Clip on or off",
            Self::Slice => "Slice on or off",
            Self::Play => "Play or pause",
            Self::Step(..0) => "Step back",
            Self::Step(_) => "Step forward",
            Self::Freeze => "Freeze what was sent",
            Self::Keys => "Keys and mouse",
        }
        .into()
    }

    /// Whether it can be done here. A page has only its own server.
    pub fn is_offered(self, remote: &Remote, dataset: &DatasetInfo) -> bool {
        match self {
            Self::Clip | Self::Slice | Self::Ask(Purpose::Surface) => !dataset.is_flat(),
            Self::LookFrom(_) | Self::Orthographic => dataset.normal().is_none(),
            Self::Ask(Purpose::Open) | Self::Disconnect => !IN_BROWSER,
            Self::CopyLink => remote.has_links,
            _ => true,
        }
    }

    /// Its keys as text, or nothing.
    pub fn shortcut(self, context: &egui::Context) -> String {
        let bound = BINDINGS.iter().find(|binding| binding.2 == self);
        bound
            .map(|&(modifiers, key, _)| context.format_shortcut(&KeyboardShortcut::new(modifiers, key)))
            .unwrap_or_default()
    }

    /// Does it, or returns the request that does.
    pub fn run(self, context: &egui::Context, workspace: &mut Workspace, remote: &Remote) -> Option<Request> {
        let look = &mut workspace.look;
        let steps = workspace.dataset.steps;
        match self {
            _ if !self.is_offered(remote, &workspace.dataset) => {}
            Self::Ask(purpose) => return Some(Request::Ask(purpose)),
            Self::ChooseDataset => return Some(Request::ChooseDataset),
            Self::Disconnect => return Some(Request::Disconnect),
            Self::CopyLink => {
                let is_served =
                    remote.target.is_empty() || Address::is_url(&remote.target) || remote.links_for_browser.get();
                context.copy_text(look.link(&if is_served { remote.url(None, None) } else { remote.target.clone() }));
                workspace.saving.tell(Ok(format!(
                    "Copied a link to this view{}",
                    if is_served { ". It holds your token" } else { "" }
                )));
            }
            Self::Undo => workspace.history.undo(look),
            Self::Redo => workspace.history.redo(look),
            Self::Remember => {
                workspace.figure.views.push(look.keys());
                workspace.saving.tell(Ok(format!("Remembered as view {} for a movie", workspace.figure.views.len())));
            }
            Self::Ruler => workspace.toggle(Tool::Ruler),
            Self::Window => workspace.toggle(Tool::Window),
            Self::Fit => workspace.fit(),
            Self::LookFrom(side) => workspace.look_from(side),
            Self::Orthographic => look.camera.orthographic ^= true,
            Self::Clip => planes::toggle_clip(look, &workspace.dataset),
            Self::Slice => planes::toggle_slice(look, &workspace.dataset),
            Self::Play => workspace.playback.toggle(steps),
            Self::Step(by) => {
                look.moment = Timeline::new(&workspace.dataset, false).next_step(look.moment, by < 0);
                workspace.playback.stop();
            }
            Self::Freeze => {
                workspace.frozen = workspace.frozen.xor(Some(look.camera));
                look.levels = workspace.frozen.is_some();
            }
            Self::Keys => workspace.shows_keys ^= true,
        }
        // A look from the history may be of fewer materials.
        workspace.look.materials.catch_up(&workspace.dataset);
        None
    }
}

pub(super) fn side_name(side: Side) -> &'static str {
    ["+X", "-X", "+Y", "-Y", "+Z", "-Z"][side as usize]
}

/// The commands whose keys were pressed, unless those are meant for a text box or a dialog.
pub(super) fn pressed(ui: &Ui) -> Vec<Command> {
    if ui.ctx().text_edit_focused() || ui.memory(|memory| memory.top_modal_layer().is_some()) {
        return Vec::new();
    }
    let has_focus = ui.memory(|memory| memory.focused().is_some());
    let bindings = BINDINGS.iter().filter(|binding| binding.1 != Key::Space || !has_focus);
    ui.input_mut(|input| {
        bindings.filter(|&&(modifiers, key, _)| input.consume_key(modifiers, key)).map(|binding| binding.2).collect()
    })
}

/// The list of keys, while it is open.
pub(super) fn list(context: &egui::Context, remote: &Remote, dataset: &DatasetInfo, is_open: &mut bool) {
    if !*is_open {
        return;
    }
    let table = |ui: &mut Ui, title: &str, rows: Vec<(String, String)>| {
        theme::heading(ui, title);
        egui::Grid::new(title).spacing([18.0, 2.0]).show(ui, |ui| {
            for (input, effect) in rows {
                ui.label(RichText::new(input).strong());
                ui.label(effect);
                ui.end_row();
            }
        });
    };
    let is_listed = |command: &Command| !matches!(command, Command::LookFrom(_)) && command.is_offered(remote, dataset);
    let mut keys: Vec<_> = BINDINGS
        .iter()
        .map(|binding| binding.2)
        .filter(is_listed)
        .map(|command| (command.shortcut(context), command.name()))
        .collect();
    keys.dedup();
    let before_fit = keys.iter().position(|(_, name)| *name == Command::Fit.name()).unwrap_or(0);
    if Command::LookFrom(Side::PlusX).is_offered(remote, dataset) {
        keys.insert(before_fit, ("X, Y, Z".into(), "Look from that side; with Shift, the other".into()));
    }
    let frame = egui::Frame::popup(&context.global_style()).inner_margin(16);
    let modal = egui::Modal::new(egui::Id::unique("keys")).frame(frame).show(context, |ui| {
        ui.horizontal_top(|ui| {
            ui.vertical(|ui| {
                table(ui, "Mouse", MOUSE.iter().map(|&(input, effect)| (input.into(), effect.into())).collect())
            });
            ui.add_space(24.0);
            ui.vertical(|ui| table(ui, "Keys", keys));
        });
        ui.button("Close").clicked()
    });
    *is_open = !(modal.inner || modal.should_close());
}
