//! The ways of finding an old keyframe's points: by projection, along a line, and by their looks.

use fearless_simd::{Level, dispatch};
use nalgebra::{Matrix2, Matrix2x3};

use super::map::{Keyframe, MapPoint};
use super::query::{QueryFrame, cast_onto, level_axes, nearest, pattern_size, up_in, upright_axes};
use super::vocabulary::Word;
use crate::geometry::{PointMatch, Rigid, Vec2, Vec3, ray_by_pixel};
use crate::vision::{Descriptor, Placement};

/// In bits: the most by which two views of a point differ, once aligned and before.
const SAME_POINT: u32 = 54;
const NEAR_POINT: u32 = 84;
/// In bits, for a match by words alone. It must also beat the second best by this ratio.
const SIMILAR_POINT: u32 = 64;
const DISTINCT_RATIO: f64 = 0.85;
/// A point is sought as if its surface faced the old keyframe. Beyond the first angle it is also
/// sought as if that were level, and beyond the second as if it faced the new one. Beyond the third,
/// or at twice the size, it is not sought at all.
const PARALLAX_RAD: [f64; 3] = [0.25, 0.6, 1.1];
const MAX_ZOOM: f64 = 2.0;

// These are in pixels of a point's own octave.
/// A point whose uncertain depth smears it by more than this tells little.
const MAX_SMEAR_PX: f64 = 3.0;
/// How far from its prediction a point's corner may be, before the pose is fitted.
const CORNER_REACH_PX: f64 = 10.0;
/// The error of an aligned descriptor, with that of the old keyframe's.
const ALIGNMENT_SIGMA_PX: f64 = 0.5;
/// Along an epipolar line, alignment starts at these places, as far as two sigmas reach.
const LINE_STARTS_PX: [f64; 5] = [0.0, 4.0, -4.0, 8.0, -8.0];

/// An old point, found in the newest keyframe.
#[derive(Clone, Copy)]
pub struct Match<'a> {
    pub keyframe: &'a Keyframe,
    pub point: &'a MapPoint,
    /// Where it was found, in the new camera's axes.
    pub bearing: Vec3,
    pub sigma_rad: f64,
    /// The index of the nearest corner.
    pub corner: usize,
}

/// Where the search for a point starts.
#[derive(Clone, Copy)]
pub enum SearchStart {
    /// At a corner near its prediction, which allows for a rough pose.
    Corner,
    /// At its prediction, which needs no corner there.
    Prediction,
    /// So far from that.
    Beside(Vec2),
}

/// How an old point should appear in the newest keyframe.
pub struct Prediction<'a> {
    pub keyframe: &'a Keyframe,
    pub point: &'a MapPoint,
    pub bearing: Vec3,
    /// With no rolling shutter.
    pixel: Vec2,
    /// The pattern's axes on each surface that is worth trying.
    axes: [Option<Matrix2<f64>>; 3],
    by_bearing: Matrix2x3<f64>,
    /// How far one sigma of its distance moves it, in pixels.
    smear: Vec2,
}

/// One way that a corner of the newest keyframe may have looked before.
pub struct Appearance {
    pub word: Word,
    pub descriptor: Descriptor,
    pub bearing: Vec3,
    /// Appearances of one spot in the image share this.
    pub spot: usize,
}

/// The points of `keyframe` that should be recognisable from this pose, and that would tell of it.
pub fn predict<'a>(
    view: &QueryFrame,
    keyframe: &'a Keyframe,
    camera_from_keyframe: Rigid,
) -> impl Iterator<Item = Prediction<'a>> {
    let up = up_in(&keyframe.world_from_camera);
    let predictions = keyframe.points.iter().filter_map(move |point| {
        Prediction::new(view, keyframe, point, &up, &camera_from_keyframe)
    });
    predictions.filter(|it| it.smear.norm() < MAX_SMEAR_PX * pattern_size(it.point.octave))
}

/// Where a point of unsure distance may be, the likeliest first. `None` if it cannot be in view.
pub fn along_epipolar_line<'a>(
    view: &QueryFrame,
    keyframe: &'a Keyframe,
    point: &'a MapPoint,
    camera_from_keyframe: &Rigid,
) -> Option<impl Iterator<Item = Match<'a>>> {
    let prediction = Prediction::new(
        view,
        keyframe,
        point,
        &up_in(&keyframe.world_from_camera),
        camera_from_keyframe,
    )?;
    let (smear, size) = (prediction.smear, pattern_size(point.octave));
    let along = smear.try_normalize(0.0).unwrap_or_default() * size;
    let starts =
        LINE_STARTS_PX.into_iter().filter(move |start| start.abs() * size <= 2.0 * smear.norm());
    Some(starts.filter_map(move |start| prediction.find(view, SearchStart::Beside(along * start))))
}

pub fn alignment_sigma_rad(view: &QueryFrame, point: &MapPoint) -> f64 {
    ALIGNMENT_SIGMA_PX * pattern_size(point.octave) / view.camera.focal()
}

impl<'a> Prediction<'a> {
    /// `None` if the point is out of view, or would look too different.
    fn new(
        view: &QueryFrame,
        keyframe: &'a Keyframe,
        point: &'a MapPoint,
        old_up: &Vec3,
        camera_from_keyframe: &Rigid,
    ) -> Option<Self> {
        let (turn, baseline) =
            (camera_from_keyframe.rotation, camera_from_keyframe.translation.vector);
        let then: Vec3 = turn * point.position.cast();
        let (old_distance_m, distance_m) = (then.norm(), (then + baseline).norm());
        let (old_bearing, bearing) = (then / old_distance_m, (then + baseline) / distance_m);
        let (unit_rad, size) =
            (old_distance_m / distance_m / keyframe.focal, pattern_size(point.octave));
        let (zoom, seen) =
            (unit_rad * view.camera.focal(), view.camera.project_with_jacobians(&bearing)?);
        // A coarse pattern can shrink as far as a fine one.
        if !((1.0 / MAX_ZOOM..MAX_ZOOM * size).contains(&(zoom * size))
            && view.shows_pattern(&seen.pixel, size * zoom.min(1.0)))
        {
            return None;
        }
        let (up, parallax_rad) = (turn * old_up, (old_bearing - bearing).norm());
        let (old_axes, [slight, wide, widest]) = (upright_axes(&old_bearing, &up), PARALLAX_RAD);
        if parallax_rad > widest {
            return None;
        }
        let level = level_axes(&old_bearing, &up).filter(|_| parallax_rad > slight);
        let facing_now =
            (parallax_rad > wide).then(|| cast_onto(&old_axes, &old_bearing, &bearing));
        Some(Self {
            keyframe,
            point,
            bearing,
            pixel: seen.pixel,
            axes: [Some(old_axes), level, facing_now]
                .map(|axes| Some(seen.by_ray * axes? * (unit_rad * size))),
            by_bearing: seen.by_ray,
            smear: seen.by_ray * baseline * (f64::from(point.depth_error) / distance_m),
        })
    }

    pub fn find(&self, view: &QueryFrame, start: SearchStart) -> Option<Match<'a>> {
        // Going by the nearest corner's pixel puts the rolling shutter's skew back.
        let corner = view.nearest_corner(&self.bearing)?;
        let beside = &view.corners[corner].keypoint;
        let predicted = self.pixel + beside.pixel - view.camera.project(&beside.bearing)?;
        let size = pattern_size(self.point.octave);
        let pixel = match start {
            SearchStart::Prediction => predicted,
            SearchStart::Beside(offset) => predicted + offset,
            SearchStart::Corner => {
                let others =
                    view.known_keypoints().iter().filter(|other| other.octave == self.point.octave);
                let mut all = others.chain([beside]);
                let pixel = all.nth(nearest(all.clone(), &self.bearing)?)?.pixel;
                Some(pixel).filter(|pixel| (pixel - predicted).norm() < CORNER_REACH_PX * size)?
            }
        };
        let describer = view.describer?;
        let placements = self.axes.into_iter().flatten().map(|axes| Placement { pixel, axes });
        let mut aligned = placements
            .map(|placement| describer.align(&self.point.descriptor, &placement, NEAR_POINT));
        let (found, _) = aligned.find(|(_, distance)| *distance <= SAME_POINT)?;
        let by_pixel = ray_by_pixel(&self.by_bearing)?;
        let bearing = (self.bearing + by_pixel * (found - predicted)).normalize();
        let sigma_px = ((ALIGNMENT_SIGMA_PX * size).powi(2) + self.smear.norm_squared()).sqrt();
        let Self { keyframe, point, .. } = *self;
        Some(Match { keyframe, point, bearing, sigma_rad: sigma_px / view.camera.focal(), corner })
    }
}

/// Pairs the points of `keyframe`, in its own axes, with the corners that look like them. All are
/// compared: under another light, half of the right pairs fall into different branches of the vocabulary.
pub fn by_appearance(appearances: &[Appearance], keyframe: &Keyframe) -> Vec<PointMatch> {
    let descriptors: Vec<_> = appearances.iter().map(|it| it.descriptor).collect();
    let mut matches = Vec::new();
    dispatch!(Level::new(), _ => for point in &keyframe.points {
        // The best's distance and index, and the distance of the best in another spot.
        let (mut best, mut rival) = ((u32::MAX, 0), (f64::from(SIMILAR_POINT) / DISTINCT_RATIO) as u32 + 1);
        for (index, seen) in descriptors.iter().enumerate() {
            let distance = seen.distance(&point.descriptor);
            if distance < rival {
                let mut displaced = (distance, index);
                if distance < best.0 {
                    std::mem::swap(&mut best, &mut displaced);
                }
                if appearances[displaced.1].spot != appearances[best.1].spot {
                    rival = rival.min(displaced.0);
                }
            }
        }
        if best.0 <= SIMILAR_POINT && f64::from(best.0) <= DISTINCT_RATIO * f64::from(rival) {
            matches.push(PointMatch { point: point.position.cast(), bearing: appearances[best.1].bearing });
        }
    });
    matches
}
