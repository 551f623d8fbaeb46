//! The library works in a process that is short of memory, threads or stack, or that forks, cancels threads or
//! changes the floating-point mode.

use super::build::{LIBRARIES, Link, compile, compiler, run_tool};
use super::program::{Program, best_backend, passes_silently};

fn passes(sources: &[&str]) {
    Program::build(sources).inspect(|program| program.run_with_both(&[]));
}

#[test]
fn fork_is_safe_and_repeats_no_random_bytes() {
    passes(&["fork"]);
}

#[test]
fn a_thread_can_exit_after_dlclose() {
    let Some(plugin) = Program::build_with(&["plugin"], &["-shared"], &Link::BOTH) else { return };
    // The host links neither library, or it could not be unloaded.
    let (host, object) = (plugin.path("host"), compile("unload", &plugin.path("")));
    let support = LIBRARIES.join("libsupport.a");
    run_tool(compiler(false).arg(object).arg(support).args(["-ldl", "-lpthread", "-o"]).arg(&host));
    for link in Link::BOTH {
        passes_silently(plugin.command(&host, best_backend()).arg(plugin.binary(link)));
    }
}

#[test]
fn a_128_kib_stack_is_enough() {
    Program::build(&["small_stack", "support/heap"]).inspect(Program::run_everywhere);
}

#[test]
fn sixty_four_threads_share_a_handle() {
    passes(&["shared_handle"]);
}

#[test]
fn floating_point_modes_change_nothing() {
    Program::build(&["float_modes"]).inspect(Program::run_everywhere);
}

#[test]
fn any_allocation_may_fail() {
    passes(&["no_memory", "support/heap"]);
}

#[test]
fn threads_may_fail_to_start() {
    passes(&["no_threads"]);
}

#[test]
fn random_bytes_may_fail_to_come() {
    passes(&["no_randomness", "support/entropy"]);
}

#[test]
fn memory_does_not_grow_with_rows_or_records() {
    passes(&["peak_memory", "support/heap"]);
}

#[test]
fn memory_does_not_grow_with_a_message() {
    passes(&["long_message", "support/heap"]);
}

#[test]
fn a_static_program_holds_no_descriptor_for_randomness() {
    Program::build_static(&["no_descriptors"])
        .inspect(|program| program.run(Link::Static, best_backend(), &[]));
}

#[test]
fn no_call_acts_on_a_request_to_cancel_its_thread() {
    passes(&["cancelled"]);
    Program::build_static(&["cancelled"]).inspect(|program| program.run(Link::Static, best_backend(), &[]));
}

#[test]
fn thread_local_data_of_any_size_leaves_workers_their_stacks() {
    let Some(program) = Program::build(&["thread_locals"]) else { return };
    program.run_with_both(&[]);
    for kibibytes in [20, 4096] {
        let mut command = program.command(program.binary(Link::Shared), best_backend());
        let reserve = format!("glibc.rtld.optional_static_tls={}", kibibytes << 10);
        passes_silently(command.env("GLIBC_TUNABLES", reserve));
    }
    Program::build_static(&["thread_locals"]).unwrap().run(Link::Static, best_backend(), &[]);
}

#[test]
fn every_core_means_the_least_quota_of_any_control_group() {
    passes(&["quotas"]);
}
