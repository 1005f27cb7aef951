//! What tracks say about the state once their points are taken out, compressed to a few rows.
//!
//! With `Q` an orthonormal basis of a track's Jacobian by its point, the three rows `Q'[H e]` fix
//! the point, and what is left of `[H e]'[H e]` is that of its projection onto the null space.

use fearless_simd::{Level, dispatch};

use super::covariance::{Covariance, Term};
use super::kernel::{PADDING, add_all, add_products};
use super::rows::Rows;
use crate::geometry::{Mat3, Vec3};

/// Information of less than this share of what is already known is not worth a row.
const NEGLIGIBLE: f64 = 1e-3;

pub struct NullSpace {
    /// The variables that a track can involve; the errors' column follows theirs.
    size: usize,
    stride: usize,
    /// `[H e]'[H e]`, summed over the tracks: the lower triangle.
    information: Vec<f64>,
    /// The last track's `Q'[H e]`.
    fixing: [Vec<f64>; 3],
    /// The compressed rows, and the part of the diagonal that they have not explained.
    rows: Vec<f64>,
    unexplained: Vec<f64>,
    level: Level,
}

impl NullSpace {
    pub fn new(size: usize) -> Self {
        let stride = (size + 1).next_multiple_of(PADDING);
        Self {
            size,
            stride,
            information: vec![0.0; (size + 1) * stride],
            fixing: std::array::from_fn(|_| vec![0.0; stride]),
            rows: vec![0.0; size * stride],
            unexplained: vec![0.0; size],
            level: Level::new(),
        }
    }

    /// Adds a track, and returns the map from [`Self::fixing`] to minus its point's error.
    /// `None`, and nothing added, if the rows do not fix the point.
    pub fn add(&mut self, track: &[Rows]) -> Option<Mat3> {
        let whitening = Rows::point_information(track).cholesky()?.l().try_inverse()?;
        self.fixing.iter_mut().for_each(|row| row.fill(0.0));
        for rows in track {
            let basis = whitening * rows.by_point.transpose();
            let columns = || rows.by_state.iter().copied().chain([(self.size, rows.error)]);
            for (variable, column) in columns() {
                let fixed: Vec3 = basis * column;
                (0..3).for_each(|axis| self.fixing[axis][variable] += fixed[axis]);
                let sums = &mut self.information[variable * self.stride..][..=variable];
                for (other, theirs) in &rows.by_state {
                    if let Some(sum) = sums.get_mut(*other) {
                        *sum += column.x * theirs.x + column.y * theirs.y;
                    }
                }
            }
        }
        let [x, y, z] = &self.fixing;
        dispatch!(self.level, simd => {
            for (k, sums) in self.information.chunks_exact_mut(self.stride).enumerate() {
                if x[k] != 0.0 {
                    add_products(simd, sums, k + 1, [-x[k], -y[k], -z[k]], [x, y, z]);
                }
            }
        });
        Some(whitening.transpose())
    }

    /// A combination of the three rows that fix the last track's point: its terms and its error.
    pub fn fixing(&self, weights: Vec3) -> (impl Iterator<Item = Term>, f64) {
        let entry = move |k| (0..3).map(|axis| weights[axis] * self.fixing[axis][k]).sum();
        ((0..self.size).map(move |k| (k, entry(k))), entry(self.size))
    }

    /// Updates the filter with all that was added, and empties this.
    ///
    /// The rows are those of a Cholesky factor. The information is singular, as images cannot see
    /// the world's origin, so each pivot is the variable with the most left to learn.
    pub fn drain_into(&mut self, covariance: &mut Covariance) {
        let (size, stride) = (self.size, self.stride);
        let entry = |a: usize, b: usize| self.information[a.max(b) * stride + a.min(b)];
        (0..size).for_each(|k| self.unexplained[k] = entry(k, k));
        for done in 0..size {
            let news = (0..size).map(|k| (k, self.unexplained[k] * covariance.get(k, k)));
            let best =
                news.filter(|&(_, news)| news > NEGLIGIBLE).max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((pivot, _)) = best else { break };

            let (earlier, row) = self.rows.split_at_mut(done * stride);
            (0..=size).for_each(|k| row[k] = entry(pivot, k));
            let explained = earlier.chunks_exact(stride).map(|other| (-other[pivot], other));
            dispatch!(self.level, simd => add_all(simd, row, size + 1, explained));
            let scale = self.unexplained[pivot].sqrt().recip();
            for (entry, left) in row.iter_mut().zip(&mut self.unexplained) {
                *entry = if *left == 0.0 { 0.0 } else { *entry * scale };
                *left -= *entry * *entry;
            }
            self.unexplained[pivot] = 0.0;
            covariance.measure(row[..size].iter().copied().enumerate(), row[size] * scale);
            row[size] *= scale;
        }
        self.information.fill(0.0);
    }
}

#[cfg(test)]
pub mod tests {
    use nalgebra::SMatrix;

    use super::*;
    use crate::odometry::backend::filter::covariance::tests::{SIZE, dense, prior, random};

    pub const ROWS: usize = 10;

    /// A random track, and `[H e]` projected onto the null space of its point's Jacobian.
    pub fn track() -> (Vec<Rows>, SMatrix<f64, { ROWS - 3 }, { SIZE + 1 }>) {
        let (all, by_point) = (random::<ROWS, { SIZE + 1 }>(5), random::<ROWS, 3>(6));
        let pair = |row: usize| Rows {
            by_state: (0..SIZE).map(|k| (k, all.fixed_view::<2, 1>(row, k).into())).collect(),
            by_point: by_point.fixed_rows::<2>(row).into(),
            error: all.fixed_view::<2, 1>(row, SIZE).into(),
        };
        let mut turned = all;
        by_point.qr().q_tr_mul(&mut turned);
        ((0..ROWS).step_by(2).map(pair).collect(), turned.fixed_rows::<{ ROWS - 3 }>(3).into())
    }

    #[test]
    fn the_update_equals_that_by_the_projected_rows() {
        let ((rows, projected), mut null_space) = (track(), NullSpace::new(SIZE));
        let (mut compressed, mut plain) = (prior().0, prior().0);
        null_space.add(&rows).unwrap();
        null_space.drain_into(&mut compressed);
        for row in 0..projected.nrows() {
            plain.measure((0..SIZE).map(|k| (k, projected[(row, k)])), projected[(row, SIZE)]);
        }
        let (compressed, plain) = (dense(&mut compressed), dense(&mut plain));
        assert!((compressed.0 - plain.0).norm() < 1e-9 && (compressed.1 - plain.1).norm() < 1e-9);
    }
}
