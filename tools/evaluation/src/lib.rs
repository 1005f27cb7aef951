//! Compares an estimated trajectory with the truth: alignment, error figures and plots.

mod alignment;
mod comparison;
mod error;
mod memory;
mod plot;
mod relative;
mod simulated;
mod trajectory;

pub use alignment::Alignment;
pub use comparison::{Availability, Comparison, Figures, median};
pub use error::Error;
pub use memory::peak_memory_mb;
pub use relative::RelativeError;
pub use simulated::{CalibrationError, SimulatedRun, declared_calibration};
pub use trajectory::Trajectory;
