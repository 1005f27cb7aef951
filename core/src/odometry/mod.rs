//! Motion from tracks and the IMU.

mod rig;

pub use rig::Rig;
