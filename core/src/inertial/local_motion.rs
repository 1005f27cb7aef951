//! The motion just before and after a frame's instant, over which a rolling shutter reads it out.

use super::{GRAVITY, ImuHistory, NavState, nanoseconds};
use crate::geometry::{Quat, Vec3, so3};

/// Shaking changes the rate by 60 rad/s², which between knots this close is 0.06 px.
const KNOT_SPACING_S: f64 = 0.004;
const KNOTS_EACH_SIDE: usize = 8;

#[derive(Clone, Debug, Default)]
pub struct LocalMotion {
    /// Rotation vectors from the central instant, in its frame.
    turns: [Vec3; 2 * KNOTS_EACH_SIDE + 1],
    /// In the IMU's frame at the central instant, gravity removed.
    pub acceleration: Vec3,
}

impl LocalMotion {
    /// How far each way the IMU is read.
    pub const REACH_NS: i64 = (KNOT_SPACING_S * 1e9) as i64 * KNOTS_EACH_SIDE as i64;

    pub fn new(imu: &ImuHistory, state: &NavState) -> Self {
        let mut turns = [Vec3::zeros(); 2 * KNOTS_EACH_SIDE + 1];
        let spacing_ns = nanoseconds(KNOT_SPACING_S);
        for direction in [-1, 1] {
            let (mut time_ns, mut rotation) = (state.time_ns, Quat::identity());
            for knot in 1..=KNOTS_EACH_SIDE as i64 {
                let next_ns = time_ns + direction * spacing_ns;
                rotation *= imu.rotation(time_ns, next_ns, &state.bias.gyroscope);
                turns[(KNOTS_EACH_SIDE as i64 + direction * knot) as usize] = so3::log(&rotation);
                time_ns = next_ns;
            }
        }
        let (_, force) = imu.mean(state.time_ns - 2 * spacing_ns, state.time_ns + 2 * spacing_ns);
        let acceleration = force - state.bias.accelerometer + state.rotation.inverse() * GRAVITY;
        Self { turns, acceleration }
    }

    /// The rotation vector after `delay_s` and its derivative; extrapolated beyond the knots.
    #[inline]
    pub fn turn(&self, delay_s: f64) -> (Vec3, Vec3) {
        let place = delay_s * (1.0 / KNOT_SPACING_S) + KNOTS_EACH_SIDE as f64;
        let knot = (place as usize).min(2 * KNOTS_EACH_SIDE - 1);
        let change = self.turns[knot + 1] - self.turns[knot];
        (self.turns[knot] + change * (place - knot as f64), change * (1.0 / KNOT_SPACING_S))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inertial::history::wavy_second;

    #[test]
    fn turn_follows_the_gyroscope_on_both_sides() {
        let imu = wavy_second();
        let state = NavState { time_ns: 400_000_000, ..NavState::default() };
        let motion = LocalMotion::new(&imu, &state);
        for delay_s in [-0.031, -0.005, 0.0, 0.018] {
            let exact = state.propagated(&imu, state.time_ns + nanoseconds(delay_s)).rotation;
            assert!((motion.turn(delay_s).0 - so3::log(&exact)).norm() < 3e-5);
        }
    }
}
