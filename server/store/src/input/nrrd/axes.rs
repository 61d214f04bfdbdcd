//! What a NRRD's axes mean: three of space, and perhaps a fourth of time or of components.

use glam::{DAffine3, DMat3, DVec3};
use isostream_protocol::Grid;

use super::header::{Header, Vector};
use crate::error::grouped;
use crate::input::UNNAMED_FIELD;
use crate::limits;

pub(super) struct Axes {
    /// As the header gives them, fastest first.
    pub sizes: Vec<u64>,
    pub grid: Grid,
    /// The position of the axis that is not space: 3 if it is last or absent.
    pub extra: usize,
    pub field_names: Vec<String>,
    pub times: Vec<Option<f64>>,
}

/// What the header says of one axis. Unknown numbers are NaN.
#[derive(Clone)]
struct Axis {
    size: u64,
    kind: String,
    direction: Option<Vec<f64>>,
    spacing: f64,
    min: f64,
    max: f64,
    is_cell: bool,
}

impl Axis {
    fn is_space(&self) -> bool {
        matches!(self.kind.as_str(), "domain" | "space" | "none" | "???" | "")
    }

    /// The distance between samples and the position of the first, from the older per-axis fields.
    fn step_and_start(&self) -> (Option<f64>, f64) {
        let cells = if self.is_cell { self.size } else { self.size - 1 };
        let step = [self.spacing, (self.max - self.min) / cells as f64].into_iter().find(|step| step.is_finite());
        let inset = if self.is_cell { step.unwrap_or(1.0) / 2.0 } else { 0.0 };
        (step, if self.min.is_finite() { self.min + inset } else { 0.0 })
    }
}

impl Axes {
    pub fn of(header: &Header) -> Result<Self, String> {
        let mut axes = read_axes(header)?;
        let sizes: Vec<u64> = axes.iter().map(|axis| axis.size).collect();
        let origin = header.per_axis::<Vector>("space origin", 1)?.and_then(|mut origin| origin.remove(0).0);
        let origin = origin.unwrap_or_default();
        let (mut extra, mut field_names, mut times) = (3, vec![UNNAMED_FIELD.to_owned()], vec![None]);
        if axes.len() == 4 {
            extra = find_extra(&axes);
            let axis = axes.remove(extra);
            let is_time = axis.kind == "time" || extra == 3 && (axis.is_space() || axis.kind == "list");
            let (what, most) = if is_time { ("steps", limits::STEPS) } else { ("components", limits::FIELDS) };
            if axis.size > most as u64 {
                return Err(format!("it has {} {what}, but the limit is {}", grouped(axis.size), grouped(most as u64)));
            }
            if is_time {
                times = step_times(&axis, &origin);
            } else {
                field_names = component_names(&axis);
            }
        }
        if let Some(axis) = axes.iter().find(|axis| !axis.is_space() && axis.kind != "list") {
            return Err(format!("it has an axis of kind {:?} where a volume needs three of space", axis.kind));
        }
        Ok(Self { sizes, grid: place(&axes, &origin)?, extra, field_names, times })
    }
}

fn read_axes(header: &Header) -> Result<Vec<Axis>, String> {
    let dimension = header.require("dimension")?;
    let count = dimension.parse().ok().filter(|count| (2..=4).contains(count));
    let count =
        count.ok_or_else(|| format!("its dimension is {dimension:?}, but a volume has 3 axes, or 4 with time"))?;
    header.require("sizes")?;
    let sizes: Vec<u64> = header.per_axis("sizes", count)?.unwrap_or_default();
    if sizes.contains(&0) {
        return Err("one of its sizes is 0".into());
    }
    let numbers = |name| header.per_axis::<f64>(name, count).map(|all| all.unwrap_or(vec![f64::NAN; count]));
    let (spacings, mins, maxs) = (numbers("spacings")?, numbers("axis mins")?, numbers("axis maxs")?);
    let kinds = header.per_axis::<String>("kinds", count)?;
    let centers = header.per_axis::<String>("centers", count)?.or(header.per_axis("centerings", count)?);
    let directions = header.per_axis::<Vector>("space directions", count)?;
    let axis = |i: usize| Axis {
        size: sizes[i],
        kind: kinds.as_ref().map(|kinds| kinds[i].to_lowercase()).unwrap_or_default(),
        direction: directions.as_ref().and_then(|directions| directions[i].0.clone()),
        spacing: spacings[i],
        min: mins[i],
        max: maxs[i],
        is_cell: centers.as_ref().is_some_and(|centers| centers[i].eq_ignore_ascii_case("cell")),
    };
    Ok((0..count).map(axis).collect())
}

/// Which of four axes is not space: by its kind, else by its lack of a direction or spacing, else the last.
fn find_extra(axes: &[Axis]) -> usize {
    let lone = |lacks: &dyn Fn(&Axis) -> bool| {
        axes.iter().position(lacks).filter(|_| axes.iter().filter(|axis| lacks(axis)).count() == 1)
    };
    lone(&|axis| !axis.is_space())
        .or_else(|| lone(&|axis| axis.direction.is_none()))
        .or_else(|| lone(&|axis| axis.spacing.is_nan()))
        .unwrap_or(3)
}

fn step_times(axis: &Axis, origin: &[f64]) -> Vec<Option<f64>> {
    // In a space with time, it is the fourth coordinate of the direction and of the origin.
    let (step, start) = match axis.direction.as_ref().and_then(|direction| direction.get(3)) {
        Some(&step) => (Some(step), origin.get(3).copied().unwrap_or(0.0)),
        None => axis.step_and_start(),
    };
    (0..axis.size).map(|number| step.map(|step| start + step * number as f64).filter(|time| time.is_finite())).collect()
}

fn component_names(axis: &Axis) -> Vec<String> {
    let letters = match axis.kind.as_str() {
        "rgb-color" | "rgba-color" => "rgba",
        "vector" | "covariant-vector" | "normal" | "point" | "2-vector" | "3-vector" | "3-gradient" | "3-normal" => {
            "xyz"
        }
        _ => "",
    };
    let name = |number: usize| match letters.get(number..=number) {
        Some(letter) if axis.size as usize <= letters.len() => letter.to_owned(),
        _ => format!("component{number}"),
    };
    (0..axis.size as usize).map(name).collect()
}

fn place(axes: &[Axis], origin: &[f64]) -> Result<Grid, String> {
    let point = |parts: &[f64]| DVec3::from([0, 1, 2].map(|i| parts.get(i).copied().unwrap_or(0.0)));
    let (mut dims, mut columns, mut start) = ([1; 3], DVec3::AXES, point(origin));
    for (i, axis) in axes.iter().enumerate() {
        let most = grouped(limits::AXIS_SAMPLES);
        let size = u32::try_from(axis.size).ok().filter(|&size| size <= limits::AXIS_SAMPLES);
        dims[i] =
            size.ok_or_else(|| format!("it has {} samples on an axis, but the limit is {most}", grouped(axis.size)))?;
        if let Some(direction) = &axis.direction {
            columns[i] = point(direction);
        } else {
            let (step, first) = axis.step_and_start();
            columns[i] *= step.unwrap_or(1.0);
            start[i] += if origin.is_empty() { first } else { 0.0 };
        }
    }
    if axes.len() == 2 {
        columns[2] = columns[0].cross(columns[1]).normalize_or_zero();
    }
    Ok(Grid::placed(dims, DAffine3::from_mat3_translation(DMat3::from_cols(columns[0], columns[1], columns[2]), start)))
}
