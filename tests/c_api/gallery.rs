//! A gallery that several threads use at once, also under valgrind's race detector.

use std::process::Command;

use super::build::Link;
use super::program::{Program, best_backend, passes_silently};
use super::valgrind;

fn helgrind(program: &Program) -> Command {
    let backend = valgrind::backends().last().unwrap();
    valgrind::command(program, Link::Shared, backend, &["--tool=helgrind", "--fair-sched=try"])
}

#[test]
fn searches_and_writes_do_not_race() {
    let Some(program) = Program::build(&["gallery_threads"]) else { return };
    program.run_with_both(&[]);
    if valgrind::is_installed() {
        passes_silently(&mut helgrind(&program));
        let control = helgrind(&program).arg("control").output().unwrap();
        let report = String::from_utf8_lossy(&control.stderr);
        assert!(report.contains("Possible data race") && report.contains("tri_gallery_put"), "{report}");
    }
}

#[test]
fn secrets_and_thresholds_change_while_it_serves() {
    let Some(program) = Program::build(&["gallery_changes"]) else { return };
    program.run_with_both(&["300"]);
    if valgrind::is_installed() {
        passes_silently(helgrind(&program).arg("8"));
    }
}

#[test]
fn a_long_batch_lets_writers_in_and_needs_little_memory() {
    Program::build_with(&["gallery_batches", "support/heap"], &[], &[Link::Shared])
        .inspect(|program| program.run(Link::Shared, best_backend(), &[]));
}
