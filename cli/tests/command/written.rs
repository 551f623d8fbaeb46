//! Files that numpy and pandas wrote, through `tests/write_files.py`. A name's prefix says what the file holds.

use std::fs;

use trilattice_cli::input::Source;

use crate::support::{assert_says, keep_note, read, read_labels};

const NAMES: [&str; 4] = ["Zoë", "Lee, \"Ann\"", "Zoë", "007"];
const NUMBERS: [&str; 4] = ["12", "7", "12", "900"];

fn matrix(value: impl Fn(f64) -> f64) -> Vec<Vec<f64>> {
    (0..4)
        .map(|row| (0..5).map(|column| value(f64::from((7 * row + 3 * column) % 23 + 1))).collect())
        .collect()
}

fn values() -> Vec<Vec<f64>> {
    matrix(|whole| (whole - 9.0) / 4.0 + 0.125)
}

pub fn files(prefix: &str) -> Vec<(String, Vec<u8>)> {
    let entries =
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/written")).unwrap().map(Result::unwrap);
    let named =
        entries.map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap()));
    let mut files: Vec<_> =
        named.filter(|(name, _)| name.starts_with(prefix) && !name.starts_with('.')).collect();
    assert!(!files.is_empty(), "no file starts with {prefix}");
    files.sort();
    files
}

#[test]
fn vectors_have_their_values() {
    let kinds = [
        ("values-", values()),
        ("named-", values()),
        ("numbered-", values()),
        ("whole-", matrix(|whole| whole)),
    ];
    for (prefix, expected) in kinds {
        for (name, bytes) in files(prefix) {
            for flags in ["--dim 5", ""].into_iter().take(if name.contains("-raw.") { 1 } else { 2 }) {
                assert_eq!(read(&name, &bytes, flags, false).unwrap().rows, expected, "{name} {flags}");
            }
        }
    }
}

#[test]
fn one_vector_may_be_flat_or_a_column() {
    for (name, bytes) in files("first") {
        assert_eq!(read(&name, bytes, "--dim 5", false).unwrap().rows, values()[..1], "{name}");
    }
}

#[test]
fn tables_have_their_labels() {
    for (prefix, expected) in [("named-", NAMES), ("numbered-", NUMBERS)] {
        for (name, bytes) in files(prefix) {
            let table = read(&name, bytes, "", true).unwrap();
            assert_eq!((table.rows, table.labels), (values(), expected.map(String::from).to_vec()), "{name}");
        }
    }
}

#[test]
fn label_files_have_their_labels() {
    for (prefix, expected) in [("names-", NAMES), ("numbers-", NUMBERS)] {
        for (name, bytes) in files(prefix) {
            let labels =
                |count| read_labels(Source::from_bytes(&name, bytes.clone(), keep_note).unwrap(), count);
            assert_eq!(labels(4).unwrap(), expected, "{name}");
            assert_says(&labels(7).unwrap_err().to_string(), &[&name, "for 7 rows"]);
        }
    }
}

#[test]
fn the_rest_are_refused_with_their_cause() {
    let causes = [
        ("bad-base64.csv", "line 5: it holds base64"),
        ("bad-columns.json", "orient='records'"),
        ("bad-expanding.npz", "limit of 100 times its size"),
        ("bad-protocol0.pkl", "a pickle"),
        ("bad-protocol2.dat", "a pickle"),
        ("bad-protocol5.dat", "a pickle"),
        ("bad-split.json", "orient='records'"),
        ("bad-complex.npy", "<c8, is not a float or an integer"),
        ("bad-cube.npy", "shape is [2, 2, 2]"),
        ("bad-doubles.f32", "look like f64"),
        ("bad-empty.npy", "no vectors"),
        ("bad-nan.csv", "line 3, column 4 (\"2\"): the cell is empty"),
        ("bad-nan.npy", "row 1 (counted from 0), column 2: NaN"),
        ("bad-pickle.npy", "pickle"),
        ("bad-shortened.csv", "line 2, column 2 (\"embedding\"): value 4: numpy shortened"),
        ("bad-structured.npy", "structured"),
        ("bad-twice.npy", "several arrays"),
        ("bad-whole-header.csv", "--header or --no-header"),
    ];
    assert_eq!(files("bad-").len(), causes.len());
    for (name, cause) in causes {
        assert_says(&read(name, &files(name)[0].1, "", false).unwrap_err(), &[name, cause]);
    }
}
