//! No input panics, and what is refused says why.

use otolith::{Calibration, CameraImage, Config, Error, Session};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::trial::{Data, Trial, phone, stereo_rig};

fn config() -> Config {
    Config::new(Calibration::phone(96, 64))
}

#[test]
fn a_bad_setting_is_named() {
    type Edit = fn(&mut Config);
    let edits: [(&str, Edit); 7] = [
        ("frame size", |config| config.calibration.camera.width = 0),
        ("frame size", |config| config.calibration = Calibration::phone(9000, 9000)),
        ("rotation", |config| config.calibration.camera.imu_from_camera.rotation = [0.0; 4]),
        ("time_offset_s", |config| config.calibration.camera.time_offset_s = f64::NAN),
        ("noise", |config| config.calibration.imu.gyroscope_random_walk = -1.0),
        ("window.mature", |config| config.window.mature = 99),
        ("second_camera", |config| config.sensors = otolith::Sensors::Stereo),
    ];
    for (name, edit) in edits {
        let mut config = config();
        edit(&mut config);
        let message = Session::new(config).err().unwrap().to_string();
        assert!(message.contains(name), "{message}");
    }
}

#[test]
fn a_bad_frame_is_refused_and_the_last_row_needs_no_padding() {
    let (mut session, luma) = (Session::new(config()).unwrap(), [0; 100 * 63 + 96]);
    let mut push = |luma, width, stride| {
        session.push_frame(&CameraImage::new(0, luma, width, 64, stride)).err()
    };
    assert_eq!(
        push(&luma, 95, 100),
        Some(Error::FrameSize { given: (95, 64), expected: (96, 64) })
    );
    assert_eq!(push(&luma, 96, 95), Some(Error::Stride { stride: 95, width: 96 }));
    assert_eq!(push(&luma[1..], 96, 100), Some(Error::ShortBuffer { given: 6395, needed: 6396 }));
    assert_eq!(push(&luma, 96, 100), None);
}

/// Something to do to the input at a share of the way through a recording.
#[derive(Clone, Debug)]
enum Fault {
    Stamp(i64),
    ShiftAllLater(i64),
    Value([f64; 3]),
    Lose(usize),
    Scramble,
}

fn fault() -> impl Strategy<Value = Fault> {
    let span_ns = || {
        prop_oneof![-100_000_000..100_000_000i64, -5_000_000_000..5_000_000_000i64, any::<i64>()]
    };
    prop_oneof![
        span_ns().prop_map(Fault::Stamp),
        span_ns().prop_map(Fault::ShiftAllLater),
        prop::array::uniform3(prop_oneof![-40.0..40.0, prop::num::f64::ANY]).prop_map(Fault::Value),
        (1..400usize).prop_map(Fault::Lose),
        Just(Fault::Scramble),
    ]
}

#[test]
fn no_mix_of_faults_panics_or_gives_a_pose_that_is_not_finite() {
    let trials =
        [Trial::walk(phone().resized(160), 2.5), Trial::walk(stereo_rig().resized(160), 1.5)];
    let settings = ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    };
    proptest!(settings, |(rig in 0..2usize, faults in prop::collection::vec((0.0..1.0, fault()), 1..8))| {
        let (trial, mut inputs) = (&trials[rig], trials[rig].inputs.clone());
        for (share, fault) in faults {
            let at = (share * inputs.len() as f64) as usize;
            let Some(later @ [_, ..]) = inputs.get_mut(at..) else { continue };
            match fault {
                Fault::Stamp(ns) => later[0].stamp_ns = later[0].stamp_ns.saturating_add(ns),
                Fault::ShiftAllLater(ns) => later.iter_mut().for_each(|input| input.stamp_ns = input.stamp_ns.saturating_add(ns)),
                Fault::Value(value) if at.is_multiple_of(2) => later[0].data = Data::Gyroscope(value.into()),
                Fault::Value(value) => later[0].data = Data::Accelerometer(value.into()),
                Fault::Lose(count) => drop(inputs.drain(at..inputs.len().min(at + count))),
                Fault::Scramble => later.iter_mut().take(60).for_each(|input| {
                    if let Data::Frames([Some(luma), _]) = &mut input.data {
                        luma.reverse();
                    }
                }),
            }
        }
        let mut session = trial.session();
        for input in &inputs {
            let pose = input.push(&mut session, &trial.config).ok().flatten().and_then(|frame| frame.world_from_imu);
            for pose in pose.into_iter().chain(session.predict(input.stamp_ns)) {
                prop_assert!(pose.rotation.iter().chain(&pose.translation).all(|value| value.is_finite()));
            }
        }
    });
}
