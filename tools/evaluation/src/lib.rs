//! Compares an estimated trajectory with the truth: alignment, error figures and plots.

mod alignment;
mod comparison;
mod consistency;
mod error;
mod honesty;
mod memory;
mod plot;
mod relative;
mod simulated;
mod study;
mod trajectory;

pub use alignment::Alignment;
pub use comparison::{Availability, Comparison, Figures, median};
pub use consistency::{Consistency, Nees};
pub use error::Error;
pub use honesty::{MotionError, ScaleError};
pub use memory::peak_memory_mb;
pub use relative::RelativeError;
pub use simulated::{CalibrationError, SimulatedRun, declared_calibration, push_sample};
pub use study::{calibration_errors, study_rig, true_calibration};
pub use trajectory::Trajectory;
