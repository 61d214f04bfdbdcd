//! From an array to a variable: which axis is which, where its samples lie, and when.

use std::collections::HashMap;
use std::path::Path;

use glam::DVec3;
use isostream_store::{Clock, grouped, limits};

use super::array::Array;
use super::axes::{self, Axis, Kind};
use super::container::Container;
use super::unused::Suspects;
use crate::Options;
use crate::fault::{Result, quoted};
use crate::layout::{Role, Shape, chunked};
use crate::placement::{Ruler, Uneven, affine, length_unit};
use crate::remark::Remark;
use crate::variable::{Contents, Standing, Variable};

/// How far, in steps, a coordinate may be from even. Gaussian latitudes are within this.
const TOLERANCE: f64 = 0.02;
/// Chunks that were never written take no room. An array that is nearly all such would fill the disk for nothing.
const MOST_SPARSENESS: u64 = 1 << 20;
/// What an array or an attribute that holds the time is called.
const TIME_NAMES: [&str; 5] = ["time", "Time", "TIME", "times", "sim_time"];

pub(crate) struct Catalogue<'a> {
    container: &'a Container,
    /// Coordinates that have been read, by name, as most arrays share theirs.
    known: HashMap<&'a str, Option<Vec<f64>>>,
    /// Whether a map over time is a flat grid with steps, and not a volume.
    is_flat: bool,
}

impl<'a> Catalogue<'a> {
    pub fn new(container: &'a Container) -> Self {
        Self { container, known: HashMap::new(), is_flat: false }
    }

    /// Each array of two or more axes, by its names and its coordinates. With `warns`, what goes unused is pointed out.
    pub fn contents(container: &'a Container, path: &Path, options: &Options, warns: bool) -> Contents {
        let mut catalogue = Self { is_flat: options.is_flat, ..Self::new(container) };
        let suspects = Suspects::in_container(container);
        let mut contents = Contents::of(path, Vec::new());
        for array in container.arrays.iter().filter(|array| array.shape.len() > 1) {
            let variable = catalogue.variable(array).map(|mut variable| {
                let warnings = if warns { suspects.warnings(container, array, &variable) } else { Vec::new() };
                variable.remarks.extend(warnings);
                variable
            });
            contents.add(&array.name, variable);
        }
        contents
    }

    pub fn variable(&mut self, array: &Array) -> Result<Variable> {
        let kind = |axis| self.ruler(array, axis).and_then(Array::kind).or(Kind::named(&array.label(axis)));
        let settled =
            |kind: Option<Kind>| if self.is_flat && kind == Some(Kind::Time) { Some(Kind::Steps) } else { kind };
        let kinds: Vec<_> = (0..array.shape.len()).map(kind).map(settled).collect();
        let (mut variable, shape) = self.unplaced(array, &kinds)?;
        if axes::ends_in_components(&shape) {
            variable.mark_vector();
        }
        let space = Role::SPACE.map(|role| shape.position(role));
        if space[2].is_some_and(|axis| kinds[axis] == Some(Kind::Time)) {
            variable.standing = Standing::Side;
        } else {
            self.set_times(&mut variable, array, &shape);
        }
        self.place(&mut variable, array, space, &kinds);
        Ok(variable)
    }

    /// The variable of `array` with unit spacing and no times, and its shape. `kinds` says what its axes are.
    pub fn unplaced(&self, array: &Array, kinds: &[Option<Kind>]) -> Result<(Variable, Shape)> {
        let axis = |(axis, &size): (usize, &u64)| Axis { size, kind: kinds.get(axis).copied().flatten() };
        let (shape, remark) = axes::shape(&array.shape.iter().enumerate().map(axis).collect::<Vec<_>>())?;
        let coding = array.coding()?;
        Variable::check(&shape)?;
        let bytes = shape.bytes(coding.stored)?;
        if bytes / MOST_SPARSENESS > self.container.stored_bytes.max(1024) {
            let has = grouped(self.container.stored_bytes);
            let needs = grouped(bytes);
            refuse!("its files have {has} bytes, but {shape} {} needs {needs}. Its data is missing.", coding.stored);
        }
        let chunk: Vec<u64> = array.chunk.iter().rev().copied().collect();
        let open = chunked::opener(&shape, &chunk, coding.stored.bytes(), array.open.clone())?;
        let mut variable = Variable::new(&shape, coding, open)?;
        variable.chunk_bytes = chunk.iter().product::<u64>() * array.coding.stored.bytes() as u64;
        variable.remarks.extend(remark);
        variable.unit = array.attributes.text("units").or(array.attributes.text("unit")).map(String::from);
        Ok((variable, shape))
    }

    /// The array of coordinates for an axis: the nearest of its name, in the array's group or above.
    pub fn ruler(&self, array: &Array, axis: usize) -> Option<&'a Array> {
        let size = array.shape[axis];
        let fits =
            |ruler: &&Array| matches!(ruler.shape[..], [length] if length >= size && size <= limits::STEPS as u64);
        let names = array.dimensions.get(axis).cloned().into_iter().chain([array.label(axis)]);
        names.filter(|name| !name.is_empty()).find_map(|name| self.container.near(array, &name).find(fits))
    }

    /// The first `count` values of an array of coordinates.
    fn coordinates(&mut self, ruler: &'a Array, count: usize) -> Option<Vec<f64>> {
        self.known.entry(&ruler.name).or_insert_with(|| ruler.values().ok()).as_ref()?.get(..count).map(Vec::from)
    }

    /// Takes the times from the coordinates of the axis of steps, from an array of as many times, or from an attribute.
    fn set_times(&mut self, variable: &mut Variable, array: &Array, shape: &Shape) {
        let steps = variable.times.len();
        let axis = shape.position(Role::Step).filter(|&axis| array.shape[axis] == steps as u64);
        let auxiliary = array.attributes.text("coordinates").unwrap_or_default().split_whitespace();
        let auxiliary = auxiliary.flat_map(|name| self.container.near(array, name));
        let named = TIME_NAMES.iter().flat_map(|name| self.container.near(array, name));
        let others = auxiliary.filter(|other| other.kind() == Some(Kind::Time)).chain(named);
        let mut others = others.filter(|other| other.shape.len() <= 1 && other.count() == steps as u64);
        if let Some(ruler) = axis.and_then(|axis| self.ruler(array, axis)).or(others.next()) {
            let Some(times) = self.coordinates(ruler, steps) else {
                return variable.warn(format!("its times in {} cannot be read", quoted(&ruler.name)));
            };
            variable.times = times.into_iter().map(|time| time.is_finite().then_some(time)).collect();
            let calendar = ruler.attributes.text("calendar").map(String::from);
            variable.count_time_in(Clock { unit: ruler.attributes.text("units").unwrap_or_default().into(), calendar });
        } else if steps == 1 {
            let mut owners = self.container.attributes_around(array);
            let time = owners.find_map(|attributes| TIME_NAMES.iter().find_map(|name| attributes.number(name)));
            variable.times[0] = time.filter(|time| time.is_finite());
        }
    }

    /// Places `variable`, whose x, y and z are the axes `space` of `array`.
    fn place(&mut self, variable: &mut Variable, array: &Array, space: [Option<usize>; 3], kinds: &[Option<Kind>]) {
        let arrays = space.map(|axis| self.ruler(array, axis?));
        let mut rulers = [0, 1, 2].map(|_| Ruler { start: 0.0, step: 1.0, uneven: None });
        let mut factors = variable.measure_in(arrays.map(|ruler| ruler?.attributes.text("units")));
        for (i, ruler) in arrays.iter().enumerate().filter_map(|(i, ruler)| Some((i, (*ruler)?))) {
            let values = self.coordinates(ruler, variable.grid.dims[i] as usize);
            let name = quoted(&ruler.name);
            match values.and_then(|values| Ruler::of(&values, TOLERANCE).ok()) {
                Some(found) => rulers[i] = found,
                None => {
                    variable.warn(format!("its coordinates {name} are unreadable or out of order, so indices stand in"))
                }
            }
            if ruler.attributes.has("formula_terms") {
                variable.warn(format!(
                    "its levels {name} follow the terrain by a formula, which is not applied. Its z is not a height."
                ));
            }
            if ruler.points_down() {
                factors[i] = -factors[i];
                variable.note(format!("its coordinates {name} grow downwards, so z is their negative"));
            }
        }
        if arrays.iter().all(Option::is_none)
            && let Some((stated, unit)) = stated_rulers(array, space)
        {
            (rulers, variable.length_unit) = (stated, unit);
        } else if arrays.iter().zip(space).any(|(ruler, axis)| ruler.is_none() && axis.is_some()) {
            variable.remarks.push(Remark::NoSpacing);
        }
        let world = axes::world_axes(space.map(|axis| kinds[axis?]));
        let along = [0, 1, 2].map(|i| DVec3::AXES[world[i]] * factors[i]);
        let steps = [0, 1, 2].map(|i| along[i] * rulers[i].step + 0.0);
        variable.place(affine(steps, (0..3).map(|i| along[i] * rulers[i].start).sum()));
        let names = space.map(|axis| axis.map(|axis| array.label(axis)).unwrap_or_default());
        variable.uneven = Uneven::among(&rulers, names.each_ref().map(String::as_str));
        variable.has_own_z |= arrays[2].is_some_and(|ruler| ruler.attributes.has("positive") || ruler.points_down());
        if let Some(uneven) = &mut variable.uneven {
            uneven.cause = format!("it is {} on a stretched grid: {}", self.container.format, uneven.cause);
        }
    }
}

/// The rulers of the axes `space` and their unit, if an attribute of `array` has a spacing for each axis in order.
///
/// Fiji and ilastik write `element_size_um`. Tools for connectomics write `resolution` and `offset`.
fn stated_rulers(array: &Array, space: [Option<usize>; 3]) -> Option<([Ruler; 3], Option<String>)> {
    let attributes = &array.attributes;
    let along = |name: &str| match attributes.numbers(name) {
        &[z, y, x] => Some([x, y, z]),
        all if all.len() == array.shape.len() => Some([all[space[0]?], all[space[1]?], all[space[2]?]]),
        _ => None,
    };
    let in_micrometres = along("element_size_um");
    let steps =
        in_micrometres.or(along("resolution")).or(along("voxel_size").filter(|_| attributes.has("axis_names")))?;
    let starts = along("offset").filter(|_| in_micrometres.is_none()).unwrap_or_default();
    let units = attributes.texts("units");
    let unit = units.last().filter(|last| units.len() >= 3 && units.ends_with(&[**last; 3])).copied();
    let unit = in_micrometres.map(|_| "µm").or(unit).and_then(length_unit);
    let rulers = [0, 1, 2].map(|i| Ruler { start: starts[i], step: steps[i], uneven: None });
    steps.iter().all(|step| step.is_normal()).then_some((rulers, unit))
}
