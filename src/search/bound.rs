//! The quick bound that nearly every stranger fails.
//!
//! No coordinate of a residual is shorter than the wrapped difference of the two sketches' bytes. So the sum of
//! those squares, or of some of them, is a lower bound on its norm.

use super::probes::Sought;
use crate::scheme::Scheme;
use crate::simd::bytes::{GROUP, MAX_LINES, squared_distances};
use crate::simd::dispatch;
use crate::sketch::lines::{Line, lines_for};

/// Calls `pass` with each probe and each of the first `count` sketches of `lines` that the bound cannot tell apart.
/// `lines` is filled up to whole groups, with anything.
pub(crate) fn for_each_near(
    scheme: &Scheme,
    sought: Sought,
    lines: &[Line],
    count: usize,
    pass: &mut dyn FnMut(usize, usize),
) {
    let width = lines_for(scheme.sketch_len());
    let (used, limit) = (width.min(MAX_LINES), i32::try_from(scheme.max_norm).unwrap_or(i32::MAX));
    dispatch!(scanning scheme.quantiser.cpu, |simd| {
        for &probe in sought.probes {
            let sketch = &sought.sketches[probe * width..][..used];
            for first in (0..count).step_by(GROUP) {
                let lines = &lines[first * width..];
                let group =
                    [&lines[..used], &lines[width..][..used], &lines[2 * width..][..used], &lines[3 * width..][..used]];
                let bounds = squared_distances(simd, sketch, group);
                if bounds.iter().fold(false, |any, &bound| any | (bound <= limit)) {
                    let near = (first..count).zip(bounds).filter(|&(_, bound)| bound <= limit);
                    near.for_each(|(index, _)| pass(probe, index));
                }
            }
        }
    });
}
