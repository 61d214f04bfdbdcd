//! The interfaces in one tetrahedron's lattice, as a patch for each pair of sides.

use std::borrow::Cow;

use glam::{IVec3, Mat3, Vec3};
use isostream_hierarchy::{Depth, Tetrahedron};
use isostream_protocol::chunk::{Frame, Normal};
use isostream_store::StoreError;
use isostream_store::materials::{Materials, OUTSIDE, VertexReader};
use rustc_hash::FxHashMap;

use super::cells::{Cell, Corner, Node, Shape, UNIT};
use super::points::Points;
use crate::diamonds::Detail;
use crate::view::Patch;
use crate::volume::stretched;
use crate::welding::Piece;

/// Where two sides meet in one tetrahedron.
pub(crate) struct Interface {
    /// A material, and a lower one, the void or [`OUTSIDE`].
    pub sides: [i16; 2],
    /// It faces out of the first.
    pub patch: Patch,
}

impl Interface {
    /// Its patch as a part of the surface of `material`, which is one of its sides.
    pub fn facing_out_of(&self, material: u8) -> Cow<'_, Patch> {
        if self.sides[0] == i16::from(material) {
            Cow::Borrowed(&self.patch)
        } else {
            Cow::Owned(self.patch.reversed())
        }
    }
}

/// A vertex before it has its normal.
#[derive(Clone, Copy)]
enum Slope {
    /// Between two points of the lattice, from the higher side.
    Along([u16; 2], f32),
    /// On a side of the box.
    Flat(Vec3),
}

#[derive(Default)]
struct Draft {
    sides: [i16; 2],
    vertices: Vec<(IVec3, Slope)>,
    triangles: Vec<[u16; 3]>,
}

/// One thread's buffers.
#[derive(Default)]
pub(super) struct Kernel {
    points: Points,
    drafts: Drafts,
}

impl Kernel {
    /// `tetrahedron` must not be a root. The normals of a stretched grid stay in index space.
    pub fn run(
        &mut self,
        materials: &Materials,
        reader: &mut VertexReader,
        tetrahedron: &Tetrahedron,
        detail: Detail,
    ) -> Result<Vec<Interface>, StoreError> {
        let frame = Frame::new(tetrahedron.corners(), detail.cells());
        let last = materials.grid().last().as_ivec3();
        let level = Depth::of_lattice(tetrahedron, frame.cells.into()).level();
        self.points.read(reader, &frame, level, last)?;
        self.drafts.march(&self.points, &frame, [last, IVec3::splat(materials.pyramid().root().edge())]);
        let to_world =
            if materials.stretch().is_some() { Mat3::IDENTITY } else { materials.grid().normal_matrix().as_mat3() };
        // The distances of an adaptive grid do not grow with the level.
        let faint = if materials.is_sparse() { 1e-4 } else { 0.05 * 4f32.powi(level as i32) };
        let finish = |draft: &Draft| draft.finish(&mut self.points, reader, (frame.level(), faint), to_world);
        self.drafts.all[..self.drafts.used].iter().map(finish).collect()
    }

    /// The same, with the vertices of a stretched grid where they really lie.
    pub fn run_in_even_space(
        &mut self,
        materials: &Materials,
        reader: &mut VertexReader,
        tetrahedron: &Tetrahedron,
        detail: Detail,
    ) -> Result<Vec<Interface>, StoreError> {
        let interfaces = self.run(materials, reader, tetrahedron, detail)?;
        let Some(stretch) = materials.stretch() else { return Ok(interfaces) };
        let to_world = materials.grid().normal_matrix();
        let place = |index, normal| stretched::in_even_space(stretch, to_world, (index, normal), tetrahedron.level());
        Ok(interfaces.into_iter().map(|own| Interface { patch: own.patch.moved(place), ..own }).collect())
    }

    /// The closed surface, without normals, of the points that `classify` puts on side 1 and not on side 0.
    ///
    /// `ends` are the far corners of the box and of the root.
    pub fn enclose(
        &mut self,
        frame: &Frame,
        ends: [IVec3; 2],
        classify: impl FnMut(IVec3) -> Result<(i16, f32), StoreError>,
    ) -> Result<Vec<Piece>, StoreError> {
        self.points.fill(frame, ends[0], classify)?;
        self.drafts.march(&self.points, frame, ends);
        let vertex = |&(at, _): &(IVec3, Slope)| (at.as_dvec3() / f64::from(UNIT), Normal::along(Vec3::Z));
        let piece = |draft: &Draft| (draft.vertices.iter().map(vertex).collect(), draft.triangles.clone());
        Ok(self.drafts.all[..self.drafts.used].iter().map(piece).collect())
    }
}

/// The interfaces of one lattice while its cells are cut.
#[derive(Default)]
struct Drafts {
    /// Those past the `used` ones only keep their memory.
    all: Vec<Draft>,
    used: usize,
    is_mirrored: bool,
    /// The vertex on each edge, by its first point and its direction.
    on_edges: Vec<u16>,
    /// Those of the cells at a junction or at the box: by position, and by draft and side of the box.
    others: FxHashMap<(IVec3, u32), u16>,
}

impl Drafts {
    /// `ends` are the far corners of the box and of the root.
    fn march(&mut self, points: &Points, frame: &Frame, ends: [IVec3; 2]) {
        let (low, high) = frame.bounds();
        let touches_root = low.min_element() == 0 || high.cmpeq(ends[1]).any();
        (self.used, self.is_mirrored) = (0, frame.is_mirrored());
        self.others.clear();
        self.on_edges.clear();
        self.on_edges.resize(8 * frame.points(), u16::MAX);
        points.for_cells(touches_root, |shape, places| {
            let own: [i16; 8] = std::array::from_fn(|corner| points.side(places[corner]));
            let pair @ [high, low] = own.iter().fold([own[0]; 2], |[high, low], &side| [high.max(side), low.min(side)]);
            if high <= 0 {
                return;
            }
            let [case, rest] =
                pair.map(|side| (0..8).fold(0, |bits, corner| bits | usize::from(own[corner] == side) << corner));
            let is_plain = low != OUTSIDE && case | rest == 255;
            if is_plain && high != low {
                self.add_plain(points, pair, (shape, case), places);
            }
            if !is_plain || touches_root {
                self.add_others(points, (shape, places), ends, is_plain);
            }
        });
    }

    #[inline]
    fn draft(&mut self, sides: [i16; 2]) -> usize {
        self.all[..self.used].iter().position(|draft| draft.sides == sides).unwrap_or_else(|| {
            self.used += 1;
            self.all.resize_with(self.all.len().max(self.used), Draft::default);
            let draft = &mut self.all[self.used - 1];
            draft.sides = sides;
            draft.vertices.clear();
            draft.triangles.clear();
            self.used - 1
        })
    }

    /// The triangles of a cell within the box that has two sides, as most have.
    fn add_plain(&mut self, points: &Points, sides: [i16; 2], (shape, case): (&Shape, usize), places: &[u16; 8]) {
        let number = self.draft(sides);
        let Draft { vertices, triangles, .. } = &mut self.all[number];
        let mut vertex = |(one, other): (u8, u8)| {
            let (start, end) = (places[usize::from(one)], places[usize::from(other)]);
            let known = &mut self.on_edges[8 * usize::from(start) + usize::from(one ^ other)];
            if *known == u16::MAX {
                let ends = if case >> one & 1 != 0 { [start, end] } else { [end, start] };
                let (at, share) = points.corner(ends[0]).crossing(&points.corner(ends[1]), IVec3::MAX);
                *known = vertices.len() as u16;
                vertices.push((at, Slope::Along(ends, share)));
            }
            *known
        };
        for &[p, q, r] in &shape.cases[case] {
            let (p, q, r) = (vertex(p), vertex(q), vertex(r));
            triangles.push(if self.is_mirrored { [p, r, q] } else { [p, q, r] });
        }
    }

    /// The triangles of a cell that is not plain, and the caps on any cell's faces on the root.
    fn add_others(
        &mut self,
        points: &Points,
        (shape, places): (&Shape, &[u16; 8]),
        [last, root]: [IVec3; 2],
        is_plain: bool,
    ) {
        let corners: [Corner; 8] = std::array::from_fn(|corner| points.corner(places[corner]));
        let on_root: [u32; 8] = std::array::from_fn(|corner| {
            corners[corner].at.cmpeq(IVec3::ZERO).bitmask() | corners[corner].at.cmpeq(root).bitmask() << 3
        });
        let cell = Cell { corners, last };
        let mut emit =
            |sides, [p, q, r]: [Node; 3]| self.add(sides, if self.is_mirrored { [p, r, q] } else { [p, q, r] }, places);
        if !is_plain {
            cell.interfaces(shape, &mut emit);
        }
        if on_root != [0; 8] {
            let is_on_root =
                |face: &&Vec<u8>| face.iter().fold(!0, |all, &corner| all & on_root[usize::from(corner)]) != 0;
            shape.faces.iter().filter(is_on_root).for_each(|face| cell.cap(face, &mut emit));
        }
    }

    fn add(&mut self, sides: [i16; 2], nodes: [Node; 3], places: &[u16; 8]) {
        let [p, q, r] = nodes.map(|node| node.at);
        if sides[0] <= 0 || p == q || q == r || r == p {
            return;
        }
        // Each side of the box has its own vertices, so that the edges between them stay sharp.
        let flat = (sides[1] == OUTSIDE).then(|| {
            let across = (q - p).as_vec3().cross((r - p).as_vec3());
            let axis = across.abs().max_position();
            (Vec3::AXES[axis] * across[axis].signum(), 2 * axis as u32 + u32::from(across[axis] < 0.0))
        });
        let number = self.draft(sides);
        let Draft { vertices, triangles, .. } = &mut self.all[number];
        triangles.push(nodes.map(|Node { at, edge, share }| {
            *self.others.entry((at, (number as u32) << 3 | flat.map_or(0, |flat| flat.1))).or_insert_with(|| {
                let along = Slope::Along(edge.map(|corner| places[usize::from(corner)]), share);
                vertices.push((at, flat.map_or(along, |flat| Slope::Flat(flat.0))));
                vertices.len() as u16 - 1
            })
        }));
    }
}

impl Draft {
    /// A gradient whose square is `faint` or less gives no normal.
    fn finish(
        &self,
        points: &mut Points,
        reader: &mut VertexReader,
        (cell_level, faint): (u8, f32),
        to_world: Mat3,
    ) -> Result<Interface, StoreError> {
        let &Self { sides, ref vertices, ref triangles } = self;
        let mut normals = Vec::with_capacity(vertices.len());
        points.prepare_gradients();
        for &(_, slope) in vertices {
            let outwards = match slope {
                Slope::Flat(outwards) => outwards,
                Slope::Along([from, to], share) => {
                    let rise = points.gradient(reader, from, sides)?.lerp(points.gradient(reader, to, sides)?, share);
                    let along = (points.position(to) - points.position(from)).as_vec3();
                    // Around a part that is thinner than the differences, they cancel or point the wrong way.
                    let square = rise.length_squared();
                    let against = rise.dot(along).max(0.0);
                    let is_clear = square > faint && against * against < 0.25 * square * along.length_squared();
                    if is_clear { -rise } else { along }
                }
            };
            normals.push(Normal::along(to_world * outwards));
        }
        let positions = vertices.iter().map(|vertex| vertex.0.as_vec3() / UNIT as f32).collect();
        // A side of the box is exact, however large its cells.
        let level = if sides[1] == OUTSIDE { 0 } else { cell_level };
        Ok(Interface { sides, patch: Patch::new(positions, normals, triangles.clone()).at_level(level) })
    }
}
