//! The cost volume of a plane sweep: how badly each pixel matches other views at each inverse depth.
//!
//! The pixel `p` at the inverse depth `ρ` is seen in another view at
//!
//! ```text
//! p' ~ K' R K⁻¹ p + ρ K' t
//! ```

use fearless_simd::{Level, dispatch, prelude::*, u8x32};
use glam::Vec3A;

use super::costs::{Costs, LABELS, difference, load, mean};
use super::pinhole::Pinhole;
use super::view::{UNSEEN, View, rounded};

/// The number of inverse depths that are tried.
pub const STEPS: usize = LABELS;
/// A difference beyond this is an occlusion or a highlight, and says no more.
const MAX_COST: u8 = 100;
/// What no source shows costs within these, by its contrast: a little less than a false match.
const UNSEEN_COST: (u8, u8) = (14, 40);

#[derive(Default)]
pub struct CostVolume {
    pub costs: Vec<Costs>,
    /// The inverse depth of the first cost, and from each to the next.
    pub first: f32,
    pub step: f32,
    /// Whether a source shows each pixel at most of its depths.
    pub is_seen: Vec<bool>,
    /// The inverse depth that moves a pixel by one in the better source.
    pub per_pixel: f32,
    /// From the reference to that source, in metres.
    pub baseline_m: f32,
    /// Rows that a pass of the blur still needs.
    behind: Vec<Costs>,
    /// For one row: where each pixel may be in a source, and what each source shows there.
    indices: Vec<[u32; STEPS]>,
    lines: [Vec<Costs>; 2],
}

impl CostVolume {
    pub fn sweep(
        &mut self,
        reference: &View,
        sources: [&View; 2],
        (farthest, nearest): (f32, f32),
        disparity_px: f32,
    ) {
        (self.first, self.step) = (farthest, (nearest - farthest) / (STEPS - 1) as f32);
        self.costs.resize(reference.pinhole.len(), [0; STEPS]);
        self.is_seen.resize(self.costs.len(), false);
        self.per_pixel = (nearest - farthest) / disparity_px;
        self.baseline_m = (self.per_pixel * reference.pinhole.focal.x).recip();
        let width = reference.pinhole.width;
        dispatch!(Level::new(), simd => {
            self.compare(simd, reference, sources);
            for stride in [1, width, 1, width] {
                self.blur(simd, stride);
            }
        });
    }

    pub fn inverse_depth(&self, step: f32) -> f32 {
        self.first + self.step * step
    }

    /// Between the steps. Beyond either end, that end's.
    #[inline(always)]
    pub fn cost_at(&self, pixel: usize, inverse_depth: f32) -> f32 {
        let place = ((inverse_depth - self.first) / self.step).clamp(0.0, STEPS as f32 - 1.001);
        let [a, b] =
            [0, 1].map(|next| f32::from(self.costs[pixel][(place as usize + next) % STEPS]));
        a + (b - a) * (place - place as usize as f32)
    }

    #[inline(always)]
    fn compare<S: Simd>(&mut self, simd: S, reference: &View, sources: [&View; 2]) {
        let (width, from_pixel) = (reference.pinhole.width, reference.pinhole.matrix().inverse());
        let inverse_depths: [f32; STEPS] =
            std::array::from_fn(|step| self.inverse_depth(step as f32));
        let transfers = sources.map(|source| {
            let (motion, to_pixel) = (
                source.world_from_camera.inverse() * reference.world_from_camera,
                source.pinhole.doubled().matrix(),
            );
            (to_pixel * motion.matrix3 * from_pixel, to_pixel * motion.translation)
        });
        self.indices.resize(width, [0; STEPS]);
        for (y, row) in self.costs.chunks_exact_mut(width).enumerate() {
            for ((source, (turn, epipole)), lines) in
                sources.iter().zip(&transfers).zip(&mut self.lines)
            {
                let size = source.pinhole.doubled();
                for (x, indices) in self.indices.iter_mut().enumerate() {
                    trace_line(
                        &size,
                        *turn * Vec3A::new(x as f32, y as f32, 1.0),
                        *epipole,
                        &inverse_depths,
                        indices,
                    );
                }
                lines.resize(width, [UNSEEN; STEPS]);
                gather(&source.detail, self.indices.as_flattened(), lines.as_flattened_mut());
            }
            for (x, ((costs, first), second)) in
                row.iter_mut().zip(&self.lines[0]).zip(&self.lines[1]).enumerate()
            {
                let own = reference.detail[4 * y * width + 2 * x];
                self.is_seen[y * width + x] =
                    own != UNSEEN && first[STEPS / 3] | second[STEPS / 3] != UNSEEN;
                let differences = if own == UNSEEN {
                    u8x32::splat(simd, 0)
                } else {
                    differences(own, load(simd, first), load(simd, second))
                };
                differences.store_array(costs);
            }
        }
    }

    /// By 1, 2, 1 over pixels that are `stride` apart.
    #[inline(always)]
    fn blur<S: Simd>(&mut self, simd: S, stride: usize) {
        self.behind.clear();
        self.behind.extend_from_slice(&self.costs[..stride]);
        let mut slot = 0;
        for pixel in 0..self.costs.len() - stride {
            let (before, own) = (load(simd, &self.behind[slot]), load(simd, &self.costs[pixel]));
            own.store_array(&mut self.behind[slot]);
            mean(mean(before, load(simd, &self.costs[pixel + stride])), own)
                .store_array(&mut self.costs[pixel]);
            slot = if slot + 1 == stride { 0 } else { slot + 1 };
        }
    }
}

/// The indices of a source's pixels along an epipolar line, from `at_infinity`.
#[inline(always)]
fn trace_line(
    source: &Pinhole,
    at_infinity: Vec3A,
    epipole: Vec3A,
    inverse_depths: &[f32; STEPS],
    indices: &mut [u32; STEPS],
) {
    let (width, height) = (source.width as f32, source.height as f32);
    for (index, inverse_depth) in indices.iter_mut().zip(inverse_depths) {
        let scale = 1.0 / (at_infinity.z + epipole.z * inverse_depth);
        let (x, y) = (
            (at_infinity.x + epipole.x * inverse_depth) * scale,
            (at_infinity.y + epipole.y * inverse_depth) * scale,
        );
        let is_inside =
            (scale > 0.0) & (x > 0.0) & (x < width - 1.0) & (y > 0.0) & (y < height - 1.0);
        // The last byte is beyond the image, and so unseen.
        *index = if is_inside { rounded(rounded(y) as i32 as f32 * width + x) } else { u32::MAX };
    }
}

/// Apart from the vector code, as moving bytes in and out of vectors costs more than the loads.
#[inline(never)]
fn gather(detail: &[u8], indices: &[u32], out: &mut [u8]) {
    let Some(mask) = detail.len().checked_sub(1) else { return };
    for (out, indices) in out.as_chunks_mut::<4>().0.iter_mut().zip(indices.as_chunks::<4>().0) {
        let at = |lane: usize| detail[indices[lane] as usize & mask];
        *out = [at(0), at(1), at(2), at(3)];
    }
}

/// The mean over the sources that show each depth.
#[inline(always)]
fn differences<S: Simd>(own: u8, first: u8x32<S>, second: u8x32<S>) -> u8x32<S> {
    let unseen =
        u8x32::splat(first.simd, (own.abs_diff(128) / 2 + UNSEEN_COST.0).min(UNSEEN_COST.1));
    let own = u8x32::splat(first.simd, own);
    let (one, other) =
        (difference(first, own).min(MAX_COST), difference(second, own).min(MAX_COST));
    let one = first.simd_eq(UNSEEN).select(second.simd_eq(UNSEEN).select(unseen, other), one);
    mean(one, second.simd_eq(UNSEEN).select(one, other))
}
