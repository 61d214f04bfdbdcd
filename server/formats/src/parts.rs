//! Joining the parts of one step: the blocks of a multi-block file, or the files of the ranks of a parallel run.
//!
//! Grids that tile one grid become that grid. Even grids whose spacings differ by powers of two become an adaptive grid.
//! All else becomes one mesh.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::{DAffine3, DMat3, DVec3, I64Vec3, U64Vec3};
use isostream_store::SampleType;

use crate::adaptive::Levels;
use crate::fault::{Result, quoted, within};
use crate::fields::derived::{PlaneReader, computed};
use crate::layout::mosaic;
use crate::mesh::{Piece, arrays};
use crate::variable::{CELLS_SUFFIX, Centring, Contents, Standing, Variable};
use crate::vtk::ghosts;
use crate::{Joined, Options};

/// How far, in steps, the samples of two parts may be apart and still be the same, or a coordinate be from even.
const TOLERANCE: f64 = 0.01;

/// How a part is opened if it is a grid.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Grid,
    /// As a grid whose ghost cells keep their values.
    Box,
    Mesh,
}

impl Form {
    /// A grid that is appended to meshes becomes one of them.
    pub fn of(options: &Options) -> Self {
        if options.joins == Some(Joined::Meshes) { Self::Mesh } else { Self::Grid }
    }
}

/// A part, which is opened anew where it is needed so that many take little memory.
#[derive(Clone)]
pub(crate) struct Part {
    pub path: PathBuf,
    pub open: Arc<dyn Fn(Form) -> Result<Contents> + Send + Sync>,
}

impl Part {
    fn open(&self, form: Form) -> Result<Contents> {
        within(&self.path, || (self.open)(form))
    }

    pub fn open_alone(&self, options: &Options) -> Result<Contents> {
        self.open(Form::of(options))
    }
}

/// The step that has `parts`, as the input called `path`. Parts without a volume are left out, unless all are.
pub(crate) fn join(path: &Path, parts: &[Part], options: &Options) -> Result<Contents> {
    let dimensions = |contents: &Contents| match &contents.pieces[..] {
        [] => contents
            .variables
            .iter()
            .map(|own| own.grid.dims.iter().filter(|&&side| side > 1).count())
            .max()
            .unwrap_or(0),
        _ => 3 - usize::from(contents.has_no_solids),
    };
    let all = parts.iter().map(|part| part.open_alone(options)).collect::<Result<Vec<_>>>()?;
    let wanted = all.iter().map(dimensions).fold(2, usize::max);
    let is_wanted = |contents: &Contents| dimensions(contents) == wanted || contents.is_damaged || parts.len() == 1;
    let (kept, mut opened): (Vec<_>, Vec<_>) = parts.iter().cloned().zip(all).filter(|part| is_wanted(&part.1)).unzip();
    if opened.len() <= 1 {
        return Ok(Contents { path: path.into(), ..opened.pop().ok_or("none of its parts has 2-D or 3-D cells")? });
    } else if let Some(damaged) = opened.iter().position(|contents| contents.is_damaged) {
        return Ok(opened.swap_remove(damaged));
    }
    if opened.iter().all(|contents| contents.pieces.is_empty()) {
        let varies = |levels: &Contents| {
            let mut boxes =
                levels.variables.iter().take(1).flat_map(|first| &first.on_boxes).flat_map(|on| on.boxes.iter());
            boxes.any(|own| own.level > 0)
        };
        let adaptive = || join_boxes(path, &kept, false).ok().filter(varies);
        if let Some(joined) = join_grids(path, &opened).or_else(adaptive) {
            return Ok(joined);
        }
    }
    let as_mesh = |(contents, part): (Contents, &Part)| {
        if contents.pieces.is_empty() { part.open(Form::Mesh) } else { Ok(contents) }
    };
    Ok(join_meshes(path, opened.into_iter().zip(&kept).map(as_mesh).collect::<Result<_>>()?))
}

/// One mesh of all `parts`. An array that a part lacks has no values there.
pub(crate) fn join_meshes(path: &Path, mut parts: Vec<Contents>) -> Contents {
    let mut joined = Contents::of(path, Vec::new());
    let plain_name = |variable: &Variable| variable.name.trim_end_matches(CELLS_SUFFIX).to_owned();
    for centring in [Centring::Points, Centring::Cells] {
        let is_on = |variable: &&Variable| variable.on_mesh == Some(centring);
        let mut names: Vec<String> = Vec::new();
        for name in parts.iter().flat_map(|part| &part.variables).filter(is_on).map(plain_name) {
            names.extend((!names.contains(&name)).then_some(name));
        }
        for name in names {
            let own = |part: &Contents| {
                let count = |piece: &Piece| if centring == Centring::Points { piece.points } else { piece.cells };
                let found = part.variables.iter().filter(is_on).find(|variable| plain_name(variable) == name);
                (found.cloned(), part.pieces.iter().map(count).fold(0, u64::saturating_add))
            };
            joined.add_on(&name, centring, arrays::concatenated(parts.iter().map(own).collect()));
        }
    }
    for part in &mut parts {
        joined.pieces.append(&mut part.pieces);
        joined.is_damaged |= part.is_damaged;
        for (name, cause) in part.unreadable.drain(..) {
            // An array that some part has wrong would show as a hole.
            joined.variables.retain(|variable| variable.name != name);
            joined.unreadable.extend(joined.unreadable.iter().all(|known| known.0 != name).then_some((name, cause)));
        }
    }
    joined
}

/// The grid that `parts` tile, if they do.
fn join_grids(path: &Path, parts: &[Contents]) -> Option<Contents> {
    let join = |first: &Variable| {
        let own = |part: &Contents| {
            let has_ghosts = part.variables.iter().any(|variable| variable.name.starts_with(ghosts::NAME));
            let variable = part.variables.iter().find(|variable| variable.name == first.name)?;
            (variable.times.len() == 1 && variable.on_boxes.is_none()).then(|| (variable.clone(), has_ghosts))
        };
        join_tiles(parts.iter().map(own).collect::<Option<_>>()?)
    };
    let is_needed = |variable: &&Variable| variable.standing > Standing::Spare;
    let variables = parts[0].variables.iter().filter(is_needed).map(join).collect::<Option<Vec<_>>>()?;
    (!variables.is_empty())
        .then(|| Contents { unreadable: parts[0].unreadable.clone(), ..Contents::of(path, variables) })
}

/// One variable from `tiles`, each of which says whether its ghost samples have been made NaN.
fn join_tiles(tiles: Vec<(Variable, bool)>) -> Option<Variable> {
    let first = tiles[0].0.clone();
    let positions = tiles.iter().map(|(tile, _)| tile.positions_in(&first)).collect::<Option<Vec<_>>>()?;
    let mut starts = vec![U64Vec3::ZERO; tiles.len()];
    let mut all: [Vec<f64>; 3] = Default::default();
    for (axis, all) in all.iter_mut().enumerate() {
        let gaps = positions.iter().flat_map(|own| own[axis].windows(2).map(|pair| pair[1] - pair[0]));
        let tolerance = TOLERANCE * gaps.fold(1.0, f64::min);
        all.extend(positions.iter().flat_map(|own| &own[axis]));
        all.sort_by(f64::total_cmp);
        all.dedup_by(|later, earlier| *later - *earlier < tolerance);
        for (own, start) in positions.iter().map(|own| &own[axis]).zip(&mut starts) {
            let number = all.partition_point(|&known| known <= own[0] - tolerance);
            let is_run = all.get(number..number + own.len())?.iter().zip(own).all(|(a, b)| (a - b).abs() < tolerance);
            start[axis] = is_run.then_some(number as u64)?;
        }
        // A gap between two parts must not pass for a wide cell.
        let is_joint = |at: usize| {
            !positions
                .iter()
                .zip(&starts)
                .any(|(own, start)| (start[axis] as usize + 1..start[axis] as usize + own[axis].len()).contains(&at))
        };
        let gap = |at: usize| all.get(at).zip(all.get(at.wrapping_sub(1))).map_or(0.0, |(own, before)| own - before);
        if (1..all.len()).any(|at| gap(at) > 1.8 * gap(at - 1).max(gap(at + 1)) && all.len() > 2 && is_joint(at)) {
            return None;
        }
    }
    let part = |((variable, has_ghosts), start): ((Variable, bool), U64Vec3)| {
        let inner = Arc::new(variable.clone());
        let copies = has_ghosts.then(|| {
            computed(&variable, SampleType::U8, move |allowance| {
                let mut reader = PlaneReader::new(&inner, allowance);
                move |at| Ok(reader.plane(at)?.into_iter().map(|value| u8::from(value.is_nan()).into()).collect())
            })
        });
        mosaic::Part { start, variable, copies }
    };
    let dims = all.each_ref().map(|all| all.len() as u64);
    let mut joined = mosaic::join(dims, tiles.into_iter().zip(starts).map(part).collect()).ok()?;
    joined.place_at(&all, TOLERANCE).ok()?;
    joined.place(first.grid.affine() * joined.grid.affine());
    Some(joined)
}

/// The corners of the box of a grid's `variable`, and its cells.
pub(crate) fn box_of(variable: &Variable) -> Result<([DVec3; 2], I64Vec3)> {
    let DAffine3 { matrix3, translation } = variable.grid.affine();
    let spacing = variable.grid.spacing();
    let is_upright = matrix3.abs_diff_eq(DMat3::from_diagonal(spacing), 1e-6 * spacing.min_element());
    if variable.uneven.is_some() || variable.on_mesh.is_some() || variable.times.len() > 1 || !is_upright {
        refuse!("it is no even grid along the axes, as a box of an adaptive grid must be");
    }
    let cells = I64Vec3::from(variable.grid.dims.map(i64::from)) - i64::from(!variable.is_on_cells);
    let low = translation - spacing * if variable.is_on_cells { 0.5 } else { 0.0 };
    Ok(([low, low + spacing * cells.as_dvec3()], cells))
}

/// The adaptive grid whose boxes are `parts`. With `is_nested`, the coarsest of them span its domain.
pub(crate) fn join_boxes(path: &Path, parts: &[Part], is_nested: bool) -> Result<Contents> {
    let mut joined = Contents::of(path, Vec::new());
    let mut first = None;
    let mut boxes = Vec::new();
    for part in parts {
        let contents = part.open(Form::Box)?;
        boxes.push(within(&part.path, || match (contents.variables.first(), contents.unreadable.first()) {
            (Some(variable), _) if !contents.is_damaged => box_of(variable),
            (_, Some((name, cause))) => refuse!("its array {} cannot be read: {cause}", quoted(name)),
            _ => refuse!("it has no array"),
        })?);
        first.get_or_insert(contents);
    }
    let levels = Levels::of_bounds(&boxes, is_nested)?;
    let paths: Vec<PathBuf> = parts.iter().map(|part| part.path.clone()).collect();
    let parts: Arc<[Part]> = parts.into();
    for model in first.into_iter().flat_map(|first| first.variables) {
        let (parts, name) = (parts.clone(), model.name.clone());
        let open = move |number: usize| {
            let found = parts[number].open(Form::Box)?.variables.into_iter().find(|variable| variable.name == name);
            within(&parts[number].path, || Ok(found.ok_or_else(|| format!("it lacks the array {}", quoted(&name)))?))
        };
        let variable = levels.variable(if model.is_on_cells { Centring::Cells } else { Centring::Points }, open);
        joined.add(&model.name, variable);
    }
    joined.variables.iter_mut().take(1).for_each(|first| first.files.extend_from_slice(&paths));
    Ok(joined)
}

/// The steps of a mesh, from the steps in the file of each rank.
pub(crate) fn join_steps(ranks: Vec<(PathBuf, Vec<Contents>)>) -> Result<Vec<Contents>> {
    let times_of = |steps: &[Contents]| steps.iter().map(|step| step.listed_time).collect::<Vec<_>>();
    let (first, times) = (ranks[0].0.clone(), times_of(&ranks[0].1));
    let mut steps: Vec<Vec<Contents>> = times.iter().map(|_| Vec::new()).collect();
    for (file, own) in ranks {
        within(&file, || match own.first().and_then(|step| step.objection.as_ref()) {
            Some(objection) => refuse!("{}", objection.cause),
            None if own.iter().any(|step| step.pieces.is_empty()) => {
                refuse!("it is one rank's part of a step, but no mesh")
            }
            None if times_of(&own) != times => refuse!("it does not have the times of the first rank's file"),
            None => Ok(()),
        })?;
        steps.iter_mut().zip(own).for_each(|(step, part)| step.push(part));
    }
    Ok(steps
        .into_iter()
        .zip(times)
        .enumerate()
        .map(|(number, (parts, time))| join_meshes(&first, parts).into_step(number, time))
        .collect())
}
