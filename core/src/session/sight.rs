//! What the camera saw in one frame, besides its pose.

use super::{CameraCalibration, Config};
use crate::geometry::{Camera, Intrinsics, Rigid, Vec2};
use crate::odometry::{Estimate, Estimator, Refocus, Tracks};
use crate::scene::{self, FeaturePoint};

#[derive(Clone)]
pub struct Sight {
    /// Of the frame as it was pushed, with its own focus.
    optics: Camera,
    imu_from_camera: Rigid,
    pub points: Vec<FeaturePoint>,
    pub ambient_intensity: f32,
}

impl Sight {
    pub fn new(config: &Config) -> Self {
        let CameraCalibration { width, height, lens, .. } = config.calibration.camera;
        let intrinsics = Intrinsics { fx: 1.0, fy: 1.0, cx: 0.0, cy: 0.0 };
        Self {
            optics: Camera { width: width as usize, height: height as usize, intrinsics, lens },
            imu_from_camera: Rigid::identity(),
            points: Vec::with_capacity(config.max_features),
            ambient_intensity: 0.0,
        }
    }

    /// Right after `estimator` has processed `tracks`.
    pub fn take(&mut self, tracks: &Tracks, refocus: Option<Refocus>, estimator: &Estimator) {
        let rig = estimator.knowledge().rig;
        let (learnt, optics) = (rig.camera.intrinsics, &mut self.optics);
        optics.lens = rig.camera.lens;
        optics.intrinsics = refocus.map_or(learnt, |refocus| refocused(&learnt, &refocus)).scaled(
            optics.width as f64 / rig.camera.width as f64,
            optics.height as f64 / rig.camera.height as f64,
        );
        self.imu_from_camera = rig.imu_from_camera;
        self.ambient_intensity = (tracks.brightness / 255.0) as f32;

        let to_frame = Refocus { actual: learnt, nominal: optics.intrinsics };
        self.points.clear();
        self.points.extend(tracks.features.iter().filter_map(|feature| {
            let (position, depth_error) = estimator.locate(feature.id)?;
            FeaturePoint::new(feature.id, &position, depth_error, &to_frame.apply(&feature.pixel))
        }));
    }

    pub fn camera(&self, estimate: &Estimate) -> scene::Camera {
        let pose = estimate.state.world_from_imu();
        scene::Camera::new(&pose, estimate.has_position, &self.imu_from_camera, &self.optics)
    }
}

/// Tracks are converted to the nominal focus, so that is the focus that `learnt` describes.
fn refocused(learnt: &Intrinsics, &Refocus { actual, nominal }: &Refocus) -> Intrinsics {
    let back = Refocus { actual: nominal, nominal: actual };
    let centre = back.apply(&Vec2::new(learnt.cx, learnt.cy));
    let (fx, fy) = (learnt.fx * actual.fx / nominal.fx, learnt.fy * actual.fy / nominal.fy);
    Intrinsics { fx, fy, cx: centre.x, cy: centre.y }
}
