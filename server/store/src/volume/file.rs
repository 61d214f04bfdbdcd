//! The outer layout of a volume file: a magic number, sealed blobs, a directory of pages, and a footer.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use memmap2::Mmap;

use crate::StoreError;
use crate::codec::{seal, unseal};
use crate::error::grouped;

const MAGIC: &[u8; 8] = b"ISOVOL\r\n";
/// A checksum, the volume's id, the directory's offset and the directory's checksum.
const FOOTER_BYTES: usize = 4 + 8 + 8 + 4;

/// Writes a volume file from front to back.
pub(crate) struct FileWriter {
    path: PathBuf,
    file: BufWriter<File>,
    offset: u64,
    /// Where each page starts.
    directory: Vec<u64>,
}

impl FileWriter {
    pub fn create(path: &Path) -> Result<Self, StoreError> {
        let file = File::create_new(path).map_err(StoreError::io("create", path))?;
        let mut writer =
            Self { path: path.into(), file: BufWriter::with_capacity(1 << 20, file), offset: 0, directory: Vec::new() };
        writer.write(MAGIC)?;
        Ok(writer)
    }

    /// Appends `bytes` and returns where they start.
    pub fn write(&mut self, bytes: &[u8]) -> Result<u64, StoreError> {
        self.file.write_all(bytes).map_err(StoreError::io("write", &self.path))?;
        self.offset += bytes.len() as u64;
        Ok(self.offset - bytes.len() as u64)
    }

    /// Appends the next page. The pages follow all bricks.
    pub fn write_page(&mut self, blob: &[u8]) -> Result<(), StoreError> {
        let offset = self.write(blob)?;
        self.directory.push(offset);
        Ok(())
    }

    /// Ends the file and waits until it is on disk. Returns its length.
    pub fn finish(mut self, id: u64) -> Result<u64, StoreError> {
        let mut directory = std::mem::take(&mut self.directory);
        directory.push(self.offset);
        let directory: &[u8] = bytemuck::cast_slice(&directory);
        let start = self.write(directory)?;
        let checksum = crc32fast::hash(directory).to_le_bytes();
        self.write(&seal(&[&id.to_le_bytes()[..], &start.to_le_bytes(), &checksum].concat()))?;
        let synced = self.file.flush().and_then(|()| self.file.get_ref().sync_all());
        synced.map_err(StoreError::io("write", &self.path))?;
        Ok(self.offset)
    }
}

/// A mapped volume file. Opening it reads its first and last bytes only.
pub(crate) struct MappedFile {
    path: PathBuf,
    map: Mmap,
    directory: std::ops::Range<usize>,
    directory_checksum: u32,
    bytes_read: AtomicU64,
}

impl MappedFile {
    pub fn open(path: &Path, id: u64, bytes: u64, pages: usize) -> Result<Self, StoreError> {
        let file = File::open(path).map_err(StoreError::io("open", path))?;
        // SAFETY: a store's files are never changed once they have their name. Nothing relies on the mapped
        // bytes being well formed: every offset is checked, and every blob has a checksum.
        #[allow(unsafe_code)]
        let map = unsafe { Mmap::map(&file) }.map_err(StoreError::io("map", path))?;
        // Reading around each fault would pull in megabytes of bricks that nobody looks at.
        #[cfg(unix)]
        map.advise(memmap2::Advice::Random).map_err(StoreError::io("map", path))?;
        if map.len() as u64 != bytes {
            let cause = format!("it has {} bytes, but was written with {}", grouped(map.len() as u64), grouped(bytes));
            return Err(StoreError::damaged(path, cause));
        }
        let layout = || {
            let end = map.len().checked_sub(FOOTER_BYTES)?;
            let start = end.checked_sub(8 * (pages + 1))?;
            let (place, checksum) = unseal(&map[end..])?.split_last_chunk()?;
            let expected = [id.to_le_bytes(), (start as u64).to_le_bytes()];
            (map.starts_with(MAGIC) && place == expected.as_flattened())
                .then_some((start..end, u32::from_le_bytes(*checksum)))
        };
        let (directory, directory_checksum) =
            layout().ok_or_else(|| StoreError::damaged(path, "its footer does not match the manifest"))?;
        Ok(Self { path: path.into(), map, directory, directory_checksum, bytes_read: AtomicU64::new(0) })
    }

    pub fn damaged(&self, cause: impl Into<String>) -> StoreError {
        StoreError::damaged(&self.path, cause)
    }

    /// The payload of the blob of `length` bytes at `offset`.
    pub fn blob(&self, offset: u64, length: u64) -> Result<&[u8], StoreError> {
        let blob = usize::try_from(offset).ok().and_then(|start| self.map.get(start..)?.get(..length.try_into().ok()?));
        let blob = blob.ok_or_else(|| self.damaged(format!("a blob at byte {} lies past its end", grouped(offset))))?;
        self.bytes_read.fetch_add(length, Ordering::Relaxed);
        // One request for the whole blob, in place of one for each of its pages. It is only a hint.
        #[cfg(unix)]
        if blob.len() > 8192 {
            self.map.advise_range(memmap2::Advice::WillNeed, offset as usize, blob.len()).ok();
        }
        unseal(blob).ok_or_else(|| self.damaged(format!("the checksum at byte {} fails", grouped(offset))))
    }

    /// The payload of page `number`, which must be below the count given to [`Self::open`].
    pub fn page(&self, number: usize) -> Result<&[u8], StoreError> {
        let entries = self.map[self.directory.clone()].as_chunks().0;
        let [start, end] = [number, number + 1].map(|entry| u64::from_le_bytes(entries[entry]));
        self.blob(start, end.saturating_sub(start))
    }

    pub fn verify_directory(&self) -> Result<(), StoreError> {
        let holds = crc32fast::hash(&self.map[self.directory.clone()]) == self.directory_checksum;
        holds.then_some(()).ok_or_else(|| self.damaged("the checksum of its directory fails"))
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Ordering::Relaxed)
    }
}
