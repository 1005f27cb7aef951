//! Two cameras, with the IMU and without, and each sensor failing in turn.

use otolith::Sensors;

use crate::trial::{Data, Trial, stereo_rig};

#[test]
fn stereo_starts_on_the_first_frame_with_or_without_an_imu() {
    let mut trial = Trial::walk(stereo_rig(), 6.0);
    trial.run().assert_tracks(.., 0.008);
    trial.config.sensors = Sensors::Stereo;
    trial.inputs.retain(|input| input.is_frame());
    trial.run().assert_tracks(.., 0.015);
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
        trial.run().assert_tracks(.., 0.015);
        trial.inputs.clone_from(&whole);
    }
    trial.inputs.retain(|input| input.is_frame() || !outage.contains(&input.time_s));
    trial.run().assert_tracks(.., 0.03);
}
