//! The tracker as a whole, on made-up sequences whose true motion is known.

use glam::{Affine2, Mat2};

use super::synthetic::{Image, noise, texture};
use super::{Feature, Point, Tracker};
use crate::geometry::{Vec2, median};

const WIDTH: usize = 256;
const HEIGHT: usize = 192;
const BUDGET: usize = 40;
const MIDDLE: Point = Point::new(128.0, 96.0);

fn position(feature: &Feature) -> Point {
    Point::new(feature.pixel.x as f32, feature.pixel.y as f32)
}

fn wall(at: Point) -> f32 {
    128.0 + texture(at)
}

/// A tracker, and the tracks that it started on the first frame.
struct Run {
    tracker: Tracker,
    born: Vec<Feature>,
    frames: u64,
}

impl Run {
    fn start(shade: impl Fn(Point) -> f32) -> Self {
        let mut run =
            Self { tracker: Tracker::new(WIDTH, HEIGHT, BUDGET), born: vec![], frames: 0 };
        run.show(shade, Point::ZERO);
        run.tracker.replenish();
        run.born = run.tracker.features().to_vec();
        run
    }

    fn show(&mut self, shade: impl Fn(Point) -> f32, predicted_flow: Point) {
        self.frames += 1;
        let mut noise = noise(self.frames, 2.0);
        let image = Image::new(WIDTH, HEIGHT, |at| shade(at) + noise());
        let flow = Vec2::new(predicted_flow.x.into(), predicted_flow.y.into());
        self.tracker.track(image.luma(), |pixel| Some(pixel + flow));
    }

    /// The error of each surviving track.
    fn errors(&self, image_from_first: Affine2) -> Vec<f64> {
        let error = |feature: &Feature| {
            let truth =
                image_from_first.transform_point2(position(&self.born[feature.id as usize]));
            f64::from(position(feature).distance(truth))
        };
        self.tracker.features().iter().map(error).collect()
    }

    #[track_caller]
    fn expect(
        &self,
        image_from_first: Affine2,
        survivors: usize,
        median_error: f64,
        max_error: f64,
    ) {
        let mut errors = self.errors(image_from_first);
        assert!(errors.len() >= survivors, "{} survivors", errors.len());
        assert!(median(&mut errors).unwrap() < median_error, "{errors:.2?}");
        assert!(errors.iter().all(|&error| error < max_error), "{errors:.2?}");
    }
}

fn about_the_middle(scale: f32, angle: f32, shift: Point) -> Affine2 {
    let linear = Mat2::from_angle(angle) * scale;
    Affine2::from_mat2_translation(linear, MIDDLE - linear * MIDDLE + shift)
}

#[test]
fn tracks_do_not_drift_under_turning_zooming_and_changing_exposure() {
    let mut run = Run::start(wall);
    assert_eq!(run.born.len(), BUDGET);
    let mut motion = Affine2::IDENTITY;
    for frame in 1..=100 {
        let time = frame as f32 / 100.0;
        let sway = Point::new((20.0 * time).sin(), (13.0 * time).sin()) * 8.0;
        motion = about_the_middle(1.0 - 0.2 * time, 0.5 * time, sway);
        let (gain, back) = (1.0 + 0.25 * (30.0 * time).sin(), motion.inverse());
        run.show(|at| gain * (wall(back.transform_point2(at)) - 25.0), Point::ZERO);
    }
    run.expect(motion, 32, 0.1, 0.4);
    let errors = run.errors(motion).into_iter().zip(run.tracker.features());
    let mut ratios: Vec<_> = errors.map(|(error, feature)| error / feature.sigma_px).collect();
    assert!((0.4..2.0).contains(&median(&mut ratios).unwrap()), "{ratios:.2?}");
}

#[test]
fn patches_are_renewed_when_the_view_has_changed_too_much() {
    let mut run = Run::start(wall);
    let mut motion = Affine2::IDENTITY;
    for frame in 1..=45 {
        motion = about_the_middle(1.025_f32.powi(frame), 0.0, Point::ZERO);
        let back = motion.inverse();
        run.show(|at| wall(back.transform_point2(at)), Point::ZERO);
    }
    run.expect(motion, 2, 0.6, 1.0);
}

#[test]
fn tracks_are_found_whether_the_prediction_is_right_wrong_or_useless() {
    let shift = Point::new(41.3, -22.6);
    for prediction in [shift, -shift, Point::ZERO, Point::NAN, Point::splat(1e30)] {
        let mut run = Run::start(wall);
        run.show(|at| wall(at - shift), prediction);
        run.expect(Affine2::from_translation(shift), 24, 0.1, 0.4);
    }
}

#[test]
fn tracks_outlast_motion_blur_and_come_back_as_sharp_as_before() {
    let sigma = |run: &Run| {
        median(&mut run.tracker.features().iter().map(|f| f.sigma_px).collect::<Vec<_>>()).unwrap()
    };
    let mut run = Run::start(wall);
    let smear = |at| (-6..=6).map(|step| wall(at + Point::X * step as f32)).sum::<f32>() / 13.0;
    run.show(smear, Point::ZERO);
    run.expect(Affine2::IDENTITY, 32, 0.5, 2.0);
    let blurred_sigma = sigma(&run);
    run.show(wall, Point::ZERO);
    run.expect(Affine2::IDENTITY, 32, 0.08, 0.3);
    assert!(blurred_sigma > 2.0 * sigma(&run));
}

#[test]
fn covered_tracks_end_and_the_others_go_on() {
    let mut run = Run::start(wall);
    run.show(|at| if at.x < MIDDLE.x { wall(at + 1000.0) } else { wall(at) }, Point::ZERO);
    run.expect(Affine2::IDENTITY, 16, 0.1, 0.5);
    assert!(run.tracker.features().iter().all(|feature| position(feature).x > MIDDLE.x));
}

#[test]
fn faint_texture_gives_tracks_and_noise_gives_none() {
    let faint = |at| 30.0 + 0.12 * texture(at);
    let mut run = Run::start(faint);
    run.show(|at| faint(at - 2.5), Point::ZERO);
    run.expect(Affine2::from_translation(Point::splat(2.5)), 10, 0.5, 2.0);
    assert_eq!(Run::start(|at| 60.0 + at.x / 4.0).born, []);
}

#[test]
fn the_grain_of_a_denoised_wall_gives_hardly_any_tracks() {
    let white = Image::random(WIDTH + 1, HEIGHT + 1);
    let grain = Run::start(|at| 60.0 + 0.1 * white.interpolated(at + 0.5));
    assert!(grain.born.len() <= 2, "{:?}", grain.born);
}

#[test]
fn tracks_spread_out_and_crowd_only_where_texture_is_scarce() {
    let closest = |features: &[Feature]| {
        let pairs = features.iter().flat_map(|a| features.iter().map(move |b| (a, b)));
        let distances = pairs.filter(|(a, b)| a.id < b.id).map(|(a, b)| (a.pixel - b.pixel).norm());
        distances.fold(f64::MAX, f64::min)
    };
    assert!(closest(&Run::start(wall).born) > 18.0);
    let poster = Run::start(|at| if at.cmplt(MIDDLE * 1.2).all() { wall(at) } else { 128.0 });
    assert_eq!(poster.born.len(), BUDGET);
    assert!(closest(&poster.born) > 5.0);
}

#[test]
fn ids_stay_sorted_and_are_never_reused() {
    let mut run = Run::start(wall);
    run.tracker.retain(|feature| feature.id % 2 == 0);
    run.tracker.replenish();
    let before = run.tracker.features().to_vec();
    assert!(before.iter().map(|f| f.id).eq((0..40).step_by(2).chain(40..60)));
    run.show(wall, Point::ZERO);
    let stayed = |(a, b): (&Feature, &Feature)| a.id == b.id && (a.pixel - b.pixel).norm() < 0.3;
    assert_eq!(before.iter().zip(run.tracker.features()).filter(|&pair| stayed(pair)).count(), 40);
    run.tracker.clear();
    assert_eq!(run.tracker.features(), []);
    run.tracker.replenish();
    assert_eq!(run.tracker.features()[0].id, 60);
}

#[test]
fn any_image_and_any_prediction_leave_sound_features() {
    let shades: [fn(Point) -> f32; 5] = [
        wall,
        |at| (at.x + at.y) % 2.0 * 255.0,
        |_| 0.0,
        |at| 1e3 * texture(at),
        |at| at.x % 7.0 * 40.0,
    ];
    for (width, height) in [(64, 48), (65, 49), (48, 127), (333, 50)] {
        let mut tracker = Tracker::new(width, height, 500);
        let images = shades.map(|shade| Image::new(width, height, shade));
        for (frame, image) in images.iter().chain([&Image::random(width, height)]).enumerate() {
            for scale in [1.0, 1.0, 1.3, -1.0, 0.0, 1e12, f64::INFINITY, f64::NAN] {
                tracker.track(image.luma(), |pixel| (frame != 3).then(|| pixel * scale));
                tracker.replenish();
                assert_eq!(tracker.image().row(height - 1), image.luma().row(height - 1));
                for Feature { pixel, sigma_px, .. } in tracker.features() {
                    assert!((0.0..width as f64).contains(&pixel.x), "{pixel}");
                    assert!((0.0..height as f64).contains(&pixel.y), "{pixel}");
                    assert!((0.01..=2.0).contains(sigma_px), "{sigma_px}");
                }
            }
        }
    }
}

#[test]
fn tracks_hidden_for_a_moment_get_their_ids_back() {
    let flow = Point::new(1.5, -0.5);
    let found_again = |refinding: bool, behind: &dyn Fn(Point) -> f32| {
        let mut run = Run::start(wall);
        if refinding {
            run.tracker.enable_refinding();
            run.tracker.replenish();
        }
        (0..3).for_each(|_| run.show(|_| 20.0, Point::ZERO));
        assert!(run.tracker.features().is_empty());
        run.show(|at| behind(at - flow * 4.0), Point::ZERO);
        run.tracker.replenish();
        run.tracker.retain(|feature| (feature.id as usize) < BUDGET);
        run
    };
    let moved = Affine2::from_translation(flow * 4.0);
    found_again(true, &wall).expect(moved, BUDGET * 3 / 4, 0.1, 0.5);
    assert!(found_again(false, &wall).tracker.features().is_empty());
    assert!(found_again(true, &|at| wall(at + 500.0)).tracker.features().is_empty());
}
