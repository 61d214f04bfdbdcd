//! What ingest reads unstructured meshes from.

use std::path::PathBuf;

use glam::{BVec3, DVec3, UVec3};

use isostream_files::scratch::Array;
use isostream_store::mesh::CellsIn;
use isostream_store::pyramid::positions;
use isostream_store::{Clock, FieldSpec, SampleType, StoreError};

/// Linear cells, which are all solid or all flat. Their nodes are among the points, which are finite, and may go round either way.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    pub points: Array<DVec3>,
    pub cells: CellsIn<Array<u32>>,
}

/// What the input of one step holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MeshDescription {
    pub path: PathBuf,
    /// Changes when the files do. Without one, appending never skips this input.
    pub stamp: Option<u64>,
    /// Whether its file gains steps as a simulation runs. Appending then skips a time that the store has from that name.
    pub is_in_growing_file: bool,
    /// Whether it has the cells of a grid. Its blocks are then enough to find a surface, however it moves.
    pub is_structured: bool,
    pub time: Option<f64>,
    /// What that time counts, if stated.
    pub clock: Option<Clock>,
    /// The unit of length of its coordinates.
    pub unit: Option<String>,
    /// The factors for x, y and z that a view should start with, if the true proportions would show little.
    pub axis_scale: Option<[f64; 3]>,
    pub fields: Vec<FieldSpec>,
    /// For each field, whether its file has integers. Those on cells are stored as floats.
    pub is_integer: Vec<bool>,
    /// What may be wrong with the way that it is read. The store keeps these.
    pub warnings: Vec<String>,
}

/// Where the values of a field are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Site {
    Points,
    /// A field that its file has on the points has no values there. Only the materials need them.
    Cells,
}

/// Reads a field.
pub type Values<'a> = Box<dyn Fn(usize, Site) -> Result<Array<f64>, StoreError> + 'a>;

/// The opened input of one step.
pub trait MeshSource: Send {
    fn describe(&self) -> &MeshDescription;

    fn read(&self) -> Result<(Mesh, Values<'_>), StoreError>;
}

/// A step that is computed, for tests and benchmarks.
pub struct GeneratedMesh<M, F> {
    pub description: MeshDescription,
    /// Whether its cells have values of their own: the means over their volumes.
    pub has_cell_values: bool,
    mesh: M,
    value: F,
}

impl<M: Fn() -> Mesh + Send, F: Fn(usize, DVec3) -> f64 + Send> GeneratedMesh<M, F> {
    /// `value` gives each of the fields `names` at a point.
    pub fn new(names: &[&str], mesh: M, value: F) -> Self {
        let fields = names.iter().map(|&name| FieldSpec::new(name, SampleType::F64)).collect();
        Self {
            description: MeshDescription { path: "generated".into(), fields, ..Default::default() },
            has_cell_values: false,
            mesh,
            value,
        }
    }
}

impl<M: Fn() -> Mesh + Send, F: Fn(usize, DVec3) -> f64 + Send> MeshSource for GeneratedMesh<M, F> {
    fn describe(&self) -> &MeshDescription {
        &self.description
    }

    fn read(&self) -> Result<(Mesh, Values<'_>), StoreError> {
        let mesh = (self.mesh)();
        let Mesh { points, cells } = mesh.clone();
        let in_cell = move |field: usize, corners: &[DVec3]| {
            let values: Vec<f64> = points_within(corners).map(|point| (self.value)(field, point)).collect();
            values[0] + values.iter().map(|value| value - values[0]).sum::<f64>() / values.len() as f64
        };
        let values = move |field: usize, site: Site| {
            let corners = |nodes: &[u32]| nodes.iter().map(|&node| points[node as usize]).collect::<Vec<_>>();
            let cells = cells.iter().filter(|_| self.has_cell_values);
            Ok(match site {
                Site::Points => points.iter().map(|&point| (self.value)(field, point)).collect(),
                Site::Cells => cells.map(|(_, nodes)| in_cell(field, &corners(nodes))).collect(),
            })
        };
        Ok((mesh, Box::new(values)))
    }
}

/// Points spread evenly through a hexahedron with these `corners`. Any other cell has only its centre.
fn points_within(corners: &[DVec3]) -> impl Iterator<Item = DVec3> {
    let side = if corners.len() == 8 { 6 } else { 1 };
    positions(UVec3::splat(side)).map(move |at| {
        let share = (at.as_dvec3() + 0.5) / f64::from(side);
        let weight = |corner: usize| {
            let is_upper = BVec3::new(corner & 1 != 0, corner & 2 != 0, corner & 4 != 0);
            DVec3::select(is_upper, share, 1.0 - share).element_product()
        };
        let sum: DVec3 = corners.iter().enumerate().map(|(corner, &point)| point * weight(corner)).sum();
        sum / (0..corners.len()).map(weight).sum::<f64>()
    })
}
