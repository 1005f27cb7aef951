//! The IMU's clock.

/// Its reading when the motion starts. A device's clock never starts with the recording.
const START_NS: i64 = 1_000_000_000_000;

/// The IMU's clock at a time of the motion.
pub fn timestamp_ns(time_s: f64) -> i64 {
    START_NS + (time_s * 1e9).round() as i64
}

/// The time of the motion at a reading of the IMU's clock.
pub fn seconds(timestamp_ns: i64) -> f64 {
    (timestamp_ns - START_NS) as f64 * 1e-9
}
