//! Finding an id whether its accents are composed or not.
//!
//! Unicode spells "é" as one character or as two, and a letter with two accents in more ways still. An entry is sealed
//! to the bytes of its id, so a store keeps the spelling that it was given and looks for the equivalent ones.

use rusqlite::OptionalExtension;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::{canonical_combining_class, compose};

use super::error::{Sql, StoreError};
use super::file::Transaction;
use crate::gallery::ID_SIZE;

/// The most characters that Unicode composes into one.
const LONGEST_COMPOSITION: usize = 4;
/// The most look-ups for one id. Only ids that pile accents on a letter in many orders could need more.
const MOST_LOOKUPS: usize = 4096;

/// Whether an id can have another spelling that is looked for.
pub(super) fn has_other_spellings(id: &str) -> bool {
    // A spelling is at most three times as long as another, so a longer id has none that could be stored.
    !id.is_ascii() && id.len() < 3 * ID_SIZE
}

/// The spelling of `id` that the file has: this very one if it is there.
pub(super) fn stored(file: &Transaction, id: &str) -> Result<Option<String>, StoreError> {
    if first_from(file, id)?.is_some_and(|found| found == id.as_bytes()) {
        return Ok(Some(id.to_owned()));
    }
    if !has_other_spellings(id) {
        return Ok(None);
    }
    // This spells the id out a character at a time, and drops each start that no stored id has.
    let mut starts = vec![(String::new(), id.nfd().collect::<Vec<_>>())];
    for _ in 0..MOST_LOOKUPS {
        let Some((start, rest)) = starts.pop() else { break };
        let Some(found) = first_from(file, &start)?.filter(|found| found.starts_with(start.as_bytes()))
        else {
            continue;
        };
        if let Some(found) = String::from_utf8(found).ok().filter(|found| found.nfd().eq(id.nfd())) {
            return Ok(Some(found));
        }
        for (next, rest) in next_characters(&rest) {
            starts.push((format!("{start}{next}"), rest));
        }
    }
    Ok(None)
}

/// The first stored id that is not before `start`.
fn first_from(file: &Transaction, start: &str) -> Result<Option<Vec<u8>>, StoreError> {
    let query = "SELECT id FROM entries WHERE id >= ? AND id < x'' ORDER BY id LIMIT 1";
    let bytes = |row: &rusqlite::Row| Ok(row.get_ref(0)?.as_bytes().unwrap_or_default().to_vec());
    file.db()?.prepare_cached(query).sql()?.query_row([start], bytes).optional().sql()
}

/// Each character that a spelling of the decomposed `text` may start with, and what is then left of the text.
fn next_characters(text: &[char]) -> Vec<(char, Vec<char>)> {
    let without = |text: &[char], place: usize| [&text[..place], &text[place + 1..]].concat();
    // Any of the accents at the start of a text may come first.
    let movable = |text: &[char]| {
        let accents = text.iter().take_while(|&&it| canonical_combining_class(it) != 0).count();
        0..accents.max(1).min(text.len())
    };
    let mut options: Vec<_> = movable(text).map(|place| (text[place], without(text, place))).collect();
    let mut composed_from = 0;
    for _ in 1..LONGEST_COMPOSITION {
        for index in std::mem::replace(&mut composed_from, options.len())..options.len() {
            let (first, rest) = options[index].clone();
            let composed = |place| Some((compose(first, rest[place])?, without(&rest, place)));
            options.extend(movable(&rest).filter_map(composed));
        }
    }
    options.sort_unstable();
    options.dedup();
    options
}
