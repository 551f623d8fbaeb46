//! Which rows belong to which person, and how much each pair of rows counts.

use std::ops::Range;

use super::pairs::{Pair, Pairs};
use crate::error::Result;
use crate::memory::{collected, reserved, zeroed};

/// The most genuine pairs that are measured.
const GENUINE_PAIRS: usize = 200_000;

/// What counts equally in a rate.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Weighting {
    /// Every pair of rows, so that people with many rows count for more.
    ByPair,
    /// Every person, as in a gallery, where each is enrolled once.
    ByPerson,
}

/// Rows grouped by person. A row's *position* is its index in that grouping.
///
/// People are numbered in the order of their first rows. The values of the labels play no part, so a data set gives
/// the same result however its labels are numbered.
///
/// When several samples are merged to enrol a person, each position also has a *merged row*: the mean of the samples
/// from that position on, wrapping round to the person's first. Merged rows are numbered after the data's own.
pub(super) struct Population {
    /// The row at each position. People who have too few samples to enrol come last.
    rows: Vec<usize>,
    /// Each person's first position, and then the number of positions.
    starts: Vec<usize>,
    labels: Vec<u32>,
    /// The person of each of the data's rows, and then of each position.
    owners: Vec<u32>,
    /// How many rows the data has, with those that are left out.
    data_rows: usize,
    /// How many samples are merged to enrol a person.
    merged: usize,
    /// How many people have at least that many.
    enrolled: usize,
    /// The most rows that one person has.
    most_rows: usize,
    weighting: Weighting,
}

impl Population {
    /// Groups every row.
    pub(super) fn new(labels: &[u32], merged: usize, weighting: Weighting) -> Result<Self> {
        Self::of_rows(labels, collected(0..labels.len())?, merged, weighting)
    }

    /// Groups the given `rows`, and leaves out the others.
    pub(super) fn of_rows(
        labels: &[u32],
        mut rows: Vec<usize>,
        merged: usize,
        weighting: Weighting,
    ) -> Result<Self> {
        rows.sort_unstable_by_key(|&row| (labels[row], row));
        let by_label = || rows.chunk_by(|&a, &b| labels[a] == labels[b]);
        let mut groups = reserved(by_label().count())?;
        groups.extend(by_label());
        groups.sort_unstable_by_key(|group| (group.len() < merged, group[0]));

        let mut people = Self {
            rows: reserved(rows.len())?,
            starts: reserved(groups.len() + 1)?,
            labels: collected(groups.iter().map(|group| labels[group[0]]))?,
            owners: zeroed(labels.len() + rows.len())?,
            data_rows: labels.len(),
            merged,
            enrolled: groups.partition_point(|group| group.len() >= merged),
            most_rows: groups.iter().map(|group| group.len()).max().unwrap_or(0),
            weighting,
        };
        for (person, group) in (0..).zip(groups) {
            people.starts.push(people.rows.len());
            for &row in group {
                people.owners[row] = person;
                people.owners[labels.len() + people.rows.len()] = person;
                people.rows.push(row);
            }
        }
        people.starts.push(rows.len());
        Ok(people)
    }

    pub(super) fn try_clone(&self) -> Result<Self> {
        Ok(Self {
            rows: collected(self.rows.iter().copied())?,
            starts: collected(self.starts.iter().copied())?,
            labels: collected(self.labels.iter().copied())?,
            owners: collected(self.owners.iter().copied())?,
            ..*self
        })
    }

    pub(super) fn count(&self) -> usize {
        self.labels.len()
    }

    /// How many rows the data has, with those that are left out.
    pub(super) fn data_rows(&self) -> usize {
        self.data_rows
    }

    /// How many samples are merged to enrol a person.
    pub(super) fn merged(&self) -> usize {
        self.merged
    }

    /// The most rows that one person has.
    pub(super) fn most_rows(&self) -> usize {
        self.most_rows
    }

    pub(super) fn label(&self, person: usize) -> u32 {
        self.labels[person]
    }

    /// The person whom a row, or a merged row, is of.
    pub(super) fn owner(&self, row: usize) -> usize {
        self.owners[row] as usize
    }

    pub(super) fn rows_of(&self, person: usize) -> &[usize] {
        &self.rows[self.starts[person]..self.starts[person + 1]]
    }

    /// Each person's rows.
    pub(super) fn groups(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        (0..self.count()).map(|person| self.rows_of(person))
    }

    /// Every row that could be enrolled. With merging, these are the merged rows.
    pub(super) fn enrolled_rows(&self) -> impl ExactSizeIterator<Item = usize> {
        self.enrolled_positions().map(|position| self.enrolled_at(position))
    }

    /// One enrolled row for each of up to `most` people, who are spread evenly over the data.
    pub(super) fn one_row_each(&self, most: usize) -> Result<Vec<usize>> {
        let count = most.min(self.enrolled);
        let person = |i: usize| (i as u64 * self.enrolled as u64 / count as u64) as usize;
        collected((0..count).map(|i| self.enrolled_at(self.starts[person(i)])))
    }

    /// The genuine pairs that calibration measures.
    pub(super) fn genuine_pairs(&self) -> Pairs<'_> {
        self.some_genuine_pairs(GENUINE_PAIRS)
    }

    pub(super) fn some_genuine_pairs(&self, most: usize) -> Pairs<'_> {
        Pairs::new(self, true, most)
    }

    pub(super) fn impostor_pairs(&self, most: usize) -> Pairs<'_> {
        Pairs::new(self, false, most)
    }

    /// How much each of a person's rows counts. It is exactly 1 if everyone has equally many.
    pub(super) fn row_weight(&self, person: usize) -> f64 {
        match self.weighting {
            Weighting::ByPair => 1.0,
            Weighting::ByPerson => self.most_rows as f64 / self.rows_of(person).len() as f64,
        }
    }

    /// How much a pair counts, beside the others of its kind.
    pub(super) fn weight(&self, (a, b): Pair) -> f64 {
        let (a, b) = (self.owner(a), self.owner(b));
        let per_probe = match self.weighting {
            // A person with n rows has n − `merged` genuine probes for each enrolled row.
            Weighting::ByPerson if a == b => {
                (self.most_rows - self.merged) as f64 / (self.rows_of(a).len() - self.merged) as f64
            }
            _ => self.row_weight(b),
        };
        self.row_weight(a) * per_probe
    }

    pub(super) fn enrolled_positions(&self) -> Range<usize> {
        0..self.starts[self.enrolled]
    }

    /// The positions of the probes for the row that is enrolled at `position`. Those of genuine probes may run past
    /// the person's last, and [`pair`](Self::pair) wraps them round.
    pub(super) fn probe_positions(&self, genuine: bool, position: usize) -> Range<usize> {
        let own = self.own_positions(position);
        match (genuine, self.merged) {
            (false, _) => own.end..self.rows.len(),
            (true, 1) => position + 1..own.end,
            (true, merged) => position + merged..position + own.len(),
        }
    }

    /// The row that is enrolled at `position`, and the one at the position `probe`.
    pub(super) fn pair(&self, genuine: bool, position: usize, probe: usize) -> Pair {
        let own = self.own_positions(position);
        let probe = if genuine && probe >= own.end { probe - own.len() } else { probe };
        (self.enrolled_at(position), self.rows[probe])
    }

    fn enrolled_at(&self, position: usize) -> usize {
        if self.merged == 1 { self.rows[position] } else { self.data_rows + position }
    }

    /// All positions of the person who is at `position`.
    fn own_positions(&self, position: usize) -> Range<usize> {
        let person = self.owner(self.data_rows + position);
        self.starts[person]..self.starts[person + 1]
    }
}
