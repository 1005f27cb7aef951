//! Corners at several scales, for recognition. They are never tracked.

use super::Point;
use super::descriptor::Describer;
use super::detector::Detector;
use super::tracker::CORNER_LEVELS;
use crate::geometry::Vec2;

/// The first is the scale of the tracker's corners, and each next one is twice as coarse.
pub const OCTAVES: usize = 3;

impl Describer<'_> {
    /// The corners of one octave, best first, that are clear of `taken`. They are spaced so that
    /// `spread` of them would cover the image evenly. Allocates.
    pub fn keypoints(
        &self,
        octave: usize,
        spread: usize,
        taken: impl Iterator<Item = Vec2> + Clone,
    ) -> impl Iterator<Item = Vec2> {
        let image = &self.pyramid.levels[0];
        let mut detector =
            Detector::new(image.width, image.height, CORNER_LEVELS[0] + octave, spread);
        detector.scan(self.pyramid, taken.map(|at| Point::new(at.x as f32, at.y as f32)));
        std::iter::from_fn(move || detector.take_best())
            .map(|at| Vec2::new(at.x.into(), at.y.into()))
    }
}
