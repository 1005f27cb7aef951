//! Convex polygons in a plane.

use crate::geometry::Vec2;

/// A shorter edge has no direction once an app has it in single precision.
const MIN_EDGE_M: f64 = 1e-3;

/// Its corners turn from x towards y.
#[derive(Clone, Debug, Default)]
pub struct Polygon {
    pub corners: Vec<Vec2>,
}

/// The smallest rectangle round a polygon with sides along `axis` and across it.
pub struct Rectangle {
    pub axis: Vec2,
    pub center: Vec2,
    pub size: Vec2,
}

/// `point` in the frame whose x is the unit vector `axis`.
pub fn along(axis: &Vec2, point: &Vec2) -> Vec2 {
    Vec2::new(axis.dot(point), axis.perp(point))
}

impl Polygon {
    /// The convex hull, by Andrew's monotone chain.
    pub fn around(points: impl Iterator<Item = Vec2>) -> Self {
        let mut points: Vec<_> = points.collect();
        points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
        let mut corners: Vec<Vec2> = Vec::new();
        for _lower_then_upper in 0..2 {
            let start = corners.len();
            for point in &points {
                while let [.., a, b] = corners[start..]
                    && (b - a).perp(&(point - a)) <= 0.0
                {
                    corners.pop();
                }
                corners.push(*point);
            }
            corners.pop();
            points.reverse();
        }
        corners.dedup_by(|a, b| (*a - *b).norm() < MIN_EDGE_M);
        if corners.len() > 1 && (corners[0] - corners[corners.len() - 1]).norm() < MIN_EDGE_M {
            corners.pop();
        }
        Self { corners }
    }

    fn edges(&self) -> impl Iterator<Item = (&Vec2, &Vec2)> {
        self.corners.iter().zip(self.corners.iter().cycle().skip(1))
    }

    pub fn contains(&self, point: &Vec2) -> bool {
        self.corners.len() > 2
            && self.edges().all(|(from, to)| (to - from).perp(&(point - from)) >= 0.0)
    }

    pub fn area(&self) -> f64 {
        self.edges().map(|(from, to)| from.perp(to)).sum::<f64>() / 2.0
    }

    /// Without the corners that add the least area, down to a few.
    pub fn simplified(&self) -> Self {
        const MAX_CORNERS: usize = 12;
        let mut corners = self.corners.clone();
        while corners.len() > MAX_CORNERS {
            let at = |index: usize| corners[index % corners.len()];
            let area =
                |&index: &usize| (at(index) - at(index - 1)).perp(&(at(index + 1) - at(index)));
            let least = (1..=corners.len()).min_by(|a, b| area(a).total_cmp(&area(b)));
            corners.remove(least.unwrap_or(0) % corners.len());
        }
        Self { corners }
    }

    /// The same, stretched to take in more points.
    pub fn with(&self, points: impl IntoIterator<Item = Vec2>) -> Self {
        Self::around(self.corners.iter().copied().chain(points))
    }

    /// From the boundary: positive outside and negative inside.
    pub fn distance(&self, point: &Vec2) -> f64 {
        let mut least_squared = f64::INFINITY;
        for (from, to) in self.edges() {
            let (edge, offset) = (to - from, point - from);
            let share = (offset.dot(&edge) / edge.norm_squared()).clamp(0.0, 1.0);
            least_squared = least_squared.min((offset - edge * share).norm_squared());
        }
        least_squared.sqrt() * if self.contains(point) { -1.0 } else { 1.0 }
    }

    pub fn rectangle(&self, axis: Vec2) -> Rectangle {
        let (mut low, mut high) = (Vec2::repeat(f64::INFINITY), Vec2::repeat(f64::NEG_INFINITY));
        for corner in self.corners.iter().map(|corner| along(&axis, corner)) {
            (low, high) = (low.inf(&corner), high.sup(&corner));
        }
        let center = along(&Vec2::new(axis.x, -axis.y), &((low + high) / 2.0));
        Rectangle { axis, center, size: high - low }
    }

    /// The rectangle of least area. Of its four possible axes it has the one nearest to x.
    pub fn tightest_rectangle(&self) -> Rectangle {
        let quarter = std::f64::consts::FRAC_PI_2;
        let rectangles = self.edges().map(|(from, to)| {
            let angle = (to.y - from.y).atan2(to.x - from.x);
            let (sine, cosine) = (angle - (angle / quarter).round() * quarter).sin_cos();
            self.rectangle(Vec2::new(cosine, sine))
        });
        let tightest = rectangles.min_by(|a, b| a.size.product().total_cmp(&b.size.product()));
        tightest.unwrap_or_else(|| self.rectangle(Vec2::x()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn corners_that_differ_only_by_rounding_are_one() {
        let square = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)].map(|(x, y)| Vec2::new(x, y));
        for nudge in [Vec2::new(1e-9, -1e-9), Vec2::new(-1e-9, 2e-9), Vec2::new(1e-9, 3e-9)] {
            let twice = square.into_iter().flat_map(|corner| [corner, corner + nudge]);
            assert_eq!(Polygon::around(twice).corners.len(), 4);
        }
    }

    #[test]
    fn a_turned_grid_has_its_outline_as_hull_and_rectangle() {
        let axis = Vec2::new(0.8, -0.6);
        let turned = |x: f64, y: f64| along(&Vec2::new(axis.x, -axis.y), &Vec2::new(x, y));
        let grid = (0..15).map(|index| turned(f64::from(index % 5), f64::from(index / 5)));
        let hull = Polygon::around(grid);
        assert!((hull.distance(&turned(2.0, 0.5)) + 0.5).abs() < 1e-9);
        assert!((hull.distance(&turned(7.0, 6.0)) - 5.0).abs() < 1e-9);
        let rectangle = hull.tightest_rectangle();
        assert!((rectangle.axis - axis).norm() < 1e-9);
        assert!((rectangle.size - Vec2::new(4.0, 2.0)).norm() < 1e-9);
        assert!((rectangle.center - turned(2.0, 1.0)).norm() < 1e-9);
    }
}
