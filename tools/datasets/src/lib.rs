//! Reads camera and IMU recordings, and replays them through an [`otolith::Session`].

mod error;
mod euroc;
mod output;
mod recording;
mod replay;
mod table;
mod trajectory;

pub use error::{Error, Result};
pub use output::OutputFile;
pub use recording::{OpenOptions, Recording};
pub use replay::{Replay, Span, Step};
pub use trajectory::{StampedPose, read_trajectory, write_tum_line};
