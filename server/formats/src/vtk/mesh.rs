//! What VTK's meshes have in common in either kind of file: their points and their arrays.

use glam::DVec3;
use isostream_files::scratch::Array;

use super::array::DataArray;
use crate::fault::{Result, quoted};
use crate::mesh::{self, arrays};
use crate::variable::{Centring, Variable};

/// The lists of polygonal data in the order of their cells' values, each with VTK's type for its cells.
pub(super) const POLY_LISTS: [(&str, u8); 4] =
    [("Verts", 2), ("Lines", 4), ("Polys", mesh::POLYGON), ("Strips", mesh::STRIP)];

pub(super) fn points(array: &DataArray) -> Result<Array<DVec3>> {
    if array.components != 3 {
        refuse!("its points have {} coordinates each, but need 3", array.components);
    }
    mesh::points(&[array.table()?])
}

/// The variable of `array`, which should have `tuples`.
pub(super) fn variable(array: &DataArray, tuples: u64, centring: Centring, time: Option<f64>) -> Result<Variable> {
    if array.tuples != tuples {
        refuse!("its array {} has {} tuples, but needs {tuples}", quoted(&array.name), array.tuples);
    }
    let mut variable = arrays::of_numbers((&array.name, centring), array.table()?, tuples)?;
    variable.name_components(&array.component_names);
    Ok(Variable { times: vec![time], ..variable })
}
