//! A socket to a server, for the viewer in a notebook.

use std::sync::{Mutex, PoisonError, mpsc};

use isostream_connection::Address;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::error::Error;

#[pyclass(frozen)]
pub struct Relay {
    socket: Mutex<Option<isostream_connection::Relay>>,
    /// The viewer's credit bounds what waits here.
    received: Mutex<mpsc::Receiver<Result<Vec<u8>, String>>>,
}

#[pymethods]
impl Relay {
    #[new]
    fn new(url: &str) -> PyResult<Self> {
        let address = Address::parse(url).map_err(|error| Error::new_err(error.to_string()))?;
        let (sender, received) = mpsc::channel();
        let socket = isostream_connection::Relay::open(address, move |message| {
            sender.send(message.map(Vec::from).map_err(|error| error.to_string())).ok();
        })?;
        Ok(Self { socket: Some(socket).into(), received: received.into() })
    }

    fn send(&self, message: &[u8]) {
        self.socket
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .for_each(|socket| socket.send(message.into()));
    }

    /// Waits for the server's next message, and returns it with all that has come since. They are none once it is closed.
    fn receive<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let news: Vec<_> = py.detach(|| {
            let received = self.received.lock().unwrap_or_else(PoisonError::into_inner);
            received.recv().into_iter().chain(received.try_iter()).collect()
        });
        match news.first() {
            Some(Err(cause)) => Err(Error::new_err(cause.clone())),
            _ => Ok(news.iter().flatten().map(|message| PyBytes::new(py, message)).collect()),
        }
    }

    fn close(&self) {
        self.socket.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}
