//! Tables as people, R and spreadsheets save them.

use trilattice_cli::input::Source;

use crate::support::{Read, assert_says, keep_note, read, read_labels, shared};

const ROWS: [[f64; 3]; 3] = [[1234.5, -0.25, 3.0], [0.5, 2.75, -4.0], [7.125, 0.5, 3.5]];
const CLEAN: &str = "name,x,y,z\nAnn,1234.5,-0.25,3\nBob Lee,0.5,2.75,-4\nAnn,7.125,0.5,3.5\n";

#[track_caller]
fn table(text: impl AsRef<[u8]>, flags: &str, wants_labels: bool) -> Read {
    let shown = String::from_utf8_lossy(text.as_ref()).into_owned();
    read("t.csv", text, flags, wants_labels).unwrap_or_else(|error| panic!("{error}\n{shown}"))
}

#[track_caller]
fn assert_refused(text: impl AsRef<[u8]>, phrases: &[&str]) {
    assert_says(&read("t.csv", text, "", true).unwrap_err(), &[&["t.csv"], phrases].concat());
}

fn body() -> &'static str {
    CLEAN.split_once('\n').unwrap().1
}

#[test]
fn each_way_of_saving_gives_the_clean_result() {
    let semicolons = CLEAN.replace(',', ";");
    let ways = [
        CLEAN.into(),
        body().into(),
        CLEAN.trim_end().into(),
        format!("\u{feff}{CLEAN}\x1a"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "\n\n  \n,,,\n"),
        CLEAN.replace('\n', "\n# it's a \"comment\n#so is this\n"),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', ",\t"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace('-', "−"),
        CLEAN.replace("1234.5", "+1.2345E+03"),
        CLEAN.lines().map(|line| format!(",{line}\n")).collect(),
        CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect(),
        semicolons.replace('.', ","),
        format!("sep=;\n{semicolons}"),
        format!("```csv\n{CLEAN}```\n"),
        format!("Embeddings, run 2\nExported,2024-05-01\nRows,3\n\n{CLEAN}"),
        format!("Embeddings,,,\n,,,\n{CLEAN}"),
        format!("Who,Vector,,\nname,x,y,z\n,mm,mm,mm\n{}", body()),
        // R's write.csv and write.table.
        "\"\",\"who\",\"V1\",\"V2\",\"V3\"\n\"1\",\"Ann\",1234.5,-0.25,3\n\"2\",\"Bob Lee\",0.5,2.75,-4\n\"3\",\"Ann\",7.125,0.5,3.5".into(),
        "\"who\" \"V1\" \"V2\" \"V3\"\n\"1\" \"Ann\" 1234.5 -0.25 3\n\"2\" \"Bob Lee\" 0.5 2.75 -4\n\"3\" \"Ann\" 7.125 0.5 3.5".into(),
        "Ann,[1234.5, -0.25, 3]\nBob Lee,[0.5, 2.75, -4]\nAnn,[7.125, 0.5, 3.5]".into(),
        "Ann;{1234.5,-0.25,3}\nBob Lee;{0.5,2.75,-4}\nAnn;{7.125,0.5,3.5}".into(),
        "Ann,1234.5 -0.25 3\nBob Lee,0.5 2.75 -4\nAnn,7.125 0.5 3.5".into(),
        "Ann\t1234.5,-0.25,3\nBob Lee\t0.5,2.75,-4\nAnn\t7.125,0.5,3.5".into(),
        ",0.0,1.0,2.0\nAnn,1234.5,-0.25,3\nBob Lee,0.5,2.75,-4\nAnn,7.125,0.5,3.5".into(),
        "vector,who,\n\"[1234.5, -0.25, 3]\",Ann,0\n\"[0.5, 2.75, -4]\",Bob Lee,1\n\"[7.125, 0.5, 3.5]\",Ann,2".into(),
        "0,Ann,1234.5,-0.25,3\n1,Bob Lee,0.5,2.75,-4\n2,Ann,7.125,0.5,3.5".into(),
    ];
    for text in ways {
        let read = table(&text, "", true);
        assert_eq!(read.rows, ROWS, "{text}");
        assert_eq!(read.labels, ["Ann", "Bob Lee", "Ann"], "{text}");
    }
    assert_eq!(table(CLEAN, "", true).notes, "");
}

#[test]
fn a_bad_cell_is_named_in_every_row_and_column() {
    let damage = [
        "",
        "nan",
        "-inf",
        "NA",
        "#N/A",
        "#DIV/0!",
        "about 3",
        "3 mm",
        "(3)",
        "3-",
        "\"1,234.5\"",
        "３",
        "1e999",
        "0x10",
    ];
    for (row, column) in (0..3).flat_map(|row| (0..3).map(move |column| (row, column))) {
        for (bad, header) in damage.into_iter().flat_map(|bad| [(bad, ""), (bad, "x,y,z\n")]) {
            let mut cells = ROWS.map(|row| row.map(|value| value.to_string()));
            cells[row][column] = bad.into();
            let text = header.to_owned() + &cells.map(|row| row.join(",")).join("\n");
            let place = format!("t.csv: line {}, column {}", row + 1 + header.lines().count(), column + 1);
            assert_says(&read("t.csv", &text, "", false).expect_err(&text), &[&place]);
        }
    }
}

#[test]
fn rows_after_the_preview_must_fit_its_layout() {
    let long = |last: &str| format!("name,x,y,z\n{}{last}\n", body().repeat(50));
    assert_eq!(table(long("1e5,1,2,3"), "", true).labels[150], "1e5");
    for bad in
        ["Ann,1,2", "Ann,1,2,3,4", "Ann,1,\"2,5\",3", ",1,2,3", "name,x,y,z", "\"Ann,1,2,3", "\"A\"nn,1,2,3"]
    {
        assert_refused(long(bad), &["line 152"]);
    }
}

#[test]
fn what_is_not_data_is_refused() {
    assert_refused("name,x,y,z\n", &["no vectors"]);
    assert_refused(format!("Ann,0.5\n{}", body()), &["line 1, column 3", "ends after 2 cells"]);
    assert_refused(CLEAN.replace("Ann,1234.5,-0.25,3", "Ann,,,"), &["line 2, column 2"]);
    assert_refused(format!("{CLEAN}Total,1242.125,3,2.5\n"), &["line 5", "totals"]);
    assert_refused("x,note,y\n0.5,a,1.5\n2.5,b,3.5\n", &["column 2", "--columns"]);
    assert_refused("[[0.5, 0.25], [1, 2]]", &[]);
    assert_refused("a,\"[1, 2]\"\nb,\"[1, 2, 3]\"\n", &["line 2", "3 values"]);
    assert_refused("a,\"[1,,2]\"\n", &["value 2", "empty"]);
    assert_refused(format!("a,{}", "1".repeat(8 << 20)), &["line 1", "limit of 8 MiB"]);
    assert_refused(format!("a{}", ",1".repeat(1 << 18)), &["line 1", "262144 columns"]);
    assert_refused((0..=255).collect::<Vec<u8>>(), &["binary", "--dtype"]);
}

#[test]
fn a_flag_decides_between_two_readings() {
    let rows = |text, flags| table(text, flags, false).rows;
    assert_refused("0,1\n2,3\n", &["line 1", "--header or --no-header"]);
    assert_eq!(rows("0,1\n2,3\n", "--header"), [[2.0, 3.0]]);
    assert_eq!(rows("0,1\n2,3\n", "--no-header"), [[0.0, 1.0], [2.0, 3.0]]);

    assert_refused("a;1,234;5\n", &["line 1, column 2", "--decimal"]);
    assert_eq!(rows("a;1,234;5\n", "--decimal ,"), [[1.234, 5.0]]);
    assert_eq!(rows("0,5\n1,25\n", "--separator ;"), [[0.5], [1.25]]);

    let indexed = "0,0.5,1.5\n1,2.5,3.5\n2,4.5,5.5\n";
    assert_says(&table(indexed, "", false).notes, &["column 1 left out", "--columns"]);
    assert_eq!(rows(indexed, "")[2], [4.5, 5.5]);
    assert_eq!(rows(indexed, "--columns 1-")[2], [2.0, 4.5, 5.5]);
    assert_eq!(rows(indexed, "--dim 3")[2], [2.0, 4.5, 5.5]);

    let numbered = "7,0.5,1.5\n7,2.5,3.5\n09,4.5,5.5\n";
    assert_says(&table(numbered, "", false).notes, &["column 1 is read as a value", "--label-column"]);
    assert_refused(numbered, &["--label-column 1"]);
    assert_eq!(table(numbered, "--label-column 1", true).labels, ["7", "7", "09"]);

    assert_refused("photo,who,x\na.jpg,Ann,0.5\n", &["column 1", "column 2", "--label-column"]);
    assert_eq!(table("photo,who,x\na.jpg,Ann,0.5\n", "--label-column WHO", true).labels, ["Ann"]);
    assert_eq!(rows(CLEAN, "--columns z,x-y")[1], [-4.0, 0.5, 2.75]);
    assert_eq!(rows("2 3\na 0.5 1.5 2.5\nb 1 2 3\n", "--skip 1")[1], [1.0, 2.0, 3.0]);
    assert_says(&table(format!("Run 7\n{CLEAN}"), "", true).notes, &["line 1 (\"Run 7\") skipped"]);
}

#[test]
fn what_may_surprise_gets_a_note() {
    assert_says(&table(",x\n0.5,1.5\n", "", false).notes, &["column 1 left out"]);
    let sorted_as_text = "e0,e1,e10,e2\n0.5,1.5,3.5,2.5\n";
    assert_says(&table(sorted_as_text, "", false).notes, &["(\"e10\") stands before", "--columns"]);
    assert_eq!(table(sorted_as_text, "--columns e0,e1,e2,e10", false).rows, [[0.5, 1.5, 2.5, 3.5]]);
    assert_says(&table("0.5,1.5\n,\n2.5,3.5\n", "", false).notes, &["line 2 has only empty cells"]);
    assert_eq!(table("0.5,1.5\n2.5,3.5\n,\n", "", false).notes, "");
}

#[test]
fn the_choice_among_several_columns_of_labels_is_told() {
    let text = "name,class,x,y\nAnn,7A,0.5,1.5\nBob,7A,2.5,3.5\n";
    let told = "taken from column 2 (\"class\"), and not from column 1 (\"name\") (--label-column";
    assert_says(&table(text, "", true).notes, &[told]);
    assert!(!table(text, "--label-column name", true).notes.contains("taken from"));
    assert_refused(text.replace("Bob,7A", "Bob,\\N"), &["line 3, column 2", "missing"]);
}

#[test]
fn labels_stay_text() {
    for label in
        ["007", "1e5", "nan", "NA", "#12", "-", "[admin] Bob", "5\" disk", "a;b", "函存", "Total", "👨‍🔬"]
    {
        for first in [true, false] {
            let text = if first { CLEAN.replacen("Ann", label, 1) } else { CLEAN.replace("Bob Lee", label) };
            let read = table(&text, "", true);
            assert_eq!(
                (&read.labels[usize::from(!first)][..], read.rows),
                (label, ROWS.map(Vec::from).into()),
                "{text}"
            );
        }
    }
    assert_eq!(table("name,x\n\"two\nlines\",0.5\nZoe\u{308},1.5\n", "", true).labels, ["two\nlines", "Zoë"]);
}

#[test]
fn a_code_page_is_never_taken_in_silence() {
    let western = table(b"Zo\xeb,0.5\n", "", true);
    assert_eq!(western.labels, ["Zoë"]);
    assert_says(&western.notes, &["Windows-1252", "--encoding"]);
    assert_refused(b"\xc0\xed\xed\xe0,0.5\n", &["line 1, column 1", "--encoding"]);
    assert_eq!(table(b"\xc0\xed\xed\xe0,0.5\n", "--encoding cp1251", true).labels, ["Анна"]);
}

#[test]
fn a_file_of_labels_must_have_one_for_each_row() {
    let labels = |text: &str| {
        let source = Source::from_bytes("l.txt", text.into(), keep_note).unwrap();
        read_labels(source, 2).map_err(|error| format!("{error:#}"))
    };
    for text in ["Ann\nLee, Bob", "\u{feff}Ann \r\n\"Lee, Bob\"\r\n\r\n", "Name\nAnn\nLee, Bob\n"] {
        assert_eq!(labels(text).unwrap(), ["Ann", "Lee, Bob"]);
    }
    for (text, cause) in [
        ("Ann\nBob\nCy\n", "3 labels, for 2"),
        ("\nBob\n", "line 1 is blank"),
        ("0,Ann\n1,Ann\n", "--label-column"),
    ] {
        assert_says(&labels(text).unwrap_err(), &["l.txt", cause]);
    }
}

#[test]
fn published_chip_readings_keep_every_digit() {
    let Some(path) = shared("chips/as-published.csv") else { return };
    let text = std::fs::read_to_string(path).unwrap();
    let numbers =
        |line: &str| line.split_terminator(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
    let read = table(&text, "", false);
    assert_eq!((read.rows.len(), read.rows[0].len(), &read.notes[..]), (20, 100, ""));
    assert_eq!(read.rows, text.lines().map(numbers).collect::<Vec<_>>());
}
