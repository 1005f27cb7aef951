//! What a feature tracker would report, without rendering an image.

use std::f64::consts::TAU;

use glam::{DVec2, DVec3};
use rand::Rng;

use crate::random::{Random, normal_vector, stream};
use crate::simulation::{Frame, Simulation};

/// A tracker's patch does not fit nearer to the image's border than this many pixels.
const BORDER_PX: f64 = 8.0;
/// New tracks keep this share of an even spread's spacing from the others.
const SPACING: f64 = 0.6;
/// Tries to place each missing track, per frame.
const ATTEMPTS: usize = 4;
/// How far an outlier is from the truth.
const OUTLIER_PX: std::ops::Range<f64> = 4.0..30.0;

/// How good the simulated tracker is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TrackerModel {
    pub max_tracks: usize,
    /// The standard deviation of each coordinate.
    pub noise_px: f64,
    /// The chance per frame that a track in plain view is lost.
    pub loss_rate: f64,
    /// The share of observations that are far off.
    pub outlier_share: f64,
}

impl Default for TrackerModel {
    fn default() -> Self {
        Self { max_tracks: 150, noise_px: 0.3, loss_rate: 0.02, outlier_share: 0.0 }
    }
}

/// One track in one frame of the first camera. [`Frame::project`] finds it in the others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    /// Counts up, and is never used again once the track is lost.
    pub id: u64,
    /// With distortion, rolling shutter and noise.
    pub pixel: DVec2,
    /// The true point in the world.
    pub landmark: DVec3,
    /// It is far off, or on a moving box.
    pub is_outlier: bool,
}

/// Follows points until they are hidden, leave the view or are lost, and fills the gaps with new
/// ones wherever there is texture.
pub struct Tracker {
    model: TrackerModel,
    tracks: Vec<Track>,
    next_id: u64,
    random: Random,
}

struct Track {
    id: u64,
    pixel: DVec2,
    /// The point at time zero.
    origin: DVec3,
    velocity: DVec3,
}

impl Tracker {
    pub fn new(simulation: &Simulation, model: TrackerModel) -> Self {
        Self { model, tracks: Vec::new(), next_id: 0, random: stream(simulation.seed, "tracks", 0) }
    }

    /// The tracks in the next frame, in order of id.
    pub fn track(&mut self, frame: &Frame) -> Vec<Observation> {
        if frame.simulation.scene().is_covered(frame.time_s) {
            self.tracks.clear();
            return Vec::new();
        }
        let usable = frame.simulation.rig().cameras[0].size() - 1.0 - 2.0 * BORDER_PX;
        self.follow(frame, usable);
        self.refill(frame, usable);
        let Self { model, tracks, random, .. } = self;
        tracks.iter().map(|track| track.observe(frame.time_s, model, random)).collect()
    }

    fn follow(&mut self, frame: &Frame, usable: DVec2) {
        self.tracks.retain_mut(|track| {
            let Some(pixel) = frame.project_moving(0, |time_s| track.point(time_s)) else {
                return false;
            };
            track.pixel = pixel;
            let inside = (pixel - BORDER_PX).min(usable + BORDER_PX - pixel).min_element() >= 0.0;
            inside && !self.random.random_bool(self.model.loss_rate)
        });
    }

    fn refill(&mut self, frame: &Frame, usable: DVec2) {
        let wanted = self.model.max_tracks;
        let spacing = SPACING * (usable.element_product() / wanted as f64).sqrt();
        for _ in 0..(wanted - self.tracks.len()) * ATTEMPTS {
            let pixel = DVec2::new(self.random.random(), self.random.random()) * usable + BORDER_PX;
            let crowded = self.tracks.iter().any(|track| track.pixel.distance(pixel) < spacing);
            if crowded || self.tracks.len() == wanted {
                continue;
            }
            if let Some(hit) = frame.cast(0, pixel).filter(|hit| !hit.is_bare) {
                let origin = hit.point - hit.velocity * frame.pixel_time_s(0, pixel);
                self.tracks.push(Track { id: self.next_id, pixel, origin, velocity: hit.velocity });
                self.next_id += 1;
            }
        }
    }
}

impl Track {
    fn point(&self, time_s: f64) -> DVec3 {
        self.origin + self.velocity * time_s
    }

    fn observe(&self, time_s: f64, model: &TrackerModel, random: &mut Random) -> Observation {
        let mismatched = random.random_bool(model.outlier_share);
        let error = if mismatched {
            DVec2::from_angle(random.random_range(0.0..TAU)) * random.random_range(OUTLIER_PX)
        } else {
            normal_vector(random).truncate() * model.noise_px
        };
        Observation {
            id: self.id,
            pixel: self.pixel + error,
            landmark: self.point(time_s),
            is_outlier: mismatched || self.velocity != DVec3::ZERO,
        }
    }
}
