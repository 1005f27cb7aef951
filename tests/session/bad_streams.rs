//! Streams as faulty drivers and hurried apps deliver them.

use otolith::{Error, TrackingState};
use otolith_simulator::DVec3;

use crate::trial::{Data, Trial, phone};

fn scaled(duration_s: f64, rate_gain: f64, force_gain: f64) -> Trial {
    let mut trial = Trial::walk(phone(), duration_s);
    for input in &mut trial.inputs {
        match &mut input.data {
            Data::Gyroscope(rate) => *rate *= rate_gain,
            Data::Accelerometer(force) => *force *= force_gain,
            Data::Frames(_) => {}
        }
    }
    trial
}

#[test]
fn repeated_swapped_missing_and_non_finite_samples_are_repaired_and_counted() {
    let mut trial = Trial::walk(phone(), 5.0);
    let gyroscope: Vec<_> = (0..trial.inputs.len())
        .filter(|&k| matches!(trial.inputs[k].data, Data::Gyroscope(_)))
        .collect();
    for group in gyroscope.chunks_exact(100).rev() {
        trial.inputs.swap(group[10], group[11]);
        trial.inputs[group[30]].data = Data::Gyroscope(DVec3::NAN);
        trial.inputs.insert(group[50], trial.inputs[group[50]].clone());
    }
    trial.inputs.retain(|input| input.is_frame() || !(3.0..3.06).contains(&input.time_s));
    let frame =
        trial.inputs.iter().position(|input| input.is_frame() && input.time_s > 0.2).unwrap();
    trial.inputs.insert(frame, trial.inputs[frame].clone());

    let run = trial.run();
    run.assert_tracks(1.5.., 0.015);
    let (counts, groups) = (run.session.statistics(), gyroscope.len() as u64 / 100);
    // The outage swallowed one swapped pair.
    assert_eq!((counts.reordered_samples, counts.dropped_samples), (groups - 1, 2 * groups));
    assert_eq!((counts.imu_gaps, counts.dropped_frames), (2, 1));
}

#[test]
fn acceleration_in_g_is_named() {
    let error = scaled(0.5, 1.0, 1.0 / 9.81).error();
    assert!(matches!(error, Error::AccelerometerUnit { .. }) && error.to_string().contains("unit"));
}

#[test]
fn acceleration_with_apple_s_sign_is_named() {
    assert_eq!(scaled(4.0, 1.0, -1.0).error(), Error::AccelerometerSign);
}

#[test]
fn rates_in_degrees_are_named() {
    let error = scaled(3.0, 1f64.to_degrees(), 1.0).error();
    assert!(matches!(error, Error::GyroscopeUnit { .. }) && error.to_string().contains("degrees"));
}

#[test]
fn clocks_far_apart_are_named() {
    for apart_s in [137_000, -137_000] {
        let mut trial = Trial::walk(phone(), 0.3);
        trial
            .inputs
            .iter_mut()
            .filter(|input| input.is_frame())
            .for_each(|input| input.stamp_ns += apart_s * 1_000_000_000);
        let error = trial.error();
        assert!(
            matches!(error, Error::ClockMismatch { frame_ahead_s } if (frame_ahead_s - apart_s as f64).abs() < 1.0)
        );
        assert!(error.to_string().contains("clock"));
    }
}

#[test]
fn frames_with_no_imu_have_no_pose() {
    let mut trial = Trial::walk(phone(), 0.3);
    trial.inputs.retain(|input| input.is_frame());
    trial.run().assert_state(.., TrackingState::NotAvailable);
}

#[test]
fn one_camera_carries_on_through_an_outage_of_the_imu() {
    let mut trial = Trial::walk(phone(), 10.0);
    trial.inputs.retain(|input| input.is_frame() || !(4.0..8.0).contains(&input.time_s));
    trial.run().assert_tracks(8.8.., 0.03);
}
