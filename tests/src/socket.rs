//! A bare client, which can break the rules.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use isostream_protocol::{
    Backdrop, Budget, Camera, ClientMessage, DrawAs, Grid, Isosurface, Message, Method, ServerMessage, VERSION, View,
};
use tokio_tungstenite::tungstenite;
use tokio_tungstenite::tungstenite::WebSocket;

/// How long a test waits for a peer. It only ends a test that would otherwise hang.
const PATIENCE: Duration = Duration::from_secs(60);

/// A stream to the server at `url`, whose reads and writes give up in the end.
pub fn connect(url: &str) -> TcpStream {
    let stream = TcpStream::connect(address_of(url)).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_write_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// Whether the server closes `stream` without a word. A read that times out is no close.
pub fn is_closed(stream: &mut TcpStream) -> bool {
    match stream.read(&mut [0]) {
        Ok(count) => count == 0,
        Err(cause) => cause.kind() == ErrorKind::ConnectionReset,
    }
}

/// An address for a server that must come back where it was. Each test that needs one names a `port` of its own.
///
/// A port that the system has picked may go to another process once it is free. This one is below the range that the
/// system picks from, on a loopback address that is made of this process's id.
pub fn lasting_address(port: u16) -> String {
    let [_, high, middle, low] = std::process::id().to_be_bytes();
    format!("127.{}.{middle}.{low}:{port}", high + 1)
}

/// A view of the whole of the field `value` in the data set `data`, as triangles.
pub fn view_of(grid: &Grid, iso: f64) -> View {
    View {
        dataset: "data".into(),
        step: 0,
        surfaces: vec![Isosurface { field: "value".into(), iso: Some(iso), is_opaque: true, colour_by: None }],
        materials: Default::default(),
        slices: Vec::new(),
        clip: Default::default(),
        outline: true,
        camera: Camera::fitting(grid, 30.0, [800, 600]),
        error_px: 1.0,
        method: Method::Sage,
        backdrop: Backdrop::Sparse,
        budget: Budget::default(),
        coarse_first: true,
        options: DrawAs::Triangles.into(),
        takes_spreads: true,
        takes_isolines: true,
    }
}

/// A WebSocket, and the protocol version that it speaks.
pub struct Socket(pub WebSocket<TcpStream>, u32);

impl Socket {
    pub fn open(url: &str) -> Self {
        Self(tungstenite::client(url, connect(url)).unwrap().0, VERSION)
    }

    /// Past the welcome and the catalog, as a client of a later release. It has named no capability.
    pub fn greeted(url: &str) -> Self {
        Self::speaking_up_to(url, VERSION + 5)
    }

    /// The same for a client whose newest version is `newest`.
    pub fn speaking_up_to(url: &str, newest: u32) -> Self {
        let version = newest.min(VERSION);
        let mut socket = Self(Self::open(url).0, version);
        socket.send(&ClientMessage::Hello { oldest: 1, newest });
        assert_eq!(socket.receive(), ServerMessage::Welcome { version });
        assert!(matches!(socket.receive(), ServerMessage::Catalog(_)));
        socket
    }

    pub fn send(&mut self, message: &ClientMessage) {
        self.0.send(message.encode(self.1).into()).unwrap();
    }

    pub fn set_view(&mut self, sequence: u64, view: View) {
        self.send(&ClientMessage::View { sequence, view: Box::new(view) });
    }

    pub fn receive(&mut self) -> ServerMessage {
        // Pings keep a read from timing out.
        let deadline = Instant::now() + PATIENCE;
        loop {
            assert!(Instant::now() < deadline, "no message came");
            if let tungstenite::Message::Binary(bytes) = self.0.read().unwrap() {
                return ServerMessage::decode(&bytes, self.1).unwrap();
            }
        }
    }

    /// Skips messages until `wanted` takes one.
    pub fn until<T>(&mut self, mut wanted: impl FnMut(ServerMessage) -> Option<T>) -> T {
        std::iter::repeat_with(|| wanted(self.receive())).flatten().next().unwrap()
    }

    /// Checks that the server ends the connection for `cause`.
    #[track_caller]
    pub fn is_told(&mut self, cause: &str) {
        let reason =
            self.until(|message| if let ServerMessage::Goodbye { reason, .. } = message { Some(reason) } else { None });
        assert!(reason.contains(cause), "{reason}");
    }
}

/// The host and port of a server's URL.
pub fn address_of(url: &str) -> &str {
    url.split('/').nth(2).unwrap()
}

/// The status and the body that the server at `url` answers a GET with.
pub fn get(url: &str, path: &str, headers: &str) -> (u16, String) {
    let host = address_of(url);
    let mut answer = String::new();
    let mut stream = connect(url);
    stream
        .write_all(format!("GET {path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n{headers}\r\n").as_bytes())
        .unwrap();
    stream.read_to_string(&mut answer).ok();
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
}

/// The value of a metric of the server at `url`.
pub fn metric(url: &str, name: &str) -> u64 {
    let text = get(url, &format!("/metrics?{}", url.split_once('?').unwrap().1), "").1;
    text.lines()
        .find_map(|line| line.strip_prefix(&format!("isostream_{name} ")))
        .map_or(0, |value| value.parse().unwrap())
}
