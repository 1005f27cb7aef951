//! The finder on made-up points, with the noise that they declare.

use glam::Vec3A;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::*;
use crate::dense::Patch;

const EYE: Vec3 = Vec3::new(0.0, 0.0, 1.4);
const DEPTH_ERROR: f64 = 0.004;

/// Shows a finder patches of points, each in a round of its own.
struct Room {
    finder: PlaneFinder,
    random: SmallRng,
    points: Vec<TrackPoint>,
    last_track: u64,
}

impl Room {
    fn new(seed: u64, wanted: PlaneDetection) -> Self {
        let (finder, random) = (PlaneFinder::new(wanted), SmallRng::seed_from_u64(seed));
        Self { finder, random, points: Vec::new(), last_track: 0 }
    }

    fn any(seed: u64) -> Self {
        Self::new(seed, PlaneDetection::HorizontalAndVertical)
    }

    /// Scatters points between two corners, then moves each to where `shape` puts it.
    fn shaped(
        &mut self,
        count: usize,
        low: [f64; 3],
        high: [f64; 3],
        depth_error: f64,
        shape: impl Fn(Vec3) -> Vec3,
    ) -> &mut Self {
        for _ in 0..count {
            let place =
                shape(Vec3::from_fn(|axis, _| self.random.random_range(low[axis]..=high[axis])));
            let noise = (0..3).map(|_| self.random.random_range(-1.0..1.0)).sum::<f64>();
            let position = EYE + (place - EYE) * (1.0 + noise * depth_error);
            self.last_track += 1;
            let id = self.last_track;
            self.points.push(TrackPoint {
                id,
                position,
                depth_error,
                is_in_view: true,
                is_confirmed: true,
            });
        }
        self
    }

    fn patch(&mut self, count: usize, low: [f64; 3], high: [f64; 3]) -> &mut Self {
        self.shaped(count, low, high, DEPTH_ERROR, |place| place)
    }

    fn floor(&mut self, near_m: f64, far_m: f64) -> &mut Self {
        self.patch(60, [-1.0, near_m, 0.0], [1.0, far_m, 0.0])
    }

    fn look(&mut self) -> &[Surface] {
        self.finder.observe(&std::mem::take(&mut self.points), &EYE, 0);
        self.finder.surfaces()
    }
}

fn is_at(surface: &Surface, normal: Vec3, offset_m: f64) -> bool {
    let PlaneModel { origin, normal: found } = surface.model;
    found.angle(&normal) < 0.02 && (origin.dot(&normal) - offset_m).abs() < 0.01
}

#[test]
fn the_wanted_kinds_are_found_facing_the_camera() {
    let (level, upright) = (vec![(Vec3::z(), 0.0), (-Vec3::z(), -2.5)], vec![(-Vec3::y(), -3.0)]);
    for (wanted, expected) in [
        (PlaneDetection::HorizontalAndVertical, [&level[..], &upright[..]].concat()),
        (PlaneDetection::Horizontal, level),
        (PlaneDetection::Vertical, upright),
    ] {
        let mut room = Room::new(1, wanted);
        room.floor(1.0, 3.0).patch(60, [-1.0, 1.0, 2.5], [1.0, 3.0, 2.5]);
        let found = room.patch(80, [-1.0, 3.0, 0.0], [1.0, 3.0, 2.5]).look();
        assert_eq!(found.len(), expected.len(), "{found:?}");
        assert!(expected.iter().all(|&(normal, at)| found.iter().any(|s| is_at(s, normal, at))));
    }
}

#[test]
fn rows_at_one_height_on_bare_walls_are_no_plane() {
    for seed in 0..30 {
        let mut room = Room::any(seed);
        // The end of a narrow hall, with a cupboard in one corner.
        room.patch(25, [-0.5, 1.0, 0.8], [-0.5, 2.5, 0.8]).patch(
            15,
            [-0.5, 2.5, 0.8],
            [0.2, 2.5, 0.8],
        );
        room.patch(10, [0.2, 2.0, 0.8], [0.2, 2.5, 0.8]).patch(
            10,
            [0.2, 2.0, 0.8],
            [0.5, 2.0, 0.8],
        );
        assert!(room.patch(20, [0.5, 1.0, 0.8], [0.5, 2.0, 0.8]).look().is_empty(), "seed {seed}");
    }
}

#[test]
fn clutter_slopes_and_unsure_points_are_no_planes() {
    for seed in 0..30 {
        assert!(
            Room::any(seed).patch(300, [-1.0, 1.5, 0.0], [1.0, 3.0, 1.2]).look().is_empty(),
            "seed {seed}"
        );
        let (low, high) = ([-1.0, 1.0, 0.0], [1.0, 3.0, 0.0]);
        let ramp = |place: Vec3| place + Vec3::z() * 0.15 * place.y;
        assert!(
            Room::any(seed).shaped(150, low, high, DEPTH_ERROR, ramp).look().is_empty(),
            "seed {seed}"
        );
        assert!(Room::any(seed).shaped(150, low, high, 0.03, |place| place).look().is_empty());
    }
}

#[test]
fn a_table_does_not_creep_along_the_wall_behind_it() {
    let mut room = Room::new(2, PlaneDetection::Horizontal);
    for _ in 0..30 {
        room.patch(20, [-0.4, 1.2, 0.75], [0.4, 2.0, 0.75]);
        room.patch(100, [-2.0, 2.0, 0.75], [2.0, 2.0, 1.6]).look();
    }
    let [table] = room.finder.surfaces() else { panic!("{:?}", room.finder.surfaces()) };
    assert!(
        table.outline.corners.iter().all(|corner| table.model.unproject(corner).x.abs() < 0.55)
    );
}

#[test]
fn planes_grow_until_they_meet_and_the_older_takes_the_newer_over() {
    let mut room = Room::any(3);
    room.floor(0.5, 1.5).look();
    assert_eq!(room.floor(3.0, 4.0).look().len(), 2);
    room.floor(1.5, 3.0).look();
    let [floor] = room.look() else { panic!("the two halves are still apart") };
    assert_eq!((floor.id, floor.subsumed[0]), (1, 2));
    assert!([0.8, 2.2, 3.7].iter().all(|&y| floor.distance(&Vec3::new(0.0, y, 0.0)) < 0.0));
}

#[test]
fn a_plane_follows_its_points_and_is_hidden_with_them() {
    let mut room = Room::any(4);
    room.patch(80, [-1.0, 3.0, 0.0], [1.0, 3.0, 2.0]).look();
    let new_from_old = Rigid::new(Vec3::z() * 0.3, Vec3::z() * 2.0);
    room.finder.follow(|_| (Some(new_from_old), true));
    assert!(is_at(&room.finder.surfaces()[0], new_from_old * -Vec3::y(), -3.0));
    room.finder.follow(|_| (None, false));
    assert!(!room.finder.surfaces()[0].is_located);
}

#[test]
fn a_plane_that_is_seen_through_goes_and_what_stays_is_bounded() {
    let mut room = Room::any(5);
    let table = room.patch(30, [-0.4, 1.0, 0.7], [0.4, 1.6, 0.7]).look()[0].id;
    for _ in 0..40 {
        room.floor(1.5, 3.5).look();
    }
    assert!(room.finder.surfaces().iter().all(|surface| surface.id != table));
    assert!(room.finder.samples().len() < 600);
}

#[test]
fn two_tables_of_one_height_stay_two_where_the_floor_shows_between_them() {
    for seed in 0..5 {
        let mut room = Room::any(seed);
        for _ in 0..8 {
            room.patch(15, [-1.0, 1.0, 0.7], [-0.15, 1.8, 0.7]).patch(
                15,
                [0.15, 1.0, 0.7],
                [1.0, 1.8, 0.7],
            );
            room.patch(10, [-0.25, 2.0, 0.0], [0.25, 3.6, 0.0]).look();
        }
        let tables: Vec<_> = room.look().iter().filter(|s| is_at(s, Vec3::z(), 0.7)).collect();
        assert_eq!(tables.len(), 2, "seed {seed}");
        assert!(tables.iter().all(|table| table.distance(&Vec3::new(0.0, 1.4, 0.7)) > -0.05));
    }
}

#[test]
fn a_floor_goes_on_across_a_bare_gap_and_tables_do_not() {
    let mut room = Room::any(6);
    for _ in 0..4 {
        room.patch(30, [-2.5, 0.2, 0.0], [-0.25, 0.9, 0.0]).patch(
            30,
            [0.25, 0.2, 0.0],
            [2.5, 0.9, 0.0],
        );
        room.patch(30, [-2.5, 2.0, 0.7], [-0.25, 2.7, 0.7]).patch(
            30,
            [0.25, 2.0, 0.7],
            [2.5, 2.7, 0.7],
        );
        room.look();
    }
    let count =
        |height_m| room.finder.surfaces().iter().filter(|s| is_at(s, Vec3::z(), height_m)).count();
    assert_eq!((count(0.0), count(0.7)), (1, 2));
}

/// A part of the wall that is 3 m ahead, as matching gives it.
fn wall_patch(from_x: f32, to_x: f32, is_measured: bool) -> Patch {
    let columns = (0..).map(|step| from_x + 0.1 * step as f32).take_while(|&x| x <= to_x);
    let points = columns.flat_map(|x| (0..20).map(move |z| Vec3A::new(x, 3.0, 0.1 * z as f32)));
    let (eye, normal) = (Vec3A::new(0.0, 0.0, EYE.z as f32), Vec3A::NEG_Y);
    Patch { eye, normal, points: points.collect(), sigma: 0.01, is_measured }
}

/// A floor that reaches through a doorway in the middle of a wall, which is known beside that.
fn wall_with_a_doorway() -> Room {
    let mut room = Room::any(7);
    room.floor(1.0, 3.0).patch(30, [-0.4, 3.0, 0.0], [0.4, 4.0, 0.0]).look();
    room.patch(60, [-2.5, 3.0, 0.0], [-0.5, 3.0, 2.0]).look();
    room
}

fn walls(room: &Room) -> Vec<&Surface> {
    room.finder.surfaces().iter().filter(|surface| !surface.model.is_horizontal()).collect()
}

#[test]
fn a_wall_that_is_measured_where_the_floor_showed_through_it_is_whole_again() {
    let mut room = wall_with_a_doorway();
    room.finder.observe_patches(&[wall_patch(-2.5, 1.0, true)], |_| false, 0);
    let [wall] = walls(&room)[..] else { panic!("{:?}", walls(&room)) };
    assert!(wall.distance(&Vec3::new(0.0, 3.0, 0.3)) < 0.0);
    assert!(room.finder.surfaces()[0].corners().all(|corner| corner.y < 3.3));
}

#[test]
fn a_guess_at_a_wall_neither_closes_its_doorway_nor_makes_a_second_wall() {
    let mut room = wall_with_a_doorway();
    for _ in 0..6 {
        room.finder.observe_patches(&[wall_patch(-2.5, 1.0, false)], |_| false, 0);
    }
    let [wall] = walls(&room)[..] else { panic!("{:?}", walls(&room)) };
    assert!(wall.distance(&Vec3::new(0.0, 3.0, 0.3)) > 0.0);
    assert_eq!(room.finder.last_id, wall.id);
}

#[test]
fn a_bed_that_passes_for_the_floor_does_not_hide_the_one_below_it() {
    let mut room = Room::any(8);
    let [bed] = room.patch(80, [-1.0, 1.0, 0.45], [1.0, 2.8, 0.45]).look() else { panic!() };
    assert!(
        bed.class == crate::scene::PlaneClass::Floor && !room.finder.known_planes()[0].is_floor
    );
    room.patch(60, [1.5, 1.0, 0.0], [3.0, 3.0, 0.0]).look();
    let floors: Vec<_> = room.finder.known_planes().into_iter().filter(|it| it.is_floor).collect();
    assert!(floors.len() == 1 && floors[0].corners[0].z.abs() < 0.01);
}
