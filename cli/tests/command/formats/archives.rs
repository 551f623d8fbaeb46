//! Choosing among the arrays of a `.npz` file, and damage to it.

use crate::support::{assert_says, read};
use crate::written::files;

fn file(name: &str) -> Vec<u8> {
    files(name).remove(0).1
}

#[test]
fn several_arrays_are_listed_and_a_flag_chooses() {
    let split = |flags| read("f.npz", file("split.npz"), flags, true);
    assert_says(&split("").unwrap_err(), &["\"arr_0\" of shape [3, 5]", "\"arr_2\"", "--columns"]);
    assert_eq!(split("--columns arr_2").unwrap().labels, ["007"]);
    assert_eq!(split("--columns 1 --label-column 2").unwrap().labels.len(), 3);
    assert_says(&split("--columns arr_0 --label-column arr_3").unwrap_err(), &["1 labels, for 3 rows"]);
    assert_says(&split("--columns train").unwrap_err(), &["\"train\"", "\"arr_3\""]);
}

#[test]
fn labels_that_are_absent_or_pickled_are_named() {
    assert_says(&read("f.npz", file("values-alone.npz"), "", true).unwrap_err(), &["--labels", "--id"]);
    let error = read("f.npz", file("values-pickled-labels.npz"), "", true).unwrap_err();
    assert_says(&error, &["\"arr_1\"", "pickle", "dtype=str"]);
}

#[test]
fn a_changed_byte_never_changes_what_is_read() {
    for name in ["named-stored.npz", "named-compressed.npz", "numbered-fortran.npz"] {
        let (bytes, mut refused) = (file(name), 0);
        let whole = read(name, &bytes, "", true).unwrap();
        for at in 0..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[at] ^= 4;
            match read(name, damaged, "", true) {
                Ok(read) => assert!(read.rows == whole.rows && read.labels == whole.labels, "{name} at {at}"),
                Err(_) => refused += 1,
            }
            assert!(read(name, &bytes[..at], "", true).is_err(), "{name} cut at {at}");
        }
        assert!(refused > bytes.len() / 3, "{name}: {refused}");
    }
}
