//! A file of labels: text with one a line, a table, a JSON list, `.npy`, or raw `.u32`.

use std::borrow::Cow;
use std::io::{BufReader, Read};

use anyhow::{Context, Result, bail, ensure};

use super::names::{LabelCandidate, choose_label, find, is_index_name, is_label_name, label_rank, listed};
use super::npy::{self, ElementType};
use super::options::Options;
use super::source::{Notes, Source};
use super::table::{describe_column, is_comment, split_text};
use super::text::{LabelDecoder, Lines, TextLine, quoted};
use super::{json, npz, sniff, unsupported};

/// How many lines are looked at to tell whether the file has several columns.
const PREVIEW_LINES: usize = 100;
/// The most lines that may stand above the rows of a table of labels, counting its header.
const MAX_TITLES: usize = 10;

/// A file of labels that has been read. Whether its first line is a header depends on how many rows it is for.
pub struct LabelFile {
    name: String,
    contents: LabelContents,
}

enum LabelContents {
    Labels(Vec<String>),
    Text(Box<LabelLines>),
}

impl LabelFile {
    /// Of the options, it uses `encoding`, `label_column` and `separator`.
    pub fn read(source: Source, options: &Options) -> Result<Self> {
        let name = source.name.clone();
        ensure!(source.folder().is_none(), "{name} is a folder. Name a file of labels");
        let contents = if source.head.starts_with(npy::MAGIC) || source.extension == "npy" {
            from_npy(source).map(LabelContents::Labels)
        } else if source.extension == "u32" {
            from_u32(source).map(LabelContents::Labels)
        } else if sniff::is_json(&source) {
            json::read_label_list(source, options.encoding).map(LabelContents::Labels)
        } else {
            LabelLines::read(source, options).map(|lines| LabelContents::Text(Box::new(lines)))
        };
        Ok(Self { contents: contents.context(name.clone())?, name })
    }

    /// Whether `--label-column` chooses a column of this file, and so not one of the vectors' file.
    pub fn uses_label_column(&self) -> bool {
        matches!(&self.contents, LabelContents::Text(text) if text.separator.is_some() || text.is_named_by_flag())
    }

    /// One label for each of `count` rows.
    pub fn into_labels(self, count: usize) -> Result<Vec<String>> {
        let labels = match self.contents {
            LabelContents::Labels(labels) => labels,
            LabelContents::Text(text) => text.into_labels(count).context(self.name.clone())?,
        };
        let (name, found) = (self.name, labels.len());
        ensure!(found == count, "{name} has {found} labels, for {count} rows. Give one for each row");
        Ok(labels)
    }
}

pub(super) fn from_npy(mut source: Source) -> Result<Vec<String>> {
    let header = npy::read_header(&mut source)?;
    let count = header
        .flat_len()
        .with_context(|| format!("its shape is {:?}. Save labels as a flat array", header.shape))?;
    let (decoder, mut bytes) = (LabelDecoder::new(&source), vec![0; header.element.size()]);
    let mut reader = BufReader::new(source);
    let mut next = || {
        reader
            .read_exact(&mut bytes)
            .ok()
            .context("the file is damaged or cut short. Save or copy it again")?;
        match header.element {
            ElementType::Number(dtype) => {
                let number = dtype
                    .whole(&bytes)
                    .context("it is not a whole number. Save labels as integers or text")?;
                Ok(number.to_string())
            }
            ElementType::Bytes(_) => decoder.decode(&bytes),
            ElementType::Text { big_endian, .. } => {
                let order = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
                let text: Option<String> =
                    bytes.as_chunks().0.iter().map(|&code| char::from_u32(order(code))).collect();
                decoder.decode(text.context("it is not Unicode. Save the labels again")?.as_bytes())
            }
        }
    };
    (0..count).map(|row| next().with_context(|| format!("row {row} (counted from 0)"))).collect()
}

fn from_u32(mut source: Source) -> Result<Vec<String>> {
    ensure!(!sniff::is_text(&source.head), "it is text, not raw u32. Give it the extension .txt");
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes)?;
    let (numbers, []) = bytes.as_chunks() else {
        bail!("its {} bytes are no whole number of u32 values. Copy it again", bytes.len())
    };
    Ok(numbers.iter().map(|&number| u32::from_le_bytes(number).to_string()).collect())
}

/// The lines of a text file, without the blank ones.
struct LabelLines {
    lines: Vec<TextLine>,
    first_blank: Option<u64>,
    /// `None` if each line is one label.
    separator: Option<u8>,
    label_column: Option<String>,
    decoder: LabelDecoder,
    notes: Notes,
}

impl LabelLines {
    fn read(source: Source, options: &Options) -> Result<Self> {
        unsupported::check_file(&source, false)?;
        let (decoder, notes) = (LabelDecoder::new(&source), source.notes.clone());
        let is_archive = source.head.starts_with(npz::MAGIC);
        let reader = Lines::new(source, options.encoding).ok().filter(|_| !is_archive);
        let mut reader =
            reader.context("it is binary. Give labels as text with one a line, as .npy, or as .u32")?;
        let (mut line, mut lines, mut first_blank) = (TextLine::default(), Vec::new(), None);
        while reader.next(&mut line)? {
            if matches!(line.bytes.trim_ascii(), [] | [0x1a]) {
                first_blank.get_or_insert(line.number);
            } else {
                lines.push(line.clone());
            }
        }
        let is_whole_row = |line: &&TextLine| !is_comment(&line.bytes) && !has_odd_quotes(line);
        let preview: Vec<&TextLine> = lines.iter().filter(is_whole_row).take(PREVIEW_LINES).collect();
        let separator = find_separator(&preview, options, &notes);
        Ok(Self { lines, first_blank, separator, label_column: options.label_column.clone(), decoder, notes })
    }

    /// Whether the first line is the name that `--label-column` gives.
    fn is_named_by_flag(&self) -> bool {
        let (Some(name), Some(first)) = (&self.label_column, self.lines.first()) else { return false };
        name.parse::<usize>().is_err()
            && unquoted(first.bytes.trim_ascii()).eq_ignore_ascii_case(name.as_bytes())
    }

    fn into_labels(self, count: usize) -> Result<Vec<String>> {
        let labels = match self.separator {
            Some(separator) => self.one_column(separator, count)?,
            None => self.whole_lines(count)?,
        };
        if let Some(line) =
            self.first_blank.filter(|&line| labels.len() < count && line <= labels.len() as u64)
        {
            bail!("line {line} is blank, which leaves {} labels for {count} rows. Fill it in", labels.len());
        }
        Ok(labels)
    }

    fn whole_lines(&self, count: usize) -> Result<Vec<String>> {
        let label = |line: &TextLine| {
            self.decoder
                .decode(&unquoted(line.bytes.trim_ascii()))
                .with_context(|| format!("line {}", line.number))
        };
        let mut labels = self.lines.iter().map(label).collect::<Result<Vec<_>>>()?;
        // Above a column that has no name, pandas writes 0 and R writes x.
        let is_header = |first: &str| label_rank(first).is_some() || ["0", "x"].contains(&first);
        if labels.len() == count + 1 && (is_header(&labels[0]) || self.is_named_by_flag()) {
            self.notes.add(format!("the first line, {}, is read as a header", quoted(labels.remove(0))));
        }
        Ok(labels)
    }

    fn one_column(&self, separator: u8, count: usize) -> Result<Vec<String>> {
        let lines = self.table_lines(separator);
        let cells_of = |line: &TextLine| -> Result<Vec<String>> {
            Ok(split_text(line, separator)?
                .iter()
                .map(|cell| String::from_utf8_lossy(cell).into_owned())
                .collect())
        };
        let flag = self.label_column.as_deref();
        let is_flag = |name: &str| {
            flag.is_some_and(|flag| flag.parse::<usize>().is_err() && flag.eq_ignore_ascii_case(name))
        };
        let has_name = |line: &TextLine, test: &dyn Fn(&str) -> bool| {
            cells_of(line).is_ok_and(|names| names.iter().any(|name| is_flag(name) || test(name)))
        };

        // The number of rows tells how many lines stand above them. The last of those must look like a header.
        let above = lines.len().saturating_sub(count);
        let may_be_name = |name: &str| name.is_empty() || label_rank(name).is_some() || is_index_name(name);
        let header = match above {
            1 if has_name(&lines[0], &may_be_name) => Some(0),
            2..=MAX_TITLES if has_name(&lines[above - 1], &is_label_name) => Some(above - 1),
            _ => lines.first().filter(|line| has_name(line, &is_label_name)).map(|_| 0),
        };
        if header.is_some_and(|at| at > 0) {
            self.notes
                .add(format!("the lines above line {} are skipped as a title", lines[above - 1].number));
        }
        let first_line = lines.get(header.unwrap_or(0)).context("it holds no labels")?;
        let first = cells_of(first_line)?;
        let names = if header.is_some() { &first[..] } else { &[] };
        let rows = &lines[header.map_or(0, |at| at + 1)..];
        ensure!(
            header.is_some() || rows.len() == count,
            "it has {} lines, for {count} rows. Give one for each row. If the first is a header, give --label-column a \
             name from it",
            rows.len()
        );

        let candidates = names.iter().enumerate().map(|(at, name)| LabelCandidate {
            position: at,
            description: describe_column(names, at),
            rank: label_rank(name),
            is_text: !name.is_empty() && !is_index_name(name),
        });
        let column = match flag {
            Some(flag) => find(names, first.len(), flag)?,
            None => choose_label(candidates.collect(), &self.notes)?.with_context(|| {
                format!(
                    "it has several columns: line {} has {}. Choose one with --label-column and its number from 1. \
                     If each line is one label, put it in double quotes",
                    first_line.number,
                    listed(first.iter().map(quoted))
                )
            })?,
        };
        let label = |line: &Cow<TextLine>| {
            let cells = split_text(line, separator)?;
            let place = || format!("line {}, {}", line.number, describe_column(names, column));
            ensure!(
                cells.len() == first.len()
                    || (cells.len() < first.len() && line.bytes.ends_with(&[separator])),
                "line {} has {} cells, and the first line has {}. Put double quotes around a cell that has {:?} in it",
                line.number,
                cells.len(),
                first.len(),
                char::from(separator)
            );
            self.decoder.decode(cells.get(column).map_or(&[], |cell| cell)).with_context(place)
        };
        rows.iter().map(label).collect()
    }

    /// The lines without comments and empty rows. The lines of a quoted cell that spans several are joined.
    fn table_lines(&self, separator: u8) -> Vec<Cow<'_, TextLine>> {
        let is_blank = |byte: &u8| *byte == separator || byte.is_ascii_whitespace();
        let (mut lines, mut is_open) = (Vec::<Cow<TextLine>>::new(), false);
        for line in &self.lines {
            if let Some(last) = lines.last_mut().filter(|_| is_open) {
                last.to_mut().bytes.extend(b"\n".iter().chain(&line.bytes));
                is_open = !has_odd_quotes(line);
            } else if !(is_comment(&line.bytes)
                || line.bytes.starts_with(b"sep=")
                || line.bytes.iter().all(is_blank))
            {
                lines.push(Cow::Borrowed(line));
                is_open = has_odd_quotes(line) && split_text(line, separator).is_err();
            }
        }
        lines
    }
}

/// Whether a quoted cell may start on this line and end on another.
fn has_odd_quotes(line: &TextLine) -> bool {
    memchr::memchr_iter(b'"', &line.bytes).count() % 2 == 1
}

/// Removes the quotes that a CSV writer puts around a whole cell, and makes the doubled quotes in it single.
fn unquoted(text: &[u8]) -> Cow<'_, [u8]> {
    let [b'"', inner @ .., b'"'] = text else { return text.into() };
    let parts: Vec<&[u8]> = inner.split(|&byte| byte == b'"').collect();
    let are_doubled =
        parts.len() % 2 == 1 && parts.iter().skip(1).step_by(2).all(|between| between.is_empty());
    if are_doubled {
        parts.into_iter().step_by(2).collect::<Vec<_>>().join(&b'"').into()
    } else {
        text.into()
    }
}

/// The sign that cuts most lines into several columns, or `None` if each line is one label.
///
/// Names have spaces and commas too, as in `Ann Lee` and `Lee, Ann`. So a space, or a comma with a space after it,
/// separates columns only if the cells do not look like the words of a name, or if the flags ask for columns.
fn find_separator(lines: &[&TextLine], options: &Options, notes: &Notes) -> Option<u8> {
    let has_digit = |cell: &Vec<u8>| cell.iter().any(u8::is_ascii_digit);
    let is_path = |cell: &Vec<u8>| {
        let has_extension =
            matches!(cell[..], [.., _, b'.', a, b, c] if [a, b, c].iter().all(u8::is_ascii_lowercase));
        has_extension || (cell.len() > 3 && cell.iter().any(|byte| b"/\\".contains(byte)))
    };
    let mut is_doubtful = false;
    let found = [b'\t', b';', b'|', b',', b' '].into_iter().find(|&separator| {
        let cells_of = |line| split_text(line, separator).unwrap_or_default();
        let most_lines = |test: &dyn Fn(&TextLine, &[Vec<u8>]) -> bool| {
            let is_cut = |line, cells: Vec<_>| cells.len() > 1 && test(line, &cells);
            2 * lines.iter().filter(|line| is_cut(line, cells_of(line))).count() > lines.len()
        };
        if !most_lines(&|_, _| true) {
            return false;
        }
        let is_in_header = |flag: &String| {
            let has_flag = |names: Vec<Vec<u8>>| {
                names.len() > 1 && names.iter().any(|name| name.eq_ignore_ascii_case(flag.as_bytes()))
            };
            has_flag(cells_of(lines[0]))
        };
        let is_asked = options.label_column.as_ref().is_some_and(|flag| match flag.parse::<usize>() {
            Ok(number) => number > 1 || options.separator == Some(separator),
            Err(_) => is_in_header(flag),
        });
        let are_columns = |line: &TextLine, cells: &[Vec<u8>]| match separator {
            b' ' => cells.iter().any(is_path) || cells.iter().all(has_digit),
            b',' => {
                line.bytes.windows(2).any(|pair| pair[0] == b',' && pair[1] != b' ')
                    || cells.iter().any(|cell| is_path(cell) || has_digit(cell))
            }
            _ => true,
        };
        is_doubtful |= separator == b',' || options.label_column.is_some();
        is_asked || most_lines(&are_columns)
    });
    if let Some(last) = lines.last().filter(|_| found.is_none() && is_doubtful) {
        let example = quoted(&last.bytes);
        notes.add(format!(
            "each whole line, such as {example}, is one label (--label-column with --separator cuts it)"
        ));
    }
    found
}
