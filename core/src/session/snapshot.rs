//! Keeps the frame that an app reads up to date, without allocating.

use std::sync::Arc;

use glam::{Mat4, Vec3};

use super::sight::Sight;
use super::{Config, Frame, Pose};
use crate::odometry::{Epoch, Estimate, TrackingState};
use crate::scene::{
    AnchorState, Footing, Ledger, MAX_PLANES, MappingStatus, Request, Survey, Tether,
};

pub struct Snapshot {
    pub frame: Frame,
    /// The world that the frame is in.
    epoch: Epoch,
    /// Where its planes and its anchors' poses come from.
    survey: Arc<Survey>,
    last_anchor: u64,
    shown_planes: Ledger<(Mat4, glam::Vec2, usize)>,
    shown_anchors: Ledger<(Mat4, AnchorState, Option<u64>)>,
}

impl Snapshot {
    pub fn new(config: &Config) -> Self {
        let (mut frame, mut shown_planes) = (Frame::new(config.max_features), Ledger::new());
        shown_planes.reserve(MAX_PLANES, &mut frame.plane_changes);
        Self {
            frame,
            epoch: Epoch::default(),
            survey: Arc::default(),
            last_anchor: 0,
            shown_planes,
            shown_anchors: Ledger::new(),
        }
    }

    pub fn show(&mut self, estimate: &Estimate, sight: &Sight, survey: Option<Arc<Survey>>) {
        let (frame, pose) = (&mut self.frame, Pose::from_rigid(&estimate.state.world_from_imu()));
        (frame.timestamp_ns, frame.state) = (estimate.state.time_ns, estimate.status);
        frame.world_from_imu = estimate.has_position.then_some(pose);
        (frame.orientation, frame.scale_sigma) = (Some(pose.rotation), estimate.scale_sigma);
        frame.pose_covariance = estimate.covariance.map(Into::into);
        frame.corrections = estimate.epoch.corrections;
        frame.camera = Some(sight.camera(estimate));
        frame.points.clone_from(&sight.points);
        frame.ambient_intensity = Some(sight.ambient_intensity);
        self.follow(estimate, survey);
        self.judge_anchors();
    }

    pub fn show_nothing(&mut self, timestamp_ns: i64) {
        let frame = &mut self.frame;
        (frame.timestamp_ns, frame.state) = (timestamp_ns, TrackingState::NotAvailable);
        (frame.world_from_imu, frame.orientation, frame.scale_sigma) = (None, None, None);
        frame.pose_covariance = None;
        (frame.camera, frame.ambient_intensity) = (None, None);
        frame.points.clear();
        self.judge_anchors();
    }

    /// The map runs a little ahead of the frames or behind them. A survey is of use only in the
    /// frame's own world.
    fn follow(&mut self, estimate: &Estimate, survey: Option<Arc<Survey>>) {
        // While the estimator is starting, its pose is already in the world of the run to come.
        let is_starting = estimate.scale_sigma.is_none();
        self.epoch = Epoch { run: estimate.epoch.run + u64::from(is_starting), ..estimate.epoch };
        let is_news =
            |new: &Arc<Survey>| new.epoch == Some(self.epoch) && !Arc::ptr_eq(new, &self.survey);
        if let Some(survey) = survey.filter(is_news) {
            for placed in &survey.anchors {
                if let Ok(index) =
                    self.frame.anchors.binary_search_by_key(&placed.id, |anchor| anchor.id)
                {
                    self.frame.anchors[index].take_place_of(placed);
                }
            }
            self.survey = survey;
        }
        let is_located = self.survey.epoch.is_some_and(|epoch| epoch.run == self.epoch.run);
        self.frame.planes =
            if is_located { Arc::clone(&self.survey.planes) } else { Arc::default() };
        self.frame.mapping = match self.survey.mapping {
            MappingStatus::Extending | MappingStatus::Mapped if !is_located => {
                MappingStatus::Limited
            }
            status => status,
        };
    }

    fn judge_anchors(&mut self) {
        let Frame { anchors, camera, world_from_imu, .. } = &mut self.frame;
        let run = camera.map(|_| self.epoch.run);
        anchors.iter_mut().for_each(|anchor| anchor.judge(run, world_from_imu.is_some()));
    }

    /// Drops the planes and anchors for those of another map, which has yet to be found.
    pub fn start_over(&mut self, survey: Arc<Survey>) {
        (self.frame.planes, self.frame.mapping) = (Arc::default(), survey.mapping);
        self.frame.anchors.clone_from(&survey.anchors);
        self.survey = survey;
        self.note_new_anchors();
    }

    fn note_new_anchors(&mut self) {
        let Frame { anchors, anchor_changes, .. } = &mut self.frame;
        self.last_anchor = self.last_anchor.max(anchors.last().map_or(0, |anchor| anchor.id));
        self.shown_anchors.reserve(anchors.len(), anchor_changes);
        self.judge_anchors();
    }

    pub fn clear_changes(&mut self) {
        self.frame.plane_changes.clear();
        self.frame.anchor_changes.clear();
    }

    pub fn tell_changes(&mut self) {
        self.clear_changes();
        let Frame { planes, anchors, plane_changes, anchor_changes, .. } = &mut self.frame;
        let heir = |id| planes.iter().find(|plane| plane.stands_for(id)).map(|plane| plane.id);
        let looks = planes.iter().map(|p| (p.id, (p.world_from_plane, p.extent, p.boundary.len())));
        self.shown_planes.compare(looks, heir, plane_changes);
        let looks = anchors.iter().map(|a| (a.id, (a.world_from_anchor, a.state, a.plane)));
        self.shown_anchors.compare(looks, |_| None, anchor_changes);
    }

    /// Adds an anchor that was seen from `eye`. Returns its id, and what to ask of the map.
    pub fn add_anchor(
        &mut self,
        name: &str,
        pose: Mat4,
        eye: Vec3,
        footing: Footing,
    ) -> (u64, Request) {
        let (id, pin_from_anchor) = (self.last_anchor + 1, Mat4::from_translation(-eye) * pose);
        let tether = Tether { id, name: name.to_owned(), pin_from_anchor, footing };
        self.frame.anchors.push(tether.anchor(pose, Some(self.epoch.run)));
        self.note_new_anchors();
        (id, Request::Add { tether, eye, epoch: self.epoch })
    }

    pub fn remove_anchor(&mut self, id: u64) -> bool {
        self.frame.anchors.extract_if(.., |anchor| anchor.id == id).count() > 0
    }
}
