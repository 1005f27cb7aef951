//! Keeps the frame that an app reads up to date, without allocating.

use glam::Mat4;

use super::sight::Sight;
use super::{Config, Frame, Pose};
use crate::geometry::Rigid;
use crate::odometry::{Estimate, TrackingState};
use crate::scene::{AnchorState, Anchors, Ledger, MAX_PLANES, Ray};

pub struct Snapshot {
    pub frame: Frame,
    anchors: Anchors,
    shown_planes: Ledger<(Mat4, glam::Vec2, usize)>,
    shown_anchors: Ledger<(Mat4, AnchorState, Option<u64>)>,
}

impl Snapshot {
    pub fn new(config: &Config) -> Self {
        let (mut frame, mut shown_planes) = (Frame::new(config.max_features), Ledger::new());
        shown_planes.reserve(MAX_PLANES, &mut frame.plane_changes);
        Self { frame, anchors: Anchors::default(), shown_planes, shown_anchors: Ledger::new() }
    }

    pub fn show(&mut self, estimate: &Estimate, sight: &Sight) {
        let (frame, pose) = (&mut self.frame, Pose::from_rigid(&estimate.state.world_from_imu()));
        (frame.timestamp_ns, frame.state) = (estimate.state.time_ns, estimate.status);
        frame.world_from_imu = estimate.has_position.then_some(pose);
        (frame.orientation, frame.scale_sigma) = (Some(pose.rotation), estimate.scale_sigma);
        frame.pose_covariance = estimate.covariance.map(Into::into);
        frame.corrections = estimate.epoch.corrections;
        frame.camera = Some(sight.camera(estimate));
        frame.points.clone_from(&sight.points);
        frame.ambient_intensity = Some(sight.ambient_intensity);
        self.refresh_anchors();
    }

    pub fn show_nothing(&mut self, timestamp_ns: i64) {
        let frame = &mut self.frame;
        (frame.timestamp_ns, frame.state) = (timestamp_ns, TrackingState::NotAvailable);
        (frame.world_from_imu, frame.orientation, frame.scale_sigma) = (None, None, None);
        frame.pose_covariance = None;
        (frame.camera, frame.ambient_intensity) = (None, None);
        frame.points.clear();
        self.refresh_anchors();
    }

    fn refresh_anchors(&mut self) {
        let Frame { anchors, planes, world_from_imu, .. } = &mut self.frame;
        for anchor in anchors {
            self.anchors.refresh(anchor, planes, world_from_imu.is_some());
        }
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

    pub fn add_anchor(
        &mut self,
        name: &str,
        pose: &Rigid,
        plane: Option<u64>,
        ray: Option<Ray>,
    ) -> u64 {
        let anchor = self.anchors.make(name, pose, plane, ray);
        let id = anchor.id;
        self.frame.anchors.push(anchor);
        self.shown_anchors.reserve(self.frame.anchors.len(), &mut self.frame.anchor_changes);
        self.refresh_anchors();
        id
    }

    pub fn remove_anchor(&mut self, id: u64) -> bool {
        self.frame.anchors.extract_if(.., |anchor| anchor.id == id).count() > 0
    }
}
