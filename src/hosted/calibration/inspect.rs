//! Looks for properties of the raw values that the user should know of: useless columns, binary readings, and rows that
//! are already normalised.

use super::balance::mix;
use super::outcome::{Outcome, Progress};
use super::samples::Samples;
use super::warning::Warning;
use crate::memory::{collected, zeroed};
use crate::sketch::map::dot;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Column {
    Useful,
    Constant,
    /// A copy of the earlier column that has this index.
    Copy(usize),
}

pub(super) struct Inspection {
    pub(super) columns: Vec<Column>,
    /// Whether the values are bits, or bytes whose bits flip.
    pub(super) is_binary: bool,
    /// Whether the rows were scaled to one length before they were given.
    pub(super) is_normalised: bool,
}

/// What the rows have shown of one column so far.
#[derive(Clone, Copy, Default)]
struct ColumnSummary {
    hash: u64,
    /// The first value that differs from the first row's.
    second_value: Option<f32>,
    has_third_value: bool,
}

impl Inspection {
    /// `all` has every row of the data, and at least one.
    pub(super) fn new(all: &Samples, progress: &mut Progress) -> Outcome<Self> {
        let mut summaries = zeroed::<ColumnSummary>(all.dim())?;
        let (mut shortest, mut longest) = (f64::MAX, 0f64);
        for row in 0..all.len() {
            progress.poll(row)?;
            for ((summary, &value), &first) in summaries.iter_mut().zip(all.row(row)).zip(all.row(0)) {
                summary.hash = mix(summary.hash, value);
                if value != first {
                    summary.has_third_value |= *summary.second_value.get_or_insert(value) != value;
                }
            }
            let length = dot(all.unit.cpu, all.row(row), all.row(row)).sqrt();
            (shortest, longest) = (shortest.min(length), longest.max(length));
        }
        // Any two people whose samples have no noise give two values in each column.
        let has_two_values =
            all.people.count() > 2 && summaries.iter().all(|summary| !summary.has_third_value);
        // Unit vectors are often stored with few digits. Other lengths must agree more closely, since readings that
        // share a large offset have similar lengths too.
        let has_one_length = shortest > 0.99 && longest < 1.01 || longest < 1.0001 * shortest;
        Ok(Self {
            columns: classify(all, &summaries, progress)?,
            is_binary: has_two_values || is_packed_bits(all),
            is_normalised: has_one_length && !has_two_values,
        })
    }

    /// The warnings of constant columns, and of duplicated ones.
    pub(super) fn column_warnings(&self) -> [Option<Warning>; 2] {
        let (mut constant, mut duplicate, mut constants, mut duplicates) = (None, None, 0, 0);
        for (first, &column) in self.columns.iter().enumerate().rev() {
            match column {
                Column::Useful => {}
                Column::Constant => {
                    constants += 1;
                    constant = Some(Warning::ConstantColumns { count: constants, first });
                }
                Column::Copy(original) => {
                    duplicates += 1;
                    duplicate = Some(Warning::DuplicateColumns { count: duplicates, first, original });
                }
            }
        }
        [constant, duplicate]
    }
}

fn classify(all: &Samples, summaries: &[ColumnSummary], progress: &mut Progress) -> Outcome<Vec<Column>> {
    let kind = |summary: &ColumnSummary| summary.second_value.map_or(Column::Constant, |_| Column::Useful);
    let mut columns = collected(summaries.iter().map(kind))?;
    let mut hashed = collected(summaries.iter().enumerate().map(|(column, summary)| (summary.hash, column)))?;
    hashed.sort_unstable();
    for alike in hashed.chunk_by(|a, b| a.0 == b.0) {
        let first = alike[0].1;
        for &(_, column) in &alike[1..] {
            progress.check()?;
            let is_equal = |row| all.row(row)[column] == all.row(row)[first];
            if columns[column] == Column::Useful && (0..all.len()).all(is_equal) {
                columns[column] = Column::Copy(first);
            }
        }
    }
    Ok(columns)
}

/// Whether the values are bytes that each hold eight bits, as in a dump of memory. Two readings of such a byte often
/// differ in just one of its two highest bits, which analogue noise next to never does.
fn is_packed_bits(all: &Samples) -> bool {
    let (mut changes, mut high_flips, mut low_flips) = (0u64, 0, 0);
    for (a, b) in all.people.some_genuine_pairs(1000) {
        for (&a, &b) in all.row(a).iter().zip(all.row(b)) {
            let [Some(a), Some(b)] = [a, b].map(as_byte) else { return false };
            changes += u64::from(a != b);
            high_flips += u64::from(matches!(a ^ b, 64 | 128));
            low_flips += u64::from(a ^ b == 1);
        }
    }
    low_flips > 0 && 20 * high_flips > changes
}

/// The value as a byte, if it is a whole number that fits a signed or an unsigned one.
fn as_byte(value: f32) -> Option<u8> {
    (f32::from(value as i16) == value && (-128.0..256.0).contains(&value)).then_some(value as i16 as u8)
}
