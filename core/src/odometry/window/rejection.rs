//! After a solve: how well it fits, and which tracks do not.

use super::Window;
use crate::geometry::median;
use crate::odometry::robust::PixelNoise;

/// An observation is wrong when it is off by both this many sigmas and this many pixels.
const OUTLIER_SIGMAS: f64 = 5.0;
const OUTLIER_PX: f64 = 0.8;
/// Wrong however noisy the rest is, so that a bad solve cannot excuse itself.
const GROSS_PX: f64 = 4.0;
/// A fixed view that is off by this many of its sigmas was matched wrongly.
const WRONG_MATCH_SIGMAS: f64 = 4.0;
/// The share of each solve's noise scale that enters the running one.
const NOISE_ADAPTATION: f64 = 0.3;
/// Fewer values than this make no median worth having.
const MIN_SAMPLE: usize = 10;
/// The typical inverse distance stays between 30 m and 20 cm.
const NEARNESS_RANGE: (f64, f64) = (0.03, 5.0);

/// How the newest keyframe's tracks agree with the estimate. New tracks are not counted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    pub inliers: usize,
    pub outliers: usize,
}

impl Window {
    /// Cuts each track where it first goes wrong, and lists those for the tracker to drop.
    pub fn reject_outliers(&mut self) -> Fit {
        self.prepare_viewpoints();
        self.rejected.clear();
        self.scratch.clear();
        let (newest, mut fit) = (self.keyframes.len() - 1, Fit::default());
        for landmark in &mut self.landmarks {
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
                let error = seen.viewpoint(&self.viewpoints).error(point, &seen.pixel);
                let error_px = error.map_or(f64::INFINITY, |error| error.norm());
                if views > 2 {
                    self.scratch.push(error_px / seen.sigma_px * unfitted(views));
                }
                error_px
                    > (OUTLIER_SIGMAS * self.pixel_noise.scale * seen.sigma_px)
                        .clamp(OUTLIER_PX, GROSS_PX)
            });
            let first_wrong = landmark.is_suspect(self.nearness).then_some(0).or(first_wrong);
            if let Some(wrong) = first_wrong.filter(|&wrong| landmark.observations[wrong].is_match)
            {
                // The track itself may be good.
                landmark.observations.remove(wrong);
            } else if let Some(first_wrong) = first_wrong {
                landmark.observations.truncate(first_wrong);
                self.rejected.extend(live.then_some(landmark.id));
            }
            fit.inliers += usize::from(live && first_wrong.is_none());
        }
        fit.outliers = self.rejected.len();
        if let Some(error) = sample_median(&mut self.scratch) {
            self.pixel_noise.scale +=
                NOISE_ADAPTATION * (PixelNoise::fitting(error).scale - self.pixel_noise.scale);
        }
        self.landmarks.retain(|landmark| !landmark.observations.is_empty());
        self.carry_lone_landmarks();
        self.measure_nearness();
        fit
    }

    /// Sets the noise scale from the errors as they are, and returns their median in pixels.
    /// A solve that starts far off is robust only at the scale of its present errors.
    pub(super) fn fit_pixel_noise(&mut self) -> f64 {
        self.prepare_viewpoints();
        let mut median_of = |in_sigmas: bool| {
            self.scratch.clear();
            for landmark in self.landmarks.iter().filter(|landmark| landmark.observations.len() > 2)
            {
                self.scratch.extend(landmark.observations.iter().filter_map(|seen| {
                    let error_px = seen
                        .viewpoint(&self.viewpoints)
                        .error(&landmark.point, &seen.pixel)?
                        .norm();
                    Some(
                        error_px * unfitted(landmark.observations.len())
                            / if in_sigmas { seen.sigma_px } else { 1.0 },
                    )
                }));
            }
            sample_median(&mut self.scratch)
        };
        self.pixel_noise = PixelNoise::fitting(median_of(true).unwrap_or(1.0));
        let error_px = median_of(false).unwrap_or(f64::INFINITY);
        self.measure_nearness();
        error_px
    }

    /// A landmark seen once takes no part in a solve, and would stay where its keyframe was before.
    fn carry_lone_landmarks(&mut self) {
        for landmark in self.landmarks.iter_mut().filter(|landmark| landmark.fixed_views.is_empty())
        {
            if let [seen] = landmark.observations[..]
                && let Some(ray) = seen.viewpoint(&self.viewpoints).ray(&seen.pixel)
            {
                (landmark.point.origin, landmark.point.direction) = ray;
            }
        }
    }

    fn measure_nearness(&mut self) {
        let newest = self.keyframes.len() - 1;
        let in_view = self
            .landmarks
            .iter()
            .filter(|landmark| landmark.resolved && landmark.seen_in(newest).is_some());
        self.scratch.clear();
        self.scratch.extend(in_view.map(|landmark| landmark.point.inverse_distance));
        if let Some(nearness) = sample_median(&mut self.scratch) {
            self.nearness = nearness.clamp(NEARNESS_RANGE.0, NEARNESS_RANGE.1);
        }
    }
}

/// How much larger a landmark's errors were before its three parameters were fitted to them.
fn unfitted(views: usize) -> f64 {
    (views as f64 / (views as f64 - 1.5)).sqrt()
}

fn sample_median(values: &mut [f64]) -> Option<f64> {
    if values.len() < MIN_SAMPLE { None } else { median(values) }
}
