//! The IMU's noise model.

/// Continuous-time noise densities, as Kalibr states them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ImuNoise {
    /// rad/s/√Hz.
    pub gyroscope_noise_density: f64,
    /// rad/s²/√Hz.
    pub gyroscope_random_walk: f64,
    /// m/s²/√Hz.
    pub accelerometer_noise_density: f64,
    /// m/s³/√Hz.
    pub accelerometer_random_walk: f64,
}

impl ImuNoise {
    /// Data sheets and bench tests describe a sensor at rest and at one temperature. In a moving
    /// device none does better than these floors.
    pub(crate) fn in_motion(&self) -> Self {
        Self {
            gyroscope_noise_density: self.gyroscope_noise_density.max(1.5e-4),
            gyroscope_random_walk: self.gyroscope_random_walk.max(2e-5),
            accelerometer_noise_density: self.accelerometer_noise_density.max(2e-3),
            accelerometer_random_walk: self.accelerometer_random_walk.max(8e-4),
        }
    }

    /// A typical phone's.
    pub const PHONE: Self = Self {
        gyroscope_noise_density: 2e-4,
        gyroscope_random_walk: 2e-5,
        accelerometer_noise_density: 3e-3,
        accelerometer_random_walk: 1e-3,
    };
}
