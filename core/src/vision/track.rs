//! One track: where it was, where the gyroscope expects it, and where it is found.

use glam::Mat2;
use nalgebra::Matrix2;

use super::flow::MissedFlow;
use super::klt::FramePair;
use super::pyramid::Pyramid;
use super::reference::{Match, Measurement, ReferencePatches};
use super::{Feature, FeatureId, Point};
use crate::geometry::Vec2;

/// In pixels. Nearer to the edge, too much of a patch is outside the image.
const EDGE_MARGIN: f32 = 6.0;
/// In pixels. A longer predicted flow is nonsense, and would swamp the precision of a correction.
const MAX_FLOW: f32 = 2000.0;
/// In pixels: the baseline over which the prediction's local deformation is measured.
const DEFORMATION_BASELINE: f64 = 8.0;
/// No rotation between two frames changes an entry of the local deformation by more than this.
const MAX_DEFORMATION: f32 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Corner,
    Edge,
}

#[derive(Clone, Copy)]
pub struct Track {
    pub id: FeatureId,
    /// Which of the tracker's references is this track's. They are too large to move around.
    pub slot: usize,
    pub seen: Measurement,
    /// The flow that the last prediction missed. Parallax changes slowly, so it will recur.
    pub missed: Point,
    /// Where the gyroscope expects the track in the current frame, and how it deforms there.
    pub predicted: Point,
    pub deformation: Mat2,
    pub found: Option<Match>,
    pub edge_normal: Option<Point>,
    pub excursion: Excursion,
}

/// How far a track has moved in the image since it began, and how far the gyroscope says.
#[derive(Clone, Copy, Default)]
pub struct Excursion {
    seen: Point,
    predicted: Point,
    /// The greatest lengths of the two so far, in pixels.
    pub max_seen: f32,
    pub max_predicted: f32,
    /// The last frame's predicted flow.
    pub flow: Point,
}

impl Excursion {
    fn add(&mut self, seen: Point, predicted: Point) {
        (self.seen, self.predicted, self.flow) =
            (self.seen + seen, self.predicted + predicted, predicted);
        self.max_seen = self.max_seen.max(self.seen.length());
        self.max_predicted = self.max_predicted.max(self.predicted.length());
    }
}

/// Where the gyroscope expects what the last frame showed.
pub trait FlowPrediction {
    fn pixel(&self, from: &Vec2) -> Option<Vec2>;

    /// That, and its derivative by `from`. Unless it is known better, that is by differences.
    fn linearize(&self, from: &Vec2) -> Option<(Vec2, Matrix2<f64>)> {
        let to = self.pixel(from)?;
        let slope = |axis: Vec2| {
            let moved = self.pixel(&(from + axis * DEFORMATION_BASELINE));
            moved.map_or(axis, |moved| (moved - to) / DEFORMATION_BASELINE)
        };
        Some((to, Matrix2::from_columns(&[slope(Vec2::x()), slope(Vec2::y())])))
    }
}

impl<F: Fn(&Vec2) -> Option<Vec2>> FlowPrediction for F {
    fn pixel(&self, from: &Vec2) -> Option<Vec2> {
        self(from)
    }
}

fn in_view(frame: &Pyramid, point: Point) -> bool {
    frame.levels[0].contains(point, EDGE_MARGIN)
}

impl Track {
    /// Takes in the prediction for a new frame, or stays put if there is no usable one.
    pub fn expect(&mut self, prediction: &impl FlowPrediction) {
        let from = self.point();
        let narrowed =
            prediction.linearize(&Vec2::new(from.x.into(), from.y.into())).map(|(to, slope)| {
                (
                    Point::new(to.x as f32, to.y as f32),
                    Mat2::from_cols_slice(slope.cast().as_slice()),
                )
            });
        (self.predicted, self.deformation) = narrowed
            .filter(|(to, _)| to.distance(from) < MAX_FLOW)
            .unwrap_or((from, Mat2::IDENTITY));
        if !self.deformation.abs_diff_eq(Mat2::IDENTITY, MAX_DEFORMATION) {
            self.deformation = Mat2::IDENTITY;
        }
    }

    pub fn guess_from_neighbours(&self, missed: &mut MissedFlow) -> Point {
        missed.near(self.point()).map_or(self.point(), |missed| self.predicted + missed)
    }

    /// Across its edge a track keeps its own flow, and along it takes that of the corners nearby.
    pub fn guess_along_edge(&self, missed: &mut MissedFlow) -> Point {
        let others = missed.near(self.point()).unwrap_or(self.missed);
        let own =
            self.edge_normal.map(|normal| (self.missed - others).project_onto_normalized(normal));
        self.predicted + others + own.unwrap_or_default()
    }

    pub fn shape(&self) -> Shape {
        if self.edge_normal.is_some() { Shape::Edge } else { Shape::Corner }
    }

    pub fn point(&self) -> Point {
        self.seen.point
    }

    pub fn find(
        &self,
        frames: FramePair,
        reference: &mut ReferencePatches,
        guess: Point,
        top_level: usize,
    ) -> Option<Match> {
        let point = frames.follow(self.point(), guess, top_level)?;
        // Along an edge nothing is measured, so there the track goes where it was expected.
        let point = self
            .edge_normal
            .map_or(point, |normal| guess + (point - guess).project_onto_normalized(normal));
        Self::confirm(frames.current, reference, point, self.deformation)
    }

    /// Where the reference's patches put a track that is thought to be at `point`.
    pub fn confirm(
        frame: &Pyramid,
        reference: &mut ReferencePatches,
        point: Point,
        deformation: Mat2,
    ) -> Option<Match> {
        let found = in_view(frame, point).then(|| reference.locate(frame, point, deformation))?;
        found.filter(|found| in_view(frame, found.point()))
    }

    pub fn is_in_view(&self, frame: &Pyramid) -> bool {
        in_view(frame, self.point())
    }

    /// Moves on to where the track was found, if it was.
    pub fn advance(&mut self, frame: &Pyramid, reference: &mut ReferencePatches) -> bool {
        let Some(found) = self.found.take() else { return false };
        self.excursion.add(found.point() - self.point(), self.predicted - self.point());
        self.seen = reference.accept(frame, found, self.deformation);
        self.edge_normal = reference.edge_normal();
        self.missed = self.point() - self.predicted;
        true
    }

    /// After [`Self::advance`].
    pub fn refine(&mut self, frame: &Pyramid, reference: &mut ReferencePatches) {
        let refined = reference.refine_accepted(frame);
        self.seen = refined.filter(|seen| in_view(frame, seen.point)).unwrap_or(self.seen);
    }

    pub fn feature(&self) -> Feature {
        let Measurement { point, variance } = self.seen;
        let wide = |point: Point| Vec2::new(point.x.into(), point.y.into());
        let (sigma_px, edge_normal) = (variance.sqrt().into(), self.edge_normal.map(wide));
        Feature { id: self.id, pixel: wide(point), sigma_px, edge_normal }
    }
}
