//! The live tracks: following them into each frame, ending them and starting new ones.

use glam::Mat2;

use super::anchor::{Anchor, Sighting};
use super::corners::Detector;
use super::flow::MissedFlow;
use super::klt::FramePair;
use super::plane::Luma;
use super::pyramid::Pyramid;
use super::{Feature, FeatureId, Point};
use crate::geometry::Vec2;

/// The level that tracking starts on with a good guess. It reaches about 10 pixels.
const NEAR_LEVEL: usize = 2;
/// The same with a doubtful guess.
const FAR_LEVEL: usize = 3;
/// When a smaller share of the tracks is found near the prediction, the prediction is wrong.
const MIN_FOUND_SHARE: f32 = 0.5;
/// How many tracks then search the whole neighbourhood, to lead the others.
const SCOUTS: usize = 16;
/// In pixels. Nearer to the edge, too much of a patch is outside the image.
const EDGE_MARGIN: f32 = 6.0;
/// In pixels. Of two tracks that come this close, the younger ends.
const CROWDED: f32 = 7.0;
/// In pixels: the baseline over which the prediction's local deformation is measured.
const DEFORMATION_BASELINE: f32 = 8.0;
/// No rotation between two frames changes an entry of the local deformation by more than this.
const MAX_DEFORMATION: f32 = 0.5;

struct Track {
    id: FeatureId,
    /// Which of the tracker's anchors is this track's. They are too large to move around.
    slot: usize,
    point: Point,
    /// The flow that the last prediction missed. Parallax changes slowly, so it will recur.
    missed: Point,
    /// Where the gyroscope expects the track in the current frame, and how it deforms there.
    predicted: Point,
    deformation: Mat2,
    found: Option<Sighting>,
}

/// Follows corners from frame to frame. Allocates only when it is built.
pub struct Tracker {
    previous: Pyramid,
    current: Pyramid,
    detector: Detector,
    missed_flow: MissedFlow,
    /// Oldest first, as are `features`.
    tracks: Vec<Track>,
    features: Vec<Feature>,
    anchors: Vec<Anchor>,
    max_features: usize,
    next_id: FeatureId,
}

impl Tracker {
    pub fn new(width: usize, height: usize, max_features: usize) -> Self {
        Self {
            previous: Pyramid::new(width, height),
            current: Pyramid::new(width, height),
            detector: Detector::new(width, height, max_features),
            missed_flow: MissedFlow::new(max_features),
            tracks: Vec::with_capacity(max_features),
            features: Vec::with_capacity(max_features),
            anchors: Vec::with_capacity(max_features),
            max_features,
            next_id: 0,
        }
    }

    /// Follows the live tracks into `image`, which must have the tracker's size. `predict` maps
    /// a pixel of the previous frame to where the gyroscope expects it, and may be badly wrong.
    pub fn track(&mut self, image: Luma, predict: impl Fn(&Vec2) -> Option<Vec2>) {
        std::mem::swap(&mut self.previous, &mut self.current);
        self.current.build(image);
        self.missed_flow.clear();
        self.tracks.iter_mut().for_each(|track| track.expect(&predict));

        self.seek(NEAR_LEVEL, 1, |track, _, _| Some(track.predicted + track.missed));
        if (self.missed_flow.len() as f32) < MIN_FOUND_SHARE * self.tracks.len() as f32 {
            let every = self.tracks.len().div_ceil(SCOUTS);
            self.seek(FAR_LEVEL, every, |track, frames, _| frames.search(track.point));
            self.seek(FAR_LEVEL, 1, Track::guess_from_neighbours);
        }
        self.seek(NEAR_LEVEL, 1, Track::guess_from_neighbours);

        self.tracks.retain(|track| track.found.is_some());
        self.tracks.iter_mut().for_each(Track::advance);
        self.publish();
    }

    /// Ends tracks that have bunched up, and starts new ones where there is room.
    pub fn replenish(&mut self) {
        self.thin_out();
        if self.tracks.len() < self.max_features {
            self.detector.scan(&self.current, self.tracks.iter().map(|track| track.point));
        }
        while self.tracks.len() < self.max_features
            && let Some(corner) = self.detector.take_best()
        {
            self.start_track(corner);
        }
        self.publish();
    }

    /// Sorted by id.
    pub fn features(&self) -> &[Feature] {
        &self.features
    }

    /// Ends the tracks that `keep` turns down. It sees each once, in order.
    pub fn retain(&mut self, mut keep: impl FnMut(&Feature) -> bool) {
        let mut features = self.features.iter();
        self.tracks.retain(|_| features.next().is_some_and(&mut keep));
        self.publish();
    }

    /// Ends every track. Ids keep growing.
    pub fn clear(&mut self) {
        self.retain(|_| false);
    }

    /// The current frame's mean luma, from 0 to 255.
    pub fn brightness(&self) -> f64 {
        self.current.brightness()
    }

    /// The current frame.
    pub fn image(&self) -> Luma<'_> {
        self.current.levels[0].luma()
    }

    /// Looks for one in `every` of the tracks that are still missing, near `guess`.
    fn seek(
        &mut self,
        top_level: usize,
        every: usize,
        guess: impl Fn(&Track, FramePair, &mut MissedFlow) -> Option<Point>,
    ) {
        let frames = FramePair { previous: &self.previous, current: &self.current };
        let in_view = |point: Point| frames.current.levels[0].contains(point, EDGE_MARGIN);
        for track in self.tracks.iter_mut().filter(|track| track.found.is_none()).step_by(every) {
            let anchor = &mut self.anchors[track.slot];
            track.found = guess(track, frames, &mut self.missed_flow)
                .and_then(|guess| frames.follow(track.point, guess, top_level))
                .filter(|&point| in_view(point))
                .and_then(|point| anchor.locate(frames.current, point, track.deformation));
            if let Some(found) = track.found {
                self.missed_flow.add(track.point, found.point - track.predicted);
            }
        }
    }

    fn thin_out(&mut self) {
        let mut kept = 0;
        for index in 0..self.tracks.len() {
            let point = self.tracks[index].point;
            let crowds = |older: &Track| older.point.distance_squared(point) < CROWDED.powi(2);
            if !self.tracks[..kept].iter().any(crowds) {
                self.tracks.swap(kept, index);
                kept += 1;
            }
        }
        self.tracks.truncate(kept);
    }

    fn start_track(&mut self, corner: Point) {
        let Some((anchor, sighting)) = Anchor::new(&self.current, corner) else { return };
        let is_free = |slot: &usize| self.tracks.iter().all(|track| track.slot != *slot);
        let slot = (0..self.anchors.len()).find(is_free).unwrap_or(self.anchors.len());
        match self.anchors.get_mut(slot) {
            Some(unused) => *unused = anchor,
            None => self.anchors.push(anchor),
        }
        self.tracks.push(Track {
            id: self.next_id,
            slot,
            point: sighting.point,
            missed: self.missed_flow.near(sighting.point).unwrap_or_default(),
            predicted: sighting.point,
            deformation: Mat2::IDENTITY,
            found: Some(sighting),
        });
        self.next_id += 1;
    }

    fn publish(&mut self) {
        self.features.clear();
        self.features.extend(self.tracks.iter().filter_map(Track::feature));
    }
}

impl Track {
    /// Takes in the prediction for a new frame, or stays put if there is no usable one.
    fn expect(&mut self, predict: impl Fn(&Vec2) -> Option<Vec2>) {
        let predict = |point: Point| {
            let pixel = predict(&Vec2::new(point.x.into(), point.y.into()))?;
            Some(Point::new(pixel.x as f32, pixel.y as f32)).filter(|point| point.is_finite())
        };
        self.found = None;
        self.predicted = predict(self.point).unwrap_or(self.point);
        let slope = |axis: Point| {
            let moved = predict(self.point + axis * DEFORMATION_BASELINE)?;
            let slope = (moved - self.predicted) / DEFORMATION_BASELINE;
            slope.abs_diff_eq(axis, MAX_DEFORMATION).then_some(slope)
        };
        let slopes = slope(Point::X).zip(slope(Point::Y));
        self.deformation = slopes.map_or(Mat2::IDENTITY, |(x, y)| Mat2::from_cols(x, y));
    }

    fn guess_from_neighbours(&self, _: FramePair, missed: &mut MissedFlow) -> Option<Point> {
        Some(missed.near(self.point).map_or(self.point, |missed| self.predicted + missed))
    }

    fn advance(&mut self) {
        if let Some(found) = self.found {
            (self.point, self.missed) = (found.point, found.point - self.predicted);
        }
    }

    fn feature(&self) -> Option<Feature> {
        let Sighting { point, variance } = self.found?;
        let pixel = Vec2::new(point.x.into(), point.y.into());
        Some(Feature { id: self.id, pixel, sigma_px: variance.sqrt().into() })
    }
}
