//! Pausing, resuming, resetting and predicting.

use otolith::TrackingState::{NotAvailable, Tracking};
use otolith_simulator::{DQuat, DVec3};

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
fn the_pose_is_predicted_to_a_later_frame_s_time() {
    let trial = Trial::walk(phone(), 4.0);
    let frames = trial.run().frames;
    let (mut session, mut checked) = (trial.session(), 0);
    let mut later = frames.iter().skip(2);
    for input in &trial.inputs {
        let is_frame = input.push(&mut session, &trial.config).unwrap().is_some();
        if is_frame && let Some((2.5.., frame)) = later.next() {
            let (predicted, actual) =
                (session.predict(frame.timestamp_ns).unwrap(), frame.world_from_imu.unwrap());
            assert!(DVec3::from(predicted.translation).distance(actual.translation.into()) < 0.006);
            assert!(
                DQuat::from_array(predicted.rotation)
                    .angle_between(DQuat::from_array(actual.rotation))
                    < 0.015
            );
            assert_eq!(session.predict(frame.timestamp_ns + 1_000_000_000), None);
            checked += 1;
        }
    }
    assert!(checked > 30);
}
