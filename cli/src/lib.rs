//! The `trilattice` command. It reads files, calls the library and prints the results. The rules of enrolment and
//! matching are all in the library.
//!
//! [`input`] is public only so that it can be fuzzed.

#![deny(unsafe_code)]

mod commands;
pub mod input;
mod interrupt;
mod output;
mod secret;
#[allow(unsafe_code)]
mod system;

use std::process::ExitCode;

use clap::Parser;

use commands::Verdict;

/// Runs the command line. As with grep, the exit status is 0 for yes, 1 for no (no match, or damage), and 2 for an error.
/// It must be called before any other thread is started.
pub fn run() -> ExitCode {
    #[cfg(unix)]
    system::disable_backtraces_under_memory_cap();
    let command = commands::Cli::parse();
    let run = || trilattice::interruptible(interrupt::is_requested, || command.run());
    match interrupt::watch().and_then(|()| run()) {
        Ok(Verdict::Yes) => ExitCode::SUCCESS,
        Ok(Verdict::No) => ExitCode::from(1),
        Err(error) => {
            interrupt::exit_if_requested();
            output::tell(&format!("error: {error:#}"));
            ExitCode::from(2)
        }
    }
}
