//! ROS bags that the `rosbags` package wrote; see `tests/data/README.md`.

use std::fs;

use otolith_datasets::OpenOptions;

use crate::fixture::*;

pub const BAGS: [&str; 5] =
    ["stereo-bz2.bag", "split-imu-lz4.bag", "colour-zstd.mcap", "jpeg.mcap", "plain.bag"];

fn open(name: &str, options: OpenOptions) -> Reading {
    let reading = read(&data(name), options).unwrap();
    reading.has_samples(0..20);
    reading
}

#[test]
fn every_container_and_encoding_gives_the_same_recording() {
    for name in BAGS {
        open(name, OpenOptions::default()).has_frames(0..4).warns(&["--calibration"]);
    }
}

#[test]
fn camera_info_is_used_in_both_serialisations() {
    for name in ["stereo-bz2.bag", "colour-zstd.mcap"] {
        let reading = open(name, OpenOptions::default());
        let lens = reading.has_intrinsics([61.0, 62.0, 40.5, 31.0]).calibration.camera.lens;
        assert_close(lens.coefficients(), &[-0.28, 0.07, 0.0002, 1.7e-5, 0.0]);
    }
}

#[test]
fn the_camera_is_chosen_by_number_or_by_the_calibrations_topic() {
    open(BAGS[0], OpenOptions::default()).warns(&["/left/image_raw, /right/image_raw"]);
    open(BAGS[0], OpenOptions { camera: Some(1), ..OpenOptions::default() }).has_frames(1..4);
    let folder = Folder::new();
    let calibration =
        vec![folder.write("chain.yaml", crate::calibrations::KALIBR).path("chain.yaml")];
    open(BAGS[0], OpenOptions { calibration, ..OpenOptions::default() })
        .has_frames(1..4)
        .is_calibrated()
        .is_silent();

    let absent = OpenOptions { imu_topic: Some("/other".into()), ..OpenOptions::default() };
    assert_says(&read(&data(BAGS[0]), absent).err().unwrap(), &["/other", "/imu"]);
}

#[test]
fn a_ros_2_folder_is_read_even_if_cut_short_but_not_if_damaged() {
    let (folder, mut bytes) = (Folder::new(), fs::read(data("colour-zstd.mcap")).unwrap());
    let last_chunk = bytes.windows(4).rposition(|magic| magic == [0x28, 0xb5, 0x2f, 0xfd]).unwrap();
    folder.write("metadata.yaml", "").write("bag_0.mcap", &bytes[..last_chunk + 20]);
    folder.read().has_frames(0..3).warns(&["cut short"]);
    bytes[last_chunk + 20] ^= 1;
    assert_says(&folder.write("bag_0.mcap", bytes).refusal(), &["bag_0.mcap", "damaged"]);
    assert_says(&folder.write("bag_0.mcap", "SQLite format 3\0").refusal(), &["ros2 bag convert"]);
}
