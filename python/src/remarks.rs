//! What the command would print as a warning or a notice. Python gets each as a warning.

use std::fmt::{Debug, Write};
use std::sync::{Mutex, Once, PoisonError};

use isostream_protocol::text::printable;
use pyo3::prelude::*;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;

/// A server that runs between two calls must not fill the memory with its remarks.
const MOST_REMARKS: usize = 100;

static REMARKS: Mutex<Vec<String>> = Mutex::new(Vec::new());

struct Collector;

impl<S: Subscriber> tracing_subscriber::Layer<S> for Collector {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, " {name}={value:?}"),
            }
            .ok();
        });
        note(text);
    }
}

/// Collects our crates' warnings from now on.
pub fn listen() {
    static START: Once = Once::new();
    let ours = || Targets::new().with_target("isostream", Level::WARN);
    START.call_once(|| drop(tracing_subscriber::registry().with(Collector).with(ours()).try_init()));
}

pub fn note(text: String) {
    let mut remarks = REMARKS.lock().unwrap_or_else(PoisonError::into_inner);
    if remarks.len() < MOST_REMARKS {
        remarks.push(text);
    }
}

/// Warns of all that has been collected.
pub fn deliver(py: Python) -> PyResult<()> {
    let remarks = std::mem::take(&mut *REMARKS.lock().unwrap_or_else(PoisonError::into_inner));
    let warn = py.import("isostream._reporting")?.getattr("warn")?;
    remarks.iter().try_for_each(|remark| warn.call1((&*printable(remark),)).map(drop))
}
