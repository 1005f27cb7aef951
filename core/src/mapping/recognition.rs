//! Decides from the fixes whether the window agrees with the map, or must be corrected.
//!
//! A false loop closure is the worst thing that a map can do. So a correction is made only if the
//! drift is plausible, successive keyframes agree on it, and it rests on more than one flat poster
//! could show.

use super::fix::{Fix, Surroundings};
use super::ids::SubmapId;
use super::map::Keyframe;
use super::search::{POSTER_SPACING_M, Search};
use crate::geometry::{Mat3, Rigid, Vec3};

/// Offsets within this, and the fix's own error, are absorbed smoothly through sightlines.
const SMOOTH_M: f64 = 0.05;
const SMOOTH_RAD: f64 = 0.02;
/// The window takes up a loop's offset in one step, being so unsure by then. So less is hidden.
const SMOOTH_LOOP_M: f64 = 0.015;
/// How many sigmas of a fix's error are allowed for.
const SIGMAS: f64 = 3.0;
/// A fix that is less sure than this cannot overrule odometry. It can still find another submap,
/// which odometry knows nothing of.
const MAX_SIGMA_M: f64 = 0.015;
const MAX_LOST_SIGMA_M: f64 = 0.05;
/// The keyframes that must agree on a move, and how many in a row may fail to.
const CONFIRMATIONS: u32 = 2;
const MAX_MISSES: u32 = 3;
/// Over those keyframes, this share of the old views must be confirmed.
const MIN_AGREEMENT: f64 = 0.8;
/// The standard deviation of the points of a poster of 1.7 m, along it and through it.
const BREADTH_M: f64 = 0.5;
const RELIEF_M: f64 = 0.03;
/// A poster hangs within the angle of this sine of upright.
const MAX_LEAN: f64 = 0.3;
/// Points whose depth is less sure than this share say nothing of a shape.
const MAX_DEPTH_ERROR: f32 = 0.1;
/// A start's own motion is only roughly known, so its keyframes agree within this much.
const PROVISIONAL_M: f64 = 0.25;

/// A move that has been seen, and awaits confirmation.
struct Hypothesis {
    submap: SubmapId,
    map_from_window: Rigid,
    support: u32,
    misses: u32,
    total_agreement: f64,
    moments: PointMoments,
}

#[derive(Default)]
pub struct Recognizer {
    hypothesis: Option<Hypothesis>,
}

#[derive(Default)]
pub struct Recognition<'a> {
    /// Fixes that agree with the window, the one to trust most first.
    pub agreeing: Vec<Fix<'a>>,
    /// Fixes that say more of their keyframes than of the window.
    pub superseded: Vec<Fix<'a>>,
    /// A fix that the window must move to.
    pub confirmed: Option<Fix<'a>>,
}

impl Recognizer {
    pub fn recognize<'a>(&mut self, search: &Search<'a>) -> Recognition<'a> {
        let here = Rigid::identity();
        let mut fixes = search.by_projection(search.submap, &here, |it| !search.supersedes(it));
        let superseded = search.by_projection(search.submap, &here, |it| {
            it.id < search.first_own && search.supersedes(it)
        });
        let is_old = |keyframe: &Keyframe| search.is_old(keyframe) && !search.supersedes(keyframe);
        let is_known = fixes.iter().any(|fix| is_old(fix.keyframe));
        let wanted =
            |keyframe: &Keyframe| is_old(keyframe) && (search.is_remote(keyframe) || !is_known);
        let has_candidate =
            |fixes: &[Fix]| fixes.iter().any(|fix| is_old(fix.keyframe) && !agrees(search, fix));
        if let Some(hypothesis) = self.hypothesis.as_ref().filter(|_| !has_candidate(&fixes)) {
            fixes.extend(search.by_projection(
                hypothesis.submap,
                &hypothesis.map_from_window,
                wanted,
            ));
        }
        if !has_candidate(&fixes) {
            let is_untried =
                |keyframe: &Keyframe| fixes.iter().all(|fix| fix.keyframe.id != keyframe.id);
            fixes.extend(search.by_words(|keyframe| wanted(keyframe) && is_untried(keyframe)));
        }

        let (agreeing, candidates): (Vec<_>, Vec<_>) =
            fixes.into_iter().partition(|fix| agrees(search, fix));
        // Where the map disagrees with itself, the window stays with the older part.
        let oldest_agreeing = agreeing.iter().map(|fix| fix.keyframe.id).min();
        let max_sigma_m =
            |it: &Keyframe| if it.submap == search.submap { MAX_SIGMA_M } else { MAX_LOST_SIGMA_M };
        let may_move = |fix: &Fix| {
            let outranks = search.is_remote(fix.keyframe)
                || oldest_agreeing.is_none_or(|id| fix.keyframe.id < id);
            is_old(fix.keyframe)
                && outranks
                && fix.sigma_m < max_sigma_m(fix.keyframe)
                && search.is_plausible(fix)
        };
        let candidate =
            candidates.into_iter().filter(may_move).min_by(|a, b| a.sigma_m.total_cmp(&b.sigma_m));
        Recognition { agreeing, superseded, confirmed: self.confirm(search, candidate) }
    }

    /// Whether a move has been seen, and awaits confirmation.
    pub fn is_pending(&self) -> bool {
        self.hypothesis.is_some()
    }

    /// Returns `candidate` if it completes the case for a move.
    fn confirm<'a>(&mut self, search: &Search, candidate: Option<Fix<'a>>) -> Option<Fix<'a>> {
        let Some(candidate) = candidate else {
            self.hypothesis.take_if(|hypothesis| {
                hypothesis.misses += 1;
                hypothesis.misses > MAX_MISSES
            });
            return None;
        };
        let (submap, map_from_window) = (candidate.keyframe.submap, candidate.map_from_window);
        let continued = self.hypothesis.take().filter(|old| {
            old.submap == submap
                && is_within(
                    search,
                    &old.map_from_window.inv_mul(&map_from_window),
                    &candidate,
                    if search.view.is_provisional { PROVISIONAL_M } else { SMOOTH_M },
                )
        });
        let (support, total_agreement, mut moments) = continued
            .map_or_else(Default::default, |old| (old.support, old.total_agreement, old.moments));
        let sure = candidate.inliers.iter().filter(|one| one.point.depth_error < MAX_DEPTH_ERROR);
        sure.for_each(|one| {
            moments.add(
                one.keyframe.locate(one.point),
                f64::from(one.point.depth_error * one.point.position.norm()),
            )
        });
        let (support, total_agreement) = (support + 1, total_agreement + candidate.agreement);

        let shift_m = match submap == search.submap {
            true => search.displacement(&map_from_window).0,
            false => f64::INFINITY,
        };
        let is_whole = total_agreement >= MIN_AGREEMENT * f64::from(support);
        let is_unique = shift_m < POSTER_SPACING_M || !moments.may_be_a_poster();
        log::debug!(
            "a move of {shift_m:.2} m has {support} keyframes, whole: {is_whole}, unique: {is_unique}"
        );
        if support >= CONFIRMATIONS && (shift_m < SMOOTH_M || (is_whole && is_unique)) {
            return Some(candidate);
        }
        self.hypothesis = Some(Hypothesis {
            submap,
            map_from_window,
            support,
            misses: 0,
            total_agreement,
            moments,
        });
        None
    }
}

fn agrees(search: &Search, fix: &Fix) -> bool {
    let tolerance_m = if search.is_remote(fix.keyframe) { SMOOTH_LOOP_M } else { SMOOTH_M };
    fix.keyframe.submap == search.submap
        && is_within(search, &fix.map_from_window, fix, tolerance_m)
}

fn is_within(search: &Search, offset: &Rigid, fix: &Fix, tolerance_m: f64) -> bool {
    let (shift_m, turn_rad) = search.displacement(offset);
    shift_m < tolerance_m + SIGMAS * fix.sigma_m && turn_rad < SMOOTH_RAD
}

/// The moments of a cloud of points.
#[derive(Default)]
struct PointMoments {
    count: f64,
    sum: Vec3,
    squares: Mat3,
    /// The sum of the points' own variances.
    noise: f64,
}

impl PointMoments {
    fn add(&mut self, point: Vec3, sigma_m: f64) {
        self.noise += sigma_m * sigma_m;
        self.count += 1.0;
        self.sum += point;
        self.squares += point * point.transpose();
    }

    /// Small, flat and upright: the one thing that homes hold exact copies of.
    fn may_be_a_poster(&self) -> bool {
        let count = self.count.max(1.0);
        let mean = self.sum / count;
        let shape = (self.squares / count - mean * mean.transpose()).symmetric_eigen();
        let normal = shape.eigenvectors.column(shape.eigenvalues.imin());
        let is_flat = shape.eigenvalues.min() < RELIEF_M.powi(2) + 2.0 * self.noise / count;
        self.count < 3.0
            || (shape.eigenvalues.max() < BREADTH_M.powi(2) && is_flat && normal.z.abs() < MAX_LEAN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn may_be_a_poster(size_m: [f64; 3]) -> bool {
        let mut moments = PointMoments::default();
        for index in 0..1000_u32 {
            let steps =
                [index % 10, index / 10 % 10, index / 100].map(|step| f64::from(step) / 10.0);
            moments
                .add(Vec3::from(steps).component_mul(&Vec3::from(size_m)).add_scalar(40.0), 0.01);
        }
        moments.may_be_a_poster()
    }

    #[test]
    fn a_poster_is_not_enough_but_a_wall_a_shelf_or_a_flat_desk_is() {
        assert!(may_be_a_poster([1.5, 0.02, 1.0]) && PointMoments::default().may_be_a_poster());
        for size_m in [[2.5, 0.0, 1.0], [0.8, 0.2, 1.0], [0.8, 0.5, 0.0]] {
            assert!(!may_be_a_poster(size_m), "{size_m:?}");
        }
    }
}
