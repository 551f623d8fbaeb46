//! Stores that were damaged or edited: what the subcommands say, and that their advice mends the store.

use serde_json::json;
use trilattice::{Flags, Profile};

use crate::gallery::{enrolled, matches, prepared};
use crate::support::Folder;

/// Asserts that every subcommand which loads the store `g` warns with this phrase, and that a rekey refuses.
#[track_caller]
fn assert_everyone_warns(folder: &Folder, phrase: &str) {
    let statuses = [
        ("identify g probes.npy", 0),
        ("show g --ids", 0),
        ("enrol g newcomers.csv --replace", 0),
        ("check g", 1),
        ("export g out.copy", 1),
        ("backup g out.db", 1),
        ("restore g other.db", 2),
        ("rekey g --new-secret old.secret", 2),
    ];
    for (command, status) in statuses {
        folder.run(&format!("{command} --secret s")).ended(status, &[phrase]);
    }
    assert!(!folder.path("other.db").exists());
}

#[test]
fn damage_is_found_and_the_rest_still_serve() {
    let folder = enrolled();
    assert_eq!(folder.run("check g --secret s --json").json()["sound"], 200);
    // In its row, an id is followed by its entry, which starts with "TL".
    let mut bytes = folder.read("g");
    let at = bytes.windows(7).position(|window| window == b"graceTL").unwrap();
    bytes[at + 80] ^= 1;
    folder.write("g", &bytes);
    let table = folder.run("check g --secret s").ended(1, &["1 damaged entry"]);
    assert!(table.starts_with("id,error\ngrace,") && table.lines().count() == 2, "{table}");
    assert_eq!(matches(&folder, "probes.npy --secret s"), json!([["ada"], [], []]));
    folder.run("identify g probes.npy --secret s").ended(0, &["damaged", "grace"]);
    folder.run("rekey g --secret s --new-secret old.secret").refused(&["grace", "trilattice check"]);
    folder
        .run("export g out.copy --secret s")
        .ended(1, &["left out 1 damaged entry: \"grace\"", "199 entries"]);
    assert_eq!(folder.run("show g --ids --secret s --json").json()["items"]["grace"], json!(null));
    folder.run("remove g grace --secret s").ok();
    folder.run("check g --secret s").ok();

    folder.write("g", &bytes[..bytes.len() - 5000]);
    folder.run("check g --secret s").ended(1, &["trilattice restore"]);
}

#[test]
fn a_deleted_row_is_reported_until_it_is_accepted() {
    let folder = enrolled();
    folder.run("check g --secret s --accept").ended(0, &["no edits to accept"]);
    folder.sql("g", "DELETE FROM entries WHERE id = 'alan'");
    assert_everyone_warns(&folder, "the tally counts");
    let facts = folder.run("check g --secret s --json").ended(1, &[]);
    assert!(facts.contains("\"file_error\":\"rows were deleted"), "{facts}");
    folder.run("check g --secret s --accept").ended(0, &["accepted", "is sound"]);
    assert_eq!(folder.run("identify g probes.npy --secret s").err, "");
}

#[test]
fn a_row_that_was_put_back_matches_only_if_it_is_accepted() {
    for (remedy, found) in [("remove g grace", json!([])), ("check g --accept", json!(["grace"]))] {
        let folder = enrolled();
        folder.sql("g", "CREATE TABLE kept AS SELECT * FROM entries WHERE id = 'grace'");
        folder.run("remove g grace --secret s").ok();
        folder.sql("g", "INSERT INTO entries SELECT * FROM kept");
        assert_everyone_warns(&folder, "the row of \"grace\"");
        assert_eq!(matches(&folder, "probes.npy --secret s")[1], json!([]));
        folder.run(&format!("{remedy} --secret s")).ok();
        folder.run("check g --secret s").ok();
        assert_eq!(matches(&folder, "probes.npy --secret s")[1], found);
    }
}

#[test]
fn a_planted_trigger_is_reported_until_accepting_drops_it() {
    let folder = enrolled();
    folder.sql("g", "CREATE TRIGGER planted AFTER DELETE ON entries BEGIN SELECT 1; END");
    assert_everyone_warns(&folder, "\"planted\"");
    folder.run("check g --secret s --accept").ok();
    folder.run("rekey g --secret s --new-secret old.secret").ok();
}

/// The record of a zero vector, as a dishonest terminal would make it, under the profile of the test below.
const SHORT_RECORD: &str = "\
    544c5201b26468c4fbe397cda637e126a3abcadb000000000000000000000000000001010101010101010101010101010101\
    e32e4198ff42fbb644572770bffd8e47";
/// The entry that an earlier release sealed for it, under the id "short" and the secret `old.secret`.
const SHORT_ENTRY: &str = "\
    544c450188a82c09b2377adc084db63d80cd38d6872f69123776ee1932d889cbbb2e552a08ecadd1e1fcdbb1017a46576899\
    056de853f896e9ec2a0bc3d5ac1734d60f8bd697f9dd3a6a29ac0f3b62618c58cbc3e0e3aa8f510a88e44d8385ed0f6552ed\
    ef2414b76764b803864120b8c049";

#[test]
fn an_item_that_is_too_short_is_refused_or_named() {
    let folder = prepared();
    folder.write("p", Profile::new(2, 3.0, 1.2, Flags::NORMALIZE).unwrap().to_bytes().unwrap());
    folder.write("one.csv", "0.6,0.8\n");
    let mut record = hex::decode(SHORT_RECORD).unwrap();
    folder.write("r", &record);
    folder.run("import g r --profile p --secret s").refused(&["record 0", "too short", "zeros"]);
    record.fill(0);
    folder.write("r", &record);
    folder.run("import g r --profile p --secret s").ok();

    folder.write("e", format!("short\t\\\\x{SHORT_ENTRY}\n"));
    folder.run("import g e --entries --secret s --old-secret old.secret").ok();
    let table = folder.run("check g --secret s").ended(1, &["--replace"]);
    assert!(table.contains("short,\"an item is too short"), "{table}");
    folder.run("identify g one.csv --secret s").ended(1, &[]);
    folder.run("enrol g one.csv --id short --replace --secret s").ok();
    folder.run("check g --secret s").ok();
}
