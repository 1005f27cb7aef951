//! Where a landmark appears, from the pose that the camera had when that row was exposed.
//!
//! ```text
//! τ     = lag + readout · (row / height − ½)
//! ray   = camera_from_imu · (R(τ)ᵀ (d + ρ (o − p(τ))) − ρ · lever arm)
//! error = project(ray) − pixel
//! ```
//!
//! The landmark is a direction `d` and an inverse distance `ρ` from the origin `o`. The gyroscope
//! gives `R(τ)` and the velocity `p(τ)`, as in the keyframe-based structureless filter (KSF).

use nalgebra::{Matrix2, Matrix2x3, Matrix2x5, Matrix3x2, SMatrix};

use super::point::Point;
use super::rig::{RIG_SIZE, Rig};
use crate::geometry::{Mat3, Vec2, Vec3, so3};
use crate::inertial::{LocalMotion, NavState};

/// A frame's own parameters: rotation, position, lag, and the lens's zoom and shift.
pub const POSE_SIZE: usize = 10;
/// A track on an edge slides along it. Its error that way counts this much, which is also about
/// the error of the edge's direction in radians.
pub const ALONG_EDGE_WEIGHT: f64 = 0.01;

/// One frame's pose and rig, prepared for projecting many landmarks.
#[derive(Clone)]
pub struct Viewpoint {
    pub(super) rig: Rig,
    pub(super) motion: LocalMotion,
    /// From the state's time to the middle of the frame's exposure.
    lag_s: f64,
    pub(super) imu_from_world: Mat3,
    pub(super) camera_from_imu: Mat3,
    pub(super) position: Vec3,
    /// In the IMU's frame.
    pub(super) velocity: Vec3,
    /// For a camera that rides on the one being calibrated: that one's lever arm.
    pub(super) carrier: Option<Vec3>,
}

/// Predicted minus measured pixel, and its derivatives.
///
/// They take the few millimetres travelled during readout as a constant angle. Were that angle
/// tied to distance while velocity is held, the images would seem to measure scale.
#[derive(Default)]
pub struct Reprojection {
    pub error: Vec2,
    pub by_pose: SMatrix<f64, 2, POSE_SIZE>,
    pub by_rig: SMatrix<f64, 2, RIG_SIZE>,
    /// By the camera's own intrinsics, which are not the rig's for a camera that is carried.
    pub by_intrinsics: Matrix2x5<f64>,
    pub by_point: Matrix2x3<f64>,
}

impl Reprojection {
    /// Keeps what a track on an edge with this normal measures. A corner has none.
    #[inline(always)]
    pub fn across(self, edge_normal: Option<Vec2>) -> Self {
        let Some(normal) = edge_normal else { return self };
        let along = normal * ALONG_EDGE_WEIGHT;
        let turn = Matrix2::new(normal.x, normal.y, -along.y, along.x);
        Self {
            error: turn * self.error,
            by_pose: turn * self.by_pose,
            by_rig: turn * self.by_rig,
            by_intrinsics: turn * self.by_intrinsics,
            by_point: turn * self.by_point,
        }
    }
}

/// The IMU while one row is exposed, against the IMU at the state's time.
struct RowMotion {
    phase: f64,
    row_from_imu: Mat3,
    shift: Vec3,
    rate: Vec3,
    velocity: Vec3,
}

impl Viewpoint {
    pub fn new(state: &NavState, lag_s: f64, motion: &LocalMotion, rig: &Rig) -> Self {
        let imu_from_world = so3::matrix(&state.rotation).transpose();
        Self {
            rig: *rig,
            motion: motion.clone(),
            lag_s,
            imu_from_world,
            camera_from_imu: so3::matrix(&rig.imu_from_camera.rotation).transpose(),
            position: state.position,
            velocity: imu_from_world * state.velocity,
            carrier: None,
        }
    }

    /// The same instant from a camera that follows this one, as in [`Rig::follow`]. Its
    /// derivatives are by this camera's parameters.
    pub fn carrying(&self, other: &Rig) -> Self {
        Self {
            rig: *other,
            lag_s: self.lag_s + other.time_offset_s - self.rig.time_offset_s,
            camera_from_imu: so3::matrix(&other.imu_from_camera.rotation).transpose(),
            carrier: Some(self.rig.imu_from_camera.translation.vector),
            ..self.clone()
        }
    }

    /// The shutter's phase at `pixel`, and the delay from the state's time to its exposure.
    #[inline(always)]
    pub(super) fn row_time(&self, pixel: &Vec2) -> (f64, f64) {
        let phase = self.rig.camera.shutter_phase(pixel);
        (phase, self.lag_s + self.rig.readout_s * phase)
    }

    #[inline(always)]
    fn row_motion(&self, pixel: &Vec2) -> RowMotion {
        let (phase, delay_s) = self.row_time(pixel);
        let (turn, rate) = self.motion.turn(delay_s);
        let gained = self.motion.acceleration * delay_s;
        let (shift, velocity) = ((self.velocity + gained / 2.0) * delay_s, self.velocity + gained);
        RowMotion { phase, row_from_imu: so3::small_exp_matrix(&-turn), shift, rate, velocity }
    }

    /// The camera's centre and the unit ray through `pixel`, in the world.
    pub fn ray(&self, pixel: &Vec2) -> Option<(Vec3, Vec3)> {
        let (row, mount) = (self.row_motion(pixel), &self.rig.imu_from_camera);
        let world_from_row = (row.row_from_imu * self.imu_from_world).transpose();
        let direction = world_from_row * (mount * self.rig.camera.unproject(pixel)?);
        let eye =
            self.imu_from_world.tr_mul(&row.shift) + world_from_row * mount.translation.vector;
        Some((self.position + eye, direction.normalize()))
    }

    /// A point's inverse distance from the camera, in the first row of a [`Reprojection`].
    /// Measured from the point's own origin, a belief in it would pin the camera to the world.
    #[inline(always)]
    pub fn inverse_distance(&self, point: &Point, tangents: &Matrix3x2<f64>) -> Reprojection {
        let lever_arm = self.imu_from_world.tr_mul(&self.rig.imu_from_camera.translation.vector);
        let (ray, inverse_distance) =
            (point.ray_from(&(self.position + lever_arm)), point.inverse_distance);
        let inverse_length = 1.0 / ray.norm().max(1e-3);
        let along = ray.transpose() * inverse_length.powi(3);
        let by_eye = along * inverse_distance.powi(2);

        let mut seen = Reprojection {
            error: Vec2::x() * inverse_distance * inverse_length,
            ..Reprojection::default()
        };
        seen.by_pose.fixed_view_mut::<1, 3>(0, 0).copy_from(&(-by_eye * so3::skew(&lever_arm)));
        seen.by_pose.fixed_view_mut::<1, 3>(0, 3).copy_from(&by_eye);
        seen.by_rig
            .fixed_view_mut::<1, 3>(0, 4)
            .copy_from(&(by_eye * self.imu_from_world.transpose()));
        seen.by_point
            .fixed_view_mut::<1, 2>(0, 0)
            .copy_from(&(along * tangents * -inverse_distance));
        seen.by_point.m13 = along.tr_dot(&point.direction);
        seen
    }

    #[cfg(test)]
    fn error(&self, point: &Point, pixel: &Vec2) -> Option<Vec2> {
        self.linearize(point, &Matrix3x2::zeros(), pixel).map(|reprojection| reprojection.error)
    }

    /// `tangents` are the point's, computed once for all its observations.
    #[inline(always)]
    pub fn linearize(
        &self,
        point: &Point,
        tangents: &Matrix3x2<f64>,
        pixel: &Vec2,
    ) -> Option<Reprojection> {
        let (row, inverse_distance) = (self.row_motion(pixel), point.inverse_distance);
        let lever_arm = &self.rig.imu_from_camera.translation.vector;
        let in_world = point.ray_from(&self.position);
        let shift = row.row_from_imu * row.shift * inverse_distance;
        let in_row = row.row_from_imu * (self.imu_from_world * in_world) - shift;
        let from_lens = in_row - lever_arm * inverse_distance;
        let projection =
            self.rig.camera.project_with_jacobians(&(self.camera_from_imu * from_lens))?;

        let (by_lens, unshifted) = (projection.by_ray * self.camera_from_imu, from_lens + shift);
        let by_row = by_lens - by_lens * shift * (unshifted / unshifted.norm_squared()).transpose();
        let by_world = by_row * row.row_from_imu * self.imu_from_world;
        let by_delay = by_lens
            * (in_row.cross(&row.rate) - row.row_from_imu * row.velocity * inverse_distance);

        let mut by_pose = SMatrix::<f64, 2, POSE_SIZE>::zeros();
        by_pose.fixed_columns_mut::<3>(0).copy_from(&(by_world * so3::skew(&in_world)));
        by_pose.fixed_columns_mut::<3>(3).copy_from(&(by_world * -inverse_distance));
        by_pose.set_column(6, &by_delay);

        let mut by_rig = SMatrix::<f64, 2, RIG_SIZE>::zeros();
        by_rig.set_column(0, &(by_delay * row.phase));
        let from_pivot = self.carrier.map_or(from_lens, |pivot| in_row - pivot * inverse_distance);
        by_rig.fixed_columns_mut::<3>(1).copy_from(&(by_lens * so3::skew(&from_pivot)));
        by_rig.fixed_columns_mut::<3>(4).copy_from(&(by_row * -inverse_distance));
        if self.carrier.is_none() {
            by_rig.fixed_columns_mut::<5>(7).copy_from(&projection.by_intrinsics);
            by_pose
                .fixed_columns_mut::<3>(7)
                .copy_from(&projection.by_intrinsics.fixed_columns::<3>(0));
        }

        let mut by_point = Matrix2x3::zeros();
        by_point.fixed_columns_mut::<2>(0).copy_from(&(by_world * tangents));
        by_point.set_column(2, &(by_world * (point.origin - self.position) - by_row * lever_arm));
        Some(Reprojection {
            error: projection.pixel - pixel,
            by_pose,
            by_rig,
            by_intrinsics: projection.by_intrinsics,
            by_point,
        })
    }
}

#[cfg(test)]
pub mod tests {
    use nalgebra::SVector;

    use super::*;
    use crate::geometry::{Camera, Intrinsics, Lens, numeric_jacobian, rigid};
    use crate::inertial::{nanoseconds, wavy_second};
    use crate::odometry::models::LensMotion;

    const PIXEL: Vec2 = Vec2::new(150.0, 420.0);
    pub const LAG_S: f64 = 0.001;

    pub fn scene() -> (NavState, LocalMotion, Rig, Point) {
        let intrinsics = Intrinsics { fx: 500.0, fy: 505.0, cx: 320.0, cy: 240.0 };
        let lens = Lens::RadialTangential([0.05, -0.02, 1e-3, 0.0, 0.0]);
        let rig = Rig {
            camera: Camera { width: 640, height: 480, intrinsics, lens },
            imu_from_camera: rigid(
                so3::exp(&Vec3::new(2.0, -2.1, 0.1)),
                Vec3::new(0.02, 0.05, -0.01),
            ),
            time_offset_s: 0.0,
            readout_s: 0.025,
        };
        let state = NavState {
            time_ns: 400_000_000,
            rotation: so3::exp(&Vec3::new(0.3, -0.2, 1.0)),
            position: Vec3::new(1.0, 2.0, 3.0),
            velocity: Vec3::new(0.5, -0.3, 0.1),
            ..NavState::default()
        };
        let motion = LocalMotion::new(&wavy_second(), &state);
        let (origin, direction) = Viewpoint::new(&state, LAG_S, &motion, &rig).ray(&PIXEL).unwrap();
        let point =
            Point { origin, direction, inverse_distance: 0.5 }.seen_from(Vec3::new(1.5, 1.5, 3.0));
        (state, motion, rig, point)
    }

    #[test]
    fn a_row_is_projected_from_its_own_pose() {
        let (state, motion, rig, point) = scene();
        let delay_ns = nanoseconds(LAG_S + rig.readout_s * rig.camera.shutter_phase(&PIXEL));
        let at_row = state.propagated(&wavy_second(), state.time_ns + delay_ns);
        let in_camera = (at_row.world_from_imu() * rig.imu_from_camera)
            .inverse_transform_point(&point.position().into());
        assert!((rig.camera.project(&in_camera.coords).unwrap() - PIXEL).norm() < 0.02);
        assert!(
            Viewpoint::new(&state, LAG_S, &motion, &rig).error(&point, &PIXEL).unwrap().norm()
                < 1e-5
        );
    }

    #[test]
    fn a_carried_camera_s_jacobian_matches_a_numeric_one() {
        let (state, mut motion, rig, point) = scene();
        let state = NavState { velocity: Vec3::zeros(), ..state };
        motion.acceleration = Vec3::zeros();
        let beside = rigid(so3::exp(&Vec3::new(0.01, 0.03, 0.0)), Vec3::x() * 0.11);
        let seen = |moved: Rig| {
            let mut other = Rig { imu_from_camera: rig.imu_from_camera * beside, ..rig };
            other.follow(&rig, &moved);
            let viewpoint = Viewpoint::new(&state, LAG_S, &motion, &moved).carrying(&other);
            viewpoint.linearize(&point, &point.tangents(), &PIXEL).unwrap()
        };
        let numeric = numeric_jacobian(|step| {
            let mut moved = rig;
            moved.adjust(&step);
            seen(moved).error
        });
        assert!((seen(rig).by_rig - numeric).columns(1, 11).norm() < 1e-4);
    }

    #[test]
    fn the_derivatives_see_neither_where_the_world_is_nor_how_large() {
        let (state, motion, rig, point) = scene();
        let seen = Viewpoint::new(&state, LAG_S, &motion, &rig)
            .linearize(&point, &point.tangents(), &PIXEL)
            .unwrap();
        let (by_position, inverse_distance) =
            (seen.by_pose.fixed_columns::<3>(3), point.inverse_distance);
        let shift = Vec3::new(0.3, -0.5, 0.8);
        let of_point = (point.tangents().tr_mul(&shift) * inverse_distance)
            .push(-inverse_distance * inverse_distance * point.direction.dot(&shift));
        assert!((by_position * shift + seen.by_point * of_point).norm() < 1e-9);
        let growth = by_position * (state.position - point.origin)
            - seen.by_point.column(2) * inverse_distance
            + seen.by_rig.fixed_columns::<3>(4) * rig.imu_from_camera.translation.vector;
        assert!(growth.norm() < 1e-9);
    }

    #[test]
    fn inverse_distance_jacobians_match_numeric_ones() {
        let (state, motion, rig, point) = scene();
        let inverse_distance = |state: NavState, rig: Rig, point: Point| {
            Viewpoint::new(&state, LAG_S, &motion, &rig).inverse_distance(&point, &point.tangents())
        };
        let numeric = numeric_jacobian(|step: SVector<f64, 21>| {
            let (mut rig, mut point) = (rig, point);
            rig.adjust(&step.fixed_rows::<RIG_SIZE>(6).into());
            point.adjust(&step.fixed_rows::<3>(18).into());
            inverse_distance(state.adjusted(&step.fixed_rows::<6>(0).fixed_resize(0.0)), rig, point)
                .error
        });
        let analytic = inverse_distance(state, rig, point);
        assert!((analytic.error.x - 0.5).abs() < 0.01);
        assert!((analytic.by_pose.columns(0, 6) - numeric.columns(0, 6)).norm() < 1e-8);
        assert!((analytic.by_rig - numeric.columns(6, RIG_SIZE)).norm() < 1e-8);
        assert!((analytic.by_point - numeric.columns(18, 3)).norm() < 1e-8);
    }

    #[test]
    fn jacobians_match_numeric_ones() {
        let (state, motion, rig, point) = scene();
        let viewpoint = Viewpoint::new(&state, LAG_S, &motion, &rig);
        let analytic = viewpoint.linearize(&point, &point.tangents(), &PIXEL).unwrap();
        let distance = |mut viewpoint: Viewpoint, point: &Point| {
            (viewpoint.velocity, viewpoint.motion.acceleration) = Default::default();
            (point.position() - viewpoint.ray(&PIXEL).unwrap().0).norm()
        };
        // The readout shift is held as an angle, as the analytic form holds it.
        let error = |state: &NavState, lag_s: f64, rig: &Rig, moved: &Point| {
            let mut held = Viewpoint::new(state, lag_s, &motion, rig);
            let hold = distance(held.clone(), moved) / distance(viewpoint.clone(), &point);
            held.velocity *= hold;
            held.motion.acceleration *= hold;
            held.error(moved, &PIXEL).unwrap()
        };
        let by_pose = numeric_jacobian(|step: SVector<f64, POSE_SIZE>| {
            let turn = rigid(so3::exp(&step.xyz()), Vec3::zeros());
            let position = state.position + step.fixed_rows::<3>(3);
            let rig =
                LensMotion::default().adjusted(&step.fixed_rows::<3>(7).into()).applied_to(&rig);
            error(&NavState { position, ..state.moved(&turn) }, LAG_S + step[6], &rig, &point)
        });
        let by_rig = numeric_jacobian(|step| {
            let mut moved = rig;
            moved.adjust(&step);
            error(&state, LAG_S, &moved, &point)
        });
        let by_point = numeric_jacobian(|step| {
            let mut moved = point;
            moved.adjust(&step);
            error(&state, LAG_S, &rig, &moved)
        });
        // The derivative by time takes the turn's rate for the body's, right to a part in 1000.
        assert!((analytic.by_pose - by_pose).columns(0, 6).norm() < 1e-4);
        assert!((analytic.by_pose - by_pose).norm() < 1e-3 * by_pose.column(6).norm());
        assert!((analytic.by_rig - by_rig).columns(1, 11).norm() < 1e-4);
        assert!((analytic.by_rig - by_rig).norm() < 1e-3 * by_rig.column(0).norm());
        assert!((analytic.by_point - by_point).norm() < 1e-4);
    }
}
