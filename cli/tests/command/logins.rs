//! What the operator of a login server does: enrolling for logins, and changing the threshold and the secret.

use serde_json::json;
use trilattice::{Flags, Gallery, Profile};

use crate::gallery::{enrolled, matches, open};
use crate::people::{DIM, PEOPLE, name, sample};
use crate::support::{assert_says, npy};

#[test]
fn people_who_were_enrolled_for_logins_log_in_and_are_identified() {
    let folder = enrolled();
    folder.run("enrol g newcomers.csv --for-login --secret s").ok();
    folder.run("enrol g ada.csv --for-login --add --secret s").ok();
    folder.write("two.npy", npy(&[sample(0, 9), sample(PEOPLE, 9)].concat(), DIM));
    assert_eq!(matches(&folder, "two.npy --secret s"), json!([["ada"], [name(PEOPLE)]]));

    // A terminal needs only the profile, and the server key that `show` prints.
    let facts = folder.run("show g --ids --secret s --json").json();
    let key = hex::decode(facts["server_key"].as_str().unwrap()).unwrap().try_into().unwrap();
    let mut server = open(&folder);
    let mut response = vec![0; server.scheme().response_size()];
    server.scheme().respond(&key, &[5; 16], &sample(PEOPLE, 9), &mut response).unwrap();
    assert_eq!(server.login_anyone(&[5; 16], &response, 1).unwrap().id(), name(PEOPLE));

    assert_eq!(
        (&facts["ids"][0], &facts["items"]["ada"]),
        (&json!("ada"), &json!({ "records": 1, "public_keys": 1 }))
    );
    let ids = folder.run("show g --ids --secret s").ended(0, &["3 people have public keys", "--items"]);
    assert!(ids.starts_with("id\nada\nalan\n"), "{ids}");
    let items = folder.run("show g --ids --items --secret s").ok();
    assert_says(&items, &["id,records,public_keys\nada,1,1\nalan,1,0\n", "\nperson200,0,1\n"]);
}

#[test]
fn a_profile_and_a_secret_give_the_tag_that_a_server_needs() {
    let folder = enrolled();
    let facts = folder.run("show p --secret s --json").json();
    let tag = facts["tag"].as_str().unwrap();
    let secrets = [folder.read("s").try_into().unwrap()];
    Gallery::open(&folder.read("p"), &hex::decode(tag).unwrap(), &secrets).unwrap();
    assert_says(&folder.run("show g --secret s").ok(), &[tag, facts["server_key"].as_str().unwrap()]);
    folder.run("show p --secret s --ids").refused(&["no ids"]);
}

#[test]
fn an_open_store_follows_a_new_threshold() {
    let folder = enrolled();
    let mut server = open(&folder);
    let mut finds_ada = || server.gallery().unwrap().identify(&sample(0, 9), 1, &mut []).unwrap().found == 1;
    assert!(finds_ada());
    let facts = folder.run("threshold g --max-distance 0.1 --secret s --json").json();
    assert_eq!(facts, json!({ "max_distance": 0.1, "old_max_distance": 0.8 }));
    assert!(!finds_ada());
    folder.run("identify g probes.npy --secret s").ended(1, &[]);
    folder.run("threshold g --profile p --secret s").ok();
    assert!(finds_ada());

    folder.write("other", Profile::new(DIM, 0.6, 0.8, Flags::NORMALIZE).unwrap().to_bytes().unwrap());
    let refusals = [
        ("--profile other", "calibrate --keep"),
        ("--max-distance nan", "above 0"),
        ("--max-distance -1", "above 0"),
        ("--max-distance 1 --profile p", "cannot be used with"),
        ("", "required"),
    ];
    for (flags, cause) in refusals {
        folder.run(&format!("threshold g {flags} --secret s")).refused(&[cause]);
    }
    assert!(finds_ada());

    folder.run("calibrate people.csv --keep p --max-distance 0.7 --out measured").ok();
    folder.run("threshold g --profile measured --secret s").ok();
    folder.run("threshold g --max-distance 2.5 --secret s").ended(0, &["refuses nobody", "not measured"]);
}

#[test]
fn two_secrets_serve_on_both_sides_of_a_rekey() {
    let folder = enrolled();
    folder.run("secret new").ok();
    let both = "--secret new --secret s";
    let commands = [
        "identify g probes.npy",
        "enrol g ada.csv --add",
        "check g",
        "show g --ids",
        "backup g copy",
        "export g out",
    ];
    let run_all = || commands.map(|command| folder.run(&format!("{command} {both}")).ok());
    run_all();
    folder.run("check g --secret s").ok();
    folder.run(&format!("rekey g {both} --new-secret new")).ok();
    run_all();
    folder.run(&format!("rekey g {both} --new-secret new")).refused(&["nothing to do"]);
    folder.run("check g --secret s --secret old.secret").refused(&["another secret"]);
    folder.run(&format!("check g {}", "--secret new ".repeat(17))).refused(&["at most 16"]);

    folder.run(&format!("enrol h ada.csv --profile p {both}")).ok();
    folder.run("check h --secret new").ok();
}
