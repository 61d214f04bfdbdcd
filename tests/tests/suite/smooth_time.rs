//! Times between steps in scripts, movies, playback and sessions.

use std::cell::RefCell;

use eframe::egui::{Key, Modifiers};
use glam::{DVec3, UVec3};
use isostream_client::parse_keys;
use isostream_connection::{Connection, Options};
use isostream_ingest::input::Generated;
use isostream_protocol::Grid;
use isostream_store::SampleType;
use isostream_tests::process::{Ended, command, eventually, run};
use isostream_tests::studio::Studio;
use isostream_tests::ui::Ui;
use isostream_tests::{Fixture, serve};
use serde_json::{Value, json};

/// A ball whose radius at the isovalue 0 is 6, 10 and 14, at the times 0, 1 and 4.
fn growing_ball() -> Fixture {
    let sample = |step: usize, _, at: UVec3| 6.0 + 4.0 * step as f64 - at.as_dvec3().distance(DVec3::splat(16.0));
    let mut source = Generated::new(Grid::unit([33; 3]), SampleType::F32, 3, sample);
    source.description.times = vec![Some(0.0), Some(1.0), Some(4.0)];
    Fixture::of(Box::new(source))
}

fn shown(ui: &Ui) -> f64 {
    let subject = &ui.scene().status.subject;
    f64::from(subject.step) + subject.fraction
}

#[test]
fn a_script_shows_the_time_between_two_steps_and_saves_whole_steps_as_integers() {
    let mut studio = Studio::new(growing_ball());
    for (time, radius, saved) in [(0.5, 8.0, "\"time\":0.5"), (1.0, 10.0, "\"time\":1,"), (1.25, 11.0, "\"time\":1.25")]
    {
        let report = studio.play(json!({"time": time, "iso": 0, "size": [101, 101], "from": "+z", "pick": [50, 50]}));
        let top = report.picked.unwrap().unwrap().position[2];
        assert!((top - 16.0 - radius).abs() < 0.3 && report.notice.is_none(), "{top} at {time}");
        assert!(studio.look().keys().to_line().contains(saved));
    }
}

#[test]
fn a_time_outside_the_steps_is_refused_by_cause() {
    let fixture = growing_ball();
    let snapshot = |time: &str| run(fixture.folder.path(), &format!("snapshot data.isostore -o a.png --time {time}"));
    snapshot("2.5").fails_with(&["no time 2.5", "0 to 2"]);
    snapshot("3").fails_with(&["no step 3", "0 to 2"]);
    assert!(snapshot("-0.5").stderr.contains("counts the steps from 0"));
    assert!(parse_keys(r#"{"time": -1}"#).unwrap_err().contains("counts the steps from 0"));

    let mut ui = Ui::at("Ada", &format!("{}#view={{\"time\":7}}", serve(&fixture.path)));
    ui.wait_for("There is no step 7");
    assert_eq!(shown(&ui), 2.0);
}

#[test]
fn a_movie_passes_between_the_steps_evenly_or_in_physical_time() {
    let fixture = growing_ball();
    let radii = |movie: Value| -> Vec<f64> {
        let folder = tempfile::tempdir().unwrap();
        let line = json!({"iso": 0, "size": [160, 160], "from": "+z", "orthographic": true, "movie": movie});
        std::fs::write(folder.path().join("script"), line.to_string()).unwrap();
        Ended::of(command(folder.path(), ["replay"]).arg(&fixture.path).arg("script").env("PATH", folder.path()))
            .succeeds();
        let width = |frame: u32| {
            let pixels = crate::figures::read_png(&folder.path().join(format!("a_{frame:04}.png"))).1;
            (pixels.iter().filter(|&&pixel| pixel != pixels[0]).count() as f64).sqrt()
        };
        (0..5).map(|frame| 14.0 * width(frame) / width(4)).collect()
    };
    for (more, expected) in [
        (json!({}), [6.0, 8.0, 10.0, 12.0, 14.0]),
        (json!({"smooth": false}), [6.0, 6.0, 10.0, 10.0, 14.0]),
        (json!({"physical_time": true}), [6.0, 10.0, 11.33, 12.67, 14.0]),
        (json!({"views": [{"time": 1}, {"time": 2}]}), [10.0, 11.0, 12.0, 13.0, 14.0]),
    ] {
        let mut movie = more;
        (movie["file"], movie["seconds"], movie["fps"]) = (json!("a.mp4"), json!(1), json!(5));
        let radii = radii(movie);
        assert!(radii.iter().zip(expected).all(|(got, expected)| (got - expected).abs() < 0.3), "{radii:?}");
    }
}

#[test]
fn the_slider_and_smooth_playback_reach_between_the_steps() {
    let fixture = growing_ball();
    let mut ui = Ui::at("Ada", &serve(&fixture.path));
    ui.enter("Surface 1 isovalue", "0");
    ui.slide("Step slider", 0.8);
    ui.until("it shows a time between steps", |ui| (1.5..1.9).contains(&shown(ui)));
    ui.wait_for("at step 2");
    ui.slide("Step slider", 0.505);
    assert_eq!(ui.look().moment.number(), 1.0, "the slider snaps to a step");
    ui.enter("Step", "0.25");
    ui.wait_for("t = 0.25");
    ui.key(Modifiers::NONE, Key::Comma);
    ui.until("it has stepped back", |ui| shown(ui) == 0.0);

    ["Playback", "Loop", "Smooth", "Physical time"].into_iter().for_each(|name| ui.click(name));
    ui.enter("Steps a second", "0.5");
    ui.key(Modifiers::NONE, Key::Escape);
    ui.click("Play");
    let seen = RefCell::new(Vec::new());
    ui.until("it has played to the end", |ui| {
        seen.borrow_mut().push(shown(ui));
        shown(ui) == 2.0 && ui.shows("Complete")
    });
    let seen = seen.take();
    assert!(seen.is_sorted() && seen.iter().any(|time| time.fract() > 0.0) && !ui.shows("Pause"), "{seen:?}");
}

#[test]
fn a_follower_gets_the_fraction_although_the_presenters_keys_have_a_whole_step() {
    let fixture = growing_ball();
    let url = format!("{}&session=talk", serve(&fixture.path));
    let mut ada = Ui::at("Ada", &url);
    ada.wait_for("Leave");
    let mut bo = Ui::at("Bo", &url);
    bo.click("Follow the presenter");
    ada.enter("Step", "1.5");
    eventually("the follower shows it", || {
        ada.step();
        bo.step();
        (shown(&bo) == 1.5 && bo.look().moment.number() == 1.5).then_some(())
    });

    let (bare, _) = Connection::open(&url, Options::default(), || {}).unwrap();
    bare.set_session(Some(("talk".into(), "Cy".into())));
    let presented = eventually("the presentation comes", || bare.session().presented);
    assert_eq!(presented.keys.parse::<Value>().unwrap()["time"].as_u64(), Some(1));
}
