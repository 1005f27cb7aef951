//! Learns from each solve how the lens moves.

use super::State;
use super::lens_noise::{LensNoise, LensSigmas};
use super::marginals::Posterior;
use super::stabilizer::Shake;
use crate::geometry::Vec2;
use crate::inertial::{ImuHistory, NavState};

/// A lens that shifts less than this, in pixels, is not worth a model.
const MIN_MODELLED_SHIFT_PX: f64 = 0.2;
/// A device that turns slower than this may be on a stand, where any lens stays put.
const MIN_SHAKE_RAD_S: f64 = 0.005;
/// One keyframe raises the shift's sigma by this factor at most, so that a passer-by does not.
const MAX_RISE: f64 = 1.1;

impl State {
    /// Learns from the newest keyframe, for those to come.
    pub fn learn_lens(&mut self, posterior: &mut impl Posterior) {
        self.lens_noise.fade();
        self.learn_shift(self.keyframes.len() - 1, posterior, MAX_RISE);
        self.fit_stabilizer();
    }

    /// Learns from all keyframes, and for all of them. Returns the factor that the sigma moved by.
    pub fn relearn_lens(&mut self, posterior: &mut impl Posterior) -> f64 {
        let before = self.lens_noise.sigmas;
        self.lens_noise.forget_evidence();
        (0..self.keyframes.len())
            .for_each(|index| self.learn_shift(index, posterior, f64::INFINITY));
        let sigmas = self.lens_noise.sigmas;
        self.keyframes
            .iter_mut()
            .for_each(|keyframe| keyframe.lens_sigmas.shift_px = sigmas.shift_px);
        self.fit_stabilizer();
        (sigmas.shift_px / before.shift_px).ln().abs().exp()
    }

    /// Loosens the zoom of the keyframes from `first` on, where the images contradict it. True if
    /// they did.
    pub fn allow_for_focusing(&mut self, first: usize, posterior: &mut impl Posterior) -> bool {
        let mut is_focusing = false;
        for index in first..self.keyframes.len() {
            // Only an IMU and a known scale tell a zoom from a step forwards.
            let can_tell = self.knows_scale && self.keyframes[index].is_felt;
            let Some(term) = self.zoom_term(index).filter(|_| can_tell) else { continue };
            let walk = &mut self.keyframes[index].lens_sigmas.zoom_walk;
            if let Some(looser) = self.lens_noise.focusing_walk(
                *walk,
                term.error,
                term.sigma,
                term.redundancy(posterior),
            ) {
                (*walk, is_focusing) = (looser, true);
            }
        }
        is_focusing
    }

    /// For a rig whose lenses are taken to be fixed.
    pub fn trust_lens(&mut self) {
        self.lens_noise = LensNoise::new(LensSigmas::FIXED);
    }

    fn learn_shift(&mut self, index: usize, posterior: &mut impl Posterior, max_rise: f64) {
        // Only a gyroscope tells a moving lens from a turn.
        let keyframe = &self.keyframes[index];
        if keyframe.is_felt && keyframe.turn_rate() > MIN_SHAKE_RAD_S {
            for term in self.shift_terms(index) {
                self.lens_noise.learn_shift(term.error, term.redundancy(posterior), max_rise);
            }
        }
    }

    /// Whether the images fit only with a lens that shifts.
    pub fn lens_moves(&self) -> bool {
        self.stabilizer.gain().is_some() || self.lens_noise.sigmas.shift_px > MIN_MODELLED_SHIFT_PX
    }

    /// `None` while the lens is seen to stay put.
    pub(super) fn shake(&self, nav: &NavState, imu: &ImuHistory) -> Option<Shake> {
        (self.lens_moves() && !imu.is_guess()).then(|| Shake::new(imu, nav, &self.rig))
    }

    /// Where the stabiliser's model puts the lens at `nav`'s time.
    pub fn expected_shift_px(&self, nav: &NavState, imu: &ImuHistory) -> Vec2 {
        let shake = self.stabilizer.gain().and_then(|_| self.shake(nav, imu));
        shake.map_or(Vec2::zeros(), |shake| {
            self.stabilizer.shift_rad(&shake) * self.rig.camera.focal()
        })
    }

    fn fit_stabilizer(&mut self) {
        let focal = self.rig.camera.focal();
        self.stabilizer
            .fit(self.keyframes.iter().filter_map(|keyframe| keyframe.shift_sample(focal)));
        self.keyframes
            .iter_mut()
            .for_each(|keyframe| keyframe.expect_shift(&self.stabilizer, focal));
    }
}
