//! Poses that stay fixed to the real world.

use glam::Mat4;

use super::axes::pose_to_app;
use super::{HitKind, Plane, Ray};
use crate::geometry::Rigid;

/// How far an anchor's pose can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AnchorState {
    /// It is where it was put.
    Tracking,
    /// It was placed instantly, and its distance is still the assumed one.
    Approximate,
    /// The camera is not located against it. The pose is the last one known.
    Paused,
}

/// A pose that stays fixed to the real world while the world's coordinates are corrected.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Anchor {
    /// Stays the same for as long as the anchor exists, in a saved map too.
    pub id: u64,
    /// The app's own name for it.
    pub name: String,
    /// Read it anew for each frame that is drawn.
    pub world_from_anchor: Mat4,
    /// How far the pose can be trusted.
    pub state: AnchorState,
    /// The plane that it stays on.
    pub plane: Option<u64>,
    /// The ray of an instant placement, until a plane is found on it.
    pub(crate) ray: Option<Ray>,
}

/// Makes anchors and keeps them up to date.
#[derive(Default)]
pub struct Anchors {
    last_id: u64,
}

impl Anchors {
    pub fn make(
        &mut self,
        name: &str,
        pose: &Rigid,
        plane: Option<u64>,
        ray: Option<Ray>,
    ) -> Anchor {
        self.last_id += 1;
        let (name, world_from_anchor) = (name.to_owned(), pose_to_app(pose));
        Anchor { id: self.last_id, name, world_from_anchor, state: AnchorState::Paused, plane, ray }
    }

    pub fn refresh(&self, anchor: &mut Anchor, planes: &[Plane], is_located: bool) {
        let hits = planes.iter().filter_map(|plane| anchor.ray?.meet_plane(plane));
        let hits = hits.filter(|hit| hit.kind == HitKind::Plane);
        if let Some(hit) = hits.min_by(|a, b| a.distance.total_cmp(&b.distance)) {
            (anchor.world_from_anchor, anchor.plane, anchor.ray) =
                (hit.world_from_hit, Some(hit.id), None);
        }
        anchor.state = match anchor.ray {
            Some(_) => AnchorState::Approximate,
            None if is_located => AnchorState::Tracking,
            None => AnchorState::Paused,
        };
    }
}
