//! Everything that the command writes: results, files, messages and progress bars.

mod draft;
mod escape;
mod plot;
mod progress;
mod table;
mod vectors;

use std::io::{self, Write};

use anyhow::{Context, Result};

pub use draft::{Draft, follow_links, hidden_file_beside, is_same_file, sync_folder_of};
pub use escape::{is_terminal_control, json, printable};
pub use plot::plot;
pub use progress::{Progress, note, tell, warn};
pub use table::{Field, Table};
pub use vectors::{Encoder, Format, Sink, Value};

/// How many examples a message gives before it only counts the rest.
pub const EXAMPLES: usize = 5;

/// Writes lines to standard output. If the reader has closed the pipe, as `head` does, that is no error: the subcommand
/// goes on, and its verdict decides the exit status.
pub fn print(text: &str) -> Result<()> {
    print_if_open(&format!("{}\n", text.trim_end_matches('\n'))).map(drop)
}

/// Writes `text` to standard output as it is. Returns false if the reader has closed the pipe.
pub fn print_if_open(text: &str) -> Result<bool> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        result => result.map(|()| true).context("cannot write the results"),
    }
}

/// A count with its noun: "1 person", "2 people".
pub fn counted(count: impl TryInto<u64>, one: &str, many: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{count} {}", if count == 1 { one } else { many })
}

/// Lists the first few of `count` things for a message: "a; b; and 7 more".
pub fn first_few(examples: impl IntoIterator<Item = String>, count: usize) -> String {
    let mut shown: Vec<String> = examples.into_iter().take(EXAMPLES).collect();
    if count > shown.len() {
        shown.push(format!("and {} more", count - shown.len()));
    }
    shown.join("; ")
}

/// Says what was done: as JSON on standard output, or else as a message.
pub fn report(as_json: bool, facts: &serde_json::Value, message: &str) -> Result<()> {
    if as_json {
        return print(&json(facts));
    }
    tell(message);
    Ok(())
}
