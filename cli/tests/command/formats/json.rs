//! JSON as face and voice libraries save it. What pandas writes is in `written.rs`.

use crate::support::{Read, assert_says, read};

const ROWS: [[f64; 3]; 3] = [[0.5, -1.5, 2.0], [0.25, 3.0, 1e-7], [4.5, 5.5, 6.5]];

/// Replaces `A`, `B` and `C` with the rows as lists, and `@A` and so on with them as a `Float32Array` is written.
fn filled(template: &str) -> String {
    ["A", "B", "C"].iter().zip(ROWS).fold(template.into(), |text, (name, [x, y, z])| {
        let typed = format!(r#"{{"0":{x},"1":{y},"2":{z}}}"#);
        text.replace(&format!("@{name}"), &typed).replace(name, &format!("[{x},{y},{z}]"))
    })
}

#[track_caller]
fn json(template: &str, flags: &str, wants_labels: bool) -> Read {
    read("f.json", filled(template), flags, wants_labels)
        .unwrap_or_else(|error| panic!("{error}\n{template}"))
}

#[test]
fn bare_vectors_may_be_nested_in_any_way() {
    let templates = [
        "[A,B,C]",
        "A\nB\r\n\nC",
        "[[A],[B,C]]",
        "[A,B]\n[C]",
        "\u{feff}[@A,@B,@C]",
        r#"{"embeddings":[A,B,C],"model":"m"}"#,
        r#"[{"2":2,"0":0.5,"1":-1.5},@B,@C]"#,
    ];
    for template in templates {
        assert_eq!(json(template, "", false).rows, ROWS, "{template}");
    }
    assert_eq!(json("A", "", false).rows, ROWS[..1]);
    assert_eq!(read("no-extension", filled("[A,B,C]"), "", false).unwrap().rows, ROWS);
}

#[test]
fn each_library_gives_the_same_people() {
    let templates = [
        r#"{"ann":[A,B],"bob":C}"#,
        r#"{"ann":A,"ann":B,"bob":@C}"#,
        "{\"ann\":[A,B]}\n{\"bob\":C}",
        r#"{"people":{"ann":{"age":30,"embedding":[A,B]},"bob":{"embedding":C}}}"#,
        r#"[["ann",A],["ann",B],["bob",C]]"#,
        // A pickled pair of lists, converted as its error says
        r#"{"0":[["ann","ann","bob"],[A,B,C]]}"#,
        // face_recognition
        r#"{"encodings":[A,B,C],"names":["ann","ann","bob"]}"#,
        // face-api.js, through JSON.stringify and through FaceMatcher.toJSON
        r#"[{"_label":"ann","_descriptors":[@A,@B]},{"_label":"bob","_descriptors":[@C]}]"#,
        r#"{"distance":0.6,"labeled_descriptors":[{"label":"ann","descriptors":[A,B]},{"descriptors":[C],"label":"bob"}]}"#,
        // DeepFace.represent
        r#"{"ann":[{"embedding":A,"facial_area":{"x":1,"left_eye":[4,5]},"face_confidence":0.9},{"embedding":B}],
            "bob":[{"embedding":C}]}"#,
        // InsightFace
        r#"[{"bbox":[1,2,3,4],"kps":[[1,2],[3,4]],"embedding":A,"name":"ann"},{"name":"ann","embedding":B},
            {"name":"bob","embedding":C}]"#,
        // SpeechBrain's batches of one
        r#"[{"speaker":"ann","emb":[[A]]},{"speaker":"ann","emb":[[B]]},{"speaker":"bob","emb":[[C]]}]"#,
        // pgvector
        r#"[{"id":1,"name":"ann","v":"A"},{"id":2,"name":"ann","v":"B"},{"id":3,"name":"bob","v":"C"}]"#,
    ];
    for template in templates {
        for flags in ["", "--dim 3"] {
            let read = json(template, flags, true);
            assert_eq!(read.rows, ROWS, "{template}");
            assert_eq!(read.labels, ["ann", "ann", "bob"], "{template}");
        }
    }
}

#[test]
fn the_flags_of_a_table_decide() {
    let two = r#"[{"who":"ann","file":"a.jpg","face":A,"voice":B,"more":{"name":"lee"},"p":1,"q":2}]"#;
    assert_says(&read("f.json", filled(two), "", true).unwrap_err(), &["\"face\", \"voice\"", "--columns"]);
    let error = read("f.json", filled(two), "--columns voice", true).unwrap_err();
    assert_says(&error, &["\"who\", \"file\", \"more.name\"", "--label-column"]);
    for (flag, label) in [("who", "ann"), ("2", "a.jpg"), ("more.name", "lee")] {
        let read = json(two, &format!("--columns voice --label-column {flag}"), true);
        assert_eq!((read.rows, read.labels), (vec![ROWS[1].into()], vec![label.into()]));
    }
    assert_eq!(json(two, "--columns q,p", false).rows, [[2.0, 1.0]]);
    assert_eq!(json(r#"{"x":A,"y":B}"#, "--label-column key", true).labels, ["x", "y"]);
    assert_eq!(json("[A,B]", "--id ann", true).labels, ["ann", "ann"]);
    let notes = json(r#"{"name":"ann","class":"7a","box":[1,2],"embedding":A}"#, "", true).notes;
    assert_says(&notes, &["taken from \"class\", and not from \"name\"", "\"box\" left out"]);
}

#[test]
fn the_dimension_tells_columns_from_vectors() {
    let both = r#"{"0":@A,"1":@B,"2":@C,"3":@A}"#;
    assert_says(&read("f.json", filled(both), "", false).unwrap_err(), &["columns of a table", "--dim"]);
    assert_eq!(json(both, "--dim 3", false).rows[..3], ROWS);
    assert_eq!(json(both, "--dim 4", false).rows[1], [-1.5, 3.0, 5.5, -1.5]);
}

#[test]
fn a_number_as_a_label_keeps_every_digit() {
    let labels = json(r#"{"ids":[7,18446744073709551615,-3],"vectors":[A,B,C]}"#, "", true).labels;
    assert_eq!(labels, ["7", "18446744073709551615", "-3"]);
}

#[test]
fn a_fault_is_named_with_its_place() {
    let first = r#"{"name":"ann","v":A}"#;
    let second_lines = [
        (r#"{"name":null,"v":B}"#, "the label is missing"),
        (r#"{"name":1.5,"v":B}"#, "1.5 is not a label"),
        (r#"{"v":B}"#, "no field \"name\""),
        (r#"{"name":"bob","v":null}"#, "null is not a vector"),
        (r#"{"name":"bob","v":[]}"#, "the list is empty"),
        (r#"{"name":"bob","v":[1,2]}"#, "2 values, and the first has 3"),
        (r#"{"name":"bob","v":[1,null,2]}"#, "value 2: null"),
        (r#"{"name":"bob","v":["1","2","3"]}"#, "value 1: the text \"1\""),
        (r#"{"name":"bob","v":[1,NaN,2]}"#, "column 22: expected value. JSON has no NaN"),
        (r#"{"name":"bob","v":[1,1e999,2]}"#, "out of range"),
        (r#"{"name":"bob","v":B,"v":C}"#, "\"v\" twice"),
        (r#"{'name':'bob'}"#, "json.dump"),
        (r#"{"name":"bob","v":[1,"#, "cut short"),
        ("B", "bare vector"),
    ];
    let files = [
        (r#"{"ann":A,"bob":null}"#, "\"bob\": null is not a vector"),
        (r#"{"names":["ann"],"encodings":[A,B]}"#, "1 labels for 2 vectors"),
        (r#"[{"file":"a.jpg","v":A},{"file":"b.jpg","name":"bob","v":B}]"#, "item 2: the labels may be in"),
        (r#"[{"name":"ann","v":A},]"#, "trailing comma"),
        (r#"[{"name":"ann","v":A}"#, "cut short"),
        ("[A,B]", "--labels"),
        ("[]", "no vectors"),
    ];
    let refusal = |template: &str| read("f.json", filled(template), "", true).expect_err(template);
    for (second, cause) in second_lines {
        assert_says(&refusal(&format!("{first}\n{second}")), &["f.json: line 2", cause]);
    }
    for (template, cause) in files {
        assert_says(&refusal(template), &["f.json: ", cause]);
    }
}

#[test]
fn records_may_straddle_the_buffer() {
    let rows: Vec<Vec<f64>> = (0..30_000).map(|row| vec![f64::from(row) / 7.0, 0.5]).collect();
    let lines: Vec<String> = rows.iter().map(|row| format!("{row:?}")).collect();
    for text in [lines.join("\n"), format!("[{}]", lines.join(",\n"))] {
        assert!(read("f.json", &text, "", false).unwrap().rows == rows);
        assert_says(&read("f.json", text + "\n[1]", "", false).unwrap_err(), &["line 30001"]);
    }
}

#[test]
fn depth_is_limited() {
    let nested = |depth| format!("{}0.5{}", "[".repeat(depth), "]".repeat(depth));
    assert_eq!(read("f.json", nested(64), "", false).unwrap().rows, [[0.5]]);
    for text in [nested(65), "{\"a\":".repeat(100_000)] {
        assert_says(&read("f.json", text, "", false).unwrap_err(), &["limit of 64"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_list_streams_and_endless_input_is_refused_under_a_cap_on_memory() {
    let folder = crate::support::Folder::new();
    let capped = |input: &str| {
        folder.shell(&format!(
            "ulimit -d 32768; {input} | trilattice closest - --threads 1 --coords --out /dev/null"
        ))
    };
    let row = format!("[{}1]", "1,".repeat(499));
    capped(&format!("{{ echo [; yes {row}, | head -n 10000; echo {row}]; }}")).ok();
    capped("yes '{\"a\":'").refused(&["limit of 64"]);
    capped("{ echo '{\"a\":['; yes 1,; }").refused(&["does not fit in memory"]);
}
