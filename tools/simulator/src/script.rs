//! Hand-held motions, written as a list of things that the hand does.

use std::f64::consts::TAU;
use std::ops::Range;

use glam::{DQuat, DVec3};
use rand::Rng;

use crate::motion::Motion;
use crate::random::{normal_vector, stream};
use crate::transform::Transform;

/// Frequency in Hz, then amplitudes in metres and radians: a slow sway up to a fine tremor.
const TREMOR: [(f64, f64, f64); 4] =
    [(0.5, 2e-3, 5e-3), (1.3, 8e-4, 3e-3), (3.1, 1.5e-4, 1e-3), (8.3, 2e-5, 3e-4)];
/// As [`TREMOR`], for a hard shake: about 4 rad/s and 15 m/s².
const SHAKE: [(f64, f64, f64); 2] = [(2.9, 0.015, 0.08), (4.7, 0.006, 0.04)];
const STEP_HZ: f64 = 1.8;
/// How far each step lifts the hand at a brisk pace.
const BOUNCE_M: f64 = 0.015;
/// The speed in m/s at which the bounce is half of that.
const HALF_BOUNCE_SPEED: f64 = 0.5;
/// Tremor and shaking fade in and out over this long.
const FADE_S: f64 = 0.3;

/// The camera's x, y, z, yaw and pitch.
type Channels = [f64; 5];

/// Builds a [`Motion`] from keys, and adds a hand's tremor and the bounce of steps.
///
/// Each call appends a span of the given length. Angles are those of [`Transform::looking`].
#[derive(Clone, Debug)]
pub struct Script {
    keys: Vec<(f64, Channels)>,
    rests: Vec<Range<f64>>,
    shakes: Vec<Range<f64>>,
    unsteadiness: f64,
}

impl Script {
    /// The first span starts at full speed; begin with [`Self::rest`] for a start from rest.
    pub fn starting_at(position: [f64; 3], yaw: f64, pitch: f64) -> Self {
        let [x, y, z] = position;
        let keys = vec![(0.0, [x, y, z, yaw, pitch])];
        Self { keys, rests: Vec::new(), shakes: Vec::new(), unsteadiness: 1.0 }
    }

    /// Moves smoothly to a pose. Yaw is not wrapped, so it can wind up.
    pub fn move_to(self, duration_s: f64, position: [f64; 3], yaw: f64, pitch: f64) -> Self {
        let [x, y, z] = position;
        self.key(duration_s, [x, y, z, yaw, pitch])
    }

    /// Turns left about the camera's centre.
    pub fn turn(self, duration_s: f64, angle: f64) -> Self {
        let [x, y, z, yaw, pitch] = self.last();
        self.key(duration_s, [x, y, z, yaw + angle, pitch])
    }

    /// Stays in place, in the hand.
    pub fn hold(self, duration_s: f64) -> Self {
        self.turn(duration_s, 0.0)
    }

    /// Stays perfectly still, as on a table.
    pub fn rest(mut self, duration_s: f64) -> Self {
        self.rests.push(self.duration_s()..self.duration_s() + duration_s);
        self.hold(duration_s)
    }

    /// Shakes hard in place.
    pub fn shake(mut self, duration_s: f64) -> Self {
        self.shakes.push(self.duration_s()..self.duration_s() + duration_s);
        self.hold(duration_s)
    }

    /// Scales tremor and bounce throughout: 1 is an ordinary hand, 0 a robot's arm.
    pub fn unsteadiness(self, unsteadiness: f64) -> Self {
        Self { unsteadiness, ..self }
    }

    /// The length so far.
    pub fn duration_s(&self) -> f64 {
        self.keys[self.keys.len() - 1].0
    }

    /// The seed chooses the tremor.
    pub fn build(&self, seed: u64) -> Motion {
        assert!(self.keys.len() > 1, "a script needs at least one span");
        let (tremor, shake) = (Vibration::new(&TREMOR, seed), Vibration::new(&SHAKE, seed));
        Motion::of_camera(self.duration_s(), |time| {
            let in_hand: f64 = self.rests.iter().map(|rest| fade(-depth(rest, time))).product();
            let shaken: f64 = self.shakes.iter().map(|shake| fade(depth(shake, time))).sum();
            let unsteadiness = self.unsteadiness * in_hand;
            let [x, y, z, yaw, pitch] = self.interpolate(time);
            let position = DVec3::new(x, y, z + unsteadiness * self.bounce(time));
            Transform::looking(position, yaw, pitch)
                * tremor.at(time, unsteadiness)
                * shake.at(time, shaken)
        })
    }

    fn key(mut self, duration_s: f64, channels: Channels) -> Self {
        assert!(duration_s > 0.0, "a span must last longer than zero seconds");
        self.keys.push((self.duration_s() + duration_s, channels));
        self
    }

    fn last(&self) -> Channels {
        self.keys[self.keys.len() - 1].1
    }

    /// A cubic Hermite curve through the keys.
    fn interpolate(&self, time: f64) -> Channels {
        let next = self.keys.partition_point(|key| key.0 <= time).clamp(1, self.keys.len() - 1);
        let ((start, from), (end, to)) = (self.keys[next - 1], self.keys[next]);
        let u = (time - start) / (end - start);
        std::array::from_fn(|c| {
            let slopes = self.slope(next - 1, c) * (1.0 - u) - self.slope(next, c) * u;
            from[c] + (to[c] - from[c]) * smoothstep(u) + (end - start) * u * (1.0 - u) * slopes
        })
    }

    /// Zero next to a span in which the channel is constant, so that it stays constant there.
    fn slope(&self, key: usize, channel: usize) -> f64 {
        let around = &self.keys[key.saturating_sub(1)..self.keys.len().min(key + 2)];
        if around.windows(2).any(|pair| pair[0].1[channel] == pair[1].1[channel]) {
            return 0.0;
        }
        let (first, last) = (around[0], around[around.len() - 1]);
        (last.1[channel] - first.1[channel]) / (last.0 - first.0)
    }

    fn bounce(&self, time: f64) -> f64 {
        let [before, after] = [-0.5, 0.5].map(|steps| self.interpolate(time + steps / STEP_HZ));
        let speed = (after[0] - before[0]).hypot(after[1] - before[1]) * STEP_HZ;
        let briskness = speed.powi(2) / (speed.powi(2) + HALF_BOUNCE_SPEED.powi(2));
        BOUNCE_M * briskness * (TAU * STEP_HZ * time).sin()
    }
}

/// How many seconds inside `span` a time lies; negative outside it.
fn depth(span: &Range<f64>, time: f64) -> f64 {
    (time - span.start).min(span.end - time)
}

fn fade(seconds: f64) -> f64 {
    smoothstep((seconds / FADE_S).clamp(0.0, 1.0))
}

fn smoothstep(u: f64) -> f64 {
    u * u * (3.0 - 2.0 * u)
}

/// A sum of sines, each along and about an axis of its own.
struct Vibration(Vec<Wave>);

struct Wave {
    hertz: f64,
    phase: f64,
    shift: DVec3,
    turn: DVec3,
}

impl Vibration {
    fn new(bands: &[(f64, f64, f64)], seed: u64) -> Self {
        let mut random = stream(seed, "vibration", bands.len() as u64);
        let three_per_band = bands.iter().flat_map(|band| [band; 3]);
        let waves = three_per_band.map(|&(hertz, metres, radians)| Wave {
            hertz: hertz * random.random_range(0.75..1.25),
            phase: random.random_range(0.0..TAU),
            shift: normal_vector(&mut random).normalize() * metres,
            turn: normal_vector(&mut random).normalize() * radians,
        });
        Self(waves.collect())
    }

    fn at(&self, time: f64, strength: f64) -> Transform {
        let (mut translation, mut turn) = (DVec3::ZERO, DVec3::ZERO);
        for wave in &self.0 {
            let swing = strength * (TAU * wave.hertz * time + wave.phase).sin();
            translation += wave.shift * swing;
            turn += wave.turn * swing;
        }
        Transform { rotation: DQuat::from_scaled_axis(turn), translation }
    }
}
