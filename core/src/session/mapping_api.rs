//! What an app can do with the map.

use std::path::Path;

use super::mapping::SharedMap;
use super::{Error, Pose, Session};
use crate::mapping::{self, MapError};
use crate::scene::Surveyor;

/// A longer lever arm is another kind of rig's, and no guide to a phone's.
const MAX_PHONE_LEVER_ARM_M: f64 = 0.12;

impl Session {
    /// Writes the map, with its planes and anchors, to a file that is replaced whole or not at all.
    /// It holds no images.
    ///
    /// This waits for the disk, so call it away from the camera's and the renderer's threads.
    pub fn save_map(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let lever_arm = self.calibration().camera.imu_from_camera.translation;
        let bytes = {
            let shared = self.recognizing_map()?;
            let mut mapper = shared.mapper();
            if mapper.map().is_empty() {
                return Err(MapError::Empty.into());
            }
            mapper.set_lever_arm(lever_arm.into());
            shared.scene.encode(&mut mapper)
        };
        Ok(mapping::write_atomically(path.as_ref(), &bytes)?)
    }

    /// Replaces the map, the planes and the anchors by saved ones. Once the camera recognises a
    /// place in the map, poses are in its world frame, its planes are listed, its anchors track,
    /// and the session extends it. After an error, the session is as it was.
    pub fn load_map(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        let shared = self.recognizing_map()?;
        let (map, section) = mapping::read(path.as_ref(), self.config.map_budget_bytes)?;
        let scene = Surveyor::decode(&section, &map, self.config.planes_to_find())?;
        let lever_arm = map.lever_arm;
        shared.replace(map, scene, self.submitted);
        let survey = shared.scene.survey();
        self.snapshot.start_over(survey);
        self.map_lever_arm = Some(lever_arm).filter(|arm| arm.norm() < MAX_PHONE_LEVER_ARM_M);
        Ok(())
    }

    /// Where the pose that a past frame reported lies after every correction of the map since.
    ///
    /// `None` unless [`Config::keep_trajectory`](super::Config::keep_trajectory) is set and
    /// something has been mapped.
    pub fn corrected_pose(&self, timestamp_ns: i64, world_from_imu: &Pose) -> Option<Pose> {
        let final_from_live =
            self.engine.exchange.map.as_ref()?.mapper().final_from_live(timestamp_ns)?;
        Some(Pose::from_rigid(&(final_from_live * world_from_imu.to_rigid())))
    }

    fn recognizing_map(&self) -> Result<&SharedMap, MapError> {
        self.engine.exchange.map.as_ref().filter(|_| self.config.loops).ok_or(MapError::Disabled)
    }
}
