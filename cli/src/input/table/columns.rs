//! Decides which columns hold the vector, and which the label.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};

use super::names::{is_index_name, label_rank, stem};
use super::number::{Content, number};
use super::sample::Sample;
use crate::input::options::Options;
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
        sample: &Sample,
        options: &Options,
        dim: Option<usize>,
        wants_labels: bool,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let named = options.label_column.as_deref().map(|name| sample.find(name)).transpose()?;
        let blank: Vec<usize> = (0..sample.width).take_while(|&at| sample.is_blank(at)).collect();
        let text: Vec<usize> = (0..sample.width).filter(|&at| sample.is_text(at)).collect();
        let mut values: Vec<usize> = match &options.columns {
            Some(list) => sample.select(list)?,
            None => (blank.len()..sample.width).filter(|at| text.binary_search(at).is_err()).collect(),
        };
        values.retain(|&at| Some(at) != named);
        if options.columns.is_none() {
            sample.narrow(&mut values, dim, notes)?;
        }
        ensure!(!values.is_empty(), "no column holds numbers. Name the vector's columns with --columns");
        let is_packed = matches!(values[..], [only] if sample.is_packed(only));

        let mut is_value = vec![false; sample.width];
        values.iter().for_each(|&at| is_value[at] = true);
        let others: Vec<usize> = (blank.len()..sample.width).filter(|&at| !is_value[at]).collect();
        let label = match named {
            None if wants_labels => Some(sample.label_among(&others, &values)?),
            _ => named.filter(|_| wants_labels),
        };
        // An index, and a column whose name says that it holds labels, are plainly no values, unless they hold fractions.
        let is_plain = |at: usize| {
            let has_fractions =
                sample.count(at, |content| matches!(content, Content::Fraction | Content::Comma)) > 0;
            Some(at) == label.or(named)
                || (!has_fractions && (sample.is_index(at) || sample.rank(at).is_some()))
        };
        let left: Vec<usize> = others.into_iter().filter(|&at| !is_plain(at)).collect();
        if !left.is_empty() && options.columns.is_none() {
            notes.push(format!("{} left out of the vectors (--columns chooses)", sample.list(&left)));
        }
        Ok(Self { values, is_packed, label, blank, text })
    }
}

/// A column, for a message.
pub(super) fn describe(names: &[String], column: usize) -> String {
    match names.get(column).filter(|name| !name.is_empty()) {
        Some(name) => format!("column {} ({})", column + 1, quoted(name.as_bytes())),
        None => format!("column {}", column + 1),
    }
}

impl Sample<'_> {
    fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", |name| name)
    }

    fn list(&self, columns: &[usize]) -> String {
        let first: Vec<String> = columns.iter().take(3).map(|&at| describe(&self.names, at)).collect();
        first.join(", ")
            + &if columns.len() > 3 { format!(" and {} more", columns.len() - 3) } else { String::new() }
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

    /// An index has a name that says so, or stands first with no name.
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

    /// A column by its number or its name.
    fn find(&self, name: &str) -> Result<usize> {
        let numbered = name.parse::<usize>().ok().filter(|number| (1..=self.width).contains(number));
        let named = |same: fn(&str, &str) -> bool| self.names.iter().position(|own| same(own, name.trim()));
        let found =
            numbered.map(|number| number - 1).or(named(|a, b| a == b)).or(named(str::eq_ignore_ascii_case));
        found.with_context(|| {
            format!(
                "it has no column {}. Give a name from its header, or a number from 1 to {}",
                quoted(name.as_bytes()),
                self.width
            )
        })
    }

    /// The columns of a list such as `2-5,7,9-`.
    fn select(&self, list: &str) -> Result<Vec<usize>> {
        let mut columns = Vec::new();
        for item in list.split(',') {
            match (self.find(item), item.split_once('-')) {
                (Ok(column), _) => columns.push(column),
                (_, Some((first, ""))) => columns.extend(self.find(first)?..self.width),
                (_, Some((first, last))) => columns.extend(self.find(first)?..=self.find(last)?),
                (Err(error), None) => return Err(error),
            }
        }
        Ok(columns)
    }

    /// Drops the columns of numbers that are not part of the vector.
    fn narrow(&self, values: &mut Vec<usize>, dim: Option<usize>, notes: &mut Vec<String>) -> Result<()> {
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
            let (before, after) = (describe(&self.names, pair[0]), describe(&self.names, pair[1]));
            notes.push(format!(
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
                let column = describe(&self.names, end);
                notes.push(format!("{column} is read as a value, though it may be an index or labels (--columns or --label-column decides)"));
            }
        }

        if let (Some(&first), Some(&last)) = (values.first(), values.last())
            && let Some(text) = (first..last).find(|&at| self.is_text(at) && self.rank(at).is_none())
        {
            bail!(
                "line {}, {} holds text, between columns of numbers. Name the vector's columns, as in --columns {}-",
                self.rows[0].line.number,
                describe(&self.names, text),
                text + 2
            );
        }
        Ok(())
    }

    fn label_among(&self, others: &[usize], values: &[usize]) -> Result<usize> {
        let best = others.iter().filter_map(|&at| self.rank(at)).min();
        // A name such as "id" or "photo_id" may as well number the rows, so it does not outrank a column of text.
        let is_candidate = |&at: &usize| match best {
            Some(rank @ ..=2) => self.rank(at) == Some(rank),
            _ => self.rank(at).is_some() || self.is_text(at),
        };
        match others.iter().copied().filter(is_candidate).collect::<Vec<_>>()[..] {
            [only] => Ok(only),
            [] => {
                let likely = others
                    .iter()
                    .chain(values)
                    .copied()
                    .find(|&at| self.is_whole(at) && !self.counts_rows(at));
                bail!(
                    "no column holds text, so the labels are unknown. Name their column, as in --label-column {}, \
                     or give a file of them with --labels",
                    likely.unwrap_or(0) + 1
                )
            }
            ref several => bail!("the labels may be in {}. Choose with --label-column", self.list(several)),
        }
    }
}
