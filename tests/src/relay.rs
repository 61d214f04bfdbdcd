//! A TCP relay on loopback, which can stall, fall silent or lead to another server.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::socket::address_of;

#[derive(Default)]
struct State {
    /// `None` closes each new connection.
    server: Option<String>,
    /// The connections from before this count pass nothing on, and stay open.
    epoch: u64,
}

pub struct Relay {
    /// The server's URL, with the relay's address.
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Relay {
    pub fn to(url: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            url: url.replace(address_of(url), &listener.local_addr().unwrap().to_string()),
            state: Arc::default(),
        };
        relay.lead_to(Some(url));
        let state = relay.state.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Some(Ok(server)) = state.lock().unwrap().server.as_ref().map(TcpStream::connect) else { continue };
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let from = from.try_clone().unwrap();
                    let to = to.try_clone().unwrap();
                    let state = state.clone();
                    let epoch = state.lock().unwrap().epoch;
                    std::thread::spawn(move || pass_on(from, to, || state.lock().unwrap().epoch == epoch));
                }
            }
        });
        relay
    }

    /// Holds back all bytes until the result is dropped.
    pub fn hold(&self) -> impl Sized {
        self.state.lock().unwrap()
    }

    /// Silences the connections so far, and leads new ones to the server at `url`, or nowhere.
    pub fn lead_to(&self, url: Option<&str>) {
        let mut state = self.state.lock().unwrap();
        *state = State { server: url.map(address_of).map(String::from), epoch: state.epoch + 1 };
    }
}

fn pass_on(mut from: TcpStream, mut to: TcpStream, is_live: impl Fn() -> bool) {
    let mut buffer = [0; 16384];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        if is_live() && to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    if is_live() {
        to.shutdown(Shutdown::Both).ok();
    }
}
