//! Free-space evidence: where a ray to a point behind a plane crosses it, no surface can be.

use super::cloud::SurfacePoint;
use super::model::PlaneModel;
use super::polygon::Polygon;
use crate::geometry::Vec2;

/// A point is seen through a plane when it is this far behind it, which is more than drift or the
/// point's own error would put it.
const BEHIND_M: f64 = 0.15;
const BEHIND_SIGMAS: f64 = 4.0;
/// A ray that passes nearer than this to an outline's edge may have just missed the surface.
const MARGIN_M: f64 = 0.05;
/// One hole may be a bad track.
const MAX_TOLERATED: usize = 1;
/// A cut is tried in so many directions.
const CUT_DIRECTIONS: u32 = 16;

/// In the plane's axes.
pub struct Holes(Vec<Vec2>);

/// Where the ray to `sample` went through the plane, if it did.
pub fn crossing(model: &PlaneModel, sample: &SurfacePoint) -> Option<Vec2> {
    let depth_m = Some(-model.height(&sample.position)).filter(|&m| m > BEHIND_M)?;
    let back_m = depth_m / model.incidence(sample);
    let is_seen_through = (0.0..sample.distance_m).contains(&back_m)
        && depth_m.powi(2) > BEHIND_SIGMAS.powi(2) * model.variance(sample);
    is_seen_through.then(|| model.project(&(sample.position - sample.direction * back_m)))
}

impl Holes {
    pub fn new<'a>(model: &PlaneModel, witnesses: impl Iterator<Item = &'a SurfacePoint>) -> Self {
        Self(witnesses.filter_map(|sample| crossing(model, sample)).collect())
    }

    /// Those that points of other planes show.
    pub fn to_other_planes(model: &PlaneModel, samples: &[SurfacePoint]) -> Self {
        Self::new(model, samples.iter().filter(|sample| sample.plane.is_some()))
    }

    pub fn within(&self, outline: &Polygon) -> impl Iterator<Item = &Vec2> {
        self.0.iter().filter(|hole| outline.contains(hole) && outline.distance(hole) < -MARGIN_M)
    }

    pub fn allow(&self, outline: &Polygon) -> bool {
        self.within(outline).nth(MAX_TOLERATED).is_none()
    }

    /// If `outline` is not allowed, the side of a line through one of its holes that has the fewest
    /// of its `points`: the hole, and the direction to that side.
    pub fn cut(&self, outline: &Polygon, points: &[Vec2]) -> Option<(Vec2, Vec2)> {
        let hole = *self.within(outline).nth(MAX_TOLERATED)?;
        let directions = (0..CUT_DIRECTIONS).map(|step| {
            let angle = std::f64::consts::TAU * f64::from(step) / f64::from(CUT_DIRECTIONS);
            Vec2::new(angle.cos(), angle.sin())
        });
        let loss = |side: &Vec2| points.iter().filter(|&at| side.dot(&(at - hole)) > 0.0).count();
        directions.min_by_key(loss).map(|side| (hole, side))
    }
}
