//! The client's WGSL. This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

/// Draws triangles and splats.
pub const SURFACE: &str = include_str!("surface.wgsl");
