//! Folders and `--id`.

use std::fs;

use crate::gallery;
use crate::people::{DIM, sample};
use crate::support::{Folder, npy};

/// The best match of a new sample of each of `people`, in the gallery `new`.
pub fn found(folder: &Folder, people: impl Iterator<Item = usize>) -> Vec<String> {
    folder.write("new.npy", npy(&people.flat_map(|person| sample(person, 9)).collect::<Vec<_>>(), DIM));
    let lines = folder.run("identify new new.npy --secret s --json").ok();
    let id = |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["matches"][0]["id"].to_string();
    lines.lines().map(|line| id(line).replace('"', "")).collect()
}

#[test]
fn files_and_folders_are_named_by_their_ids() {
    let folder = gallery::enrolled();
    fs::create_dir_all(folder.path("in/Bob J. Roe")).unwrap();
    fs::create_dir_all(folder.path("in/.git")).unwrap();
    folder.write("in/ann.lee.npy", npy(&sample(0, 0), DIM));
    folder.write("in/Bob J. Roe/1.json", format!("{:?}", sample(1, 0)));
    folder.write(
        "in/Bob J. Roe/2.txt",
        sample(1, 1).iter().map(|value| format!("{value}\n")).collect::<String>(),
    );
    ["in/.DS_Store", "in/Bob J. Roe/._1.json", "in/Thumbs.db"]
        .iter()
        .for_each(|name| folder.write(name, "junk"));
    let enrol = |input: &str| folder.run(&format!("enrol new {input} --profile p --secret s --json"));

    folder.write("in/cy.npy", npy(&[f32::NAN; DIM], DIM));
    enrol("in").refused(&["cy.npy: row 0", "NaN"]);
    folder.write("in/cy.npy", npy(&[0.5; 3], 3));
    enrol("in").refused(&["cy.npy: its vectors have 3 values"]);
    fs::remove_file(folder.path("in/cy.npy")).unwrap();
    fs::create_dir(folder.path("in/cy")).unwrap();
    enrol("in").refused(&["cy has no files"]);
    fs::remove_dir(folder.path("in/cy")).unwrap();

    assert_eq!(enrol("in").json()["rows"], 3);
    assert_eq!(folder.run("closest in --dim 64").ok().lines().count(), 3);
    folder.write("one.npy", npy(&[sample(2, 0), sample(2, 1)].concat(), DIM));
    enrol("one.npy").refused(&["--labels", "--id"]);
    enrol("one.npy --id cy").ok();
    assert_eq!(found(&folder, 0..3), ["ann.lee", "Bob J. Roe", "cy"]);
}
