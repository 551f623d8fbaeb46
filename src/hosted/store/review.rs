//! What to tell the user after an enrolment: who matches someone else, and whether the profile's rate still holds.

use super::Store;
use super::error::StoreError;
use crate::gallery::Lookalike;

/// Loading this many people takes about half a second.
const MOST_PEOPLE: f64 = 300_000.0;
/// Comparing this many pairs of sketch bytes does too. A sketch counts as at least [`SHORTEST_SKETCH`] bytes.
const MOST_COMPARED: f64 = 5e10;
const SHORTEST_SKETCH: usize = 256;
/// A store may have this many times the people that its profile was calibrated for, before that is worth a warning.
const LEEWAY: f64 = 1.25;

/// What [`Store::review`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Review<'a> {
    /// The new people who match someone else. It is `None` if finding them would take more than about a second.
    /// [`Gallery::lookalikes`](crate::Gallery::lookalikes) finds them however long it takes.
    pub lookalikes: Option<Vec<Lookalike<'a>>>,
    /// If the store has clearly more people than its profile was [calibrated for](crate::Measured::gallery_size), the
    /// share of strangers' searches that now match someone.
    pub outgrown: Option<f64>,
}

impl Store {
    /// Looks for what an operator should know after enrolling `ids`, on up to `threads` threads (0: every core).
    pub fn review<'a>(&mut self, ids: &[&'a str], threads: usize) -> Result<Review<'a>, StoreError> {
        let people = self.count()? as f64;
        // A profile for comparisons of one pair has the size 1, and promises nothing of a search.
        let measured = self.profile().measured().filter(|measured| measured.gallery_size > 1);
        let outgrown = measured.and_then(|measured| {
            let growth = people / measured.gallery_size as f64;
            (growth > LEEWAY).then(|| -(growth * (-measured.false_match_rate).ln_1p()).exp_m1())
        });
        let compared = people * ids.len() as f64 * self.scheme().sketch_len().max(SHORTEST_SKETCH) as f64;
        if people > MOST_PEOPLE || compared > MOST_COMPARED {
            return Ok(Review { lookalikes: None, outgrown });
        }

        let gallery = self.gallery()?;
        // Someone who was enrolled again may be stored under another spelling of their id.
        let mut stored = Vec::new();
        for &id in ids {
            stored.push(if gallery.contains(id) { None } else { self.stored_id(id)? });
        }
        let spellings: Vec<&str> =
            stored.iter().zip(ids).map(|(stored, id)| stored.as_deref().unwrap_or(id)).collect();
        let mut given = spellings.iter().zip(ids);
        let found = gallery.lookalikes(&spellings, threads)?.into_iter().filter_map(
            |Lookalike { id, nearest, others }| {
                given.find(|(spelling, _)| **spelling == id).map(|(_, &id)| Lookalike { id, nearest, others })
            },
        );
        Ok(Review { lookalikes: Some(found.collect()), outgrown })
    }
}
