//! What a frame's tracks say of its pose, with the landmarks held fixed.

use arrayvec::ArrayVec;
use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use nalgebra::{Matrix3x2, SMatrix, SVector};

use super::Tracks;
use super::models::{Batch, POSE_SIZE, Viewpoint, cauchy_growth, observed_sigma};
use super::state::{Landmark, State};
use crate::geometry::LANES;
use crate::vision::Feature;

/// A landmark has no more say in the position than one this many times nearer than is typical.
/// Otherwise a single false match, which puts a point just before the lens, outvotes all others.
const MAX_LEVERAGE: f64 = 3.0;
/// A track agrees with the pose when its error is within this many sigmas.
const INLIER_SIGMAS: f32 = 4.0;
/// A track on a moving object seldom fits a fixed point for this many keyframes.
const ESTABLISHED_VIEWS: usize = 4;
/// In a turn, those are all on one side. So this many count towards covering the image.
const COVERING_VIEWS: usize = 3;
/// Tracks are unanimous if this many established ones agree, and this share of them, with corners
/// in this many of the image's sixteenths. Fewer may be on a moving object.
const MIN_UNANIMOUS_TRACKS: usize = 20;
const MIN_UNANIMOUS_SHARE: f64 = 0.9;
const MIN_UNANIMOUS_CELLS: u32 = 7;

/// How a frame's tracks agree with its pose.
#[derive(Clone, Copy, Debug, Default)]
pub struct Support {
    pub inliers: usize,
    /// Of the tracks that have proved to be on the scene: how many there are, and how many agree.
    established: usize,
    established_inliers: usize,
    /// A bit for each cell of a grid over the image in which a corner of known depth agrees.
    cells: u16,
}

impl Support {
    /// Whether most of the tracks that have proved good now disagree with the pose.
    pub fn is_refuted(&self) -> bool {
        self.established >= MIN_UNANIMOUS_TRACKS && 4 * self.established_inliers < self.established
    }

    /// Whether the tracks agree with each other all over the image, as those on a person do not.
    pub fn is_unanimous(&self) -> bool {
        self.established_inliers >= MIN_UNANIMOUS_TRACKS
            && self.established_inliers as f64 >= MIN_UNANIMOUS_SHARE * self.established as f64
            && self.cells.count_ones() >= MIN_UNANIMOUS_CELLS
    }

    fn count(&mut self, feature: &Feature, landmark: &Landmark, agrees: bool, state: &State) {
        let has_views = |count| landmark.resolved && landmark.observations.len() >= count;
        let is_established = has_views(ESTABLISHED_VIEWS);
        self.inliers += usize::from(agrees);
        self.established += usize::from(is_established);
        self.established_inliers += usize::from(is_established && agrees);
        if has_views(COVERING_VIEWS) && agrees && feature.edge_normal.is_none() {
            let cell = |at: f64, size: usize| ((4.0 * at / size as f64) as u32).min(3);
            let (camera, pixel) = (&state.rig.camera, feature.pixel);
            self.cells |= 1 << (4 * cell(pixel.y, camera.height) + cell(pixel.x, camera.width));
        }
    }
}

#[derive(Default)]
pub struct PoseEquations {
    pub information: SMatrix<f64, POSE_SIZE, POSE_SIZE>,
    pub gradient: SVector<f64, POSE_SIZE>,
    pub support: Support,
}

impl PoseEquations {
    /// The robust loss is `leniency` times as wide as usual.
    pub fn new(viewpoint: &Viewpoint, tracks: &Tracks, state: &State, leniency: f64) -> Self {
        dispatch!(Level::new(), simd => Self::sum(simd, viewpoint, tracks, state, leniency as f32))
    }

    #[inline(always)]
    fn sum<S: Simd>(
        simd: S,
        viewpoint: &Viewpoint,
        tracks: &Tracks,
        state: &State,
        leniency: f32,
    ) -> Self {
        let (mut equations, scale) = (Self::default(), state.pixel_noise.effective_scale());
        let max_shift_px = MAX_LEVERAGE * state.mean_inverse_distance * state.rig.camera.focal();
        let zero = f32x8::splat(simd, 0.0);
        // The upper triangle of the information, with the gradient as a last column.
        let mut sums = [[zero; POSE_SIZE + 1]; POSE_SIZE];
        let mut known = state
            .landmarks_of(&tracks.features)
            .filter(|(_, landmark)| !landmark.is_unproven(state.mean_inverse_distance));
        let mut batch = Batch::default();
        loop {
            let members: ArrayVec<_, LANES> = known.by_ref().take(LANES).collect();
            if members.is_empty() {
                break;
            }
            let (mut variance, mut depth_variance) = (zero + 1.0, zero);
            batch.clear();
            for (lane, (feature, landmark)) in members.iter().enumerate() {
                batch.push(
                    viewpoint,
                    (&landmark.point, &Matrix3x2::zeros()),
                    &feature.pixel,
                    feature.edge_normal,
                );
                variance[lane] = (observed_sigma(feature) * scale).powi(2) as f32;
                depth_variance[lane] = landmark.variance as f32;
            }
            let ([u, v], holds) = batch.linearize(simd, viewpoint);

            // An uncertain depth blurs the landmark along its epipolar line.
            let (along_u, along_v) = (u.by_point[2], v.by_point[2]);
            let (blur_u, blur_v) =
                (depth_variance * along_u * along_u, depth_variance * along_v * along_v);
            let inverse = 1.0 / (variance * (variance + blur_u + blur_v));
            let (uu, vv) = ((variance + blur_v) * inverse, (variance + blur_u) * inverse);
            let uv = -depth_variance * along_u * along_v * inverse;
            let chi_squared =
                u.error * (uu * u.error + uv * v.error * 2.0) + vv * v.error * v.error;
            let mut leverage = zero;
            for k in 3..6 {
                leverage += u.by_pose[k] * u.by_pose[k] + v.by_pose[k] * v.by_pose[k];
            }
            let restraint = (max_shift_px.powi(2) as f32 / leverage).min(1.0);
            let weight =
                holds.select(restraint / cauchy_growth(chi_squared * leniency.powi(-2)), zero);
            for (a, sums) in sums.iter_mut().enumerate() {
                let by_u = (uu * u.by_pose[a] + uv * v.by_pose[a]) * weight;
                let by_v = (uv * u.by_pose[a] + vv * v.by_pose[a]) * weight;
                for (b, sum) in sums[..POSE_SIZE].iter_mut().enumerate().skip(a) {
                    *sum = by_u.mul_add(u.by_pose[b], by_v.mul_add(v.by_pose[b], *sum));
                }
                sums[POSE_SIZE] += by_u * u.error + by_v * v.error;
            }
            let holds = holds.to_bitmask();
            for (lane, (feature, landmark)) in
                members.iter().enumerate().filter(|(lane, _)| holds >> lane & 1 == 1)
            {
                equations.support.count(
                    feature,
                    landmark,
                    chi_squared[lane] < INLIER_SIGMAS.powi(2),
                    state,
                );
            }
        }
        for (a, sums) in sums.iter().enumerate() {
            for (b, sum) in sums[..POSE_SIZE].iter().enumerate().skip(a) {
                equations.information[(a, b)] = sum.reduce_sum().into();
            }
            equations.gradient[a] = sums[POSE_SIZE].reduce_sum().into();
        }
        equations.information.fill_lower_triangle_with_upper_triangle();
        equations
    }
}
