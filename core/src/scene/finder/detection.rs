//! New planes: grown from one point through its neighbours, then doubted in every way.

use nalgebra::{Matrix3, Vector3};

use super::cloud::Sample;
use super::holes::Holes;
use super::neighbours::Neighbourhood;
use super::sheet::Sheet;
use super::surface::Surface;

/// Fewer points than this line up by chance too often.
pub const MIN_POINTS: usize = 10;
/// A region is gathered, and its sheet fitted to it, so many times.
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
pub type Guess = fn(&Sample) -> Sheet;

/// The planes among the points that have no owner, each with its points.
pub fn detect(
    around: &Neighbourhood,
    guess: Guess,
    owners: &[Option<u64>],
) -> Vec<(Sheet, Vec<usize>)> {
    let mut free: Vec<_> = owners.iter().map(Option::is_none).collect();
    let from_seed = |(seed, sample): (usize, _)| {
        free[seed].then(|| grow(around, seed, guess(sample), &mut free))?
    };
    around.samples.iter().enumerate().filter_map(from_seed).collect()
}

fn grow(
    around: &Neighbourhood,
    seed: usize,
    guess: Sheet,
    free: &mut [bool],
) -> Option<(Sheet, Vec<usize>)> {
    let samples = around.samples;
    let near = || around.of(seed).iter().chain([&seed]).map(|&index| &samples[index]);
    let mut sheet = guess.fitted(near()).refined(near());
    let mut region = Vec::new();
    for _ in 0..GROWTH_ROUNDS {
        region = flood(around, seed, &sheet, free)?;
        sheet = sheet.fitted(region.iter().map(|&index| &samples[index]));
    }
    // Another seed in the same region would only find it again.
    region.iter().for_each(|&index| free[index] = false);
    is_real(around, &sheet, &region).then_some((sheet, region))
}

/// The points on `sheet` that can be reached from `seed` by way of places where it is the surface.
fn flood(around: &Neighbourhood, seed: usize, sheet: &Sheet, free: &[bool]) -> Option<Vec<usize>> {
    let mut region = around.lies_flat(seed, sheet).then(|| vec![seed])?;
    let mut next = 0;
    while let Some(&index) = region.get(next) {
        next += 1;
        if !around.lies_flat(index, sheet) {
            continue;
        }
        for other in around.on(index, sheet) {
            if free[other] && !region.contains(&other) {
                region.push(other);
            }
        }
    }
    Some(region)
}

fn is_real(around: &Neighbourhood, sheet: &Sheet, region: &[usize]) -> bool {
    let members: Vec<_> = region.iter().map(|&index| &around.samples[index]).collect();
    if members.len() < MIN_POINTS || !is_true_to_gravity(sheet, &members) {
        return false;
    }
    let surrounded = region.iter().filter(|&&index| around.surround(index, sheet)).count();
    let outline = Surface::new(0, *sheet, &members).outline;
    let leaks = Holes::new(sheet, around.samples.iter()).within(&outline).count();
    surrounded >= MIN_SURROUNDED.0
        && surrounded as f64 >= MIN_SURROUNDED.1 * members.len() as f64
        && leaks * POINTS_PER_LEAK <= members.len()
}

/// Fits the heights over the sheet with a free slope.
fn is_true_to_gravity(sheet: &Sheet, members: &[&Sample]) -> bool {
    let (mut information, mut moment) = (Matrix3::zeros(), Vector3::zeros());
    for sample in members {
        let row = sheet.flatten(&sample.position).push(1.0);
        let weighted = row / sheet.variance(sample);
        information += weighted * row.transpose();
        moment += weighted * sheet.height(&sample.position);
    }
    information.try_inverse().is_some_and(|covariance| {
        (covariance * moment).xy().norm() < MAX_SLOPE
            && covariance.m11 + covariance.m22 < MAX_SLOPE_SIGMA.powi(2)
    })
}
