//! One uniform grid of XDMF: a lattice or a mesh, and the arrays on it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use glam::{DVec3, U64Vec3};
use isostream_files::scratch::Array;
use isostream_store::grouped;

use super::document::Node;
use super::item;
use super::topology::Topology;
use crate::fault::{Fault, Result, quoted};
use crate::fields::derived;
use crate::header::xml::Element;
use crate::layout::{NdArray, Role};
use crate::mesh::{self, CellList, Piece, PieceData, arrays};
use crate::parts::{Form, Part};
use crate::variable::{Centring, Contents, Variable};
use crate::vtk::ghosts;
use crate::vtk::image::{Extent, Geometry};

/// The points and the cells of a grid.
#[derive(Clone)]
pub(super) struct Frame {
    piece: Piece,
    /// Its points along each axis, if it is structured.
    dims: Option<U64Vec3>,
    /// Where those lie, if they form straight lines.
    lattice: Option<Arc<Geometry>>,
}

/// The frames that have been read, by their topology and geometry, as every step may include the same.
pub(super) type Frames = HashMap<[*const Element; 2], Option<Rc<Frame>>>;

struct Attribute {
    name: String,
    centring: Centring,
    /// One array, or one for each component, or else why it is not read.
    arrays: Result<Vec<NdArray>, String>,
}

pub(super) struct Grid {
    path: PathBuf,
    frame: Rc<Frame>,
    attributes: Vec<Attribute>,
}

impl Grid {
    /// The grid of `node`, unless it has no attribute, or no 3-D cells. It `takes_flat` ones too if asked.
    pub fn of(node: &Node, frames: &mut Frames, takes_flat: bool) -> Result<Option<Self>> {
        let children = node.children()?;
        let named = |name: &'static str| children.iter().filter(move |child| child.element.is(name));
        if named("Attribute").next().is_none() {
            return Ok(None);
        }
        let one = |name| named(name).next().ok_or_else(|| format!("one of its grids has no {name}"));
        let (topology, geometry) = (one("Topology")?, one("Geometry")?);
        let key = [topology, geometry].map(|own| std::ptr::from_ref(own.element));
        let known = frames.get(&key).cloned();
        let frame =
            known.map_or_else(|| Frame::of(topology, geometry, takes_flat).map(|frame| frame.map(Rc::new)), Ok)?;
        let Some(frame) = frames.entry(key).or_insert(frame).clone() else { return Ok(None) };
        let attributes = named("Attribute").filter_map(|own| attribute(own).transpose()).collect::<Result<_>>()?;
        Ok(Some(Self { path: node.path().into(), frame, attributes }))
    }

    /// Takes the attributes of `other` if that is the same grid with other arrays, as FEniCS writes one for each function.
    pub fn absorb(&mut self, other: &mut Self) -> Result<bool> {
        let [own, theirs] = [&self.frame.piece, &other.frame.piece];
        let is_new = |new: &Attribute| self.attributes.iter().all(|known| known.name != new.name);
        let is_alike = (own.points, own.cells) == (theirs.points, theirs.cells) && other.attributes.iter().all(is_new);
        let is_same = is_alike
            && (Rc::ptr_eq(&self.frame, &other.frame) || (own.read)()?.points[..] == (theirs.read)()?.points[..]);
        if is_same {
            self.attributes.append(&mut other.attributes);
        }
        Ok(is_same)
    }

    pub fn into_part(self) -> Part {
        let Self { path, frame, attributes } = self;
        let (file, frame) = (path.clone(), Rc::unwrap_or_clone(frame));
        Part { path, open: Arc::new(move |form| frame.contents(&file, &attributes, form)) }
    }
}

/// The attribute of `node`, unless it describes the grid as a whole.
fn attribute(node: &Node) -> Result<Option<Attribute>> {
    let name = node.element.get("Name").unwrap_or_default().to_owned();
    let centre = node.word(&["Center"]).unwrap_or("node".into());
    let arrays = match centre.as_str() {
        "grid" => return Ok(None),
        "node" | "cell" => match item::arrays(node) {
            Err(Fault::Cause(cause)) if cause.contains("not read") || cause.contains("JOIN") => Err(cause),
            arrays => Ok(arrays?),
        },
        other => Err(format!("it is centred on {}, and only nodes and cells are read", quoted(other))),
    };
    Ok(Some(Attribute { name, centring: if centre == "cell" { Centring::Cells } else { Centring::Points }, arrays }))
}

impl Frame {
    fn of(topology: &Node, geometry: &Node, takes_flat: bool) -> Result<Option<Self>> {
        let kind = topology.word(&["TopologyType", "Type"]).ok_or("its topology states no type")?;
        let layout = geometry.word(&["GeometryType", "Type"]).unwrap_or("xyz".into());
        let path = topology.path().to_owned();
        let is_planar = matches!(&*layout, "xy" | "x_y");
        let is_flat_lattice = takes_flat && matches!(kind.as_str(), "2dcorectmesh" | "2drectmesh" | "2dsmesh");
        if !is_flat_lattice && !matches!(kind.as_str(), "3dcorectmesh" | "3drectmesh" | "3dsmesh") {
            let Some(cells) = Topology::of(topology, &kind, takes_flat)?.filter(|_| takes_flat || !is_planar) else {
                return Ok(None);
            };
            let (points, read) = listed_points(geometry, is_planar)?;
            let piece = Piece {
                path,
                points,
                cells: cells.cells,
                read: Arc::new(move || Ok(PieceData::new(read()?, cells.read()?))),
            };
            return Ok(Some(Self { piece, dims: None, lattice: None }));
        }
        let stated = item::sizes(topology, "Dimensions")?.or(item::sizes(topology, "NumberOfElements")?);
        let stated =
            stated.map(|sides| if is_flat_lattice && sides.len() == 2 { [&[1], &sides[..]].concat() } else { sides });
        let Some(&[z @ 1..=u64::MAX, y @ 1..=u64::MAX, x @ 1..=u64::MAX]) = stated.as_deref() else {
            refuse!("its structured topology needs a size above 0 for each dimension");
        };
        let dims = U64Vec3::new(x, y, z);
        let extent = Extent::of_points(dims);
        let (points, cells) = (extent.count(Centring::Points)?, extent.count(Centring::Cells)?);
        let lattice = lattice(geometry, &layout, dims)?.map(Arc::new);
        let read: PointReader = match lattice.clone() {
            Some(lattice) => Arc::new(move || Ok(lattice.points(extent))),
            None => listed_points(geometry, is_planar)?.1,
        };
        let read = Arc::new(move || Ok(PieceData::new(read()?, CellList::Structured(dims))));
        Ok(Some(Self { piece: Piece { path, points, cells, read }, dims: Some(dims), lattice }))
    }

    fn contents(&self, path: &Path, attributes: &[Attribute], form: Form) -> Result<Contents> {
        let mut contents = Contents::of(path, Vec::new());
        let lattice = self.lattice.as_deref().zip(self.dims).filter(|_| form != Form::Mesh);
        for centring in [Centring::Points, Centring::Cells] {
            for Attribute { name, arrays, .. } in attributes.iter().filter(|own| own.centring == centring) {
                let tuples = if centring == Centring::Points { self.piece.points } else { self.piece.cells };
                let is_uneven = |array: &&NdArray| array.count() == 0 || !array.count().is_multiple_of(tuples);
                if let Some(array) = arrays.iter().flatten().find(is_uneven) {
                    refuse!(
                        "its attribute {} has {} numbers, but needs {}",
                        quoted(name),
                        grouped(array.count()),
                        grouped(tuples)
                    );
                }
                let variable = arrays.clone().map_err(Fault::from).and_then(|arrays| match lattice {
                    Some((geometry, dims)) => on_lattice((name, centring), &arrays, geometry, Extent::of_points(dims)),
                    None => on_mesh((name, centring), arrays, tuples),
                });
                contents.add_on(name, centring, variable);
            }
        }
        if lattice.is_none() {
            contents.pieces.push(ghosts::marked(self.piece.clone(), &contents.variables));
            contents.is_structured = self.dims.is_some();
        } else if form == Form::Grid {
            ghosts::hide(&mut contents.variables)?;
        }
        Ok(contents)
    }
}

fn on_lattice(
    (name, centring): (&str, Centring),
    arrays: &[NdArray],
    geometry: &Geometry,
    extent: Extent,
) -> Result<Variable> {
    let mut parts =
        arrays.iter().map(|array| array.variable(extent.dims(centring).into())).collect::<Result<Vec<_>>>()?;
    let mut variable = if parts.len() == 1 { parts.remove(0) } else { derived::joined(parts, Role::Component)? };
    variable.mark_simulated(name, centring);
    geometry.place(&mut variable, extent, centring)?;
    Ok(variable)
}

fn on_mesh(array: (&str, Centring), numbers: Vec<NdArray>, tuples: u64) -> Result<Variable> {
    let mut parts =
        numbers.into_iter().map(|own| arrays::of_numbers(array, own, tuples)).collect::<Result<Vec<_>>>()?;
    if parts.len() == 1 { Ok(parts.remove(0)) } else { arrays::of_components(array, parts) }
}

type PointReader = Arc<dyn Fn() -> Result<Array<DVec3>> + Send + Sync>;

/// How many points `geometry` lists, and the way to read them.
fn listed_points(geometry: &Node, is_planar: bool) -> Result<(u64, PointReader)> {
    let arrays = item::arrays(geometry)?;
    let count = arrays.iter().map(NdArray::count).fold(0, u64::saturating_add) / if is_planar { 2 } else { 3 };
    let origin = geometry.word(&["Origin"]).map(|_| geometry.element.numbers("Origin", 3)).transpose()?.flatten();
    let origin = origin.map_or(DVec3::ZERO, |origin| DVec3::from_slice(&origin));
    let read = move || {
        let mut points = if is_planar { mesh::planar_points(&arrays) } else { mesh::points(&arrays) }?;
        points.iter_mut().for_each(|point| *point += origin);
        Ok(points)
    };
    Ok((count, Arc::new(read)))
}

/// Where the `dims` points of a structured grid lie, unless each is listed.
fn lattice(geometry: &Node, layout: &str, dims: U64Vec3) -> Result<Option<Geometry>> {
    let numbers = |array: &NdArray, count: u64, what: &str| {
        if array.count() != count {
            refuse!("its geometry has {} numbers for {what}, but needs {count}", grouped(array.count()));
        }
        array.numbers()
    };
    Ok(Some(match (layout, &item::arrays(geometry)?[..]) {
        ("xyz" | "x_y_z" | "xy" | "x_y", _) => return Ok(None),
        ("origin_dxdy", [origin, spacing]) if dims.z == 1 => {
            let vector = |array, what, z| numbers(array, 2, what).map(|own| DVec3::new(own[1], own[0], z));
            Geometry::image(vector(origin, "its origin", 0.0)?, vector(spacing, "its spacing", 1.0)?, None)
        }
        ("vxvy", [x, y]) if dims.z == 1 => {
            Geometry::Coordinates([numbers(x, dims.x, "x")?, numbers(y, dims.y, "y")?, vec![0.0]])
        }
        ("origin_dxdydz", [origin, spacing]) => {
            // Both are written as z, y, x.
            let vector = |array, what| numbers(array, 3, what).map(|own| DVec3::new(own[2], own[1], own[0]));
            Geometry::image(vector(origin, "its origin")?, vector(spacing, "its spacing")?, None)
        }
        ("vxvyvz", [x, y, z]) => {
            Geometry::Coordinates([numbers(x, dims.x, "x")?, numbers(y, dims.y, "y")?, numbers(z, dims.z, "z")?])
        }
        (_, items) => refuse!(
            "its geometry of the type {} with {} data items does not place its grid",
            quoted(layout),
            items.len()
        ),
    }))
}
