//! A file of labels: text with one a line, `.npy`, or raw `.u32`.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::Encoding;

use super::npy::{self, Item};
use super::sniff;
use super::source::Source;
use super::table::label_rank;
use super::text::{LabelDecoder, Line, Lines, quoted};

/// Reads one label for each of `count` rows.
pub fn read_labels(source: Source, encoding: Option<&'static Encoding>, count: usize) -> Result<Vec<String>> {
    let name = source.name.clone();
    let labels = if source.head.starts_with(npy::MAGIC) || source.extension == "npy" {
        from_npy(source)
    } else if source.extension == "u32" {
        from_u32(source)
    } else {
        from_text(source, encoding, count)
    };
    let labels = labels.context(name.clone())?;
    ensure!(
        labels.len() == count,
        "{name} has {} labels, for {count} rows. Give one for each row",
        labels.len()
    );
    Ok(labels)
}

fn from_npy(mut source: Source) -> Result<Vec<String>> {
    let header = npy::read_header(&mut source)?;
    let (&[count] | &[count, 1] | &[1, count]) = &header.shape[..] else {
        bail!("its shape is {:?}. Save labels as a flat array", header.shape)
    };
    let (decoder, mut item) = (LabelDecoder::new(&source), vec![0; header.item.size()]);
    let mut reader = std::io::BufReader::new(source);
    let mut next = || {
        reader.read_exact(&mut item).ok().context("the file is cut short. Save or copy it again")?;
        match header.item {
            Item::Number(dtype) => Ok(dtype
                .whole(&item)
                .context("it is not a whole number. Save labels as integers or text")?
                .to_string()),
            Item::Bytes(_) => decoder.decode(&item),
            Item::Text { big_endian, .. } => {
                let order = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
                let text: Option<String> =
                    item.as_chunks().0.iter().map(|&code| char::from_u32(order(code))).collect();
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
    let (items, []) = bytes.as_chunks() else {
        bail!("its {} bytes are no whole number of u32 values. Copy it again", bytes.len())
    };
    Ok(items.iter().map(|&item| u32::from_le_bytes(item).to_string()).collect())
}

fn from_text(source: Source, encoding: Option<&'static Encoding>, count: usize) -> Result<Vec<String>> {
    if let Some(kind) = sniff::foreign(&source.head) {
        bail!("it is {kind}");
    }
    let (decoder, note, name) = (LabelDecoder::new(&source), source.note, source.name.clone());
    let lines = Lines::new(source, encoding).ok();
    let mut lines =
        lines.context("it is binary. Give labels as text with one a line, as .npy, or as .u32")?;
    let (mut line, mut labels, mut first_gap) = (Line::default(), Vec::new(), None);
    while lines.next(&mut line)? {
        if line.bytes.trim_ascii().is_empty() {
            first_gap.get_or_insert(line.number);
            continue;
        }
        let mut label = decoder.decode(&line.bytes).with_context(|| format!("line {}", line.number))?;
        if let Some(inner) = label.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'))
            && !inner.replace("\"\"", "").contains('"')
        {
            label = decoder
                .decode(inner.replace("\"\"", "\"").as_bytes())
                .with_context(|| format!("line {}", line.number))?;
        }
        labels.push(label);
    }
    let is_numbered = |first: usize| {
        let rows = labels.iter().skip(labels.len().saturating_sub(count));
        (first..).zip(rows).all(|(number, label)| {
            label
                .split_once([',', ';', '\t'])
                .is_some_and(|(index, _)| index.trim_matches('"').parse() == Ok(number))
        })
    };
    ensure!(
        labels.len() < 2 || !(is_numbered(0) || is_numbered(1)),
        "its lines start with row numbers. Save the labels alone: to_csv(path, index=False)"
    );
    // pandas heads a nameless column with 0, and R with x.
    if labels.len() == count + 1 && (label_rank(&labels[0]).is_some() || ["0", "x"].contains(&&labels[0][..]))
    {
        note(&format!(
            "{name}: the first line, {}, is read as a header",
            quoted(labels.remove(0).as_bytes())
        ));
    }
    if let Some(line) = first_gap.filter(|&line| labels.len() < count && line <= labels.len() as u64) {
        bail!("line {line} is blank, which leaves {} labels for {count} rows. Fill it in", labels.len());
    }
    Ok(labels)
}
