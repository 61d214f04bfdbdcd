//! Where a movie's frames go: through the user's ffmpeg into an MP4 file, or without ffmpeg into numbered pictures.

use std::path::Path;

#[cfg(not(target_family = "wasm"))]
use super::ffmpeg::{ABSENCE, Ffmpeg};
use crate::ClientError;
use crate::files::Sequence;

#[cfg(target_family = "wasm")]
const ABSENCE: &str = "A browser cannot run ffmpeg.";

pub(crate) enum Encoder {
    #[cfg(not(target_family = "wasm"))]
    Movie(Ffmpeg),
    /// With the notice that says so.
    Pictures(Sequence, String),
}

impl Encoder {
    pub fn check_name(path: &Path) -> Result<(), ClientError> {
        let is_mp4 = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mp4"));
        is_mp4
            .then_some(())
            .ok_or_else(|| ClientError::View(format!("{}: a movie's name must end in .mp4", path.display())))
    }

    #[cfg_attr(target_family = "wasm", expect(unused_variables))]
    pub fn start(path: &Path, size: [u32; 2], frames: u32, frames_a_second: u32) -> Result<Self, ClientError> {
        #[cfg(not(target_family = "wasm"))]
        if let Some(ffmpeg) = Ffmpeg::start(path, size, frames_a_second)? {
            return Ok(Self::Movie(ffmpeg));
        }
        let notice = format!("{ABSENCE} In place of the movie there are {}.", Sequence::describe(path, frames));
        Ok(Self::Pictures(Sequence::new(path, size, frames), notice))
    }

    pub fn push(&mut self, frame: u32, colours: &[[u8; 4]]) -> Result<(), ClientError> {
        match self {
            #[cfg(not(target_family = "wasm"))]
            Self::Movie(ffmpeg) => ffmpeg.push(colours),
            Self::Pictures(sequence, _) => sequence.push(frame, colours),
        }
    }

    /// Returns a notice if there are pictures in place of the movie.
    pub fn finish(self) -> Result<Option<String>, ClientError> {
        match self {
            #[cfg(not(target_family = "wasm"))]
            Self::Movie(ffmpeg) => ffmpeg.finish().map(|()| None),
            Self::Pictures(sequence, notice) => sequence.finish().map(|()| Some(notice)),
        }
    }
}
