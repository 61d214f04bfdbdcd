//! For binary formats, an input is a list of small edits to sound bytes, so it needs no seeds.

/// Each four bytes of `input` pick one of `parts` and a place in it, and set a byte there or, seldom, resize the part.
pub fn edit(parts: &mut [Vec<u8>], input: &[u8]) {
    for &[which, low, high, byte] in input.as_chunks().0 {
        let part = &mut parts[usize::from(which) % parts.len()];
        let at = usize::from(u16::from_le_bytes([low, high]));
        match (which, part.len()) {
            (248.., length) => part.resize(at % (2 * length + 16), byte),
            (_, 0) => {}
            (_, length) => part[at % length] = byte,
        }
    }
}
