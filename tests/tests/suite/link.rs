//! A link that falls silent, drops or stalls.

use std::time::Duration;

use isostream_client::{Player, ViewKeys};
use isostream_connection::{Connection, ConnectionError, Event, Options};
use isostream_protocol::{ClientMessage, Grid, ServerMessage, View};
use isostream_service::{Limits, Tokens};
use isostream_store::SampleType;
use isostream_tests::fields::tangle;
use isostream_tests::process::{Running, command, eventually};
use isostream_tests::relay::Relay;
use isostream_tests::socket::{Socket, lasting_address, metric, view_of};
use isostream_tests::{Fixture, serve, serve_with};

const GRID: [u32; 3] = [100; 3];

fn fixture() -> Fixture {
    Fixture::new(Grid::unit(GRID), SampleType::U8, tangle(1, 30.0, 3.0))
}

fn view(iso: f64) -> View {
    View { coarse_first: false, ..view_of(&Grid::unit(GRID), iso) }
}

fn next_scene(connection: &Connection) -> (u64, u64) {
    let scene =
        eventually("a front comes", || if let Event::Scene(scene) = connection.poll()? { Some(scene) } else { None });
    assert!(scene.status.complete, "a finished picture was replaced by a rough one");
    (scene.status.sequence, scene.triangles())
}

#[test]
fn heartbeats_find_a_dead_server_and_the_same_view_resumes_on_another() {
    let fixture = fixture();
    let replica = || serve_with(&fixture.path, |config| config.tokens = Tokens::parse("one-token-for-both").unwrap()).0;
    let relay = Relay::to(&replica());
    let options = Options { patience: Duration::MAX, silence: Duration::from_secs(2) };
    let (mut connection, _) = Connection::open(&relay.url, options, || {}).unwrap();
    connection.set_view(view(128.5));
    let before = next_scene(&connection);

    relay.lead_to(None);
    assert!(matches!(connection.wait(), Event::Interrupted(error) if error.to_string().contains("stopped answering")));
    assert!(matches!(connection.wait(), Event::Interrupted(ConnectionError::Connect { .. })));
    relay.lead_to(Some(&replica()));
    assert_eq!(next_scene(&connection), before);

    relay.lead_to(Some(&serve(&fixture.path)));
    let last = eventually("it ends", || if let Event::Closed(error) = connection.poll()? { Some(error) } else { None });
    assert!(matches!(last, ConnectionError::Token(_)));
}

#[test]
fn a_client_whose_patience_ends_says_why() {
    let fixture = fixture();
    let (url, stopper) = serve_with(&fixture.path, |_| {});
    let (connection, _) =
        Connection::open(&url, Options { patience: Duration::from_millis(300), ..Options::default() }, || {}).unwrap();
    stopper.stop();
    let last = eventually("it ends", || if let Event::Closed(error) = connection.poll()? { Some(error) } else { None });
    assert!(last.to_string().contains("the server is stopping"), "{last}");
}

#[test]
fn the_same_serve_command_lets_its_clients_back_in_after_a_restart() {
    let fixture = fixture();
    let start = |listen: &str| {
        let mut serve = command(fixture.folder.path(), ["serve", "data.isostore", "--listen", listen]);
        Running::until_first_line(serve.env("XDG_STATE_HOME", fixture.folder.path()))
    };
    let address = lasting_address(17_001);
    let (first, url) = start(&address);
    let mut player = Player::connect(&url).unwrap();
    let before = player.play(ViewKeys::default()).unwrap();
    drop(first);
    let (_second, same) = start(&address);
    let after = player.play(ViewKeys::default()).unwrap();
    assert_eq!(url, same);
    let (_other, fresh) = start("127.0.0.1:0");
    assert_ne!(url.split_once("token=").unwrap().1, fresh.split_once("token=").unwrap().1);
    assert!(after.triangles == before.triangles && after.bytes > before.bytes / 2);
}

#[test]
fn the_server_drops_a_client_that_falls_silent_and_keeps_one_that_is_only_idle() {
    let fixture = fixture();
    let (url, _) = serve_with(&fixture.path, |config| {
        config.limits = Limits { silence: Duration::from_secs(2), ..Limits::default() }
    });
    let (mut idle, _) =
        Connection::open(&url, Options { silence: Duration::from_secs(3600), ..Options::default() }, || {}).unwrap();
    let _silent = Socket::greeted(&url);
    eventually("one is dropped", || (metric(&url, "connections") == 1).then_some(()));
    idle.set_view(view(128.5));
    assert!(matches!(idle.wait(), Event::Scene(_)));
}

#[test]
fn a_stalled_client_delays_no_other_even_on_the_extraction_that_they_share() {
    let fixture = fixture();
    let url = serve(&fixture.path);
    let mut without_credit = Socket::greeted(&url);
    let mut never_reading = Socket::greeted(&url);
    never_reading.send(&ClientMessage::Credit { bytes: u64::MAX });
    without_credit.set_view(1, view(128.5));
    eventually("its view has begun", || (metric(&url, "views_total") == 1).then_some(()));
    let (mut connection, _) = Connection::open(&url, Options::default(), || {}).unwrap();
    for step in 0..12 {
        never_reading.set_view(step, view(128.5 + step as f64));
        let sequence = connection.set_view(view(128.5 + step as f64));
        assert_eq!(next_scene(&connection).0, sequence);
    }
    assert!(metric(&url, "shared_views_total") > 0);
    without_credit.send(&ClientMessage::Credit { bytes: u64::MAX });
    assert!(without_credit.until(|message| if let ServerMessage::Front(front) = message {
        Some(front.status.complete)
    } else {
        None
    }));
}

#[test]
fn a_client_that_joins_anothers_extraction_gets_the_chunks_that_the_other_already_held() {
    let fixture = Fixture::with_heat(Grid::unit(GRID), SampleType::U8, 1, |_, at| tangle(1, 30.0, 3.0)(at));
    let url = serve(&fixture.path);
    let keys = |line: &str| isostream_client::parse_keys(line).unwrap();
    let [mut first, mut second] = [(); 2].map(|()| Player::connect(&url).unwrap());
    let surfaces = r#"[{"iso": 128.5, "colour_by": "heat"}, {"iso": 150}, {"iso": 150}]"#;
    first
        .play(keys(&format!(r#"{{"surfaces": {surfaces}, "draw_as": "triangles", "slice": {{"normal": [0, 1, 0]}}}}"#)))
        .unwrap();
    // This client has the subject, so it too is owed no rough front.
    second.play(ViewKeys { size: Some([20, 20]), ..first.last().unwrap().1.keys() }).unwrap();
    let shared = eventually("the second finds the first's extraction", || {
        let before = metric(&url, "shared_views_total");
        let led = first.play(keys(r#"{"orbit": [5, 0]}"#)).unwrap();
        let followed = second.play(first.last().unwrap().1.keys()).unwrap();
        (metric(&url, "shared_views_total") > before).then_some([led, followed])
    });
    let [led, followed] = [&first, &second].map(|player| player.last().unwrap().0.primitives());
    assert!(led == followed && shared[1].bytes > 3 * shared[0].bytes, "{shared:?}");
}

#[test]
fn a_follower_gets_the_pixel_splats_that_the_presenter_already_held() {
    let fixture = Fixture::new(Grid::unit(GRID), SampleType::U8, tangle(1, 30.0, 3.0));
    let url = serve(&fixture.path);
    let keys = |line: String| isostream_client::parse_keys(&line).unwrap();
    let [mut presenter, mut follower] = [(); 2].map(|()| Player::connect(&url).unwrap());
    presenter.play(keys(r#"{"iso": 128.5, "size": [300, 200]}"#.into())).unwrap();
    // Another budget makes another view, for which the presenter holds all splats already.
    let mut budgets = 1_000_000..;
    let [led, followed] = eventually("the follower finds the presenter's extraction", || {
        follower.play(keys(r#"{"iso": 128.5, "size": [20, 20]}"#.into())).unwrap();
        let before = metric(&url, "shared_views_total");
        let led = presenter.play(keys(format!(r#"{{"budget": {}}}"#, budgets.next()?))).unwrap();
        let followed = follower.play(presenter.last().unwrap().1.keys()).unwrap();
        (metric(&url, "shared_views_total") > before).then_some([led, followed])
    });
    assert!(led.splats > 10_000 && followed.splats == led.splats && followed.bytes > 20 * led.bytes, "{followed:?}");
}

#[test]
fn playback_of_a_series_that_overflows_the_cache_leaves_its_old_steps_behind() {
    let fixture =
        Fixture::with_heat(Grid::unit([64; 3]), SampleType::U8, 24, |step, at| tangle(step as u64, 14.0, 3.0)(at));
    let cached_after_a_loop = |cache_bytes: u64| {
        let (url, _) = serve_with(&fixture.path, |config| config.cache_bytes = cache_bytes);
        let mut player = Player::connect(&url).unwrap();
        let mut play =
            |step: usize| player.play(ViewKeys { iso: Some(128.5), time: Some(step.into()), ..ViewKeys::default() });
        let triangles: Vec<_> = (0..24).chain([2]).map(|step| play(step).unwrap().triangles).collect();
        assert_eq!(triangles[24], triangles[2]);
        (metric(&url, "cache_bytes"), triangles[2] * 32 * 24)
    };
    let (kept, estimate) = cached_after_a_loop(1 << 30);
    let (left, _) = cached_after_a_loop(estimate * 3 / 4);
    assert!(left < kept / 2 && left < estimate / 2, "{left} of {kept} bytes, estimated at {estimate}");
}
