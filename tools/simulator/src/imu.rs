//! Gyroscope and accelerometer samples.

use glam::{DMat3, DVec3};

use crate::clock::timestamp_ns;
use crate::random::{Random, normal_vector};

/// In m/s², along the world's -z.
pub const GRAVITY: f64 = 9.81;

/// The samples of one burst are stamped this share of their true spacing apart.
const BURST_COMPRESSION: f64 = 0.01;

/// A gyroscope and an accelerometer at the same point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Imu {
    pub gyroscope: InertialSensor,
    pub accelerometer: InertialSensor,
    /// The false angular rate per unit of specific force.
    pub g_sensitivity: DMat3,
}

/// A three-axis sensor. Units are rad/s or m/s².
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct InertialSensor {
    pub rate_hz: f64,
    /// The time of the first sample.
    pub start_s: f64,
    /// Units per √Hz.
    pub noise_density: f64,
    /// Further noise density per unit of the signal, in √s.
    pub signal_noise: f64,
    /// Of the bias, in units per √s.
    pub random_walk: f64,
    pub initial_bias: DVec3,
    /// Scale factors and misalignment: the reading per true unit.
    pub response: DMat3,
    /// Samples are held back and stamped on arrival, in bursts this many seconds apart.
    pub burst_period_s: Option<f64>,
}

/// One reading, with the truth behind it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// The stamp that the platform gives it.
    pub timestamp_ns: i64,
    /// An angular rate or a specific force, in the IMU's frame.
    pub value: DVec3,
    /// When it was really taken.
    pub time_s: f64,
    /// The bias within `value`.
    pub bias: DVec3,
}

impl InertialSensor {
    /// A sensor with no error of any kind.
    pub fn perfect(rate_hz: f64) -> Self {
        Self {
            rate_hz,
            start_s: 0.0,
            noise_density: 0.0,
            signal_noise: 0.0,
            random_walk: 0.0,
            initial_bias: DVec3::ZERO,
            response: DMat3::IDENTITY,
            burst_period_s: None,
        }
    }

    /// Reads `signal`, a function of time.
    pub(crate) fn samples(
        self,
        duration_s: f64,
        mut random: Random,
        signal: impl Fn(f64) -> DVec3,
    ) -> impl Iterator<Item = Sample> {
        let mut bias = self.initial_bias;
        let times = (0u32..).map(move |index| self.start_s + f64::from(index) / self.rate_hz);
        times.take_while(move |&time_s| time_s <= duration_s).map(move |time_s| {
            bias += normal_vector(&mut random) * self.random_walk / self.rate_hz.sqrt();
            let truth = signal(time_s);
            let density = self.noise_density.hypot(self.signal_noise * truth.length());
            let noise = normal_vector(&mut random) * density * self.rate_hz.sqrt();
            let value = self.response * truth + bias + noise;
            Sample { timestamp_ns: timestamp_ns(self.stamp_s(time_s)), value, time_s, bias }
        })
    }

    fn stamp_s(&self, time_s: f64) -> f64 {
        let Some(period) = self.burst_period_s else { return time_s };
        let arrival = (time_s / period).ceil() * period;
        arrival + (time_s + period - arrival) * BURST_COMPRESSION
    }
}
