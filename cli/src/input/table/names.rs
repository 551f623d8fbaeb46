//! What a column's name says of it.

/// How surely a column of this name holds labels: 0 is surest.
pub(in crate::input) fn label_rank(name: &str) -> Option<usize> {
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

pub(super) fn is_index_name(name: &str) -> bool {
    let name = name.to_lowercase();
    ["index", "idx", "row", "level_0", "...1"].contains(&&name[..]) || name.starts_with("unnamed: ")
}

/// What stands before the number that ends a name: "e" for "e17".
pub(super) fn stem(name: &str) -> Option<&str> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem.len() < name.len()).then_some(stem)
}
