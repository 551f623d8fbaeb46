//! Finds the columns that tell nothing: the constant ones, and copies of others.

use super::order::sort;
use crate::error::Result;
use crate::memory::{collected, zeroed};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Column {
    Useful,
    Constant,
    /// Of this earlier column.
    Copy(usize),
}

/// What each column of one or more rows is.
pub(super) fn classify(features: &[f32], dim: usize) -> Result<Vec<Column>> {
    let (mut hashes, mut varies) = (collected((0..dim).map(|column| (0u64, column as u64)))?, zeroed(dim)?);
    for row in features.chunks(dim) {
        for (((hash, _), varies), (value, first)) in
            hashes.iter_mut().zip(&mut varies).zip(row.iter().zip(features))
        {
            *hash = (hash.rotate_left(23) ^ u64::from(value.to_bits())).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            *varies |= value != first;
        }
    }
    let mut columns = collected(
        varies.iter().map(|&varies: &bool| if varies { Column::Useful } else { Column::Constant }),
    )?;
    sort(&mut hashes);
    for alike in hashes.chunk_by(|a, b| a.0 == b.0) {
        let first = alike[0].1 as usize;
        for column in alike[1..].iter().map(|&(_, column)| column as usize) {
            if varies[column] && features.chunks(dim).all(|row| row[column] == row[first]) {
                columns[column] = Column::Copy(first);
            }
        }
    }
    Ok(columns)
}
