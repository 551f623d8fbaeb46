//! The probes of a search, and where a batch's results go.

use super::prefilter::Prefilter;
use crate::error::{Error, Result, require, status_of};
use crate::memory::{check_rows, collected, reserved};
use crate::os::slots::Slot;
use crate::parallel::FirstFailure;
use crate::scheme::Scheme;
use crate::secrets::{Wiped, with_wiped_stack};
use crate::sketch::lines::{Line, LineBuffer, lines_for};
use crate::sketch::quantiser::write_sketch;

/// Up to this many probes, a search is limited by memory bandwidth. With more it is limited by arithmetic.
pub(crate) const FEW_PROBES: usize = 8;

/// What a search looks for.
#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    /// Each probe's sketch, padded with zeros to whole cache lines.
    pub(crate) sketches: &'a [Line],
    /// The numbers of the probes that are searched for. A bad probe is left out.
    pub(crate) probes: &'a [usize],
    /// The largest norm of a match.
    pub(crate) max_norm: u64,
    pub(super) prefilter: Option<&'a Prefilter>,
}

impl<'a> Query<'a> {
    pub(crate) const NOTHING: Self = Self { sketches: &[], probes: &[], max_norm: 0, prefilter: None };

    pub(crate) fn one(sketch: &'a [Line], max_norm: u64) -> Self {
        Self { sketches: sketch, probes: &[0], max_norm, prefilter: None }
    }

    /// A thread's scratch memory for the quick bound.
    pub(crate) fn scratch(&self) -> Result<LineBuffer> {
        LineBuffer::new(self.prefilter.map_or(0, Prefilter::scratch_lines))
    }
}

/// The sketches of several probes, and their prefilter if they are many. It is what a [`Query`] borrows.
pub(crate) struct Sketches {
    lines: LineBuffer,
    probes: Vec<usize>,
    prefilter: Option<Prefilter>,
}

impl Sketches {
    fn new(scheme: &Scheme, lines: LineBuffer, probes: Vec<usize>) -> Result<Self> {
        let prefilter = match probes.len() {
            ..=FEW_PROBES => None,
            _ => with_wiped_stack(|| Prefilter::new(scheme, &lines, &probes))?,
        };
        Ok(Self { lines, probes, prefilter })
    }

    pub(crate) fn copied<'a>(
        scheme: &Scheme,
        sketches: impl ExactSizeIterator<Item = &'a [Line]>,
    ) -> Result<Self> {
        let (count, width) = (sketches.len(), lines_for(scheme.sketch_len()));
        let mut lines = LineBuffer::new(count * width)?;
        lines.chunks_mut(width).zip(sketches).for_each(|(copy, sketch)| copy.copy_from_slice(sketch));
        Self::new(scheme, lines, collected(0..count)?)
    }

    pub(crate) fn query(&self, max_norm: u64) -> Query<'_> {
        Query { sketches: &self.lines, probes: &self.probes, max_norm, prefilter: self.prefilter.as_ref() }
    }
}

/// Quantised samples, ready to be searched for.
pub(crate) struct Probes {
    len: usize,
    coords: Wiped<i32>,
    sketches: Sketches,
    /// What is wrong with each probe, if anything.
    pub(crate) checks: Vec<Result<()>>,
}

impl Probes {
    pub(crate) fn new(scheme: &Scheme, features: &[f32]) -> Result<Self> {
        let (count, len) = (features.len() / scheme.dim(), scheme.sketch_len());
        let (mut coords, mut sketches) =
            (Wiped::new(count * len, 0)?, LineBuffer::new(count * lines_for(len))?);
        let (mut checks, mut good) = (reserved(count)?, reserved(count)?);
        let rows = features.chunks(scheme.dim()).zip(coords.chunks_mut(len));
        with_wiped_stack(|| {
            for ((features, coords), lines) in rows.zip(sketches.chunks_mut(lines_for(len))) {
                checks.push(scheme.quantiser.quantise(features, coords));
                write_sketch(coords, lines.as_flattened_mut());
            }
        });
        good.extend((0..count).filter(|&row| checks[row].is_ok()));
        Ok(Self { len, coords, sketches: Sketches::new(scheme, sketches, good)?, checks })
    }

    pub(crate) fn coords(&self, probe: usize) -> &[i32] {
        &self.coords[probe * self.len..][..self.len]
    }

    pub(crate) fn query(&self, max_norm: u64) -> Query<'_> {
        self.sketches.query(max_norm)
    }
}

/// The outputs of a search for many probes. Each has an equal share of `matches`, and one item of the others.
pub(crate) struct BatchOutputs<'a, T> {
    pub(crate) matches: &'a mut [Slot<T>],
    pub(crate) found: &'a mut [Slot<usize>],
    pub(crate) status: Option<&'a mut [Slot<i32>]>,
}

impl<'a, T> BatchOutputs<'a, T> {
    pub(crate) fn check(&self, probes: usize) -> Result<()> {
        check_rows(Some(self.found), probes, 1)?;
        check_rows(self.status.as_deref(), probes, 1)?;
        require(self.matches.len().is_multiple_of(probes), Error::Buffer)
    }

    /// Hands out each probe's share of `matches`.
    pub(crate) fn shares(&mut self) -> impl ExactSizeIterator<Item = &'a mut [Slot<T>]> + use<'a, T> {
        let (mut rest, probes) = (std::mem::take(&mut self.matches), self.found.len());
        let share = rest.len().checked_div(probes).unwrap_or(0);
        (0..probes).map(move |_| rest.split_off_mut(..share).unwrap_or_default())
    }

    /// Writes a probe's count of matches and its status, and notes it in `failure` if its `check` failed.
    pub(crate) fn report(&mut self, row: usize, check: Result<()>, count: usize, failure: &FirstFailure) {
        self.found[row].set(count);
        failure.note(row, check, None);
        if let Some(status) = &mut self.status {
            status[row].set(status_of(&check.and(require(count > 0, Error::NoMatch))));
        }
    }
}
