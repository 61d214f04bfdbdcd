//! The WebSocket service: authentication, sessions, and the scheduling of their views.
//!
//! tokio only moves bytes. All reading and extraction runs on rayon.
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

mod catalog;
mod job;
mod ledger;
mod server;
mod session;

pub use server::{Config, Server, ServiceError};
