//! The points that planes are made of: all that were seen lately, and a few of each plane for good.

use crate::geometry::{Rigid, Vec3};
use crate::mapping::PinId;
use crate::odometry::TrackPoint;
use crate::vision::FeatureId;

/// Points whose distance is less sure than this share of it, or than this many metres, tell nothing.
const MAX_DEPTH_ERROR: f64 = 0.04;
const MAX_DISTANCE_SIGMA_M: f64 = 0.12;
/// A track's later estimate replaces the earlier unless it is less sure by this factor, as it is
/// when the window has cut the track.
const KEPT_SIGMA_RATIO: f64 = 1.5;
/// Two points this close are one corner that was tracked twice.
pub const SAME_CORNER_M: f64 = 0.03;
/// So many of the points that were seen last are searched for planes.
const MAX_RECENT: usize = 400;

/// A point of the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SurfacePoint {
    pub position: Vec3,
    /// The unit ray from the camera that saw it, and how far along that it is.
    pub direction: Vec3,
    pub distance_m: f64,
    pub distance_sigma_m: f64,
    /// What it moves with when the map is corrected.
    pub pin: PinId,
    /// The plane that it supports.
    pub plane: Option<u64>,
    /// Its track and the last round that saw it, for as long as it is recent.
    pub recent: Option<(FeatureId, u64)>,
}

impl SurfacePoint {
    pub fn last_round(&self) -> Option<u64> {
        self.recent.map(|(_, round)| round)
    }

    pub fn transform(&mut self, new_from_old: &Rigid) {
        self.position = new_from_old.transform_point(&self.position.into()).coords;
        self.direction = new_from_old * self.direction;
    }
}

#[derive(Default)]
pub struct Cloud {
    /// Those that are not recent come first, then the others by track.
    pub samples: Vec<SurfacePoint>,
    round: u64,
}

impl Cloud {
    /// The index of the first recent point.
    pub fn first_recent(&self) -> usize {
        self.samples.partition_point(|sample| sample.recent.is_none())
    }

    /// Takes in the window's points, seen from `eye`.
    pub fn absorb(&mut self, points: &[TrackPoint], eye: &Vec3, pin: PinId) {
        self.round += 1;
        let (first, mut novel) = (self.first_recent(), Vec::new());
        let (round, recent) = (self.round, &mut self.samples[first..]);
        for point in points.iter().filter(|point| point.is_confirmed) {
            let Some(sample) = measure(point, eye, pin, round) else { continue };
            match recent.binary_search_by_key(&Some(point.id), track).map(|at| &mut recent[at]) {
                Ok(known)
                    if sample.distance_sigma_m > KEPT_SIGMA_RATIO * known.distance_sigma_m => {}
                Ok(known) if point.is_in_view => {
                    *known = SurfacePoint { plane: known.plane, ..sample }
                }
                Ok(known) => (known.position, known.pin) = (sample.position, pin),
                Err(_) if point.is_in_view => novel.push(sample),
                Err(_) => {}
            }
        }
        self.retire_all_but(MAX_RECENT.saturating_sub(novel.len()), &novel);
        self.samples.extend(novel);
        self.samples.sort_by_key(track);
    }

    /// Keeps the `count` points that were seen last as recent, less those that `novel` repeats.
    fn retire_all_but(&mut self, count: usize, novel: &[SurfacePoint]) {
        let first = self.first_recent();
        let mut rounds: Vec<_> =
            self.samples[first..].iter().filter_map(SurfacePoint::last_round).collect();
        let oldest_kept = match rounds.len().checked_sub(count + 1) {
            Some(excess) => self.round.min(*rounds.select_nth_unstable(excess).1 + 1),
            None => 0,
        };
        for sample in &mut self.samples[first..] {
            let repeats = |new: &SurfacePoint| {
                (new.position - sample.position).norm_squared() < SAME_CORNER_M.powi(2)
            };
            let seen = sample.last_round();
            if seen < Some(oldest_kept) || (seen < Some(self.round) && novel.iter().any(repeats)) {
                sample.recent = None;
            }
        }
        self.sweep();
    }

    /// Nothing is recent any more, as when tracking has started again.
    pub fn retire_all(&mut self) {
        self.samples.iter_mut().for_each(|sample| sample.recent = None);
        self.sweep();
    }

    /// Drops the points that serve nothing.
    pub fn sweep(&mut self) {
        self.samples.retain(|sample| sample.recent.is_some() || sample.plane.is_some());
    }
}

fn track(sample: &SurfacePoint) -> Option<FeatureId> {
    sample.recent.map(|(track, _)| track)
}

/// `None` for a point that is too uncertain to be of use.
fn measure(point: &TrackPoint, eye: &Vec3, pin: PinId, round: u64) -> Option<SurfacePoint> {
    let (ray, depth_error) = (point.position - eye, point.depth_error);
    let (distance_m, distance_sigma_m) = (ray.norm(), ray.norm() * depth_error);
    let is_sure = depth_error < MAX_DEPTH_ERROR && distance_sigma_m < MAX_DISTANCE_SIGMA_M;
    Some(SurfacePoint {
        position: point.position,
        direction: ray.try_normalize(0.0).filter(|_| is_sure)?,
        distance_m,
        distance_sigma_m,
        pin,
        plane: None,
        recent: Some((point.id, round)),
    })
}
