//! The clipping planes and the slices. Flat data has one slice, and nothing else.

use eframe::egui::{self, Align, Layout, Ui};
use glam::DVec3;
use isostream_protocol::{AxisScale, Camera, ClipShape, DatasetInfo, Grid, Plane, limits};

use super::{colouring, isolines};
use crate::look::{ColourMap, Look, MOST_SLICES, MapChooser, Scales, SliceLook};
use crate::viewer::theme;
use crate::viewer::workspace::{Tool, Workspace};

/// The planes through the centre that lie along the grid and face the camera, the one that faces it best first.
fn facing(look: &Look, dataset: &DatasetInfo) -> [Plane; 3] {
    let towards = -look.camera.axes()[2];
    let mut normals = DVec3::AXES.map(|axis| (dataset.grid.normal_matrix() * axis).normalize());
    normals.sort_by(|one, other| other.dot(towards).abs().total_cmp(&one.dot(towards).abs()));
    let turned = |normal: DVec3| if normal.dot(towards) >= 0.0 { normal } else { DVec3::ZERO - normal };
    normals.map(|normal| Plane { origin: dataset.grid.centre().into(), normal: turned(normal).into() })
}

/// A plane that is parallel to none of those `taken`.
fn next_plane(look: &Look, dataset: &DatasetInfo, taken: &[Plane]) -> Plane {
    let is_parallel =
        |one: &Plane, other: &Plane| DVec3::from(one.normal).dot(DVec3::from(other.normal).normalize()).abs() > 0.99;
    let planes = facing(look, dataset);
    planes.into_iter().find(|plane| !taken.iter().any(|other| is_parallel(plane, other))).unwrap_or(planes[0])
}

/// The first clipping plane starts where the first slice is.
pub(super) fn toggle_clip(look: &mut Look, dataset: &DatasetInfo) {
    let plane = look.cuts.slices.first().map_or(facing(look, dataset)[0], |slice| slice.plane);
    look.cuts.has_caps = look.cuts.clips.is_empty() && dataset.takes_extensions();
    look.cuts.clips = if look.cuts.clips.is_empty() { vec![plane] } else { Vec::new() };
}

/// The first slice starts where the first clipping plane is.
pub(super) fn toggle_slice(look: &mut Look, dataset: &DatasetInfo) {
    let plane = look.cuts.clips.first().copied().unwrap_or(facing(look, dataset)[0]);
    look.cuts.slices = if look.cuts.slices.is_empty() { vec![slice_on(plane, look, dataset)] } else { Vec::new() };
}

/// A slice that is coloured like the first, if there is one.
fn slice_on(plane: Plane, look: &Look, dataset: &DatasetInfo) -> SliceLook {
    let field = look.surfaces.first().map(|surface| &surface.field).or(dataset.first_field().map(|field| &field.name));
    let grey = dataset.is_scan().then_some(ColourMap::Grey);
    let by_field = |field: &String| MapChooser::beside(look.colourings()).colouring(field.clone(), grey, None);
    let usual = field.filter(|_| dataset.materials.is_empty()).map(by_field);
    SliceLook { plane, colouring: look.cuts.slices.first().map_or(usual, |first| first.colouring.clone()) }
}

pub(super) fn all(ui: &mut Ui, workspace: &mut Workspace) {
    theme::heading(ui, "Planes");
    theme::card(ui, |ui| clips(ui, &mut workspace.look, &workspace.dataset));
    theme::card(ui, |ui| slices(ui, workspace));
}

/// The card of flat data.
pub(super) fn flat(ui: &mut Ui, workspace: &mut Workspace) {
    theme::heading(ui, "Field");
    theme::card(ui, |ui| {
        let Workspace { look, dataset, .. } = workspace;
        let maps = MapChooser::beside(look.colourings());
        if let Some(slice) = look.cuts.slices.first_mut() {
            slice_colours(ui, "Field", slice, dataset, (&mut look.scales, &maps));
        } else if ui.button("Show the field").clicked() {
            let plane =
                Plane { origin: dataset.grid.centre().into(), normal: dataset.normal().unwrap_or(DVec3::Z).into() };
            look.cuts.slices = vec![slice_on(plane, look, dataset)];
        }
        isolines::rows(ui, look, dataset);
        window_button(ui, workspace);
    });
}

fn at_right<T>(ui: &mut Ui, contents: impl FnOnce(&mut Ui) -> T) -> T {
    ui.with_layout(Layout::right_to_left(Align::Center), contents).inner
}

/// The line above one of several planes. Returns whether that plane is to be removed.
fn subtitle(ui: &mut Ui, name: &str) -> bool {
    ui.separator();
    ui.horizontal(|ui| {
        ui.label(name);
        at_right(ui, |ui| theme::remove_button(ui, name))
    })
    .inner
}

fn clips(ui: &mut Ui, look: &mut Look, dataset: &DatasetInfo) {
    let count = look.cuts.clips.len();
    ui.horizontal(|ui| {
        if ui.checkbox(&mut (count > 0), "Clip").changed() {
            toggle_clip(look, dataset);
        }
        if (1..limits::CLIPPING_PLANES).contains(&count)
            && dataset.takes_extensions()
            && at_right(ui, |ui| ui.button("Add a plane").clicked())
        {
            look.cuts.clips.push(next_plane(look, dataset, &look.cuts.clips));
        }
    });
    let maps = MapChooser::beside(look.colourings());
    let cuts = &mut look.cuts;
    if count > 1 {
        theme::row(ui, "Shape", |ui| {
            ui.selectable_value(&mut cuts.clip_shape, ClipShape::Wedge, "Wedge")
                .on_hover_text("Cut out what all planes remove");
            ui.selectable_value(&mut cuts.clip_shape, ClipShape::Box, "Box")
                .on_hover_text("Keep what no plane removes");
        });
    }
    if count > 0 && dataset.takes_extensions() {
        theme::row(ui, "", |ui| ui.checkbox(&mut cuts.has_caps, "Cap the solids"));
        if cuts.has_caps {
            colouring::by_field(
                ui,
                "Cap",
                "Each solid's own",
                &mut cuts.cap_colouring,
                dataset,
                (&mut look.scales, &maps),
            );
        }
    }
    let mut number = 0;
    cuts.clips.retain_mut(|plane| {
        number += 1;
        let name = format!("Clip {number}");
        let is_removed = count > 1 && subtitle(ui, &name);
        rows(ui, &name, plane, (&look.camera, look.axis_scale), &dataset.grid);
        if theme::row(ui, "", |ui| theme::named(ui.button("Flip"), format!("Flip {name}")).clicked()) {
            plane.normal = plane.normal.map(|part| 0.0 - part);
        }
        !is_removed
    });
}

fn slices(ui: &mut Ui, workspace: &mut Workspace) {
    let Workspace { look, dataset, .. } = workspace;
    let count = look.cuts.slices.len();
    ui.horizontal(|ui| {
        if ui.checkbox(&mut (count > 0), "Slice").changed() {
            toggle_slice(look, dataset);
        }
        if count < MOST_SLICES && dataset.takes_extensions() {
            at_right(ui, |ui| {
                if ui.button("Three orthogonal").clicked() {
                    look.cuts.slices = facing(look, dataset).map(|plane| slice_on(plane, look, dataset)).into();
                }
                if count > 0 && theme::named(ui.button("Add"), "Add a slice").clicked() {
                    let taken: Vec<_> = look.cuts.slices.iter().map(|slice| slice.plane).collect();
                    look.cuts.slices.push(slice_on(next_plane(look, dataset, &taken), look, dataset));
                }
            });
        }
    });
    let maps = MapChooser::beside(look.colourings());
    let mut number = 0;
    look.cuts.slices.retain_mut(|slice| {
        let clip = look.cuts.clips.get(number).filter(|&clip| *clip != slice.plane);
        number += 1;
        let name = format!("Slice {number}");
        let is_removed = count > 1 && subtitle(ui, &name);
        rows(ui, &name, &mut slice.plane, (&look.camera, look.axis_scale), &dataset.grid);
        if let Some(&clip) = clip.filter(|_| theme::row(ui, "", |ui| ui.button("Move to the clip").clicked())) {
            slice.plane = clip;
        }
        slice_colours(ui, &name, slice, dataset, (&mut look.scales, &maps));
        !is_removed
    });
    if dataset.takes_extensions() {
        if count > 1 {
            ui.separator();
        }
        isolines::rows(ui, look, dataset);
    }
    window_button(ui, workspace);
}

/// The choice of what `slice` shows, and in which colours.
fn slice_colours(
    ui: &mut Ui,
    name: &str,
    slice: &mut SliceLook,
    dataset: &DatasetInfo,
    (scales, maps): (&mut Scales, &MapChooser),
) {
    if !dataset.materials.is_empty() {
        colouring::by_field(ui, name, "Material", &mut slice.colouring, dataset, (scales, maps));
    } else if let Some(colouring) = &mut slice.colouring {
        let mut field = colouring.field.clone();
        let fields = dataset.fields.iter().map(|field| (field.name.clone(), field.name.clone()));
        if dataset.fields.len() > 1
            && theme::row(ui, "Field", |ui| theme::choice(ui, &format!("{name} field"), &mut field, fields))
        {
            *colouring = maps.clone().colouring(field, None, None);
        }
        colouring::rows(ui, name, colouring, dataset, scales);
    }
}

fn window_button(ui: &mut Ui, workspace: &mut Workspace) {
    let has_field = workspace.look.cuts.slices.iter().any(|slice| slice.colouring.is_some());
    let is_windowing = workspace.tool == Tool::Window;
    let button = egui::Button::new("Drag the window").selected(is_windowing);
    let hint = "A drag in the picture sets the range: sideways its width, and up or down its level";
    if if has_field { theme::row(ui, "", |ui| ui.add(button).on_hover_text(hint).clicked()) } else { is_windowing } {
        workspace.toggle(Tool::Window);
    }
}

fn rows(ui: &mut Ui, name: &str, plane: &mut Plane, (camera, scale): (&Camera, AxisScale), grid: &Grid) {
    theme::row(ui, "Across", |ui| {
        let normal = DVec3::from(plane.normal).normalize();
        // A plane that faces the camera in scaled space has this normal in the data's coordinates.
        let facing = (-camera.axes()[2] * scale.factors()).normalize();
        let choices = [("X", DVec3::X), ("Y", DVec3::Y), ("Z", DVec3::Z), ("View", facing)];
        for (text, across) in choices {
            let button = theme::named(
                ui.selectable_label(normal.dot(across).abs() > 0.999_999, text),
                format!("{name} across {text}"),
            );
            if button.clicked() {
                let is_towards = across.dot(camera.axes()[2]) <= 0.0;
                *plane = Plane {
                    origin: grid.centre().into(),
                    normal: if is_towards { across } else { DVec3::ZERO - across }.into(),
                };
            }
        }
    });
    theme::row(ui, "Normal", |ui| {
        let mut normal = plane.normal;
        for (part, axis) in normal.iter_mut().zip(["x", "y", "z"]) {
            theme::number(ui, &format!("{name} normal {axis}"), part, 10.0);
        }
        plane.normal = if (Plane { normal, ..*plane }).check(name).is_ok() { normal } else { plane.normal };
    });
    theme::row(ui, "Position", |ui| {
        // It is measured along the axis that the normal is nearest to, whichever way that faces.
        let normal = DVec3::from(plane.normal).normalize();
        let along = normal * normal[normal.abs().max_position()].signum();
        let middle = along.dot(grid.centre());
        let before = along.dot(plane.origin.into());
        let reach = (grid.affine().matrix3.transpose() * along).abs().dot(grid.last().as_dvec3()) / 2.0;
        let mut position = before;
        theme::slider(ui, &format!("{name} position slider"), &mut position, middle - reach..=middle + reach, 62.0);
        theme::number(ui, &format!("{name} position"), &mut position, 2.0 * reach);
        if position != before {
            plane.origin = (DVec3::from(plane.origin) + along * (position - before)).into();
        }
    });
}
