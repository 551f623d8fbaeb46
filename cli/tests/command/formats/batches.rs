//! However `enrol` reaches its rows, each person gets all of theirs and no others.

use std::fmt::Write;

use super::folders::found;
use crate::gallery;
use crate::people::{DIM, sample};
use crate::support::{npy, npy_with, raw};

/// Enough for several batches. Each has three rows, which lie far apart.
const PEOPLE: usize = 3000;

#[test]
fn rows_that_lie_apart_are_gathered_by_position_in_a_second_pass_or_in_memory() {
    let folder = gallery::enrolled();
    let owners = || (0..3).flat_map(|take| (0..PEOPLE).map(move |person| (person, take)));
    let values: Vec<f32> = owners().flat_map(|(person, take)| sample(person, take)).collect();
    let mut labels = String::new();
    owners().for_each(|(person, take)| writeln!(labels, "{take}.png,p{person}").unwrap());
    folder.write("labels.csv", labels);
    folder.write("rows.npy", npy(&values, DIM));
    folder.write("rows.json", format!("{:?}", values.chunks(DIM).collect::<Vec<_>>()));
    // An array in Fortran order cannot be read by position, so it is read as a long text would be.
    let by_columns: Vec<f32> =
        (0..DIM).flat_map(|column| values[column..].iter().step_by(DIM).copied()).collect();
    let header = format!("{{'descr': '<f4', 'fortran_order': True, 'shape': ({}, {DIM})}}", 3 * PEOPLE);
    folder.write("columns.npy", npy_with(&header, &raw(&by_columns)));

    let checked = || (0..PEOPLE).step_by(97);
    let enrol = |input: &str| {
        folder.run(&format!(
            "enrol new {input} --labels labels.csv --label-column 2 --profile p --secret s --json"
        ))
    };
    for input in ["rows.npy", "columns.npy", "rows.json"] {
        let report = enrol(input).json();
        assert!(report["enrolled"] == PEOPLE && report["rows"] == 3 * PEOPLE, "{input}: {report}");
        assert!(
            found(&folder, checked()).into_iter().eq(checked().map(|person| format!("p{person}"))),
            "{input}"
        );
        std::fs::remove_file(folder.path("new")).unwrap();
    }

    let mut damaged = values;
    damaged[8000 * DIM + 3] = f32::NAN;
    folder.write("rows.npy", npy(&damaged, DIM));
    enrol("rows.npy").refused(&["rows.npy: row 8000 (counted from 0), column 3"]);
}
