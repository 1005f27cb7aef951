//! The session on its own threads.

use std::time::Duration;

use otolith::{Mode, Session, TrackingState};

use crate::trial::{Run, Trial, phone};

pub fn wait_until_idle(session: &Session, pushed: u64) {
    while {
        let counts = session.statistics();
        counts.frames + counts.dropped_frames < pushed
    } {
        std::thread::sleep(Duration::from_micros(200));
    }
}

#[test]
fn a_producer_faster_than_the_tracker_loses_frames_but_not_memory_or_tracking() {
    /// Frames come this many at once, which is more than the queue holds.
    const BURST: u64 = 6;
    let mut trial = Trial::walk(phone(), 7.0);
    trial.config.mode = Mode::Live;
    let (mut session, mut pushed) = (trial.session(), 0);
    let (mut frames, mut allocations) = (Vec::new(), 0);
    for input in &trial.inputs {
        let mut push = || {
            let pushing = || assert!(input.push(&mut session, &trial.config).is_ok());
            allocations += allocation_counter::measure(pushing).count_total;
        };
        push();
        pushed += u64::from(input.is_frame());
        if input.is_frame() && pushed % BURST == 0 {
            wait_until_idle(&session, pushed);
            frames.push((input.time_s, session.update().clone()));
        }
    }
    assert_eq!(allocations, 0);
    let run = Run { simulation: &trial.simulation, session, frames };
    run.assert_tracks(3.0.., 0.03);
}

#[test]
fn a_flood_is_dropped_and_counted() {
    let mut trial = Trial::walk(phone(), 0.2);
    trial.config.mode = Mode::Live;
    let mut session = trial.session();
    let mut frame = trial.inputs.iter().find(|input| input.is_frame()).unwrap().clone();
    for sample in trial.inputs.iter().filter(|input| !input.is_frame()) {
        sample.push(&mut session, &trial.config).unwrap();
    }
    let mut pushed = 0;
    while session.statistics().dropped_frames < 100 {
        frame.stamp_ns += 200_000;
        frame.push(&mut session, &trial.config).unwrap();
        pushed += 1;
        assert!(pushed < 100_000, "pushes wait for the tracker");
        let counts = session.statistics();
        assert!(pushed - counts.frames - counts.dropped_frames <= 7, "the queues are not bounded");
    }
    wait_until_idle(&session, pushed);
    assert_ne!(session.update().state, TrackingState::NotAvailable);
}
