//! The command line, and one module for each subcommand.

mod calibrate;
mod check;
mod closest;
mod enrol;
mod gallery;
mod identify;
mod import;
mod profile;
mod rekey;
mod remove;
mod samples;
mod show;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};
use serde_json::json;

use crate::output::report;
use crate::secret;

/// Closest lattice points, and protected galleries of biometric vectors, from .npy, CSV, .fvecs or raw files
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
Exit status: 0; 1 if no probe matched or damage was found; 2 for an error."
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print JSON
    #[arg(long, global = true, help_heading = "General")]
    json: bool,
    /// The most threads that closest and identify use [default: every core]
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
    /// Move a gallery to a new secret
    Rekey(rekey::Args),
    /// Check every entry of a gallery for damage
    Check(check::Args),
    /// Describe a profile or a gallery
    Show(show::Args),
    /// Move a file of bare records into a gallery
    Import(import::Args),
}

impl Cli {
    pub fn run(self) -> Result<ExitCode> {
        let Self { command, json, threads } = self;
        let status = |is_good: bool| ExitCode::from(u8::from(!is_good));
        match command {
            Command::Identify(args) => return identify::run(&args, json, threads).map(status),
            Command::Check(args) => return check::run(&args, json).map(status),
            Command::Closest(args) => closest::run(&args, json, threads),
            Command::Calibrate(args) => calibrate::run(&args, json),
            Command::Enrol(args) => enrol::run(&args, json),
            Command::Remove(args) => remove::run(&args, json),
            Command::Rekey(args) => rekey::run(&args, json),
            Command::Show(args) => show::run(&args, json),
            Command::Import(args) => import::run(&args, json),
            Command::Secret { file } => secret::create(&file).and_then(|()| {
                let name = file.display().to_string();
                let message = format!(
                    "Wrote {name}. Keep a copy apart from the gallery, which cannot be opened without it."
                );
                report(json, &json!({ "secret_file": name }), &message)
            }),
        }?;
        Ok(ExitCode::SUCCESS)
    }
}
