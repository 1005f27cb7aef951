//! A least-squares cost as a quadratic form, with the linear algebra that the window needs.
//!
//! The cost of a step `d` is `[d, 1] M [d, 1]'`, so the last column of the symmetric `M` is the
//! gradient and its corner the present cost. Only the upper triangle is kept, row by row, and the
//! heavy operations work on it in tiles.

use std::array::from_ref;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use nalgebra::SMatrix;

use super::tiles::{Block, Blocks, Gram, TILE, Tile, add_scaled, sum_of_products};
use crate::odometry::backend::interface::Singular;
use crate::odometry::state::Posterior;

/// The most variables whose joint covariance can be asked for.
const MAX_COVARIANCE: usize = 16;

pub struct NormalEquations {
    /// The number of variables, which is also the index of the gradient's column.
    size: usize,
    /// The blocks in a row. What lies left of the diagonal means nothing.
    width: usize,
    blocks: Blocks,
    column: Blocks,
    /// While factorising: each block of columns is zero above this row.
    skyline: Vec<usize>,
    /// Room for the columns that a covariance is made from.
    solved: Vec<f64>,
    level: Level,
}

impl NormalEquations {
    pub fn new(size: usize) -> Self {
        // A tile may begin at any column. An odd width spreads a column over the cache.
        let width = (size.div_ceil(TILE) + 1) | 1;
        Self {
            size,
            width,
            blocks: Blocks::new((size + 1) * width),
            column: Blocks::new(width),
            skyline: vec![0; width],
            solved: vec![0.0; MAX_COVARIANCE * size],
            level: Level::new(),
        }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn clear(&mut self) {
        (0..=self.size).for_each(|row| self.upper_mut(row).fill([0.0; TILE]));
    }

    pub fn copy_from(&mut self, other: &Self) {
        (0..=self.size).for_each(|row| self.upper_mut(row).copy_from_slice(other.upper(row)));
    }

    /// A row from the diagonal's block on.
    #[inline(always)]
    fn upper(&self, row: usize) -> &[Block] {
        &self.blocks[row * self.width + row / TILE..(row + 1) * self.width]
    }

    #[inline(always)]
    fn upper_mut(&mut self, row: usize) -> &mut [Block] {
        &mut self.blocks[row * self.width + row / TILE..(row + 1) * self.width]
    }

    #[inline]
    pub fn get(&self, a: usize, b: usize) -> f64 {
        self.blocks.as_flattened()[a.min(b) * self.width * TILE + a.max(b)]
    }

    #[inline]
    pub fn entry(&mut self, a: usize, b: usize) -> &mut f64 {
        &mut self.blocks.as_flattened_mut()[a.min(b) * self.width * TILE + a.max(b)]
    }

    pub fn cost(&self) -> f64 {
        self.get(self.size, self.size)
    }

    /// Adds a whitened measurement: an entry for each of `variables`, in which the error's is `size`.
    pub fn add_row<const N: usize>(&mut self, row: [f64; N], variables: [usize; N]) {
        for a in 0..N {
            (a..N).for_each(|b| *self.entry(variables[a], variables[b]) += row[a] * row[b]);
        }
    }

    /// The same for one that involves many variables.
    pub fn add_long_row(&mut self, row: impl Iterator<Item = (usize, f64)>, sigma: f64) {
        self.column.fill([0.0; TILE]);
        let column = self.column.as_flattened_mut();
        row.for_each(|(variable, entry)| column[variable] += entry);
        dispatch!(self.level, simd => self.add_column_product(simd, sigma.powi(-2)));
    }

    /// The same for many, whose columns beyond those of `variables` are ignored.
    pub fn add_rows<const N: usize>(&mut self, rows: &[[Block; N]], variables: &[usize]) {
        let mut gram = Gram::<N>::ZERO;
        dispatch!(self.level, simd => gram.add(simd, rows.iter()));
        self.add_gram(&gram, variables);
    }

    /// The same for rows whose products have been summed.
    pub fn add_gram<const N: usize>(&mut self, gram: &Gram<N>, variables: &[usize]) {
        let (stride, entries) = (self.width * TILE, self.blocks.as_flattened_mut());
        for (a, &first) in variables.iter().enumerate() {
            let tiles = &gram.0[a / TILE];
            for (b, &second) in variables.iter().enumerate().skip(a) {
                entries[first.min(second) * stride + first.max(second)] +=
                    tiles[b / TILE][a % TILE][b % TILE];
            }
        }
    }

    /// The tile's corner is at (`row`, `column`), which is not left of the diagonal.
    #[inline(always)]
    pub fn subtract_tile<S: Simd>(&mut self, simd: S, row: usize, column: usize, tile: &Tile) {
        let rows = self.blocks[row * self.width..].chunks_exact_mut(self.width);
        for (target, source) in rows.zip(tile) {
            add_scaled(
                simd,
                &mut target.as_flattened_mut()[column..].as_chunks_mut().0[0],
                -1.0,
                source,
            );
        }
    }

    /// Adds the prior that `variable` is `error` above where it should be, give or take `sigma`.
    pub fn add_prior(&mut self, variable: usize, error: f64, sigma: f64) {
        self.add_row([1.0 / sigma, error / sigma], [variable, self.size]);
    }

    /// Adds `variance` to a variable's uncertainty. An infinite one marginalises the variable.
    pub fn forget(&mut self, variable: usize, variance: f64) {
        let information = self.get(variable, variable);
        if information <= 0.0 {
            return;
        }
        for index in 0..=self.size {
            self.column[index / TILE][index % TILE] = self.get(variable, index);
        }
        let gain = -1.0 / (information + 1.0 / variance);
        dispatch!(self.level, simd => self.add_column_product(simd, gain));
        // The same as the update above, but with no cancellation.
        let kept = 1.0 / (1.0 + information * variance);
        for index in 0..=self.size {
            *self.entry(variable, index) = self.column.as_flattened()[index] * kept;
        }
    }

    /// Takes out all that is known of a move along this direction.
    pub fn forget_along(&mut self, direction: impl Iterator<Item = (usize, f64)> + Clone) {
        for index in 0..=self.size {
            self.column[index / TILE][index % TILE] = direction
                .clone()
                .map(|(variable, weight)| weight * self.get(variable, index))
                .sum();
        }
        let information: f64 =
            direction.map(|(variable, weight)| weight * self.column.as_flattened()[variable]).sum();
        if information > 0.0 {
            dispatch!(self.level, simd => self.add_column_product(simd, -1.0 / information));
        }
    }

    #[inline(always)]
    fn add_column_product<S: Simd>(&mut self, simd: S, gain: f64) {
        for (index, row) in self.blocks.chunks_exact_mut(self.width).enumerate() {
            let (first, own) = (index / TILE, self.column[index / TILE][index % TILE]);
            if own != 0.0 {
                add_row(simd, &mut row[first..], gain * own, &self.column[first..]);
            }
        }
    }

    /// Replaces the form by its Cholesky factor, and writes the step that minimises it.
    /// Returns the cost that the step saves. Variables that nothing measures stay still.
    pub fn minimize(&mut self, step: &mut [f64]) -> Result<f64, Singular> {
        dispatch!(self.level, simd => self.factorize(simd))?;
        self.column.fill([0.0; TILE]);
        let mut saved = 0.0;
        for index in 0..self.size {
            let gradient = self.get(index, self.size);
            self.column[index / TILE][index % TILE] = -gradient;
            saved += gradient * gradient;
        }
        step.copy_from_slice(self.back_substitute());
        if saved.is_finite() { Ok(saved) } else { Err(Singular) }
    }

    /// A tile's height of rows at a time, each after all that the rows above take from it.
    #[inline(always)]
    fn factorize<S: Simd>(&mut self, simd: S) -> Result<(), Singular> {
        let width = self.width;
        self.skyline.fill(usize::MAX);
        for first in (0..self.size).step_by(TILE) {
            let diagonal = first / TILE;
            for block in diagonal..width {
                let top = self.skyline[diagonal].max(self.skyline[block]);
                if top < first {
                    let above = self.blocks[top * width..first * width].chunks_exact(width);
                    let pairs = above.map(|row| (from_ref(&row[diagonal]), from_ref(&row[block])));
                    let tile = sum_of_products(simd, pairs);
                    self.subtract_tile(simd, first, block * TILE, &tile);
                }
            }
            let end = (first + TILE).min(self.size);
            let rows = &mut self.blocks[first * width..end * width];
            for lane in 0..end - first {
                let (done, rest) = rows.split_at_mut(lane * width);
                let row = &mut rest[diagonal..width];
                if row[0][lane] == 0.0 {
                    continue;
                }
                for above in done.chunks_exact(width).filter(|above| above[diagonal][lane] != 0.0) {
                    add_row(simd, row, -above[diagonal][lane], &above[diagonal..]);
                }
                if !(row[0][lane].is_finite() && row[0][lane] > 0.0) {
                    return Err(Singular);
                }
                let scale = 1.0 / row[0][lane].sqrt();
                row[0][..lane].fill(0.0);
                for (block, top) in row.iter_mut().zip(&mut self.skyline[diagonal..]) {
                    let scaled = f64x8::load_array_ref(simd, block) * scale;
                    scaled.store_array(block);
                    if *top > first && !scaled.simd_eq(0.0).all_true() {
                        *top = first;
                    }
                }
            }
        }
        Ok(())
    }

    /// After [`Self::minimize`]: the variance of a weighted sum of variables.
    pub fn variance(&mut self, weights: impl IntoIterator<Item = (usize, f64)>) -> f64 {
        self.whiten(weights);
        dispatch!(self.level, simd => dot(simd, &self.column, &self.column))
    }

    /// After [`Self::minimize`]: the joint covariance of some variables.
    pub fn covariance<const N: usize>(&mut self, variables: [usize; N]) -> SMatrix<f64, N, N> {
        const { assert!(N <= MAX_COVARIANCE) };
        for (index, variable) in variables.into_iter().enumerate() {
            self.whiten([(variable, 1.0)]);
            self.solved[index * self.size..][..self.size]
                .copy_from_slice(&self.column.as_flattened()[..self.size]);
        }
        let first = variables.into_iter().min().unwrap_or(0);
        let solved = |index: usize| &self.solved[index * self.size..][first..self.size];
        SMatrix::from_fn(|a, b| solved(a).iter().zip(solved(b)).map(|(a, b)| a * b).sum())
    }

    /// After [`Self::minimize`]: a variable's covariance with every other.
    pub fn covariances(&mut self, variable: usize) -> &[f64] {
        self.whiten([(variable, 1.0)]);
        self.back_substitute()
    }

    /// Divides `column` by the factor.
    fn back_substitute(&mut self) -> &[f64] {
        let (rows, column) = (self.blocks.chunks_exact(self.width), &mut *self.column);
        dispatch!(self.level, simd => for (index, row) in rows.take(self.size).enumerate().rev() {
            let (first, lane) = (index / TILE, index % TILE);
            let mut left = column[first][lane] - dot(simd, &row[first + 1..], &column[first + 1..]);
            (lane + 1..TILE).for_each(|later| left -= row[first][later] * column[first][later]);
            column[first][lane] = if row[first][lane] > 0.0 { left / row[first][lane] } else { 0.0 };
        });
        &self.column.as_flattened()[..self.size]
    }

    /// Leaves in `column` the vector whose squared length is the weighted sum's variance.
    fn whiten(&mut self, weights: impl IntoIterator<Item = (usize, f64)>) {
        let (rows, column) = (self.blocks.chunks_exact(self.width), &mut *self.column);
        column.fill([0.0; TILE]);
        for (variable, weight) in weights {
            column.as_flattened_mut()[variable] += weight;
        }
        dispatch!(self.level, simd => for (index, row) in rows.take(self.size).enumerate() {
            let (first, lane) = (index / TILE, index % TILE);
            let (own, pivot) = (column[first][lane], row[first][lane]);
            if own != 0.0 {
                let solved = if pivot > 0.0 { own / pivot } else { 0.0 };
                add_row(simd, &mut column[first..], -solved, &row[first..]);
                column[first][lane] = solved;
            }
        });
        column.as_flattened_mut()[self.size] = 0.0;
    }
}

/// `target += gain · source`.
#[inline(always)]
fn add_row<S: Simd>(simd: S, target: &mut [Block], gain: f64, source: &[Block]) {
    for (target, source) in target.iter_mut().zip(source) {
        add_scaled(simd, target, gain, source);
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, left: &[Block], right: &[Block]) -> f64 {
    let mut sum = f64x8::splat(simd, 0.0);
    for (left, right) in left.iter().zip(right) {
        sum = f64x8::load_array_ref(simd, left).mul_add(f64x8::load_array_ref(simd, right), sum);
    }
    sum.reduce_sum()
}

impl Posterior for NormalEquations {
    /// A window knows less than it believes, as errors along a track repeat and models are not exact.
    const MARGIN: f64 = 3.0;

    fn variance(&mut self, terms: &[(usize, f64)]) -> f64 {
        self.variance(terms.iter().copied())
    }

    fn covariance<const N: usize>(&mut self, variables: [usize; N]) -> SMatrix<f64, N, N> {
        self.covariance(variables)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::SVector;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    const SIZE: usize = 30;

    /// A random problem, with the covariance and the step that plain dense algebra gives.
    fn problem() -> (NormalEquations, SMatrix<f64, SIZE, SIZE>, SVector<f64, SIZE>) {
        let mut rng = SmallRng::seed_from_u64(3);
        let rows = SMatrix::<f64, 80, { SIZE + 1 }>::from_fn(|row, column| {
            // A band with a full border, as the window has.
            let may_be_set = column >= 20 || column.abs_diff(row / 4) < 3;
            if may_be_set && rng.random_bool(0.6) { rng.random_range(-1.0..1.0) } else { 0.0 }
        });
        let mut form = NormalEquations::new(SIZE);
        // The columns are given in another order than the variables'.
        let variables: Vec<_> = (0..=SIZE).rev().collect();
        let mut blocks = [[[0.0; TILE]; 4]; 80];
        for (row, out) in rows.row_iter().zip(&mut blocks) {
            out.as_flattened_mut().iter_mut().zip(&variables).for_each(|(out, &k)| *out = row[k]);
        }
        form.add_rows(&blocks, &variables);
        let jacobian = rows.fixed_columns::<SIZE>(0);
        let covariance = jacobian.tr_mul(&jacobian).try_inverse().unwrap();
        (form, covariance, -covariance * jacobian.tr_mul(&rows.column(SIZE)))
    }

    #[test]
    fn minimum_and_variance_match_dense_algebra() {
        let (mut form, covariance, expected) = problem();
        let mut step = SVector::<f64, SIZE>::zeros();
        form.minimize(step.as_mut_slice()).unwrap();
        assert!((step - expected).norm() < 1e-10);
        let difference = covariance[(2, 2)] + covariance[(9, 9)] - 2.0 * covariance[(2, 9)];
        assert!((form.variance([(2, 1.0), (9, -1.0)]) - difference).abs() < 1e-10);
        assert!(
            (SVector::from_column_slice(form.covariances(6)) - covariance.column(6)).norm() < 1e-10
        );
        assert!((form.covariance([3, 4, 5]) - covariance.fixed_view::<3, 3>(3, 3)).norm() < 1e-10);
    }

    #[test]
    fn forgetting_leaves_the_other_variables_as_they_were() {
        let (mut form, covariance, mut expected) = problem();
        form.forget(4, f64::INFINITY);
        form.forget(7, 0.5);
        let mut step = SVector::<f64, SIZE>::zeros();
        form.minimize(step.as_mut_slice()).unwrap();
        expected[4] = 0.0;
        assert!((step - expected).norm() < 1e-10);
        assert!((form.variance([(7, 1.0)]) - covariance[(7, 7)] - 0.5).abs() < 1e-10);
        assert!((form.variance([(0, 1.0)]) - covariance[(0, 0)]).abs() < 1e-10);
    }

    #[test]
    fn a_form_with_no_minimum_is_refused() {
        let (mut form, ..) = problem();
        *form.entry(5, 5) = -1.0;
        assert_eq!(form.minimize(&mut [0.0; SIZE]), Err(Singular));
    }
}
