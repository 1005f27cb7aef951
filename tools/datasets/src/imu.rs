//! The two inertial streams, and their units.

use std::ops::RangeInclusive;
use std::path::Path;

use nalgebra::Vector3;

use crate::error::{Error, Result, Warnings};
use crate::series::{Bracket, Collector, Kind, Series, Timed, Unit};
use crate::text::{Layout, Stamp, TIME, Table};

/// The value by which Core Motion defines its unit.
pub const G: f64 = 9.81;
/// The median size of the specific force, in g, of anything that is carried, driven or flown.
const TYPICAL_FORCE_G: RangeInclusive<f64> = 0.7..=1.5;
/// Nothing that tracks turns twice a second for a tenth of the time, but in degrees it would seem to.
const MAX_USUAL_RATE: f64 = 12.0;
/// No sensor reads this much in any unit: the column holds something else.
const MAX_READING: f64 = 1e5;

const WX: &str = "wx|wrssx|gx|gyrox|omegax";
const WY: &str = "wy|wrssy|gy|gyroy|omegay";
const WZ: &str = "wz|wrssz|gz|gyroz|omegaz";
const AX: &str = "ax|arssx|accx|accelx";
const AY: &str = "ay|arssy|accy|accely";
const AZ: &str = "az|arssz|accz|accelz";
const RATE_FIRST: [&str; 7] = [TIME, WX, WY, WZ, AX, AY, AZ];
/// Stray Scanner's, which calls the rate alpha.
const FORCE_FIRST: [&str; 7] = [TIME, AX, AY, AZ, "alphax", "alphay", "alphaz"];
/// Leaves room for a magnetometer and a second clock.
const MAX_JOINT_WIDTH: usize = 11;

pub type Vectors = Series<[f64; 3]>;

#[derive(Clone)]
pub struct Imu {
    pub gyroscope: Vectors,
    pub accelerometer: Vectors,
}

/// Which sensor's columns come first in a table of both.
pub enum Order {
    RateFirst,
    ForceFirst,
}

impl Collector<[f64; 3]> {
    pub fn push_reading(&mut self, row: u64, stamp: Stamp, value: [f64; 3]) -> Result<()> {
        if value.iter().all(|component| component.abs() < MAX_READING) {
            return self.push(row, stamp, value);
        }
        self.skip_impossible(row);
        Ok(())
    }
}

impl Imu {
    /// Reads a table with both sensors in each row.
    pub fn read_joint(path: &Path, order: Order, unit: Unit, warnings: &Warnings) -> Result<Self> {
        let (columns, rate, force) = match order {
            Order::RateFirst => (&RATE_FIRST, 1, 4),
            Order::ForceFirst => (&FORCE_FIRST, 4, 1),
        };
        let layout = Layout { columns, required: 7, max_width: MAX_JOINT_WIDTH };
        let mut table = Table::open(path, &layout, warnings)?;
        let (mut gyroscope, mut accelerometer) = (Collector::new(path), Collector::new(path));
        while let Some(row) = table.next_row()? {
            let stamp = row.stamp()?;
            gyroscope.push_reading(row.number, stamp, row.values(rate)?)?;
            accelerometer.push_reading(row.number, stamp, row.values(force)?)?;
        }
        Self::finish(gyroscope, accelerometer, unit, warnings)
    }

    /// Reads two tables of seconds, x, y and z.
    pub fn read_separate(
        gyroscope: &Path,
        accelerometer: &Path,
        warnings: &Warnings,
    ) -> Result<Self> {
        let read = |path| {
            let layout = Layout { columns: &[TIME, "x", "y", "z"], required: 4, max_width: 5 };
            let (mut table, mut readings) =
                (Table::open(path, &layout, warnings)?, Collector::new(path));
            while let Some(row) = table.next_row()? {
                readings.push_reading(row.number, row.stamp()?, row.values(1)?)?;
            }
            Ok(readings)
        };
        Self::finish(read(gyroscope)?, read(accelerometer)?, Unit::SECONDS, warnings)
    }

    pub fn finish(
        gyroscope: Collector<[f64; 3]>,
        accelerometer: Collector<[f64; 3]>,
        unit: Unit,
        warnings: &Warnings,
    ) -> Result<Self> {
        Ok(Self {
            gyroscope: gyroscope.finish(&Kind::IMU, unit, warnings)?,
            accelerometer: accelerometer.finish(&Kind::IMU, unit, warnings)?,
        })
    }

    /// From Core Motion's acceleration, which points down at rest and may be in g.
    pub fn with_apples_sign(self) -> Result<Self> {
        let scale = if TYPICAL_FORCE_G.contains(&self.median_force()?) { -G } else { -1.0 };
        Ok(Self { accelerometer: scaled(&self.accelerometer, scale)?, ..self })
    }

    pub fn median_force(&self) -> Result<f64> {
        Ok(self.accelerometer.quantile(0.5, norm)?.unwrap_or(0.0))
    }

    /// Brings g to m/s² and degrees to radians. Says whether anything was changed.
    pub fn repair_units(&mut self, warnings: &Warnings) -> Result<bool> {
        let force = self.median_force()?;
        let in_g = TYPICAL_FORCE_G.contains(&force);
        let fault = Error::new(
            &self.accelerometer.path,
            format!("the acceleration's median is {force:.3}"),
        );
        if in_g {
            let caveat = "if it is from Core Motion, its sign must be reversed too";
            warnings.push(fault.and("its unit was taken to be g and converted").and(caveat));
            self.accelerometer = scaled(&self.accelerometer, G)?;
        } else if !TYPICAL_FORCE_G.contains(&(force / G)) {
            return Err(fault.and(
                "it should be near 9.81: its unit is neither m/s² nor g, \
                 or gravity was removed, or the columns are swapped",
            ));
        }
        let rate = self.gyroscope.quantile(0.9, norm)?.unwrap_or(0.0);
        let in_degrees = rate > MAX_USUAL_RATE;
        if in_degrees {
            let fault =
                Error::new(&self.gyroscope.path, format!("angular rates often pass {rate:.0}"));
            if rate.to_radians() > MAX_USUAL_RATE {
                return Err(fault.and("their unit is neither rad/s nor degrees a second"));
            }
            warnings.push(fault.and("their unit was taken to be degrees a second and converted"));
            self.gyroscope = scaled(&self.gyroscope, 1f64.to_radians())?;
        }
        Ok(in_g || in_degrees)
    }

    /// Each angular rate with the specific force at its time, where both sensors were running.
    pub fn pairs(&self) -> Result<impl Iterator<Item = Result<Timed<[Vector3<f64>; 2]>>>> {
        let mut forces = Bracket::new(&self.accelerometer)?;
        let mut pair = move |rate: Result<Timed<[f64; 3]>>| {
            let Timed { stamp_ns, value: rate } = rate?;
            let force = match forces.take_at(stamp_ns)? {
                Some(force) => Some(force.into()),
                None => interpolate(&forces, stamp_ns),
            };
            Ok(force.map(|force| Timed { stamp_ns, value: [rate.into(), force] }))
        };
        Ok(self.gyroscope.iter().filter_map(move |rate| pair(rate).transpose()))
    }
}

fn interpolate(bracket: &Bracket<[f64; 3]>, stamp_ns: i64) -> Option<Vector3<f64>> {
    let (before, after) = (bracket.before.as_ref()?, bracket.after.as_ref()?);
    let share = (stamp_ns - before.stamp_ns) as f64 / (after.stamp_ns - before.stamp_ns) as f64;
    Some(Vector3::from(before.value).lerp(&after.value.into(), share))
}

fn norm(value: &[f64; 3]) -> Option<f64> {
    Some(Vector3::from(*value).norm())
}

fn scaled(series: &Vectors, scale: f64) -> Result<Vectors> {
    series.map(|value| value.map(|component| component * scale))
}
