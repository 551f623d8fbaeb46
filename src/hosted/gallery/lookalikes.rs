//! Finds one face under two ids, by comparing the gallery's items with each other. It takes variable time.
//!
//! Without a sample, two items can be compared only by their sketches. Those give the distance between the two samples
//! up to a lattice point, so unrelated sketches can look near by chance. In many dimensions they never do. In few, or
//! at a threshold about as large as the cell, the search narrows its radius until they do not.

use std::f64::consts::PI;

use super::Gallery;
use super::id::{Hit, Id};
use super::matching::{PROBES_PER_PASS, verify_key};
use super::people::{ItemChecker, People, items_of};
use super::scan::TableScan;
use super::table::Item;
use crate::error::{Error, Result};
use crate::interrupt;
use crate::memory::{collected, push, reserved};
use crate::os::slots::{Slot, slots};
use crate::scheme::Scheme;
use crate::scheme::envelope::Kind;
use crate::scheme::signature::verify::{Signer, Verifier};
use crate::search::matches::{Identified, Nearest};
use crate::search::probes::{Query, Sketches};
use crate::secrets::with_wiped_stack;
use crate::sketch::decoder::Decoder;
use crate::sketch::quantiser::STEPS;

/// The chance that a whole search names a pair of unrelated sketches.
const CHANCE: f64 = 1e-3;

/// A person who matches other people in a [`Gallery`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lookalike<'a> {
    /// Who it is.
    pub id: &'a str,
    /// The nearest of the others.
    pub nearest: Hit,
    /// How many others there are. For a person with several items, it is the most that one of them matches.
    pub others: usize,
}

impl Gallery {
    /// Those of `ids` who match someone else, in the order given, on up to `threads` threads (0: every core). It
    /// takes about as long as searching for a sample of each.
    ///
    /// It finds one face that was enrolled under two ids, and an item that matches many people. It also finds strangers
    /// who match, as often as the profile's false-match rate says. An id that is not in the gallery matches nobody.
    pub fn lookalikes<'a>(&self, ids: &[&'a str], threads: usize) -> Result<Vec<Lookalike<'a>>> {
        let mut all = Vec::new();
        for pass in ids.chunks(PROBES_PER_PASS) {
            interrupt::check()?;
            all.try_reserve(pass.len()).map_err(|_| Error::Memory)?;
            with_wiped_stack(|| {
                self.people.read(|people| self.add_lookalikes(people, pass, ids.len(), threads, &mut all))
            })?;
        }
        Ok(all)
    }

    /// One pass, for some of the `total` people who are asked about.
    fn add_lookalikes<'a>(
        &self,
        people: &People,
        ids: &[&'a str],
        total: usize,
        threads: usize,
        all: &mut Vec<Lookalike<'a>>,
    ) -> Result<()> {
        let (scheme, tables) = (&self.scheme, people.all_items());
        // Each item of these people is a probe.
        let (mut probes, mut checker) = (Vec::new(), ItemChecker::new(scheme)?);
        for &id in ids {
            let Ok(owner) = self.owner(id) else { continue };
            for item in items_of(tables, &owner).filter(|&item| !checker.is_too_short(item)) {
                push(&mut probes, (id, item))?;
            }
        }
        let max_norm = reliable_norm(scheme, people, total);
        let sketches = Sketches::copied(scheme, probes.iter().map(|(_, item)| item.lines))?;
        let mut hits = collected(probes.iter().map(|_| Hit::default()))?;
        let mut nearest = collected(slots(&mut hits).chunks_mut(1).map(Nearest::new))?;
        let checker = || {
            let (mut comparer, probes) = (SketchComparer::new(scheme, max_norm)?, &probes);
            Ok(move |probe: usize, item: Item| {
                let own: Item = probes[probe].1;
                (item.label.owner != own.label.owner).then(|| comparer.compare(own.sketch(), item)).flatten()
            })
        };
        TableScan { scheme, tables, query: sketches.query(max_norm) }.run(threads, checker, &mut nearest)?;

        let mut found: Vec<Lookalike> = reserved(ids.len())?;
        for (&(id, _), nearest) in probes.iter().zip(nearest) {
            let Identified { matches: &[nearest], found: others, .. } = nearest.finish(0) else { continue };
            match found.last_mut().filter(|last| last.id == id) {
                Some(last) => {
                    last.others = last.others.max(others);
                    last.nearest =
                        if nearest.distance < last.nearest.distance { nearest } else { last.nearest };
                }
                None => found.push(Lookalike { id, nearest, others }),
            }
        }
        all.append(&mut found);
        Ok(())
    }

    /// The people other than `id` who match a signer. Public keys get the full check of a login.
    pub(super) fn lookalikes_of_signer<'a>(
        &self,
        id: &Id,
        signer: &Signer,
        threads: usize,
        hits: &'a mut [Slot<Hit>],
    ) -> Result<Identified<'a, Hit>> {
        let mut nearest = Nearest::new(hits);
        self.people.read(|people| {
            let (scheme, max_norm) = (&self.scheme, people.threshold.max_norm);
            let checker = || {
                let mut verifier = Verifier::new(scheme, max_norm)?;
                let mut comparer = SketchComparer::new(scheme, reliable_norm(scheme, people, 1))?;
                Ok(move |_, item: Item| match item.kind {
                    _ if item.label.owner.id == *id => None,
                    Kind::PublicKey => verify_key(&mut verifier, signer, item),
                    _ => comparer.compare(signer.sketch.as_flattened(), item),
                })
            };
            let scan =
                TableScan { scheme, tables: people.all_items(), query: Query::one(&signer.sketch, max_norm) };
            scan.run(threads, checker, std::slice::from_mut(&mut nearest))
        })?;
        Ok(nearest.finish(0))
    }
}

/// Compares a sketch with items, by their sketches alone.
struct SketchComparer<'a> {
    decoder: Decoder,
    checker: ItemChecker<'a>,
    len: usize,
    max_norm: u64,
}

impl<'a> SketchComparer<'a> {
    fn new(scheme: &'a Scheme, max_norm: u64) -> Result<Self> {
        let len = scheme.sketch_len();
        Ok(Self {
            decoder: Decoder::new(scheme.quantiser.cpu, len)?,
            checker: ItemChecker::new(scheme)?,
            len,
            max_norm,
        })
    }

    fn compare(&mut self, sketch: &[u8], item: Item) -> Option<u64> {
        let decoded = self.decoder.decode(&sketch[..self.len], |byte| byte, item.sketch());
        (bool::from(decoded.is_within(self.max_norm)) && !self.checker.is_too_short(item))
            .then_some(decoded.norm)
    }
}

/// The threshold's norm, or a smaller one if sketches of `probes` people would fall within it of some item by chance.
///
/// The difference of two unrelated sketches is at worst uniform in the cell. So that chance is the volume of a ball over
/// the volume of the cell, which is 256ⁿ √(n + 1) in the units of a norm.
fn reliable_norm(scheme: &Scheme, people: &People, probes: usize) -> u64 {
    let items: usize = people.all_items().iter().map(|table| table.len()).sum();
    let (n, pairs) = (scheme.sketch_len() as f64, (probes as f64 * items as f64).max(1.0));
    let log_unit_ball = 0.5 * n * libm::log(PI) - libm::lgamma(0.5 * n + 1.0);
    let log_radius =
        libm::log(STEPS) + (libm::log(CHANCE / pairs) + 0.5 * libm::log(n + 1.0) - log_unit_ball) / n;
    people.threshold.max_norm.min(libm::exp(2.0 * log_radius) as u64)
}
