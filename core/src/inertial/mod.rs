//! The IMU.

mod noise;

pub use noise::ImuNoise;
