//! The whitened rows of some landmarks' observations, and each keyframe's sums of their products.

use fearless_simd::{f32x8, prelude::*};
use nalgebra::Matrix3x2;

use super::eliminated::{ERROR, SHARED};
use super::normal_equations::NormalEquations;
use super::tiles::{Block, Blocks, Gram, TILE};
use crate::geometry::{LANES, transposed};
use crate::odometry::models::{
    Batch, POSE_SIZE, PixelNoise, Point, RIG_SIZE, Reprojection, Viewpoint,
};
use crate::odometry::state::{Layout, Observation};

/// A row has the shared columns, then its pose's, then a block with its point's.
pub type Row = [Block; POINT_BLOCK + 1];
pub const POINT_BLOCK: usize = (SHARED + POSE_SIZE).div_ceil(TILE);

/// Observations from one viewpoint that wait for a full batch.
#[derive(Clone, Default)]
struct Waiting {
    batch: Batch,
    sigmas_px: [f32; LANES],
    places: [usize; LANES],
}

pub struct RowBuffer {
    /// Two rows for each measurement.
    rows: Blocks,
    count: usize,
    /// By keyframe, then camera.
    waiting: Vec<[Waiting; 2]>,
    sums: Vec<Gram<POINT_BLOCK>>,
    /// The robust cost of the observations since the last [`Self::drain_into`].
    cost: f64,
}

impl RowBuffer {
    pub fn new(layout: Layout, max_measurements: usize) -> Self {
        Self {
            rows: Blocks::new(max_measurements * 2 * (POINT_BLOCK + 1)),
            count: 0,
            waiting: vec![Default::default(); layout.keyframes],
            sums: vec![Gram::ZERO; layout.keyframes],
            cost: 0.0,
        }
    }

    /// The number of measurements, which is also the place of the next.
    pub fn len(&self) -> usize {
        self.count
    }

    /// Its rows are written by [`Self::finish`] at the latest.
    #[inline(always)]
    pub fn observe<S: Simd>(
        &mut self,
        simd: S,
        seen: &Observation,
        point: (&Point, &Matrix3x2<f64>),
        viewpoints: &[[Viewpoint; 2]],
        noise: PixelNoise,
    ) {
        let (keyframe, camera) = (seen.keyframe, usize::from(seen.camera));
        let Waiting { batch, sigmas_px, places } = &mut self.waiting[keyframe][camera];
        (sigmas_px[batch.len()], places[batch.len()]) = (seen.sigma_px as f32, self.count);
        batch.push(seen.viewpoint(viewpoints), point, &seen.pixel, seen.edge_normal);
        self.count += 1;
        if batch.len() == LANES {
            self.write(simd, keyframe, camera, seen.viewpoint(viewpoints), noise);
        }
    }

    /// Adds the first row of `seen`, as a measurement of a keyframe with this weight.
    #[inline(always)]
    pub fn guess<S: Simd>(
        &mut self,
        simd: S,
        keyframe: usize,
        seen: &Reprojection,
        by_scene_depth: f64,
        weight: f64,
    ) {
        let rows = &mut pairs_mut(&mut self.rows)[self.count];
        self.count += 1;
        *rows = Default::default();
        let (row, gain) = (rows[0].as_flattened_mut(), weight.sqrt());
        (0..RIG_SIZE).for_each(|k| row[k] = seen.by_rig[(0, k)] * gain);
        (row[RIG_SIZE], row[ERROR]) = (by_scene_depth * gain, seen.error.x * gain);
        (0..POSE_SIZE).for_each(|k| row[SHARED + k] = seen.by_pose[(0, k)] * gain);
        (0..3).for_each(|k| row[POINT_BLOCK * TILE + k] = seen.by_point[(0, k)] * gain);
        self.sums[keyframe].add(simd, std::iter::once(&rows[0]));
    }

    /// Gives every measurement's two rows, and starts again at the first place.
    #[inline(always)]
    pub fn finish<S: Simd>(
        &mut self,
        simd: S,
        viewpoints: &[[Viewpoint; 2]],
        noise: PixelNoise,
    ) -> &[[Row; 2]] {
        for (keyframe, cameras) in viewpoints.iter().enumerate() {
            for (camera, viewpoint) in cameras.iter().enumerate() {
                if self.waiting[keyframe][camera].batch.len() > 0 {
                    self.write(simd, keyframe, camera, viewpoint, noise);
                }
            }
        }
        &pairs_mut(&mut self.rows)[..std::mem::take(&mut self.count)]
    }

    /// Moves the sums into `system`, and returns the observations' cost.
    pub fn drain_into(&mut self, system: &mut NormalEquations, layout: Layout) -> f64 {
        for (keyframe, sum) in self.sums.iter_mut().enumerate().filter(|(_, sum)| !sum.is_empty()) {
            let variables: [usize; SHARED + POSE_SIZE] = std::array::from_fn(|column| {
                column
                    .checked_sub(SHARED)
                    .map_or(layout.rig() + column, |k| layout.pose(keyframe) + k)
            });
            system.add_gram(sum, &variables);
            *sum = Gram::ZERO;
        }
        std::mem::take(&mut self.cost)
    }

    #[inline(always)]
    fn write<S: Simd>(
        &mut self,
        simd: S,
        keyframe: usize,
        camera: usize,
        viewpoint: &Viewpoint,
        noise: PixelNoise,
    ) {
        let Waiting { batch, sigmas_px, places } = &mut self.waiting[keyframe][camera];
        let ((seen, holds), places) = (batch.linearize(simd, viewpoint), &places[..batch.len()]);
        batch.clear();
        let zero = f32x8::splat(simd, 0.0);
        let squared_px = seen[0].error * seen[0].error + seen[1].error * seen[1].error;
        let squared_px = holds.select(squared_px, f32x8::splat(simd, f32::INFINITY));
        let (loss, weight) = noise.weigh(squared_px, (*sigmas_px).simd_into(simd), places.len());
        self.cost += loss;

        let (gain, pairs) = (holds.select(weight.sqrt(), zero), pairs_mut(&mut self.rows));
        for (axis, seen) in seen.iter().enumerate() {
            let mut columns = [[zero; TILE]; POINT_BLOCK + 1];
            let flat = columns.as_flattened_mut();
            let parts: [(usize, &[_]); 4] = [
                (0, &seen.by_rig),
                (ERROR, &[seen.error]),
                (SHARED, &seen.by_pose),
                (POINT_BLOCK * TILE, &seen.by_point),
            ];
            for (first, part) in parts {
                for (column, &vector) in flat[first..].iter_mut().zip(part) {
                    *column = vector * gain;
                }
            }
            for (block, &vectors) in columns.iter().enumerate() {
                for (entries, &place) in transposed(vectors).into_iter().zip(places) {
                    let (low, high) = entries.widen();
                    low.combine(high).store_array(&mut pairs[place][axis][block]);
                }
            }
        }
        self.sums[keyframe].add(simd, places.iter().flat_map(|&place| &pairs[place]));
    }
}

#[inline(always)]
fn pairs_mut(blocks: &mut [Block]) -> &mut [[Row; 2]] {
    blocks.as_chunks_mut().0.as_chunks_mut().0
}
