//! Finds the current frame's tracks in the other camera's image. No rectification is needed.

use glam::Mat2;

use super::klt::FramePair;
use super::pyramid::Pyramid;
use super::reference::ReferencePatches;
use super::{Feature, Luma, Point, Tracker};
use crate::geometry::Vec2;

/// Alignment starts on this level, from which it reaches about [`StereoMatcher::REACH_PX`].
const TOP_LEVEL: usize = 3;

pub struct StereoMatcher {
    other: Pyramid,
}

impl StereoMatcher {
    /// How far from a guess a match can be found.
    pub const REACH_PX: f64 = 14.0;

    pub fn new(width: usize, height: usize) -> Self {
        Self { other: Pyramid::new(width, height) }
    }

    pub fn load(&mut self, image: Luma) {
        self.other.build(image);
    }

    /// The first match near one of `guesses` that `is_possible`, checked by matching back.
    pub fn find(
        &self,
        tracker: &Tracker,
        feature: &Feature,
        guesses: impl Iterator<Item = Vec2>,
        is_possible: impl Fn(&Vec2) -> bool,
    ) -> Option<Feature> {
        let point = |pixel: &Vec2| Point::new(pixel.x as f32, pixel.y as f32);
        let pixel = |point: Point| Vec2::new(point.x.into(), point.y.into());
        let (frames, from) = (
            FramePair { previous: tracker.pyramid(), current: &self.other },
            point(&feature.pixel),
        );
        let mut rough = guesses.filter_map(|guess| frames.follow(from, point(&guess), TOP_LEVEL));
        rough.find_map(|near| {
            let mut reference = is_possible(&pixel(near))
                .then(|| ReferencePatches::cut(frames.previous, from, None, 0.0))?;
            let found = reference.locate(&self.other, near, Mat2::IDENTITY)?;
            let found = reference.refined(&self.other, found).measurement;
            // The match inherits the error of the track that it was made from.
            let sigma_px = feature.sigma_px.hypot(found.variance.sqrt().into());
            Some(Feature { id: feature.id, pixel: pixel(found.point), sigma_px, edge_normal: None })
        })
    }
}
