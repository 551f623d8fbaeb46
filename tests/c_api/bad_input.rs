//! Bad input gets its status and changes no output, and no call strays outside its buffers.

use super::build::Link;
use super::program::Program;
use super::valgrind;

fn refuses(name: &str) {
    let Some(program) = Program::build(&[name]) else { return };
    program.run_everywhere();
    if valgrind::is_installed() {
        valgrind::assert_clean(&program, Link::Shared, valgrind::backends().last().unwrap(), &[]);
    }
}

#[test]
fn to_single_calls() {
    refuses("bad_single");
}

#[test]
fn to_batches() {
    refuses("bad_batch");
}

#[test]
fn in_features() {
    refuses("bad_features");
}

#[test]
fn to_the_extractor() {
    refuses("bad_extractor");
}

#[test]
fn to_searches() {
    refuses("bad_search");
}

#[test]
fn to_a_gallery() {
    refuses("bad_gallery");
}

#[test]
fn to_logins() {
    refuses("bad_login");
}

#[test]
fn to_a_server() {
    refuses("bad_server");
}

#[test]
fn to_signatures() {
    refuses("bad_signature");
}

#[test]
fn to_calibration() {
    refuses("bad_calibration");
}

#[test]
fn to_profiles() {
    refuses("bad_profile");
}

#[test]
fn closest_points_beside_guard_pages() {
    Program::build(&["guard_closest"]).inspect(Program::run_everywhere);
}

#[test]
fn records_and_signatures_beside_guard_pages() {
    Program::build(&["guard_protect"]).inspect(Program::run_everywhere);
}

#[test]
fn logins_beside_guard_pages() {
    Program::build(&["guard_login"]).inspect(Program::run_everywhere);
}
