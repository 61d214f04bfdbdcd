//! Movies: over the steps, of a turntable, or from one view to the next.

mod encoder;
#[cfg(not(target_family = "wasm"))]
mod ffmpeg;
mod storyboard;

pub(crate) use encoder::Encoder;
pub(crate) use storyboard::Storyboard;
