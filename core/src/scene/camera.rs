//! The camera as a renderer needs it.

use glam::{Mat3, Mat4, Vec2, Vec3, Vec4};

use super::axes::camera_to_app;
use super::{DisplayRotation, Ray, Viewport};
use crate::geometry::{self, Intrinsics, Lens, Rigid};

/// The camera at one instant. Matrices are column-major, in a world whose y is up.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Camera {
    /// The pose: x to the right of the image as it is pushed, y to its top, looking along -z.
    pub world_from_camera: Mat4,
    /// False while only the orientation is measured, and the position stays where it last was.
    pub has_position: bool,
    /// The width of the image in pixels.
    pub width: u32,
    /// Its height.
    pub height: u32,
    /// In pixels of that image, as learnt so far.
    pub intrinsics: Intrinsics,
    /// The lens's distortion, which no matrix can draw.
    pub lens: Lens,
    /// The display rotation in which the image is upright as it is pushed.
    pub image_rotation: DisplayRotation,
}

impl Camera {
    pub(crate) fn new(
        world_from_imu: &Rigid,
        has_position: bool,
        imu_from_camera: &Rigid,
        optics: &geometry::Camera,
    ) -> Self {
        let (right, down) =
            (imu_from_camera * geometry::Vec3::x(), imu_from_camera * geometry::Vec3::y());
        // How well the image's right and top agree with those of the screen in each rotation.
        let turn = Vec2::new((right.x - down.y) as f32, -(right.y + down.x) as f32);
        let fit = |rotation: &DisplayRotation| rotation.turn().dot(turn);
        let best = DisplayRotation::ALL.into_iter().max_by(|a, b| fit(a).total_cmp(&fit(b)));
        Self {
            world_from_camera: camera_to_app(&(world_from_imu * imu_from_camera)),
            has_position,
            width: optics.width as u32,
            height: optics.height as u32,
            intrinsics: optics.intrinsics,
            lens: optics.lens,
            image_rotation: best.unwrap_or(DisplayRotation::Deg0),
        }
    }

    /// The pose with x to the right of the screen and y to its top.
    pub fn display_pose(&self, rotation: DisplayRotation) -> Mat4 {
        self.world_from_camera * Mat4::from_mat3(self.display_from_camera(rotation).transpose())
    }

    /// The inverse of [`Self::display_pose`].
    pub fn view_matrix(&self, rotation: DisplayRotation) -> Mat4 {
        self.display_pose(rotation).inverse()
    }

    /// Draws over the image as [`Self::display_transform`] shows it. Depth runs from -1 at `near`
    /// to 1 at `far`, as in OpenGL.
    pub fn projection_matrix(&self, viewport: Viewport, near: f32, far: f32) -> Mat4 {
        let mut matrix = self.projection_matrix_zero_to_one(viewport, near, far);
        matrix.z_axis.z = (far + near) / (near - far);
        matrix.w_axis.z *= 2.0;
        matrix
    }

    /// The same with depth from 0 to 1, as in Metal and WebGPU.
    pub fn projection_matrix_zero_to_one(&self, viewport: Viewport, near: f32, far: f32) -> Mat4 {
        let (focal, centre) = self.pinhole(viewport);
        let depth = far / (near - far);
        Mat4::from_cols(
            Vec4::X * focal.x,
            Vec4::Y * focal.y,
            Vec4::new(-centre.x, -centre.y, depth, -1.0),
            Vec4::Z * depth * near,
        )
    }

    /// Takes a point of the image to the viewport, both from (0, 0) at the top left corner to
    /// (1, 1) at the bottom right. Its inverse gives the texture coordinates of the background.
    pub fn display_transform(&self, viewport: Viewport) -> Mat3 {
        // With y down, the same turn has the opposite sign.
        let turn = self.display_from_camera(viewport.rotation).transpose();
        Mat3::from_translation(Vec2::splat(0.5))
            * Mat3::from_scale(self.zoom(viewport) / viewport.size())
            * turn
            * Mat3::from_scale(self.size())
            * Mat3::from_translation(Vec2::splat(-0.5))
    }

    /// The screen point at which the matrices draw a point of the world. `None` behind the camera.
    pub fn project(&self, point: Vec3, viewport: Viewport) -> Option<Vec2> {
        let seen = self.view_matrix(viewport.rotation).transform_point3(point);
        let (focal, centre) = self.pinhole(viewport);
        let clip = focal * seen.truncate() / -seen.z + centre;
        (seen.z < 0.0).then(|| (clip * Vec2::new(0.5, -0.5) + 0.5) * viewport.size())
    }

    /// The ray through a screen point: the inverse of [`Self::project`].
    pub fn ray(&self, screen_point: Vec2, viewport: Viewport) -> Ray {
        let clip = (screen_point / viewport.size() - 0.5) * Vec2::new(2.0, -2.0);
        let ((focal, centre), pose) =
            (self.pinhole(viewport), self.display_pose(viewport.rotation));
        let direction = pose.transform_vector3(((clip - centre) / focal).extend(-1.0));
        Ray { origin: pose.w_axis.truncate(), direction: direction.normalize_or_zero() }
    }

    fn size(&self) -> Vec2 {
        Vec2::new(self.width as f32, self.height as f32)
    }

    fn display_from_camera(&self, rotation: DisplayRotation) -> Mat3 {
        let turn = rotation.turn().rotate(self.image_rotation.turn() * Vec2::new(1.0, -1.0));
        Mat3::from_cols(turn.extend(0.0), turn.perp().extend(0.0), Vec3::Z)
    }

    /// The viewport's units for each pixel of the image.
    fn zoom(&self, viewport: Viewport) -> f32 {
        let shown = self.display_from_camera(viewport.rotation).transform_vector2(self.size());
        (viewport.size() / shown.abs()).max_element()
    }

    /// The focal lengths and the principal point in clip coordinates.
    fn pinhole(&self, viewport: Viewport) -> (Vec2, Vec2) {
        let Intrinsics { fx, fy, cx, cy } = self.intrinsics;
        let turn = self.display_from_camera(viewport.rotation);
        let centre = Vec2::new(cx as f32, cy as f32) + 0.5 - self.size() / 2.0;
        let scale = 2.0 * self.zoom(viewport) / viewport.size();
        (
            turn.transform_vector2(Vec2::new(fx as f32, fy as f32)).abs() * scale,
            turn.transform_vector2(centre * Vec2::new(1.0, -1.0)) * scale,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Quat, rigid};
    use crate::scene::axes::vector_to_app;

    /// A phone's rear camera with frames of this size, held upright and turned by `rotation`.
    fn phone(size: [u32; 2], rotation: DisplayRotation) -> (Camera, geometry::Camera, Rigid) {
        let mount = crate::Calibration::phone(size[0], size[1]).camera.imu_from_camera.to_rigid();
        let [width, height] = size.map(|side| side as usize);
        let (cx, cy) = (width as f64 / 2.0 + 9.0, height as f64 / 2.0 - 14.0);
        let intrinsics = Intrinsics { fx: 500.0, fy: 510.0, cx, cy };
        let optics = geometry::Camera { width, height, intrinsics, lens: Lens::IDEAL };
        let quarter = std::f64::consts::FRAC_PI_2;
        let held = Quat::from_euler_angles(quarter, 0.0, 0.0)
            * Quat::from_euler_angles(0.0, 0.0, quarter * rotation as usize as f64);
        let world_from_imu = rigid(held, geometry::Vec3::new(0.1, 0.2, 0.3));
        (Camera::new(&world_from_imu, true, &mount, &optics), optics, world_from_imu * mount)
    }

    fn every_case() -> impl Iterator<Item = ([u32; 2], Viewport)> {
        let viewports = DisplayRotation::ALL.into_iter().flat_map(|rotation| {
            [Viewport::new(390.0, 844.0, rotation), Viewport::new(1200.0, 500.0, rotation)]
        });
        viewports.flat_map(|viewport| [([640, 480], viewport), ([480, 640], viewport)])
    }

    #[test]
    fn the_top_of_the_screen_is_up_however_the_phone_is_held() {
        for (size, viewport) in every_case() {
            let pose = phone(size, viewport.rotation).0.display_pose(viewport.rotation);
            assert!(Mat3::from_mat4(pose).abs_diff_eq(Mat3::IDENTITY, 1e-5), "{viewport:?}");
        }
    }

    #[test]
    fn the_matrices_draw_a_point_where_the_background_shows_it() {
        for (size, viewport) in every_case() {
            let (camera, optics, world_from_camera) = phone(size, viewport.rotation);
            let seen = geometry::Vec3::new(0.3, -0.2, 2.0);
            let pixel = Vec2::from(<[f32; 2]>::from(optics.project(&seen).unwrap().cast()));
            let shown =
                camera.display_transform(viewport).transform_point2((pixel + 0.5) / camera.size());
            let point = vector_to_app(&world_from_camera.transform_point(&seen.into()).coords);

            let view = camera.view_matrix(viewport.rotation);
            let clip = (camera.projection_matrix(viewport, 0.1, 2.0) * view).project_point3(point);
            assert!(
                clip.abs_diff_eq(Vec3::new(2.0 * shown.x - 1.0, 1.0 - 2.0 * shown.y, 1.0), 1e-4)
            );
            let metal = camera.projection_matrix_zero_to_one(viewport, 2.0, 9.0) * view;
            assert!(metal.project_point3(point).abs_diff_eq(clip.with_z(0.0), 1e-4));

            let screen_point = camera.project(point, viewport).unwrap();
            assert!(screen_point.abs_diff_eq(shown * viewport.size(), 0.01));
            let ray = camera.ray(screen_point, viewport);
            assert!(ray.at(seen.norm() as f32).abs_diff_eq(point, 1e-4));
            assert_eq!(camera.project(ray.at(-1.0), viewport), None);
        }
    }

    #[test]
    fn the_image_fills_the_viewport_and_is_cropped_one_way_only() {
        for (size, viewport) in every_case() {
            let transform = phone(size, viewport.rotation).0.display_transform(viewport);
            let span = transform.transform_vector2(Vec2::ONE).abs();
            assert!((span.min_element() - 1.0).abs() < 1e-5 && transform.determinant() > 0.0);
        }
    }
}
