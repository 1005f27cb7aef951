//! A plane with an outline.

use super::cloud::SurfacePoint;
use super::holes::Holes;
use super::model::{Membership, PlaneModel};
use super::neighbours::{Neighbourhood, REACH_M};
use super::polygon::Polygon;
use crate::geometry::{Vec2, Vec3};
use crate::scene::plane::PlaneClass;

/// Steps of the robust fit after the first plain one.
const REFINEMENTS: usize = 2;
/// Two surfaces are one if their normals are within the angle of this cosine, and one's middle is
/// within the first distance of the other's plane. If it is over the other it gets the second: they
/// are one surface, seen before and after some drift.
const MIN_MERGE_COSINE: f64 = 0.995;
const MAX_STEP_M: (f64, f64) = (0.03, 0.07);
/// Two level surfaces of this many m² cannot both be seen, one over the other. Within this step they
/// are one floor, measured before and after scale was firm.
const WIDE_AREA: f64 = 2.0;
const MAX_WIDE_STEP_M: f64 = 0.25;
/// Two walls that overlap are one within this share of their distance, and the angle of this cosine.
const REPEATED_WALL: (f64, f64) = (0.08, 0.97);
/// Floors and walls go on across bare patches, so the gap between two parts may be this share of
/// the larger's length, up to a limit.
const MAX_GAP_SHARE: f64 = 0.3;
const MAX_GAP_M: f64 = 1.5;
/// What is this far above the floor is furniture, which is often of one height with the next piece.
/// It crosses no wider gap than this.
const RAISED_M: f64 = 0.25;
const RAISED_GAP_M: f64 = 0.3;
/// No furniture is this far below a hand, or has this many m².
const GROUND: (f64, f64) = (1.15, 6.0);
/// One keyframe's patch continues a plane within the angle of this cosine, and across this gap.
const MIN_PATCH_COSINE: f64 = 0.985;
const PATCH_GAP_M: f64 = 0.1;
/// The ids of so many merged planes are remembered.
const MAX_SUBSUMED: usize = 64;

#[derive(Clone, Debug)]
pub struct Surface {
    pub id: u64,
    pub model: PlaneModel,
    /// In the plane's axes.
    pub outline: Polygon,
    pub subsumed: Vec<u64>,
    /// Its points are in the frame of the camera's submap.
    pub is_located: bool,
    pub class: PlaneClass,
    /// It is the top of a piece of furniture.
    pub is_raised: bool,
    /// The furthest that the camera has been from its plane.
    pub seen_from_m: f64,
}

impl Surface {
    pub fn new(id: u64, model: PlaneModel, members: &[&SurfacePoint]) -> Self {
        let outline = Polygon::around(members.iter().map(|sample| model.project(&sample.position)));
        let heights = members.iter().map(|sample| sample.distance_m * model.incidence(sample));
        let (seen_from_m, class) = (heights.fold(0.0, f64::max), PlaneClass::Unknown);
        Self {
            id,
            model,
            outline,
            subsumed: Vec::new(),
            is_located: true,
            class,
            is_raised: false,
            seen_from_m,
        }
    }

    /// Follows its points, wherever the map has carried them.
    pub fn refit(&mut self, members: &[&SurfacePoint]) {
        let mut model = self.model.fitted(members.iter().copied());
        for _ in 0..REFINEMENTS {
            model = model.refined(members.iter().copied());
        }
        let Self { outline, seen_from_m, .. } = Self::new(self.id, model, members);
        (self.model, self.outline, self.seen_from_m) =
            (model, outline, seen_from_m.max(self.seen_from_m));
    }

    /// From the outline to the foot of `point`: negative inside.
    pub fn distance(&self, point: &Vec3) -> f64 {
        self.outline.distance(&self.model.project(point))
    }

    pub fn holds(&self, sample: &SurfacePoint) -> bool {
        self.is_located
            && self.model.classify(sample) == Membership::On
            && self.outline.contains(&self.model.project(&sample.position))
    }

    /// Whether this is the surface at a point beyond its outline, and can be stretched to it.
    pub fn reaches(&self, around: &Neighbourhood, index: usize, holes: &Holes) -> bool {
        let sample = &around.samples[index];
        self.model.classify(sample) == Membership::On
            && self.distance(&sample.position) < self.bridged_m(REACH_M)
            && around.is_locally_planar(index, &self.model)
            && around.adjoins(index, &self.model)
            && holes.allow(&self.outline.with([self.model.project(&sample.position)]))
    }

    /// Whether the two are parts of one surface, which none of `samples` was seen through.
    pub fn should_merge(&self, other: &Self, samples: &[SurfacePoint]) -> bool {
        let is_parallel = self.model.normal.dot(&other.model.normal) > MIN_MERGE_COSINE;
        let union = || self.outline.with(other.corners().map(|corner| self.model.project(&corner)));
        let is_one = is_parallel && (self.continues(other) || other.continues(self));
        (self.is_located && other.is_located)
            && (is_one || self.repeats(other) || other.repeats(self))
            && self.holes(samples).allow(&union())
    }

    /// The same for a patch, whose place across its plane is known to `tolerance_m`.
    pub fn is_continued_by(
        &self,
        patch: &Self,
        tolerance_m: f64,
        samples: &[SurfacePoint],
    ) -> bool {
        let union = || self.outline.with(patch.corners().map(|corner| self.model.project(&corner)));
        let gap_m = if self.is_ground() { f64::INFINITY } else { PATCH_GAP_M };
        let is_near = |a: &Self, b: &Self| {
            a.corners().chain([a.model.origin]).any(|corner| b.distance(&corner) < gap_m)
        };
        self.is_located
            && self.model.normal.dot(&patch.model.normal) > MIN_PATCH_COSINE
            && self.model.height(&patch.model.origin).abs() < MAX_STEP_M.0 + tolerance_m
            && (is_near(self, patch) || is_near(patch, self))
            && self.holes(samples).allow(&union())
    }

    /// As much of a gap as it may cross.
    fn bridged_m(&self, gap_m: f64) -> f64 {
        if self.is_raised { gap_m.min(RAISED_GAP_M) } else { gap_m }
    }

    /// Whether it is surely the floor, with nothing below it and no edge but the walls. A bed or a large
    /// desk passes for the floor until that is found, and must not spread over the room meanwhile.
    pub fn is_ground(&self) -> bool {
        self.class == PlaneClass::Floor
            && (self.seen_from_m > GROUND.0 || self.outline.area() > GROUND.1)
    }

    pub fn top_m(&self) -> f64 {
        self.corners().map(|corner| corner.z).fold(f64::NEG_INFINITY, f64::max)
    }

    /// Nothing is seen through the floor: what lies beyond it is mirrored in it.
    pub fn holes(&self, samples: &[SurfacePoint]) -> Holes {
        Holes::to_other_planes(&self.model, if self.is_ground() { &[] } else { samples })
    }

    pub fn corners(&self) -> impl Iterator<Item = Vec3> {
        self.outline.corners.iter().map(|corner| self.model.unproject(corner))
    }

    /// Whether this is the wall `other` again, as far as walls can be told apart from where it was seen.
    fn repeats(&self, other: &Self) -> bool {
        let max_step_m = REPEATED_WALL.0 * self.seen_from_m.min(other.seen_from_m);
        !self.model.is_horizontal()
            && self.model.normal.dot(&other.model.normal) > REPEATED_WALL.1
            && other.model.height(&self.model.origin).abs() < max_step_m
            && other.distance(&self.model.origin) < PATCH_GAP_M
    }

    fn continues(&self, other: &Self) -> bool {
        let step_m = other.model.height(&self.model.origin).abs();
        let is_near = || {
            let length_m = other.outline.rectangle(Vec2::x()).size.max();
            let max_gap_m = self.bridged_m((MAX_GAP_SHARE * length_m).min(MAX_GAP_M));
            self.corners().any(|corner| other.distance(&corner) < max_gap_m)
        };
        let is_wide =
            |surface: &Self| surface.model.is_horizontal() && surface.outline.area() > WIDE_AREA;
        let max_overlapping_m =
            if is_wide(self) && is_wide(other) { MAX_WIDE_STEP_M } else { MAX_STEP_M.1 };
        (step_m < max_overlapping_m && other.distance(&self.model.origin) < 0.0)
            || (step_m < MAX_STEP_M.0 && is_near())
    }

    pub fn subsume(&mut self, other: Self) {
        self.subsumed.extend(other.subsumed.into_iter().chain([other.id]));
        self.subsumed.drain(..self.subsumed.len().saturating_sub(MAX_SUBSUMED));
    }
}

/// Tells furniture from what it stands on, which is the lowest surface that faces up.
pub fn mark_raised(surfaces: &mut [Surface]) {
    let top_m = |surface: &Surface| {
        (surface.is_located && surface.model.normal.z > 0.0).then_some(surface.model.origin.z)
    };
    let lowest_m = surfaces.iter().filter_map(top_m).fold(f64::INFINITY, f64::min);
    for surface in surfaces {
        surface.is_raised = top_m(surface).is_some_and(|top_m| top_m > lowest_m + RAISED_M);
    }
}
