//! Everyone in a gallery: what its lock guards.

use super::entry::for_each_item;
use super::shelf::{Label, Owner, Shelf};
use crate::error::{Error, Result, require};
use crate::memory::reserved;
use crate::scheme::Scheme;
use crate::scheme::envelope::{HEADER_SIZE, Kind};
use crate::secrets::Wiped;

/// A person's items without the encryption of a scheme that has a secret, so that a search needs no cipher.
pub(super) struct Items {
    plain: Wiped<u8>,
    kinds: Vec<Kind>,
}

impl Items {
    pub(super) fn new(scheme: &Scheme, items: &[u8]) -> Result<Self> {
        let (mut plain, mut kinds) =
            (Wiped::new(items.len(), 0)?, reserved(items.len() / scheme.record_size())?);
        let mut rest = &mut *plain;
        for_each_item(scheme, items, |kind, item| {
            let plain = rest.split_off_mut(..item.len()).ok_or(Error::Internal)?;
            match kind {
                Kind::Record => scheme.decrypt_record(item, plain),
                _ => scheme.crypt(item, plain),
            }
            kinds.push(kind);
            Ok(())
        })?;
        Ok(Self { plain, kinds })
    }

    fn count(&self, kind: Kind) -> usize {
        self.kinds.iter().filter(|&&other| other == kind).count()
    }
}

pub(super) struct People {
    pub(super) count: usize,
    pub(super) records: Shelf,
    pub(super) public_keys: Shelf,
}

impl People {
    pub(super) fn new(scheme: &Scheme) -> Self {
        Self { count: 0, records: Shelf::new(scheme), public_keys: Shelf::new(scheme) }
    }

    pub(super) fn check_present(&self, owner: &Owner) -> Result<()> {
        require(
            self.records.places_of(owner).chain(self.public_keys.places_of(owner)).next().is_some(),
            Error::Id,
        )
    }

    /// It can fail only before it changes anything.
    pub(super) fn put(&mut self, scheme: &Scheme, owner: Owner, items: &Items) -> Result<()> {
        self.records.reserve(scheme, items.count(Kind::Record))?;
        self.public_keys.reserve(scheme, items.count(Kind::PublicKey))?;
        self.take_out(scheme, &owner);
        let mut rest = &*items.plain;
        for (order, &kind) in (0..).zip(&items.kinds) {
            let (sketch, after) = rest[HEADER_SIZE..].split_at(scheme.sketch_len());
            let label = Label { owner, order, trailer: std::array::from_fn(|i| after[i]) };
            if kind == Kind::Record { &mut self.records } else { &mut self.public_keys }
                .push(scheme, label, sketch);
            rest = &rest[scheme.size_of(kind)..];
        }
        self.count += 1;
        Ok(())
    }

    pub(super) fn remove(&mut self, scheme: &Scheme, owner: &Owner) -> Result<()> {
        require(self.take_out(scheme, owner), Error::Id)?;
        self.records.trim();
        self.public_keys.trim();
        Ok(())
    }

    fn take_out(&mut self, scheme: &Scheme, owner: &Owner) -> bool {
        let was_present = self.records.remove(scheme, owner) | self.public_keys.remove(scheme, owner);
        self.count -= usize::from(was_present);
        was_present
    }
}
