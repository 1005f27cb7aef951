//! Adds landmarks to the linear system and eliminates each on its own, by its Schur complement.
//!
//! That equals projecting its observations onto the left null space of their Jacobian by the
//! point. Only a 3 x 3 block is inverted, and the cost is linear in the landmarks.

use arrayvec::ArrayVec;
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use nalgebra::Matrix3x2;

use super::eliminated::{BATCH, Coupling, ERROR, Eliminated, SHARED, SHARED_BLOCKS};
use super::normal_equations::NormalEquations;
use super::rows::{POINT_BLOCK, Row, RowBuffer};
use super::tiles::TILE;
use crate::geometry::Vec3;
use crate::odometry::models::{POSE_SIZE, PixelNoise, Reprojection, Viewpoint, cauchy};
use crate::odometry::state::{FixedView, Landmark, Layout, Observation, State};

/// A well measured landmark's guess keeps this weight, which ties the scene's depth to it.
const MIN_GUESS_WEIGHT: f64 = 0.02;
/// Inverse distances differ by about this share, so a landmark that is known better says no more
/// of their mean. And the mean is held to within this share.
const SCENE_RELIEF: f64 = 0.3;
const MEAN_SIGMA: f64 = 0.02;
/// In m². No observation outweighs this hold on an inverse distance.
const HOLDING_INFORMATION: f64 = 1e12;

/// What is added of a landmark.
#[derive(Clone, Copy)]
pub enum Share {
    Whole,
    /// What may enter the prior: the first observations, and the map's views but not the basis's.
    Oldest(usize),
}

/// A landmark's share.
struct Part<'a> {
    index: usize,
    landmark: &'a Landmark,
    /// Never empty.
    observations: &'a [Observation],
    with_basis: bool,
}

pub struct Schur {
    layout: Layout,
    rows: RowBuffer,
    coupling: Coupling,
    eliminated: Eliminated,
    level: Level,
}

/// A robust cost, and the part of it that the landmarks would save by moving alone.
#[derive(Default)]
pub struct LandmarkCost {
    pub total: f64,
    pub own_saving: f64,
}

/// What all landmarks of one linearisation share.
pub struct Context<'a> {
    pub viewpoints: &'a [[Viewpoint; 2]],
    pub noise: PixelNoise,
    /// How far an inverse distance may be from its guess.
    pub prior_sigma: f64,
    /// The guess is the scene's mean, which is a variable.
    pub depth_is_estimated: bool,
    /// No inverse distance may change.
    pub holds_depths: bool,
}

impl Schur {
    pub fn new(layout: Layout, max_landmarks: usize) -> Self {
        Self {
            layout,
            // Both cameras of every keyframe, and a guess.
            rows: RowBuffer::new(layout, BATCH * (2 * layout.keyframes + 1)),
            coupling: Coupling::new(),
            eliminated: Eliminated::new(layout, max_landmarks),
            level: Level::new(),
        }
    }

    /// Adds what `share` picks of each landmark to `system`.
    pub fn add(
        &mut self,
        system: &mut NormalEquations,
        landmarks: &[Landmark],
        context: &Context,
        share: impl Fn(&Landmark) -> Option<Share>,
    ) -> LandmarkCost {
        self.eliminated.clear();
        let mut cost = LandmarkCost::default();
        let mut parts = landmarks.iter().enumerate().filter_map(|(index, landmark)| {
            let share = share(landmark).filter(|_| !landmark.is_unproven(context.prior_sigma))?;
            Part::new(index, landmark, share)
        });
        loop {
            let parts: ArrayVec<_, BATCH> = parts.by_ref().take(BATCH).collect();
            if parts.is_empty() {
                break;
            }
            self.eliminate(&parts, context, &mut cost);
        }
        cost.total += self.rows.drain_into(system, self.layout);
        dispatch!(self.level, simd => self.eliminated.subtract_from(simd, system));
        cost
    }

    /// Right after [`Self::add`]: holds the scene's mean inverse distance to the mean of those of
    /// the landmarks. Their guesses alone are so loose that a solve could shrink the IMU's errors
    /// just by changing the unit that they are in.
    pub fn tie_mean_to_landmarks(&self, system: &mut NormalEquations, state: &State) {
        let mean = state.mean_inverse_distance;
        let terms = self.eliminated.variances().map(|(index, variance)| {
            let own = state.landmarks[index].point.inverse_distance;
            let weight = 1.0 / (variance / (mean * mean) + SCENE_RELIEF.powi(2));
            (own, variance, weight, log_likeness(own, mean))
        });
        let (mut total, mut error, mut by_mean, mut variance) = (0.0, 0.0, 0.0, f64::EPSILON);
        for (own, own_variance, weight, (likeness, slope)) in terms.clone() {
            (total, error) = (total + weight, error + weight * likeness);
            by_mean -= weight * slope * own;
            variance += (weight * slope).powi(2) * own_variance;
        }
        let weights = terms.map(|(.., weight, (_, slope))| weight * slope);
        let row = self.eliminated.inverse_distance_row(self.level, weights);
        let own = [(self.layout.scene_depth(), by_mean), (self.layout.error(), error)];
        system.add_long_row(row.chain(own), (variance + (total * MEAN_SIGMA).powi(2)).sqrt());
    }

    /// Gives `take` each landmark's index, the step that goes with the other variables' `step`, and
    /// the variance of its inverse distance.
    pub fn back_substitute(&self, step: &[f64], take: impl FnMut(usize, Vec3, f64)) {
        dispatch!(self.level, simd => self.eliminated.back_substitute(simd, step, take));
    }

    fn eliminate(&mut self, parts: &[Part], context: &Context, cost: &mut LandmarkCost) {
        let Self { rows, coupling, eliminated, level, .. } = self;
        let (first, last) = parts
            .iter()
            .map(Part::keyframes)
            .fold((usize::MAX, 0), |all, own| (all.0.min(own.0), all.1.max(own.1)));
        eliminated.begin_batch(first, last);
        let mut ends = [0; BATCH];
        dispatch!(*level, simd => {
            for (part, end) in parts.iter().zip(&mut ends) {
                let (point, tangents) = (&part.landmark.point, part.landmark.point.tangents());
                for seen in part.observations {
                    rows.observe(simd, seen, (point, &tangents), context.viewpoints, context.noise);
                }
                if let Some(guess) = Guess::new(part, &tangents, context) {
                    let keyframe = part.observations[0].keyframe;
                    rows.guess(simd, keyframe, &guess.row, guess.by_scene_depth, guess.weight);
                    cost.total += guess.loss;
                }
                *end = rows.len();
            }
            let (rows, mut start) = (rows.finish(simd, context.viewpoints, context.noise), 0);
            for (part, end) in parts.iter().zip(ends) {
                part.couple(simd, &rows[std::mem::replace(&mut start, end)..end], coupling);
                cost.total += part.couple_fixed_views(coupling);
                if context.holds_depths {
                    coupling.information.m33 += HOLDING_INFORMATION;
                }
                cost.own_saving += eliminated.push(simd, part.index, coupling);
            }
        });
    }
}

impl<'a> Part<'a> {
    /// `None` if it has too few views to say anything.
    fn new(index: usize, landmark: &'a Landmark, share: Share) -> Option<Self> {
        let (observations, with_basis) = match share {
            Share::Whole => (&landmark.observations[..], true),
            Share::Oldest(count) => (&landmark.observations[..count], false),
        };
        let part = Self { index, landmark, observations, with_basis };
        (!observations.is_empty() && observations.len() + part.fixed_views().count() > 1)
            .then_some(part)
    }

    /// The first and the last that see it.
    #[inline(always)]
    fn keyframes(&self) -> (usize, usize) {
        (self.observations[0].keyframe, self.observations[self.observations.len() - 1].keyframe)
    }

    fn fixed_views(&self) -> impl Iterator<Item = &FixedView> {
        self.landmark
            .fixed_views
            .iter()
            .filter(|view| self.with_basis || view.slides_left.is_none())
    }

    /// Sums the products of the Jacobian by the point with `rows`: the observations', then the guess's.
    #[inline(always)]
    fn couple<S: Simd>(&self, simd: S, rows: &[[Row; 2]], coupling: &mut Coupling) {
        let (first, last) = self.keyframes();
        coupling.begin(first, last);
        let mut sums = [[f64x8::splat(simd, 0.0); POINT_BLOCK + 1]; 3];
        for (seen, [u, v]) in self.observations.iter().chain([&self.observations[0]]).zip(rows) {
            for (axis, sums) in sums.iter_mut().enumerate() {
                let (by_u, by_v) = (u[POINT_BLOCK][axis], v[POINT_BLOCK][axis]);
                for block in (0..SHARED_BLOCKS).chain([POINT_BLOCK]) {
                    let (u, v) = (
                        f64x8::load_array_ref(simd, &u[block]),
                        f64x8::load_array_ref(simd, &v[block]),
                    );
                    sums[block] = u.mul_add(by_u, v.mul_add(by_v, sums[block]));
                }
                let own = &mut coupling.by_poses[axis].as_flattened_mut()
                    [seen.keyframe * POSE_SIZE..][..POSE_SIZE];
                let (u, v) = (&u.as_flattened()[SHARED..], &v.as_flattened()[SHARED..]);
                for k in 0..POSE_SIZE {
                    own[k] += by_u * u[k] + by_v * v[k];
                }
            }
        }
        // The last shared block ends in columns of the poses.
        let is_shared = f64x8::from_fn(simd, |lane| f64::from(lane < SHARED % TILE));
        for (axis, sums) in sums.iter_mut().enumerate() {
            sums[SHARED_BLOCKS - 1] *= is_shared;
            for (sum, out) in sums.iter().zip(&mut coupling.by_shared[axis]) {
                sum.store_array(out);
            }
            (0..3).for_each(|other| coupling.information[(axis, other)] = sums[POINT_BLOCK][other]);
        }
    }

    /// Returns their cost.
    #[inline(always)]
    fn couple_fixed_views(&self, coupling: &mut Coupling) -> f64 {
        let mut cost = 0.0;
        for view in self.fixed_views() {
            let Some((error, by_point)) = view.sightline.linearize(&self.landmark.point) else {
                continue;
            };
            let (loss, weight) = cauchy(error.norm_squared());
            coupling.information += by_point.tr_mul(&by_point) * weight;
            for (axis, row) in coupling.by_shared.iter_mut().enumerate() {
                row.as_flattened_mut()[ERROR] += by_point.column(axis).dot(&error) * weight;
            }
            cost += loss;
        }
        cost
    }
}

/// A bounded likeness of `ln(own / mean)`, which no change of scale moves, and its slope by `own`.
#[inline(always)]
fn log_likeness(own: f64, mean: f64) -> (f64, f64) {
    (2.0 * (own - mean) / (own + mean), 4.0 * mean / (own + mean).powi(2))
}

/// The weak prior on a landmark's inverse distance.
struct Guess {
    row: Reprojection,
    by_scene_depth: f64,
    weight: f64,
    loss: f64,
}

impl Guess {
    /// `None` for a landmark that needs none.
    #[inline(always)]
    fn new(part: &Part, tangents: &Matrix3x2<f64>, context: &Context) -> Option<Self> {
        let (landmark, mean) = (part.landmark, context.prior_sigma);
        if !context.depth_is_estimated && landmark.is_measured(mean) {
            return None;
        }
        let viewpoint = &context.viewpoints[part.observations[0].keyframe][0];
        let mut row = viewpoint.inverse_distance(&landmark.point, tangents);
        let (own, mut by_scene_depth, mut need) = (row.error.x, 0.0, 1.0);
        if context.depth_is_estimated {
            let (likeness, slope) = log_likeness(own, mean);
            let slope = slope * mean;
            (row.by_pose, row.by_rig) = (row.by_pose * slope, row.by_rig * slope);
            (row.by_point, by_scene_depth) = (row.by_point * slope, -own * slope);
            // At full weight, the guesses of measured landmarks would flatten the scene.
            need = (landmark.variance / (mean * mean)).clamp(MIN_GUESS_WEIGHT, 1.0);
            row.error.x = likeness * mean;
        } else {
            row.error.x -= landmark.guess;
        }
        // A wrong track can fit a wild depth, whose pull on the scale would outweigh the IMU.
        let (loss, weight) = cauchy((row.error.x / mean).powi(2));
        Some(Self { row, by_scene_depth, weight: need * weight / (mean * mean), loss: need * loss })
    }
}
