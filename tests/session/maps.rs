//! Relocalisation and map files.

use std::time::{Duration, Instant};

use otolith::TrackingState::{Limited, Tracking};
use otolith::{Error, Frame, LimitedReason, MapError, Mode, Session};
use otolith_simulator::{Appearance, DQuat, Motion, Rig, Scene, Transform, seconds};

use crate::trial::{Run, START, Trial, room};

/// The first scan ends here. The phone is then carried 50 cm and turned 30 degrees.
pub const SCANNED_S: f64 = 3.0;
pub const CARRIED_S: f64 = 4.0;

pub fn scan_twice(scene: Scene, duration_s: f64) -> Trial {
    let (aside, behind) = ([-0.2, -1.45, 1.4], [-0.3, -1.1, 1.5]);
    let mut script = Motion::scan(START).move_to(CARRIED_S - SCANNED_S, aside, 0.52, -0.45);
    while script.duration_s() < duration_s {
        script = script.move_to(0.8, behind, 0.3, -0.4).move_to(0.8, aside, 0.5, -0.45);
    }
    let mut trial = Trial::new(Rig::phone().resized(400).calibrated(), script.build(1), scene);
    trial.config.loops = true;
    trial
}

/// Pauses while the phone is carried, and lets a live session finish each frame.
fn run_with_pause(trial: &Trial) -> Run<'_> {
    // A push gives the newest frame that is finished, and so may skip one.
    let (mut pushed, mut pending_s, mut frames) = (0, None, Vec::new());
    let run = trial.run_with(|session, input| {
        let started = Instant::now();
        while session.statistics().frames + session.statistics().dropped_frames < pushed {
            assert!(started.elapsed() < Duration::from_secs(60), "the session hangs");
            std::thread::sleep(Duration::from_millis(1));
        }
        frames.extend(pending_s.take().map(|time_s| (time_s, session.update().clone())));
        if (SCANNED_S..CARRIED_S).contains(&input.time_s) {
            session.pause();
        } else {
            session.resume();
            pushed += u64::from(input.is_frame());
            pending_s = input.is_frame().then_some(input.time_s);
        }
    });
    Run { frames, ..run.unwrap() }
}

/// How far `later` is from where it should be in the world of `earlier`.
fn disagreement_m(trial: &Trial, earlier: &Frame, later: &Frame) -> f64 {
    let [(then, true_then), (now, true_now)] = [earlier, later].map(|frame| {
        let pose = frame.world_from_imu.unwrap();
        let (rotation, translation) = (DQuat::from_array(pose.rotation), pose.translation.into());
        let truth = trial.simulation.state(seconds(frame.timestamp_ns)).world_from_imu;
        (Transform { rotation, translation }, truth)
    });
    (then.inverse() * now).translation.distance((true_then.inverse() * true_now).translation)
}

fn is_relocalizing(frame: &&Frame) -> bool {
    frame.state == Limited(LimitedReason::Relocalizing)
}

#[test]
fn a_phone_that_is_moved_while_paused_comes_back_in_the_same_world() {
    let mut trial = scan_twice(room(), 7.0);
    for mode in [Mode::Replay, Mode::Live] {
        trial.config.mode = mode;
        let run = run_with_pause(&trial);
        let (before, after) = (run.during(..SCANNED_S - 0.1), run.during(CARRIED_S..));
        assert!(!before.iter().any(is_relocalizing) && after.iter().any(is_relocalizing));
        assert!(after.iter().all(|frame| frame.state != Tracking || frame.corrections > 0));
        run.assert_state(6.5.., Tracking);
        assert_eq!(run.session.statistics().relocalizations, 1);
        let error_m = disagreement_m(&trial, before[before.len() - 1], after[after.len() - 1]);
        assert!(error_m < 0.03, "{error_m}");
    }
}

#[test]
fn tracking_goes_on_in_a_place_that_the_map_does_not_hold() {
    let mut trial = scan_twice(Scene::room(Appearance { seed: 2, ..Appearance::default() }), 10.0);
    let home = scan_twice(room(), 0.0).inputs.into_iter().filter(|input| input.time_s < SCANNED_S);
    trial.inputs =
        home.chain(trial.inputs.into_iter().filter(|input| input.time_s >= SCANNED_S)).collect();
    let run = run_with_pause(&trial);
    assert!(run.during(CARRIED_S..).iter().any(is_relocalizing));
    run.assert_state(9.5.., Tracking);
    assert_eq!(run.session.frame().corrections, 0);
}

#[test]
fn a_saved_map_gives_its_world_to_a_later_session_and_a_damaged_one_changes_nothing() {
    let (mut trial, folder) = (scan_twice(room(), 7.0), tempfile::tempdir().unwrap());
    let (path, damaged) = (folder.path().join("room.map"), folder.path().join("damaged.map"));
    let mut later_inputs = trial.inputs.clone();
    later_inputs.retain(|input| input.time_s > CARRIED_S);
    trial.inputs.retain(|input| input.time_s < SCANNED_S);
    let first = trial.run().session;
    first.save_map(&path).unwrap();
    std::fs::write(&damaged, &std::fs::read(&path).unwrap()[..500]).unwrap();

    let mut second = trial.session();
    second.load_map(&path).unwrap();
    assert_eq!(second.load_map(&damaged), Err(Error::Map(MapError::Truncated)));
    for input in later_inputs {
        input.push(&mut second, &trial.config).unwrap();
    }
    let error_m = disagreement_m(&trial, first.frame(), second.frame());
    assert!(error_m < 0.03, "{error_m}");

    second.reset();
    assert_eq!(second.save_map(&path), Err(Error::Map(MapError::Empty)));
    trial.config.loops = false;
    assert_eq!(
        Session::new(trial.config).unwrap().load_map(&path),
        Err(Error::Map(MapError::Disabled))
    );
}

#[test]
fn only_the_mapping_of_a_keyframe_allocates() {
    let trial = scan_twice(room(), 0.0);
    let mut session = trial.session();
    for input in &trial.inputs {
        let mapping_time = session.statistics().mapping_time;
        let counted = allocation_counter::measure(|| {
            assert!(input.push(&mut session, &trial.config).is_ok())
        });
        assert!(counted.count_total == 0 || session.statistics().mapping_time > mapping_time);
    }
    assert!(session.statistics().map_bytes > 0);
}

#[test]
fn a_map_gives_its_lever_arm_only_to_a_phone_that_has_none() {
    let (mut trial, folder) = (scan_twice(room(), 7.0), tempfile::tempdir().unwrap());
    let path = folder.path().join("room.map");
    trial.inputs.retain(|input| input.time_s < SCANNED_S);
    let first = trial.run().session;
    first.save_map(&path).unwrap();

    let lever_arm = |session: &Session| session.calibration().camera.imu_from_camera.translation;
    trial.inputs.retain(|input| input.time_s < 0.2);
    for (given, expected) in [([0.0; 3], lever_arm(&first)), ([0.01; 3], [0.01; 3])] {
        trial.config.calibration.camera.imu_from_camera.translation = given;
        let mut session = trial.session();
        session.load_map(&path).unwrap();
        for input in &trial.inputs {
            input.push(&mut session, &trial.config).unwrap();
        }
        assert_eq!(lever_arm(&session), expected);
    }
}
