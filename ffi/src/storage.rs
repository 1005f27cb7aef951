//! The file that keeps a learnt calibration from one run of an app to the next.

use std::fmt::Display;
use std::fs;

use serde::{Deserialize, Serialize};

use crate::calibration::{Calibration, Uncertainty, nominal_uncertainty};
use crate::error::{OtolithError, Result};

/// A field may be added if it has a default. Any other change needs a new version, and a reader
/// for the old one.
const VERSION: u32 = 1;
/// Temperature, focus and clocks differ between runs, and a run may have learnt wrongly. So this
/// share of the nominal uncertainty always remains.
const LASTING_DOUBT: f64 = 0.25;

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    version: u32,
    calibration: T,
}

/// Writes a calibration to a file, which is replaced whole or not at all.
#[uniffi::export]
pub fn save_calibration(calibration: Calibration, path: &str) -> Result<()> {
    let stored = Stored { version: VERSION, calibration };
    let text = serde_json::to_string_pretty(&stored).map_err(failure)?;
    let draft = format!("{path}.draft");
    fs::write(&draft, text).and_then(|()| fs::rename(&draft, path)).map_err(|error| {
        let _ = fs::remove_file(&draft);
        failure(error)
    })
}

/// Reads what this or an earlier release saved, with its uncertainty widened for a new run.
#[uniffi::export]
pub fn load_calibration(path: &str) -> Result<Calibration> {
    let text = fs::read(path).map_err(failure)?;
    let Stored { version, calibration: serde::de::IgnoredAny } =
        serde_json::from_slice(&text).map_err(failure)?;
    if version != VERSION {
        return Err(failure(format!(
            "it is of version {version}, and this release reads {VERSION}"
        )));
    }
    let mut stored: Stored<Calibration> = serde_json::from_slice(&text).map_err(failure)?;
    let Calibration { camera, second_camera, .. } = &mut stored.calibration;
    for camera in second_camera.iter_mut().chain([camera]) {
        camera.uncertainty.iter_mut().for_each(widen);
    }
    Ok(stored.calibration)
}

fn widen(learnt: &mut Uncertainty) {
    let nominal = nominal_uncertainty();
    for (sigma, nominal) in [
        (&mut learnt.time_offset_s, nominal.time_offset_s),
        (&mut learnt.readout_s, nominal.readout_s),
        (&mut learnt.rotation_rad, nominal.rotation_rad),
        (&mut learnt.lever_arm_m, nominal.lever_arm_m),
        (&mut learnt.focal_length, nominal.focal_length),
        (&mut learnt.principal_point, nominal.principal_point),
        (&mut learnt.distortion, nominal.distortion),
    ] {
        let is_locked = *sigma == 0.0;
        if !is_locked {
            *sigma = sigma.max(LASTING_DOUBT * nominal);
        }
    }
}

fn failure(cause: impl Display) -> OtolithError {
    OtolithError::CalibrationFile(format!("the calibration file cannot be used: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::calibration::{Lens, phone_calibration};

    /// Never edit it: it stands for the files on users' phones.
    const FIRST_RELEASE: &str = include_str!("../tests/calibration-v1.json");

    fn load(text: &str) -> Result<Calibration> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, text).unwrap();
        load_calibration(file.path().to_str().unwrap())
    }

    #[test]
    fn the_first_release_s_file_opens_with_room_to_learn() {
        let camera = load(FIRST_RELEASE).unwrap().camera;
        assert_eq!((camera.width, camera.time_offset_s), (640, 0.012));
        assert_eq!((camera.intrinsics.unwrap().fy, camera.imu_from_camera.x), (511.5, -0.03));
        assert!(matches!(camera.lens, Lens::RadialTangential { k2: -0.04, .. }));
        let sigma = camera.uncertainty.unwrap();
        assert_eq!(sigma.time_offset_s, LASTING_DOUBT * nominal_uncertainty().time_offset_s);
        assert_eq!((sigma.lever_arm_m, sigma.distortion), (0.03, 0.0));
    }

    #[test]
    fn a_calibration_comes_back_to_the_last_bit() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("étalonnage.json").to_str().unwrap().to_owned();
        let mut calibration = phone_calibration(640, 480);
        calibration.camera.readout_s = 0.1 / 3.0;
        save_calibration(calibration.clone(), &path).unwrap();
        assert_eq!(load_calibration(&path), Ok(calibration.clone()));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
        assert!(save_calibration(calibration, &format!("{path}/nowhere")).is_err());
    }

    #[test]
    fn later_and_damaged_files_are_refused_by_name() {
        let refusal = |text| load(text).unwrap_err().to_string();
        assert!(refusal(r#"{"version": 2, "calibration": []}"#).contains("version 2"));
        assert!(refusal(&FIRST_RELEASE[..200]).contains("EOF"));
    }
}
