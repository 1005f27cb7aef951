//! Runs the stages, on the caller's thread or on their own.

use std::sync::Arc;

use super::live::Threads;
use super::stages::{Capture, EstimationStage, Exchange, Tracked, TrackingStage, lock};
use super::{Config, Error, Mode};
use crate::odometry::Knowledge;
use crate::vision::Luma;

pub struct Engine {
    pub exchange: Arc<Exchange>,
    runner: Runner,
}

enum Runner {
    Replay(Box<(TrackingStage, Tracked, EstimationStage)>),
    Live(Threads),
}

impl Engine {
    pub fn new(config: &Config, knowledge: Knowledge) -> Result<Self, Error> {
        let exchange = Arc::new(Exchange::new(config, knowledge));
        let (tracking, estimation) =
            (TrackingStage::new(config, &knowledge), EstimationStage::new(config, &knowledge));
        let runner = match config.mode {
            Mode::Replay => Runner::Replay(Box::new((tracking, Tracked::new(config), estimation))),
            Mode::Live => {
                let threads = Threads::spawn(config, tracking, estimation, &exchange);
                Runner::Live(threads.map_err(|error| Error::Thread(error.kind()))?)
            }
        };
        Ok(Self { exchange, runner })
    }

    /// False when the frame had to be dropped.
    pub fn submit(&mut self, image: Luma, capture: Capture) -> bool {
        match &mut self.runner {
            Runner::Replay(stages) => {
                let ((tracking, tracked, estimation), imu) =
                    (&mut **stages, lock(&self.exchange.imu));
                tracking.run(image, capture, &imu, &self.exchange, tracked);
                estimation.run(tracked, &imu, &self.exchange);
                true
            }
            Runner::Live(threads) => threads.submit(image, capture),
        }
    }
}
