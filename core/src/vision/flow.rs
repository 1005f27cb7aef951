//! What the tracks that were found say about the error of the gyroscope's prediction.

use super::Point;

/// Enough for a median that outvotes two wrong matches.
const NEIGHBOURS: usize = 5;

/// Samples of the flow that the prediction missed, over the previous frame.
pub struct MissedFlow {
    /// A position, and how far from its prediction it was found.
    samples: Vec<(Point, Point)>,
}

impl MissedFlow {
    pub fn new(capacity: usize) -> Self {
        Self { samples: Vec::with_capacity(capacity) }
    }

    pub fn clear(&mut self) {
        self.samples.clear();
    }

    pub fn len(&self) -> usize {
        self.samples.len()
    }

    pub fn add(&mut self, at: Point, missed: Point) {
        debug_assert!(self.samples.len() < self.samples.capacity());
        self.samples.push((at, missed));
    }

    /// The median of the samples nearest to `at`.
    pub fn near(&mut self, at: Point) -> Option<Point> {
        let count = self.samples.len().min(NEIGHBOURS);
        let distance = |sample: &(Point, Point)| sample.0.distance_squared(at).to_bits();
        self.samples.select_nth_unstable_by_key(count.checked_sub(1)?, distance);
        let nearest = &mut self.samples[..count];
        let mut median = |axis: usize| {
            nearest.sort_unstable_by(|a, b| a.1[axis].total_cmp(&b.1[axis]));
            nearest[count / 2].1[axis]
        };
        Some(Point::new(median(0), median(1)))
    }
}
