//! The client's WGSL. This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

/// Draws triangles, splats, tiles and the bounding box.
///
/// A shader that can discard turns off the early depth test, so clipping is compiled in only where it is used.
pub fn scene(is_clipped: bool) -> String {
    format!("const IS_CLIPPED = {is_clipped};\n{}", include_str!("scene.wgsl"))
}

/// Lays the transparent surfaces over the opaque ones.
pub const BLEND: &str = include_str!("blend.wgsl");

/// Copies a picture into a window, whose format may be an sRGB one.
pub fn present(is_srgb: bool) -> String {
    format!("const IS_SRGB = {is_srgb};\n{}", include_str!("present.wgsl"))
}
