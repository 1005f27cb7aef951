//! The depth reversal. With little parallax, a scene turned inside out and a camera that moves the
//! other way explain the images almost as well as the truth does, and Gauss-Newton cannot cross from
//! one to the other. So a start tries its mirror image now and then, and keeps what fits better.

use super::Optimizer;
use crate::inertial::{ImuHistory, Response};
use crate::odometry::backend::interface::Singular;
use crate::odometry::models::{PixelNoise, Point, Rig};
use crate::odometry::state::{Keyframe, State};

/// Steps with the reversed depths held, and then with them free.
const HELD_STEPS: usize = 2;
const FREE_STEPS: usize = 3;
/// It is tried on so few landmarks that they have about this many views, which bounds the time.
const MAX_VIEWS: usize = 1000;
/// The mirror image must save this much chi-square.
const MIN_SAVING: f64 = 5.0;

/// The estimates to go back to.
pub struct Checkpoint {
    keyframes: Vec<Keyframe>,
    /// With the variance of its inverse distance, and whether that has been measured.
    landmarks: Vec<(Point, f64, bool)>,
    calibration: Option<(Rig, Response, f64)>,
    mean_inverse_distance: f64,
}

impl Checkpoint {
    pub fn new(state: &State) -> Self {
        Self {
            keyframes: Vec::with_capacity(state.keyframes.capacity()),
            landmarks: Vec::with_capacity(state.landmarks.capacity()),
            calibration: None,
            mean_inverse_distance: 0.0,
        }
    }

    fn save(&mut self, state: &State) {
        self.keyframes.clone_from(&state.keyframes);
        self.landmarks.clear();
        self.landmarks
            .extend(state.landmarks.iter().map(|it| (it.point, it.variance, it.resolved)));
        self.calibration = Some((state.rig, state.response, state.clock_drift));
        self.mean_inverse_distance = state.mean_inverse_distance;
    }

    fn restore(&self, state: &mut State) {
        state.keyframes.clone_from(&self.keyframes);
        for (landmark, saved) in state.landmarks.iter_mut().zip(&self.landmarks) {
            (landmark.point, landmark.variance, landmark.resolved) = *saved;
        }
        if let Some(calibration) = self.calibration {
            (state.rig, state.response, state.clock_drift) = calibration;
        }
        state.mean_inverse_distance = self.mean_inverse_distance;
    }
}

impl Optimizer {
    /// Only while marginalisation is delayed. True if the mirror image was better.
    pub(super) fn try_mirror_image(&mut self, state: &mut State, imu: &ImuHistory) -> bool {
        let views: usize = state.landmarks.iter().map(|it| it.observations.len()).sum();
        let stride = views.div_ceil(MAX_VIEWS).max(1);
        let set_aside = state.landmarks.thin_out(stride);
        let is_better = self.adopt_if_better(state, imu);
        state.landmarks.bring_back(set_aside);
        if is_better && stride > 1 {
            state.triangulate(|_| true);
        }
        is_better
    }

    fn adopt_if_better(&mut self, state: &mut State, imu: &ImuHistory) -> bool {
        let (noise, cost) = (state.pixel_noise, self.cost_afresh(state, imu));
        self.checkpoint.save(state);
        let mirrored = self.solve_mirror_image(state, noise, imu);
        let is_better = mirrored.is_ok_and(|mirrored| mirrored < cost - MIN_SAVING);
        if !is_better {
            self.checkpoint.restore(state);
        }
        state.pixel_noise = noise;
        is_better
    }

    fn solve_mirror_image(
        &mut self,
        state: &mut State,
        noise: PixelNoise,
        imu: &ImuHistory,
    ) -> Result<f64, Singular> {
        let mean = state.mean_inverse_distance;
        for landmark in state.landmarks.iter_mut() {
            let own = &mut landmark.point.inverse_distance;
            *own = mean * (mean / *own).clamp(0.1, 3.0);
        }
        state.depth_is_estimated = false;
        let held = (0..HELD_STEPS).try_for_each(|_| {
            state.fit_pixel_noise();
            self.reset_prior(state, imu);
            self.step_with_depths_held(state)
        });
        state.depth_is_estimated = true;
        held?;
        state.fit_pixel_noise();
        self.reset_prior(state, imu);
        self.gauss_newton(state, imu, FREE_STEPS)?;
        state.pixel_noise = noise;
        Ok(self.cost_afresh(state, imu))
    }

    /// The reprojection's cost would be lower for any scene, if its guesses counted unequally.
    fn cost_afresh(&mut self, state: &mut State, imu: &ImuHistory) -> f64 {
        self.reset_prior(state, imu);
        self.linearize(state, false).total
    }
}
