//! `calibrate` and `show`.

use serde_json::json;
use trilattice::{Flags, Goal, Plan, Profile};

use crate::people::{self, DIM, PEOPLE, sample};
use crate::support::{Folder, Ran, assert_says, npy, shared};

#[test]
fn the_profile_is_the_librarys_whatever_the_file() {
    let folder = people::folder();
    let goal = "--cosine --samples 2 --model m --gallery-size 1e4 --false-match-rate 1% --json";
    let facts = folder.run(&format!("calibrate people.csv --out a {goal}")).json();
    assert_eq!(folder.run(&format!("calibrate people.npy --labels names.txt --out b {goal}")).json(), facts);

    let values: Vec<f32> = (0..4 * PEOPLE).flat_map(|row| sample(row % PEOPLE, row / PEOPLE)).collect();
    let labels: Vec<u32> = (0..4 * PEOPLE).map(|row| (row % PEOPLE) as u32).collect();
    let plan =
        Plan::new(Goal::Gallery { size: 10_000, false_match_rate: 0.01 }).flags(Flags::NORMALIZE).samples(2);
    let profile = plan.calibrate(&values, DIM, &labels).unwrap().profile.with_model("m").unwrap();
    assert_eq!(Profile::from_bytes(&folder.read("a")).unwrap(), profile);

    let shown = folder.run("show a --json").json();
    let expected = json!({
        "dim": DIM, "scale": profile.scale(), "max_distance": profile.max_distance(), "model": "m", "cosine": true,
        "bits": profile.measured().unwrap().bits, "extrapolated": true, "suspects": [],
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!((&facts[key], &shown[key]), (value, value), "{key}");
    }
    assert_says(&folder.run("show a").ok(), &[&profile.scale().to_string(), "200 people"]);
}

#[test]
fn each_goal_reaches_the_library() {
    let folder = people::folder();
    let run = |arguments: &str| folder.run(&format!("calibrate {arguments} --out p --json")).json();
    assert_eq!(run("people.csv --max-distance 5.5")["max_distance"], 5.5);
    assert!(
        (run("people.csv --min-cosine-similarity 0.5")["max_distance"].as_f64().unwrap() - 1.0).abs() < 1e-9
    );
    let counted = run("people.csv --false-accept-rate 0.01");
    assert!(
        counted["extrapolated"] == false
            && (counted["false_accept_rate"].as_f64().unwrap() - 0.01).abs() < 0.005
    );
    let keys = run("chips.npy --labels chips.txt --for-keys --false-reject-rate 0.01");
    assert!(keys["mapped_dim"].is_u64() && keys["bits"].as_f64().unwrap() > 128.0, "{keys}");
}

#[test]
fn a_kept_profile_changes_only_its_threshold() {
    let folder = people::folder();
    let run = |arguments: &str| folder.run(&format!("calibrate people.csv {arguments} --json")).json();
    let old = run("--cosine --samples 2 --model m --false-accept-rate 1% --out old");
    let new = run("--keep old --false-accept-rate 0.1% --out new");
    for key in ["scale", "model", "cosine", "samples"] {
        assert_eq!(old[key], new[key], "{key}");
    }
    assert!(new["max_distance"].as_f64() < old["max_distance"].as_f64());
    folder
        .run("calibrate people.csv --keep old --model other --max-distance 1 --out p")
        .refused(&["model's name"]);
    folder.run("calibrate people.csv --keep people.csv --max-distance 1 --out p").refused(&["not a profile"]);
}

#[test]
fn bits_choose_a_smaller_map() {
    let folder = people::folder();
    let command = "calibrate chips.npy --labels chips.txt --for-keys --false-reject-rate 0.01";
    let [best, small] =
        ["", " --bits 100"].map(|bits| folder.run(&format!("{command}{bits} --out p --json")).json());
    assert!(
        small["mapped_dim"].as_u64() < best["mapped_dim"].as_u64() && small["bits"].as_f64() >= Some(100.0)
    );
    folder.run(&format!("{command} --bits 9000 --out q")).refused(&["no setting reaches 9000 bits"]);
}

#[test]
fn suspects_are_named_and_stay_text() {
    let (folder, odd) = (Folder::new(), "</text><script>\u{1b}[2J\u{202e}");
    let name = |person, take| if person == 0 && take >= 2 { odd.into() } else { people::name(person) };
    let rows =
        (0..PEOPLE).flat_map(|person| (0..4).map(move |take| (name(person, take), sample(person, take))));
    folder.write("people.csv", people::table(rows));
    let command = "calibrate people.csv --cosine --false-accept-rate 1e-8 --out p --plot p.svg --model <a&b>";
    assert_eq!(folder.run(&format!("{command} --json")).json()["suspects"], json!([["ada", odd]]));
    let report = folder.run(command).ok();
    assert!(report.contains("</text><script>") && !report.contains(['\u{1b}', '\u{202e}']), "{report}");

    let picture = String::from_utf8(folder.read("p.svg")).unwrap();
    let document = roxmltree::Document::parse(&picture).unwrap();
    let words: String =
        document.descendants().filter(|node| node.is_text()).filter_map(|node| node.text()).collect();
    assert_says(&words, &["<a&b>", "Genuine", "Impostor", "Extrapolated tail", "Threshold"]);
    let points: Vec<&str> = document.descendants().filter_map(|node| node.attribute("points")).collect();
    let is_inside = |number: &str| (0.0..=860.0).contains(&number.parse::<f64>().unwrap());
    assert!(points.iter().all(|points| points.split([' ', ',']).all(is_inside)));
    // Two histograms, two curves and the tail.
    assert_eq!(points.iter().filter(|points| points.split(' ').count() > 2).count(), 5);
}

#[test]
fn a_refusal_names_its_cause_and_writes_nothing() {
    let folder = people::folder();
    folder.write("zero.npy", npy(&[sample(0, 0), vec![0.0; DIM], sample(1, 0)].concat(), DIM));
    folder.write("three.txt", "a\na\nb\n");
    let before = folder.files();
    let refusals = [
        ("people.csv", "--false-accept-rate"),
        ("people.csv --gallery-size 10", "--false-match-rate"),
        ("people.csv --false-accept-rate 0.1 --false-match-rate 0.1", "--gallery-size"),
        ("people.csv --false-accept-rate 0.1 --max-distance 1", "exactly one goal"),
        ("people.csv --false-accept-rate 0.1 --bits 128", "only with --for-keys"),
        ("people.csv --false-accept-rate 1", "between 0 and 1"),
        ("people.csv --false-accept-rate 0.1 --plot p.png", ".svg"),
        ("people.csv --false-accept-rate 0.1 --plot no/p.svg", "no/p.svg"),
        ("people.npy --false-accept-rate 0.1", "--labels"),
        ("people.npy --false-accept-rate 0.1 --labels three.txt", "3 labels, for 800 rows"),
        (
            "zero.npy --false-accept-rate 0.1 --labels three.txt --cosine",
            "zero.npy: row 1 (counted from 0): the vector is all zeros",
        ),
        ("ada.csv --false-accept-rate 0.1", "ada.csv: "),
    ];
    for (arguments, cause) in refusals {
        folder.run(&format!("calibrate {arguments} --out p")).refused(&[cause]);
    }
    folder.run("show people.csv").refused(&["not a profile or a gallery"]);
    assert_eq!(folder.files(), before);
}

#[test]
fn real_faces_get_the_known_threshold_and_suspects() {
    let Some(path) = shared("faces/arcface-512.f32") else { return };
    let folder = Folder::new();
    let mut command =
        folder.command("calibrate --dim 512 --cosine --false-accept-rate 1e-4 --out p --json --labels");
    let facts = Ran::from(command.arg(path.with_extension("labels.u32")).arg(path).output().unwrap()).json();
    assert!((facts["max_distance"].as_f64().unwrap() - 1.185).abs() < 0.01, "{facts}");
    let pair = facts["suspects"][0].as_array().unwrap();
    assert!(pair.contains(&json!("283")) && pair.contains(&json!("532")), "{facts}");
}
