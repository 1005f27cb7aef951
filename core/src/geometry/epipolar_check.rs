//! Finds the tracks that no rigid motion between two frames explains.

use super::ransac::{Consensus, Ransac};
use super::two_view::{essential, judge, refine, relative_pose, squared_epipolar_error};
use super::{BearingPair, Mat3, Quat, Rigid, RotationFit, Vec3, median, rigid};

/// Five pairs fit anything; it takes about three times as many to outvote a bad one.
const MIN_PAIRS: usize = 15;
/// With fewer outliers than this, the hint has led to the right motion.
const SUSPECT_OUTLIER_SHARE: f64 = 0.04;
/// Far more than a gyroscope's bias and a wrong time offset add up to between keyframes.
const HINT_TOLERANCE_RAD: f64 = 0.35;
const MIN_SAMPLES: usize = 6;
/// Enough for 40% outliers.
const MAX_SAMPLES: usize = 64;
/// Enough when one in seven of the rejected pairs is good.
const BASELINE_SAMPLES: usize = 256;
/// Blur, rolling shutter and a rough calibration raise the errors of all tracks alike, so none
/// within this many median errors (3.4 sigma) is an outlier.
const MIN_THRESHOLD_MEDIANS: f64 = 5.0;

pub struct EpipolarCheck {
    verdicts: Vec<bool>,
    squared_errors: Vec<f64>,
    rejected: Vec<BearingPair>,
}

impl EpipolarCheck {
    /// Checking up to `capacity` pairs allocates nothing.
    pub fn new(capacity: usize) -> Self {
        Self {
            verdicts: Vec::with_capacity(capacity),
            squared_errors: Vec::with_capacity(capacity),
            rejected: Vec::with_capacity(capacity),
        }
    }

    /// Whether to keep each pair of unit bearings, `(first, second)`. All are kept when they are
    /// too few to judge. The hint may be several degrees off.
    pub fn inliers(
        &mut self,
        pairs: &[(Vec3, Vec3)],
        first_from_second_hint: &Quat,
        threshold_rad: f64,
    ) -> &[bool] {
        self.verdicts.clear();
        self.verdicts.resize(pairs.len(), true);
        if pairs.len() >= MIN_PAIRS {
            let best = self.best_motion(pairs, first_from_second_hint, threshold_rad);
            if best.inliers < pairs.len() {
                self.reject(pairs, &essential(&best.model), threshold_rad);
            }
        }
        &self.verdicts
    }

    /// Tries ever dearer searches, for as long as too much is left unexplained.
    fn best_motion(
        &mut self,
        pairs: &[BearingPair],
        hint: &Quat,
        threshold: f64,
    ) -> Consensus<Rigid> {
        let mut best = refine(rigid(*hint, likeliest_baseline(pairs, hint)), pairs, threshold);
        if (pairs.len() - best.inliers) as f64 > SUSPECT_OUTLIER_SHARE * pairs.len() as f64 {
            let ransac = Ransac { threshold, min_samples: MIN_SAMPLES, max_samples: MAX_SAMPLES };
            let found = relative_pose(pairs, hint, HINT_TOLERANCE_RAD, &ransac);
            best = found.into_iter().fold(best, Consensus::or_better);
        }
        if best.inliers + 2 < pairs.len() {
            let found = self.baseline_of_the_rejected(pairs, &best.model, threshold);
            best = found.into_iter().fold(best, Consensus::or_better);
        }
        best
    }

    /// A distant scene fits any baseline, so the few near points that tell it may have been lost.
    fn baseline_of_the_rejected(
        &mut self,
        pairs: &[BearingPair],
        pose: &Rigid,
        threshold: f64,
    ) -> Option<Consensus<Rigid>> {
        let essential = essential(pose);
        let misses = |pair: &&_| squared_epipolar_error(&essential, pair) > threshold * threshold;
        self.rejected.clear();
        self.rejected.extend(pairs.iter().filter(misses));
        // The epipolar fit leaves a turn along the epipolar lines loose; distant points fix it.
        let rotation = RotationFit::new(pairs, pose.rotation)?.first_from_second;
        let solve = |sample: [BearingPair; 2]| {
            let [a, b] = sample.map(|(first, second)| first.cross(&(rotation * second)));
            let candidate = rigid(rotation, a.cross(&b).try_normalize(0.0)?);
            // Any two pairs agree on a baseline; a third must confirm it.
            (judge(candidate, &self.rejected, threshold).inliers > 2).then_some(candidate)
        };
        let samples = self.rejected.len().pow(2).min(BASELINE_SAMPLES);
        let ransac = Ransac { threshold, min_samples: samples, max_samples: samples };
        let found =
            ransac.search(&self.rejected, solve, |pose, limit| judge(pose, pairs, limit))?;
        Some(found.or_better(refine(found.model, pairs, threshold)))
    }

    fn reject(&mut self, pairs: &[BearingPair], essential: &Mat3, threshold_rad: f64) {
        let squared_errors = pairs.iter().map(|pair| squared_epipolar_error(essential, pair));
        self.squared_errors.clear();
        self.squared_errors.extend(squared_errors.clone());
        let typical = median(&mut self.squared_errors).unwrap_or(0.0);
        let limit = threshold_rad.powi(2).max(MIN_THRESHOLD_MEDIANS.powi(2) * typical);
        for (verdict, error) in self.verdicts.iter_mut().zip(squared_errors) {
            *verdict = error <= limit;
        }
    }
}

/// The direction that lies nearest to all the epipolar planes, given the rotation.
fn likeliest_baseline(pairs: &[BearingPair], first_from_second: &Quat) -> Vec3 {
    let normals = pairs.iter().map(|(first, second)| first.cross(&(first_from_second * second)));
    let scatter: Mat3 = normals.map(|normal| normal * normal.transpose()).sum();
    // Powers of the inverse tend to the least eigenvector's outer product.
    let power = scatter.try_inverse().map(|inverse| inverse.normalize().pow(4));
    let column = power.map(|power| power.column(power.diagonal().imax()).normalize());
    column.filter(|baseline| baseline.norm().is_finite()).unwrap_or(Vec3::z())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::so3;
    use crate::geometry::test_scene::{Layout, TestScene};

    const PAIRS: usize = 150;
    const SEEDS: u64 = 20;

    /// The shares of good tracks lost and of outliers kept.
    fn mistakes(layout: Layout, baseline_m: f64, hint_error_rad: f64, outliers: usize) -> [f64; 2] {
        let mut check = EpipolarCheck::new(PAIRS);
        let (mut lost, mut kept) = (0, 0);
        for seed in 0..SEEDS {
            let scene = TestScene::new(seed, layout, PAIRS, baseline_m);
            let mut scene = scene.with_noise(4e-4).with_outliers(outliers);
            let error = so3::exp(&(scene.direction() * hint_error_rad));
            let hint = scene.first_from_second.rotation * error;
            let (bad, good) = check.inliers(&scene.pairs, &hint, 2e-3).split_at(outliers);
            lost += good.iter().filter(|&&keep| !keep).count();
            kept += bad.iter().filter(|&&keep| keep).count();
        }
        [(lost, PAIRS - outliers), (kept, outliers.max(1))]
            .map(|(count, of)| count as f64 / (of as f64 * SEEDS as f64))
    }

    #[test]
    fn keeps_good_tracks_and_drops_bad_ones_in_any_scene_and_motion() {
        for layout in [Layout::Cloud, Layout::Wall, Layout::AllAround, Layout::MostlyDistant] {
            for baseline_m in [0.0, 0.03, 0.3] {
                for (hint_error_rad, outliers) in [(0.0, 0), (0.1, 0), (0.0, 30), (0.1, 30)] {
                    let [lost, kept] = mistakes(layout, baseline_m, hint_error_rad, outliers);
                    let case = format!("{layout:?}, {baseline_m} m, {hint_error_rad} rad");
                    assert!(lost < 0.005 && kept < 0.2, "{case}: lost {lost}, kept {kept}");
                }
            }
        }
    }

    #[test]
    fn keeps_everything_at_perfect_rest_and_when_pairs_are_few() {
        let mut check = EpipolarCheck::new(PAIRS);
        let scene = TestScene::new(0, Layout::Cloud, PAIRS, 0.3).with_outliers(3);
        let still: Vec<_> = scene.pairs.iter().map(|&(first, _)| (first, first)).collect();
        for pairs in [&still[..], &scene.pairs[..MIN_PAIRS - 1], &[]] {
            assert_eq!(check.inliers(pairs, &Quat::identity(), 2e-3), vec![true; pairs.len()]);
        }
    }
}
