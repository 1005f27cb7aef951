//! How well the last solve knew what it estimated. Valid until the window changes.

use nalgebra::Matrix6;

use super::Window;
use crate::geometry::Vec3;
use crate::odometry::RigSigmas;

impl Window {
    /// The standard deviation of the world's scale, as a share of it. `None` unless the
    /// window spans `min_span_m`.
    pub fn scale_sigma(&mut self, min_span_m: f64) -> Option<f64> {
        let newest = self.keyframes.len() - 1;
        let span_to = |index: usize| {
            self.keyframes[newest].state.position - self.keyframes[index].state.position
        };
        let farthest =
            (0..newest).max_by(|&a, &b| span_to(a).norm().total_cmp(&span_to(b).norm()))?;
        let span = span_to(farthest);
        if span.norm() < min_span_m {
            return None;
        }
        let (stretch, layout) = (span / span.norm_squared(), self.layout);
        let ends = |axis: usize| {
            [
                (layout.position(newest) + axis, stretch[axis]),
                (layout.position(farthest) + axis, -stretch[axis]),
            ]
        };
        Some(self.system.variance((0..3).flat_map(ends)).sqrt())
    }

    /// Of the newest keyframe's velocity in m/s, without what the world's heading adds to it.
    pub fn velocity_sigma(&mut self) -> f64 {
        let newest = self.keyframes.len() - 1;
        let swing = Vec3::z().cross(&self.keyframes[newest].state.velocity);
        let (velocity, heading) = (self.layout.motion(newest), self.layout.pose(newest) + 2);
        (0..3)
            .map(|axis| self.system.variance([(velocity + axis, 1.0), (heading, -swing[axis])]))
            .sum::<f64>()
            .sqrt()
    }

    /// Of the newest keyframe's rotation about the world's axes, then its position.
    pub fn pose_covariance(&mut self) -> Matrix6<f64> {
        let first = self.layout.pose(self.keyframes.len() - 1);
        self.system.covariance(std::array::from_fn(|index| first + index))
    }

    pub fn rig_sigmas(&mut self) -> RigSigmas {
        std::array::from_fn(|index| match self.rig_sigmas[index] {
            0.0 => 0.0,
            _ => self.system.variance([(self.layout.time_offset() + index, 1.0)]).sqrt(),
        })
    }
}
