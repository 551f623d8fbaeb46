//! The probes of a search, and where a batch's results go.

use super::sieve::Sieve;
use crate::error::{BatchError, Error, Result, require, status_of};
use crate::memory::{check_rows, reserved};
use crate::os::slots::Slot;
use crate::parallel::FirstFailure;
use crate::scheme::Scheme;
use crate::secrets::{Wiped, with_wiped_stack};
use crate::sketch::lines::{Line, LineBuffer, lines_for};
use crate::sketch::quantiser::write_sketch;

/// Up to this many probes, a search waits on memory. With more it waits on arithmetic.
pub(crate) const FEW_PROBES: usize = 8;

/// What a search looks for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sought<'a> {
    /// Each probe's sketch, padded with zeros to whole lines.
    pub(crate) sketches: &'a [Line],
    /// The probes that are good.
    pub(crate) probes: &'a [usize],
    pub(super) sieve: Option<&'a Sieve>,
}

impl<'a> Sought<'a> {
    pub(crate) fn one(sketch: &'a [Line]) -> Self {
        Self { sketches: sketch, probes: &[0], sieve: None }
    }

    /// A thread's working memory for the quick bound.
    pub(crate) fn scratch(&self) -> Result<LineBuffer> {
        LineBuffer::new(self.sieve.map_or(0, Sieve::scratch_lines))
    }
}

/// Quantised samples, ready to be looked for.
pub(crate) struct Probes {
    len: usize,
    coords: Wiped<i32>,
    sketches: LineBuffer,
    good: Vec<usize>,
    sieve: Option<Sieve>,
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
        let sieve = if good.len() > FEW_PROBES {
            with_wiped_stack(|| Sieve::new(scheme, &sketches, &good))?
        } else {
            None
        };
        Ok(Self { len, coords, sketches, good, sieve, checks })
    }

    pub(crate) fn coords(&self, probe: usize) -> &[i32] {
        &self.coords[probe * self.len..][..self.len]
    }

    pub(crate) fn sought(&self) -> Sought<'_> {
        Sought { sketches: &self.sketches, probes: &self.good, sieve: self.sieve.as_ref() }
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

    /// Writes each probe's count and status, and returns the first bad probe.
    pub(crate) fn report(
        mut self,
        probes: &Probes,
        counts: impl Iterator<Item = usize>,
    ) -> Result<(), BatchError> {
        let failure = FirstFailure::default();
        for (row, (&check, count)) in probes.checks.iter().zip(counts).enumerate() {
            self.found[row].set(count);
            failure.note(row, check, None);
            if let Some(status) = &mut self.status {
                status[row].set(status_of(&check.and(require(count > 0, Error::NoMatch))));
            }
        }
        failure.into_result()
    }
}
