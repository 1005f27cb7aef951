//! An extended Kalman filter over the keyframes: the MSCKF, with some landmarks in its state
//! and first-estimate Jacobians, as in OpenVINS (Geneva et al., 2020).
//!
//! ```text
//! propagate  δx₁ = −B⁻¹ (A δx₀ + C δr + e)     from the inertial error's rows
//! project    Nᵀ (H δx + F δf + e) ~ N(0, I)    with Nᵀ F = 0, so the point f drops out
//! ```
//!
//! The state holds the estimates: each keyframe is a clone of the pose, and each of its landmarks
//! a track. The filter holds the covariance of their errors, and uses every observation once.

mod chart;
mod clones;
mod covariance;
mod gate;
mod hand_over;
mod kernel;
mod landmarks;
mod null_space;
mod propagation;
mod rows;
mod tracks;
mod variables;

use nalgebra::{SMatrix, SVector};

use self::covariance::Covariance;
use self::gate::Gate;
use self::landmarks::StateLandmark;
use self::null_space::NullSpace;
use self::rows::{PoseClone, Rows};
use self::tracks::Waiting;
use self::variables::{Variables, run};
use super::interface::{Backend, Singular};
use crate::geometry::{Rigid, Vec3, so3};
use crate::inertial::{ImuHistory, RESPONSE_SIZE};
use crate::odometry::models::GAINS;
use crate::odometry::state::{MAX_SIGHTLINES, Marginals, Posterior, State};
use crate::odometry::{CalibrationEstimate, RigSigmas};
use crate::vision::REFINDING_KEYFRAMES;

/// The most landmarks in the state. The cost of an update grows with the cube of their number.
const MAX_LANDMARKS: usize = 25;

/// How the filter holds a landmark in its state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LandmarkForm {
    /// A bearing and an inverse depth, which move with a recent keyframe.
    #[default]
    AnchoredInverseDepth,
    /// A position, which moves with a recent keyframe.
    AnchoredPosition,
    /// A bearing and an inverse depth from a fixed place in the world.
    GlobalInverseDepth,
    /// A position in the world.
    GlobalPosition,
}

pub struct Filter {
    form: LandmarkForm,
    max_landmarks: usize,
    /// Keyframes that a track may be missing from before it counts as ended.
    patience: usize,
    variables: Variables,

    covariance: Covariance,
    /// One for each of the window's keyframes.
    clones: Vec<PoseClone>,
    /// The first estimate of the newest keyframe's velocity.
    first_velocity: Vec3,
    landmarks: Vec<StateLandmark>,

    null_space: NullSpace,
    gate: Gate,
    rows: Vec<Rows>,
    waiting: Vec<Waiting>,
    /// The step in the order of the state's layout.
    state_step: Vec<f64>,
}

impl Filter {
    /// With no `form` the filter is structureless.
    pub fn new(state: &State, form: Option<LandmarkForm>, given: &CalibrationEstimate) -> Self {
        let has_g_sensitivity = given.response_sigmas[GAINS..].iter().any(|&sigma| sigma > 0.0);
        let variables = Variables {
            layout: state.layout,
            has_second: given.second.is_some(),
            has_g_sensitivity,
        };
        let (max_landmarks, patience) = match form {
            Some(_) => (MAX_LANDMARKS, 0),
            None => (0, REFINDING_KEYFRAMES - 1),
        };
        let max_pairs = 2 * state.layout.keyframes + MAX_SIGHTLINES + 1;
        Self {
            form: form.unwrap_or_default(),
            max_landmarks,
            patience,
            variables,
            covariance: Covariance::new(variables.landmark(max_landmarks)),
            clones: Vec::with_capacity(state.layout.keyframes),
            first_velocity: Vec3::zeros(),
            landmarks: Vec::with_capacity(max_landmarks),
            null_space: NullSpace::new(variables.g_sensitivity()),
            gate: Gate::new(max_pairs),
            rows: Vec::with_capacity(max_pairs),
            waiting: Vec::with_capacity(state.landmarks.capacity()),
            state_step: vec![0.0; state.layout.error()],
        }
    }

    /// Moves every estimate by the error's mean, which is then zero.
    fn correct(&mut self, state: &mut State) -> Result<(), Singular> {
        self.covariance.settle();
        let (variables, newest) = (self.variables, self.clones.len() - 1);
        let step = &self.covariance.step[..variables.landmark(self.landmarks.len())];
        if !step.iter().all(|change| change.is_finite()) {
            return Err(Singular);
        }
        if variables.has_g_sensitivity {
            let change = |k: usize| {
                k.checked_sub(GAINS).map_or(0.0, |k| step[variables.g_sensitivity() + k])
            };
            state.response.adjust(&SVector::<f64, RESPONSE_SIZE>::from_fn(|k, _| change(k)));
        }
        if variables.has_second {
            state.adjust_second(&run(variables.second()).map(|k| step[k]));
        }
        self.correct_landmarks(state);
        self.state_step.fill(0.0);
        for (variable, change) in self.covariance.step[..variables.second()].iter().enumerate() {
            self.state_step[variables.in_layout(variable, newest)] = *change;
        }
        state.apply_step(&self.state_step);
        self.covariance.step.fill(0.0);
        Ok(())
    }
}

impl Backend for Filter {
    fn slide(&mut self, state: &mut State, imu: &ImuHistory) {
        self.judge_newest(state);
        self.make_room(state);
        state.refresh_keyframes(imu);
    }

    /// Propagates, then updates.
    fn solve(&mut self, state: &mut State, _: &ImuHistory) -> Result<(), Singular> {
        self.propagate(state)?;

        state.prepare_viewpoints();
        self.drop_lost_landmarks(state);
        let established = self.landmarks.len();
        self.spend_tracks(state);
        self.observe_landmarks(state, established);
        self.null_space.drain_into(&mut self.covariance);
        self.correct(state)?;
        self.refit_tracks(state);
        state.allow_for_focusing(state.keyframes.len() - 1, self);
        state.learn_lens(self);
        Ok(())
    }

    fn marginals(&mut self, state: &State) -> Marginals {
        Marginals::new(self, &state.keyframes, state.layout)
    }

    fn move_world(&mut self, new_from_old: &Rigid) {
        let poses = (0..self.clones.len()).map(|keyframe| self.variables.pose(keyframe));
        let turn = so3::matrix(&new_from_old.rotation);
        for first in poses.flat_map(|pose| [pose, pose + 3]).chain([Variables::VELOCITY]) {
            self.covariance.transform::<3, 3>(run(first), &turn, run(first), &SMatrix::zeros());
        }
        for PoseClone { first_position, .. } in &mut self.clones {
            *first_position = new_from_old.transform_point(&(*first_position).into()).coords;
        }
        self.first_velocity = turn * self.first_velocity;
        self.landmarks.iter_mut().for_each(|landmark| landmark.move_world(new_from_old));
    }

    fn refine_calibration(&mut self, state: &State, calibration: &mut CalibrationEstimate) {
        let sigma = |variable| self.covariance.get(variable, variable).sqrt();
        if let Some((_, sigmas)) = &mut calibration.second {
            let learnt = RigSigmas::from_array(run(self.variables.second()).map(sigma));
            *sigmas = if learnt == RigSigmas::default() { *sigmas } else { learnt };
        }
        calibration.response = state.response;
        for (learnt, variable) in
            calibration.response_sigmas.iter_mut().zip(self.variables.response())
        {
            *learnt = sigma(variable);
        }
    }
}

impl Posterior for Filter {
    const MARGIN: f64 = 1.0;

    fn variance(&mut self, terms: &[(usize, f64)]) -> f64 {
        let own = || terms.iter().map(|&(variable, weight)| (self.variables.of(variable), weight));
        own()
            .flat_map(|a| own().map(move |b| (a, b)))
            .map(|(a, b)| a.1 * b.1 * self.covariance.get(a.0, b.0))
            .sum()
    }

    fn covariance<const N: usize>(&mut self, variables: [usize; N]) -> SMatrix<f64, N, N> {
        let own = variables.map(|variable| self.variables.of(variable));
        SMatrix::from_fn(|a, b| self.covariance.get(own[a], own[b]))
    }
}
