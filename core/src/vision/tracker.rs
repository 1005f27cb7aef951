//! The live tracks: following them into each frame, ending them and starting new ones.

use glam::Mat2;

use super::detector::Detector;
use super::flow::MissedFlow;
use super::image::Luma;
use super::klt::FramePair;
use super::mask::{FixedSpots, UsableArea};
use super::pyramid::Pyramid;
use super::reference::{Measurement, ReferencePatches};
use super::refinder::Refinder;
use super::track::{Excursion, FlowPrediction, Shape, Track};
use super::{Feature, FeatureId, Point};
use crate::geometry::Vec2;

/// The level that tracking starts on with a good guess. It reaches about 10 pixels.
const NEAR_LEVEL: usize = 2;
/// The same with a doubtful guess.
pub const FAR_LEVEL: usize = 3;
/// When a smaller share of the tracks is found near the prediction, the prediction is wrong.
const MIN_FOUND_SHARE: f32 = 0.5;
/// How many tracks then search the whole neighbourhood, to lead the others.
const SCOUTS: usize = 32;
/// In pixels. A track found farther from where the scouts expect it has to be found again.
const MAX_DISSENT: f32 = 8.0;
/// In pixels. A prediction that misses by more says nothing about the deformation either.
const MAX_MISS: f32 = 30.0;
/// In pixels. Of two tracks that come this close, the younger ends.
const CROWDED: f32 = 7.0;
/// In pixels. A track whose renewals add up to this error is worth less than a new one.
const DRIFTED: f32 = 0.8;
/// With less than this share of the budget, any track is better than none.
const FEW_SHARE: f32 = 0.3;
/// Large, faint corners fill the budget up to this share.
const FAINT_SHARE: f32 = 0.2;
/// Edges fill the budget up to this share, which leaves room for corners when they come.
const EDGE_SHARE: f32 = 0.7;
/// Half resolution is a quarter of the work, and favours corners that outlast noise and blur.
/// A quarter shows the shading of a bare wall.
pub const CORNER_LEVELS: [usize; 2] = [1, 2];
/// Follows corners from frame to frame. Allocates only when it is built.
pub struct Tracker {
    previous: Pyramid,
    current: Pyramid,
    /// For corners, and for the faint shading that has to do when there are few.
    detectors: [Detector; 2],
    missed_flow: MissedFlow,
    /// Oldest first, as are `features`.
    tracks: Vec<Track>,
    features: Vec<Feature>,
    references: Vec<ReferencePatches>,
    refinder: Option<Refinder>,
    usable_area: Option<UsableArea>,
    fixed_spots: FixedSpots,
    max_features: usize,
    next_id: FeatureId,
}

impl Tracker {
    pub fn new(width: usize, height: usize, max_features: usize) -> Self {
        Self {
            previous: Pyramid::new(width, height),
            current: Pyramid::new(width, height),
            detectors: CORNER_LEVELS.map(|level| Detector::new(width, height, level, max_features)),
            missed_flow: MissedFlow::new(max_features + SCOUTS),
            tracks: Vec::with_capacity(max_features),
            features: Vec::with_capacity(max_features),
            references: Vec::with_capacity(max_features),
            max_features,
            next_id: 0,
            refinder: None,
            usable_area: None,
            fixed_spots: FixedSpots::new(),
        }
    }

    /// From now on, [`Self::replenish`] first seeks the tracks that were lost. Allocates.
    pub fn enable_refinding(&mut self) {
        self.refinder = Some(Refinder::new(self.max_features));
    }

    pub fn restrict_to(&mut self, area: UsableArea) {
        self.usable_area = Some(area);
    }

    /// Before a frame that comes `ratio` times as long after the last as that did after its own.
    pub fn change_pace(&mut self, ratio: f32) {
        self.tracks.iter_mut().for_each(|track| track.missed *= ratio);
    }

    /// Follows the live tracks into `image`, which must have the tracker's size. `predict` maps
    /// a pixel of the previous frame to where the gyroscope expects it, and may be badly wrong.
    pub fn track(&mut self, image: Luma, predict: impl Fn(&Vec2) -> Option<Vec2>) {
        self.follow(image, &predict);
    }

    /// The same for a prediction that knows its own derivative.
    pub fn follow(&mut self, image: Luma, prediction: &impl FlowPrediction) {
        std::mem::swap(&mut self.previous, &mut self.current);
        self.current.build(image);
        self.missed_flow.clear();
        self.tracks.iter_mut().for_each(|track| track.expect(prediction));

        let corners = self.corners();
        self.seek(Shape::Corner, NEAR_LEVEL, |track, _| track.predicted + track.missed);
        if (self.missed_flow.len() as f32) < MIN_FOUND_SHARE * corners as f32 {
            self.scout();
            // Those found in the first pass lead their neighbours in the second.
            for _ in 0..2 {
                self.seek(Shape::Corner, FAR_LEVEL, Track::guess_from_neighbours);
            }
        }
        self.seek(Shape::Corner, NEAR_LEVEL, Track::guess_from_neighbours);
        self.seek(Shape::Edge, NEAR_LEVEL, Track::guess_along_edge);

        if let Some(refinder) = &mut self.refinder {
            let is_lost = |track: &&Track| track.found.is_none() && track.shape() == Shape::Corner;
            for track in self.tracks.iter().filter(is_lost) {
                refinder.keep(*track, &self.references[track.slot]);
            }
            refinder.coast(&self.current, |from| prediction.pixel(from), &mut self.missed_flow);
        }
        self.tracks
            .retain_mut(|track| track.advance(&self.current, &mut self.references[track.slot]));
        self.fixed_spots.learn(&mut self.tracks, &self.references);
        if let Some(area) = &self.usable_area {
            self.tracks.retain(|track| area.contains(track.point()));
        }
        self.publish();
    }

    /// For a keyframe: refines the tracks, ends those that have drifted or bunched up, and starts new
    /// ones where there is room.
    pub fn replenish(&mut self) {
        for track in &mut self.tracks {
            track.refine(&self.current, &mut self.references[track.slot]);
        }
        self.refind();
        self.retire_drifted();
        self.thin_out();
        self.fixed_spots.forget_moved(&self.current);
        let share = |share: f32| (share * self.max_features as f32) as usize;
        let (few, with_edges) = (share(FAINT_SHARE), share(EDGE_SHARE));
        self.detect(Shape::Corner, 0, self.max_features - self.tracks.len());
        let room = self.max_features - self.tracks.len();
        self.detect(Shape::Corner, 1, few.saturating_sub(self.corners()).min(room));
        for detector in 0..self.detectors.len() {
            self.detect(Shape::Edge, detector, with_edges.saturating_sub(self.tracks.len()));
        }
        self.publish();
        if let Some(refinder) = &mut self.refinder {
            refinder.describe(&self.current, &self.features);
        }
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
        self.refinder.iter_mut().for_each(Refinder::clear);
    }

    /// The current frame's mean luma, from 0 to 255.
    pub fn brightness(&self) -> f64 {
        self.current.brightness()
    }

    /// The current frame.
    pub fn image(&self) -> Luma<'_> {
        self.current.levels[0].luma()
    }

    pub fn pyramid(&self) -> &Pyramid {
        &self.current
    }

    /// Looks for each track that is still missing near its `guess`.
    fn seek(
        &mut self,
        shape: Shape,
        top_level: usize,
        guess: impl Fn(&Track, &mut MissedFlow) -> Point,
    ) {
        let frames = FramePair { previous: &self.previous, current: &self.current };
        for track in
            self.tracks.iter_mut().filter(|track| track.found.is_none() && track.shape() == shape)
        {
            let guess = guess(track, &mut self.missed_flow);
            track.found = track.find(frames, &mut self.references[track.slot], guess, top_level);
            if let Some(found) = track.found.filter(|_| shape == Shape::Corner) {
                self.missed_flow.add(track.point(), found.point() - track.predicted);
            }
        }
    }

    /// Measures the missed flow anew, with a few tracks that search far and wide. Where the
    /// prediction proves wrong, what was found near it was found by chance.
    fn scout(&mut self) {
        let frames = FramePair { previous: &self.previous, current: &self.current };
        self.missed_flow.clear();
        let corners = self.tracks.iter().filter(|track| track.shape() == Shape::Corner);
        for track in corners.clone().step_by(corners.count().div_ceil(SCOUTS)) {
            let reference = &mut self.references[track.slot];
            let mut guesses = [track.predicted + track.missed, track.point()]
                .into_iter()
                .filter_map(|near| frames.search(track.point(), near));
            if let Some(found) = guesses.find_map(|at| track.find(frames, reference, at, FAR_LEVEL))
            {
                self.missed_flow.add(track.point(), found.point() - track.predicted);
            }
        }
        for track in &mut self.tracks {
            let Some(missed) = self.missed_flow.near(track.point()) else { return };
            let guess = track.predicted + missed;
            track.found.take_if(|found| found.point().distance(guess) > MAX_DISSENT);
            if missed.length() > MAX_MISS {
                track.deformation = Mat2::IDENTITY;
            }
        }
    }

    /// Starts up to `count` tracks from one of the detectors.
    fn detect(&mut self, shape: Shape, detector: usize, count: usize) {
        if count == 0 {
            return;
        }
        let tracks = self.tracks.iter().map(Track::point);
        match shape {
            Shape::Corner => self.detectors[detector].scan(&self.current, tracks),
            Shape::Edge => self.detectors[detector].scan_edges(&self.current, tracks),
        }
        self.detectors[detector].retain(|point| {
            self.usable_area.as_ref().is_none_or(|area| area.contains(point))
                && !self.fixed_spots.covers(point)
        });
        for _ in 0..count {
            let Some(point) = self.detectors[detector].take_best() else { break };
            let started = match shape {
                Shape::Corner => Some(ReferencePatches::new(&self.current, point)),
                Shape::Edge => {
                    ReferencePatches::on_edge(&self.current, point, self.detectors[detector].level)
                }
            };
            started.into_iter().for_each(|started| self.start_track(started));
        }
    }

    fn corners(&self) -> usize {
        self.tracks.iter().filter(|track| track.shape() == Shape::Corner).count()
    }

    fn refind(&mut self) {
        let Self { refinder: Some(refinder), tracks, references, .. } = self else { return };
        refinder.search(&self.current, |track, reference| {
            if tracks.len() < self.max_features {
                let slot = store(reference, references, tracks);
                let place = tracks.partition_point(|older| older.id < track.id);
                tracks.insert(place, Track { slot, ..track });
            }
        });
    }

    fn retire_drifted(&mut self) {
        let accurate = self.tracks.iter().filter(|track| track.seen.variance < DRIFTED.powi(2));
        if accurate.count() as f32 > FEW_SHARE * self.max_features as f32 {
            self.tracks
                .retain(|track| self.references[track.slot].inherited_variance() < DRIFTED.powi(2));
        }
    }

    fn thin_out(&mut self) {
        let mut kept = 0;
        for index in 0..self.tracks.len() {
            let point = self.tracks[index].point();
            let crowds = |older: &Track| older.point().distance_squared(point) < CROWDED.powi(2);
            if !self.tracks[..kept].iter().any(crowds) {
                self.tracks.swap(kept, index);
                kept += 1;
            }
        }
        self.tracks.truncate(kept);
    }

    fn start_track(&mut self, (reference, measurement): (ReferencePatches, Measurement)) {
        let edge_normal = reference.edge_normal();
        let slot = store(reference, &mut self.references, &self.tracks);
        self.tracks.push(Track {
            id: self.next_id,
            slot,
            seen: measurement,
            missed: self.missed_flow.near(measurement.point).unwrap_or_default(),
            predicted: measurement.point,
            deformation: Mat2::IDENTITY,
            found: None,
            edge_normal,
            excursion: Excursion::default(),
        });
        self.next_id += 1;
    }

    fn publish(&mut self) {
        self.features.clear();
        self.features.extend(self.tracks.iter().map(Track::feature));
    }
}

/// Puts `reference` in a slot that none of `tracks` uses, and returns that.
fn store(
    reference: ReferencePatches,
    references: &mut Vec<ReferencePatches>,
    tracks: &[Track],
) -> usize {
    let is_free = |slot: &usize| tracks.iter().all(|track| track.slot != *slot);
    let slot = (0..references.len()).find(is_free).unwrap_or(references.len());
    match references.get_mut(slot) {
        Some(unused) => *unused = reference,
        None => references.push(reference),
    }
    slot
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn of_tracks_that_bunch_up_the_oldest_stays() {
        let mut tracker = Tracker::new(64, 48, 4);
        for x in [20.0, 40.0, 23.0, 30.0] {
            tracker.start_track(ReferencePatches::new(&tracker.current, Point::new(x, 24.0)));
        }
        tracker.replenish();
        assert!(tracker.features().iter().map(|feature| feature.id).eq([0, 1, 3]));
    }
}
