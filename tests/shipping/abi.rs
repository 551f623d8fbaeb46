//! `packaging/abi.txt` is what compiled programs rely on. Lines may be added, but none may be changed or removed.

use std::collections::BTreeSet;
use std::fs;

use tempfile::TempDir;

use crate::common::skip;
use crate::released::{RELEASES, released_file};
use crate::support::{Run, SONAME, cc, command, source};

fn listed() -> BTreeSet<String> {
    let list = fs::read_to_string(source("packaging/abi.txt")).unwrap();
    list.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).map(String::from).collect()
}

pub fn listed_functions() -> BTreeSet<String> {
    let name = |line: &String| Some(line.strip_prefix("function ")?.split(':').next()?.to_owned());
    listed().iter().filter_map(name).collect()
}

/// The name that a declaration ends in.
fn declared(declaration: &str) -> &str {
    declaration.split('[').next().unwrap().rsplit([' ', '*']).next().unwrap()
}

/// The ABI of a header, as lines of the list. The compiler supplies the values, sizes and offsets.
fn describe(header: &str) -> BTreeSet<String> {
    let folder = TempDir::new().unwrap();
    let path = |name| folder.path().join(name);
    let own_lines: Vec<&str> = header.lines().filter(|line| !line.starts_with("#include")).collect();
    fs::write(path("bare.h"), own_lines.join("\n")).unwrap();
    let preprocessed = |option| cc().args(["-E", option]).arg(path("bare.h")).succeeds();

    let mut lines = BTreeSet::from([format!("soname {SONAME}")]);
    let mut probe = String::new();
    let mut print =
        |format: String, values: String| probe += &format!("printf(\"{format}\\n\", {values});\n");

    for name in preprocessed("-dM").lines().filter_map(|line| line.split(' ').nth(1)) {
        if name.starts_with("TRI_") {
            print(format!("constant {name} = %lld"), format!("(long long){name}"));
        }
    }
    let code = preprocessed("-P").split_whitespace().collect::<Vec<_>>().join(" ");
    let mut depth = 0;
    let statements = code.split(|c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ';' && depth == 0
    });
    for statement in statements.map(str::trim).filter(|statement| !statement.is_empty()) {
        let statement = statement.replace("struct ", "");
        if let Some((_, body)) = statement.split_once('{') {
            let (fields, name) = body.split_once("} ").unwrap();
            print(
                format!("struct {name}: size %zu, alignment %zu"),
                format!("sizeof({name}), __alignof__({name})"),
            );
            for field in fields.split(';').map(str::trim).filter(|field| !field.is_empty()) {
                print(
                    format!("struct {name}: {field} at %zu"),
                    format!("offsetof({name}, {})", declared(field)),
                );
            }
        } else if let Some((start, _)) = statement.split_once('(') {
            let name = declared(start);
            // Firmware defines the functions that the header marks as `extern`.
            let (kind, signature) =
                statement.strip_prefix("extern ").map_or(("function", &*statement), |rest| ("hook", rest));
            lines.insert(format!("{kind} {name}: {}", signature.replacen(name, "", 1)));
        } else {
            let (name, words) = (declared(&statement), statement.strip_prefix("typedef ").unwrap());
            let meaning = words.strip_suffix(name).unwrap().trim();
            lines.insert(format!("type {name}: {}", if meaning == name { "opaque" } else { meaning }));
        }
    }
    fs::write(path("probe.c"), format!("{header}\n#include <stdio.h>\nint main(void) {{\n{probe}}}\n"))
        .unwrap();
    cc().arg(path("probe.c")).arg("-o").arg(path("probe")).succeeds();
    lines.extend(command(path("probe")).succeeds().lines().map(String::from));
    lines
}

fn header() -> String {
    fs::read_to_string(source("include/trilattice.h")).unwrap()
}

fn only_in(a: &BTreeSet<String>, b: &BTreeSet<String>) -> String {
    a.difference(b).map(|line| format!("{line}\n")).collect()
}

#[test]
fn the_header_has_the_listed_abi() {
    if size_of::<usize>() != 8 {
        return skip("the list has the layouts of 64-bit machines");
    }
    let (listed, actual) = (listed(), describe(&header()));
    let (gone, new) = (only_in(&listed, &actual), only_in(&actual, &listed));
    assert!(gone.is_empty(), "This breaks compiled programs. Changed or gone:\n{gone}\nNew:\n{new}");
    assert!(new.is_empty(), "The ABI has grown. Add these lines to packaging/abi.txt:\n{new}");
}

#[test]
fn the_list_keeps_the_abi_of_every_release() {
    if size_of::<usize>() != 8 {
        return skip("the list has the layouts of 64-bit machines");
    }
    for release in RELEASES {
        let Some(header) = released_file(release, "include/trilattice.h") else { return };
        let gone = only_in(&describe(&String::from_utf8(header).unwrap()), &listed());
        assert!(gone.is_empty(), "This breaks programs compiled against {release}. Changed or gone:\n{gone}");
    }
}

#[test]
fn each_kind_of_break_is_noticed() {
    let (header, before) = (header(), describe(&header()));
    for (old, new, noticed) in [
        ("TRI_NO_MATCH 1", "TRI_NO_MATCH 99", "constant TRI_NO_MATCH = 1"),
        ("size_t tri_key_size(void);", "", "function tri_key_size:"),
        ("tri_lattice_new(size_t dim", "tri_lattice_new(uint32_t dim", "function tri_lattice_new:"),
        ("uint64_t events;", "uint64_t extra; uint64_t events;", "struct tri_rate: uint64_t trials at"),
        ("uint64_t warnings;", "uint64_t warnings; uint64_t extra;", "struct tri_calibration: size"),
        ("typedef int32_t tri_status", "typedef int64_t tri_status", "type tri_status: int32_t"),
    ] {
        let gone = only_in(&before, &describe(&header.replace(old, new)));
        assert!(gone.contains(noticed), "{old} became {new}, and only this went:\n{gone}");
    }
}
