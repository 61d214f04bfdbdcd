//! Which of a union's materials a ray has hit.

use glam::{UVec3, Vec3};
use isostream_store::materials::{UNION_ISO, union_planes};
use isostream_store::pyramid::PLANE;
use isostream_store::{BRICK_CELLS, BRICK_SIDE, Keys};

const CORNERS: [usize; 8] =
    [0, 1, BRICK_SIDE, BRICK_SIDE + 1, PLANE, PLANE + 1, PLANE + BRICK_SIDE, PLANE + BRICK_SIDE + 1];

/// The cell of a union's `brick` that `index` is in: the place within it, and the keys and the members from its first corner on.
#[inline(always)]
fn cell_at(index: Vec3, brick: &Keys) -> (Vec3, [&[u8]; 2]) {
    let cell = index.as_uvec3().min(UVec3::splat(BRICK_CELLS as u32 - 1));
    let first = cell.dot(UVec3::new(1, BRICK_SIDE as u32, PLANE as u32)) as usize;
    let (keys, members) = union_planes(brick).into();
    (index - cell.as_vec3(), [&keys[first..][..=CORNERS[7]], &members[first..][..=CORNERS[7]]])
}

/// Each corner's part of the signed distance at `share` of a cell with these `keys`.
#[inline(always)]
fn parts(share: Vec3, keys: &[u8]) -> [f32; 8] {
    std::array::from_fn(|corner| {
        let along = |axis: usize| if corner >> axis & 1 != 0 { share[axis] } else { 1.0 - share[axis] };
        along(0) * along(1) * along(2) * (f32::from(keys[CORNERS[corner]]) - UNION_ISO as f32)
    })
}

/// The member whose signed distance is largest at `index` in a `brick` of the union.
#[inline(always)]
pub(super) fn material_at(index: Vec3, brick: &Keys) -> u8 {
    let (share, [keys, members]) = cell_at(index, brick);
    let members: [u8; 8] = std::array::from_fn(|corner| members[CORNERS[corner]]);
    let highest = members.into_iter().fold(0, u8::max);
    if members.iter().fold(true, |all, &member| all & ((member == 0) | (member == highest))) {
        return highest;
    }
    let parts = parts(share, keys);
    let sum =
        |member: u8| (0..8).map(|corner| if members[corner] == member { parts[corner] } else { 0.0 }).sum::<f32>();
    // A member's parts are not negative, so the bits of their sum rise with it.
    let rank =
        |member: u8| if member == 0 { 0 } else { u64::from(sum(member).abs().to_bits()) << 8 | u64::from(member) };
    members.into_iter().map(rank).fold(0, u64::max) as u8
}

/// The same, unless `index` is outside the union.
pub(in crate::volume) fn member_around(index: Vec3, brick: &Keys) -> Option<u8> {
    let (share, [keys, _]) = cell_at(index, brick);
    (parts(share, keys).iter().sum::<f32>() >= 0.0).then(|| material_at(index, brick))
}
