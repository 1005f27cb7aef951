//! Between the scene, which lives beside the map, and the calls of an app, which never wait for it.

use std::sync::{Arc, Mutex};

use super::Config;
use super::stages::lock;
use crate::mapping::Mapper;
use crate::odometry::{KeyframeReport, MapAdvice};
use crate::scene::{MappingStatus, Request, Survey, Surveyor};

pub struct SharedScene {
    /// Taken only by whoever holds the mapper.
    surveyor: Mutex<Surveyor>,
    /// These two are held only to put in or take out.
    requests: Mutex<Vec<Request>>,
    survey: Mutex<Arc<Survey>>,
    /// Without it, the map cannot be saved.
    loops: bool,
}

impl SharedScene {
    pub fn new(config: &Config) -> Self {
        let surveyor = Mutex::new(Surveyor::new(config.planes_to_find()));
        Self { surveyor, requests: Mutex::default(), survey: Mutex::default(), loops: config.loops }
    }

    pub fn request(&self, request: Request) {
        lock(&self.requests).push(request);
    }

    pub fn survey(&self) -> Arc<Survey> {
        Arc::clone(&lock(&self.survey))
    }

    /// Has the map process a keyframe, and the scene follow.
    pub fn process(&self, mapper: &mut Mapper, report: &KeyframeReport, advice: &mut MapAdvice) {
        self.serve(mapper);
        mapper.process(report, advice);
        let mut survey = lock(&self.surveyor).process(mapper, report, advice.correction);
        if !self.loops {
            survey.mapping = MappingStatus::NotAvailable;
        }
        *lock(&self.survey) = Arc::new(survey);
    }

    /// The map's file, with every anchor that has been asked for so far.
    pub fn encode(&self, mapper: &mut Mapper) -> Vec<u8> {
        self.serve(mapper);
        mapper.map().encode(&lock(&self.surveyor).encode())
    }

    /// Goes with a mapper that has just been given a new map.
    pub fn replace(&self, mut surveyor: Surveyor, mapper: &Mapper) {
        let mut current = lock(&self.surveyor);
        surveyor.succeed(&current);
        lock(&self.requests).clear();
        *lock(&self.survey) = Arc::new(surveyor.survey(mapper));
        *current = surveyor;
    }

    fn serve(&self, mapper: &mut Mapper) {
        let requests = std::mem::take(&mut *lock(&self.requests));
        lock(&self.surveyor).serve(mapper, requests);
    }
}
