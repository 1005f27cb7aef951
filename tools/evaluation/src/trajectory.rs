//! Timed poses, and the poses between them.

use std::ops::RangeInclusive;

use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};
use otolith::Pose;

use crate::error::Error;

/// A longer gap, as when motion capture loses its markers, is not bridged.
const MAX_GAP_NS: u64 = 1_000_000_000;
/// Far beyond any runaway estimate, and small enough that sums of squares stay finite.
const MAX_DISTANCE_M: f64 = 1e30;

/// A body's poses in a world whose z is up, in order of time.
#[derive(Clone, Debug, Default)]
pub struct Trajectory {
    pub(crate) poses: Vec<(i64, Isometry3<f64>)>,
}

impl Trajectory {
    /// Takes poses with their stamps in nanoseconds, in any order.
    pub fn new(poses: impl IntoIterator<Item = (i64, Pose)>) -> Result<Self, Error> {
        let checked = poses.into_iter().enumerate().map(|(index, (stamp_ns, pose))| {
            let rotation = Quaternion::from(pose.rotation);
            let translation = Vector3::from(pose.translation);
            let valid = rotation.norm().is_normal() && translation.norm() < MAX_DISTANCE_M;
            let pose =
                Isometry3::from_parts(translation.into(), UnitQuaternion::new_normalize(rotation));
            valid.then_some((stamp_ns, pose)).ok_or(Error::InvalidPose(index + 1))
        });
        let mut poses = checked.collect::<Result<Vec<_>, _>>()?;
        poses.sort_by_key(|(stamp_ns, _)| *stamp_ns);
        Ok(Self { poses })
    }

    /// The first and the last stamp.
    pub fn span_ns(&self) -> Option<RangeInclusive<i64>> {
        Some(self.poses.first()?.0..=self.poses.last()?.0)
    }

    /// The part within a span of time.
    pub fn during(&self, span_ns: RangeInclusive<i64>) -> Self {
        Self { poses: self.poses.iter().filter(|(ns, _)| span_ns.contains(ns)).copied().collect() }
    }

    /// Interpolates, but never extrapolates.
    pub(crate) fn at(&self, stamp_ns: i64) -> Option<Isometry3<f64>> {
        let next = self.poses.partition_point(|(ns, _)| *ns < stamp_ns);
        let (to_ns, to) = self.poses.get(next)?;
        if *to_ns == stamp_ns {
            return Some(*to);
        }
        let (from_ns, from) = &self.poses[next.checked_sub(1)?];
        let gap_ns = Some(to_ns.abs_diff(*from_ns)).filter(|gap| *gap <= MAX_GAP_NS)?;
        Some(from.lerp_slerp(to, (stamp_ns - from_ns) as f64 / gap_ns as f64))
    }
}

pub(crate) fn seconds_between(from_ns: i64, to_ns: i64) -> f64 {
    to_ns.saturating_sub(from_ns) as f64 * 1e-9
}
