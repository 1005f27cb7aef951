//! What the camera saw in one frame, besides its pose.

use crate::geometry::{Camera, Intrinsics, Rigid, Vec2};
use crate::odometry::{Estimate, Estimator, LANDMARKS_PER_FEATURE, Refocus, Tracks};
use crate::scene::{self, FeaturePoint, ProvisionalPoint};
use crate::session::types::{CameraCalibration, Config};

pub struct Observation {
    pub camera: MountedCamera,
    pub points: Vec<FeaturePoint>,
    /// Sorted by id. Empty once scale is firm.
    pub provisional_points: Vec<ProvisionalPoint>,
    pub ambient_intensity: f32,
}

/// The camera of the frame as it was pushed, with its own size and focus.
#[derive(Clone, Copy)]
pub struct MountedCamera {
    model: Camera,
    imu_from_camera: Rigid,
}

impl MountedCamera {
    pub fn at(&self, estimate: &Estimate) -> scene::Camera {
        let pose = estimate.state.world_from_imu();
        scene::Camera::new(&pose, estimate.has_position, &self.imu_from_camera, &self.model)
    }
}

impl Observation {
    pub fn new(config: &Config) -> Self {
        let CameraCalibration { width, height, lens, .. } = config.calibration.camera;
        let intrinsics = Intrinsics { fx: 1.0, fy: 1.0, cx: 0.0, cy: 0.0 };
        let model = Camera { width: width as usize, height: height as usize, intrinsics, lens };
        Self {
            camera: MountedCamera { model, imu_from_camera: Rigid::identity() },
            points: Vec::with_capacity(config.max_features),
            provisional_points: Vec::with_capacity(config.max_features * LANDMARKS_PER_FEATURE),
            ambient_intensity: 0.0,
        }
    }

    /// Call it right after `estimator` has processed `tracks`.
    pub fn fill(
        &mut self,
        tracks: &Tracks,
        estimate: &Estimate,
        refocus: Option<Refocus>,
        estimator: &Estimator,
    ) {
        // What a platform reports of its lens is better than a start's first guess.
        let is_reported = refocus.is_some() && !estimate.has_position;
        let rig = if is_reported { &estimator.calibration().rig } else { &estimate.rig };
        let (learnt, model) = (rig.camera.intrinsics, &mut self.camera.model);
        model.lens = rig.camera.lens;
        model.intrinsics = refocus.map_or(learnt, |refocus| refocused(&learnt, &refocus)).scaled(
            model.width as f64 / rig.camera.width as f64,
            model.height as f64 / rig.camera.height as f64,
        );
        self.camera.imu_from_camera = rig.imu_from_camera;
        self.ambient_intensity = (tracks.brightness / 255.0) as f32;

        let to_frame = Refocus { actual: learnt, nominal: model.intrinsics };
        self.points.clear();
        self.points.extend(tracks.features.iter().filter_map(|feature| {
            let (position, depth_error) = estimator.locate(feature.id)?;
            FeaturePoint::new(feature.id, &position, depth_error, &to_frame.apply(&feature.pixel))
        }));
        self.provisional_points.clear();
        self.provisional_points.extend(estimator.provisional_points(estimate).map(
            |(id, point)| {
                ProvisionalPoint::new(id, &point.position(), 1.0 / point.inverse_distance)
            },
        ));
    }
}

/// Tracks are converted to the nominal focus, so that is the focus that `learnt` describes.
fn refocused(learnt: &Intrinsics, &Refocus { actual, nominal }: &Refocus) -> Intrinsics {
    let back = Refocus { actual: nominal, nominal: actual };
    let centre = back.apply(&Vec2::new(learnt.cx, learnt.cy));
    let (fx, fy) = (learnt.fx * actual.fx / nominal.fx, learnt.fy * actual.fy / nominal.fy);
    Intrinsics { fx, fy, cx: centre.x, cy: centre.y }
}
