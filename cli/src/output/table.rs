//! Results in columns: aligned on a terminal, and CSV otherwise.

use std::io::{self, IsTerminal};

use unicode_width::UnicodeWidthStr;

use super::escape::{csv, printable};

/// One cell of a table.
pub enum Field<'a> {
    Text(&'a str),
    Count(u64),
    /// Rounded on a terminal, and exact in CSV.
    Real(f64),
    /// These words on a terminal, and empty in CSV.
    Absent(&'static str),
}

/// Rows that are waiting to be printed. The first is the header.
pub struct Table {
    is_aligned: bool,
    rows: Vec<Vec<String>>,
    is_numeric: Vec<bool>,
}

impl Table {
    pub fn new(header: &[&str]) -> Self {
        let rows = vec![header.iter().map(|name| name.to_string()).collect()];
        Self { is_aligned: io::stdout().is_terminal(), rows, is_numeric: vec![false; header.len()] }
    }

    pub fn push<'a>(&mut self, fields: impl IntoIterator<Item = Field<'a>>) {
        let cells = fields.into_iter().zip(&mut self.is_numeric).map(|(field, is_numeric)| {
            *is_numeric |= matches!(field, Field::Count(_) | Field::Real(_));
            match (field, self.is_aligned) {
                (Field::Text(text), true) => printable(text),
                (Field::Text(text), false) => csv(text),
                (Field::Count(count), _) => count.to_string(),
                (Field::Real(value), true) if value == 0.0 || value >= 0.01 => format!("{value:.4}"),
                (Field::Real(value), true) => format!("{value:.3e}"),
                (Field::Real(value), false) => value.to_string(),
                (Field::Absent(words), true) => words.into(),
                (Field::Absent(_), false) => String::new(),
            }
        });
        self.rows.push(cells.collect());
    }

    /// Removes the rows that are waiting, and returns them as lines of text.
    pub fn take(&mut self) -> String {
        if !self.is_aligned {
            return self.rows.drain(..).map(|row| row.join(",") + "\n").collect();
        }
        let mut widths = vec![0; self.is_numeric.len()];
        for row in &self.rows {
            widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.width().max(*width));
        }
        let pad = |(column, cell): (usize, String)| {
            let padding = " ".repeat(widths[column] - cell.width());
            if self.is_numeric[column] { padding + &cell } else { cell + &padding }
        };
        let line = |row: Vec<String>| row.into_iter().enumerate().map(pad).collect::<Vec<_>>().join("  ");
        self.rows.drain(..).map(|row| line(row).trim_end().to_owned() + "\n").collect()
    }
}
