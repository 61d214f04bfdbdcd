//! Legacy `.vtk` files of structured points or of a rectilinear grid.

use std::path::Path;

use glam::{DVec3, I64Vec3};

use super::array::DataArray;
use super::image::{self, Centring, Extent, Geometry, MOST_ARRAYS};
use super::legacy::Reader;
use super::not_a_grid;
use crate::fault::{Result, quoted};
use crate::header::text::{integers, numbers};
use crate::variable::{Contents, Variable};

pub(crate) fn open(path: &Path) -> Result<Contents> {
    let (mut reader, kind) = Reader::open(path)?;
    if kind != "STRUCTURED_POINTS" && kind != "RECTILINEAR_GRID" {
        return Err(not_a_grid(&kind));
    }
    let (mut extent, mut origin, mut spacing, mut direction) = (None, DVec3::ZERO, DVec3::ONE, None);
    let (mut coordinates, mut section, mut arrays) = ([None, None, None], (None, 0), Vec::new());
    while let Some(line) = reader.line()? {
        let (keyword, rest) = (line.keyword.as_str(), &line.rest);
        match keyword {
            "DIMENSIONS" => {
                let dims = I64Vec3::from_slice(&integers(keyword, rest, 3)?);
                extent = (dims.min_element() > 0).then(|| Extent { first: I64Vec3::ZERO, last: dims - 1 });
            }
            "EXTENT" => extent = Extent::parse(keyword, rest)?,
            "ORIGIN" => origin = DVec3::from_slice(&numbers(keyword, rest, 3)?),
            "SPACING" | "ASPECT_RATIO" => spacing = DVec3::from_slice(&numbers(keyword, rest, 3)?),
            "DIRECTION" => direction = Some(numbers(keyword, rest, 9)?),
            "X_COORDINATES" => coordinates[0] = Some(reader.coordinates(&line)?),
            "Y_COORDINATES" => coordinates[1] = Some(reader.coordinates(&line)?),
            "Z_COORDINATES" => coordinates[2] = Some(reader.coordinates(&line)?),
            "POINT_DATA" => section = (Some(Centring::Points), line.count(0)?),
            "CELL_DATA" => section = (Some(Centring::Cells), line.count(0)?),
            _ if keyword.starts_with('#') => {}
            _ => {
                let unknown =
                    || format!("it has {} where a keyword belongs, so a count or type may be wrong", quoted(keyword));
                let found = reader.attribute(&line, section.1)?.ok_or_else(unknown)?;
                arrays.extend(found.into_iter().map(|array| (section.0, array)));
            }
        }
    }
    let extent = extent.ok_or("it has no DIMENSIONS of 1 or more")?;
    extent.count(Centring::Points)?;
    let geometry = if kind == "STRUCTURED_POINTS" {
        Geometry::image(origin, spacing, direction)
    } else {
        let along = |axis: usize| {
            let array: &DataArray = coordinates[axis].as_ref().ok_or("it lacks the coordinates of an axis")?;
            array.numbers(extent.dims(Centring::Points)[axis] as usize)
        };
        Geometry::Coordinates([along(0)?, along(1)?, along(2)?])
    };

    // VisIt and ParaView each have a name for the time.
    let is_time = |(centring, array): &&(Option<Centring>, DataArray)| {
        centring.is_none() && ["TIME", "TimeValue"].contains(&&*array.name)
    };
    let time =
        arrays.iter().find(is_time).and_then(|(_, array)| array.numbers(1).ok()?.pop()).filter(|time| time.is_finite());
    let mut contents = Contents::of(path, Vec::new());
    for centring in [Centring::Points, Centring::Cells] {
        for (_, array) in arrays.iter().filter(|(own, _)| *own == Some(centring)).take(MOST_ARRAYS) {
            let variable = image::variable(array, extent, centring).and_then(|mut variable| {
                geometry.place(&mut variable, extent, centring)?;
                Ok(Variable { times: vec![time], ..variable })
            });
            image::add(&mut contents, &array.name, centring, variable);
        }
    }
    Ok(contents)
}
