use otolith_simulator::{DQuat, DVec3, Event, GRAVITY, Motion, Rig, Sample, seconds};

use crate::{in_room, rms};

#[test]
fn integrating_a_perfect_imu_reproduces_the_motion() {
    let mut rig = Rig::phone();
    rig.imu.gyroscope.rate_hz = 2000.0;
    let simulation = in_room(rig.perfect(), Motion::walk(5.0, 3));
    let samples: Vec<(Sample, Sample)> =
        simulation.gyroscope().zip(simulation.accelerometer()).collect();
    let start = simulation.state(0.0);
    let (mut pose, mut velocity) = (start.world_from_imu, start.velocity);
    for pair in samples.windows(2) {
        let [(rate, force), (next_rate, next_force)] = [pair[0], pair[1]];
        let dt = seconds(next_rate.timestamp_ns) - seconds(rate.timestamp_ns);
        let before = pose.rotation * force.value;
        pose.rotation *= DQuat::from_scaled_axis((rate.value + next_rate.value) * dt / 2.0);
        let acceleration = (before + pose.rotation * next_force.value) / 2.0 - GRAVITY * DVec3::Z;
        pose.translation += (velocity + acceleration * dt / 2.0) * dt;
        velocity += acceleration * dt;
    }
    let end = simulation.state(5.0);
    assert!(end.world_from_imu.translation.distance(start.world_from_imu.translation) > 0.5);
    assert!(pose.translation.distance(end.world_from_imu.translation) < 2e-4);
    assert!(velocity.distance(end.velocity) < 1e-4);
    assert!(pose.rotation.abs_diff_eq(end.world_from_imu.rotation, 1e-6));
}

#[test]
fn noise_and_bias_walk_have_their_stated_densities() {
    let simulation = in_room(Rig::phone(), Motion::wave(30.0));
    let model = simulation.rig().imu.gyroscope;
    let samples: Vec<Sample> = simulation.gyroscope().collect();
    let noise =
        samples.iter().map(|s| (s.value - s.bias - simulation.state(s.time_s).angular_rate).x);
    let walk = samples.windows(2).map(|pair| (pair[1].bias - pair[0].bias).y);
    assert!((rms(noise) / model.rate_hz.sqrt() / model.noise_density - 1.0).abs() < 0.04);
    assert!((rms(walk) * model.rate_hz.sqrt() / model.random_walk - 1.0).abs() < 0.04);
}

#[test]
fn bursts_are_stamped_late_and_close_together_but_in_order() {
    let mut rig = Rig::phone();
    rig.imu.gyroscope.burst_period_s = Some(0.02);
    let samples: Vec<Sample> = in_room(rig, Motion::wave(2.0)).gyroscope().collect();
    let gaps: Vec<i64> =
        samples.windows(2).map(|p| p[1].timestamp_ns - p[0].timestamp_ns).collect();
    assert!(samples.iter().all(|s| (0.0..0.021).contains(&(seconds(s.timestamp_ns) - s.time_s))));
    assert!(gaps.iter().all(|&gap| gap > 0));
    assert_eq!(gaps.iter().filter(|&&gap| gap > 1_000_000).count(), 100);
}

#[test]
fn a_frame_follows_the_samples_of_its_exposure() {
    for seed in 0..8 {
        let simulation = in_room(Rig::random_phone(seed), Motion::wave(1.0));
        let camera = simulation.rig().cameras[0];
        let (mut latest_s, mut frames) = ([0.0; 2], 0);
        for event in simulation.events() {
            match event {
                Event::Gyroscope(sample) => latest_s[0] = sample.time_s,
                Event::Accelerometer(sample) => latest_s[1] = sample.time_s,
                Event::Frame(frame) => {
                    let end_s = frame.time_s + (camera.readout_s + camera.exposure_s) / 2.0;
                    assert!(latest_s.iter().all(|&s| (end_s..end_s + 0.1).contains(&s)));
                    let corrected_s = seconds(frame.timestamp_ns) + camera.time_offset_s;
                    assert!((corrected_s - frame.time_s).abs() < 1e-8);
                    frames += 1;
                }
            }
        }
        assert!(frames >= 27);
    }
}

#[test]
fn jittered_stamps_scatter_about_the_truth_and_stay_in_order() {
    let rig = Rig { stamp_jitter_s: 0.004, ..Rig::phone().perfect() };
    let simulation = in_room(rig, Motion::wave(30.0));
    let jitter = rms(simulation.frames().map(|frame| seconds(frame.timestamp_ns) - frame.time_s));
    assert!((0.0036..0.0044).contains(&jitter));
    assert!(simulation.frames().is_sorted_by(|a, b| a.timestamp_ns < b.timestamp_ns));
}
