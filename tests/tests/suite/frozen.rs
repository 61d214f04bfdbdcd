//! Bytes written by each released format and protocol version, which every later build must still read.

use std::path::{Path, PathBuf};

use glam::{DVec3, UVec3, Vec3};
use isostream_extract::{Surface, front_within, mesh_of};
use isostream_protocol::chunk::Triangulator;
use isostream_protocol::{Message, Payload, ServerMessage};
use isostream_store::{BrickId, Cache, Store, export};

fn frozen(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("frozen").join(name)
}

/// The samples of `store-v1.isostore`: 70×12×9, three steps, and the fields `count` (i16) and `heat` (f32).
fn sample(step: usize, field: usize, at: UVec3) -> f64 {
    match field {
        0 => f64::from((at.x * at.x + 31 * at.y * at.z) % 23) - 11.0 + step as f64,
        _ if at == UVec3::new(3, 3, 3) => f64::NAN,
        _ if at.x > 60 => 60.0,
        _ => f64::from(at.x) + f64::from(at.z) / 4.0 + step as f64,
    }
}

#[test]
fn a_store_of_format_1_opens_whole() {
    let store = Store::open(&frozen("store-v1.isostore"), &Cache::new(32 << 20)).unwrap();
    store.verify(&|_, _| {}).unwrap();
    assert_eq!((store.grid().dims, store.grid().spacing()), ([70, 12, 9], DVec3::new(1.0, 2.0, 0.5)));
    assert_eq!((store.steps(), store.time(2), store.range(0)), (3, Some(1.0), Some([-11.0, 13.0])));
    let folder = tempfile::tempdir().unwrap();
    for (step, field) in (0..6).map(|i| (i / 2, i % 2)) {
        export(&store.volume(field, step).unwrap(), None, &folder.path().join("a.raw"), &|_, _| {}).unwrap();
        let values = (0..70 * 12 * 9).map(|i| sample(step, field, UVec3::new(i % 70, i / 70 % 12, i / 840)));
        let bytes = |value: f64| {
            if field == 0 { (value as i16).to_le_bytes().to_vec() } else { (value as f32).to_le_bytes().to_vec() }
        };
        assert!(std::fs::read(folder.path().join("a.raw")).unwrap().into_iter().eq(values.flat_map(bytes)));
    }

    // The cell ranges and the errors are read as well as the samples.
    let ranges = store.volume(0, 0).unwrap().ranges(BrickId { level: 1, at: UVec3::ZERO }).unwrap();
    let first_cell = || (0..27).map(|i| (sample(0, 0, UVec3::new(i % 3, i / 3 % 3, i / 9)) + 32768.0) as u16);
    assert_eq!([0, 32_768].map(|at| Some(ranges.get::<u16>()[at])), [first_cell().min(), first_cell().max()]);
    let surface = Surface::new(store.volume(1, 0).unwrap(), 20.5);
    let [full, coarse] =
        [None, Some(front_within(&surface, 1.0).unwrap())].map(|front| mesh_of(&surface, front.as_ref()).unwrap());
    assert!((1..full.triangles.len()).contains(&coarse.triangles.len()));
    assert!(coarse.positions.iter().all(|position| (position.x + position.z / 2.0 - 20.5).abs() < 1e-3));
}

#[test]
fn a_batch_of_protocol_1_decodes_to_the_ball_and_the_wire_that_it_was_made_from() {
    let message = ServerMessage::decode(&std::fs::read(frozen("batch-v1.bin")).unwrap()).unwrap();
    let ServerMessage::Batch { payload: Payload::Chunks(batch), .. } = message else { panic!("it is no batch") };
    let decoded = batch.decode(&mut Triangulator::default()).unwrap();
    let offset = |vertex: u16| Vec3::from(decoded.mesh.vertices[usize::from(vertex)].position) - 40.0;
    for (number, vertex) in (0..).zip(&decoded.mesh.vertices) {
        assert!((offset(number).length() - 25.0).abs() < 0.5 && vertex.normal.vector().dot(offset(number)) > 24.0);
    }
    let volume: f32 =
        decoded.mesh.triangles.iter().map(|&[p, q, r]| offset(p).dot(offset(q).cross(offset(r))) / 6.0).sum();
    assert!((volume / 65_450.0 - 1.0).abs() < 0.02, "{volume}");
    assert!(!decoded.splats.is_empty());
    assert!(
        decoded
            .splats
            .iter()
            .all(|splat| Vec3::from(splat.position).with_x(0.0).distance([0.0, 101.0, 101.0].into()) <= splat.size)
    );
}
