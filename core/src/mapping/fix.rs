//! Geometric verification: the newest keyframe's pose, measured against one old keyframe.

use super::ids::PointId;
use super::map::Keyframe;
use super::matching::{self, Match, Prediction, SearchStart};
use super::query::{QueryFrame, up_in};
use super::resection::{Bearing, Gravity, resect};
use super::two_point::upright_pose;
use crate::geometry::{PointMatch, Ransac, Rigid, Vec3, absolute_pose, rigid, so3};

/// Fewer matches than these agree by chance too often: for a first pose, and for a fix.
const MIN_SEEDS: usize = 6;
const MIN_INLIERS: usize = 13;
/// With a smaller share of the old view confirmed, this is a likeness and not the place.
const MIN_AGREEMENT: f64 = 0.6;
/// A point that is found confirms those within this share of the view's half angle. So losing
/// scattered points to blur or new light costs little, and losing a region costs its size.
const CONFIRMING_REACH: f64 = 0.22;
/// In pixels. Two detections of one corner lie 3 apart, and gravity's error adds as much.
const WORD_THRESHOLD_PX: f64 = 7.0;
/// Finds a pose that a fifth of the matches share, 99 times in 100.
const MAX_SAMPLES: usize = 120;
/// How well two keyframes agree on gravity, and how badly they may.
const TILT_RAD: (f64, f64) = (0.005, 0.05);
const PROVISIONAL_TILT_RAD: (f64, f64) = (0.03, 0.2);
/// The robust scale of each step of the fit, in sigmas. It starts wide to allow for a rough pose.
const ROUGH_SCALES: [f64; 4] = [16.0, 8.0, 4.0, 2.0];
const FINE_SCALES: [f64; 2] = [2.0, 2.0];
const INLIER_SIGMAS: f64 = 3.5;

/// A rough pose needs no more matches than this. While the map is known, a fix seeks at most so
/// many points, and other ones each time.
const ENOUGH_SEEDS: usize = 24;
const ROUTINE_POINTS: usize = 90;
/// With fewer matches than this, the points of the keyframes nearby are sought too.
const STRONG_INLIERS: usize = 40;
/// In pixels. Matches this close are one corner, at two scales or from two keyframes.
const SAME_SPOT_PX: f64 = 5.0;

/// What a fix needs to know of the search that tries it.
pub trait Surroundings<'a> {
    fn view(&self) -> &'a QueryFrame<'a>;
    /// Whether `keyframe` is in the window's frame.
    fn is_in_own_submap(&self, keyframe: &Keyframe) -> bool;
    /// Whether finding `keyframe` would tell the map something that its links do not.
    fn is_remote(&self, keyframe: &Keyframe) -> bool;
    /// The other keyframes of its submap that a camera at this pose in the map shares most with.
    fn covisible(&self, keyframe: &Keyframe, camera: &Rigid) -> Vec<&'a Keyframe>;
}

pub struct Fix<'a> {
    pub keyframe: &'a Keyframe,
    pub camera_from_keyframe: Rigid,
    /// The turn about gravity and the shift that put the window where this keyframe says.
    pub map_from_window: Rigid,
    /// Of the camera's position.
    pub sigma_m: f64,
    pub inliers: Vec<Match<'a>>,
    /// The points of `keyframe` that were looked for.
    pub sought: Vec<PointId>,
    /// The bearings of points that are there, though they are no inliers: those that were found a
    /// little off, and those that were not sought and lie near an inlier.
    presumed: Vec<Vec3>,
    /// The share of the points that should be visible which were found, or are near one that was.
    pub agreement: f64,
}

impl<'a> Fix<'a> {
    /// By projection, when `map_from_window` is right to about 10 pixels.
    pub fn from_projection(
        search: &impl Surroundings<'a>,
        keyframe: &'a Keyframe,
        map_from_window: &Rigid,
    ) -> Option<Self> {
        let guess = (map_from_window * search.view().world_from_camera)
            .inv_mul(&keyframe.world_from_camera);
        Self::from_guess(search, keyframe, guess)
    }

    fn from_guess(
        search: &impl Surroundings<'a>,
        keyframe: &'a Keyframe,
        guess: Rigid,
    ) -> Option<Self> {
        let view = search.view();
        let seeds = matching::predict(view, keyframe, guess)
            .filter_map(|it| it.find(view, SearchStart::Corner));
        let seeds: Vec<_> = seeds.take(ENOUGH_SEEDS).collect();
        if seeds.len() < MIN_SEEDS {
            return None;
        }
        let seeds: Vec<_> = seeds.iter().map(|one| one.measurement(view, keyframe)).collect();
        let (rough, _) = resect(guess, &seeds, &gravity(view, keyframe), &ROUGH_SCALES)?;
        Self::verify(search, keyframe, rough, &guess)
    }

    /// Where the map is known to hold the view.
    pub fn mapped_bearings(&self) -> impl Iterator<Item = Vec3> {
        self.inliers.iter().map(|one| one.bearing).chain(self.presumed.iter().copied())
    }

    /// From matches by words, with no guess at all.
    pub fn from_words(
        search: &impl Surroundings<'a>,
        keyframe: &'a Keyframe,
        matches: &[PointMatch],
    ) -> Option<Self> {
        if matches.len() < MIN_SEEDS {
            return None;
        }
        let view = search.view();
        let threshold = WORD_THRESHOLD_PX / view.camera.focal();
        let ransac = Ransac { threshold, min_samples: 8, max_samples: MAX_SAMPLES };
        let Gravity { old_up, up, .. } = gravity(view, keyframe);
        let untilted = view.is_provisional.then(|| absolute_pose(matches, &ransac)).flatten();
        let poses = upright_pose(matches, &old_up, &up, &ransac).into_iter().chain(untilted);
        let found = poses.max_by_key(|found| found.inliers)?;
        log::debug!(
            "keyframe {}: {} of {} matches agree",
            keyframe.id,
            found.inliers,
            matches.len()
        );
        if found.inliers < MIN_SEEDS {
            return None;
        }
        let agrees = |one: &&PointMatch| one.squared_error(&found.model) < threshold.powi(2);
        let seeds: Vec<_> = matches
            .iter()
            .filter(agrees)
            .map(|one| Bearing { seen: *one, sigma_rad: threshold / 3.0, depth_error: 0.0 })
            .collect();
        let (rough, _) = resect(found.model, &seeds, &gravity(view, keyframe), &ROUGH_SCALES)?;
        // These seeds are few and coarse. Aligning all the corners mends the pose that they give.
        Self::from_guess(search, keyframe, rough)
    }

    /// Looks for the points where `rough` puts them, and fits the pose to those that are there.
    fn verify(
        search: &impl Surroundings<'a>,
        keyframe: &'a Keyframe,
        rough: Rigid,
        guess: &Rigid,
    ) -> Option<Self> {
        let view = search.view();
        let is_near = search.is_in_own_submap(keyframe);
        let find = |prediction: &Prediction<'a>| prediction.find(view, SearchStart::Prediction);
        let mut predictions: Vec<_> = matching::predict(view, keyframe, rough).collect();
        let mut unsought = Vec::new();
        if !search.is_remote(keyframe) && predictions.len() > ROUTINE_POINTS {
            let turn = view.time_ns.unsigned_abs() / 1_000_000 % predictions.len() as u64;
            predictions.rotate_left(turn as usize);
            unsought = predictions.split_off(ROUTINE_POINTS);
        }
        let mut inliers: Vec<_> = predictions.iter().filter_map(find).collect();
        if !is_near && (MIN_SEEDS..STRONG_INLIERS).contains(&inliers.len()) {
            let camera = keyframe.world_from_camera * rough.inverse();
            for other in search.covisible(keyframe, &camera) {
                let more = matching::predict(view, other, camera.inv_mul(&other.world_from_camera));
                let new: Vec<_> = more
                    .filter(|it| inliers.iter().all(|one| one.point.id != it.point.id))
                    .filter_map(|it| find(&it))
                    .collect();
                inliers.extend(new);
            }
        }
        // Until it is settled whether odometry or this fix is right, either baseline may be smearing the points.
        let doubt_m = if is_near {
            (rough.translation.vector - guess.translation.vector).norm()
        } else {
            0.0
        };
        let gravity = gravity(view, keyframe);
        let bearings: Vec<_> = inliers
            .iter()
            .map(|one| {
                let bearing = one.measurement(view, keyframe);
                Bearing {
                    sigma_rad: bearing
                        .sigma_rad
                        .hypot(bearing.depth_error * doubt_m / bearing.seen.point.norm()),
                    ..bearing
                }
            })
            .collect();
        let (camera_from_keyframe, sigma_m) = resect(rough, &bearings, &gravity, &FINE_SCALES)?;
        let sigma_m =
            sigma_m.hypot(keyframe.scale_sigma * camera_from_keyframe.translation.vector.norm());
        let mut bearings = bearings.iter();
        let is_off = |_: &mut Match| {
            bearings
                .next()
                .is_some_and(|it| it.chi_squared(&camera_from_keyframe) > INLIER_SIGMAS.powi(2))
        };
        let outliers: Vec<_> = inliers.extract_if(.., is_off).map(|one| one.bearing).collect();

        let is_confirmed =
            view.near_any(inliers.iter().map(|one| one.bearing).collect(), CONFIRMING_REACH);
        let confirmed = predictions.iter().filter(|it| is_confirmed(&it.bearing)).count();
        let (agreement, spots) =
            (confirmed as f64 / predictions.len() as f64, count_spots(view, &inliers));
        let is_level = gravity.tilt(&camera_from_keyframe).norm() < tilt_rad(view).1;
        log::debug!(
            "keyframe {}: {spots} spots for {} points, agreement {agreement:.2}, ± {sigma_m:.3} m, level: {is_level}",
            keyframe.id,
            predictions.len()
        );
        (spots >= MIN_INLIERS && agreement >= MIN_AGREEMENT && is_level).then(|| Self {
            keyframe,
            camera_from_keyframe,
            map_from_window: offset(view, keyframe, &camera_from_keyframe),
            sigma_m,
            inliers,
            sought: predictions.iter().map(|it| it.point.id).collect(),
            presumed: unsought
                .iter()
                .map(|it| it.bearing)
                .filter(is_confirmed)
                .chain(outliers)
                .collect(),
            agreement,
        })
    }
}

impl Match<'_> {
    /// The old point, in the axes of `keyframe`, which is in its submap.
    pub fn position_in(&self, keyframe: &Keyframe) -> Vec3 {
        if keyframe.id == self.keyframe.id {
            return self.point.position.cast();
        }
        keyframe
            .world_from_camera
            .inverse_transform_point(&self.keyframe.locate(self.point).into())
            .coords
    }

    fn measurement(&self, view: &QueryFrame, keyframe: &Keyframe) -> Bearing {
        let seen = PointMatch { point: self.position_in(keyframe), bearing: self.bearing };
        // Another keyframe's point is unsure along another ray, which its own sigma allows for.
        let (sigma_rad, depth_error) = match keyframe.id == self.keyframe.id {
            true => {
                (matching::alignment_sigma_rad(view, self.point), self.point.depth_error.into())
            }
            false => (self.sigma_rad, 0.0),
        };
        Bearing { seen, sigma_rad, depth_error }
    }
}

/// In how many different spots of the image there are matches.
fn count_spots(view: &QueryFrame, matches: &[Match]) -> usize {
    let max_cosine = (SAME_SPOT_PX / view.camera.focal()).cos();
    let is_first = |(index, one): &(usize, &Match)| {
        matches[..*index].iter().all(|other| other.bearing.dot(&one.bearing) < max_cosine)
    };
    matches.iter().enumerate().filter(is_first).count()
}

/// The move of the window, about gravity only, that puts `keyframe` where the map has it.
pub fn offset(view: &QueryFrame, keyframe: &Keyframe, camera_from_keyframe: &Rigid) -> Rigid {
    let in_window = view.world_from_camera * camera_from_keyframe;
    let turn = so3::yaw_part(&(keyframe.world_from_camera.rotation * in_window.rotation.inverse()));
    rigid(turn, keyframe.position() - turn * in_window.translation.vector)
}

fn tilt_rad(view: &QueryFrame) -> (f64, f64) {
    if view.is_provisional { PROVISIONAL_TILT_RAD } else { TILT_RAD }
}

fn gravity(view: &QueryFrame, keyframe: &Keyframe) -> Gravity {
    let [old_up, up] = [&keyframe.world_from_camera, &view.world_from_camera].map(up_in);
    Gravity { old_up, up, sigma_rad: tilt_rad(view).0 }
}
