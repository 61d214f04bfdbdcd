//! Numbers at fixed places in a binary header.

/// Bytes of either order. Those past the end read as zero, so a caller checks the length once.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    pub bytes: &'a [u8],
    pub big_endian: bool,
}

impl Record<'_> {
    fn little<const N: usize>(self, at: usize) -> [u8; N] {
        let mut bytes = self.bytes.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N]);
        if self.big_endian {
            bytes.reverse();
        }
        bytes
    }

    pub fn u16(self, at: usize) -> u16 {
        u16::from_le_bytes(self.little(at))
    }

    pub fn u32(self, at: usize) -> u32 {
        u32::from_le_bytes(self.little(at))
    }

    pub fn u64(self, at: usize) -> u64 {
        u64::from_le_bytes(self.little(at))
    }

    pub fn i16(self, at: usize) -> i64 {
        (self.u16(at) as i16).into()
    }

    pub fn i32(self, at: usize) -> i64 {
        (self.u32(at) as i32).into()
    }

    pub fn f32(self, at: usize) -> f64 {
        f32::from_bits(self.u32(at)).into()
    }

    pub fn f64(self, at: usize) -> f64 {
        f64::from_bits(self.u64(at))
    }
}
