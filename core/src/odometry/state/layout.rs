//! Where each variable sits in the window's linear system.
//!
//! Velocities and biases come first, newest first. They form a chain, so eliminating them in that
//! order fills in least. Then come the poses, which landmarks tie together, then the calibration.

use std::ops::Range;

use crate::odometry::models::{GAINS, POSE_SIZE, RIG_SIZE};

pub const MAX_KEYFRAMES: usize = 24;
/// Velocity, gyroscope bias, accelerometer bias.
pub const MOTION_SIZE: usize = 9;

#[derive(Clone, Copy)]
pub struct Layout {
    pub keyframes: usize,
}

impl Layout {
    pub fn motion(self, keyframe: usize) -> usize {
        (self.keyframes - 1 - keyframe) * MOTION_SIZE
    }

    pub fn pose(self, keyframe: usize) -> usize {
        self.keyframes * MOTION_SIZE + keyframe * POSE_SIZE
    }

    pub fn position(self, keyframe: usize) -> usize {
        self.pose(keyframe) + 3
    }

    pub fn lag(self, keyframe: usize) -> usize {
        self.pose(keyframe) + 6
    }

    /// The lens's zoom, which its shift follows.
    pub fn lens(self, keyframe: usize) -> usize {
        self.lag(keyframe) + 1
    }

    pub fn response(self) -> Range<usize> {
        let first = self.pose(self.keyframes);
        first..first + GAINS
    }

    pub fn clock_drift(self) -> usize {
        self.response().end
    }

    pub fn time_offset(self) -> usize {
        self.clock_drift() + 1
    }

    pub fn rig(self) -> usize {
        self.time_offset() + 1
    }

    /// The camera's rotation on the device.
    pub fn mounting(self) -> usize {
        self.rig() + 1
    }

    pub fn lever_arm(self) -> usize {
        self.mounting() + 3
    }

    /// The relative change of the scene's mean inverse distance, while that is estimated.
    pub fn scene_depth(self) -> usize {
        self.rig() + RIG_SIZE
    }

    /// The number of variables, and so the column of the errors.
    pub fn error(self) -> usize {
        self.scene_depth() + 1
    }

    /// The calibration's variables, each with its sigma from these.
    pub fn calibration(
        self,
        response: impl IntoIterator<Item = f64>,
        rig: impl IntoIterator<Item = f64>,
    ) -> impl Iterator<Item = (usize, f64)> {
        self.response().zip(response).chain((self.time_offset()..).zip(rig))
    }

    /// A keyframe's variables in the order of `NavState::adjusted`.
    pub fn state(self, keyframe: usize) -> [usize; 15] {
        std::array::from_fn(|k| {
            if k < 6 { self.pose(keyframe) + k } else { self.motion(keyframe) + k - 6 }
        })
    }

    /// The variables that scale: positions, velocities, accelerometer biases and the lever arm.
    pub fn lengths(self) -> impl Iterator<Item = usize> {
        let of_keyframe = move |k| [self.position(k), self.motion(k), self.motion(k) + 6];
        let vectors = (0..self.keyframes).flat_map(of_keyframe).chain([self.lever_arm()]);
        vectors.flat_map(|first| first..first + 3)
    }

    /// Where `variable` goes when the keyframe `removed` leaves and the newer ones move up.
    pub fn after_removing(self, removed: usize, variable: usize) -> usize {
        if variable < self.motion(removed) {
            variable + MOTION_SIZE
        } else if (self.pose(removed + 1)..self.response().start).contains(&variable) {
            variable - POSE_SIZE
        } else {
            variable
        }
    }
}
