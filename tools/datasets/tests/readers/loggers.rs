//! The phone loggers, each with its own units, signs and clocks. They all need ffmpeg.

use std::io::Write;
use std::process::Command;

use otolith::{Calibration, Sensors};

use crate::fixture::*;

/// `None`, and a notice that the test harness cannot hide, if there is no ffmpeg.
fn with_video(name: &str, options: &[&str]) -> Option<Folder> {
    if Command::new("ffmpeg").arg("-version").output().is_err() {
        writeln!(std::io::stderr().lock(), "SKIPPED: the test of {name} needs ffmpeg").unwrap();
        return None;
    }
    let folder = Folder::new();
    folder.images("frames");
    let input = ["-framerate", "25", "-i", "frames/%d.png"];
    assert!(ffmpeg(
        &folder,
        &[&input, options, &["-c:v", "mpeg4", "-q:v", "1", "-bf", "2", "-pix_fmt", "yuv420p"]]
            .concat(),
        name
    ));
    Some(folder)
}

fn ffmpeg(folder: &Folder, options: &[&str], output: &str) -> bool {
    let mut command = Command::new("ffmpeg");
    command
        .current_dir(folder.root())
        .args(["-v", "fatal", "-y"])
        .args(options)
        .arg(folder.path(output));
    command.output().unwrap().status.success()
}

const ANDROID_HEADER: &str = "Timestamp[nanosec],fx[px],fy[px],Frame No.,Exposure time[nanosec],\
    Sensor frame duration[nanosec],Frame readout time[nanosec],ISO,Focal length,Focus distance,AF mode\n";

/// The camera's clock is `lag_ns` behind, and its results start two frames before the video.
fn mars_android(folder: &Folder, focal: f64, lag_ns: i64) -> Reading {
    let result = |ns: i64, exposure: usize| {
        format!(
            "{},{focal},{focal},7,{exposure},40000000,20000000,100,4.7,1.6,1\n",
            ns - lag_ns + 322
        )
    };
    let early = result(frame_ns(0) - 80_000_000, 1) + &result(frame_ns(0) - 40_000_000, 1);
    folder.write(
        "movie_metadata.csv",
        format!("{ANDROID_HEADER}{early}{}", frames(|index, ns| result(ns, 1000 + index))),
    );
    folder.write(
        "frame_timestamps.txt",
        format!("Frame timestamp[nanosec]\n{}", frames(|_, ns| format!("{}\n", ns - lag_ns))),
    );
    let source = if lag_ns == 0 { "REALTIME" } else { "UNKNOWN" };
    let epochs = format!(
        "#The source is SENSOR_INFO_TIMESTAMP_SOURCE_{source}.\n#elapsedRealtimeNanos()\tnanoTime()\tDifference\n"
    );
    folder.write("edge_epochs.txt", format!("{epochs}9\t9\t{}\n", lag_ns.max(77)));
    folder.write("gyro_accel.csv", samples(row)).read()
}

#[test]
fn mars_android_joins_its_metadata_by_time_on_either_clock() {
    let Some(folder) = with_video("movie.mp4", &[]) else { return };
    for lag_ns in [0, 22_319_432_476_811] {
        let reading = mars_android(&folder, 60.0, lag_ns);
        reading.is_whole().is_silent().has_intrinsics([60.0, 60.0, 39.5, 31.5]);
        assert_close(&reading.captures[5].1, &[60.0, 60.0, 39.5, 31.5, 1005.0]);
        let camera = reading.calibration.camera;
        assert_eq!((camera.readout_s, camera.time_offset_s), (0.02, 0.01));
    }
    let whole_sensor = mars_android(&folder, 2943.75, 0);
    assert_eq!(
        whole_sensor.warns(&["2944", "sensor's pixels"]).calibration.camera.intrinsics,
        None
    );
    assert_close(&whole_sensor.captures[0].1, &[0.0, 0.0, 0.0, 0.0, 1000.0]);
}

#[test]
fn frames_that_the_encoder_dropped_do_not_shift_the_others() {
    let Some(folder) =
        with_video("movie.mp4", &["-vf", "select='not(between(n,3,5))'", "-vsync", "passthrough"])
    else {
        return;
    };
    mars_android(&folder, 60.0, 0)
        .has_frames([0, 1, 2, 6, 7, 8, 9, 10, 11])
        .warns(&["9 frames", "12 stamps"]);
}

#[test]
fn mars_ios_in_portrait_turns_the_sensors_intrinsics() {
    let Some(folder) = with_video("IMG_2805.MOV", &["-vf", "transpose=clock"]) else { return };
    folder.write("gyro_accel.csv", samples(row).replace(',', ", "));
    let metadata = |pinhole: &str| frames(|_, ns| format!("{ns}, {pinhole}, 8000000\n"));
    let reading = folder.write("movie_metadata.csv", metadata("61, 62, 39.5, 31.5")).read();
    reading.has_samples(0..SAMPLES).has_intrinsics([62.0, 61.0, 31.5, 39.5]);
    assert_eq!(
        reading.calibration.camera.imu_from_camera,
        Calibration::phone(64, 80).camera.imu_from_camera
    );
    assert_eq!(reading.captures[0].1[4], 8e6);

    let unknown = folder.write("movie_metadata.csv", metadata("1, 1, 0.5, 0.5")).read();
    assert_eq!(unknown.warns(&["no intrinsics"]).calibration.camera.intrinsics, None);
}

#[test]
fn stray_scanner_has_apples_sign_in_either_unit() {
    let Some(folder) = with_video("rgb.mp4", &[]) else { return };
    folder.write("camera_matrix.csv", "61.0, 0.0, 40.5\n0.0, 62.0, 31.0\n0.0, 0.0, 1.0");
    folder.write(
        "odometry.csv",
        frames(|index, ns| format!("{}, {index:06}, 0, 0, 0, 0, 0, 0, 1\n", seconds(ns))),
    );
    for unit in [-1.0, -9.81] {
        let rows = samples(|ns, [a, b, c, x, y, z]| {
            row(seconds(ns), [x / unit, y / unit, z / unit, a, b, c])
        });
        folder.write(
            "imu.csv",
            format!("timestamp, a_x, a_y, a_z, alpha_x, alpha_y, alpha_z\n{rows}"),
        );
        folder.read().is_whole().is_silent().has_intrinsics([61.0, 62.0, 40.5, 31.0]);
    }
    std::fs::remove_file(folder.path("rgb.mp4")).unwrap();
    assert_says(&folder.refusal(), &["rgb.mp4", "video is missing"]);
    assert_says(&folder.write("rgb.mp4", "not a video").refusal(), &["rgb.mp4", "cannot read"]);
}

/// Tags a video to be shown a quarter turn anticlockwise, in the words of a new or an old ffmpeg.
fn tag(folder: &Folder, from: &str, to: &str) {
    let new = ["-display_rotation", "90", "-i", from, "-c", "copy"];
    assert!(
        ffmpeg(folder, &new, to)
            || ffmpeg(folder, &["-i", from, "-c", "copy", "-metadata:s:v", "rotate=90"], to)
    );
}

#[test]
fn ios_logger_keeps_the_sensors_axes_whatever_the_rotation_tag() {
    let Some(folder) = with_video("frames/plain.mp4", &[]) else { return };
    tag(&folder, "frames/plain.mp4", "Frames.m4v");
    folder.write(
        "Frames.txt",
        frames(|index, ns| format!("{},{index},{},62,40.5,31\n", seconds(ns), 60 + index)),
    );
    folder.write("Gyro.txt", samples(|ns, values| row(seconds(ns), values[..3].to_vec())));
    folder.write(
        "Accel.txt",
        samples(|ns, values| row(seconds(ns), values[3..].iter().map(|force| force / -9.81))),
    );
    let reading = folder.read();
    assert_close(&reading.is_whole().is_silent().captures[2].1, &[62.0, 62.0, 40.5, 31.0, 0.0]);
}

const ADVIO_YAML: &str = "cameras:
- camera:
    image_height: 64
    image_width: 80
    intrinsics:
      data: [61, 62,40.5, 31]
    distortion:
      type: radial-tangential  
      parameters:
        data: [-0.28, 0.07, 0.0002,
    1.7e-5]
    T_cam_imu:
        data:
        - [0.0, 1.0, 0.0, -0.05]
        - [-1.0, 0.0, 0.0, 0.02]
        - [0.0, 0.0, 1.0, -0.01]
        - [0.0, 0.0, 0.0, 1.0]
";

#[test]
fn advio_follows_the_rotation_tag_that_its_calibration_was_made_with() {
    let Some(folder) = with_video("frames/turned.mov", &["-vf", "transpose=clock"]) else { return };
    tag(&folder, "frames/turned.mov", "advio-15/iphone/frames.mov");
    folder.write("calibration/iphone-03.yaml", ADVIO_YAML);
    folder.write(
        "advio-15/iphone/frames.csv",
        frames(|index, ns| format!("{},{}\n", seconds(ns), index + 1)),
    );
    folder.write(
        "advio-15/iphone/gyro.csv",
        samples(|ns, values| row(seconds(ns), values[..3].to_vec())),
    );
    // Half a period later, so that the forces at the gyroscope's times are interpolated.
    let later = |ns, values: [f64; 6]| {
        row(seconds(ns + 5_000_000), values[3..].iter().map(|force| force + 0.5 / 1024.0))
    };
    folder.write("advio-15/iphone/accelerometer.csv", samples(later));
    folder.read().has_frames(0..FRAMES).has_samples(1..SAMPLES).is_calibrated().is_silent();
}

pub fn spectacular_lines() -> String {
    let sensor = |ns, kind: &str, values: &[f64]| {
        format!(
            "{{\"sensor\":{{\"type\":\"{kind}\",\"values\":{values:?}}},\"time\":{}}}\n",
            seconds(ns)
        )
    };
    let readings = samples(|ns, values| {
        sensor(ns, "gyroscope", &values[..3])
            + &sensor(ns, "imuTemperature", &[292.0])
            + &sensor(ns, "accelerometer", &values[3..])
    });
    readings
        + &frames(|index, ns| {
            format!(
                "{{\"frames\":[{{\"cameraInd\":0}}],\"number\":{index},\"time\":{}}}\n",
                seconds(ns)
            )
        })
}

#[test]
fn spectacular_ai() {
    let Some(folder) = with_video("data.mkv", &[]) else { return };
    let camera = r#""focalLengthX": 61, "focalLengthY": 62, "principalPointX": 40.5, "principalPointY": 31,
        "model": "brown-conrady", "distortionCoefficients": [-0.28, 0.07, 0.0002, 1.7e-5, 0, 0, 0, 0],
        "imuToCamera": [[0, 1, 0, -0.05], [-1, 0, 0, 0.02], [0, 0, 1, -0.01], [0, 0, 0, 1]]"#;
    folder
        .write("data.jsonl", spectacular_lines())
        .write("calibration.json", format!("{{\"cameras\": [{{{camera}}}]}}"));
    folder.read().is_whole().is_calibrated().is_silent();

    let second = camera.replace("-0.05", "-0.15");
    folder
        .write("calibration.json", format!("{{\"cameras\": [{{{camera}}}, {{{second}}}]}}"))
        .edit("data.jsonl", |text| text.replace(":0}]", ":0},{\"cameraInd\":1}]"));
    assert_eq!(folder.read().warns(&["data2.mp4: is missing"]).sensors, Sensors::MonoImu);
    std::fs::copy(folder.path("data.mkv"), folder.path("data2.mkv")).unwrap();
    let stereo = folder.read();
    assert_eq!(stereo.is_whole().is_silent().has_second_camera().second_frames, stereo.frames);
    folder.write("data.jsonl", spectacular_lines());

    folder.edit("data.jsonl", |text| {
        text.replacen("gyroscope", " Gyroscope", 1).replacen("imuT", "t", 1)
    });
    folder.read().is_whole().warns(&["row 2", "\"temperature\" is not known"]);

    std::fs::remove_file(folder.path("calibration.json")).unwrap();
    let inline = format!("\"cameraInd\":0,{}", camera.replace('\n', ""));
    folder
        .edit("data.jsonl", |text| text.replace("\"cameraInd\":0", &inline) + "{\"sensor\":{\"ty");
    folder.read().is_whole().is_calibrated().warns(&["row 193", "cut short"]);
}
