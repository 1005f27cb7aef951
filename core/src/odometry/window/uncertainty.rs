//! How well the last solve or update knew what it estimated.

use nalgebra::SMatrix;

use super::quadratic::Quadratic;
use super::{Keyframe, Layout, Window};
use crate::geometry::Vec3;
use crate::odometry::{Knowledge, RigSigmas};

/// A Gaussian over the variables of a [`Layout`].
pub trait Belief {
    /// How many times too small its sigmas of the calibration may be.
    const MARGIN: f64;

    /// Of a weighted sum of variables.
    fn variance(&mut self, terms: &[(usize, f64)]) -> f64;

    fn covariance<const N: usize>(&mut self, variables: [usize; N]) -> SMatrix<f64, N, N>;
}

impl Belief for Quadratic {
    /// A window knows less than it believes, as errors along a track repeat and models are not exact.
    const MARGIN: f64 = 3.0;

    fn variance(&mut self, terms: &[(usize, f64)]) -> f64 {
        self.variance(terms.iter().copied())
    }

    fn covariance<const N: usize>(&mut self, variables: [usize; N]) -> SMatrix<f64, N, N> {
        self.covariance(variables)
    }
}

pub struct Sigmas {
    /// The furthest that another keyframe is from the newest, and that distance's sigma.
    span_m: (f64, f64),
    /// Of the newest keyframe's velocity in m/s, without what the world's heading adds to it.
    pub velocity: f64,
    /// The covariance of its rotation about the world's axes, its position and its velocity.
    pub motion: SMatrix<f64, 9, 9>,
    pub rig: RigSigmas,
}

impl Sigmas {
    pub fn new<B: Belief>(belief: &mut B, keyframes: &[Keyframe], layout: Layout) -> Self {
        let newest = keyframes.len() - 1;
        let span_to =
            |index: usize| keyframes[newest].state.position - keyframes[index].state.position;
        let farthest = (0..newest).max_by(|&a, &b| span_to(a).norm().total_cmp(&span_to(b).norm()));
        let span_m = farthest.map_or((0.0, 0.0), |farthest| {
            let along: Vec3 = span_to(farthest).normalize();
            let ends = [(newest, along), (farthest, -along)].map(
                |(keyframe, direction): (usize, Vec3)| {
                    [0, 1, 2].map(|axis: usize| (layout.position(keyframe) + axis, direction[axis]))
                },
            );
            (span_to(farthest).norm(), belief.variance(ends.as_flattened()).sqrt())
        });

        let motion = belief.covariance(std::array::from_fn(|k| layout.state(newest)[k]));
        let mut unswung = SMatrix::<f64, 3, 9>::zeros();
        unswung.set_column(2, &keyframes[newest].state.velocity.cross(&Vec3::z()));
        unswung.fixed_columns_mut::<3>(6).fill_with_identity();
        Self {
            span_m,
            velocity: (unswung * motion * unswung.transpose()).trace().sqrt(),
            motion,
            rig: std::array::from_fn(|index| {
                B::MARGIN * belief.variance(&[(layout.time_offset() + index, 1.0)]).sqrt()
            }),
        }
    }

    /// Of the world's scale, as a share of it. `None` unless the window spans `min_span_m`.
    pub fn scale(&self, min_span_m: f64) -> Option<f64> {
        let (span_m, sigma_m) = self.span_m;
        (span_m >= min_span_m).then(|| sigma_m / span_m)
    }
}

impl Window {
    /// Adds what is known of the IMU's response, right after a solve.
    pub fn teach(&mut self, knowledge: &mut Knowledge) {
        knowledge.response = self.response;
        for (variable, sigma) in self.layout.response().zip(&mut knowledge.response_sigmas) {
            *sigma = sigma.min(Quadratic::MARGIN * self.system.variance([(variable, 1.0)]).sqrt());
        }
    }

    /// Right after a solve.
    pub fn sigmas(&mut self) -> Sigmas {
        Sigmas::new(&mut self.system, &self.keyframes, self.layout)
    }
}
