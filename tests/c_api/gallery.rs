//! A gallery's threads, under valgrind's race detector.

use super::build::Link;
use super::program::{Program, passes_silently};
use super::valgrind;

#[test]
fn searches_and_writes_do_not_race() {
    let Some(program) = Program::build(&["gallery_threads"]) else { return };
    program.run_with_both(&[]);
    if valgrind::is_installed() {
        let (backend, options) =
            (valgrind::backends().last().unwrap(), ["--tool=helgrind", "--fair-sched=try"]);
        let helgrind = || valgrind::command(&program, Link::Shared, backend, &options);
        passes_silently(&mut helgrind());
        let control = helgrind().arg("control").output().unwrap();
        let report = String::from_utf8_lossy(&control.stderr);
        assert!(report.contains("Possible data race") && report.contains("tri_gallery_put"), "{report}");
    }
}
