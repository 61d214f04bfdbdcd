//! From the faces between cells to smooth interfaces through them.
//!
//! A cell's share of its neighbour's material moves the interface from their face into that cell, by that share of the
//! cell's width. That is the face's *crossing*. A point moves to the mean of the crossings around it, as in surface nets.
//! That mean lies inside a curved interface, so a second round makes up for what each face then misses of its crossing.
//! Where all cells around a point are pure, it stays, so an interface that the mesh follows is exact.

use glam::DVec3;
use isostream_files::scratch::Array;
use isostream_protocol::AxisScale;
use isostream_store::StoreError;
use isostream_store::materials::OUTSIDE;
use isostream_store::mesh::area;
use rayon::prelude::*;

use super::interfaces::{Adjacency, Face};
use super::owners::Owner;

/// Faces that turn by more than 40° meet at a crease, unless their point has been moved onto a smooth interface.
const CREASE_COSINE: f64 = 0.766;
/// An interface that meets the boundary at less than 18° gives no good line on it.
const LEAST_SINE: f64 = 0.3;

pub(super) struct Placed {
    /// For each point of the mesh.
    pub moves: Array<DVec3>,
    /// For each corner of each face, with a length of 127.
    pub normals: Array<[[i8; 3]; 4]>,
}

impl Placed {
    /// The normals are those of the space of `scale`.
    pub fn of(adjacency: &Adjacency, owners: &[Owner], faces: &[Face], scale: AxisScale) -> Result<Self, StoreError> {
        let points = &*adjacency.layout.points;
        // Each point of a face, and that face.
        let mut corners: Array<[u32; 2]> =
            (0..).zip(faces).flat_map(|(number, face)| face.distinct().map(move |point| [point, number])).collect();
        corners.par_sort_unstable();
        let fans = || corners.chunk_by(|one, other| one[0] == other[0]);
        let move_all = |earlier: &[DVec3]| {
            let mut moves = Array::<DVec3>::zeroed(points.len())?;
            for fan in fans() {
                let around = fan.iter().map(|corner| &faces[corner[1] as usize]);
                moves[fan[0][0] as usize] = move_of(points[fan[0][0] as usize], around, (adjacency, owners), earlier);
            }
            Ok::<_, StoreError>(moves)
        };
        let moves = move_all(&move_all(&[])?)?;

        let moved = |point: u32| (points[point as usize] + moves[point as usize]) * scale.factors();
        let area_of = |face: &Face| area(4, |corner| moved(face.corners[corner]));
        let mut normals = Array::<[[i8; 3]; 4]>::zeroed(faces.len())?;
        for fan in fans() {
            let point = fan[0][0];
            let areas: Vec<_> =
                fan.iter().map(|corner| &faces[corner[1] as usize]).map(|face| (face, area_of(face))).collect();
            for (corner, &(face, own)) in fan.iter().zip(&areas) {
                let is_smooth = face.sides[1] != OUTSIDE && moves[point as usize] != DVec3::ZERO;
                let is_near = |other: DVec3| other.normalize_or_zero().dot(own.normalize_or_zero()) > CREASE_COSINE;
                let alike =
                    areas.iter().filter(|(other, area)| other.sides == face.sides && (is_smooth || is_near(*area)));
                let normal = alike.map(|other| other.1).sum::<DVec3>().normalize_or(DVec3::Z);
                for place in (0..4).filter(|&place| face.corners[place] == point) {
                    normals[corner[1] as usize][place] = (normal * 127.0).round().as_i8vec3().into();
                }
            }
        }
        Ok(Self { moves, normals })
    }
}

/// How far `point` moves, which has the faces `around` it. `earlier` has the moves of the first round, once that is done.
fn move_of<'a>(
    point: DVec3,
    around: impl Iterator<Item = &'a Face> + Clone,
    (adjacency, owners): (&Adjacency, &[Owner]),
    earlier: &[DVec3],
) -> DVec3 {
    let points = &*adjacency.layout.points;
    let area_of = |face: &Face| area(4, |corner| points[face.corners[corner] as usize]);
    let interfaces = around.clone().filter(|face| face.sides[1] != OUTSIDE && face.sides[0] > face.sides[1]);
    let shares = |face: &Face| {
        let [own, other] = [face.cell, face.neighbour].map(|cell| owners[cell as usize]);
        [own.share_of(other.material), other.share_of(own.material)]
    };
    if interfaces.clone().all(|face| shares(face) == [0.0; 2]) {
        return DVec3::ZERO;
    }
    let crossing = |face: &Face| {
        let middle =
            face.distinct().map(|corner| points[corner as usize]).sum::<DVec3>() / face.distinct().count() as f64;
        let [into_own, into_other] = [face.cell, face.neighbour].map(|cell| 2.0 * (adjacency.centre(cell) - middle));
        let [own, other] = shares(face);
        let offset = into_own * own + into_other * other;
        if earlier.is_empty() {
            return middle - point + offset;
        }
        let move_of = |corner: u32| earlier[corner as usize];
        let normal = area(4, |at| points[face.corners[at] as usize] + move_of(face.corners[at])).normalize_or_zero();
        let missed = offset - face.distinct().map(move_of).sum::<DVec3>() / face.distinct().count() as f64;
        middle - point + offset + missed.project_onto_normalized(normal)
    };
    let free = interfaces.clone().map(crossing).sum::<DVec3>() / interfaces.clone().count() as f64;

    // A point on the boundary stays in the planes of its faces there.
    let mut walls: Vec<DVec3> = Vec::new();
    let along_walls =
        |walls: &[DVec3], way: DVec3| walls.iter().fold(way, |way, &wall| way.reject_from_normalized(wall));
    let outer = || around.clone().filter(|face| face.sides[1] == OUTSIDE).map(|face| area_of(face).normalize_or_zero());
    for normal in outer() {
        let smoothed: DVec3 = outer().filter(|other| other.dot(normal) > CREASE_COSINE).sum();
        let rest = along_walls(&walls, smoothed.normalize_or_zero());
        walls.extend((rest.length() > 0.5).then(|| rest.normalize()));
    }
    let across = interfaces.map(area_of).sum::<DVec3>().normalize_or_zero();
    let way = along_walls(&walls, across);
    if walls.is_empty() || way.length() < LEAST_SINE {
        return along_walls(&walls, free);
    }
    // It goes to where the interface's plane meets the boundary.
    (way * free.dot(across) / way.length_squared()).clamp_length_max(free.length())
}
