//! The half-byte index: a weaker form of the quick bound, which reads half as much memory.
//!
//! It keeps the top four bits of each byte of a sketch, and takes the byte to be in the middle of the range that they
//! leave. It also keeps the length q of the error that this makes. The triangle inequality holds for wrapped distances
//! too, so a probe's distance from the sketch is at least its distance from those middles, less q. Every sketch that
//! passes the quick bound passes this one.

use crate::error::Result;
use crate::scheme::Scheme;
use crate::secrets::Wiped;
use crate::simd::bytes::{GROUP, MAX_LINES, squared_distances_to_packed};
use crate::simd::{dispatch, prefetch};
use crate::sketch::lines::{Line, LineBuffer, lines_for};

/// The middle of the range that a half-byte stands for.
const MIDDLE: u8 = 8;
/// How far ahead the index is prefetched. One step is a cache line from each sketch of a group.
const LEAD: usize = 16;
/// Far more than f32 loses in a square root, a sum and a square.
const ROUNDING: f32 = 1.0001;

/// The bytes of a sketch that are indexed. A bound from some of them holds all the same.
fn indexed(scheme: &Scheme) -> usize {
    scheme.sketch_len().min(MAX_LINES * size_of::<Line>())
}

/// The lines of one packed sketch.
fn packed_width(scheme: &Scheme) -> usize {
    lines_for(indexed(scheme)).div_ceil(2)
}

/// Probes' sketches less [`MIDDLE`], which saves adding it to every half-byte.
pub(crate) struct Shifted {
    width: usize,
    lines: LineBuffer,
}

impl Shifted {
    pub(crate) fn new(scheme: &Scheme, sketches: &[Line]) -> Result<Self> {
        let (sketches, width) = (sketches.chunks(lines_for(scheme.sketch_len())), 2 * packed_width(scheme));
        let mut lines = LineBuffer::new(sketches.len() * width)?;
        for (shifted, sketch) in lines.chunks_mut(width).zip(sketches) {
            let bytes = shifted.as_flattened_mut().iter_mut().zip(&sketch.as_flattened()[..indexed(scheme)]);
            bytes.for_each(|(shifted, byte)| *shifted = byte.wrapping_sub(MIDDLE));
        }
        Ok(Self { width, lines })
    }

    pub(crate) fn probe(&self, probe: usize) -> &[[Line; 2]] {
        self.lines[probe * self.width..][..self.width].as_chunks().0
    }
}

/// The index of a fixed number of places, which is a multiple of [`GROUP`].
pub(crate) struct Index {
    /// The sketches of a group are interleaved by cache line, so that a scan reads memory in order.
    packed: LineBuffer,
    /// Each sketch's q.
    lost: Wiped<f32>,
    width: usize,
}

impl Index {
    pub(crate) fn new(scheme: &Scheme, places: usize) -> Result<Self> {
        let width = packed_width(scheme);
        Ok(Self { packed: LineBuffer::new(places * width)?, lost: Wiped::new(places, 0.0)?, width })
    }

    fn lines_of(&mut self, place: usize) -> impl Iterator<Item = &mut Line> {
        let group = &mut self.packed.as_chunks_mut::<GROUP>().0[place / GROUP * self.width..][..self.width];
        group.iter_mut().map(move |lines| &mut lines[place % GROUP])
    }

    /// `sketch` is padded with zeros to whole lines.
    pub(crate) fn set(&mut self, scheme: &Scheme, place: usize, sketch: &[Line]) {
        dispatch!(scheme.quantiser.cpu, |_simd| {
            for (packed, pair) in self.lines_of(place).zip(sketch.chunks(2)) {
                let (high, low) = (pair[0], *pair.get(1).unwrap_or(&[0; 64]));
                *packed = std::array::from_fn(|i| high[i] & 0xf0 | low[i] >> 4);
            }
            let losses =
                sketch.as_flattened()[..indexed(scheme)].iter().map(|byte| (byte & 0xf).abs_diff(MIDDLE));
            self.lost[place] = (losses.map(|loss| u32::from(loss * loss)).sum::<u32>() as f32).sqrt();
        });
    }

    pub(crate) fn clear(&mut self, place: usize) {
        self.lines_of(place).for_each(|line| *line = [0; 64]);
        self.lost[place] = 0.0;
    }

    /// Calls `pass` with each of the first `count` places that may be near `probe`. `next` is the index that will be
    /// scanned after this one, and its start is prefetched.
    pub(crate) fn for_each_near(
        &self,
        scheme: &Scheme,
        max_norm: u64,
        probe: &[[Line; 2]],
        count: usize,
        next: Option<&Self>,
        pass: &mut dyn FnMut(usize),
    ) {
        let (steps, radius) = (self.packed.as_chunks::<GROUP>().0, (max_norm as f32).sqrt());
        let groups = steps.chunks_exact(self.width).zip(self.lost.as_chunks::<GROUP>().0);
        dispatch!(scanning scheme.quantiser.cpu, |simd| {
            let later = next.map_or(&[][..], |next| next.packed.as_chunks().0);
            let mut ahead = steps.get(LEAD..).unwrap_or_default().iter().chain(later);
            for (first, (group, lost)) in (0..count).step_by(GROUP).zip(groups) {
                let squares = squared_distances_to_packed(simd, probe, group, || {
                    ahead.next().into_iter().flatten().for_each(|line| prefetch(line));
                });
                let near: [bool; GROUP] =
                    std::array::from_fn(|i| squares[i] as f32 <= (radius + lost[i]) * (radius + lost[i]) * ROUNDING);
                if near != [false; GROUP] {
                    (first..count).zip(near).filter(|&(_, near)| near).for_each(|(place, _)| pass(place));
                }
            }
        });
    }
}
