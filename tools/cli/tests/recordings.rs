//! `otolith run`, `inspect` and `convert`, as a user runs them.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

/// A folder with a small recording in `walk`.
fn recording() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let log = concat!(env!("CARGO_MANIFEST_DIR"), "/../datasets/tests/data/version-1.mcap");
    fs::copy(log, folder.path().join("log.mcap")).unwrap();
    assert_eq!(otolith(&folder, "convert log.mcap walk"), Ok("Wrote 4 frames to walk.\n".into()));
    folder
}

/// What was printed, or the one line of a failure. No other program is on the path.
fn otolith(folder: &TempDir, arguments: &str) -> Result<String, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_otolith"));
    let output =
        command.current_dir(folder).env("PATH", "").args(arguments.split(' ')).output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    if output.status.success() {
        return Ok(errors + &out);
    }
    assert_eq!((output.status.code(), errors.lines().count()), (Some(1), 1), "{errors}");
    Err(errors)
}

#[test]
fn a_run_writes_its_figures_and_a_calibration_for_the_next() {
    let folder = recording();
    let summary = otolith(
        &folder,
        "run walk --from 0.04 --out walk/a.tum --stats s.json --save-calibration c.yaml",
    );
    assert!(summary.unwrap().contains("of 3 frames"));
    let stats: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.path().join("s.json")).unwrap()).unwrap();
    assert_eq!(stats["frames"], 3);
    assert!(stats["cpu_ms_per_frame"]["p99"].as_f64() > Some(0.0));
    assert_eq!(stats["calibration"]["imu_from_camera"][1][3], 0.05);
    let again =
        otolith(&folder, "run walk --to 0.04 --out walk/a.tum --calibration c.yaml --no-loops");
    assert!(again.unwrap().contains("of 2 frames"));
}

#[test]
fn a_failure_names_its_cause_and_changes_no_file() {
    let folder = recording();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("old.tum"), "kept").unwrap();
    let inputs = || {
        ["log.mcap", "walk/mav0/imu0/data.csv", "old.tum"].map(|name| fs::read(path(name)).unwrap())
    };
    let before = inputs();
    for (arguments, cause) in [
        ("run nowhere --out old.tum", "nowhere"),
        ("run old.tum", "not a recording"),
        ("run walk --from 9 --out old.tum --stats new.json", "no frames between"),
        ("run walk --camera 1", "cam1"),
        ("run walk --out walk/../walk/mav0/imu0/data.csv", "part of the input"),
        ("run log.mcap --stats ./log.mcap", "part of the input"),
        ("run walk --out new --stats new", "two outputs"),
        ("run walk --out no/such/folder", "folder"),
        ("convert log.mcap log.mcap", "part of the input"),
        ("convert log.mcap walk", "not an empty folder"),
    ] {
        let message = otolith(&folder, arguments).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    assert!(inputs() == before);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
}

#[test]
fn a_skipped_image_is_told_of_by_run_and_by_inspect() {
    let folder = recording();
    fs::write(folder.path().join("walk/mav0/cam0/data/1403636584170000000.png"), "").unwrap();
    for (arguments, fact) in [("run walk", "of 3 frames"), ("inspect walk", "4 in 0.12 s, 25.0 Hz")]
    {
        let output = otolith(&folder, arguments).unwrap();
        assert!(output.contains(fact) && output.contains("170000000.png: not a PNG"), "{output}");
    }
}

#[test]
fn video_without_ffmpeg_says_what_to_install() {
    let folder = recording();
    let path = |name: &str| folder.path().join(name);
    fs::copy(path("walk/mav0/imu0/data.csv"), path("gyro_accel.csv")).unwrap();
    fs::copy(path("walk/mav0/cam0/capture.csv"), path("movie_metadata.csv")).unwrap();
    fs::write(path("movie.mp4"), "").unwrap();
    assert!(otolith(&folder, "run movie.mp4").unwrap_err().contains("install ffmpeg"));
}

#[test]
fn a_run_writes_its_scene_and_a_page_in_which_the_recording_s_name_is_text() {
    let folder = recording();
    fs::rename(folder.path().join("walk"), folder.path().join("<img>")).unwrap();
    otolith(&folder, "run <img> --no-loops --scene scene.json --report new/report").unwrap();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    let scene: serde_json::Value = serde_json::from_str(&read("scene.json")).unwrap();
    assert_eq!(scene, serde_json::json!({ "planes": [], "anchors": [], "points": [] }));
    let page = read("new/report/index.html");
    assert!(page.contains("\\u003cimg>") && !page.contains("<img>"));
    let refusal = otolith(&folder, "run <img> --report scene.json").unwrap_err();
    assert!(refusal.contains("scene.json: cannot be made a folder"), "{refusal}");
}
