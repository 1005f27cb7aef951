//! Gives a new keyframe's keypoints their distances, from the keyframes that follow it.
//!
//! Each starts at the distance of the tracks round it. Wherever its descriptor is found again along
//! the bearing `b` from the pose `(R, t)`, one Kalman update corrects the logarithm of its distance,
//! with the Jacobian `(I − b bᵀ) R X / |R X + t|`. One that is not found again is of no use for
//! recognition either, and is dropped.

use super::map::{Keyframe, MapPoint};
use super::matching::{self, Match};
use super::query::{Keypoint, QueryFrame};
use super::resection::parallax;
use crate::geometry::Vec3;

/// The first distance is the mean of so many tracks', and is this far off, as a share of it.
const NEIGHBOURS: usize = 3;
const FIRST_DEPTH_ERROR: f32 = 0.25;
/// A keypoint is sought until its distance is this sure, or it has been found or missed so often.
const GOOD_DEPTH_ERROR: f32 = 0.025;
const MAX_FINDS: u8 = 4;
const MAX_MISSES: u8 = 2;
/// A view must shrink the error by this factor to be worth a search, but for the first.
const MIN_GAIN: f64 = 1.5;
/// A match that is this many sigmas from the epipolar line is another corner, or has moved.
const MAX_SIGMAS: f64 = 4.0;

/// The filter takes the poses as exact, so a distance is this many times less sure than it says.
pub const SHARED_POSE_MARGIN: f32 = 2.0;

/// How the search for one keypoint has gone.
#[derive(Clone, Copy, Default)]
pub struct DepthFilter {
    finds: u8,
    misses: u8,
}

/// A keypoint's first position and depth error. `None` if the view has no track.
pub fn first_guess(view: &QueryFrame, keypoint: &Keypoint) -> Option<(Vec3, f32)> {
    let gap = |bearing: &Vec3| (bearing - keypoint.bearing).norm_squared();
    let mut near: Vec<_> =
        view.corners.iter().map(|it| (gap(&it.keypoint.bearing), it.distance_m)).collect();
    let count = NEIGHBOURS.min(near.len());
    near.select_nth_unstable_by(count.checked_sub(1)?, |a, b| a.0.total_cmp(&b.0));
    let weighted = near[..count].iter().map(|(gap, distance_m)| ((gap + 1e-6).recip(), distance_m));
    let (total, inverse) = weighted.fold((0.0, 0.0), |sums, (weight, distance_m)| {
        (sums.0 + weight, sums.1 + weight / distance_m)
    });
    Some((keypoint.bearing * total / inverse, FIRST_DEPTH_ERROR))
}

impl DepthFilter {
    pub fn is_confirmed(self) -> bool {
        self.finds > 0 && self.finds >= self.misses
    }

    /// Looks for a point of `keyframe` in `view`, and returns it as it is then known.
    pub fn update(
        &mut self,
        point: &MapPoint,
        keyframe: &Keyframe,
        view: &QueryFrame,
    ) -> Option<MapPoint> {
        if self.finds >= MAX_FINDS
            || self.misses >= MAX_MISSES
            || point.depth_error < GOOD_DEPTH_ERROR
        {
            return None;
        }
        let camera_from_keyframe = view.world_from_camera.inv_mul(&keyframe.world_from_camera);
        let (bearing, jacobian) = parallax(&point.position.cast(), &camera_from_keyframe);
        let (variance, sigma_rad) =
            (f64::from(point.depth_error).powi(2), matching::alignment_sigma_rad(view, point));
        let innovation = variance * jacobian.norm_squared() + sigma_rad.powi(2);
        if self.finds > 0 && innovation < (MIN_GAIN * sigma_rad).powi(2) {
            return None;
        }
        let gain = variance / innovation;
        let fits = |found: &Match| {
            let error = found.bearing - bearing;
            (error - jacobian * (gain * jacobian.dot(&error))).norm() < MAX_SIGMAS * sigma_rad
        };
        let found =
            matching::along_epipolar_line(view, keyframe, point, &camera_from_keyframe)?.find(fits);
        (self.finds, self.misses) =
            (self.finds + u8::from(found.is_some()), self.misses + u8::from(found.is_none()));
        // The parallax is linear in the inverse of the distance.
        let nearing = 1.0 - gain * jacobian.dot(&(found?.bearing - bearing));
        Some(MapPoint {
            position: point.position / nearing.max(0.2) as f32,
            depth_error: ((variance * sigma_rad.powi(2) / innovation).sqrt() / nearing.max(0.2))
                as f32,
            ..*point
        })
    }
}
