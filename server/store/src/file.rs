//! The outer layout of a store's data files: a magic number, sealed blobs, a directory of pages, and a footer.

use std::fs::File;
use std::io::{BufWriter, ErrorKind, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use memmap2::Mmap;

use crate::StoreError;
use crate::codec::{copy_unsealed, seal};
use crate::error::grouped;
use crate::steps::VolumeId;

const MAGIC: &[u8; 8] = b"ISOVOL\r\n";
/// A checksum, the volume's id, the directory's offset and the directory's checksum.
const FOOTER_BYTES: usize = 4 + 8 + 8 + 4;
/// More than the table of the largest mesh takes.
const MOST_BLOB_BYTES: u64 = 1 << 28;
/// A file's pages are unmapped each time that this many of its bytes have been read. Only copies of them are used.
const RESIDENT_BYTES: u64 = 8 << 20;
/// A file that is being written goes to disk in runs of this size.
const WRITE_BACK_BYTES: u64 = 16 << 20;

/// Writes a file from front to back.
pub struct FileWriter {
    id: VolumeId,
    path: PathBuf,
    file: BufWriter<File>,
    offset: u64,
    /// Where each page starts.
    directory: Vec<u64>,
}

impl FileWriter {
    /// Starts a file in `folder`, named by a new id.
    pub fn create(folder: &Path) -> Result<Self, StoreError> {
        let id =
            VolumeId(getrandom::u64().map_err(|cause| StoreError::Request(format!("no random numbers: {cause}")))?);
        let path = &folder.join(id.file_name());
        let file = File::create_new(path).map_err(StoreError::io("create", path))?;
        let mut writer = Self {
            id,
            path: path.into(),
            file: BufWriter::with_capacity(1 << 20, file),
            offset: 0,
            directory: Vec::new(),
        };
        writer.write(MAGIC)?;
        Ok(writer)
    }

    /// Appends `bytes` and returns where they start.
    pub fn write(&mut self, bytes: &[u8]) -> Result<u64, StoreError> {
        self.file.write_all(bytes).map_err(StoreError::io("write", &self.path))?;
        let start = self.offset;
        self.offset += bytes.len() as u64;
        if start / WRITE_BACK_BYTES != self.offset / WRITE_BACK_BYTES {
            self.start_write_back(start / WRITE_BACK_BYTES * WRITE_BACK_BYTES);
        }
        Ok(start)
    }

    /// Asks the system to put the bytes from `start` on to disk now, so that `finish` need not wait for all of them.
    #[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
    fn start_write_back(&self, start: u64) {
        // Linux takes this advice so for pages that are not on disk yet, and keeps them in memory.
        #[cfg(target_os = "linux")]
        rustix::fs::fadvise(self.file.get_ref(), start, None, rustix::fs::Advice::DontNeed).ok();
    }

    /// Appends the next page. The pages follow all bricks.
    pub fn write_page(&mut self, blob: &[u8]) -> Result<(), StoreError> {
        let offset = self.write(blob)?;
        self.directory.push(offset);
        Ok(())
    }

    /// Ends the file and waits until it is on disk. Returns its id and length.
    pub fn finish(mut self) -> Result<(VolumeId, u64), StoreError> {
        let mut directory = std::mem::take(&mut self.directory);
        directory.push(self.offset);
        let directory: &[u8] = bytemuck::cast_slice(&directory);
        let start = self.write(directory)?;
        let checksum = crc32fast::hash(directory).to_le_bytes();
        self.write(&seal(&[&self.id.0.to_le_bytes()[..], &start.to_le_bytes(), &checksum].concat()))?;
        let synced = self.file.flush().and_then(|()| self.file.get_ref().sync_all());
        synced.map_err(StoreError::io("write", &self.path))?;
        Ok((self.id, self.offset))
    }
}

/// A mapped file. Opening it reads its first and last bytes only.
pub struct MappedFile {
    path: PathBuf,
    map: Mmap,
    directory: Range<usize>,
    directory_checksum: u32,
    bytes_read: AtomicU64,
}

impl MappedFile {
    pub fn open(folder: &Path, id: VolumeId, bytes: u64) -> Result<Self, StoreError> {
        let path = &folder.join(id.file_name());
        let file = File::open(path).map_err(StoreError::io("open", path))?;
        // SAFETY: a store's files are never changed once they have their name. In case one is, bytes are only ever
        // copied out of the map, after a check that the system can supply them, and each copy has a checksum.
        #[allow(unsafe_code)]
        let map = unsafe { Mmap::map(&file) }.map_err(StoreError::io("map", path))?;
        // Reading around each fault would pull in megabytes of bricks that nobody looks at.
        #[cfg(unix)]
        map.advise(memmap2::Advice::Random).map_err(StoreError::io("map", path))?;
        if map.len() as u64 != bytes {
            let cause = format!("it has {} bytes, but was written with {}", grouped(map.len() as u64), grouped(bytes));
            return Err(StoreError::damaged(path, cause));
        }
        let mut file =
            Self { path: path.into(), map, directory: 0..0, directory_checksum: 0, bytes_read: AtomicU64::new(0) };
        let mismatch = || StoreError::damaged(path, "its footer does not match the manifest");
        let end = file.map.len().checked_sub(FOOTER_BYTES).ok_or_else(mismatch)?;
        let footer = copy_unsealed(&file.copy(end..file.map.len())?).ok_or_else(mismatch)?;
        let (place, checksum) = footer.split_last_chunk().ok_or_else(mismatch)?;
        let [own_id, start] = [0, 1].map(|word| u64::from_le_bytes(place.as_chunks().0[word]));
        if file.copy(0..MAGIC.len())? != MAGIC || own_id != id.0 || start >= end as u64 {
            return Err(mismatch());
        }
        (file.directory, file.directory_checksum) = (start as usize..end, u32::from_le_bytes(*checksum));
        Ok(file)
    }

    /// The bytes in `range`, which must lie in the map.
    fn copy(&self, range: Range<usize>) -> Result<Vec<u8>, StoreError> {
        self.bring_in(range.clone()).map(|()| self.map[range].to_vec())
    }

    /// Makes sure that the bytes in `range` can be read.
    ///
    /// Touching a page that has been cut off the file, or that the disk cannot give, would end the process by SIGBUS.
    /// Asking Linux for the pages first makes that an error. Elsewhere, and before Linux 5.14, the length is checked.
    fn bring_in(&self, range: Range<usize>) -> Result<(), StoreError> {
        // One request for the whole range, in place of one for each of its pages. It is only a hint.
        #[cfg(unix)]
        if range.len() > 8192 {
            self.map.advise_range(memmap2::Advice::WillNeed, range.start, range.len()).ok();
        }
        #[cfg(target_os = "linux")]
        let asked = self
            .map
            .advise_range(memmap2::Advice::PopulateRead, range.start, range.len())
            .map_err(|cause| cause.kind());
        #[cfg(not(target_os = "linux"))]
        let asked: Result<(), _> = Err(ErrorKind::InvalidInput);
        let is_there = match asked {
            Err(ErrorKind::InvalidInput) => !self.path.metadata().is_ok_and(|file| file.len() < range.end as u64),
            asked => asked.is_ok(),
        };
        is_there.then_some(()).ok_or_else(|| self.damaged("it has been cut short, or cannot be read"))
    }

    pub fn damaged(&self, cause: impl Into<String>) -> StoreError {
        StoreError::damaged(&self.path, cause)
    }

    /// The payload of the blob of `length` bytes at `offset`.
    pub fn blob(&self, offset: u64, length: u64) -> Result<Vec<u8>, StoreError> {
        let range = self.bring_in_blobs(offset, length)?;
        self.unsealed(range)
    }

    /// Counts and fetches the `length` bytes at `offset`.
    fn bring_in_blobs(&self, offset: u64, length: u64) -> Result<Range<usize>, StoreError> {
        let end = offset.checked_add(length).filter(|&end| end <= self.map.len() as u64 && length <= MOST_BLOB_BYTES);
        let end = end.ok_or_else(|| self.damaged(format!("a blob at byte {} lies past its end", grouped(offset))))?;
        let before = self.bytes_read.fetch_add(length, Ordering::Relaxed);
        if before / RESIDENT_BYTES != (before + length) / RESIDENT_BYTES {
            self.release();
        }
        let range = offset as usize..end as usize;
        self.bring_in(range.clone()).map(|()| range)
    }

    fn unsealed(&self, range: Range<usize>) -> Result<Vec<u8>, StoreError> {
        let fault = || self.damaged(format!("the checksum at byte {} fails", grouped(range.start as u64)));
        self.map.get(range.clone()).and_then(copy_unsealed).ok_or_else(fault)
    }

    pub fn pages(&self) -> usize {
        (self.directory.len() / 8).saturating_sub(1)
    }

    /// The payload of page `number`.
    pub fn page(&self, number: usize) -> Result<Vec<u8>, StoreError> {
        Ok(self.pages_in(number..number.saturating_add(1))?.pop().unwrap_or_default())
    }

    /// Some small pages that follow one another. They take as many system calls as one.
    pub fn pages_in(&self, numbers: Range<usize>) -> Result<Vec<Vec<u8>>, StoreError> {
        if numbers.end > self.pages() {
            return Err(self.damaged(format!("it lacks page {}", numbers.end - 1)));
        }
        let entries =
            self.copy(self.directory.start + 8 * numbers.start..self.directory.start + 8 * (numbers.end + 1))?;
        let offsets: Vec<u64> = entries.as_chunks().0.iter().map(|&entry| u64::from_le_bytes(entry)).collect();
        let all = self.bring_in_blobs(offsets[0], offsets[offsets.len() - 1].saturating_sub(offsets[0]))?;
        let place = |offset: u64| (offset as usize).clamp(all.start, all.end);
        offsets.windows(2).map(|ends| self.unsealed(place(ends[0])..place(ends[1]))).collect()
    }

    pub fn verify_directory(&self) -> Result<(), StoreError> {
        let holds = crc32fast::hash(&self.copy(self.directory.clone())?) == self.directory_checksum;
        holds.then_some(()).ok_or_else(|| self.damaged("the checksum of its directory fails"))
    }

    /// Checks every checksum of a file that has only pages.
    pub fn verify_pages(&self) -> Result<(), StoreError> {
        self.verify_directory()?;
        (0..self.pages()).try_for_each(|number| self.page(number).map(drop))
    }

    /// Takes what has been read out of the process's resident memory. It is only a hint.
    fn release(&self) {
        // SAFETY: the map is a read-only view of a file, so a page that is dropped comes back with the same bytes.
        #[cfg(unix)]
        #[allow(unsafe_code)]
        unsafe {
            self.map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed).ok();
        }
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Ordering::Relaxed)
    }
}
