//! Upright planes: through pixels whose depth is measured, and standing on the floor's edges.

use fearless_simd::{Level, dispatch};
use glam::{Vec2, Vec3A, Vec3Swizzles};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::hypothesis::{Hypothesis, Origin, Rays};
use super::stereo::{Evidence, Stereo};

const MAX_WALLS: usize = 4;
const TRIALS: usize = 60;
/// Of the measured pixels, every third each way is used, and a wall needs this many.
const PITCH: usize = 3;
const MIN_POINTS: usize = 18;
/// Points at one height, or above each other, lie on many planes. They must spread this far each way.
const MIN_SPREAD_M: f32 = 0.25;
/// A wall ends at a gap in its points that is wider than this, and reaches this far beyond them.
const MAX_GAP_M: f32 = 0.8;
const MARGIN_M: f32 = 0.15;
/// It may be bare for this far below them, and this far above.
const REACH_M: (f32, f32) = (1.0, 0.5);
/// A wall is taken to be square to the room if it then keeps this share of its points.
const MIN_SQUARED_SHARE: f32 = 0.8;
/// No wall is sought further away than this.
const MAX_DEPTH_M: f32 = 6.0;
/// An edge is a step of this many grey levels over two pixels. A wall needs this share of the image's
/// side in such pixels within this many pixels of one line, and this length of it.
const MIN_EDGE: f32 = 5.0;
const MIN_EDGE_SHARE: f32 = 0.13;
const EDGE_TOLERANCE_PX: f32 = 1.0;
const MIN_EDGE_M: f32 = 0.7;
/// Edges are parallel within the angle of this cosine, and close within this ratio of distances.
const MIN_PARALLEL_COSINE: f32 = 0.98;
const SKIRTING_RATIO: f32 = 1.13;
/// Over the edge, up to this height, at most this share of the pixels may be seen to lie beyond.
const CHECKED_HEIGHT_M: (f32, f32) = (0.12, 1.0);
const MAX_LEAKS: f32 = 0.04;
const MIN_CHECKED: usize = 20;
/// And the floor may match those pixels better by this cost, on average.
const MAX_FLOOR_LEAD: f32 = 0.5;

/// A pixel's ray and its inverse depth.
#[derive(Clone, Copy)]
struct Sample {
    ray: Vec3A,
    inverse_depth: f32,
    /// For an edge: its place in the image, and the unit vector across it.
    pixel: Vec2,
    across: Vec2,
}

impl Sample {
    fn point(&self) -> Vec3A {
        self.ray / self.inverse_depth
    }
}

#[derive(Default)]
pub struct WallFinder {
    samples: Vec<Sample>,
    members: Vec<Sample>,
    /// The samples again, by coordinate, so that counting them vectorises.
    columns: [Vec<f32>; 4],
}

impl WallFinder {
    /// Sequential RANSAC over the measured pixels that none of the `levels` holds.
    pub fn through_points(
        &mut self,
        stereo: &Stereo,
        rays: &Rays,
        levels: &[Hypothesis],
        heading: Option<Vec3A>,
        mut add: impl FnMut(Hypothesis),
    ) {
        let is_free = |&(pixel, ray): &(usize, Vec3A)| {
            let found = stereo.matches[pixel];
            let explains = |level: &Hypothesis| {
                stereo.confirms(pixel, level.dual.dot(ray))
                    || (level.is_floor && level.dual.dot(ray) > found.inverse_depth)
            };
            found.evidence == Evidence::Measured
                && found.inverse_depth * MAX_DEPTH_M > 1.0
                && !levels.iter().any(explains)
        };
        self.samples.clear();
        self.samples.extend(rays.grid(PITCH).filter(is_free).map(|(pixel, ray)| Sample {
            ray,
            inverse_depth: stereo.matches[pixel].inverse_depth,
            pixel: Vec2::ZERO,
            across: Vec2::ZERO,
        }));
        let mut random = SmallRng::seed_from_u64(0);
        let is_on = |dual: Vec3A, sample: &Sample| {
            (dual.dot(sample.ray) - sample.inverse_depth).abs()
                < 0.7 * stereo.tolerance(sample.inverse_depth)
        };
        for _ in 0..MAX_WALLS {
            let tolerance = |sample: &Sample| 0.7 * stereo.tolerance(sample.inverse_depth);
            let coordinates = |it: &Sample| [it.ray.x, it.ray.y, it.inverse_depth, tolerance(it)];
            let plane = |pair: [Sample; 2]| {
                let dual = fit(pair.iter());
                move |[x, y, inverse_depth, tolerance]: [f32; 4]| {
                    (dual.x * x + dual.y * y - inverse_depth).abs() < tolerance
                }
            };
            let Some(pair) = self.best_pair(&mut random, MIN_POINTS, coordinates, plane) else {
                return;
            };
            let dual = fit(pair.iter());
            let dual = fit(self.samples.iter().filter(|sample| is_on(dual, sample)));
            let members = || self.samples.iter().filter(|sample| is_on(dual, sample));
            let squared = heading
                .into_iter()
                .flat_map(|heading| [heading, Vec3A::Z.cross(heading)])
                .map(|normal| fit_offset(normal, members()));
            let is_as_good = |&other: &Vec3A| {
                members().filter(|sample| is_on(other, sample)).count() as f32
                    > MIN_SQUARED_SHARE * members().count() as f32
            };
            let dual = squared.into_iter().find(is_as_good).unwrap_or(dual);
            let mut wall = self.take(dual, Origin::Matched, |sample| is_on(dual, sample));
            let spread = wall.bounds.1 - wall.bounds.0 - 2.0 * MARGIN_M;
            if self.members.len() >= MIN_POINTS && spread.min_element() > MIN_SPREAD_M {
                (wall.bounds.0.y, wall.bounds.1.y) =
                    (wall.bounds.0.y - REACH_M.0, wall.bounds.1.y + REACH_M.1);
                add(wall);
            }
        }
    }

    /// A straight edge that could lie on the floor, with nothing seen beyond it, is a wall's foot.
    pub fn on_floor_edges(
        &mut self,
        stereo: &Stereo,
        guide: &[u8],
        rays: &Rays,
        floor: &Hypothesis,
        mut add: impl FnMut(Hypothesis),
    ) {
        self.find_edges(stereo, guide, rays, floor);
        let min_pixels = (MIN_EDGE_SHARE * rays.width.max(rays.height) as f32) as usize;
        let mut random = SmallRng::seed_from_u64(0);
        let coordinates = |it: &Sample| [it.pixel.x, it.pixel.y, it.across.x, it.across.y];
        let line = |[a, b]: [Sample; 2]| {
            let (from, Vec2 { x: u, y: v }) = (a.pixel, (b.pixel - a.pixel).normalize().perp());
            move |[x, y, across_x, across_y]: [f32; 4]| {
                ((u * (x - from.x) + v * (y - from.y)).abs() < EDGE_TOLERANCE_PX)
                    & ((u * across_x + v * across_y).abs() > 0.9)
            }
        };
        let mut found: arrayvec::ArrayVec<Hypothesis, { 2 * MAX_WALLS }> = Default::default();
        for _ in 0..found.capacity() {
            let Some(pair) = self.best_pair(&mut random, min_pixels, coordinates, line) else {
                break;
            };
            let is_on = |sample: &Sample| line(pair)(coordinates(sample));
            let dual = fit(self.samples.iter().filter(|sample| is_on(sample)));
            let mut wall = self.take(dual, Origin::FloorEdge, is_on);
            let length_m = wall.bounds.1.x - wall.bounds.0.x - 2.0 * MARGIN_M;
            wall.bounds.1.y = f32::INFINITY;
            if self.members.len() >= min_pixels
                && length_m > MIN_EDGE_M
                && hides_what_is_beyond(&wall, floor, stereo, rays)
            {
                found.push(wall);
            }
        }
        // Of parallel edges that are close, as a skirting board's are, the best stands for all. One
        // that is well before another may be a joint in the floor, and a wall there would float.
        for (index, wall) in found.iter().enumerate() {
            let outranks = |(rank, other): (usize, &Hypothesis)| {
                let ratio = wall.dual.length() / other.dual.length();
                let middle = Vec2::new((wall.bounds.0.x + wall.bounds.1.x) / 2.0 * ratio, 0.0);
                let is_in_line = other.normal().dot(wall.normal()) > MIN_PARALLEL_COSINE
                    && other.reaches(middle);
                is_in_line
                    && (ratio > SKIRTING_RATIO || (rank < index && ratio * SKIRTING_RATIO > 1.0))
            };
            if !found.iter().enumerate().any(outranks) {
                add(*wall);
            }
        }
    }

    fn find_edges(&mut self, stereo: &Stereo, guide: &[u8], rays: &Rays, floor: &Hypothesis) {
        let width = rays.width;
        let slope = |pixel: usize| {
            Vec2::from(
                [1, width]
                    .map(|step| f32::from(guide[pixel + step]) - f32::from(guide[pixel - step])),
            )
        };
        self.samples.clear();
        for (pixel, ray) in rays.grid(1) {
            let (inverse_depth, gradient) = (floor.dual.dot(ray), slope(pixel));
            if inverse_depth * MAX_DEPTH_M < 1.0 || gradient.length_squared() < MIN_EDGE.powi(2) {
                continue;
            }
            let step = if gradient.x.abs() > gradient.y.abs() { 1 } else { width };
            let is_ridge = [pixel - step, pixel + step]
                .iter()
                .all(|&other| slope(other).length_squared() <= gradient.length_squared());
            let is_elsewhere = stereo.matches[pixel].evidence == Evidence::Measured
                && (stereo.matches[pixel].inverse_depth - inverse_depth).abs()
                    > 2.0 * stereo.tolerance(inverse_depth);
            if is_ridge && !is_elsewhere {
                let place = Vec2::new((pixel % width) as f32, (pixel / width) as f32);
                self.samples.push(Sample {
                    ray,
                    inverse_depth,
                    pixel: place,
                    across: gradient.normalize(),
                });
            }
        }
    }

    /// The two samples whose `model` holds the most `coordinates`, if that is at least `min_count`.
    fn best_pair<F: Fn([f32; 4]) -> bool>(
        &mut self,
        random: &mut SmallRng,
        min_count: usize,
        coordinates: impl Fn(&Sample) -> [f32; 4],
        model: impl Fn([Sample; 2]) -> F,
    ) -> Option<[Sample; 2]> {
        for (axis, column) in self.columns.iter_mut().enumerate() {
            column.clear();
            column.extend(self.samples.iter().map(|sample| coordinates(sample)[axis]));
        }
        let ([a, b, c, d], level) = (&self.columns, Level::new());
        let trials = if self.samples.len() < min_count { 0 } else { TRIALS };
        let scored = (0..trials).filter_map(|_| {
            // A pair that the model does not hold itself is quickly drawn again.
            let mut pairs = (0..8)
                .map(|_| [(); 2].map(|()| self.samples[random.random_range(..self.samples.len())]));
            let pair = pairs.find(|pair| pair.iter().map(&coordinates).all(model(*pair)))?;
            let holds = model(pair);
            let all = a
                .iter()
                .zip(b)
                .zip(c)
                .zip(d)
                .map(|(((a, b), c), d)| u32::from(holds([*a, *b, *c, *d])));
            Some((dispatch!(level, _ => all.sum::<u32>()) as usize, pair))
        });
        scored
            .max_by_key(|(count, _)| *count)
            .filter(|(count, _)| *count >= min_count)
            .map(|(_, pair)| pair)
    }

    /// Takes out the samples that a wall `holds`, and bounds it by their longest unbroken stretch.
    fn take(&mut self, dual: Vec3A, origin: Origin, holds: impl Fn(&Sample) -> bool) -> Hypothesis {
        let mut wall = Hypothesis::new(dual, origin);
        let [axis, _] = wall.axes();
        let along = |sample: &Sample| axis.dot(sample.point());
        self.members.clear();
        self.members.extend(self.samples.extract_if(.., |sample| holds(sample)));
        self.members.sort_unstable_by(|a, b| along(a).total_cmp(&along(b)));
        let stretches = self.members.chunk_by(|a, b| along(b) - along(a) < MAX_GAP_M);
        let longest = stretches.max_by_key(|stretch| stretch.len()).unwrap_or_default();
        longest.iter().for_each(|sample| wall.stretch_to(sample.point(), Vec2::splat(MARGIN_M)));
        self.members.truncate(longest.len());
        wall
    }
}

/// The least squares of `ρ = q · r` over upright planes.
fn fit<'a>(samples: impl Iterator<Item = &'a Sample>) -> Vec3A {
    let (mut squares, mut moment) = (glam::Mat2::ZERO, Vec2::ZERO);
    for sample in samples {
        let ray = sample.ray.xy();
        squares += glam::Mat2::from_cols(ray * ray.x, ray * ray.y);
        moment += ray * sample.inverse_depth;
    }
    let Vec2 { x, y } = moment;
    let (a, b, c) = (squares.x_axis.x, squares.x_axis.y, squares.y_axis.y);
    (Vec2::new(c * x - b * y, a * y - b * x) / (a * c - b * b)).extend(0.0).into()
}

/// The same over those with this normal.
fn fit_offset<'a>(normal: Vec3A, samples: impl Iterator<Item = &'a Sample>) -> Vec3A {
    let sums: Vec2 = samples
        .map(|sample| {
            normal.dot(sample.ray) * Vec2::new(sample.inverse_depth, normal.dot(sample.ray))
        })
        .sum();
    normal * (sums.x / sums.y)
}

fn hides_what_is_beyond(
    wall: &Hypothesis,
    floor: &Hypothesis,
    stereo: &Stereo,
    rays: &Rays,
) -> bool {
    let (mut checked, mut leaks, mut floor_lead) = (0, 0, 0.0);
    for (pixel, ray) in rays.grid(PITCH) {
        let inverse_depth = wall.dual.dot(ray);
        let at = wall.flatten(ray / inverse_depth);
        let height_m = at.y - floor.dual.z.recip();
        if inverse_depth > 0.0
            && wall.reaches(at)
            && (CHECKED_HEIGHT_M.0..CHECKED_HEIGHT_M.1).contains(&height_m)
        {
            let found = stereo.matches[pixel];
            checked += usize::from(found.evidence != Evidence::Unseen);
            leaks += usize::from(
                found.evidence == Evidence::Measured
                    && found.inverse_depth < inverse_depth - 2.0 * stereo.tolerance(inverse_depth),
            );
            floor_lead += stereo.volume.cost_at(pixel, inverse_depth)
                - stereo.volume.cost_at(pixel, floor.dual.dot(ray));
        }
    }
    checked >= MIN_CHECKED
        && (leaks as f32) < MAX_LEAKS * checked as f32
        && floor_lead < MAX_FLOOR_LEAD * checked as f32
}
