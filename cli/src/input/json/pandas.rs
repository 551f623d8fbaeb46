//! The two outputs of pandas's `to_json` that need care, because they look like other JSON.
//!
//! By default pandas writes an object for each column: `{"e0": {"0": 0.5, "1": 1.5}, "e1": …}`. That looks like
//! a `Float32Array` for each person. With `orient='split'` it writes the names of the columns apart from the data.

use anyhow::{Context, Result, ensure};

use super::node::{Fields, Node, numbered_fields};
use crate::input::text::quoted;

pub(super) const ADVICE: &str = "If pandas wrote it, save it with reset_index().to_json(orient='records')";

/// If the object's numbered fields are plainly the columns of a table, replaces them by one field of vectors. They are
/// if their number is `dim`, or if a column of text stands beside them.
pub(super) fn join_columns(fields: &mut Vec<(String, Node)>, dim: Option<usize>) -> Result<()> {
    let Some((positions, rows)) = number_columns(fields) else { return Ok(()) };
    let is_text_column = |(_, column): &(String, Node)| match column {
        Node::Object(cells) => cells.len() == rows && matches!(cells[0].1, Node::Text(_)),
        _ => false,
    };
    if !(fields.iter().any(is_text_column) || (dim == Some(positions.len()) && dim != Some(rows))) {
        return Ok(());
    }
    let mut vectors: Vec<(String, Vec<f64>)> = Vec::new();
    for &at in &positions {
        let cells = std::mem::replace(&mut fields[at].1, Node::Null).into_children();
        let name = quoted(&fields[at].0);
        if vectors.is_empty() {
            let start = |(key, _): &(Option<String>, Node)| (key.clone().unwrap_or_default(), Vec::new());
            vectors = cells.iter().map(start).collect();
        }
        let has_same_rows =
            cells.iter().map(|(key, _)| key.as_ref()).eq(vectors.iter().map(|(key, _)| Some(key)));
        ensure!(has_same_rows, "{name} has other rows than the first column. {ADVICE}");
        for ((key, values), (_, cell)) in vectors.iter_mut().zip(cells) {
            let place = || format!("{name}, row {}", quoted(&key));
            values.push(cell.as_f64().with_context(|| format!("{} is not a number. Mend it", place()))?);
        }
    }
    let mut is_joined = vec![false; fields.len()];
    positions.iter().for_each(|&at| is_joined[at] = true);
    let mut is_joined = is_joined.into_iter();
    fields.retain(|_| is_joined.next() == Some(false));
    let vectors = vectors.into_iter().map(|(key, values)| (key, Node::Vector { values, is_object: false }));
    fields.push(("vectors".into(), Node::Object(vectors.collect())));
    Ok(())
}

/// Refuses an object that may be a table by columns, unless `dim` shows that its fields are vectors.
pub(super) fn check_not_by_columns(fields: &Fields, dim: Option<usize>) -> Result<()> {
    let has = |key: &str| fields.iter().any(|(name, _)| name == key);
    ensure!(!(has("columns") && has("data")), "it has its column names apart from its data. {ADVICE}");
    let Some((positions, rows)) = number_columns(fields) else { return Ok(()) };
    ensure!(
        dim == Some(rows) && dim != Some(positions.len()),
        "its {} numbered fields may be vectors, or the columns of a table, and no --dim decides. {ADVICE}. If they are \
         vectors, save them as lists",
        positions.len()
    );
    Ok(())
}

/// The positions of the numbered fields and the length of the first, if that is an object of numbers.
fn number_columns(fields: &Fields) -> Option<(Vec<usize>, usize)> {
    let positions = numbered_fields(fields)?;
    let is_cell = |(_, cell): &(String, Node)| matches!(cell, Node::Number(_) | Node::Null);
    let rows = match &fields[positions[0]].1 {
        Node::Vector { values, is_object: true } => values.len(),
        Node::Object(cells) if !cells.is_empty() && cells.iter().all(is_cell) => cells.len(),
        _ => return None,
    };
    Some((positions, rows))
}
