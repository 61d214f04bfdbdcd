//! A card for each isosurface. On flat data it is a line.

use eframe::egui::{self, Align, Layout, Ui};
use isostream_protocol::{Count, DatasetInfo, Moment, VolumeName, limits};

use super::{colouring, histogram, measures};
use crate::look::{Look, MapChooser, SURFACE_COLOURS, Scales, SurfaceLook, range_of};
use crate::text;
use crate::viewer::remote::Remote;
use crate::viewer::theme;
use crate::viewer::workspace::Workspace;

pub(super) fn all(ui: &mut Ui, Workspace { look, dataset, shows_plots, .. }: &mut Workspace, remote: &Remote) {
    let noun = if dataset.is_flat() { "Line" } else { "Surface" };
    theme::heading(ui, &format!("{noun}s"));
    dataset.pruning.iter().for_each(|pruning| drop(ui.weak(text::printable(&format!("Pruned for {pruning}")))));
    let maps = MapChooser::beside(look.colourings());
    let mut removed = None;
    for (place, surface) in look.surfaces.iter_mut().enumerate() {
        let step = look.moment.rounded().step;
        let volume = VolumeName { dataset: look.dataset.clone(), field: surface.field.clone(), step };
        let card = |ui: &mut Ui| {
            card(
                ui,
                &format!("{noun} {}", place + 1),
                surface,
                (dataset, &mut look.scales, &maps),
                (remote, &volume),
                (shows_plots, &mut look.moment),
            )
        };
        if ui.push_id(place, |ui| theme::card(ui, card)).inner {
            removed = Some(place);
        }
    }
    removed.into_iter().for_each(|place| drop(look.surfaces.remove(place)));
    if look.surfaces.len() < limits::SURFACES && ui.button(format!("Add a {}", noun.to_lowercase())).clicked() {
        add(look, dataset);
    }
}

/// The new surface lies inside the last, which turns transparent to show it.
fn add(Look { surfaces, scales, cuts, .. }: &mut Look, dataset: &DatasetInfo) {
    let is_free = |colour: &_| surfaces.iter().all(|surface| surface.colour != *colour);
    let colour = SURFACE_COLOURS.into_iter().find(is_free).unwrap_or(SURFACE_COLOURS[0]);
    let shown = cuts.slices.first().and_then(|slice| slice.colouring.as_ref()).filter(|_| dataset.is_flat());
    let first_field = shown.map(|colouring| &colouring.field).or(dataset.first_field().map(|field| &field.name));
    let first_field = first_field.cloned().unwrap_or_default();
    let (field, iso) = surfaces.last_mut().map_or((first_field, None), |last| {
        let axis = scales.axis(&last.field, range_of(dataset, &last.field));
        last.opacity = if last.opacity >= 1.0 && !dataset.is_flat() { 0.35 } else { last.opacity };
        (last.field.clone(), last.iso.map(|iso| histogram::rounded(axis, 0.6 * axis.place(iso) + 0.4)))
    });
    surfaces.push(SurfaceLook { field, iso, colour, opacity: 1.0, is_visible: true, colouring: None });
}

/// Returns whether the surface is to be removed.
fn card(
    ui: &mut Ui,
    name: &str,
    surface: &mut SurfaceLook,
    (dataset, scales, maps): (&DatasetInfo, &mut Scales, &MapChooser),
    (remote, volume): (&Remote, &VolumeName),
    (shows_plots, moment): (&mut bool, &mut Moment),
) -> bool {
    let title = |ui: &mut Ui| {
        ui.checkbox(&mut surface.is_visible, name);
        let right = |ui: &mut Ui| {
            let is_removed = theme::remove_button(ui, name);
            colouring::picker(ui, &format!("{name} colour"), &mut surface.colour);
            is_removed
        };
        ui.with_layout(Layout::right_to_left(Align::Center), right).inner
    };
    let is_removed = ui.horizontal(title).inner;
    if !surface.is_visible {
        return is_removed;
    }
    let fields = || dataset.fields.iter().map(|field| (field.name.clone(), field.name.clone()));
    if dataset.fields.len() > 1
        && theme::row(ui, "Field", |ui| theme::choice(ui, &format!("{name} field"), &mut surface.field, fields()))
    {
        surface.iso = None;
    }
    let axis = scales.axis(&surface.field, range_of(dataset, &surface.field));
    histogram::slider(
        ui,
        &format!("{name} isovalue slider"),
        &mut surface.iso,
        axis,
        remote.histogram(volume),
        surface.colour,
    );
    theme::row(ui, "Isovalue", |ui| {
        let mut iso = surface.iso.unwrap_or(axis.range[0]);
        let span = axis.span_at(iso) / 10.0;
        if theme::value(ui, &format!("{name} isovalue"), &mut iso, span) {
            surface.iso = Some(iso);
        }
        colouring::log_switch(ui, &format!("{name} slider"), &surface.field, scales);
        let unit =
            dataset.fields.iter().find(|field| field.name == surface.field).and_then(|field| field.unit.as_deref());
        unit.into_iter().for_each(|unit| drop(ui.add(egui::Label::new(text::printable(unit)).truncate())));
    });
    let pruning = dataset.pruning.as_ref().filter(|pruning| pruning.field.as_ref() == Some(&surface.field));
    if let Some(kept) = pruning.map(|pruning| &pruning.isovalues).filter(|kept| !kept.is_empty()) {
        let mut button = |ui: &mut Ui, iso: f64| {
            theme::named(ui.selectable_value(&mut surface.iso, Some(iso), iso.to_string()), format!("{name} at {iso}"));
        };
        theme::row(ui, "Exact at", |ui| ui.horizontal_wrapped(|ui| kept.iter().for_each(|&iso| button(ui, iso))));
    }
    theme::row(ui, "Crosses", |ui| {
        let count = surface.iso.and_then(|iso| remote.count(volume, iso));
        let words = count.map_or("…".into(), |(Count { cells, is_estimate }, _)| {
            format!(
                "{}{} cells{}",
                if is_estimate { "about " } else { "" },
                text::count(cells),
                measures::at_step(*moment)
            )
        });
        ui.add_enabled(count.is_some_and(|(_, is_current)| is_current), egui::Label::new(words));
    });
    if let Some(iso) = surface.iso.filter(|_| dataset.takes_extensions()) {
        let measured = measures::Measured { name, volume, iso, colour: surface.colour, dataset, remote };
        measured.rows(ui, shows_plots, moment);
    }
    if dataset.is_flat() {
        return is_removed;
    }
    theme::row(ui, "Opacity", |ui| {
        theme::slider(ui, &format!("{name} opacity"), &mut surface.opacity, 0.0..=1.0, 42.0);
        ui.label(format!("{:.0}%", 100.0 * surface.opacity));
    });
    if dataset.fields.len() > 1 || surface.colouring.is_some() {
        colouring::by_field(ui, name, "One colour", &mut surface.colouring, dataset, (scales, maps));
    }
    is_removed
}
