//! Slices, colours, probes and surfaces of fields that span many decades.

use glam::{DVec3, UVec3};
use isostream_client::Picture;
use isostream_ingest::input::Generated;
use isostream_protocol::{ClientMessage, Grid, Payload, Plane, ServerMessage, Slice};
use isostream_store::SampleType;
use isostream_tests::socket::{Socket, view_of};
use isostream_tests::studio::Studio;
use isostream_tests::ui::Ui;
use isostream_tests::{Fixture, meshes, serve};
use serde_json::{Value, json};

const SIDE: u32 = 161;
const PIXELS: usize = 200;

/// A plate of samples whose values depend on x alone. Its second field, `height`, is z.
fn plate(dtype: SampleType, value: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Fixture {
    let sample = move |_, field, at: UVec3| if field == 0 { value(at.x.into()) } else { at.z.into() };
    let mut source = Generated::new(Grid::unit([SIDE, SIDE, 5]), dtype, 1, sample);
    source.description.fields.push(source.description.fields[0].clone());
    source.description.fields[1].name = "height".into();
    Fixture::of(Box::new(source))
}

/// It rises evenly through `count` decades from `10^first`.
fn decades(first: f64, count: f64) -> impl Fn(f64) -> f64 + Copy {
    move |x| 10f64.powf(first + count * x / f64::from(SIDE - 1))
}

/// A parallel view from above, which the plate fills.
fn from_above(mut keys: Value) -> Value {
    let camera = json!({
        "eye": [80, 80, 290], "target": [80, 80, 2], "up": [0, 1, 0], "orthographic": true, "size": [PIXELS, PIXELS],
        "legend": false, "error_px": 0.1,
    });
    keys.as_object_mut().unwrap().extend(camera.as_object().unwrap().clone());
    keys
}

fn sliced(keys: Value) -> Value {
    let mut slice = json!({ "normal": [0, 0, 1], "colour_map": "grey" });
    slice.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    from_above(json!({ "surfaces": [], "slice": slice }))
}

/// The x and the probed value at some pixels of the middle row.
fn probes(studio: &mut Studio) -> Vec<(usize, f64, f64)> {
    let probe = |column: usize| {
        let picked = studio.play(json!({ "pick": [column, PIXELS / 2] })).picked.flatten().unwrap();
        (column, picked.position[0], picked.values["value"])
    };
    (2..PIXELS).step_by(7).map(probe).collect()
}

/// What linear interpolation between the samples of `value` gives.
fn interpolated(value: impl Fn(f64) -> f64, x: f64) -> f64 {
    value(x.floor()) * (1.0 - x.fract()) + value(x.floor() + 1.0) * x.fract()
}

fn grey(picture: &Picture, column: usize) -> f64 {
    f64::from(picture.colours[PIXELS / 2 * PIXELS + column][0]) / 255.0
}

#[test]
fn a_slice_is_probed_to_half_a_percent_and_starts_with_a_logarithmic_map() {
    for (dtype, first, count) in [(SampleType::F32, -12.0, 15.0), (SampleType::F64, -90.0, 60.0)] {
        let value = decades(first, count);
        let mut studio = Studio::new(plate(dtype, value));
        let pictures = studio.draw(sliced(json!({})));
        for (column, x, probed) in probes(&mut studio) {
            let expected = interpolated(value, x);
            assert!((probed / expected - 1.0).abs() < 0.005, "{probed} for {expected}");
            let place = (expected.log10() - first) / count;
            assert!(pictures.iter().all(|picture| (grey(picture, column) - place).abs() < 0.01), "at {x}");
        }
    }
}

#[test]
fn a_narrow_linear_range_is_right_beside_far_larger_values_of_either_sign() {
    let signed = |x: f64| (x - 80.0).signum() * 10f64.powf((x - 80.0).abs() / 5.0 - 10.0);
    let filled = |x: f64| if x == 3.0 { 1e20 } else { 300.0 + x / 160.0 };
    let cases = [(signed as fn(f64) -> f64, [-1e-7, 1e-6]), (filled, [300.0, 301.0])];
    for (value, [low, high]) in cases {
        let mut studio = Studio::new(plate(SampleType::F32, value));
        studio.play(sliced(json!({ "colour_range": [low, high] })));
        let pictures = studio.draw(json!({ "scales": { "value": "linear" } }));
        for (column, x, _) in probes(&mut studio) {
            let place = ((interpolated(value, x) - low) / (high - low)).clamp(0.0, 1.0);
            assert!(pictures.iter().all(|picture| (grey(picture, column) - place).abs() < 0.01), "at {x}");
        }
    }
}

#[test]
fn a_coloured_surface_and_the_slice_of_a_mesh_are_probed_to_a_tenth() {
    let value = decades(-12.0, 15.0);
    let mut studio = Studio::new(plate(SampleType::F32, value));
    for draw_as in ["auto", "triangles"] {
        studio.play(from_above(json!({ "field": "height", "iso": 2.5, "colour_by": "value", "draw_as": draw_as })));
        for (_, x, probed) in probes(&mut studio) {
            assert!((probed / interpolated(value, x) - 1.0).abs() < 0.1, "{probed} at {x}");
        }
    }
    let lattice = meshes::lattice(20, meshes::Filling::Wedges, 1, 0.0);
    let mut studio =
        Studio::new(Fixture::of_input(meshes::series(vec![lattice], move |_, at: DVec3| value(160.0 * at.x))));
    studio.play(
        json!({ "surfaces": [], "slice": { "normal": [0, 0, 1] }, "eye": [0.5, 0.5, 2.2], "size": [PIXELS, PIXELS] }),
    );
    for (_, x, probed) in probes(&mut studio) {
        assert!((probed / interpolated(|cell| value(8.0 * cell), 20.0 * x) - 1.0).abs() < 0.1, "{probed} at {x}");
    }
}

#[test]
fn a_surface_thirty_decades_below_the_largest_value_is_in_its_place_and_lit() {
    let mut studio = Studio::new(Fixture::new(Grid::unit([81; 3]), SampleType::F32, |at| {
        10f64.powf(10.0 - at.as_dvec3().distance(DVec3::splat(40.0)))
    }));
    for draw_as in ["auto", "triangles"] {
        let line =
            json!({ "iso": 1e-20, "eye": [40, 40, 200], "size": [101, 101], "pick": [50, 50], "draw_as": draw_as });
        let height = studio.play(line).picked.flatten().unwrap().position[2];
        assert!((height - 70.0).abs() < 1.0, "{height}");
        assert!(studio.normals().iter().all(|normals| normals[50 * 101 + 52][2] > 0.9), "{draw_as}");
    }
}

#[test]
fn a_client_that_knows_no_spreads_gets_linear_values_and_plain_histograms() {
    let fixture = plate(SampleType::F32, decades(-12.0, 15.0));
    let mut socket = Socket::greeted(&serve(&fixture.path));
    let plane = Plane { origin: [2.0; 3], normal: [0.0, 0.0, 1.0] };
    let mut view = view_of(&fixture.store().grid(), 1.0);
    (view.surfaces, view.slices) =
        (Vec::new(), vec![Slice { field: Some("value".into()), isolines: Vec::new(), plane }]);
    socket.send(&ClientMessage::Credit { bytes: 1 << 30 });
    socket.send(&ClientMessage::View { sequence: 1, view: Box::new(view) });
    let mut shares = Vec::new();
    let scale = loop {
        match socket.receive() {
            ServerMessage::Batch { payload: Payload::Tiles(tiles), .. } => {
                shares.extend(tiles.decode().unwrap().values)
            }
            ServerMessage::Front(change) => break change.status.subject.slices[0].clone().unwrap(),
            _ => {}
        }
    };
    assert!(scale.spread.is_none() && shares.iter().filter(|&&share| share < 0.01).count() > shares.len() / 2);
}

#[test]
fn the_slider_of_a_wide_field_starts_logarithmic_and_can_be_made_linear() {
    let fixture = plate(SampleType::F32, decades(-12.0, 15.0));
    let mut ui = Ui::at("Ada", &serve(&fixture.path));
    ui.until("the slider is logarithmic", |ui| ui.look().scales.is_logarithmic("value"));
    let slide = |ui: &mut Ui| {
        ui.slide("Surface 1 isovalue slider", 0.4);
        ui.look().surfaces[0].iso.unwrap()
    };
    assert!((3e-7..3e-6).contains(&slide(&mut ui)));
    assert!(ui.look().keys().scales.is_none(), "a link has only what the user chose");
    ui.click("Surface 1 slider logarithmic");
    assert!((380.0..420.0).contains(&slide(&mut ui)));
    assert_eq!(json!(ui.look().keys().scales), json!({ "value": "linear" }));
}
