//! `trilattice show`.

use std::fs::File;
use std::io::{Read, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use trilattice::Store;

use super::{gallery, profile};
use crate::output::{self, Draft, Field, Table};
use crate::secret;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  trilattice show faces.profile\n  trilattice show faces.db --ids --secret faces.secret"
)]
pub struct Args {
    /// A profile or a gallery
    file: PathBuf,
    /// A gallery's secret, to prove that its profile is the one that it was made with
    #[arg(long, value_name = "FILE")]
    secret: Option<PathBuf>,
    /// List who is in the gallery
    #[arg(long, requires = "secret")]
    ids: bool,
    /// Save the profile, as for a terminal
    #[arg(long, short, value_name = "PROFILE")]
    out: Option<PathBuf>,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let (path, name, mut start) = (&args.file, args.file.display(), Vec::new());
    if path.is_file() {
        File::open(path)
            .and_then(|file| file.take(6).read_to_end(&mut start))
            .with_context(|| format!("cannot read {name}"))?;
    }
    let explain = |error| gallery::explain(path, error);
    let (profile, count, ids) = if start == b"SQLite" {
        let summary = Store::inspect(path).map_err(explain)?;
        match &args.secret {
            None => (summary.profile, Some(summary.count), None),
            Some(secret) => {
                let mut store = Store::open(path, &*secret::read(secret, "--secret")?).map_err(explain)?;
                let ids = args.ids.then(|| store.ids()).transpose().map_err(explain)?;
                (store.profile().clone(), Some(summary.count), ids)
            }
        }
    } else {
        let profile = profile::read(path, "a profile or a gallery")?;
        ensure!(
            args.secret.is_none(),
            "{name} is a profile, which has no secret and no ids. Leave --secret out"
        );
        (profile, None, None)
    };

    if let Some(out) = &args.out {
        ensure!(out.symlink_metadata().is_err(), "{} exists. Choose another name", out.display());
        let mut draft = Draft::new(out)?;
        draft.write_all(&profile.to_bytes()?).with_context(|| format!("cannot write {}", out.display()))?;
        draft.finish()?;
    }
    let is_proven = args.secret.is_some();
    output::print(&match (count, ids) {
        (count, ids) if json => {
            let mut facts = profile::facts(&profile);
            if let Some(count) = count {
                (facts["count"], facts["authenticated"]) = (json!(count), json!(is_proven));
            }
            if let Some(ids) = ids {
                facts["ids"] = json!(ids);
            }
            output::json(&facts)
        }
        (_, Some(ids)) => {
            let mut table = Table::new(&["id"]);
            ids.iter().for_each(|id| table.push([Field::Text(id)]));
            table.take()
        }
        (Some(count), _) => {
            let trust = if is_proven { "proven by the secret" } else { "not proven without --secret" };
            format!(
                "enrolled      {}\nprofile       {trust}\n{profile}",
                output::counted(count, "person", "people")
            )
        }
        (None, _) => profile.to_string(),
    })
}
