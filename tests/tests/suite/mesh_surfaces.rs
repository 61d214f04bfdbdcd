//! Surfaces of unstructured meshes: closed, in the right place, and the same by every way of searching.

use std::f64::consts::PI;

use glam::DVec3;
use isostream_extract::SurfaceOptions;
use isostream_extract::mesh::span::IndexKind;
use isostream_extract::mesh::{MeshSurface, count_crossed_cells, index_field, mesh_surface_of};
use isostream_files::surface::SurfaceMesh;
use isostream_ingest::input::Mesh;
use isostream_ingest::{Existing, Options, ingest};
use isostream_store::mesh::Shape;
use isostream_store::{Cache, Store};
use isostream_tests::fields::hash;
use isostream_tests::meshes::{Filling, ball, lattice, series};
use isostream_tests::surfaces::{area_and_volume, open_edges};
use isostream_tests::{Fixture, seeded};

use proptest::prelude::*;

const FILLINGS: [Filling; 3] = [Filling::Tetrahedra, Filling::Wedges, Filling::Mixed];

fn surface(store: &Store, step: usize, iso: f64) -> MeshSurface {
    MeshSurface { field: store.mesh_field(0, step).unwrap(), iso }
}

/// Whole numbers from 0 to 4, and 0 on the cube's faces.
fn noise(_step: usize, point: DVec3) -> f64 {
    let is_inner = point.min_element() > 0.0 && point.max_element() < 1.0;
    if is_inner { (hash(3, (point * 1e6).as_uvec3()) >> 32).rem_euclid(5) as f64 } else { 0.0 }
}

fn brute_force_count(mesh: &Mesh, value: impl Fn(DVec3) -> f64, iso: f64) -> u64 {
    let values = |nodes: &[u32]| nodes.iter().map(|&node| value(mesh.points[node as usize])).collect::<Vec<_>>();
    let is_crossed = |values: &Vec<f64>| values.iter().any(|&v| v < iso) && values.iter().any(|&v| v >= iso);
    mesh.cells
        .iter()
        .map(|(_, nodes)| values(nodes))
        .filter(|all| all.iter().all(|v| v.is_finite()))
        .filter(is_crossed)
        .count() as u64
}

/// Its triangles as positions and normals, whatever their order.
fn triangles(mesh: &SurfaceMesh) -> Vec<[[u64; 3]; 3]> {
    let bits = |corner: u32| mesh.positions[corner as usize].to_array().map(f64::to_bits);
    let mut all: Vec<_> = mesh.triangles.iter().map(|triangle| triangle.map(bits)).collect();
    all.sort_unstable();
    all
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn noise_gives_a_closed_surface_and_the_same_cells_by_scan_by_both_indexes_and_by_z_diamonds(
        filling in prop::sample::select(&FILLINGS[..]),
        side in 3..18u32,
        seed: u64,
        // Whole numbers make ties with the values.
        iso in prop::sample::select(vec![1.0, 2.0, 2.5, 4.0]),
    ) {
        let mesh = lattice(side, filling, seed, 0.15);
        let fixed = Fixture::of_input(series(vec![mesh.clone()], noise));
        let expected = brute_force_count(&mesh, |at| noise(0, at), iso);
        let moving = Fixture::of_input(series(vec![mesh, lattice(2, filling, seed, 0.0)], noise));
        let scanned = mesh_surface_of(&surface(&fixed.store(), 0, iso), Default::default()).unwrap();
        prop_assert_eq!(open_edges(&scanned), Vec::<[DVec3; 2]>::new());
        prop_assert!(surface(&fixed.store(), 0, iso).field.pair_spans().is_empty());
        for (fixture, kind) in [(&fixed, None), (&fixed, Some(IndexKind::Noise)), (&fixed, Some(IndexKind::Quantized)), (&moving, None)] {
            // So small a cache makes several regions.
            let found = surface(&Store::open(&fixture.path, &Cache::new(if kind.is_some() { 6 << 20 } else { 1 << 28 })).unwrap(), 0, iso);
            kind.into_iter().for_each(|kind| index_field(&found.field, kind, &|| false).unwrap());
            let [cells, visited] = count_crossed_cells(&found).unwrap();
            prop_assert_eq!((cells, visited > 0), (expected, kind.is_some() && expected > 0));
            prop_assert!(triangles(&mesh_surface_of(&found, Default::default()).unwrap()) == triangles(&scanned));
        }
    }
}

#[test]
fn a_ball_has_its_area_volume_and_smooth_outward_normals_in_every_kind_of_cell_far_from_the_origin() {
    let far = DVec3::new(5e6, -3e6, 0.0);
    for filling in FILLINGS {
        let mut mesh = lattice(24, filling, 1, 0.15);
        mesh.points.iter_mut().for_each(|point| *point += far);
        let fixture = Fixture::of_input(series(vec![mesh], move |step, point| ball(step, point - far)));
        let mut mesh = mesh_surface_of(&surface(&fixture.store(), 0, -0.4), Default::default()).unwrap();
        mesh.positions.iter_mut().for_each(|position| *position -= far + 0.5);
        let [area, volume] = area_and_volume(&mesh);
        assert!(
            (area / (4.0 * PI * 0.16) - 1.0).abs() < 0.01 && (volume / (4.0 / 3.0 * PI * 0.064) - 1.0).abs() < 0.015
        );
        let cosines =
            mesh.positions.iter().zip(&mesh.normals).map(|(at, normal)| at.normalize().as_vec3().dot(*normal));
        assert!(cosines.fold(1.0, f32::min) > 0.995, "{filling:?}");

        let coarse = mesh_surface_of(
            &surface(&fixture.store(), 0, -0.4),
            SurfaceOptions { distance: Some(0.05), is_capped: false },
        )
        .unwrap();
        assert!(coarse.triangles.len() < mesh.triangles.len() / 2 && open_edges(&coarse).is_empty());
        assert!(coarse.positions.iter().all(|at| (at.distance(far + 0.5) - 0.4).abs() < 0.053));
    }
}

#[test]
fn flat_and_tangled_cells_leave_no_hole() {
    for filling in FILLINGS {
        // Points that are shaken past their neighbours turn cells over, and two layers in one plane make flat ones.
        let mut flattened = lattice(8, filling, 5, 0.0);
        let tangled = lattice(8, filling, 5, 0.9);
        flattened.points.iter_mut().filter(|point| (0.5..=0.625).contains(&point.z)).for_each(|point| point.z = 0.5);
        for mesh in [flattened, tangled] {
            let mesh = mesh_surface_of(
                &surface(&Fixture::of_input(series(vec![mesh], ball)).store(), 0, -0.33),
                Default::default(),
            )
            .unwrap();
            let mut sides: Vec<_> = mesh.triangles.iter().flat_map(|&[p, q, r]| [[p, q], [q, r], [r, p]]).collect();
            sides.iter_mut().for_each(|side| side.sort_unstable());
            sides.sort_unstable();
            assert!(
                sides.len() > 300 && sides.chunk_by(|a, b| a == b).all(|alike| alike.len() % 2 == 0),
                "{filling:?}"
            );
        }
    }
}

#[test]
fn cells_at_a_point_with_no_value_are_left_out() {
    let value = |step, point: DVec3| if point.x > 0.6 { f64::NAN } else { ball(step, point) };
    let mesh = lattice(10, Filling::Mixed, 2, 0.1);
    for meshes in [vec![mesh.clone()], vec![mesh.clone(), lattice(3, Filling::Wedges, 0, 0.0)]] {
        let fixture = Fixture::of_input(series(meshes, value));
        let found = surface(&fixture.store(), 0, -0.3);
        assert_eq!(count_crossed_cells(&found).unwrap()[0], brute_force_count(&mesh, |at| value(0, at), -0.3));
        assert!(mesh_surface_of(&found, Default::default()).unwrap().positions.iter().all(|at| at.x <= 0.6));
    }
}

#[test]
fn geometry_that_stays_is_stored_once_and_only_a_changing_mesh_gets_z_diamonds() {
    let [one, other] = [6, 7].map(|side| lattice(side, Filling::Tetrahedra, 1, 0.1));
    let fixture = Fixture::of_input(series(vec![one.clone(), one.clone(), other.clone()], ball));
    let append = Options { existing: Existing::Append, ..Options::default() };
    ingest(series(vec![other, one], ball), &fixture.path, &append, &|_, _| {}).unwrap();
    let store = fixture.store();
    let ids: Vec<_> = (0..5).map(|step| store.geometry(step).unwrap().id()).collect();
    assert!(ids[0] != ids[2] && ids == [ids[0], ids[0], ids[2], ids[2], ids[0]]);
    let has_pairs: Vec<_> = (0..5).map(|step| !store.mesh_field(1, step).unwrap().pair_spans().is_empty()).collect();
    assert_eq!(has_pairs, [false, false, true, false, false]);
    assert_eq!(fixture.path.join("volumes").read_dir().unwrap().count(), 2 + 5 * 2);
    isostream_tests::verify(store.path()).unwrap();
}

#[test]
fn a_surface_of_a_changing_mesh_reads_little_more_than_its_own_cells() {
    let fixture =
        Fixture::of_input(series([30, 2].map(|side| lattice(side, Filling::Tetrahedra, 1, 0.15)).into(), ball));
    let found = surface(&fixture.store(), 0, -0.3);
    assert!(!mesh_surface_of(&found, Default::default()).unwrap().triangles.is_empty());
    let [size, read] = found.field.bytes();
    let geometry = found.field.geometry();
    let own = size * count_crossed_cells(&found).unwrap()[0] / geometry.size()[1];
    assert!(read + geometry.bytes()[1] < 3 * own, "{read} bytes for {own}");
}

#[test]
fn a_mesh_far_larger_than_the_memory_gives_the_same_store_through_scratch_files() {
    let [tight, roomy] = [32 << 20, 1 << 30].map(|memory| {
        let mesh = || lattice(64, Filling::Tetrahedra, 0, 0.2);
        let source =
            isostream_ingest::input::GeneratedMesh::new(&["a"], mesh, |_, at| (5.0 * at.x).sin() + at.y * at.z);
        let options = Options { memory: Some(memory), ..Options::default() };
        let fixture =
            isostream_tests::Fixture::with(isostream_ingest::input::Input::Meshes(vec![Box::new(source)]), &options);
        let surface = fixture.dataset().surface(0, 0.into(), 0.3, SurfaceOptions::default()).unwrap().mesh;
        (fixture.store().geometry(0).unwrap().outline().unwrap(), surface)
    });
    assert!(tight == roomy && tight.1.triangles.len() > 10_000);
}

#[test]
fn the_first_isovalue_crosses_a_cell_although_the_bodies_values_lie_apart() {
    let mut mesh = lattice(1, Filling::Tetrahedra, 0, 0.0);
    mesh.points.extend(mesh.points.clone().iter().map(|point| point + 9.0));
    mesh.cells.push(Shape::Hexahedron, 8..16);
    let fixture = Fixture::of_input(series(vec![mesh], |_, point| point.x));
    assert!([0.5, 9.5].contains(&fixture.dataset().suggest_iso(0, 0).unwrap()));
}
