//! Why trajectories could not be compared.

use crate::comparison::MIN_POSES;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// Counted from 1.
    #[error("pose {0} is not finite, is absurdly far away, or has a zero quaternion")]
    InvalidPose(usize),
    #[error("the estimate has {0} poses, and at least {MIN_POSES} are needed")]
    TooFewPoses(usize),
    #[error(
        "the truth covers the times of only {0} of the estimate's poses, and at least {MIN_POSES} \
         are needed; are both on the same clock?"
    )]
    NoOverlap(usize),
    /// Counted from 1.
    #[error("covariance {0} is not finite and positive definite")]
    InvalidCovariance(usize),
    #[error(
        "only {0} covariances have both an estimated and a true pose, and at least {MIN_POSES} \
         are needed"
    )]
    TooFewCovariances(usize),
    #[error("the plot could not be drawn: {0}")]
    Plot(String),
}
