//! The camera as the estimator sees it: optics, mounting and shutter.

use crate::geometry::{Camera, Rigid, Vec2};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rig {
    /// Of the working image.
    pub camera: Camera,
    pub imu_from_camera: Rigid,
    /// IMU time = frame stamp + this, for the middle of the middle row's exposure.
    pub time_offset_s: f64,
    pub readout_s: f64,
}

impl Rig {
    /// When `pixel` is read out, from -0.5 for the sensor's first row to 0.5 for its last.
    #[inline]
    pub fn shutter_phase(&self, pixel: &Vec2) -> f64 {
        let Camera { width, height, .. } = self.camera;
        // Sensors are wider than tall, so a tall frame was turned upright.
        if width >= height {
            pixel.y / (height - 1) as f64 - 0.5
        } else {
            0.5 - pixel.x / (width - 1) as f64
        }
    }
}
