//! Bytes written by each released format and protocol version, which every later build must still read.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use glam::{DVec3, UVec3, Vec2, Vec3};
use isostream_extract::mesh::{MeshSurface, count_crossed_cells, mesh_surface_of};
use isostream_extract::volume::{Surface, front_within, mesh_of};
use isostream_protocol::chunk::Triangulator;
use isostream_protocol::splats::{Side, TILE_AREA, TILE_SIDE, from_stereographic};
use isostream_protocol::tiles::TILE_VALUES;
use isostream_protocol::{
    Capability, ClientMessage, Clip, ClipShape, DrawAs, Message, NO_VALUE, Payload, Plane, Role, ServerMessage,
};
use isostream_store::materials::{Approximation, FieldSampler, Tolerance};
use isostream_store::{BrickId, Cache, Store, export};
use isostream_tests::surfaces::area_and_volume;

pub fn frozen(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("frozen").join(name)
}

fn payload(name: &str) -> Payload {
    let version = if name.ends_with("-v1.bin") { 1 } else { 2 };
    let message = ServerMessage::decode(&std::fs::read(frozen(name)).unwrap(), version).unwrap();
    if let ServerMessage::Batch { payload, .. } = message { payload } else { panic!("it is no batch") }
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
    isostream_tests::verify(store.path()).unwrap();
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
    let Payload::Chunks(batch) = payload("batch-v1.bin") else { panic!("it is of another kind") };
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

/// `mesh-v1.isostore` is a box of 2×1×1 in a hexahedron and two wedges, under a pyramid and a tetrahedron. At its third
/// step the box is twice as high. `height` is z plus an eighth of the step, and `across` a third of x.
#[test]
fn a_store_of_meshes_of_format_1_opens_whole() {
    let store = Store::open(&frozen("mesh-v1.isostore"), &Cache::new(32 << 20)).unwrap();
    isostream_tests::verify(store.path()).unwrap();
    for (step, top) in [(0, 1.0), (1, 1.0), (2, 2.0)] {
        let surface = |field, iso| MeshSurface { field: store.mesh_field(field, step).unwrap(), iso };
        let level = surface(0, 0.5);
        let geometry = store.geometry(step).unwrap();
        assert_eq!(
            (geometry.size(), geometry.bounds()[1].z, level.field.pair_spans().len()),
            ([14, 5], top + 1.0, step / 2)
        );
        let cut = mesh_surface_of(&level, Default::default()).unwrap();
        assert!(cut.positions.iter().all(|position| position.z == 0.5 - step as f64 / 8.0));
        assert!(cut.normals.iter().all(|normal| normal.z < -0.99) && (area_and_volume(&cut)[0] - 2.0).abs() < 1e-9);
        assert!(
            (area_and_volume(&mesh_surface_of(&surface(1, 0.5), Default::default()).unwrap())[0] - top).abs() < 1e-9
        );
        assert_eq!(count_crossed_cells(&surface(0, top + 0.5)).unwrap()[0], 2);
        assert!(geometry.outline().unwrap().contains(&DVec3::new(2.0, 1.0, top)));
        assert_eq!(
            isostream_tests::open(store.path())
                .unwrap()
                .distribution(1, step)
                .unwrap()
                .unwrap()
                .linear
                .counts
                .iter()
                .sum::<u32>(),
            14
        );
    }
}

#[test]
fn patches_and_an_outline_of_protocol_1_decode_to_what_they_were_made_from() {
    let [Payload::Patches(patches), Payload::Outline(outline)] = ["patches-v1.bin", "outline-v1.bin"].map(payload)
    else {
        panic!("they are of other kinds")
    };
    let mesh = patches.decode().unwrap().mesh;
    let positions: Vec<_> = mesh.vertices.iter().map(|vertex| Vec3::from(vertex.position)).collect();
    assert_eq!(positions, [450.0 * Vec3::X, 450.0 * Vec3::Y, 450.0 * Vec3::Z, Vec3::splat(-3.5)]);
    assert!(mesh.vertices.iter().zip(positions).all(|(vertex, at)| vertex.normal.vector().dot(at.normalize()) > 0.999));
    assert_eq!(mesh.triangles, [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]);
    assert_eq!(mesh.values, [0.0, 0.5, 1.0, NO_VALUE]);
    assert_eq!(outline.decode().unwrap(), [[[1.0, 2.0, 3.0], [4.0, 2.0, 9.0]]]);
}

/// `pruned-v1.isostore` is step 1 of `store-v1.isostore`, pruned for an error of 4.
#[test]
fn a_pruned_store_of_format_1_opens_whole() {
    let store = Store::open(&frozen("pruned-v1.isostore"), &Cache::new(32 << 20)).unwrap();
    isostream_tests::verify(store.path()).unwrap();
    assert!(store.pruning().unwrap().error == Some(4.0) && store.partial_size().unwrap().diamonds > 1000);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.raw");
    let mut sums = [0.0; 2];
    for (field, width) in [(0, 2), (1, 4)] {
        export(&store.volume(field, 0).unwrap(), None, &path, &|_, _| {}).unwrap();
        for (i, bytes) in (0..).zip(std::fs::read(&path).unwrap().chunks(width)) {
            let value = match *bytes {
                [low, high] => i16::from_le_bytes([low, high]).into(),
                _ => f64::from(f32::from_le_bytes(bytes.try_into().unwrap())),
            };
            let wanted = sample(1, field, UVec3::new(i % 70, i / 70 % 12, i / 840));
            assert!((value - wanted).abs() <= 4.0 || value.is_nan() && wanted.is_nan());
            sums[field] += if value.is_nan() { 0.0 } else { value };
        }
    }
    assert_eq!(sums, [5456.0, 268_060.25], "the dropped samples are interpolated as they were");
}

/// `materials-v1.isostore` has 40×12×12 samples. Steel fills x below 10.3, and foam the rest up to x = 30.5. Their
/// densities are 8 and 2, which the samples at x = 10 mix.
#[test]
fn a_store_of_materials_of_format_1_opens_whole() {
    let dataset = isostream_tests::open(&frozen("materials-v1.isostore")).unwrap();
    let store = dataset.store();
    isostream_tests::verify(store.path()).unwrap();
    let materials = store.material_groups(0).unwrap().remove(0);
    let density = store.volume(1, 0).unwrap();
    assert_eq!((store.material_id("vf_foam").unwrap(), materials.roster().samples(1)), (2, 11 * 144));
    for (id, length) in [(1, 10.3), (2, 20.2)] {
        let volume = area_and_volume(&dataset.material_surface(id, 0, None).unwrap())[1];
        assert!((volume / 121.0 - length).abs() < 0.05, "{volume}");
    }
    let tolerance = Tolerance { interface: 2.0, field: 0.01, least_cell: 1 };
    let mut field =
        Approximation::new(&materials, Some((1, FieldSampler::new(&density, density.unit_gauge()))), tolerance);
    assert!(!field.splits(materials.pyramid().root().diamond()).unwrap());
    assert_eq!([10.0, 11.0, 35.0].map(|x| field.at(DVec3::new(x, 5.0, 5.0)).unwrap()), [(1, 1.0), (2, 0.25), (0, 0.0)]);
}

/// `atlas-v2.isostore` has 20×15 blocks of 2×2×3 samples, whose labels go up in threes from 3. Its file was too long.
#[test]
fn an_atlas_of_format_2_opens_whole() {
    let dataset = isostream_tests::open(&frozen("atlas-v2.isostore")).unwrap();
    let store = dataset.store();
    isostream_tests::verify(store.path()).unwrap();
    assert!(store.material_list().iter().map(|material| material.id).eq((1..=300).map(|block| 3 * block)));
    assert!(store.warnings()[0].contains("7,280 bytes"));
    for (id, centre) in [(66, [2.5, 2.5, 1.0]), (837, [36.5, 26.5, 1.0])] {
        let mesh = dataset.material_surface(id, 0, None).unwrap();
        let mean = mesh.positions.iter().sum::<DVec3>() / mesh.positions.len() as f64;
        assert!(mean.distance(centre.into()) < 0.3 && (4.0..8.1).contains(&area_and_volume(&mesh)[1]), "{id}: {mean}");
    }
}

/// The messages in a file where each follows its length in four bytes. Each is written again as the same bytes.
pub fn messages<T: Message>(name: &str, version: u32) -> Vec<T> {
    let file = std::fs::read(frozen(name)).unwrap();
    let mut messages = Vec::new();
    let mut rest = &file[..];
    while let Some((length, after)) = rest.split_first_chunk() {
        let bytes;
        (bytes, rest) = after.split_at(u32::from_le_bytes(*length) as usize);
        messages.push(T::decode(bytes, version).unwrap());
        assert_eq!(messages.last().unwrap().encode(version), bytes);
    }
    messages
}

#[test]
fn every_message_of_each_protocol_is_read_and_written_as_it_was() {
    for (version, draw_as, splat_px) in [(1, DrawAs::Triangles, None), (2, DrawAs::Auto, Some(1.5))] {
        let to_server: Vec<ClientMessage> = messages(&format!("to-server-v{version}.bin"), version);
        let to_client: Vec<ServerMessage> = messages(&format!("to-client-v{version}.bin"), version);
        let kinds = |firsts: Vec<u8>| firsts.into_iter().collect::<BTreeSet<_>>().len();
        assert_eq!(kinds(to_server.iter().map(|message| message.encode(version)[0]).collect()), 8 + version as usize);
        assert_eq!(kinds(to_client.iter().map(|message| message.encode(version)[0]).collect()), 13);

        let ClientMessage::View { sequence: 9, view } = &to_server[1] else { panic!("it is no view") };
        assert_eq!(
            (view.step, view.camera.size, view.coarse_first, view.options.draw_as),
            (7, [640, 480], true, draw_as)
        );
        let ServerMessage::Catalog(datasets) = &to_client[2] else { panic!("it is no catalog") };
        assert_eq!((datasets[0].grid.dims, datasets[0].bytes, datasets[0].materials[0].id), ([3, 4, 5], 99, -3));
        let ServerMessage::Front(front) = &to_client[4] else { panic!("it is no front") };
        assert_eq!((front.shown[0].role, front.status.error_px), (Role::Surface(1), 0.5));
        assert_eq!(front.status.splats.as_ref().map(|splats| splats.raster.splat_px), splat_px);
        assert!(to_server[9..].iter().all(|last| *last == ClientMessage::Capabilities(vec![Capability::PIXEL_SPLATS])));
    }
}

#[test]
fn slice_tiles_of_protocol_1_decode_to_what_they_were_made_from() {
    let Payload::Tiles(batch) = payload("tiles-v1.bin") else { panic!("it is of another kind") };
    let decoded = batch.decode().unwrap();
    assert_eq!(decoded.tiles.iter().map(|tile| tile.origin).collect::<Vec<_>>(), [[1.0, 2.0, 3.0], [65.0, 2.0, 3.0]]);
    assert!(decoded.tiles.iter().all(|tile| (tile.across, tile.down) == ([64.0, 0.0, 0.0], [0.0, 0.0, 32.0])));
    let side = TILE_VALUES.isqrt();
    for (at, &value) in decoded.values.iter().enumerate() {
        let tile = at / TILE_VALUES;
        let row = at % TILE_VALUES / side;
        let column = at % side;
        let wanted = if at == 77 { NO_VALUE } else { (column + tile * row) as f32 / 128.0 };
        assert!((value - wanted).abs() < 0.003, "{value} for {wanted} at {at}");
    }
}

/// `splats-v2.bin` has the tile at (3, 2). The places in a disc have a splat, with a cliff at column 40.
#[test]
fn pixel_splats_of_protocol_2_decode_to_what_they_were_made_from() {
    let Payload::Splats(batch) = payload("splats-v2.bin") else { panic!("it is of another kind") };
    let decoded = batch.decode().unwrap();
    let tile = &decoded.tiles[0];
    assert_eq!((tile.place, decoded.texels.len()), ([3, 2], TILE_AREA));
    for (at, texel) in decoded.texels.iter().enumerate() {
        let place = Vec2::new((at % TILE_SIDE) as f32, (at / TILE_SIDE) as f32);
        let is_past_cliff = place.x >= 40.0;
        let side = if is_past_cliff { Side::Back } else { Side::Front };
        assert_eq!(texel.side(), (place.distance(Vec2::splat(32.0)) < 30.0).then_some(side));
        if texel.side().is_some() {
            let distance = 10.0 + place.x + place.y * place.y / 16.0 + if is_past_cliff { 900.0 } else { 0.0 };
            let normal = from_stereographic((place - 32.0) / if is_past_cliff { -40.0 } else { 40.0 });
            let value = if place.y == 7.0 { NO_VALUE } else { place.y / 64.0 };
            assert!((texel.distance - distance).abs() <= 0.26 && tile.normal(texel).angle_between(normal) < 0.04);
            assert!((tile.value(texel) - value).abs() < 0.003);
        }
    }
}

/// `spreads-v2.bin` has the catalog of `atlas-v2.isostore`. The distribution and the front after it are of a field that
/// rises evenly through 15 decades from 1e-12.
#[test]
fn notes_and_spreads_of_protocol_2_are_read_and_written_as_they_were() {
    let [
        ServerMessage::Catalog(datasets),
        ServerMessage::Distribution { distribution: Some(distribution), .. },
        ServerMessage::Front(front),
    ] = &messages("spreads-v2.bin", 2)[..]
    else {
        panic!("they are of other kinds")
    };
    assert!(datasets[0].notes.warnings[0].contains("7,280 bytes"));
    let (spread, counts) = distribution.logarithmic.as_ref().unwrap();
    assert!(spread.is_wide && spread.floor < 1e-10 && counts.iter().filter(|&&count| count > 0).count() > 30);
    let coding = front.status.subject.slices[0].as_ref().unwrap().coding();
    let value = coding.value(coding.reading(0.6));
    assert!((value / 1e-3).log10().abs() < 0.5, "{value}");
}

/// `cuts-v2.bin` has a presentation of a view with two clipping planes and two slices, a front for it, and a measure.
#[test]
fn cuts_and_measures_of_protocol_2_are_read_and_written_as_they_were() {
    let [ServerMessage::Presented(presented), ServerMessage::Front(front), ServerMessage::Measure { measure, .. }] =
        &messages("cuts-v2.bin", 2)[..]
    else {
        panic!("they are of other kinds")
    };
    let planes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]].map(|normal| Plane { origin: [2.0; 3], normal });
    let clip = Clip::new(planes, ClipShape::Box);
    let view = &presented.view;
    assert!(view.clip == clip && view.slices.iter().map(|slice| slice.plane).eq(planes) && view.options.smooth_normals);
    assert!(front.status.clip == clip && front.status.splats.as_ref().unwrap().raster.clip == clip);
    assert!(matches!(&front.status.subject.slices[..], [None, Some(scale)] if scale.field == "g"));
    assert_eq!((front.shown[0].role, measure.map(|it| [it.area, it.volume])), (Role::Slice(1), Some([2.0, 0.5])));
}

/// `rounded-v2.isostore` has 5×5×70 floats that are z² / 40 + x, with a NaN. It was ingested in two parts, to within 0.05.
#[test]
fn a_rounded_store_in_segments_of_format_2_opens_whole() {
    let store = Store::open(&frozen("rounded-v2.isostore"), &Cache::new(32 << 20)).unwrap();
    isostream_tests::verify(store.path()).unwrap();
    let volume = store.volume(0, 0).unwrap();
    assert_eq!((store.manifest.tolerance, store.step(0).unwrap().volumes[0].segments.len()), (Some(0.05), 2));
    let folder = tempfile::tempdir().unwrap();
    export(&volume, None, &folder.path().join("a.raw"), &|_, _| {}).unwrap();
    for (i, &bytes) in (0u16..).zip(std::fs::read(folder.path().join("a.raw")).unwrap().as_chunks().0) {
        let (value, wanted) = (f32::from_le_bytes(bytes), f32::from(i / 25).powi(2) / 40.0 + f32::from(i % 5));
        assert!(if i == 31 { value.is_nan() } else { (value - wanted).abs() <= 0.05 && value % 0.097_656_25 == 0.0 });
    }
    let ranges = volume.ranges(BrickId { level: 1, at: UVec3::ZERO }).unwrap();
    let second_cell = [1, 32_769].map(|at| volume.sample_type().value(ranges.get::<u32>()[at].into()));
    assert_eq!(second_cell, [20.0 * 0.097_656_25, 42.0 * 0.097_656_25]);
}

/// Checks that the surface at `iso` has `area`, and that the field `value` has that value all over it.
#[track_caller]
fn assert_plane(name: &str, step: usize, value: fn(DVec3) -> f64, iso: f64, area: f64) {
    isostream_tests::verify(&frozen(name)).unwrap();
    let mesh =
        isostream_tests::open(&frozen(name)).unwrap().surface(0, step.into(), iso, Default::default()).unwrap().mesh;
    assert!(mesh.positions.iter().all(|&point| (value(point) / iso - 1.0).abs() < 1e-5));
    assert!((area_and_volume(&mesh)[0] / area - 1.0).abs() < 1e-5, "{:?}", area_and_volume(&mesh));
}

/// `adaptive-v2.isostore` has x on the points of a unit cube of 8³ cells. Its second step has a box that is 16 times as fine.
#[test]
fn an_adaptive_store_of_format_2_opens_whole() {
    (0..2).for_each(|step| assert_plane("adaptive-v2.isostore", step, |point| point.x, 0.3, 1.0));
    let dataset = isostream_tests::open(&frozen("adaptive-v2.isostore")).unwrap();
    assert_eq!(dataset.store().grid().dims, [129; 3]);
    // The finest stored bricks have 32 cells an axis at the first step. At the second they have 64, and one has 128.
    assert_eq!([0, 1].map(|step| dataset.count(0, step.into(), 0.3).unwrap()), [32 * 32, 64 * 64 - 16 * 16 + 32 * 32]);
}

/// `stretched-v2.isostore` has the depth on 3×4×40 samples, a degree apart, at depths of k² metres.
/// `terrain-v2.isostore` has it on sigma levels over a sloping bottom of 2 km by 3 km.
#[test]
fn stretched_and_scaled_stores_of_format_2_open_whole() {
    for (name, area, scale) in [("stretched-v2.isostore", 6.0, 5e-4), ("terrain-v2.isostore", 6e6, 10.0)] {
        assert_plane(name, 0, |point| -point.z, 40.0, area);
        assert_eq!(
            Store::open(&frozen(name), &Cache::new(32 << 20)).unwrap().manifest.axis_scale().0,
            [1.0, 1.0, scale]
        );
    }
}
