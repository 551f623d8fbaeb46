//! Decides which columns hold the vector, and which the label.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};

use super::number::{Content, number};
use super::preview::Preview;
use crate::input::names::{
    LabelCandidate, choose_label, find, is_index_name, label_rank, listed, select, stem,
};
use crate::input::options::Options;
use crate::input::source::Notes;
use crate::input::text::quoted;

/// Columns are counted from 0 here, and from 1 in flags and messages.
pub(super) struct Columns {
    pub(super) values: Vec<usize>,
    /// Whether the one column of values holds whole vectors.
    pub(super) is_packed: bool,
    pub(super) label: Option<usize>,
    /// Columns that were left out for being empty, and must stay so.
    pub(super) blank: Vec<usize>,
    pub(super) text: Vec<usize>,
}

impl Columns {
    /// `dim` is the dimension, where it is known.
    pub(super) fn choose(
        preview: &Preview,
        options: &Options,
        dim: Option<usize>,
        wants_labels: bool,
        notes: &Notes,
    ) -> Result<Self> {
        let named = options
            .label_column
            .as_deref()
            .map(|name| find(&preview.names, preview.width, name))
            .transpose()?;
        let blank: Vec<usize> = (0..preview.width).take_while(|&at| preview.is_blank(at)).collect();
        let text: Vec<usize> = (0..preview.width).filter(|&at| preview.is_text(at)).collect();
        let mut values: Vec<usize> = match &options.columns {
            Some(list) => select(&preview.names, preview.width, list)?,
            None => (blank.len()..preview.width).filter(|at| text.binary_search(at).is_err()).collect(),
        };
        values.retain(|&at| Some(at) != named);
        if options.columns.is_none() {
            preview.narrow(&mut values, dim, notes)?;
        }
        ensure!(!values.is_empty(), "no column holds numbers. Name the vector's columns with --columns");
        let is_packed = matches!(values[..], [only] if preview.is_packed(only));

        let mut is_value = vec![false; preview.width];
        values.iter().for_each(|&at| is_value[at] = true);
        let others: Vec<usize> = (blank.len()..preview.width).filter(|&at| !is_value[at]).collect();
        let label = match named {
            None if wants_labels => Some(preview.label_among(&others, &values, notes)?),
            _ => named.filter(|_| wants_labels),
        };
        // A note names the columns that are left out, except those that nobody would take for values: an index or a
        // column named like labels, as long as it holds no fractions.
        let needs_no_note = |at: usize| {
            let has_fractions =
                preview.count(at, |content| matches!(content, Content::Fraction | Content::Comma)) > 0;
            Some(at) == label.or(named)
                || (!has_fractions && (preview.is_index(at) || preview.rank(at).is_some()))
        };
        let left: Vec<usize> = others.into_iter().filter(|&at| !needs_no_note(at)).collect();
        if !left.is_empty() && options.columns.is_none() {
            notes.add(format!("{} left out of the vectors (--columns chooses)", preview.list(&left)));
        }
        Ok(Self { values, is_packed, label, blank, text })
    }
}

/// A column, for a message.
pub(in crate::input) fn describe_column(names: &[String], column: usize) -> String {
    match names.get(column).filter(|name| !name.is_empty()) {
        Some(name) => format!("column {} ({})", column + 1, quoted(name.as_bytes())),
        None => format!("column {}", column + 1),
    }
}

impl Preview<'_> {
    fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", |name| name)
    }

    fn list(&self, columns: &[usize]) -> String {
        listed(columns.iter().map(|&at| describe_column(&self.names, at)))
    }

    fn count(&self, column: usize, test: impl Fn(Content) -> bool) -> usize {
        self.rows.iter().filter(|row| test(row.content(column))).count()
    }

    fn rank(&self, column: usize) -> Option<usize> {
        label_rank(self.name(column))
    }

    fn is_blank(&self, column: usize) -> bool {
        self.name(column).is_empty() && self.count(column, |content| content != Content::Empty) == 0
    }

    fn is_text(&self, column: usize) -> bool {
        let numbers = self.count(column, |content| content.is_number() || content == Content::Damaged);
        self.count(column, |content| content == Content::Text) > numbers
    }

    fn is_packed(&self, column: usize) -> bool {
        2 * self.count(column, |content| content == Content::Vector) >= self.rows.len()
    }

    fn is_whole(&self, column: usize) -> bool {
        self.count(column, |content| content != Content::Whole) == 0
    }

    /// Whether the column numbers the rows: its name says so, or it stands first under a header and has no name.
    fn is_index(&self, column: usize) -> bool {
        let has_no_name = self.header.is_some() && self.names[..=column].iter().rev().all(String::is_empty);
        has_no_name || is_index_name(self.name(column))
    }

    fn counts_rows(&self, column: usize) -> bool {
        let numbers = || self.rows.iter().map(|row| number(row.cell(column), false));
        let counts_from =
            |first: u32| (first..).zip(numbers()).all(|(count, number)| number == Some(count.into()));
        self.rows.len() >= 3 && (counts_from(0) || counts_from(1))
    }

    /// Drops the columns of numbers that are not part of the vector.
    fn narrow(&self, values: &mut Vec<usize>, dim: Option<usize>, notes: &Notes) -> Result<()> {
        values.retain(|&at| !self.is_index(at) && self.rank(at).is_none());
        let packed: Vec<usize> = values.iter().copied().filter(|&at| self.is_packed(at)).collect();
        ensure!(packed.len() < 2, "{} each hold vectors. Choose one with --columns", self.list(&packed));
        if !packed.is_empty() {
            *values = packed;
            return Ok(());
        }

        // Beside e0, e1, e2 and so on, a column called "age" is no value.
        let mut stems = BTreeMap::new();
        values
            .iter()
            .filter_map(|&at| stem(self.name(at)))
            .for_each(|stem| *stems.entry(stem).or_insert(0) += 1);
        let family = stems.into_iter().find(|&(_, count)| count >= 3 && 2 * count > values.len());
        if let Some((family, _)) = family.filter(|_| dim != Some(values.len())) {
            values.retain(|&at| stem(self.name(at)) == Some(family));
        }
        let position = |at: usize| self.name(at).strip_prefix(family?.0)?.parse::<u64>().ok();
        if let Some(pair) = values
            .windows(2)
            .find(|pair| position(pair[1]).is_some_and(|next| position(pair[0]) > Some(next)))
        {
            let (before, after) =
                (describe_column(&self.names, pair[0]), describe_column(&self.names, pair[1]));
            notes.add(format!(
                "{before} stands before {after}, and values are read as they stand (--columns reorders)"
            ));
        }

        // Whole numbers at one end of a row of fractions may be labels or an index.
        for is_first in [true, false] {
            let Some((&end, rest)) = (if is_first { values.split_first() } else { values.split_last() })
            else {
                break;
            };
            let fractions = rest.iter().filter(|&&at| !self.is_whole(at)).count();
            let stands_out = self.is_whole(end) && !rest.is_empty() && fractions + 1 >= rest.len().max(2);
            let is_spare = match dim {
                Some(dim) => {
                    self.is_whole(end) && values.len() > dim && (stands_out || self.counts_rows(end))
                }
                None => stands_out && is_first && self.header.is_none() && self.counts_rows(end),
            };
            if is_spare {
                values.retain(|&at| at != end);
            } else if dim.is_none()
                && self.rows.len() >= 3
                && self.is_whole(end)
                && (stands_out || self.counts_rows(end))
            {
                let column = describe_column(&self.names, end);
                notes.add(format!("{column} is read as a value, though it may be an index or labels (--columns or --label-column decides)"));
            }
        }

        if let (Some(&first), Some(&last)) = (values.first(), values.last())
            && let Some(text) = (first..last).find(|&at| self.is_text(at) && self.rank(at).is_none())
        {
            bail!(
                "line {}, {} holds text, between columns of numbers. Name the vector's columns, as in --columns {}-",
                self.rows[0].line.number,
                describe_column(&self.names, text),
                text + 2
            );
        }
        Ok(())
    }

    /// Chooses the column of labels among `others`, which are the columns that hold no values.
    fn label_among(&self, others: &[usize], values: &[usize], notes: &Notes) -> Result<usize> {
        let candidates = others.iter().map(|&at| LabelCandidate {
            position: at,
            description: describe_column(&self.names, at),
            rank: self.rank(at),
            is_text: self.is_text(at),
        });
        choose_label(candidates.collect(), notes)?.with_context(|| {
            let likely = others.iter().chain(values).find(|&&at| self.is_whole(at) && !self.counts_rows(at));
            format!(
                "no column holds text, so the labels are unknown. Name their column, as in --label-column {}, \
                 give a file of them with --labels, or give --id NAME if it is one person",
                likely.unwrap_or(&0) + 1
            )
        })
    }
}
