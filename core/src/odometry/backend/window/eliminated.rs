//! Landmarks that have been eliminated from the linear system, kept for back-substitution.
//!
//! A landmark with the information `L Lᵀ` and the coupling `C` to the other variables is stored as
//! the three rows `W = L⁻¹ C`. Its Schur complement subtracts `Wᵀ W` from the system.

use std::ops::Range;

use arrayvec::ArrayVec;
use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::normal_equations::NormalEquations;
use super::tiles::{Block, Blocks, TILE, add_scaled, sum_of_products};
use crate::geometry::{Mat3, Vec3};
use crate::odometry::models::{POSE_SIZE, RIG_SIZE};
use crate::odometry::state::{Layout, MAX_KEYFRAMES};

/// The columns that all observations share: the rig's, the scene's depth, then the error.
pub const SHARED: usize = RIG_SIZE + 2;
pub const ERROR: usize = SHARED - 1;
pub const SHARED_BLOCKS: usize = SHARED.div_ceil(TILE);
const MAX_POSE_BLOCKS: usize = (MAX_KEYFRAMES * POSE_SIZE).div_ceil(TILE);
/// Landmarks are subtracted so many at a time, which keeps a column of their blocks in the cache.
pub const BATCH: usize = u32::BITS as usize;

/// One landmark's normal equations, while its observations are added.
pub struct Coupling {
    pub information: Mat3,
    /// From the first pose's first variable on. Only the blocks in `span` hold anything.
    pub by_poses: [[Block; MAX_POSE_BLOCKS]; 3],
    pub by_shared: [[Block; SHARED_BLOCKS]; 3],
    span: Range<usize>,
}

struct Entry {
    landmark: usize,
    span: Range<usize>,
    batch: usize,
    /// `L⁻¹`.
    whitening: Mat3,
}

/// Only the blocks of the poses in `span` are stored, and then the shared ones.
struct Batch {
    first_entry: usize,
    /// In columns of `BATCH` blocks.
    first_column: usize,
    span: Range<usize>,
}

pub struct Eliminated {
    layout: Layout,
    pose_blocks: usize,
    entries: Vec<Entry>,
    batches: Vec<Batch>,
    /// By batch, then by block of columns, then by landmark, then by row.
    rows: Blocks,
}

impl Coupling {
    pub fn new() -> Self {
        Self {
            information: Mat3::zeros(),
            by_poses: [[[0.0; TILE]; _]; 3],
            by_shared: Default::default(),
            span: 0..0,
        }
    }

    /// Clears the poses' part, for a landmark that is seen from the keyframe `first` to `last`.
    #[inline(always)]
    pub fn begin(&mut self, first: usize, last: usize) {
        self.span = blocks_of_poses(first, last);
        for row in &mut self.by_poses {
            row[self.span.clone()].fill([0.0; TILE]);
        }
    }
}

impl Eliminated {
    pub fn new(layout: Layout, max_landmarks: usize) -> Self {
        let pose_blocks = (layout.keyframes * POSE_SIZE).div_ceil(TILE);
        let blocks = max_landmarks.next_multiple_of(BATCH) * (pose_blocks + SHARED_BLOCKS) * 3;
        let (entries, rows) = (Vec::with_capacity(max_landmarks), Blocks::new(blocks));
        let batches = Vec::with_capacity(max_landmarks.div_ceil(BATCH));
        Self { layout, pose_blocks, entries, batches, rows }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.batches.clear();
    }

    /// Before up to [`BATCH`] landmarks are pushed, all seen within the keyframes `first` to `last`.
    pub fn begin_batch(&mut self, first: usize, last: usize) {
        let end = |batch: &Batch| batch.first_column + batch.span.len() + SHARED_BLOCKS;
        let (first_entry, first_column) = (self.entries.len(), self.batches.last().map_or(0, end));
        self.batches.push(Batch { first_entry, first_column, span: blocks_of_poses(first, last) });
    }

    /// Returns the cost that the landmark would save by moving alone.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, simd: S, landmark: usize, coupling: &Coupling) -> f64 {
        // The floor gives a point that no view could project a direction all the same.
        let Some(w) = inverse_factor(&(coupling.information + Mat3::identity() * 1e-6)) else {
            return 0.0;
        };
        let (index, span) = (self.entries.len(), coupling.span.clone());
        let batch = self.batches.len() - 1;
        self.entries.push(Entry { landmark, span: span.clone(), batch, whitening: w });
        let (own, shared) = (self.place(index, span.start), self.place(index, self.pose_blocks));
        let rows = self.rows.as_chunks_mut::<3>().0;
        let ([x, y, z], [a, b, c]) = (&coupling.by_poses, &coupling.by_shared);
        for (count, block) in span.enumerate() {
            whiten(simd, &w, [&x[block], &y[block], &z[block]], &mut rows[own + count * BATCH]);
        }
        for block in 0..SHARED_BLOCKS {
            whiten(simd, &w, [&a[block], &b[block], &c[block]], &mut rows[shared + block * BATCH]);
        }
        (w * Vec3::from([a, b, c].map(|row| row.as_flattened()[ERROR]))).norm_squared()
    }

    #[inline(always)]
    pub fn subtract_from<S: Simd>(&self, simd: S, system: &mut NormalEquations) {
        let columns = self.pose_blocks + SHARED_BLOCKS;
        let rows = self.rows.as_chunks::<3>().0.as_chunks::<BATCH>().0;
        for entries in self.entries.chunk_by(|a, b| a.batch == b.batch) {
            let batch = &self.batches[entries[0].batch];
            // For each block of columns, a bit for each landmark that has it.
            let mut holders = [0_u32; MAX_POSE_BLOCKS + SHARED_BLOCKS];
            for (slot, entry) in entries.iter().enumerate() {
                self.blocks_of(entry).for_each(|block| holders[block] |= 1 << slot);
            }
            for a in 0..columns {
                for b in (a..columns).filter(|&b| holders[a] & holders[b] != 0) {
                    let (left, right) =
                        (&rows[self.column(batch, a)], &rows[self.column(batch, b)]);
                    let pairs = set_bits(holders[a] & holders[b]).map(|k| (&left[k], &right[k]));
                    let (tile, first) = (sum_of_products(simd, pairs), self.first_variable(a));
                    system.subtract_tile(simd, first, self.first_variable(b), &tile);
                }
            }
        }
    }

    /// Each landmark's index, and the variance of its inverse distance for given poses.
    pub fn variances(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.entries.iter().map(|entry| (entry.landmark, entry.whitening.m33.powi(2)))
    }

    /// The weighted sum of the steps of the inverse distances, as a row of the other variables.
    pub fn inverse_distance_row(
        &self,
        level: Level,
        weights: impl Iterator<Item = f64>,
    ) -> impl Iterator<Item = (usize, f64)> {
        let (rows, mut sums) =
            (self.rows.as_chunks::<3>().0, [[0.0; TILE]; MAX_POSE_BLOCKS + SHARED_BLOCKS]);
        dispatch!(level, simd => for (index, (entry, weight)) in self.entries.iter().zip(weights).enumerate() {
            for block in self.blocks_of(entry) {
                add_scaled(simd, &mut sums[block], -weight * entry.whitening.m33, &rows[self.place(index, block)][2]);
            }
        });
        let blocks = sums.into_iter().take(self.pose_blocks + SHARED_BLOCKS).enumerate();
        blocks.flat_map(|(block, sums)| (self.first_variable(block)..).zip(sums))
    }

    /// Gives each landmark's index, the step that goes with the other variables' `step`, and the
    /// variance of its inverse distance.
    #[inline(always)]
    pub fn back_substitute<S: Simd>(
        &self,
        simd: S,
        step: &[f64],
        mut take: impl FnMut(usize, Vec3, f64),
    ) {
        let mut steps = ArrayVec::<Block, { MAX_POSE_BLOCKS + SHARED_BLOCKS }>::new();
        for block in 0..self.pose_blocks + SHARED_BLOCKS {
            // The error's column counts once.
            let first = self.first_variable(block);
            steps.push(std::array::from_fn(|lane| *step.get(first + lane).unwrap_or(&1.0)));
        }
        let rows = self.rows.as_chunks::<3>().0;
        for (index, entry) in self.entries.iter().enumerate() {
            let mut pull = [f64x8::splat(simd, 0.0); 3];
            for block in self.blocks_of(entry) {
                let step = f64x8::load_array_ref(simd, &steps[block]);
                for (sum, row) in pull.iter_mut().zip(&rows[self.place(index, block)]) {
                    *sum = f64x8::load_array_ref(simd, row).mul_add(step, *sum);
                }
            }
            let pull = Vec3::new(pull[0].reduce_sum(), pull[1].reduce_sum(), pull[2].reduce_sum());
            take(entry.landmark, -entry.whitening.tr_mul(&pull), entry.whitening.m33.powi(2));
        }
    }

    #[inline(always)]
    fn blocks_of(&self, entry: &Entry) -> impl Iterator<Item = usize> + use<> {
        entry.span.clone().chain(self.pose_blocks..self.pose_blocks + SHARED_BLOCKS)
    }

    /// Where the three rows of an entry's block are.
    #[inline(always)]
    fn place(&self, index: usize, block: usize) -> usize {
        let batch = &self.batches[self.entries[index].batch];
        self.column(batch, block) * BATCH + index - batch.first_entry
    }

    #[inline(always)]
    fn column(&self, batch: &Batch, block: usize) -> usize {
        let block =
            block.checked_sub(self.pose_blocks).map_or(block, |shared| batch.span.end + shared);
        batch.first_column + block - batch.span.start
    }

    #[inline(always)]
    fn first_variable(&self, block: usize) -> usize {
        match block.checked_sub(self.pose_blocks) {
            None => self.layout.pose(0) + block * TILE,
            Some(shared) => self.layout.rig() + shared * TILE,
        }
    }
}

#[inline(always)]
fn blocks_of_poses(first: usize, last: usize) -> Range<usize> {
    first * POSE_SIZE / TILE..((last + 1) * POSE_SIZE).div_ceil(TILE)
}

/// The inverse of the lower Cholesky factor.
#[inline(always)]
fn inverse_factor(information: &Mat3) -> Option<Mat3> {
    let a = information.m11.sqrt().recip();
    let (l21, l31) = (information.m21 * a, information.m31 * a);
    let b = (information.m22 - l21 * l21).sqrt().recip();
    let l32 = (information.m32 - l31 * l21) * b;
    let c = (information.m33 - l31 * l31 - l32 * l32).sqrt().recip();
    let (w21, w32) = (-l21 * a * b, -l32 * b * c);
    let w31 = -(l31 * a + l32 * w21) * c;
    (a + b + c).is_finite().then(|| Mat3::new(a, 0.0, 0.0, w21, b, 0.0, w31, w32, c))
}

#[inline(always)]
fn whiten<S: Simd>(simd: S, w: &Mat3, [x, y, z]: [&Block; 3], out: &mut [Block; 3]) {
    let (x, y) = (f64x8::load_array_ref(simd, x), f64x8::load_array_ref(simd, y));
    let z = f64x8::load_array_ref(simd, z);
    (x * w.m11).store_array(&mut out[0]);
    x.mul_add(w.m21, y * w.m22).store_array(&mut out[1]);
    x.mul_add(w.m31, y.mul_add(w.m32, z * w.m33)).store_array(&mut out[2]);
}

#[inline(always)]
fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize % BATCH)?;
        bits &= bits - 1;
        Some(lowest)
    })
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};
    use nalgebra::{DMatrix, DVector};
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    #[test]
    fn the_complement_and_the_landmarks_steps_match_dense_algebra() {
        let (layout, mut rng) = (Layout { keyframes: 5 }, SmallRng::seed_from_u64(1));
        let (size, count, level) = (layout.error(), BATCH + 7, Level::new());
        let mut number = || rng.random_range(-1.0..1.0);
        let (mut eliminated, mut coupling) = (Eliminated::new(layout, count), Coupling::new());
        let step: Vec<_> = (0..size).map(|_| number()).collect();
        let (mut complement, mut steps) = (DMatrix::<f64>::zeros(size + 1, size + 1), Vec::new());
        for index in 0..count {
            let earliest = index / BATCH;
            if index % BATCH == 0 {
                eliminated.begin_batch(earliest, earliest + 3);
            }
            let (first, last) = (earliest + index % 2, earliest + index % 2 + index % 3);
            coupling.begin(first, last);
            let (root, mut dense) = (Mat3::from_fn(|_, _| number()), DMatrix::zeros(3, size + 1));
            coupling.information = root.tr_mul(&root) + Mat3::identity();
            for axis in 0..3 {
                for k in first * POSE_SIZE..(last + 1) * POSE_SIZE {
                    dense[(axis, layout.pose(0) + k)] = number();
                    coupling.by_poses[axis][k / TILE][k % TILE] = dense[(axis, layout.pose(0) + k)];
                }
                for k in 0..SHARED {
                    dense[(axis, layout.rig() + k)] = number();
                    coupling.by_shared[axis][k / TILE][k % TILE] = dense[(axis, layout.rig() + k)];
                }
            }
            dispatch!(level, simd => eliminated.push(simd, index, &coupling));
            let solved = coupling.information.try_inverse().unwrap() * &dense;
            complement -= dense.tr_mul(&solved);
            steps.push(-solved * DVector::from_column_slice(&step).push(1.0));
        }
        let mut system = NormalEquations::new(size);
        dispatch!(level, simd => eliminated.subtract_from(simd, &mut system));
        let found = DMatrix::from_fn(size + 1, size + 1, |a, b| system.get(a, b));
        assert!((found - complement).amax() < 1e-4);
        let mut worst = Vec::new();
        let compare = |index: usize, step: Vec3, _| worst.push((step - steps[index]).amax());
        dispatch!(level, simd => eliminated.back_substitute(simd, &step, compare));
        assert!(worst.len() == count && worst.iter().all(|&error| error < 1e-4));
    }
}
