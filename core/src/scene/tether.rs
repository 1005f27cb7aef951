//! What holds an anchor in the map: a pin where the camera stood, and perhaps a plane.
//!
//! The direction in which the user saw the anchor is known far better than its distance. So when
//! its plane is refined, the anchor slides along that line of sight.

use glam::{Mat4, Quat, Vec3};

use super::{Anchor, AnchorState, HitKind, Plane, Ray};

/// A line of sight that meets a plane at a smaller sine than this says too little of where.
const MIN_INCIDENCE: f32 = 0.2;
/// A smaller change of a pose, in metres or radians, is only rounding.
const MIN_CHANGE: f32 = 1e-5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Footing {
    Free,
    /// It will stand on the first plane that its line of sight meets.
    Seeking,
    /// It keeps this height over a plane, whose normal is given in the anchor's axes.
    On {
        plane: u64,
        normal: Vec3,
        height_m: f32,
    },
}

/// An anchor as it was last placed. Its pin starts at the camera, with the world's axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Tether {
    pub id: u64,
    pub name: String,
    pub pin_from_anchor: Mat4,
    pub footing: Footing,
}

impl Footing {
    pub fn on(plane: &Plane, world_from_anchor: &Mat4) -> Self {
        Self::On {
            plane: plane.id,
            normal: world_from_anchor.inverse().transform_vector3(plane.normal()).normalize(),
            height_m: plane.normal().dot(world_from_anchor.w_axis.truncate() - plane.center()),
        }
    }
}

impl Tether {
    /// Follows `planes`, which are in the world of `world_from_pin`, and returns the anchor's pose.
    pub fn settle(&mut self, world_from_pin: &Mat4, planes: &[Plane]) -> Mat4 {
        let (pose, origin) =
            (*world_from_pin * self.pin_from_anchor, world_from_pin.w_axis.truncate());
        let sight = Ray { origin, direction: pose.w_axis.truncate() - origin };
        let settled = match self.footing {
            Footing::Free => None,
            Footing::Seeking => first_hit(&sight, planes),
            Footing::On { plane, normal, height_m } => {
                self.footing = Footing::Free;
                planes.iter().find(|known| known.stands_for(plane)).map(|plane| {
                    let footing = Footing::On { plane: plane.id, normal, height_m };
                    (slid(&pose, &sight, plane, normal, height_m), footing)
                })
            }
        };
        let Some((settled, footing)) = settled else { return pose };
        self.footing = footing;
        if settled.abs_diff_eq(pose, MIN_CHANGE) {
            return pose;
        }
        self.pin_from_anchor = world_from_pin.inverse() * settled;
        settled
    }

    /// The anchor as an app sees it, but for its state. The pose holds in the world of `run`.
    pub fn anchor(&self, world_from_anchor: Mat4, run: Option<u64>) -> Anchor {
        let plane = match self.footing {
            Footing::On { plane, .. } => Some(plane),
            _ => None,
        };
        let (name, is_seeking) = (self.name.clone(), self.footing == Footing::Seeking);
        let state = AnchorState::Paused;
        Anchor { id: self.id, name, world_from_anchor, state, plane, run, is_seeking }
    }
}

fn first_hit(sight: &Ray, planes: &[Plane]) -> Option<(Mat4, Footing)> {
    let hits = planes.iter().filter_map(|plane| Some((plane, sight.meet_plane(plane)?)));
    let hits = hits.filter(|(_, hit)| hit.kind == HitKind::Plane);
    let (plane, hit) = hits.min_by(|a, b| a.1.distance.total_cmp(&b.1.distance))?;
    Some((hit.world_from_hit, Footing::on(plane, &hit.world_from_hit)))
}

fn slid(pose: &Mat4, sight: &Ray, plane: &Plane, normal: Vec3, height_m: f32) -> Mat4 {
    let (_, rotation, position) = pose.to_scale_rotation_translation();
    let turn = Quat::from_rotation_arc((rotation * normal).normalize(), plane.normal().normalize());
    let excess_m = plane.normal().dot(position - plane.center()) - height_m;
    let direction = sight.direction.normalize_or_zero();
    let incidence = -plane.normal().dot(direction);
    let step = if incidence > MIN_INCIDENCE { direction / incidence } else { -plane.normal() };
    Mat4::from_rotation_translation((turn * rotation).normalize(), position + step * excess_m)
}

#[cfg(test)]
mod tests {
    use super::*;

    const EYE: Mat4 = Mat4::from_cols(
        glam::Vec4::X,
        glam::Vec4::Y,
        glam::Vec4::Z,
        glam::Vec4::new(0.0, 1.0, 0.0, 1.0),
    );

    fn tether(position: Vec3, footing: Footing) -> Tether {
        let pin_from_anchor = EYE.inverse() * Mat4::from_translation(position);
        Tether { id: 1, name: String::new(), pin_from_anchor, footing }
    }

    fn settled(tether: &mut Tether, planes: &[Plane]) -> Vec3 {
        tether.settle(&EYE, planes).w_axis.truncate()
    }

    #[test]
    fn an_anchor_slides_along_its_line_of_sight_onto_the_plane_that_took_its_own_over() {
        let position = Vec3::Z * -2.0;
        let footing =
            Footing::on(&Plane::square(5, Vec3::ZERO, 3.0), &Mat4::from_translation(position));
        let mut tether = tether(position, footing);
        let lower = Plane { subsumed: vec![5], ..Plane::square(2, Vec3::Y * -0.1, 3.0) };
        let expected = Vec3::new(0.0, -0.1, -2.2);
        assert!(settled(&mut tether, &[lower]).abs_diff_eq(expected, 1e-5));
        assert_eq!(tether.anchor(EYE, None).plane, Some(2));
        assert!(settled(&mut tether, &[]).abs_diff_eq(expected, 1e-5));
        assert_eq!(tether.footing, Footing::Free);
    }

    #[test]
    fn an_instant_anchor_waits_for_a_plane_that_its_ray_really_meets() {
        let assumed = Vec3::new(0.0, 0.5, -1.0);
        let mut tether = tether(assumed, Footing::Seeking);
        assert_eq!(settled(&mut tether, &[Plane::square(1, Vec3::ZERO, 1.0)]), assumed);
        let grown = [Plane::square(1, Vec3::ZERO, 3.0)];
        assert!(settled(&mut tether, &grown).abs_diff_eq(Vec3::Z * -2.0, 1e-5));
        assert!(!tether.anchor(EYE, None).is_seeking);
    }
}
