//! The client's WGSL. This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

/// The alpha of a slice's pixels, out of 255. It tells the effects to leave them alone.
pub const UNLIT_ALPHA: u8 = 254;

/// The width of the texture that has the texels of packed vertices.
pub const TEXELS_IN_ROW: usize = 64;

/// Draws triangles, splats, slices, caps and lines.
///
/// A shader that can discard turns off the early depth test, so clipping and carving are compiled in only where they are
/// used.
pub fn scene(is_clipped: bool, is_carved: bool) -> String {
    // Pixel splats, slices and carving bind their textures to the same slot, and are never used together.
    let uncarved = concat!(include_str!("pixels.wgsl"), include_str!("sections.wgsl"), include_str!("lines.wgsl"));
    let [rest, carving] = if is_carved { ["", include_str!("carve.wgsl")] } else { [uncarved, NO_CARVING] };
    let constants = constants(&[("IS_CLIPPED", is_clipped), ("IS_CARVED", is_carved)]);
    let packed = format!("const TEXELS_IN_ROW = {TEXELS_IN_ROW}u;\n{}", include_str!("packed.wgsl"));
    [&constants, include_str!("scene.wgsl"), &packed, include_str!("layers.wgsl"), rest, carving].concat()
}

/// It names no texture, so the pipeline needs none.
const NO_CARVING: &str = "fn is_carved(projected: vec4<f32>) -> bool { return false; }";

/// The passes over the whole screen. The arguments say what the pass `finish` does.
pub fn screen(has_antialiasing: bool, has_ambient_occlusion: bool, has_silhouettes: bool) -> String {
    let switches = [
        ("HAS_ANTIALIASING", has_antialiasing),
        ("HAS_AMBIENT_OCCLUSION", has_ambient_occlusion),
        ("HAS_SILHOUETTES", has_silhouettes),
    ];
    let effects = concat!(include_str!("occlusion.wgsl"), include_str!("finish.wgsl"));
    [&constants(&switches), include_str!("screen.wgsl"), include_str!("blend.wgsl"), effects].concat()
}

fn constants(switches: &[(&str, bool)]) -> String {
    let switches: String = switches.iter().map(|(name, is_on)| format!("const {name} = {is_on};\n")).collect();
    format!("{switches}const UNLIT_ALPHA = {UNLIT_ALPHA}.0 / 255.0;\n")
}

/// Copies a picture into a window, whose format may be an sRGB one.
pub fn present(is_srgb: bool) -> String {
    format!("const IS_SRGB = {is_srgb};\n{}", include_str!("present.wgsl"))
}
