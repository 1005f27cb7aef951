//! Pose graph optimisation in four degrees of freedom. Gravity makes roll and pitch observable, so
//! only each keyframe's position `p` and yaw `ψ` drift, and only they are optimised.
//!
//! A link of length `L` measures `Z = newer_from_older`. With `T = world_from_camera`:
//!
//! ```text
//! (R̂, p̂) = T_newer · Z                  where the link puts the older keyframe
//! r = [ p_older − p̂ ; yaw(R_older · R̂ᵀ) ]
//! Σ = L · diag(σp², σp², σp², σψ²)       drift is a random walk along the path
//! ```
//!
//! Gauss-Newton minimises the sum of a robust loss of `rᵀ Σ⁻¹ r`, with the oldest keyframe fixed.
//! The four-DoF graph is that of Qin, Li and Shen, "VINS-Mono: A Robust and Versatile Monocular
//! Visual-Inertial State Estimator", arXiv:1708.03852.

use nalgebra::{Matrix4, Vector4};

use super::ids::{KeyframeId, SubmapId};
use super::map::{Link, Map};
use super::sparse::BlockSystem;
use crate::geometry::{Rigid, Vec3, robust_weight, so3};

/// How odometry wanders, per √m travelled: in metres, and in radians of heading.
pub const POSITION_DRIFT: f64 = 0.01;
pub const HEADING_DRIFT: f64 = 0.001;
/// A link that is still this many sigmas off once the error is spread has half its weight.
const ROBUST_SIGMAS: f64 = 5.0;
const MAX_ITERATIONS: usize = 8;
/// In metres or radians.
const CONVERGED_STEP: f64 = 1e-3;
/// In metres or radians: a hold so weak that it matters only to a keyframe with no other.
const DAMPING_SIGMA: f64 = 1e3;

impl Map {
    /// Moves the keyframes of `submap`, all but the oldest, to agree best with the links.
    pub(super) fn optimize_pose_graph(&mut self, submap: SubmapId) {
        let free: Vec<_> = self.keyframes_in(submap).skip(1).map(|keyframe| keyframe.id).collect();
        for iteration in 0..MAX_ITERATIONS {
            // At first the new link holds all of the error, and would be taken for a wrong one.
            let is_robust = iteration > 0;
            let Some(steps) = self.linearize(&free, is_robust).solve() else { return };
            for (id, step) in free.iter().zip(&steps) {
                let pose = &mut self.keyframe_mut(*id).world_from_camera;
                pose.append_rotation_wrt_center_mut(&so3::exp(&(Vec3::z() * step.w)));
                pose.translation.vector += step.xyz();
            }
            if is_robust && steps.iter().all(|step| step.amax() < CONVERGED_STEP) {
                break;
            }
        }
    }

    fn linearize(&self, free: &[KeyframeId], is_robust: bool) -> BlockSystem<4> {
        let mut system = BlockSystem::new(free.len());
        for variable in 0..free.len() {
            system.add(&Vector4::zeros(), &[(variable, Matrix4::identity() / DAMPING_SIGMA)]);
        }
        for link in &self.links {
            let ends = [link.newer, link.older];
            let (error, jacobians) = link.linearize(ends.map(|id| self.pose(id)));
            let weight = robust_weight(error.norm_squared(), ROBUST_SIGMAS).sqrt();
            let weight = if is_robust { weight } else { 1.0 };
            let term =
                |end: usize| Some((free.binary_search(&ends[end]).ok()?, jacobians[end] * weight));
            let terms: arrayvec::ArrayVec<_, 2> = (0..2).filter_map(term).collect();
            system.add(&(error * weight), &terms);
        }
        system
    }
}

impl Link {
    /// The error in sigmas, and its derivatives by each end's position and heading.
    fn linearize(&self, [newer, older]: [Rigid; 2]) -> (Vector4<f64>, [Matrix4<f64>; 2]) {
        let expected = newer * self.newer_from_older;
        let turn = so3::log(&so3::yaw_part(&(older.rotation * expected.rotation.inverse()))).z;
        let error = (older.translation.vector - expected.translation.vector).push(turn);
        let swing = Vec3::z().cross(&(expected.translation.vector - newer.translation.vector));
        let mut by_newer = -Matrix4::identity();
        by_newer.set_column(3, &-swing.push(1.0));
        let sigmas = Vec3::repeat(POSITION_DRIFT).push(HEADING_DRIFT) * self.length_m.sqrt();
        let whitening = Matrix4::from_diagonal(&sigmas.map(f64::recip));
        (whitening * error, [whitening * by_newer, whitening])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{numeric_jacobian, rigid};

    const COUNT: u32 = 60;

    /// A tilted camera on a circle of 10 m.
    fn truth(index: u32) -> Rigid {
        let turn =
            so3::exp(&(Vec3::z() * std::f64::consts::TAU * f64::from(index) / f64::from(COUNT)));
        rigid(turn * so3::exp(&Vec3::new(-1.7, 0.1, 0.0)), turn * Vec3::x() * 10.0)
    }

    fn true_link(newer: u32, older: u32) -> Link {
        Link { newer, older, newer_from_older: truth(newer).inv_mul(&truth(older)), length_m: 1.0 }
    }

    fn drifted_ring() -> Map {
        let (mut map, mut drift) = (Map::default(), Rigid::identity());
        for index in 0..COUNT {
            map.add_keyframe(0, drift * truth(index), 500.0, Vec::new());
            if index > 0 {
                map.link_as_placed(index, index - 1, 1.0);
            }
            let mut slip = truth(index);
            slip.append_rotation_wrt_center_mut(&so3::exp(&(Vec3::z() * 0.001)));
            slip.translation.z += 0.005;
            drift *= slip * truth(index).inverse();
        }
        map.links.push(true_link(COUNT - 1, 0));
        map
    }

    fn worst_error(map: &Map) -> f64 {
        let error = |id| (map.pose(id).translation.vector - truth(id).translation.vector).norm();
        (0..COUNT).map(error).fold(0.0, f64::max)
    }

    #[test]
    fn jacobians_match_numeric_ones() {
        let (link, poses) = (true_link(5, 2), [truth(5), truth(2)]);
        for end in 0..2 {
            let numeric = numeric_jacobian(|step: Vector4<f64>| {
                let mut moved = poses;
                moved[end].append_rotation_wrt_center_mut(&so3::exp(&(Vec3::z() * step.w)));
                moved[end].translation.vector += step.xyz();
                link.linearize(moved).0
            });
            assert!((link.linearize(poses).1[end] - numeric).norm() < 1e-4);
        }
    }

    #[test]
    fn a_loop_removes_drift_and_leaves_the_first_keyframe_and_all_tilts() {
        let mut map = drifted_ring();
        assert!(worst_error(&map) > 0.6);
        map.optimize_pose_graph(0);
        assert!(worst_error(&map) < 0.03, "{}", worst_error(&map));
        assert_eq!(map.pose(0), truth(0));
        let up = |pose: Rigid| pose.rotation.inverse() * Vec3::z();
        assert!((0..COUNT).all(|id| (up(map.pose(id)) - up(truth(id))).norm() < 1e-9));
    }

    #[test]
    fn one_wrong_link_among_good_ones_is_overruled() {
        let mut map = drifted_ring();
        map.links.extend((25..35).map(|index| true_link(index, index - 25)));
        map.links.push(Link { newer: 30, ..true_link(33, 5) });
        map.optimize_pose_graph(0);
        assert!(worst_error(&map) < 0.05, "{}", worst_error(&map));
    }
}
