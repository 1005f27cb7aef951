//! The two filters: their landmarks, their covariance, rest, and self-calibration.

use otolith::{EstimatorKind, LandmarkForm, Uncertainty};
use otolith_simulator::Motion;

use crate::trial::{FILTER, Run, START, Trial, phone, room};

const FILTERS: [EstimatorKind; 2] = [FILTER, EstimatorKind::Structureless];

fn variance(run: &Run, time_s: f64, variable: usize) -> f64 {
    run.during(time_s..)[0].pose_covariance.unwrap()[variable][variable]
}

#[test]
fn every_form_of_landmark_tracks_and_learns_nothing_of_the_heading() {
    use LandmarkForm::*;
    const HEADING: usize = 2;
    let mut trial = Trial::walk(phone(), 8.0);
    let forms = [AnchoredInverseDepth, AnchoredPosition, GlobalInverseDepth, GlobalPosition];
    for estimator in forms.map(EstimatorKind::Filter).into_iter().chain([FILTERS[1]]) {
        trial.config.estimator = estimator;
        let run = trial.run();
        println!("{estimator:?} {}", run.figures(..));
        run.assert_tracks(2.0.., 0.015);
        assert!(variance(&run, 7.5, HEADING) > variance(&run, 4.0, HEADING));
    }
}

#[test]
fn a_long_rest_moves_neither_filter() {
    let script = Motion::scan(START).rest(12.0).move_to(1.5, [0.3, -0.6, 1.5], 0.4, -0.3);
    let mut trial = Trial::new(phone(), script.build(1), room());
    for estimator in FILTERS {
        trial.config.estimator = estimator;
        let run = trial.run();
        run.assert_tracks(2.0.., 0.015);
        // The pose is frozen while the image is still, so a drift would show when motion resumes.
        let drift_m = run.figures(3.5..15.3).drift_m;
        assert!(drift_m < 0.003, "{estimator:?} {drift_m}");
    }
}

#[test]
fn a_locked_group_keeps_its_values() {
    let mut trial = Trial::walk(phone().calibrated(), 4.0);
    trial.config.estimator = FILTER;
    trial.config.calibration.camera.uncertainty = Some(Uncertainty::LOCKED);
    trial.config.calibration.imu_response.scale_sigma = 0.0;
    let (given, learnt) = (trial.session().calibration(), trial.run().session.calibration());
    assert_eq!(learnt.camera.intrinsics, given.camera.intrinsics);
    assert_eq!(learnt.camera.time_offset_s, given.camera.time_offset_s);
    assert_eq!(learnt.imu_response.accelerometer[1][1], 1.0);
    assert_ne!(learnt.imu_response.accelerometer[1][0], 0.0);
}
