//! Motion from tracks and the IMU.

mod init;
mod rig;

pub use rig::Rig;
