//! The manual is true: its C, C++ and Rust samples run, its links lead somewhere, and it names every part of the source.
//! The Python tests run its Python samples.

#[path = "c_api/build.rs"]
#[allow(dead_code)]
mod build;
mod common;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use build::{LIBRARIES, Link, ROOT, compiler, is_native, run_tool};

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let found = entries.flat_map(|path| if path.is_dir() { files(&path, extension) } else { vec![path] });
    found.filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    let paths =
        files(&Path::new(ROOT).join("docs"), "md").into_iter().chain([Path::new(ROOT).join("README.md")]);
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
}

#[test]
fn every_sample_compiles_and_runs() {
    if !is_native() {
        return;
    }
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let (program, release) = (folder.path().join("sample"), LIBRARIES.join("../../release"));
    let mut ran = 0;
    for (page, text) in pages() {
        for (language, code) in
            text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
        {
            let source = program.with_extension(language);
            fs::write(&source, code).unwrap();
            let mut command = compiler(language == "cpp");
            match language {
                "c" => Link::Shared.add_to(command.arg(&source)),
                "cpp" => Link::Shared.add_to(command.arg("-std=c++17").arg(&source)),
                "rust" => {
                    command = Command::new("rustc");
                    command.args(["--edition=2024", "-Dwarnings", "--crate-name=sample"]).arg(&source);
                    command
                        .arg("--extern")
                        .arg(format!("trilattice={}/libtrilattice.rlib", release.display()));
                    command.arg("-L").arg(release.join("deps"))
                }
                "python" | "sh" | "text" => continue,
                _ => panic!("{}: no test runs samples in `{language}`", page.display()),
            };
            run_tool(command.arg("-o").arg(&program));
            assert!(!run_tool(&mut Command::new(&program)).is_empty(), "{}", page.display());
            ran += 1;
        }
    }
    assert!(ran >= 4);
}

#[test]
fn every_link_leads_somewhere() {
    let anchor = |heading: &str| {
        let kept = heading
            .trim_start_matches('#')
            .trim()
            .chars()
            .filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    for (page, text) in pages() {
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, section) = target.split_once('#').unwrap_or((target, ""));
            let path = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_section = || {
                fs::read_to_string(&path)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == section)
            };
            assert!(path.exists() && (section.is_empty() || has_section()), "{}: {target}", page.display());
        }
    }
}

#[test]
fn the_architecture_page_names_every_part() {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    for part in fs::read_dir(Path::new(ROOT).join("src")).unwrap() {
        let name = part.unwrap().file_name().into_string().unwrap();
        assert!(name == "lib.rs" || page.contains(&format!("`src/{name}")), "{name}");
    }
}
