//! A uniform cumulative cubic B-spline on SE(3), with exact derivatives.

use glam::DVec3;

use crate::transform::{Transform, Twist};

/// The IMU's true motion at one instant.
#[derive(Clone, Copy, Debug)]
pub struct State {
    pub world_from_imu: Transform,
    /// In the world, m/s.
    pub velocity: DVec3,
    /// In the world and without gravity, m/s².
    pub acceleration: DVec3,
    /// In the IMU's frame, rad/s.
    pub angular_rate: DVec3,
}

#[derive(Clone, Debug)]
pub struct Spline {
    spacing_s: f64,
    /// Control pose `i` belongs to the time `(i - 1) * spacing_s`.
    controls: Vec<Transform>,
    /// From each control pose to the next.
    steps: Vec<Twist>,
}

impl Spline {
    /// Follows `pose`, which is sampled a little past both ends.
    pub fn following(duration_s: f64, spacing_s: f64, pose: impl Fn(f64) -> Transform) -> Self {
        let count = (duration_s / spacing_s) as usize + 4;
        Self::new(spacing_s, (0..count).map(|i| pose((i as f64 - 1.0) * spacing_s)).collect())
    }

    fn new(spacing_s: f64, controls: Vec<Transform>) -> Self {
        let steps = controls.windows(2).map(|pair| (pair[0].inverse() * pair[1]).log()).collect();
        Self { spacing_s, controls, steps }
    }

    /// The same motion, of another frame on the same body.
    pub fn attached(&self, body_from_other: Transform) -> Self {
        Self::new(self.spacing_s, self.controls.iter().map(|&c| c * body_from_other).collect())
    }

    /// Past either end, the last polynomial goes on.
    pub fn state(&self, time_s: f64) -> State {
        let knots = time_s / self.spacing_s;
        let segment = (knots as usize).min(self.controls.len() - 4);
        let mut pose = self.controls[segment];
        let (mut twist, mut twist_rate) = (Twist::default(), Twist::default());
        for (&step, [weight, slope, curvature]) in
            self.steps[segment..].iter().zip(cumulative_basis(knots - segment as f64))
        {
            let increment = Transform::exp(step * weight);
            let step_rate = step * (slope / self.spacing_s);
            pose = pose * increment;
            twist = increment.inverse().carry(twist) + step_rate;
            twist_rate = increment.inverse().carry(twist_rate)
                + twist.bracket(step_rate)
                + step * (curvature / self.spacing_s.powi(2));
        }
        State {
            world_from_imu: pose,
            velocity: pose.rotation * twist.linear,
            acceleration: pose.rotation * (twist_rate.linear + twist.angular.cross(twist.linear)),
            angular_rate: twist.angular,
        }
    }
}

/// The weight of each of a segment's three steps, with its first and second derivative by `u`.
fn cumulative_basis(u: f64) -> [[f64; 3]; 3] {
    let v = 1.0 - u;
    [
        [1.0 - v.powi(3) / 6.0, v * v / 2.0, -v],
        [(1.0 + u * (3.0 + u * (3.0 - 2.0 * u))) / 6.0, 0.5 + u * v, v - u],
        [u.powi(3) / 6.0, u * u / 2.0, u],
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivatives_agree_with_differences() {
        let spline = Spline::following(3.0, 0.2, |t| {
            Transform::looking(DVec3::new(t.sin(), t * t, (3.0 * t).cos()), t * t, (2.0 * t).sin())
        });
        let step = 1e-5;
        for time in [0.03, 0.77, 1.5, 2.99] {
            let [before, now, after] = [-step, 0.0, step].map(|dt| spline.state(time + dt));
            let (from, to) = (before.world_from_imu, after.world_from_imu);
            let turn = (from.rotation.inverse() * to.rotation).to_scaled_axis();
            for (change, rate) in [
                (turn, now.angular_rate),
                (to.translation - from.translation, now.velocity),
                (after.velocity - before.velocity, now.acceleration),
            ] {
                assert!(rate.distance(change / (2.0 * step)) < 1e-6, "at {time} s");
            }
        }
    }
}
