//! Why a call was refused.

/// Why a call was refused. The session stays usable after any of them.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or a calibration value is out of range.
    #[error("{field} must be {requirement}")]
    InvalidConfig {
        /// The value at fault.
        field: &'static str,
        /// What it has to be.
        requirement: &'static str,
    },
}
