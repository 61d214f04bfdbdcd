//! Materials on meshes, on stretched and adaptive grids, and in pruned copies.

use std::f64::consts::PI;

use glam::DVec3;
use isostream_files::surface::SurfaceMesh;
use isostream_ingest::input::{GeneratedMesh, Input, Mesh, MeshSource, Source};
use isostream_ingest::{MaterialOptions, Options, PruneOptions, prune};
use isostream_protocol::Pruning;
use isostream_tests::grids::{self, CENTRE};
use isostream_tests::meshes::{Filling, distorted_hexahedra, lattice};
use isostream_tests::process::run;
use isostream_tests::studio::Studio;
use isostream_tests::surfaces::{area_and_volume, open_edges};
use isostream_tests::{Fixture, materials};
use serde_json::{Value, json};

const RADIUS: f64 = 0.3;

fn with_materials(input: Input, materials: MaterialOptions) -> Fixture {
    let fixture = Fixture::with(input, &Options { materials: Some(materials), ..Options::default() });
    isostream_tests::verify(&fixture.path).unwrap();
    fixture
}

/// Each cell has the mean of the fields `names`.
fn in_cells(mesh: Mesh, names: &[&str], value: impl Fn(usize, DVec3) -> f64 + Send + 'static) -> Input {
    let mut source = GeneratedMesh::new(names, move || mesh.clone(), value);
    source.has_cell_values = true;
    Input::Meshes(vec![Box::new(source) as Box<dyn MeshSource>])
}

fn in_ball(point: DVec3) -> f64 {
    f64::from(point.distance(CENTRE) < RADIUS)
}

/// Material 1 is closed and is the ball, to within `share` of its area. A view shows it.
#[track_caller]
fn assert_ball(fixture: Fixture, share: f64) {
    let dataset = fixture.dataset();
    let mesh = dataset.material_surface(1, 0, None).unwrap();
    assert!(open_edges(&mesh).is_empty());
    let measured = &dataset.measure_materials(&[1], 0).unwrap()[0];
    for [area, volume] in [area_and_volume(&mesh), [measured.area, measured.volume]] {
        let [area, volume] = [area / (4.0 * PI * RADIUS.powi(2)), volume / (4.0 / 3.0 * PI * RADIUS.powi(3))];
        assert!((area - 1.0).abs() < share && (volume - 1.0).abs() < 1.5 * share, "{area} and {volume}");
    }
    let mut studio = Studio::new(fixture);
    for draw_as in ["triangles", "auto"] {
        let (eye, target) = ((CENTRE + 2.0 * DVec3::Z).to_array(), CENTRE.to_array());
        let size = [200, 200];
        let materials = json!([{ "visible": false }, { "name": 1, "visible": true }]);
        studio.play(json!({
            "materials": materials, "draw_as": draw_as, "eye": eye, "target": target, "up": [0, 1, 0], "fov": 30, "size": size,
        }));
        let covered = studio.normals()[0].iter().filter(|normal| normal[0].is_finite()).count() as f64;
        let radius_px = 100.0 * (RADIUS / 2.0).asin().tan() / 15f64.to_radians().tan();
        assert!((covered / (PI * radius_px * radius_px) - 1.0).abs() < share + 0.02, "{draw_as}: {covered}");
    }
}

#[test]
fn a_ball_of_fractions_on_distorted_hexahedra_is_closed_and_has_its_area() {
    for side in [16, 32] {
        let fractions = |field: usize, point: DVec3| if field == 0 { in_ball(point) } else { 1.0 - in_ball(point) };
        let input = in_cells(distorted_hexahedra(side), &["vf_ball", "vf_air"], fractions);
        assert_ball(with_materials(input, MaterialOptions::default()), 0.03);
    }
}

#[test]
fn a_meshs_material_is_simplified_within_the_distance_and_stays_closed() {
    let input = in_cells(distorted_hexahedra(24), &["vf_ball"], |_, point| in_ball(point));
    let fixture = with_materials(input, MaterialOptions::default());
    let [full, simple] = [None, Some(0.08)].map(|distance| fixture.dataset().material_surface(1, 0, distance).unwrap());
    assert!(open_edges(&simple).is_empty() && (1..full.triangles.len() / 3).contains(&simple.triangles.len()));
    assert!(simple.positions.iter().all(|moved| full.positions.iter().any(|own| own.distance(*moved) <= 0.08)));
}

#[test]
fn three_materials_of_a_mesh_are_closed_and_fill_it() {
    let fraction = |field: usize, point: DVec3| f64::from(usize::from(materials::impact(point).0) == field + 1);
    for mesh in [distorted_hexahedra(18), lattice(12, Filling::Mixed, 1, 0.2)] {
        let fixture = with_materials(in_cells(mesh, &["vf_a", "vf_b", "vf_c"], fraction), MaterialOptions::default());
        let surfaces = [1, 2, 3].map(|id| fixture.dataset().material_surface(id, 0, None).unwrap());
        assert!(surfaces.iter().all(|surface| open_edges(surface).is_empty()));
        let volumes = surfaces.map(|surface| area_and_volume(&surface)[1]);
        assert!((volumes.iter().sum::<f64>() - 1.0).abs() < 1e-5, "{volumes:?}");
        assert!((volumes[2] / (4.0 / 3.0 * PI * 0.027) - 1.0).abs() < 0.05, "{volumes:?}");
    }
}

#[test]
fn labels_of_cells_meet_exactly_at_the_faces_of_the_mesh() {
    let label = |_: usize, point: DVec3| if point.x < 0.25 { 7.0 } else { 9.0 };
    let labels = MaterialOptions { labels: Some("block".into()), ..MaterialOptions::default() };
    let fixture = with_materials(in_cells(lattice(8, Filling::Tetrahedra, 0, 0.0), &["block"], label), labels);
    let measured: Value =
        run(fixture.folder.path(), "measure data.isostore --material 7 --json").succeeds().parse().unwrap();
    assert!((measured["volume"].as_f64().unwrap() - 0.25).abs() < 1e-9, "{measured}");
    assert!((measured["area"].as_f64().unwrap() - 1.0).abs() < 1e-9, "{measured}");
}

/// A share that falls from 1 to 0 across the ball's surface, within `width`.
fn soft_ball(width: f64) -> impl Fn(DVec3) -> f64 + Send + Sync {
    move |point| (0.5 + (RADIUS - point.distance(CENTRE)) / width).clamp(0.0, 1.0)
}

fn with_fraction(source: Box<dyn Source>) -> Fixture {
    with_materials(vec![source].into(), MaterialOptions { fractions: vec!["value".into()], ..Default::default() })
}

#[test]
fn a_stretched_grid_keeps_its_places_for_materials() {
    assert_ball(with_fraction(grids::stretched([50, 70, 60], soft_ball(0.05))), 0.02);
}

#[test]
fn the_materials_of_an_adaptive_grid_are_closed_across_its_levels() {
    let nest = grids::random_nest(2, 24, &[1, 1]);
    assert_ball(with_fraction(grids::adaptive(24, &nest, false, soft_ball(0.1))), 0.03);
    let labels = MaterialOptions { labels: Some("value".into()), ..MaterialOptions::default() };
    assert_ball(with_materials(vec![grids::adaptive(24, &nest, false, in_ball)].into(), labels), 0.15);
}

/// The farthest that a vertex of `one` is from all vertices of `other`.
fn farthest(one: &SurfaceMesh, other: &SurfaceMesh) -> f64 {
    let mut sorted = other.positions.to_vec();
    sorted.sort_by(|first, second| first.x.total_cmp(&second.x));
    let nearest = |point: &DVec3| {
        let [first, end] = [-1.0, 1.0].map(|away| sorted.partition_point(|own| own.x < point.x + away));
        sorted[first..end].iter().map(|own| own.distance(*point)).fold(f64::MAX, f64::min)
    };
    one.positions.iter().map(nearest).fold(0.0, f64::max)
}

#[test]
fn a_pruned_copy_keeps_every_material_within_its_error() {
    let whole = materials::impact_store(48);
    let sizes = [0.0, 0.1, 0.4].map(|error| {
        let folder = tempfile::tempdir().unwrap();
        let copy = Fixture { path: folder.path().join("data.isostore"), folder };
        let pruning = Pruning { field: Some("density".into()), isovalues: Vec::new(), error: Some(1.0) };
        let options = PruneOptions { pruning, interface_error: Some(error), ..Default::default() };
        prune(&whole.path, &copy.path, &options, &|_, _| {}).unwrap();
        isostream_tests::verify(&copy.path).unwrap();
        for id in 1..=3 {
            let [exact, kept] = [&whole, &copy].map(|own| own.dataset().material_surface(id, 0, None).unwrap());
            let moved = farthest(&exact, &kept).max(farthest(&kept, &exact));
            assert!(open_edges(&kept).is_empty() && moved <= error + 1e-9, "{id} moved by {moved} of {error}");
        }
        let info: Value = run(copy.folder.path(), "info data.isostore --json").succeeds().parse().unwrap();
        assert_eq!(info["interface_error"], error);
        copy.store().bytes()
    });
    assert!(sizes[2] < sizes[1] && sizes[1] < sizes[0], "{sizes:?}");
}
