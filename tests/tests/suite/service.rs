//! The service, as clients see it: the real one, and a bare socket that breaks the rules.

use std::path::Path;
use std::sync::LazyLock;

use isostream_client::{ClientError, Player, ViewKeys};
use isostream_connection::{Connection, Event};
use isostream_ingest::input::Generated;
use isostream_ingest::{Existing, Options, ingest};
use isostream_protocol::{
    Budget, Camera, ClientMessage, Grid, Message, Method, Plane, ServerMessage, Slice, VERSION, View,
};
use isostream_store::SampleType;
use isostream_tests::fields::tangle;
use isostream_tests::process::{eventually, run};
use isostream_tests::serve;
use isostream_tests::socket::{Socket, view_of};
use tokio_tungstenite::tungstenite;

use crate::steps::write_step;

const DIMS: [u32; 3] = [129, 129, 129];

/// One server for all tests here. A static is never dropped, so its store lies in the build's own folder.
static URL: LazyLock<String> = LazyLock::new(|| {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("data.isostore");
    let field = tangle(1, 30.0, 3.0);
    let source = Generated::new(Grid::unit(DIMS), SampleType::U8, 1, move |_, _, at| field(at));
    let options = Options { existing: Existing::Replace, ..Options::default() };
    ingest(vec![Box::new(source) as _], &path, &options, &|_, _| {}).unwrap();
    serve(&path)
});

fn view(iso: f64) -> View {
    view_of(&Grid::unit(DIMS), iso)
}

#[test]
fn a_client_without_the_token_gets_nothing() {
    let (bare, token) = URL.split_once("?token=").unwrap();
    assert_eq!(token.len(), 32);
    for url in [bare.into(), format!("{bare}?token="), format!("{bare}?token={}", &token[1..]), format!("{}0", *URL)] {
        let Err(tungstenite::Error::Http(response)) = tungstenite::connect(&url) else { panic!("{url} got in") };
        assert_eq!(response.status(), 401);
        let message = Player::connect(&url).err().unwrap().to_string();
        assert!(message.contains("token is missing or wrong") && !message.contains(&token[1..]), "{message}");
    }
}

#[test]
fn a_client_that_breaks_the_protocol_is_told_why_and_others_go_on() {
    let mut player = Player::connect(&URL).unwrap();
    let mut socket = Socket::open(&URL);
    socket.send(&ClientMessage::Hello { oldest: 5, newest: 6 });
    socket.is_told("versions 5 to 6");
    let mut socket = Socket::open(&URL);
    socket.send(&ClientMessage::Credit { bytes: 1 });
    socket.is_told("must be a hello");

    let whole = ClientMessage::View { sequence: 1, view: Box::new(view(100.0)) }.encode(VERSION);
    let cases: [(tungstenite::Message, &str); 4] = [
        (whole[..40].to_vec().into(), "ends early"),
        (vec![200, 1, 2].into(), "unknown kind"),
        ("hello".into(), "binary"),
        (ClientMessage::Hello { oldest: 1, newest: 1 }.encode(VERSION).into(), "second hello"),
    ];
    for (message, cause) in cases {
        let mut socket = Socket::greeted(&URL);
        socket.0.send(message).unwrap();
        socket.is_told(cause);
    }
    assert!(player.play(ViewKeys::default()).unwrap().triangles > 0);
}

#[test]
fn a_view_that_cannot_be_served_is_refused_and_the_session_goes_on() {
    let mut socket = Socket::greeted(&URL);
    socket.send(&ClientMessage::Credit { bytes: u64::MAX });
    let camera = view(0.0).camera;
    let plane = Plane { origin: [0.0; 3], normal: [1.0; 3] };
    let cases = [
        (View { dataset: "../data".into(), ..view(100.0) }, "no data set"),
        (
            View { slices: vec![Slice { field: Some("speed".into()), isolines: Vec::new(), plane }], ..view(100.0) },
            "no field",
        ),
        (View { clip: Some(Plane { normal: [0.0; 3], ..plane }).into(), ..view(100.0) }, "normal of clip"),
        (View { clip: Some(Plane { origin: [f64::NAN; 3], ..plane }).into(), ..view(100.0) }, "finite"),
        (View { slices: vec![Slice { field: None, isolines: Vec::new(), plane }; 34], ..view(100.0) }, "limit is 33"),
        (View { surfaces: vec![view(1.0).surfaces[0].clone(); 5], ..view(100.0) }, "the limit is 4"),
        (View { camera: Camera { size: [0, 0], ..camera }, ..view(100.0) }, "size"),
        (View { camera: Camera { eye: [f64::NAN; 3], ..camera }, ..view(100.0) }, "finite"),
        (View { step: u32::MAX, ..view(100.0) }, "no step"),
        (view(f64::NAN), "iso"),
        (View { error_px: 0.0, ..view(100.0) }, "error_px"),
        (View { camera: Camera { size: [1 << 20, 5], ..camera }, ..view(100.0) }, "size"),
        (View { camera: Camera { eye: camera.target, ..camera }, ..view(100.0) }, "same point"),
    ];
    for (number, (view, cause)) in (1..).zip(cases) {
        socket.set_view(number, view);
        let message = socket.receive();
        assert!(
            matches!(&message, ServerMessage::Refused { sequence, reason } if *sequence == number && reason.contains(cause))
        );
    }
    socket.set_view(99, view(128.5));
    assert!(matches!(socket.receive(), ServerMessage::Batch { .. }));
}

#[test]
fn extreme_cameras_are_answered() {
    let mut player = Player::connect(&URL).unwrap();
    let cases = [
        ([1e90, 0.0, 0.0], [64.0; 3], 30.0, [1, 1]),
        ([64.0, 64.0, 64.0], [64.0, 64.000_000_1, 64.0], 170.0, [8192, 1]),
        ([-1e7, 64.0, 64.0], [64.0; 3], 0.01, [300, 200]),
        ([64.0, 64.0, 32.0], [1e99, 64.0, 32.0], 90.0, [7, 300]),
    ];
    for ((eye, target, fov, size), method) in
        cases.into_iter().flat_map(|case| [(case, Method::Sage), (case, Method::Wise)])
    {
        let keys =
            ViewKeys { eye: Some(eye), target: Some(target), fov: Some(fov), size: Some(size), ..ViewKeys::default() };
        assert!(player.play(ViewKeys { method: Some(method), ..keys }).unwrap().triangles > 0);
    }
}

#[test]
fn a_new_surface_comes_coarse_first_and_nothing_is_sent_twice() {
    let (mut connection, _) = Connection::open(&URL, Default::default(), || {}).unwrap();
    let mut show = |view: View| {
        let sequence = connection.set_view(view);
        let mut scenes = Vec::new();
        while let Event::Scene(scene) = connection.wait() {
            assert_eq!(scene.status.sequence, sequence);
            scenes.push((scene.triangles(), scene.received_bytes));
            if scene.status.complete {
                break;
            }
        }
        scenes
    };
    let [(rough, _), (fine, first_bytes)] = show(view(120.5))[..] else { panic!("two fronts are due") };
    assert!(rough > 0 && 5 * rough < fine);
    let [(same, repeat_bytes)] = show(view(120.5))[..] else { panic!("one front is due") };
    assert!(same == fine && repeat_bytes - first_bytes < 100);

    let before = show(view(150.5))[1].1;
    let (back, after) = show(view(120.5))[1];
    assert!(back.abs_diff(fine) < fine / 10 && after - before < first_bytes / 10);
}

#[test]
fn credit_bounds_what_is_sent_and_replaced_views_are_dropped() {
    let mut socket = Socket::greeted(&URL);
    // With no credit nothing can leave the server, so all of these but the last are replaced in time.
    (1..=30)
        .for_each(|sequence| socket.set_view(sequence, View { coarse_first: false, ..view(100.0 + sequence as f64) }));
    socket.send(&ClientMessage::Credit { bytes: 1 });
    let first = socket.receive();
    assert!(matches!(first, ServerMessage::Batch { .. }));
    // That batch used up the credit, so the next message is the answer to a ping.
    socket.0.send(tungstenite::Message::Ping(Vec::new().into())).unwrap();
    assert!(socket.0.read().unwrap().is_pong());

    socket.send(&ClientMessage::Credit { bytes: 1 << 30 });
    let mut batches = 1;
    let front = loop {
        match socket.receive() {
            ServerMessage::Front(front) => break front,
            _ => batches += 1,
        }
    };
    assert_eq!((front.status.sequence, front.status.subject.surfaces[0].iso, front.shown.len()), (30, 130.0, batches));
}

#[test]
fn the_client_stays_near_its_memory_budget_and_still_draws_everything() {
    let (mut connection, _) = Connection::open(&URL, Default::default(), || {}).unwrap();
    let budget = Budget { primitives: 1_000_000, bytes: 16 << 20 };
    let mut show = |iso: f64| {
        connection.set_view(View { budget, coarse_first: false, ..view(iso) });
        let Event::Scene(scene) = connection.wait() else { panic!("a front is due") };
        scene
    };
    let first = show(110.5).triangles();
    let last =
        (1..12).map(|step| show(110.5 + f64::from(step))).inspect(|scene| assert!(scene.held_bytes < 18 << 20)).last();
    let again = show(110.5);
    assert!(again.received_bytes - last.unwrap().received_bytes > first / 2, "it was not evicted");
    assert!(again.triangles().abs_diff(first) < first / 10);
}

#[test]
fn an_isovalue_outside_the_range_gives_an_empty_view_that_says_so() {
    let mut player = Player::connect(&URL).unwrap();
    assert!((100.0..156.0).contains(&player.play(ViewKeys::default()).unwrap().iso.unwrap()));
    for iso in [-5.0, 300.0] {
        let report = player.play(ViewKeys { iso: Some(iso), ..ViewKeys::default() }).unwrap();
        assert!(report.triangles + report.splats == 0 && report.notice.unwrap().contains("outside the range"));
    }
}

#[test]
fn a_running_server_notices_new_steps_new_stores_and_damage() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    (0..2).for_each(|number| drop(write_step(folder, &format!("t{number}"), number)));
    run(folder, "ingest t0 -o run.isostore").succeeds();
    let url = serve(folder);
    let (connection, datasets) = Connection::open(&url, Default::default(), || {}).unwrap();
    let listing = |datasets: &[isostream_protocol::DatasetInfo]| {
        datasets.iter().map(|d| format!("{}:{}", d.name, d.steps)).collect::<Vec<_>>()
    };
    let becomes = |expected: &[&str]| {
        eventually("the catalog changes", || {
            matches!(connection.poll()?, Event::Catalog(now) if listing(&now) == expected).then_some(())
        });
    };
    assert_eq!(listing(&datasets), ["run:1"]);
    run(folder, "ingest t1 -o run.isostore --append").succeeds();
    becomes(&["run:2"]);
    run(folder, "ingest t1 -o another.isostore").succeeds();
    becomes(&["another:1", "run:2"]);

    let volume = folder.join("another.isostore/volumes").read_dir().unwrap().next().unwrap().unwrap().path();
    std::fs::write(volume, "cut").unwrap();
    let mut player = Player::connect(&url).unwrap();
    assert!(matches!(player.play(ViewKeys::default()), Err(ClientError::View(reason)) if reason.contains("damaged")));
    let keys = ViewKeys {
        dataset: Some("run".into()),
        time: Some(isostream_protocol::Moment::whole(1)),
        ..ViewKeys::default()
    };
    assert!(player.play(keys).unwrap().triangles > 0);
}
