//! `trilattice check`: looks for damage in a store, and on request for people who match each other.

use std::fs::File;
use std::path::Path;

use anyhow::Result;
use serde_json::json;
use trilattice::{Audit, Lookalike, Store, StoreError, StoreWarning};

use super::Verdict;
use super::store::{OpenStore, StoreArgs, explain, show_warnings};
use crate::interrupt;
use crate::output::{self, Field, Progress, Table, counted, note, tell, warn};

const TOO_SHORT: &str = "an item is too short, and matches nobody: its vector was far short of unit length";

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  trilattice check faces.db --secret faces.secret
  trilattice check faces.db --secret faces.secret --accept")]
pub struct Args {
    #[command(flatten)]
    store: StoreArgs,
    /// Also list the people who match someone else; this compares everyone with everyone
    #[arg(long)]
    lookalikes: bool,
    /// Take the rows as they are, after editing them on purpose; even a removed person's row then counts again
    #[arg(long)]
    accept: bool,
}

/// The verdict is yes if nothing was found.
pub fn run(args: &Args, json: bool, threads: usize) -> Result<Verdict> {
    let path = &args.store.path;
    let audited = Store::open_with_secrets(path, &args.store.secrets()?).and_then(|store| {
        let mut store = OpenStore { path, store };
        Ok((store.try_with_progress("Checking", Store::audit)?, store))
    });
    let (mut audit, mut store) = match audited {
        Ok(audited) => audited,
        Err(error) if is_damage(path, &error) => {
            if json {
                let facts = json!({ "sound": null, "damaged": [], "file_error": error.to_string() });
                output::print(&output::json(&facts))?;
            }
            tell(&explain(path, error).to_string());
            return Ok(Verdict::No);
        }
        Err(error) => return Err(explain(path, error)),
    };
    if args.accept {
        audit = accept(&mut store, audit)?;
    }

    let ids = if args.lookalikes { store.with_progress("Checking", Store::ids)? } else { Vec::new() };
    let ids: Vec<&str> = ids.iter().map(String::as_str).collect();
    let lookalikes = args.lookalikes.then(|| find_lookalikes(&mut store, &ids, threads)).transpose()?;
    let findings = Findings { audit, lookalikes };
    if json { findings.print_json() } else { findings.print_table(path) }?;
    Ok(Verdict::yes_if(findings.audit.is_clean() && findings.lookalikes().is_empty()))
}

/// Whether the error means that the whole file is damaged, and not that it could not be reached.
fn is_damage(path: &Path, error: &StoreError) -> bool {
    let is_readable = path.is_file() && File::open(path).is_ok();
    is_readable && matches!(error, StoreError::Tampered | StoreError::Database(_))
}

/// The warnings about the file as a whole, without the one that only sums up the damaged entries.
fn file_warnings(audit: &Audit) -> Vec<StoreWarning> {
    audit
        .warnings
        .iter()
        .filter(|warning| !matches!(warning, StoreWarning::Damaged { .. }))
        .cloned()
        .collect()
}

/// Accepts the edits that the `audit` found, says which they were, and audits the store again.
fn accept(store: &mut OpenStore, audit: Audit) -> Result<Audit> {
    let edits = file_warnings(&audit);
    if edits.is_empty() {
        note("there are no edits to accept");
        return Ok(audit);
    }
    interrupt::defer();
    store.with_progress("Accepting", Store::accept)?;
    edits.iter().for_each(|edit| note(&format!("accepted this finding: {edit}")));
    store.with_progress("Checking", Store::audit)
}

fn find_lookalikes<'a>(store: &mut OpenStore, ids: &[&'a str], threads: usize) -> Result<Vec<Lookalike<'a>>> {
    let gallery = store.with_progress("Loading", Store::gallery)?;
    // One call has no progress to report, but it sets its margin against chance matches by the number of ids.
    let progress = Progress::new("Comparing");
    progress.spin();
    Ok(gallery.lookalikes(ids, threads)?)
}

/// The end of a sentence about a person: `matches "ada" at 0.1234, and 2 others`.
pub fn whom_it_matches(lookalike: &Lookalike) -> String {
    let nearest = format!("matches \"{}\" at {:.4}", lookalike.nearest.id(), lookalike.nearest.distance);
    match lookalike.others {
        0 | 1 => nearest,
        others => format!("{nearest}, and {}", counted(others - 1, "other", "others")),
    }
}

struct Findings<'a> {
    audit: Audit,
    /// `None` if they were not looked for.
    lookalikes: Option<Vec<Lookalike<'a>>>,
}

impl Findings<'_> {
    fn lookalikes(&self) -> &[Lookalike<'_>] {
        self.lookalikes.as_deref().unwrap_or_default()
    }

    /// The id of each entry that has a fault, and the fault.
    fn faults(&self) -> impl Iterator<Item = (&str, String)> {
        let damaged = self.audit.damaged.iter().map(|entry| (&entry.id[..], entry.error.to_string()));
        damaged.chain(self.audit.too_short.iter().map(|id| (&id[..], TOO_SHORT.into())))
    }

    fn sound(&self) -> usize {
        self.audit.sound.saturating_sub(self.audit.too_short.len())
    }

    fn print_json(&self) -> Result<()> {
        let damaged: Vec<_> = self.faults().map(|(id, error)| json!({ "id": id, "error": error })).collect();
        let warnings: Vec<_> = file_warnings(&self.audit).iter().map(ToString::to_string).collect();
        let file_error = Some(warnings.join("; ")).filter(|text| !text.is_empty());
        let mut facts = json!({ "sound": self.sound(), "damaged": damaged, "file_error": file_error });
        if let Some(lookalikes) = &self.lookalikes {
            let describe = |Lookalike { id, nearest, others, .. }: &Lookalike| json!({ "id": id, "nearest": nearest.id(), "distance": nearest.distance, "others": others });
            facts["lookalikes"] = lookalikes.iter().map(describe).collect();
        }
        output::print(&output::json(&facts))
    }

    fn print_table(&self, path: &Path) -> Result<()> {
        let (name, faults, lookalikes) = (path.display(), self.faults().count(), self.lookalikes());
        if faults + lookalikes.len() > 0 {
            let mut table = Table::new(&["id", "error"]);
            for (id, error) in
                self.faults().chain(lookalikes.iter().map(|one| (one.id, whom_it_matches(one))))
            {
                table.push([Field::Text(id), Field::Text(&error)]);
            }
            output::print(&table.take())?;
        }
        show_warnings(path, &file_warnings(&self.audit));
        if faults > 0 {
            tell(&format!(
                "{name} has {}, and {} sound. Remove the damaged, or enrol them again with --replace.",
                counted(faults, "damaged entry", "damaged entries"),
                self.sound()
            ));
        } else if self.audit.is_clean() {
            tell(&format!("{name} is sound: {} checked.", counted(self.sound(), "entry", "entries")));
        }
        match &self.lookalikes {
            None => {}
            Some(found) if found.is_empty() => tell("Nobody matches anyone else."),
            Some(found) => warn(&format!(
                "{} someone else. If two ids are one person, remove one. Some strangers match too, as often as the \
                 profile's rate says",
                counted(found.len(), "person matches", "people match")
            )),
        }
        Ok(())
    }
}
