//! The back ends, which move the state to fit the measurements: an optimiser and a Kalman filter.
//!
//! Every run begins on the optimiser, as only it can linearise again. A further back end is a
//! folder that implements [`Backend`] and [`Successor`], and a case of [`EstimatorKind`].

mod filter;
mod interface;
mod window;

pub use filter::LandmarkForm;
pub use interface::Backend;
pub use window::WindowSize;

use self::filter::Filter;
use self::window::{Optimizer, Successor};
use super::calibration::CalibrationEstimate;
use super::state::State;
use crate::inertial::ImuHistory;

/// A filter linearises only once, and a start may be a tenth off in scale or know no velocity at
/// all. So the optimiser solves this many keyframes before it hands over.
const WARM_UP_KEYFRAMES: usize = 8;

/// How poses are estimated. All share the front end, the start and the sensors' models.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EstimatorKind {
    /// A sliding-window optimiser, which copes best with vibration and faint texture.
    #[default]
    Window,
    /// A Kalman filter that keeps long tracks in its state: cheaper, with a covariance to trust.
    Filter(LandmarkForm),
    /// That filter with no landmarks in its state. It finds lost tracks again by their descriptors.
    Structureless,
}

/// The optimiser, and the back end that takes over from it, if there is one.
pub struct Backends {
    pub optimizer: Optimizer,
    successor: Option<Box<dyn Successor>>,
    /// Solved since marginalisation began.
    keyframes: usize,
}

impl Backends {
    pub fn new(
        kind: EstimatorKind,
        size: WindowSize,
        state: &State,
        given: &CalibrationEstimate,
    ) -> Self {
        let filter = |form| -> Box<dyn Successor> { Box::new(Filter::new(state, form, given)) };
        let successor = match kind {
            EstimatorKind::Window => None,
            EstimatorKind::Filter(form) => Some(filter(Some(form))),
            EstimatorKind::Structureless => Some(filter(None)),
        };
        Self { optimizer: Optimizer::new(size, state), successor, keyframes: 0 }
    }

    /// Goes back to the optimiser, for a new start.
    pub fn restart(&mut self, state: &mut State, calibration: &CalibrationEstimate) {
        self.optimizer.restart(state, calibration);
        self.keyframes = 0;
    }

    pub fn active(&mut self) -> &mut dyn Backend {
        match &mut self.successor {
            Some(successor) if self.keyframes >= WARM_UP_KEYFRAMES => successor.as_mut(),
            _ => &mut self.optimizer,
        }
    }

    /// Right after a solve. `prior` is the calibration that the run started from.
    pub fn hand_over_if_due(
        &mut self,
        state: &mut State,
        prior: &CalibrationEstimate,
        imu: &ImuHistory,
    ) {
        if state.depth_is_estimated {
            return;
        }
        self.keyframes += 1;
        if let Some(successor) = &mut self.successor
            && self.keyframes == WARM_UP_KEYFRAMES
        {
            successor.take_over(state, &mut self.optimizer, prior, imu);
        }
    }
}
