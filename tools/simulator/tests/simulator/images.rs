use otolith_simulator::{
    Appearance, DMat3, DVec2, DVec3, Frame, Lens, Motion, Rig, Scene, Simulation, Transform,
};

use crate::{in_room, rms};

struct Image {
    greys: Vec<u8>,
    width: usize,
    size: DVec2,
}

impl Image {
    fn new(simulation: &Simulation, frame: &Frame, camera: usize) -> Self {
        let model = simulation.rig().cameras[camera];
        let size = DVec2::new(model.width.into(), model.height.into());
        Self { greys: frame.render(camera), width: model.width as usize, size }
    }

    fn holds(&self, pixel: DVec2) -> bool {
        pixel.min(self.size - pixel).min_element() > 3.0
    }

    fn at(&self, pixel: DVec2) -> f64 {
        let (start, share) = (pixel.y as usize * self.width + pixel.x as usize, pixel.fract());
        let row = |i: usize| {
            f64::from(self.greys[i]) * (1.0 - share.x) + f64::from(self.greys[i + 1]) * share.x
        };
        row(start) * (1.0 - share.y) + row(start + self.width) * share.y
    }
}

/// In each quarter of the last camera's later frame, finds the shift from the projections at which
/// it best matches the first camera's first frame.
fn assert_images_agree_with_projections(rig: Rig) {
    let last = rig.cameras.len() - 1;
    let simulation = in_room(rig, Motion::torus(1.0));
    let [first, later] = [0, 5].map(|index| simulation.frames().nth(index).unwrap());
    let (source, target) =
        (Image::new(&simulation, &first, 0), Image::new(&simulation, &later, last));
    let mut quarters = [(DMat3::ZERO, DVec3::ZERO); 4];
    let mut residuals = Vec::new();
    for index in (0..source.greys.len()).step_by(3) {
        let pixel = DVec2::new((index % source.width) as f64, (index / source.width) as f64);
        let point = first.cast(0, pixel).unwrap().point;
        let Some(moved) = later.project(last, point).filter(|&p| target.holds(p)) else { continue };
        let slope =
            DVec2::AXES.map(|axis| target.at(moved + axis / 2.0) - target.at(moved - axis / 2.0));
        let row = DVec2::from(slope).extend(1.0);
        let residual = f64::from(source.greys[index]) - target.at(moved);
        let (matrix, vector) = &mut quarters[moved.cmpgt(target.size / 2.0).bitmask() as usize];
        *matrix += DMat3::from_cols(row * row.x, row * row.y, row);
        *vector += row * residual;
        residuals.push(residual);
    }
    assert!(rms(residuals) < 7.0);
    for (matrix, vector) in quarters {
        let shift = (matrix.inverse() * vector).truncate();
        assert!(shift.length() < 0.04, "off by {shift} pixels");
    }
}

#[test]
fn rolling_shutter_images_agree_with_projections_in_both_orientations() {
    for seed in [0, 1] {
        let mut rig = Rig::random_phone(seed).resized(322);
        rig.cameras[0].readout_s = 0.033;
        assert_images_agree_with_projections(rig);
    }
}

#[test]
fn a_second_fisheye_camera_agrees_with_projections() {
    let mut rig = Rig::phone().resized(320);
    rig.cameras[0].lens = Lens::Equidistant([0.01, -0.005, 0.0, 0.0]);
    rig.cameras[0].focal_length = DVec2::splat(140.0);
    let mut second = rig.cameras[0];
    second.imu_from_camera.translation.y -= 0.1;
    second.time_offset_s += 0.01;
    rig.cameras.push(second);
    assert_images_agree_with_projections(rig);
}

fn first_image(rig: Rig, motion: Motion, scene: Scene) -> Vec<u8> {
    Simulation::new(rig, motion, scene, 1).frames().next().unwrap().render(0)
}

/// A wall of a small room, from near enough that a poster fills the view.
fn wall(yaw: f64, appearance: Appearance) -> Vec<u8> {
    let motion = Motion::of_camera(0.2, |_| Transform::looking(DVec3::Z, yaw, 0.0));
    let scene = Scene::empty([-1.0, -1.0, 0.0], [1.0, 1.0, 2.0], appearance);
    first_image(Rig::phone().perfect().resized(160), motion, scene)
}

fn difference(a: &[u8], b: &[u8]) -> f64 {
    rms(a.iter().zip(b).map(|(a, b)| f64::from(a.abs_diff(*b))))
}

fn sharpness(image: &[u8]) -> f64 {
    difference(image, &image[1..])
}

#[test]
fn only_twin_posters_look_alike() {
    let opposite_walls = |twin_posters| {
        let look = Appearance { twin_posters, ..Default::default() };
        let yaw = std::f64::consts::FRAC_PI_2;
        difference(&wall(yaw, look), &wall(-yaw, look))
    };
    assert!(opposite_walls(true) < 0.5);
    assert!(opposite_walls(false) > 30.0);
}

#[test]
fn bare_walls_and_low_contrast_take_texture_away() {
    let look = Appearance::default();
    let faint = sharpness(&wall(0.0, Appearance { contrast: 0.2, ..look }));
    assert!((faint / sharpness(&wall(0.0, look)) - 0.2).abs() < 0.01);
    assert_eq!(sharpness(&wall(0.0, Appearance { bare_share: 1.0, ..look })), 0.0);
}

#[test]
fn exposure_blurs_and_dims_and_a_hand_darkens() {
    let room = || Scene::room(Appearance::default());
    let image = |exposure_s, scene| {
        let mut rig = Rig::phone().perfect().resized(160);
        rig.cameras[0].exposure_s = exposure_s;
        let turning = Motion::of_camera(0.2, |t| Transform::looking(DVec3::Z, 3.0 * t, 0.0));
        first_image(rig, turning, scene)
    };
    let brightness = |image: &[u8]| rms(image.iter().map(|&grey| grey.into()));
    let (sharp, blurred) = (image(0.0, room()), image(0.02, room()));
    assert!(sharpness(&blurred) < 0.6 * sharpness(&sharp));
    assert!((brightness(&blurred) / brightness(&sharp) - 1.0).abs() < 0.02);
    let dimmed = image(0.0, room().with_brightness(&[(0.0, 1.0), (0.1, 0.2)]));
    assert!((brightness(&dimmed) / brightness(&sharp) - 0.6).abs() < 0.01);
    assert!(brightness(&image(0.0, room().with_covered_lens(0.0..1.0))) < 10.0);
}

#[test]
fn a_moving_box_changes_just_the_pixels_that_see_it() {
    let rig = Rig::phone().perfect().resized(160);
    let room = || Scene::room(Appearance::default());
    let scene = room().with_moving_box([0.4; 3], [1.0, -2.0, 1.0], [1.0, 0.0, 1.0], -1.0..1.0);
    let simulation = Simulation::new(rig.clone(), Motion::walk(0.2, 1), scene, 1);
    let frame = simulation.frames().next().unwrap();
    let (with, without) = (frame.render(0), first_image(rig, Motion::walk(0.2, 1), room()));
    let (mut on_box, mut disagreements) = (0, 0);
    for (index, (a, b)) in with.iter().zip(without).enumerate() {
        let hit = frame.cast(0, DVec2::new((index % 160) as f64, (index / 160) as f64)).unwrap();
        on_box += usize::from(hit.velocity != DVec3::ZERO);
        disagreements += usize::from((hit.velocity != DVec3::ZERO) != (a.abs_diff(b) > 0));
    }
    assert!(on_box > 2000 && disagreements < on_box / 10);
}

#[test]
fn any_size_renders_the_same_bits_twice() {
    for (seed, longer_side) in [(0, 2), (1, 7), (1, 33), (0, 101)] {
        let rig = Rig::random_phone(seed).resized(longer_side);
        let pixels = rig.cameras[0].width * rig.cameras[0].height;
        let scene = || Scene::empty([-2.0, -2.0, 0.0], [0.5, 0.0, 2.0], Appearance::default());
        let image = || first_image(rig.clone(), Motion::walk(0.2, 1), scene());
        assert_eq!(image().len(), pixels as usize);
        assert_eq!(image(), image());
    }
}
