//! Lets the points that earlier visits left fade, once they are gone.

use std::collections::BTreeMap;

use super::fix::Fix;
use super::ids::{KeyframeId, PointId};
use super::map::Map;

/// Only a fix this good can say that a point is gone.
const MIN_INLIERS: usize = 20;
const MIN_AGREEMENT: f64 = 0.8;
/// A visit has missed a point after so many such fixes without it, as someone may be in the way.
const TRIES: u8 = 4;
/// A point is dropped when this many visits in a row have missed it.
const MAX_MISSES: u8 = 3;

/// Each point is judged at most once in a run.
#[derive(Default)]
pub struct Fading {
    /// The tries that are left for each point that has been sought; none once it has been judged.
    tries: BTreeMap<(KeyframeId, PointId), u8>,
    /// With whether each was found.
    verdicts: Vec<(KeyframeId, PointId, bool)>,
}

impl Fading {
    /// For a fix against a keyframe of an earlier run.
    pub fn note(&mut self, fix: &Fix) {
        if fix.inliers.len() < MIN_INLIERS || fix.agreement < MIN_AGREEMENT {
            return;
        }
        for &point in &fix.sought {
            let tries = self.tries.entry((fix.keyframe.id, point)).or_insert(TRIES);
            if *tries > 0 {
                let is_found = fix.inliers.iter().any(|found| found.point.id == point);
                *tries = if is_found { 0 } else { *tries - 1 };
                self.verdicts.extend((*tries == 0).then_some((fix.keyframe.id, point, is_found)));
            }
        }
    }

    pub fn apply(&mut self, map: &mut Map) {
        for verdicts in self.verdicts.chunk_by(|a, b| a.0 == b.0) {
            let id = verdicts[0].0;
            let Some(keyframe) = map.keyframes.get_mut(&id) else { continue };
            for point in &mut keyframe.points {
                if let Some(&(.., is_found)) = verdicts.iter().find(|(_, id, _)| *id == point.id) {
                    point.misses = if is_found { 0 } else { point.misses + 1 };
                }
            }
            if keyframe.points.iter().any(|point| point.misses >= MAX_MISSES) {
                map.database.remove(id, keyframe.words());
                keyframe.points.retain(|point| point.misses < MAX_MISSES);
                map.settle(id);
            }
        }
        self.verdicts.clear();
    }
}
