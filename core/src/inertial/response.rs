//! The IMU's scale errors, misalignment and g-sensitivity.

use nalgebra::{Matrix6, SMatrix, SVector, Vector6};

use crate::geometry::Vec3;

pub const RESPONSE_SIZE: usize = 24;

/// The entries of the correction that are estimated, as row and column. The accelerometer's block
/// is lower triangular: its x axis and its xy plane define the IMU's frame.
#[rustfmt::skip]
pub const RESPONSE_ENTRIES: [(usize, usize); RESPONSE_SIZE] = [
    (0, 0), (1, 1), (2, 2), (3, 3), (4, 4), (5, 5),
    (0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1), (4, 3), (5, 3), (5, 4),
    (0, 3), (0, 4), (0, 5), (1, 3), (1, 4), (1, 5), (2, 3), (2, 4), (2, 5),
];

/// The true rate and force, with their biases, are the readings plus `correction` times them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Response {
    pub correction: Matrix6<f64>,
}

fn stacked(rate: &Vec3, force: &Vec3) -> Vector6<f64> {
    Vector6::new(rate.x, rate.y, rate.z, force.x, force.y, force.z)
}

impl Response {
    #[inline]
    pub fn corrected(&self, rate: &Vec3, force: &Vec3) -> (Vec3, Vec3) {
        let change = self.correction * stacked(rate, force);
        (rate + change.xyz(), force + change.fixed_rows::<3>(3))
    }

    /// The corrected rate and force by the step of [`Self::adjust`].
    pub fn jacobian(rate: &Vec3, force: &Vec3) -> SMatrix<f64, 6, RESPONSE_SIZE> {
        let (readings, mut jacobian) = (stacked(rate, force), SMatrix::zeros());
        for (k, (row, column)) in RESPONSE_ENTRIES.into_iter().enumerate() {
            jacobian[(row, k)] = readings[column];
        }
        jacobian
    }

    pub fn adjust(&mut self, step: &SVector<f64, RESPONSE_SIZE>) {
        RESPONSE_ENTRIES.iter().zip(step).for_each(|(&at, change)| self.correction[at] += change);
    }

    /// The step that leads from `other` to this.
    pub fn change_from(&self, other: &Self) -> SVector<f64, RESPONSE_SIZE> {
        RESPONSE_ENTRIES.map(|at| self.correction[at] - other.correction[at]).into()
    }
}
