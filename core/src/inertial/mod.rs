//! The IMU: its two streams, their integration, and the state that they carry forward.

mod history;
mod local_motion;
mod noise;
mod preintegration;
mod response;
mod state;
mod stream;

#[cfg(test)]
pub use history::wavy_second;
pub use history::{ImuHistory, Sensor, Step};
pub use local_motion::LocalMotion;
pub use noise::ImuNoise;
pub use preintegration::Preintegration;
pub use response::{RESPONSE_ENTRIES, RESPONSE_SIZE, Response};
pub use state::{Bias, GRAVITY, NavState};
pub use stream::Arrival;

pub fn seconds(nanoseconds: i64) -> f64 {
    nanoseconds as f64 * 1e-9
}

pub fn nanoseconds(seconds: f64) -> i64 {
    (seconds * 1e9).round() as i64
}
