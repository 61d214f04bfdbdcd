//! The legends. They fill a column at the picture's right from the top, and then further columns to its left.

use std::collections::BTreeSet;

use eframe::egui::{self, Align2, Color32, Painter, Pos2, Rect, Stroke, Vec2, pos2, vec2};
use isostream_connection::Scene;
use isostream_protocol::{Axis, DatasetInfo, limits};

use super::annotator::{Annotator, MARGIN, colour};
use crate::look::colouring::Colouring;
use crate::look::{ColourMap, Rgb, level_colour};
use crate::{Look, text};

// These are in points.
const BAR_WIDTH: f32 = 14.0;
const BAR_HEIGHTS: std::ops::RangeInclusive<f32> = 56.0..=220.0;
const TITLE_HEIGHT: f32 = 28.0;
/// What the lowest label of a bar takes below it.
const FOOT_HEIGHT: f32 = 8.0;
/// The distance from a label to its bar or swatch.
const LABEL_GAP: f32 = 8.0;
const SWATCH_PITCH: f32 = 19.0;
/// Isolines that would be closer than this on a bar are not marked.
const LEAST_ISOLINE_PITCH: f32 = 4.0;

struct Legend {
    title: String,
    /// The map that its bar shows. Without one it has swatches.
    map: Option<ColourMap>,
    /// The height of its bar or its swatches.
    height: f32,
    /// Each label's distance from the top, its text, and its swatch if it has one.
    rows: Vec<(f32, String, Option<Rgb>)>,
    /// The distance from the top of each isoline that its bar marks.
    isolines: Vec<f32>,
}

/// Paints all legends of `look` within `room`.
pub(super) fn paint(annotator: &Annotator, room: Rect, look: &Look, dataset: &DatasetInfo, scene: Option<&Scene>) {
    let legends = match scene.filter(|_| look.levels) {
        Some(scene) => vec![Legend::of_levels(scene)],
        None => of_data(room.height(), look, dataset),
    };
    let sizes: Vec<_> = legends.iter().map(|legend| legend.size(annotator)).collect();
    legends.iter().zip(corners(&sizes, room)).for_each(|(legend, corner)| legend.paint(annotator, corner));
}

/// The legends of the fields and of the materials, for columns of `height`.
fn of_data(height: f32, look: &Look, dataset: &DatasetInfo) -> Vec<Legend> {
    let name = |id: i64| dataset.materials.iter().find(|material| material.id == id).map(|found| found.name.clone());
    let materials = look.coloured_materials().take(limits::MATERIALS + 1);
    let materials = Legend::of_swatches("Materials", materials.filter_map(|look| Some((look.colour, name(look.id)?))));
    // A list that is cut short would mislead.
    let materials = Some(materials).filter(|list| !list.rows.is_empty() && list.whole_height() <= height);
    let colourings = look.colourings();
    let for_bars = height + MARGIN - materials.as_ref().map_or(0.0, |list| list.whole_height() + MARGIN);
    let for_each = (for_bars / colourings.len() as f32 - MARGIN - TITLE_HEIGHT - FOOT_HEIGHT).floor();
    let bar_height = for_each.clamp(*BAR_HEIGHTS.start(), *BAR_HEIGHTS.end());
    colourings
        .into_iter()
        .map(|colouring| Legend::of_field(colouring, bar_height, look, dataset))
        .chain(materials)
        .collect()
}

/// The top right corner of each of the boxes with `sizes`, such that none covers another.
fn corners(sizes: &[Vec2], room: Rect) -> Vec<Pos2> {
    let mut corner = room.right_top();
    let mut column_width = 0f32;
    let place = |size: &Vec2| {
        if corner.y > room.top() && corner.y + size.y > room.bottom() {
            corner = pos2(corner.x - std::mem::take(&mut column_width) - MARGIN, room.top());
        }
        let own = corner;
        corner.y += size.y + MARGIN;
        column_width = column_width.max(size.x);
        own
    };
    sizes.iter().map(place).collect()
}

impl Legend {
    fn of_field(colouring: &Colouring, height: f32, look: &Look, dataset: &DatasetInfo) -> Self {
        let field = dataset.fields.iter().find(|field| field.name == colouring.field);
        let axis = colouring.axis(dataset, &look.scales);
        let from_top = |value| (1.0 - axis.place(value) as f32) * height;
        let row = |value| (from_top(value), text::value(value, axis.span_at(value)), None);
        let is_sliced = look.cuts.slices.iter().any(|slice| slice.colouring.as_ref() == Some(colouring));
        let mut isolines = look.isoline_values(colouring);
        if !is_sliced || isolines.len() as f32 * LEAST_ISOLINE_PITCH > height {
            isolines.clear();
        }
        Self {
            title: text::with_unit(&colouring.field, field.and_then(|field| field.unit.as_deref())),
            map: Some(colouring.map),
            height,
            rows: ticks(axis, height).into_iter().map(row).collect(),
            isolines: isolines.into_iter().map(from_top).filter(|place| (0.0..=height).contains(place)).collect(),
        }
    }

    fn of_levels(scene: &Scene) -> Self {
        let levels: BTreeSet<_> = scene.parts.iter().flat_map(|part| part.chunks()).map(|chunk| chunk.level).collect();
        Self::of_swatches(
            "Samples a cell",
            levels.into_iter().map(|level| (level_colour(level), (1u32 << level).to_string())),
        )
    }

    fn of_swatches(title: &str, swatches: impl Iterator<Item = (Rgb, String)>) -> Self {
        let row = |(number, (fill, text))| (4.0 + SWATCH_PITCH * number as f32, text, Some(fill));
        let rows: Vec<_> = swatches.enumerate().map(row).collect();
        Self {
            title: title.into(),
            map: None,
            height: rows.last().map_or(0.0, |row| row.0),
            rows,
            isolines: Vec::new(),
        }
    }

    fn whole_height(&self) -> f32 {
        TITLE_HEIGHT + self.height + FOOT_HEIGHT
    }

    fn size(&self, annotator: &Annotator) -> Vec2 {
        let widths = self.rows.iter().map(|(_, text, _)| annotator.size_of(text).x + LABEL_GAP + BAR_WIDTH);
        vec2(widths.fold(annotator.size_of(&self.title).x, f32::max), self.whole_height())
    }

    fn paint(&self, annotator: &Annotator, corner: Pos2) {
        let &Annotator { painter, ink, .. } = annotator;
        annotator.label(corner, Align2::RIGHT_TOP, &self.title, ink);
        let bar = Rect::from_min_size(corner + vec2(-BAR_WIDTH, TITLE_HEIGHT), vec2(BAR_WIDTH, self.height));
        if let Some(map) = self.map {
            gradient(painter, bar, map);
            painter.rect_stroke(bar, 0.0, Stroke::new(1.0, ink.gamma_multiply(0.5)), egui::StrokeKind::Outside);
        }
        for from_top in &self.isolines {
            for (width, colour) in [(3.0, Color32::from_white_alpha(70)), (1.0, Color32::BLACK)] {
                painter.hline(bar.x_range(), bar.top() + from_top, (width, colour));
            }
        }
        for (from_top, text, swatch) in &self.rows {
            let at = bar.left_top() + vec2(0.0, *from_top);
            let patch = Rect::from_center_size(pos2(bar.center().x, at.y), Vec2::splat(BAR_WIDTH));
            match swatch {
                Some(fill) => painter.rect_filled(patch, 2.0, colour(*fill)),
                None => painter.line_segment([at, at - vec2(4.0, 0.0)], Stroke::new(1.0, ink)),
            };
            annotator.label(at - vec2(LABEL_GAP, 0.0), Align2::RIGHT_CENTER, text, ink);
        }
    }
}

/// The ends of `axis` and some round values between, which are well apart on a bar of `height` points.
fn ticks(axis: Axis, height: f32) -> Vec<f64> {
    /// The height of a label, in points.
    const CLEARANCE: f32 = 16.0;
    /// About how far apart ticks should be, in points.
    const PITCH: f32 = 64.0;
    let [first, last] = axis.range;
    let low = first.min(last);
    let reach = first.abs().max(last.abs());
    let least = axis.knee.map_or(reach, |knee| if first * last > 0.0 { first.abs().min(last.abs()) } else { knee });
    let decades = (reach / least).log10();
    let round: Vec<f64> = if decades >= 1.0 {
        let sides = if first * last < 0.0 { 2.0 } else { 1.0 };
        let stride = (sides * decades * f64::from(PITCH / 2.0 / height)).ceil() as usize;
        let powers = (least.log10().ceil() as i32..=reach.log10() as i32).filter(|power| power % stride as i32 == 0);
        [0.0].into_iter().chain(powers.flat_map(|power| [10f64.powi(power), -(10f64.powi(power))])).collect()
    } else {
        let step = text::round_down((last - first).abs() * f64::from(PITCH / height));
        (0..16).map(|tick| ((low / step).ceil() + f64::from(tick)) * step).collect()
    };
    let mut ticks = vec![first, last];
    for value in round.into_iter().filter(|&value| value > low && value < first.max(last)) {
        if ticks.iter().all(|&known| (axis.place(known) - axis.place(value)).abs() as f32 * height > CLEARANCE) {
            ticks.push(value);
        }
    }
    ticks
}

/// Fills `rect` with `map`, rising upwards if it is tall and otherwise to the right.
pub(crate) fn gradient(painter: &Painter, rect: Rect, map: ColourMap) {
    const STEPS: u32 = 32;
    let mut mesh = egui::Mesh::default();
    for step in 0..=STEPS {
        let share = step as f32 / STEPS as f32;
        for side in [0.0, 1.0] {
            let at = if rect.height() > rect.width() { vec2(side, 1.0 - share) } else { vec2(share, side) };
            mesh.colored_vertex(rect.min + rect.size() * at, colour(Rgb(map.at(share.into()))));
        }
    }
    (0..2 * STEPS).for_each(|first| mesh.add_triangle(first, first + 1, first + 2));
    painter.add(mesh);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legends_stay_in_their_room_and_apart_however_many_they_are() {
        let room = Rect::from_min_size(pos2(16.0, 16.0), vec2(900.0, 250.0));
        let sizes: Vec<_> =
            (0..9u8).map(|number| vec2(40.0 + 9.0 * f32::from(number % 4), 92.0 + f32::from(number))).collect();
        let boxes: Vec<_> = corners(&sizes, room)
            .into_iter()
            .zip(sizes)
            .map(|(at, size)| Align2::RIGHT_TOP.anchor_size(at, size))
            .collect();
        for (number, own) in boxes.iter().enumerate() {
            assert!(room.contains_rect(*own) && boxes[..number].iter().all(|other| !other.intersects(*own)));
        }
    }
}
