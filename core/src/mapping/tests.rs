//! The mapper on rendered keyframes, with true depths and an odometry whose drift is chosen.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use otolith_simulator::{Appearance, DQuat, Frame, Motion, Rig, Scene, Simulation, Transform};

use super::*;
use crate::geometry::{Camera, Intrinsics, Lens, Quat, Rigid, Vec3, rigid, so3};
use crate::odometry::{Epoch, KeyframeImage, KeyframeReport, MapUpdate, TrackPoint, WindowPose};
use crate::vision::{Luma, Tracker};

const WIDTH: usize = 400;
const HEIGHT: usize = 300;
const FEATURES: usize = 100;
/// Keyframes are this many frames apart.
const STRIDE: usize = 10;
const LAP_S: f64 = 16.0;

/// Stands in for odometry: its window holds three keyframes, and it obeys corrections.
struct Walker {
    mapper: Mapper,
    tracker: Tracker,
    /// The error of odometry, which grows by `slip` at each keyframe.
    window_from_truth: Rigid,
    slip: Rigid,
    /// Odometry takes every length for this many times what it is.
    scale: f64,
    scale_sigma: f64,
    epoch: Epoch,
    /// How many keyframes late a correction arrives, and the one that is on its way.
    delay: usize,
    pending: Option<(usize, Rigid)>,
    /// Each keyframe's time, its true pose and its reported one.
    history: Vec<(i64, Rigid, Rigid)>,
    sightline_misses_m: Vec<f64>,
}

impl Walker {
    fn new(budget_bytes: usize) -> Self {
        Self {
            mapper: Mapper::new(budget_bytes, true),
            tracker: Tracker::new(WIDTH, HEIGHT, FEATURES),
            window_from_truth: Rigid::identity(),
            slip: Rigid::identity(),
            scale: 1.0,
            scale_sigma: 0.005,
            epoch: Epoch::default(),
            delay: 0,
            pending: None,
            history: Vec::new(),
            sightline_misses_m: Vec::new(),
        }
    }

    /// Tracking starts again, at a guess that is wrong by a metre and a radian.
    fn restart(&mut self) {
        self.epoch.run += 1;
        self.window_from_truth = rigid(so3::exp(&Vec3::z()), Vec3::new(0.8, -0.6, 0.2));
    }

    fn walk(&mut self, scene: Scene, duration_s: f64, path: impl Fn(f64) -> Transform) {
        let mut rig = Rig::phone().resized(WIDTH as u32).perfect();
        (rig.cameras[0].readout_s, rig.cameras[0].exposure_s) = (0.0, 0.0);
        let simulation =
            Simulation::new(rig, Motion::of_camera(duration_s, path), scene, self.epoch.run);
        let (mut poses, mut previous) = (Vec::new(), None);
        for frame in simulation.frames().step_by(STRIDE) {
            let mut report = self.copy_keyframe(&simulation, &frame, previous.replace(frame));
            poses.append(&mut report.poses);
            poses.drain(..poses.len().saturating_sub(3));
            report.poses.clone_from(&poses);
            if let Some(new_from_old) = self.consult(&report) {
                for pose in &mut poses {
                    pose.world_from_camera = new_from_old * pose.world_from_camera;
                    pose.world_from_imu = pose.world_from_camera;
                }
            }
        }
    }

    /// A report of one keyframe. The truth leads the tracker across the frames that are skipped.
    fn copy_keyframe(
        &mut self,
        simulation: &Simulation,
        frame: &Frame,
        previous: Option<Frame>,
    ) -> KeyframeReport {
        let (pixels, optics) = (frame.render(0), &simulation.rig().cameras[0]);
        let luma = Luma { pixels: &pixels, width: WIDTH, height: HEIGHT, stride: WIDTH };
        self.tracker.retain(|_| previous.is_some());
        self.tracker.track(luma, |pixel| {
            let hit = previous?.cast(0, [pixel.x, pixel.y].into())?;
            Some(frame.project(0, hit.point)?.to_array().into())
        });
        self.tracker.replenish();
        let ([fx, fy], [cx, cy]) = (optics.focal_length.into(), optics.principal_point.into());
        let camera = Camera {
            width: WIDTH,
            height: HEIGHT,
            intrinsics: Intrinsics { fx, fy, cx, cy },
            lens: Lens::IDEAL,
        };
        let mut report = KeyframeReport::new(camera, KeyframeImage::new(&camera, FEATURES));
        report.image.take(&self.tracker);

        let Transform { rotation, translation } = simulation.world_from_camera(0, frame.time_s);
        let truth =
            rigid(Quat::new_normalize(rotation.to_array().into()), translation.to_array().into());
        self.window_from_truth = self.slip * self.window_from_truth;
        let (time_ns, world_from_camera) = (
            self.history.len() as i64 * 330_000_000,
            self.window_from_truth * rigid(truth.rotation, truth.translation.vector * self.scale),
        );
        (report.epoch, report.time_ns, report.scale_sigma) =
            (self.epoch, time_ns, self.scale_sigma);
        report.poses.push(WindowPose {
            time_ns,
            world_from_imu: world_from_camera,
            world_from_camera,
        });
        self.history.push((time_ns, truth, world_from_camera));
        for feature in self.tracker.features() {
            let hit = frame.cast(0, [feature.pixel.x, feature.pixel.y].into()).unwrap();
            let position = self
                .window_from_truth
                .transform_point(&(hit.point * self.scale).to_array().into())
                .coords;
            report.points.push(TrackPoint {
                id: feature.id,
                position,
                depth_error: 0.005,
                is_in_view: true,
                is_confirmed: true,
            });
        }
        report
    }

    fn consult(&mut self, report: &KeyframeReport) -> Option<Rigid> {
        let mut update = MapUpdate::default();
        self.mapper.process(report, &mut update);
        for (track, sightline) in &update.sightlines {
            let ray = report.point(*track).unwrap().position - sightline.eye;
            let miss_m = ray.cross(&sightline.direction).norm();
            assert!(
                self.slip != Rigid::identity() || miss_m < 3.0 * sightline.sigma_rad * ray.norm()
            );
            self.sightline_misses_m.push(miss_m);
        }
        if let Some(correction) = update.correction {
            assert!(self.pending.is_none(), "a stale report was answered");
            self.pending = Some((self.history.len() + self.delay, correction));
        }
        let (_, new_from_old) = self.pending.take_if(|(due, _)| *due <= self.history.len())?;
        self.window_from_truth = new_from_old * self.window_from_truth;
        self.epoch.corrections += 1;
        Some(new_from_old)
    }

    fn error_m(&self) -> f64 {
        let (_, truth, _) = self.history[self.history.len() - 1];
        gap_m(&(self.window_from_truth * truth), &truth)
    }
}

fn gap_m(a: &Rigid, b: &Rigid) -> f64 {
    (a.translation.vector - b.translation.vector).norm()
}

fn room(seed: u64) -> Scene {
    Scene::room(Appearance { seed, ..Appearance::default() })
}

/// Round the room in 10 m, looking outwards.
fn lap(time_s: f64) -> Transform {
    let angle = TAU * time_s / LAP_S;
    Transform::looking([1.7 * angle.cos(), 1.4 * angle.sin(), 1.5].into(), angle + 0.9, -0.3)
}

/// Sideways past the middle of the wall that `yaw` faces, `distance_m` from it.
fn pass_by(yaw: f64, distance_m: f64) -> impl Fn(f64) -> Transform {
    move |time_s| {
        Transform::looking(
            [0.2 * time_s - 0.2, yaw.sin() * (2.5 - distance_m), 1.35].into(),
            yaw,
            0.0,
        )
    }
}

#[test]
fn a_loop_corrects_the_window_the_path_and_pins_once_even_when_advice_is_late() {
    let mut walker = Walker::new(usize::MAX);
    (walker.slip, walker.delay) =
        (rigid(so3::exp(&(Vec3::z() * 5e-4)), Vec3::new(0.004, 0.0, 0.003)), 2);
    walker.walk(room(1), LAP_S / 2.0, lap);
    let (_, true_place, live_place) = walker.history[walker.history.len() - 1];
    let pin = walker.mapper.pin(&live_place).unwrap();
    walker.walk(room(1), LAP_S / 2.0 + 0.7, |time_s| lap(time_s + LAP_S / 2.0));
    walker.slip = Rigid::identity();
    walker.walk(room(1), 2.0, |time_s| lap(time_s + 0.7));

    assert_eq!((walker.epoch.corrections, walker.mapper.counters().joins), (1, 0));
    assert!(walker.mapper.counters().loops >= 1 && walker.error_m() < 0.04, "{}", walker.error_m());
    let (mut worst_live_m, mut worst_final_m) = (0.0_f64, 0.0_f64);
    for (time_ns, truth, live) in &walker.history[..45] {
        worst_live_m = worst_live_m.max(gap_m(live, truth));
        worst_final_m = worst_final_m
            .max(gap_m(&(walker.mapper.final_from_live(*time_ns).unwrap() * live), truth));
    }
    assert!(worst_live_m > 0.2 && worst_final_m < 0.06, "{worst_live_m} {worst_final_m}");
    let (_, pinned) = walker.mapper.map().pinned(pin).unwrap();
    assert!(gap_m(&pinned, &true_place) < gap_m(&live_place, &true_place) / 2.0);
}

#[test]
fn a_known_place_is_tied_without_a_jump_and_the_map_stops_growing() {
    let mut walker = Walker::new(usize::MAX);
    walker.walk(room(2), LAP_S + 2.0, lap);
    let bytes = walker.mapper.map().bytes();
    walker.walk(room(2), LAP_S / 2.0, |time_s| lap(time_s + 2.1));
    assert_eq!(walker.epoch.corrections, 0);
    assert!(walker.mapper.map().bytes() < bytes + bytes / 10);
    let misses_m = &mut walker.sightline_misses_m;
    assert!(
        misses_m.len() > 500 && crate::geometry::median(misses_m) < Some(0.004),
        "{}",
        misses_m.len()
    );
}

#[test]
fn a_likeness_that_odometry_cannot_have_drifted_to_closes_no_loop() {
    let mut walker = Walker::new(usize::MAX);
    walker.slip = Rigid::translation(0.03, 0.0, 0.0);
    walker.walk(room(1), LAP_S + 2.0, lap);
    assert_eq!((walker.epoch.corrections, walker.mapper.counters()), (0, MapCounters::default()));
}

#[test]
fn a_new_start_joins_the_map_at_the_same_wall_and_never_at_its_twin_poster() {
    // The poster alone on a bare wall, the poster filling the view, and the poster among others.
    for (bare_share, distance_m, is_distinct) in
        [(1.0, 2.0, false), (0.0, 1.0, false), (0.0, 2.2, true)]
    {
        let summary =
            Appearance { seed: 3, bare_share, twin_posters: true, ..Appearance::default() };
        let mut walker = Walker::new(usize::MAX);
        walker.walk(Scene::room(summary), 2.0, pass_by(FRAC_PI_2, distance_m));
        walker.restart();
        walker.walk(Scene::room(summary), 2.0, pass_by(-FRAC_PI_2, distance_m));
        assert_eq!((walker.mapper.counters().joins, walker.mapper.located_run()), (0, None));
        if is_distinct {
            walker.restart();
            walker.walk(Scene::room(summary), 1.0, pass_by(FRAC_PI_2 + 0.1, 1.8));
            assert_eq!(walker.mapper.located_run(), Some(2));
            assert!(walker.error_m() < 0.02, "{}", walker.error_m());
        }
    }
}

#[test]
fn a_submap_begun_in_a_new_place_is_carried_into_the_old_frame_when_they_meet() {
    let mut walker = Walker::new(usize::MAX);
    walker.walk(room(4), 2.0, lap);
    walker.restart();
    walker.walk(room(4), 2.0, |time_s| lap(time_s + LAP_S * 0.6));
    assert_eq!(walker.mapper.located_run(), None);
    let (seen_ns, true_place, live_place) = walker.history[walker.history.len() - 1];
    let (pin, seen_in) = (walker.mapper.pin(&live_place).unwrap(), walker.mapper.epoch().unwrap());
    walker.walk(room(4), LAP_S * 0.4, |time_s| lap(time_s + LAP_S * 0.6 + 2.0));
    let (submap, pinned) = walker.mapper.map().pinned(pin).unwrap();
    assert_eq!((submap, walker.mapper.submap(), walker.mapper.counters().joins), (0, Some(0), 1));
    assert!(walker.error_m() < 0.02 && gap_m(&pinned, &true_place) < 0.04);

    // The old coordinates are far off by now, and can still be pinned to the right place.
    let late_pin = walker.mapper.pin_past(seen_in, seen_ns, &live_place).unwrap();
    let (_, pinned_late) = walker.mapper.map().pinned(late_pin).unwrap();
    assert!(gap_m(&live_place, &true_place) > 0.2 && gap_m(&pinned_late, &true_place) < 0.04);
}

#[test]
fn a_saved_map_is_found_upside_down_and_no_other_room_is_mistaken_for_it() {
    let (folder, mut first) = (tempfile::tempdir().unwrap(), Walker::new(usize::MAX));
    first.walk(room(5), 4.0, lap);
    let path = folder.path().join("room.map");
    write_atomically(&path, &first.mapper.map().encode(&[])).unwrap();
    let roll = Transform { rotation: DQuat::from_rotation_z(PI), ..Transform::IDENTITY };
    for (seed, joins) in [(5, 1), (6, 0)] {
        let mut walker = Walker::new(usize::MAX);
        let (map, _) = read(std::fs::File::open(&path).unwrap(), usize::MAX).unwrap();
        walker.mapper.resume(map, MapCounters::default());
        walker.restart();
        walker.walk(room(seed), 1.5, |time_s| lap(time_s + 1.1) * roll);
        assert_eq!((walker.mapper.counters().joins, walker.error_m() < 0.02), (joins, joins == 1));
    }
}

#[test]
fn keyframes_of_doubtful_scale_relocalise_but_are_not_tied_to() {
    for (scale_sigma, is_tied) in [(0.01, true), (0.15, false)] {
        let mut walker = Walker { scale_sigma, ..Walker::new(usize::MAX) };
        walker.walk(room(3), 1.0, pass_by(FRAC_PI_2, 2.2));
        walker.restart();
        walker.scale_sigma = 0.005;
        walker.walk(room(3), 1.5, pass_by(FRAC_PI_2, 2.1));
        assert_eq!(
            (walker.mapper.counters().joins, !walker.sightline_misses_m.is_empty()),
            (1, is_tied)
        );
    }
}

#[test]
fn a_second_visit_mends_the_scale_and_the_tilt_of_the_first_and_its_pins_follow() {
    let sway = |time_s: f64| pass_by(FRAC_PI_2, 2.2)(1.0 + 3.0 * (1.2 * time_s).sin());
    let mut walker = Walker { scale: 1.08, scale_sigma: 0.05, ..Walker::new(usize::MAX) };
    walker.window_from_truth = rigid(so3::exp(&Vec3::new(0.012, 0.012, 0.0)), Vec3::zeros());
    walker.walk(room(3), 4.0, sway);
    let (_, truth, live) = walker.history[0];
    let pin = walker.mapper.pin(&(live * Rigid::translation(0.0, 0.0, 2.0))).unwrap();
    // The first keyframe's tilt, the distance of its points, and how far the pin is from its keyframe.
    let measure = |walker: &Walker| {
        let (map, up) = (walker.mapper.map(), query::up_in);
        let first = &map.keyframes[&0];
        let mut depths: Vec<_> =
            first.points.iter().map(|point| f64::from(point.position.z)).collect();
        let reach_m = map.pins[&pin].keyframe_from_object.translation.vector.norm();
        (
            (up(&first.world_from_camera) - up(&truth)).norm(),
            crate::geometry::median(&mut depths).unwrap(),
            reach_m,
        )
    };
    let (tilt_rad, depth_m, reach_m) = measure(&walker);
    assert!(tilt_rad > 0.016 && depth_m > 2.2 * 1.07, "{tilt_rad} {depth_m}");

    walker.restart();
    (walker.scale, walker.scale_sigma) = (1.0, 0.005);
    walker.walk(room(3), 7.0, |time_s| sway(time_s + 0.15));
    let (tilt_rad, depth_m, new_reach_m) = measure(&walker);
    assert!(tilt_rad < 0.003 && (depth_m / 2.2 - 1.0).abs() < 0.01, "{tilt_rad} {depth_m}");
    let stretch = walker.mapper.take_pin_stretches()[&pin];
    assert!(
        (stretch * 1.08 - 1.0).abs() < 0.015 && (new_reach_m / reach_m - stretch).abs() < 1e-9,
        "{stretch}"
    );
    assert!(walker.mapper.map().keyframes[&0].scale_sigma < 0.01);
}

#[test]
fn keypoints_of_every_octave_get_their_distances_from_later_keyframes() {
    let mut walker = Walker::new(usize::MAX);
    // Aslant, so that no keypoint is as far as the tracks round it.
    walker.walk(room(3), 2.0, |time_s| pass_by(FRAC_PI_2 - 0.5, 2.0)(3.0 * time_s));
    let first = &walker.mapper.map().keyframes[&0];
    let points = first.points.iter().filter(|point| point.depth_error > 0.006);
    let on_wall = points.filter(|point| (first.locate(point).y - 2.5).abs() < 0.3);
    assert!((0..3).all(|octave| on_wall.clone().any(|point| point.octave == octave)));
    let mut misses_m: Vec<_> =
        on_wall.clone().map(|point| (first.locate(point).y - 2.5).abs()).collect();
    assert!(
        misses_m.len() > 15 && crate::geometry::median(&mut misses_m) < Some(0.02),
        "{misses_m:?}"
    );
    assert!(on_wall.clone().filter(|point| point.depth_error < 0.06).count() > misses_m.len() / 2);
}

#[test]
fn the_map_keeps_to_its_budget_and_the_path_survives_culling() {
    const BUDGET_BYTES: usize = 60_000;
    let mut walker = Walker::new(BUDGET_BYTES);
    walker.walk(room(7), LAP_S * 0.8, lap);
    let map = walker.mapper.map();
    assert!(map.bytes() <= BUDGET_BYTES && map.keyframes.len() + 5 < map.next_keyframe as usize);
    for (time_ns, truth, live) in &walker.history {
        assert!(gap_m(&(walker.mapper.final_from_live(*time_ns).unwrap() * live), truth) < 1e-6);
    }
}
