//! The chunks of a gyroid at full resolution.

use glam::{IVec3, UVec3, Vec3};
use isostream_protocol::chunk::{
    Batch, BatchWriter, ChunkParts, Edge, Frame, MAX_CELLS, Normal, PointBits, Precision, Triangulator,
};

/// The far corner of the volume, which has 256³ samples. The chunks at its far faces are clipped.
pub const LAST: UVec3 = UVec3::splat(255);
/// In radians a cell.
const FREQUENCY: f32 = 0.05;

pub fn gyroid() -> Vec<Batch> {
    let mut writer = BatchWriter::new(LAST, Precision::Medium);
    let mut triangulator = Triangulator::default();
    let mut batches = Vec::new();
    for frame in frames() {
        let inside = signs(&frame);
        let topology = triangulator.run(&frame, &inside, None);
        if topology.edges.is_empty() {
            continue;
        }
        if writer.is_full() {
            batches.push(writer.finish());
        }
        let (crossings, normals): (Vec<_>, Vec<_>) = topology.edges.iter().map(|edge| crossing(&frame, edge)).unzip();
        writer.push(ChunkParts {
            frame: &frame,
            inside: &inside,
            valid: None,
            topology,
            crossings: &crossings,
            splat_cells: &[],
            normals: &normals,
            values: None,
        });
    }
    batches.push(writer.finish());
    batches
}

/// The six tetrahedra of each cube of cells.
fn frames() -> impl Iterator<Item = Frame> {
    let side = LAST.x.div_ceil(MAX_CELLS as u32) as i32;
    let origins =
        (0..side.pow(3)).map(move |n| IVec3::new(n % side, n / side % side, n / side / side) * MAX_CELLS as i32);
    let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    origins.flat_map(move |origin| {
        orders.map(|order| Frame { origin, steps: order.map(|axis| IVec3::AXES[axis]), cells: MAX_CELLS as u8 })
    })
}

fn field(at: Vec3) -> f32 {
    let Vec3 { x, y, z } = at * FREQUENCY;
    x.sin() * y.cos() + y.sin() * z.cos() + z.sin() * x.cos() - 0.2
}

fn point(frame: &Frame, [a, b, c]: [u8; 3]) -> Vec3 {
    (frame.origin + frame.steps[0] * i32::from(a) + frame.steps[1] * i32::from(b) + frame.steps[2] * i32::from(c))
        .as_vec3()
}

fn signs(frame: &Frame) -> PointBits {
    let cells = frame.cells;
    let points = (0..=cells).flat_map(|c| (c..=cells).flat_map(move |b| (b..=cells).map(move |a| [a, b, c])));
    let mut bits = PointBits::default();
    for (number, place) in points.enumerate() {
        bits.0[number / 8] |= u8::from(field(point(frame, place)) >= 0.0) << (number % 8);
    }
    bits
}

/// Where the surface crosses `edge`, and its normal there.
fn crossing(frame: &Frame, edge: &Edge) -> (u16, Normal) {
    let start = point(frame, [edge.a, edge.b, edge.c]);
    let end = start + frame.edge_vectors()[usize::from(edge.kind)].as_vec3();
    let share = field(start) / (field(start) - field(end));
    let at = start.lerp(end, share);
    let downhill = Vec3::from(Vec3::AXES.map(|axis| field(at - axis) - field(at + axis)));
    ((share * 65536.0) as u16, Normal::along(downhill))
}
