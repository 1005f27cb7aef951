//! Eight vectors at once, one to a SIMD lane, in single precision.

use std::ops::{Add, Mul, Sub};

use fearless_simd::{f32x8, prelude::*};

use super::{Mat3, Vec3};

pub const LANES: usize = 8;

#[derive(Clone, Copy)]
pub struct Vec3x8<S: Simd>(pub [f32x8<S>; 3]);

impl<S: Simd> Vec3x8<S> {
    #[inline(always)]
    pub fn splat(simd: S, vector: &Vec3) -> Self {
        Self::load(simd, &[[vector.x as f32; _], [vector.y as f32; _], [vector.z as f32; _]])
    }

    #[inline(always)]
    pub fn load(simd: S, [x, y, z]: &[[f32; LANES]; 3]) -> Self {
        Self([(*x).simd_into(simd), (*y).simd_into(simd), (*z).simd_into(simd)])
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> f32x8<S> {
        let ([x, y, z], [a, b, c]) = (self.0, other.0);
        x.mul_add(a, y.mul_add(b, z * c))
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        let ([x, y, z], [a, b, c]) = (self.0, other.0);
        Self([y.mul_sub(c, z * b), z.mul_sub(a, x * c), x.mul_sub(b, y * a)])
    }

    /// `matrix * self`.
    #[inline(always)]
    pub fn times(self, matrix: &Mat3) -> Self {
        let ([x, y, z], mut product) = (self.0, self.0);
        for (row, out) in product.iter_mut().enumerate() {
            let [a, b, c] = [0, 1, 2].map(|column| matrix[(row, column)] as f32);
            *out = x.mul_add(a, y.mul_add(b, z * c));
        }
        Self(product)
    }

    /// Turned by a small rotation vector, as [`super::so3::small_exp_matrix`] does.
    #[inline(always)]
    pub fn turned(self, turn: Self) -> Self {
        let squared = turn.dot(turn);
        let first = squared.mul_add(squared.mul_sub(1.0 / 120.0, 1.0 / 6.0), 1.0);
        let across = turn.cross(self);
        self + across * first + turn.cross(across) * squared.mul_add(-1.0 / 24.0, 0.5)
    }
}

impl<S: Simd> Add for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, Self([a, b, c]): Self) -> Self {
        Self([self.0[0] + a, self.0[1] + b, self.0[2] + c])
    }
}

impl<S: Simd> Sub for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, Self([a, b, c]): Self) -> Self {
        Self([self.0[0] - a, self.0[1] - b, self.0[2] - c])
    }
}

impl<S: Simd, Gain: SimdInto<f32x8<S>, S>> Mul<Gain> for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, gain: Gain) -> Self {
        let [x, y, z] = self.0;
        let gain = gain.simd_into(x.simd);
        Self([x * gain, y * gain, z * gain])
    }
}

/// Lane `a` of vector `b` becomes lane `b` of vector `a`.
#[inline(always)]
pub fn transposed<S: Simd>(mut vectors: [f32x8<S>; LANES]) -> [f32x8<S>; LANES] {
    for _ in 0..LANES.ilog2() {
        let before = vectors;
        for k in 0..LANES / 2 {
            (vectors[2 * k], vectors[2 * k + 1]) = before[k].interleave(before[k + LANES / 2]);
        }
    }
    vectors
}
