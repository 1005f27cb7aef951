//! What a session is built from.

use super::Calibration;

/// A session's settings. The defaults suit every device; capacities are fixed when it is built.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// Where the online calibration starts.
    pub calibration: Calibration,
    /// Keep a map, close loops and relocalise. `false` is odometry alone.
    pub loops: bool,
    /// The most features tracked at once.
    pub max_features: usize,
}

impl Config {
    /// The defaults for these sensors.
    pub fn new(calibration: Calibration) -> Self {
        Self { calibration, loops: true, max_features: 150 }
    }
}
