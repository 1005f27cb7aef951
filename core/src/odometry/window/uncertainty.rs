//! How well the last solve knew what it estimated. Valid until the window changes.

use super::Window;
use crate::geometry::Vec3;
use crate::odometry::RigSigmas;

/// Over less than this, the error of a distance says more about the tracks than about scale.
const MIN_SPAN_M: f64 = 0.03;

impl Window {
    /// The standard deviation of the world's scale, as a share of it. `None` with no baseline.
    pub fn scale_sigma(&mut self) -> Option<f64> {
        let newest = self.keyframes.len() - 1;
        let span_to = |index: usize| {
            self.keyframes[newest].state.position - self.keyframes[index].state.position
        };
        let farthest =
            (0..newest).max_by(|&a, &b| span_to(a).norm().total_cmp(&span_to(b).norm()))?;
        let span = span_to(farthest);
        if span.norm() < MIN_SPAN_M {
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

    pub fn rig_sigmas(&mut self) -> RigSigmas {
        std::array::from_fn(|index| match self.rig_sigmas[index] {
            0.0 => 0.0,
            _ => self.system.variance([(self.layout.time_offset() + index, 1.0)]).sqrt(),
        })
    }
}
