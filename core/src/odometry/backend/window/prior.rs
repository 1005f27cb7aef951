//! What the window remembers of the measurements that have left it.
//!
//! The prior is always a quadratic about the present estimate, and is carried along with every
//! step. Carrying it keeps it blind to a turn of the whole world about gravity, as the
//! measurements were. That is the right-invariant error's guarantee, so unlike first-estimate
//! Jacobians it leaves all other terms free to use the best estimate.

use arrayvec::ArrayVec;
use nalgebra::Vector3;

use super::normal_equations::NormalEquations;
use crate::geometry::{Mat3, Quat, so3};
use crate::odometry::state::{Keyframe, Layout, MAX_KEYFRAMES};

pub struct Prior {
    pub form: NormalEquations,
    layout: Layout,
    /// The variables that the prior says anything about, then the gradient's column.
    involved: Vec<usize>,
}

impl Prior {
    pub fn new(layout: Layout) -> Self {
        Self {
            form: NormalEquations::new(layout.error()),
            layout,
            involved: Vec::with_capacity(layout.error() + 1),
        }
    }

    /// Becomes `source`, in which the keyframe `removed` is already marginalised.
    pub fn replace(&mut self, source: &NormalEquations, removed: usize) {
        list_involved(source, &mut self.involved);
        self.form.clear();
        let renumbered = |variable| self.layout.after_removing(removed, variable);
        for (index, &a) in self.involved.iter().enumerate() {
            for &b in &self.involved[index..] {
                *self.form.entry(renumbered(a), renumbered(b)) = source.get(a, b);
            }
        }
        // Only changes in the cost matter, and the past's would grow without bound.
        *self.form.entry(source.size(), source.size()) = 0.0;
    }

    /// Moves the centre of the quadratic by the `step` that the estimate takes.
    pub fn follow(&mut self, step: &[f64]) {
        list_involved(&self.form, &mut self.involved);
        let error = self.form.size();
        let variables = &self.involved[..self.involved.len() - 1];
        for &a in variables {
            let pull: f64 = variables.iter().map(|&b| self.form.get(a, b) * step[b]).sum();
            *self.form.entry(error, error) += step[a] * (2.0 * self.form.get(a, error) + pull);
            *self.form.entry(a, error) += pull;
        }
        for keyframe in 0..self.layout.keyframes {
            for moved in [self.layout.position(keyframe), self.layout.motion(keyframe)] {
                let lever = so3::skew(&Vector3::from_column_slice(&step[moved..moved + 3]));
                self.substitute(moved, &lever, self.layout.pose(keyframe));
            }
        }
    }

    /// After [`Self::follow`] with a `step` whose lengths were in units of the scene's depth:
    /// re-expresses the prior in the new unit. Images and the IMU are both linear in such lengths
    /// and in the inverse of the scale, so what was marginalised at a wrong scale still holds.
    pub fn rescale(&mut self, step: &[f64]) {
        let (layout, form) = (self.layout, &mut self.form);
        let depth = layout.scene_depth();
        let gain = 1.0 + step[depth];
        // Each old length is `gain` times the new one, plus its step times the depth's change.
        let all = layout.lengths();
        let known: ArrayVec<_, { 9 * MAX_KEYFRAMES + 3 }> =
            all.filter(|&it| form.get(it, it) != 0.0).collect();
        let lengths = || known.iter().copied();
        let old_depth = || lengths().map(|length| (length, step[length])).chain([(depth, gain)]);
        let along = |form: &NormalEquations, other| {
            old_depth().map(|(variable, weight)| weight * form.get(variable, other)).sum::<f64>()
        };
        let corner = old_depth().map(|(variable, weight)| weight * along(form, variable)).sum();
        for &other in self.involved.iter().filter(|&&other| other != depth) {
            *form.entry(depth, other) = along(form, other);
        }
        *form.entry(depth, depth) = corner;
        for length in lengths() {
            self.involved.iter().for_each(|&other| *form.entry(length, other) *= gain);
            *form.entry(length, length) *= gain;
        }
    }

    /// Forgets where the world's origin is and which way it faces.
    pub fn forget_gauge(&mut self, keyframes: &[Keyframe]) {
        let (layout, none) = (self.layout, Vector3::zeros());
        for (turn, shift) in
            [(none, Vector3::x()), (none, Vector3::y()), (none, Vector3::z()), (Vector3::z(), none)]
        {
            let direction =
                keyframes.iter().enumerate().flat_map(|(index, Keyframe { nav, .. })| {
                    let parts =
                        [turn, shift + turn.cross(&nav.position), turn.cross(&nav.velocity)];
                    (0..9).map(move |k| (layout.state(index)[k], parts[k / 3][k % 3]))
                });
            self.form.forget_along(direction);
        }
    }

    /// Carries the time offset `elapsed_s` on, by the clocks' drift and a walk of this `variance`.
    pub fn advance_clock(&mut self, elapsed_s: f64, variance: f64) {
        let (offset, drift, form) =
            (self.layout.time_offset(), self.layout.clock_drift(), &mut self.form);
        // The old offset is the new one less the drift since.
        *form.entry(drift, drift) +=
            elapsed_s * (elapsed_s * form.get(offset, offset) - 2.0 * form.get(offset, drift));
        for other in (0..=form.size()).filter(|&other| other != drift) {
            *form.entry(drift, other) -= elapsed_s * form.get(offset, other);
        }
        form.forget(offset, variance);
    }

    /// Re-expresses the prior in a world that is turned by `new_from_old`.
    pub fn turn(&mut self, new_from_old: &Quat) {
        list_involved(&self.form, &mut self.involved);
        let change = so3::matrix(new_from_old).transpose() - Mat3::identity();
        for keyframe in 0..self.layout.keyframes {
            for block in [
                self.layout.pose(keyframe),
                self.layout.position(keyframe),
                self.layout.motion(keyframe),
            ] {
                self.substitute(block, &change, block);
            }
        }
    }

    /// Changes variables: the three at `target` become themselves plus `gain` times those at `source`.
    fn substitute(&mut self, target: usize, gain: &Mat3, source: usize) {
        let form = &mut self.form;
        let block = |a: usize, b: usize| Mat3::from_fn(|row, column| form.get(a + row, b + column));
        let own = block(target, target);
        if own == Mat3::zeros() {
            return;
        }
        let cross = gain.tr_mul(&block(target, source));
        let corner = cross + cross.transpose() + gain.tr_mul(&own) * gain;
        for &other in self.involved.iter().filter(|&other| !(source..source + 3).contains(other)) {
            let change = gain.tr_mul(&Vector3::from_fn(|row, _| form.get(target + row, other)));
            (0..3).for_each(|row| *form.entry(source + row, other) += change[row]);
        }
        for row in 0..3 {
            (row..3).for_each(|column| {
                *form.entry(source + row, source + column) += corner[(row, column)]
            });
        }
    }
}

fn list_involved(form: &NormalEquations, involved: &mut Vec<usize>) {
    involved.clear();
    involved.extend((0..form.size()).filter(|&variable| form.get(variable, variable) != 0.0));
    involved.push(form.size());
}
