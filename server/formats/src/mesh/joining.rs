//! Checking the pieces of an input, and joining them into one mesh.
//!
//! Points of different pieces at one position become one. Within a piece they stay apart, as a field may jump there,
//! unless no two of its cells share a point.

use std::collections::HashMap;
use std::mem::replace;
use std::ops::{Add, Mul, Range, Sub};

use glam::DVec3;
use isostream_files::scratch::Array;
use isostream_ingest::input::Mesh;
use isostream_store::mesh::Shape;
use isostream_store::{grouped, limits};

use super::cell_types::{POLYGON, POLYHEDRON, Recipes, STRIP, is_flat, may_be_solid};
use super::piece::{CellList, LEFT_OUT, PieceData, zeroed};
use super::{lagrange, polyhedra};
use crate::fault::{Fault, Result};

/// How the values in the files become those of the mesh's points.
#[derive(Default)]
pub(super) struct Joined {
    /// The mesh's point for each of the files'.
    places: Array<u32>,
    points: usize,
    /// For each point that was made: itself, the counts of the corners and of the middles of edges that it is a blend of,
    /// and those.
    made: Array<u32>,
    /// Each node of each cell that is kept, with the cell's number, if values on cells are wanted.
    members: Option<Array<[u32; 2]>>,
    /// For each shape, the cell in the files that each linear cell is part of, if materials need that.
    parents: Option<[Array<u32>; Shape::ALL.len()]>,
    /// Whether cells that had their own points now share them.
    pub is_welded: bool,
    /// The cells that have fewer dimensions than those that are taken.
    pub skipped: u64,
    /// The flat ones among those that have a point which no solid cell has.
    pub loose: u64,
}

#[derive(Default)]
pub(super) struct Joiner {
    mesh: Mesh,
    joined: Joined,
    /// Whether it takes the flat cells, and not the solid ones.
    takes_flat: bool,
    /// The points of each flat cell that is skipped, and then `u32::MAX`.
    skipped_points: Array<u32>,
    /// The cells of the pieces so far.
    cells: u32,
    /// The points of the mesh that each earlier piece brought, and the box around them.
    pieces: Vec<(Range<usize>, [DVec3; 2])>,
    /// The middles of the faces that only one cell has needed so far, by their corners in order.
    middles: HashMap<Box<[u32]>, u32>,
    recipes: Recipes,
}

impl Joiner {
    pub fn new(has_cell_values: bool, has_materials: bool, takes_flat: bool) -> Self {
        let members = has_cell_values.then(Array::default);
        let parents = (has_cell_values && has_materials).then(Default::default);
        Self { joined: Joined { members, parents, ..Joined::default() }, takes_flat, ..Self::default() }
    }

    pub fn add(&mut self, PieceData { points, cells, ghosts }: PieceData) -> Result<()> {
        let first = self.joined.places.len();
        let mut placed = Vec::new();
        let mut distinct = Vec::new();
        let is_sound = |point: DVec3| point.abs().cmple(DVec3::splat(limits::COORDINATE)).all();
        let unsound =
            |point: usize| format!("point {point} is at {}, but must be finite and within ±1e50", points[point]);
        let first_unsound = points.iter().position(|&point| !is_sound(point));
        let first_cell = self.cells;
        self.place(&points, shares_no_points(&cells, points.len())?);
        let is_left_out = |kind: usize, at: usize| ghosts[kind].get(at).is_some_and(|bits| bits & LEFT_OUT[kind] != 0);
        cells.each(|kind, listed| {
            let cell = self.cells - first_cell;
            self.cells += 1;
            let of_cell = |fault: Fault| Fault::from(format!("cell {cell} {}", fault.into_cause()));
            let prism = matches!((kind, listed.len()), (15, 10) | (16, 12)).then(|| polyhedra::of_prism(listed));
            let stream = prism.as_deref().or((kind == POLYHEDRON).then_some(listed));
            let faces = stream.map(polyhedra::faces).transpose().map_err(of_cell)?;
            let corners = faces.as_ref().map(|faces| faces.concat());
            let nodes = corners.as_deref().unwrap_or(listed);
            if let Some(&node) = nodes.iter().find(|&&node| node as usize >= points.len()) {
                let node = if node == u32::MAX { "a negative or huge number".into() } else { format!("point {node}") };
                refuse!("cell {cell} names {node}, but there are {} points", grouped(points.len() as u64));
            } else if let Some(&node) =
                first_unsound.and_then(|_| nodes.iter().find(|&&n| !is_sound(points[n as usize])))
            {
                refuse!("cell {cell} cannot be placed: its {}", unsound(node as usize));
            }
            let is_taken = if self.takes_flat { is_flat(kind) } else { may_be_solid(kind) };
            self.joined.skipped += u64::from(!is_taken);
            if is_left_out(1, cell as usize) || nodes.iter().any(|&node| is_left_out(0, node as usize)) {
                return Ok(());
            }
            placed.clear();
            placed.extend(nodes.iter().map(|&node| self.joined.places[first + node as usize]));
            if !is_taken {
                self.skipped_points.extend(placed.iter().copied().chain([u32::MAX]).filter(|_| is_flat(kind)));
                return Ok(());
            }
            if faces.is_some() || self.joined.members.is_some() {
                // A collapsed cell lists a node twice, and a polyhedron lists each several times.
                distinct.clone_from(&placed);
                distinct.sort_unstable();
                distinct.dedup();
            }
            if let Some(members) = &mut self.joined.members {
                members.extend(distinct.iter().map(|&point| [point, first_cell + cell]));
            }
            match faces {
                Some(faces) => {
                    let mut rest = &placed[..];
                    let faces: Vec<_> = faces.iter().filter_map(|face| rest.split_off(..face.len())).collect();
                    self.add_polyhedron(&faces, &distinct);
                }
                None if kind == STRIP => placed.windows(3).for_each(|three| self.add_polygon(three)),
                None if kind == POLYGON => self.add_polygon(&placed),
                None => self.add_cell(kind, &mut placed).map_err(of_cell)?,
            }
            for (parents, count) in self.joined.parents.iter_mut().flatten().zip(self.mesh.cells.counts()) {
                parents.extend(std::iter::repeat_n(first_cell + cell, count - parents.len()));
            }
            Ok(())
        })?;
        if self.mesh.cells.count().max(self.mesh.points.len()) as u64 > limits::MESH_ITEMS {
            refuse!("its polyhedra and curved cells have more than {} linear parts", grouped(limits::MESH_ITEMS));
        }
        first_unsound.map_or(Ok(()), |point| Err(format!("its {}. No cell uses it.", unsound(point)).into()))
    }

    fn add_cell(&mut self, kind: u8, nodes: &mut Vec<u32>) -> Result<()> {
        let recipe = self.recipes.get(kind, nodes.len())?;
        if kind == lagrange::HEXAHEDRON && nodes.len() > 8 {
            lagrange::mend_hexahedron(nodes, &self.mesh.points);
        }
        for blend in &recipe.made {
            let [corners, edges] =
                [&blend.corners, &blend.edges].map(|own| own.iter().map(|&at| nodes[at]).collect::<Vec<_>>());
            nodes.push(if corners.len() > 4 {
                self.make(&corners, &edges)
            } else {
                self.middle_of_face(corners, &edges)
            });
        }
        recipe.parts.iter().for_each(|(shape, own)| self.mesh.cells.push(*shape, own.iter().map(|&at| nodes[at])));
        Ok(())
    }

    fn add_polygon(&mut self, corners: &[u32]) {
        match corners.len() {
            ..3 => {}
            3 => self.mesh.cells.push(Shape::Triangle, corners.iter().copied()),
            4 => self.mesh.cells.push(Shape::Quadrilateral, corners.iter().copied()),
            count => {
                let middle = self.make(corners, &[]);
                (0..count).for_each(|at| {
                    self.mesh.cells.push(Shape::Triangle, [corners[at], corners[(at + 1) % count], middle])
                });
            }
        }
    }

    fn add_polyhedron(&mut self, faces: &[&[u32]], points: &[u32]) {
        if let Some((shape, nodes)) = polyhedra::plain_cell(faces, points) {
            return self.mesh.cells.push(shape, nodes);
        }
        let apex = self.make(points, &[]);
        for &face in faces {
            if face.len() <= 4 {
                let shape = if face.len() == 3 { Shape::Tetrahedron } else { Shape::Pyramid };
                self.mesh.cells.push(shape, face.iter().copied().chain([apex]));
                continue;
            }
            let middle = self.middle_of_face(face.into(), &[]);
            for at in 0..face.len() {
                self.mesh.cells.push(Shape::Tetrahedron, [face[at], face[(at + 1) % face.len()], middle, apex]);
            }
        }
    }

    /// Gives each of `points` its place in the mesh. With `welds`, those at one position share a place.
    fn place(&mut self, points: &[DVec3], welds: bool) {
        let bits = |point: DVec3| (point + 0.0).to_array().map(f64::to_bits);
        let first = self.mesh.points.len();
        let bounds @ [low, high] =
            points.iter().fold([DVec3::MAX, DVec3::MIN], |[low, high], &point| [low.min(point), high.max(point)]);
        let overlaps = |[least, most]: [DVec3; 2]| (least.cmple(high) & most.cmpge(low)).all();
        // Only the earlier points within this piece's box can be among its own.
        let near = self.pieces.iter().filter(|piece| overlaps(piece.1)).flat_map(|piece| piece.0.clone());
        let near = near.map(|place| (self.mesh.points[place], place as u32)).filter(|known| overlaps([known.0; 2]));
        let mut known: HashMap<_, _> = near.map(|(point, place)| (bits(point), place)).collect();
        self.joined.is_welded |= welds;
        for &point in points {
            let place = known.get(&bits(point)).copied().unwrap_or_else(|| {
                let place = self.mesh.points.len() as u32;
                self.mesh.points.push(point);
                known.extend(welds.then(|| (bits(point), place)));
                place
            });
            self.joined.places.push(place);
        }
        self.pieces.push((first..self.mesh.points.len(), bounds));
    }

    /// The point in the middle of a face, which both of its cells get.
    fn middle_of_face(&mut self, mut corners: Vec<u32>, edges: &[u32]) -> u32 {
        corners.sort_unstable();
        self.middles.remove(&corners[..]).unwrap_or_else(|| {
            let point = self.make(&corners, edges);
            self.middles.insert(corners.into(), point);
            point
        })
    }

    /// Adds the point in the middle of `corners`. A curved cell also has the middles of its `edges`.
    fn make(&mut self, corners: &[u32], edges: &[u32]) -> u32 {
        let point = self.mesh.points.len() as u32;
        self.mesh.points.push(blend(corners, edges, &self.mesh.points));
        let counts = [corners.len() as u32, edges.len() as u32];
        self.joined.made.extend([point].iter().chain(&counts).chain(corners).chain(edges).copied());
        point
    }

    pub fn finish(self) -> Result<(Mesh, Joined)> {
        let points = self.mesh.points.len();
        let mut loose = 0;
        if !self.skipped_points.is_empty() {
            let mut is_used = zeroed::<u8>(points)?;
            self.mesh.cells.0.iter().flatten().for_each(|&node| is_used[node as usize] = 1);
            let cells = self.skipped_points.split(|&point| point == u32::MAX);
            loose = cells.filter(|cell| cell.iter().any(|&point| is_used[point as usize] == 0)).count() as u64;
        }
        Ok((self.mesh, Joined { points, loose, ..self.joined }))
    }
}

/// The value at a point that was made from `corners` and the middles of `edges`. Equal values give just that value.
fn blend<T>(corners: &[u32], edges: &[u32], values: &[T]) -> T
where
    T: Copy + Default + Add<Output = T> + Sub<Output = T> + Mul<f64, Output = T>,
{
    let first = values[corners[0] as usize];
    let sum = |nodes: &[u32]| nodes.iter().fold(T::default(), |sum, &node| sum + (values[node as usize] - first));
    if edges.is_empty() {
        return first + sum(corners) * (corners.len() as f64).recip();
    }
    first + sum(corners) * -0.25 + sum(edges) * ((1.0 + 0.25 * corners.len() as f64) / edges.len() as f64)
}

/// Whether there are several `cells`, and none names a point that another does.
fn shares_no_points(cells: &CellList, points: usize) -> Result<bool> {
    let CellList::Listed { types, .. } = cells else { return Ok(false) };
    // For each point, one more than the number of the cell that names it.
    let mut users = zeroed::<u32>(points)?;
    let mut cell = 0;
    let walked = cells.each(|kind, listed| {
        let corners = (kind == POLYHEDRON).then(|| polyhedra::faces(listed)).transpose()?.map(|faces| faces.concat());
        cell += 1;
        let is_own =
            |&node: &u32| users.get_mut(node as usize).is_some_and(|user| [0, cell].contains(&replace(user, cell)));
        // The first point that is shared ends the walk.
        if corners.as_deref().unwrap_or(listed).iter().all(is_own) { Ok(()) } else { Err("shared".into()) }
    });
    Ok(types.len() > 1 && walked.is_ok())
}

impl Joined {
    /// A value for each linear cell, from one for each cell of the files. Only materials get any.
    pub fn in_cells(&self, stored: &[f64]) -> Array<f64> {
        self.parents.iter().flatten().flatten().map(|&cell| stored[cell as usize]).collect()
    }

    /// From a value for each point of the files, or for each of their cells. A point takes the mean of its cells.
    pub fn at_points(&self, stored: &[f64], is_on_cells: bool) -> Result<Array<f64>> {
        let mut values = if is_on_cells {
            self.means(self.members.iter().flatten().map(|&[point, cell]| (point, stored[cell as usize])))?
        } else if self.is_welded {
            self.means(self.places.iter().copied().zip(stored.iter().copied()))?
        } else {
            let mut values = zeroed::<f64>(self.points)?;
            values.fill(f64::NAN);
            // The first piece that has a value at a point gives it.
            let known = self.places.iter().zip(stored).rev().filter(|(_, value)| !value.is_nan());
            known.for_each(|(&place, &value)| values[place as usize] = value);
            values
        };
        let mut made = &self.made[..];
        while let [point, corners, edges, ref rest @ ..] = *made {
            let (nodes, later) = rest.split_at((corners + edges) as usize);
            let (corners, edges) = nodes.split_at(corners as usize);
            (values[point as usize], made) = (blend(corners, edges, &values), later);
        }
        Ok(values)
    }

    /// The mean of the finite values that `shares` gives each point, or NaN for none.
    fn means(&self, shares: impl Iterator<Item = (u32, f64)>) -> Result<Array<f64>> {
        let mut values = zeroed::<f64>(self.points)?;
        let mut counts = zeroed::<f64>(self.points)?;
        for (point, value) in shares.filter(|(_, value)| value.is_finite()) {
            let mean = &mut values[point as usize];
            let count = &mut counts[point as usize];
            // A running mean of equal values is exactly that value, so a flat region gets no noise to contour.
            *count += 1.0;
            *mean += (value - *mean) / *count;
        }
        values.iter_mut().zip(&counts).filter(|(_, count)| **count == 0.0).for_each(|(value, _)| *value = f64::NAN);
        Ok(values)
    }
}
