//! Which old keyframes to try: those that should be in view, and those that look alike.

use std::collections::BTreeMap;

use super::fix::{Fix, Surroundings};
use super::ids::{KeyframeId, SubmapId};
use super::map::{Keyframe, Map};
use super::matching::{self, Appearance};
use super::query::{QueryFrame, pattern_size};
use crate::geometry::{Rigid, Vec3};

/// Beyond this path through the map, drift may hide a keyframe from projection, and to find it
/// is to close a loop.
const LOOP_PATH_M: f64 = 8.0;
/// The drift that is believed: a floor, and a share of the path. Ten times what is usual.
const DRIFT_M: (f64, f64) = (0.15, 0.04);
const DRIFT_RAD: (f64, f64) = (0.04, 0.003);
/// A move by this share of the scene's depth changes a view as much as a turn to its edge.
const BASELINE_SHARE: f64 = 0.45;
/// In those units, the views that overlap enough to be worth trying, and that overlap well.
const MAX_VIEW_DISTANCE: f64 = 1.3;
const GOOD_VIEW_DISTANCE: f64 = 0.9;
/// The same for a search by words, after allowing for drift.
const MAX_WORD_VIEW_DISTANCE: f64 = 1.5;
/// A keyframe is superseded if its scale is worse than this, and this many times the window's.
const SUPERSEDED_SCALE: (f64, f64) = (0.03, 3.0);
/// The pattern's sizes that a search by words tries, for a place seen from nearer or farther.
const ZOOMS: [f64; 3] = [1.0, 0.72, 1.4];
/// For one that is seen from another side: the directions round a level surface, and the widths that
/// an upright one then has.
const OTHER_SIDES_RAD: [f64; 4] = [-0.95, -0.5, 0.5, 0.95];
const OTHER_WIDTHS: [f64; 2] = [0.6, 1.65];
/// In pixels of their octave. Corners this close are one, found at two scales.
const SAME_SPOT_PX: f64 = 4.0;
/// How many of the keyframes that look most alike are verified.
const CANDIDATES: usize = 6;
/// A weak fix is strengthened with the points of so many other keyframes.
const COVISIBLE: usize = 2;
/// A candidate must score at least this share of the best.
const CANDIDATE_SCORE_SHARE: f32 = 0.6;
/// Another place with this share of the best one's matches makes both doubtful.
const RIVAL_SHARE: f64 = 0.6;
/// Two copies of a picture are at least this far apart, so a shorter move cannot confuse them.
pub const POSTER_SPACING_M: f64 = 0.3;

pub struct Search<'a> {
    pub map: &'a Map,
    pub view: &'a QueryFrame<'a>,
    /// The window's.
    pub submap: SubmapId,
    /// The path from the camera to each keyframe of its piece.
    pub paths_m: BTreeMap<KeyframeId, f64>,
    /// Keyframes from this id on left the window too lately to correct it.
    pub first_recent: KeyframeId,
    /// And those from this id on are of the present run.
    pub first_own: KeyframeId,
}

impl<'a> Search<'a> {
    /// Whether `keyframe` knows something that the window does not.
    pub fn is_old(&self, keyframe: &Keyframe) -> bool {
        keyframe.id < self.first_recent || self.is_remote(keyframe)
    }

    /// Whether odometry can have drifted as far as `fix` says.
    pub fn is_plausible(&self, fix: &Fix) -> bool {
        let (shift_m, turn_rad) = self.displacement(&fix.map_from_window);
        let (max_m, max_rad) = self.drift_allowance(fix.keyframe);
        shift_m < max_m && turn_rad < max_rad
    }

    /// How far a change of the world frame moves and turns the camera.
    pub fn displacement(&self, new_from_old: &Rigid) -> (f64, f64) {
        let camera = &self.view.world_from_camera;
        let shift = (new_from_old * camera).translation.vector - camera.translation.vector;
        (shift.norm(), new_from_old.rotation.angle())
    }

    /// Fixes by projection against the oldest keyframe that overlaps well, which holds the world
    /// frame best, and against the one that overlaps most.
    pub fn by_projection(
        &self,
        submap: SubmapId,
        map_from_window: &Rigid,
        wanted: impl Fn(&Keyframe) -> bool,
    ) -> Vec<Fix<'a>> {
        let camera = map_from_window * self.view.world_from_camera;
        let keyframes = self.map.keyframes_in(submap).filter(|keyframe| wanted(keyframe));
        let scored = keyframes
            .filter_map(|keyframe| Some((self.view_distance(keyframe, &camera, 0.0)?, keyframe)));
        let mut near: Vec<_> =
            scored.filter(|(view_distance, _)| *view_distance < MAX_VIEW_DISTANCE).collect();
        let oldest = near
            .iter()
            .position(|(view_distance, _)| *view_distance < GOOD_VIEW_DISTANCE)
            .map(|at| near.remove(at));
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        let tried = oldest.into_iter().chain(near).take(2);
        tried
            .filter_map(|(_, keyframe)| Fix::from_projection(self, keyframe, map_from_window))
            .collect()
    }

    /// A fix against the earliest of the `wanted` keyframes that look most like the view.
    pub fn by_words(&self, wanted: impl Fn(&Keyframe) -> bool) -> Option<Fix<'a>> {
        let may_be_here = |keyframe: &Keyframe| {
            let (slack_m, _) = self.drift_allowance(keyframe);
            let view_distance = self.view_distance(keyframe, &self.view.world_from_camera, slack_m);
            wanted(keyframe)
                && view_distance.is_some_and(|far| {
                    keyframe.submap != self.submap || far < MAX_WORD_VIEW_DISTANCE
                })
        };
        if !self.map.keyframes.values().any(may_be_here) {
            return None;
        }
        let appearances = self.appearances();
        let mut scores = self.map.database.query(appearances.iter().map(|it| it.word));
        scores.retain(|(id, _)| may_be_here(&self.map.keyframes[id]));
        scores.sort_by(|a, b| b.1.total_cmp(&a.1));
        let min_score = scores.first()?.1 * CANDIDATE_SCORE_SHARE;
        scores.truncate(scores.partition_point(|(_, score)| *score >= min_score).min(CANDIDATES));
        scores.sort_unstable_by_key(|(id, _)| *id);
        let mut fixes =
            scores.iter().map(|(id, _)| &self.map.keyframes[id]).filter_map(|keyframe| {
                let matches = matching::by_appearance(&appearances, keyframe);
                Fix::from_words(self, keyframe, &matches).filter(|fix| self.is_plausible(fix))
            });
        let first = fixes.next()?;
        // Within a submap, odometry tells the likenesses apart.
        if first.keyframe.submap == self.submap {
            Some(first)
        } else {
            self.without_rival(fixes.chain([first]).collect())
        }
    }

    /// How the view's corners may have looked from nearer, from farther and from aside.
    fn appearances(&self) -> Vec<Appearance> {
        let view = self.view;
        // Only a search for another submap is worth the keypoints and the sides: a loop has other chances.
        let is_lost = self.map.keyframes.values().any(|keyframe| keyframe.submap != self.submap);
        let (keypoints, sides, widths) = if is_lost {
            (view.keypoints(), &OTHER_SIDES_RAD[..], &OTHER_WIDTHS[..])
        } else {
            Default::default()
        };
        let all: Vec<_> =
            view.corners.iter().map(|corner| &corner.keypoint).chain(keypoints).collect();
        let mut appearances = Vec::new();
        for (index, keypoint) in all.iter().enumerate() {
            let reach_px = SAME_SPOT_PX * pattern_size(keypoint.octave);
            let spot = all[..index]
                .iter()
                .position(|other| (other.pixel - keypoint.pixel).norm_squared() < reach_px.powi(2));
            let (spot, bearing) = (spot.unwrap_or(index), keypoint.bearing);
            let stretches =
                ZOOMS.iter().map(|&zoom| [zoom; 2]).chain(widths.iter().map(|&width| [width, 1.0]));
            let upright = stretches.map(|stretch| view.describe(keypoint, stretch));
            let slanted = sides.iter().filter_map(|&turn| view.describe_from_aside(keypoint, turn));
            appearances.extend(upright.chain(slanted).map(|(word, descriptor)| Appearance {
                word,
                descriptor,
                bearing,
                spot,
            }));
        }
        appearances
    }

    /// The fix with the most matches, unless another place in its submap looks nearly as right.
    fn without_rival(&self, mut fixes: Vec<Fix<'a>>) -> Option<Fix<'a>> {
        fixes.sort_by_key(|fix| fix.inliers.len());
        let best = fixes.pop()?;
        let is_rival = |other: &Fix| {
            other.keyframe.submap == best.keyframe.submap
                && other.inliers.len() as f64 > RIVAL_SHARE * best.inliers.len() as f64
                && self.displacement(&best.map_from_window.inv_mul(&other.map_from_window)).0
                    > POSTER_SPACING_M
        };
        (!fixes.iter().any(is_rival)).then_some(best)
    }

    /// Whether the window knows scale so much better that `keyframe` would only drag it back.
    pub fn supersedes(&self, keyframe: &Keyframe) -> bool {
        let max_scale_sigma = SUPERSEDED_SCALE.0.max(SUPERSEDED_SCALE.1 * self.view.scale_sigma);
        keyframe.submap == self.submap && keyframe.scale_sigma > max_scale_sigma
    }

    /// From the camera through the map's links. Infinite for another submap.
    pub fn path_m(&self, keyframe: &Keyframe) -> f64 {
        self.paths_m.get(&keyframe.id).copied().unwrap_or(f64::INFINITY)
    }

    /// In metres and radians.
    fn drift_allowance(&self, keyframe: &Keyframe) -> (f64, f64) {
        let path_m = self.path_m(keyframe);
        (DRIFT_M.0 + DRIFT_M.1 * path_m, DRIFT_RAD.0 + DRIFT_RAD.1 * path_m)
    }

    /// 0 for the same view, and 1 where about half is shared. `None` if `keyframe` is of no use.
    fn view_distance(&self, keyframe: &Keyframe, camera: &Rigid, slack_m: f64) -> Option<f64> {
        if keyframe.points.is_empty() {
            return None;
        }
        let baseline_m =
            ((camera.translation.vector - keyframe.position()).norm() - slack_m).max(0.0);
        let turn_rad = (camera * Vec3::z() - keyframe.world_from_camera * Vec3::z()).norm();
        let (moved, turned) = (
            baseline_m / keyframe.settled_depth_m? / BASELINE_SHARE,
            turn_rad / self.view.half_angle_rad(),
        );
        Some((moved * moved + turned * turned).sqrt())
    }
}

impl<'a> Surroundings<'a> for Search<'a> {
    fn view(&self) -> &'a QueryFrame<'a> {
        self.view
    }

    fn is_in_own_submap(&self, keyframe: &Keyframe) -> bool {
        keyframe.submap == self.submap
    }

    fn is_remote(&self, keyframe: &Keyframe) -> bool {
        self.path_m(keyframe) > LOOP_PATH_M
    }

    fn covisible(&self, keyframe: &Keyframe, camera: &Rigid) -> Vec<&'a Keyframe> {
        let others = self.map.keyframes_in(keyframe.submap).filter(|other| other.id != keyframe.id);
        let mut scored: Vec<_> = others
            .filter_map(|other| Some((self.view_distance(other, camera, 0.0)?, other)))
            .collect();
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        scored.into_iter().take(COVISIBLE).map(|(_, other)| other).collect()
    }
}
