//! Seeded randomness that is the same on every platform.

use glam::DVec3;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

pub type Random = rand_chacha::ChaCha8Rng;

/// A generator for one purpose, so that drawing more for one thing changes no other.
pub fn stream(seed: u64, purpose: &str, index: u64) -> Random {
    let name = purpose.bytes().fold(0u64, |name, byte| name.wrapping_mul(257) ^ u64::from(byte));
    let mut key = [0; 32];
    key[..24].copy_from_slice([seed, name, index].map(u64::to_le_bytes).as_flattened());
    Random::from_seed(key)
}

pub fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

pub fn normal_vector(random: &mut Random) -> DVec3 {
    DVec3::new(normal(random), normal(random), normal(random))
}

/// Uniform within `limit` of zero.
pub fn within(random: &mut Random, limit: f64) -> f64 {
    random.random_range(-limit..=limit)
}
