//! A run from frames to poses that is short enough for an emulated processor.

use otolith_simulator::{Appearance, DVec3, Event, Motion, Rig, Scene, Simulation};

use crate::{Calibration, CameraImage, Config, Session};

#[test]
fn a_scan_is_tracked_to_within_a_few_centimetres() {
    let (rig, scene) = (Rig::phone().resized(320), Scene::room(Appearance::default()));
    let simulation = Simulation::new(rig, Motion::walk(4.0, 1), scene, 1);
    let mut session = Session::new(Config::new(Calibration::phone(320, 240))).unwrap();
    let mut positions = Vec::new();
    for event in simulation.events() {
        let frame = match event {
            Event::Frame(frame) => frame,
            Event::Gyroscope(sample) => {
                session.push_gyroscope(sample.timestamp_ns, sample.value.into()).unwrap();
                continue;
            }
            Event::Accelerometer(sample) => {
                session.push_accelerometer(sample.timestamp_ns, sample.value.into()).unwrap();
                continue;
            }
        };
        let luma = frame.render(0);
        let mut image = CameraImage::new(frame.timestamp_ns, &luma, 320, 240, 320);
        image.readout_ns = Some(20_000_000);
        let pose = session.push_frame(&image).unwrap().world_from_imu;
        if frame.index == 0 {
            assert!((session.calibration().camera.readout_s - 0.02).abs() < 1e-9);
        }
        let truth = frame.state().world_from_imu.translation;
        positions.extend(pose.map(|pose| (DVec3::from(pose.translation), truth)));
    }

    // Distances need no alignment. The last second's come after the scale has settled.
    let last_second = &positions[positions.len() - 30..];
    let (start, true_start) = last_second[0];
    for &(position, truth) in last_second {
        let error = position.distance(start) - truth.distance(true_start);
        assert!(error.abs() < 0.05, "{error} m");
    }
    assert!(last_second[29].1.distance(true_start) > 0.15, "standing still would pass");
}
