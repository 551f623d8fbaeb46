//! `backup` and `restore`.

use serde_json::json;

use crate::gallery::{count, enrolled, matches, open};

#[test]
fn a_backup_is_restored_under_a_running_server() {
    let folder = enrolled();
    let mut server = open(&folder);
    assert_eq!(folder.run("backup g copy --json").json(), json!({ "copied": 200 }));
    folder.run("remove g ada --secret s").ok();
    assert!(!server.gallery().unwrap().contains("ada"));
    let restored = folder.run("restore copy g --secret s");
    assert!(!restored.err.contains("warning"), "{restored:?}");
    restored.ended(0, &["Restored 200 people", "remove them again"]);
    assert!(server.gallery().unwrap().contains("ada"));
    folder.run("check g --secret s").ok();
}

#[test]
fn a_backup_mends_a_store_that_is_ruined_or_gone() {
    let folder = enrolled();
    folder.run("backup g copy --secret s").ok();
    let (whole, files) = (folder.read("g"), folder.files());
    let ruins: [&dyn Fn(); 4] = [
        &|| folder.write("g", &whole[..9000]),
        &|| folder.sql("g", "UPDATE settings SET value = x'00' WHERE name = 'profile'"),
        &|| folder.sql("g", "ALTER TABLE entries ADD COLUMN photo"),
        &|| std::fs::remove_file(folder.path("g")).unwrap(),
    ];
    for ruin in ruins {
        ruin();
        assert_ne!(folder.run("check g --secret s").status, Some(0));
        folder.run("restore copy g --secret s").ok();
        folder.run("check g --secret s").ok();
        assert_eq!((count(&folder), &folder.files()), (json!(200), &files));
    }
}

#[test]
fn nothing_good_is_overwritten() {
    let folder = enrolled();
    folder.run("backup g copy").ok();
    folder.write("edited", folder.read("g"));
    folder.sql("edited", "DELETE FROM entries WHERE id = 'ada'");
    let contents = || folder.files().iter().map(|name| folder.read(name)).collect::<Vec<_>>();
    let before = contents();
    let refusals = [
        ("backup g ./g", "both files"),
        ("backup g s", "s is not a separate gallery"),
        ("backup g nowhere/copy", "folder exists"),
        ("backup nothing copy", "nothing: there is no gallery"),
        ("backup edited copy --secret s", "name a new file"),
        ("restore edited g --secret s", "edited was not restored"),
        ("restore nothing g --secret s", "no backup at nothing"),
        ("restore copy g --secret old.secret", "copy has another secret"),
        ("restore copy people.csv --secret s", "people.csv is not a separate gallery"),
        ("restore people.csv g --secret s", "people.csv: not a gallery"),
        ("export g g --secret s", "left as it is"),
        ("export g s --secret s", "left as it is"),
    ];
    for (command, cause) in refusals {
        folder.run(command).refused(&[cause]);
    }
    assert!(contents() == before);
}

#[test]
fn restoring_a_copy_from_before_a_rekey_warns() {
    let folder = enrolled();
    folder.run("backup g copy").ok();
    folder.run("rekey g --secret s --new-secret old.secret").ok();
    folder.run("restore copy g --secret old.secret --secret s").ended(0, &["warning: g had another secret"]);
    assert_eq!(matches(&folder, "probes.npy --secret s")[0], json!(["ada"]));
}
