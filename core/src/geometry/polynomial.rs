//! Polynomials in one variable and their real roots, for the minimal solvers.

use std::ops::{Add, Mul, Sub};

/// The five-point problem's.
const MAX_DEGREE: usize = 10;
/// Enough for bisection alone to cross the widest bracket.
const MAX_ROOT_STEPS: usize = 80;
const ROOT_PRECISION: f64 = 1e-13;
/// A root beyond this stands for one at infinity, which no solver can use.
const MAX_ROOT: f64 = 1e8;

/// Coefficients from the constant up. Products drop what exceeds the greatest degree.
#[derive(Clone, Copy, Debug, Default)]
pub struct Polynomial([f64; MAX_DEGREE + 1]);

impl Polynomial {
    pub fn new(coefficients: impl IntoIterator<Item = f64>) -> Self {
        let mut coefficients = coefficients.into_iter();
        Self(std::array::from_fn(|_| coefficients.next().unwrap_or(0.0)))
    }

    pub fn at(&self, x: f64) -> f64 {
        value_and_slope(&self.0, x).0
    }

    /// Where the sign changes, in rising order.
    pub fn roots(&self) -> impl Iterator<Item = f64> + use<> {
        let degree = self.0.iter().rposition(|&c| c != 0.0).unwrap_or(0);
        let (roots, count) = sign_changes(&self.0[..=degree]);
        roots.into_iter().take(count)
    }
}

/// Between two roots of its derivative a polynomial is monotonic, so it has at most one root.
fn sign_changes(coefficients: &[f64]) -> ([f64; MAX_DEGREE], usize) {
    let (mut roots, mut count) = ([0.0; MAX_DEGREE], 0);
    let degree = coefficients.len() - 1;
    if degree == 0 {
        return (roots, count);
    }
    let derivative = Polynomial::new((1..=degree).map(|power| coefficients[power] * power as f64));
    let (turns, turn_count) = sign_changes(&derivative.0[..degree]);
    let largest = coefficients.iter().fold(0.0, |largest: f64, c| largest.max(c.abs()));
    let bound = (1.0 + largest / coefficients[degree].abs()).min(MAX_ROOT);
    let is_positive = |x| value_and_slope(coefficients, x).0 > 0.0;
    let mut low = -bound;
    for &high in turns[..turn_count].iter().chain([&bound]) {
        if is_positive(low) != is_positive(high) {
            roots[count] = match is_positive(high) {
                true => root_between(coefficients, low, high),
                false => root_between(coefficients, high, low),
            };
            count += 1;
        }
        low = high;
    }
    (roots, count)
}

/// Newton's method, kept inside the bracket by bisection.
fn root_between(coefficients: &[f64], mut negative_at: f64, mut positive_at: f64) -> f64 {
    // Outer brackets are huge and their roots seldom are, so they are split near their small end.
    let split = |a: f64, b: f64| {
        let near = a.min(b).max(0.0).min(a.max(b));
        let reach = 1.0 + near.abs();
        a.midpoint(b).min(near + reach).max(near - reach)
    };
    let mut x = split(negative_at, positive_at);
    for _ in 0..MAX_ROOT_STEPS {
        let (value, slope) = value_and_slope(coefficients, x);
        *(if value > 0.0 { &mut positive_at } else { &mut negative_at }) = x;
        let next = x - value / slope;
        if (next - x).abs() <= ROOT_PRECISION * x.abs() {
            return next;
        }
        let inside = (next - negative_at) * (next - positive_at) < 0.0;
        x = if inside { next } else { split(negative_at, positive_at) };
    }
    x
}

fn value_and_slope(coefficients: &[f64], x: f64) -> (f64, f64) {
    coefficients.iter().rfold((0.0, 0.0), |(value, slope), c| (value * x + c, slope * x + value))
}

impl Add for Polynomial {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|power| self.0[power] + other.0[power]))
    }
}

impl Sub for Polynomial {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|power| self.0[power] - other.0[power]))
    }
}

impl Mul for Polynomial {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(std::array::from_fn(|power| (0..=power).map(|k| self.0[k] * other.0[power - k]).sum()))
    }
}

impl Mul<f64> for Polynomial {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|c| c * factor))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_every_real_root_and_no_other() {
        let wanted = [-900.0, -2.0, -1e-3, 0.5, 0.501, 3.0, 7.0, 40.0];
        let no_roots = Polynomial::new([1.0, 0.0, 1.0]);
        let product = wanted.iter().fold(no_roots, |p, root| p * Polynomial::new([-root, 1.0]));
        assert_eq!(product.roots().count(), wanted.len());
        for (found, wanted) in product.roots().zip(wanted) {
            assert!((found - wanted).abs() < 1e-9, "{found} for {wanted}");
        }
    }

    #[test]
    fn degenerate_polynomials_have_no_roots() {
        for coefficients in [[0.0; 3], [2.0, 0.0, 0.0], [f64::NAN; 3]] {
            assert_eq!(Polynomial::new(coefficients).roots().count(), 0);
        }
    }
}
