//! After a solve: which tracks do not fit.

use super::{Landmark, State};
use crate::geometry::Vec2;

/// An observation is wrong when it is off by both this many sigmas and this many pixels.
const OUTLIER_SIGMAS: f64 = 5.0;
const OUTLIER_PX: f64 = 0.8;
/// Wrong however noisy the rest is, so that a bad solve cannot excuse itself.
const GROSS_PX: f64 = 4.0;
/// A fixed view that is off by this many of its sigmas was matched wrongly.
const WRONG_MATCH_SIGMAS: f64 = 4.0;
/// A near patch is this many times nearer than the median, and its tracks' RMS distance from their
/// centre is within this share of the image. The ground at one's feet spreads further.
const NEAR_PATCH_RATIO: f64 = 3.0;
const MAX_PATCH_SPREAD: f64 = 0.22;

/// How the newest keyframe's tracks agree with the estimate. New tracks are not counted.
#[derive(Clone, Copy, Debug, Default)]
pub struct InlierCount {
    pub inliers: usize,
    pub outliers: usize,
    /// The median error in the tracker's sigmas, of each track as far as its first outlier.
    pub median_error: Option<f64>,
}

impl State {
    /// Cuts each track where it first goes wrong, and lists those for the tracker to drop.
    pub fn reject_outliers(&mut self) -> InlierCount {
        self.prepare_viewpoints();
        self.rejected.clear();
        self.sample.clear();
        let (newest, mut inliers) = (self.keyframes.len() - 1, 0);
        for landmark in self.landmarks.iter_mut() {
            let (point, views) = (&landmark.point, landmark.observations.len());
            landmark.fixed_views.retain(|view| {
                view.sightline
                    .linearize(point)
                    .is_some_and(|(error, _)| error.norm() < WRONG_MATCH_SIGMAS)
            });
            if views < 2 {
                continue;
            }
            let live = landmark.seen_in(newest).is_some();
            let first_wrong = landmark.observations.iter().position(|seen| {
                let error_px = seen.error_px(&self.viewpoints, point).unwrap_or(f64::INFINITY);
                if views > 2 {
                    self.sample.push(error_px / seen.sigma_px * landmark.unfitting_gain());
                }
                error_px
                    > (OUTLIER_SIGMAS * self.pixel_noise.scale * seen.sigma_px)
                        .clamp(OUTLIER_PX, GROSS_PX)
            });
            if let Some(wrong) = first_wrong.filter(|&wrong| landmark.observations[wrong].is_match)
            {
                // The track itself may be good.
                landmark.observations.remove(wrong);
            } else if let Some(first_wrong) = first_wrong {
                landmark.observations.truncate(first_wrong);
                self.rejected.extend(live.then_some(landmark.id));
            }
            inliers += usize::from(
                live && first_wrong.is_none() && !landmark.is_unproven(self.mean_inverse_distance),
            );
        }
        self.landmarks.retain(|landmark| !landmark.observations.is_empty());
        InlierCount { inliers, outliers: self.rejected.len(), median_error: self.sample_median() }
    }

    /// Before scale is known, a person who walks steadily fits as a still thing close to a fast
    /// camera. So one patch of tracks that seems far nearer than all the rest is dropped.
    pub fn reject_near_patch(&mut self) {
        let newest = self.keyframes.len() - 1;
        let in_view = self
            .landmarks
            .iter()
            .filter(|it| it.observations.len() > 1 && it.seen_in(newest).is_some());
        self.sample.clear();
        self.sample.extend(in_view.map(|landmark| landmark.point.inverse_distance));
        let Some(typical) = self.sample_median() else { return };
        let is_near =
            |landmark: &Landmark| landmark.point.inverse_distance > NEAR_PATCH_RATIO * typical;
        let pixels = self
            .landmarks
            .iter()
            .filter(|it| is_near(it))
            .filter_map(|it| Some(it.seen_in(newest)?.pixel));
        let count = pixels.clone().count() as f64;
        let centre = pixels.clone().sum::<Vec2>() / count;
        let spread_px =
            (pixels.map(|pixel| (pixel - centre).norm_squared()).sum::<f64>() / count).sqrt();
        if spread_px < MAX_PATCH_SPREAD * self.rig.camera.width.max(self.rig.camera.height) as f64 {
            self.rejected.extend(self.landmarks.iter().filter(|it| is_near(it)).map(|it| it.id));
            self.rejected.sort_unstable();
            self.landmarks.retain(|landmark| !is_near(landmark));
        }
    }
}
