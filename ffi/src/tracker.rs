//! A session that any thread may call.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use otolith::{CameraImage, HitKind, Ray, Recorder, Session};

use crate::calibration::{Calibration, Intrinsics, RigidTransform};
use crate::camera::{Camera, Viewport};
use crate::config::Config;
use crate::error::{OtolithError, Result};
use crate::frame::{Frame, Statistics};
use crate::math::{Matrix4, Vector2};
use crate::scene::{FeaturePoint, Hit, HitTargets, list};
use crate::unsigned;

/// Tracks one device: IMU samples and camera frames go in; poses, planes and anchors come out.
/// Any thread may call it. Stamps are nanoseconds on one clock.
#[derive(uniffi::Object)]
pub struct Tracker(Mutex<State>);

pub struct State {
    pub session: Session,
    pub recorder: Option<Recorder>,
    /// Live, several frames in a row can be answered with the same pose.
    recorded_pose_ns: Option<i64>,
    pub is_paused: bool,
    is_tracking_enabled: bool,
}

impl State {
    fn push_frames(&mut self, images: [Option<&CameraImage>; 2]) -> Result<(), otolith::Error> {
        self.recorder.iter().for_each(|log| log.push_frames(images));
        let frame = self.session.push_frames(images)?;
        if self.recorded_pose_ns.replace(frame.timestamp_ns) != Some(frame.timestamp_ns) {
            self.recorder.iter().for_each(|log| log.push_pose(frame));
        }
        Ok(())
    }

    fn set_paused(&mut self, is_paused: bool) {
        self.is_paused = is_paused;
        self.recorder.iter().for_each(if is_paused {
            Recorder::push_pause
        } else {
            Recorder::push_resume
        });
        self.run_or_pause();
    }

    fn run_or_pause(&mut self) {
        if self.is_tracking_enabled && !self.is_paused {
            self.session.resume();
        } else {
            self.session.pause();
        }
    }
}

/// The layout of a frame's 8-bit luma plane, and what the platform knows about its capture.
#[derive(Clone, Copy, uniffi::Record)]
pub struct FrameInfo {
    pub timestamp_ns: i64,
    pub width: i32,
    pub height: i32,
    /// Bytes from the start of one row to the start of the next.
    pub stride: i32,
    /// When it is given, the stamp marks the exposure's start.
    #[uniffi(default = None)]
    pub exposure_ns: Option<i64>,
    /// From the first row's exposure to the last's.
    #[uniffi(default = None)]
    pub readout_ns: Option<i64>,
    /// This frame's own, from a platform that follows the focus.
    #[uniffi(default = None)]
    pub intrinsics: Option<Intrinsics>,
}

impl FrameInfo {
    fn describe(self, luma: &[u8]) -> CameraImage<'_> {
        let [width, height, stride] = [self.width, self.height, self.stride].map(unsigned);
        let mut image = CameraImage::new(self.timestamp_ns, luma, width, height, stride);
        image.exposure_ns = self.exposure_ns;
        image.readout_ns = self.readout_ns;
        image.intrinsics = self.intrinsics.map(Into::into);
        image
    }
}

impl Tracker {
    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `job`, and turns a panic into an error: for this call, and for every later one.
    fn attempt<T>(&self, job: impl FnOnce(&mut State) -> Result<T, otolith::Error>) -> Result<T> {
        let failure = |cause: &str| OtolithError::Internal(format!("the tracker failed: {cause}"));
        let run = || Ok(job(&mut *self.0.lock().map_err(|_| failure("in an earlier call"))?)?);
        catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            Err(failure(text.or(panic.downcast_ref().copied()).unwrap_or("it panicked")))
        })
    }

    fn add(&self, add: impl FnOnce(&mut Session) -> Result<u64, otolith::Error>) -> Result<i64> {
        self.attempt(|state| add(&mut state.session)).map(u64::cast_signed)
    }
}

#[uniffi::export]
impl Tracker {
    /// Builds a tracker, and allocates all that tracking will need.
    #[uniffi::constructor]
    pub fn new(config: Config) -> Result<Self> {
        let session = Session::new(config.into())?;
        Ok(Self(Mutex::new(State {
            session,
            recorder: None,
            recorded_pose_ns: None,
            is_paused: false,
            is_tracking_enabled: true,
        })))
    }

    /// Adds an angular rate in rad/s.
    pub fn push_gyroscope(&self, timestamp_ns: i64, x: f64, y: f64, z: f64) -> Result<()> {
        self.attempt(|State { session, recorder, .. }| {
            recorder.iter().for_each(|log| log.push_gyroscope(timestamp_ns, [x, y, z]));
            session.push_gyroscope(timestamp_ns, [x, y, z])
        })
    }

    /// Adds a specific force in m/s²: +9.81 on the upward axis at rest.
    pub fn push_accelerometer(&self, timestamp_ns: i64, x: f64, y: f64, z: f64) -> Result<()> {
        self.attempt(|State { session, recorder, .. }| {
            recorder.iter().for_each(|log| log.push_accelerometer(timestamp_ns, [x, y, z]));
            session.push_accelerometer(timestamp_ns, [x, y, z])
        })
    }

    /// Adds a camera frame. `luma` is borrowed for this call only.
    pub fn push_frame(&self, luma: &[u8], info: FrameInfo) -> Result<()> {
        self.attempt(|state| state.push_frames([Some(&info.describe(luma)), None]))
    }

    /// Adds both frames of a stereo rig, which share their layout. One that is missing is empty.
    pub fn push_stereo_frames(&self, first: &[u8], second: &[u8], info: FrameInfo) -> Result<()> {
        let images = [first, second].map(|luma| (!luma.is_empty()).then(|| info.describe(luma)));
        self.attempt(|state| state.push_frames(images.each_ref().map(Option::as_ref)))
    }

    /// How long after its stamp a frame reaches an app. A replay pushes IMU samples that far first.
    pub fn imu_lead_ns(&self) -> i64 {
        self.state().session.imu_lead_ns()
    }

    /// The newest result, with what has changed since the last call. Call it once for each frame
    /// that is drawn.
    pub fn update(&self) -> Result<Frame> {
        self.attempt(|state| Ok(state.session.update().into()))
    }

    /// The corners in view whose distance has been measured.
    pub fn feature_points(&self) -> Vec<FeaturePoint> {
        list(&self.state().session.frame().points)
    }

    /// The IMU's pose carried from the newest result to a time within half a second of it.
    pub fn predict(&self, timestamp_ns: i64) -> Option<RigidTransform> {
        self.state().session.predict(timestamp_ns).map(Into::into)
    }

    /// The camera carried likewise.
    pub fn predict_camera(&self, timestamp_ns: i64) -> Option<Arc<Camera>> {
        self.state().session.predict_camera(timestamp_ns).map(Camera).map(Arc::new)
    }

    /// The camera to draw over an image with, tracked yet or not. `mid_exposure_ns` is the image's
    /// stamp plus half of any exposure time that it is pushed with.
    pub fn camera_for_image(&self, mid_exposure_ns: i64) -> Option<Arc<Camera>> {
        let offset_s = self.state().session.calibration().camera.time_offset_s;
        self.predict_camera(mid_exposure_ns.saturating_add((offset_s * 1e9).round() as i64))
    }

    /// Where the pose that a past frame reported lies after every correction of the map since.
    /// It needs `keepTrajectory`.
    pub fn corrected_pose(
        &self,
        timestamp_ns: i64,
        world_from_imu: RigidTransform,
    ) -> Option<RigidTransform> {
        self.state().session.corrected_pose(timestamp_ns, &world_from_imu.into()).map(Into::into)
    }

    /// What is under a screen point, nearest first. Empty unless the state is tracking.
    pub fn hit_test(
        &self,
        screen_point: Vector2,
        viewport: Viewport,
        targets: HitTargets,
    ) -> Vec<Hit> {
        list(&self.state().session.frame().hit_test(screen_point, viewport.into(), targets.into()))
    }

    /// What a ray meets, nearest first. Empty unless the state is tracking.
    pub fn raycast(&self, ray: Ray, targets: HitTargets) -> Vec<Hit> {
        list(&self.state().session.frame().raycast(ray, targets.into()))
    }

    /// Fixes a pose to the real world, and returns the anchor's id. An anchor on a plane keeps its
    /// height over it as the plane is refined.
    #[uniffi::method(default(name = "", plane = None))]
    pub fn add_anchor(
        &self,
        world_from_anchor: Matrix4,
        name: String,
        plane: Option<i64>,
    ) -> Result<i64> {
        self.add(|session| match plane {
            Some(plane) => session.add_anchor_on_plane(plane as u64, world_from_anchor, &name),
            None => session.add_anchor(world_from_anchor, &name),
        })
    }

    /// An anchor at a hit's pose, on the plane if it was one that was hit.
    #[uniffi::method(default(name = ""))]
    pub fn add_anchor_at_hit(&self, hit: Hit, name: String) -> Result<i64> {
        self.add_anchor(hit.world_from_hit, name, (hit.kind != HitKind::Point).then_some(hit.id))
    }

    /// Places an anchor on a ray before any surface is known. It stands at the assumed distance,
    /// in metres, and moves to a plane when one is found on the ray.
    #[uniffi::method(default(name = ""))]
    pub fn add_instant_anchor(&self, ray: Ray, assumed_distance: f32, name: String) -> Result<i64> {
        self.add(|session| session.add_instant_anchor(ray, assumed_distance, &name))
    }

    /// False when there is no such anchor.
    pub fn remove_anchor(&self, id: i64) -> bool {
        self.state().session.remove_anchor(id as u64)
    }

    /// Writes the map, with its planes and anchors and no images. Other calls wait for the disk.
    pub fn save_map(&self, path: &str) -> Result<()> {
        self.attempt(|state| state.session.save_map(path))
    }

    /// Replaces the map by a saved one. Its anchors track once the camera recognises the place.
    pub fn load_map(&self, path: &str) -> Result<()> {
        self.attempt(|state| state.session.load_map(path))
    }

    /// Stops tracking, as when the app leaves the screen. What is pushed is ignored.
    pub fn pause(&self) {
        self.state().set_paused(true);
    }

    /// Goes on after `pause`. The device may have moved, so it must find its place again.
    pub fn resume(&self) {
        self.state().set_paused(false);
    }

    /// Switch it off to only record. Unlike a pause, this does not stop the log's replay.
    pub fn set_tracking_enabled(&self, enabled: bool) {
        let mut state = self.state();
        state.is_tracking_enabled = enabled;
        state.run_or_pause();
    }

    /// Forgets the world, with its planes and anchors. The calibration is kept.
    pub fn reset(&self) {
        let mut state = self.state();
        state.recorder.iter().for_each(Recorder::push_reset);
        state.session.reset();
    }

    /// The calibration as learnt so far, to pass to the next start.
    pub fn calibration(&self) -> Calibration {
        self.state().session.calibration().into()
    }

    /// Counters and timings.
    pub fn statistics(&self) -> Statistics {
        self.state().session.statistics().into()
    }
}

#[cfg(test)]
mod tests {
    use otolith::Mode;

    use super::*;
    use crate::calibration::phone_calibration;
    use crate::config::default_config;

    const INFO: FrameInfo = FrameInfo {
        timestamp_ns: 0,
        width: 128,
        height: 96,
        stride: 128,
        exposure_ns: None,
        readout_ns: None,
        intrinsics: None,
    };
    const LUMA: [u8; 128 * 96] = [90; 128 * 96];

    fn tracker() -> Tracker {
        Tracker::new(default_config(phone_calibration(128, 96), Mode::Live)).unwrap()
    }

    #[test]
    fn a_panic_becomes_an_error_that_lasts() {
        let tracker = tracker();
        let failure = tracker.attempt::<()>(|_| panic!("out of {}", "bounds".to_owned()));
        assert_eq!(
            failure,
            Err(OtolithError::Internal("the tracker failed: out of bounds".into()))
        );
        assert!(matches!(tracker.push_frame(&LUMA, INFO), Err(OtolithError::Internal(_))));
        assert_eq!(tracker.statistics().frames, 0);
    }

    #[test]
    fn malformed_frames_are_refused() {
        let tracker = tracker();
        let strides = [-1, 0, 127, 129, i32::MAX].map(|stride| FrameInfo { stride, ..INFO });
        for info in strides.into_iter().chain([FrameInfo { height: -96, ..INFO }]) {
            assert!(matches!(tracker.push_frame(&LUMA, info), Err(OtolithError::InvalidFrame(_))));
        }
        assert_eq!(tracker.push_frame(&LUMA, INFO), Ok(()));
    }

    #[test]
    fn a_log_is_written_with_tracking_off() {
        let (tracker, log) = (tracker(), tempfile::NamedTempFile::new().unwrap());
        let start =
            |quality| tracker.start_recording(log.path().to_str().unwrap(), "".into(), quality);
        assert!(start(Some(356)).is_err() && tracker.stop_recording().is_err());
        tracker.set_tracking_enabled(false);
        tracker.resume();
        start(None).unwrap();
        assert!(start(None).is_err());
        tracker.push_frame(&LUMA, INFO).unwrap();
        assert_eq!(tracker.stop_recording().unwrap().frames, 1);
        assert!(tracker.recording_statistics().unwrap().is_none());
        assert_eq!(
            tracker.statistics().dropped_frames,
            0,
            "tracking would drop it for lack of an IMU"
        );
    }
}
