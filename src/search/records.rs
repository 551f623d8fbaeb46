//! 1:N identification: which records does a sample open?

use super::matches::{Identified, Match, sorted};
use super::scan::Scan;
use crate::error::{BatchError, Error, Result, require, status_of};
use crate::memory::{check_rows, reserved, row_count, zeroed};
use crate::parallel::FirstFailure;
use crate::scheme::Scheme;
use crate::scheme::envelope::Kind;
use crate::scheme::extractor::Extractor;
use crate::secrets::{Wiped, with_wiped_stack};
use crate::sketch::decoder::Decoder;
use crate::sketch::lines::{LineBuffer, lines_for};
use crate::sketch::quantiser::write_sketch;

impl Scheme {
    /// Finds the records that [`reproduce`](Self::reproduce) would open with `features`, on up to `threads`
    /// threads (0: every core), and keeps the nearest in `room`. **It takes variable time.**
    ///
    /// `records` holds records back to back. An all-zero slot is a deleted record. Records of another format or
    /// scheme are skipped and counted.
    ///
    /// # Errors
    /// If there are unreadable records and no readable one, the first one's error. Bad features are as in
    /// [`generate`](Self::generate). A stranger is no error, and gets no matches.
    pub fn identify<'a>(
        &self,
        features: &[f32],
        records: &[u8],
        threads: usize,
        room: &'a mut [Match],
    ) -> Result<Identified<'a>> {
        self.check_dim(features.len())?;
        let probes = Probes::new(self, features)?;
        probes.checks[0]?;
        let mut found = [0];
        let unreadable = probes.search(records, threads, room, &mut found)?;
        Ok(Identified { matches: sorted(room, found[0]), found: found[0], unreadable })
    }

    /// [`identify`](Self::identify) for each row of `probes`, in one pass over the records.
    ///
    /// Each probe has an equal share of `matches`, and one item of `found` and of `status`. Its status is 0, or
    /// the [code](Error::code) of [`Error::NoMatch`] or of what is wrong with it. The memory needed grows with
    /// the probes, by five bytes a value, but not with the records.
    ///
    /// # Errors
    /// A bad probe does not spoil the others: it finds nothing, and the first such row is returned.
    #[allow(clippy::too_many_arguments)]
    pub fn identify_batch(
        &self,
        probes: &[f32],
        records: &[u8],
        threads: usize,
        matches: &mut [Match],
        found: &mut [usize],
        mut status: Option<&mut [i32]>,
        unreadable: Option<&mut usize>,
    ) -> Result<(), BatchError> {
        let rows = row_count(probes.len(), self.dim())?;
        check_rows(Some(found), rows, 1)?;
        check_rows(status.as_deref(), rows, 1)?;
        require(matches.len().is_multiple_of(rows), Error::Buffer)?;

        let (probes, mut counts) = (Probes::new(self, probes)?, zeroed(rows)?);
        let skipped = probes.search(records, threads, matches, &mut counts)?;
        if let Some(unreadable) = unreadable {
            *unreadable = skipped;
        }
        found.copy_from_slice(&counts);
        let failure = FirstFailure::default();
        for (row, (&check, count)) in probes.checks.iter().zip(counts).enumerate() {
            let capacity = matches.len() / rows;
            sorted(&mut matches[row * capacity..][..capacity], count);
            failure.note(row, check, None);
            if let Some(status) = &mut status {
                status[row] = status_of(&check.and(require(count > 0, Error::NoMatch)));
            }
        }
        failure.into_result()
    }
}

/// Quantised samples, ready to be looked for.
struct Probes<'a> {
    scheme: &'a Scheme,
    coords: Wiped<i32>,
    checks: Vec<Result<()>>,
}

impl<'a> Probes<'a> {
    fn new(scheme: &'a Scheme, features: &[f32]) -> Result<Self> {
        let (count, len) = (features.len() / scheme.dim(), scheme.sketch_len());
        let (mut coords, mut checks) = (Wiped::new(count * len, 0)?, reserved(count)?);
        let rows = features.chunks(scheme.dim()).zip(coords.chunks_mut(len));
        with_wiped_stack(|| {
            checks.extend(rows.map(|(features, coords)| scheme.quantiser.quantise(features, coords)))
        });
        Ok(Self { scheme, coords, checks })
    }

    fn search(
        &self,
        records: &[u8],
        threads: usize,
        matches: &mut [Match],
        found: &mut [usize],
    ) -> Result<usize> {
        let (scheme, dim, rows) = (self.scheme, self.scheme.sketch_len(), self.checks.len());
        let (mut sketches, mut good) = (LineBuffer::new(rows * lines_for(dim))?, reserved(rows)?);
        for (coords, lines) in self.coords.chunks(dim).zip(sketches.chunks_mut(lines_for(dim))) {
            write_sketch(coords, lines.as_flattened_mut());
        }
        good.extend((0..rows).filter(|&row| self.checks[row].is_ok()));
        let checker = || {
            let (mut extractor, mut decoder) =
                (Extractor::new(scheme)?, Decoder::new(scheme.quantiser.cpu, dim)?);
            Ok(move |probe: usize, record: &[u8]| {
                let opened = extractor.open(&mut decoder, &self.coords[probe * dim..][..dim], record);
                bool::from(opened.accepted).then_some(opened.norm)
            })
        };
        let scan = Scan { scheme, kind: Kind::Record, gallery: records, sketches: &sketches, probes: &good };
        scan.run(threads, checker, matches, found)
    }
}
