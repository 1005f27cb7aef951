//! Whatever the hand does.

use otolith::LimitedReason::NeedsMotion;
use otolith::TrackingState::{Limited, Tracking};
use otolith_simulator::{DQuat, DVec3, Motion, Script};

use crate::trial::{START, Trial, phone, room};

fn scanned(script: Script) -> Script {
    script
        .move_to(0.8, [0.1, -0.7, 1.5], -0.2, -0.4)
        .move_to(0.9, [-0.1, -1.2, 1.35], 0.2, -0.5)
        .move_to(0.8, START, 0.0, -0.4)
}

#[test]
fn a_walk_is_tracked_within_a_second_and_scale_firms_up() {
    let trial = Trial::walk(phone(), 9.0);
    let run = trial.run();
    run.assert_tracks(1.2.., 0.012);
    assert!(run.frames.last().unwrap().1.scale_sigma.unwrap() < 0.02);
    assert!(run.figures(3.0..).scale_error_pct.unwrap() < 1.5);
}

#[test]
fn replay_gives_the_same_bits_every_time() {
    let trial = Trial::walk(phone(), 3.0);
    let first = trial.run();
    first.assert_state(2.0.., Tracking);
    assert_eq!(first.frames, trial.run().frames);
}

#[test]
fn a_start_at_rest_has_a_pose_and_asks_for_motion() {
    let script = scanned(Script::starting_at(START, 0.0, -0.4).rest(2.0));
    let trial = Trial::new(phone(), script.build(1), room());
    let run = trial.run();
    run.assert_state(1.0..1.8, Limited(NeedsMotion));
    assert!(run.during(0.6..1.8).iter().all(|frame| frame.world_from_imu.is_some()));
    run.assert_tracks(3.2.., 0.015);
}

#[test]
fn turning_at_the_start_gives_orientation_from_the_first_frame() {
    let script = Script::starting_at(START, 0.0, -0.4).unsteadiness(0.0).turn(3.0, 1.5);
    let trial = Trial::new(phone(), script.build(1), room());
    let run = trial.run();
    run.assert_state(1.2.., Limited(NeedsMotion));
    for (time_s, frame) in &run.frames {
        let up = |rotation: DQuat| rotation.inverse() * DVec3::Z;
        let truth = trial.simulation.state(*time_s).world_from_imu.rotation;
        let tilt = up(DQuat::from_array(frame.orientation.unwrap())).angle_between(up(truth));
        assert!(tilt.to_degrees() < 2.0, "{tilt} rad at {time_s} s");
    }
}

#[test]
fn at_rest_the_pose_does_not_move() {
    let trial = Trial::new(phone(), scanned(Motion::scan(START).rest(6.0)).build(1), room());
    let run = trial.run();
    let resting = run.during(4.5..8.5);
    assert!(resting.iter().all(|frame| frame.world_from_imu == resting[0].world_from_imu));
    run.assert_tracks(1.2.., 0.01);
}

#[test]
fn turning_on_the_spot_does_not_drift() {
    let trial = Trial::new(phone(), Motion::scan(START).turn(12.0, 6.3).build(1), room());
    let run = trial.run();
    run.assert_tracks(1.2.., 0.02);
    assert!(run.figures(3.0..).drift_m < 0.04, "{}", run.figures(3.0..));
}

#[test]
fn a_steady_pan_invents_no_scale() {
    let trial = Trial::new(phone(), Motion::pan(5.0), room());
    trial.run().assert_state(1.2.., Limited(NeedsMotion));
}

#[test]
fn a_steady_pan_keeps_the_scale_that_was_measured() {
    let script = Motion::scan(START).unsteadiness(0.0).move_to(10.0, [0.0, 0.5, 1.4], 0.0, -0.45);
    let trial = Trial::new(phone(), script.build(1), room());
    trial.run().assert_tracks(1.5.., 0.015);
}
