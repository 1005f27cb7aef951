//! The mapping stage, and estimation's end of the queue to it.
//!
//! A few errands go round between the two: out with a keyframe's report, back with the map's
//! advice. When none is free the keyframe is not mapped, so estimation never waits.

use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::Config;
use super::live::{Station, ring};
use super::stages::{Exchange, Tracked, lock};
use super::surveying::SharedScene;
use crate::geometry::Camera;
use crate::mapping::{Map, Mapper, Tally};
use crate::odometry::{
    Estimate, Estimator, KeyframeImage, KeyframeReport, LimitedReason, MapAdvice, TrackingState,
};
use crate::scene::Surveyor;

/// One being mapped and two waiting, which is enough to ride out the closing of a loop.
const ERRANDS: usize = 3;
/// How long a new start reports that it is looking for the map. It goes on looking after that.
const RELOCALIZING_NS: i64 = 4_000_000_000;

pub struct Errand {
    /// The number of the keyframe's frame.
    frame: u64,
    report: KeyframeReport,
    advice: MapAdvice,
}

/// What the map tells the other threads, without their waiting for it.
#[derive(Clone, Copy, Default)]
pub struct MapStatus {
    pub tally: Tally,
    pub bytes: usize,
    pub time: Duration,
    /// The run of odometry that is in the map's frame.
    located_run: Option<u64>,
    /// Frames up to this number belong to a map that has been replaced.
    outdated: u64,
}

pub struct SharedMap {
    /// Held for a whole keyframe, so never taken on the hot path.
    mapper: Mutex<Mapper>,
    status: Mutex<MapStatus>,
    pub scene: SharedScene,
}

impl SharedMap {
    pub fn new(config: &Config) -> Option<Self> {
        config.needs_map().then(|| Self {
            mapper: Mutex::new(Mapper::new(config.map_budget_bytes, config.keep_trajectory)),
            status: Mutex::default(),
            scene: SharedScene::new(config),
        })
    }

    pub fn mapper(&self) -> MutexGuard<'_, Mapper> {
        lock(&self.mapper)
    }

    pub fn status(&self) -> MapStatus {
        *lock(&self.status)
    }

    /// Puts `map` and `scene` in the place of those that the frames up to `outdated` have built.
    pub fn replace(&self, map: Map, scene: Surveyor, outdated: u64) {
        let mut mapper = self.mapper();
        mapper.replace_map(map);
        self.scene.replace(scene, &mapper);
        self.publish(&mapper, Duration::ZERO).outdated = outdated;
    }

    fn process(&self, errand: &mut Errand) {
        let (started, mut mapper) = (Instant::now(), self.mapper());
        if errand.frame > self.status().outdated {
            self.scene.process(&mut mapper, &errand.report, &mut errand.advice);
            drop(self.publish(&mapper, started.elapsed()));
        }
    }

    fn publish(&self, mapper: &Mapper, elapsed: Duration) -> MutexGuard<'_, MapStatus> {
        let (tally, bytes, located_run) =
            (mapper.tally(), mapper.map().bytes(), mapper.located_run());
        let mut status = lock(&self.status);
        *status = MapStatus { tally, bytes, located_run, time: status.time + elapsed, ..*status };
        status
    }
}

/// An empty image for frames of this working size, if there is a map to take it.
pub fn blank_image(config: &Config, camera: &Camera) -> Option<KeyframeImage> {
    let pixel_count = if config.loops { camera.width * camera.height } else { 0 };
    config.needs_map().then(|| KeyframeImage::new(pixel_count, config.max_features))
}

/// The two ends of the queue, if there is a map.
pub fn connect(config: &Config, camera: &Camera) -> Option<(MapPort, MappingStage)> {
    let images: Option<Vec<_>> = (0..ERRANDS).map(|_| blank_image(config, camera)).collect();
    let errand = |image| {
        let report = KeyframeReport::new(*camera, image);
        Box::new(Errand { frame: 0, report, advice: MapAdvice::default() })
    };
    let (station, mapping) = ring(images?.into_iter().map(errand));
    let (idle, can_relocalize) = (Vec::with_capacity(ERRANDS), config.loops);
    Some((MapPort { station, idle, can_relocalize, search: None }, MappingStage(mapping)))
}

pub struct MappingStage(Station<Box<Errand>>);

impl MappingStage {
    /// Maps the next keyframe. `None` if there is none, or with `wait`, if there will be no more.
    pub fn run(&self, exchange: &Exchange, wait: bool) -> Option<()> {
        let Station { incoming, outgoing } = &self.0;
        let mut errand = if wait { incoming.recv().ok() } else { incoming.try_recv().ok() }?;
        exchange.map.as_ref()?.process(&mut errand);
        outgoing.send(errand).ok()
    }
}

pub struct MapPort {
    station: Station<Box<Errand>>,
    #[expect(clippy::vec_box, reason = "errands travel through the queues in their boxes")]
    idle: Vec<Box<Errand>>,
    can_relocalize: bool,
    /// The run that is looking for the map, the map it looks for, and since when.
    search: Option<((u64, u64), i64)>,
}

impl MapPort {
    /// Before a frame: passes on what the map has answered.
    pub fn deliver(&mut self, estimator: &mut Estimator) {
        for mut errand in self.station.incoming.try_iter() {
            estimator.heed(&errand.advice);
            errand.advice.correction = None;
            errand.advice.sightlines.clear();
            self.idle.push(errand);
        }
    }

    /// After a frame: reports it if it is a good keyframe of the first camera, which takes its image.
    pub fn report(&mut self, estimator: &Estimator, estimate: &Estimate, tracked: &mut Tracked) {
        if tracked.tracks.is_keyframe
            && tracked.tracks.camera == 0
            && estimate.status == TrackingState::Tracking
            && let Some(image) = &mut tracked.image
            && let Some(mut errand) = self.idle.pop()
        {
            errand.frame = tracked.capture.number;
            estimator.describe(estimate, &mut errand.report);
            std::mem::swap(image, &mut errand.report.image);
            // There is room for every errand, and no one is left to tell if the map has gone.
            let _ = self.station.outgoing.try_send(errand);
        }
    }

    /// A good pose is `Relocalizing` for a while if there is a map whose frame it is not in.
    pub fn qualify(&mut self, estimate: &mut Estimate, status: &MapStatus) {
        let (run, time_ns) = (estimate.epoch.run, estimate.state.time_ns);
        let is_adrift = self.can_relocalize && status.bytes > 0 && status.located_run != Some(run);
        // Live, the correction that ends a search may still be on its way back in an errand.
        let (search, is_over) = ((run, status.outdated), !is_adrift && self.idle.len() == ERRANDS);
        self.search.take_if(|(earlier, _)| *earlier != search || is_over);
        if estimate.status != TrackingState::Tracking || !(is_adrift || self.search.is_some()) {
            return;
        }
        let (_, since_ns) = self.search.get_or_insert((search, time_ns));
        if time_ns - *since_ns < RELOCALIZING_NS {
            estimate.status = TrackingState::Limited(LimitedReason::Relocalizing);
        }
    }
}
