//! Live mode's threads. Buffers go round between them in bounded queues, so memory is fixed.
//!
//! A slow estimator holds up the tracker, and a slow tracker drops frames at the door. Nothing is
//! lost in between, where it could be a keyframe.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::Config;
use super::mapping::MappingStage;
use super::stages::{Capture, EstimationStage, Exchange, Images, Tracked, TrackingStage, lock};
use crate::inertial::ImuHistory;
use crate::vision::Luma;

/// One frame being tracked and two waiting: more would only add latency.
const IMAGE_BUFFERS: usize = 3;
/// Enough for the tracker to go on through a keyframe's solve.
const TRACK_BUFFERS: usize = 4;
/// Sensor events can trail a frame by a batch. Estimation waits for them this often, this long.
const IMU_POLLS: usize = 10;
const IMU_POLL_INTERVAL: Duration = Duration::from_millis(2);
/// An IMU that is further behind has stopped, and is not waited for.
const MAX_IMU_DELAY_NS: i64 = 100_000_000;

struct Image {
    /// By camera; empty where there is no image.
    pixels: [Vec<u8>; 2],
    capture: Capture,
}

/// One side of a ring of buffers: it takes them from one queue and passes them to another.
pub struct Station<T> {
    pub incoming: Receiver<T>,
    pub outgoing: SyncSender<T>,
}

/// The producer's side, which starts with all the buffers, and the consumer's.
pub fn ring<T>(buffers: impl ExactSizeIterator<Item = T>) -> (Station<T>, Station<T>) {
    let count = buffers.len();
    let ((to_producer, empty), (to_consumer, full)) = (sync_channel(count), sync_channel(count));
    for buffer in buffers {
        // Cannot fail: there is room, and the receiver is right here.
        let _ = to_producer.send(buffer);
    }
    (
        Station { incoming: empty, outgoing: to_consumer },
        Station { incoming: full, outgoing: to_producer },
    )
}

pub struct Threads {
    /// Dropped first, which ends the threads in turn.
    images: Station<Image>,
    _workers: [Worker; 3],
}

impl Threads {
    pub fn spawn(
        config: &Config,
        mut tracking: TrackingStage,
        mut estimation: EstimationStage,
        mapping: Option<MappingStage>,
        exchange: &Arc<Exchange>,
    ) -> io::Result<Self> {
        let camera = &config.calibration.camera;
        let cameras = config.sensors.cameras();
        let (width, height) = (camera.width as usize, camera.height as usize);
        let (images, to_track) = ring((0..IMAGE_BUFFERS).map(|_| Image {
            pixels: std::array::from_fn(|camera| {
                Vec::with_capacity(if camera < cameras { width * height } else { 0 })
            }),
            capture: Capture::default(),
        }));
        let knowledge = lock(&exchange.outcome).knowledge;
        let (tracked, to_estimate) =
            ring((0..TRACK_BUFFERS).map(|_| Tracked::new(config, &knowledge)));

        let mapper = match mapping {
            Some(stage) => Worker::spawn("otolith-mapping", exchange, move |exchange, _| {
                stage.run(exchange, true)
            })?,
            None => Worker(None),
        };
        let estimator = Worker::spawn("otolith-estimation", exchange, move |exchange, imu| {
            let mut frame = to_estimate.incoming.recv().ok()?;
            wait_for_imu(exchange, frame.capture.stamp.ns);
            imu.copy_from(&lock(&exchange.imu));
            estimation.run(&mut frame, imu, exchange);
            to_estimate.outgoing.send(frame).ok()
        })?;
        let tracker = Worker::spawn("otolith-tracking", exchange, move |exchange, imu| {
            let (image, mut out) = (to_track.incoming.recv().ok()?, tracked.incoming.recv().ok()?);
            imu.copy_from(&lock(&exchange.imu));
            let luma = image.pixels.each_ref().map(|pixels| {
                (!pixels.is_empty()).then_some(Luma { pixels, width, height, stride: width })
            });
            tracking.run(luma, image.capture, imu, exchange, &mut out);
            tracked.outgoing.send(out).ok()?;
            to_track.outgoing.send(image).ok()
        })?;
        Ok(Self { images, _workers: [tracker, estimator, mapper] })
    }

    /// False when no buffer is free.
    pub fn submit(&self, sources: Images, capture: Capture) -> bool {
        let Ok(mut image) = self.images.incoming.try_recv() else { return false };
        for (pixels, source) in image.pixels.iter_mut().zip(sources) {
            pixels.clear();
            if let Some(Luma { pixels: rows, width, height, stride }) = source {
                rows.chunks(stride)
                    .take(height)
                    .for_each(|row| pixels.extend_from_slice(&row[..width]));
            }
        }
        image.capture = capture;
        self.images.outgoing.try_send(image).is_ok()
    }
}

fn wait_for_imu(exchange: &Exchange, stamp_ns: i64) {
    let time_ns = lock(&exchange.outcome).knowledge.rig.imu_time_ns(stamp_ns);
    for _ in 0..IMU_POLLS {
        if lock(&exchange.imu)
            .span_ns()
            .is_none_or(|(_, last_ns)| !(time_ns - MAX_IMU_DELAY_NS..time_ns).contains(&last_ns))
        {
            return;
        }
        thread::sleep(IMU_POLL_INTERVAL);
    }
}

/// A thread that repeats a job until one of its queues closes. Dropping it waits for that.
struct Worker(Option<JoinHandle<()>>);

impl Worker {
    /// The job gets an IMU history of its own to copy into, so that pushes never wait for its work.
    fn spawn(
        name: &str,
        exchange: &Arc<Exchange>,
        mut job: impl FnMut(&Exchange, &mut ImuHistory) -> Option<()> + Send + 'static,
    ) -> io::Result<Self> {
        let (exchange, mut imu) = (Arc::clone(exchange), ImuHistory::new());
        let repeat = move || while job(&exchange, &mut imu).is_some() {};
        Ok(Self(Some(thread::Builder::new().name(name.into()).spawn(repeat)?)))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some(thread) = self.0.take() {
            // A panic there has already been reported by the hook.
            let _ = thread.join();
        }
    }
}
