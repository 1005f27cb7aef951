//! The error of the motion over stretches of a given length.

use serde::Serialize;

use crate::comparison::{Comparison, rms};

/// From an arm's sweep to a street.
const LENGTHS_M: [f64; 9] = [0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0];
/// A segment's length may be off by this share, as in `evo_rpe`.
const LENGTH_TOLERANCE: f64 = 0.1;

/// Root mean square errors over all segments of one length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct RelativeError {
    /// Along the true path.
    pub length_m: f64,
    pub segments: usize,
    pub translation_m: f64,
    pub rotation_deg: f64,
}

impl Comparison {
    /// One entry for each round length that the path is long enough for.
    pub fn relative_errors(&self) -> Vec<RelativeError> {
        let mut travelled = vec![0.0];
        for (index, pair) in self.pairs.windows(2).enumerate() {
            let step = pair[1].truth.translation.vector - pair[0].truth.translation.vector;
            travelled.push(travelled[index] + step.norm());
        }
        LENGTHS_M.iter().filter_map(|&length_m| self.relative_error(&travelled, length_m)).collect()
    }

    fn relative_error(&self, travelled: &[f64], length_m: f64) -> Option<RelativeError> {
        let error = |start: usize| {
            let (from, to) =
                (&self.pairs[start], &self.pairs[segment_end(travelled, start, length_m)?]);
            Some(from.truth.inv_mul(&to.truth).inv_mul(&from.estimate.inv_mul(&to.estimate)))
        };
        let errors: Vec<_> = (0..self.pairs.len()).filter_map(error).collect();
        (!errors.is_empty()).then(|| RelativeError {
            length_m,
            segments: errors.len(),
            translation_m: rms(errors.iter().map(|error| error.translation.vector.norm())),
            rotation_deg: rms(errors.iter().map(|error| error.rotation.angle())).to_degrees(),
        })
    }
}

/// The pose that lies most nearly `length_m` further along the path.
fn segment_end(travelled: &[f64], start: usize, length_m: f64) -> Option<usize> {
    let goal = travelled[start] + length_m;
    let beyond = travelled.partition_point(|&distance| distance < goal);
    let miss = |end: usize| (travelled[end] - goal).abs();
    (beyond.saturating_sub(1)..travelled.len().min(beyond + 1))
        .min_by(|&a, &b| miss(a).total_cmp(&miss(b)))
        .filter(|&end| miss(end) <= LENGTH_TOLERANCE * length_m)
}
