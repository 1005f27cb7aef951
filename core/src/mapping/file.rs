//! The map file. `docs/maps.md` gives its layout.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use nalgebra::{Quaternion, Vector3};

use super::ids::KeyframeId;
use super::map::{Keyframe, Link, MIN_LINK_M, Map, MapPoint, Pin};
use super::vocabulary::Vocabulary;
use crate::geometry::{Quat, Rigid, Vec3, rigid};
use crate::vision::{Descriptor, OCTAVES};

const MAGIC: &[u8; 8] = b"OTOLMAP\0";
const VERSION: u32 = 2;
/// The magic, the version, and the body's length and checksum.
const HEADER_BYTES: usize = 20;
/// No length, distance or focal length in a real map comes near this.
const MAX_MAGNITUDE: f64 = 1e9;
/// Leaves as many ids again for the sessions that extend the map.
const MAX_ID: u32 = u32::MAX / 2;

/// Why a map could not be saved or loaded.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MapError {
    /// The session was built without a map.
    #[error("maps need `loops` to be on")]
    Disabled,
    /// Nothing has been tracked yet.
    #[error("there is no map yet, as tracking has not begun")]
    Empty,
    /// The operating system refused, in these words.
    #[error("the map file cannot be accessed: {0}")]
    Io(String),
    /// The file is of another kind.
    #[error("this is not an Otolith map file")]
    NotAMap,
    /// A later release wrote the file, in this version.
    #[error("the map file is of version {0}, and this release reads up to version {VERSION}")]
    NewerVersion(u32),
    /// The file is larger than `Config::map_budget_bytes`, which is given.
    #[error("the map file is larger than the map's memory budget of {0} bytes")]
    TooLarge(usize),
    /// The file ends early.
    #[error("the map file is truncated")]
    Truncated,
    /// The file is damaged, in this way.
    #[error("the map file is corrupt: {0}")]
    Corrupt(&'static str),
}

impl From<io::Error> for MapError {
    fn from(error: io::Error) -> Self {
        Self::Io(error.to_string())
    }
}

type Result<T> = std::result::Result<T, MapError>;

/// Replaces the file at `path` whole or not at all.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // Two threads may be saving to one path.
    static DRAFTS: AtomicU64 = AtomicU64::new(0);
    let mut draft = path.as_os_str().to_owned();
    draft.push(format!(".{}-{}.part", std::process::id(), DRAFTS.fetch_add(1, Ordering::Relaxed)));
    let mut file = File::create(&draft)?;
    let written = file.write_all(bytes).and_then(|()| file.sync_all());
    drop(file);
    written.and_then(|()| fs::rename(&draft, path)).inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// The map in `source`, and the scene's section. Reads no more than `max_bytes` of it.
pub fn read(mut source: impl Read, max_bytes: usize) -> Result<(Map, Vec<u8>)> {
    let mut bytes = Vec::new();
    source.by_ref().take(HEADER_BYTES as u64).read_to_end(&mut bytes)?;
    let (_, length, _) = header(&bytes)?;
    if length > max_bytes.saturating_sub(HEADER_BYTES) {
        return Err(MapError::TooLarge(max_bytes));
    }
    // One more, to notice a file that is longer than it says.
    source.take(length as u64 + 1).read_to_end(&mut bytes)?;
    Map::decode(&bytes)
}

impl Map {
    /// The contents of a map file. `scene` is stored as it is, under the same checksum.
    pub fn encode(&self, scene: &[u8]) -> Vec<u8> {
        let mut body = Writer::default();
        body.words([self.next_keyframe, self.next_point, self.next_pin]);
        body.doubles(self.lever_arm.iter().copied());
        body.list(self.keyframes.values(), Writer::keyframe);
        body.list(self.links.iter(), |body, link| {
            body.words([link.newer, link.older]);
            body.pose(&link.newer_from_older);
            body.doubles([link.length_m]);
        });
        body.list(self.pins.iter(), |body, (&id, pin)| {
            body.words([id, pin.keyframe]);
            body.pose(&pin.keyframe_from_object);
        });
        body.list(scene.iter(), |body, &byte| body.0.push(byte));
        seal(VERSION, &body.0)
    }

    fn decode(bytes: &[u8]) -> Result<(Self, Vec<u8>)> {
        let (version, body) = unseal(bytes)?;
        let mut body = Reader(body);
        let (next_keyframe, next_point, next_pin) = (body.word()?, body.word()?, body.word()?);
        require(next_keyframe.max(next_pin) <= MAX_ID, "an id is out of range")?;
        let lever_arm = body.vector()?;
        let mut map = Self { next_keyframe, next_point, next_pin, lever_arm, ..Self::default() };
        for _ in 0..body.word()? {
            let keyframe = body.keyframe(version)?;
            let (id, submap) = (keyframe.id, keyframe.submap);
            let is_in_order = map.keyframes.keys().next_back().is_none_or(|&last| last < id);
            require(is_in_order && id < next_keyframe, "the keyframes are out of order")?;
            map.keyframes.insert(id, keyframe);
            require(map.submap_of(submap)? == submap, "a submap has no origin")?;
            map.settle(id);
        }
        for _ in 0..body.word()? {
            let (newer, older, newer_from_older) = (body.word()?, body.word()?, body.pose()?);
            require(
                newer != older && map.submap_of(newer)? == map.submap_of(older)?,
                "a link has the wrong ends",
            )?;
            let length_m = body.double()?.max(MIN_LINK_M);
            map.links.push(Link { newer, older, newer_from_older, length_m });
        }
        for _ in 0..body.word()? {
            let (id, keyframe, keyframe_from_object) = (body.word()?, body.word()?, body.pose()?);
            map.submap_of(keyframe)?;
            require(id < next_pin, "an id is out of range")?;
            map.pins.insert(id, Pin { keyframe, keyframe_from_object });
        }
        require(body.word()? as usize == body.0.len(), "the scene's section has the wrong length")?;
        Ok((map, body.0.to_vec()))
    }

    fn submap_of(&self, id: KeyframeId) -> Result<KeyframeId> {
        Ok(self.keyframes.get(&id).ok_or(MapError::Corrupt("a keyframe is missing"))?.submap)
    }
}

fn seal(version: u32, body: &[u8]) -> Vec<u8> {
    let mut header = Writer(MAGIC.to_vec());
    header.words([version, body.len() as u32, crc32fast::hash(body)]);
    [&header.0, body].concat()
}

/// The version, and the body's length and checksum.
fn header(bytes: &[u8]) -> Result<(u32, usize, u32)> {
    if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        return Err(MapError::NotAMap);
    }
    let mut header = Reader(bytes.get(MAGIC.len()..HEADER_BYTES).ok_or(MapError::Truncated)?);
    let (version, length, checksum) = (header.word()?, header.word()? as usize, header.word()?);
    if version > VERSION {
        Err(MapError::NewerVersion(version))
    } else {
        Ok((version, length, checksum))
    }
}

/// Checks the body against the header, and returns it with its version.
fn unseal(bytes: &[u8]) -> Result<(u32, &[u8])> {
    let (version, length, checksum) = header(bytes)?;
    let body = &bytes[HEADER_BYTES..];
    if body.len() < length {
        return Err(MapError::Truncated);
    }
    require(version > 0 && body.len() == length, "the header is wrong")?;
    require(crc32fast::hash(body) == checksum, "the checksum does not match")?;
    Ok((version, body))
}

pub fn require(holds: bool, otherwise: &'static str) -> Result<()> {
    holds.then_some(()).ok_or(MapError::Corrupt(otherwise))
}

#[derive(Default)]
pub struct Writer(pub Vec<u8>);

impl Writer {
    pub fn words(&mut self, values: impl IntoIterator<Item = u32>) {
        self.0.extend(values.into_iter().flat_map(u32::to_le_bytes));
    }

    fn doubles(&mut self, values: impl IntoIterator<Item = f64>) {
        self.0.extend(values.into_iter().flat_map(f64::to_le_bytes));
    }

    pub fn list<T>(
        &mut self,
        items: impl ExactSizeIterator<Item = T>,
        write: impl Fn(&mut Self, T),
    ) {
        self.words([items.len() as u32]);
        items.for_each(|item| write(self, item));
    }

    fn pose(&mut self, pose: &Rigid) {
        self.doubles(pose.rotation.coords.iter().chain(&pose.translation.vector).copied());
    }

    fn keyframe(&mut self, keyframe: &Keyframe) {
        self.words([keyframe.id, keyframe.submap]);
        self.pose(&keyframe.world_from_camera);
        self.doubles([keyframe.focal, keyframe.scale_sigma]);
        self.list(keyframe.points.iter(), |out, point| {
            out.words([point.id]);
            out.words(point.position.push(point.depth_error).iter().map(|value| value.to_bits()));
            out.0.extend(point.descriptor.to_bytes());
            out.0.push(point.octave << 4 | point.misses);
        });
    }
}

pub struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    pub fn bytes<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (first, rest) =
            self.0.split_first_chunk().ok_or(MapError::Corrupt("a count is too large"))?;
        self.0 = rest;
        Ok(*first)
    }

    pub fn word(&mut self) -> Result<u32> {
        self.bytes().map(u32::from_le_bytes)
    }

    fn double(&mut self) -> Result<f64> {
        in_range(f64::from_le_bytes(self.bytes()?))
    }

    pub fn single(&mut self) -> Result<f32> {
        in_range(f32::from_le_bytes(self.bytes()?))
    }

    fn vector(&mut self) -> Result<Vec3> {
        Ok(Vec3::new(self.double()?, self.double()?, self.double()?))
    }

    fn pose(&mut self) -> Result<Rigid> {
        let (imaginary, real) = (self.vector()?, self.double()?);
        let rotation = Quaternion::from_parts(real, imaginary);
        require((rotation.norm() - 1.0).abs() < 1e-3, "a rotation is not of unit length")?;
        Ok(rigid(Quat::new_normalize(rotation), self.vector()?))
    }

    fn keyframe(&mut self, version: u32) -> Result<Keyframe> {
        let (id, submap, world_from_camera, focal) =
            (self.word()?, self.word()?, self.pose()?, self.double()?);
        let scale_sigma = self.double()?.abs();
        require(focal > 0.0, "a focal length is not positive")?;
        let points = (0..self.word()?).map(|_| self.point(version)).collect::<Result<_>>()?;
        Ok(Keyframe {
            id,
            submap,
            world_from_camera,
            focal,
            scale_sigma,
            points,
            settled_depth_m: None,
        })
    }

    fn point(&mut self, version: u32) -> Result<MapPoint> {
        let id = self.word()?;
        let position = Vector3::new(self.single()?, self.single()?, self.single()?);
        let (depth_error, descriptor) = (self.single()?, Descriptor::from_bytes(&self.bytes()?));
        require(position.norm() > 0.0 && depth_error >= 0.0, "a point has no distance")?;
        let [flags] = if version > 1 { self.bytes()? } else { [0] };
        require(usize::from(flags >> 4) < OCTAVES, "a point's octave is out of range")?;
        // Words are not stored, so that a map outlives the vocabulary it was made with.
        Ok(MapPoint {
            id,
            position,
            depth_error,
            descriptor,
            word: Vocabulary::embedded().word(&descriptor),
            octave: flags >> 4,
            misses: flags & 0xf,
        })
    }
}

fn in_range<T: Copy + Into<f64>>(value: T) -> Result<T> {
    require(value.into().abs() < MAX_MAGNITUDE, "a number is out of range").map(|()| value)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// What `sample` encoded to when version 1 was released. Never write it again.
    const VERSION_1: &[u8] = include_bytes!("../../tests/data/version-1.map");

    fn sample() -> Map {
        let mut map = Map::row(&[0.0, 1.0, 2.5]);
        map.pins.insert(0, map.pin_to(1, &Rigid::translation(1.0, 2.0, 3.0)));
        (map.next_pin, map.lever_arm) = (1, Vec3::new(0.02, 0.05, -0.01));
        map
    }

    fn error_of(bytes: &[u8]) -> MapError {
        Map::decode(bytes).err().expect("the file was accepted")
    }

    #[test]
    fn a_file_of_version_1_is_read_and_so_is_a_fresh_one() {
        for bytes in [VERSION_1, &sample().encode(b"planes")] {
            let ((map, scene), expected) = (Map::decode(bytes).unwrap(), sample());
            assert_eq!(
                (scene.as_slice(), &map.links, &map.pins),
                (&b"planes"[..], &expected.links, &expected.pins)
            );
            for (read, written) in map.keyframes.values().zip(expected.keyframes.values()) {
                assert_eq!(Keyframe { points: written.points.clone(), ..read.clone() }, *written);
                assert!(written.points.iter().all(|point| read.points.contains(point)));
            }
            assert_eq!((map.keyframes.len(), map.next_keyframe, map.next_point), (3, 3, 60));
            assert_eq!(map.lever_arm, expected.lever_arm);
        }
    }

    #[test]
    fn misses_and_octaves_are_kept_and_a_declared_size_is_refused_before_the_body_is_read() {
        let mut map = sample();
        map.keyframe_mut(1).points[3].misses = 2;
        map.keyframe_mut(1).points[5].octave = 2;
        let bytes = map.encode(&[]);
        let points = &Map::decode(&bytes).unwrap().0.keyframes[&1].points;
        assert_eq!(points.iter().map(|point| point.misses).sum::<u8>(), 2);
        assert_eq!(points.iter().map(|point| point.octave).sum::<u8>(), 2);
        let mut source = &bytes[..];
        assert_eq!(read(&mut source, 1000).err(), Some(MapError::TooLarge(1000)));
        assert_eq!(source.len(), bytes.len() - HEADER_BYTES);
    }

    #[test]
    fn every_truncation_and_every_damaged_byte_is_named() {
        for length in 0..VERSION_1.len() {
            assert_eq!(error_of(&VERSION_1[..length]), MapError::Truncated);
            let mut damaged = VERSION_1.to_vec();
            damaged[length] ^= 0x10;
            match (length, error_of(&damaged)) {
                (0..8, MapError::NotAMap) | (8..12, MapError::NewerVersion(_)) => {}
                (12..16, MapError::Truncated) | (12.., MapError::Corrupt(_)) => {}
                unexpected => panic!("{unexpected:?}"),
            }
        }
    }

    #[test]
    fn files_are_replaced_whole_and_bounded_in_size() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("room.map");
        write_atomically(&path, b"old").unwrap();
        write_atomically(&path, VERSION_1).unwrap();
        assert!(read(File::open(&path).unwrap(), VERSION_1.len()).is_ok());
        assert_eq!(read(File::open(&path).unwrap(), 1000).err(), Some(MapError::TooLarge(1000)));
        fs::create_dir(folder.path().join("taken")).unwrap();
        assert!(write_atomically(&folder.path().join("taken"), VERSION_1).is_err());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2, "a draft was left behind");
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        /// The checksum is made to match, so that the damage reaches the parser.
        #[test]
        fn whatever_is_accepted_can_be_used(
            version in 1..=VERSION,
            edits in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![0..4_u32, any::<u32>()]), 1..6),
        ) {
            let file = if version == 1 { VERSION_1.to_vec() } else { sample().encode(b"planes") };
            let mut body = file[HEADER_BYTES..].to_vec();
            let words = body.as_chunks_mut().0;
            edits.into_iter().for_each(|(index, value)| *index.get_mut(words) = value.to_le_bytes());
            if let Ok((mut map, scene)) = Map::decode(&seal(version, &body)) {
                map.optimize_pose_graph(0);
                prop_assert!(map.keyframes.values().all(|keyframe| keyframe.position().norm().is_finite()));
                while map.cull(|_| true).is_some() {}
                prop_assert!(map.pins.keys().all(|&id| map.pinned(id).is_some()));
                prop_assert!(map.encode(&scene).len() <= sample().encode(b"planes").len());
            }
        }
    }
}
