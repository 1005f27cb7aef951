//! Planes from pixels: a patch that one keyframe shows becomes points of a plane.
//!
//! It joins a plane that it continues. Otherwise it waits until another keyframe shows it in the
//! same place, which none does for a person who walks past.

use glam::Vec3A;

use super::cloud::SurfacePoint;
use super::holes::crossing;
use super::model::PlaneModel;
use super::surface::Surface;
use super::{PlaneFinder, find};
use crate::dense::{KnownPlane, Patch};
use crate::geometry::{Vec2, Vec3};
use crate::mapping::PinId;
use crate::scene::plane::PlaneDetection;

/// Besides its outline's corners, a patch gives this many points, which hold the plane's fit.
const INNER_POINTS: usize = 12;
/// No person is this wide, so a measured patch that is need not wait.
const WIDE_M: f64 = 0.9;
/// A patch continues a plane within this many of its sigmas.
const TOLERATED_SIGMAS: f32 = 3.0;
/// A patch covers what is within this share of its distance from one of its points.
const COVERED_SHARE: f32 = 0.03;
/// A patch waits for this many keyframes, as a dark or bare surface matches only now and then.
const PATIENCE: u32 = 12;

/// A patch that is no plane yet.
pub struct Candidate {
    surface: Surface,
    rounds_left: u32,
}

impl PlaneFinder {
    /// The located planes, for matching to try.
    pub fn known_planes(&self) -> Vec<KnownPlane> {
        let mut located: Vec<_> =
            self.surfaces.iter().filter(|surface| surface.is_located).collect();
        located.sort_by(|a, b| b.outline.area().total_cmp(&a.outline.area()));
        let known = |surface: &Surface| KnownPlane {
            normal: single(&surface.model.normal),
            corners: surface.corners().map(|corner| single(&corner)).collect(),
            is_floor: surface.is_ground(),
        };
        located.into_iter().map(known).collect()
    }

    /// Takes in one keyframe's patches, which will move with `pin`. `sees_through` tells whether it
    /// has measured something beyond a point.
    pub fn observe_patches(
        &mut self,
        patches: &[Patch],
        sees_through: impl Fn(Vec3A) -> bool,
        pin: PinId,
    ) {
        for sample in &mut self.cloud.samples {
            let surface = sample.plane.and_then(|id| find(&self.surfaces, id));
            let can_go = surface.is_some_and(|surface| surface.is_located && !surface.is_ground());
            if can_go && sees_through(single(&sample.position)) {
                self.stale.extend(sample.plane.take());
            }
        }
        let mut earlier = std::mem::take(&mut self.candidates);
        for patch in patches {
            let unwanted = if patch.normal.z == 0.0 {
                PlaneDetection::Horizontal
            } else {
                PlaneDetection::Vertical
            };
            if self.wanted != unwanted {
                self.absorb_patch(patch, pin, &mut earlier);
            }
        }
        earlier.iter_mut().for_each(|candidate| candidate.rounds_left -= 1);
        self.candidates.extend(earlier.into_iter().filter(|candidate| candidate.rounds_left > 0));
        self.tidy();
    }

    fn absorb_patch(&mut self, patch: &Patch, pin: PinId, earlier: &mut Vec<Candidate>) {
        let (surface, points) = outline(patch, pin);
        let tolerance_m = f64::from(
            TOLERATED_SIGMAS * patch.sigma * patch.normal.dot(patch.eye - patch.points[0]),
        );
        let lies_in = |plane: &Surface| plane.is_continued_by(&surface, tolerance_m, &[]);
        let mut known = self.surfaces.iter().chain(earlier.iter().map(|it| &it.surface));
        if patch.is_measured && known.any(lies_in) {
            self.drop_hidden_points(patch, &surface);
        }
        let continued = self
            .surfaces
            .iter()
            .find(|plane| plane.is_continued_by(&surface, tolerance_m, &self.cloud.samples));
        let covers =
            |plane: &Surface| lies_in(plane) && plane.distance(&surface.model.origin) < 0.0;
        let id = match continued {
            Some(plane) => plane.id,
            // It spans a hole, and would only be cut down to a copy of that plane.
            None if self.surfaces.iter().any(covers) => return,
            None => {
                let same = earlier.iter().position(|it| lies_in(&it.surface));
                let is_wide = surface.outline.rectangle(Vec2::x()).size.x > WIDE_M;
                if same.map(|index| earlier.remove(index)).is_none()
                    && !(is_wide && patch.is_measured)
                {
                    return self.candidates.push(Candidate { surface, rounds_left: PATIENCE });
                }
                self.last_id += 1;
                self.surfaces.push(Surface { id: self.last_id, ..surface });
                self.last_id
            }
        };
        let first_recent = self.cloud.first_recent();
        let support = points.into_iter().map(|point| SurfacePoint { plane: Some(id), ..point });
        self.cloud.samples.splice(first_recent..first_recent, support);
        self.stale.insert(id);
    }

    /// A point that was seen through the very spot where a plane is measured again was misplaced,
    /// or a door has closed. Left alone, it would cut that plane for good.
    fn drop_hidden_points(&mut self, patch: &Patch, surface: &Surface) {
        let is_covered = |hole: Vec2| {
            let hole = single(&surface.model.unproject(&hole));
            let reach_m = COVERED_SHARE * hole.distance(patch.eye);
            patch.points.iter().any(|point| point.distance_squared(hole) < reach_m * reach_m)
        };
        let is_inside = |hole: &Vec2| surface.outline.contains(hole);
        for sample in self.cloud.samples.iter_mut().filter(|sample| sample.plane.is_some()) {
            if crossing(&surface.model, sample).filter(is_inside).is_some_and(is_covered) {
                self.stale.extend(sample.plane.take());
            }
        }
    }
}

/// A patch as a surface, and the points that stand for it.
fn outline(patch: &Patch, pin: PinId) -> (Surface, Vec<SurfacePoint>) {
    let eye = double(patch.eye);
    let measure = |position: Vec3| {
        let (direction, distance_m) = ((position - eye).normalize(), (position - eye).norm());
        let distance_sigma_m = f64::from(patch.sigma) * distance_m;
        SurfacePoint {
            position,
            direction,
            distance_m,
            distance_sigma_m,
            pin,
            plane: None,
            recent: None,
        }
    };
    let all: Vec<_> = patch.points.iter().map(|&point| measure(double(point))).collect();
    let origin = all.iter().map(|point| point.position).sum::<Vec3>() / all.len() as f64;
    let surface = Surface::new(
        0,
        PlaneModel { origin, normal: double(patch.normal) },
        &all.iter().collect::<Vec<_>>(),
    );
    let inner = all.iter().step_by(all.len().div_ceil(INNER_POINTS)).copied();
    let points = surface
        .outline
        .simplified()
        .corners
        .iter()
        .map(|corner| measure(surface.model.unproject(corner)))
        .chain(inner)
        .collect();
    (surface, points)
}

fn single(vector: &Vec3) -> Vec3A {
    Vec3A::from_array(vector.cast().into())
}

fn double(vector: Vec3A) -> Vec3 {
    vector.to_array().map(f64::from).into()
}
