//! The end-to-end tests, in one binary so that they are linked once.

mod commands;
mod culling;
mod damage;
mod durability;
mod formats;
mod frozen;
mod lossless;
mod pictures;
mod session;
mod steps;
mod surface;
#[cfg(target_os = "linux")]
mod window;
