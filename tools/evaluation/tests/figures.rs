//! The figures of one fixed case, against those of other programs.

use nalgebra::{UnitQuaternion, Vector3};
use otolith::Pose;
use otolith_evaluation::{Alignment, Comparison, Error, Trajectory};

const PERIOD_NS: i64 = 50_000_000;

fn waves(index: i64, rates: [f64; 3], phase: f64) -> Vector3<f64> {
    Vector3::from(rates).map(|rate| (rate * 0.05 * index as f64 + phase).sin())
}

fn true_pose(index: i64) -> (Vector3<f64>, UnitQuaternion<f64>) {
    let position = waves(index, [0.7, 1.1, 0.4], 0.0).component_mul(&Vector3::new(2.0, 1.0, 0.3));
    (position, UnitQuaternion::new(waves(index, [0.5, 0.3, 0.2], 0.0)))
}

/// In another, slightly tilted world; 3% too large, drifting and noisy.
fn estimated_pose(index: i64) -> (Vector3<f64>, UnitQuaternion<f64>) {
    let (position, rotation) = true_pose(index);
    let world = UnitQuaternion::new(Vector3::new(0.02, -0.01, 1.0));
    let noise = Vector3::new(1.0, 2.0, 3.0).map(|k: f64| (k * (index * index) as f64).sin());
    let position = 1.03 * position + 0.05 * waves(index, [0.3, 0.9, 1.7], 1.0) + 0.002 * noise;
    let rotation = world * rotation * UnitQuaternion::new(0.01 * noise);
    (world * position + Vector3::new(4.0, -2.0, 1.0), rotation)
}

fn trajectory(
    indices: impl Iterator<Item = i64>,
    pose: impl Fn(i64) -> (Vector3<f64>, UnitQuaternion<f64>),
) -> Trajectory {
    let stamped = indices.map(|index| {
        let (position, rotation) = pose(index);
        (index * PERIOD_NS, Pose { rotation: rotation.coords.into(), translation: position.into() })
    });
    Trajectory::new(stamped).unwrap()
}

fn compare(alignment: Alignment) -> Comparison {
    let (estimate, truth) = (trajectory(20..200, estimated_pose), trajectory(0..200, true_pose));
    Comparison::new(&estimate, &truth, alignment).unwrap()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() < tolerance, "{value} is not {expected}");
}

/// From `evo_ape` and `evo_rpe -d 2 -u m --all_pairs --pairs_from_reference`, with `-a` and `-as`.
#[test]
fn errors_agree_with_evo() {
    for (alignment, ate_m, relative_m) in
        [(Alignment::Se3, 0.088229, 0.114321), (Alignment::Sim3, 0.045370, 0.078386)]
    {
        let comparison = compare(alignment);
        assert_near(comparison.figures().ate_m, ate_m, 1e-6);
        let relative = comparison.relative_errors()[2];
        assert_eq!((relative.length_m, relative.segments), (2.0, 155));
        assert_near(relative.translation_m, relative_m, 1e-6);
        assert_near(relative.rotation_deg, 1.010755, 1e-6);
    }
}

/// From SciPy's `minimize_scalar` over the angle.
#[test]
fn yaw_alignment_finds_the_best_angle() {
    assert_near(compare(Alignment::Yaw).figures().ate_m, 0.089652633, 1e-8);
}

/// From the same definitions in NumPy, to four decimals.
#[test]
fn the_other_figures_match_their_definitions() {
    let comparison = compare(Alignment::Se3);
    let figures = comparison.figures();
    let frames_ns: Vec<i64> = (0..230).map(|index| index * PERIOD_NS).collect();
    let availability = comparison.availability(&frames_ns).unwrap();
    assert_near(figures.scale_error_pct.unwrap(), 4.7478, 1e-4);
    assert_near(figures.tilt_deg, 1.31, 1e-4);
    assert_near(figures.jitter_mm, 5.0567, 1e-4);
    assert_near(figures.max_jump_m, 0.0102, 1e-4);
    assert_near(figures.drift_m, 0.1722, 1e-4);
    assert_near(availability.first_pose_s, 1.0, 1e-9);
    assert_near(availability.coverage, 0.9, 1e-9);
}

#[test]
fn the_truth_is_interpolated_but_not_across_long_gaps() {
    let sparse = (0..=200).step_by(2).filter(|index| !(101..140).contains(index));
    let (estimate, truth) = (trajectory(0..200, true_pose), trajectory(sparse, true_pose));
    let figures = Comparison::new(&estimate, &truth, Alignment::Se3).unwrap().figures();
    assert!(figures.ate_m < 2e-3 && figures.tilt_deg < 0.02);
}

#[test]
fn a_mirror_image_is_not_aligned() {
    let mirrored = |index| (-true_pose(index).0, true_pose(index).1);
    let (estimate, truth) = (trajectory(0..200, mirrored), trajectory(0..200, true_pose));
    assert!(Comparison::new(&estimate, &truth, Alignment::Se3).unwrap().figures().ate_m > 0.1);
}

#[test]
fn standing_still_has_figures_and_a_plot_but_no_scale() {
    let still = trajectory(0..20, |_| (Vector3::repeat(1e20), UnitQuaternion::identity()));
    let comparison = Comparison::new(&still, &still, Alignment::Sim3).unwrap();
    assert_eq!((comparison.figures().ate_m, comparison.figures().scale_error_pct), (0.0, None));
    assert_eq!(comparison.relative_errors(), []);
    assert!(comparison.plot().unwrap().contains("ATE 0.0000"));
}

#[test]
fn unusable_input_is_refused_with_its_cause() {
    let truth = trajectory(0..200, true_pose);
    let error = |estimate| Comparison::new(&estimate, &truth, Alignment::Se3).unwrap_err();
    assert_eq!(error(truth.during(0..=2 * PERIOD_NS)), Error::TooFewPoses(3));
    assert_eq!(error(trajectory(195..300, true_pose)), Error::NoOverlap(5));
    let bad = Pose { translation: [f64::NAN; 3], ..Pose::IDENTITY };
    let poses = [(0, Pose::IDENTITY), (1, bad)];
    assert_eq!(Trajectory::new(poses).unwrap_err(), Error::InvalidPose(2));
}
