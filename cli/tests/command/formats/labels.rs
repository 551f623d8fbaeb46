//! Files of labels that have several columns, and names that only seem to.

use trilattice_cli::input::{LabelFile, Options, Source};

use crate::support::assert_says;

fn labels(text: &str, column: Option<&str>) -> Result<Vec<String>, String> {
    let options = Options { label_column: column.map(String::from), ..Options::default() };
    let file = LabelFile::read(Source::from_bytes("l.txt", text.into(), |_| {}).unwrap(), &options);
    file.and_then(|file| file.into_labels(2)).map_err(|error| format!("{error:#}"))
}

#[test]
fn columns_are_never_taken_as_whole_lines() {
    let files = [
        ("Ann Lee,./a/0.png\nBob,./b/0.png\n", "1", ["Ann Lee", "Bob"]),
        ("\"Lee, Ann\",a.png\nBob,b.png\n", "1", ["Lee, Ann", "Bob"]),
        ("ann, a.png\nbob, b.png\n", "1", ["ann", "bob"]),
        ("0\tLee, Ann\n1\tRoe, Bob\n", "2", ["Lee, Ann", "Roe, Bob"]),
        ("x;Lee, Ann\ny;Bob\n", "2", ["Lee, Ann", "Bob"]),
        ("a/0.wav ann\nb/0.wav bob\n", "2", ["ann", "bob"]),
        ("utt1 spk1\nutt2 spk2\n", "2", ["spk1", "spk2"]),
        ("file,who\na.png,ann\nb.png,bob\n", "who", ["ann", "bob"]),
    ];
    for (text, column, expected) in files {
        assert_says(&labels(text, None).expect_err(text), &["l.txt", "--label-column"]);
        assert_eq!(labels(text, Some(column)).unwrap(), expected, "{text}");
    }
    assert_eq!(labels("path,name\na.png,ann\nb.png,bob\n", None).unwrap(), ["ann", "bob"]);
}

#[test]
fn a_table_of_labels_may_be_saved_as_other_tables_are() {
    let clean = "name,path\nann,a.png\nbob,b.png\n";
    let ways = [
        clean.into(),
        format!("sep=,\n{clean},\n"),
        format!("```csv\n{clean}```\n"),
        format!("# Exported on Monday\nStaff,\n{clean}"),
    ];
    for text in ways {
        assert_eq!(labels(&text, None).unwrap(), ["ann", "bob"], "{text}");
    }
    assert_eq!(labels("name,note\nann,x\nbob,\"two\nlines, here\"\n", None).unwrap(), ["ann", "bob"]);
}

#[test]
fn a_name_keeps_its_spaces_and_commas() {
    for names in [["Ann Lee", "Bob J. Roe"], ["Lee, Ann", "Roe, Bob"], ["person 1", "person 2"]] {
        for column in [None, Some("1")] {
            assert_eq!(labels(&names.join("\n"), column).unwrap(), names);
        }
    }
    assert_eq!(labels("\"Lee,Ann\"\n\"Roe,Bob\"\n", None).unwrap(), ["Lee,Ann", "Roe,Bob"]);
}

#[test]
fn a_line_that_does_not_fit_is_named() {
    assert_says(
        &labels("ann,a.png\nRoe, Bob,b.png\n", Some("1")).unwrap_err(),
        &["line 2 has 3 cells", "quotes"],
    );
    assert_says(&labels("a.png,ann\nb.png,\\N\n", Some("2")).unwrap_err(), &["line 2, column 2", "missing"]);
    assert_says(&labels("ann,1\nbob,2\ncy,3\n", Some("1")).unwrap_err(), &["3 lines, for 2 rows"]);
}
