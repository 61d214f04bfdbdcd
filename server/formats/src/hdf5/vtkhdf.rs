//! VTKHDF's image data, which is placed by the attributes of its group.

use glam::{DAffine3, DMat3, DVec3};

use crate::fault::{Result, quoted};
use crate::labelled::Attributes;
use crate::placement::vector;
use crate::variable::{Contents, Standing};

pub(super) const GROUP: &str = "VTKHDF";

pub(super) fn place(contents: &mut Contents, attributes: &Attributes) -> Result<()> {
    let kind = attributes.text("Type").unwrap_or_default();
    if kind != "ImageData" {
        refuse!("it holds a VTK data set of type {}, and only regular grids are read", quoted(kind));
    }
    let direction = <[f64; 9]>::try_from(attributes.numbers("Direction"))
        .map_or(DMat3::IDENTITY, |rows| DMat3::from_cols_array(&rows).transpose());
    let matrix = direction * DMat3::from_diagonal(vector(attributes.numbers("Spacing"), 1.0));
    let world = DAffine3::from_mat3_translation(matrix, vector(attributes.numbers("Origin"), 0.0));
    let first = vector(&attributes.numbers("WholeExtent").iter().copied().step_by(2).collect::<Vec<_>>(), 0.0);
    for variable in &mut contents.variables {
        let is_cells = variable.name.starts_with("VTKHDF/CellData/");
        variable.place(world * DAffine3::from_translation(first + DVec3::splat(if is_cells { 0.5 } else { 0.0 })));
        if is_cells {
            variable.standing = Standing::Side;
            variable.note_cells();
        }
    }
    Ok(())
}
