//! Surfaces that must bound a solid, and the files that take them to other programs.

use std::collections::HashMap;
use std::fs;

use glam::{DAffine3, DVec3, UVec3};
use isostream_extract::SurfaceOptions;
use isostream_files::surface::SurfaceMesh;
use isostream_ingest::input::Generated;
use isostream_protocol::Grid;
use isostream_store::SampleType;
use isostream_tests::fields::{ball, hash, noise};
use isostream_tests::meshes::{Filling, lattice, series};
use isostream_tests::process::run;
use isostream_tests::surfaces::{area_and_volume, open_edges};
use isostream_tests::{Fixture, materials};
use serde_json::Value;

/// Checks that each edge has just two triangles, which run along it in opposite directions.
#[track_caller]
fn assert_solid(mesh: &SurfaceMesh) {
    let mut uses = HashMap::<_, u32>::new();
    for (from, to) in mesh.triangles.iter().flat_map(|&[p, q, r]| [(p, q), (q, r), (r, p)]) {
        *uses.entry([from.min(to), from.max(to)]).or_default() += 1;
    }
    uses.retain(|_, count| *count != 2);
    let odd: Vec<_> =
        uses.iter().take(5).map(|(ends, count)| (ends.map(|end| mesh.positions[end as usize]), count)).collect();
    assert!(!mesh.triangles.is_empty() && odd.is_empty() && open_edges(mesh).is_empty(), "{odd:?}");
}

fn capped(fixture: &Fixture, iso: f64, distance: Option<f64>) -> SurfaceMesh {
    fixture.dataset().surface(0, 0.into(), iso, SurfaceOptions { distance, is_capped: true }).unwrap().mesh
}

#[test]
fn materials_that_touch_along_edges_have_two_triangles_at_every_edge() {
    for (dims, block) in [([20, 17, 17], 1), ([33; 3], 3), ([14, 40, 9], 2)] {
        let fixture = materials::store(dims, &["label"], move |_, at| (hash(5, at / block) % 4) as f64);
        let dataset = fixture.dataset();
        (1..=3).for_each(|id| assert_solid(&dataset.material_surface(id, 0, None).unwrap()));
    }
}

#[test]
fn a_capped_surface_bounds_what_the_box_and_missing_samples_leave_of_the_object() {
    let eighth = std::f64::consts::PI / 6.0 * 27_000.0;
    for (dims, centre) in [([33; 3], DVec3::ZERO), ([70, 41, 36], DVec3::new(69.0, 40.0, 35.0))] {
        let fixture = Fixture::new(Grid::unit(dims), SampleType::F32, ball(centre, 30.0));
        for (distance, tolerance) in [(None, 0.005), (Some(0.5), 0.06)] {
            let mesh = capped(&fixture, 0.0, distance);
            assert_solid(&mesh);
            assert!((area_and_volume(&mesh)[1] / eighth - 1.0).abs() < tolerance);
        }
        let whole = area_and_volume(&capped(&fixture, -1e3, None))[1];
        assert!((whole / f64::from((UVec3::from(dims) - 1).element_product()) - 1.0).abs() < 1e-9);
    }
    // Many samples equal the isovalue, and some are missing.
    let rough = |at: UVec3| if noise(2, at) > 0.9 { f64::NAN } else { (hash(1, at) % 3) as f64 };
    assert_solid(&capped(&Fixture::new(Grid::unit([19, 17, 21]), SampleType::F32, rough), 1.0, None));
}

#[test]
fn a_capped_surface_of_a_mesh_is_a_solid() {
    for filling in [Filling::Tetrahedra, Filling::Wedges, Filling::Mixed] {
        let fixture = Fixture::of_input(series(vec![lattice(24, filling, 3, 0.1)], |_, at| -at.length()));
        let mesh = capped(&fixture, -0.81, None);
        assert_solid(&mesh);
        assert!((area_and_volume(&mesh)[1] / (std::f64::consts::PI / 6.0 * 0.81f64.powi(3)) - 1.0).abs() < 0.01);
    }
}

/// A ball of radius 5 around `centre`, in a store whose unit is `unit`.
fn ball_at(centre: DVec3, unit: &str) -> Fixture {
    let grid = Grid::placed([15; 3], DAffine3::from_translation(centre - 7.0));
    let mut source = Generated::new(grid, SampleType::F32, 1, |_, _, at| ball(DVec3::splat(7.0), 5.0)(at));
    source.description.unit = Some(unit.into());
    source.description.fields[0].unit = Some("°C".into());
    Fixture::of(Box::new(source))
}

#[test]
fn stl_far_from_the_origin_gets_a_warning_or_is_shifted() {
    let fixture = ball_at(DVec3::new(500_000.0, 6_200_000.0, 20.0), "m");
    let folder = fixture.folder.path();
    assert!(run(folder, "extract data.isostore --iso 0.1 -o a.stl").stderr.contains("--shift-origin"));
    let said = run(folder, "extract data.isostore --iso 0.1 -o a.stl --shift-origin").stderr;
    assert!(said.contains("500000, 6200000, 20") && !said.contains("32-bit"), "{said}");
    let bytes = fs::read(folder.join("a.stl")).unwrap();
    for triangle in bytes[84..].chunks(50) {
        let corner =
            DVec3::from([12, 16, 20].map(|at| f32::from_le_bytes(*triangle[at..].first_chunk().unwrap()).into()));
        assert!((corner.length() - 4.9).abs() < 0.05);
    }
}

#[test]
fn glb_is_in_metres_and_a_unit_survives_export() {
    let fixture = ball_at(DVec3::ZERO, "mm");
    let folder = fixture.folder.path();
    run(folder, "extract data.isostore --iso 0 -o a.glb").succeeds();
    let bytes = fs::read(folder.join("a.glb")).unwrap();
    let length = u32::from_le_bytes(*bytes[12..].first_chunk().unwrap()) as usize;
    let scene: Value = serde_json::from_slice(&bytes[20..][..length]).unwrap();
    assert!((scene["accessors"][1]["max"][0].as_f64().unwrap() - 0.005).abs() < 1e-5);

    run(folder, "export data.isostore -o a.nrrd").succeeds();
    run(folder, "ingest a.nrrd -o b").succeeds();
    assert!(run(folder, "info b").succeeds().contains("°C"));
}

#[test]
fn a_picture_has_the_format_that_its_name_says() {
    let fixture = ball_at(DVec3::ZERO, "mm");
    let folder = fixture.folder.path();
    let keys = r#"--keys {"size":[64.0,48.0],"background":"SteelBlue","time":0.0}"#;
    run(folder, &format!("snapshot data.isostore -o a.jpg {keys}")).succeeds();
    assert!(fs::read(folder.join("a.jpg")).unwrap().starts_with(b"\xff\xd8\xff"));
    run(folder, &format!("snapshot data.isostore -o a.png {keys}")).succeeds();
    let mut png = png::Decoder::new(std::io::Cursor::new(fs::read(folder.join("a.png")).unwrap())).read_info().unwrap();
    assert!(png.info().size() == (64, 48) && png.next_row().unwrap().unwrap().data()[..3] == [70, 130, 180]);
    run(folder, "snapshot data.isostore -o a.tiff").fails_with(&["a.tiff", ".png or .jpg"]);
    assert_eq!(run(folder, r#"snapshot data.isostore -o a.png --keys {"size":[64.5,48]}"#).code, Some(2));
}
