//! Athena++ and FLASH. Their adaptive grids are blocks of one size, and an array has all blocks of a variable.

use std::path::Path;

use glam::{DVec3, I64Vec3};

use crate::Options;
use crate::adaptive::{Levels, StatedBox};
use crate::fault::{Result, quoted};
use crate::labelled::Container;
use crate::layout::NdArray;
use crate::placement::vector;
use crate::variable::{Centring, Contents, Variable};

pub(super) fn is_athena(file: &Container) -> bool {
    file.attributes("").has("MeshBlockSize")
}

pub(super) fn is_flash(file: &Container) -> bool {
    file.has("refine level") || file.has("bounding box")
}

fn check_cartesian(system: Option<&str>) -> Result<()> {
    match system.filter(|system| !matches!(&*system.to_lowercase(), "cartesian" | "minkowski")) {
        Some(system) => refuse!("its blocks are in {} coordinates, and only Cartesian ones are read", quoted(system)),
        None => Ok(()),
    }
}

/// The variable of `values`, which has an entry for each block. `blocks` are those that `levels` has.
fn variable(levels: &Levels, values: NdArray, blocks: Vec<u64>, cells: I64Vec3) -> Result<Variable> {
    if blocks.last().is_some_and(|&last| values.entry(last).is_err()) {
        refuse!("it has fewer blocks than are listed");
    }
    levels.variable(Centring::Cells, move |number| {
        values.entry(blocks[number])?.variable(cells.max(I64Vec3::ONE).as_u64vec3().into())
    })
}

pub(super) fn read_athena(path: &Path, file: &Container, _: &Options) -> Result<Vec<Contents>> {
    let root = file.attributes("");
    check_cartesian(root.text("Coordinates"))?;
    let ends = |axis: &str| match *root.numbers(&format!("RootGridX{axis}")) {
        [low, high, 1.0] => Ok([low, high]),
        [_, _, _] => Err("its blocks are stretched, and only even ones are read"),
        _ => Err("it does not state its domain"),
    };
    let [x, y, z] = [ends("1")?, ends("2")?, ends("3")?];
    let bounds = [0, 1].map(|end| DVec3::new(x[end], y[end], z[end]));
    let [cells, domain] =
        ["MeshBlockSize", "RootGridSize"].map(|name| vector(root.numbers(name), 0.0).as_ivec3().as_i64vec3());
    if cells.truncate().min_element() < 2 || cells.z < 1 || domain % cells != I64Vec3::ZERO {
        refuse!("its blocks have one dimension, or ghost cells. Write it without ghost_zones.");
    }
    let [cells, domain] = [cells, domain].map(|own| if domain.z == 1 { own.with_z(0) } else { own });
    let (depths, places) = (file.numbers("Levels")?, file.numbers("LogicalLocations")?);
    if places.len() != 3 * depths.len() {
        refuse!("it does not have a place for each of its blocks");
    }
    let stated = |(&depth, place): (&f64, &[f64])| StatedBox {
        octaves: depth as u32,
        first: DVec3::from_slice(place).as_ivec3().as_i64vec3() * cells,
        cells,
    };
    let levels = Levels::new(bounds, domain, &depths.iter().zip(places.chunks(3)).map(stated).collect::<Vec<_>>())?;
    let mut contents =
        Contents { listed_time: root.number("Time").filter(|time| time.is_finite()), ..Contents::of(path, Vec::new()) };
    let mut names = root.texts("VariableNames").into_iter();
    for array in root.texts("DatasetNames") {
        let all = file.table(array)?;
        for (number, name) in (0..all.shape.first().copied().unwrap_or(0)).zip(names.by_ref()) {
            contents.add(name, variable(&levels, all.entry(number)?, (0..depths.len() as u64).collect(), cells));
        }
    }
    Ok(vec![contents])
}

pub(super) fn read_flash(path: &Path, file: &Container, _: &Options) -> Result<Vec<Contents>> {
    check_cartesian(file.attributes("string scalars").text("geometry"))?;
    let ends = file.numbers("bounding box")?;
    let ends = ends.as_chunks::<6>().0;
    let kinds = if file.has("node type") { file.numbers("node type")? } else { vec![1.0; ends.len()] };
    // A block of type 1 has no finer ones. The values of the others may be out of date.
    let leaves: Vec<u64> =
        (0..ends.len().min(kinds.len())).filter(|&block| kinds[block] == 1.0).map(|block| block as u64).collect();
    let arrays = || file.arrays.iter().filter(|array| array.shape.len() == 4 && array.shape[0] == ends.len() as u64);
    let Some(&[_, z @ 1..65_536, y @ 2..65_536, x @ 2..65_536]) = arrays().next().map(|array| &array.shape[..]) else {
        refuse!("it has no variable on 2-D or 3-D blocks");
    };
    let cells = I64Vec3::new(x as i64, y as i64, if z == 1 { 0 } else { z as i64 });
    let corners = |own: &[f64; 6]| [0, 1].map(|end| DVec3::new(own[end], own[2 + end], own[4 + end]));
    let levels = Levels::of_bounds(
        &leaves.iter().map(|&block| (corners(&ends[block as usize]), cells)).collect::<Vec<_>>(),
        false,
    )?;
    let time = file.attributes("real scalars").number("time").filter(|time| time.is_finite());
    let mut contents = Contents { listed_time: time, ..Contents::of(path, Vec::new()) };
    for array in arrays().filter(|array| array.shape[1..] == [z, y, x]) {
        contents.add(array.name.trim(), variable(&levels, file.table(&array.name)?, leaves.clone(), cells));
    }
    Ok(vec![contents])
}
