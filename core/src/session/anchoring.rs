//! The session's calls that add and remove anchors. None of them waits for the map.

use glam::{Mat4, Vec3};

use super::{Error, Session};
use crate::scene::{Footing, Hit, HitKind, Ray, Request, is_pose};

impl Session {
    /// Fixes a pose of the current [frame](Self::frame)'s world to the real one, and returns the
    /// anchor's id. It is in that frame's anchors at once.
    pub fn add_anchor(&mut self, world_from_anchor: Mat4, name: &str) -> Result<u64, Error> {
        self.anchor_at(world_from_anchor, None, name)
    }

    /// The same, for an anchor that keeps its height over a plane as the plane is refined.
    pub fn add_anchor_on_plane(
        &mut self,
        plane: u64,
        world_from_anchor: Mat4,
        name: &str,
    ) -> Result<u64, Error> {
        self.anchor_at(world_from_anchor, Some(plane), name)
    }

    /// An anchor at a hit's pose, on the plane if it was one that was hit.
    pub fn add_anchor_at_hit(&mut self, hit: &Hit, name: &str) -> Result<u64, Error> {
        match hit.kind {
            HitKind::Point => self.add_anchor(hit.world_from_hit, name),
            _ => self.add_anchor_on_plane(hit.id, hit.world_from_hit, name),
        }
    }

    /// Places an anchor before any surface, or even the camera's position, is known.
    ///
    /// It stands upright on `ray`, which [`Camera::ray`](crate::Camera::ray) gives, at
    /// `assumed_distance` metres and is [`Approximate`](crate::AnchorState::Approximate). When a
    /// plane is found on the ray, it moves there.
    pub fn add_instant_anchor(
        &mut self,
        ray: Ray,
        assumed_distance: f32,
        name: &str,
    ) -> Result<u64, Error> {
        self.frame().camera.ok_or(Error::NotTracking)?;
        let pose = ray.pose_at(assumed_distance, Vec3::Y);
        if ray.direction.try_normalize().is_some() && assumed_distance > 0.0 && is_pose(&pose) {
            Ok(self.tether(name, pose, ray.origin, Footing::Seeking))
        } else {
            Err(Error::InvalidRay)
        }
    }

    /// False when there is no such anchor.
    pub fn remove_anchor(&mut self, id: u64) -> bool {
        let existed = self.snapshot.remove_anchor(id);
        if existed {
            self.ask_map(Request::Remove(id));
        }
        existed
    }

    fn anchor_at(&mut self, pose: Mat4, plane: Option<u64>, name: &str) -> Result<u64, Error> {
        let frame = self.frame();
        let camera = frame.camera.filter(|camera| camera.has_position).ok_or(Error::NotTracking)?;
        if !is_pose(&pose) {
            return Err(Error::InvalidPose);
        }
        let footing = match plane {
            Some(id) => Footing::on(frame.plane(id).ok_or(Error::UnknownPlane(id))?, &pose),
            None => Footing::Free,
        };
        Ok(self.tether(name, pose, camera.world_from_camera.w_axis.truncate(), footing))
    }

    fn tether(&mut self, name: &str, pose: Mat4, eye: Vec3, footing: Footing) -> u64 {
        let (id, request) = self.snapshot.add_anchor(name, pose, eye, footing);
        self.ask_map(request);
        id
    }

    /// With no map, nothing corrects the world, and an anchor's pose simply stays.
    fn ask_map(&self, request: Request) {
        if let Some(map) = &self.engine.exchange.map {
            map.scene.request(request);
        }
    }
}
