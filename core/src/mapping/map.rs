//! The map: keyframes that own their points, links between them, and pins that move with them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use nalgebra::Vector3;

use super::database::Database;
use super::ids::{KeyframeId, PinId, PointId, SubmapId};
use super::vocabulary::Word;
use crate::geometry::{Rigid, Vec3, median};
use crate::vision::Descriptor;

/// A room's depth, for a keyframe that has measured none.
const UNKNOWN_DEPTH_M: f64 = 2.5;
/// No link is surer than odometry is over this distance.
pub const MIN_LINK_M: f64 = 0.2;

/// A point as one keyframe saw it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MapPoint {
    pub id: PointId,
    /// In the keyframe's camera axes.
    pub position: Vector3<f32>,
    /// The standard deviation of its distance, as a share of it. About 1 if it is only a guess.
    pub depth_error: f32,
    pub descriptor: Descriptor,
    /// The pattern is `2^octave` times the size of a track's.
    pub octave: u8,
    pub word: Word,
    /// The visits in a row that should have seen it, and did not.
    pub misses: u8,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Keyframe {
    pub id: KeyframeId,
    pub submap: SubmapId,
    pub world_from_camera: Rigid,
    /// Pixels per radian, which gives the size of the descriptors' pattern.
    pub focal: f64,
    /// The standard deviation of the scale that all its points share, as a share of it.
    pub scale_sigma: f64,
    /// Sorted by word, so that a file is the same however it was made.
    pub points: Vec<MapPoint>,
    /// The median distance of the points, once they are final and can be searched for.
    pub settled_depth_m: Option<f64>,
}

/// A measurement of one keyframe's pose from another, by odometry or by recognition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub newer: KeyframeId,
    pub older: KeyframeId,
    pub newer_from_older: Rigid,
    /// Its uncertainty, as the distance over which odometry would drift that much.
    pub length_m: f64,
}

/// A pose that is fixed to a keyframe, and so follows every correction of the map.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pin {
    pub keyframe: KeyframeId,
    pub keyframe_from_object: Rigid,
}

/// Every id in `links` and `pins` names a keyframe, and the two ends of a link share a piece.
#[derive(Default)]
pub struct Map {
    pub(super) keyframes: BTreeMap<KeyframeId, Keyframe>,
    pub(super) links: Vec<Link>,
    pub(super) pins: BTreeMap<PinId, Pin>,
    /// By pin: the factor that the lengths round it have grown by, until its owner asks.
    pub(super) pin_stretches: BTreeMap<PinId, f64>,
    /// Holds the settled keyframes.
    pub(super) database: Database,
    pub(super) next_keyframe: KeyframeId,
    pub(super) next_point: PointId,
    pub(super) next_pin: PinId,
    /// The camera's position in the IMU's frame, on the device that last saved the map.
    pub lever_arm: Vec3,
}

impl Keyframe {
    pub fn position(&self) -> Vec3 {
        self.world_from_camera.translation.vector
    }

    /// Where one of its points is in the world.
    pub fn locate(&self, point: &MapPoint) -> Vec3 {
        self.world_from_camera.rotation * point.position.cast() + self.position()
    }

    pub(super) fn words(&self) -> impl Iterator<Item = Word> {
        self.points.iter().map(|point| point.word)
    }
}

impl Map {
    pub fn is_empty(&self) -> bool {
        self.keyframes.is_empty()
    }

    /// Oldest first.
    pub fn keyframes_in(&self, submap: SubmapId) -> impl DoubleEndedIterator<Item = &Keyframe> {
        self.keyframes.values().filter(move |keyframe| keyframe.submap == submap)
    }

    /// Where a pinned object is now, and the submap in whose frame that holds.
    pub fn pinned(&self, id: PinId) -> Option<(SubmapId, Rigid)> {
        let pin = self.pins.get(&id)?;
        Some((self.keyframes[&pin.keyframe].submap, self.locate(pin)))
    }

    pub(super) fn pose(&self, id: KeyframeId) -> Rigid {
        self.keyframes[&id].world_from_camera
    }

    pub(super) fn pin_to(&self, keyframe: KeyframeId, world_from_object: &Rigid) -> Pin {
        Pin { keyframe, keyframe_from_object: self.pose(keyframe).inv_mul(world_from_object) }
    }

    pub(super) fn locate(&self, pin: &Pin) -> Rigid {
        self.pose(pin.keyframe) * pin.keyframe_from_object
    }

    pub(super) fn keyframe_mut(&mut self, id: KeyframeId) -> &mut Keyframe {
        self.keyframes.get_mut(&id).expect("a keyframe is culled only when nothing names it")
    }

    pub(super) fn add_keyframe(
        &mut self,
        submap: SubmapId,
        world_from_camera: Rigid,
        focal: f64,
        points: Vec<MapPoint>,
    ) -> KeyframeId {
        let id = self.next_keyframe;
        self.next_keyframe += 1;
        let keyframe = Keyframe {
            id,
            submap,
            world_from_camera,
            focal,
            scale_sigma: 0.0,
            points,
            settled_depth_m: None,
        };
        self.keyframes.insert(id, keyframe);
        id
    }

    pub(super) fn new_point_id(&mut self) -> PointId {
        self.next_point = self.next_point.wrapping_add(1);
        self.next_point
    }

    /// Makes a keyframe's points final, and enters it in the database.
    pub(super) fn settle(&mut self, id: KeyframeId) {
        let Some(keyframe) = self.keyframes.get_mut(&id) else { return };
        keyframe.points.sort_by_key(|point| point.word);
        keyframe.points.shrink_to_fit();
        let distance = |point: &MapPoint| f64::from(point.position.norm());
        let mut distances: Vec<_> = keyframe.points.iter().map(distance).collect();
        keyframe.settled_depth_m = Some(median(&mut distances).unwrap_or(UNKNOWN_DEPTH_M));
        self.database.add(id, keyframe.words());
    }

    /// What was measured from `keyframe` is too short by this factor, and so are its `wanted` pins.
    pub(super) fn stretch_pins(
        &mut self,
        keyframe: KeyframeId,
        factor: f64,
        wanted: impl Fn(PinId) -> bool,
    ) {
        for (&id, pin) in
            self.pins.iter_mut().filter(|(id, pin)| pin.keyframe == keyframe && wanted(**id))
        {
            pin.keyframe_from_object.translation.vector *= factor;
            *self.pin_stretches.entry(id).or_insert(1.0) *= factor;
        }
    }

    /// Links two keyframes as they stand.
    pub(super) fn link_as_placed(&mut self, newer: KeyframeId, older: KeyframeId, length_m: f64) {
        let newer_from_older = self.pose(newer).inv_mul(&self.pose(older));
        self.links.push(Link {
            newer,
            older,
            newer_from_older,
            length_m: length_m.max(MIN_LINK_M),
        });
    }

    /// Carries the submap `moving` into the frame of `staying`, and makes it part of that.
    pub(super) fn merge(
        &mut self,
        moving: SubmapId,
        staying: SubmapId,
        staying_from_moving: &Rigid,
    ) {
        for keyframe in self.keyframes.values_mut().filter(|keyframe| keyframe.submap == moving) {
            keyframe.world_from_camera = staying_from_moving * keyframe.world_from_camera;
            keyframe.submap = staying;
        }
    }

    /// The length of the shortest chain of links from `start`, to each keyframe that has one.
    pub(super) fn path_lengths(&self, start: KeyframeId) -> BTreeMap<KeyframeId, f64> {
        let both_ways = |link: &Link| {
            [(link.newer, link.older, link.length_m), (link.older, link.newer, link.length_m)]
        };
        let mut steps: Vec<_> = self.links.iter().flat_map(both_ways).collect();
        steps.sort_unstable_by_key(|step| step.0);
        let mut lengths = BTreeMap::new();
        // The bits of floats that are not negative sort as their values do.
        let mut frontier = BinaryHeap::from([Reverse((0, start))]);
        while let Some(Reverse((bits, id))) = frontier.pop() {
            if let std::collections::btree_map::Entry::Vacant(entry) = lengths.entry(id) {
                let length_m = *entry.insert(f64::from_bits(bits));
                let onwards = steps[steps.partition_point(|step| step.0 < id)..].iter();
                let onwards = onwards.take_while(|step| step.0 == id);
                frontier
                    .extend(onwards.map(|step| Reverse(((length_m + step.2).to_bits(), step.1))));
            }
        }
        lengths
    }
}

#[cfg(test)]
impl Map {
    /// Settled keyframes of 20 points at these places on the x axis, linked in a row.
    pub(super) fn row(places_m: &[f64]) -> Self {
        let mut map = Self::default();
        for (index, &x) in places_m.iter().enumerate() {
            let point = |n: u64| {
                let bits =
                    |word| (n + 20 * index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) << word;
                let descriptor = Descriptor(std::array::from_fn(bits));
                let word = super::vocabulary::Vocabulary::embedded().word(&descriptor);
                let position = Vector3::new(n as f32 / 10.0 - 1.0, 0.5, 2.0);
                MapPoint {
                    id: map.new_point_id(),
                    position,
                    depth_error: 0.01,
                    descriptor,
                    octave: 0,
                    misses: 0,
                    word,
                }
            };
            let points = (0..20).map(point).collect();
            let id = map.add_keyframe(0, Rigid::translation(x, 0.0, 0.0), 500.0, points);
            map.keyframe_mut(id).scale_sigma = 0.01;
            map.settle(id);
            if index > 0 {
                map.link_as_placed(id, id - 1, x - places_m[index - 1]);
            }
        }
        map
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_take_shortcuts_and_never_reach_another_submap() {
        let mut map = Map::row(&[0.0, 1.0, 2.0, 3.0, 4.0]);
        map.link_as_placed(4, 0, 0.5);
        map.add_keyframe(map.next_keyframe, Rigid::identity(), 500.0, Vec::new());
        assert!(map.path_lengths(4).into_values().eq([0.5, 1.5, 2.0, 1.0, 0.0]));
    }

    #[test]
    fn pins_follow_a_merge() {
        let mut map = Map::row(&[0.0]);
        let island = map.add_keyframe(
            map.next_keyframe,
            Rigid::translation(1.0, 0.0, 0.0),
            500.0,
            Vec::new(),
        );
        map.pins.insert(7, map.pin_to(island, &Rigid::translation(1.0, 2.0, 0.0)));
        map.merge(island, 0, &Rigid::translation(0.0, 0.0, 3.0));
        assert_eq!(map.pinned(7), Some((0, Rigid::translation(1.0, 2.0, 3.0))));
    }
}
