//! Analytic and pseudo-random fields.

use glam::{DVec3, UVec3};

/// 64 well-mixed bits for a seed and a position.
pub fn hash(seed: u64, at: UVec3) -> u64 {
    at.to_array().into_iter().fold(seed, |state, part| {
        let mixed = (state ^ state >> 29).wrapping_add(u64::from(part) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
    })
}

/// White noise from −1 to 1.
pub fn noise(seed: u64, at: UVec3) -> f64 {
    (hash(seed, at) >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

/// A tangle of walls around the value 128, about `period` samples apart, with `roughness` of white noise.
pub fn tangle(seed: u64, period: f64, roughness: f64) -> impl Fn(UVec3) -> f64 + Send + Sync + Copy {
    let waves = [0, 1, 2, 3, 4].map(|wave| {
        let direction = DVec3::from([0, 1, 2].map(|axis| noise(seed, UVec3::new(wave, axis, 0)))).normalize();
        (direction * std::f64::consts::TAU / period, 3.0 * noise(seed, UVec3::new(wave, 0, 1)))
    });
    move |at| {
        let sum: f64 = waves.iter().map(|(wave, phase)| (wave.dot(at.as_dvec3()) + phase).sin()).sum();
        128.0 + 24.0 * sum + roughness * noise(seed, at)
    }
}

/// The depth below the surface of a ball, in samples.
pub fn ball(centre: DVec3, radius: f64) -> impl Fn(UVec3) -> f64 + Send + Sync + Copy {
    move |at| radius - at.as_dvec3().distance(centre)
}
