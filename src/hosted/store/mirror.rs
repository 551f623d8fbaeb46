//! The gallery in memory, kept in step with the file. It is always updated in place, so searches that hold it go on.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::error::StoreError;
use super::file::{File, Moment, Transaction};
use super::known::{KnownRow, KnownRows};
use super::log::{self, Position};
use super::rows::{ABOVE_NUMBER, BY_NUMBER, Row, STRIDE, for_each_of_all, for_each_row, owned};
use super::settings::StoreKeys;
use super::tally::{StoredTally, Tally};
use super::warning::{Damage, StoreWarning};
use super::{StoreView, loader};
use crate::error::Error;
use crate::gallery::Gallery;
use crate::memory::{push, reserved};
use crate::secrets::with_wiped_stack;

/// How many damaged entries a warning names.
const NAMED: usize = 5;

/// The file as it was when the mirror last matched it.
#[derive(Clone, Copy)]
struct Seen {
    moment: Moment,
    head: Option<Position>,
    schema: [u8; 32],
    /// The rows' tally less the stored one.
    difference: Tally,
}

/// The rows that may differ from what is in memory.
enum Scope {
    All,
    /// Those that the log lists, in order, and all that have a number `above` this one.
    Logged {
        numbers: Vec<i64>,
        above: i64,
    },
}

impl Scope {
    /// Shows `each` these rows in order of number.
    fn for_each(
        &self,
        file: &Transaction,
        report: impl Fn(u64, u64) -> Result<(), StoreError>,
        mut each: impl FnMut(Row) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let (mut last, mut done) = (None, 0u64);
        let mut each = |row: Row| match last.replace(row.number) {
            Some(last) if last >= row.number => Err(StoreError::Database("its rows are out of order".into())),
            _ => each(row),
        };
        let Self::Logged { numbers, above } = self else { return for_each_of_all(file, report, each) };
        let mut each = |row: Row| {
            done += 1;
            if done.is_multiple_of(STRIDE) {
                report(0, done)?;
            }
            each(row)
        };
        numbers.iter().try_for_each(|number| for_each_row(file, BY_NUMBER, [number], &mut each))?;
        for_each_row(file, ABOVE_NUMBER, [above], each)
    }

    /// The `known` rows in this scope, in order of number.
    fn of<'a>(&'a self, known: &'a KnownRows) -> impl Iterator<Item = KnownRow<'a>> {
        let (numbers, above) = match self {
            Self::All => (&[][..], None),
            Self::Logged { numbers, above } => (&numbers[..], Some(*above)),
        };
        numbers.iter().filter_map(|&number| known.get(number)).chain(known.iter_above(above))
    }
}

/// How an update goes about its work.
struct UpdatePlan {
    scope: Scope,
    /// Whether an entry is opened even if its row has the digest that it had.
    opens_all: bool,
    /// The digest of a row that must not be put, because it is the one row too many.
    stray: Option<u128>,
}

pub(super) struct Mirror {
    gallery: Arc<Gallery>,
    /// Those that the gallery has.
    keys: Arc<StoreKeys>,
    rows: KnownRows,
    /// The names of the rows that are left out of the gallery.
    damaged: BTreeMap<String, Error>,
    /// The name of the one row too many. It is among the damaged.
    stray: Option<String>,
    /// The rows that each update which failed may have put.
    unfinished: Vec<KnownRows>,
    /// `None` before the first update, and after one that failed midway.
    seen: Option<Seen>,
    warnings: Arc<[StoreWarning]>,
}

impl Mirror {
    /// Reads the whole file.
    pub(super) fn load(file: &Transaction, keys: &Arc<StoreKeys>) -> Result<Self, StoreError> {
        let mut mirror = Self {
            gallery: Arc::new(keys.new_gallery()?),
            keys: keys.clone(),
            rows: KnownRows::default(),
            damaged: BTreeMap::new(),
            stray: None,
            unfinished: Vec::new(),
            seen: None,
            warnings: Arc::default(),
        };
        // Nobody can search this gallery yet, so a stray row may be put and taken out again. That saves a pass.
        let plan = UpdatePlan { scope: Scope::All, opens_all: true, stray: None };
        mirror.carry_out(file, &plan, StoredTally::read(file, keys)?)?;
        Ok(mirror)
    }

    /// Whether there is nothing new to read. This takes no lock on the file.
    pub(super) fn is_current(&self, file: &File, keys: &Arc<StoreKeys>) -> bool {
        let is_still =
            |seen: Seen| file.is_still_at(&seen.moment, log::state(seen.head, seen.moment.commits()));
        Arc::ptr_eq(keys, &self.keys) && self.seen.is_some_and(is_still)
    }

    /// Has the next update open every entry.
    pub(super) fn distrust(&mut self) {
        self.seen = None;
    }

    /// Reads what has changed. After a failure it can be run again.
    pub(super) fn update(&mut self, file: &Transaction, keys: &Arc<StoreKeys>) -> Result<(), StoreError> {
        let stored = StoredTally::read(file, keys)?;
        let plan = with_wiped_stack(|| self.plan(file, keys, stored))?;
        if !Arc::ptr_eq(keys, &self.keys) {
            let seen = self.seen.take();
            keys.apply_to(&self.gallery)?;
            (self.keys, self.seen) = (keys.clone(), seen);
        }
        self.carry_out(file, &plan, stored)
    }

    /// Compares the rows with the tally before any is put, since other threads may be searching.
    fn plan(
        &self,
        file: &Transaction,
        keys: &StoreKeys,
        stored: StoredTally,
    ) -> Result<UpdatePlan, StoreError> {
        let mut is_in_doubt = self.seen.is_none() || !self.warnings.is_empty();
        if let (Some(seen), Some(scope)) = (self.seen, self.logged_scope(file)?) {
            let mut rows = self.rows.tally();
            scope.of(&self.rows).for_each(|known| rows -= Tally::of_row(known.digest));
            scope.for_each(
                file,
                |_, total| file.progress().report(0, total),
                |row| {
                    rows += Tally::of_row(keys.tally.digest_of(&row));
                    Ok(())
                },
            )?;
            let explains_all = match stored {
                StoredTally::Sound { .. } => stored.difference(rows) == seen.difference,
                _ => seen.difference == Tally::ZERO && rows.count as u64 == file.count()?,
            };
            if explains_all {
                return Ok(UpdatePlan { scope, opens_all: true, stray: seen.difference.stray() });
            }
            is_in_doubt = true;
        }
        let difference = stored.difference(keys.tally.tally_of_rows(file)?);
        let opens_all = is_in_doubt || difference != Tally::ZERO;
        Ok(UpdatePlan { scope: Scope::All, opens_all, stray: difference.stray() })
    }

    /// The rows that have changed, if the log can be trusted to tell.
    fn logged_scope(&self, file: &Transaction) -> Result<Option<Scope>, StoreError> {
        let Some(Seen { moment, head: Some(head), schema, .. }) = self.seen else { return Ok(None) };
        let is_rewritten = moment.stamp != file.moment.stamp;
        // A missing trigger hides edits. And what looked like damage may have been a copy that was still being written.
        let may_be_unlogged = !file.schema()?.warnings.is_empty()
            || !self.warnings.is_empty() && log::head(file)? == Some(head);
        if schema != file.schema()?.signature || is_rewritten && may_be_unlogged {
            return Ok(None);
        }
        Ok(log::rows_since(file, head)?.map(|mut numbers| {
            let last_unchanged = self.rows.iter().rfind(|row| numbers.binary_search(&row.number).is_err());
            let above = last_unchanged.map_or(i64::MIN, |row| row.number);
            numbers.retain(|&number| number <= above);
            Scope::Logged { numbers, above }
        }))
    }

    fn carry_out(
        &mut self,
        file: &Transaction,
        plan: &UpdatePlan,
        stored: StoredTally,
    ) -> Result<(), StoreError> {
        let (head, schema) = (log::head(file)?, file.schema()?);
        let (mut gone, mut fresh, seen) = (Vec::new(), KnownRows::default(), self.seen.take());
        let result = with_wiped_stack(|| self.put_rows(file, plan, &mut gone, &mut fresh))
            .and_then(|failures| self.remove_departed(&gone, &fresh, failures))
            .and_then(|()| Ok(self.rows.update(&gone, &mut fresh)?));
        if let Err(error) = result {
            if fresh.len() == 0 && gone.is_empty() {
                self.seen = seen;
            } else {
                self.unfinished.push(fresh);
            }
            return Err(error);
        }

        let difference = stored.difference(self.rows.tally());
        if matches!(plan.scope, Scope::All) {
            let stray =
                difference.stray().and_then(|digest| self.rows.iter().find(|row| row.digest == digest));
            self.stray = stray.map(|row| owned(row.name)).transpose()?;
        }
        if let Some(name) = &self.stray {
            _ = self.gallery.remove(name);
            self.damaged.entry(name.clone()).or_insert(Error::Damaged);
        }
        let warnings =
            self.damage_warning().into_iter().chain(stored.warning(self.rows.tally(), self.stray.as_deref()));
        self.warnings = warnings.chain(schema.warnings.iter().cloned()).collect();
        self.seen = Some(Seen { moment: file.moment, head, schema: schema.signature, difference });
        Ok(())
    }

    /// Puts the rows that are new or have changed, and lists them in `fresh`. `gone` gets the numbers of the known rows
    /// that have changed or are no longer there.
    fn put_rows(
        &self,
        file: &Transaction,
        plan: &UpdatePlan,
        gone: &mut Vec<i64>,
        fresh: &mut KnownRows,
    ) -> Result<loader::Failures, StoreError> {
        let (mut known, mut refused) = (plan.scope.of(&self.rows).peekable(), loader::Failures::new());
        let mut failures = loader::load(&self.gallery, |put| {
            let report = |done, total| file.progress().report(done, total);
            plan.scope.for_each(file, report, |row| {
                let digest = self.keys.tally.digest_of(&row);
                while let Some(old) = known.next_if(|old| old.number <= row.number) {
                    if (old.number, old.digest) == (row.number, digest) && !plan.opens_all {
                        return Ok(());
                    }
                    push(gone, old.number)?;
                }
                let name = row.name();
                fresh.push(KnownRow { number: row.number, digest, name: &name })?;
                let error = match row.id {
                    None => Error::Id,
                    Some(_) if plan.stray == Some(digest) => Error::Damaged,
                    Some(id) => return put(id, row.entry),
                };
                Ok(push(&mut refused, (owned(&name)?, error))?)
            })
        })?;
        known.try_for_each(|old| push(gone, old.number))?;
        refused.into_iter().try_for_each(|failure| push(&mut failures, failure))?;
        Ok(failures)
    }

    /// Takes out of the gallery the people who no longer have a row, and those whose entries failed to open.
    fn remove_departed(
        &mut self,
        gone: &[i64],
        fresh: &KnownRows,
        failures: loader::Failures,
    ) -> Result<(), StoreError> {
        let mut departed = HashSet::new();
        let old_rows = gone.iter().filter_map(|&number| self.rows.get(number));
        for old in old_rows.chain(self.unfinished.iter().flat_map(KnownRows::iter)) {
            self.damaged.remove(old.name);
            // Most rows that have changed still have their id. The other ids are looked for among all the fresh rows.
            if fresh.get(old.number).is_none_or(|row| row.name != old.name) {
                departed.try_reserve(1).map_err(|_| Error::Memory)?;
                departed.insert(old.name);
            }
        }
        if !departed.is_empty() {
            fresh.iter().for_each(|row| _ = departed.remove(row.name));
        }
        for name in departed.into_iter().chain(failures.iter().map(|(name, _)| &**name)) {
            _ = self.gallery.remove(name);
        }
        self.unfinished = Vec::new();
        self.damaged.extend(failures);
        Ok(())
    }

    fn damage_warning(&self) -> Option<StoreWarning> {
        let count = self.damaged.len() - usize::from(self.stray.is_some());
        let ids =
            self.damaged.keys().filter(|&id| Some(id) != self.stray.as_ref()).take(NAMED).cloned().collect();
        (count > 0).then_some(StoreWarning::Damaged { count, ids })
    }

    pub(super) fn view(&self) -> StoreView {
        StoreView { gallery: self.gallery.clone(), warnings: self.warnings.clone() }
    }

    /// In order of id.
    pub(super) fn damaged(&self) -> Result<Vec<Damage>, StoreError> {
        let mut all = reserved(self.damaged.len())?;
        for (id, &error) in &self.damaged {
            all.push(Damage { id: owned(id)?, error });
        }
        Ok(all)
    }

    pub(super) fn rows(&self) -> &KnownRows {
        &self.rows
    }
}
