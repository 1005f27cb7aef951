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
    /// A typical phone's.
    pub const PHONE: Self = Self {
        gyroscope_noise_density: 2e-4,
        gyroscope_random_walk: 2e-5,
        accelerometer_noise_density: 3e-3,
        accelerometer_random_walk: 1e-3,
    };
}
