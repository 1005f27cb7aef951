//! The window on simulated tracks.

use otolith_simulator::{self as simulator, Appearance, Motion, Scene, TrackerModel};

use super::*;
use crate::geometry::Vec3;
use crate::inertial::{ImuNoise, NavState};
use crate::odometry::initialization::Recording;
use crate::odometry::state::{FrameState, Keyframe};
use crate::odometry::{Rig, RigSigmas, Stamp, Tracks};

const FRAMES_PER_KEYFRAME: usize = 6;

/// Walks for `duration_s` with a rolling shutter, and calls `slide` to make room for each keyframe.
/// Returns how far from the truth the window ends.
fn walk(
    size: WindowSize,
    max_tracks: usize,
    duration_s: f64,
    mut slide: impl FnMut(&mut Optimizer, &mut State),
) -> f64 {
    let mut rig = simulator::Rig::phone().perfect();
    rig.cameras[0].readout_s = 0.02;
    let (scene, model) = (
        Scene::room(Appearance::default()),
        TrackerModel { max_tracks, outlier_share: 0.0, ..TrackerModel::default() },
    );
    let Recording { imu, rig, frames, .. } =
        Recording::new(rig, Motion::walk(duration_s, 1), scene, model, 1);
    let calibration =
        CalibrationEstimate::new(Rig { readout_s: 0.02, ..rig }, RigSigmas::from_array([0.001; _]));
    let mut state = State::new(size.keyframes, max_tracks, &calibration, ImuNoise::PHONE);
    let mut optimizer = Optimizer::new(size, &state);

    let mut error_m = 0.0;
    for (index, pair) in frames.windows(2).step_by(FRAMES_PER_KEYFRAME).enumerate() {
        let velocity = (pair[1].truth.position - pair[0].truth.position) * 30.0;
        let truth = NavState { time_ns: pair[0].stamp_ns, velocity, ..pair[0].truth };
        let stamp = Stamp { ns: truth.time_ns, sigma_s: 1e-4 };
        let tracks =
            Tracks { stamp, features: pair[0].features.clone(), ..Tracks::with_capacity(0) };
        if index == 0 {
            optimizer.restart(&mut state, &calibration);
            state.trust_lens();
            state.depth_is_estimated = false;
            state.add_keyframe(&FrameState::at(truth), &tracks, &imu);
            optimizer.end_delay(&mut state, &imu);
            continue;
        }
        slide(&mut optimizer, &mut state);
        let predicted = state.newest().nav.propagated(&imu, truth.time_ns);
        state.add_keyframe(&FrameState::at(predicted), &tracks, &imu);
        state.measure_baselines(0.0);
        optimizer.solve(&mut state, &imu).unwrap();
        state.review();
        error_m = (state.newest().nav.position - truth.position).norm();
    }
    error_m
}

/// What the prior knows of a turn of the whole world about gravity, and of shifts along each axis.
fn gauge_information(optimizer: &Optimizer, state: &State) -> [f64; 4] {
    let (layout, form) = (state.layout, &optimizer.prior.form);
    let motions = [
        (Vec3::z(), Vec3::zeros()),
        (Vec3::zeros(), Vec3::x()),
        (Vec3::zeros(), Vec3::y()),
        (Vec3::zeros(), Vec3::z()),
    ];
    motions.map(|(turn, shift)| {
        let steps = state.keyframes.iter().enumerate().flat_map(|(index, Keyframe { nav, .. })| {
            let parts = [turn, shift + turn.cross(&nav.position), turn.cross(&nav.velocity)];
            (0..9).map(move |k| (layout.state(index)[k], parts[k / 3][k % 3]))
        });
        steps
            .clone()
            .map(|(a, x)| steps.clone().map(|(b, y)| x * form.get(a, b) * y).sum::<f64>())
            .sum()
    })
}

#[test]
fn the_prior_never_learns_where_the_world_is() {
    let mut before = [f64::INFINITY; 4];
    walk(WindowSize::default(), 100, 9.0, |optimizer, state| {
        optimizer.make_room(state);
        let now = gauge_information(optimizer, state);
        assert!(
            now.iter().zip(before).all(|(now, before)| *now < before * 1.0001),
            "{before:?} became {now:?}"
        );
        before = now;
    });
    // Metres of walking must have left the position known to no better than a few millimetres.
    assert!(before[1..].iter().all(|information| (1.0..1e6).contains(information)), "{before:?}");
}

#[test]
fn every_shape_of_window_follows_a_walk() {
    for (keyframes, mature, fixed_basis) in [(14, 11, 0), (14, 11, 10), (6, 4, 0), (24, 12, 20)] {
        let mut basis_views = 0;
        let error_m =
            walk(WindowSize { keyframes, mature, fixed_basis }, 80, 8.0, |optimizer, state| {
                optimizer.make_room(state);
                basis_views += state
                    .landmarks
                    .iter()
                    .map(|landmark| landmark.fixed_views.len())
                    .sum::<usize>();
            });
        assert!(error_m < 0.04, "{error_m} m with N {keyframes}, M {mature}, F {fixed_basis}");
        assert_eq!(basis_views > 0, fixed_basis > 0);
    }
}

#[test]
#[ignore = "a benchmark"]
fn marginalisation_time_by_landmarks() {
    println!("| Tracks | Landmarks in the state | Marginalisation (ms) |\n|---:|---:|---:|");
    for max_tracks in [100, 200, 400, 800] {
        let (mut times_ms, mut landmarks) = (Vec::new(), Vec::new());
        walk(WindowSize::default(), max_tracks, 15.0, |optimizer, state| {
            let (count, started) = (state.landmarks.len(), std::time::Instant::now());
            optimizer.make_room(state);
            times_ms.push(started.elapsed().as_secs_f64() * 1e3);
            landmarks.push(count as f64);
        });
        let [landmarks, time_ms] = [landmarks, times_ms].map(|mut values| {
            crate::geometry::median(&mut values[WindowSize::default().keyframes..]).unwrap()
        });
        println!("| {max_tracks} | {landmarks} | {time_ms:.2} |");
    }
}
