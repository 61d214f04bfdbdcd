//! What keeps a server safe on a shared host, each from both sides of its limit.

use std::fs;
use std::io::Write;
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::Duration;

use isostream_client::{ClientError, Player, ViewKeys};
use isostream_protocol::{
    Camera, ClientMessage, Grid, Message, ServerMessage, SurfaceName, VERSION, View, VolumeName, limits,
};
use isostream_service::{Config, Limits};
use isostream_store::SampleType;
use isostream_tests::fields::tangle;
use isostream_tests::process::{Ended, Running, command, eventually, run};
use isostream_tests::socket::{Socket, address_of, connect, get, is_closed, metric, view_of};
use isostream_tests::{Fixture, serve_with};
use serde_json::Value;

const DIMS: [u32; 3] = [70; 3];

fn fixture() -> Fixture {
    Fixture::new(Grid::unit(DIMS), SampleType::U8, tangle(1, 30.0, 3.0))
}

fn server(change: impl FnOnce(&mut Config)) -> (String, Fixture) {
    let fixture = fixture();
    (serve_with(&fixture.path, change).0, fixture)
}

fn view() -> View {
    view_of(&Grid::unit(DIMS), 128.5)
}

/// Whether the connection still answers.
fn answers(socket: &mut Socket, sequence: u64) -> bool {
    socket.set_view(sequence, View { error_px: 0.0, ..view() });
    matches!(socket.receive(), ServerMessage::Refused { .. })
}

#[test]
fn only_the_health_check_needs_no_token() {
    let (url, _fixture) = server(|_| {});
    let token = url.split_once("token=").unwrap().1;
    assert_eq!(get(&url, "/healthz", ""), (200, "ok\n".into()));
    for path in ["/", "/metrics", "/datasets", "/datasets?token=0"] {
        assert_eq!(get(&url, path, "").0, 401, "{path}");
    }
    let listing: Value = get(&url, "/datasets", &format!("Authorization: Bearer {token}\r\n")).1.parse().unwrap();
    assert!(
        listing[0]["name"] == "data"
            && listing[0]["dims"][2] == 70
            && listing[0]["fields"][0]["max"].as_f64() > Some(128.0)
    );
    let bytes = Player::connect(&url).unwrap().play(ViewKeys::default()).unwrap().bytes;
    assert_eq!(
        ["views_total", "view_seconds_count", "refusals_total{cause=\"token\"}"].map(|name| metric(&url, name)),
        [1, 1, 4]
    );
    assert!(metric(&url, "sent_bytes_total") > bytes && metric(&url, "cache_bytes") > 0);
    assert_eq!(get(&url, &format!("/../data.isostore/manifest.json?token={token}"), "").0, 404);
}

#[test]
fn a_web_page_gets_in_only_from_an_allowed_origin() {
    let (url, _fixture) = server(|config| config.origins = vec!["https://portal.example.org/".into()]);
    let own = format!("http://{}", address_of(&url));
    for (origin, status) in [
        ("https://portal.example.org", 200),
        (&own, 200),
        ("https://portal.example.org.evil.example", 403),
        ("null", 403),
    ] {
        assert_eq!(get(&url, &url[url.find("/?").unwrap()..], &format!("Origin: {origin}\r\n")).0, status, "{origin}");
    }
}

#[test]
fn one_connection_too_many_is_refused_until_another_leaves() {
    let (url, _fixture) = server(|config| config.limits.connections = 2);
    let first = Socket::greeted(&url);
    let _second = Socket::greeted(&url);
    assert!(Player::connect(&url).err().unwrap().to_string().contains("limit of connections"));
    assert_eq!(get(&url, "/healthz", "").0, 200);
    drop(first);
    eventually("there is room", || Player::connect(&url).ok());
}

#[test]
fn a_message_may_be_as_long_as_the_limit_and_no_longer() {
    let (url, _fixture) = server(|_| {});
    let message = |name: usize| ClientMessage::View {
        sequence: 1,
        view: Box::new(View { dataset: "d".repeat(name), error_px: 0.0, ..view() }),
    };
    let longest = 1000 + limits::CLIENT_MESSAGE_BYTES - message(1000).encode(VERSION).len();
    let mut socket = Socket::greeted(&url);
    socket.send(&message(longest));
    assert!(matches!(socket.receive(), ServerMessage::Refused { .. }));
    socket.send(&message(longest + 1));
    socket.is_told("at most 65536 bytes");
}

#[test]
fn a_burst_of_messages_passes_and_a_flood_does_not() {
    let (url, _fixture) = server(|config| config.limits.message_rate = 10);
    let mut socket = Socket::greeted(&url);
    (0..18).for_each(|_| socket.send(&ClientMessage::Credit { bytes: 0 }));
    assert!(answers(&mut socket, 1));
    (0..2000).for_each(|_| socket.0.write(ClientMessage::Credit { bytes: 0 }.encode(VERSION).into()).unwrap());
    socket.0.flush().unwrap();
    socket.is_told("more than 10 messages a second");
}

#[test]
fn views_must_come_in_order_and_histograms_be_few() {
    let (url, _fixture) = server(|_| {});
    let mut socket = Socket::greeted(&url);
    assert!(answers(&mut socket, 5) && answers(&mut socket, 6));
    socket.set_view(6, view());
    socket.is_told("must rise");

    let mut socket = Socket::greeted(&url);
    let request = |count: usize| {
        ClientMessage::Histograms(
            (0..count as u32).map(|step| VolumeName { dataset: "data".into(), field: "value".into(), step }).collect(),
        )
    };
    socket.send(&request(limits::INQUIRIES));
    let counted = (0..limits::INQUIRIES).filter_map(|_| {
        if let ServerMessage::Histogram { histogram, .. } = socket.receive() { histogram } else { None }
    });
    assert_eq!(counted.map(|histogram| histogram.counts.iter().sum::<u32>()).collect::<Vec<_>>(), [35u32.pow(3)]);
    socket.send(&request(limits::INQUIRIES + 1));
    socket.is_told("at most 8 histograms");

    let mut socket = Socket::greeted(&url);
    let volume = VolumeName { dataset: "data".into(), field: "value".into(), step: 0 };
    let request = |count: usize| {
        ClientMessage::Counts(
            [f64::NAN, 128.0].repeat(5)[..count]
                .iter()
                .map(|&iso| SurfaceName { volume: volume.clone(), iso })
                .collect(),
        )
    };
    socket.send(&request(limits::INQUIRIES));
    let counted = (0..limits::INQUIRIES)
        .filter_map(|_| if let ServerMessage::Count { count, .. } = socket.receive() { count } else { None });
    assert_eq!(counted.filter(|count| count.cells > 0 && !count.is_estimate).count(), limits::INQUIRIES / 2);
    socket.send(&request(limits::INQUIRIES + 1));
    socket.is_told("at most 8 counts");
}

#[test]
fn the_largest_viewport_is_served_within_the_servers_limit_on_primitives() {
    let (url, _fixture) = server(|config| config.limits.primitives = 20_000);
    let report = Player::connect(&url)
        .unwrap()
        .play(ViewKeys { size: Some([limits::VIEW_SIDE, 2000]), ..ViewKeys::default() })
        .unwrap();
    assert!((1..=20_000).contains(&report.triangles) && report.notice.unwrap().contains("20000 primitives"));
    let mut socket = Socket::greeted(&url);
    socket.set_view(1, View { camera: Camera { size: [limits::VIEW_SIDE + 1, 1], ..view().camera }, ..view() });
    assert!(matches!(socket.receive(), ServerMessage::Refused { reason, .. } if reason.contains("1 to 8192")));
}

#[test]
fn handshakes_that_stall_are_closed_and_a_finished_one_stays() {
    let (url, _fixture) =
        server(|config| config.limits = Limits { handshake: Duration::from_secs(2), ..Limits::default() });
    let mut finished = Socket::greeted(&url);
    let mut without_hello = Socket::open(&url);
    let [mut silent, mut half] = [(); 2].map(|()| connect(&url));
    half.write_all(b"GET /healthz HTTP/1.1\r\nHo").unwrap();
    assert!(is_closed(&mut silent) && is_closed(&mut half));
    without_hello.is_told("no hello");
    assert!(answers(&mut finished, 1));
}

#[test]
fn idle_sockets_without_a_token_lock_nobody_out() {
    let (url, _fixture) = server(|config| config.limits.handshake = Duration::from_secs(3600));
    let mut idle: Vec<_> = (0..260).map(|_| connect(&url)).collect();
    assert!(answers(&mut Socket::greeted(&url), 1));
    assert!(is_closed(&mut idle[0]), "the oldest idle socket is still open");
}

#[test]
fn a_store_that_is_cut_short_or_removed_while_in_use_fails_alone() {
    let fixture = fixture();
    let folder = fixture.folder.path();
    run(folder, "export data.isostore -o a.nrrd").succeeds();
    ["cut", "gone"]
        .into_iter()
        .for_each(|name| drop(run(folder, &format!("ingest a.nrrd -o {name}.isostore")).succeeds()));
    let (_server, url) = Running::until_first_line(&mut command(folder, ["serve", ".", "--listen", "127.0.0.1:0"]));
    let mut player = Player::connect(&url).unwrap();
    let mut show = |name: &str, side| {
        player.play(ViewKeys { dataset: Some(name.into()), size: Some([side; 2]), ..ViewKeys::default() })
    };
    assert!(show("cut", 4).is_ok() && show("gone", 4).is_ok());

    let volume = folder.join("cut.isostore/volumes").read_dir().unwrap().next().unwrap().unwrap().path();
    fs::File::options().write(true).open(volume).unwrap().set_len(8).unwrap();
    assert!(matches!(show("cut", 900), Err(ClientError::View(reason)) if reason.contains("is damaged")));
    fs::remove_dir_all(folder.join("gone.isostore")).unwrap();
    eventually("it is missed", || {
        show("gone", 4).err().filter(|error| error.to_string().contains("no data set \"gone\""))
    });
    assert!(show("data", 900).unwrap().triangles > 0);
}

#[cfg(unix)]
#[test]
fn settings_come_from_the_environment_no_log_holds_a_token_and_sigterm_drains() {
    use std::os::unix::fs::PermissionsExt;
    let fixture = fixture();
    let folder = fixture.folder.path();
    let mut serve = command(folder, ["serve"]);
    let settings = [
        ("DATA", "data.isostore"),
        ("LISTEN", "127.0.0.1:0"),
        ("TOKEN_FILE", "tokens"),
        ("URL_FILE", "url"),
        ("LOG", "debug"),
        ("LOG_FORMAT", "json"),
    ];
    serve.envs(settings.map(|(name, value)| (format!("ISOSTREAM_{name}"), value)));
    let log = fs::File::create(folder.join("log")).unwrap();
    let mut server = Running(serve.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap());
    let url = eventually("it serves", || fs::read_to_string(folder.join("url")).ok()).trim().to_owned();
    assert!(
        ["tokens", "url"].iter().all(|name| folder.join(name).metadata().unwrap().permissions().mode() & 0o077 == 0)
    );
    run(folder, "snapshot @url -o a.png --size 9,9").succeeds();
    assert!(Player::connect(&format!("{url}0")).is_err());

    // Without credit the view is still in progress when the signal comes.
    let mut socket = Socket::greeted(&url);
    socket.set_view(1, view());
    eventually("it has begun", || (metric(&url, "views_total") == 2).then_some(()));
    Ended::of(Command::new("sh").args(["-c", "kill -TERM \"$0\""]).arg(server.0.id().to_string())).succeeds();
    eventually("the port closes", || TcpStream::connect(address_of(&url)).err());
    socket.send(&ClientMessage::Credit { bytes: u64::MAX });
    socket.until(|message| matches!(message, ServerMessage::Front(front) if front.status.complete).then_some(()));
    assert!(matches!(socket.receive(), ServerMessage::Goodbye { may_retry: true, .. }));
    assert_eq!(server.0.wait().unwrap().code(), Some(0));
    let log = fs::read_to_string(folder.join("log")).unwrap();
    assert!(!log.contains(url.split_once("token=").unwrap().1) && log.contains("\"cause\":\"token\""));
    assert!(log.lines().all(|line| line.parse::<Value>().unwrap()["level"].is_string()));
}

#[test]
fn tls_works_with_a_private_authority_and_each_way_to_get_it_wrong_is_named() {
    let fixture = fixture();
    let folder = fixture.folder.path();
    for line in [
        "-keyout ca.key -out ca.pem -subj /CN=lab",
        "-keyout key.pem -out cert.pem -subj /CN=server -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    ] {
        let words =
            "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1".split(' ').chain(line.split(' '));
        Ended::of(Command::new("openssl").args(words).current_dir(folder).stdin(Stdio::null())).succeeds();
    }
    let line = "serve data.isostore --listen 127.0.0.1:0 --tls-cert cert.pem --tls-key";
    run(folder, &format!("{line} ca.key")).fails_with(&["cannot be used together"]);
    run(folder, &format!("{line} ca.pem")).fails_with(&["ca.pem", "no private key"]);
    let (_server, url) = Running::until_first_line(&mut command(folder, format!("{line} key.pem").split(' ')));
    let snapshot = |url: &str, authority: &str| {
        Ended::of(
            command(folder, ["snapshot", url, "-o", "a.png", "--size", "9,9"]).env("ISOSTREAM_CA_FILE", authority),
        )
    };
    snapshot(&url, "ca.pem").succeeds();
    snapshot(&url, "").fails_with(&["unknown authority", "ISOSTREAM_CA_FILE"]);
    snapshot(&url.replace("127.0.0.1", "localhost"), "ca.pem").fails_with(&["not valid for name"]);
    snapshot(&url.replace("wss:", "ws:"), "ca.pem").fails_with(&["use wss://"]);
}
