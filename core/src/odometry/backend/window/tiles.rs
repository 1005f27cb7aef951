//! Sums of outer products, eight by eight entries at a time.
//!
//! The normal equations, the Schur complement and the Cholesky factor are all such sums. A tile
//! stays in registers until its last term is in, so each term costs two loads and no store.

use std::array::from_ref;
use std::ops::{Deref, DerefMut};

use fearless_simd::{f64x8, prelude::*};

pub const TILE: usize = 8;
/// A tile's width of one row.
pub type Block = [f64; TILE];
pub type Tile = [Block; TILE];

/// `Σ left[k] right[k]ᵀ`, over every `k` of every pair.
#[inline(always)]
pub fn sum_of_products<'a, S: Simd, const K: usize>(
    simd: S,
    pairs: impl Iterator<Item = (&'a [Block; K], &'a [Block; K])> + Clone,
) -> Tile {
    let mut tile = [[0.0; TILE]; TILE];
    // With narrower vectors, only half of a tile fits in the registers.
    if size_of::<S::f64s>() == size_of::<Block>() {
        sum_rows::<S, K, 0, TILE>(simd, pairs, &mut tile);
    } else {
        sum_rows::<S, K, 0, { TILE / 2 }>(simd, pairs.clone(), &mut tile);
        sum_rows::<S, K, { TILE / 2 }, { TILE / 2 }>(simd, pairs, &mut tile);
    }
    tile
}

#[inline(always)]
fn sum_rows<'a, S: Simd, const K: usize, const FIRST: usize, const ROWS: usize>(
    simd: S,
    pairs: impl Iterator<Item = (&'a [Block; K], &'a [Block; K])>,
    tile: &mut Tile,
) {
    let mut sums = [f64x8::splat(simd, 0.0); ROWS];
    for (left, right) in pairs {
        for k in 0..K {
            let right = f64x8::load_array_ref(simd, &right[k]);
            for (sum, &gain) in sums.iter_mut().zip(&left[k][FIRST..]) {
                *sum = right.mul_add(gain, *sum);
            }
        }
    }
    for (sum, row) in sums.into_iter().zip(&mut tile[FIRST..]) {
        sum.store_array(row);
    }
}

/// `Σ row rowᵀ` over rows of `N` blocks. Only the tiles on and above the diagonal are kept.
#[derive(Clone)]
#[repr(align(64))]
pub struct Gram<const N: usize>(pub [[Tile; N]; N]);

impl<const N: usize> Gram<N> {
    pub const ZERO: Self = Self([[[[0.0; TILE]; TILE]; N]; N]);

    pub fn is_empty(&self) -> bool {
        (0..N).all(|block| (0..TILE).all(|lane| self.0[block][block][lane][lane] == 0.0))
    }

    /// Blocks beyond the first `N` are ignored.
    #[inline(always)]
    pub fn add<'a, S: Simd, const M: usize>(
        &mut self,
        simd: S,
        rows: impl Iterator<Item = &'a [Block; M]> + Clone,
    ) {
        for a in 0..N {
            for b in a..N {
                let pairs = rows.clone().map(|row| (from_ref(&row[a]), from_ref(&row[b])));
                for (sum, more) in self.0[a][b].iter_mut().zip(&sum_of_products(simd, pairs)) {
                    add_scaled(simd, sum, 1.0, more);
                }
            }
        }
    }
}

/// `target += gain · source`.
#[inline(always)]
pub fn add_scaled<S: Simd>(simd: S, target: &mut Block, gain: f64, source: &Block) {
    let sum = f64x8::load_array_ref(simd, target);
    f64x8::load_array_ref(simd, source).mul_add(gain, sum).store_array(target);
}

/// Zeroed blocks that each fill one cache line. Pages that are never written take no memory.
pub struct Blocks {
    entries: Vec<f64>,
    first: usize,
}

impl Blocks {
    pub fn new(count: usize) -> Self {
        let entries = vec![0.0; (count + 1) * TILE];
        let first = entries.as_ptr().align_offset(size_of::<Block>()) % TILE;
        Self { entries, first }
    }
}

impl Deref for Blocks {
    type Target = [Block];

    #[inline(always)]
    fn deref(&self) -> &[Block] {
        self.entries[self.first..][..self.entries.len() - TILE].as_chunks().0
    }
}

impl DerefMut for Blocks {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Block] {
        let length = self.entries.len() - TILE;
        self.entries[self.first..][..length].as_chunks_mut().0
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;

    #[test]
    fn a_tile_matches_the_scalar_reference_with_any_width_of_vector() {
        let blocks: [[Block; 2]; 4] = std::array::from_fn(|term| {
            [0, 1]
                .map(|k| std::array::from_fn(|lane| ((term * 2 + k) * 7 % 5 + lane * term) as f64))
        });
        let pairs = blocks.iter().zip(&blocks[1..]);
        let entry = |row: usize, column: usize| -> f64 {
            pairs.clone().map(|(a, b)| a[0][row] * b[0][column] + a[1][row] * b[1][column]).sum()
        };
        let expected: Tile = std::array::from_fn(|row| std::array::from_fn(|at| entry(row, at)));
        for level in [Level::new(), Level::baseline()] {
            assert_eq!(dispatch!(level, simd => sum_of_products(simd, pairs.clone())), expected);
        }
    }
}
