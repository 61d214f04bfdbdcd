//! Isolines between two steps whose flat meshes have nothing in common.

use std::f64::consts::{PI, TAU};

use glam::{DVec3, Vec3};
use isostream_protocol::Moment;
use isostream_tests::meshes::{series, triangles};
use isostream_tests::process::run;
use isostream_tests::studio::Studio;
use isostream_tests::{Fixture, fields, seeded};
use proptest::prelude::*;
use serde_json::json;

/// The x and y of a centre, and a radius.
type Disc = [f64; 3];

/// Two steps on unrelated meshes.
fn two_steps(value: impl Fn(usize, DVec3) -> f64 + Copy + Send + 'static) -> Fixture {
    Fixture::of_input(series(vec![triangles(60, 1), triangles(71, 2)], value))
}

/// The field is positive in the discs of each step.
fn discs(steps: [&'static [Disc]; 2]) -> Fixture {
    two_steps(move |step, point| {
        let depths = steps[step].iter().map(|&[x, y, radius]| radius - point.distance(DVec3::new(x, y, 0.0)));
        depths.fold(-1.0, f64::max)
    })
}

/// The lines at 0.
fn lines(fixture: &Fixture, time: f64) -> Vec<Vec<DVec3>> {
    let isolines = fixture.dataset().isolines(0, Moment::within(time, 2), None).unwrap();
    isolines.at(0.0).unwrap().lines().map(Vec::from).collect()
}

fn is_closed(line: &[DVec3]) -> bool {
    line.first() == line.last()
}

/// The farthest that a point of either set of lines is from the other set.
fn apart(one: &[Vec<DVec3>], other: &[Vec<DVec3>]) -> f64 {
    let to_segment = |point: DVec3, ends: &[DVec3]| {
        let way = ends[1] - ends[0];
        point.distance(ends[0] + way * ((point - ends[0]).dot(way) / way.length_squared()).clamp(0.0, 1.0))
    };
    let farthest = |from: &[Vec<DVec3>], to: &[Vec<DVec3>]| {
        let segments = || to.iter().flat_map(|line| line.windows(2));
        let nearest = |&point: &DVec3| segments().map(|ends| to_segment(point, ends)).fold(f64::MAX, f64::min);
        from.iter().flatten().map(nearest).fold(0.0, f64::max)
    };
    farthest(one, other).max(farthest(other, one))
}

fn circle([x, y, radius]: Disc) -> Vec<Vec<DVec3>> {
    let point = |angle: f64| DVec3::new(x + radius * angle.cos(), y + radius * angle.sin(), 0.0);
    vec![(0..=200).map(|number| point(f64::from(number) / 200.0 * TAU)).collect()]
}

/// No line jumps: not at the steps, and not where lines part or meet.
#[track_caller]
fn assert_moves_smoothly(fixture: &Fixture) {
    for [earlier, later] in [[0.0, 0.001], [0.499, 0.501], [0.999, 1.0]] {
        let jump = apart(&lines(fixture, earlier), &lines(fixture, later));
        assert!(jump < 0.003, "{jump} after {earlier}");
    }
}

#[test]
fn a_circle_that_moves_by_its_radius_is_a_circle_all_the_way() {
    let fixture = discs([&[[0.4, 0.45, 0.2]], &[[0.56, 0.57, 0.2]]]);
    for time in [0.25, 0.5, 0.8] {
        let error = apart(&lines(&fixture, time), &circle([0.4 + 0.16 * time, 0.45 + 0.12 * time, 0.2]));
        assert!(error < 0.01 * 0.2, "{error} at {time}");
    }
    let measured = fixture.dataset().measure(0, Moment::within(0.5, 2), 0.0).unwrap();
    assert!((measured.area / (TAU * 0.2) - 1.0).abs() < 0.005 && (measured.volume / (PI * 0.04) - 1.0).abs() < 0.01);
    assert_moves_smoothly(&fixture);
}

#[test]
fn a_circle_that_leaves_its_old_place_and_grows_is_followed() {
    let fixture = discs([&[[0.3, 0.5, 0.08]], &[[0.55, 0.5, 0.12]]]);
    assert!(apart(&lines(&fixture, 0.5), &circle([0.425, 0.5, 0.1])) < 0.003);
}

#[test]
fn components_split_and_merge_halfway() {
    const ONE: &[Disc] = &[[0.5, 0.5, 0.22]];
    const TWO: &[Disc] = &[[0.3, 0.5, 0.14], [0.7, 0.52, 0.12]];
    const THREE: &[Disc] = &[[0.32, 0.4, 0.1], [0.68, 0.4, 0.1], [0.5, 0.7, 0.1]];
    for steps in [[ONE, TWO], [TWO, ONE], [ONE, THREE]] {
        let fixture = discs(steps);
        for (time, step) in [(0.1, 0), (0.45, 0), (0.55, 1), (0.9, 1)] {
            let found = lines(&fixture, time);
            assert!(found.len() == steps[step].len() && found.iter().all(|line| is_closed(line)), "{steps:?} {time}");
        }
        let area = |time: f64| fixture.dataset().measure(0, Moment::within(time, 2), 0.0).unwrap().volume;
        let [least, most] = [area(0.0).min(area(1.0)), area(0.0).max(area(1.0))];
        assert!((0.8 * least..most).contains(&area(0.5)) && (area(0.499) - area(0.501)).abs() < 0.002);
        assert_moves_smoothly(&fixture);
    }
}

#[test]
fn a_component_with_no_counterpart_shrinks_away_or_grows_from_a_point() {
    let fixture = discs([&[[0.15, 0.15, 0.08]], &[[0.8, 0.8, 0.1]]]);
    let expected = [circle([0.15, 0.15, 0.06]), circle([0.8, 0.8, 0.025])].concat();
    assert!(apart(&lines(&fixture, 0.25), &expected) < 0.004);
}

#[test]
fn an_open_line_slides_along_the_boundary() {
    let fixture = two_steps(|step, point| point.x - 0.3 - 0.4 * step as f64 * point.y);
    let halfway = lines(&fixture, 0.5);
    assert!(apart(&halfway, &[vec![DVec3::new(0.3, 0.0, 0.0), DVec3::new(0.5, 1.0, 0.0)]]) < 0.01);
    assert_moves_smoothly(&fixture);
}

#[test]
fn a_circle_opens_as_it_crosses_the_boundary() {
    let fixture = discs([&[[0.75, 0.5, 0.2]], &[[0.95, 0.5, 0.2]]]);
    let halfway = lines(&fixture, 0.5);
    assert!(halfway.len() == 1 && halfway[0].iter().all(|point| point.x <= 1.0 + 1e-9));
    assert!(halfway[0].iter().any(|point| (point.x - 0.65).abs() < 0.01 && (point.y - 0.5).abs() < 0.02));
    assert_moves_smoothly(&fixture);
}

#[test]
fn the_viewer_and_the_command_line_get_the_moving_line() {
    let fixture = discs([&[[0.4, 0.5, 0.2]], &[[0.6, 0.5, 0.2]]]);
    run(fixture.folder.path(), "extract data.isostore --iso 0 --time 0.5 -o a.obj").succeeds();
    let written = crate::isolines::read_obj(&fixture.folder.path().join("a.obj"));
    assert!(apart(&written, &circle([0.5, 0.5, 0.2])) < 0.002);

    let mut studio = Studio::new(fixture);
    studio.play(json!({ "isolines": [0.0], "time": 0.5 }));
    let world_from_index = studio.dataset.grid.affine();
    let to_world =
        |ends: &[[f32; 3]; 2]| ends.map(|end| world_from_index.transform_point3(Vec3::from(end).into())).to_vec();
    let sent: Vec<_> =
        studio.player.last().unwrap().0.lines.iter().flat_map(|part| part.segments()).map(to_world).collect();
    assert!(apart(&sent, &circle([0.5, 0.5, 0.2])) < 0.006);
}

/// The waves drift a little, so their true lines halfway are known. The long ones reconnect at many saddles.
#[test]
fn long_lines_that_trade_pieces_stay_near_the_true_ones() {
    let waves = |time: f64, point: DVec3| {
        let [x, y, _] = (point * 14.0).to_array();
        (x + 0.3 * time).sin() * y.sin() + 0.3 * (0.7 * x - 0.4 * y + 1.5 * time).sin()
    };
    let fixture = two_steps(move |step, point| waves(step as f64, point));
    let truth = lines(&two_steps(move |_, point| waves(0.5, point)), 0.0);
    for time in [0.499, 0.501] {
        let error = apart(&lines(&fixture, time), &truth);
        // The lines are 0.22 apart. They are furthest off at the saddles, which truly switch at other times.
        assert!(error < 0.08, "{error} at {time}");
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    /// Hundreds of nested, open and tiny components.
    #[test]
    fn any_two_fields_give_lines_that_start_and_end_at_their_steps(seed: u64, period in 3.0..20.0, roughness in 0.0..40.0) {
        let fixture = two_steps(move |step, point| {
            fields::tangle(seed ^ step as u64, period, roughness)((point * 30.0).as_uvec3()) - 128.2
        });
        let length = |time: f64| fixture.dataset().measure(0, Moment::within(time, 2), 0.0).unwrap().area;
        for [step, near] in [[0.0, 1e-6], [1.0, 1.0 - 1e-6]] {
            prop_assert!((length(near) / length(step) - 1.0).abs() < 1e-3, "{} {}", length(near), length(step));
        }
        let is_near = |point: &DVec3| point.min_element() >= -0.1 && point.max_element() <= 1.1;
        prop_assert!(lines(&fixture, 0.4).iter().flatten().all(is_near));
    }
}
