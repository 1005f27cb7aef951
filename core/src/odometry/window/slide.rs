//! Making room: which keyframe leaves, and what of it is kept in the prior.

use super::landmark::FixedView;
use super::schur::Share;
use super::{Landmark, Window};
use crate::inertial::seconds;
use crate::odometry::RIG_DRIFT;
use crate::odometry::models::Sightline;

/// A keyframe has a baseline when its move shifts a typical landmark by this angle.
const BASELINE_RAD: f64 = 0.015;
/// The most keyframes without a baseline that are kept. More would push out those that have one.
const MAX_WITHOUT_BASELINE: usize = 4;
/// Tracks born together are cut at this many different keyframes, so that scale carries across.
const CUT_STAGGER: u64 = 3;

impl Window {
    /// Marginalises one keyframe if the window is full: the oldest, unless the device is at rest
    /// or only turning, when it is a recent one.
    pub fn slide(&mut self) {
        self.judge_baseline();
        let count = self.keyframes.len();
        let without_baseline =
            self.keyframes.iter().rev().take_while(|keyframe| !keyframe.has_baseline).count();
        if without_baseline >= MAX_WITHOUT_BASELINE && count > MAX_WITHOUT_BASELINE {
            self.marginalize(count - MAX_WITHOUT_BASELINE, count - 1);
        } else if count == self.size.keyframes {
            self.marginalize(0, self.size.mature);
        }
    }

    pub fn judge_baseline(&mut self) {
        let newest = self.keyframes.len() - 1;
        let Some(last) =
            self.keyframes[..newest].iter().rposition(|keyframe| keyframe.has_baseline)
        else {
            return;
        };
        let moved_m = (self.camera_position(newest) - self.camera_position(last)).norm();
        self.keyframes[newest].has_baseline = moved_m * self.nearness > BASELINE_RAD;
    }

    /// Folds into the prior the keyframe `leaving`, its IMU terms, and the landmarks first seen in
    /// it as far as the keyframe `growing`. Older landmarks only lose their observation in it.
    fn marginalize(&mut self, leaving: usize, growing: usize) {
        let to_basis = leaving == 0 && self.size.fixed_basis > 0;
        let folded =
            move |landmark: &Landmark| folded_observations(landmark, leaving, growing, to_basis);
        self.system.copy_from(&self.prior.form);
        self.add_timing_term(leaving);
        self.add_inertial_term(leaving);
        self.add_inertial_term(leaving + 1);
        self.add_landmarks(|landmark| folded(landmark).map(Share::Oldest));
        for variable in self.layout.state(leaving).into_iter().chain([self.layout.lag(leaving)]) {
            self.system.forget(variable, f64::INFINITY);
        }
        self.prior.replace(&self.system, leaving);
        self.let_rig_drift(seconds(
            self.keyframes[leaving + 1].state.time_ns - self.keyframes[leaving].state.time_ns,
        ));

        for index in 0..self.landmarks.len() {
            match folded(&self.landmarks[index]) {
                Some(count) => self.cut_track(index, count),
                None if to_basis => self.extend_basis(index),
                None => {}
            }
        }
        self.remove_keyframe(leaving);
    }

    /// Forgets a keyframe that is not the newest, and what it saw.
    pub fn remove_keyframe(&mut self, leaving: usize) {
        self.keyframes.remove(leaving);
        self.keyframes[leaving].inertial = None;
        self.landmarks.retain_mut(|landmark| {
            landmark.observations.retain(|seen| seen.keyframe != leaving);
            landmark
                .observations
                .iter_mut()
                .filter(|seen| seen.keyframe > leaving)
                .for_each(|seen| seen.keyframe -= 1);
            !landmark.observations.is_empty()
        });
    }

    /// Drops what went into the prior. The rest of the track goes on as a landmark of its own,
    /// which shares the observation at the cut.
    fn cut_track(&mut self, index: usize, folded: usize) {
        let landmark = &mut self.landmarks[index];
        landmark.fixed_views.retain(|view| view.slides_left.is_some());
        let goes_on = folded < landmark.observations.len();
        landmark.observations.drain(..folded - usize::from(goes_on));
        self.recentre(index);
    }

    /// Measures a landmark from the oldest keyframe that sees it.
    pub fn recentre(&mut self, index: usize) {
        let landmark = &self.landmarks[index];
        let Some(first) = landmark.observations.first().map(|seen| seen.keyframe) else { return };
        let origin = self.camera_position(first);
        let landmark = &mut self.landmarks[index];
        landmark.point = landmark.point.seen_from(origin);
        landmark.guess = landmark.point.inverse_distance;
    }

    /// Ages a landmark's views from the fixed basis, and adds that from the oldest keyframe.
    fn extend_basis(&mut self, index: usize) {
        let landmark = &mut self.landmarks[index];
        landmark.fixed_views.retain(|view| {
            view.slides_left.as_mut().is_none_or(|left| {
                *left -= 1;
                *left > 0
            })
        });
        let Some(seen) = landmark.seen_in(0) else { return };
        let Some((eye, direction)) = seen.viewpoint(&self.viewpoints).ray(&seen.pixel) else {
            return;
        };
        let sigma_rad =
            seen.sigma_px * self.pixel_noise.effective_scale() / self.rig.camera.focal();
        let view = FixedView {
            sightline: Sightline { eye, direction, sigma_rad },
            slides_left: Some(self.size.fixed_basis),
        };
        // When the list is full it keeps its oldest views, whose baseline is the longest.
        let _ = landmark.fixed_views.try_push(view);
    }

    /// Clocks and lenses change slowly, so old evidence on them fades.
    fn let_rig_drift(&mut self, elapsed_s: f64) {
        for (index, (drift, sigma)) in RIG_DRIFT.iter().zip(self.rig_sigmas).enumerate() {
            if *drift > 0.0 && sigma > 0.0 {
                self.prior
                    .form
                    .forget(self.layout.time_offset() + index, drift * drift * elapsed_s);
            }
        }
    }
}

/// How many of a landmark's observations go into the prior when the keyframe `leaving` does.
fn folded_observations(
    landmark: &Landmark,
    leaving: usize,
    growing: usize,
    to_basis: bool,
) -> Option<usize> {
    let (first, last) = (landmark.observations.first()?, landmark.observations.last()?);
    if first.keyframe != leaving || (to_basis && last.keyframe >= growing) {
        return None;
    }
    let stagger = if leaving == 0 && last.keyframe >= growing {
        (landmark.id % CUT_STAGGER) as usize
    } else {
        0
    };
    Some(landmark.observations.partition_point(|seen| seen.keyframe < growing - stagger))
}
