//! Finds lost tracks again, by their descriptors in the last keyframes.
//!
//! A descriptor places a point to about half a pixel. The track's own patches then confirm the
//! match and make it exact, so the track goes on under its old id with no jump.

use glam::Mat2;
use nalgebra::Matrix2;

use super::flow::MissedFlow;
use super::pyramid::Pyramid;
use super::reference::ReferencePatches;
use super::track::Track;
use super::{Describer, Descriptor, Feature, FeatureId, Placement, Point};
use crate::geometry::Vec2;

/// A lost track is sought on this many keyframes.
pub const REFINDING_KEYFRAMES: usize = 2;
/// In pixels: the spacing of the 3 x 3 places around the prediction that a search starts from.
const SEARCH_STEP: f32 = 6.0;
/// In bits. Unrelated points differ by about 128. A start that is as bad leads nowhere.
const HOPELESS: u32 = 100;
const MAX_DISTANCE: u32 = 50;

struct LostTrack {
    /// Its place is a prediction, and its deformation is that since it was last seen.
    track: Track,
    reference: ReferencePatches,
    descriptor: Descriptor,
    searches: usize,
}

pub struct Refinder {
    /// The tracks in the last keyframe, sorted by id.
    described: Vec<(FeatureId, Descriptor)>,
    lost: Vec<LostTrack>,
}

impl Refinder {
    pub fn new(max_features: usize) -> Self {
        Self { described: Vec::with_capacity(max_features), lost: Vec::with_capacity(max_features) }
    }

    pub fn clear(&mut self) {
        self.lost.clear();
    }

    /// Takes in a track that was not found in this frame.
    pub fn keep(&mut self, mut track: Track, reference: &ReferencePatches) {
        if let Ok(place) = self.described.binary_search_by_key(&track.id, |(id, _)| *id)
            && self.lost.len() < self.lost.capacity()
        {
            track.deformation = Mat2::IDENTITY;
            let descriptor = self.described[place].1;
            self.lost.push(LostTrack {
                track,
                reference: reference.clone(),
                descriptor,
                searches: 0,
            });
        }
    }

    /// Carries the lost tracks into the current frame, as their neighbours moved.
    pub fn coast(
        &mut self,
        frame: &Pyramid,
        predict: impl Fn(&Vec2) -> Option<Vec2>,
        missed_flow: &mut MissedFlow,
    ) {
        self.lost.retain_mut(|LostTrack { track, .. }| {
            let so_far = track.deformation;
            track.expect(&predict);
            track.deformation *= so_far;
            let missed = missed_flow.near(track.seen.point).unwrap_or(track.missed);
            track.seen.point = track.predicted + missed;
            track.is_in_view(frame)
        });
    }

    /// Seeks the lost tracks in a new keyframe, and hands over those that are found.
    pub fn search(&mut self, frame: &Pyramid, mut revive: impl FnMut(Track, ReferencePatches)) {
        for index in (0..self.lost.len()).rev() {
            if self.lost[index].find(frame) {
                let LostTrack { track, reference, .. } = self.lost.swap_remove(index);
                revive(track, reference);
            }
        }
        self.lost.retain(|lost| lost.searches < REFINDING_KEYFRAMES);
    }

    /// Describes the tracks of a keyframe.
    pub fn describe(&mut self, frame: &Pyramid, features: &[Feature]) {
        self.described.clear();
        self.described.extend(features.iter().map(|&Feature { id, pixel, .. }| {
            (id, Describer::new(frame).describe(&Placement { pixel, axes: Matrix2::identity() }))
        }));
    }
}

impl LostTrack {
    fn find(&mut self, frame: &Pyramid) -> bool {
        self.searches += 1;
        let Self { track, reference, descriptor, .. } = self;
        let axes = Matrix2::from_column_slice(track.deformation.as_ref()).cast();
        let align = |cell: i32| {
            let offset = Point::new((cell % 3 - 1) as f32, (cell / 3 - 1) as f32) * SEARCH_STEP;
            let pixel = (track.seen.point + offset).as_dvec2().to_array().into();
            Describer::new(frame).align(descriptor, &Placement { pixel, axes }, HOPELESS)
        };
        let best = (0..9).map(align).min_by_key(|(_, distance)| *distance);
        let found =
            best.filter(|(_, distance)| *distance <= MAX_DISTANCE).and_then(|(pixel, _)| {
                let point = Point::new(pixel.x as f32, pixel.y as f32);
                Track::confirm(frame, reference, point, track.deformation)
            });
        found.map(|found| track.seen = reference.accept(frame, found, track.deformation)).is_some()
    }
}
