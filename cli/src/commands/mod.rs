//! The command line, and one module for each subcommand.

mod backup;
mod calibrate;
mod check;
mod closest;
mod copy_format;
mod destination;
mod enrol;
mod export;
mod identify;
mod import;
mod profile;
mod rekey;
mod remove;
mod samples;
mod show;
mod store;
mod threshold;

use std::io::{self, ErrorKind};
use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, Subcommand};
use serde_json::json;

use crate::output::report;
use crate::secret;

/// Closest lattice points, and protected galleries of biometric vectors, from .npy, CSV, JSON or raw files
#[derive(Parser)]
#[command(
    name = "trilattice",
    version,
    arg_required_else_help = true,
    max_term_width = 110,
    after_help = "\
From labelled vectors to a named match:
  trilattice calibrate people.csv --cosine --gallery-size 1000 \\
      --false-match-rate 0.01 --out faces.profile
  trilattice secret faces.secret
  trilattice enrol faces.db people.csv --profile faces.profile \\
      --secret faces.secret
  trilattice identify faces.db probes.npy --secret faces.secret

Each command's --help has an example.
Exit status: 0 for success, 1 if no probe matched or damage was found, 2 for an error."
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print JSON
    #[arg(long, global = true, help_heading = "General")]
    json: bool,
    /// The most threads that closest, enrol and searches use [default: every core]
    #[arg(
        long,
        global = true,
        value_name = "N",
        default_value_t = 0,
        hide_default_value = true,
        help_heading = "General"
    )]
    threads: usize,
}

#[derive(Subcommand)]
enum Command {
    /// Find the closest lattice point of each vector
    Closest(closest::Args),
    /// Choose a threshold from labelled samples, and write it as a profile
    Calibrate(calibrate::Args),
    /// Write a new secret to a file that only you can read
    #[command(after_help = "Example:\n  trilattice secret faces.secret")]
    Secret {
        /// The file to make; it must not exist
        file: PathBuf,
    },
    /// Add people to a gallery, which is made on first use
    #[command(visible_alias = "enroll")]
    Enrol(enrol::Args),
    /// Find who each probe is
    Identify(identify::Args),
    /// Remove people from a gallery
    Remove(remove::Args),
    /// Describe a profile or a gallery
    Show(show::Args),
    /// Change a gallery's threshold, with no need to enrol anyone again
    Threshold(threshold::Args),
    /// Move a gallery to a new secret
    Rekey(rekey::Args),
    /// Check a gallery for damage, and for people who match each other
    Check(check::Args),
    /// Copy a gallery to a file, even while it is in use
    Backup(backup::BackupArgs),
    /// Check a backup, and put it in place of a gallery
    Restore(backup::RestoreArgs),
    /// Write a gallery's sealed entries, for a server's own database
    Export(export::Args),
    /// Add sealed entries, or records that were kept without a gallery, to a gallery
    Import(import::Args),
}

/// The answer of a subcommand that ran to its end.
pub enum Verdict {
    Yes,
    /// No probe matched, or a fault was found.
    No,
}

impl Verdict {
    fn yes_if(condition: bool) -> Self {
        if condition { Self::Yes } else { Self::No }
    }
}

impl Cli {
    pub fn run(self) -> Result<Verdict> {
        let Self { command, json, threads } = self;
        match command {
            Command::Identify(args) => return identify::run(&args, json, threads),
            Command::Check(args) => return check::run(&args, json, threads),
            Command::Backup(args) => return backup::back_up(&args, json),
            Command::Export(args) => return export::run(&args, json),
            Command::Closest(args) => closest::run(&args, json, threads).or_else(forgive_closed_pipe),
            Command::Calibrate(args) => calibrate::run(&args, json),
            Command::Enrol(args) => enrol::run(&args, json, threads),
            Command::Remove(args) => remove::run(&args, json),
            Command::Show(args) => show::run(&args, json),
            Command::Threshold(args) => threshold::run(&args, json),
            Command::Rekey(args) => rekey::run(&args, json),
            Command::Restore(args) => backup::restore(&args, json),
            Command::Import(args) => import::run(&args, json),
            Command::Secret { file } => secret::create(&file).and_then(|()| {
                let name = file.display().to_string();
                let message = format!(
                    "Wrote {name}. Keep a copy apart from the gallery, which cannot be opened without it."
                );
                report(json, &json!({ "secret_file": name }), &message)
            }),
        }?;
        Ok(Verdict::Yes)
    }
}

/// Lets `closest | head` succeed. This is only for a subcommand that has no verdict: any other would fail open.
fn forgive_closed_pipe(error: anyhow::Error) -> Result<()> {
    match error.downcast_ref::<io::Error>().map(io::Error::kind) {
        Some(ErrorKind::BrokenPipe) => Ok(()),
        _ => Err(error),
    }
}
