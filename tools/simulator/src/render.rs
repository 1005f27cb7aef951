//! Ray-casts images, four pixels at a time, each sensor row from its own pose.

use glam::{DVec2, DVec3, Mat3A, Vec2, Vec3, Vec4};
use rand::Rng;

use crate::camera::Camera;
use crate::random::{Random, normal, stream};
use crate::scene::Scene;
use crate::transform::Transform;

/// Blur is the mean of sharp images at most this many pixels apart...
const BLUR_STEP_PX: f64 = 1.5;
/// ...and of at most this many, which bounds the cost.
const MAX_BLUR_IMAGES: f64 = 12.0;
/// How near the scene is taken to be when the blur's length is estimated.
const BLUR_DEPTH_M: f64 = 1.5;
/// What leaks past a hand over the lens.
const COVERED_GREY: f32 = 6.0;
/// Each row takes its noise from one of this many places in a table.
const NOISE_OFFSETS: usize = 1 << 15;
/// Where a pixel on an edge is sampled, along and across its row: no two share a row or column.
const SUBPIXELS: [[[f32; 4]; 2]; 2] = [
    [[-0.4375, -0.3125, -0.1875, -0.0625], [-0.0625, 0.1875, -0.3125, 0.3125]],
    [[0.0625, 0.1875, 0.3125, 0.4375], [-0.1875, 0.4375, 0.0625, -0.4375]],
];

/// The x, y and z of four vectors.
type Packet = [Vec4; 3];

/// What can be computed once for a camera. Buffers are in the order of the sensor's readout.
pub struct Renderer {
    camera: Camera,
    rows: usize,
    columns: usize,
    /// The columns rounded up to whole packets.
    stride: usize,
    rays: Vec<Packet>,
    noise: Vec<f32>,
}

impl Renderer {
    pub fn new(camera: Camera) -> Self {
        let rows = camera.width.min(camera.height) as usize;
        let columns = camera.width.max(camera.height) as usize;
        let stride = columns.next_multiple_of(4);
        let packet = |first: usize| {
            let pixels = [0, 1, 2, 3].map(|i| pixel(&camera, first / stride, first % stride + i));
            let rays = pixels.map(|pixel| camera.ray(pixel).as_vec3());
            [0, 1, 2].map(|axis| Vec4::from(rays.map(|ray| ray[axis])))
        };
        let rays = (0..rows * stride).step_by(4).map(packet).collect();
        let mut random = stream(0, "noise table", 0);
        let noise =
            (0..NOISE_OFFSETS + columns).map(|_| (normal(&mut random) * camera.noise) as f32);
        Self { camera, rows, columns, stride, rays, noise: noise.collect() }
    }

    /// The frame whose middle row is exposed around `time_s`, in rows of `width` bytes.
    pub fn render(
        &self,
        scene: &Scene,
        world_from_camera: &dyn Fn(f64) -> Transform,
        time_s: f64,
        random: Random,
    ) -> Vec<u8> {
        if scene.is_covered(time_s) {
            return self.read_out(&vec![COVERED_GREY; self.rows * self.stride], 1.0, random);
        }
        let count = self.blur_images(world_from_camera, time_s);
        let images = (0..count as usize).map(|image| {
            let instant = time_s + self.camera.exposure_s * ((image as f64 + 0.5) / count - 0.5);
            self.sharp_image(scene, world_from_camera, instant)
        });
        let sum = images.reduce(|sum, next| sum.iter().zip(next).map(|(a, b)| a + b).collect());
        self.read_out(&sum.unwrap_or_default(), (scene.gain(time_s) / count) as f32, random)
    }

    fn blur_images(&self, world_from_camera: &dyn Fn(f64) -> Transform, time_s: f64) -> f64 {
        let [open, shut] = [-0.5, 0.5].map(|end| time_s + end * self.camera.exposure_s);
        let moved = (world_from_camera(open).inverse() * world_from_camera(shut)).log();
        let angle = moved.angular.length() + moved.linear.length() / BLUR_DEPTH_M;
        (angle * self.camera.focal_length.x / BLUR_STEP_PX).ceil().clamp(1.0, MAX_BLUR_IMAGES)
    }

    fn sharp_image(
        &self,
        scene: &Scene,
        world_from_camera: &dyn Fn(f64) -> Transform,
        time_s: f64,
    ) -> Vec<f32> {
        let shader = Shader::new(scene, self.camera.focal_length.element_product().recip() as f32);
        let views: Vec<View> = (0..self.rows)
            .map(|row| time_s + self.camera.delay_s(pixel(&self.camera, row, 0)))
            .map(|time_s| View::new(scene, world_from_camera(time_s), time_s))
            .collect();
        let mut greys = Vec::with_capacity(self.rows * self.stride);
        let mut faces = Vec::with_capacity(self.rows * self.stride);
        for (view, row) in views.iter().zip(self.rays.chunks(self.stride / 4)) {
            for rays in row {
                let (grey, face) = shader.shade(view, rays);
                greys.extend_from_slice(&grey);
                faces.extend_from_slice(&face);
            }
        }
        for index in self.edge_pixels(&faces) {
            greys[index] = self.supersample(&shader, &views[index / self.stride], index);
        }
        greys
    }

    /// The pixels next to one that shows another face. The textures' mip maps smooth the rest.
    fn edge_pixels(&self, faces: &[u32]) -> Vec<usize> {
        let mut edges = Vec::new();
        for row in 1..self.rows.saturating_sub(1) {
            let start = row * self.stride;
            let [above, here, below] = [start - self.stride, start, start + self.stride]
                .map(|start| &faces[start..start + self.columns]);
            for (i, ((line, up), down)) in
                here.windows(3).zip(&above[1..]).zip(&below[1..]).enumerate()
            {
                if (line[0] ^ line[1]) | (line[2] ^ line[1]) | (up ^ line[1]) | (down ^ line[1])
                    != 0
                {
                    edges.push(start + i + 1);
                }
            }
        }
        edges
    }

    fn supersample(&self, shader: &Shader, view: &View, index: usize) -> f32 {
        let ray = |index: usize| Vec3::from(self.rays[index / 4].map(|axis| axis[index % 4]));
        let centre = ray(index);
        let (along, across) = (ray(index + 1) - centre, ray(index + self.stride) - centre);
        let greys = SUBPIXELS.map(|[x, y]| {
            let (x, y) = (Vec4::from(x), Vec4::from(y));
            shader.shade(view, &[0, 1, 2].map(|i| centre[i] + along[i] * x + across[i] * y)).0
        });
        greys.as_flattened().iter().sum::<f32>() / greys.as_flattened().len() as f32
    }

    /// Applies the gain and the noise, and turns a portrait frame upright.
    fn read_out(&self, greys: &[f32], gain: f32, mut random: Random) -> Vec<u8> {
        let mut image = Vec::with_capacity(self.rows * self.columns);
        for row in greys.chunks(self.stride) {
            let noise = &self.noise[random.random_range(0..NOISE_OFFSETS)..][..self.columns];
            image.extend(row.iter().zip(noise).map(|(grey, noise)| to_byte(grey * gain + noise)));
        }
        if !self.camera.is_portrait() {
            return image;
        }
        let mut upright = Vec::with_capacity(image.len());
        for column in 0..self.columns {
            upright.extend(image.chunks_exact(self.columns).rev().map(|row| row[column]));
        }
        upright
    }
}

/// Where a sensor's row and column lie in the frame.
fn pixel(camera: &Camera, row: usize, column: usize) -> DVec2 {
    if camera.is_portrait() {
        DVec2::new(f64::from(camera.width) - 1.0 - row as f64, column as f64)
    } else {
        DVec2::new(column as f64, row as f64)
    }
}

/// Rounds by pushing the fraction out of the float. Unlike a cast, this vectorises.
fn to_byte(grey: f32) -> u8 {
    (grey.clamp(0.0, 255.0) + (1 << 23) as f32).to_bits() as u8
}

/// The scene from one row's pose.
struct View {
    world_from_camera: Mat3A,
    /// Relative to the camera; `None` for a block that does not exist at this time.
    corners: Vec<Option<[Vec3; 2]>>,
    /// For each block, the camera's position in the coordinates that its faces are given in.
    origins: Vec<Vec3>,
}

impl View {
    fn new(scene: &Scene, world_from_camera: Transform, time_s: f64) -> Self {
        let blocks = scene.blocks.iter().map(|block| {
            let origin = world_from_camera.translation - block.velocity * time_s;
            let corners = block.corners.map(|corner| (corner - origin).as_vec3());
            (block.lifetime_s.contains(&time_s).then_some(corners), origin.as_vec3())
        });
        let (corners, origins) = blocks.unzip();
        let world_from_camera = Mat3A::from_quat(world_from_camera.rotation.as_quat());
        Self { world_from_camera, corners, origins }
    }

    /// The distance to the first face along each ray, and that face's index, by the slab method.
    #[inline(always)]
    fn cast(&self, rays: &Packet) -> (Vec4, Vec4) {
        let inverse = rays.map(Vec4::recip);
        let sides: Packet = std::array::from_fn(|axis| {
            let first = Vec4::splat(2.0 * axis as f32);
            Vec4::select(inverse[axis].cmpgt(Vec4::ZERO), first + 1.0, first)
        });
        let (mut nearest, mut face) = (Vec4::INFINITY, Vec4::ZERO);
        for (block, corners) in self.corners.iter().enumerate() {
            let Some([min, max]) = corners else { continue };
            let slabs = [0, 1, 2].map(|i| (inverse[i] * min[i], inverse[i] * max[i]));
            let (entries, exits) = (slabs.map(|(a, b)| a.min(b)), slabs.map(|(a, b)| a.max(b)));
            let entry = entries[0].max(entries[1]).max(entries[2]);
            let exit = exits[0].min(exits[1]).min(exits[2]);
            let (distance, [x, y, _]) = if block == 0 { (exit, exits) } else { (entry, entries) };
            let hit = entry.cmplt(exit) & distance.cmpgt(Vec4::ZERO) & distance.cmplt(nearest);
            let side = Vec4::select(y.cmpeq(distance), sides[1], sides[2]);
            let side = Vec4::select(x.cmpeq(distance), sides[0], side);
            nearest = Vec4::select(hit, distance, nearest);
            face = Vec4::select(hit, side + 6.0 * block as f32, face);
        }
        (nearest, face)
    }
}

/// Finds the grey that rays see.
struct Shader<'a> {
    scene: &'a Scene,
    /// For each face: from a point to its place on the face and its height above it.
    charts: Vec<(Mat3A, Vec2)>,
    /// A pixel's solid angle.
    pixel_area: f32,
}

impl<'a> Shader<'a> {
    fn new(scene: &'a Scene, pixel_area: f32) -> Self {
        let charts = scene.faces.iter().map(|face| {
            let [right, up] = face.plane.axes.map(|axis| axis.as_vec3a());
            let rotation = Mat3A::from_cols(right, up, face.plane.normal.as_vec3a()).transpose();
            (rotation, face.plane.spot(DVec3::ZERO).as_vec2())
        });
        Self { scene, charts: charts.collect(), pixel_area }
    }

    /// The grey and the face that each of four rays in the camera's frame sees.
    #[inline(always)]
    fn shade(&self, view: &View, rays: &Packet) -> ([f32; 4], [u32; 4]) {
        let rays = rotate(&view.world_from_camera, rays);
        let (distance, faces) = view.cast(&rays);
        let faces = faces.to_array().map(|face| u32::from(to_byte(face)));
        let (mut greys, mut current) = ([0.0; 4], None);
        for (lane, face) in faces.into_iter().enumerate() {
            // Nearly always all four rays meet the same face, and this is done once.
            let (_, texture, [x, y, area]) = match current {
                Some(same @ (last, _, _)) if last == face => same,
                _ => *current.insert((
                    face,
                    self.scene.faces[face as usize].texture(),
                    self.footprints(view, face as usize, &rays, distance),
                )),
            };
            greys[lane] = texture.sample(Vec2::new(x[lane], y[lane]), area[lane]);
        }
        (greys, faces)
    }

    /// Where on a face the rays land, and the area that their pixels cover there.
    #[inline(always)]
    fn footprints(&self, view: &View, face: usize, rays: &Packet, distance: Vec4) -> [[f32; 4]; 3] {
        let (face_from_world, shift) = &self.charts[face];
        let origin = (*face_from_world * view.origins[face / 6]).truncate() + *shift;
        let [x, y, slant] = rotate(face_from_world, rays);
        let area = distance * distance * self.pixel_area / slant.abs();
        [origin.x + x * distance, origin.y + y * distance, area].map(Vec4::into)
    }
}

#[inline(always)]
fn rotate(matrix: &Mat3A, [x, y, z]: &Packet) -> Packet {
    [0, 1, 2].map(|i| *x * matrix.x_axis[i] + *y * matrix.y_axis[i] + *z * matrix.z_axis[i])
}
