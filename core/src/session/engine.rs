//! Runs the stages, on the caller's thread or on their own.

use std::sync::Arc;

use super::live::Threads;
use super::mapping::{self, MappingStage};
use super::stages::{Capture, EstimationStage, Exchange, Images, Tracked, TrackingStage, lock};
use super::{Config, Error, Mode};
use crate::odometry::Knowledge;

pub struct Engine {
    pub exchange: Arc<Exchange>,
    runner: Runner,
}

enum Runner {
    Replay(Box<(TrackingStage, Tracked, EstimationStage, Option<MappingStage>)>),
    Live(Threads),
}

impl Engine {
    pub fn new(config: &Config, knowledge: Knowledge) -> Result<Self, Error> {
        let exchange = Arc::new(Exchange::new(config, knowledge));
        let (port, mapping) = mapping::connect(config, &knowledge.rig.camera).unzip();
        let (tracking, estimation) = (
            TrackingStage::new(config, &knowledge),
            EstimationStage::new(config, &knowledge, port),
        );
        let runner = match config.mode {
            Mode::Replay => Runner::Replay(Box::new((
                tracking,
                Tracked::new(config, &knowledge),
                estimation,
                mapping,
            ))),
            Mode::Live => {
                let threads = Threads::spawn(config, tracking, estimation, mapping, &exchange);
                Runner::Live(threads.map_err(|error| Error::Thread(error.kind()))?)
            }
        };
        Ok(Self { exchange, runner })
    }

    /// False when the frame had to be dropped.
    pub fn submit(&mut self, images: Images, capture: Capture) -> bool {
        match &mut self.runner {
            Runner::Replay(stages) => {
                let ((tracking, tracked, estimation, mapping), imu) =
                    (&mut **stages, lock(&self.exchange.imu));
                tracking.run(images, capture, &imu, &self.exchange, tracked);
                estimation.run(tracked, &imu, &self.exchange);
                if let Some(mapping) = mapping {
                    mapping.run(&self.exchange, false);
                }
                true
            }
            Runner::Live(threads) => threads.submit(images, capture),
        }
    }
}
