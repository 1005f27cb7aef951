//! Random pairs of views for the solvers' tests.

use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::{BearingPair, Rigid, Vec3, rigid, so3};

#[derive(Clone, Copy, Debug)]
pub enum Layout {
    Cloud,
    Wall,
    /// As a fisheye sees it.
    AllAround,
    /// One point in twelve is near.
    MostlyDistant,
}

pub struct TestScene {
    pub first_from_second: Rigid,
    /// In the first view's frame.
    pub points: Vec<Vec3>,
    pub pairs: Vec<BearingPair>,
    rng: SmallRng,
}

impl TestScene {
    pub fn new(seed: u64, layout: Layout, count: usize, baseline_m: f64) -> Self {
        let rng = SmallRng::seed_from_u64(seed);
        let first_from_second = Rigid::identity();
        let mut scene = Self { first_from_second, points: vec![], pairs: vec![], rng };
        let pose = rigid(so3::exp(&(scene.direction() * 0.2)), scene.direction() * baseline_m);
        let wall_normal = Vec3::z() + scene.direction() * 0.5;
        for index in 0..count {
            let [x, y] = [0.6, 0.45].map(|half: f64| scene.rng.random_range(-half..half));
            let (ray, depth) = (Vec3::new(x, y, 1.0), scene.rng.random_range(2.0..6.0));
            let point = match layout {
                Layout::Wall => ray * 3.0 / ray.dot(&wall_normal),
                Layout::AllAround => scene.direction() * depth,
                Layout::MostlyDistant if index % 12 != 0 => ray * depth * 100.0,
                Layout::Cloud | Layout::MostlyDistant => ray * depth,
            };
            let second = pose.inverse_transform_point(&point.into()).coords;
            scene.points.push(point);
            scene.pairs.push((point.normalize(), second.normalize()));
        }
        Self { first_from_second: pose, ..scene }
    }

    pub fn direction(&mut self) -> Vec3 {
        Vec3::from_fn(|_, _| self.rng.random_range(-1.0..1.0)).normalize()
    }

    /// Disturbs every second bearing by about `sigma_rad` on each axis.
    pub fn with_noise(self, sigma_rad: f64) -> Self {
        let count = self.pairs.len();
        (0..3).fold(self, |scene, _| scene.disturbed(count, sigma_rad))
    }

    /// Throws the first `count` pairs off by tens of pixels.
    pub fn with_outliers(self, count: usize) -> Self {
        self.disturbed(count, 0.06)
    }

    fn disturbed(mut self, count: usize, angle_rad: f64) -> Self {
        for index in 0..count {
            let shift = self.direction() * angle_rad;
            self.pairs[index].1 = (self.pairs[index].1 + shift).normalize();
        }
        self
    }
}
