//! The distance from each sample of a brick to the interface, to a fraction of a sample.
//!
//! Each material's share is blurred. Near a flat interface, a sample's lead over the next material is then the error
//! function of its distance. No sample changes its material, so however thin a part is, it stays.

use std::sync::LazyLock;

use glam::UVec3;

use crate::materials::{MaterialSet, REACH, Vertex};
use crate::pyramid::{BRICK_SIDE, SAMPLES, flat, positions};

/// How often the filter 1, 2, 1 runs over labels. Fractions already say where in a sample the interface is.
const LABEL_PASSES: usize = 3;
const FRACTION_PASSES: usize = 1;
/// The samples around a brick that the blur reads.
pub(super) const HALO: usize = LABEL_PASSES;
pub(super) const SIDE: usize = BRICK_SIDE + 2 * HALO;
const STRIDES: [usize; 3] = [1, SIDE, SIDE * SIDE];
/// The steps in a lead from 0 to 1.
const LEADS: f32 = 1024.0;
/// No interface comes nearer to a sample, so no two vertices of a surface coincide.
const NEAREST: f32 = 0.03;

/// A brick with its halo.
pub(super) struct Block {
    pub materials: Vec<u8>,
    /// For each material that has any.
    pub fractions: Option<Vec<(u8, Vec<f32>)>>,
}

/// The brick's 33³ vertices.
pub(super) fn vertices(Block { materials, fractions }: Block) -> Vec<u16> {
    if materials[1..] == materials[..materials.len() - 1] {
        return vec![Vertex::far(materials[0]).0; SAMPLES];
    }
    let has_fractions = fractions.is_some();
    let (raw, blurred) = match fractions {
        Some(all) => (leads(&materials, all.iter().cloned(), 0), leads(&materials, all.into_iter(), FRACTION_PASSES)),
        None => {
            let present: MaterialSet = materials.chunk_by(u8::eq).map(|run| run[0]).collect();
            let share =
                |own: u8| (own, materials.iter().map(|&material| f32::from(u8::from(material == own))).collect());
            (Vec::new(), leads(&materials, (0..=u8::MAX).filter(|&own| present.contains(own)).map(share), LABEL_PASSES))
        }
    };
    static CODES: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| [LABEL_PASSES, FRACTION_PASSES].map(codes));
    let (codes, adjacent, mut vertices) =
        (&CODES[usize::from(has_fractions)], Vertex::code_of(1.0), Vec::with_capacity(SAMPLES));
    for at in rows().flat_map(|first| first..first + BRICK_SIDE) {
        let (material, own) = (materials[at], vertices.len());
        let mut code = codes[((blurred[own] + 1.0) * LEADS + 0.5) as usize];
        if STRIDES.iter().any(|stride| materials[at - stride] != material || materials[at + stride] != material) {
            // The blur flattens a plate as thick as a cell, but its own fraction still tells how thick it is.
            code = raw.get(own).map_or(code, |lead| code.max(Vertex::code_of(0.35 * lead))).min(adjacent);
        }
        vertices.push(Vertex::new(material, code).0);
    }
    vertices
}

/// Where the brick's rows start in the block.
fn rows() -> impl Iterator<Item = usize> {
    positions(UVec3::splat(BRICK_SIDE as u32).with_x(1)).map(|row| flat(row + HALO as u32, UVec3::splat(SIDE as u32)))
}

/// For each sample of the brick, its own material's share less the largest other, after `passes` of the filter.
fn leads(materials: &[u8], shares: impl Iterator<Item = (u8, Vec<f32>)>, passes: usize) -> Vec<f32> {
    let (mut own, mut other, mut spare) = (vec![0.0f32; SAMPLES], vec![0.0f32; SAMPLES], Vec::new());
    // Each pass moves the samples one step down every axis.
    let moved = passes * STRIDES.iter().sum::<usize>();
    for (material, mut share) in shares {
        for stride in STRIDES.into_iter().cycle().take(3 * passes) {
            let threes = share.iter().zip(&share[stride..]).zip(&share[2 * stride..]);
            spare.clear();
            spare.extend(threes.map(|((before, middle), after)| 0.25 * (before + after) + 0.5 * middle));
            std::mem::swap(&mut share, &mut spare);
        }
        let outputs = own.as_chunks_mut::<BRICK_SIDE>().0.iter_mut().zip(other.as_chunks_mut::<BRICK_SIDE>().0);
        for (first, (own, other)) in rows().zip(outputs) {
            let (materials, share) = (&materials[first..][..BRICK_SIDE], &share[first - moved..][..BRICK_SIDE]);
            for x in 0..BRICK_SIDE {
                let (mine, theirs) = if materials[x] == material { (share[x], 0.0) } else { (0.0, share[x]) };
                (own[x], other[x]) = (own[x] + mine, if theirs > other[x] { theirs } else { other[x] });
            }
        }
    }
    own.iter().zip(other).map(|(own, other)| (own - other).clamp(-1.0, 1.0)).collect()
}

/// The distance's code for each lead from −1 to 1.
fn codes(passes: usize) -> Vec<u8> {
    // The filter's variance, and that of a sample's own cell.
    let deviation = (passes as f32 / 2.0 + 1.0 / 12.0).sqrt();
    let code = |step: u16| {
        let lead = f32::from(step) / LEADS - 1.0;
        // The inverse of erf x ≈ √(1 − exp(−4x²/π)).
        let distance = deviation * (-std::f32::consts::FRAC_PI_2 * (1.0 - lead * lead).ln()).sqrt();
        match lead {
            // The blur has taken this sample from its material. By a little, that is the staircase of a smooth
            // interface. By much, the sample is a part of its own, and gets its width back.
            ..0.0 => Vertex::code_of((distance - 0.15).clamp(NEAREST, 0.75)),
            _ if distance < REACH as f32 => Vertex::code_of(distance.max(NEAREST)),
            _ => Vertex::far(0).code(),
        }
    };
    (0..=2 * LEADS as u16).map(code).collect()
}
