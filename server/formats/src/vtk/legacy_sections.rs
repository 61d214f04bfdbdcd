//! One pass over a legacy `.vtk` file, which finds what each of its keywords states.

use std::path::Path;

use glam::{DVec3, I64Vec3};

use super::array::DataArray;
use super::image::{Extent, Geometry, MOST_ARRAYS};
use super::legacy::Reader;
use crate::fault::{Fault, Result, quoted};
use crate::header::text::{integers, numbers};
use crate::variable::Centring;

#[derive(Default)]
pub(super) struct Sections {
    /// The type of its data set, in upper case.
    pub kind: String,
    extent: Option<Extent>,
    origin: DVec3,
    spacing: DVec3,
    direction: Option<Vec<f64>>,
    coordinates: [Option<DataArray>; 3],
    pub points: Option<DataArray>,
    pub cells: Vec<DataArray>,
    pub types: Option<DataArray>,
    /// Those of polygonal data: its vertices, lines, polygons and strips.
    pub poly_cells: [Vec<DataArray>; 4],
    /// With no centring they belong to the whole.
    arrays: Vec<(Option<Centring>, DataArray)>,
}

impl Sections {
    pub fn read(path: &Path) -> Result<Self> {
        let (mut reader, kind) = Reader::open(path)?;
        if !["STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID", "UNSTRUCTURED_GRID", "POLYDATA"]
            .contains(&&*kind)
        {
            return Err(not_read(&kind));
        }
        let mut found = Self { kind, spacing: DVec3::ONE, ..Self::default() };
        let mut section = (None, 0);
        while let Some(line) = reader.line()? {
            let keyword = line.keyword.as_str();
            let rest = &line.rest;
            match keyword {
                "DIMENSIONS" => {
                    let dims = I64Vec3::from_slice(&integers(keyword, rest, 3)?);
                    found.extent = (dims.min_element() > 0).then(|| Extent { first: I64Vec3::ZERO, last: dims - 1 });
                }
                "EXTENT" => found.extent = Extent::parse(keyword, rest)?,
                "ORIGIN" => found.origin = DVec3::from_slice(&numbers(keyword, rest, 3)?),
                "SPACING" | "ASPECT_RATIO" => found.spacing = DVec3::from_slice(&numbers(keyword, rest, 3)?),
                "DIRECTION" => found.direction = Some(numbers(keyword, rest, 9)?),
                "X_COORDINATES" => found.coordinates[0] = Some(reader.coordinates(&line, 1)?),
                "Y_COORDINATES" => found.coordinates[1] = Some(reader.coordinates(&line, 1)?),
                "Z_COORDINATES" => found.coordinates[2] = Some(reader.coordinates(&line, 1)?),
                "POINTS" => found.points = Some(reader.coordinates(&line, 3)?),
                "CELLS" => found.cells = reader.cells(&line)?,
                "VERTICES" => found.poly_cells[0] = reader.cells(&line)?,
                "LINES" => found.poly_cells[1] = reader.cells(&line)?,
                "POLYGONS" => found.poly_cells[2] = reader.cells(&line)?,
                "TRIANGLE_STRIPS" => found.poly_cells[3] = reader.cells(&line)?,
                "CELL_TYPES" => found.types = Some(reader.list(keyword, "int", line.count(0)?, 1)?),
                "POINT_DATA" => section = (Some(Centring::Points), line.count(0)?),
                "CELL_DATA" => section = (Some(Centring::Cells), line.count(0)?),
                _ if keyword.starts_with('#') => {}
                _ => {
                    let unknown = || {
                        format!("it has {} where a keyword belongs, so a count or type may be wrong", quoted(keyword))
                    };
                    let arrays = reader.attribute(&line, section.1)?.ok_or_else(unknown)?;
                    found.arrays.extend(arrays.into_iter().map(|array| (section.0, array)));
                }
            }
        }
        Ok(found)
    }

    /// Its extent, unless it is unstructured.
    pub fn lattice(&self) -> Result<Option<Extent>> {
        if self.kind == "UNSTRUCTURED_GRID" || self.kind == "POLYDATA" {
            return Ok(None);
        }
        let extent = self.extent.ok_or("it has no DIMENSIONS of 1 or more")?;
        extent.count(Centring::Points).map(|_| Some(extent))
    }

    /// Where the points lie, if they are not listed.
    pub fn geometry(&self, extent: Extent) -> Result<Geometry> {
        if self.kind == "STRUCTURED_POINTS" {
            return Ok(Geometry::image(self.origin, self.spacing, self.direction.clone()));
        }
        let along = |axis: usize| {
            let array = self.coordinates[axis].as_ref().ok_or("it lacks its points, or the coordinates of an axis")?;
            array.numbers(extent.dims(Centring::Points)[axis] as usize)
        };
        Ok(Geometry::Coordinates([along(0)?, along(1)?, along(2)?]))
    }

    /// Those of points, and then those of cells.
    pub fn arrays(&self) -> impl Iterator<Item = (Centring, &DataArray)> {
        [Centring::Points, Centring::Cells].into_iter().flat_map(|centring| {
            let own = self.arrays.iter().filter(move |(own, _)| *own == Some(centring));
            own.take(MOST_ARRAYS).map(move |(_, array)| (centring, array))
        })
    }

    /// VisIt and ParaView each have a name for it.
    pub fn time(&self) -> Option<f64> {
        let is_time = |(centring, array): &&(Option<Centring>, DataArray)| {
            centring.is_none() && ["TIME", "TimeValue"].contains(&&*array.name)
        };
        self.arrays.iter().find(is_time)?.1.numbers(1).ok()?.pop().filter(|time| time.is_finite())
    }
}

pub(crate) fn not_read(kind: &str) -> Fault {
    let is_composite =
        ["amr", "hierarchical", "multi", "partitioned"].iter().any(|word| kind.to_lowercase().contains(word));
    let advice = if is_composite { " Save it from ParaView as .vtm or .vthb." } else { "" };
    format!("it holds a data set of type {}, and only grids and meshes are read.{advice}", quoted(kind)).into()
}
