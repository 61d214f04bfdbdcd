//! The image and the compose files, on a real Docker. `scripts/test` makes the base images and runs this.

use std::path::Path;
use std::process::Command;

use isostream_client::{Player, ViewKeys};
use isostream_connection::{Connection, Event, Options};
use isostream_protocol::{DrawAs, Grid};
use isostream_store::SampleType;
use isostream_tests::Fixture;
use isostream_tests::fields::tangle;
use isostream_tests::process::{Ended, eventually};
use isostream_tests::socket::{address_of, get, lasting_address};

/// A compose project of this test's own. Dropping it removes its containers, network and volumes.
struct Stack {
    file: &'static str,
    settings: Vec<(&'static str, String)>,
    port: u16,
}

impl Stack {
    fn up(file: &'static str, port: u16, data: Option<&Path>) -> Self {
        let images = [("BUILD_IMAGE", "tools"), ("PROXY_IMAGE", "tools"), ("RUNTIME_IMAGE", "runtime")];
        let images = images.into_iter().chain([("SERVER_IMAGE", "server")]);
        let mut settings: Vec<_> = images.map(|(name, image)| (name, format!("isostream-test/{image}"))).collect();
        settings.extend([("PUBLISH", lasting_address(port)), ("ISOSTREAM_LOG", "debug".into())]);
        // The base images have no network to fetch the browser's toolchain from, and scripts/test has built the viewer.
        settings.push(("WEB_VIEWER", "as-is".into()));
        settings.push(("DATA", data.map_or(String::new(), |data| data.display().to_string())));
        let stack = Self { file, settings, port };
        stack.compose(if data.is_none() { "up --build -d" } else { "up -d" }).succeeds();
        let is_healthy = |server: &String| inspect(server, "{{.State.Health.Status}}") == "healthy";
        eventually("the servers are healthy", || stack.servers().iter().all(is_healthy).then_some(()));
        stack
    }

    fn compose(&self, words: &str) -> Ended {
        let has_plugin = docker("compose version").code == Some(0);
        let mut command = Command::new(if has_plugin { "docker" } else { "docker-compose" });
        command.args(has_plugin.then_some("compose")).envs(self.settings.clone());
        command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../deploy"));
        command.args(["-p", &format!("isostream-test-{}-{}", std::process::id(), self.port), "-f", self.file]);
        Ended::of(command.args(words.split(' ')))
    }

    fn servers(&self) -> Vec<String> {
        self.compose("ps -q server").succeeds().lines().map(String::from).collect()
    }

    fn url(&self) -> String {
        let url = self.compose("exec -T server cat /state/url").succeeds();
        url.trim().replace(address_of(&url), &lasting_address(self.port))
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        self.compose("down --volumes");
    }
}

fn docker(words: &str) -> Ended {
    Ended::of(Command::new("docker").args(words.split(' ')))
}

fn inspect(container: &str, format: &str) -> String {
    docker(&format!("inspect -f {format} {container}")).succeeds().trim().into()
}

fn clients_of(server: &str) -> usize {
    docker(&format!("logs {server}")).stderr.matches("a client connected").count()
}

/// The triangles of the next final front.
fn triangles(connection: &mut Connection) -> u64 {
    eventually("a front is complete", || match connection.poll()? {
        Event::Scene(scene) if scene.status.complete => Some(scene.triangles()),
        Event::Closed(error) => panic!("{error}"),
        _ => None,
    })
}

fn a_session_moves_to_the_other_replica_when_its_own_dies() {
    let stack = Stack::up("compose.replicas.yaml", 17_003, None);
    let servers = stack.servers();
    let url = stack.url();
    let folder = tempfile::tempdir().unwrap();
    let found = || stack.compose("logs proxy").succeeds().matches("changed its IP").count();
    eventually("the proxy has found both replicas", || (found() >= 2).then_some(()));
    assert_eq!((servers.len(), get(&url, "/healthz", "").0, get(&url, "/datasets", "").0), (2, 200, 401));
    assert!(get(&url, "/", "Accept: text/html\r\n").1.contains("<canvas"), "the image lacks the browser's viewer");

    let link = format!("{url}&session=lab");
    let png = folder.path().join("a.png");
    let draw_as = Some(DrawAs::Triangles);
    let keys = ViewKeys {
        iso: Some(128.5),
        time: Some(isostream_protocol::Moment::whole(3)),
        size: Some([320, 240]),
        draw_as,
        ..ViewKeys::default()
    };
    Player::connect(&link).unwrap().play(ViewKeys { png: Some(png.clone()), ..keys.clone() }).unwrap();
    assert!(png.metadata().unwrap().len() > 10_000, "the picture is empty");
    let mut members = ["a", "b", "c"].map(|name| {
        let (mut connection, datasets) = Connection::open(&link, Options::default(), || {}).unwrap();
        connection.set_session(Some(("lab".into(), name.into())));
        connection.set_view(keys.resolve(&datasets).unwrap().0.view());
        connection
    });
    let before = members.each_mut().map(triangles);
    let (in_use, other): (Vec<_>, Vec<_>) = servers.iter().partition(|server| clients_of(server) > 0);
    assert!(before[0] > 10_000 && in_use.len() == 1, "{before:?} triangles from {in_use:?}");

    docker(&format!("kill {}", in_use[0])).succeeds();
    assert_eq!(members.each_mut().map(triangles), before);
    eventually("the members meet again", || (members[0].session().members.len() == 3).then_some(()));
    assert!(clients_of(other[0]) >= 3);
    assert!(!stack.compose("logs").succeeds().contains(url.split_once("token=").unwrap().1), "a log has the token");
}

fn one_server_serves_a_folder_that_it_cannot_change() {
    let fixture = Fixture::new(Grid::unit([40; 3]), SampleType::U8, tangle(1, 30.0, 3.0));
    let data = fixture.path.parent().unwrap();
    Ended::of(Command::new("chmod").args(["-R", "a+rwX"]).arg(data)).succeeds();
    let stack = Stack::up("compose.yaml", 17_004, Some(data));
    assert!(
        Player::connect(&stack.url())
            .unwrap()
            .play(ViewKeys { draw_as: Some(DrawAs::Triangles), ..ViewKeys::default() })
            .unwrap()
            .triangles
            > 100
    );
    assert_eq!(stack.compose("exec -T server id -u").succeeds().trim(), "10001");
    assert!(stack.compose("exec -T server isostream info /data/data.isostore").succeeds().contains("40 × 40 × 40"));
    stack.compose("exec -T server touch /data/new").fails_with(&["Read-only"]);

    let server = stack.servers().remove(0);
    stack.compose("stop").succeeds();
    assert_eq!(inspect(&server, "{{.State.ExitCode}}"), "0");
}

/// One test, because the second part uses the image that the first builds.
#[test]
#[ignore = "it needs Docker, and the images of scripts/base-images"]
fn the_image_works_under_both_compose_files() {
    a_session_moves_to_the_other_replica_when_its_own_dies();
    one_server_serves_a_folder_that_it_cannot_change();
}
