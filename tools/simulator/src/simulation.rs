//! A rig, a motion and a scene together: the sensors' streams and the truth.

use std::sync::OnceLock;

use glam::{DVec2, DVec3};

use crate::clock::timestamp_ns;
use crate::imu::{GRAVITY, Sample};
use crate::motion::Motion;
use crate::random::{normal, stream};
use crate::render::Renderer;
use crate::rig::Rig;
use crate::scene::{Hit, Scene};
use crate::spline::{Spline, State};
use crate::transform::Transform;

/// Frames keep this far from the motion's ends, so that the IMU covers their whole exposure.
const FRAME_MARGIN_S: f64 = 0.05;
/// Jitter is cut off at this share of the frame period, so that stamps stay in order.
const MAX_JITTER: f64 = 0.45;
/// A point's row depends on the pose, and the pose on the row. Each round gains about a digit.
const SHUTTER_ROUNDS: usize = 5;
/// A surface hides a point if it is at least this far in front.
const OCCLUSION_M: f64 = 1e-3;

/// A recording that is computed as it is read. The same inputs give the same bits.
pub struct Simulation {
    rig: Rig,
    scene: Scene,
    path: Spline,
    duration_s: f64,
    pub(crate) seed: u64,
    renderers: Vec<OnceLock<Renderer>>,
}

/// Something that a device delivers.
#[derive(Clone, Copy)]
pub enum Event<'a> {
    Gyroscope(Sample),
    Accelerometer(Sample),
    Frame(Frame<'a>),
}

/// One trigger of the cameras. Nothing is rendered until asked for.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub(crate) simulation: &'a Simulation,
    pub index: u32,
    /// The stamp that the platform gives it: off by the time offset and the jitter.
    pub timestamp_ns: i64,
    /// The true middle of the exposure of the first camera's middle row.
    pub time_s: f64,
}

impl Simulation {
    /// The seed chooses the sensors' noise.
    pub fn new(rig: Rig, motion: Motion, scene: Scene, seed: u64) -> Self {
        let duration_s = motion.duration_s();
        let path = motion.into_imu_path(rig.cameras[0].imu_from_camera);
        let renderers = rig.cameras.iter().map(|_| OnceLock::new()).collect();
        Self { rig, scene, path, duration_s, seed, renderers }
    }

    pub fn rig(&self) -> &Rig {
        &self.rig
    }

    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// The IMU's true motion.
    pub fn state(&self, time_s: f64) -> State {
        self.path.state(time_s)
    }

    /// A camera's true pose.
    pub fn world_from_camera(&self, camera: usize, time_s: f64) -> Transform {
        self.state(time_s).world_from_imu * self.rig.cameras[camera].imu_from_camera
    }

    /// Angular rates in rad/s.
    pub fn gyroscope(&self) -> impl Iterator<Item = Sample> {
        let random = stream(self.seed, "gyroscope", 0);
        self.rig.imu.gyroscope.samples(self.duration_s, random, |time_s| {
            let state = self.state(time_s);
            state.angular_rate + self.rig.imu.g_sensitivity * specific_force(&state)
        })
    }

    /// Specific forces in m/s²: +9.81 on the upward axis at rest.
    pub fn accelerometer(&self) -> impl Iterator<Item = Sample> {
        let random = stream(self.seed, "accelerometer", 0);
        let force = |time_s| specific_force(&self.state(time_s));
        self.rig.imu.accelerometer.samples(self.duration_s, random, force)
    }

    pub fn frames(&self) -> impl Iterator<Item = Frame<'_>> {
        let mut random = stream(self.seed, "jitter", 0);
        let period = self.rig.frame_rate_hz.recip();
        let frames = (0..).map(move |index| {
            let time_s = FRAME_MARGIN_S + f64::from(index) * period;
            let jitter = (normal(&mut random) * self.rig.stamp_jitter_s)
                .clamp(-MAX_JITTER * period, MAX_JITTER * period);
            let timestamp_ns = timestamp_ns(time_s - self.rig.cameras[0].time_offset_s + jitter);
            Frame { simulation: self, index, timestamp_ns, time_s }
        });
        frames.take_while(|frame| frame.time_s <= self.duration_s - FRAME_MARGIN_S)
    }

    /// All three streams as a device delivers them. A frame comes after the IMU samples that
    /// cover its exposure, and after those that cover its stamp if that is late.
    pub fn events(&self) -> impl Iterator<Item = Event<'_>> {
        let mut streams = [
            Box::new(self.gyroscope().map(Event::Gyroscope)) as Box<dyn Iterator<Item = _>>,
            Box::new(self.accelerometer().map(Event::Accelerometer)),
            Box::new(self.frames().map(Event::Frame)),
        ]
        .map(Iterator::peekable);
        std::iter::from_fn(move || {
            let waiting = streams.iter_mut().filter_map(|s| Some((s.peek()?.delivery_ns(), s)));
            waiting.min_by_key(|(delivery_ns, _)| *delivery_ns)?.1.next()
        })
    }
}

fn specific_force(state: &State) -> DVec3 {
    state.world_from_imu.rotation.inverse() * (state.acceleration + GRAVITY * DVec3::Z)
}

impl Event<'_> {
    fn delivery_ns(&self) -> i64 {
        let frame = match self {
            Self::Gyroscope(sample) | Self::Accelerometer(sample) => return sample.timestamp_ns,
            Self::Frame(frame) => frame,
        };
        let Rig { cameras, imu, .. } = &frame.simulation.rig;
        let exposure_ends = cameras.iter().enumerate().map(|(index, camera)| {
            frame.camera_time_s(index) - frame.time_s + (camera.readout_s + camera.exposure_s) / 2.0
        });
        let [gyroscope_wait, accelerometer_wait] = [imu.gyroscope, imu.accelerometer]
            .map(|sensor| sensor.rate_hz.recip() + sensor.burst_period_s.unwrap_or(0.0));
        let wait_s = exposure_ends.fold(0.0, f64::max) + gyroscope_wait.max(accelerometer_wait);
        frame.timestamp_ns.max(timestamp_ns(frame.time_s)) + (wait_s * 1e9).ceil() as i64
    }
}

impl Frame<'_> {
    /// One camera's luma plane, in rows of `width` bytes.
    pub fn render(&self, camera: usize) -> Vec<u8> {
        let Simulation { rig, scene, seed, renderers, .. } = self.simulation;
        let renderer = renderers[camera].get_or_init(|| Renderer::new(rig.cameras[camera]));
        let pose = |time_s| self.simulation.world_from_camera(camera, time_s);
        let random = stream(*seed, "image", (camera as u64) << 32 | u64::from(self.index));
        renderer.render(scene, &pose, self.camera_time_s(camera), random)
    }

    /// The IMU's true motion at this frame.
    pub fn state(&self) -> State {
        self.simulation.state(self.time_s)
    }

    /// Where a fixed point of the world appears, unless it is hidden or out of view.
    pub fn project(&self, camera: usize, point: DVec3) -> Option<DVec2> {
        self.project_moving(camera, |_| point)
    }

    /// What a pixel sees.
    pub fn cast(&self, camera: usize, pixel: DVec2) -> Option<Hit> {
        let time_s = self.pixel_time_s(camera, pixel);
        let pose = self.simulation.world_from_camera(camera, time_s);
        let ray = pose.rotation * self.simulation.rig.cameras[camera].ray(pixel);
        self.simulation.scene.cast(pose.translation, ray, time_s)
    }

    pub(crate) fn project_moving(
        &self,
        camera: usize,
        point: impl Fn(f64) -> DVec3,
    ) -> Option<DVec2> {
        let model = &self.simulation.rig.cameras[camera];
        let seen_at =
            |time_s| self.simulation.world_from_camera(camera, time_s).inverse() * point(time_s);
        let mut seen = seen_at(self.camera_time_s(camera));
        for _ in 0..if model.readout_s == 0.0 { 0 } else { SHUTTER_ROUNDS } {
            seen = seen_at(self.pixel_time_s(camera, model.pixel(seen)));
        }
        let pixel = model.project(seen)?;
        let hidden = |hit: Hit| hit.distance < seen.length() - OCCLUSION_M;
        (!self.cast(camera, pixel).is_some_and(hidden)).then_some(pixel)
    }

    pub(crate) fn pixel_time_s(&self, camera: usize, pixel: DVec2) -> f64 {
        self.camera_time_s(camera) + self.simulation.rig.cameras[camera].delay_s(pixel)
    }

    /// The cameras share a stamp, so their exposures differ as their time offsets do.
    fn camera_time_s(&self, camera: usize) -> f64 {
        let cameras = &self.simulation.rig.cameras;
        self.time_s + cameras[camera].time_offset_s - cameras[0].time_offset_s
    }
}
