//! The real window under Xvfb, driven by xdotool, against a server in another process.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use glam::{DVec3, UVec3};
use isostream_protocol::Grid;
use isostream_store::SampleType;
use isostream_store::input::Generated;
use isostream_tests::Fixture;
use isostream_tests::process::{Ended, Running, command, eventually};

const WIDTH: usize = 1000;
const HEIGHT: usize = 700;
/// The picture's left edge and centre, and where the controls are, in a window of that size.
const LEFT: usize = 300;
const CENTRE: (usize, usize) = (650, 333);
const ISOVALUE_Y: usize = 125;
const STEP_Y: usize = HEIGHT - 50;

/// The drawn surface: its pixels, and their mean position.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Blob {
    pixels: usize,
    x: usize,
    y: usize,
}

struct Screen {
    display: String,
    /// Xvfb keeps its picture in this file.
    framebuffer: PathBuf,
    _server: Running,
}

impl Screen {
    fn start(folder: &std::path::Path) -> Self {
        let mut xvfb = Command::new("Xvfb");
        xvfb.args(["-displayfd", "1", "-nolisten", "tcp", "-screen", "0", &format!("{WIDTH}x{HEIGHT}x24"), "-fbdir"]);
        let (server, number) = Running::until_first_line(xvfb.arg(folder));
        Self { display: format!(":{number}"), framebuffer: folder.join("Xvfb_screen0"), _server: server }
    }

    /// Each action is followed by a pause, so that the window sees it in a frame of its own.
    fn act(&self, actions: &[&str]) {
        let words = actions.iter().flat_map(|action| action.split(' ').chain(["sleep", "0.15"]));
        Ended::of(Command::new("xdotool").env("DISPLAY", &self.display).args(words)).succeeds();
    }

    fn drag(&self, button: u8, (x, y): (usize, usize), (to_x, to_y): (usize, usize)) {
        let (from, halfway) =
            (format!("mousemove {x} {y}"), format!("mousemove {} {}", x.midpoint(to_x), y.midpoint(to_y)));
        let to = format!("mousemove {to_x} {to_y}");
        self.act(&[&from, &format!("mousedown {button}"), &halfway, &to, &format!("mouseup {button}")]);
    }

    fn type_line(&self, text: &str) {
        self.act(&["sleep 0.5"]);
        Ended::of(Command::new("xdotool").env("DISPLAY", &self.display).args(["type", text])).succeeds();
        self.act(&["sleep 0.3", "key Return"]);
    }

    /// Whether anything is drawn in white.
    fn is_lit(&self) -> bool {
        let file = std::fs::read(&self.framebuffer).unwrap();
        file[file.len() - 4 * WIDTH * HEIGHT..].chunks(4).filter(|colour| colour[..3] == [255; 3]).count() > 200
    }

    fn blob(&self) -> Blob {
        let file = std::fs::read(&self.framebuffer).unwrap();
        let pixels = file[file.len() - 4 * WIDTH * HEIGHT..]
            .chunks(4)
            .enumerate()
            .filter(|(at, _)| at % WIDTH > LEFT + 90 && (40..HEIGHT - 80).contains(&(at / WIDTH)));
        // The surface is the only warm colour. The bytes are blue, green, red.
        let warm: Vec<_> = pixels
            .filter(|(_, colour)| colour[2] > colour[0].saturating_add(8) && colour[2] < colour[0].saturating_add(85))
            .map(|(at, _)| at)
            .collect();
        let mean = |part: fn(&usize) -> usize| warm.iter().map(part).sum::<usize>() / warm.len().max(1);
        Blob { pixels: warm.len(), x: mean(|at| at % WIDTH), y: mean(|at| at / WIDTH) }
    }

    /// Waits until the picture passes `test` and has come to rest.
    #[track_caller]
    fn until(&self, what: &str, test: impl Fn(Blob) -> bool) -> Blob {
        eventually(what, || {
            let blob = Some(self.blob()).filter(|&blob| test(blob))?;
            std::thread::sleep(std::time::Duration::from_millis(400));
            (self.blob() == blob).then_some(blob)
        })
    }
}

#[test]
fn dragging_the_sliders_and_keys_change_the_picture_on_vulkan() {
    drive("vulkan");
}

#[test]
fn dragging_the_sliders_and_keys_change_the_picture_on_opengl() {
    drive("gl");
}

fn drive(backend: &str) {
    // A ball above the centre, whose radius is 40 minus the isovalue. In the last step it is below.
    let centre = |step: usize| DVec3::new(50.0, 50.0, if step < 2 { 65.0 } else { 35.0 });
    let ball = move |step, _, at: UVec3| (40.0 - at.as_dvec3().distance(centre(step))).max(0.0);
    let fixture = Fixture::of(Box::new(Generated::new(Grid::unit([101; 3]), SampleType::F32, 3, ball)));
    let folder = fixture.folder.path();
    let (server, url) =
        Running::until_first_line(&mut command(folder, ["serve", "data.isostore", "--listen", "127.0.0.1:0"]));
    let screen = Screen::start(folder);
    let mut view = command(folder, ["view", "--size", &format!("{WIDTH},{HEIGHT}")]);
    let _viewer = Running(
        view.env("DISPLAY", &screen.display).env("WGPU_BACKEND", backend).stderr(Stdio::null()).spawn().unwrap(),
    );
    screen.act(&["search --sync --onlyvisible --name Isostream windowfocus --sync"]);
    eventually("the connect screen shows", || screen.is_lit().then_some(()));
    screen.type_line(&format!("{url}#view={{\"iso\":20}}"));
    let start = screen.until("the ball shows", |blob| blob.pixels > 5000);
    assert!(start.x.abs_diff(CENTRE.0) < 5 && start.y < CENTRE.1 - 20, "{start:?}");

    screen.drag(1, (150, ISOVALUE_Y), (90, ISOVALUE_Y));
    let grown = screen.until("a lower isovalue grows the ball", |blob| blob.pixels > 2 * start.pixels);
    screen.drag(1, (450, STEP_Y), (880, STEP_Y));
    screen.until("the last step moves it down", |blob| blob.y > CENTRE.1 && blob.pixels > start.pixels);
    screen.act(&["key space"]);
    eventually("playing moves it up again", || (screen.blob().y.abs_diff(grown.y) < 3).then_some(()));
    screen.drag(1, (450, STEP_Y), (200, STEP_Y));
    screen.until("the first step is back", |blob| blob.y.abs_diff(grown.y) < 3);

    screen.drag(1, (CENTRE.0, 130), (CENTRE.0, 600));
    let turned = screen.until("orbiting turns it below the centre", |blob| blob.y > CENTRE.1);
    screen.drag(2, (500, 300), (600, 300));
    let panned = screen.until("panning moves it right", |blob| blob.x > turned.x + 60);
    screen.act(&["click 5", "click 5", "click 5"]);
    let shrunk = screen.until("the wheel shrinks it", |blob| blob.pixels < panned.pixels * 3 / 4);
    eventually("the picture is saved", || {
        screen.act(&["key ctrl+s", "sleep 0.5", "key Return", "sleep 0.5"]);
        folder.join("data.png").exists().then_some(())
    });
    screen.act(&["key Escape", "sleep 0.5"]);

    drop(server);
    screen.drag(2, (700, 300), (500, 300));
    screen.until("the camera moves with no server", |blob| blob.x + 120 < shrunk.x && blob.pixels > shrunk.pixels / 2);
}

#[test]
fn without_a_graphics_driver_it_says_what_to_install() {
    let fixture = Fixture::new(Grid::unit([9; 3]), SampleType::U8, |at| at.x.into());
    let screen = Screen::start(fixture.folder.path());
    for line in ["view", "snapshot data.isostore -o a.png"] {
        let mut command = command(fixture.folder.path(), line.split(' '));
        // No Linux has this API.
        Ended::of(command.env("DISPLAY", &screen.display).env("WGPU_BACKEND", "metal"))
            .fails_with(&["mesa-vulkan-drivers"]);
    }
}
