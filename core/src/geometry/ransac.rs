//! Random sample consensus, scored by truncated squares.

use rand::{Rng, SeedableRng, rngs::SmallRng};

/// The search stops once the chance that every sample held an outlier is below this.
const MISS_CHANCE: f64 = 0.005;

#[derive(Clone, Copy, Debug)]
pub struct Ransac {
    /// The greatest error of an inlier.
    pub threshold: f64,
    pub min_samples: usize,
    pub max_samples: usize,
}

/// A model and how well the data agree with it.
#[derive(Clone, Copy, Debug)]
pub struct Consensus<Model> {
    pub model: Model,
    pub inliers: usize,
    /// The sum of squared errors, each capped at the threshold's square.
    pub cost: f64,
}

impl<Model> Consensus<Model> {
    pub fn new(model: Model, squared_errors: impl Iterator<Item = f64>, threshold: f64) -> Self {
        let cap = threshold * threshold;
        let (inliers, cost) = squared_errors.fold((0, 0.0), |(inliers, cost), error| {
            (inliers + usize::from(error < cap), cost + error.min(cap))
        });
        Self { model, inliers, cost }
    }

    pub fn or_better(self, other: Self) -> Self {
        if other.cost < self.cost { other } else { self }
    }
}

impl Ransac {
    /// The best of the models that `solve` makes from samples of `data`, as `judge` scores them.
    /// The same input always draws the same samples.
    pub fn search<const N: usize, Datum: Copy, Model, Models: IntoIterator<Item = Model>>(
        &self,
        data: &[Datum],
        solve: impl Fn([Datum; N]) -> Models,
        judge: impl Fn(Model, f64) -> Consensus<Model>,
    ) -> Option<Consensus<Model>> {
        if data.len() < N {
            return None;
        }
        let mut rng = SmallRng::seed_from_u64(data.len() as u64);
        let mut best: Option<Consensus<Model>> = None;
        for drawn in 1..=self.max_samples {
            let sample = distinct_indices(&mut rng, data.len()).map(|index| data[index]);
            let candidates = solve(sample).into_iter().map(|model| judge(model, self.threshold));
            best = best.into_iter().chain(candidates).reduce(Consensus::or_better);
            let share = best.as_ref().map_or(0.0, |best| best.inliers as f64 / data.len() as f64);
            let miss_chance = (1.0 - share.min(1.0).powi(N as i32)).powi(drawn as i32);
            if drawn >= self.min_samples && miss_chance < MISS_CHANCE {
                break;
            }
        }
        best
    }
}

/// Floyd's algorithm, which never has to draw again.
fn distinct_indices<const N: usize>(rng: &mut SmallRng, count: usize) -> [usize; N] {
    let mut indices = [0; N];
    for slot in 0..N {
        let last = count - N + slot;
        let index = rng.random_range(0..=last);
        indices[slot] = if indices[..slot].contains(&index) { last } else { index };
    }
    indices
}

/// The Cauchy weight, which is one half for an error of `scale`.
#[inline]
pub fn robust_weight(squared_error: f64, scale: f64) -> f64 {
    scale * scale / (scale * scale + squared_error)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// The value that most of `data` share, and how many samples it took.
    fn mode(data: &[f64]) -> (Option<f64>, usize) {
        let samples = Cell::new(0);
        let best = Ransac { threshold: 0.1, min_samples: 1, max_samples: 500 }.search(
            data,
            |[a, b]| {
                samples.set(samples.get() + 1);
                [f64::midpoint(a, b)]
            },
            |model, threshold| {
                Consensus::new(model, data.iter().map(|x| (x - model).powi(2)), threshold)
            },
        );
        (best.map(|best| best.model), samples.get())
    }

    #[test]
    fn effort_follows_the_share_of_outliers() {
        let dirty: Vec<_> = (0..90).map(|k| if k % 3 == 0 { -7.0 } else { k as f64 }).collect();
        assert_eq!(mode(&dirty), (Some(-7.0), 45));
        assert_eq!(mode(&[2.0; 90]), (Some(2.0), 1));
        assert_eq!(mode(&[2.0]), (None, 0));
    }

    #[test]
    fn samples_never_repeat_an_index() {
        let mut rng = SmallRng::seed_from_u64(0);
        for _ in 0..50 {
            let mut indices: [usize; 5] = distinct_indices(&mut rng, 6);
            indices.sort_unstable();
            assert!(indices.is_sorted_by(|a, b| a < b) && indices[4] < 6);
        }
    }
}
