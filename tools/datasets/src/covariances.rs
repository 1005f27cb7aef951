//! Pose covariances as text: on each row a stamp in seconds, then the upper triangle row by row.
//! The order is rotation about the world's x, y and z, then position.

use std::io::{self, Write};
use std::path::Path;

use crate::error::{Result, Warnings};
use crate::series::{Collector, Kind, Unit};
use crate::text::{Layout, TIME, Table};
use crate::trajectory::write_seconds;

#[rustfmt::skip]
const COLUMNS: [&str; 22] = [
    TIME, "c11", "c12", "c13", "c14", "c15", "c16", "c22", "c23", "c24", "c25", "c26",
    "c33", "c34", "c35", "c36", "c44", "c45", "c46", "c55", "c56", "c66",
];
const LAYOUT: Layout =
    Layout { columns: &COLUMNS, required: COLUMNS.len(), max_width: COLUMNS.len() };

type Covariance = [[f64; 6]; 6];

fn upper_triangle() -> impl Iterator<Item = (usize, usize)> {
    (0..6).flat_map(|row| (row..6).map(move |column| (row, column)))
}

pub fn write_covariance_line(
    out: &mut impl Write,
    timestamp_ns: i64,
    covariance: &Covariance,
) -> io::Result<()> {
    write_seconds(out, timestamp_ns)?;
    upper_triangle()
        .try_for_each(|(row, column)| write!(out, " {:.9e}", covariance[row][column]))?;
    writeln!(out)
}

/// Each with its stamp in nanoseconds.
pub fn read_covariances(path: &Path, warnings: &Warnings) -> Result<Vec<(i64, Covariance)>> {
    let (mut table, mut rows) = (Table::open(path, &LAYOUT, warnings)?, Collector::new(path));
    while let Some(line) = table.next_row()? {
        let mut covariance = Covariance::default();
        for ((row, column), entry) in upper_triangle().zip(line.values::<21>(1)?) {
            (covariance[row][column], covariance[column][row]) = (entry, entry);
        }
        rows.push(line.number, line.stamp()?, covariance)?;
    }
    let rows = rows.finish(&Kind::POSES, Unit::SECONDS, warnings)?;
    rows.iter().map(|row| row.map(|row| (row.stamp_ns, row.value))).collect()
}
