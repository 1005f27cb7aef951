//! Bundle adjustment of cameras that each bring their own idea of scale and of gravity.
//!
//! A camera has a pose `(R, p)`, and a stretch `s`: the logarithm of the factor by which the lengths
//! that it measured are too short. With `q = Rᵀ (X − p)`, Gauss-Newton minimises a robust loss of
//!
//! ```text
//! a view of the point X     q / |q| − bearing,   ln |q| − ln(distance) − s
//! a link (Z, t)             log(R_newer · Z · R_olderᵀ),   p_older − p_newer − exp(s_older) R_newer t,
//!                           s_older − s_newer
//! a camera's own beliefs    s,   its turn and its shift since the start
//! ```
//!
//! Each point is eliminated by its Schur complement.

use nalgebra::{Matrix3, SMatrix, SVector};

use super::sparse::BlockSystem;
use crate::geometry::{Mat3, Rigid, Vec3, robust_weight, so3, tangent_basis};

/// A camera's variables: a turn about the world's axes, a shift, and the stretch.
const SIZE: usize = 7;
const SHIFT: usize = 3;
const STRETCH: usize = 6;
type Step = SVector<f64, SIZE>;
type Block = SMatrix<f64, SIZE, SIZE>;
/// The robust scale of each iteration, in sigmas. It starts wide, as a wrong scale puts all views off.
const ROBUST_SIGMAS: [f64; 3] = [20.0, 6.0, 3.0];

pub struct Camera {
    pub start: Rigid,
    pub pose: Rigid,
    pub stretch: f64,
    /// How far each variable may be from the start.
    pub sigmas: Step,
}

/// A camera's view of a point.
pub struct View {
    pub camera: usize,
    pub bearing: Vec3,
    pub sigma_rad: f64,
    /// With its standard deviation as a share of it, which is infinite if it was not measured.
    pub distance_m: (f64, f64),
}

pub struct Point {
    pub position: Vec3,
    pub views: Vec<View>,
}

pub struct Edge {
    pub newer: usize,
    pub older: usize,
    pub newer_from_older: Rigid,
    pub sigmas: Step,
}

#[derive(Default)]
pub struct Bundle {
    pub cameras: Vec<Camera>,
    pub points: Vec<Point>,
    pub edges: Vec<Edge>,
}

/// Standard deviations in the order of a camera's variables.
pub fn sigmas(tilt_rad: f64, heading_rad: f64, position_m: f64, stretch: f64) -> Step {
    [tilt_rad, tilt_rad, heading_rad, position_m, position_m, position_m, stretch].into()
}

impl Bundle {
    /// `None` if the problem has no single solution.
    pub fn adjust(&mut self) -> Option<()> {
        ROBUST_SIGMAS.into_iter().try_for_each(|robust_sigmas| self.iterate(robust_sigmas))
    }

    /// Measures one camera from another as they stand.
    pub fn link_as_placed(&mut self, newer: usize, older: usize, sigmas: Step) {
        let newer_from_older = self.cameras[newer].start.inv_mul(&self.cameras[older].start);
        self.edges.push(Edge { newer, older, newer_from_older, sigmas });
    }

    fn iterate(&mut self, robust_sigmas: f64) -> Option<()> {
        let mut system = BlockSystem::<SIZE>::new(self.cameras.len());
        for (index, camera) in self.cameras.iter().enumerate() {
            let whitening = Block::from_diagonal(&camera.sigmas.map(f64::recip));
            system.add(&(whitening * camera.change()), &[(index, whitening)]);
        }
        for edge in &self.edges {
            let (error, [by_newer, by_older]) =
                edge.linearize(&self.cameras[edge.newer], &self.cameras[edge.older]);
            let weight = robust_weight(error.norm_squared(), 2.0 * robust_sigmas).sqrt();
            system.add(
                &(error * weight),
                &[(edge.newer, by_newer * weight), (edge.older, by_older * weight)],
            );
        }

        // By point: its step for cameras that stay. By view: how its camera's step changes that.
        let (mut own_steps, mut gains) = (Vec::new(), Vec::new());
        let mut reduced = vec![Block::zeros(); self.cameras.len().pow(2)];
        let mut couplings = Vec::new();
        for point in &self.points {
            let (mut information, mut gradient) = (Mat3::identity() * f64::EPSILON, Vec3::zeros());
            couplings.clear();
            for view in &point.views {
                let (error, by_camera) =
                    view.linearize(&self.cameras[view.camera], &point.position);
                let weighted =
                    by_camera.transpose() * robust_weight(error.norm_squared(), robust_sigmas);
                // To move the point is to move the camera the other way.
                let (own, pull) = (weighted * by_camera, weighted * error);
                information += own.fixed_view::<3, 3>(SHIFT, SHIFT);
                gradient -= pull.fixed_rows::<3>(SHIFT);
                couplings.push((view.camera, -own.fixed_columns::<3>(SHIFT)));
                reduced[view.camera * (self.cameras.len() + 1)] += own;
                system.add_gradient(view.camera, &pull);
            }
            let covariance = information.try_inverse()?;
            own_steps.push(-covariance * gradient);
            for (a, by_a) in &couplings {
                let gain = by_a * covariance;
                system.add_gradient(*a, &-(gain * gradient));
                for (b, by_b) in couplings.iter().filter(|(b, _)| a <= b) {
                    reduced[a * self.cameras.len() + b] -= gain * by_b.transpose();
                }
                gains.push(gain);
            }
        }
        for (index, block) in
            reduced.iter().enumerate().filter(|(_, block)| **block != Block::zeros())
        {
            system.add_block(index / self.cameras.len(), index % self.cameras.len(), block);
        }

        let (steps, mut gains) = (system.solve()?, gains.into_iter());
        for (point, own_step) in self.points.iter_mut().zip(own_steps) {
            let dragged = point
                .views
                .iter()
                .zip(&mut gains)
                .map(|(view, gain)| gain.tr_mul(&steps[view.camera]));
            point.position += own_step - dragged.sum::<Vec3>();
        }
        self.cameras.iter_mut().zip(&steps).for_each(|(camera, step)| camera.take(step));
        let mut sizes = steps
            .iter()
            .map(Step::norm)
            .chain(self.points.iter().map(|point| point.position.norm()));
        sizes.all(f64::is_finite).then_some(())
    }
}

impl Camera {
    pub fn new(pose: Rigid, sigmas: Step) -> Self {
        Self { start: pose, pose, stretch: 0.0, sigmas }
    }

    /// The step from the start to here.
    pub fn change(&self) -> Step {
        let turn = so3::log(&(self.pose.rotation * self.start.rotation.inverse()));
        stack(turn, self.pose.translation.vector - self.start.translation.vector, self.stretch)
    }

    /// Goes back to this share of the way from the start.
    pub fn shorten(&mut self, share: f64) {
        self.take(&(self.change() * (share - 1.0)));
    }

    fn take(&mut self, step: &Step) {
        self.pose.append_rotation_wrt_center_mut(&so3::exp(&step.xyz()));
        self.pose.translation.vector += step.fixed_rows::<3>(SHIFT);
        self.stretch += step[STRETCH];
    }
}

impl View {
    /// The error in sigmas, and its derivative by the camera.
    fn linearize(&self, camera: &Camera, position: &Vec3) -> (Vec3, SMatrix<f64, 3, SIZE>) {
        let ray = position - camera.pose.translation.vector;
        let (distance_m, (measured_m, depth_error)) = (ray.norm(), self.distance_m);
        let (direction, (u, v)) = (ray / distance_m, tangent_basis(&self.bearing));
        let (u, v) =
            (camera.pose.rotation * u / self.sigma_rad, camera.pose.rotation * v / self.sigma_rad);
        let excess = ((distance_m / measured_m).ln() - camera.stretch) / depth_error;
        let across = |axis: Vec3| axis - direction * direction.dot(&axis);
        let by_ray = Matrix3::from_columns(&[across(u), across(v), direction / depth_error])
            .transpose()
            / distance_m;
        let mut by_camera = SMatrix::<f64, 3, SIZE>::zeros();
        by_camera.fixed_columns_mut::<3>(0).copy_from(&(by_ray * so3::skew(&ray)));
        by_camera.fixed_columns_mut::<3>(SHIFT).copy_from(&-by_ray);
        by_camera[(2, STRETCH)] = -depth_error.recip();
        (Vec3::new(u.dot(&direction), v.dot(&direction), excess), by_camera)
    }
}

impl Edge {
    /// The error in sigmas, and its derivatives by the newer camera and by the older.
    fn linearize(&self, newer: &Camera, older: &Camera) -> (Step, [Block; 2]) {
        let expected = newer.pose.rotation * self.newer_from_older.rotation;
        let reach =
            newer.pose.rotation * self.newer_from_older.translation.vector * older.stretch.exp();
        let error = stack(
            so3::log(&(older.pose.rotation * expected.inverse())),
            older.pose.translation.vector - newer.pose.translation.vector - reach,
            older.stretch - newer.stretch,
        );
        let (mut by_newer, mut by_older) = (-Block::identity(), Block::identity());
        by_newer.fixed_view_mut::<3, 3>(SHIFT, 0).copy_from(&so3::skew(&reach));
        by_older.fixed_view_mut::<3, 1>(SHIFT, STRETCH).copy_from(&-reach);
        let whitening = Block::from_diagonal(&self.sigmas.map(f64::recip));
        (whitening * error, [whitening * by_newer, whitening * by_older])
    }
}

fn stack(turn: Vec3, shift: Vec3, stretch: f64) -> Step {
    [turn.x, turn.y, turn.z, shift.x, shift.y, shift.z, stretch].into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{numeric_jacobian, rigid};

    fn camera(x: f64, step: &Step) -> Camera {
        let mut camera = Camera::new(
            rigid(so3::exp(&Vec3::new(-1.7, x, 0.2)), Vec3::new(x, 0.3, 1.4)),
            Step::repeat(1.0),
        );
        camera.take(step);
        camera
    }

    #[test]
    fn jacobians_match_numeric_ones() {
        let (still, position) = (Step::zeros(), Vec3::new(0.4, 2.0, 0.9));
        let bearing = camera(0.1, &still).pose.inverse_transform_point(&position.into()).coords;
        let view = View {
            camera: 0,
            bearing: (bearing + Vec3::x() * 0.1).normalize(),
            sigma_rad: 0.01,
            distance_m: (2.0, 0.05),
        };
        let numeric = numeric_jacobian(|step| view.linearize(&camera(0.1, &step), &position).0);
        assert!((view.linearize(&camera(0.1, &still), &position).1 - numeric).norm() < 1e-5);

        let newer_from_older = camera(0.6, &still).pose.inv_mul(&camera(0.1, &still).pose);
        let edge =
            Edge { newer: 1, older: 0, newer_from_older, sigmas: sigmas(0.1, 0.2, 0.3, 0.4) };
        let at =
            |newer: &Step, older: &Step| edge.linearize(&camera(0.6, newer), &camera(0.1, older));
        let [by_newer, by_older] = at(&still, &still).1;
        assert!((by_newer - numeric_jacobian(|step| at(&step, &still).0)).norm() < 1e-5);
        assert!((by_older - numeric_jacobian(|step| at(&still, &step).0)).norm() < 1e-5);
    }
}
