//! The window's landmarks, in a list that keeps the buffers of those that leave for those to come.

use std::ops::{Deref, DerefMut};

use super::landmark::Landmark;
use crate::odometry::models::Point;
use crate::vision::FeatureId;

pub struct Landmarks {
    /// The live ones, sorted by id, and then the spare ones.
    all: Vec<Landmark>,
    live: usize,
}

impl Landmarks {
    pub fn new(capacity: usize, max_observations: usize) -> Self {
        Self { all: (0..capacity).map(|_| Landmark::spare(max_observations)).collect(), live: 0 }
    }

    pub fn capacity(&self) -> usize {
        self.all.len()
    }

    pub fn clear(&mut self) {
        self.live = 0;
    }

    /// There must be room.
    pub fn insert(&mut self, place: usize, id: FeatureId, point: Point) {
        self.all[self.live].start(id, point);
        self.all[place..=self.live].rotate_right(1);
        self.live += 1;
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&mut Landmark) -> bool) {
        for index in 0..std::mem::take(&mut self.live) {
            if keep(&mut self.all[index]) {
                if index != self.live {
                    self.all.swap(self.live, index);
                }
                self.live += 1;
            }
        }
    }

    /// Sets aside all but one in `stride`, and returns how many those are.
    pub fn thin_out(&mut self, stride: usize) -> usize {
        let (before, mut turns) = (self.live, (0..stride).cycle());
        self.retain(|_| turns.next() == Some(0));
        before - self.live
    }

    /// Undoes [`Self::thin_out`], if none has come or gone since.
    pub fn bring_back(&mut self, count: usize) {
        self.live += count;
        self.sort_unstable_by_key(|landmark| landmark.id);
    }
}

impl Deref for Landmarks {
    type Target = [Landmark];

    fn deref(&self) -> &[Landmark] {
        &self.all[..self.live]
    }
}

impl DerefMut for Landmarks {
    fn deref_mut(&mut self) -> &mut [Landmark] {
        &mut self.all[..self.live]
    }
}
