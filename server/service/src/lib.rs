//! The WebSocket service: access, connections, shared sessions, and the scheduling of views. It knows no kind of data set.
//!
//! [`Server`] is the entry. To follow a view, read these in order:
//!
//! | File | Job |
//! |---|---|
//! | `connection.rs` | Receives the view, and sends whatever is ready |
//! | `feed.rs` | Decides which of a client's views is worked on |
//! | `work.rs` | Runs an extraction, which any number of connections can read |
//! | `workers.rs` | Bounds the extractions in progress, and queues the others |
//! | `job.rs` | Asks the data set for its plan, and the plan for its fronts |
//! | `ledger.rs` | Records what the client holds, so that nothing is sent twice |
//!
//! - tokio only moves bytes. Each extraction has a thread of its own, which hands the heavy work to rayon.
//! - Nothing queues without bound for a client, so a slow one delays nobody else.
//! - A bad message ends one connection, and a damaged store fails one data set.
//!
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

mod access;
mod catalog;
mod config;
mod connection;
mod error;
mod feed;
mod folder;
mod job;
mod ledger;
mod metrics;
mod page;
mod routes;
mod server;
mod session;
mod shared;
mod timer;
mod tls;
mod tokens;
mod work;
mod workers;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use config::{Config, Limits};
pub use error::ServiceError;
pub use page::WebViewer;
pub use server::{Datasets, Server, Stopper};
pub use tls::TlsFiles;
pub use tokens::Tokens;

/// A panic ends only its own connection or view, so a poisoned lock is taken as it is.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
