//! The distance from each sample of a brick to the interface, to a fraction of a sample.
//!
//! Each material's share is blurred. Near a flat interface, a sample's lead over the next material is then the error
//! function of its distance. No sample changes its material, so however thin a part is, it stays.

use std::sync::LazyLock;

use glam::UVec3;

use isostream_protocol::Simd;
use isostream_store::materials::{REACH, Vertex};
use isostream_store::pyramid::{BRICK_SIDE, SAMPLES, flat, positions};

/// How often the filter 1, 2, 1 runs over labels. Fractions already say where in a sample the interface is.
const LABEL_PASSES: usize = 3;
const FRACTION_PASSES: usize = 1;
/// The samples around a brick that are read: by the blur, and for one ring of neighbours.
pub(super) const HALO: usize = LABEL_PASSES + 1;
pub(super) const SIDE: usize = BRICK_SIDE + 2 * HALO;
const STRIDES: [usize; 3] = [1, SIDE, SIDE * SIDE];
/// The steps in a lead from 0 to 1.
const LEADS: f32 = 1024.0;
/// No interface comes nearer to a sample, so no two vertices of a surface coincide.
const NEAREST: f32 = 0.03;
/// A sample is mixed if it is this near to the interface, and its own fraction leads by less than the second number.
const MIXED: [f32; 2] = [1.5, 0.9];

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
        Some(all) => {
            let shares = || all.iter().map(|(material, shares)| (*material, 0, shares.clone()));
            (leads(&materials, shares(), 0), leads(&materials, shares(), FRACTION_PASSES))
        }
        None => (Vec::new(), leads(&materials, label_shares(&materials), LABEL_PASSES)),
    };
    static CODES: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| [LABEL_PASSES, FRACTION_PASSES].map(codes));
    let codes = &CODES[usize::from(has_fractions)];
    let mut vertices = Vec::with_capacity(SAMPLES);
    let [nearest, adjacent, near] = [NEAREST, 1.0, MIXED[0]].map(Vertex::code_of);
    let around: Vec<_> = positions(UVec3::splat(3)).map(|step| flat(step, UVec3::splat(SIDE as u32))).collect();
    let rows = positions(UVec3::splat(BRICK_SIDE as u32).with_x(1))
        .map(|row| flat(row + HALO as u32, UVec3::splat(SIDE as u32)));
    for first in rows {
        for at in first..first + BRICK_SIDE {
            let material = materials[at];
            let lead = blurred[at];
            if lead > 0.99 {
                vertices.push(Vertex::far(material).0);
                continue;
            }
            let mut code = codes[((lead + 1.0) * LEADS + 0.5) as usize];
            // The blur has taken this sample from its material. Beside one that it has left, that is a step in a
            // smooth interface. Otherwise it is a thin part of its own, and gets its width back.
            if lead < 0.0
                && around
                    .iter()
                    .map(|step| at + step - around[13])
                    .any(|at| materials[at] == material && blurred[at] > 0.0)
            {
                code = nearest;
            }
            if STRIDES.iter().any(|stride| materials[at - stride] != material || materials[at + stride] != material) {
                // The blur flattens a plate as thick as a cell, but its own fraction still tells how thick it is.
                code = raw.get(at).map_or(code, |lead| code.max(Vertex::code_of(0.35 * lead))).min(adjacent);
            }
            let vertex = Vertex::new(material, code);
            let is_mixed = code <= near && raw.get(at).is_some_and(|&lead| lead < MIXED[1]);
            vertices.push(if is_mixed { vertex.mixed() } else { vertex }.0);
        }
    }
    vertices
}

/// A material, a place in a block, and the material's share of the samples from there on. It has none of the others.
type Share = (u8, usize, Vec<f32>);

/// The shares of the labels in `materials`, each as far as the blur needs it.
fn label_shares(materials: &[u8]) -> impl Iterator<Item = Share> {
    let mut spans = [(usize::MAX, 0); 256];
    for (first, row) in (0..).step_by(SIDE).zip(materials.as_chunks::<SIDE>().0) {
        for &material in if *row == [row[0]; SIDE] { &row[..1] } else { row } {
            let span = &mut spans[usize::from(material)];
            *span = (span.0.min(first), first + SIDE);
        }
    }
    let margin = 2 * LABEL_PASSES * STRIDES.iter().sum::<usize>();
    (0..=u8::MAX).zip(spans).filter(|(_, span)| span.1 > 0).map(move |(own, (first, end))| {
        let span = first.saturating_sub(margin)..materials.len().min(end + margin);
        (own, span.start, materials[span].iter().map(|&material| f32::from(u8::from(material == own))).collect())
    })
}

/// For each sample, its own material's share less the largest other, after `passes` of the filter. It is of no use
/// within that many samples of the block's faces.
fn leads(materials: &[u8], shares: impl Iterator<Item = Share>, passes: usize) -> Vec<f32> {
    let mut own = vec![0.0f32; materials.len()];
    let mut other = vec![0.0f32; materials.len()];
    let mut spare = Vec::new();
    // Each pass moves the samples one step down every axis.
    let moved = passes * STRIDES.iter().sum::<usize>();
    for (material, first, mut share) in shares {
        Simd::chosen().run(
            #[inline(always)]
            || {
                for stride in STRIDES.into_iter().cycle().take(3 * passes) {
                    let threes = share.iter().zip(&share[stride..]).zip(&share[2 * stride..]);
                    spare.resize(threes.len(), 0.0);
                    for (blurred, ((before, middle), after)) in spare.iter_mut().zip(threes) {
                        *blurred = 0.25 * (before + after) + 0.5 * middle;
                    }
                    std::mem::swap(&mut share, &mut spare);
                }
                let outputs = own[first + moved..].iter_mut().zip(&mut other[first + moved..]);
                for ((own, other), (&share, &there)) in outputs.zip(share.iter().zip(&materials[first + moved..])) {
                    let (mine, theirs) = if there == material { (share, 0.0) } else { (0.0, share) };
                    (*own, *other) = (*own + mine, if theirs > *other { theirs } else { *other });
                }
            },
        );
    }
    own.iter_mut().zip(other).for_each(|(own, other)| *own = (*own - other).clamp(-1.0, 1.0));
    own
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
            ..0.0 => Vertex::code_of(distance.clamp(NEAREST, 0.75)),
            _ if distance < REACH as f32 => Vertex::code_of(distance.max(NEAREST)),
            _ => Vertex::far(0).code(),
        }
    };
    (0..=2 * LEADS as u16).map(code).collect()
}
