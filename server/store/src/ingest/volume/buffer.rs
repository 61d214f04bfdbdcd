//! Large working arrays: in memory while the budget lasts, and after that in a scratch file.

use std::io::{self, Read};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::path::Path;

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::StoreError;

/// Hands out zeroed arrays.
pub(in crate::ingest) struct Workspace<'a> {
    /// The memory not yet handed out.
    pub bytes_left: u64,
    /// Where scratch files go. They have no name, so the system removes them however the process ends.
    pub folder: &'a Path,
}

impl Workspace<'_> {
    pub fn buffer<T: Pod>(&mut self, length: usize) -> Result<Buffer<T>, StoreError> {
        let bytes = length * size_of::<T>();
        let map = if let Some(left) = self.bytes_left.checked_sub(bytes as u64) {
            self.bytes_left = left;
            MmapMut::map_anon(bytes)
        } else {
            self.scratch(bytes as u64)
        };
        Ok(Buffer(map.map_err(StoreError::io("get working space in", self.folder))?, PhantomData))
    }

    fn scratch(&self, bytes: u64) -> io::Result<MmapMut> {
        // Filling the file now turns a full disk into an error here, and not a signal at some later write.
        let mut file = io::BufWriter::with_capacity(1 << 20, tempfile::tempfile_in(self.folder)?);
        io::copy(&mut io::repeat(0).take(bytes), &mut file)?;
        let file = file.into_inner()?;
        // SAFETY: the file has no name, so nothing else can change it.
        #[allow(unsafe_code)]
        unsafe {
            MmapMut::map_mut(&file)
        }
    }
}

/// An array from a [`Workspace`].
pub(in crate::ingest) struct Buffer<T>(MmapMut, PhantomData<T>);

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
