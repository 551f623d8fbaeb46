//! The `trilattice` command. It reads files, calls the library and prints; [`input`] is public to be fuzzed.

#![forbid(unsafe_code)]

mod commands;
pub mod input;
mod interrupt;
mod output;
mod secret;

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use clap::Parser;

/// Runs the command line. The status is grep's: 0, 1 for no match or damage, and 2 for an error.
pub fn run() -> ExitCode {
    let command = commands::Cli::parse();
    let outcome = interrupt::watch().and_then(|()| command.run());
    if outcome.is_err() {
        interrupt::exit_if_asked();
    }
    match outcome {
        Ok(status) => status,
        Err(error)
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            output::tell(&format!("error: {error:#}"));
            ExitCode::from(2)
        }
    }
}
