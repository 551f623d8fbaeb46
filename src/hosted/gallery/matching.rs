//! Who is this, and is it who they say: by a sample or by a signature.

use super::Gallery;
use super::id::Hit;
use super::scan::{Matched, Scan};
use super::shelf::Shelf;
use crate::error::{BatchError, Error, Result, require};
use crate::memory::{reserved, row_count, sorted};
use crate::os::slots::{Slot, slots};
use crate::scheme::envelope::Kind;
use crate::scheme::extractor::{Opened, Opener};
use crate::scheme::signature::verify::{Signer, Verifier};
use crate::search::matches::Identified;
use crate::search::probes::{BatchOutputs, Probes, Sought};
use crate::secrets::{Key, Wiped, with_wiped_stack};

impl Gallery {
    /// Finds the people whom [`reproduce`](Self::reproduce) would accept, on up to `threads` threads (0: every
    /// core), and keeps the nearest in `room`. Each is one hit, and ties go by id. **It takes variable time.**
    ///
    /// # Errors
    /// Bad features are as in [`Scheme::generate`](crate::Scheme::generate). A stranger is no error, and gets no
    /// matches.
    pub fn identify<'a>(
        &self,
        features: &[f32],
        threads: usize,
        room: &'a mut [Hit],
    ) -> Result<Identified<'a, Hit>> {
        self.identify_into(features, threads, slots(room))
    }

    pub(crate) fn identify_into<'a>(
        &self,
        features: &[f32],
        threads: usize,
        room: &'a mut [Slot<Hit>],
    ) -> Result<Identified<'a, Hit>> {
        self.scheme.check_dim(features.len())?;
        let probes = Probes::new(&self.scheme, features)?;
        probes.checks[0]?;
        self.search_records(&probes, threads, |matched| matched.write(0, room))
    }

    /// [`identify`](Self::identify) for each row of `probes`, in one pass. Writers wait until it ends.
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
        mut outputs: BatchOutputs<Hit>,
    ) -> Result<(), BatchError> {
        outputs.check(row_count(probes.len(), self.scheme.dim())?)?;
        let (probes, shares) = (Probes::new(&self.scheme, probes)?, outputs.shares().enumerate());
        self.search_records(&probes, threads, |matched| {
            outputs.report(&probes, shares.map(|(probe, room)| matched.write(probe, room).found))
        })?
    }

    /// Finds the people for whom [`verify`](Self::verify) would accept a signature, as [`identify`](Self::identify)
    /// does. A forged signature gets no matches.
    pub fn identify_signer<'a>(
        &self,
        message: &[u8],
        signature: &[u8],
        threads: usize,
        room: &'a mut [Hit],
    ) -> Result<Identified<'a, Hit>> {
        self.identify_signer_into(message, signature, threads, slots(room))
    }

    pub(crate) fn identify_signer_into<'a>(
        &self,
        message: &[u8],
        signature: &[u8],
        threads: usize,
        room: &'a mut [Slot<Hit>],
    ) -> Result<Identified<'a, Hit>> {
        self.scheme.check_entry(Kind::Signature, signature)?;
        with_wiped_stack(|| {
            let signer = Signer::unless_forged(&self.scheme, message, signature)?;
            let signer = signer.as_ref();
            let sought = signer.map(|signer| Sought::one(&signer.sketch)).unwrap_or_default();
            self.people.read(|people| {
                let shelf = &people.public_keys;
                let checker = || {
                    let mut verifier = Verifier::new(&self.scheme)?;
                    Ok(move |_, place| verify_at(&mut verifier, signer?, shelf, place))
                };
                Ok(Scan { scheme: &self.scheme, shelf, sought }.run(threads, checker)?.write(0, room))
            })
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
        let (mut opener, mut coords) = (Opener::new(&self.scheme)?, Wiped::new(self.scheme.sketch_len(), 0)?);
        with_wiped_stack(|| {
            let owner = self.owner(id)?;
            self.scheme.quantiser.quantise(features, &mut coords)?;
            self.people.read(|people| {
                people.check_present(&owner)?;
                let shelf = &people.records;
                let mut places = reserved(shelf.places_of(&owner).count())?;
                places.extend(shelf.places_of(&owner).map(|place| (shelf.label(place).order, place)));
                let opened =
                    sorted(places).into_iter().map(|(_, place)| open_at(&mut opener, &coords, shelf, place));
                opened.reduce(Opened::or_nearer).ok_or(Error::NoMatch)?.release(key)
            })
        })
    }

    /// Checks that this person signed `message`, under any of their public keys. **It takes variable time.**
    ///
    /// # Errors
    /// [`Error::Id`] if nobody has this id. Else as for [`Scheme::verify`](crate::Scheme::verify).
    pub fn verify(&self, id: &str, message: &[u8], signature: &[u8]) -> Result<()> {
        with_wiped_stack(|| {
            let owner = self.owner(id)?;
            self.scheme.check_entry(Kind::Signature, signature)?;
            let signer = Signer::unless_forged(&self.scheme, message, signature)?;
            let mut verifier = Verifier::new(&self.scheme)?;
            self.people.read(|people| {
                people.check_present(&owner)?;
                let (signer, shelf) = (signer.as_ref().ok_or(Error::NoMatch)?, &people.public_keys);
                let mut places = shelf.places_of(&owner);
                require(
                    places.any(|place| verify_at(&mut verifier, signer, shelf, place).is_some()),
                    Error::NoMatch,
                )
            })
        })
    }

    fn search_records<R>(
        &self,
        probes: &Probes,
        threads: usize,
        report: impl FnOnce(Matched) -> R,
    ) -> Result<R> {
        self.people.read(|people| {
            let shelf = &people.records;
            let checker = || {
                let mut opener = Opener::new(&self.scheme)?;
                Ok(move |probe, place| {
                    open_at(&mut opener, probes.coords(probe), shelf, place).norm_of_match()
                })
            };
            Ok(report(Scan { scheme: &self.scheme, shelf, sought: probes.sought() }.run(threads, checker)?))
        })
    }
}

fn open_at(opener: &mut Opener, coords: &[i32], shelf: &Shelf, place: usize) -> Opened {
    opener.open_body(coords, shelf.sketch(place).as_flattened(), &shelf.label(place).trailer)
}

fn verify_at(verifier: &mut Verifier, signer: &Signer, shelf: &Shelf, place: usize) -> Option<u64> {
    verifier.compare_body(shelf.sketch(place).as_flattened(), &shelf.label(place).trailer, signer).ok()
}
