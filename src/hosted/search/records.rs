//! The bare search by sample: which of these records does it open?

use super::matches::{Identified, Match, Nearest};
use super::probes::{BatchOutputs, Probes};
use super::scan::BareScan;
use crate::error::{BatchError, Result};
use crate::memory::{collected, row_count};
use crate::os::slots::{Slot, slots};
use crate::parallel::FirstFailure;
use crate::scheme::Scheme;
use crate::scheme::envelope::Kind;
use crate::scheme::extractor::Opener;

impl Scheme {
    /// Finds the records that [`reproduce`](Self::reproduce) would open with `features`, on up to `threads`
    /// threads (0: every core), and keeps the nearest in `matches`. **It takes variable time.**
    ///
    /// This is the low-level layer. A [`Gallery`](crate::Gallery) is quicker, and binds each record to an id.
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
        matches: &'a mut [Match],
    ) -> Result<Identified<'a>> {
        self.identify_into(features, records, threads, slots(matches))
    }

    pub(crate) fn identify_into<'a>(
        &self,
        features: &[f32],
        records: &[u8],
        threads: usize,
        matches: &'a mut [Slot<Match>],
    ) -> Result<Identified<'a>> {
        self.check_dim(features.len())?;
        let probes = Probes::new(self, features)?;
        probes.checks[0]?;
        let mut nearest = Nearest::new(matches);
        let unreadable = self.scan_records(&probes, records, threads, std::slice::from_mut(&mut nearest))?;
        Ok(nearest.finish(unreadable))
    }

    /// [`identify`](Self::identify) for each row of `probes`, in one pass over the records.
    ///
    /// Each probe has an equal share of `matches`, and one item of `found` and of `status`. Its status is 0, or
    /// the [code](crate::Error::code) of [`NoMatch`](crate::Error::NoMatch) or of what is wrong with it. The memory
    /// needed grows with the probes, by six bytes a value, but not with the records.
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
        status: Option<&mut [i32]>,
        unreadable: Option<&mut usize>,
    ) -> Result<(), BatchError> {
        let outputs =
            BatchOutputs { matches: slots(matches), found: slots(found), status: status.map(slots) };
        self.identify_batch_into(probes, records, threads, outputs, unreadable.map(Slot::of))
    }

    pub(crate) fn identify_batch_into(
        &self,
        probes: &[f32],
        records: &[u8],
        threads: usize,
        mut outputs: BatchOutputs<Match>,
        unreadable: Option<&mut Slot<usize>>,
    ) -> Result<(), BatchError> {
        outputs.check(row_count(probes.len(), self.dim())?)?;
        let probes = Probes::new(self, probes)?;
        let mut nearest = collected(outputs.shares().map(Nearest::new))?;
        let skipped = self.scan_records(&probes, records, threads, &mut nearest)?;
        if let Some(unreadable) = unreadable {
            unreadable.set(skipped);
        }
        let failure = FirstFailure::default();
        for (row, nearest) in nearest.iter_mut().enumerate() {
            outputs.report(row, probes.checks[row], nearest.sort(), &failure);
        }
        failure.into_result()
    }

    fn scan_records(
        &self,
        probes: &Probes,
        records: &[u8],
        threads: usize,
        nearest: &mut [Nearest],
    ) -> Result<usize> {
        let checker = || {
            let mut opener = Opener::new(self, self.max_norm)?;
            Ok(move |probe: usize, record: &[u8]| opener.open(probes.coords(probe), record).norm_of_match())
        };
        let scan =
            BareScan { scheme: self, kind: Kind::Record, items: records, query: probes.query(self.max_norm) };
        scan.run(threads, checker, nearest)
    }
}
