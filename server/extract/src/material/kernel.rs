//! The interfaces in one tetrahedron's lattice, as a patch for each pair of sides.

use std::borrow::Cow;
use std::sync::LazyLock;

use glam::{IVec3, Mat3, Vec3};
use isostream_hierarchy::{Depth, Tetrahedron};
use isostream_protocol::chunk::{Frame, MAX_CELLS, MAX_POINTS, Normal};
use isostream_store::StoreError;
use isostream_store::materials::{Materials, VertexReader};
use rustc_hash::FxHashMap;

use super::cells::{Cell, Corner, Node, OUTSIDE, SHAPES, Shape, UNIT};
use crate::contour::Detail;
use crate::patch::Patch;

/// Where two sides meet in one tetrahedron.
pub(crate) struct Interface {
    /// A material, and a lower one, the void or [`OUTSIDE`].
    pub sides: [i16; 2],
    /// It faces out of the first.
    pub patch: Patch,
}

impl Interface {
    /// Its patch as a part of the surface of `material`, if it is one.
    pub fn facing_out_of(&self, material: u8) -> Option<Cow<'_, Patch>> {
        let side = self.sides.iter().position(|&side| side == i16::from(material))?;
        Some(if side == 0 { Cow::Borrowed(&self.patch) } else { Cow::Owned(self.patch.reversed()) })
    }
}

/// The points `a ≥ b ≥ c` and the cells of the largest lattice. Those of a smaller one come first.
struct Layout {
    points: Vec<IVec3>,
    /// Each one's corners and shape. A corner outside the tetrahedron is clamped to it.
    cells: Vec<([u16; 8], u8)>,
}

static LAYOUT: LazyLock<Layout> = LazyLock::new(|| {
    let up_to = |end: i32| (0..end).flat_map(|a| (0..=a).flat_map(move |b| (0..=b).map(move |c| IVec3::new(a, b, c))));
    let cell = |IVec3 { x: a, y: b, z: c }: IVec3| {
        let corners = [0, 1, 2, 3, 4, 5, 6, 7].map(|corner| {
            let (a, b) = (a + (corner & 1), (b + (corner >> 1 & 1)).min(a + (corner & 1)));
            (below(a as usize) as i32 + b * (b + 1) / 2 + (c + (corner >> 2)).min(b)) as u16
        });
        (corners, u8::from(a == b) | u8::from(b == c) << 1)
    };
    Layout { points: up_to(MAX_CELLS as i32 + 1).collect(), cells: up_to(MAX_CELLS as i32).map(cell).collect() }
});

/// How many points have an `a` below `end`.
fn below(end: usize) -> usize {
    end * (end + 1) * (end + 2) / 6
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
    points: Vec<Corner>,
    drafts: Vec<Draft>,
    /// The vertex on each edge, by its first point and its direction.
    on_edges: Vec<u16>,
    /// Those of the cells at a junction or at the box: by position, and by draft and side of the box.
    others: FxHashMap<(IVec3, u32), u16>,
    /// For each point, the sides that it was last needed for, and its gradient there.
    gradients: Vec<([i16; 2], Vec3)>,
}

impl Kernel {
    /// `tetrahedron` must not be a root.
    pub fn run(
        &mut self,
        materials: &Materials,
        reader: &mut VertexReader,
        tetrahedron: &Tetrahedron,
        detail: Detail,
    ) -> Result<Vec<Interface>, StoreError> {
        let (frame, last) = (Frame::new(tetrahedron.corners(), detail.cells()), materials.grid().last().as_ivec3());
        let (level, [along_a, along_b, along_c]) =
            (Depth::of_lattice(tetrahedron, frame.cells.into()).level(), frame.steps);
        self.points.clear();
        for point in &LAYOUT.points[..frame.points()] {
            let at = frame.origin + along_a * point.x + along_b * point.y + along_c * point.z;
            self.points.push(if at.cmple(last).all() {
                let vertex = reader.vertex(level, at)?;
                Corner { at, side: vertex.material().into(), distance: vertex.distance(at) }
            } else {
                Corner { at, side: OUTSIDE, distance: 0.0 }
            });
        }
        self.march(&frame, last, materials.pyramid().root().edge());
        if self.drafts.is_empty() {
            return Ok(Vec::new());
        }
        self.gradients.clear();
        self.gradients.resize(frame.points(), Default::default());
        let (to_world, drafts) = (materials.grid().normal_matrix().as_mat3(), std::mem::take(&mut self.drafts));
        drafts.into_iter().map(|draft| self.finish(draft, reader, (level, frame.level()), to_world)).collect()
    }

    fn march(&mut self, frame: &Frame, last: IVec3, root_edge: i32) {
        let ((low, high), is_mirrored) = (frame.bounds(), frame.is_mirrored());
        let (touches_root, mut sides) = (low.min_element() == 0 || high.max_element() == root_edge, [0; MAX_POINTS]);
        sides.iter_mut().zip(&self.points).for_each(|(side, point)| *side = point.side);
        if sides[1..frame.points()] == sides[..frame.points() - 1] && !(touches_root && sides[0] > 0) {
            return;
        }
        self.others.clear();
        self.on_edges.clear();
        self.on_edges.resize(8 * frame.points(), u16::MAX);
        for (places, shape) in &LAYOUT.cells[..below(frame.cells.into())] {
            let own: [i16; 8] = std::array::from_fn(|corner| sides[usize::from(places[corner])]);
            let pair @ [high, low] = own.iter().fold([own[0]; 2], |[high, low], &side| [high.max(side), low.min(side)]);
            if high <= 0 || high == low && !touches_root {
                continue;
            }
            let shape = &SHAPES[usize::from(*shape)];
            let is_plain = low != OUTSIDE && own.iter().all(|&side| side == high || side == low);
            if is_plain && high != low {
                let case = (0..8).fold(0, |bits, corner| bits | usize::from(own[corner] == high) << corner);
                self.add_plain(pair, (shape, case), places, is_mirrored);
            }
            if !is_plain || touches_root {
                self.add_others((shape, places), [last, IVec3::splat(root_edge)], is_plain, is_mirrored);
            }
        }
    }

    fn draft(&mut self, sides: [i16; 2]) -> usize {
        self.drafts.iter().position(|draft| draft.sides == sides).unwrap_or_else(|| {
            self.drafts.push(Draft { sides, ..Draft::default() });
            self.drafts.len() - 1
        })
    }

    /// The triangles of a cell within the box that has two sides, as most have.
    fn add_plain(&mut self, sides: [i16; 2], (shape, case): (&Shape, usize), places: &[u16; 8], is_mirrored: bool) {
        let number = self.draft(sides);
        let Draft { vertices, triangles, .. } = &mut self.drafts[number];
        for edges in &shape.cases[case] {
            let mut triangle = [0; 3];
            for (vertex, &(one, other)) in triangle.iter_mut().zip(edges) {
                let (start, end) = (places[usize::from(one)], places[usize::from(other)]);
                let known = &mut self.on_edges[8 * usize::from(start) + usize::from(one ^ other)];
                if *known == u16::MAX {
                    let ends = if case >> one & 1 != 0 { [start, end] } else { [end, start] };
                    let (at, share) =
                        self.points[usize::from(ends[0])].crossing(&self.points[usize::from(ends[1])], IVec3::MAX);
                    *known = vertices.len() as u16;
                    vertices.push((at, Slope::Along(ends, share)));
                }
                *vertex = *known;
            }
            triangles.push(if is_mirrored { [triangle[0], triangle[2], triangle[1]] } else { triangle });
        }
    }

    /// The triangles of a cell that is not plain, and the caps on any cell's faces on the root.
    fn add_others(
        &mut self,
        (shape, places): (&Shape, &[u16; 8]),
        [last, root]: [IVec3; 2],
        is_plain: bool,
        is_mirrored: bool,
    ) {
        let corners: [Corner; 8] = std::array::from_fn(|corner| self.points[usize::from(places[corner])]);
        let on_root: [u32; 8] = std::array::from_fn(|corner| {
            corners[corner].at.cmpeq(IVec3::ZERO).bitmask() | corners[corner].at.cmpeq(root).bitmask() << 3
        });
        let cell = Cell { corners, last };
        let mut emit =
            |sides, [p, q, r]: [Node; 3]| self.add(sides, if is_mirrored { [p, r, q] } else { [p, q, r] }, places);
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
        let Draft { vertices, triangles, .. } = &mut self.drafts[number];
        triangles.push(nodes.map(|Node { at, edge, share }| {
            *self.others.entry((at, (number as u32) << 3 | flat.map_or(0, |flat| flat.1))).or_insert_with(|| {
                let along = Slope::Along(edge.map(|corner| places[usize::from(corner)]), share);
                vertices.push((at, flat.map_or(along, |flat| Slope::Flat(flat.0))));
                vertices.len() as u16 - 1
            })
        }));
    }

    fn finish(
        &mut self,
        Draft { sides, vertices, mut triangles }: Draft,
        reader: &mut VertexReader,
        (level, cell_level): (u32, u8),
        to_world: Mat3,
    ) -> Result<Interface, StoreError> {
        let (mut normals, faint) = (Vec::with_capacity(vertices.len()), 0.05 * 4f32.powi(level as i32));
        for &(_, slope) in &vertices {
            let outwards = match slope {
                Slope::Flat(outwards) => outwards,
                Slope::Along([from, to], share) => {
                    let rise = self
                        .gradient(reader, level, from, sides)?
                        .lerp(self.gradient(reader, level, to, sides)?, share);
                    let along = (self.points[usize::from(to)].at - self.points[usize::from(from)].at).as_vec3();
                    // Around a part that is thinner than the differences, they cancel or point the wrong way.
                    let (square, against) = (rise.length_squared(), rise.dot(along).max(0.0));
                    let is_clear = square > faint && against * against < 0.25 * square * along.length_squared();
                    if is_clear { -rise } else { along }
                }
            };
            normals.push(Normal::along(to_world * outwards));
        }
        let positions = vertices.iter().map(|vertex| vertex.0.as_vec3() / UNIT as f32).collect();
        triangles.shrink_to_fit();
        // A side of the box is exact, however large its cells.
        let patch =
            Patch::new(positions, normals, triangles).at_level(if sides[1] == OUTSIDE { 0 } else { cell_level });
        Ok(Interface { sides, patch })
    }

    /// The central differences of the first side's signed distance less the second's, at the point `place`.
    #[inline]
    fn gradient(
        &mut self,
        reader: &mut VertexReader,
        level: u32,
        place: u16,
        sides: [i16; 2],
    ) -> Result<Vec3, StoreError> {
        let (known, step) = (&mut self.gradients[usize::from(place)], 1 << level);
        if known.0 != sides {
            let (at, mut gradient) = (self.points[usize::from(place)].at, [0.0; 3]);
            for (axis, difference) in gradient.iter_mut().enumerate() {
                let (ahead, scale) = (IVec3::AXES[axis] * step, if at[axis] == 0 { 2.0 } else { 1.0 });
                for (at, scale) in [(at + ahead, scale), ((at - ahead).max(IVec3::ZERO), -scale)] {
                    let vertex = reader.vertex(level, at)?;
                    let side = i16::from(vertex.material());
                    let sign = f32::from(i8::from(side == sides[0]) - i8::from(side == sides[1]));
                    *difference += scale * sign * vertex.distance(at).min(2.0 * step as f32);
                }
            }
            *known = (sides, gradient.into());
        }
        Ok(known.1)
    }
}
