//! Tracks a simulation, and holds the result against its truth.

use otolith::{Calibration, CameraImage, Frame, Intrinsics, Lens, Pose, Session};
use otolith_simulator::{self as simulator, DQuat, Event, Rig, Simulation, Transform};

use crate::alignment::Alignment;
use crate::comparison::Comparison;
use crate::consistency::Consistency;
use crate::error::Error;
use crate::trajectory::Trajectory;

/// What a rig tells of its cameras. No phone tells its IMU's noise, so that stays typical.
pub fn declared_calibration(rig: &Rig) -> Calibration {
    let mut calibration = declared_alone(&rig.declared[0]);
    calibration.second_camera = rig.declared.get(1).map(|second| declared_alone(second).camera);
    calibration
}

fn declared_alone(declared: &simulator::Camera) -> Calibration {
    let mut calibration = Calibration::phone(declared.width, declared.height);
    let camera = &mut calibration.camera;
    let ([fx, fy], [cx, cy]) = (declared.focal_length.into(), declared.principal_point.into());
    camera.intrinsics = Some(Intrinsics { fx, fy, cx, cy });
    camera.lens = match declared.lens {
        simulator::Lens::RadialTangential(k) => Lens::RadialTangential(k),
        simulator::Lens::Equidistant(k) => Lens::Equidistant(k),
    };
    camera.imu_from_camera = pose(declared.imu_from_camera);
    camera.time_offset_s = declared.time_offset_s;
    camera.readout_s = declared.readout_s;
    calibration
}

/// The poses that a session gave for a simulation's rendered frames.
pub struct SimulatedRun<'a> {
    simulation: &'a Simulation,
    poses: Vec<(i64, Pose)>,
    covariances: Vec<(i64, [[f64; 6]; 6])>,
}

impl<'a> SimulatedRun<'a> {
    /// From stamped poses that were gathered some other way.
    pub fn new(simulation: &'a Simulation, poses: Vec<(i64, Pose)>) -> Self {
        Self { simulation, poses, covariances: Vec::new() }
    }

    /// Adds one of a session's answers.
    pub fn add(&mut self, answer: &Frame) {
        self.poses.extend(answer.world_from_imu.map(|pose| (answer.timestamp_ns, pose)));
        self.covariances.extend(answer.pose_covariance.map(|matrix| (answer.timestamp_ns, matrix)));
    }

    /// Feeds the session everything, and calls `observe` after each frame.
    pub fn track(
        simulation: &'a Simulation,
        session: &mut Session,
        observe: impl FnMut(&CameraImage, &mut Session),
    ) -> Result<Self, otolith::Error> {
        Self::track_all(simulation, std::array::from_mut(session), observe).map(|[run]| run)
    }

    /// The same for several sessions, with each frame rendered once.
    pub fn track_all<const N: usize>(
        simulation: &'a Simulation,
        sessions: &mut [Session; N],
        mut observe: impl FnMut(&CameraImage, &mut Session),
    ) -> Result<[Self; N], otolith::Error> {
        let simulator::Camera { width, height, .. } = simulation.rig().cameras[0];
        let mut runs = std::array::from_fn(|_| Self::new(simulation, Vec::new()));
        for event in simulation.events() {
            let mut sessions = sessions.iter_mut();
            match event {
                Event::Gyroscope(s) => sessions.try_for_each(|session| {
                    session.push_gyroscope(s.timestamp_ns, s.value.into())
                })?,
                Event::Accelerometer(s) => sessions.try_for_each(|session| {
                    session.push_accelerometer(s.timestamp_ns, s.value.into())
                })?,
                Event::Frame(frame) => {
                    let luma = frame.render(0);
                    let image = CameraImage::new(frame.timestamp_ns, &luma, width, height, width);
                    for (session, run) in sessions.zip(&mut runs) {
                        run.add(session.push_frame(&image)?);
                        observe(&image, session);
                    }
                }
            }
        }
        Ok(runs)
    }

    /// Holds each pose against the truth at the time that the session stamped it with.
    pub fn compare(&self, alignment: Alignment) -> Result<Comparison, Error> {
        Comparison::new(&Trajectory::new(self.poses.iter().copied())?, &self.truth()?, alignment)
    }

    /// The poses from this many seconds after the motion's start.
    pub fn after(&self, time_s: f64) -> Self {
        let late = self.poses.iter().filter(|(ns, _)| simulator::seconds(*ns) >= time_s);
        Self::new(self.simulation, late.copied().collect())
    }

    pub fn consistency(&self) -> Result<Consistency, Error> {
        let estimate = Trajectory::new(self.poses.iter().copied())?;
        Consistency::new(&estimate, &self.covariances, &self.truth()?)
    }

    fn truth(&self) -> Result<Trajectory, Error> {
        let stamps_ns = self.poses.iter().map(|(ns, _)| *ns).chain(self.frames_ns());
        let true_pose = |ns| pose(self.simulation.state(simulator::seconds(ns)).world_from_imu);
        Trajectory::new(stamps_ns.map(|ns| (ns, true_pose(ns))))
    }

    /// The frames' true times, for [`Comparison::availability`].
    pub fn frames_ns(&self) -> Vec<i64> {
        self.simulation.frames().map(|frame| simulator::timestamp_ns(frame.time_s)).collect()
    }
}

/// A calibration less the truth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CalibrationError {
    pub time_offset_ms: f64,
    pub readout_ms: f64,
    /// Not a number if the calibration has no intrinsics.
    pub focal_length_pct: f64,
    pub rotation_deg: f64,
    pub lever_arm_mm: f64,
}

impl CalibrationError {
    /// Titles for [`Self::values`].
    pub const NAMES: [&str; 5] = [
        "Time offset (ms)",
        "Readout (ms)",
        "Focal length (%)",
        "Rotation (deg)",
        "Lever arm (mm)",
    ];

    pub fn new(calibration: &Calibration, rig: &Rig) -> Self {
        let (camera, truth) = (&calibration.camera, &rig.cameras[0]);
        let Pose { rotation, translation } = camera.imu_from_camera;
        let focal_length = camera.intrinsics.map_or(f64::NAN, |intrinsics| intrinsics.fx);
        let turn = DQuat::from_array(rotation).angle_between(truth.imu_from_camera.rotation);
        Self {
            time_offset_ms: 1e3 * (camera.time_offset_s - truth.time_offset_s),
            readout_ms: 1e3 * (camera.readout_s - truth.readout_s),
            focal_length_pct: 100.0 * (focal_length / truth.focal_length.x - 1.0),
            rotation_deg: turn.to_degrees(),
            lever_arm_mm: 1e3 * truth.imu_from_camera.translation.distance(translation.into()),
        }
    }

    /// The fields, in order.
    pub fn values(&self) -> [f64; 5] {
        let Self { time_offset_ms, readout_ms, focal_length_pct, rotation_deg, lever_arm_mm } =
            *self;
        [time_offset_ms, readout_ms, focal_length_pct, rotation_deg, lever_arm_mm]
    }
}

fn pose(transform: Transform) -> Pose {
    Pose { rotation: transform.rotation.into(), translation: transform.translation.into() }
}

#[cfg(test)]
mod tests {
    use otolith_simulator::{Appearance, Motion, Scene};

    use super::*;

    #[test]
    fn a_simulated_phone_is_mounted_as_the_library_expects() {
        for rig in [0, 1].map(Rig::random_phone) {
            let declared = declared_calibration(&rig).camera;
            let expected = Calibration::phone(declared.width, declared.height).camera;
            assert_eq!(declared.imu_from_camera, expected.imu_from_camera);
        }
    }

    #[test]
    fn calibration_errors_are_what_the_phone_does_not_declare() {
        let error = |rig: Rig| CalibrationError::new(&declared_calibration(&rig), &rig);
        let nominal = error(Rig::phone());
        assert_eq!((nominal.time_offset_ms, nominal.readout_ms), (-12.0, -20.0));
        assert!((nominal.focal_length_pct + 1.96).abs() < 0.01);
        assert!((nominal.rotation_deg - 0.447).abs() < 0.001);
        assert!((nominal.lever_arm_mm - 34.07).abs() < 0.01);
        assert_eq!(error(Rig::phone().calibrated()).lever_arm_mm, 0.0);
    }

    #[test]
    fn true_poses_for_half_of_the_frames_score_as_such() {
        let scene = Scene::room(Appearance::default());
        let simulation = Simulation::new(Rig::phone(), Motion::walk(2.09, 1), scene, 1);
        let poses = simulation.frames().skip(30).map(|frame| {
            (simulator::timestamp_ns(frame.time_s), pose(frame.state().world_from_imu))
        });
        let run = SimulatedRun::new(&simulation, poses.collect());
        let comparison = run.compare(Alignment::Se3).unwrap();
        let availability = comparison.availability(&run.frames_ns()).unwrap();
        assert!(comparison.figures().ate_m < 1e-8);
        assert!((availability.first_pose_s - 1.0).abs() < 1e-8);
        assert_eq!(availability.coverage, 0.5);
    }
}
