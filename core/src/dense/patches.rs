//! The connected parts of a keyframe that lie on one plane.

use glam::Vec3A;

use super::hypothesis::{Hypothesis, Origin, Rays};
use super::stereo::Stereo;

/// Parts are traced on every so many pixels, and need this many of those.
const PITCH: usize = 3;
const MIN_CELLS: usize = 12;
/// A part is believed if this many of its cells are measured on the plane, and this share of them.
const MIN_MEASURED: (usize, f32) = (7, 0.1);
/// A plane is not traced further away than this, or at a shallower angle than has this sine.
pub const MAX_DISTANCE_M: f32 = 6.0;
const MIN_INCIDENCE: f32 = 0.15;

/// How well a whole patch is matched, and how well the views' distance is known.
const MATCH_SIGMA_PX: f32 = 0.1;
const BASELINE_SIGMA_M: f32 = 0.003;
/// A patch's distance is known to within these shares.
const MIN_SIGMA: f32 = 0.008;
const FOOT_SIGMA: f32 = 0.02;
const MAX_SIGMA: f32 = 0.07;

/// Points of the world that one keyframe saw on one plane.
pub struct Patch {
    pub eye: Vec3A,
    pub normal: Vec3A,
    pub points: Vec<Vec3A>,
    /// Of a point's distance from the eye, as a share of it.
    pub sigma: f32,
    /// Matching shows the plane itself, and not only its foot or that it could be there.
    pub is_measured: bool,
}

#[derive(Default)]
pub struct PatchFinder {
    /// The label of each cell that has not been traced yet.
    cells: Vec<Option<u8>>,
    part: Vec<usize>,
}

impl PatchFinder {
    pub fn find(
        &mut self,
        stereo: &Stereo,
        rays: &Rays,
        labels: &[u8],
        planes: &[Hypothesis],
    ) -> Vec<Patch> {
        let (width, columns) = (rays.width, (rays.width - 4).div_ceil(PITCH));
        self.cells.clear();
        self.cells.extend(rays.grid(PITCH).map(|(pixel, ray)| {
            let plane = planes.get(usize::from(labels[pixel]))?;
            let is_within = [1, width].iter().all(|step| {
                labels[pixel - step] == labels[pixel] && labels[pixel + step] == labels[pixel]
            });
            let is_clear = ray.length() < MAX_DISTANCE_M * plane.dual.dot(ray)
                && -plane.normal().dot(ray.normalize()) > MIN_INCIDENCE;
            (is_within && is_clear && stereo.volume.is_seen[pixel]).then_some(labels[pixel])
        }));
        let mut patches = Vec::new();
        for seed in 0..self.cells.len() {
            let Some(label) = self.cells[seed].take() else { continue };
            self.trace(seed, label, columns);
            let plane = &planes[usize::from(label)];
            let members = self.part.iter().map(|cell| {
                let (x, y) = (2 + cell % columns * PITCH, 2 + cell / columns * PITCH);
                (y * width + x, rays.at(x as f32, y as f32))
            });
            let is_on =
                |&(pixel, ray): &(usize, Vec3A)| stereo.confirms(pixel, plane.dual.dot(ray));
            let measured = members.clone().filter(is_on).count();
            let is_measured = measured >= MIN_MEASURED.0
                && measured as f32 >= MIN_MEASURED.1 * self.part.len() as f32;
            let mean = members.clone().map(|(_, ray)| plane.dual.dot(ray)).sum::<f32>()
                / self.part.len() as f32;
            // A wall on the floor's edge is as sure as the floor, whatever the baseline.
            let sigma = if plane.origin == Origin::FloorEdge {
                FOOT_SIGMA
            } else {
                (MATCH_SIGMA_PX * stereo.volume.per_pixel / mean)
                    .hypot(BASELINE_SIGMA_M / stereo.volume.baseline_m)
                    .max(MIN_SIGMA)
            };
            let is_voted_floor = plane.is_floor && plane.origin == Origin::Matched;
            if self.part.len() >= MIN_CELLS
                && sigma < MAX_SIGMA
                && (is_measured || is_voted_floor || plane.origin == Origin::FloorEdge)
            {
                let points = members.map(|(_, ray)| rays.eye + ray / plane.dual.dot(ray)).collect();
                patches.push(Patch {
                    eye: rays.eye,
                    normal: plane.normal(),
                    points,
                    sigma,
                    is_measured,
                });
            }
        }
        patches
    }

    fn trace(&mut self, seed: usize, label: u8, columns: usize) {
        self.part.clear();
        self.part.push(seed);
        let mut next = 0;
        while let Some(&cell) = self.part.get(next) {
            next += 1;
            let beside = [
                (cell % columns > 0).then(|| cell - 1),
                (cell % columns + 1 < columns).then_some(cell + 1),
                cell.checked_sub(columns),
                Some(cell + columns),
            ];
            for other in beside.into_iter().flatten() {
                if self
                    .cells
                    .get_mut(other)
                    .and_then(|cell| cell.take_if(|other| *other == label))
                    .is_some()
                {
                    self.part.push(other);
                }
            }
        }
    }
}
