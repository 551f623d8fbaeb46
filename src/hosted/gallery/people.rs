//! Everyone in a gallery, and the threshold at which they match. One lock guards both.

use super::entry::Counts;
use super::table::{Item, ItemTable, Label, Owner, Page};
use crate::error::{Error, Result, require};
use crate::scheme::envelope::{HEADER_SIZE, Kind};
use crate::scheme::extractor::Opener;
use crate::scheme::signature::verify::Verifier;
use crate::scheme::{Measured, Profile, Scheme};
use crate::secrets::Wiped;

/// The part of a profile that can change while a gallery serves.
#[derive(Clone, Copy)]
pub(crate) struct Threshold {
    pub(crate) max_distance: f64,
    /// `max_distance` as the norm of a quantised vector.
    pub(crate) max_norm: u64,
    pub(crate) measured: Option<Measured>,
}

impl Threshold {
    pub(crate) fn new(scheme: &Scheme, profile: &Profile) -> Self {
        let max_distance = profile.max_distance;
        Self { max_distance, max_norm: scheme.quantiser.norm_of(max_distance), measured: profile.measured }
    }
}

/// What a person has in a [`Gallery`](crate::Gallery).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Holdings {
    /// How many records, which give keys.
    pub records: usize,
    /// How many public keys, which log in.
    pub public_keys: usize,
    /// How many of those items were made from a vector far short of unit length. They match nobody.
    pub too_short: usize,
}

pub(super) struct People {
    pub(super) count: usize,
    pub(super) threshold: Threshold,
    /// The records, and then the public keys.
    tables: [ItemTable; 2],
}

impl People {
    pub(super) fn new(scheme: &Scheme) -> Self {
        let tables = [Kind::Record, Kind::PublicKey].map(|kind| ItemTable::new(scheme, kind));
        Self { count: 0, threshold: Threshold::new(scheme, &scheme.profile), tables }
    }

    pub(super) fn records(&self) -> &[ItemTable] {
        &self.tables[..1]
    }

    pub(super) fn public_keys(&self) -> &[ItemTable] {
        &self.tables[1..]
    }

    pub(super) fn all_items(&self) -> &[ItemTable] {
        &self.tables
    }

    pub(super) fn check_present(&self, owner: &Owner) -> Result<()> {
        require(items_of(&self.tables, owner).next().is_some(), Error::Id)
    }

    pub(super) fn holdings(&self, scheme: &Scheme, owner: &Owner) -> Result<Holdings> {
        self.check_present(owner)?;
        let [records, public_keys] = self.tables.each_ref().map(|table| table.items_of(owner).count());
        let mut checker = ItemChecker::new(scheme)?;
        let too_short = items_of(&self.tables, owner).filter(|&item| checker.is_too_short(item)).count();
        Ok(Holdings { records, public_keys, too_short })
    }

    /// Replaces a person's items with these decrypted ones. It can fail only before it changes anything.
    pub(super) fn put(
        &mut self,
        scheme: &Scheme,
        owner: Owner,
        mut items: &[u8],
        counts: Counts,
        spare_pages: &mut Vec<Page>,
    ) -> Result<()> {
        for (table, count) in self.tables.iter_mut().zip(counts) {
            table.reserve(scheme, count.into(), spare_pages)?;
        }
        self.take_out(scheme, &owner);
        let mut orders = [0; 2];
        while !items.is_empty() {
            let which = usize::from(Kind::of_item(items) == Kind::PublicKey);
            let (table, (sketch, trailer)) =
                (&mut self.tables[which], items[HEADER_SIZE..].split_at(scheme.sketch_len()));
            let trailer = std::array::from_fn(|i| trailer[i]);
            table.push(scheme, &Label { owner, order: orders[which], count: counts[which], trailer }, sketch);
            orders[which] += 1;
            items = &items[scheme.size_of(table.kind)..];
        }
        self.count += 1;
        Ok(())
    }

    pub(super) fn remove(&mut self, scheme: &Scheme, owner: &Owner) -> Result<()> {
        require(self.take_out(scheme, owner), Error::Id)?;
        self.tables.iter_mut().for_each(ItemTable::trim);
        Ok(())
    }

    fn take_out(&mut self, scheme: &Scheme, owner: &Owner) -> bool {
        let was_present = self.tables.iter_mut().fold(false, |any, table| any | table.remove(scheme, owner));
        self.count -= usize::from(was_present);
        was_present
    }
}

/// A person's items in these tables, in order.
pub(super) fn items_of<'a>(tables: &'a [ItemTable], owner: &Owner) -> impl Iterator<Item = Item<'a>> {
    tables.iter().flat_map(move |table| table.items_of(owner))
}

/// The checks of an item that need no sample.
pub(super) struct ItemChecker<'a> {
    scheme: &'a Scheme,
    opener: Opener<'a>,
    verifier: Verifier<'a>,
    zeros: Wiped<i32>,
    record: Wiped<u8>,
}

impl<'a> ItemChecker<'a> {
    pub(super) fn new(scheme: &'a Scheme) -> Result<Self> {
        let (zeros, record) = (Wiped::new(scheme.sketch_len(), 0)?, Wiped::new(scheme.record_size(), 0)?);
        Ok(Self {
            scheme,
            opener: Opener::new(scheme, 0)?,
            verifier: Verifier::new(scheme, 0)?,
            zeros,
            record,
        })
    }

    /// Checks an item as a terminal sent it, whose header is good.
    pub(super) fn check(&mut self, kind: Kind, item: &[u8]) -> Result<()> {
        let is_too_short = if kind == Kind::PublicKey {
            self.verifier.open_key(item)?;
            self.verifier.is_too_short()
        } else {
            self.scheme.decrypt_record(item, &mut self.record);
            let (sketch, trailer) = self.record[HEADER_SIZE..].split_at(self.zeros.len());
            self.opener.is_too_short(&self.zeros, sketch, trailer)
        };
        require(!is_too_short, Error::Range)
    }

    pub(super) fn is_too_short(&mut self, item: Item) -> bool {
        match item.kind {
            Kind::PublicKey => self.verifier.load_sketch(item.sketch()).is_too_short(),
            _ => self.opener.is_too_short(&self.zeros, item.sketch(), &item.label.trailer),
        }
    }
}
