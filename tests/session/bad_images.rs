//! Images that show little, or the wrong thing. The world frame must outlast them.

use otolith::LimitedReason::{InsufficientFeatures, InsufficientLight};
use otolith::TrackingState::{Limited, Tracking};
use otolith_simulator::{Appearance, Motion, Scene};

use crate::trial::{Data, START, Trial, phone, room};

fn turn_and_scan() -> Motion {
    let script = Motion::scan(START).move_to(1.5, [0.2, -0.8, 1.4], 1.57, -0.3);
    script
        .move_to(1.0, [0.6, -0.8, 1.5], 1.4, -0.4)
        .move_to(1.0, [0.0, -0.8, 1.35], 1.7, -0.3)
        .build(1)
}

#[test]
fn a_hand_over_the_lens_during_a_quarter_turn() {
    let trial = Trial::new(phone(), turn_and_scan(), room().with_covered_lens(3.0..4.5));
    let run = trial.run();
    run.assert_state(3.4..4.5, Limited(InsufficientLight));
    run.assert_tracks(5.2.., 0.03);
}

#[test]
fn a_blank_wall_during_a_quarter_turn() {
    let mut trial = Trial::new(phone(), turn_and_scan(), room());
    for input in trial.inputs.iter_mut().filter(|input| (3.0..4.5).contains(&input.time_s)) {
        if let Data::Frames([Some(luma), _]) = &mut input.data {
            luma.fill(200);
        }
    }
    let run = trial.run();
    run.assert_state(4.1..4.5, Limited(InsufficientFeatures));
    run.assert_tracks(5.2.., 0.03);
}

#[test]
fn after_a_long_blackout_tracking_is_given_up_and_starts_again() {
    let script = Motion::scan(START).hold(7.0).move_to(1.0, [0.1, -0.6, 1.5], 0.2, -0.4);
    let script = script.move_to(1.0, [0.0, -1.2, 1.3], -0.1, -0.4).move_to(1.0, START, 0.0, -0.4);
    let trial = Trial::new(phone(), script.build(1), room().with_covered_lens(3.0..10.0));
    let run = trial.run();
    run.assert_state(3.4..10.0, Limited(InsufficientLight));
    assert!(run.during(9.5..10.0).iter().all(|frame| frame.world_from_imu.is_none()));
    run.assert_state(11.8.., Tracking);
    assert_eq!(run.session.statistics().resets, 1);
    assert!(run.figures(..).ate_m < 0.3, "{}", run.figures(..));
}

#[test]
fn shaking_and_blur() {
    let mut rig = phone();
    rig.cameras[0].exposure_s = 0.012;
    let script = Motion::scan(START).shake(2.0).move_to(1.0, [0.1, -0.7, 1.5], 0.1, -0.4);
    Trial::new(rig, script.build(1), room()).run().assert_tracks(5.5.., 0.015);
}

#[test]
fn a_bare_low_contrast_room_under_changing_exposure() {
    let appearance = Appearance { bare_share: 0.6, contrast: 0.25, ..Appearance::default() };
    let scene =
        Scene::room(appearance).with_brightness(&[(2.0, 1.0), (2.3, 0.4), (4.0, 0.4), (4.2, 1.4)]);
    Trial::new(phone(), Motion::walk(7.0, 1), scene).run().assert_tracks(2.0.., 0.04);
}

#[test]
fn a_large_object_crossing_the_view() {
    let scene =
        room().with_moving_box([0.3, 0.9, 1.8], [1.2, -2.2, 0.9], [1.2, 0.4, 0.9], 3.0..7.0);
    let script = Motion::scan(START)
        .move_to(2.0, [0.0, -0.8, 1.45], 0.0, -0.3)
        .hold(1.0)
        .move_to(1.5, START, 0.0, -0.4);
    Trial::new(phone(), script.build(1), scene).run().assert_tracks(7.0.., 0.03);
}

#[test]
fn an_accelerometer_gone_wrong_is_never_reported_as_good_tracking_far_away() {
    let mut trial = Trial::walk(phone(), 9.0);
    for input in trial.inputs.iter_mut().filter(|input| (3.0..5.5).contains(&input.time_s)) {
        if let Data::Accelerometer(force) = &mut input.data {
            force.x += 8.0;
        }
    }
    let run = trial.run();
    for (time_s, frame) in run.frames.iter().filter(|(_, frame)| frame.state == Tracking) {
        let [x, y, z] = frame.world_from_imu.unwrap().translation;
        assert!(x.hypot(y).hypot(z) < 3.0, "ran away at {time_s} s");
    }
    run.assert_state(8.5.., Tracking);
    assert!(run.figures(8.0..).ate_m < 0.05);
}
