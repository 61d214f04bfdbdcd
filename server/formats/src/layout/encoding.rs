//! How a file encodes its bytes. Every decoder works in pieces, so memory does not grow with the data.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;

use flate2::bufread::{GzDecoder, ZlibDecoder};

pub(crate) type Decoded = Box<dyn Read + Send>;
type Decode = dyn Fn(BufReader<File>) -> io::Result<Decoded> + Send + Sync;

/// Deflate's longest match is 258 bytes in 2 bits.
pub(crate) const DEFLATE_RATIO: u64 = 1032;
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

#[derive(Clone)]
pub(crate) struct Encoding {
    pub name: &'static str,
    /// The most decoded bytes that one byte can stand for.
    pub most_ratio: u64,
    decode: Option<Arc<Decode>>,
}

impl Default for Encoding {
    fn default() -> Self {
        Self { name: "raw", most_ratio: 1, decode: None }
    }
}

impl Encoding {
    pub fn new(
        name: &'static str,
        most_ratio: u64,
        decode: impl Fn(BufReader<File>) -> io::Result<Decoded> + Send + Sync + 'static,
    ) -> Self {
        Self { name, most_ratio, decode: Some(Arc::new(decode)) }
    }

    pub fn gzip() -> Self {
        Self::new("gzip", DEFLATE_RATIO, |file| Ok(Box::new(Members(Some(GzDecoder::new(file))))))
    }

    /// zlib, or the gzip that some writers put in its place.
    pub fn zlib() -> Self {
        Self::new("zlib", DEFLATE_RATIO, |mut file| {
            let is_gzip = file.fill_buf()?.starts_with(GZIP_MAGIC);
            if is_gzip { Self::gzip().decode(file) } else { Ok(Box::new(ZlibDecoder::new(file))) }
        })
    }

    /// A block of 10 bytes or more holds 46 MB at most.
    pub fn bzip2() -> Self {
        Self::new("bzip2", 4_600_000, |file| Ok(Box::new(bzip2::bufread::MultiBzDecoder::new(file))))
    }

    /// The compression of a whole file that starts with `bytes`, or none.
    pub fn of_file(bytes: &[u8]) -> Self {
        match bytes {
            [0x1f, 0x8b, 8, ..] => Self::gzip(),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => Self::bzip2(),
            _ => Self::default(),
        }
    }

    pub fn is_raw(&self) -> bool {
        self.decode.is_none()
    }

    pub fn decode(&self, file: BufReader<File>) -> io::Result<Decoded> {
        match &self.decode {
            Some(decode) => decode(file),
            None => Ok(Box::new(file)),
        }
    }
}

/// The members of a gzip file, one after another. Padding may follow the last.
struct Members(Option<GzDecoder<BufReader<File>>>);

impl Read for Members {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(out)?;
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            let has_next = member.get_mut().fill_buf()?.first() == GZIP_MAGIC.first();
            self.0 = self.0.take().filter(|_| has_next).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// The error of a decoder that meets what its encoding does not allow.
pub(crate) fn invalid(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}

/// A reader of what `refill` puts in an empty buffer, up to the first time that it puts nothing.
pub(crate) struct Pieces<F> {
    refill: F,
    buffer: Vec<u8>,
    at: usize,
}

impl<F: FnMut(&mut Vec<u8>) -> io::Result<()>> Pieces<F> {
    pub fn new(refill: F) -> Self {
        Self { refill, buffer: Vec::new(), at: 0 }
    }
}

impl<F: FnMut(&mut Vec<u8>) -> io::Result<()>> BufRead for Pieces<F> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.at == self.buffer.len() {
            self.buffer.clear();
            self.at = 0;
            (self.refill)(&mut self.buffer)?;
        }
        Ok(&self.buffer[self.at..])
    }

    fn consume(&mut self, bytes: usize) {
        self.at += bytes;
    }
}

impl<F: FnMut(&mut Vec<u8>) -> io::Result<()>> Read for Pieces<F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(out)?;
        self.consume(count);
        Ok(count)
    }
}
