//! Picks corners and edges to start tracks on: scores on a grid, then a greedy spread.

use fearless_simd::dispatch;

use super::Point;
use super::gradients::{CELL, StructureTensor, best_of, score_cell};
use super::image::PaddedImage;
use super::pyramid::{Pyramid, from_level, scale, to_level};

/// In the searched level's pixels. A new track's patch is wholly in the image.
const MARGIN: usize = 6;
/// In the searched level's pixels. Closer tracks share most of their patches, and so their errors.
const MIN_SPACING: f32 = 5.0;
/// The lowest score, in variances of the level's noise, which pure noise does not reach.
const MIN_SCORE: f32 = 0.9;
/// In variances of the level's noise. Around here noise stops limiting a track's accuracy.
const GOOD_SCORE: f32 = 150.0;

/// The same two for the difference of an edge's eigenvalues, whose window is ten times as large.
const MIN_EDGE_SCORE: f32 = 0.3;
const GOOD_EDGE_SCORE: f32 = 20.0;
/// An edge is straight if the gradient along it, noise aside, is below this share of that across.
const MAX_BEND: f32 = 0.1;
/// Shading slopes evenly, and looks the same when it is shifted. This many times its score is void.
const SHADING_MARGIN: f32 = 1.3;

/// Across the two by two cells that meet at a pixel.
fn mean_slope(image: &PaddedImage, x: usize, y: usize) -> Point {
    let reach = CELL as i32;
    let at = |dx: i32, dy: i32| {
        f32::from(image.starting_at(x as i32 + dx * reach, y as i32 + dy * reach)[0])
    };
    let (falling, rising) = (at(1, 1) - at(-1, -1), at(1, -1) - at(-1, 1));
    Point::new(falling + rising, falling - rising) / (4 * CELL) as f32
}

struct Candidate {
    point: Point,
    /// From 0 to 1.
    quality: f32,
    /// The squared distance to the nearest track.
    clearance: f32,
}

/// Finds corners or edges on one level of the pyramid.
pub struct Detector {
    pub level: usize,
    columns: usize,
    occupied: Vec<bool>,
    tensors: Vec<StructureTensor>,
    candidates: Vec<Candidate>,
    /// The squared distance between tracks that cover the image evenly.
    full_clearance: f32,
}

impl Detector {
    pub fn new(width: usize, height: usize, level: usize, max_features: usize) -> Self {
        let cells = |size: usize| (size >> level).saturating_sub(2 * MARGIN) / CELL;
        let count = cells(width) * cells(height);
        Self {
            level,
            columns: cells(width),
            occupied: vec![false; count],
            tensors: vec![StructureTensor::default(); count],
            candidates: Vec::with_capacity(count),
            full_clearance: (width * height) as f32 / max_features.max(1) as f32,
        }
    }

    /// Scores the cells that hold none of `tracks`, for [`Self::take_best`] to choose from.
    pub fn scan(&mut self, frame: &Pyramid, tracks: impl Iterator<Item = Point> + Clone) {
        self.mark_occupied(tracks.clone());
        self.candidates.clear();
        let image = &frame.levels[self.level];
        let min_score = MIN_SCORE * frame.grain_variance(self.level);
        let good_score = GOOD_SCORE * frame.noise_variance(self.level);
        for cell in (0..self.occupied.len()).filter(|&cell| !self.occupied[cell]) {
            let (x, y) = self.origin_of(cell);
            let (score, offset) =
                dispatch!(image.simd, simd => best_of(score_cell(simd, image, x, y)));
            if score > min_score {
                self.candidates.push(Candidate {
                    point: from_level(Point::new(x as f32, y as f32) + offset, self.level),
                    quality: score / (score + good_score),
                    clearance: self.full_clearance,
                });
            }
        }
        tracks.for_each(|track| self.keep_clear_of(track));
    }

    /// The same for edges, each judged on two by two cells.
    pub fn scan_edges(&mut self, frame: &Pyramid, tracks: impl Iterator<Item = Point>) {
        let (image, columns) = (&frame.levels[self.level], self.columns);
        for cell in 0..self.tensors.len() {
            let (x, y) = self.origin_of(cell);
            self.tensors[cell] =
                dispatch!(image.simd, simd => StructureTensor::of_cell(simd, image, x, y));
        }
        self.candidates.clear();
        let grain = frame.grain_variance(self.level);
        let good_score = GOOD_EDGE_SCORE * frame.noise_variance(self.level);
        for cell in (columns..self.tensors.len()).filter(|cell| cell % columns > 0) {
            let block = [0, 1, columns, columns + 1].map(|back| self.tensors[cell - back].0);
            let (along, across) =
                StructureTensor(block.iter().sum::<glam::Vec3>() / 4.0).eigenvalues();
            let (x, y) = self.origin_of(cell);
            let score = across - along - SHADING_MARGIN * mean_slope(image, x, y).length_squared();
            // A central difference has half the variance of the noise.
            if score > MIN_EDGE_SCORE * grain && along - grain / 2.0 < MAX_BEND * across {
                self.candidates.push(Candidate {
                    point: from_level(Point::new(x as f32, y as f32) - 0.5, self.level),
                    quality: score / (score + good_score),
                    clearance: self.full_clearance,
                });
            }
        }
        tracks.for_each(|track| self.keep_clear_of(track));
    }

    /// Drops the candidates that `is_usable` turns down.
    pub fn retain(&mut self, is_usable: impl Fn(Point) -> bool) {
        self.candidates.retain(|candidate| is_usable(candidate.point));
    }

    fn origin_of(&self, cell: usize) -> (usize, usize) {
        (MARGIN + cell % self.columns * CELL, MARGIN + cell / self.columns * CELL)
    }

    /// The candidate that best combines strength with distance from the tracks and earlier picks.
    /// So weak corners serve where there are no others, and tracks crowd only when they must.
    pub fn take_best(&mut self) -> Option<Point> {
        let (min_clearance, mut best) = ((MIN_SPACING * scale(self.level)).powi(2), (0.0, None));
        for Candidate { point, quality, clearance } in &self.candidates {
            if quality * clearance >= best.0 && *clearance >= min_clearance {
                best = (quality * clearance, Some(*point));
            }
        }
        let best = best.1?;
        self.keep_clear_of(best);
        Some(best)
    }

    fn keep_clear_of(&mut self, track: Point) {
        // Candidates are in the order of their cells, so those in reach are one run.
        let reach = self.full_clearance.sqrt() + (CELL << self.level) as f32;
        let first = self.candidates.partition_point(|other| other.point.y < track.y - reach);
        let end = self.candidates.partition_point(|other| other.point.y < track.y + reach);
        for candidate in &mut self.candidates[first..end.max(first)] {
            candidate.clearance = candidate.clearance.min(candidate.point.distance_squared(track));
        }
    }

    fn mark_occupied(&mut self, tracks: impl Iterator<Item = Point>) {
        self.occupied.fill(false);
        for track in tracks {
            let cell = (to_level(track, self.level) + 0.5 - MARGIN as f32) / CELL as f32;
            let index = cell.y as usize * self.columns + cell.x as usize;
            if cell.min_element() >= 0.0
                && (cell.x as usize) < self.columns
                && index < self.occupied.len()
            {
                self.occupied[index] = true;
            }
        }
    }
}
