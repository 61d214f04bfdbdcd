//! AMReX's plotfiles: a folder with a `Header`, and for each level a list of boxes and the files of their values.
//!
//! AMReX calls the values of one box a FAB. It has one component after another, each with x fastest.

use std::io::{BufRead, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::{DVec3, I64Vec3};
use isostream_store::{SampleType, grouped, limits};

use crate::adaptive::{Levels, StatedBox, octaves_of};
use crate::fault::{Result, quoted, within};
use crate::files;
use crate::header::{Text, text};
use crate::layout::{Framing, NdArray};
use crate::variable::{Centring, Contents, Variable};

pub(crate) const HEADER: &str = "Header";
const MOST_COMPONENTS: u64 = 4096;
const MOST_LEVELS: u64 = 30;

pub(crate) fn recognizes(text: &str) -> bool {
    ["hyperclaw-", "navierstokes-v", "cartgrid-v"].iter().any(|mark| text.starts_with(mark))
}

/// A box of indices.
#[derive(Clone, Copy, PartialEq)]
struct IndexBox {
    first: I64Vec3,
    last: I64Vec3,
    /// Along which axes its indices count points and not cells.
    is_nodal: I64Vec3,
}

impl IndexBox {
    /// From nine numbers, as in `((0,0,0) (15,15,19) (0,0,0))`, or from the six of a flat box.
    fn of(numbers: &[i64]) -> Option<Self> {
        let dimensions = [2, 3].into_iter().find(|dimensions| numbers.len() == 3 * dimensions)?;
        let part = |number: usize| I64Vec3::from(padded(&numbers[number * dimensions..][..dimensions]));
        let [first, last, is_nodal] = [0, 1, 2].map(part);
        first.cmple(last).all().then_some(Self { first, last, is_nodal })
    }

    fn size(self) -> I64Vec3 {
        self.last - self.first + 1
    }
}

/// Two or three `numbers`, with zero for a missing z.
fn padded<T: Copy + Default>(numbers: &[T]) -> [T; 3] {
    [0, 1, 2].map(|axis| numbers.get(axis).copied().unwrap_or_default())
}

/// The whole numbers in `line`, whatever stands between them.
fn integers(line: &str) -> Vec<i64> {
    line.split(|c: char| !c.is_ascii_digit() && c != '-')
        .filter_map(|word| word.parse::<i32>().ok())
        .map(i64::from)
        .collect()
}

/// How numbers are stored, and whether they are big-endian.
#[derive(Clone, Copy)]
struct Real(SampleType, bool);

impl Real {
    /// From the start of `((8, (64 11 52 0 1 12 0 1023)),(8, (8 7 6 5 4 3 2 1)))`, and the numbers after that.
    fn of(numbers: &[i64]) -> Option<(Self, &[i64])> {
        let (dtype, order) = match numbers {
            [8, 64, 11, 52, _, _, _, _, _, 8, order @ ..] => (SampleType::F64, order),
            [8, 32, 8, 23, _, _, _, _, _, 4, order @ ..] => (SampleType::F32, order),
            _ => return None,
        };
        let (order, rest) = order.split_at_checked(dtype.bytes())?;
        (order.is_sorted() || order.iter().rev().is_sorted()).then_some((Self(dtype, order[0] == 1), rest))
    }
}

/// Where the values of one box are.
struct Fab {
    valid: IndexBox,
    file: Arc<Path>,
    offset: u64,
    /// Its numbers and its layers of ghost cells, if no line before its values states them.
    bare: Option<(Real, I64Vec3)>,
}

impl Fab {
    /// The values of its valid cells, as an array over the components.
    fn values(&self, components: u64) -> Result<NdArray> {
        let (Real(dtype, big_endian), whole, start) = match self.bare {
            Some((real, ghosts)) => (
                real,
                IndexBox { first: self.valid.first - ghosts, last: self.valid.last + ghosts, ..self.valid },
                self.offset,
            ),
            None => self.read_line(components)?,
        };
        let slowest_first = |count: u64, sides: I64Vec3| [count, sides.z as u64, sides.y as u64, sides.x as u64];
        let framing = Framing { start, ..Framing::default() };
        let all = NdArray::in_file(
            self.file.to_path_buf(),
            framing,
            slowest_first(components, whole.size()).into(),
            dtype,
            big_endian,
        )?;
        all.slab(
            &slowest_first(0, self.valid.first - whole.first),
            &[1; 4],
            &slowest_first(components, self.valid.size()),
        )
    }

    /// What the line before its values says, and where those start.
    fn read_line(&self, components: u64) -> Result<(Real, IndexBox, u64)> {
        let mut file = files::open(&self.file)?;
        let mut line = Vec::new();
        file.seek(SeekFrom::Start(self.offset))?;
        file.take(512).read_until(b'\n', &mut line)?;
        let numbers = integers(&text::narrow(&line));
        let stated = Real::of(&numbers).filter(|_| line.starts_with(b"FAB")).and_then(|(real, rest)| {
            let (&count, corners) = rest.split_last()?;
            let whole = IndexBox::of(corners).filter(|_| count as u64 == components)?;
            let holds = whole.first.cmple(self.valid.first).all() && whole.last.cmpge(self.valid.last).all();
            holds.then_some((real, whole, self.offset + line.len() as u64))
        });
        Ok(stated.ok_or_else(|| {
            format!(
                "it does not have the box at byte {} that its level lists. It is cut short or damaged.",
                grouped(self.offset)
            )
        })?)
    }
}

/// Opens a plotfile's folder, or the header in it.
pub(crate) fn open(path: &Path) -> Result<Contents> {
    let header = if path.is_dir() { path.join(HEADER) } else { path.into() };
    within(&header, || read(path, &header))
}

fn read(path: &Path, header: &Path) -> Result<Contents> {
    let mut text = Text::open(header)?;
    let text = &mut text;
    text.entry("version")?;
    let names = (0..count(text, "number of variables", MOST_COMPONENTS)?)
        .map(|_| text.entry("names"))
        .collect::<Result<Vec<_>>>()?;
    let dimensions = count(text, "number of dimensions", 3)? as usize;
    if dimensions < 2 {
        refuse!("it is an AMReX plotfile of one dimension, so there is nothing to contour");
    }
    let time = text::numbers("time", &text.entry("time")?, 1)?[0];
    let levels = 1 + count(text, "finest level", MOST_LEVELS)? as usize;
    let mut corner =
        |what| text::numbers(what, &text.entry(what)?, dimensions).map(|numbers| DVec3::from(padded(&numbers)));
    let bounds = [corner("lower corner")?, corner("upper corner")?];
    text.entry("refinement ratios")?;
    let domains: Option<Vec<IndexBox>> =
        integers(&text.entry("domains")?).chunks(3 * dimensions).map(IndexBox::of).collect();
    let domains =
        domains.filter(|domains| domains.len() >= levels).ok_or("it lacks the domain of one of its levels")?;
    (0..=levels).try_for_each(|_| text.entry("cell sizes").map(drop))?;
    if count(text, "coordinate system", 2)? != 0 {
        refuse!("its coordinates are cylindrical or spherical, and only Cartesian ones are read");
    }
    text.entry("boundary width")?;

    let cells_of = |own: IndexBox| own.size() - own.is_nodal - I64Vec3::Z * i64::from(dimensions == 2);
    let mut stated = Vec::new();
    let mut fabs = Vec::new();
    let mut lists = Vec::new();
    for (level, &domain) in domains[..levels].iter().enumerate() {
        let line = text.entry("levels")?;
        let boxes = integers(&line)
            .get(1)
            .copied()
            .filter(|&boxes| boxes >= 0)
            .ok_or("one of its levels states no number of boxes")?;
        (0..=dimensions as i64 * boxes).try_for_each(|_| text.entry("boxes").map(drop))?;
        let list = files::beside(header, &format!("{}_H", text.entry("files")?))?;
        let own = within(&list, || read_level(&list, names.len() as u64, dimensions))?;
        if own.len() as i64 != boxes {
            refuse!(
                "it says that level {level} has {boxes} boxes, but {} lists {}",
                quoted(&list.to_string_lossy()),
                own.len()
            );
        }
        let octaves = octaves_of(cells_of(domain).as_dvec3() / cells_of(domains[0]).as_dvec3())?;
        stated.extend(own.iter().map(|fab| StatedBox {
            octaves,
            first: fab.valid.first - domain.first,
            cells: cells_of(fab.valid),
        }));
        // Each level is checked alone too, so that a fault names its list.
        within(&list, || Levels::new(bounds, cells_of(domains[0]), &stated[fabs.len()..]))?;
        fabs.extend(own);
        lists.push(list);
    }
    let levels = Levels::new(bounds, cells_of(domains[0]), &stated)?;
    let centring = match fabs[0].valid.is_nodal {
        kind if fabs.iter().any(|fab| fab.valid.is_nodal != kind) => refuse!("its boxes differ in their centring"),
        I64Vec3::ZERO => Centring::Cells,
        kind if kind == padded(&[1; 3][..dimensions]).into() => Centring::Points,
        _ => refuse!("its values lie on faces or edges, and only cells and points are read"),
    };
    let components = names.len() as u64;
    check_last_in_each_file(&fabs, components)?;
    let fabs: Arc<[Fab]> = fabs.into();
    let mut contents = Contents { listed_time: Some(time), ..Contents::of(path, Vec::new()) };
    for (name, component) in names.iter().zip(0..) {
        let fabs = fabs.clone();
        let open = move |number: usize| {
            let fab = &fabs[number];
            within(&fab.file, || {
                fab.values(components)?.entry(component)?.variable(fab.valid.size().as_u64vec3().into())
            })
        };
        contents
            .add(name, levels.variable(centring, open).map(|variable| Variable { files: lists.clone(), ..variable }));
    }
    Ok(contents)
}

fn count(text: &mut Text, what: &str, most: u64) -> Result<u64> {
    let count = text::counts(what, &text.entry(what)?, 1)?[0];
    if count > most {
        refuse!("its {what} is {count}, but the limit is {}", grouped(most));
    }
    Ok(count)
}

/// Refuses at once a file that is cut short.
fn check_last_in_each_file(fabs: &[Fab], components: u64) -> Result<()> {
    let mut sorted: Vec<&Fab> = fabs.iter().collect();
    sorted.sort_by_key(|fab| (fab.file.as_os_str(), fab.offset));
    let mut lasts = sorted.chunk_by(|a, b| a.file == b.file).filter_map(<[_]>::last);
    lasts.try_for_each(|fab| within(&fab.file, || fab.values(components).map(drop)))
}

/// The boxes in a level's list, which is called like `Cell_H`.
fn read_level(list: &Path, components: u64, dimensions: usize) -> Result<Vec<Fab>> {
    let mut text = Text::open(list)?;
    let text = &mut text;
    let has_lines = count(text, "version", 4)? == 1;
    text.entry("kind")?;
    if count(text, "number of components", MOST_COMPONENTS)? != components {
        refuse!("it does not have the {components} variables that the plotfile's header names");
    }
    let ghosts = match integers(&text.entry("ghost cells")?)[..] {
        [all] if all >= 0 => padded(&[all; 3][..dimensions]).into(),
        ref each if each.len() == dimensions && each.iter().all(|&own| own >= 0) => I64Vec3::from(padded(each)),
        _ => refuse!("its number of ghost cells is unreadable"),
    };
    let stated =
        integers(&text.entry("boxes")?).first().copied().filter(|count| (1..=limits::BOXES as i64).contains(count));
    let mut boxes = Vec::new();
    for _ in 0..stated.ok_or_else(|| format!("its number of boxes must be 1 to {}", grouped(limits::BOXES as u64)))? {
        let line = text.entry("boxes")?;
        boxes.push(
            IndexBox::of(&integers(&line)).ok_or_else(|| format!("it has {} where it needs a box", quoted(&line)))?,
        );
    }
    if text.entry("files")? != ")" || count(text, "number of files", u64::MAX)? != boxes.len() as u64 {
        refuse!("it does not list as many boxes as it says");
    }
    let mut fabs: Vec<Fab> = Vec::new();
    let mut found = std::collections::HashMap::<String, Arc<Path>>::new();
    for valid in boxes {
        let line = text.entry("files")?;
        let ["FabOnDisk:", name, offset] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            refuse!("it has {} where it needs a file and an offset", quoted(&line));
        };
        let file = found.get(name).cloned().map_or_else(|| files::beside(list, name).map(PathBuf::into), Ok)?;
        found.entry(name.into()).or_insert(file.clone());
        fabs.push(Fab { valid, file, offset: text::counts("offset", offset, 1)?[0], bare: None });
    }
    if !has_lines {
        let mut line = String::new();
        while !line.starts_with("((") {
            line = text.entry("type of number")?;
        }
        let (real, _) = Real::of(&integers(&line)).ok_or("its numbers are not IEEE floats")?;
        fabs.iter_mut().for_each(|fab| fab.bare = Some((real, ghosts)));
    }
    Ok(fabs)
}
