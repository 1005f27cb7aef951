//! Plane detection by region growing: from a seed point through its neighbours, with tests that
//! reject chance alignments, sloping surfaces and planes that the camera sees through.

use nalgebra::{Matrix3, Vector3};

use super::cloud::SurfacePoint;
use super::holes::Holes;
use super::model::PlaneModel;
use super::neighbours::Neighbourhood;
use super::surface::Surface;

/// Fewer points than this line up by chance too often.
pub const MIN_POINTS: usize = 10;
/// A region is gathered, and its plane fitted to it, so many times.
const GROWTH_ROUNDS: usize = 3;
/// Rails, skirting boards and the edges of furniture put rows of points at one height on different
/// walls. No point of a row has neighbours all round it; of a surface's, this many and this share do.
const MIN_SURROUNDED: (usize, f64) = (3, 0.15);
/// A surface that slopes more than this is neither level nor upright. And it must be known not to.
const MAX_SLOPE: f64 = 0.07;
const MAX_SLOPE_SIGMA: f64 = 0.035;
/// A new plane may have one point seen through it for every so many on it.
const POINTS_PER_LEAK: usize = 8;

/// Gives the first guess at a plane through a point, and so the kind that is looked for.
pub type PlaneSeed = fn(&SurfacePoint) -> PlaneModel;

/// The planes among the points that have no owner, each with its points.
pub fn detect(
    around: &Neighbourhood,
    guess: PlaneSeed,
    owners: &[Option<u64>],
) -> Vec<(PlaneModel, Vec<usize>)> {
    let mut free: Vec<_> = owners.iter().map(Option::is_none).collect();
    // Those that were not seen this round have been tried, and can still be reached from those that were.
    let newest = around.samples.iter().map(SurfacePoint::last_round).max().flatten();
    let from_seed = |(seed, sample): (usize, &SurfacePoint)| {
        (free[seed] && sample.last_round() == newest)
            .then(|| grow(around, seed, guess(sample), &mut free))?
    };
    around.samples.iter().enumerate().filter_map(from_seed).collect()
}

fn grow(
    around: &Neighbourhood,
    seed: usize,
    guess: PlaneModel,
    free: &mut [bool],
) -> Option<(PlaneModel, Vec<usize>)> {
    let samples = around.samples;
    let near = || around.of(seed).iter().chain([&seed]).map(|&index| &samples[index]);
    let mut model = guess.fitted(near()).refined(near());
    let mut region = Vec::new();
    for _ in 0..GROWTH_ROUNDS {
        region = flood(around, seed, &model, free)?;
        model = model.fitted(region.iter().map(|&index| &samples[index]));
    }
    // Another seed in the same region would only find it again.
    region.iter().for_each(|&index| free[index] = false);
    is_real(around, &model, &region).then_some((model, region))
}

/// The points on `model` that can be reached from `seed` by way of places where it is the surface.
fn flood(
    around: &Neighbourhood,
    seed: usize,
    model: &PlaneModel,
    free: &[bool],
) -> Option<Vec<usize>> {
    let mut region = around.is_locally_planar(seed, model).then(|| vec![seed])?;
    let mut next = 0;
    while let Some(&index) = region.get(next) {
        next += 1;
        if !around.is_locally_planar(index, model) {
            continue;
        }
        for other in around.on(index, model) {
            if free[other] && !region.contains(&other) {
                region.push(other);
            }
        }
    }
    Some(region)
}

fn is_real(around: &Neighbourhood, model: &PlaneModel, region: &[usize]) -> bool {
    let members: Vec<_> = region.iter().map(|&index| &around.samples[index]).collect();
    if members.len() < MIN_POINTS || !is_gravity_aligned(model, &members) {
        return false;
    }
    let surrounded = region.iter().filter(|&&index| around.surrounds(index, model)).count();
    let outline = Surface::new(0, *model, &members).outline;
    let leaks = Holes::new(model, around.samples.iter()).within(&outline).count();
    surrounded >= MIN_SURROUNDED.0
        && surrounded as f64 >= MIN_SURROUNDED.1 * members.len() as f64
        && leaks * POINTS_PER_LEAK <= members.len()
}

/// Fits the heights over the plane with a free slope.
fn is_gravity_aligned(model: &PlaneModel, members: &[&SurfacePoint]) -> bool {
    let (mut information, mut moment) = (Matrix3::zeros(), Vector3::zeros());
    for sample in members {
        let row = model.project(&sample.position).push(1.0);
        let weighted = row / model.variance(sample);
        information += weighted * row.transpose();
        moment += weighted * model.height(&sample.position);
    }
    information.try_inverse().is_some_and(|covariance| {
        (covariance * moment).xy().norm() < MAX_SLOPE
            && covariance.m11 + covariance.m22 < MAX_SLOPE_SIGMA.powi(2)
    })
}
