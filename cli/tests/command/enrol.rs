//! What `enrol` says about rows and people that look wrong, and that its advice works.

use serde_json::json;
use trilattice::{Flags, Profile};

use crate::gallery::{count, enrolled, matches, prepared};
use crate::people::{self, DIM, name, sample};
use crate::support::{npy, random_values, raw};

#[test]
fn honest_people_get_no_warning() {
    let ran = prepared().run("enrol g people.csv --profile p --secret s");
    assert_eq!(ran.err, "Enrolled 200 people from 800 rows into g.\n");
}

#[test]
fn strays_are_left_out_and_a_few_are_named() {
    let folder = prepared();
    let own = (0..30).flat_map(|person| (0..3).map(move |take| (name(person), sample(person, take))));
    folder.write(
        "in.csv",
        people::table(own.chain((0..7).map(|person| (name(person), sample(500 + person, 0))))),
    );
    let phrases = ["warning: left out 7 rows", "\"ada\" in in.csv: line 92", "and 2 more"];
    assert!(
        folder
            .run("enrol g in.csv --profile p --secret s --json")
            .ended(0, &phrases)
            .contains("\"strays\":7")
    );
    folder.write("two.npy", npy(&[sample(0, 9), sample(500, 0)].concat(), DIM));
    assert_eq!(matches(&folder, "two.npy --secret s"), json!([["ada"], []]));
}

#[test]
fn labels_that_group_strangers_are_refused() {
    let folder = prepared();
    let row =
        |person: usize| format!("{},7{},\"{:?}\"\n", name(person), ["A", "B"][person % 2], sample(person, 0));
    folder.write("in.csv", "name,class,embedding\n".to_owned() + &(0..8).map(row).collect::<String>());
    let enrol =
        |column: &str| folder.run(&format!("enrol g in.csv --profile p --secret s --label-column {column}"));
    enrol("class").refused(&["\"7A\" are of different people", "--label-column"]);
    assert!(!folder.path("g").exists());
    enrol("name").ok();
    assert_eq!(count(&folder), 8);
}

#[test]
fn spare_rows_are_reported_until_the_profile_is_measured_for_them() {
    let folder = prepared();
    let enrol = |samples: usize| {
        let goal = "--cosine --max-distance 0.8";
        folder.run(&format!("calibrate people.csv {goal} --samples {samples} --out p{samples}")).ok();
        folder.write("in.csv", people::table((0..3).map(|take| (name(0), sample(0, take)))));
        folder.run(&format!("enrol g{samples} in.csv --profile p{samples} --secret s"))
    };
    enrol(1).ended(0, &["2 rows were spare", "--samples"]);
    assert_eq!(enrol(3).err, "Enrolled 1 person from 3 rows into g3.\n");
}

#[test]
fn one_face_under_two_ids_is_named() {
    let folder = enrolled();
    folder.run("check g --secret s --lookalikes").ended(0, &["Nobody matches"]);
    folder.write("one.npy", npy(&sample(0, 8), DIM));
    folder.run("enrol g one.npy --id eve --secret s").ended(0, &["warning", "\"eve\" matches \"ada\""]);
    folder.run("check g --secret s").ok();

    let table = folder.run("check g --secret s --lookalikes").ended(1, &["2 people match someone else"]);
    assert!(
        table.starts_with("id,error\nada,\"matches \"\"eve\"\" at 0.") && table.lines().count() == 3,
        "{table}"
    );
    let facts = folder.run("check g --secret s --lookalikes --json").ended(1, &[]);
    assert!(facts.contains(r#"{"id":"eve","nearest":"ada","distance":0."#), "{facts}");
    folder.run("remove g eve --secret s").ok();
    folder.run("check g --secret s --lookalikes").ok();
}

/// These people also take several batches.
#[test]
fn too_many_to_compare_are_left_to_check() {
    let (folder, rows) = (prepared(), 15_000);
    let values = random_values(rows * DIM, 3);
    folder.write("many.npy", npy(&values, DIM));
    folder.write("many.u32", raw(&Vec::from_iter(0..rows as u32)));
    folder.run("enrol g many.npy --labels many.u32 --profile p --secret s").ended(0, &["check --lookalikes"]);
    folder.write("ends.npy", npy(&[&values[..DIM], &values[(rows - 1) * DIM..]].concat(), DIM));
    assert_eq!(
        (matches(&folder, "ends.npy --secret s"), count(&folder)),
        (json!([["0"], ["14999"]]), json!(rows))
    );

    // An error in the first batch stops the thread that reads ahead, and an error of that thread undoes the others.
    folder.run("enrol g many.npy --labels many.u32 --secret s").refused(&["enrolled already"]);
    let mut values = values;
    values[9999 * DIM] = f32::NAN;
    folder.write("many.npy", npy(&values, DIM));
    folder.run("enrol h many.npy --labels many.u32 --profile p --secret s").refused(&["row 9999", "NaN"]);
    assert!(!folder.path("h").exists());
}

#[test]
fn an_outgrown_gallery_is_reported_until_its_threshold_is_changed() {
    let folder = prepared();
    folder.run("calibrate people.csv --cosine --gallery-size 20 --false-match-rate 1% --out small").ok();
    let phrases = ["outgrown the 20 people", "show --out", "--keep", "threshold --profile"];
    folder.run("enrol g people.csv --profile small --secret s").ended(0, &phrases);

    folder.run("show g --out kept").ok();
    folder.run("calibrate people.csv --keep kept --gallery-size 500 --false-match-rate 1% --out large").ok();
    folder.run("threshold g --profile large --secret s").ok();
    let ran = folder.run("enrol g newcomers.csv --secret s");
    assert!(ran.status == Some(0) && !ran.err.contains("outgrown"), "{ran:?}");
}

#[test]
fn a_stuck_reading_is_called_that() {
    let folder = prepared();
    folder.run("calibrate chips.npy --labels chips.txt --for-keys --false-reject-rate 1% --out chips").ok();
    for (value, cause) in [(0.25, "the reading is stuck"), (3e37, "out of range")] {
        folder.write("one.npy", npy(&[value; 48], 48));
        folder
            .run("enrol g one.npy --id chip --profile chips --secret s")
            .refused(&["one.npy: row 0", cause]);
    }
}

/// At a scale of 1, the first axis is a lattice point, so its sketch is zero.
#[test]
fn a_public_key_that_is_too_short_is_called_that() {
    let folder = prepared();
    folder.write("unit", Profile::new(DIM, 1.0, 0.4, Flags::NORMALIZE).unwrap().to_bytes().unwrap());
    folder.write("axis.npy", npy(&[&[1.0][..], &[0.0; DIM - 1]].concat(), DIM));
    let enrol = "enrol g axis.npy --id ada --profile unit --secret s";
    folder.run(&format!("{enrol} --for-login")).refused(&["axis.npy: row 0", "too short"]);
    folder.run(enrol).ok();
}
