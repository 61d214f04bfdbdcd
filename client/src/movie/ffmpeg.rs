//! The user's ffmpeg, which turns frames into an MP4 file.
//!
//! It runs in a folder of its own, and writes a file of a fixed name there. So no name from a user reaches it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use isostream_files::{parent_of, temporary};
use tempfile::TempDir;

use crate::ClientError;

const DRAFT: &str = "movie.mp4";
const LOG: &str = "log.txt";
/// Players want 4:2:0 colour, which needs even sides. Of the two settings of quality, each codec takes its own.
const OUTPUT_OPTIONS: &str = "-vf crop=trunc(iw/2)*2:trunc(ih/2)*2,scale=out_color_matrix=bt709 -pix_fmt yuv420p \
                              -colorspace bt709 -crf 18 -q:v 2 -movflags +faststart";

/// Why there may be no ffmpeg.
pub(super) const ABSENCE: &str = "The program ffmpeg is not installed, or not on the PATH.";

/// A running ffmpeg. Dropping it ends it, and removes its folder.
pub(crate) struct Ffmpeg {
    path: PathBuf,
    process: Child,
    folder: TempDir,
}

impl Ffmpeg {
    /// Returns `None` if there is no such program.
    pub fn start(path: &Path, size: [u32; 2], frames_a_second: u32) -> Result<Option<Self>, ClientError> {
        let failure =
            |cause: io::Error| ClientError::File { action: "write", path: path.into(), cause: cause.kind().into() };
        let folder = tempfile::Builder::new().prefix(".isostream-").tempdir_in(parent_of(path)).map_err(failure)?;
        let started = Command::new("ffmpeg")
            .args(["-loglevel", "error", "-f", "rawvideo", "-pixel_format", "rgba"])
            .args(["-video_size", &format!("{}x{}", size[0], size[1]), "-framerate", &frames_a_second.to_string()])
            .args(["-i", "pipe:0"])
            .args(OUTPUT_OPTIONS.split_whitespace())
            .arg(DRAFT)
            .current_dir(&folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(File::create(folder.path().join(LOG)).map_err(failure)?)
            .spawn();
        match started {
            Ok(process) => {
                temporary::note(folder.path());
                Ok(Some(Self { path: path.into(), process, folder }))
            }
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(ClientError::Movie(cause.to_string())),
        }
    }

    pub fn push(&mut self, colours: &[[u8; 4]]) -> Result<(), ClientError> {
        let written = self.process.stdin.iter_mut().try_for_each(|input| input.write_all(colours.as_flattened()));
        written.or_else(|cause| self.wait().and(Err(ClientError::Movie(cause.to_string()))))
    }

    /// Gives the movie its name.
    pub fn finish(mut self) -> Result<(), ClientError> {
        self.wait()?;
        let renamed = fs::rename(self.folder.path().join(DRAFT), &self.path);
        renamed.map_err(|cause| ClientError::File { action: "write", path: self.path.clone(), cause })
    }

    /// Ends its input, and waits for it. A failure has what it said first.
    fn wait(&mut self) -> Result<(), ClientError> {
        let status = self.process.wait().map_err(|cause| ClientError::Movie(cause.to_string()))?;
        let log = fs::read(self.folder.path().join(LOG)).unwrap_or_default();
        let cause = String::from_utf8_lossy(&log).lines().next().map_or(status.to_string(), String::from);
        status.success().then_some(()).ok_or(ClientError::Movie(cause))
    }
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).ok();
        temporary::forget(self.folder.path());
    }
}
