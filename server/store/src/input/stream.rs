//! The sample bytes of one or more files, plain or compressed, read as one stream.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::file_length;
use crate::StoreError;
use crate::error::grouped;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Encoding {
    Raw,
    Gzip,
    Bzip2,
}

/// Where the samples are in each file.
#[derive(Clone, Debug)]
pub(super) struct Framing {
    pub encoding: Encoding,
    /// Bytes of the file before anything else, such as an attached header.
    pub start: u64,
    /// Lines to skip after that, before decoding.
    pub skip_lines: u64,
    /// Decoded bytes to skip. `None` takes the samples from the end.
    pub skip_bytes: Option<u64>,
    /// The bytes of samples in each file.
    pub bytes: u64,
    /// What needs that many bytes, for messages.
    pub shape: String,
}

/// Files that each hold an equal part of the samples.
pub(super) struct Stream {
    files: Vec<PathBuf>,
    framing: Framing,
    /// The file being read, and the offset in the stream that it has reached.
    open: Option<(Box<dyn Read + Send>, u64)>,
}

impl Stream {
    /// Refuses at once any file that is missing or too small to hold its part.
    pub fn new(files: Vec<PathBuf>, framing: Framing) -> Result<Self, StoreError> {
        let needed = u128::from(framing.bytes) + u128::from(framing.skip_bytes.unwrap_or(0));
        for file in &files {
            let length = file_length(file)?.saturating_sub(framing.start);
            // Deflate's longest match is 258 bytes in 2 bits. A bzip2 block of 10 bytes or more holds 46 MB at most.
            let most_ratio = [1, 1032, 4_600_000][framing.encoding as usize];
            if u128::from(length) * most_ratio < needed {
                let packed = if framing.encoding == Encoding::Raw { "" } else { " compressed" };
                let (has, needs, shape) = (grouped(length), grouped(needed), &framing.shape);
                let cause =
                    format!("it has {has}{packed} bytes of data, but {shape} needs {needs}. It may be cut short.");
                return Err(StoreError::input(file, cause));
            }
        }
        Ok(Self { files, framing, open: None })
    }

    /// Fills `out` from `offset` on. Going back in a compressed file decodes it again from its start.
    pub fn read_at(&mut self, mut offset: u64, mut out: &mut [u8]) -> Result<(), StoreError> {
        let (framing, part) = (&self.framing, self.framing.bytes);
        while !out.is_empty() {
            let (number, within) = ((offset / part) as usize, offset % part);
            let length = if within == 0 && out.len() as u64 >= part {
                let whole = out.par_chunks_exact_mut(part as usize).zip(&self.files[number..]);
                let length = whole.len() * part as usize;
                whole.try_for_each(|(out, path)| framing.fill(path, &mut framing.open(path, 0)?, 0, out))?;
                length
            } else {
                let (path, length) = (&self.files[number], out.len().min((part - within) as usize));
                let mut reader = match self.open.take() {
                    Some((reader, reached)) if reached == offset && within > 0 => reader,
                    Some((mut reader, reached))
                        if framing.encoding != Encoding::Raw && reached < offset && offset - reached < within =>
                    {
                        let skipped = io::copy(&mut reader.by_ref().take(offset - reached), &mut io::sink());
                        skipped.map_err(|cause| framing.failure(path, cause))?;
                        reader
                    }
                    _ => framing.open(path, within)?,
                };
                framing.fill(path, &mut reader, within, &mut out[..length])?;
                self.open = Some((reader, offset + length as u64));
                length
            };
            (offset, out) = (offset + length as u64, &mut out[length..]);
        }
        Ok(())
    }
}

impl Framing {
    /// A reader that stands `offset` bytes into the samples of `path`.
    fn open(&self, path: &Path, offset: u64) -> Result<Box<dyn Read + Send>, StoreError> {
        let failed = |cause| self.failure(path, cause);
        let mut file = self.encoded(path).map_err(StoreError::io("read", path))?;
        if self.encoding == Encoding::Raw {
            let here = file.stream_position().map_err(failed)?;
            let from_end = file_length(path)?.saturating_sub(self.bytes).max(here);
            let start = self.skip_bytes.map_or(from_end, |skip| here.saturating_add(skip));
            file.seek(SeekFrom::Start(start.saturating_add(offset))).map_err(failed)?;
            return Ok(Box::new(file));
        }
        let skip = match self.skip_bytes {
            Some(skip) => skip,
            None => {
                let mut whole = self.decoder(self.encoded(path).map_err(failed)?);
                io::copy(&mut whole, &mut io::sink()).map_err(failed)?.saturating_sub(self.bytes)
            }
        };
        let mut reader = self.decoder(file);
        io::copy(&mut reader.by_ref().take(skip.saturating_add(offset)), &mut io::sink()).map_err(failed)?;
        Ok(reader)
    }

    fn encoded(&self, path: &Path) -> io::Result<BufReader<File>> {
        let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
        file.seek(SeekFrom::Start(self.start))?;
        for _ in 0..self.skip_lines {
            if file.skip_until(b'\n')? == 0 {
                break;
            }
        }
        Ok(file)
    }

    fn decoder(&self, file: BufReader<File>) -> Box<dyn Read + Send> {
        match self.encoding {
            Encoding::Raw => Box::new(file),
            Encoding::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(file)),
            Encoding::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(file)),
        }
    }

    /// Fills `out` with the samples from `offset` on.
    fn fill(&self, path: &Path, reader: &mut dyn Read, offset: u64, out: &mut [u8]) -> Result<(), StoreError> {
        let mut filled = 0;
        while filled < out.len() {
            match reader.read(&mut out[filled..]) {
                Ok(0) => return Err(self.ended(path, offset + filled as u64)),
                Ok(count) => filled += count,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(self.ended(path, offset + filled as u64));
                }
                Err(cause) => return Err(self.failure(path, cause)),
            }
        }
        if self.encoding != Encoding::Raw && offset + out.len() as u64 == self.bytes {
            // The stream's checksum follows its last byte, and is only checked by reading on.
            io::copy(&mut reader.take(1 << 20), &mut io::sink()).map_err(|cause| self.failure(path, cause))?;
        }
        Ok(())
    }

    fn ended(&self, path: &Path, bytes: u64) -> StoreError {
        let (has, needs, shape) = (grouped(bytes), grouped(self.bytes), &self.shape);
        StoreError::input(path, format!("its data ends after {has} bytes, but {shape} needs {needs}. It is cut short."))
    }

    fn failure(&self, path: &Path, cause: io::Error) -> StoreError {
        if self.encoding == Encoding::Raw || cause.raw_os_error().is_some() {
            return StoreError::io("read", path)(cause);
        }
        let encoding = format!("{:?}", self.encoding).to_lowercase();
        StoreError::input(path, format!("its {encoding} data is damaged or cut short ({cause})"))
    }
}
