//! The essential matrices through five pairs of bearings (Nistér, 2004).
//!
//! The five constraints leave `E = x X + y Y + z Z + W`. Being essential adds ten cubics in
//! `(x, y, z)`, which elimination reduces to one polynomial of degree ten in `z`.

use nalgebra::SMatrix;

use super::polynomial::Polynomial;
use super::{BearingPair, Mat3, Vec3};

/// Powers of `(x, y, z)`: first the ten that are eliminated, then `x`, `y` and 1 times powers of `z`.
#[rustfmt::skip]
const MONOMIALS: [[u8; 3]; 20] = [
    [3, 0, 0], [0, 3, 0], [2, 1, 0], [1, 2, 0],
    [2, 0, 1], [2, 0, 0], [0, 2, 1], [0, 2, 0], [1, 1, 1], [1, 1, 0],
    [1, 0, 0], [1, 0, 1], [1, 0, 2], [0, 1, 0], [0, 1, 1], [0, 1, 2],
    [0, 0, 0], [0, 0, 1], [0, 0, 2], [0, 0, 3],
];

/// Up to ten matrices, of any norm, with `firstᵀ E second = 0` for every pair.
pub fn essential_matrices(pairs: &[BearingPair; 5]) -> impl Iterator<Item = Mat3> + use<> {
    let basis = null_space(pairs);
    eliminate(&cubic_constraints(&basis)).into_iter().flat_map(move |rows| {
        let [[a, b, c], [d, e, f], [g, h, i]] = rows;
        let determinant = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g);
        determinant.roots().filter_map(move |z| {
            let [x, y, w] = perpendicular(rows.map(|row| row.map(|p| p.at(z)).into()))?.into();
            Some(basis[0] * x + basis[1] * y + (basis[2] * z + basis[3]) * w)
        })
    })
}

/// The unit normal of three coplanar vectors.
pub fn perpendicular([a, b, c]: [Vec3; 3]) -> Option<Vec3> {
    let normals = [a.cross(&b), b.cross(&c), c.cross(&a)].into_iter();
    let longest = normals.max_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()))?;
    (longest.norm_squared() > 0.0).then(|| longest.normalize())
}

/// Gram-Schmidt on the constraints and then on four matrices with no structure, so that no
/// common motion puts the solution at infinity.
fn null_space(pairs: &[BearingPair; 5]) -> [Mat3; 4] {
    let mut basis: [Mat3; 9] = std::array::from_fn(|k| match pairs.get(k) {
        Some((first, second)) => first * second.transpose(),
        None => {
            Mat3::from_fn(|row, column| ((9 * k + 3 * row + column).pow(3) % 101) as f64 - 50.0)
        }
    });
    for k in 0..basis.len() {
        let rest = basis[..k].iter().fold(basis[k], |rest, done| rest - done * done.dot(&rest));
        basis[k] = rest.normalize();
    }
    [basis[5], basis[6], basis[7], basis[8]]
}

/// `2 E Eᵀ E - trace(E Eᵀ) E = 0` and `det E = 0`, with a column for each monomial.
fn cubic_constraints(basis: &[Mat3; 4]) -> SMatrix<f64, 10, 20> {
    let mut constraints = SMatrix::<f64, 10, 20>::zeros();
    for (i, j) in (0..4).flat_map(|i| (0..4).map(move |j| (i, j))) {
        let product = basis[i] * basis[j].transpose();
        let factor = product * 2.0 - Mat3::identity() * product.trace();
        let normal = basis[i].column(0).cross(&basis[j].column(1));
        for (k, last) in basis.iter().enumerate() {
            let powers = [0, 1, 2].map(|v| u8::from(i == v) + u8::from(j == v) + u8::from(k == v));
            let monomial = MONOMIALS.iter().take_while(|&&other| other != powers).count();
            for (row, term) in (factor * last).iter().enumerate() {
                constraints[(row, monomial)] += term;
            }
            constraints[(9, monomial)] += normal.dot(&last.column(2));
        }
    }
    constraints
}

/// A matrix of polynomials in `z` that has `(x, y, 1)` in its null space.
fn eliminate(constraints: &SMatrix<f64, 10, 20>) -> Option<[[Polynomial; 3]; 3]> {
    let leading = constraints.fixed_columns::<10>(0).into_owned();
    let reduced = leading.lu().solve(&constraints.fixed_columns::<10>(10).into_owned())?;
    let z = Polynomial::new([0.0, 1.0]);
    // The leading monomial of each of these rows is z times that of the next, so they cancel.
    Some([4, 6, 8].map(|row| {
        [0..3, 3..6, 6..10].map(|columns| {
            let part = |row| Polynomial::new(columns.clone().map(|column| reduced[(row, column)]));
            part(row) - z * part(row + 1)
        })
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::test_scene::{Layout, TestScene};
    use crate::geometry::two_view::essential;

    #[test]
    fn one_solution_is_the_true_one() {
        for layout in [Layout::Cloud, Layout::Wall, Layout::AllAround] {
            let solved = (0..200).filter(|&seed| {
                let scene = TestScene::new(seed, layout, 5, 0.5);
                let truth = essential(&scene.first_from_second).normalize();
                essential_matrices(&scene.pairs[..].try_into().unwrap())
                    .any(|found| found.normalize().dot(&truth).abs() > 1.0 - 1e-8)
            });
            let solved = solved.count();
            assert!(solved >= 196, "{solved} in {layout:?}");
        }
    }

    #[test]
    fn degenerate_pairs_give_no_matrix_that_is_not_finite() {
        for bearing in [Vec3::z(), Vec3::zeros(), Vec3::repeat(f64::NAN)] {
            assert!(essential_matrices(&[(bearing, bearing); 5]).all(|e| e.norm().is_finite()));
        }
    }
}
