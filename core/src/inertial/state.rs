//! The state that the IMU carries forward.

use nalgebra::SVector;

use super::{ImuHistory, Step};
use crate::geometry::{Quat, Rigid, Vec3, rigid, so3};

/// In the world frame. The accelerometer's bias absorbs the 0.3% by which it varies over the Earth.
pub const GRAVITY: Vec3 = Vec3::new(0.0, 0.0, -9.81);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bias {
    pub gyroscope: Vec3,
    pub accelerometer: Vec3,
}

/// The IMU's pose and velocity in the world, and its biases, at one instant of its clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct NavState {
    pub time_ns: i64,
    pub rotation: Quat,
    pub position: Vec3,
    pub velocity: Vec3,
    pub bias: Bias,
}

impl NavState {
    pub fn world_from_imu(&self) -> Rigid {
        rigid(self.rotation, self.position)
    }

    /// Moves rotation (in the world frame), position, velocity and the two biases.
    pub fn adjusted(&self, step: &SVector<f64, 15>) -> Self {
        let part = |index: usize| step.fixed_rows::<3>(3 * index).into_owned();
        let mut moved = *self;
        moved.rotation = Quat::new_normalize(*(so3::exp(&part(0)) * self.rotation));
        moved.position += part(1);
        moved.velocity += part(2);
        moved.bias.gyroscope += part(3);
        moved.bias.accelerometer += part(4);
        moved
    }

    /// The same state, seen from another world frame.
    pub fn moved(&self, new_from_old: &Rigid) -> Self {
        let turn = new_from_old.rotation;
        Self {
            rotation: turn * self.rotation,
            position: turn * self.position + new_from_old.translation.vector,
            velocity: turn * self.velocity,
            ..*self
        }
    }

    /// Dead reckoning to `time_ns`, forwards or backwards.
    pub fn propagated(&self, imu: &ImuHistory, time_ns: i64) -> Self {
        let mut state = Self { time_ns, ..*self };
        for step in imu.steps(self.time_ns, time_ns) {
            state.advance(&step);
        }
        state.rotation.renormalize_fast();
        state
    }

    fn advance(&mut self, &Step { dt, rate, force, .. }: &Step) {
        let half_turn = so3::exp(&((rate - self.bias.gyroscope) * (dt / 2.0)));
        let midway = self.rotation * half_turn;
        let acceleration = midway * (force - self.bias.accelerometer) + GRAVITY;
        self.position += (self.velocity + acceleration * (dt / 2.0)) * dt;
        self.velocity += acceleration * dt;
        self.rotation = midway * half_turn;
    }
}
