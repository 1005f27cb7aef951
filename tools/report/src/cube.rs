//! The object that is put in the scene, as a user would put it.

use otolith::{Frame, Hit, HitTargets, PlaneKind, Ray, Session};

/// The cube waits this long after the first plane for a floor or a table, then takes any plane.
const PATIENCE_NS: i64 = 3_000_000_000;

/// Anchors one cube, in the middle of the first plane that it can stand on.
#[derive(Default)]
pub struct Cube {
    first_plane_ns: Option<i64>,
    is_placed: bool,
}

impl Cube {
    /// Call it after each frame.
    pub fn observe(&mut self, session: &mut Session) {
        let frame = session.frame();
        if self.is_placed || frame.planes.is_empty() {
            return;
        }
        let waited_ns = frame.timestamp_ns - *self.first_plane_ns.get_or_insert(frame.timestamp_ns);
        // A loaded map brings its cube along.
        self.is_placed = frame.anchors.iter().any(|anchor| anchor.name == "cube")
            || aim(frame, waited_ns > PATIENCE_NS)
                .is_some_and(|hit| session.add_anchor_at_hit(&hit, "cube").is_ok());
    }
}

fn aim(frame: &Frame, any_plane: bool) -> Option<Hit> {
    let origin = frame.camera?.world_from_camera.w_axis.truncate();
    let plane =
        frame.planes.iter().find(|plane| any_plane || plane.kind == PlaneKind::HorizontalUp)?;
    let corners = plane.polygon();
    let middle = corners.iter().sum::<otolith::glam::Vec3>() / corners.len() as f32;
    frame.raycast(Ray { origin, direction: middle - origin }, HitTargets::PLANES).first().copied()
}
