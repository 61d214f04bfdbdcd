//! Whole isolines: on flat grids and meshes, and on the slices of solid data.

use std::f64::consts::{PI, TAU};
use std::path::Path;

use glam::{DVec3, UVec3};
use isostream_protocol::{Grid, Plane};
use isostream_store::{SampleType, export};
use isostream_tests::fields::{ball, tangle};
use isostream_tests::meshes::{self, Filling, lattice, series, triangles};
use isostream_tests::process::run;
use isostream_tests::{Fixture, grids};
use serde_json::Value;

/// The `l` lines of an OBJ file.
pub fn read_obj(path: &Path) -> Vec<Vec<DVec3>> {
    let text = std::fs::read_to_string(path).unwrap();
    let rows = |tag: &'static str| {
        let numbers = |row: &str| row.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<f64>>();
        text.lines().filter_map(move |row| row.strip_prefix(tag)).map(numbers)
    };
    let points: Vec<DVec3> = rows("v ").map(|row| DVec3::from_slice(&row)).collect();
    rows("l ").map(|row| row.iter().map(|&number| points[number as usize - 1]).collect()).collect()
}

fn length<'a>(lines: impl IntoIterator<Item = &'a [DVec3]>) -> f64 {
    lines.into_iter().flat_map(|line| line.windows(2)).map(|ends| ends[0].distance(ends[1])).sum()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() < share, "{found} and {expected}");
}

/// The line at `iso` is one circle of that `radius`.
#[track_caller]
fn assert_circle(fixture: &Fixture, plane: Option<Plane>, iso: f64, radius: f64, share: f64) {
    let isolines = fixture.dataset().isolines(0, 0.into(), plane.as_ref()).unwrap();
    let lines = isolines.at(iso).unwrap();
    assert!(lines.ends.len() == 1 && lines.points.first() == lines.points.last(), "{} lines", lines.ends.len());
    let measured = isolines.measure(iso).unwrap();
    assert_close(length(lines.lines()), measured.area, 1e-9);
    assert_close(measured.area, TAU * radius, share);
    assert_close(measured.volume, PI * radius * radius, 2.0 * share);
}

#[test]
fn a_circle_is_one_closed_line_across_the_tiles_of_a_grid_whichever_way_that_lies() {
    for dims in [[700, 600, 1], [700, 1, 600], [1, 700, 600]] {
        let centre = (UVec3::from(dims) - 1).as_dvec3() * 0.49;
        let fixture = Fixture::new(Grid::unit(dims), SampleType::F32, move |at| -at.as_dvec3().distance(centre));
        assert_circle(&fixture, None, -280.0, 280.0, 1e-5);
    }
}

#[test]
fn a_circle_is_one_closed_line_across_the_blocks_of_a_mesh() {
    let fixture =
        Fixture::of_input(series(vec![triangles(150, 3)], |_, point| -point.distance(DVec3::new(0.5, 0.5, 0.0))));
    assert_circle(&fixture, None, -0.4, 0.4, 2e-4);
}

#[test]
fn a_slice_of_any_solid_kind_cuts_a_ball_in_a_circle() {
    let through = |centre: DVec3, normal: DVec3, away: f64| {
        Some(Plane { origin: (centre + normal.normalize() * away).into(), normal: normal.into() })
    };
    let volume = Fixture::new(Grid::unit([81; 3]), SampleType::F32, |at| grids::ball(at.as_dvec3() / 80.0));
    let stretched = Fixture::of(grids::stretched([70, 90, 80], grids::ball));
    let adaptive = Fixture::of(grids::adaptive(32, &grids::concentric(32, 2), true, grids::ball));
    let mesh = Fixture::of_input(series(vec![lattice(24, Filling::Mixed, 1, 0.2)], meshes::ball));
    for normal in [DVec3::Z, DVec3::X, DVec3::new(0.3, -0.5, 0.8)] {
        // The sides of this triangle are as 3, 4 and 5.
        assert_circle(&volume, through(grids::CENTRE * 80.0, normal, 0.18 * 80.0), -0.3, 0.24 * 80.0, 0.002);
        assert_circle(&stretched, through(grids::CENTRE, normal, 0.18), -0.3, 0.24, 0.004);
        assert_circle(&adaptive, through(grids::CENTRE, normal, 0.18), -0.3, 0.24, 0.01);
        assert_circle(&mesh, through(DVec3::splat(0.5), normal, 0.18), -0.3, 0.24, 0.01);
    }
}

#[test]
fn lines_end_at_invalid_samples_and_at_the_boundary() {
    let sample = |at: UVec3| if at.y == 10 { f64::NAN } else { at.x.into() };
    let fixture = Fixture::new(Grid::unit([9, 31, 1]), SampleType::F32, sample);
    let measured = fixture.dataset().measure(0, 0.into(), 2.5).unwrap();
    assert_eq!((measured.area, measured.volume), (28.0, 28.0 * 5.5));
}

#[test]
fn a_flat_grid_keeps_every_sample() {
    for dtype in [SampleType::U8, SampleType::I16, SampleType::F64] {
        let sample = |at: UVec3| tangle(1, 9.0, 30.0)(at).clamp(0.0, 255.0).round();
        let fixture = Fixture::new(Grid::unit([530, 1, 258]), dtype, sample);
        isostream_tests::verify(&fixture.path).unwrap();
        let path = fixture.folder.path().join("a.raw");
        export(&fixture.volume(), None, &path, &|_, _| {}).unwrap();
        let bytes = isostream_store::pyramid::positions(UVec3::new(530, 1, 258)).flat_map(|at| match dtype {
            SampleType::U8 => vec![sample(at) as u8],
            SampleType::I16 => (sample(at) as i16).to_le_bytes().into(),
            _ => sample(at).to_le_bytes().into(),
        });
        assert!(bytes.eq(std::fs::read(path).unwrap()), "{dtype:?}");
    }
}

#[test]
fn the_commands_write_and_measure_isolines() {
    let centre = DVec3::new(30.0, 25.0, 0.0);
    let fixture = Fixture::new(Grid::unit([60, 50, 1]), SampleType::F32, move |at| -at.as_dvec3().distance(centre));
    let folder = fixture.folder.path();
    run(folder, "extract data.isostore --iso -10.5,-20.5 -o a.obj").succeeds();
    let lines = read_obj(&folder.join("a.obj"));
    assert_close(length(lines.iter().map(Vec::as_slice)), TAU * 31.0, 0.002);
    // At this error the small circle is lost, and the large one becomes an octagon.
    run(folder, "extract data.isostore --iso -1.2,-20.5 --error 2 -o a.obj").succeeds();
    let lines = read_obj(&folder.join("a.obj"));
    assert_close(length(lines.iter().map(Vec::as_slice)), 16.0 * 20.5 * (PI / 8.0).sin(), 0.002);
    run(folder, "extract data.isostore --iso -10.5,-20.5 -o a.svg").succeeds();
    let svg = std::fs::read_to_string(folder.join("a.svg")).unwrap();
    assert!(svg.contains("<svg") && svg.matches("<path").count() == 2, "{svg}");
    let measured: Value = run(folder, "measure data.isostore --iso -20.5 --json").succeeds().parse().unwrap();
    assert_close(measured["length"].as_f64().unwrap(), TAU * 20.5, 0.002);
    assert_close(measured["area"].as_f64().unwrap(), PI * 20.5 * 20.5, 0.002);
    run(folder, "extract data.isostore --iso -9 --time 0.5 -o a.obj").fails_with(&["no time 0.5", "0 to 0"]);
    run(folder, "extract data.isostore --iso -9 --cap -o a.obj").fails_with(&["--cap", "isolines"]);

    let solid = Fixture::new(Grid::unit([30; 3]), SampleType::F32, ball(DVec3::splat(15.0), 10.0));
    let folder = solid.folder.path();
    run(folder, "extract data.isostore --iso 0 -o a.svg").fails_with(&["not flat", "--slice"]);
    run(folder, "extract data.isostore --iso 0 --slice y=14.5 -o a.obj").succeeds();
    let lines = read_obj(&folder.join("a.obj"));
    assert!(lines.iter().flatten().all(|point| point.y == 14.5));
    assert_close(length(lines.iter().map(Vec::as_slice)), TAU * 99.75f64.sqrt(), 0.002);
}

/// A legacy VTK file with the points of a unit cube and one far point. Each of the `cells` is a type and its nodes.
fn write_vtk(path: &Path, cells: &[(u8, &str)]) {
    let lists: String = cells.iter().map(|(_, nodes)| format!("{} {nodes}\n", nodes.split(' ').count())).collect();
    let types: String = cells.iter().map(|(kind, _)| format!("{kind}\n")).collect();
    let text = format!(
        "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 9 float\n\
         0 0 0 1 0 0 1 1 0 0 1 0 0 0 1 1 0 1 1 1 1 0 1 1 3 0 0\nCELLS {count} {}\n{lists}CELL_TYPES {count}\n{types}\
         POINT_DATA 9\nSCALARS x float\nLOOKUP_TABLE default\n0 1 1 0 0 1 1 0 3\n",
        lists.split_whitespace().count(),
        count = cells.len(),
    );
    std::fs::write(path, text).unwrap();
}

#[test]
fn flat_cells_are_the_data_only_where_there_are_no_solid_ones() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    const CUBE: (u8, &str) = (12, "0 1 2 3 4 5 6 7");
    // A quadrilateral, a pixel, a polygon and a strip.
    for cell in [(9, "0 1 2 3"), (8, "0 1 3 2"), (7, "0 1 2 3"), (6, "0 1 3 2")] {
        write_vtk(&folder.join("flat.vtk"), &[cell, (3, "0 1")]);
        let measured: Value = run(folder, "measure flat.vtk --iso 0.25 --json").succeeds().parse().unwrap();
        assert_eq!((measured["length"].as_f64(), measured["area"].as_f64()), (Some(1.0), Some(0.75)), "{cell:?}");
    }
    write_vtk(&folder.join("skin.vtk"), &[CUBE, (9, "0 1 2 3")]);
    let skin = run(folder, "ingest skin.vtk -o skin.isostore");
    assert!(skin.code == Some(0) && !skin.stderr.contains("flat"), "{skin:?}");
    write_vtk(&folder.join("fin.vtk"), &[CUBE, (5, "1 8 2")]);
    let fin = run(folder, "ingest fin.vtk -o fin.isostore");
    assert!(fin.code == Some(0) && fin.stderr.contains("mixes solid cells with 1 flat"), "{fin:?}");
    run(folder, "ingest skin.vtk flat.vtk -o both.isostore").fails_with(&["flat cells", "solid cells"]);
}

#[test]
fn numbered_flat_meshes_in_one_place_are_steps_and_not_the_parts_of_ranks() {
    let folder = tempfile::tempdir().unwrap();
    for step in 0..2 {
        // Only the corners are in both steps.
        let inner: String = (1..=4).map(|point| format!("0.{point} 0.{} 0 ", point + step)).collect();
        let text = format!(
            "# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS 8 float\n0 0 0 1 0 0 1 1 0 0 1 0 {inner}\n\
             POLYGONS 1 5\n4 0 1 2 3\nPOINT_DATA 8\nSCALARS x float\nLOOKUP_TABLE default\n0 1 1 0 0 0 0 0\n"
        );
        std::fs::write(folder.path().join(format!("m{step}.vtk")), text).unwrap();
    }
    let ingested = run(folder.path(), "ingest m0.vtk m1.vtk -o steps.isostore");
    assert!(ingested.stderr.contains("2 steps"), "{ingested:?}");
}

#[test]
fn raw_samples_are_flat_with_two_sizes_and_a_stack_is_steps_with_the_flag() {
    let folder = tempfile::tempdir().unwrap();
    let samples: Vec<u8> = (0..60).map(|number| number % 5 + number / 20).collect();
    std::fs::write(folder.path().join("a_5x12_uint8.raw"), &samples).unwrap();
    std::fs::write(folder.path().join("a.bin"), &samples).unwrap();
    let dims = |line: &str| run(folder.path(), line).succeeds().parse::<Value>().unwrap()["dims"].to_string();
    assert_eq!(dims("info a_5x12_uint8.raw --json"), "[5,12,1]");
    assert_eq!(dims("info a.bin --dims 10,6 --dtype u8 --json"), "[10,6,1]");
    let stack = "measure a.bin --dims 5,4,3 --dtype u8 --flat --iso 3 --time 1.5 --json";
    let measured: Value = run(folder.path(), stack).succeeds().parse().unwrap();
    assert_eq!((measured["length"].as_f64(), measured["area"].as_f64()), (Some(3.0), Some(7.5)));
}
