//! The everyday subcommands on a store: enrolling, identifying, removing, rekeying and importing records.

use serde_json::{Value, json};
use trilattice::{Existing, Flags, Profile, Store};

use crate::people::{self, DIM, old_records, sample};
use crate::support::{Folder, Ran, npy};

/// The people's files, with the profile `p` and the secret `s`.
pub fn prepared() -> Folder {
    let folder = people::folder();
    folder.write("p", Profile::new(DIM, 0.5, 0.8, Flags::NORMALIZE).unwrap().to_bytes().unwrap());
    folder.run("secret s").ok();
    folder
}

/// The same, with everyone enrolled in `g`.
pub fn enrolled() -> Folder {
    let folder = prepared();
    let counts = folder.run("enrol g people.csv --profile p --secret s --json").json();
    assert_eq!(counts, json!({ "enrolled": 200, "rows": 800 }));
    folder
}

/// The ids that each probe matches in the store `g`.
pub fn matches(folder: &Folder, arguments: &str) -> Value {
    let lines = folder.run(&format!("identify g {arguments} --json")).ok();
    let ids = |(row, line): (usize, &str)| {
        let line: Value = serde_json::from_str(line).unwrap();
        assert_eq!(line["row"], row);
        Value::from_iter(line["matches"].as_array().unwrap().iter().map(|hit| hit["id"].clone()))
    };
    lines.lines().enumerate().map(ids).collect()
}

/// The store `g`, opened as a server would open it.
pub fn open(folder: &Folder) -> Store {
    Store::open(folder.path("g"), &folder.read("s").try_into().unwrap()).unwrap()
}

/// How many people the store `g` has.
pub fn count(folder: &Folder) -> Value {
    folder.run("show g --json").json()["count"].take()
}

#[test]
fn people_are_found_until_they_are_removed() {
    let folder = enrolled();
    assert_eq!(matches(&folder, "probes.npy --secret s"), json!([["ada"], ["grace"], []]));
    let everyone: Value = (0..800).map(|row| json!([people::name(row % 200)])).collect();
    assert_eq!(matches(&folder, "people.csv --secret s --threads 2"), everyone);

    // A probe is nearer to the mean of four samples than to any one, which is about 0.47 away.
    let table = folder.run("identify g probes.npy --secret s").ok();
    let lines: Vec<&str> = table.lines().collect();
    assert_eq!((lines[0], lines[3]), ("row,id,distance", "2,,"));
    assert!(
        (0.25..0.43).contains(&lines[1].strip_prefix("0,ada,").unwrap().parse::<f64>().unwrap()),
        "{table}"
    );
    assert!(folder.run("identify g ada.csv --label-column name --secret s").ok().ends_with(",ada\n"));

    folder.run("remove g ada nobody --secret s").refused(&["\"nobody\" is not enrolled"]);
    assert_eq!(folder.run("remove g ada grace ada --secret s --json").json()["removed"], 2);
    assert_eq!(
        (folder.run("identify g probes.npy --secret s").status, count(&folder)),
        (Some(1), json!(198))
    );
}

#[test]
fn an_id_that_is_there_needs_a_flag() {
    let folder = enrolled();
    folder.write("more.csv", people::table([("aaa".into(), sample(0, 9)), ("ada".into(), sample(999, 0))]));
    folder.run("enroll g more.csv --secret s").refused(&["\"ada\" is enrolled already", "--replace"]);
    assert_eq!(count(&folder), 200);
    folder.run("enrol g more.csv --secret s --add").ok();
    assert_eq!(matches(&folder, "probes.npy --secret s"), json!([["aaa", "ada"], ["grace"], ["ada"]]));
    assert_eq!(matches(&folder, "probes.npy --secret s --limit 1")[0], json!(["aaa"]));
    folder.run("enrol g more.csv --secret s --replace --profile p").ok();
    assert_eq!(
        matches(&folder, "probes.npy --secret s --limit 99999999999"),
        json!([["aaa"], ["grace"], ["ada"]])
    );
}

#[test]
fn a_failed_first_enrolment_leaves_no_gallery() {
    let folder = prepared();
    folder.write("long.csv", people::table([("a".into(), sample(0, 0)), ("b".repeat(128), sample(1, 0))]));
    folder.write("zero.csv", people::table([("a".into(), sample(0, 0)), ("a".into(), vec![0.0; DIM])]));
    let before = folder.files();
    folder.run("enrol g people.csv --secret s").refused(&["--profile"]);
    let refusals = [
        ("long.csv", "long.csv: line 3: the label"),
        ("zero.csv", "zero.csv: line 3: the vector is all zeros"),
        ("chips.npy --labels chips.txt", "48 values, but the profile is for 64"),
    ];
    for (samples, cause) in refusals {
        folder.run(&format!("enrol g {samples} --profile p --secret s")).refused(&[cause]);
    }
    folder.run("enrol people.csv people.csv --profile p --secret s").refused(&["not a gallery"]);
    folder.run("check g --secret s").refused(&["no gallery"]);
    assert_eq!(folder.files(), before);
}

#[test]
fn first_enrolments_may_race() {
    let folder = prepared();
    let start = |samples| {
        folder
            .command(&format!("enrol g {samples} --profile p --secret s --json"))
            .stdout(std::process::Stdio::piped())
            .spawn()
    };
    for child in ["people.csv", "newcomers.csv"].map(start) {
        Ran::from(child.unwrap().wait_with_output().unwrap()).ok();
    }
    assert_eq!(count(&folder), 202);
}

#[test]
fn only_the_right_secret_and_profile_serve() {
    let folder = enrolled();
    folder.write("zeros", [0; 32]);
    folder.write("q", Profile::new(DIM, 0.5, 1.5, Flags::NORMALIZE).unwrap().to_bytes().unwrap());
    folder.run("enrol g newcomers.csv --secret s --profile q").refused(&["another profile", "threshold"]);
    folder.run("check g --secret p").refused(&["not a secret"]);
    folder.run("rekey g --secret s --new-secret s").refused(&["same as the old"]);
    folder.run("rekey g --secret s --new-secret zeros").refused(&["all zeros"]);
    let digits = hex::encode([0xab; 32]);
    assert!(!folder.run(&format!("check g --secret {digits}")).err.contains(&digits));

    folder.write("new", format!("{digits}\r\n"));
    folder.run("rekey g --secret s --new-secret new").ok();
    for command in ["identify g probes.npy", "enrol g ada.csv", "remove g ada", "check g", "show g"] {
        folder.run(&format!("{command} --secret s")).refused(&["another secret"]);
    }
    assert_eq!(matches(&folder, "probes.npy --secret new")[1], json!(["grace"]));
    assert_eq!(Store::open(folder.path("g"), &[0xab; 32]).unwrap().ids().unwrap().len(), 200);
    folder.run("show g --out copy").ok();
    assert_eq!(folder.read("copy"), folder.read("p"));
}

#[test]
fn an_id_stays_text() {
    let folder = prepared();
    let ids =
        ["=1+1", "-2", "'); DROP TABLE entries; --", "a,\"b\"\nc", "\u{1b}[2J\u{9b}\u{202e}", "007", "Zoë"];
    folder.write(
        "odd.csv",
        people::table(ids.iter().enumerate().map(|(at, id)| (id.to_string(), sample(at, 0)))),
    );
    folder.run("enrol g odd.csv --profile p --secret s").ok();
    assert_eq!(matches(&folder, "odd.csv --secret s"), json!(ids.map(|id| [id])));
    let table = folder.run("identify g odd.csv --secret s").ok();
    let cells: Vec<String> =
        csv::Reader::from_reader(table.as_bytes()).records().map(|row| row.unwrap()[1].into()).collect();
    assert_eq!(cells, ["'=1+1", "'-2", ids[2], ids[3], "\\u{1b}[2J\\u{9b}\\u{202e}", "007", "Zoë"]);
    for command in ["identify g odd.csv --json", "enrol g odd.csv", "show g --ids"] {
        let ran = folder.run(&format!("{command} --secret s"));
        assert!(!(ran.out + &ran.err).contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{command}");
    }
    folder.run("remove g Zoe\u{308} -2 007 --secret s").ok();
    assert_eq!(
        folder.run("show g --ids --secret s --json").json()["ids"],
        json!([ids[4], ids[2], ids[0], ids[3]])
    );
}

#[test]
fn a_bad_probe_is_named() {
    let folder = enrolled();
    let mut values = sample(0, 0).repeat(300);
    values[299 * DIM..].fill(0.0);
    folder.write("bad.npy", npy(&values, DIM));
    folder.run("identify g bad.npy --secret s").refused(&["bad.npy: row 299", "all zeros"]);
}

#[test]
fn imported_records_keep_their_keys() {
    let (folder, (records, keys)) = (prepared(), old_records());
    folder.write("old.records", &records);
    let import = |flags: &str| folder.run(&format!("import g old.records --secret s --json {flags}"));
    let settings = "--dim 64 --scale 0.5 --max-distance 0.8 --cosine";
    import(settings).refused(&["old.records: record 0", "--old-secret"]);
    import(&settings.replace("64", "65")).refused(&["--dim"]);
    assert!(!folder.path("g").exists());

    let counts = import(&format!("{settings} --old-secret old.secret --labels old.txt")).json();
    assert_eq!((counts, count(&folder)), (json!({ "imported": 3, "deleted": 1 }), json!(2)));
    import("--old-secret old.secret --labels old.txt").refused(&["enrolled already"]);
    import("--old-secret old.secret").ok();
    let gallery = open(&folder).gallery().unwrap();
    for (id, probe, record) in [
        ("ada", sample(0, 0), 0),
        ("ada", sample(0, 1), 3),
        ("grace", sample(1, 9), 2),
        ("2", sample(1, 9), 2),
    ] {
        assert_eq!(gallery.reproduce(id, &probe).unwrap(), keys[record]);
    }
    assert_eq!(folder.read("old.records"), records);
}

#[test]
fn an_id_is_found_with_its_accents_composed_or_not() {
    let (folder, composed, decomposed) = (enrolled(), "Zo\u{eb}", "Zoe\u{308}");
    let mut store = open(&folder);
    let mut change = store.change().unwrap();
    change.enrol(decomposed, &sample(999, 0), Existing::Refuse).unwrap();
    change.commit().unwrap();

    folder.write("zoe.csv", people::table([(composed.into(), sample(999, 1))]));
    folder.run("enrol g zoe.csv --secret s").refused(&["enrolled already"]);
    let added = folder.run("enrol g zoe.csv --secret s --add");
    assert!(added.status == Some(0) && !added.err.contains("warning"), "{added:?}");
    assert_eq!(matches(&folder, "probes.npy --secret s")[2], json!([decomposed]));
    assert_eq!(
        folder.run(&format!("remove g {composed} {decomposed} --secret s --json")).json()["removed"],
        1
    );
    assert_eq!(count(&folder), 200);
}

/// Each person's two records lie far apart, in a file that takes more than one batch.
#[test]
fn a_persons_records_are_imported_together() {
    let (folder, (records, _)) = (prepared(), old_records());
    let (record, people) = (&records[..records.len() / 4], 9000);
    folder.write("many.records", record.repeat(2 * people));
    folder.write(
        "many.csv",
        (0..2 * people).map(|row| format!("f{row},p{}\n", row % people)).collect::<String>(),
    );
    let import =
        "import g many.records --labels many.csv --profile p --secret s --old-secret old.secret --json";
    folder.run(import).refused(&["--label-column"]);
    assert_eq!(folder.run(&format!("{import} --label-column 2")).json()["imported"], 2 * people);
    let holdings = open(&folder).holdings().unwrap();
    assert!(holdings.len() == people && holdings.iter().all(|(_, has)| has.unwrap().records == 2));
}

#[test]
fn a_record_past_the_limit_is_refused() {
    let (folder, (records, _)) = (prepared(), old_records());
    let import = |count: usize, flags: &str| {
        folder.write("many.records", records[..records.len() / 4].repeat(count));
        folder.write("many.txt", "ada\n".repeat(count));
        folder.run(&format!(
            "import g many.records --labels many.txt --profile p --secret s --old-secret old.secret {flags}"
        ))
    };
    import(4097, "").refused(&["\"ada\"", "4096"]);
    assert!(!folder.path("g").exists());
    import(4096, "").ok();
    import(1, "--add").refused(&["4096", "--replace"]);
    folder.run("enrol g ada.csv --secret s --add").refused(&["4096"]);
    import(1, "--replace").ok();
}
