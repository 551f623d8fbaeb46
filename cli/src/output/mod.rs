//! All that the command writes: results, files, messages and progress.

mod draft;
mod escape;
mod plot;
mod progress;
mod table;
mod vectors;

use std::io::{self, Write};

use anyhow::{Context, Result};

pub use draft::{Draft, folder_of, sync_folder_of};
pub use escape::{json, printable};
pub use plot::plot;
pub use progress::{Progress, note, tell};
pub use table::{Field, Table};
pub use vectors::{Encoder, Format, Sink, Value};

/// Writes lines to standard output. A closed pipe is no error, and leaves the exit status alone.
pub fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{}", text.trim_end()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write the results"),
    }
}

/// "1 person", "2 people".
pub fn counted(count: impl TryInto<u64>, one: &str, many: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{count} {}", if count == 1 { one } else { many })
}

/// Says what was done: as JSON on standard output, or else as a message.
pub fn report(as_json: bool, facts: &serde_json::Value, message: &str) -> Result<()> {
    if as_json {
        return print(&json(facts));
    }
    tell(message);
    Ok(())
}
