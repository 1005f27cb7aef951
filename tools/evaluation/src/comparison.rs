//! An estimate laid over the truth, and the figures that follow.

use std::fmt;
use std::ops::RangeInclusive;

use nalgebra::{Isometry3, Vector3};
use serde::Serialize;

use crate::alignment::{Alignment, Moments};
use crate::error::Error;
use crate::trajectory::{Trajectory, seconds_between};

/// Fewer poses than this fit anything.
pub(crate) const MIN_POSES: usize = 10;

/// Each estimated pose, aligned, with the true pose at its time.
#[derive(Clone, Debug)]
pub struct Comparison {
    pub(crate) pairs: Vec<Pair>,
    true_span_ns: RangeInclusive<i64>,
    /// These two do not depend on the alignment that was asked for.
    scale_error_pct: Option<f64>,
    tilt_deg: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub stamp_ns: i64,
    pub estimate: Isometry3<f64>,
    pub truth: Isometry3<f64>,
}

/// How right the poses are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Figures {
    /// The absolute trajectory error: the root mean square of the positions' errors.
    pub ate_m: f64,
    /// How much too large or too small the estimate is; `None` without motion.
    pub scale_error_pct: Option<f64>,
    /// The root mean square error of gravity's direction in the body.
    pub tilt_deg: f64,
    /// The median change of the position's error from one pose to the next.
    pub jitter_mm: f64,
    /// The largest such change.
    pub max_jump_m: f64,
    /// The furthest that the error gets from the first pose's.
    pub drift_m: f64,
}

/// How soon and how often there is a pose.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Availability {
    /// After the first frame.
    pub first_pose_s: f64,
    /// Poses per frame, over the time that the truth spans.
    pub coverage: f64,
}

impl Comparison {
    /// Poses at times that the truth does not cover are left out.
    pub fn new(
        estimate: &Trajectory,
        truth: &Trajectory,
        alignment: Alignment,
    ) -> Result<Self, Error> {
        if estimate.poses.len() < MIN_POSES {
            return Err(Error::TooFewPoses(estimate.poses.len()));
        }
        let pair =
            |&(stamp_ns, estimate)| Some(Pair { stamp_ns, estimate, truth: truth.at(stamp_ns)? });
        let mut pairs: Vec<Pair> = estimate.poses.iter().filter_map(pair).collect();
        let true_span_ns = truth.span_ns().filter(|_| pairs.len() >= MIN_POSES);
        let true_span_ns = true_span_ns.ok_or(Error::NoOverlap(pairs.len()))?;

        let tilt_deg = rms(pairs.iter().map(Pair::tilt)).to_degrees();
        let moments = Moments::of(&pairs);
        let scale_error_pct = moments.scale().map(|scale| 100.0 * (1.0 / scale - 1.0).abs());
        let align = moments.aligner(alignment);
        pairs.iter_mut().for_each(|pair| pair.estimate = align(&pair.estimate));
        Ok(Self { pairs, true_span_ns, scale_error_pct, tilt_deg })
    }

    pub fn figures(&self) -> Figures {
        let errors: Vec<_> = self.pairs.iter().map(Pair::error).collect();
        let mut steps: Vec<f64> = errors.windows(2).map(|e| (e[1] - e[0]).norm()).collect();
        Figures {
            ate_m: rms(errors.iter().map(Vector3::norm)),
            scale_error_pct: self.scale_error_pct,
            tilt_deg: self.tilt_deg,
            jitter_mm: 1e3 * median(&mut steps),
            max_jump_m: steps.iter().copied().fold(0.0, f64::max),
            drift_m: errors.iter().map(|error| (error - errors[0]).norm()).fold(0.0, f64::max),
        }
    }

    /// At each pose's stamp, where the body truly was, in the axes of the estimated body.
    pub fn true_positions_in_body(&self) -> impl Iterator<Item = (i64, [f64; 3])> {
        let offset = |pair: &Pair| pair.estimate.inverse_transform_vector(&pair.error()).into();
        self.pairs.iter().map(move |pair| (pair.stamp_ns, offset(pair)))
    }

    /// Takes the stamps of the frames that the tracker was given. `None` if there are none.
    pub fn availability(&self, frames_ns: &[i64]) -> Option<Availability> {
        let first_ns = *frames_ns.first()?;
        let frames = frames_ns.iter().filter(|ns| self.true_span_ns.contains(ns)).count();
        Some(Availability {
            first_pose_s: seconds_between(first_ns, self.pairs[0].stamp_ns),
            coverage: (self.pairs.len() as f64 / frames as f64).min(1.0),
        })
    }
}

impl Pair {
    pub fn error(&self) -> Vector3<f64> {
        self.truth.translation.vector - self.estimate.translation.vector
    }

    fn tilt(&self) -> f64 {
        let [a, b] = [self.estimate, self.truth].map(|pose| pose.rotation.inverse() * Vector3::z());
        a.angle(&b)
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "ATE          {:9.4} m", self.ate_m)?;
        if let Some(scale_error_pct) = self.scale_error_pct {
            writeln!(f, "Scale error  {scale_error_pct:9.2} %")?;
        }
        writeln!(f, "Tilt         {:9.2} deg", self.tilt_deg)?;
        writeln!(f, "Jitter       {:9.2} mm", self.jitter_mm)?;
        writeln!(f, "Largest jump {:9.4} m", self.max_jump_m)?;
        write!(f, "Drift        {:9.4} m", self.drift_m)
    }
}

impl fmt::Display for Availability {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "First pose   {:9.2} s", self.first_pose_s)?;
        write!(f, "Coverage     {:9.1} %", 100.0 * self.coverage)
    }
}

pub(crate) fn rms(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

/// Sorts the values, of which there must be at least one.
pub fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}
