//! Two cameras, with the IMU and without, and each sensor failing in turn.

use otolith::Sensors;

use crate::trial::{Data, ESTIMATORS, Trial, stereo_rig};

fn assert_all_track(trial: &mut Trial, max_ate_m: f64) {
    for estimator in ESTIMATORS {
        trial.config.estimator = estimator;
        println!("{estimator:?}");
        trial.run().assert_tracks(.., max_ate_m);
    }
}

#[test]
fn stereo_starts_on_the_first_frame_with_or_without_an_imu() {
    let mut trial = Trial::walk(stereo_rig(), 6.0);
    assert_all_track(&mut trial, 0.008);
    trial.config.sensors = Sensors::Stereo;
    trial.inputs.retain(|input| input.is_frame());
    assert_all_track(&mut trial, 0.015);
}

#[test]
fn a_sensor_lost_for_ten_seconds_is_no_reset() {
    let mut trial = Trial::walk(stereo_rig(), 14.0);
    let (whole, outage) = (trial.inputs.clone(), 2.0..12.0);
    for camera in [0, 1] {
        for input in trial.inputs.iter_mut().filter(|input| outage.contains(&input.time_s)) {
            if let Data::Frames(planes) = &mut input.data {
                planes[camera] = None;
            }
        }
        assert_all_track(&mut trial, 0.015);
        trial.inputs.clone_from(&whole);
    }
    trial.inputs.retain(|input| input.is_frame() || !outage.contains(&input.time_s));
    assert_all_track(&mut trial, 0.03);
}
