//! `export` and `import --entries`. The test of the example server moves entries through a real PostgreSQL.

use serde_json::json;
use trilattice::{Existing, Gallery};

use crate::gallery::{count, enrolled, matches, open};
use crate::people::sample;
use crate::support::Folder;

fn exported_lines(folder: &Folder) -> Vec<String> {
    folder.run("export g - --secret s").ok().lines().map(String::from).collect()
}

fn bytes_of(line: &str) -> Vec<u8> {
    hex::decode(line.split_once("\t\\\\x").unwrap().1).unwrap()
}

#[test]
fn a_server_can_load_an_export() {
    let folder = enrolled();
    let lines = exported_lines(&folder);
    let first = bytes_of(&lines[0]);
    let (profile, tag) = first.split_last_chunk::<32>().unwrap();
    assert!(lines[0].starts_with('\t') && profile == folder.read("p") && lines.len() == 201);
    let gallery = Gallery::open(profile, tag, &[folder.read("s").try_into().unwrap()]).unwrap();
    for line in &lines[1..] {
        gallery.put(line.split_once('\t').unwrap().0, &bytes_of(line)).unwrap();
    }
    let key = open(&folder).gallery().unwrap().reproduce("ada", &sample(0, 9)).unwrap();
    assert_eq!(gallery.reproduce("ada", &sample(0, 9)).unwrap(), key);
}

#[test]
fn any_id_survives_in_any_order() {
    let folder = enrolled();
    let ids = [
        ("a\tb\nc\rd", r"a\tb\nc\rd"),
        ("\u{8}\u{b}\u{c}", r"\b\v\f"),
        (r"\N", r"\\N"),
        (r"\.", r"\\."),
        (r"ends in \", r"ends in \\"),
        (r"\x41\101", r"\\x41\\101"),
        ("\u{1b}7\u{202e}", r"\0337\342\200\256"),
        (" =\"Zoe\u{308}\", 李 ", " =\"Zoe\u{308}\", 李 "),
    ];
    let mut store = open(&folder);
    let mut change = store.change().unwrap();
    for (person, (id, _)) in (300..).zip(ids) {
        change.enrol(id, &sample(person, 0), Existing::Refuse).unwrap();
    }
    change.commit().unwrap();
    assert_eq!(
        folder.run("export g out --secret s --json").json(),
        json!({ "exported": 208, "left_out": 0 })
    );
    let mut lines: Vec<String> =
        String::from_utf8(folder.read("out")).unwrap().lines().map(String::from).collect();
    for (_, written) in ids {
        assert!(lines.iter().any(|line| line.starts_with(&format!("{written}\t"))), "{written}");
    }

    // These are the other spellings that PostgreSQL may use: `bytea_output = escape`, CRLF, and an end marker.
    let (id, _) = lines[1].split_once('\t').unwrap();
    let escaped = bytes_of(&lines[1]).into_iter().map(|byte| match byte {
        b'\\' => r"\\\\".into(),
        b' '..=b'~' => char::from(byte).to_string(),
        _ => format!(r"\\{byte:03o}"),
    });
    lines[1] = format!("{id}\t{}", escaped.collect::<String>());
    lines.reverse();
    folder.write("in", lines.join("\r\n") + "\r\n\\.\r\n");
    let input = std::fs::File::open(folder.path("in")).unwrap();
    assert!(
        folder.command("import h --entries - --secret s").stdin(input).output().unwrap().status.success()
    );
    let describe = |store: &str| folder.run(&format!("show {store} --ids --secret s --json")).json();
    assert_eq!(describe("h"), describe("g"));
    folder.run("check h --secret s").ok();
}

#[test]
fn a_changed_row_is_refused_and_nothing_is_imported() {
    let folder = enrolled();
    let (lines, files) = (exported_lines(&folder), folder.files());
    let flip = |line: &str, from_end: usize| {
        let at = line.len() - from_end;
        format!("{}{}{}", &line[..at], if &line[at..=at] == "0" { 1 } else { 0 }, &line[at + 1..])
    };
    folder.run("threshold g --max-distance 1.5 --secret s").ok();
    let looser = &exported_lines(&folder)[0];
    let looser_with_old_tag = looser[..looser.len() - 64].to_owned() + &lines[0][lines[0].len() - 64..];
    let edits = [
        (0, flip(&lines[0], 1), "line 1: this is not a profile followed by its tag"),
        (0, looser_with_old_tag, "do not trust it"),
        (0, "\t\\\\x00".into(), "not a profile"),
        (0, lines[1].clone(), "give --profile"),
        (0, "id,entry".into(), "text format"),
        (5, lines[0].clone(), "line 6: a second row"),
        (5, lines[4].clone(), "enrolled already"),
        (5, r"\.".into(), "more lines follow"),
        (200, flip(&lines[200], 40), "line 201: \"person99\" cannot be imported: the entry was changed"),
        (200, format!("x{}", lines[200]), "sealed for another id"),
        (200, lines[200][..lines[200].len() - 1].into(), "cut short"),
        (200, lines[200][..lines[200].len() - 2].into(), "cannot be imported"),
        (200, "ann\t\\N".into(), "NULL"),
        (200, "\\377\t\\\\x00".into(), "not UTF-8"),
        (200, "b".repeat(128) + &lines[200], "cannot be an id"),
    ];
    for (index, line, cause) in edits {
        let mut edited = lines.clone();
        edited[index] = line;
        folder.write("in", edited.join("\n"));
        folder.run("import h in --entries --secret s").refused(&[cause]);
        assert_eq!(folder.files().len(), files.len() + 1);
    }
}

#[test]
fn entries_join_a_store_that_keeps_its_own_threshold_and_secret() {
    let folder = enrolled();
    folder.run("enrol h newcomers.csv --profile p --secret old.secret").ok();
    folder.run("threshold h --max-distance 1.5 --secret old.secret").ok();
    folder.run("export h out --secret old.secret").ok();
    folder.run("import g out --entries --secret s").refused(&["--old-secret"]);
    let import = "import g out --entries --secret s --old-secret old.secret";
    folder.run(import).ended(0, &["keeps its threshold of 0.8", "2 entries"]);
    folder.run(import).refused(&["--replace"]);
    assert_eq!(matches(&folder, "newcomers.csv --secret s")[0], json!(["person200"]));

    // While a server changes its secret, its entries are under two.
    let other_lines = String::from_utf8(folder.read("out")).unwrap();
    folder.run("remove g person200 person201 --secret s").ok();
    folder
        .write("mixed", exported_lines(&folder).join("\n") + "\n" + other_lines.split_once('\n').unwrap().1);
    std::fs::remove_file(folder.path("g")).unwrap();
    folder.run("import g mixed --entries --secret s").refused(&["line 202", "another secret"]);
    folder.run("import g mixed --entries --secret old.secret --secret s").ok();
    folder.run("check g --secret old.secret").ok();
    assert_eq!(count(&folder), 202);
}
