//! Enrolling people from samples and from records.

use super::change::{Change, Existing};
use super::error::StoreError;
use crate::error::Error;
use crate::scheme::Scheme;
use crate::scheme::envelope::{Kind, is_deleted};
use crate::secrets::{Key, Wiped};

impl Change<'_> {
    /// Enrols a person from one or more `samples`, which are [merged](Scheme::merge), and returns their key.
    pub fn enrol(&mut self, id: &str, samples: &[f32], existing: Existing) -> Result<Key, StoreError> {
        let scheme = self.sealer().scheme();
        let (mut features, mut record) =
            (Wiped::new(scheme.dim(), 0.0)?, Wiped::new(scheme.record_size(), 0)?);
        scheme.merge(samples, &mut features)?;
        let key = scheme.generate(&features, &mut record)?;
        self.put(id, &record, existing).map(|()| key)
    }

    /// Enrols a person from a `record` that was made under `old`, and keeps its key. That scheme may have a secret,
    /// and must otherwise be the profile's. It is false for a deleted record, which is passed over.
    pub fn import_record(
        &mut self,
        id: &str,
        old: &Scheme,
        record: &[u8],
        existing: Existing,
    ) -> Result<bool, StoreError> {
        old.check_size(Kind::Record, record)?;
        let mut moved = Wiped::new(record.len(), 0)?;
        self.sealer().scheme().rekey(old, record, &mut moved, None).map_err(Error::from)?;
        if is_deleted(record) {
            return Ok(false);
        }
        self.put(id, &moved, existing).map(|()| true)
    }
}
