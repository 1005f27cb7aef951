//! Whether the errors are as large as their covariance says.

use std::fmt;

use nalgebra::{Isometry3, Matrix6, Quaternion, UnitQuaternion, Vector6};
use serde::Serialize;

use crate::comparison::MIN_POSES;
use crate::error::Error;
use crate::trajectory::Trajectory;

/// Each pose's error and covariance: rotation about the world's axes, then position.
///
/// A covariance counts from the pose at which tracking started. So the truth is laid on the
/// estimate by its position and heading there, and not by a fit, which would hide the drift.
#[derive(Clone, Debug)]
pub struct Consistency {
    pub(crate) samples: Vec<Sample>,
}

#[derive(Clone, Debug)]
pub(crate) struct Sample {
    pub stamp_ns: i64,
    pub error: Vector6<f64>,
    pub sigmas: Vector6<f64>,
    /// Of the orientation, then the position.
    nees: [f64; 2],
}

/// The mean normalised estimation error squared: 3 if the covariance is right, more if it is too
/// small. The errors of one run repeat from pose to pose, so only a mean over runs is close to that.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Nees {
    pub orientation: f64,
    pub position: f64,
    /// The share of all errors, axis by axis, that lie within three sigmas.
    pub within_3_sigma: f64,
}

impl Consistency {
    /// Covariances are stamped in nanoseconds, in order. Those that either trajectory does not
    /// cover are left out.
    pub fn new(
        estimate: &Trajectory,
        covariances: &[(i64, [[f64; 6]; 6])],
        truth: &Trajectory,
    ) -> Result<Self, Error> {
        let (mut samples, mut placement) = (Vec::new(), None);
        for (index, &(stamp_ns, covariance)) in covariances.iter().enumerate() {
            let Some((estimate, truth)) = estimate.at(stamp_ns).zip(truth.at(stamp_ns)) else {
                continue;
            };
            let truth = *placement.get_or_insert_with(|| laid_on(&estimate, &truth)) * truth;
            let turn = (truth.rotation * estimate.rotation.inverse()).scaled_axis();
            let shift = truth.translation.vector - estimate.translation.vector;
            let error = Vector6::from_iterator(turn.iter().chain(&shift).copied());
            let sample = Sample::new(stamp_ns, error, &covariance.into());
            samples.push(sample.ok_or(Error::InvalidCovariance(index + 1))?);
        }
        if samples.len() < MIN_POSES {
            return Err(Error::TooFewCovariances(samples.len()));
        }
        Ok(Self { samples })
    }

    pub fn nees(&self) -> Nees {
        let mean = |of: &dyn Fn(&Sample) -> f64| {
            self.samples.iter().map(of).sum::<f64>() / self.samples.len() as f64
        };
        let within = |sample: &Sample| {
            let ratios = sample.error.component_div(&sample.sigmas);
            ratios.map(|ratio| f64::from(ratio.abs() <= 3.0)).mean()
        };
        Nees {
            orientation: mean(&|sample| sample.nees[0]),
            position: mean(&|sample| sample.nees[1]),
            within_3_sigma: mean(&within),
        }
    }
}

/// The turn about z and the shift that take the true pose nearest to the estimate.
fn laid_on(estimate: &Isometry3<f64>, truth: &Isometry3<f64>) -> Isometry3<f64> {
    let turn = estimate.rotation * truth.rotation.inverse();
    let heading = UnitQuaternion::try_new(Quaternion::new(turn.w, 0.0, 0.0, turn.k), 0.0);
    let heading = heading.unwrap_or_default();
    let shift = estimate.translation.vector - heading * truth.translation.vector;
    Isometry3::from_parts(shift.into(), heading)
}

impl Sample {
    fn new(stamp_ns: i64, error: Vector6<f64>, covariance: &Matrix6<f64>) -> Option<Self> {
        let nees = |first: usize| {
            let error = error.fixed_rows::<3>(first);
            let factor = covariance.fixed_view::<3, 3>(first, first).cholesky()?;
            Some(error.dot(&factor.solve(&error))).filter(|nees| nees.is_finite())
        };
        let sigmas = covariance.diagonal().map(f64::sqrt);
        let nees = [nees(0)?, nees(3)?];
        sigmas.sum().is_finite().then_some(Self { stamp_ns, error, sigmas, nees })
    }
}

impl fmt::Display for Nees {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "NEES         {:9.2} orientation, {:.2} position (3 is ideal)",
            self.orientation, self.position
        )?;
        write!(f, "In 3 sigma   {:9.1} %", 100.0 * self.within_3_sigma)
    }
}
