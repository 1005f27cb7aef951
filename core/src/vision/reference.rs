//! Ties a track to its first appearance, so that it does not drift from frame to frame.

use glam::Mat2;

use super::Point;
use super::patch::{Patch, Warp};
use super::pyramid::{Pyramid, from_level, scale, to_level};

/// Patches are kept on this many levels. The coarse ones carry a track through blur and noise.
const SCALES: usize = 3;
/// The share of a patch's variance that may go unexplained, noise aside.
const MAX_MISMATCH: f32 = 0.25;
/// With more than this unexplained, the patches are renewed before they stop matching.
const STALE_MISMATCH: f32 = 0.1;
/// The residual that noise explains, in variances of one frame's noise: both images have it.
const NOISE_ALLOWANCE: f32 = 2.0;
/// In a level's pixels. Farther from frame-to-frame tracking, one of the two has gone wrong.
const MAX_CORRECTION: f32 = 1.5;
/// In squared pixels. If the fine patch fails with less change of blur than this, the cause is
/// an occlusion or another surface.
const MIN_BLUR: f32 = 2.0;
/// In squared pixels. A frame that is sharper by this much makes better patches.
const SHARPER: f32 = 2.0;
/// A patch stretched or squeezed by more than this no longer shows the same detail.
const MAX_STRETCH: f32 = 1.8;
/// The share of each frame's unexpected deformation that is expected again in the next.
const TREND_GAIN: f32 = 0.15;
/// Residuals of neighbouring pixels are not independent, so errors are this much above theory.
const SIGMA_INFLATION: f32 = 2.0;
/// In a level's pixels. At this theoretical error the true one doubles again: noise in the
/// patch passes for texture.
const WEAK_SIGMA: f32 = 0.06;
/// In a level's pixels. Interpolation is no more exact than this, however well a patch matches.
const MIN_SIGMA: f32 = 0.04;
/// Levels see the same pixels, so their fused variance is this much above that of independent ones.
const LEVEL_OVERLAP: f32 = 1.5;
/// In pixels. On a keyframe, a match that is less certain gets a second opinion from the next level.
const GOOD_SIGMA: f32 = 0.1;
/// In pixels. The same on other frames, and for the third level, which spans too much to help a better match.
const FAIR_SIGMA: f32 = 0.4;
/// In variances of the noise. A patch with less contrast can fail to match for no other reason.
const CLEAR_CONTRAST: f32 = 4.0;
/// In pixels. A track that is less certain than this is of no use.
const MAX_SIGMA: f32 = 2.0;
/// In pixels. An edge that starts less certain than this would soon be lost.
const MAX_FIRST_EDGE_SIGMA: f32 = 1.2;

/// A position and its variance per axis.
#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    pub point: Point,
    pub variance: f32,
}

#[derive(Clone)]
pub struct ReferencePatches {
    patches: [Patch; SCALES],
    /// How the patches were deformed in the last frame.
    linear: Mat2,
    /// The deformation per frame that the gyroscope does not see, less the identity.
    trend: Mat2,
    /// The variance of the position at which the patches were cut.
    inherited_variance: f32,
    /// For a track on an edge, its normal in the patches.
    edge_normal: Option<Point>,
    accepted: Option<Match>,
}

/// What the patches of one or more levels say, in full-size pixels.
#[derive(Clone, Copy)]
pub struct Match {
    pub measurement: Measurement,
    linear: Mat2,
    /// The variance of the blur that the frame has gained.
    blur: f32,
    /// The share of the variance that neither the patch nor noise explains.
    mismatch: f32,
    /// The coarsest that has been tried.
    level: usize,
}

impl ReferencePatches {
    /// Starts a track at the steadiest point near `corner`.
    pub fn new(frame: &Pyramid, corner: Point) -> (Self, Measurement) {
        let image = &frame.levels[0];
        let point = corner + Patch::cut(image, corner).steadiest_offset(image);
        Self::cut(frame, point, None, 0.0).with_first_measurement(frame, point)
    }

    /// Starts a track on the edge that `level` shows near `point`.
    pub fn on_edge(frame: &Pyramid, mut point: Point, level: usize) -> Option<(Self, Measurement)> {
        let mut normal = Point::ZERO;
        for _ in 0..2 {
            let (across, offset) = Patch::cut(&frame.levels[level], to_level(point, level)).edge();
            (normal, point) = (across, point + offset * scale(level));
            frame.levels[0].contains(point, 0.0).then_some(())?;
        }
        let started =
            Self::cut(frame, point, Some(normal), 0.0).with_first_measurement(frame, point);
        (started.1.variance < MAX_FIRST_EDGE_SIGMA.powi(2)).then_some(started)
    }

    fn with_first_measurement(mut self, frame: &Pyramid, point: Point) -> (Self, Measurement) {
        let mut variance = MAX_SIGMA.powi(2);
        for (level, patch) in self.patches.iter_mut().enumerate() {
            if variance > FAIR_SIGMA.powi(2)
                && let Some(per_noise) = patch.position_variance(&frame.levels[level])
            {
                let noise = NOISE_ALLOWANCE * frame.noise_variance(level);
                variance = variance.min(true_variance(per_noise * noise, level));
            }
        }
        (self, Measurement { point, variance })
    }

    pub fn cut(
        frame: &Pyramid,
        point: Point,
        edge_normal: Option<Point>,
        inherited_variance: f32,
    ) -> Self {
        let patch =
            |level| Patch::cut(&frame.levels[level], to_level(point, level)).on_edge(edge_normal);
        let patches = std::array::from_fn(patch);
        Self {
            patches,
            linear: Mat2::IDENTITY,
            trend: Mat2::ZERO,
            inherited_variance,
            edge_normal,
            accepted: None,
        }
    }

    /// For a track on an edge, its normal in the frame that it was last found in.
    pub fn edge_normal(&self) -> Option<Point> {
        self.edge_normal.map(|normal| (self.linear * normal.perp()).perp().normalize_or(normal))
    }

    /// Looks for the track near `guess`, given the `deformation` that the gyroscope expects since
    /// the last frame. `None` if something else is there now. The match is only fair until it is refined.
    pub fn locate(&mut self, frame: &Pyramid, guess: Point, deformation: Mat2) -> Option<Match> {
        let start = Warp { point: guess, linear: (deformation + self.trend) * self.linear };
        let found = (0..SCALES).find_map(|level| self.match_level(frame, level, start))?;
        if self.looks_occluded(frame, &found) {
            return None;
        }
        // New patches inherit its error for good.
        let good_enough = if found.calls_for_new_patches() { GOOD_SIGMA } else { FAIR_SIGMA };
        let best = self.consult_coarser(frame, found, start.linear, good_enough);
        (best.measurement.variance + self.inherited_variance < MAX_SIGMA.powi(2)).then_some(best)
    }

    /// What was `found` in `frame`, as exactly as the patches allow.
    pub fn refined(&mut self, frame: &Pyramid, found: Match) -> Match {
        self.consult_coarser(frame, found, found.linear, GOOD_SIGMA)
    }

    /// The same for the match that was last accepted, unless the patches were renewed on it.
    pub fn refine_accepted(&mut self, frame: &Pyramid) -> Option<Measurement> {
        let accepted = self.accepted.take()?;
        let Match { measurement: Measurement { point, variance }, linear, .. } =
            self.refined(frame, accepted);
        self.linear = linear;
        Some(Measurement { point, variance: variance + self.inherited_variance })
    }

    /// Fuses `best` with the second level's match unless it is `good_enough`, and then with the third's.
    fn consult_coarser(
        &mut self,
        frame: &Pyramid,
        mut best: Match,
        linear: Mat2,
        good_enough: f32,
    ) -> Match {
        for level in best.level + 1..SCALES {
            if best.measurement.variance < [good_enough, FAIR_SIGMA][level - 1].powi(2) {
                break;
            }
            let found = self.match_level(frame, level, Warp { point: best.point(), linear });
            best = Match { level, ..found.map_or(best, |found| best.fused_with(found)) };
        }
        best
    }

    /// Takes `found`, which must be in the image, as the track's place in `frame`.
    pub fn accept(&mut self, frame: &Pyramid, found: Match, deformation: Mat2) -> Measurement {
        let Measurement { point, variance } = found.measurement;
        let variance = variance + self.inherited_variance;
        let unseen = found.linear * self.linear.inverse() - deformation;
        self.trend += (unseen - self.trend) * TREND_GAIN;
        (self.linear, self.accepted) = (found.linear, Some(found));
        if found.calls_for_new_patches() {
            *self =
                Self { trend: self.trend, ..Self::cut(frame, point, self.edge_normal(), variance) };
        }
        Measurement { point, variance }
    }

    /// The part of the variance that renewals have left, and that no later frame can remove.
    pub fn inherited_variance(&self) -> f32 {
        self.inherited_variance
    }

    /// Whether neither blur nor noise explains that the patches finer than that of `found` failed.
    fn looks_occluded(&self, frame: &Pyramid, found: &Match) -> bool {
        let clear = |patch: &Patch| patch.contrast() > CLEAR_CONTRAST * frame.noise_variance(0);
        found.blur.abs() < MIN_BLUR && self.patches[..found.level].iter().any(clear)
    }

    fn match_level(&mut self, frame: &Pyramid, level: usize, expected: Warp) -> Option<Match> {
        let start = Warp { point: to_level(expected.point, level), ..expected };
        let fit = self.patches[level].align(&frame.levels[level], start)?;
        let noise = frame.noise_variance(level);
        let mismatch = (fit.residual - NOISE_ALLOWANCE * noise) / fit.contrast.max(noise);
        let blur = fit.blur * scale(level).powi(2);
        let measurement = Measurement {
            point: from_level(fit.warp.point, level),
            variance: true_variance(fit.variance, level),
        };
        (mismatch < MAX_MISMATCH && fit.warp.point.distance(start.point) < MAX_CORRECTION)
            .then_some(Match { measurement, linear: fit.warp.linear, blur, mismatch, level })
    }
}

/// The full-size variance of a position whose variance on `level` is `in_theory`.
fn true_variance(in_theory: f32, level: usize) -> f32 {
    let inflation = SIGMA_INFLATION * (1.0 + in_theory.sqrt() / WEAK_SIGMA);
    (in_theory * inflation.powi(2)).max(MIN_SIGMA.powi(2)) * scale(level).powi(2)
}

impl Match {
    pub fn point(&self) -> Point {
        self.measurement.point
    }

    fn fused_with(self, other: Self) -> Self {
        let (mine, theirs) = (self.measurement, other.measurement);
        let share = mine.variance / (mine.variance + theirs.variance);
        // Disagreement shows that the patches span several depths.
        let disagreement = share * (1.0 - share) * mine.point.distance_squared(theirs.point) / 2.0;
        let variance = mine.variance * (1.0 - share) * LEVEL_OVERLAP + disagreement;
        Self {
            measurement: Measurement { point: mine.point.lerp(theirs.point, share), variance },
            linear: self.linear + (other.linear - self.linear) * share,
            blur: self.blur + (other.blur - self.blur) * share,
            ..self
        }
    }

    fn calls_for_new_patches(&self) -> bool {
        let [a, c, b, d] = self.linear.to_cols_array();
        // The singular values are the sum and the difference of these.
        let similarity = Point::new(a + d, c - b).length() / 2.0;
        let shear = Point::new(a - d, c + b).length() / 2.0;
        let stretched = similarity + shear > MAX_STRETCH || similarity - shear < 1.0 / MAX_STRETCH;
        let stale = self.mismatch > STALE_MISMATCH && self.blur < MIN_BLUR;
        stretched || stale || self.blur < -SHARPER
    }
}
