//! Chooses among named things: the columns of a table, the fields of a JSON object, or the arrays of an archive.

use anyhow::{Context, Result, bail};

use super::source::Notes;
use super::text::quoted;

/// The worst rank at which a name is taken for the labels even though another column holds text. A name such as "id"
/// or "photo_id" ranks below this, because it may just number the rows.
const SURE_RANK: usize = 2;

/// How likely a column of this name is to hold labels: 0 is the most likely.
pub(super) fn label_rank(name: &str) -> Option<usize> {
    let plain = name.to_lowercase().replace(['_', '-', ' ', '.'], "");
    let subjects = ["subject", "person", "identity", "user", "speaker", "class", "chip", "device"];
    let stem = plain.strip_suffix("id").or(plain.strip_suffix("name")).unwrap_or(&plain);
    match &plain[..] {
        "label" | "labels" => Some(0),
        _ if subjects.contains(&stem) => Some(1),
        "name" | "names" => Some(2),
        "id" | "ids" => Some(3),
        _ => name.to_lowercase().ends_with("_id").then_some(4),
    }
}

/// Whether the name leaves little doubt that the column holds labels.
pub(super) fn is_label_name(name: &str) -> bool {
    label_rank(name).is_some_and(|rank| rank <= SURE_RANK)
}

/// Whether pandas or R give this name to a column of row numbers.
pub(super) fn is_index_name(name: &str) -> bool {
    let name = name.to_lowercase();
    ["index", "idx", "row", "level_0", "...1"].contains(&&name[..]) || name.starts_with("unnamed: ")
}

/// What stands before the number that ends a name: "e" for "e17".
pub(super) fn stem(name: &str) -> Option<&str> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem.len() < name.len()).then_some(stem)
}

/// Joins the first few descriptions for a message, and counts the rest.
pub(super) fn listed(descriptions: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 6;
    let mut descriptions = descriptions.into_iter();
    let first = descriptions.by_ref().take(SHOWN).collect::<Vec<_>>().join(", ");
    match descriptions.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

/// Finds one of `count` columns by its number from 1, or by its name. `names` is empty if the columns have none.
pub(super) fn find(names: &[impl AsRef<str>], count: usize, wanted: &str) -> Result<usize> {
    let numbered = wanted.parse::<usize>().ok().filter(|number| (1..=count).contains(number));
    let named =
        |same: fn(&str, &str) -> bool| names.iter().position(|name| same(name.as_ref(), wanted.trim()));
    let found =
        numbered.map(|number| number - 1).or(named(|a, b| a == b)).or(named(str::eq_ignore_ascii_case));
    found.with_context(|| {
        let known = names.iter().map(AsRef::as_ref).filter(|name| !name.is_empty()).map(quoted);
        let known = Some(listed(known)).filter(|known| !known.is_empty());
        let or_name = known.map_or(String::new(), |known| format!(", or one of the names {known}"));
        format!("it has no column {}. Give a number from 1 to {count}{or_name}", quoted(wanted))
    })
}

/// Finds the columns of a list such as `2-5,7,9-` or `e0-e511`.
pub(super) fn select(names: &[impl AsRef<str>], count: usize, list: &str) -> Result<Vec<usize>> {
    let find = |wanted| find(names, count, wanted);
    let mut columns = Vec::new();
    for item in list.split(',') {
        match (find(item), item.split_once('-')) {
            (Ok(column), _) => columns.push(column),
            (_, Some((first, ""))) => columns.extend(find(first)?..count),
            (_, Some((first, last))) => columns.extend(find(first)?..=find(last)?),
            (Err(error), None) => return Err(error),
        }
    }
    Ok(columns)
}

/// A column, field or array that is not part of the vector, and so may hold the labels.
pub(super) struct LabelCandidate<T> {
    /// What the reader needs to find it again.
    pub(super) position: T,
    /// What messages call it.
    pub(super) description: String,
    /// The [`label_rank`] of its name.
    pub(super) rank: Option<usize>,
    pub(super) is_text: bool,
}

/// Takes the candidate whose name most surely means labels, or else the only one that could hold them. If others
/// could too, a note says which was taken. A tie is an error.
pub(super) fn choose_label<T>(mut candidates: Vec<LabelCandidate<T>>, notes: &Notes) -> Result<Option<T>> {
    candidates.retain(|candidate| candidate.rank.is_some() || candidate.is_text);
    let best =
        candidates.iter().filter_map(|candidate| candidate.rank).min().filter(|&rank| rank <= SURE_RANK);
    let (mut chosen, others): (Vec<_>, Vec<_>) =
        candidates.into_iter().partition(|candidate| best.is_none() || candidate.rank == best);
    let describe =
        |candidates: &[LabelCandidate<T>]| listed(candidates.iter().map(|one| one.description.clone()));
    if chosen.len() > 1 {
        bail!("the labels may be in {}. Choose with --label-column", describe(&chosen));
    }
    if !others.is_empty() {
        let (chosen, others) = (describe(&chosen), describe(&others));
        notes.add(format!(
            "the labels are taken from {chosen}, and not from {others} (--label-column chooses)"
        ));
    }
    Ok(chosen.pop().map(|candidate| candidate.position))
}
