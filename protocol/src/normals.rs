//! Normals on the wire: each coordinate rounded to a byte, as the change from the normal before.

use crate::chunk::Normal;

/// Appends the two coordinates to a stream each. `steps` is even, so that the axes are exact. `levels` is scratch.
#[inline]
pub(crate) fn put_normals(normals: &[Normal], steps: u32, levels: &mut Vec<u8>, streams: [&mut Vec<u8>; 2]) {
    for (coordinate, stream) in streams.into_iter().enumerate() {
        levels.clear();
        levels.push(0);
        levels.extend(normals.iter().map(|normal| ((u32::from(normal.0[coordinate]) * steps + 32768) >> 16) as u8));
        stream.extend(levels.iter().zip(&levels[1..]).map(|(before, now)| now.wrapping_sub(*before)));
    }
}

/// What one of `steps` steps is worth in a coordinate of a [`Normal`].
#[inline]
pub(crate) fn normal_step(steps: u32) -> u16 {
    (65535 / steps) as u16
}

/// Reads what [`put_normals`] wrote.
#[inline]
pub(crate) fn take_normals([us, vs]: [&[u8]; 2], steps: u32) -> impl Iterator<Item = Normal> {
    let step = normal_step(steps);
    let mut level = [0u8; 2];
    us.iter().zip(vs).map(move |(&u, &v)| {
        level = [level[0].wrapping_add(u), level[1].wrapping_add(v)];
        Normal(level.map(|level| u16::from(level).wrapping_mul(step)))
    })
}
