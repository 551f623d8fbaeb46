//! `closest`, against the library.

use std::process::Stdio;

use trilattice::{Lattice, Outputs};

use crate::support::{Folder, Ran, assert_says, npy, random_values, raw, read};

/// Three blocks and a part.
const ROWS: usize = 11_000;
const DIM: usize = 37;

/// A folder with `in.npy`, and its closest points and their coordinates at scale 0.3.
fn solved() -> (Folder, Vec<f64>, Vec<f64>) {
    let (folder, values) = (Folder::new(), random_values(ROWS * DIM, 1));
    folder.write("in.npy", npy(&values, DIM));
    let (mut points, mut coords) =
        (values.into_iter().map(f64::from).collect::<Vec<_>>(), vec![0; ROWS * DIM]);
    Lattice::new(DIM, 0.3)
        .unwrap()
        .closest_batch_in_place(&mut points, 1, Outputs::new().coords(&mut coords))
        .unwrap();
    (folder, points, coords.into_iter().map(f64::from).collect())
}

fn numbers(text: &str) -> Vec<f64> {
    text.lines().flat_map(|line| line.split(',')).map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn printed_rows_read_back_exactly() {
    let (folder, points, coords) = solved();
    for threads in [1, 5] {
        let text = folder.run(&format!("closest in.npy --scale 0.3 --threads {threads}")).ok();
        assert!(numbers(&text) == points && text.lines().count() == ROWS);
    }
    assert!(numbers(&folder.run("closest in.npy --scale 0.3 --coords").ok()) == coords);
    let lines = folder.run("closest in.npy --scale 0.3 --coords --json").ok();
    assert!(lines.lines().flat_map(|line| serde_json::from_str::<Vec<f64>>(line).unwrap()).eq(coords));
}

#[test]
fn every_output_format_holds_the_answer() {
    let (folder, points, coords) = solved();
    let singles: Vec<f64> = points.iter().map(|&value| (value as f32).into()).collect();
    let check = |input: &str, out: &str, flags: &str, expected: &[f64]| {
        assert_eq!(
            folder.run(&format!("closest {input} --scale 0.3 --dim {DIM} --out {out} {flags}")).ok(),
            ""
        );
        assert!(read(out, folder.read(out), "--dim 37", false).unwrap().rows.concat() == expected, "{out}");
    };
    ["a.npy", "a.f32", "a.fvecs"].into_iter().for_each(|out| check("in.npy", out, "", &singles));
    ["a.f64", "a.tsv", "a.txt", "a.jsonl"].into_iter().for_each(|out| check("in.npy", out, "", &points));
    ["c.npy", "c.ivecs"].into_iter().for_each(|out| check("in.npy", out, "--coords", &coords));
    check("a.tsv", "b.npy", "", &points);
    check("a.f64", "b.fvecs", "", &singles);
    check("in.npy", "in.npy", "", &singles);
    let header = "\x01\x00v\x00{'descr': '<f4', 'fortran_order': False, 'shape': (11000, 37), }";
    assert_eq!(folder.read("a.npy")[6..128], *format!("{header:<121}\n").as_bytes());
    folder.run("closest in.npy --out a.xlsx").refused(&["a.xlsx", ".npy"]);
}

#[test]
fn standard_input_may_be_text_or_binary() {
    let folder = Folder::new();
    let inputs =
        [(b"0.9 0.2\n".to_vec(), ""), (npy(&[0.9, 0.2], 2), ""), (raw(&[0.9, 0.2]), "--dtype f64 --dim 2")];
    for (bytes, flags) in inputs {
        folder.write("input", bytes);
        let input = Stdio::from(std::fs::File::open(folder.path("input")).unwrap());
        let ran = Ran::from(folder.command(&format!("closest - {flags}")).stdin(input).output().unwrap());
        assert_eq!(ran.ok(), "1.0,0.0\n");
    }
}

#[test]
#[cfg(unix)]
fn npy_goes_to_a_pipe_whole_or_not_at_all() {
    let (folder, ..) = solved();
    folder.write("in.csv", "0.5,1.5\n");
    let through_pipe = |input: &str| {
        folder.shell(&format!(
            "rm -f pipe.npy; mkfifo pipe.npy; cat pipe.npy >got & trap wait EXIT; trilattice closest {input} --out pipe.npy"
        ))
    };
    through_pipe("in.npy").ok();
    folder.run("closest in.npy --out file.npy").ok();
    assert!(folder.read("got") == folder.read("file.npy"));
    through_pipe("in.csv").refused(&["pipe.npy is a pipe", ".csv"]);
    assert_eq!(folder.read("got"), b"");
}

#[test]
fn the_first_bad_row_is_named_and_nothing_is_written() {
    let (folder, mut values) = (Folder::new(), random_values(ROWS * DIM, 2));
    (values[7000 * DIM + 5], values[7200 * DIM]) = (1e30, f32::NAN);
    folder.write("in.npy", npy(&values, DIM));
    folder.write("old.npy", "kept");
    for out in ["old.npy", "new.csv", "in.npy"] {
        folder.run(&format!("closest in.npy --threads 4 --out {out}")).refused(&[
            "in.npy: row 7000",
            "column 5",
            "scale",
        ]);
    }
    let row = |row| if [40_000, 70_000].contains(&row) { "0.5,x\n" } else { "0.5,1.5\n" };
    folder.write("in.csv", (1..99_000).map(row).collect::<String>());
    folder.run("closest in.csv --threads 4 --out new.npy").refused(&["in.csv: line 40000, column 2"]);
    assert_eq!(folder.files(), ["in.csv", "in.npy", "old.npy"]);
    assert!(folder.read("old.npy") == b"kept" && folder.read("in.npy") == npy(&values, DIM));
}

#[test]
fn mistakes_say_what_to_do() {
    let folder = Folder::new();
    folder.write("a.csv", "0.01,0.02\n");
    assert_says(&folder.run("closest a.csv").err, &["closest to the origin", "--scale auto"]);
    folder.run("closest b.csv").refused(&["cannot open b.csv"]);
    folder.run("closest a.csv --dim 3").refused(&["2 values", "--dim is 3"]);
    folder.run("closest a.csv --out no/b.csv").refused(&["no/b.csv", "folder"]);
    ["0", "-1", "nan", "1e101"]
        .iter()
        .for_each(|bad| folder.run(&format!("closest a.csv --scale {bad}")).refused(&["--scale"]));
    let unknown = folder.command("closest a.csv").env("TRILATTICE_BACKEND", "mmx").output().unwrap();
    Ran::from(unknown).refused(&["TRILATTICE_BACKEND"]);
}

#[test]
fn the_summary_gives_the_mean_distance() {
    let folder = Folder::new();
    folder.write("a.csv", "x\n3\n-4\n");
    let summary = folder.run("closest a.csv --summary --json --scale 2.5").json();
    assert!(summary["rows"] == 2 && (summary["mean_distance"].as_f64().unwrap() - 0.75).abs() < 1e-12);
    assert_eq!(folder.run("closest a.csv --summary --json --scale auto").json()["scale"], 12.5f64.sqrt());
}
