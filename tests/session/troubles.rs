//! The troubles of real phones and homes: each is tracked through, and the state stays honest.

use otolith::glam::Vec2;
use otolith::{DisplayRotation, HitTargets, ImuResponse, Mask, PlaneDetection, Viewport};
use otolith_evaluation::study_rig;
use otolith_simulator::{Appearance, DVec2, Lighting, Motion, Rig, Scene, Simulation, TroubleKind};

use crate::trial::{Run, START, Trial, phone, room};

fn walk_with(kind: TroubleKind, duration_s: f64) -> Trial {
    let simulation = Simulation::new(phone(), Motion::walk(duration_s, 1), room(), 1);
    Trial::of(simulation.with_troubles([kind.ordinary()]))
}

#[track_caller]
fn assert_good(run: &Run, max_ate_m: f64, min_pose_share: f64) {
    let (judged, figures) = (run.judged(), run.figures(..));
    assert!(figures.ate_m < max_ate_m, "{figures}");
    let shares = (judged.pose_share(), judged.tracking_share());
    assert!(shares.0 > min_pose_share && shares.1 > 0.5, "{shares:?}");
    assert_eq!((judged.divergence().unwrap(), run.session.statistics().resets), (None, 0));
    let scale = judged.worst_scale_error().unwrap().unwrap();
    assert!(scale.ratio() < 3.0, "{scale:?}");
}

macro_rules! tracks_through {
    ($($test:ident: $kind:ident, $max_ate_m:expr;)*) => {$(
        #[test]
        fn $test() {
            assert_good(&walk_with(TroubleKind::$kind, 11.0).run(), $max_ate_m, 0.93);
        }
    )*};
}

tracks_through! {
    light_that_jumps: LightJumps, 0.015;
    dim_light: Dim, 0.03;
    slow_sensors: SlowSensors, 0.015;
    stalls: Stalls, 0.015;
    a_clock_that_drifts: ClockDrift, 0.015;
    understated_noise: QuietNoise, 0.015;
    knocks: Knocks, 0.015;
    a_lift: Lift, 0.05;
    a_vehicle: Vehicle, 0.05;
    freezes: Freezes, 0.015;
    dropped_frames: DroppedFrames, 0.015;
    coarse_stamps: CoarseStamps, 0.015;
    denoised_images: Denoised, 0.015;
    an_imu_that_warms: Warming, 0.015;
}

/// The phone walks briskly and turns as each trouble sets in.
#[test]
fn a_hard_push_or_a_long_stall_loses_no_tracking() {
    for (trouble, seed) in [("lift=1.2", 1), ("vehicle=1.3", 3), ("stalls=0.5", 1)] {
        let (rig, scene) = (
            Rig::random_phone(seed).resized(320),
            Scene::room(Appearance { seed, ..Appearance::default() }),
        );
        let simulation = Simulation::new(rig, Motion::walk(8.0, seed), scene, seed);
        assert_good(
            &Trial::of(simulation.with_troubles([trouble.parse().unwrap()])).run(),
            0.02,
            0.9,
        );
    }
}

#[test]
fn a_clean_phone_is_blamed_for_nothing() {
    let trial = Trial::walk(phone(), 8.0);
    let run = trial.run();
    assert_good(&run, 0.01, 0.93);
    assert_eq!(run.session.diagnostics(), otolith::Diagnostics::default());
}

/// With no tremor, rising and falling looks like a turn that a camera mounted upside down would see.
#[test]
fn smooth_motion_does_not_turn_a_mounting_that_fits() {
    for seed in [10, 15] {
        let rig = study_rig(seed, ImuResponse::TYPICAL.scale_sigma).resized(320);
        let scene = Scene::room(Appearance { seed, ..Appearance::default() });
        let trial = Trial::of(Simulation::new(rig, Motion::wave(4.0), scene, seed));
        let run = trial.run();
        assert_eq!(run.session.diagnostics().mounting_error_rad, None);
        run.assert_state(3.0.., otolith::TrackingState::Tracking);
    }
}

#[test]
fn repeated_images_are_spotted_also_after_coding() {
    for kind in [TroubleKind::Repeats, TroubleKind::CodedRepeats] {
        let trial = walk_with(kind, 8.0);
        let run = trial.run();
        assert_good(&run, 0.015, 0.93);
        let repeats = trial.simulation.frames().filter(|frame| frame.shown().index != frame.index);
        assert_eq!(run.session.diagnostics().repeated_frames, repeats.count() as u64);
    }
}

#[test]
fn a_wrong_clock_mounting_or_noise_is_corrected_and_named() {
    use TroubleKind::{LoudNoise, Mounting, VeryLate};
    for (kind, word) in [(VeryLate, "stamps"), (Mounting, "mounting"), (LoudNoise, "noise")] {
        let trial = walk_with(kind, 11.0);
        let run = trial.run();
        assert_good(&run, 0.015, 0.85);
        let warnings: Vec<_> = run.session.diagnostics().warnings().collect();
        assert!(matches!(&warnings[..], [only] if only.contains(word)), "{warnings:?}");
    }
}

#[test]
fn what_is_fixed_to_the_device_is_learnt_or_masked() {
    let mut trial = walk_with(TroubleKind::FixedObject, 8.0);
    assert_good(&trial.run(), 0.015, 0.93);

    // Wider than the object, to show that it is the mask that keeps tracks off.
    let pixels: Vec<u8> = (0..320 * 240).map(|index| u8::from(index % 320 >= 130)).collect();
    trial.config.mask = Some(Mask::new(&pixels, 320, 240).unwrap());
    let run = trial.run();
    assert_good(&run, 0.015, 0.93);
    assert!(
        run.during(..).iter().flat_map(|frame| &frame.points).all(|point| point.pixel.x > 129.0)
    );
    assert!(Mask::new(&pixels, 320, 239).is_err() && Mask::new(&[0; 4], 2, 2).is_err());
}

#[test]
fn a_lens_that_moves_keeps_content_on_its_spot_and_stays_out_of_the_calibration() {
    for kind in [TroubleKind::Stabilised, TroubleKind::Refocusing] {
        let script = Motion::scan(START)
            .move_to(1.2, [0.2, -0.5, 1.5], -0.3, -0.6)
            .move_to(1.2, [-0.2, -1.4, 1.2], 0.3, -0.3)
            .move_to(1.2, [0.3, -1.0, 1.4], 0.0, -0.5);
        let mut trial = Trial::of(
            Simulation::new(phone(), script.build(1), room(), 1).with_troubles([kind.ordinary()]),
        );
        trial.config.planes = PlaneDetection::HorizontalAndVertical;
        let (screen, tap) =
            (Viewport::new(320.0, 240.0, DisplayRotation::Deg90), DVec2::new(110.0, 170.0));
        let mut tapped_ns = None;
        let run = trial
            .run_with(|session, input| {
                let hits =
                    session.frame().hit_test(tap.as_vec2() + 0.5, screen, HitTargets::PLANES);
                if let Some(hit) =
                    hits.first().filter(|_| input.time_s > 3.3 && tapped_ns.is_none())
                {
                    tapped_ns = session
                        .add_anchor_at_hit(hit, "")
                        .ok()
                        .map(|_| session.frame().timestamp_ns);
                }
            })
            .unwrap();
        assert_good(&run, 0.03, 0.9);

        let frames = run.frames.iter().map(|(_, frame)| frame).zip(trial.simulation.frames());
        let mut frames = frames.skip_while(|(frame, _)| Some(frame.timestamp_ns) != tapped_ns);
        let spot = frames.next().unwrap().1.cast(0, tap).unwrap().point;
        let errors = frames.filter_map(|(frame, truth)| {
            let expected: Vec2 = truth.project(0, spot)?.as_vec2() + 0.5;
            let anchor = frame.anchors[0].world_from_anchor.w_axis.truncate();
            Some(frame.camera?.project(anchor, screen)?.distance(expected))
        });
        let mut errors_px: Vec<f32> = errors.collect();
        errors_px.sort_by(f32::total_cmp);
        assert!(
            errors_px.len() > 40 && errors_px[errors_px.len() * 9 / 10] < 2.0,
            "{kind:?} {errors_px:.1?}"
        );

        let (truth, saved) = (trial.simulation.rig().cameras[0], run.session.calibration().camera);
        let (learnt, sigma) = (saved.intrinsics.unwrap(), saved.uncertainty.unwrap());
        let decentring =
            DVec2::new(learnt.cx, learnt.cy).distance(truth.principal_point) / learnt.fx;
        assert!(
            (learnt.fx / truth.focal_length.x - 1.0).abs() < 3.0 * sigma.focal_length,
            "{saved:?}"
        );
        assert!(decentring < 3.0 * sigma.principal_point, "{saved:?}");
        assert_eq!(
            run.session.diagnostics().stabilizer_gain.is_some(),
            kind == TroubleKind::Stabilised
        );
    }
}

#[test]
fn a_bare_room_with_a_passer_by_is_tracked_by_day_and_by_lamplight() {
    for lighting in [Lighting::Daylight, Lighting::Lamplight] {
        let scene = Scene::bare_room(lighting, 1).with_passer_by(4.0..7.0);
        let trial =
            Trial::new(otolith_simulator::Rig::phone().resized(480), Motion::walk(9.0, 1), scene);
        assert_good(&trial.run(), 0.03, 0.93);
    }
}
