//! The flags that say how to read a file of vectors.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use encoding_rs::Encoding;

use super::dtype::Kind;

/// How to read a file, where the file itself does not say.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Reading the vectors")]
pub struct Options {
    /// The values in a vector; a raw file needs it, unless a profile gives it
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=trilattice::MAX_DIM as u64))]
    pub dim: Option<usize>,
    /// Read the file as raw little-endian numbers: f16, bf16, f32, f64, i8 to i64, u8 to u64
    #[arg(long, value_name = "TYPE", hide_possible_values = true)]
    pub dtype: Option<Kind>,
    /// A file of one label for each vector: text with one a line, a table, a JSON list, .npy, or raw .u32
    #[arg(long, value_name = "FILE")]
    pub labels: Option<PathBuf>,
    /// The label of every vector, if they are all of one person
    #[arg(long, value_name = "NAME", conflicts_with_all = ["labels", "label_column"])]
    pub id: Option<String>,
    /// The column, JSON field or .npz array that holds the labels, by name or counted from 1
    #[arg(long, value_name = "COLUMN")]
    pub label_column: Option<String>,
    /// The columns that hold the vector, as in 3- or 2-5,7 or e0-e511; or its JSON field or .npz array
    #[arg(long, value_name = "LIST")]
    pub columns: Option<String>,
    /// The table's first row names the columns
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The table's first row is a vector
    #[arg(long)]
    pub no_header: bool,
    /// Pass over this many lines above the table
    #[arg(long, value_name = "LINES", default_value_t = 0, hide_default_value = true)]
    pub skip: u64,
    /// What stands between cells: , ; | tab or space
    #[arg(long, value_name = "SIGN", value_parser = separator)]
    pub separator: Option<u8>,
    /// The decimal sign: . or ,
    #[arg(long, value_name = "SIGN", value_parser = decimal)]
    pub decimal: Option<char>,
    /// The encoding of text that is not Unicode, as in windows-1251 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,
}

fn separator(name: &str) -> Result<u8, &'static str> {
    match name {
        "," | ";" | "|" | "\t" | " " => Ok(name.as_bytes()[0]),
        "tab" | "\\t" => Ok(b'\t'),
        "space" => Ok(b' '),
        _ => Err("give one of , ; | tab space"),
    }
}

fn decimal(name: &str) -> Result<char, &'static str> {
    name.parse().ok().filter(|sign| ".,".contains(*sign)).ok_or("give . or ,")
}

fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    // Python's names for code pages that the Encoding Standard knows by others.
    let label = match &name.to_lowercase()[..] {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        _ => name,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("give a name such as utf-8, utf-16le, windows-1252, windows-1251, gbk, shift_jis or euc-kr")
}
