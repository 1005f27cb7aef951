//! The Gaussian over the filter's error state, and the two things that can happen to it: variables
//! become linear functions of others, and a linear function of them is measured.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use nalgebra::SMatrix;

use super::kernel::{PADDING, add_all};

/// A variable and its weight in a linear function.
pub type Term = (usize, f64);

/// Measurements are taken off the matrix this many at a time, so that it is seldom read through.
const BATCH: usize = 16;

pub struct Covariance {
    size: usize,
    stride: usize,
    /// Both triangles, row by row.
    entries: Vec<f64>,
    /// The error's mean: the step that the estimate has yet to take.
    pub step: Vec<f64>,
    /// The first `pending` rows are vectors whose outer products `entries` has yet to lose.
    gains: Vec<f64>,
    pending: usize,
    level: Level,
}

pub fn weighted_sum(terms: impl IntoIterator<Item = Term>, values: &[f64]) -> f64 {
    terms.into_iter().map(|(variable, weight)| weight * values[variable]).sum()
}

impl Covariance {
    pub fn new(capacity: usize) -> Self {
        let stride = capacity.next_multiple_of(PADDING);
        Self {
            size: 0,
            stride,
            entries: vec![0.0; capacity * stride],
            step: vec![0.0; stride],
            gains: vec![0.0; BATCH * stride],
            pending: 0,
            level: Level::new(),
        }
    }

    /// Becomes `size` variables that are known exactly.
    pub fn reset(&mut self, size: usize) {
        self.entries.fill(0.0);
        self.step.fill(0.0);
        (self.size, self.pending) = (size, 0);
    }

    /// Forgets the last variables, or makes room for some that must then be assigned.
    pub fn resize(&mut self, size: usize) {
        self.settle();
        self.size = size;
    }

    /// As of the last [`Self::settle`].
    pub fn get(&self, a: usize, b: usize) -> f64 {
        self.entries[a * self.stride + b]
    }

    pub fn set(&mut self, a: usize, b: usize, value: f64) {
        self.entries[a * self.stride + b] = value;
        self.entries[b * self.stride + a] = value;
    }

    /// Adds independent errors with these sigmas to the variables from `first` on.
    pub fn widen(&mut self, first: usize, sigmas: impl IntoIterator<Item = f64>) {
        for (variable, sigma) in (first..).zip(sigmas) {
            self.entries[variable * (self.stride + 1)] += sigma * sigma;
        }
    }

    /// Forgets the variables `gone`. Those from there to `end` move down, and leave zeros behind.
    pub fn close_gap(&mut self, gone: Range<usize>, end: usize) {
        self.settle();
        let close = |values: &mut [f64], width: usize| {
            values.copy_within(gone.end * width..end * width, gone.start * width);
            values[(end - gone.len()) * width..end * width].fill(0.0);
        };
        close(&mut self.step, 1);
        close(&mut self.entries, self.stride);
        self.entries.chunks_exact_mut(self.stride).take(self.size).for_each(|row| close(row, 1));
    }

    /// `targets` become `gain` times `sources`, plus an error whose covariance is `noise`.
    pub fn transform<const R: usize, const C: usize>(
        &mut self,
        targets: [usize; R],
        gain: &SMatrix<f64, R, C>,
        sources: [usize; C],
        noise: &SMatrix<f64, R, R>,
    ) {
        self.assign(targets, |row| (0..C).map(move |k| (sources[k], gain[(row, k)])), noise);
    }

    /// The same, with each target's function given by its terms.
    pub fn assign<const R: usize, Terms: Iterator<Item = Term>>(
        &mut self,
        targets: [usize; R],
        terms: impl Fn(usize) -> Terms,
        noise: &SMatrix<f64, R, R>,
    ) {
        self.settle();
        let (size, stride) = (self.size, self.stride);
        let steps: [f64; R] = std::array::from_fn(|row| weighted_sum(terms(row), &self.step));
        (0..R).for_each(|row| self.correlate(terms(row), row));
        for (row, target) in targets.into_iter().enumerate() {
            self.step[target] = steps[row];
            (0..size).for_each(|other| self.set(target, other, self.gains[row * stride + other]));
        }
        for a in 0..R {
            for b in a..R {
                let shared = weighted_sum(terms(a), &self.gains[b * stride..]);
                self.set(targets[a], targets[b], shared + noise[(a, b)]);
            }
        }
    }

    /// The Kalman update by one whitened measurement: `error` plus the `terms` should be zero.
    pub fn measure(&mut self, terms: impl Iterator<Item = Term> + Clone, error: f64) {
        self.correlate(terms.clone(), self.pending);
        let (earlier, gain) = self.gains.split_at_mut(self.pending * self.stride);
        let gain = &mut gain[..self.stride];
        let overlaps = earlier
            .chunks_exact(self.stride)
            .map(|other| (-weighted_sum(terms.clone(), other), other));
        dispatch!(self.level, simd => add_all(simd, gain, self.size, overlaps));

        let scale = (1.0 + weighted_sum(terms.clone(), gain)).sqrt().recip();
        let surprise = (error + weighted_sum(terms, &self.step)) * scale;
        for (gain, step) in gain[..self.size].iter_mut().zip(&mut self.step) {
            *gain *= scale;
            *step -= *gain * surprise;
        }
        self.pending += 1;
        if self.pending == BATCH {
            self.settle();
        }
    }

    /// Brings the matrix up to date with the measurements.
    pub fn settle(&mut self) {
        let (size, stride) = (self.size, self.stride);
        let gains = &self.gains[..std::mem::take(&mut self.pending) * stride];
        if gains.is_empty() {
            return;
        }
        dispatch!(self.level, simd => {
            for (index, row) in self.entries.chunks_exact_mut(stride).enumerate().take(size) {
                let products = gains.chunks_exact(stride).map(|gain| (-gain[index], gain));
                add_all(simd, row, index + 1, products);
            }
        });
        for index in 1..size {
            let (above, row) = self.entries.split_at_mut(index * stride);
            above
                .chunks_exact_mut(stride)
                .zip(row)
                .for_each(|(other, entry)| other[index] = *entry);
        }
    }

    /// The covariance of every variable with a linear function. Settles first.
    pub fn with_all(&mut self, terms: impl Iterator<Item = Term>) -> &[f64] {
        self.settle();
        self.correlate(terms, 0);
        &self.gains[..self.size]
    }

    /// Writes the matrix times `terms` to a row of `gains`.
    fn correlate(&mut self, terms: impl Iterator<Item = Term>, row: usize) {
        let product = &mut self.gains[row * self.stride..][..self.stride];
        product.fill(0.0);
        let rows =
            terms.map(|(variable, weight)| (weight, &self.entries[variable * self.stride..]));
        dispatch!(self.level, simd => add_all(simd, product, self.size, rows));
    }
}

#[cfg(test)]
pub mod tests {
    use nalgebra::SVector;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    pub const SIZE: usize = 13;
    pub type Square = SMatrix<f64, SIZE, SIZE>;

    pub fn random<const R: usize, const C: usize>(seed: u64) -> SMatrix<f64, R, C> {
        let mut rng = SmallRng::seed_from_u64(seed);
        SMatrix::from_fn(|_, _| rng.random_range(-1.0..1.0))
    }

    pub fn prior() -> (Covariance, Square) {
        let root: Square = random(1);
        let (mut covariance, dense) = (Covariance::new(SIZE), root * root.transpose());
        covariance.reset(SIZE);
        (0..SIZE * SIZE).for_each(|k| covariance.set(k / SIZE, k % SIZE, dense[k]));
        (covariance, dense)
    }

    pub fn dense(covariance: &mut Covariance) -> (Square, SVector<f64, SIZE>) {
        covariance.settle();
        (Square::from_fn(|a, b| covariance.get(a, b)), SVector::from_fn(|k, _| covariance.step[k]))
    }

    #[test]
    fn measurements_one_by_one_equal_the_batch_solution() {
        let ((mut covariance, before), rows, errors) =
            (prior(), random::<40, SIZE>(2), random::<40, 1>(3));
        for (row, error) in errors.iter().enumerate() {
            covariance.measure((0..SIZE).map(|k| (k, rows[(row, k)])), *error);
        }
        let expected = (before.try_inverse().unwrap() + rows.tr_mul(&rows)).try_inverse().unwrap();
        let (after, step) = dense(&mut covariance);
        assert!((after - expected).norm() < 1e-10);
        assert!((step + expected * rows.tr_mul(&errors)).norm() < 1e-10);
    }

    #[test]
    fn a_transform_equals_the_dense_one() {
        let ((mut covariance, before), gain) = (prior(), random::<2, 3>(4));
        let (targets, sources) = ([7, 2], [2, 5, 12]);
        covariance.transform(targets, &gain, sources, &SMatrix::identity());
        let (mut map, mut noise) = (Square::identity(), Square::zeros());
        for (row, target) in targets.into_iter().enumerate() {
            (map[(target, target)], noise[(target, target)]) = (0.0, 1.0);
            (0..3).for_each(|k| map[(target, sources[k])] = gain[(row, k)]);
        }
        assert!((dense(&mut covariance).0 - map * before * map.transpose() - noise).norm() < 1e-12);
    }

    #[test]
    fn closing_a_gap_moves_only_the_variables_before_its_end() {
        let (mut covariance, before) = prior();
        covariance.close_gap(2..4, 9);
        assert_eq!(covariance.get(2, 6), before[(4, 8)]);
        assert_eq!(covariance.get(10, 3), before[(10, 5)]);
        assert_eq!((covariance.get(7, 1), covariance.get(8, 8)), (0.0, 0.0));
    }
}
