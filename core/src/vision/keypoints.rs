//! Corners at several scales, for recognition. They are never tracked.

use super::Point;
use super::descriptor::Describer;
use super::detector::Detector;
use super::tracker::CORNER_LEVELS;
use crate::geometry::Vec2;

/// The first is the scale of the tracker's corners, and each next one is twice as coarse.
pub const OCTAVES: usize = 3;

pub struct KeypointDetector {
    detectors: [Detector; OCTAVES],
}

impl KeypointDetector {
    /// So many corners would cover the image evenly in each octave.
    pub fn new(width: usize, height: usize, counts: [usize; OCTAVES]) -> Self {
        let detector =
            |octave| Detector::new(width, height, CORNER_LEVELS[0] + octave, counts[octave]);
        Self { detectors: std::array::from_fn(detector) }
    }

    /// The corners of `describer`'s image in one octave, best first, that are clear of `taken`.
    pub fn detect(
        &mut self,
        describer: &Describer,
        octave: usize,
        taken: impl Iterator<Item = Vec2> + Clone,
    ) -> impl Iterator<Item = Vec2> {
        let detector = &mut self.detectors[octave];
        detector.scan(describer.pyramid, taken.map(|at| Point::new(at.x as f32, at.y as f32)));
        std::iter::from_fn(|| detector.take_best()).map(|at| Vec2::new(at.x.into(), at.y.into()))
    }
}
