//! Taking a step of Gauss-Newton, and taking it back.
//!
//! A step may turn or scale the whole window far more than it deforms it. So each landmark is
//! carried exactly with the camera that saw it first, and only the rest of its step is linear.

use arrayvec::ArrayVec;

use super::Optimizer;
use crate::geometry::{Rigid, Vec3};
use crate::odometry::backend::interface::Singular;
use crate::odometry::models::Point;
use crate::odometry::state::{MAX_KEYFRAMES, State};

/// Beyond this change in the scene's depth, as a share of it, a step is far from linear.
pub const LINEAR_DEPTH_STEP: f64 = 0.05;

/// A landmark before a step, and what the step does to it.
#[derive(Clone, Copy)]
pub struct LandmarkStep {
    index: usize,
    before: Point,
    step: Vec3,
    variance: f64,
}

/// What a step does to one keyframe's camera, to first order.
struct CameraStep {
    before: Rigid,
    turn: Vec3,
    shift: Vec3,
    /// Of inverse distances, as a share of them.
    nearing: f64,
}

impl Optimizer {
    /// Returns the cost that the step should save.
    pub(super) fn find_step(&mut self, state: &State) -> Result<f64, Singular> {
        let saving = self.system.minimize(&mut self.step)?;
        self.landmark_steps.clear();
        self.schur.back_substitute(&self.step, |index, step, variance| {
            let before = state.landmarks[index].point;
            self.landmark_steps.push(LandmarkStep { index, before, step, variance });
        });
        Ok(saving)
    }

    pub(super) fn take_step(&mut self, state: &mut State, share: f64) {
        self.taken.iter_mut().zip(&self.step).for_each(|(taken, step)| *taken = step * share);
        let (mean, gain) =
            (state.mean_inverse_distance, 1.0 + self.taken[state.layout.scene_depth()]);
        let cameras: ArrayVec<_, MAX_KEYFRAMES> = (0..state.keyframes.len())
            .map(|index| CameraStep::new(state, index, &self.taken))
            .collect();
        self.move_states(state);
        let after: ArrayVec<_, MAX_KEYFRAMES> =
            (0..cameras.len()).map(|index| state.world_from_camera(index)).collect();
        for &LandmarkStep { index, before, step, variance } in &self.landmark_steps {
            let landmark = &mut state.landmarks[index];
            let host = landmark.observations[0].keyframe;
            landmark.update(
                &(step * share - cameras[host].carry_linearly(&before)),
                variance,
                mean,
            );
            landmark.point = cameras[host].carry(&landmark.point, &after[host]);
            (landmark.guess, landmark.variance) =
                (landmark.guess * gain, landmark.variance * gain * gain);
        }
        if (gain - 1.0).abs() > LINEAR_DEPTH_STEP {
            state.triangulate(|_| true);
        }
    }

    pub(super) fn undo_step(&mut self, state: &mut State) {
        let depth = state.layout.scene_depth();
        let gain = 1.0 + self.taken[depth];
        self.taken.iter_mut().for_each(|taken| *taken = -*taken);
        state.layout.lengths().chain([depth]).for_each(|length| self.taken[length] /= gain);
        self.move_states(state);
        for &LandmarkStep { index, before, .. } in &self.landmark_steps {
            let landmark = &mut state.landmarks[index];
            (landmark.point, landmark.guess) = (before, landmark.guess / gain);
            landmark.variance /= gain * gain;
        }
    }

    pub(super) fn step_with_depths_held(&mut self, state: &mut State) -> Result<(), Singular> {
        self.linearize(state, true);
        self.find_step(state)?;
        self.taken.copy_from_slice(&self.step);
        self.move_states(state);
        self.landmark_steps.iter().for_each(|it| state.landmarks[it.index].point.adjust(&it.step));
        Ok(())
    }

    /// Moves all but the landmarks by `taken`.
    fn move_states(&mut self, state: &mut State) {
        let (layout, step) = (state.layout, &mut self.taken);
        state.locked_variables().for_each(|locked| step[locked] = 0.0);
        self.prior.follow(step);
        if state.depth_is_estimated {
            self.prior.rescale(step);
            // Lengths were solved for in units of the scene's depth.
            let gain = 1.0 + step[layout.scene_depth()];
            layout.lengths().for_each(|length| step[length] /= gain);
        }
        state.apply_step(step);
    }
}

impl CameraStep {
    fn new(state: &State, keyframe: usize, step: &[f64]) -> Self {
        let (layout, nav) = (state.layout, &state.keyframes[keyframe].nav);
        let at = |first: usize| Vec3::from_column_slice(&step[first..first + 3]);
        let (before, turn) = (state.world_from_camera(keyframe), at(layout.pose(keyframe)));
        let swing = turn.cross(&(before.translation.vector - nav.position));
        Self {
            before,
            turn: turn + nav.rotation * at(layout.mounting()),
            shift: at(layout.position(keyframe)) + swing + nav.rotation * at(layout.lever_arm()),
            nearing: step[layout.scene_depth()],
        }
    }

    /// The step of [`Point::adjust`] that keeps `point` where it is in this camera's image.
    fn carry_linearly(&self, point: &Point) -> Vec3 {
        let ray = point.ray_from(&self.before.translation.vector);
        let moved =
            self.shift * point.inverse_distance + self.turn.cross(&ray) - ray * self.nearing;
        point.tangents().tr_mul(&moved).push(-point.inverse_distance * point.direction.dot(&moved))
    }

    /// The same exactly, for the pose that the camera has `after` the step.
    fn carry(&self, point: &Point, after: &Rigid) -> Point {
        let (turn, gain) = (after.rotation * self.before.rotation.inverse(), 1.0 + self.nearing);
        Point {
            origin: after.translation.vector
                + turn * (point.origin - self.before.translation.vector) / gain,
            direction: (turn * point.direction).normalize(),
            inverse_distance: point.inverse_distance * gain,
        }
    }
}
