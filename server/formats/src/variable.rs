//! What every reader gives: the arrays of a file, each with its place in the world and a way to read it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::{DAffine3, DMat3, DVec3};
use isostream_ingest::input::CellBox;
use isostream_protocol::Grid;
use isostream_store::{Clock, Label, grouped, limits};

use crate::fault::{Fault, Result};
use crate::fields::Coding;
use crate::layout::{Place, Role, Shape};
use crate::mesh::Piece;
use crate::placement::{Ruler, Uneven, aligned, common_unit};
use crate::remark::Remark;

/// More components than a store has fields may be the layers of a segmentation, or be chosen from.
const MOST_COMPONENTS: usize = 4096;

pub(crate) const CELLS_NOTE: &str = "its values are on cells, and become samples at the cells' centres";

/// It ends the name of an array on cells, if one on points has the same.
pub(crate) const CELLS_SUFFIX: &str = " (cells)";

/// Reads the numbers of one variable as they are stored.
pub(crate) trait Planes: Send {
    /// Fills `out` with whole z-planes of little-endian numbers, x fastest. Going forward is the fast way.
    fn read(&mut self, at: Place, out: &mut [u8]) -> Result<()>;
}

/// What a [`Planes`] may use.
#[derive(Clone, Debug)]
pub(crate) struct Allowance {
    pub memory: u64,
    pub scratch_folder: PathBuf,
}

impl Default for Allowance {
    fn default() -> Self {
        Self { memory: 64 << 20, scratch_folder: std::env::temp_dir() }
    }
}

/// Opens a variable's files. Until then it holds none, so a series may have more files than a process can open.
pub(crate) type Opener = Arc<dyn Fn(&Allowance) -> Result<Box<dyn Planes>> + Send + Sync>;

/// What an array has a value for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Centring {
    Points,
    Cells,
}

/// How readily a variable is read when the user names none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Standing {
    /// Never, and it is not listed: other variables are made of it.
    Part,
    /// Only if there is nothing else.
    Spare,
    /// If it shares the grid of a main one, or there is none.
    Side,
    Main,
}

/// The values of an array of an adaptive grid.
#[derive(Clone)]
pub(crate) struct OnBoxes {
    pub boxes: Arc<[CellBox]>,
    pub centring: Centring,
    /// Gives the part in the box of a number, as a variable of its own.
    pub open: Arc<dyn Fn(usize) -> Result<Variable> + Send + Sync>,
}

/// One array of a file: a volume, with perhaps several steps and components.
#[derive(Clone)]
pub(crate) struct Variable {
    /// What `--field` calls it. It is empty where a format has no names.
    pub name: String,
    /// Whether the names of its fields leave out its own.
    pub is_anonymous: bool,
    pub standing: Standing,
    pub grid: Grid,
    /// If it is an array of a mesh, its grid is one row of all values.
    pub on_mesh: Option<Centring>,
    /// If it is an array of an adaptive grid, its grid is that of the corners of the finest cells.
    pub on_boxes: Option<OnBoxes>,
    /// Whether its samples are the centres of cells.
    pub is_on_cells: bool,
    /// Whether its z is a height or some other quantity, which is seldom in proportion to its x and y.
    pub has_own_z: bool,
    /// Where the samples really lie, if not on `grid`.
    pub uneven: Option<Uneven>,
    pub space: Option<&'static str>,
    pub length_unit: Option<String>,
    pub times: Vec<Option<f64>>,
    /// What those times count, if the file says.
    pub clock: Option<Clock>,
    /// The names of its components. A scalar has one.
    pub components: Vec<String>,
    pub has_magnitude: bool,
    pub coding: Coding,
    pub unit: Option<String>,
    /// The names and colours of its values, if it is a segmentation.
    pub labels: Vec<Label>,
    pub remarks: Vec<Remark>,
    /// The files that hold its samples, if they are not the input itself.
    pub files: Vec<PathBuf>,
    /// The size of the largest piece that must be decoded whole, if that can be larger than a plane.
    pub chunk_bytes: u64,
    pub open: Opener,
}

impl Variable {
    /// A nameless variable with unit spacing, if `shape` is within the store's limits.
    pub fn new(shape: &Shape, coding: impl Into<Coding>, open: Opener) -> Result<Self> {
        let steps = shape.size(Role::Step);
        let components = shape.size(Role::Component);
        Self::check(shape)?;
        Ok(Self {
            name: String::new(),
            is_anonymous: false,
            standing: Standing::Main,
            grid: Grid::unit(shape.dims().map(|side| side as u32)),
            on_mesh: None,
            on_boxes: None,
            is_on_cells: false,
            has_own_z: false,
            uneven: None,
            space: None,
            length_unit: None,
            times: vec![None; steps as usize],
            clock: None,
            components: (0..components).map(|number| format!("component{number}")).collect(),
            has_magnitude: false,
            coding: coding.into(),
            unit: None,
            labels: Vec::new(),
            remarks: Vec::new(),
            files: Vec::new(),
            chunk_bytes: 0,
            open,
        })
    }

    /// Refuses a shape that is empty, or past the store's limits.
    pub fn check(shape: &Shape) -> Result<()> {
        let sides = shape.dims().map(|side| (side, limits::AXIS_SAMPLES as usize, "samples on an axis"));
        let others = [
            (shape.size(Role::Step), limits::STEPS, "steps"),
            (shape.size(Role::Component), MOST_COMPONENTS, "components"),
        ];
        for (size, most, what) in sides.into_iter().chain(others) {
            if size == 0 {
                refuse!("one of its sizes is 0");
            } else if size > most as u64 {
                refuse!("it has {} {what}, but the limit is {}", grouped(size), grouped(most as u64));
            }
        }
        Ok(())
    }

    pub fn place(&mut self, world_from_index: DAffine3) {
        self.grid = Grid::placed(self.grid.dims, world_from_index);
    }

    /// Takes one unit of length for axes that have `units`, and returns the factors that bring each axis to it.
    pub fn measure_in(&mut self, units: [Option<&str>; 3]) -> DVec3 {
        let (unit, factors) = common_unit(units).unwrap_or_else(|cause| {
            let is_map = units[..2].iter().all(|unit| unit.is_some_and(|unit| unit.starts_with("deg")));
            if is_map && self.grid.dims[2] == 1 {
                return (None, DVec3::ONE);
            } else if is_map {
                self.note(format!("{cause}, so a view starts with a scale for z"));
            } else {
                self.warn(format!("{cause}, so its proportions may be wrong. Give them with --spacing."));
            }
            self.has_own_z = true;
            (None, DVec3::ONE)
        });
        self.length_unit = unit;
        factors
    }

    /// Says what its times count.
    pub fn count_time_in(&mut self, clock: Clock) {
        if clock.unit.contains(" since ") && !clock.is_understood() {
            self.warn(format!("its unit of time, {clock}, is not understood. Its times are taken as they stand."));
        }
        self.clock =
            Some(clock).filter(|clock| !clock.unit.is_empty() && clock.to_string().len() <= limits::NAME_BYTES);
    }

    /// Gives its steps evenly spaced times.
    pub fn time(&mut self, start: f64, interval: f64) {
        if interval > 0.0 {
            let time = |step: usize| Some(start + interval * step as f64).filter(|time| time.is_finite());
            self.times = (0..self.times.len()).map(time).collect();
        }
    }

    /// Names the components, if `names` has enough and they differ.
    pub fn name_components(&mut self, names: &[impl AsRef<str>]) {
        let names: Vec<&str> = names.iter().take(self.components.len()).map(AsRef::as_ref).collect();
        let are_apart = names.iter().enumerate().all(|(i, name)| !name.is_empty() && !names[..i].contains(name));
        if names.len() == self.components.len() && are_apart {
            self.components = names.into_iter().map(String::from).collect();
        }
    }

    /// Takes two or three components as those of a vector.
    pub fn mark_vector(&mut self) {
        self.name_components(&["x", "y", "z"]);
        self.has_magnitude = matches!(self.components.len(), 2 | 3);
    }

    /// Takes it for an array of a simulation that is called `name`, which is a vector if it has two or three components.
    pub fn mark_simulated(&mut self, name: &str, centring: Centring) {
        self.mark_vector();
        let marks_ghosts = matches!(name, "vtkGhostType" | "vtkGhostLevels" | "avtGhostZones" | "ghostRank");
        self.standing = match centring {
            _ if self.components.len() > 4 || marks_ghosts => Standing::Spare,
            Centring::Points if name != "vtkValidPointMask" => Standing::Main,
            _ => Standing::Side,
        };
    }

    /// The positions of its samples along `axis`, in steps of its grid.
    pub fn positions(&self, axis: usize) -> Vec<f64> {
        let uneven = self.uneven.as_ref().and_then(|uneven| uneven.positions[axis].clone());
        uneven.unwrap_or_else(|| (0..self.grid.dims[axis]).map(f64::from).collect())
    }

    /// The same in steps of the grid of `other`, if the axes of both run the same way.
    pub fn positions_in(&self, other: &Self) -> Option<[Vec<f64>; 3]> {
        let map = other.grid.affine().inverse() * self.grid.affine();
        let step = DVec3::new(map.x_axis.x, map.y_axis.y, map.z_axis.z);
        let is_aligned = map.matrix3.abs_diff_eq(DMat3::from_diagonal(step), 1e-6) && step.min_element() > 0.0;
        let along =
            |axis: usize| self.positions(axis).iter().map(|own| own * step[axis] + map.translation[axis]).collect();
        (is_aligned && map.is_finite()).then(|| [0, 1, 2].map(along))
    }

    /// Places it along the world's axes, at `coordinates`. They count as even to within `tolerance` of a step.
    pub fn place_at(&mut self, coordinates: &[Vec<f64>; 3], tolerance: f64) -> Result<()> {
        let [x, y, z] = coordinates.each_ref().map(|along| Ruler::of(along, tolerance));
        let rulers = [x?, y?, z?];
        self.place(aligned(rulers.each_ref().map(|r| r.step).into(), rulers.each_ref().map(|r| r.start).into()));
        self.uneven = Uneven::among(&rulers, ["x", "y", "z"]);
        Ok(())
    }

    pub fn mark_complex(&mut self) {
        self.name_components(&["real", "imaginary"]);
        self.has_magnitude = self.components.len() == 2;
    }

    pub fn mark_colour(&mut self) {
        self.name_components(&["r", "g", "b", "a"]);
    }

    pub fn note(&mut self, text: impl Into<String>) {
        self.remarks.push(Remark::Note(text.into()));
    }

    pub fn warn(&mut self, text: impl Into<String>) {
        self.remarks.push(Remark::Warning(text.into()));
    }

    pub fn note_cells(&mut self) {
        self.is_on_cells = true;
        self.note(CELLS_NOTE);
    }
}

/// What one input holds.
#[derive(Default)]
pub(crate) struct Contents {
    /// The file or folder that messages name.
    pub path: PathBuf,
    pub variables: Vec<Variable>,
    /// Only a mesh has any.
    pub pieces: Vec<Piece>,
    /// The arrays that cannot be read, by name, each with the cause.
    pub unreadable: Vec<(String, String)>,
    /// Whether one of those is so because a file is damaged, and not because of its kind.
    pub is_damaged: bool,
    /// Its time in the series that lists it.
    pub listed_time: Option<f64>,
    /// Its number among the steps of its file, if that grows as a simulation runs.
    pub step_in_file: Option<usize>,
    /// The scale that a view of a mesh should start with.
    pub axis_scale: Option<[f64; 3]>,
    /// Whether it is a mesh with the cells of a grid.
    pub is_structured: bool,
    /// Whether it is a block of a larger mesh, and is known to have no solid cell.
    pub has_no_solids: bool,
    /// Why its arrays would give a wrong picture. They are then read only by name, with a warning.
    pub objection: Option<Objection>,
}

/// A convention that a file follows, and that is not read.
#[derive(Clone, Debug)]
pub(crate) struct Objection {
    /// What the file is, and what would be wrong. It reads on from the file's name, and ends without a full stop.
    pub cause: String,
    /// The way out, as whole sentences.
    pub advice: String,
}

impl Contents {
    pub fn of(path: &Path, variables: Vec<Variable>) -> Self {
        Self { path: path.into(), variables, ..Self::default() }
    }

    /// The same as step `number` of its file, at `time`.
    pub fn into_step(self, number: usize, time: Option<f64>) -> Self {
        Self { listed_time: time.filter(|time| time.is_finite()), step_in_file: Some(number), ..self }
    }

    /// What tells it from the other steps that are read from the same files.
    pub fn mark(&self) -> u64 {
        self.listed_time.map_or(self.step_in_file.unwrap_or(0) as u64, f64::to_bits)
    }

    /// Adds an array on points or on cells. One on cells may have the name of an earlier one on points.
    pub fn add_on(&mut self, name: &str, centring: Centring, variable: Result<Variable>) {
        let is_taken = centring == Centring::Cells && self.variables.iter().any(|known| known.name == name);
        self.add(&format!("{name}{}", if is_taken { CELLS_SUFFIX } else { "" }), variable);
    }

    /// Adds an array, so that one bad array does not bar the others.
    pub fn add(&mut self, name: &str, variable: Result<Variable>) {
        match variable {
            Ok(variable) => self.variables.push(Variable { name: name.into(), ..variable }),
            Err(Fault::Cause(cause)) => self.unreadable.push((name.into(), cause)),
            Err(fault) => {
                self.is_damaged = true;
                self.unreadable.insert(0, (name.into(), fault.into_cause()));
            }
        }
    }
}
