//! Tracks a simulation, and holds the result against its truth.

use otolith::{Calibration, CameraImage, Frame, Intrinsics, Lens, Pose, Session, TrackingState};
use otolith_simulator::{self as simulator, DQuat, Event, Rig, Simulation, Transform};

use crate::alignment::Alignment;
use crate::comparison::{Comparison, Pair};
use crate::consistency::Consistency;
use crate::error::Error;
use crate::honesty::{MotionError, ScaleError, Stretch};
use crate::trajectory::Trajectory;

/// What a rig tells of its sensors. The IMU's noise stays typical unless the rig declares it.
pub fn declared_calibration(rig: &Rig) -> Calibration {
    let mut calibration = declared_alone(&rig.declared[0]);
    calibration.second_camera = rig.declared.get(1).map(|second| declared_alone(second).camera);
    if let Some(noise) = rig.declared_noise {
        let imu = &mut calibration.imu;
        imu.gyroscope_noise_density = noise.gyroscope_noise_density;
        imu.gyroscope_random_walk = noise.gyroscope_random_walk;
        imu.accelerometer_noise_density = noise.accelerometer_noise_density;
        imu.accelerometer_random_walk = noise.accelerometer_random_walk;
    }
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
    /// One for each answer; `None` unless its state was `Tracking`.
    claims: Vec<Option<Claim>>,
}

/// What a session said while it was `Tracking`.
#[derive(Clone, Copy)]
struct Claim {
    stamp_ns: i64,
    pose: Pose,
    scale_sigma: Option<f64>,
    corrections: u64,
}

/// Pushes `event` if it is a sample of the IMU. A frame is left to the caller.
pub fn push_sample(session: &mut Session, event: &Event) -> Result<(), otolith::Error> {
    match event {
        Event::Gyroscope(s) => session.push_gyroscope(s.timestamp_ns, s.value.into()),
        Event::Accelerometer(s) => session.push_accelerometer(s.timestamp_ns, s.value.into()),
        Event::Frame(_) => Ok(()),
    }
}

impl<'a> SimulatedRun<'a> {
    /// From stamped poses that were gathered some other way.
    pub fn new(simulation: &'a Simulation, poses: Vec<(i64, Pose)>) -> Self {
        Self { simulation, poses, covariances: Vec::new(), claims: Vec::new() }
    }

    /// Adds one of a session's answers.
    pub fn add(&mut self, answer: &Frame) {
        self.poses.extend(answer.world_from_imu.map(|pose| (answer.timestamp_ns, pose)));
        self.covariances.extend(answer.pose_covariance.map(|matrix| (answer.timestamp_ns, matrix)));
        let &Frame { timestamp_ns: stamp_ns, scale_sigma, corrections, .. } = answer;
        let pose = answer.world_from_imu.filter(|_| answer.state == TrackingState::Tracking);
        self.claims.push(pose.map(|pose| Claim { stamp_ns, pose, scale_sigma, corrections }));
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
            sessions.iter_mut().try_for_each(|session| push_sample(session, &event))?;
            let Event::Frame(frame) = event else { continue };
            let luma = frame.render(0);
            let image = CameraImage::new(frame.timestamp_ns, &luma, width, height, width);
            for (session, run) in sessions.iter_mut().zip(&mut runs) {
                run.add(session.push_frame(&image)?);
                observe(&image, session);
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
        let is_late = |claim: &Claim| simulator::seconds(claim.stamp_ns) >= time_s;
        let claims = self.claims.iter().map(|claim| claim.filter(is_late)).collect();
        Self { claims, ..Self::new(self.simulation, late.copied().collect()) }
    }

    /// The share of all the simulation's frames that have a position.
    pub fn pose_share(&self) -> f64 {
        self.poses.len() as f64 / self.simulation.frames().count() as f64
    }

    /// The share of all the simulation's frames whose state was `Tracking`.
    pub fn tracking_share(&self) -> f64 {
        self.claims.iter().flatten().count() as f64 / self.simulation.frames().count() as f64
    }

    /// The most severe error of the motion between two frames, at most two seconds apart, from one
    /// to the other of which the state was `Tracking`. `None` if there are no such frames.
    pub fn worst_motion_error(&self) -> Result<Option<MotionError>, Error> {
        let stretches = self.stretches()?;
        let errors = stretches.iter().flat_map(Stretch::motion_errors);
        Ok(errors.max_by(|a, b| a.severity().total_cmp(&b.severity())))
    }

    /// That error, if it is more than [`MotionError::severity`] allows.
    pub fn divergence(&self) -> Result<Option<MotionError>, Error> {
        Ok(self.worst_motion_error()?.filter(|error| error.severity() > 1.0))
    }

    /// Of the spans of up to two seconds in which the state was `Tracking`, the one whose scale was
    /// off by the most sigmas. `None` if none of them moved far enough to show a scale.
    pub fn worst_scale_error(&self) -> Result<Option<ScaleError>, Error> {
        let stretches = self.stretches()?;
        let errors = stretches.iter().flat_map(Stretch::scale_errors);
        Ok(errors.max_by(|a, b| a.ratio().total_cmp(&b.ratio())))
    }

    fn stretches(&self) -> Result<Vec<Stretch>, Error> {
        let corrections = |claim: &Option<Claim>| claim.map(|claim| claim.corrections);
        let runs = self.claims.chunk_by(|a, b| corrections(a) == corrections(b));
        let stretches = runs.map(|run| {
            let claims = || run.iter().flatten();
            let estimate = Trajectory::new(claims().map(|claim| (claim.stamp_ns, claim.pose)))?;
            let truth = self.truth_at(claims().map(|claim| claim.stamp_ns))?;
            let pairs = estimate.poses.into_iter().zip(truth.poses);
            let pairs =
                pairs.map(|((stamp_ns, estimate), (_, truth))| Pair { stamp_ns, estimate, truth });
            let scale_sigmas = claims().map(|claim| claim.scale_sigma.unwrap_or(0.0)).collect();
            Ok(Stretch { pairs: pairs.collect(), scale_sigmas })
        });
        stretches.collect()
    }

    pub fn consistency(&self) -> Result<Consistency, Error> {
        let estimate = Trajectory::new(self.poses.iter().copied())?;
        Consistency::new(&estimate, &self.covariances, &self.truth()?)
    }

    fn truth(&self) -> Result<Trajectory, Error> {
        self.truth_at(self.poses.iter().map(|(ns, _)| *ns).chain(self.frames_ns()))
    }

    fn truth_at(&self, stamps_ns: impl Iterator<Item = i64>) -> Result<Trajectory, Error> {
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
    use otolith_simulator::{Appearance, DVec3, Motion, Scene};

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

    fn walk() -> Simulation {
        Simulation::new(Rig::phone(), Motion::walk(8.0, 1), Scene::room(Appearance::default()), 1)
    }

    /// A run in another world frame that claims 1% of scale. By the time, `place` moves each true
    /// position, or says that the state was not `Tracking`.
    fn claiming(
        simulation: &Simulation,
        place: impl Fn(f64, DVec3) -> Option<DVec3>,
    ) -> SimulatedRun<'_> {
        let other_world =
            Transform { rotation: DQuat::from_rotation_z(1.0), translation: DVec3::X };
        let claims = simulation.frames().map(|frame| {
            let truth = frame.state().world_from_imu;
            let translation = place(frame.time_s, truth.translation)?;
            let pose = pose(other_world * Transform { translation, ..truth });
            let stamp_ns = simulator::timestamp_ns(frame.time_s);
            Some(Claim { stamp_ns, pose, scale_sigma: Some(0.01), corrections: 0 })
        });
        SimulatedRun { claims: claims.collect(), ..SimulatedRun::new(simulation, Vec::new()) }
    }

    #[test]
    fn a_wrong_scale_is_counted_in_sigmas_and_is_no_divergence() {
        let simulation = walk();
        let run = claiming(&simulation, |_, position| Some(position * 1.05));
        assert!((run.worst_scale_error().unwrap().unwrap().ratio() - 5.0).abs() < 1e-6);
        assert_eq!((run.divergence().unwrap(), run.tracking_share()), (None, 1.0));
        let stuck = claiming(&simulation, |_, _| Some(DVec3::ZERO));
        assert!(stuck.worst_scale_error().unwrap().unwrap().ratio() > 99.0);
        assert!(stuck.divergence().unwrap().is_some());
    }

    #[test]
    fn running_away_is_a_divergence_unless_the_state_admits_it() {
        let simulation = walk();
        let astray = |time_s: f64, position| position + DVec3::Z * (time_s - 4.0).clamp(0.0, 0.5);
        let silent = claiming(&simulation, |time_s, position| Some(astray(time_s, position)));
        let error = silent.divergence().unwrap().unwrap();
        assert!((4.4..4.6).contains(&error.time_s) && (error.shift_m - 0.5).abs() < 0.04);
        assert_eq!(silent.after(4.5).divergence().unwrap(), None);
        let honest = claiming(&simulation, |time_s, position| {
            (!(4.0..4.5).contains(&time_s)).then(|| astray(time_s, position))
        });
        assert!(honest.worst_motion_error().unwrap().unwrap().severity() < 1e-4);
        assert!((honest.tracking_share() - 0.937).abs() < 0.005);
    }

    #[test]
    fn a_spoilt_noise_is_declared() {
        let simulation = walk().with_troubles(["loud-noise=100".parse().unwrap()]);
        let noise = declared_calibration(simulation.rig()).imu;
        assert!((noise.gyroscope_noise_density - 0.015).abs() < 1e-12);
        assert!((noise.accelerometer_random_walk - 0.05).abs() < 1e-12);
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
