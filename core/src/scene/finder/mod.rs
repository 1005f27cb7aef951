//! Finds level and upright planes among the window's points and the keyframes' pixels, and keeps them true to what is seen.
//!
//! A plane is nothing but the points that support it. When the map moves those, it follows.

mod classes;
mod cloud;
mod detection;
mod export;
mod holes;
mod model;
mod neighbours;
mod patches;
mod polygon;
mod surface;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

pub use cloud::SurfacePoint;
pub use model::PlaneModel;
pub use surface::Surface;

use self::cloud::Cloud;
use self::detection::{MIN_POINTS, PlaneSeed, detect};
use self::neighbours::Neighbourhood;
use self::patches::Candidate;
use super::plane::{MAX_PLANES, PlaneDetection};
use crate::geometry::{Rigid, Vec3};
use crate::mapping::PinId;
use crate::odometry::TrackPoint;

/// A plane that is left with fewer points than this, or narrower than this, is given up.
const MIN_SUPPORT: usize = MIN_POINTS * 2 / 3;
const MIN_WIDTH_M: f64 = 0.12;
/// Of its points that are no longer recent, a plane keeps at most so many, evenly spread.
const MAX_OLD_SUPPORT: usize = 96;
const MAX_SAVED_SUPPORT: usize = 40;
/// They are thinned on a grid of this pitch, or of one coarser by powers of this factor.
const THINNING_M: (f64, f64) = (0.1, 1.3);
/// A point that is this far from its plane has left it, though it may have been on it once.
const MAX_STRAY_M: f64 = 0.1;
/// A point may seem this far below the floor and still be real.
const MAX_SINKING_M: f64 = 0.15;

pub struct PlaneFinder {
    wanted: PlaneDetection,
    cloud: Cloud,
    /// Sorted by id.
    surfaces: Vec<Surface>,
    /// The planes whose points have changed since they were fitted.
    stale: BTreeSet<u64>,
    candidates: Vec<Candidate>,
    pub floor_m: Option<f64>,
    pub last_id: u64,
}

impl PlaneFinder {
    pub fn new(wanted: PlaneDetection) -> Self {
        let (cloud, surfaces, stale) = Default::default();
        Self { wanted, cloud, surfaces, stale, candidates: Vec::new(), floor_m: None, last_id: 0 }
    }

    pub fn is_on(&self) -> bool {
        self.wanted != PlaneDetection::Off
    }

    pub fn surfaces(&self) -> &[Surface] {
        &self.surfaces
    }

    pub fn samples(&self) -> &[SurfacePoint] {
        &self.cloud.samples
    }

    /// The points that are enough to save a plane by.
    pub fn essential_support(&self, surface: &Surface) -> Vec<&SurfacePoint> {
        let samples = self.samples();
        let mut indices: Vec<_> =
            (0..samples.len()).filter(|&index| samples[index].plane == Some(surface.id)).collect();
        let spare = surplus(surface, samples, indices.clone(), MAX_SAVED_SUPPORT);
        indices.retain(|index| !spare.contains(index));
        indices.into_iter().map(|index| &samples[index]).collect()
    }

    /// Adds a plane from a saved map, whose id is the highest yet.
    pub fn restore(&mut self, surface: Surface, support: Vec<SurfacePoint>) {
        self.last_id = self.last_id.max(surface.id);
        self.surfaces.push(surface);
        self.cloud.samples.extend(support);
    }

    /// Takes the points along with their pins. For each, `motion` gives its `new_from_old` if it
    /// has moved, and whether it is in the camera's submap.
    pub fn follow(&mut self, motion: impl Fn(PinId) -> (Option<Rigid>, bool)) {
        let (mut located, mut is_broken) = (BTreeSet::new(), false);
        for sample in &mut self.cloud.samples {
            let (new_from_old, is_located) = motion(sample.pin);
            if let Some(new_from_old) = new_from_old {
                sample.transform(&new_from_old);
                self.stale.extend(sample.plane);
            }
            located.extend(sample.plane.filter(|_| is_located));
            is_broken |= sample.recent.is_some() && !is_located;
        }
        self.surfaces
            .iter_mut()
            .for_each(|surface| surface.is_located = located.contains(&surface.id));
        if is_broken {
            self.cloud.retire_all();
        }
        self.refit();
        self.floor_m = classes::classify(&mut self.surfaces);
    }

    /// Moves the points away from their pins. For each that has a factor, `stretch` gives its place
    /// and that factor.
    pub fn stretch(&mut self, stretch: impl Fn(PinId) -> Option<(Vec3, f64)>) {
        for sample in &mut self.cloud.samples {
            if let Some((centre, factor)) = stretch(sample.pin) {
                sample.position = centre + (sample.position - centre) * factor;
                sample.distance_m *= factor;
                self.stale.extend(sample.plane);
            }
        }
    }

    /// One round, with the window's points as seen from `eye`. They will move with `pin`.
    pub fn observe(&mut self, points: &[TrackPoint], eye: &Vec3, pin: PinId) {
        self.cloud.absorb(points, eye, pin);
        self.release_strays();
        self.claim_free_points();
        self.tidy();
    }

    fn tidy(&mut self) {
        self.refit();
        self.floor_m = classes::classify(&mut self.surfaces);
        self.drop_reflections();
        surface::mark_raised(&mut self.surfaces);
        self.cut_at_holes();
        self.merge();
    }

    /// What lies below the floor is mirrored in it.
    fn drop_reflections(&mut self) {
        let lowest_m = self.floor_m.map_or(f64::NEG_INFINITY, |floor_m| floor_m - MAX_SINKING_M);
        for sample in self.cloud.samples.iter_mut().filter(|sample| sample.position.z < lowest_m) {
            let surface = sample.plane.and_then(|id| find(&self.surfaces, id));
            // A level plane may be the true floor, of which too little has been seen yet.
            if surface.is_some_and(|surface| surface.is_located && !surface.model.is_horizontal()) {
                self.stale.extend(sample.plane.take());
            }
        }
        self.refit();
    }

    /// A recent point's estimate still changes, and may turn out not to be on its plane.
    fn release_strays(&mut self) {
        let first = self.cloud.first_recent();
        self.stale.extend(self.cloud.samples[first..].iter().filter_map(|sample| sample.plane));
        self.refit();
        for sample in &mut self.cloud.samples {
            let Some(surface) = sample.plane.and_then(|id| find(&self.surfaces, id)) else {
                continue;
            };
            if surface.model.height(&sample.position).abs() > MAX_STRAY_M {
                self.stale.extend(sample.plane.take());
            }
        }
    }

    /// A plane stops where the camera sees another through it.
    fn cut_at_holes(&mut self) {
        let samples = &mut self.cloud.samples;
        for surface @ Surface { id, model, outline, .. } in
            self.surfaces.iter().filter(|s| s.is_located)
        {
            let holes = surface.holes(samples);
            if holes.allow(outline) {
                continue;
            }
            let members: Vec<_> = samples.iter_mut().filter(|s| s.plane == Some(*id)).collect();
            let points: Vec<_> =
                members.iter().map(|sample| model.project(&sample.position)).collect();
            let Some((hole, side)) = holes.cut(outline, &points) else { continue };
            for (sample, _) in
                members.into_iter().zip(points).filter(|(_, at)| side.dot(&(at - hole)) > 0.0)
            {
                self.stale.extend(sample.plane.take());
            }
        }
        self.refit();
    }

    /// Lets the planes grow over the recent points, then looks for new ones among the rest.
    fn claim_free_points(&mut self) {
        let first = self.cloud.first_recent();
        let around = Neighbourhood::new(&self.cloud.samples[first..]);
        let holder =
            |sample: &SurfacePoint| Some(self.surfaces.iter().find(|s| s.holds(sample))?.id);
        let owners = around.samples.iter().map(|sample| sample.plane.or_else(|| holder(sample)));
        let mut owners: Vec<_> = owners.collect();
        for surface in self.surfaces.iter().filter(|surface| surface.is_located) {
            let holes = surface.holes(&self.cloud.samples);
            for (index, owner) in owners.iter_mut().enumerate() {
                if owner.is_none() && surface.reaches(&around, index, &holes) {
                    *owner = Some(surface.id);
                }
            }
        }

        let level = (self.wanted != PlaneDetection::Vertical)
            .then_some(PlaneModel::horizontal_at as PlaneSeed);
        let upright = (self.wanted != PlaneDetection::Horizontal)
            .then_some(PlaneModel::vertical_at as PlaneSeed);
        for guess in level.into_iter().chain(upright) {
            for (model, region) in detect(&around, guess, &owners) {
                self.last_id += 1;
                self.surfaces.push(Surface::new(self.last_id, model, &[]));
                region.into_iter().for_each(|index| owners[index] = Some(self.last_id));
            }
        }
        for (sample, owner) in self.cloud.samples[first..].iter_mut().zip(owners) {
            if std::mem::replace(&mut sample.plane, owner) != owner {
                self.stale.extend(owner);
            }
        }
    }

    /// The older of two planes that are one takes the newer's points.
    fn merge(&mut self) {
        let mut newer = 1;
        while newer < self.surfaces.len() {
            let is_one =
                |older: &Surface| older.should_merge(&self.surfaces[newer], &self.cloud.samples);
            let Some(older) = self.surfaces[..newer].iter().position(is_one) else {
                newer += 1;
                continue;
            };
            let gone = self.surfaces.remove(newer);
            self.relabel(gone.id, Some(self.surfaces[older].id));
            self.surfaces[older].subsume(gone);
        }
        while self.surfaces.len() > MAX_PLANES {
            let oldest = self.surfaces.remove(0);
            self.relabel(oldest.id, None);
        }
        self.refit();
    }

    fn relabel(&mut self, old: u64, new: Option<u64>) {
        let members = self.cloud.samples.iter_mut().filter(|sample| sample.plane == Some(old));
        members.for_each(|sample| sample.plane = new);
        self.stale.extend(new);
    }

    /// Fits the stale planes to their points, thins those, and drops what is no longer a plane.
    fn refit(&mut self) {
        let mut support: BTreeMap<_, _> =
            std::mem::take(&mut self.stale).into_iter().map(|id| (id, Vec::new())).collect();
        if support.is_empty() {
            return;
        }
        for (index, sample) in self.cloud.samples.iter().enumerate() {
            if let Some(indices) = sample.plane.and_then(|id| support.get_mut(&id)) {
                indices.push(index);
            }
        }
        let samples = &mut self.cloud.samples;
        self.surfaces.retain_mut(|surface| {
            let Some(mut indices) = support.remove(&surface.id) else { return true };
            surface.refit(&indices.iter().map(|&index| &samples[index]).collect::<Vec<_>>());
            let holds = indices.len() >= MIN_SUPPORT
                && surface.outline.tightest_rectangle().size.min() > MIN_WIDTH_M;
            if holds {
                indices.retain(|&index| samples[index].recent.is_none());
                indices = surplus(surface, samples, indices, MAX_OLD_SUPPORT);
            }
            indices.into_iter().for_each(|index| samples[index].plane = None);
            holds
        });
        self.cloud.sweep();
    }
}

fn find(surfaces: &[Surface], id: u64) -> Option<&Surface> {
    surfaces.binary_search_by_key(&id, |surface| surface.id).ok().map(|index| &surfaces[index])
}

/// Those of a plane's points that it can do without, if it has over `max_count`.
/// The outline's corners are kept first.
fn surplus(
    surface: &Surface,
    samples: &[SurfacePoint],
    mut indices: Vec<usize>,
    max_count: usize,
) -> Vec<usize> {
    let (mut pitch_m, mut surplus) = (THINNING_M.0, Vec::new());
    if indices.len() <= max_count {
        return surplus;
    }
    let flat = |index: usize| surface.model.project(&samples[index].position);
    indices.retain(|&index| !surface.outline.corners.contains(&flat(index)));
    indices.sort_by(|&a, &b| samples[a].distance_sigma_m.total_cmp(&samples[b].distance_sigma_m));
    while indices.len() > max_count / 2 {
        let mut cells = BTreeSet::new();
        let cell = |index| <[i64; 2]>::from(flat(index).map(|at| (at / pitch_m).floor() as i64));
        surplus.extend(indices.extract_if(.., |&mut index| !cells.insert(cell(index))));
        pitch_m *= THINNING_M.1;
    }
    surplus
}
