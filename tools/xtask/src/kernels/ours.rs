//! Otolith's half of the comparison.

use std::hint::black_box;

use cpu_time::ThreadTime;
use otolith::Kernels;

use super::clip::{CORNERS, Clip, HEIGHT, Positions, STEPS, WIDTH};
use super::{Measurement, REPEATS, Task};

/// Goes through a clip's later images, with each call to be timed inside [`Stopwatch::time`].
type Kernel = fn(&mut Kernels, &Clip, &mut Stopwatch) -> Vec<Positions>;

const KERNELS: [(Task, &str, Kernel); 4] = [
    (Task::Pyramid, "Otolith", pyramids),
    (Task::Corners, "Otolith, half size", corners),
    (Task::Tracking, "Otolith, KLT and patch alignment", whole_tracker),
    (Task::Tracking, "Otolith, KLT alone", klt),
];

pub fn measure(clips: &[Clip]) -> Vec<Measurement> {
    let mut kernels = Kernels::new(WIDTH, HEIGHT, CORNERS);
    let measure = |(task, name, kernel): (Task, &str, Kernel)| {
        let mut stopwatch = Stopwatch::default();
        let mut tracks = Vec::new();
        for _ in 0..REPEATS {
            tracks = clips.iter().map(|clip| kernel(&mut kernels, clip, &mut stopwatch)).collect();
        }
        Measurement { task, name: name.to_owned(), times_ms: stopwatch.times_ms, tracks }
    };
    KERNELS.map(measure).into()
}

#[derive(Default)]
struct Stopwatch {
    times_ms: Vec<f64>,
}

impl Stopwatch {
    fn time<T>(&mut self, call: impl FnOnce() -> T) -> T {
        let start = ThreadTime::now();
        let result = black_box(call());
        self.times_ms.push(start.elapsed().as_secs_f64() * 1e3);
        result
    }
}

fn pyramids(kernels: &mut Kernels, clip: &Clip, stopwatch: &mut Stopwatch) -> Vec<Positions> {
    for image in &clip.images[1..] {
        stopwatch.time(|| kernels.build_pyramid(image));
    }
    Vec::new()
}

fn corners(kernels: &mut Kernels, clip: &Clip, stopwatch: &mut Stopwatch) -> Vec<Positions> {
    for image in &clip.images[1..] {
        kernels.build_pyramid(image);
        stopwatch.time(|| kernels.find_corners());
    }
    Vec::new()
}

fn klt(kernels: &mut Kernels, clip: &Clip, stopwatch: &mut Stopwatch) -> Vec<Positions> {
    kernels.build_pyramid(&clip.images[0]);
    let mut positions: Positions = clip.starts.iter().map(|start| Some(start.to_array())).collect();
    let mut tracks = Vec::with_capacity(STEPS);
    for image in &clip.images[1..] {
        stopwatch.time(|| {
            kernels.build_pyramid(image);
            for position in &mut positions {
                *position = position.and_then(|from| kernels.follow(from.into())).map(Into::into);
            }
        });
        tracks.push(positions.clone());
    }
    tracks
}

fn whole_tracker(kernels: &mut Kernels, clip: &Clip, stopwatch: &mut Stopwatch) -> Vec<Positions> {
    kernels.start_tracks(&clip.images[0]);
    let mut tracks = vec![vec![None; clip.starts.len()]; STEPS];
    for (image, positions) in clip.images[1..].iter().zip(&mut tracks) {
        stopwatch.time(|| {
            kernels.track(image).for_each(|(track, point)| positions[track] = Some(point.into()));
        });
    }
    tracks
}
