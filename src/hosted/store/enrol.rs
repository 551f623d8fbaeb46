//! Enrolling people from samples, by the rules that keep a profile's rates. Every front enrols through these calls.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::mpsc;
use std::thread;

use super::change::{Change, Existing};
use super::error::{StoreError, of_person};
use crate::error::{BatchError, Error, Result, require};
use crate::gallery::Gallery;
use crate::memory::{check_rows, collected, reserved, row_count, zeroed};
use crate::os::slots::slots;
use crate::parallel::share;
use crate::scheme::extractor::{Extractor, FRESH_SIZE};
use crate::scheme::keys::NONCE_SIZE;
use crate::scheme::template::MergeRules;
use crate::scheme::{SampleUse, Scheme};
use crate::secrets::{Key, Wiped, fill_random, with_wiped_stack};

/// The people in one thread's chunk of a batch.
const CHUNK_PEOPLE: usize = 256;
/// Strays count as strangers if they are at least this share as far from their own id's template as other ids are. Two
/// samples of one face that miss each other are mostly much nearer than that.
const AS_FAR_AS_STRANGERS: f64 = 0.8;
/// A batch of one id has no other ids to compare with. It is refused only from this many rows up.
const MANY_ROWS_OF_ONE_ID: usize = 12;

/// How [`Change::enrol_batch`] enrols. Start from the default, and set what you need.
///
/// ```
/// # use trilattice::{EnrolOptions, Flags, Profile, Store};
/// # let folder = tempfile::tempdir()?;
/// # let mut store = Store::create(folder.path().join("db"), &Profile::new(2, 1.0, 0.4, Flags::NONE)?, &[42; 32])?;
/// let (mut change, mut options) = (store.change()?, EnrolOptions::default());
/// options.for_login = true;
/// let enrolled = change.enrol_batch(&["bob", "ada", "bob"], &[4.0, 1.0, -2.0, 9.0, 4.1, 1.0], options)?;
/// change.commit()?;
/// assert_eq!(enrolled.ids, ["ada", "bob"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct EnrolOptions {
    /// What to do if an id is enrolled already.
    pub existing: Existing,
    /// Makes public keys, which log in, in place of records, which give keys.
    pub for_login: bool,
    /// Leaves out a row that is no good as a sample, in place of failing.
    pub skip_bad_rows: bool,
    /// The most threads that make the entries (0: every core).
    pub threads: usize,
}

/// What [`Change::enrol_batch`] did. [`EnrolOptions`] has an example.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Enrolled<'a> {
    /// Who was enrolled, in the order of their ids.
    pub ids: Vec<&'a str>,
    /// Their keys, in the same order. There are none for logins.
    pub keys: Vec<Key>,
    /// The rows that were left out because they do not match the other rows of their id, in order. Tell the user.
    pub strays: Vec<usize>,
    /// How many rows were not needed, as the profile was [measured](crate::Measured::samples) for fewer a person.
    pub spare: usize,
    /// The rows that [`skip_bad_rows`](EnrolOptions::skip_bad_rows) left out, in order, and why.
    pub bad_rows: Vec<(usize, Error)>,
}

impl Change<'_> {
    /// Enrols a person from the [template](Scheme::template) of one or more `samples`, and returns their key. To learn
    /// which samples were left out, use [`enrol_batch`](Self::enrol_batch).
    pub fn enrol(&mut self, id: &str, samples: &[f32], existing: Existing) -> Result<Key, StoreError> {
        let count = row_count(samples.len(), self.sealer().scheme().dim())?;
        require(count > 0, Error::Argument)?;
        let (ids, options) =
            (collected((0..count).map(|_| id))?, EnrolOptions { existing, ..Default::default() });
        Ok(self.enrol_rows(&ids, samples, options)?.keys.pop().ok_or(Error::Internal)?)
    }

    /// Enrols many people. There is an id for each row of `samples`, and each person is enrolled from the
    /// [template](Scheme::template) of their rows, which must all be in this batch.
    ///
    /// # Errors
    /// [`StoreError::Mixed`] if the ids seem to group strangers, as when they come from the wrong column of a table. A
    /// bad sample is named by its row. After any error the change can no longer be committed.
    pub fn enrol_batch<'i>(
        &mut self,
        ids: &[&'i str],
        samples: &[f32],
        options: EnrolOptions,
    ) -> Result<Enrolled<'i>, StoreError> {
        self.enrol_rows(ids, samples, options).inspect_err(|_| self.abandon())
    }

    fn enrol_rows<'i>(
        &mut self,
        ids: &[&'i str],
        samples: &[f32],
        options: EnrolOptions,
    ) -> Result<Enrolled<'i>, StoreError> {
        let keys = self.keys.clone();
        let sealer = &keys.sealer;
        check_rows(Some(samples), ids.len(), sealer.scheme().dim())?;
        sealer.check_resolution()?;
        let (rules, people) = (MergeRules::new(sealer.scheme(), self.profile()), Groups::new(ids)?);
        let batch = Batch { sealer, rules, ids, samples, people, options };

        let mut all = Outcome::default();
        all.enrolled.ids = reserved(batch.people.len())?;
        all.enrolled.keys = reserved(batch.people.len())?;
        batch.seal_in_order(|entries, outcome| {
            let first = all.enrolled.ids.len();
            // The labels are judged before the last chunk is stored, so a small batch that is refused changes nothing.
            if all.absorb(outcome)? == batch.people.len() {
                batch.check_labels(&all)?;
            }
            let mut people = all.enrolled.ids[first..].iter().zip(entries.chunks(batch.entry_size()));
            people.try_for_each(|(id, entry)| self.put_sealed(id, entry, options.existing))
        })?;
        all.enrolled.strays.sort_unstable();
        all.enrolled.bad_rows.sort_unstable_by_key(|&(row, _)| row);
        Ok(all.enrolled)
    }
}

/// The rows of a batch, grouped by id.
pub(super) struct Groups {
    /// In the order of their ids. Stored in that order, people go to the end of the file's index, which is quickest.
    rows: Vec<usize>,
    /// Where each id's rows lie among those.
    spans: Vec<Range<usize>>,
}

impl Groups {
    pub(super) fn new(ids: &[&str]) -> Result<Self> {
        Self::of_rows(ids, collected(0..ids.len())?)
    }

    pub(super) fn of_rows(ids: &[&str], mut rows: Vec<usize>) -> Result<Self> {
        rows.sort_unstable_by_key(|&row| (ids[row], row));
        let (mut spans, mut start) = (reserved(rows.len())?, 0);
        for own in rows.chunk_by(|&a, &b| ids[a] == ids[b]) {
            spans.push(start..start + own.len());
            start += own.len();
        }
        Ok(Self { rows, spans })
    }

    pub(super) fn len(&self) -> usize {
        self.spans.len()
    }

    pub(super) fn rows_of(&self, person: usize) -> &[usize] {
        &self.rows[self.spans[person].clone()]
    }
}

/// What became of some of a batch's people.
#[derive(Default)]
struct Outcome<'a> {
    enrolled: Enrolled<'a>,
    /// How many people that is, enrolled or not.
    people: usize,
    /// How many good rows there were beyond each person's first.
    further_rows: usize,
    /// For each stray, a row that is part of its id's template.
    stray_pairs: Vec<[usize; 2]>,
}

impl<'a> Outcome<'a> {
    /// Adds the next chunk's outcome, and returns how many people are done.
    fn absorb(&mut self, next: Self) -> Result<usize> {
        let (all, more) = (&mut self.enrolled, next.enrolled);
        append(&mut all.ids, more.ids)?;
        // A copy, so that the chunk's own keys are wiped when they are dropped.
        all.keys.extend(more.keys.iter().cloned());
        append(&mut all.strays, more.strays)?;
        append(&mut all.bad_rows, more.bad_rows)?;
        append(&mut self.stray_pairs, next.stray_pairs)?;
        all.spare += more.spare;
        (self.further_rows, self.people) = (self.further_rows + next.further_rows, self.people + next.people);
        Ok(self.people)
    }
}

fn append<T>(
    list: &mut Vec<T>,
    more: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
) -> Result<()> {
    let more = more.into_iter();
    list.try_reserve(more.len()).map_err(|_| Error::Memory).map(|()| list.extend(more))
}

struct Batch<'a, 'i> {
    sealer: &'a Gallery,
    rules: MergeRules,
    ids: &'a [&'i str],
    samples: &'a [f32],
    people: Groups,
    options: EnrolOptions,
}

/// The entries of a chunk's people, back to back, and what became of them.
type Sealed<'i> = Result<(Vec<u8>, Outcome<'i>), StoreError>;

impl<'i> Batch<'_, 'i> {
    fn scheme(&self) -> &Scheme {
        self.sealer.scheme()
    }

    fn sample(&self, row: usize) -> &[f32] {
        &self.samples[row * self.scheme().dim()..][..self.scheme().dim()]
    }

    fn item_size(&self) -> usize {
        if self.options.for_login { self.scheme().public_key_size() } else { self.scheme().record_size() }
    }

    fn entry_size(&self) -> usize {
        Gallery::entry_size(self.item_size())
    }

    /// Gives `store` each chunk in order, on this thread, while other threads seal the chunks that follow.
    fn seal_in_order(
        &self,
        mut store: impl FnMut(&[u8], Outcome<'i>) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let chunks = self.people.len().div_ceil(CHUNK_PEOPLE);
        thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel::<(usize, Sealed)>(16);
            let seal_all = move || {
                share(self.options.threads, 0..chunks, |chunks| {
                    // Sending fails once the storing thread has given up.
                    for chunk in chunks {
                        if sender.send((chunk, self.seal(chunk))).is_err() {
                            break;
                        }
                    }
                    Ok(())
                })
            };
            if chunks > 1 && self.options.threads != 1 {
                _ = thread::Builder::new().spawn_scoped(scope, seal_all);
            } else {
                drop(seal_all);
            }
            let mut early = HashMap::new();
            for chunk in 0..chunks {
                while !early.contains_key(&chunk)
                    && let Ok((number, sealed)) = receiver.recv()
                {
                    early.insert(number, sealed);
                }
                // If no other thread is running, this one does the work itself.
                let (entries, outcome) = early.remove(&chunk).unwrap_or_else(|| self.seal(chunk))?;
                store(&entries, outcome)?;
            }
            Ok(())
        })
    }

    fn seal(&self, chunk: usize) -> Sealed<'i> {
        let (scheme, first) = (self.scheme(), chunk * CHUNK_PEOPLE);
        let people = first..self.people.len().min(first + CHUNK_PEOPLE);
        let (mut entries, mut outcome) = (zeroed(people.len() * self.entry_size())?, Outcome::default());
        outcome.people = people.len();
        (outcome.enrolled.ids, outcome.enrolled.keys) = (reserved(people.len())?, reserved(people.len())?);
        let (mut extractor, mut coords) = (Extractor::new(scheme)?, Wiped::new(scheme.sketch_len(), 0)?);
        let (mut merged, mut item) = (Wiped::new(scheme.dim(), 0.0)?, Wiped::new(self.item_size(), 0)?);
        // One call for all the chunk's random bytes saves a tenth of the time.
        let (mut fresh, mut nonces) = (Wiped::new(people.len(), [0; FRESH_SIZE])?, zeroed(people.len())?);
        fill_random(fresh.as_flattened_mut())?;
        fill_random(<[[u8; NONCE_SIZE]]>::as_flattened_mut(&mut nonces))?;
        with_wiped_stack(|| {
            for ((person, fresh), nonce) in people.zip(&*fresh).zip(nonces) {
                let mut rows = self.people.rows_of(person);
                let good_rows;
                if self.options.skip_bad_rows {
                    good_rows = self.good_rows(rows, &mut coords, &mut outcome.enrolled.bad_rows)?;
                    rows = &good_rows;
                }
                let (id, features) = match *rows {
                    [] => continue,
                    [row] => (self.ids[row], self.sample(row)),
                    [row, ..] => (self.ids[row], self.template(rows, &mut merged, &mut outcome)?),
                };
                let made = if self.options.for_login {
                    self.make_public_key(features, &mut item)
                } else {
                    let key = Key::filled_by(|key| {
                        extractor.enrol(features, fresh, &mut coords, slots(&mut item), Some(key))
                    });
                    key.map(|key| outcome.enrolled.keys.push(key))
                };
                made.map_err(|error| self.blame(rows, error))?;
                let entry =
                    &mut entries[outcome.enrolled.ids.len() * self.entry_size()..][..self.entry_size()];
                self.sealer.seal_own(id, &item, nonce, slots(entry)).map_err(of_person(id))?;
                outcome.enrolled.ids.push(id);
            }
            Ok::<_, StoreError>(())
        })?;
        Ok((entries, outcome))
    }

    /// A unit vector that lies very near a lattice point has a short sketch, and could never log in.
    fn make_public_key(&self, features: &[f32], public_key: &mut [u8]) -> Result<()> {
        self.scheme().keygen(features, public_key)?;
        self.sealer.check_items(public_key)
    }

    /// Those of a person's `rows` that can be enrolled. The others are added to `bad_rows`.
    fn good_rows(
        &self,
        rows: &[usize],
        coords: &mut [i32],
        bad_rows: &mut Vec<(usize, Error)>,
    ) -> Result<Vec<usize>> {
        let mut good = reserved(rows.len())?;
        for &row in rows {
            match self.scheme().quantiser.quantise_for_key(self.sample(row), coords) {
                Ok(()) => good.push(row),
                Err(Error::Memory) => return Err(Error::Memory),
                Err(error) => append(bad_rows, [(row, error)])?,
            }
        }
        Ok(good)
    }

    /// Writes the template of several `rows` to `merged`, and notes what became of each.
    fn template<'m>(
        &self,
        rows: &[usize],
        merged: &'m mut [f32],
        outcome: &mut Outcome,
    ) -> Result<&'m [f32], StoreError> {
        let mut samples = Wiped::new(rows.len() * merged.len(), 0.0)?;
        samples
            .chunks_mut(merged.len())
            .zip(rows)
            .for_each(|(copy, &row)| copy.copy_from_slice(self.sample(row)));
        let uses = self
            .scheme()
            .template_into(&self.rules, &samples, slots(merged))
            .map_err(|failure| self.blame(failure.row.map_or(rows, |row| &rows[row..=row]), failure.error))?;
        let rows_with =
            |wanted| rows.iter().zip(&uses).filter(move |&(_, &found)| found == wanted).map(|(&row, _)| row);
        let kept = rows_with(SampleUse::Merged).next().ok_or(Error::Internal)?;
        for stray in rows_with(SampleUse::Stray) {
            append(&mut outcome.enrolled.strays, [stray])?;
            append(&mut outcome.stray_pairs, [[stray, kept]])?;
        }
        outcome.enrolled.spare += rows_with(SampleUse::Spare).count();
        outcome.further_rows += rows.len() - 1;
        Ok(merged)
    }

    /// Names the row that an error is about, or the person if it is about several.
    fn blame(&self, rows: &[usize], error: Error) -> StoreError {
        match (rows, error) {
            (&[row], Error::NotFinite | Error::Range) => BatchError::at(row, error).into(),
            _ => of_person(self.ids[rows[0]])(error),
        }
    }

    /// Fails if most rows do not match the others of their id, and are about as far from them as strangers are.
    ///
    /// The second condition spares honest data at a strict threshold, where many pairs of one person miss.
    fn check_labels(&self, all: &Outcome) -> Result<(), StoreError> {
        let (strays, people) = (&all.stray_pairs, self.people.len());
        if strays.len() < 2 || 2 * strays.len() <= all.further_rows {
            return Ok(());
        }
        let labels = strays.chunk_by(|a, b| a[1] == b[1]).count();
        let is_mixed = if people == 1 {
            all.further_rows + 1 >= MANY_ROWS_OF_ONE_ID && 4 * strays.len() > 3 * all.further_rows
        } else {
            let neighbours =
                (1..people).map(|person| [person - 1, person].map(|one| self.people.rows_of(one)[0]));
            self.mean_distance(strays.iter().copied()) >= AS_FAR_AS_STRANGERS * self.mean_distance(neighbours)
                && (labels > 1 || strays.len() + 1 >= MANY_ROWS_OF_ONE_ID)
        };
        if is_mixed {
            Err(StoreError::Mixed { id: self.ids[strays[0][0]].to_owned(), labels })
        } else {
            Ok(())
        }
    }

    /// Of the first few hundred pairs of good rows.
    fn mean_distance(&self, pairs: impl Iterator<Item = [usize; 2]>) -> f64 {
        let distances =
            pairs.filter_map(|[a, b]| self.scheme().distance_between(self.sample(a), self.sample(b)).ok());
        let (sum, count) =
            distances.take(CHUNK_PEOPLE).fold((0.0, 0.0), |(sum, count), one| (sum + one, count + 1.0));
        sum / count
    }
}
