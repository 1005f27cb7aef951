//! Carries a start, whose scale is a guess, into the world of a map that has recognised it.

use super::State;
use crate::geometry::Rigid;
use crate::geometry::median;
use crate::odometry::models::Point;
use crate::vision::FeatureId;

/// Of the distance that a map gives, as a share of it.
const MAPPED_DEPTH_ERROR: f64 = 0.05;

impl State {
    /// Scales and moves everything so that keyframe `index` has this pose, and its landmarks these
    /// distances. `None`, with nothing changed, if it has none of them.
    pub fn adopt_map(
        &mut self,
        index: usize,
        world_from_camera: &Rigid,
        distances_m: &[(FeatureId, f64)],
    ) -> Option<()> {
        let eye = self.camera_position(index);
        let mut ratios = std::mem::take(&mut self.sample);
        ratios.clear();
        ratios.extend(distances_m.iter().filter_map(|&(id, distance_m)| {
            Some(distance_m / (self.landmark(id)?.point.position() - eye).norm())
        }));
        let scale = median(&mut ratios);
        self.sample = ratios;
        let scale = scale?;

        let centre = self.keyframes[index].nav.position;
        for nav in self.keyframes.iter_mut().map(|keyframe| &mut keyframe.nav) {
            (nav.position, nav.velocity) =
                (centre + (nav.position - centre) * scale, nav.velocity * scale);
        }
        for landmark in self.landmarks.iter_mut() {
            let Point { origin, inverse_distance, .. } = &mut landmark.point;
            (*origin, *inverse_distance) =
                (eye + (*origin - eye) * scale, *inverse_distance / scale);
            (landmark.guess, landmark.variance) =
                (*inverse_distance, landmark.variance / (scale * scale));
        }
        self.mean_inverse_distance /= scale;
        for &(id, distance_m) in distances_m {
            let Ok(place) = self.place_of(id) else { continue };
            let landmark = &mut self.landmarks[place];
            landmark.point =
                Point { inverse_distance: distance_m.recip(), ..landmark.point.seen_from(eye) };
            (landmark.guess, landmark.resolved) = (distance_m.recip(), true);
            landmark.variance = (MAPPED_DEPTH_ERROR / distance_m).powi(2);
        }
        let own = self.world_from_camera(index);
        self.move_world(&(world_from_camera * own.inverse()));
        (self.depth_is_estimated, self.knows_scale) = (false, true);
        Some(())
    }
}
