//! A phone tells little about itself; the rest is learnt while tracking.

use otolith::{Intrinsics, Uncertainty};
use otolith_evaluation::CalibrationError;
use otolith_simulator::{Motion, Rig};

use crate::trial::{Run, START, Trial, phone, room};

#[track_caller]
fn assert_learnt(run: &Run) {
    let error = CalibrationError::new(&run.session.calibration(), run.simulation.rig());
    let good = error.time_offset_ms.abs() < 1.5
        && error.readout_ms.abs() < 3.0
        && error.focal_length_pct.abs() < 1.0;
    assert!(good, "{error:?}");
}

#[test]
fn with_no_intrinsics_at_all() {
    let mut rig = phone();
    rig.cameras[0].focal_length *= 1.12;
    let mut trial = Trial::walk(rig, 7.0);
    trial.config.calibration.camera.intrinsics = None;
    let run = trial.run();
    run.assert_tracks(1.5.., 0.02);
    assert_learnt(&run);
}

#[test]
fn with_intrinsics_in_the_pixels_of_the_whole_sensor() {
    let mut trial = Trial::walk(phone(), 6.0);
    trial.config.calibration.camera.intrinsics =
        Some(Intrinsics { fx: 3188.0, fy: 3188.0, cx: 2016.0, cy: 1512.0 });
    assert_learnt(&trial.run());
}

#[test]
fn with_frames_stamped_late_on_arrival_and_samples_in_bursts() {
    let mut rig = Rig { stamp_jitter_s: 0.004, ..phone() };
    rig.cameras[0].time_offset_s = -0.1;
    rig.imu.gyroscope.burst_period_s = Some(0.02);
    rig.imu.accelerometer.burst_period_s = Some(0.02);
    let trial = Trial::walk(rig, 8.0);
    let run = trial.run();
    run.assert_tracks(2.0.., 0.025);
    // A burst's stamp also trails its last sample, by up to the IMU's period.
    assert!((run.session.calibration().camera.time_offset_s + 0.1).abs() < 0.005);
}

#[test]
fn with_any_phone_in_portrait_or_landscape() {
    for seed in [0, 1] {
        let trial = Trial::walk(Rig::random_phone(seed).resized(320), 7.0);
        let run = trial.run();
        run.assert_tracks(2.0.., 0.025);
        assert_learnt(&run);
    }
}

#[test]
fn with_frames_larger_than_the_working_size() {
    let trial = Trial::walk(Rig::phone().resized(800), 2.5);
    let run = trial.run();
    run.assert_tracks(1.2.., 0.015);
    assert!(
        CalibrationError::new(&run.session.calibration(), run.simulation.rig())
            .focal_length_pct
            .abs()
            < 2.0
    );
}

#[test]
fn what_was_learnt_gives_the_next_start_a_head_start() {
    let mut rig = phone();
    rig.cameras[0].focal_length *= 1.06;
    let mut trial = Trial::walk(rig, 7.0);
    trial.config.calibration = trial.run().session.calibration();
    assert!(trial.config.calibration.camera.uncertainty.unwrap().focal_length < 0.01);
    trial.inputs.retain(|input| input.time_s < 1.5);
    assert_learnt(&trial.run());
}

#[test]
fn locked_parameters_do_not_move() {
    let mut trial = Trial::walk(phone().calibrated(), 4.0);
    trial.config.calibration.camera.uncertainty = Some(Uncertainty::LOCKED);
    let run = trial.run();
    run.assert_tracks(1.2.., 0.01);
    let error = CalibrationError::new(&run.session.calibration(), run.simulation.rig());
    assert!(error.values().iter().all(|value| value.abs() < 1e-4), "{error:?}");
}

#[test]
fn a_lever_arm_that_no_turn_reveals_stays_put() {
    let mut script = otolith_simulator::Script::starting_at(START, 0.0, -0.4).unsteadiness(0.0);
    for to in [[0.2, -0.7, 1.5], [-0.1, -1.3, 1.3], [0.1, -0.7, 1.2], [0.0, -1.3, 1.5], START] {
        script = script.move_to(1.0, to, 0.0, -0.4);
    }
    let motion: Motion = script.build(1);
    let trial = Trial::new(phone(), motion, room());
    let run = trial.run();
    run.assert_tracks(2.0.., 0.02);
    let camera = run.session.calibration().camera;
    assert!(
        camera.imu_from_camera.translation.iter().all(|metres| metres.abs() < 0.005),
        "{camera:?}"
    );
    assert!(camera.uncertainty.unwrap().lever_arm_m > 0.03);
}
