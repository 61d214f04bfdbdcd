//! Areas, volumes and bounds against analytic answers: exact and quick, on every kind of data, and as `measure` prints them.

use std::f64::consts::PI;

use glam::{DAffine3, DVec3, UVec3};
use isostream_extract::{Dataset, Estimate, SurfaceOptions};
use isostream_ingest::input::Generated;
use isostream_protocol::Grid;
use isostream_store::{FieldSpec, SampleType};
use isostream_tests::fields::tangle;
use isostream_tests::grids::{self, CENTRE, adaptive, concentric, random_nest, stretched};
use isostream_tests::materials::impact_store;
use isostream_tests::meshes::{Filling, lattice, series};
use isostream_tests::process::run;
use isostream_tests::surfaces::area_and_volume;
use isostream_tests::{Fixture, materials};
use serde_json::Value;

/// The area and the volume of a ball, less a cap of height `cut`.
fn ball_size(radius: f64, cut: f64) -> [f64; 2] {
    let height = 2.0 * radius - cut;
    [2.0 * PI * radius * height, PI * height * height * (radius - height / 3.0)]
}

#[track_caller]
fn assert_near(Estimate { area, volume }: Estimate, expected: [f64; 2], shares: [f64; 2]) {
    let errors = [area / expected[0] - 1.0, volume / expected[1] - 1.0];
    assert!(errors[0].abs() <= shares[0] && errors[1].abs() <= shares[1], "{errors:?}");
}

/// The measurement must have the area to 0.5% and the volume to 1%, and the estimate both to 3%.
#[track_caller]
fn assert_measures(dataset: &dyn Dataset, iso: f64, expected: [f64; 2]) {
    assert_near(dataset.measure(0, 0.into(), iso).unwrap().into(), expected, [0.005, 0.01]);
    assert_near(dataset.quick_measure(0, 0, iso).unwrap(), expected, [0.03; 2]);
}

#[test]
fn a_ball_has_its_size_where_the_box_cuts_it_and_the_affine_mirrors_or_shears() {
    let mirrored =
        DAffine3::from_translation(DVec3::new(5e5, -3.0, 9.0)) * DAffine3::from_scale(DVec3::new(-0.8, 1.0, 1.2));
    let sheared = DAffine3::from_cols_array_2d(&[[0.3, 1.0, 0.0], [1.0, 0.2, 0.0], [0.2, -0.1, 1.0], [0.0; 3]]);
    for affine in [DAffine3::IDENTITY, mirrored, sheared] {
        for (z, dtype) in [(24.4, SampleType::F32), (6.3, SampleType::I16), (47.0, SampleType::F64)] {
            let centre = affine.transform_point3(DVec3::new(35.2, 30.7, z));
            let depth = move |at: UVec3| -100.0 * affine.transform_point3(at.as_dvec3()).distance(centre);
            let dataset = Fixture::new(Grid::placed([70, 66, 50], affine), dtype, depth);
            let dataset = dataset.dataset();
            let room = z.min(49.0 - z) * affine.z_axis.z;
            assert_measures(&*dataset, -2000.5, ball_size(20.005, (20.005 - room).max(0.0)));
            let [low, high] = dataset.measure(0, 0.into(), -2000.5).unwrap().bounds.unwrap();
            assert!((low.x - centre.x + 20.0).abs().max((high.y - centre.y - 20.0).abs()) < 0.05);
        }
    }
}

#[test]
fn a_ball_has_its_size_on_stretched_and_adaptive_grids_and_on_meshes() {
    let meshes = [Filling::Tetrahedra, Filling::Wedges, Filling::Mixed]
        .map(|filling| Fixture::of_input(series(vec![lattice(44, filling, 1, 0.1)], |_, point| grids::ball(point))));
    let nests = [concentric(48, 3), random_nest(2, 48, &[1, 1])].map(|boxes| adaptive(48, &boxes, true, grids::ball));
    let grids = nests.into_iter().chain([stretched([70, 110, 80], grids::ball)]).map(Fixture::of);
    for fixture in grids.chain(meshes) {
        assert_measures(&*fixture.dataset(), -0.4, ball_size(0.4, 0.0));
        assert_measures(&*fixture.dataset(), -0.465, ball_size(0.465, 0.465 - (1.0 - CENTRE.z)));
        let all = fixture.dataset().measure(0, 0.into(), -9.0).unwrap();
        assert!((all.volume - 1.0).abs() < 1e-9 && all.area == 0.0 && all.bounds.is_none(), "{all:?}");
        assert_eq!(fixture.dataset().measure(0, 0.into(), 9.0).unwrap(), Default::default());
    }
}

#[test]
fn missing_samples_deep_inside_are_no_part_of_the_volume() {
    let is_missing = |at: UVec3| (at.as_ivec3() - 70).abs().max_element() < 20;
    let sample = move |at: UVec3| if is_missing(at) { f64::NAN } else { 139.5 - f64::from(at.x) };
    let fixture = Fixture::new(Grid::unit([150, 141, 141]), SampleType::F32, sample);
    let expected = [140.0 * 140.0, 139.5 * 140.0 * 140.0 - 40f64.powi(3)];
    assert_near(fixture.dataset().measure(0, 0.into(), 0.0).unwrap().into(), expected, [1e-12; 2]);
    assert_near(fixture.dataset().quick_measure(0, 0, 0.0).unwrap(), expected, [0.02; 2]);
}

#[test]
fn a_tangle_measures_as_its_extracted_surface_does() {
    let fixture = Fixture::new(Grid::unit([80, 70, 60]), SampleType::U8, tangle(3, 25.0, 1.0));
    let dataset = fixture.dataset();
    let extracted = |is_capped| {
        area_and_volume(
            &dataset.surface(0, 0.into(), 140.5, SurfaceOptions { distance: None, is_capped }).unwrap().mesh,
        )
    };
    assert_near(
        dataset.measure(0, 0.into(), 140.5).unwrap().into(),
        [extracted(false)[0], extracted(true)[1]],
        [0.005; 2],
    );
}

#[test]
fn an_estimate_from_a_sample_of_the_bricks_is_within_a_few_per_cent_and_reads_less() {
    let ball = |at: UVec3| 128.0 + 20.0 * (185.0 - at.as_dvec3().distance(DVec3::new(190.3, 192.1, 194.6)));
    let fixture = Fixture::new(Grid::unit([385; 3]), SampleType::U8, ball);
    let dataset = fixture.dataset();
    assert_near(dataset.quick_measure(0, 0, 127.5).unwrap(), ball_size(185.0, 0.0), [0.03; 2]);
    let read = || dataset.store().volume(0, 0).unwrap().bytes_read();
    let by_estimate = read();
    assert_near(dataset.measure(0, 0.into(), 127.5).unwrap().into(), ball_size(185.0, 0.0), [0.005, 0.01]);
    assert!(by_estimate < read() - by_estimate);
}

#[test]
fn materials_fill_the_box_between_them_and_their_caps_have_no_area() {
    let fixture = impact_store(50);
    let dataset = fixture.dataset();
    let all = dataset.measure_materials(&[1, 2, 3, 99], 0).unwrap();
    assert!((all.iter().map(|own| own.volume).sum::<f64>() / 49f64.powi(3) - 1.0).abs() < 1e-6);
    assert_eq!((all[3], all[0].bounds.unwrap()[0]), (Default::default(), DVec3::ZERO));
    assert!((all[0].area / all[1].area - 1.0).abs() < 0.02 && all[0].area < 1.5 * 49.0 * 49.0);
    let ball = area_and_volume(&dataset.material_surface(3, 0, None).unwrap());
    assert_near(dataset.measure_materials(&[3], 0).unwrap()[0].into(), ball, [1e-6; 2]);

    let folder = fixture.folder.path();
    let json = |line: &str| run(folder, line).succeeds().parse::<Value>().unwrap();
    assert_eq!(json("measure data.isostore --json")["materials"][2]["volume"], all[2].volume);
    assert_eq!(json("measure data.isostore --material 3 --json")["area"], all[2].area);
    assert_eq!(run(folder, "measure data.isostore --csv").succeeds().lines().count(), 4);
}

#[test]
fn a_ball_of_volume_fractions_has_its_size_where_the_box_cuts_it() {
    let fraction = |at: UVec3| (20.5 - at.as_dvec3().distance(DVec3::new(24.2, 23.6, 8.0))).clamp(0.0, 1.0);
    let sample = move |field: usize, at: UVec3| if field == 0 { fraction(at) } else { 1.0 - fraction(at) };
    let fixture = materials::store([50, 50, 40], &["vf_ball", "vf_rest"], sample);
    let id = fixture.store().material_id("vf_ball").unwrap();
    assert_near(fixture.dataset().measure_materials(&[id], 0).unwrap()[0].into(), ball_size(20.0, 12.0), [0.005, 0.01]);
}

#[test]
fn measure_prints_text_json_and_a_table_whose_names_are_no_formulas() {
    let mut source =
        Generated::new(Grid::unit([9, 5, 3]), SampleType::F32, 3, |step, _, at| 4.0 * step as f64 - f64::from(at.x));
    source.description.fields = vec![FieldSpec::new("=SUM(1,\"2\");@a", SampleType::F32)];
    source.description.times = vec![Some(0.5), Some(1.0), Some(1.5)];
    source.description.unit = Some("mm".into());
    let fixture = Fixture::of(Box::new(source));
    let folder = fixture.folder.path();

    let text = run(folder, "measure data.isostore --iso 1.5 --time 1").succeeds();
    let rows = ["Area         8 mm²", "Volume       20 mm³", "Bounds       2.5, 0, 0 to 2.5, 4, 2 mm"];
    assert!(text.lines().skip(1).eq(rows), "{text}");
    let json: Value = run(folder, "measure data.isostore --iso 1.5 --time 2 --json").succeeds().parse().unwrap();
    assert_eq!([&json["area"], &json["volume"], &json["time"], &json["bounds"][1][0]], [8.0, 52.0, 1.5, 6.5]);

    let table = run(folder, "measure data.isostore --iso 1.5 --csv").succeeds();
    let lines: Vec<_> = table.lines().collect();
    assert_eq!(lines[0], "step,time,field,iso,area,volume,x_min,y_min,z_min,x_max,y_max,z_max");
    assert_eq!(lines[1], r#"0,0.5,"'=SUM(1,""2"");'@a",1.5,0,0,,,,,,"#);
    assert!(lines.len() == 4 && lines[3].ends_with(",1.5,8,52,6.5,0,0,6.5,4,2"), "{table}");

    run(folder, "measure data.isostore").fails_with(&["--iso"]);
    run(folder, "measure data.isostore --iso 1 --time 3").fails_with(&["no step 3"]);
}
