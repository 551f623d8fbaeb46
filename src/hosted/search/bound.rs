//! The *quick bound*: a lower bound on the distance between two sketches, which rules out nearly every stranger.
//!
//! Decoding two sketches gives a residual, whose norm is the sum of the squares of its coordinates. Each coordinate is at
//! least as large as the difference of the two bytes there, wrapped to −128 … 127. So the sum of the squares of those
//! differences, or of some of them, is a lower bound on the norm, and it needs no decoding.

use super::probes::Query;
use crate::scheme::Scheme;
use crate::simd::bytes::{Bytes, GROUP, MAX_LINES, squared_distances};
use crate::simd::dispatch;
use crate::sketch::lines::{Line, lines_for};

/// A *tile* is a run of sketches that stays in the first-level cache while every probe is compared with it. This is its
/// size in cache lines.
const TILE_LINES: usize = 128;

pub(crate) fn sketches_in_tile(width: usize) -> usize {
    (TILE_LINES / width).max(1).next_multiple_of(GROUP)
}

/// Calls `pass` with each probe and each of the first `count` sketches of `tile` that may be near it. `tile` must
/// hold a whole number of groups, and what lies past `count` does not matter.
pub(crate) fn for_each_near(
    scheme: &Scheme,
    query: Query,
    tile: &[Line],
    count: usize,
    scratch: &mut [Line],
    pass: &mut dyn FnMut(usize, usize),
) {
    let width = lines_for(scheme.sketch_len());
    if let Some(prefilter) = query.prefilter {
        return prefilter.filter(scheme, query, &tile[..count * width], scratch, &mut |index, probes| {
            let (sketch, probe_at) =
                (&tile[index * width..][..width], |probe| &query.sketches[probe * width..][..width]);
            for_each_near_among(scheme, query.max_norm, sketch, probes, &probe_at, &mut |probe| {
                pass(probe, index)
            });
        });
    }
    dispatch!(scanning scheme.quantiser.cpu, |simd| {
        for &probe in query.probes {
            let sketch = &query.sketches[probe * width..][..width];
            for first in (0..count).step_by(GROUP) {
                let group = std::array::from_fn(|i| &tile[(first + i) * width..][..width]);
                compare(simd, query.max_norm, sketch, group, first..count, |index| pass(probe, index));
            }
        }
    });
}

/// The same for one `sketch`, and for sketches that lie at scattered `places`.
pub(crate) fn for_each_near_among<'a>(
    scheme: &Scheme,
    max_norm: u64,
    sketch: &[Line],
    places: &[usize],
    sketch_at: &dyn Fn(usize) -> &'a [Line],
    pass: &mut dyn FnMut(usize),
) {
    dispatch!(scanning scheme.quantiser.cpu, |simd| {
        for places in places.chunks(GROUP) {
            let group = std::array::from_fn(|i| sketch_at(*places.get(i).unwrap_or(&places[0])));
            compare(simd, max_norm, sketch, group, places.iter().copied(), &mut *pass);
        }
    });
}

/// Calls `pass` with the number of each sketch in `group` that may be near `sketch`.
#[inline(always)]
fn compare(
    simd: impl Bytes,
    max_norm: u64,
    sketch: &[Line],
    group: [&[Line]; GROUP],
    numbers: impl Iterator<Item = usize>,
    mut pass: impl FnMut(usize),
) {
    let limit = i32::try_from(max_norm).unwrap_or(i32::MAX);
    let bounds = squared_distances(simd, &sketch[..sketch.len().min(MAX_LINES)], group);
    if bounds.iter().fold(false, |any, &bound| any | (bound <= limit)) {
        numbers.zip(bounds).filter(|&(_, bound)| bound <= limit).for_each(|(number, _)| pass(number));
    }
}
