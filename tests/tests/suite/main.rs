//! The end-to-end tests, in one binary so that they are linked once.

mod commands;
mod culling;
mod damage;
mod durability;
mod frozen;
mod lossless;
mod nrrd;
mod pictures;
mod session;
mod steps;
mod surface;
#[cfg(target_os = "linux")]
mod window;
