//! Keeps planes, depth and anchors in step with the map.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::axes::{pose_to_app, upright_from_app};
use super::finder::PlaneFinder;
use super::{Anchor, AnchorBinding, DepthField, Plane, PlaneDetection, Viewpoint};
use crate::dense::DenseMapper;
use crate::geometry::Rigid;
use crate::mapping::{KeyframeId, Mapper, PinId};
use crate::odometry::{Epoch, KeyframeReport, MapUpdate};

/// Planes are looked for this often. Points stay in the window for several times as long.
const ROUND_INTERVAL_NS: i64 = 250_000_000;
/// A map of fewer points than this can hardly be found again.
const MIN_MAPPED_POINTS: usize = 100;
/// The map counts as extending for this long after it has kept a view.
const EXTENDING_NS: i64 = 1_000_000_000;

/// How well the map covers what the camera sees.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MappingStatus {
    /// There is no map.
    #[default]
    NotAvailable,
    /// The map is too small to be found again, or the camera is not located in it.
    Limited,
    /// The camera is looking at something new.
    Extending,
    /// The map holds this view, and a later session could find it.
    Mapped,
}

/// What an app asks of the map.
pub enum Request {
    /// The binding's pin goes at the viewpoint's eye.
    Add {
        binding: AnchorBinding,
        viewpoint: Viewpoint,
    },
    Remove(u64),
}

/// The scene after a keyframe.
#[derive(Default)]
pub struct SceneState {
    /// See [`Viewpoint::generation`].
    pub generation: u64,
    /// Names the world that it is in. `None` before the first keyframe.
    pub epoch: Option<Epoch>,
    pub planes: Arc<[Plane]>,
    pub floor_height: Option<f32>,
    pub depth: DepthField,
    /// Sorted by id. Those that have just been asked for are missing.
    pub anchors: Vec<Anchor>,
    pub mapping: MappingStatus,
}

pub struct SceneTracker {
    pub(super) finder: PlaneFinder,
    dense: DenseMapper,
    /// The pins that planes' points move with, each where it was when they last did.
    pub(super) pins: BTreeMap<PinId, Rigid>,
    pub(super) bindings: BTreeMap<u64, (PinId, AnchorBinding)>,
    /// The pin for new points, and the keyframe that it is on.
    newest_pin: Option<(PinId, KeyframeId)>,
    /// Those that cannot be met until their run of odometry is in the map.
    waiting: Vec<Request>,
    generation: u64,
    /// The time of the last round, and the world and the number of joins and adjustments that it found.
    round: Option<(i64, (Option<Epoch>, u64))>,
    /// The map's newest keyframe, and when it was kept.
    extended: Option<(KeyframeId, i64)>,
    planes: Arc<[Plane]>,
}

impl SceneTracker {
    pub fn new(wanted: PlaneDetection) -> Self {
        Self {
            finder: PlaneFinder::new(wanted),
            dense: DenseMapper::default(),
            pins: BTreeMap::new(),
            bindings: BTreeMap::new(),
            newest_pin: None,
            waiting: Vec::new(),
            generation: 0,
            round: None,
            extended: None,
            planes: Arc::default(),
        }
    }

    /// Takes the place of `earlier`, whose planes' ids will not be used for new planes.
    pub fn succeed(&mut self, earlier: &Self) {
        self.generation = earlier.generation + 1;
        self.finder.last_id = self.finder.last_id.max(earlier.finder.last_id);
    }

    /// Pins and unpins anchors.
    pub fn serve(&mut self, mapper: &mut Mapper, requests: impl IntoIterator<Item = Request>) {
        for request in std::mem::take(&mut self.waiting).into_iter().chain(requests) {
            match request {
                Request::Add { binding, viewpoint } => match mapper.pin_past(
                    viewpoint.epoch,
                    viewpoint.time_ns,
                    &upright_from_app(viewpoint.eye),
                ) {
                    Some(pin) => drop(self.bindings.insert(binding.id, (pin, binding))),
                    None => self.waiting.push(Request::Add { binding, viewpoint }),
                },
                Request::Remove(id) => {
                    self.waiting.retain(
                        |add| !matches!(add, Request::Add { binding, .. } if binding.id == id),
                    );
                    self.bindings.remove(&id).into_iter().for_each(|(pin, _)| mapper.unpin(pin));
                }
            }
        }
    }

    /// Call it after the map has answered `report` with `update`.
    pub fn process(
        &mut self,
        mapper: &mut Mapper,
        report: &KeyframeReport,
        update: &MapUpdate,
        wants_depth: bool,
    ) -> SceneState {
        self.serve(mapper, []);
        self.stretch(&mapper.take_pin_stretches());
        self.dense.set_wants_depth(wants_depth);
        update.correction.inspect(|new_from_old| self.dense.move_world(new_from_old));

        let world = (mapper.epoch(), mapper.counters().joins + mapper.counters().adjustments);
        let is_due = |(time_ns, last)| {
            last != world || !(0..ROUND_INTERVAL_NS).contains(&(report.time_ns - time_ns))
        };
        if self.round.is_none_or(is_due) {
            self.round = Some((report.time_ns, world));
            self.follow_map(mapper);
            if (self.finder.is_on() || self.dense.wants_depth())
                && mapper.epoch() == Some(report.epoch)
            {
                self.reconstruct(mapper, report);
            }
            let located = self.finder.surfaces().iter().filter(|surface| surface.is_located);
            self.planes = located.map(Plane::from).collect();
        }
        SceneState { mapping: self.mapping_status(mapper, report.time_ns), ..self.state(mapper) }
    }

    /// The scene as it stands.
    pub fn state(&mut self, mapper: &Mapper) -> SceneState {
        let (epoch, planes) = (mapper.epoch(), Arc::clone(&self.planes));
        let anchors = self.bindings.values_mut().filter_map(|(pin, binding)| {
            let (submap, world_from_pin) = mapper.map().pinned(*pin)?;
            let run = epoch.filter(|_| mapper.submap() == Some(submap)).map(|epoch| epoch.run);
            let pose = match run {
                Some(_) => binding.refine(&pose_to_app(&world_from_pin), &planes),
                None => pose_to_app(&world_from_pin) * binding.pin_from_anchor,
            };
            Some(binding.anchor(pose, run))
        });
        SceneState {
            generation: self.generation,
            epoch,
            anchors: anchors.collect(),
            planes,
            floor_height: self
                .finder
                .floor_m
                .filter(|_| !self.planes.is_empty())
                .map(|floor_m| floor_m as f32),
            depth: DepthField(self.dense.depth_maps().into()),
            mapping: MappingStatus::NotAvailable,
        }
    }

    /// The map has found the lengths that were measured from some pins too short, by these factors.
    fn stretch(&mut self, factors: &BTreeMap<PinId, f64>) {
        if factors.is_empty() {
            return;
        }
        self.finder
            .stretch(|pin| Some((self.pins.get(&pin)?.translation.vector, *factors.get(&pin)?)));
        for (pin, binding) in self.bindings.values_mut() {
            let factor = *factors.get(pin).unwrap_or(&1.0) as f32;
            binding.pin_from_anchor.w_axis *= glam::Vec3::splat(factor).extend(1.0);
        }
    }

    fn follow_map(&mut self, mapper: &Mapper) {
        let motions: BTreeMap<_, _> = self
            .pins
            .iter_mut()
            .filter_map(|(&pin, last)| {
                let (submap, pose) = mapper.map().pinned(pin)?;
                let new_from_old =
                    (pose != *last).then(|| pose * std::mem::replace(last, pose).inverse());
                Some((pin, (new_from_old, mapper.submap() == Some(submap))))
            })
            .collect();
        self.finder.follow(|pin| motions.get(&pin).copied().unwrap_or_default());
    }

    fn reconstruct(&mut self, mapper: &mut Mapper, report: &KeyframeReport) {
        let world_from_camera = report.newest().world_from_camera;
        if self.newest_pin.is_none_or(|(_, keyframe)| Some(keyframe) != mapper.reference_keyframe())
        {
            self.newest_pin = mapper.pin(&world_from_camera).zip(mapper.reference_keyframe());
            self.pins.extend(self.newest_pin.map(|(pin, _)| (pin, world_from_camera)));
            self.unpin_unused(mapper);
        }
        let patches = self.dense.process(report, &self.finder.known_planes());
        if let Some((pin, _)) = self.newest_pin.filter(|_| self.finder.is_on()) {
            self.finder.observe(&report.points, &world_from_camera.translation.vector, pin);
            if let Some(patches) = patches {
                self.finder.observe_patches(&patches, self.dense.sees_through(), pin);
            }
        }
    }

    fn unpin_unused(&mut self, mapper: &mut Mapper) {
        let mut unused: BTreeSet<_> = self.pins.keys().copied().collect();
        let used = self.finder.samples().iter().map(|sample| sample.pin);
        used.chain(self.newest_pin.map(|(pin, _)| pin)).for_each(|pin| _ = unused.remove(&pin));
        for pin in unused {
            self.pins.remove(&pin);
            mapper.unpin(pin);
        }
    }

    fn mapping_status(&mut self, mapper: &Mapper, time_ns: i64) -> MappingStatus {
        let submap = mapper.submap().filter(|_| mapper.located_run().is_some());
        let mut keyframes = submap.into_iter().flat_map(|submap| mapper.map().keyframes_in(submap));
        let Some(newest) = keyframes.next_back() else { return MappingStatus::Limited };
        self.extended.take_if(|(id, _)| *id != newest.id);
        let (_, kept_ns) = *self.extended.get_or_insert((newest.id, time_ns));
        if keyframes.chain([newest]).map(|keyframe| keyframe.points.len()).sum::<usize>()
            < MIN_MAPPED_POINTS
        {
            MappingStatus::Limited
        } else if time_ns - kept_ns < EXTENDING_NS {
            MappingStatus::Extending
        } else {
            MappingStatus::Mapped
        }
    }
}
