//! Nothing allocates between a sample or a frame going in and the pose coming out.

use otolith::TrackingState;
use otolith_simulator::{Motion, Rig};

use crate::trial::{ESTIMATORS, START, Trial, phone, room, stereo_rig};

/// Starts, tracks, rests, goes blind, is reset and starts again, with allocations counted.
fn assert_no_allocation(rig: Rig) {
    let script = Motion::scan(START).rest(2.0).move_to(1.0, [0.3, -0.6, 1.5], 0.6, -0.3);
    let script = script.move_to(1.0, START, 0.0, -0.4).move_to(1.0, [0.2, -0.6, 1.3], 0.3, -0.3);
    let mut trial = Trial::new(rig, script.build(1), room().with_covered_lens(5.2..5.6));
    for estimator in ESTIMATORS {
        trial.config.estimator = estimator;
        assert_run_does_not_allocate(&trial);
    }
}

fn assert_run_does_not_allocate(trial: &Trial) {
    let mut session = trial.session();
    let (mut tracked, mut was_reset) = ([0; 2], false);
    let counted = allocation_counter::measure(|| {
        for input in &trial.inputs {
            if input.time_s > 6.0 && !std::mem::replace(&mut was_reset, true) {
                allocation_counter::opt_out(|| session.reset());
            }
            let frame = input.push(&mut session, &trial.config).unwrap();
            tracked[usize::from(was_reset)] +=
                usize::from(frame.is_some_and(|frame| frame.state == TrackingState::Tracking));
            std::hint::black_box(session.predict(input.stamp_ns));
        }
    });
    assert_eq!(counted.count_total, 0);
    assert!(tracked[0] > 120 && tracked[1] > 20, "{tracked:?}");
}

#[test]
fn a_whole_run_allocates_nothing() {
    assert_no_allocation(phone());
}

#[test]
fn nor_does_a_stereo_run() {
    assert_no_allocation(stereo_rig());
}

#[test]
fn nor_does_scaling_large_frames() {
    let trial = Trial::walk(Rig::phone().resized(1000), 0.3);
    let mut session = trial.session();
    let counted = allocation_counter::measure(|| {
        for input in &trial.inputs {
            input.push(&mut session, &trial.config).unwrap();
        }
    });
    assert_eq!(counted.count_total, 0);
    assert!(session.statistics().frames > 3);
}
