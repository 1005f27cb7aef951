use otolith_simulator::{
    Appearance, DVec3, GRAVITY, InvalidTrajectory, Motion, Rig, Scene, Simulation, Transform,
};

use crate::{in_room, rms};

#[test]
fn scripts_rest_turn_on_the_spot_and_shake() {
    let script = Motion::scan([0.0, 0.0, 1.4]).rest(2.0).turn(3.0, 2.0).shake(2.0);
    let simulation = in_room(Rig::phone().perfect(), script.build(1));
    for sample in simulation.accelerometer().filter(|s| (3.05..4.95).contains(&s.time_s)) {
        assert!((sample.value.length() - GRAVITY).abs() < 1e-9);
        assert!(simulation.state(sample.time_s).angular_rate.length() < 1e-9);
    }
    let [before, after] = [5.0, 8.0].map(|time_s| simulation.world_from_camera(0, time_s));
    assert!(before.translation.distance(after.translation) < 0.01);
    assert!((before.rotation.angle_between(after.rotation) - 2.0).abs() < 0.03);
    let shaken = simulation.gyroscope().filter(|sample| sample.time_s > 8.3);
    assert!(rms(shaken.map(|sample| sample.value.length())) > 1.5);
}

#[test]
fn built_in_motions_keep_clear_of_their_scenes_at_a_human_pace() {
    let look = Appearance::default();
    let motions =
        [Motion::walk(60.0, 1), Motion::pan(40.0), Motion::wave(20.0), Motion::torus(20.0)];
    let in_rooms = motions.map(|motion| (motion, Scene::room(look)));
    for (motion, scene) in
        in_rooms.into_iter().chain([(Motion::laps(90.0, 1), Scene::corridor(look))])
    {
        let simulation = Simulation::new(Rig::phone(), motion, scene, 1);
        for frame in simulation.frames().step_by(3) {
            let state = frame.state();
            assert!(state.velocity.length() < 1.6 && state.acceleration.length() < 6.0);
            for direction in DVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]) {
                let hit = simulation.scene().cast(state.world_from_imu.translation, direction, 0.0);
                assert!(hit.unwrap().distance > 0.4, "at {} s", frame.time_s);
            }
        }
    }
}

#[test]
fn a_recorded_trajectory_is_followed_from_end_to_end() {
    let pose = |t: f64| Transform::looking(DVec3::new(t.sin(), 0.2 * t, 1.0), t, 0.3 * t.cos());
    let poses: Vec<_> =
        (0..=150).map(|i| f64::from(i) / 30.0).map(|t| (t + 77.0, pose(t))).collect();
    let simulation = in_room(Rig::phone(), Motion::through(&poses).unwrap());
    for time_s in [0.0, 1.234, 5.0] {
        let followed = simulation.state(time_s).world_from_imu;
        assert!(followed.translation.distance(pose(time_s).translation) < 1e-3);
        assert!(followed.rotation.angle_between(pose(time_s).rotation) < 1e-3);
    }
}

#[test]
fn a_bad_trajectory_is_refused_with_its_cause() {
    let good = Transform::IDENTITY;
    let bad = Transform { translation: DVec3::NAN, ..good };
    let error = |poses: &[(f64, Transform)]| Motion::through(poses).unwrap_err();
    assert_eq!(error(&[(0.0, good)]), InvalidTrajectory::TooShort);
    assert_eq!(error(&[(0.0, good), (1.0, bad)]), InvalidTrajectory::NotFinite(1));
    assert_eq!(error(&[(1.0, good), (1.0, good)]), InvalidTrajectory::OutOfOrder(1));
}

#[test]
fn the_planes_are_the_surfaces_that_can_be_seen() {
    let planes: Vec<_> = Scene::room(Appearance::default()).planes().collect();
    let upward = planes.iter().filter(|plane| plane.normal == DVec3::Z);
    assert_eq!(upward.map(|plane| plane.center.z).collect::<Vec<_>>(), [0.0, 0.75, 0.5]);
    assert_eq!(planes.len(), 6 + 2 * 5);
}
