use std::collections::HashMap;

use otolith_simulator::{
    Appearance, DVec2, DVec3, Lens, Motion, Rig, Scene, Simulation, Tracker, TrackerModel,
};

use crate::{in_room, rms};

#[test]
fn lenses_agree_with_opencv() {
    let cases = [
        (Lens::RadialTangential([-0.28, 0.07, 2e-3, -1e-3, 0.01]), [556.555967, 81.732585]),
        (Lens::Equidistant([0.03, -0.02, 0.01, -0.004]), [557.099874, 81.100084]),
    ];
    for (lens, expected) in cases {
        let camera = otolith_simulator::Camera { lens, ..Rig::phone().declared[0] };
        let pixel = camera.project(DVec3::new(0.9, -0.6, 1.7)).unwrap();
        assert!(pixel.distance(expected.into()) < 1e-5);
        assert_eq!(camera.project(DVec3::new(-0.9, 0.6, -1.7)), None);
    }
}

#[test]
fn readout_runs_down_a_landscape_frame_and_leftwards_across_a_portrait_one() {
    let [landscape, portrait] = [0, 1].map(|seed| Rig::random_phone(seed).cameras[0]);
    assert_eq!(landscape.delay_s(DVec2::new(9.0, 0.0)), -landscape.readout_s / 2.0);
    assert_eq!(portrait.delay_s(DVec2::new(0.0, 9.0)), portrait.readout_s / 2.0);
}

#[test]
fn a_table_hides_the_floor_behind_it() {
    let simulation = in_room(Rig::phone(), Motion::walk(1.0, 1));
    let frame = simulation.frames().next().unwrap();
    assert!(frame.project(0, DVec3::new(1.8, -0.8, 0.0)).is_some());
    assert!(frame.project(0, DVec3::new(2.8, -0.8, 0.0)).is_none());
}

#[test]
fn tracks_come_and_go_with_the_stated_errors() {
    let simulation = in_room(Rig::random_phone(1), Motion::walk(4.0, 1));
    let model = TrackerModel { outlier_share: 0.1, ..TrackerModel::default() };
    let mut tracker = Tracker::new(&simulation, model);
    let (mut last_seen, mut errors, mut outliers) = (HashMap::new(), Vec::new(), 0.0);
    for frame in simulation.frames() {
        let observations = tracker.track(&frame);
        assert!((120..=150).contains(&observations.len()));
        for seen in observations {
            assert!(last_seen.insert(seen.id, frame.index).is_none_or(|i| i + 1 == frame.index));
            let error = seen.pixel - frame.project(0, seen.landmark).unwrap();
            assert_eq!(seen.is_outlier, error.length() > 3.0);
            if seen.is_outlier { outliers += 1.0 } else { errors.push(error.x) }
        }
    }
    assert!((10..50).contains(&(errors.len() / last_seen.len())));
    assert!((outliers / errors.len() as f64 - 1.0 / 9.0).abs() < 0.01);
    assert!((rms(errors) - model.noise_px).abs() < 0.01);
}

#[test]
fn tracks_avoid_bare_walls_ride_moving_boxes_and_end_under_a_hand() {
    let scene = Scene::empty(
        [-3.0, -3.0, 0.0],
        [3.0; 3],
        Appearance { bare_share: 1.0, ..Default::default() },
    )
    .with_moving_box([0.3, 0.6, 1.6], [1.5, -1.4, 0.8], [1.5, -1.0, 0.8], 0.0..1.0)
    .with_covered_lens(0.5..0.7);
    let simulation = Simulation::new(Rig::phone(), Motion::pan(1.0), scene, 1);
    let mut tracker = Tracker::new(&simulation, TrackerModel::default());
    for frame in simulation.frames() {
        let observations = tracker.track(&frame);
        let on_box = observations.iter().filter(|seen| seen.is_outlier).count();
        assert_eq!(on_box == 0, (0.5..0.7).contains(&frame.time_s));
        assert!(observations.iter().all(|seen| seen.is_outlier || seen.landmark.z.abs() < 1e-9));
    }
}
