//! A sparse symmetric positive definite system of square blocks, solved by block elimination in
//! minimum-degree order. Eliminating the variable `k` changes only its neighbours `a` and `b`:
//!
//! ```text
//! H_ab ← H_ab − H_ak · H_kk⁻¹ · H_kb        g_a ← g_a − H_ak · H_kk⁻¹ · g_k
//! ```

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::{SMatrix, SVector};

#[derive(Clone)]
struct Row<const N: usize> {
    diagonal: SMatrix<f64, N, N>,
    /// By column. Both triangles are kept.
    others: BTreeMap<usize, SMatrix<f64, N, N>>,
    right_side: SVector<f64, N>,
}

impl<const N: usize> Default for Row<N> {
    fn default() -> Self {
        Self { diagonal: SMatrix::zeros(), others: BTreeMap::new(), right_side: SVector::zeros() }
    }
}

pub struct BlockSystem<const N: usize> {
    rows: Vec<Row<N>>,
}

impl<const N: usize> BlockSystem<N> {
    pub fn new(size: usize) -> Self {
        Self { rows: vec![Row::default(); size] }
    }

    /// Adds the cost `|error + Σ jacobian * step[variable]|²`.
    pub fn add(&mut self, error: &SVector<f64, N>, jacobians: &[(usize, SMatrix<f64, N, N>)]) {
        for (a, by_a) in jacobians {
            self.rows[*a].right_side -= by_a.tr_mul(error);
            for (b, by_b) in jacobians {
                *self.block(*a, *b) += by_a.tr_mul(by_b);
            }
        }
    }

    pub fn add_gradient(&mut self, variable: usize, gradient: &SVector<f64, N>) {
        self.rows[variable].right_side -= gradient;
    }

    /// Adds to a block of the Hessian, and to its mirror image.
    pub fn add_block(&mut self, a: usize, b: usize, block: &SMatrix<f64, N, N>) {
        *self.block(a, b) += block;
        if a != b {
            *self.block(b, a) += block.transpose();
        }
    }

    /// The step of least cost. Eliminating the variable with the fewest neighbours first keeps a
    /// chain with loops sparse. `None` if some variable is not held.
    pub fn solve(mut self) -> Option<Vec<SVector<f64, N>>> {
        let degrees = self.rows.iter().enumerate().map(|(index, row)| (row.others.len(), index));
        let mut by_degree: BTreeSet<_> = degrees.collect();
        let mut eliminated = Vec::with_capacity(self.rows.len());
        while let Some((_, pivot)) = by_degree.pop_first() {
            let row = std::mem::take(&mut self.rows[pivot]);
            let inverse = row.diagonal.cholesky()?.inverse();
            for (&a, to_a) in &row.others {
                by_degree.remove(&(self.rows[a].others.len(), a));
                let gain = to_a.tr_mul(&inverse);
                self.rows[a].others.remove(&pivot);
                self.rows[a].right_side -= gain * row.right_side;
                row.others.iter().for_each(|(&b, to_b)| *self.block(a, b) -= gain * to_b);
                by_degree.insert((self.rows[a].others.len(), a));
            }
            eliminated.push((pivot, inverse, row));
        }
        let mut step = vec![SVector::zeros(); eliminated.len()];
        for (pivot, inverse, row) in eliminated.into_iter().rev() {
            let later: SVector<f64, N> = row.others.iter().map(|(&b, to_b)| to_b * step[b]).sum();
            step[pivot] = inverse * (row.right_side - later);
        }
        Some(step)
    }

    fn block(&mut self, a: usize, b: usize) -> &mut SMatrix<f64, N, N> {
        let row = &mut self.rows[a];
        if a == b { &mut row.diagonal } else { row.others.entry(b).or_insert_with(SMatrix::zeros) }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix4, Vector4};
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    #[test]
    fn a_ring_with_chords_is_solved_exactly() {
        let mut rng = SmallRng::seed_from_u64(3);
        let mut number = || rng.random_range(-1.0..1.0);
        let truth: Vec<_> = (0..30).map(|_| Vector4::from_fn(|_, _| number())).collect();
        let mut system = BlockSystem::new(truth.len());
        for (a, b) in (0..30).flat_map(|a| [(a, (a + 1) % 30), (a, (a + 7) % 30)]) {
            let [by_a, by_b] = [(); 2].map(|()| Matrix4::from_fn(|_, _| number()));
            system.add(&-(by_a * truth[a] + by_b * truth[b]), &[(a, by_a), (b, by_b)]);
        }
        let step = system.solve().unwrap();
        assert!(step.iter().zip(&truth).all(|(step, truth)| (step - truth).norm() < 1e-9));
    }

    #[test]
    fn a_variable_that_nothing_holds_is_refused() {
        assert!(BlockSystem::<4>::new(1).solve().is_none());
    }
}
