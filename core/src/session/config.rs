//! What a session is built from.

use super::{Calibration, Error};
use crate::odometry::{MAX_KEYFRAMES, WindowSize};
use crate::scene::PlaneDetection;

/// A session's settings. The defaults suit every device; capacities are fixed when it is built.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// Where the online calibration starts.
    pub calibration: Calibration,
    /// Which threads do the work.
    pub mode: Mode,
    /// Keep a map, close loops and relocalise. `false` is odometry alone.
    pub loops: bool,
    /// Which planes to look for.
    pub planes: PlaneDetection,
    /// The most features tracked at once, from 30 to 1000.
    pub max_features: usize,
    /// The sliding window's regions.
    pub window: WindowSize,
}

/// Which threads do the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Each frame is tracked inside the call that pushes it. The same input gives the same bits.
    Replay,
    /// Frames are copied and tracked on the session's own threads. A push never waits: when they
    /// fall behind, the frame is dropped and counted.
    Live,
}

impl Config {
    /// The defaults for these sensors, in [`Mode::Replay`].
    pub fn new(calibration: Calibration) -> Self {
        Self {
            calibration,
            mode: Mode::Replay,
            loops: true,
            planes: PlaneDetection::HorizontalAndVertical,
            max_features: tune!(FEATURES, 150.0) as usize,
            window: WindowSize::default(),
        }
    }

    pub(super) fn validate(&self) -> Result<(), Error> {
        let WindowSize { keyframes, mature, fixed_basis } = self.window;
        require((30..=1000).contains(&self.max_features), "max_features", "from 30 to 1000")?;
        require((6..=MAX_KEYFRAMES).contains(&keyframes), "window.keyframes", "from 6 to 24")?;
        require(
            (4..keyframes).contains(&mature),
            "window.mature",
            "at least 4 and less than window.keyframes",
        )?;
        require(fixed_basis <= 100, "window.fixed_basis", "at most 100")?;
        self.calibration.validate()
    }
}

pub(super) fn require(
    holds: bool,
    field: &'static str,
    requirement: &'static str,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::InvalidConfig { field, requirement }) }
}
