//! The reprojection of eight observations from one viewpoint at once.
//!
//! [`Viewpoint::linearize`] states the model, and is the reference. Here each row of the Jacobian
//! is carried back from the pixel as a vector, so that no matrix is ever formed.

use fearless_simd::{f32x8, mask32x8, prelude::*};
use nalgebra::Matrix3x2;

use super::point::Point;
use super::reprojection::{ALONG_EDGE_WEIGHT, POSE_SIZE, Viewpoint};
use super::rig::RIG_SIZE;
use crate::geometry::{LANES, Vec2, Vec3x8};

type Lanes = [f32; LANES];

/// Lengths are taken from the viewpoint, and pixels from the principal point, before they are
/// rounded to single precision.
#[derive(Clone, Default)]
pub struct Batch {
    count: usize,
    ray: [Lanes; 3],
    inverse_distance: Lanes,
    origin: [Lanes; 3],
    tangents: [[Lanes; 3]; 2],
    pixel: [Lanes; 2],
    /// The directions that the two rows measure: an edge's normal, and the weight along it.
    normal: [Lanes; 2],
    along: Lanes,
    phase: Lanes,
    delay_s: Lanes,
    turn: [Lanes; 3],
    rate: [Lanes; 3],
}

/// One of the two rows of eight [`super::Reprojection`]s.
#[derive(Clone, Copy)]
pub struct Rows<S: Simd> {
    pub error: f32x8<S>,
    pub by_pose: [f32x8<S>; POSE_SIZE],
    pub by_rig: [f32x8<S>; RIG_SIZE],
    pub by_point: [f32x8<S>; 3],
}

impl Batch {
    pub fn len(&self) -> usize {
        self.count
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }

    /// There must be room. `tangents` are the point's.
    #[inline(always)]
    pub fn push(
        &mut self,
        viewpoint: &Viewpoint,
        (point, tangents): (&Point, &Matrix3x2<f64>),
        pixel: &Vec2,
        edge_normal: Option<Vec2>,
    ) {
        let lane = self.count % LANES;
        self.count += 1;
        let set = |lanes: &mut Lanes, value: f64| lanes[lane] = value as f32;
        let ((phase, delay_s), camera) = (viewpoint.row_time(pixel), &viewpoint.rig.camera);
        let ((turn, rate), origin) =
            (viewpoint.motion.turn(delay_s), point.origin - viewpoint.position);
        for axis in 0..3 {
            set(&mut self.ray[axis], point.direction[axis] + origin[axis] * point.inverse_distance);
            set(&mut self.origin[axis], origin[axis]);
            set(&mut self.tangents[0][axis], tangents[(axis, 0)]);
            set(&mut self.tangents[1][axis], tangents[(axis, 1)]);
            set(&mut self.turn[axis], turn[axis]);
            set(&mut self.rate[axis], rate[axis]);
        }
        set(&mut self.inverse_distance, point.inverse_distance);
        set(&mut self.pixel[0], pixel.x - camera.intrinsics.cx);
        set(&mut self.pixel[1], pixel.y - camera.intrinsics.cy);
        let (normal, along) = edge_normal.map_or((Vec2::x(), 1.0), |it| (it, ALONG_EDGE_WEIGHT));
        set(&mut self.normal[0], normal.x);
        set(&mut self.normal[1], normal.y);
        set(&mut self.along, along);
        set(&mut self.phase, phase);
        set(&mut self.delay_s, delay_s);
    }

    /// The two rows, and the lanes that are in use and project. The others are only finite.
    #[inline(always)]
    pub fn linearize<S: Simd>(&self, simd: S, view: &Viewpoint) -> ([Rows<S>; 2], mask32x8<S>) {
        let [inverse_distance, delay_s, phase, along, normal_x, normal_y, column, row] = load(
            simd,
            [
                self.inverse_distance,
                self.delay_s,
                self.phase,
                self.along,
                self.normal[0],
                self.normal[1],
                self.pixel[0],
                self.pixel[1],
            ],
        );
        let (in_world, turn) = (Vec3x8::load(simd, &self.ray), Vec3x8::load(simd, &self.turn));
        let (back, velocity) = (turn * -1.0, Vec3x8::splat(simd, &view.velocity));
        let gained = Vec3x8::splat(simd, &view.motion.acceleration) * delay_s;
        let lever_arm = Vec3x8::splat(simd, &view.rig.imu_from_camera.translation.vector);
        let shift = (velocity + gained * 0.5).turned(back) * (delay_s * inverse_distance);
        let in_row = in_world.times(&view.imu_from_world).turned(back) - shift;
        let from_lens = in_row - lever_arm * inverse_distance;
        let ([x, y], holds) = view.rig.camera.project_lanes(from_lens.times(&view.camera_from_imu));

        let unshifted = from_lens + shift;
        let outwards = unshifted * (1.0 / (unshifted.dot(unshifted) + f32::MIN_POSITIVE));
        let flow = in_row.cross(Vec3x8::load(simd, &self.rate))
            - (velocity + gained).turned(back) * inverse_distance;
        let (from_pivot, own) = match &view.carrier {
            Some(pivot) => (in_row - Vec3x8::splat(simd, pivot) * inverse_distance, 0.0),
            None => (from_lens, 1.0),
        };
        let zero = f32x8::splat(simd, 0.0);
        let mut rows =
            [Rows { error: zero, by_pose: [zero; _], by_rig: [zero; _], by_point: [zero; _] }; 2];
        let directions = [(normal_x, normal_y), (-normal_y * along, normal_x * along)];
        for (out, (u, v)) in rows.iter_mut().zip(directions) {
            let by_lens = (x.by_ray * u + y.by_ray * v).times(&view.camera_from_imu.transpose());
            let by_row = by_lens - outwards * by_lens.dot(shift);
            let by_world = by_row.turned(turn).times(&view.imu_from_world.transpose());
            let by_delay = by_lens.dot(flow);
            let ([rx, ry, rz], [px, py, pz]) =
                (by_world.cross(in_world).0, (by_world * -inverse_distance).0);
            let ([mx, my, mz], [lx, ly, lz]) =
                (by_lens.cross(from_pivot).0, (by_row * -inverse_distance).0);
            let (cx, cy) = (u * own, v * own);
            let zoom = x.offset * cx + y.offset * cy;
            let k1 = x.by_k1_k2[0] * cx + y.by_k1_k2[0] * cy;
            let k2 = x.by_k1_k2[1] * cx + y.by_k1_k2[1] * cy;
            *out = Rows {
                error: (x.offset - column) * u + (y.offset - row) * v,
                by_pose: [rx, ry, rz, px, py, pz, by_delay, zoom, cx, cy],
                by_rig: [by_delay * phase, mx, my, mz, lx, ly, lz, zoom, cx, cy, k1, k2],
                by_point: [
                    by_world.dot(Vec3x8::load(simd, &self.tangents[0])),
                    by_world.dot(Vec3x8::load(simd, &self.tangents[1])),
                    by_world.dot(Vec3x8::load(simd, &self.origin)) - by_row.dot(lever_arm),
                ],
            };
        }
        (rows, holds & mask32x8::from_bitmask(simd, (1 << self.count) - 1))
    }
}

#[inline(always)]
fn load<S: Simd, const N: usize>(simd: S, values: [Lanes; N]) -> [f32x8<S>; N] {
    let mut vectors = [f32x8::splat(simd, 0.0); N];
    for (vector, lanes) in vectors.iter_mut().zip(values) {
        *vector = lanes.simd_into(simd);
    }
    vectors
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::super::reprojection::tests::{LAG_S, scene};
    use super::*;
    use crate::geometry::{Lens, Rigid};
    use crate::odometry::models::Rig;

    #[test]
    fn rows_match_the_scalar_reference_for_both_lenses_both_cameras_and_edges() {
        let (state, motion, rig, point) = scene();
        let mut fisheye = rig;
        fisheye.camera.lens = Lens::Equidistant([0.02, -0.01, 0.004, -0.001]);
        let beside =
            Rig { imu_from_camera: rig.imu_from_camera * Rigid::translation(0.1, 0.0, 0.0), ..rig };
        let [plain, wide] = [rig, fisheye].map(|rig| Viewpoint::new(&state, LAG_S, &motion, &rig));
        for view in [plain.carrying(&beside), plain, wide] {
            let (mut batch, mut expected) = (Batch::default(), Vec::new());
            for lane in 0..LANES - 1 {
                let pixel = Vec2::new(40.0 + 90.0 * lane as f64, 450.0 - 60.0 * lane as f64);
                let (origin, direction) = view.ray(&(pixel + Vec2::new(1.5, -0.5))).unwrap();
                let direction = if lane == 3 { -direction } else { direction };
                let point = Point { origin, direction, ..point }.seen_from(point.origin);
                let normal = (lane % 2 == 0).then_some(Vec2::new(0.6, -0.8));
                batch.push(&view, (&point, &point.tangents()), &pixel, normal);
                expected.push(
                    view.linearize(&point, &point.tangents(), &pixel).map(|it| it.across(normal)),
                );
            }
            for level in [Level::new(), Level::baseline()] {
                dispatch!(level, simd => {
                    let (rows, holds) = batch.linearize(simd, &view);
                    assert_eq!(holds.to_bitmask(), 0b0111_0111);
                    for (lane, seen) in expected.iter().enumerate().filter_map(|(lane, it)| Some((lane, it.as_ref()?))) {
                        for (axis, row) in rows.iter().enumerate() {
                            let found = row.by_pose.iter().chain(&row.by_rig).chain(&row.by_point).chain([&row.error]);
                            let (pose, rig, point) = (seen.by_pose.row(axis), seen.by_rig.row(axis), seen.by_point.row(axis));
                            let wanted = pose.iter().chain(&rig).chain(&point).chain([&seen.error[axis]]);
                            for (found, wanted) in found.zip(wanted) {
                                assert!((f64::from(found[lane]) - wanted).abs() < 1e-3, "{} for {wanted}", found[lane]);
                            }
                        }
                    }
                });
            }
        }
    }
}
