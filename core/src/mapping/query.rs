//! The newest keyframe, prepared for matching.

use std::cell::OnceCell;

use nalgebra::{Matrix2, Matrix2x3, Matrix3x2};

use super::vocabulary::{Vocabulary, Word};
use crate::geometry::{Camera, Rigid, Vec2, Vec3, so3, tangent_basis};
use crate::odometry::KeyframeReport;
use crate::vision::{Describer, Descriptor, FeatureId, OCTAVES, Placement};

/// The most keypoints that a view has in each octave, besides its tracks.
const KEYPOINTS: [usize; OCTAVES] = [40, 60, 24];

/// A corner that can be described. Vectors are in the camera's axes.
#[derive(Clone, Copy)]
pub struct Keypoint {
    pub pixel: Vec2,
    /// Free of the rolling shutter's skew.
    pub bearing: Vec3,
    /// The pixel's derivative by the bearing.
    pub by_bearing: Matrix2x3<f64>,
    /// Its pattern is `2^octave` times the size of a track's.
    pub octave: u8,
}

/// A track in the newest keyframe. Its bearing is towards the window's landmark.
pub struct Corner {
    pub track: FeatureId,
    pub keypoint: Keypoint,
    pub distance_m: f64,
    pub depth_error: f64,
}

pub struct QueryFrame<'a> {
    pub camera: Camera,
    pub world_from_camera: Rigid,
    pub time_ns: i64,
    pub scale_sigma: f64,
    /// The window's scale is a guess, and its gravity rough.
    pub is_provisional: bool,
    /// Sorted by track.
    pub corners: Vec<Corner>,
    /// `None` if the image is not to be looked at.
    pub describer: Option<Describer<'a>>,
    shutter_turn: Vec3,
    /// Most keyframes are neither kept nor lost, and need none.
    keypoints: OnceCell<Vec<Keypoint>>,
}

/// The descriptor pattern's axes across `bearing`: one level, one towards gravity. Unit length.
pub fn upright_axes(bearing: &Vec3, up: &Vec3) -> Matrix3x2<f64> {
    let right = bearing.cross(up).try_normalize(1e-6).unwrap_or_else(|| tangent_basis(bearing).0);
    Matrix3x2::from_columns(&[right, bearing.cross(&right)])
}

/// Those axes, cast along `bearing` onto a level surface. `None` for a bearing that hardly looks down.
pub fn level_axes(bearing: &Vec3, up: &Vec3) -> Option<Matrix3x2<f64>> {
    const MIN_SLOPE: f64 = 0.25;
    (up.dot(bearing) < -MIN_SLOPE).then(|| cast_onto(&upright_axes(bearing, up), bearing, up))
}

/// Casts `axes` along `bearing` onto the surface with this normal.
pub fn cast_onto(axes: &Matrix3x2<f64>, bearing: &Vec3, normal: &Vec3) -> Matrix3x2<f64> {
    axes - bearing * (normal.transpose() * axes) / normal.dot(bearing)
}

/// Against gravity, in the camera's axes.
pub fn up_in(world_from_camera: &Rigid) -> Vec3 {
    world_from_camera.inverse_transform_vector(&Vec3::z())
}

/// The size of an octave's pattern, against a track's.
pub fn pattern_size(octave: u8) -> f64 {
    f64::from(1 << octave)
}

impl<'a> QueryFrame<'a> {
    pub fn new(report: &'a KeyframeReport) -> Self {
        let (camera, world_from_camera) = (report.camera, report.newest().world_from_camera);
        let corners = report.image.features.iter().filter_map(|feature| {
            let point = report.point(feature.id).filter(|point| point.is_in_view)?;
            let position = world_from_camera.inverse_transform_point(&point.position.into()).coords;
            let bearing = position.try_normalize(0.0)?;
            let by_bearing = camera.project_with_jacobians(&bearing)?.by_ray;
            Some(Corner {
                track: feature.id,
                keypoint: Keypoint { pixel: feature.pixel, bearing, by_bearing, octave: 0 },
                distance_m: position.norm(),
                depth_error: point.depth_error,
            })
        });
        let describer = report.may_recognize.then(|| Describer::new(&report.image.pyramid));
        Self { corners: corners.collect(), describer, ..Self::blank(report) }
    }

    /// The report's pose, with nothing in view.
    pub fn blank(report: &KeyframeReport) -> Self {
        Self {
            camera: report.camera,
            world_from_camera: report.newest().world_from_camera,
            time_ns: report.newest().time_ns,
            scale_sigma: report.scale_sigma,
            is_provisional: report.is_provisional,
            corners: Vec::new(),
            describer: None,
            shutter_turn: report.shutter_turn,
            keypoints: OnceCell::new(),
        }
    }

    /// The corners that no track follows, finest octave first and the best first in each.
    pub fn keypoints(&self) -> &[Keypoint] {
        self.keypoints.get_or_init(|| {
            let Some(describer) = &self.describer else { return Vec::new() };
            let mut keypoints = Vec::new();
            for (octave, count) in KEYPOINTS.into_iter().enumerate() {
                let taken =
                    self.corners.iter().filter(|_| octave == 0).map(|corner| corner.keypoint.pixel);
                let pixels = describer.keypoints(octave, 3 * count, taken);
                keypoints.extend(
                    pixels.filter_map(|pixel| self.keypoint_at(pixel, octave as u8)).take(count),
                );
            }
            keypoints
        })
    }

    /// Those, if they have been asked for.
    pub fn known_keypoints(&self) -> &[Keypoint] {
        self.keypoints.get().map_or(&[], Vec::as_slice)
    }

    fn keypoint_at(&self, pixel: Vec2, octave: u8) -> Option<Keypoint> {
        let turn = so3::exp(&(self.shutter_turn * self.camera.shutter_phase(&pixel)));
        let bearing = turn * self.camera.unproject(&pixel)?;
        let by_bearing = self.camera.project_with_jacobians(&bearing)?.by_ray;
        self.shows_pattern(&pixel, pattern_size(octave)).then_some(Keypoint {
            pixel,
            bearing,
            by_bearing,
            octave,
        })
    }

    /// Whether enough of a pattern of this size is in the image.
    pub fn shows_pattern(&self, pixel: &Vec2, size: f64) -> bool {
        const MARGIN_PX: f64 = 10.0;
        self.camera.contains(pixel, MARGIN_PX * size)
    }

    /// With the pattern upright, and stretched by these factors. Blank with no image.
    pub fn describe(&self, keypoint: &Keypoint, [across, down]: [f64; 2]) -> (Word, Descriptor) {
        let axes = upright_axes(&keypoint.bearing, &up_in(&self.world_from_camera));
        self.describe_along(keypoint, axes * Matrix2::new(across, 0.0, 0.0, down))
    }

    /// What a camera would have seen of a keypoint on a level surface, from `turn_rad` further
    /// round it. `None` unless it is looked down on.
    pub fn describe_from_aside(
        &self,
        keypoint: &Keypoint,
        turn_rad: f64,
    ) -> Option<(Word, Descriptor)> {
        let up = up_in(&self.world_from_camera);
        Some(self.describe_along(
            keypoint,
            level_axes(&(so3::exp(&(up * turn_rad)) * keypoint.bearing), &up)?,
        ))
    }

    fn describe_along(&self, keypoint: &Keypoint, axes: Matrix3x2<f64>) -> (Word, Descriptor) {
        let Some(describer) = self.describer else { return Default::default() };
        let axes =
            keypoint.by_bearing * axes * (pattern_size(keypoint.octave) / self.camera.focal());
        let descriptor = describer.describe(&Placement { pixel: keypoint.pixel, axes });
        (Vocabulary::embedded().word(&descriptor), descriptor)
    }

    /// The index of the corner whose bearing is nearest to `bearing`.
    pub fn nearest_corner(&self, bearing: &Vec3) -> Option<usize> {
        nearest(self.corners.iter().map(|corner| &corner.keypoint), bearing)
    }

    /// Tells whether a bearing is within `reach`, a share of the half angle, of one of `bearings`.
    pub fn near_any(&self, bearings: Vec<Vec3>, reach: f64) -> impl Fn(&Vec3) -> bool + use<> {
        let min_cosine = (reach * self.half_angle_rad()).cos();
        move |bearing| bearings.iter().any(|other| other.dot(bearing) > min_cosine)
    }

    /// From the image's middle to its nearer edge, roughly.
    pub fn half_angle_rad(&self) -> f64 {
        self.camera.width.min(self.camera.height) as f64 / 2.0 / self.camera.focal()
    }
}

/// The index of the keypoint whose bearing is nearest to `bearing`.
pub fn nearest<'a>(keypoints: impl Iterator<Item = &'a Keypoint>, bearing: &Vec3) -> Option<usize> {
    let mut best = (f64::NEG_INFINITY, None);
    for (index, keypoint) in keypoints.enumerate() {
        let closeness = keypoint.bearing.dot(bearing);
        if closeness > best.0 {
            best = (closeness, Some(index));
        }
    }
    best.1
}
