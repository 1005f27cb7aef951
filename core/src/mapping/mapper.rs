//! The mapper's steps for each keyframe: follow odometry, recognise the place, extend the map,
//! correct or tie the window, adjust the keyframes nearby, and cull.

use std::collections::{BTreeMap, VecDeque};

use super::adjustment::Adjustment;
use super::fix::{self, Fix, Surroundings};
use super::ids::{KeyframeId, PinId, SubmapId};
use super::map::{Link, Map, Pin};
use super::query::QueryFrame;
use super::recognition::{Recognition, Recognizer};
use super::run::Run;
use super::search::Search;
use super::ties::{hand_over, tie};
use super::trajectory::Trajectory;
use super::waypoints::Waypoints;
use crate::geometry::{Rigid, Vec3};
use crate::odometry::{Epoch, KeyframeReport, MapUpdate};

/// A keyframe younger than this still shares tracks, and so errors, with the window.
const RECENT_NS: i64 = 8_000_000_000;
/// A view is kept when the map holds less than this share of its corners, and it has this many.
const MIN_COVERAGE: f64 = 0.55;
const MIN_CORNERS: usize = 20;
/// With this share, the next view need not be searched for.
const FULL_COVERAGE: f64 = 0.7;
/// A corner counts as mapped within this share of the view's half angle of a point found again.
const COVERAGE_REACH: f64 = 0.15;
/// A fix's uncertainty as a length of odometry: a floor in metres, and metres per metre of sigma.
const FIX_PATH_M: (f64, f64) = (0.3, 100.0);
/// The same for a start that the map has located.
const LOCATED_PATH_M: f64 = 3.0;
/// An adjustment that moves the camera less than this is left to the sightlines.
const MAX_SILENT_SHIFT_M: f64 = 0.01;

/// What the map has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MapCounters {
    /// Links made by recognising a place that odometry had left behind.
    pub loops: u64,
    /// Times that two submaps were joined.
    pub joins: u64,
    pub adjustments: u64,
}

pub struct Mapper {
    map: Map,
    budget_bytes: usize,
    run: Option<Run>,
    recognizer: Recognizer,
    /// When each of the recent keyframes was made.
    recent: VecDeque<(i64, KeyframeId)>,
    /// Whether the run has yet to meet any of the map that came before it.
    is_unlocated: bool,
    /// The run that will begin in the map's world, if it takes the map's word, and near which keyframe.
    located: Option<(Epoch, KeyframeId)>,
    trajectory: Option<Trajectory>,
    waypoints: Waypoints,
    counters: MapCounters,
}

/// What a fix measured, in a form that does not borrow the map.
#[derive(Clone, Copy)]
struct Constraint {
    keyframe: KeyframeId,
    camera_from_keyframe: Rigid,
    length_m: f64,
    /// The path to the keyframe through the map's links, as they were.
    path_m: f64,
    is_remote: bool,
}

/// What is to be done to the map after a search.
struct SearchResult {
    constraints: Vec<Constraint>,
    /// The window must be corrected to agree with the first constraint.
    must_move: bool,
    coverage: f64,
}

impl Mapper {
    pub fn new(budget_bytes: usize, keeps_trajectory: bool) -> Self {
        Self {
            map: Map::default(),
            budget_bytes,
            run: None,
            recognizer: Recognizer::default(),
            recent: VecDeque::new(),
            is_unlocated: false,
            located: None,
            trajectory: keeps_trajectory.then(Trajectory::default),
            waypoints: Waypoints::default(),
            counters: MapCounters::default(),
        }
    }

    /// Makes a new mapper go on from `map`, in which the camera has yet to be found.
    pub fn resume(&mut self, map: Map, counters: MapCounters) {
        (self.map, self.counters) = (map, counters);
    }

    pub fn set_lever_arm(&mut self, lever_arm: Vec3) {
        self.map.lever_arm = lever_arm;
    }

    pub fn map(&self) -> &Map {
        &self.map
    }

    pub fn counters(&self) -> MapCounters {
        self.counters
    }

    /// The submap whose frame the poses are in.
    pub fn submap(&self) -> Option<SubmapId> {
        self.run.as_ref().map(|run| run.submap)
    }

    /// The world frame that the map is in, which the window may have yet to be moved to.
    pub fn epoch(&self) -> Option<Epoch> {
        self.run.as_ref().map(|run| run.epoch)
    }

    /// The keyframe that a new pin would be fixed to.
    pub fn reference_keyframe(&self) -> Option<KeyframeId> {
        self.run.as_ref().map(|run| run.reference_keyframe)
    }

    /// The run that began the map or has been joined to it, if that is the present one.
    pub fn located_run(&self) -> Option<u64> {
        self.run.as_ref().filter(|_| !self.is_unlocated).map(|run| run.epoch.run)
    }

    /// Fixes a pose to the keyframe that the camera is best known against.
    pub fn pin(&mut self, world_from_object: &Rigid) -> Option<PinId> {
        let pin = self.map.pin_to(self.run.as_ref()?.reference_keyframe, world_from_object);
        Some(self.insert_pin(pin))
    }

    /// Fixes a pose that was seen at `time_ns`, in the world of `epoch`, to the keyframe that the
    /// camera was then known against. `None` while the map does not know that world.
    pub fn pin_past(
        &mut self,
        epoch: Epoch,
        time_ns: i64,
        world_from_object: &Rigid,
    ) -> Option<PinId> {
        let pin = self.waypoints.pin(epoch, time_ns, world_from_object)?;
        Some(self.insert_pin(pin))
    }

    fn insert_pin(&mut self, pin: Pin) -> PinId {
        let id = self.map.next_pin;
        self.map.pins.insert(id, pin);
        self.map.next_pin += 1;
        id
    }

    pub fn unpin(&mut self, id: PinId) {
        self.map.pins.remove(&id);
    }

    /// The factors by which the map has stretched what was measured from each pin, since the last call.
    pub fn take_pin_stretches(&mut self) -> BTreeMap<PinId, f64> {
        std::mem::take(&mut self.map.pin_stretches)
    }

    /// What takes the pose that was reported at `time_ns` to where the map now puts it.
    pub fn final_from_live(&self, time_ns: i64) -> Option<Rigid> {
        self.trajectory.as_ref()?.final_from_live(&self.map, time_ns)
    }

    /// Looks for a start in the map. That needs no motion, as the map has scale.
    pub fn locate(&mut self, report: &KeyframeReport, update: &mut MapUpdate) {
        update.run = report.epoch.run;
        if let Some(ended) = self.run.take() {
            ended.finish(&mut self.map);
            self.recognizer = Recognizer::default();
        }
        let view = QueryFrame::new(report);
        let search = Search {
            map: &self.map,
            view: &view,
            submap: self.map.next_keyframe,
            paths_m: BTreeMap::new(),
            first_recent: 0,
            first_own: self.map.next_keyframe,
        };
        if let Some(fix) = self.recognizer.recognize(&search).confirmed {
            hand_over(&view, &fix, report.stamp_ns, update);
            self.located = Some((report.epoch.located(), fix.keyframe.id));
        }
    }

    pub fn process(&mut self, report: &KeyframeReport, update: &mut MapUpdate) {
        (update.run, update.correction) = (report.epoch.run, None);
        update.sightlines.clear();
        let expected = self.epoch();
        if expected.is_some_and(|epoch| {
            epoch.run == report.epoch.run && epoch.corrections > report.epoch.corrections
        }) {
            // It was sent before our last correction arrived.
            return;
        }
        let view = QueryFrame::new(report);
        let starts_run = expected != Some(report.epoch);
        let mut run = self.follow(report, &view, starts_run);

        let found = match run.is_on_mapped_ground(&view) {
            true => SearchResult { constraints: Vec::new(), must_move: false, coverage: 1.0 },
            false => self.search(&mut run, &view, report.time_ns, update),
        };
        run.fading.apply(&mut self.map);
        self.extend_map(&mut run, report, &view, &found, starts_run);
        if let Some(trajectory) = &mut self.trajectory {
            trajectory.extend(&self.map, report, run.reference_keyframe, starts_run);
        }
        self.waypoints.note(&self.map, run.epoch, report.time_ns, run.reference_keyframe);
        if found.must_move {
            update.correction = self.correct(&mut run, &view, &found.constraints[0]);
        } else {
            self.adjust(&mut run, report, update);
        }
        self.waypoints.note(&self.map, run.epoch, report.time_ns, run.reference_keyframe);
        self.keep_to_budget(&run);
        self.run = Some(run);
    }

    fn follow(&mut self, report: &KeyframeReport, view: &QueryFrame, starts_run: bool) -> Run {
        match self.run.take() {
            Some(mut run) if !starts_run => {
                run.follow(&mut self.map, report, view);
                self.trajectory
                    .iter_mut()
                    .for_each(|trajectory| trajectory.refresh(&self.map, report));
                run
            }
            ended => {
                ended.into_iter().for_each(|run| run.finish(&mut self.map));
                (self.is_unlocated, self.recognizer) =
                    (!self.map.is_empty(), Recognizer::default());
                self.recent = VecDeque::from([(report.time_ns, self.map.next_keyframe)]);
                let located = self.located.take().filter(|(epoch, _)| *epoch == report.epoch);
                // The map holds a located view already, and would grow by one with each visit.
                let blank = QueryFrame::blank(report);
                let mut run = Run::start(
                    &mut self.map,
                    report,
                    if located.is_some() { &blank } else { view },
                );
                if let Some(near) = located.and_then(|(_, id)| self.map.keyframes.get(&id)) {
                    let (near, submap) = (near.id, near.submap);
                    self.map.merge(run.submap, submap, &Rigid::identity());
                    self.map.link_as_placed(run.reference_keyframe, near, LOCATED_PATH_M);
                    (run.submap, self.is_unlocated) = (submap, false);
                    self.counters.joins += 1;
                }
                run
            }
        }
    }

    /// Looks for the view in the map, and ties the tracks that it finds there.
    fn search(
        &mut self,
        run: &mut Run,
        view: &QueryFrame,
        time_ns: i64,
        update: &mut MapUpdate,
    ) -> SearchResult {
        self.recent.retain(|(made_ns, _)| time_ns - made_ns < RECENT_NS);
        let first_recent = self.recent.front().map_or(KeyframeId::MAX, |(_, id)| *id);
        let mut paths_m = self.map.path_lengths(run.reference_keyframe);
        paths_m.values_mut().for_each(|path_m| *path_m += run.path_m);
        let search = Search {
            map: &self.map,
            view,
            submap: run.submap,
            paths_m,
            first_recent,
            first_own: run.first_keyframe,
        };
        let Recognition { agreeing, superseded, confirmed } = match view.describer {
            Some(_) => self.recognizer.recognize(&search),
            None => Recognition::default(),
        };
        let must_move = confirmed.is_some();
        let fixes = confirmed.map_or(agreeing, |fix| vec![fix]);
        let coverage = coverage(&self.map, run, view, &fixes);
        let old = fixes.iter().filter(|fix| search.is_old(fix.keyframe));
        if !must_move {
            old.clone().for_each(|fix| tie(run, view, fix, update));
            run.adjuster.note(view, fixes.iter().chain(&superseded));
        }
        fixes
            .iter()
            .filter(|fix| fix.keyframe.id < run.first_keyframe)
            .for_each(|fix| run.fading.note(fix));
        let constraint = |fix: &Fix| Constraint {
            keyframe: fix.keyframe.id,
            camera_from_keyframe: fix.camera_from_keyframe,
            length_m: FIX_PATH_M.0 + FIX_PATH_M.1 * fix.sigma_m,
            path_m: search.path_m(fix.keyframe),
            is_remote: search.is_remote(fix.keyframe),
        };
        let is_settled = !(must_move || self.recognizer.is_pending());
        if is_settled && coverage > FULL_COVERAGE && old.clone().next().is_some() {
            run.note_mapped(view);
        }
        SearchResult { constraints: old.map(constraint).collect(), must_move, coverage }
    }

    /// Keeps the view if it shows something new or closes a loop, and links it to what it saw.
    fn extend_map(
        &mut self,
        run: &mut Run,
        report: &KeyframeReport,
        view: &QueryFrame,
        found: &SearchResult,
        is_kept: bool,
    ) {
        let closes_loop = found.constraints.iter().any(|constraint| constraint.is_remote);
        let is_new = found.coverage < MIN_COVERAGE && view.corners.len() >= MIN_CORNERS;
        if !(is_kept || closes_loop || is_new) {
            // A weak fix must not lengthen the path, or the next keyframe along would pass for a loop.
            if let Some(&Constraint { keyframe, length_m, path_m, .. }) = found.constraints.first()
            {
                (run.reference_keyframe, run.path_m) = (keyframe, length_m.min(path_m));
            }
            return;
        }
        if !is_kept {
            self.recent.push_back((report.time_ns, run.keep(&mut self.map, view)));
        }
        for constraint in &found.constraints {
            let Constraint {
                keyframe: older,
                camera_from_keyframe: newer_from_older,
                length_m,
                ..
            } = *constraint;
            self.map.links.push(Link {
                newer: run.reference_keyframe,
                older,
                newer_from_older,
                length_m,
            });
        }
        let is_same_submap =
            |constraint: &Constraint| self.map.keyframes[&constraint.keyframe].submap == run.submap;
        self.counters.loops +=
            u64::from(closes_loop && found.constraints.iter().all(is_same_submap));
    }

    /// Joins two submaps or closes a loop. Returns how the window must move, if it must.
    fn correct(
        &mut self,
        run: &mut Run,
        view: &QueryFrame,
        constraint: &Constraint,
    ) -> Option<Rigid> {
        let offset = |map: &Map| {
            fix::offset(
                view,
                &map.keyframes[&constraint.keyframe],
                &constraint.camera_from_keyframe,
            )
        };
        let (other, map_from_window) =
            (self.map.keyframes[&constraint.keyframe].submap, offset(&self.map));
        self.counters.joins += u64::from(other != run.submap);
        match other.cmp(&run.submap) {
            std::cmp::Ordering::Greater => {
                self.map.merge(other, run.submap, &map_from_window.inverse());
                return None;
            }
            std::cmp::Ordering::Less => {
                self.map.merge(run.submap, other, &map_from_window);
                (run.submap, self.is_unlocated) = (other, false);
            }
            std::cmp::Ordering::Equal if constraint.is_remote => {
                self.map.optimize_pose_graph(run.submap)
            }
            std::cmp::Ordering::Equal => {}
        }
        let new_from_old = offset(&self.map);
        run.note_correction(&new_from_old);
        Some(new_from_old)
    }

    /// Adjusts the keyframes nearby, if that is due. The window follows if it must.
    fn adjust(&mut self, run: &mut Run, report: &KeyframeReport, update: &mut MapUpdate) {
        let adjustment =
            run.adjuster.adjust(&mut self.map, report, run.reference_keyframe, run.path_m);
        let Some(Adjustment { new_from_old, stretches }) = adjustment else { return };
        self.counters.adjustments += 1;
        for &(keyframe, factor) in &stretches {
            // What this run pinned to an earlier one's keyframe, it measured by its own scale.
            self.map.stretch_pins(keyframe, factor, |pin| {
                pin < run.first_pin || keyframe >= run.first_keyframe
            });
        }
        let camera = report.newest().world_from_camera;
        let shift_m =
            ((new_from_old * camera).translation.vector - camera.translation.vector).norm();
        log::debug!(
            "{} keyframes are adjusted, which moves the camera by {shift_m:.3} m",
            stretches.len()
        );
        if shift_m > MAX_SILENT_SHIFT_M {
            run.note_correction(&new_from_old);
            update.correction = Some(new_from_old);
            update.sightlines.clear();
        }
    }

    fn keep_to_budget(&mut self, run: &Run) {
        while self.map.bytes() > self.budget_bytes {
            if let Some(reparenting) = self.map.cull(|id| !run.uses(id)) {
                let trajectory = self.trajectory.iter_mut().flat_map(Trajectory::pins);
                trajectory.chain(self.waypoints.pins()).for_each(|pin| reparenting.apply(pin));
            } else if let Some(orphan) = self.map.cull_orphan(|id| !run.uses(id)) {
                self.trajectory.iter_mut().for_each(|trajectory| trajectory.forget(orphan));
                self.waypoints.forget(orphan);
            } else {
                break;
            }
        }
    }
}

/// The share of the view's corners that the map already holds as they look from here.
fn coverage(map: &Map, run: &Run, view: &QueryFrame, fixes: &[Fix]) -> f64 {
    let found = fixes.iter().flat_map(Fix::mapped_bearings);
    let is_mapped = view.near_any(found.collect(), COVERAGE_REACH);
    let covered = view
        .corners
        .iter()
        .filter(|corner| is_mapped(&corner.keypoint.bearing) || run.has_stored(map, corner));
    covered.count() as f64 / view.corners.len().max(1) as f64
}
