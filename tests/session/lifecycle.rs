//! Pausing, resuming, resetting and predicting.

use otolith::Pose;
use otolith::TrackingState::{NotAvailable, Tracking};
use otolith_simulator::{DQuat, DVec3, Transform, seconds};

use crate::trial::{Trial, phone};

#[test]
fn a_paused_session_has_no_pose_and_tracks_again_when_resumed() {
    let trial = Trial::walk(phone(), 7.0);
    let run = trial
        .run_with(|session, input| {
            if (2.5..3.5).contains(&input.time_s) { session.pause() } else { session.resume() }
        })
        .unwrap();
    run.assert_state(1.5..2.4, Tracking);
    run.assert_state(2.6..3.4, NotAvailable);
    run.assert_state(5.5.., Tracking);
    assert_eq!(run.session.statistics().resets, 1);
    assert!(run.figures(5.5..).ate_m < 0.01);
}

#[test]
fn a_reset_starts_a_new_world_where_the_device_is() {
    let (trial, mut was_reset) = (Trial::walk(phone(), 8.0), false);
    let run = trial
        .run_with(|session, input| {
            if input.time_s > 6.0 && !std::mem::replace(&mut was_reset, true) {
                session.reset();
            }
        })
        .unwrap();
    let (time_s, last) = run.frames.last().unwrap();
    let position = |time_s| trial.simulation.state(time_s).world_from_imu.translation;
    let from_origin = DVec3::from(last.world_from_imu.unwrap().translation).length();
    assert!(
        (from_origin - position(*time_s).distance(position(6.0))).abs() < 0.1,
        "{from_origin} m"
    );
}

#[test]
fn the_pose_is_predicted_two_frames_ahead() {
    const AHEAD_NS: i64 = 67_000_000;
    let trial = Trial::walk(phone(), 4.0);
    let (mut session, mut checked) = (trial.session(), 0);
    let transform = |pose: Pose| Transform {
        rotation: DQuat::from_array(pose.rotation),
        translation: pose.translation.into(),
    };
    let truth = |ns| trial.simulation.state(seconds(ns)).world_from_imu;
    for input in &trial.inputs {
        let frame = input.push(&mut session, &trial.config).unwrap();
        let Some(frame) = frame.filter(|_| input.time_s > 2.5) else { continue };
        let (now_ns, now) = (frame.timestamp_ns, transform(frame.world_from_imu.unwrap()));
        let predicted = now.inverse() * transform(session.predict(now_ns + AHEAD_NS).unwrap());
        let actual = truth(now_ns).inverse() * truth(now_ns + AHEAD_NS);
        assert!(predicted.translation.distance(actual.translation) < 0.006);
        assert!(predicted.rotation.angle_between(actual.rotation) < 0.015);
        assert_eq!(session.predict(now_ns + 1_000_000_000), None);
        checked += 1;
    }
    assert!(checked > 30);
}
