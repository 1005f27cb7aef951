//! The recorder, and its logs read back.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use otolith::{Calibration, CameraImage, FrameEncoding, Intrinsics, Recorder, RecorderConfig};
use otolith_datasets::{OpenOptions, Recording, Span, inspect, write_log};

use crate::fixture::*;

fn record_frame(recorder: &Recorder, index: usize, luma: &[u8]) {
    for (stamp_ns, [a, b, c, x, y, z]) in (5 * index..5 * index + 5).map(sample) {
        recorder.push_gyroscope(stamp_ns, [a, b, c]);
        recorder.push_accelerometer(stamp_ns, [x, y, z]);
    }
    let mut frame = CameraImage::new(frame_ns(index), luma, SIZE.0, SIZE.1, SIZE.0);
    frame.exposure_ns = Some(1000 + index as i64);
    frame.intrinsics = (index > 0).then_some(Intrinsics { fx: 60.0, fy: 62.0, cx: 40.5, cy: 31.0 });
    recorder.push_frame(&frame);
}

fn recorder(path: &Path, calibration: Calibration) -> Recorder {
    let mut config = RecorderConfig::new(calibration);
    config.device = "Phone \"7\"\n相机".into();
    Recorder::create(path, config).unwrap()
}

#[test]
fn a_new_log_and_one_of_version_1_hold_all_that_was_pushed() {
    let folder = Folder::euroc();
    let recorder = recorder(&folder.path("new.mcap"), folder.read().calibration);
    let images = [0, 1, 2, 3].map(image);
    let push =
        || images.iter().enumerate().for_each(|(index, luma)| record_frame(&recorder, index, luma));
    assert_eq!(allocation_counter::measure(push).count_total, 0);
    assert_eq!(recorder.finish().unwrap().frames, 4);

    for path in [folder.path("new.mcap"), data("version-1.mcap")] {
        let reading = read(&path, OpenOptions::default()).unwrap();
        reading.has_frames(0..4).has_samples(0..20).is_calibrated().is_silent();
        assert_close(&reading.captures[0].1, &[0.0, 0.0, 0.0, 0.0, 1000.0]);
        assert_close(&reading.captures[3].1, &[60.0, 62.0, 40.5, 31.0, 1003.0]);
        assert_says(
            &inspect(&path, &OpenOptions::default()).unwrap().to_string(),
            &["Phone \"7\" 相机"],
        );
    }
}

#[test]
fn a_later_version_is_refused() {
    let mut bytes = fs::read(data("version-1.mcap")).unwrap();
    let key = b"version\x01\0\0\0";
    let value = bytes.windows(key.len()).position(|window| window == key).unwrap() + key.len();
    bytes[value] = b'2';
    let folder = Folder::new();
    let refusal = read(&folder.write("log.mcap", bytes).path("log.mcap"), OpenOptions::default());
    assert_says(&refusal.err().unwrap(), &["version \"2\""]);
}

#[test]
fn a_conversion_keeps_every_frame_in_either_encoding() {
    let folder = Folder::euroc();
    let (recording, path) =
        (Recording::open(folder.root(), &OpenOptions::default()).unwrap(), folder.path("log.mcap"));
    for encoding in [FrameEncoding::Lossless, FrameEncoding::Jpeg { quality: 90 }] {
        write_log(&recording, Span::default(), &path, encoding, |_, _| {}).unwrap();
        let reading = read(&path, OpenOptions::default()).unwrap();
        assert_eq!(&reading.is_whole().is_silent().calibration, recording.calibration());
    }
}

#[test]
fn a_killed_app_loses_less_than_its_last_second() {
    const LOG: &str = "OTOLITH_TEST_LOG";
    // The test runs itself again, as the app.
    if let Some(path) = env::var_os(LOG) {
        let (recorder, luma) =
            (recorder(path.as_ref(), Calibration::phone(SIZE.0, SIZE.1)), image(0));
        for index in 0..1000 {
            record_frame(&recorder, index, &luma);
            println!("pushed");
            thread::sleep(Duration::from_millis(40));
        }
    }
    let folder = Folder::new();
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["a_killed_app", "--nocapture"]).env(LOG, folder.path("log.mcap"));
    let mut app = command.stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(app.stdout.as_mut().unwrap()).lines();
    assert!(lines.map(Result::unwrap).filter(|line| line.ends_with("pushed")).nth(39).is_some());
    app.kill().unwrap();
    app.wait().unwrap();

    let reading = read(&folder.path("log.mcap"), OpenOptions::default()).unwrap();
    assert!(reading.warns(&["cut short"]).frames.len() >= 40 - 25);
}
