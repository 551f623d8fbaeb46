//! Matching what reaches the server in the clear: a sample, or a signature.

use super::Gallery;
use super::id::Hit;
use super::people::{People, items_of};
use super::scan::TableScan;
use super::table::{Item, ItemTable};
use crate::error::{BatchError, Error, Result};
use crate::interrupt;
use crate::memory::{collected, row_count};
use crate::os::slots::{Slot, slots};
use crate::parallel::FirstFailure;
use crate::scheme::envelope::Kind;
use crate::scheme::extractor::{Opened, Opener};
use crate::scheme::signature::verify::{Signer, Verifier, point};
use crate::search::matches::{Identified, Nearest};
use crate::search::probes::{BatchOutputs, Probes, Query};
use crate::secrets::{Key, Wiped, with_wiped_stack};

/// A batch takes the gallery's lock for this many probes at a time, so that a writer, and the logins that queue behind
/// it, need not wait for the whole batch. With fewer, reading the sketches again would slow the batch.
pub(super) const PROBES_PER_PASS: usize = 256;

/// Which of a gallery's item tables a search goes through.
type Tables = fn(&People) -> &[ItemTable];

impl Gallery {
    /// Finds the people whom [`reproduce`](Self::reproduce) would accept, on up to `threads` threads (0: every
    /// core), and keeps the nearest in `hits`. Each is one hit, and ties go by id. **It takes variable time.**
    ///
    /// # Errors
    /// Bad features are as in [`Scheme::generate`](crate::Scheme::generate). A stranger is no error, and gets no
    /// matches.
    pub fn identify<'a>(
        &self,
        features: &[f32],
        threads: usize,
        hits: &'a mut [Hit],
    ) -> Result<Identified<'a, Hit>> {
        self.identify_into(features, threads, slots(hits))
    }

    pub(crate) fn identify_into<'a>(
        &self,
        features: &[f32],
        threads: usize,
        hits: &'a mut [Slot<Hit>],
    ) -> Result<Identified<'a, Hit>> {
        self.scheme.check_dim(features.len())?;
        let (probes, mut nearest) = (Probes::new(&self.scheme, features)?, Nearest::new(hits));
        probes.checks[0]?;
        self.search_samples(People::records, &probes, threads, std::slice::from_mut(&mut nearest))?;
        Ok(nearest.finish(0))
    }

    /// [`identify`](Self::identify) for each row of `probes`, and much quicker than one by one. Other threads may change
    /// the gallery meanwhile, and each probe sees it as it was at one moment.
    ///
    /// Each probe has an equal share of `hits`, and one item of `found` and of `status`. Its status is 0, or the
    /// [code](Error::code) of [`Error::NoMatch`] or of what is wrong with it.
    ///
    /// # Errors
    /// A bad probe does not spoil the others: it finds nothing, and the first such row is returned.
    pub fn identify_batch(
        &self,
        probes: &[f32],
        threads: usize,
        hits: &mut [Hit],
        found: &mut [usize],
        status: Option<&mut [i32]>,
    ) -> Result<(), BatchError> {
        let outputs = BatchOutputs { matches: slots(hits), found: slots(found), status: status.map(slots) };
        self.identify_batch_into(probes, threads, outputs)
    }

    pub(crate) fn identify_batch_into(
        &self,
        probes: &[f32],
        threads: usize,
        outputs: BatchOutputs<Hit>,
    ) -> Result<(), BatchError> {
        self.search_batch(People::records, probes, threads, outputs)
    }

    /// [`identify_batch`](Self::identify_batch) among public keys as well as records. So it also finds the people who
    /// enrolled for logins, and have no key to [`reproduce`](Self::reproduce).
    pub fn identify_everyone(
        &self,
        probes: &[f32],
        threads: usize,
        hits: &mut [Hit],
        found: &mut [usize],
        status: Option<&mut [i32]>,
    ) -> Result<(), BatchError> {
        let outputs = BatchOutputs { matches: slots(hits), found: slots(found), status: status.map(slots) };
        self.search_batch(People::all_items, probes, threads, outputs)
    }

    fn search_batch(
        &self,
        tables: Tables,
        features: &[f32],
        threads: usize,
        mut outputs: BatchOutputs<Hit>,
    ) -> Result<(), BatchError> {
        let dim = self.scheme.dim();
        outputs.check(row_count(features.len(), dim)?)?;
        let (mut nearest, failure) =
            (collected(outputs.shares().map(Nearest::new))?, FirstFailure::default());
        let passes = features.chunks(PROBES_PER_PASS * dim).zip(nearest.chunks_mut(PROBES_PER_PASS));
        for (first, (features, nearest)) in (0..).step_by(PROBES_PER_PASS).zip(passes) {
            interrupt::check()?;
            let searched = Probes::new(&self.scheme, features)
                .and_then(|probes| self.search_samples(tables, &probes, threads, nearest).map(|()| probes));
            // Once earlier probes have their results, a failure is that of these rows alone.
            if let (0, Err(error)) = (first, &searched) {
                return Err((*error).into());
            }
            for (row, nearest) in nearest.iter_mut().enumerate() {
                let check = searched.as_ref().map_or_else(|&error| Err(error), |probes| probes.checks[row]);
                outputs.report(first + row, check, nearest.sort(), &failure);
            }
        }
        failure.into_result()
    }

    fn search_samples(
        &self,
        tables: Tables,
        probes: &Probes,
        threads: usize,
        nearest: &mut [Nearest<Hit>],
    ) -> Result<()> {
        self.people.read(|people| {
            let (scheme, max_norm) = (&self.scheme, people.threshold.max_norm);
            let checker = || {
                let (mut opener, mut verifier) =
                    (Opener::new(scheme, max_norm)?, Verifier::new(scheme, max_norm)?);
                Ok(move |probe, item: Item| match item.kind {
                    Kind::Record => open_record(&mut opener, probes.coords(probe), item).norm_of_match(),
                    _ => verifier
                        .load_sketch(item.sketch())
                        .compare_sample(&item.label.trailer, probes.coords(probe))
                        .ok(),
                })
            };
            TableScan { scheme, tables: tables(people), query: probes.query(max_norm) }
                .run(threads, checker, nearest)
        })
    }

    /// Returns the key of the nearest of a person's records that `features` match, or of the first among equals. It
    /// takes constant time in the features, apart from their check and the verdict.
    ///
    /// # Errors
    /// [`Error::Id`] if nobody has this id, and [`Error::NoMatch`] if it is someone else or they have no record.
    pub fn reproduce(&self, id: &str, features: &[f32]) -> Result<Key> {
        Key::filled_by(|key| self.reproduce_into(id, features, key))
    }

    pub(crate) fn reproduce_into(&self, id: &str, features: &[f32], key: &mut [Slot<u8>]) -> Result<()> {
        self.scheme.check_dim(features.len())?;
        let mut coords = Wiped::new(self.scheme.sketch_len(), 0)?;
        with_wiped_stack(|| {
            let owner = self.owner(id)?;
            self.scheme.quantiser.quantise(features, &mut coords)?;
            self.people.read(|people| {
                people.check_present(&owner)?;
                let mut opener = Opener::new(&self.scheme, people.threshold.max_norm)?;
                let opened =
                    items_of(people.records(), &owner).map(|item| open_record(&mut opener, &coords, item));
                opened.reduce(Opened::or_nearer).ok_or(Error::NoMatch)?.release(key)
            })
        })
    }

    /// Finds the people for whom [`verify`](Self::verify) would accept a signature, as [`identify`](Self::identify)
    /// does. A forged signature gets no matches.
    pub fn identify_signer<'a>(
        &self,
        message: &[u8],
        signature: &[u8],
        threads: usize,
        hits: &'a mut [Hit],
    ) -> Result<Identified<'a, Hit>> {
        self.identify_signer_into(message, signature, threads, slots(hits))
    }

    pub(crate) fn identify_signer_into<'a>(
        &self,
        message: &[u8],
        signature: &[u8],
        threads: usize,
        hits: &'a mut [Slot<Hit>],
    ) -> Result<Identified<'a, Hit>> {
        self.scheme.check_envelope(Kind::Signature, signature)?;
        with_wiped_stack(|| {
            self.search_signer(
                Signer::unless_forged(&self.scheme, message, signature)?.as_ref(),
                threads,
                hits,
            )
        })
    }

    /// `signer` is `None` for a forged signature.
    pub(super) fn search_signer<'a>(
        &self,
        signer: Option<&Signer>,
        threads: usize,
        hits: &'a mut [Slot<Hit>],
    ) -> Result<Identified<'a, Hit>> {
        let mut nearest = Nearest::new(hits);
        let Some(signer) = signer else { return Ok(nearest.finish(0)) };
        self.people.read(|people| {
            let (scheme, max_norm) = (&self.scheme, people.threshold.max_norm);
            let checker = || {
                let mut verifier = Verifier::new(scheme, max_norm)?;
                Ok(move |_, item: Item| verify_key(&mut verifier, signer, item))
            };
            let scan = TableScan {
                scheme,
                tables: people.public_keys(),
                query: Query::one(&signer.sketch, max_norm),
            };
            scan.run(threads, checker, std::slice::from_mut(&mut nearest))
        })?;
        Ok(nearest.finish(0))
    }

    /// Checks that this person signed `message`, under any of their public keys. **It takes variable time.**
    ///
    /// A signature in the clear gives away the sample. For a login, use [`login`](Self::login).
    ///
    /// # Errors
    /// [`Error::Id`] if nobody has this id. Else as for [`Scheme::verify`](crate::Scheme::verify).
    pub fn verify(&self, id: &str, message: &[u8], signature: &[u8]) -> Result<()> {
        let signer = || {
            self.scheme.check_envelope(Kind::Signature, signature)?;
            Signer::unless_forged(&self.scheme, message, signature)
        };
        self.verify_signer(id, signer).map(drop)
    }

    /// Matches a person's public keys against the signer that `signer` gives, who is `None` if forged.
    pub(super) fn verify_signer(
        &self,
        id: &str,
        signer: impl FnOnce() -> Result<Option<Signer>>,
    ) -> Result<Hit> {
        with_wiped_stack(|| {
            let (owner, signer) = (self.owner(id)?, signer()?);
            self.people.read(|people| {
                people.check_present(&owner)?;
                let signer = signer.as_ref().ok_or(Error::NoMatch)?;
                let mut verifier = Verifier::new(&self.scheme, people.threshold.max_norm)?;
                let norms = items_of(people.public_keys(), &owner)
                    .filter_map(|item| verify_key(&mut verifier, signer, item));
                let distance = self.scheme.quantiser.distance_of(norms.min().ok_or(Error::NoMatch)?);
                Ok(Hit { id: owner.id, distance })
            })
        })
    }
}

fn open_record(opener: &mut Opener, coords: &[i32], record: Item) -> Opened {
    opener.open_body(coords, record.sketch(), &record.label.trailer)
}

pub(super) fn verify_key(verifier: &mut Verifier, signer: &Signer, public_key: Item) -> Option<u64> {
    verifier.load_sketch(public_key.sketch()).compare(|| point(&public_key.label.trailer), signer).ok()
}
