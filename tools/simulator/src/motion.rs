//! How the rig moves: recorded trajectories and built-in ones.

use std::f64::consts::{FRAC_PI_2, TAU};

use glam::{DVec2, DVec3};

use crate::random::{stream, within};
use crate::script::Script;
use crate::spline::Spline;
use crate::transform::Transform;

/// Close enough for a hand's tremor, which reaches 10 Hz.
const SCRIPT_KNOT_SPACING_S: f64 = 0.02;
/// Wide enough that a motion-capture system's noise does not swamp the accelerations.
const RECORDED_KNOT_SPACING_S: f64 = 0.05;
const HAND_HEIGHT_M: f64 = 1.4;

/// Why poses make no motion.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidTrajectory {
    #[error("a trajectory needs at least two poses")]
    TooShort,
    #[error("pose {0} is not finite, or its rotation is zero")]
    NotFinite(usize),
    #[error("pose {0} is not later than the one before it")]
    OutOfOrder(usize),
}

/// A smooth path of the rig. The built-in ones fit [`Scene::room`](crate::Scene::room), except
/// for [`Motion::laps`].
#[derive(Clone, Debug)]
pub struct Motion {
    spline: Spline,
    subject: Subject,
    duration_s: f64,
}

/// Whose path the spline is. Scripts aim the camera, however it is mounted.
#[derive(Clone, Copy, Debug)]
enum Subject {
    FirstCamera,
    Imu,
}

impl Motion {
    /// Follows timed poses `world_from_imu`, slightly smoothed. Time starts at the first pose.
    pub fn through(poses: &[(f64, Transform)]) -> Result<Self, InvalidTrajectory> {
        check(poses)?;
        let (start, duration_s) = (poses[0].0, poses[poses.len() - 1].0 - poses[0].0);
        let spline = Spline::following(duration_s, RECORDED_KNOT_SPACING_S, |time| {
            let next = poses.partition_point(|p| p.0 - start <= time).clamp(1, poses.len() - 1);
            let [(from_s, from), (to_s, to)] = [poses[next - 1], poses[next]].map(|(at, pose)| {
                (at - start, Transform { rotation: pose.rotation.normalize(), ..pose })
            });
            from * Transform::exp((from.inverse() * to).log() * ((time - from_s) / (to_s - from_s)))
        });
        Ok(Self { spline, subject: Subject::Imu, duration_s })
    }

    /// Follows the first camera's pose as a function of time.
    pub fn of_camera(duration_s: f64, world_from_camera: impl Fn(f64) -> Transform) -> Self {
        let spline = Spline::following(duration_s, SCRIPT_KNOT_SPACING_S, world_from_camera);
        Self { spline, subject: Subject::FirstCamera, duration_s }
    }

    /// Three seconds of scanning from side to side, then a stroll round the room that takes in
    /// the floor and the walls. A round takes 18 s.
    pub fn walk(duration_s: f64, seed: u64) -> Self {
        let mut random = stream(seed, "walk", 0);
        let mut script = Self::scan([0.0, -1.0, HAND_HEIGHT_M]);
        let mut stop = 0;
        while script.duration_s() < duration_s {
            stop += 1;
            let heading = f64::from(stop) * TAU / 12.0;
            let [x, y, z, yaw, pitch] =
                [0.15, 0.15, 0.12, 0.35, 0.1].map(|r| within(&mut random, r));
            let position = [1.3 * heading.sin() + x, y - heading.cos(), HAND_HEIGHT_M + z];
            let gaze = if stop % 4 < 2 { -0.55 } else { -0.15 };
            script = script.move_to(1.5, position, heading + 0.3 + yaw, gaze + pitch);
        }
        Self { duration_s, ..script.build(seed) }
    }

    /// The three seconds of side-to-side scanning that an app asks for, facing +x and the floor.
    /// It ends where it began; more spans can follow.
    pub fn scan(position: [f64; 3]) -> Script {
        let [x, y, z] = position;
        Script::starting_at(position, 0.0, -0.45)
            .move_to(0.6, [x + 0.05, y + 0.22, z + 0.06], -0.1, -0.5)
            .move_to(0.9, [x - 0.04, y - 0.22, z - 0.05], 0.15, -0.38)
            .move_to(0.9, [x - 0.08, y + 0.2, z + 0.03], -0.08, -0.48)
            .move_to(0.6, position, 0.0, -0.45)
    }

    /// A scan, then laps of [`Scene::corridor`](crate::Scene::corridor) at 1 m/s, 38 s each.
    pub fn laps(duration_s: f64, seed: u64) -> Self {
        /// Half a lap: x, y and the heading in quarter turns. The other half mirrors it.
        #[rustfmt::skip]
        const STOPS: [[f64; 3]; 10] = [
            [-3.0, -4.0, 0.0], [-1.0, -4.0, 0.0], [1.0, -4.0, 0.0], [3.0, -4.0, 0.0],
            [5.0, -4.0, 0.3], [6.0, -3.0, 0.9], [6.0, -1.0, 1.0], [6.0, 1.0, 1.0],
            [6.0, 3.0, 1.3], [5.0, 4.0, 1.9],
        ];
        let mut random = stream(seed, "laps", 0);
        let mut last = DVec2::new(-5.0, -4.0);
        let mut script = Self::scan([last.x, last.y, HAND_HEIGHT_M]);
        let mut half_laps = 0.0;
        while script.duration_s() < duration_s {
            for [x, y, quarters] in STOPS {
                let [dx, dy, dz, yaw, pitch] =
                    [0.15, 0.15, 0.06, 0.3, 0.12].map(|r| within(&mut random, r));
                let stop = DVec2::new(x, y) * (-1f64).powf(half_laps);
                let position = [stop.x + dx, stop.y + dy, HAND_HEIGHT_M + dz];
                let heading = (quarters + 2.0 * half_laps) * FRAC_PI_2;
                script = script.move_to(stop.distance(last), position, heading + yaw, pitch - 0.25);
                last = stop;
            }
            half_laps += 1.0;
        }
        Self { duration_s, ..script.build(seed) }
    }

    /// A slow sideways pan with no acceleration at all, which reveals no scale. It stays in the
    /// room for 40 s.
    pub fn pan(duration_s: f64) -> Self {
        Self::of_camera(duration_s, |t| {
            Transform::looking(DVec3::new(0.0, 0.1 * t - 2.0, HAND_HEIGHT_M), 0.4 - 0.02 * t, -0.3)
        })
    }

    /// Circles the room looking outwards, rising and falling like a wave.
    pub fn wave(duration_s: f64) -> Self {
        Self::of_camera(duration_s, |t| {
            let (heading, swell) = (0.4 * t, 2.4 * t);
            let position = (1.2 * DVec2::from_angle(heading)).extend(1.4 + 0.3 * swell.sin());
            rolled(Transform::looking(position, heading, -0.2), 0.35 * swell.cos())
        })
    }

    /// Winds round a torus while turning about every axis, which reveals every calibration
    /// parameter.
    pub fn torus(duration_s: f64) -> Self {
        Self::of_camera(duration_s, |t| {
            let (heading, tube) = (0.35 * t, 0.3 * DVec2::from_angle(2.6 * t));
            let position = ((1.0 + tube.x) * DVec2::from_angle(heading)).extend(1.4 + tube.y);
            let (yaw, pitch) = (heading + 0.4 * (1.9 * t).sin(), 0.35 * (1.5 * t).sin() - 0.15);
            rolled(Transform::looking(position, yaw, pitch), 0.5 * (1.1 * t).sin())
        })
    }

    pub fn duration_s(&self) -> f64 {
        self.duration_s
    }

    pub(crate) fn into_imu_path(self, imu_from_camera: Transform) -> Spline {
        match self.subject {
            Subject::FirstCamera => self.spline.attached(imu_from_camera.inverse()),
            Subject::Imu => self.spline,
        }
    }
}

fn rolled(world_from_camera: Transform, roll: f64) -> Transform {
    let rotation = world_from_camera.rotation * glam::DQuat::from_rotation_z(roll);
    Transform { rotation, ..world_from_camera }
}

fn check(poses: &[(f64, Transform)]) -> Result<(), InvalidTrajectory> {
    for (index, (time, pose)) in poses.iter().enumerate() {
        let rotation_is_usable = pose.rotation.length().is_normal();
        if !(time.is_finite() && pose.translation.is_finite() && rotation_is_usable) {
            return Err(InvalidTrajectory::NotFinite(index));
        }
        if index > 0 && *time <= poses[index - 1].0 {
            return Err(InvalidTrajectory::OutOfOrder(index));
        }
    }
    if poses.len() < 2 { Err(InvalidTrajectory::TooShort) } else { Ok(()) }
}
