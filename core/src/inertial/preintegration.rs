//! IMU data between two instants, summed into one relative motion (Forster et al., 2017).
//!
//! Errors are ordered rotation, position, velocity, all in the first instant's frame but the
//! rotation, which is in the last's. Biases are ordered gyroscope, accelerometer.

use nalgebra::{SMatrix, SVector, Vector6};

use super::{
    Bias, GRAVITY, ImuHistory, ImuNoise, NavState, RESPONSE_SIZE, Response, Step, seconds,
};
use crate::geometry::{Mat3, Quat, Vec3, so3};

/// Scale and alignment errors grow with the signal. As noise densities per unit of rate, in √s.
const RATE_ERROR_SHARE: f64 = 7e-4;
/// How fast a hand changes rate (rad/s²) and force (m/s³), which bounds what a gap can hide.
const UNSEEN_RATE_CHANGE: f64 = 3.0;
const UNSEEN_FORCE_CHANGE: f64 = 8.0;

#[derive(Clone, Debug)]
pub struct Preintegration {
    pub start_ns: i64,
    pub end_ns: i64,
    /// The bias that the samples were corrected by.
    pub bias: Bias,
    pub delta: Delta,
    pub by_bias: SMatrix<f64, 9, 6>,
    pub covariance: SMatrix<f64, 9, 9>,
}

/// The motion of a body that starts still at the origin, with gravity left out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Delta {
    pub rotation: Quat,
    pub position: Vec3,
    pub velocity: Vec3,
}

impl Preintegration {
    pub fn new(imu: &ImuHistory, start_ns: i64, end_ns: i64, bias: Bias, noise: &ImuNoise) -> Self {
        let (by_bias, covariance) = (SMatrix::zeros(), SMatrix::zeros());
        let delta = Delta::default();
        let mut sum = Self { start_ns, end_ns: start_ns, bias, delta, by_bias, covariance };
        sum.extend(imu, end_ns, noise);
        sum
    }

    /// Carries on to a later end.
    pub fn extend(&mut self, imu: &ImuHistory, end_ns: i64, noise: &ImuNoise) {
        for step in imu.steps(self.end_ns, end_ns) {
            self.add(&step, noise);
        }
        self.end_ns = end_ns;
    }

    pub fn duration_s(&self) -> f64 {
        seconds(self.end_ns - self.start_ns)
    }

    /// The errors' nine rows by the IMU's response, from the samples that this was summed from.
    pub fn by_response(&self, imu: &ImuHistory) -> SMatrix<f64, 9, RESPONSE_SIZE> {
        let noise = &ImuNoise::PHONE;
        let mut again = Self::new(imu, self.start_ns, self.start_ns, self.bias, noise);
        let mut jacobian = SMatrix::zeros();
        for step in imu.steps(self.start_ns, self.end_ns) {
            let (transition, by_input) = again.add(&step, noise);
            transition.apply(&mut jacobian);
            jacobian += by_input * Response::jacobian(&step.rate, &step.force);
        }
        jacobian
    }

    /// Returns how the errors after the step depend on those before, and on its rate and force.
    fn add(
        &mut self,
        step @ &Step { dt, rate, force, .. }: &Step,
        noise: &ImuNoise,
    ) -> (Transition, SMatrix<f64, 9, 6>) {
        let (rate, force) = (rate - self.bias.gyroscope, force - self.bias.accelerometer);
        let half_turn = so3::exp(&(rate * (dt / 2.0)));
        let midway = so3::matrix(&(self.delta.rotation * half_turn));
        let half_back = so3::matrix(&half_turn).transpose();
        let acceleration = midway * force;

        // How this step's velocity gain depends on the rotation error midway through it.
        let by_tilt = midway * so3::skew(&force) * -dt;
        let transition =
            Transition { dt, turn_back: half_back * half_back, by_tilt: by_tilt * half_back };
        let mut by_input = SMatrix::<f64, 9, 6>::zeros();
        let mut set = |row, column, block: Mat3| {
            by_input.fixed_view_mut::<3, 3>(row, column).copy_from(&block)
        };
        set(0, 0, so3::right_jacobian(&(rate * dt)) * dt);
        set(3, 0, by_tilt * (dt * dt / 4.0));
        set(6, 0, by_tilt * (dt / 2.0));
        set(3, 3, midway * (dt * dt / 2.0));
        set(6, 3, midway * dt);

        transition.apply(&mut self.by_bias);
        self.by_bias -= by_input;
        transition.apply(&mut self.covariance);
        self.covariance.transpose_mut();
        transition.apply(&mut self.covariance);
        self.add_noise(step, noise);

        self.delta.position += (self.delta.velocity + acceleration * (dt / 2.0)) * dt;
        self.delta.velocity += acceleration * dt;
        self.delta.rotation *= half_turn * half_turn;
        (transition, by_input)
    }

    fn add_noise(&mut self, &Step { dt, rate, gap_s, jolts, .. }: &Step, noise: &ImuNoise) {
        let unseen = |change: f64| (change * gap_s).powi(2) * gap_s;
        let gyroscope = noise.gyroscope_noise_density.powi(2)
            + RATE_ERROR_SHARE.powi(2) * rate.norm_squared()
            + unseen(UNSEEN_RATE_CHANGE)
            + jolts[0].powi(2) * dt;
        let accelerometer = noise.accelerometer_noise_density.powi(2)
            + unseen(UNSEEN_FORCE_CHANGE)
            + jolts[1].powi(2) * dt;
        for axis in 0..3 {
            let (rotation, position, velocity) = (axis, 3 + axis, 6 + axis);
            self.covariance[(rotation, rotation)] += gyroscope * dt;
            self.covariance[(position, position)] += accelerometer * dt.powi(3) / 3.0;
            self.covariance[(position, velocity)] += accelerometer * dt * dt / 2.0;
            self.covariance[(velocity, position)] += accelerometer * dt * dt / 2.0;
            self.covariance[(velocity, velocity)] += accelerometer * dt;
        }
    }

    /// What the errors' nine rows gain, to first order, when the bias is `bias` instead.
    pub fn correction(&self, bias: &Bias) -> SVector<f64, 9> {
        let g = bias.gyroscope - self.bias.gyroscope;
        let a = bias.accelerometer - self.bias.accelerometer;
        self.by_bias * Vector6::new(g.x, g.y, g.z, a.x, a.y, a.z)
    }

    pub fn corrected(&self, bias: &Bias) -> Delta {
        let correction = self.correction(bias);
        Delta {
            rotation: self.delta.rotation * so3::exp(&correction.xyz()),
            position: self.delta.position + correction.fixed_rows::<3>(3),
            velocity: self.delta.velocity + correction.fixed_rows::<3>(6),
        }
    }

    /// The state at the end of the interval, from that at its start.
    pub fn predict(&self, start: &NavState) -> NavState {
        let (delta, dt) = (self.corrected(&start.bias), self.duration_s());
        let coasted = start.position + (start.velocity + GRAVITY * (dt / 2.0)) * dt;
        NavState {
            time_ns: self.end_ns,
            rotation: Quat::new_normalize(*(start.rotation * delta.rotation)),
            position: coasted + start.rotation * delta.position,
            velocity: start.velocity + GRAVITY * dt + start.rotation * delta.velocity,
            bias: start.bias,
        }
    }
}

/// The blocks of one step's 9 x 9 error transition that are neither zero nor one.
struct Transition {
    dt: f64,
    turn_back: Mat3,
    by_tilt: Mat3,
}

impl Transition {
    fn apply<const N: usize>(&self, errors: &mut SMatrix<f64, 9, N>) {
        for mut error in errors.column_iter_mut() {
            let (rotation, velocity) = (error.xyz(), error.fixed_rows::<3>(6).into_owned());
            let gain = self.by_tilt * rotation;
            let position = error.fixed_rows::<3>(3) + (velocity + gain / 2.0) * self.dt;
            error.fixed_rows_mut::<3>(0).copy_from(&(self.turn_back * rotation));
            error.fixed_rows_mut::<3>(3).copy_from(&position);
            error.fixed_rows_mut::<3>(6).copy_from(&(velocity + gain));
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;
    use crate::geometry::numeric_jacobian;
    use crate::inertial::{Sensor, history::wavy_second};

    const END_NS: i64 = 800_000_000;

    fn integrate(imu: &ImuHistory, bias: Bias) -> Preintegration {
        Preintegration::new(imu, 0, END_NS, bias, &ImuNoise::PHONE)
    }

    fn difference(from: &Delta, to: &Delta) -> SVector<f64, 9> {
        let turn = so3::log(&(from.rotation.inverse() * to.rotation));
        let parts = [turn, to.position - from.position, to.velocity - from.velocity];
        SVector::from_fn(|row, _| parts[row / 3][row % 3])
    }

    #[test]
    fn prediction_agrees_with_dead_reckoning() {
        let imu = wavy_second();
        let rotation = so3::exp(&Vec3::new(0.3, -1.0, 0.5));
        let start = NavState { rotation, velocity: Vec3::y(), ..NavState::default() };
        let predicted = integrate(&imu, Bias::default()).predict(&start);
        let reckoned = start.propagated(&imu, END_NS);
        assert!((predicted.position - reckoned.position).norm() < 1e-10);
        assert!((predicted.velocity - reckoned.velocity).norm() < 1e-10);
    }

    #[test]
    fn bias_jacobian_matches_a_numeric_one() {
        let imu = wavy_second();
        let base = integrate(&imu, Bias::default());
        let numeric = numeric_jacobian(|d: Vector6<f64>| {
            let bias = Bias { gyroscope: d.xyz(), accelerometer: d.fixed_rows::<3>(3).into() };
            difference(&base.delta, &integrate(&imu, bias).delta)
        });
        assert!((base.by_bias - numeric).norm() < 1e-4, "{}", base.by_bias - numeric);
    }

    #[test]
    fn response_jacobian_matches_a_numeric_one() {
        let base = integrate(&wavy_second(), Bias::default());
        let numeric = numeric_jacobian(|step| {
            let mut imu = wavy_second();
            imu.response.adjust(&step);
            difference(&base.delta, &integrate(&imu, Bias::default()).delta)
        });
        assert!((base.by_response(&wavy_second()) - numeric).norm() < 1e-3);
    }

    #[test]
    fn covariance_matches_the_scatter_of_noisy_runs() {
        const RUNS: usize = 200;
        let mut rng = SmallRng::seed_from_u64(1);
        let mut run = |gain: f64| {
            let mut imu = ImuHistory::new();
            let mut noise = |density: f64| {
                let half_width = gain * density * (3.0f64 * 200.0).sqrt();
                Vec3::from_fn(|_, _| rng.random_range(-1.0..1.0)) * half_width
            };
            for ns in (0..=END_NS).step_by(5_000_000) {
                imu.push(Sensor::Gyroscope, ns, noise(ImuNoise::PHONE.gyroscope_noise_density));
                let force = noise(ImuNoise::PHONE.accelerometer_noise_density) - GRAVITY;
                imu.push(Sensor::Accelerometer, ns, force);
            }
            integrate(&imu, Bias::default())
        };
        let clean = run(0.0);
        let information = clean.covariance.try_inverse().unwrap();
        let errors = (0..RUNS).map(|_| difference(&clean.delta, &run(1.0).delta));
        let nees = errors.map(|error| error.dot(&(information * error))).sum::<f64>() / RUNS as f64;
        assert!((8.0..10.0).contains(&nees), "NEES {nees}");
    }
}
