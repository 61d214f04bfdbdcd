//! The interfaces in one tetrahedron's lattice, as a patch for each pair of sides.

use std::borrow::Cow;

use glam::{IVec3, Mat3, Vec3};
use isostream_hierarchy::{Depth, Tetrahedron};
use isostream_protocol::chunk::{Frame, MAX_CELLS, Normal};
use isostream_store::StoreError;
use isostream_store::materials::{Materials, VertexReader};
use rustc_hash::FxHashMap;

use super::cells::{Cell, Corner, Node, OUTSIDE, SHAPES, UNIT};
use crate::contour::Detail;
use crate::patch::Patch;

const SIDE: usize = MAX_CELLS + 1;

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
    /// By `a + 17·b + 289·c`.
    points: Vec<Corner>,
    drafts: Vec<Draft>,
    /// By position, and by the draft and the side of the box that it is on.
    numbers: FxHashMap<(IVec3, u32), u16>,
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
        let (cells, level) = (usize::from(frame.cells), Depth::of_lattice(tetrahedron, frame.cells.into()).level());
        self.points.resize(SIDE.pow(3), Corner::default());
        for [a, b, c] in lattice(cells + 1) {
            let at = frame.origin + frame.steps[0] * a as i32 + frame.steps[1] * b as i32 + frame.steps[2] * c as i32;
            let vertex = at.cmple(last).all().then(|| reader.vertex(level, at)).transpose()?;
            let (side, distance) =
                vertex.map_or((OUTSIDE, 0.0), |vertex| (vertex.material().into(), vertex.distance(at)));
            self.points[place([a, b, c])] = Corner { at, side, distance };
        }
        self.drafts.clear();
        self.numbers.clear();
        self.march(&frame, last, materials.pyramid().root().edge());

        self.gradients.clear();
        self.gradients.resize(SIDE.pow(3), Default::default());
        let to_world = materials.grid().normal_matrix().as_mat3();
        let drafts = std::mem::take(&mut self.drafts).into_iter();
        drafts.map(|draft| self.finish(draft, reader, (level, frame.level()), to_world)).collect()
    }

    fn march(&mut self, frame: &Frame, last: IVec3, root_edge: i32) {
        let ((low, high), is_mirrored) = (frame.bounds(), frame.is_mirrored());
        let touches_root = low.min_element() == 0 || high.max_element() == root_edge;
        for [a, b, c] in lattice(frame.cells.into()) {
            // A corner outside the tetrahedron is clamped to it, which leaves a prism or a tetrahedron.
            let places = [0, 1, 2, 3, 4, 5, 6, 7].map(|corner| {
                let (a, b) = (a + (corner & 1), (b + (corner >> 1 & 1)).min(a + (corner & 1)));
                place([a, b, (c + (corner >> 2)).min(b)]) as u16
            });
            let sides = places.map(|place| self.points[usize::from(place)].side);
            let is_uniform = sides.iter().all(|&side| side == sides[0]);
            if is_uniform && !(touches_root && sides[0] > 0) {
                continue;
            }
            let cell = Cell { corners: places.map(|place| self.points[usize::from(place)]), last };
            let shape = &SHAPES[usize::from(a == b) | usize::from(b == c) << 1];
            let mut emit =
                |sides, [p, q, r]: [Node; 3]| self.add(sides, if is_mirrored { [p, r, q] } else { [p, q, r] }, &places);
            if !is_uniform {
                cell.interfaces(shape, &mut emit);
            }
            let root_sides = cell.corners.map(|Corner { at, .. }| {
                at.cmpeq(IVec3::ZERO).bitmask() | at.cmpeq(IVec3::splat(root_edge)).bitmask() << 3
            });
            let is_on_root =
                |face: &&Vec<u8>| face.iter().fold(!0, |all, &corner| all & root_sides[usize::from(corner)]) != 0;
            if touches_root && root_sides != [0; 8] {
                shape.faces.iter().filter(is_on_root).for_each(|face| cell.cap(face, &mut emit));
            }
        }
    }

    fn add(&mut self, sides: [i16; 2], nodes: [Node; 3], places: &[u16; 8]) {
        let [p, q, r] = nodes.map(|node| node.at);
        if sides[0] <= 0 || p == q || q == r || r == p {
            return;
        }
        let number = self.drafts.iter().position(|draft| draft.sides == sides).unwrap_or_else(|| {
            self.drafts.push(Draft { sides, ..Draft::default() });
            self.drafts.len() - 1
        });
        // Each side of the box has its own vertices, so that the edges between them stay sharp.
        let flat = (sides[1] == OUTSIDE).then(|| {
            let across = (q - p).as_vec3().cross((r - p).as_vec3());
            let axis = across.abs().max_position();
            (Vec3::AXES[axis] * across[axis].signum(), 2 * axis as u32 + u32::from(across[axis] < 0.0))
        });
        let Draft { vertices, triangles, .. } = &mut self.drafts[number];
        triangles.push(nodes.map(|Node { at, edge, share }| {
            *self.numbers.entry((at, (number as u32) << 3 | flat.map_or(0, |flat| flat.1))).or_insert_with(|| {
                let along = Slope::Along(edge.map(|corner| places[usize::from(corner)]), share);
                vertices.push((at, flat.map_or(along, |flat| Slope::Flat(flat.0))));
                vertices.len() as u16 - 1
            })
        }));
    }

    fn finish(
        &mut self,
        Draft { sides, vertices, triangles }: Draft,
        reader: &mut VertexReader,
        (level, cell_level): (u32, u8),
        to_world: Mat3,
    ) -> Result<Interface, StoreError> {
        let normal = |&(_, slope): &(IVec3, Slope)| {
            let outwards = match slope {
                Slope::Flat(outwards) => outwards,
                Slope::Along(ends, share) => {
                    let [from, to] = ends.map(usize::from);
                    let rise = self
                        .gradient(reader, level, from, sides)?
                        .lerp(self.gradient(reader, level, to, sides)?, share);
                    let along = (self.points[to].at - self.points[from].at).as_vec3();
                    // Around a part that is thinner than the differences, they cancel or point the wrong way.
                    if rise.dot(along) < -0.1 * rise.length() * along.length() { -rise } else { along }
                }
            };
            Ok(Normal::along(to_world * outwards))
        };
        let normals = vertices.iter().map(normal).collect::<Result<_, StoreError>>()?;
        let positions = vertices.iter().map(|vertex| vertex.0.as_vec3() / UNIT as f32).collect();
        // A side of the box is exact, however large its cells.
        let patch =
            Patch::new(positions, normals, triangles).at_level(if sides[1] == OUTSIDE { 0 } else { cell_level });
        Ok(Interface { sides, patch })
    }

    /// The central differences of the first side's signed distance less the second's, at the point `place`.
    fn gradient(
        &mut self,
        reader: &mut VertexReader,
        level: u32,
        place: usize,
        sides: [i16; 2],
    ) -> Result<Vec3, StoreError> {
        if self.gradients[place].0 != sides {
            let (at, step, mut gradient) = (self.points[place].at, 1 << level, Vec3::ZERO);
            let mut signed = |at: IVec3| {
                let vertex = reader.vertex(level, at)?;
                let sign = sides.map(|side| f32::from(u8::from(side == i16::from(vertex.material()))));
                Ok::<_, StoreError>((sign[0] - sign[1]) * vertex.distance(at).min(2.0 * step as f32))
            };
            for (axis, ahead) in IVec3::AXES.map(|axis| axis * step).into_iter().enumerate() {
                let scale = if at[axis] == 0 { 2.0 } else { 1.0 };
                gradient[axis] = scale * (signed(at + ahead)? - signed((at - ahead).max(IVec3::ZERO))?);
            }
            self.gradients[place] = (sides, gradient);
        }
        Ok(self.gradients[place].1)
    }
}

/// All `[a, b, c]` with `end > a ≥ b ≥ c`.
fn lattice(end: usize) -> impl Iterator<Item = [usize; 3]> {
    (0..end).flat_map(move |c| (c..end).flat_map(move |b| (b..end).map(move |a| [a, b, c])))
}

fn place([a, b, c]: [usize; 3]) -> usize {
    a + SIDE * (b + SIDE * c)
}
