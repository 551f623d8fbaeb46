//! Ranks and sorting. All sorting is of one type, as each further type adds kilobytes to the library.

use crate::cvp::select::nth_largest;
use crate::error::Result;
use crate::memory::{collected, reserved, sorted};

/// A key, and what goes with it. The bits of floats that are not negative sort as the floats do.
pub(super) type Keyed = (u64, u64);

#[inline(never)]
pub(super) fn sort(items: &mut Vec<Keyed>) {
    *items = sorted(std::mem::take(items));
}

/// The value that has `rank` others below it.
#[inline(never)]
pub(super) fn at_rank(values: &[f64], rank: usize) -> Result<f64> {
    Ok(nth_largest(&mut collected(values.iter().copied())?, values.len() - rank))
}

/// Up to `most` of the smallest `values`, in order, each as its bits and its tag. There is at least one.
pub(super) fn smallest(values: &[f64], tags: impl Iterator<Item = u64>, most: usize) -> Result<Vec<Keyed>> {
    let count = most.min(values.len());
    let (limit, mut kept) = (at_rank(values, count - 1)?, reserved(count)?);
    let mut ties = count - values.iter().filter(|&&value| value < limit).count();
    for (&value, tag) in values.iter().zip(tags) {
        if value < limit || value == limit && ties > 0 {
            ties -= usize::from(value == limit);
            kept.push((value.to_bits(), tag));
        }
    }
    sort(&mut kept);
    Ok(kept)
}
