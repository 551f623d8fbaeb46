//! `trilattice show`: describes a profile or a store, and lists a store's people.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use trilattice::{Holdings, Profile, Store, profile_tag, server_key};

use super::profile;
use super::store::{OpenStore, explain, is_database};
use crate::output::{self, Draft, Field, Table, counted, note};
use crate::secret;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  trilattice show faces.profile
  trilattice show faces.db --secret faces.secret
  trilattice show faces.db --ids --secret faces.secret")]
pub struct Args {
    /// A profile or a gallery
    file: PathBuf,
    /// Prove a gallery's profile, and print the server key and the profile's tag that go with this secret (with the
    /// first, if you give several)
    #[arg(long = "secret", value_name = "FILE")]
    secret_files: Vec<PathBuf>,
    /// List who is in the gallery; on a terminal and in JSON, with how many records and public keys each has
    #[arg(long, requires = "secret_files")]
    ids: bool,
    /// With --ids, put those counts in CSV too
    #[arg(long, requires = "ids")]
    items: bool,
    /// Save the profile to a new file, for terminals or for `trilattice calibrate --keep`
    #[arg(long, short, value_name = "PROFILE")]
    out: Option<PathBuf>,
}

/// Each id, and what its person has. That is `None` if the entry is damaged.
type Roster = Vec<(String, Option<Holdings>)>;

/// What there is to say about the file.
struct Description {
    profile: Profile,
    /// How many people there are, if the file is a store.
    count: Option<u64>,
    roster: Option<Roster>,
    /// What a login server derives from the secret, in hexadecimal: its public key, and the profile's tag.
    key_and_tag: Option<[String; 2]>,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let description = describe(args)?;
    if let Some(out) = &args.out {
        save(&description.profile, out)?;
    }
    output::print(&match &description.roster {
        _ if json => output::json(&description.to_json()),
        Some(roster) => list(roster, args.items || io::stdout().is_terminal()),
        None => description.to_text(),
    })
}

fn describe(args: &Args) -> Result<Description> {
    let (path, secrets) = (&args.file, secret::read_all(&args.secret_files)?);
    let (profile, count, roster) = if is_database(path) {
        let summary = Store::inspect(path).map_err(|error| explain(path, error))?;
        if secrets.is_empty() {
            (summary.profile, Some(summary.count), None)
        } else {
            let mut store = OpenStore::open(path, &secrets)?;
            let roster =
                args.ids.then(|| store.load().and_then(|_| store.with_progress("Loading", Store::holdings)));
            (store.store.profile().clone(), Some(summary.count), roster.transpose()?)
        }
    } else {
        let profile = profile::read(path, "a profile or a gallery")?;
        ensure!(!args.ids, "{} is a profile, which has no ids. Leave --ids out", path.display());
        (profile, None, None)
    };
    let key_and_tag = match secrets.first() {
        Some(secret) => {
            Some([server_key(secret)?, profile_tag(&profile.to_bytes()?, secret)?].map(hex::encode))
        }
        None => None,
    };
    Ok(Description { profile, count, roster, key_and_tag })
}

fn save(profile: &Profile, out: &Path) -> Result<()> {
    ensure!(!out.is_file(), "{} exists. Choose another name", out.display());
    let mut draft = Draft::new(out)?;
    draft.write_all(&profile.to_bytes()?).with_context(|| format!("cannot write {}", out.display()))?;
    draft.finish()
}

impl Description {
    /// Whether a secret was given. If the file is a store, that secret has vouched for its profile.
    fn has_secret(&self) -> bool {
        self.key_and_tag.is_some()
    }

    fn to_json(&self) -> Value {
        let mut facts = profile::facts(&self.profile);
        if let Some(count) = self.count {
            (facts["count"], facts["authenticated"]) = (json!(count), json!(self.has_secret()));
        }
        if let Some([key, tag]) = &self.key_and_tag {
            (facts["server_key"], facts["tag"]) = (json!(key), json!(tag));
        }
        if let Some(roster) = &self.roster {
            let items = |(id, has): &(String, Option<Holdings>)| {
                let counts = has.map(|has| json!({ "records": has.records, "public_keys": has.public_keys }));
                (id.clone(), json!(counts))
            };
            facts["ids"] = roster.iter().map(|(id, _)| &id[..]).collect();
            facts["items"] = roster.iter().map(items).collect();
        }
        facts
    }

    fn to_text(&self) -> String {
        let mut text = String::new();
        if let Some(count) = self.count {
            let trust =
                if self.has_secret() { "proven by the secret" } else { "not proven without --secret" };
            text += &format!("enrolled      {}\nprofile       {trust}\n", counted(count, "person", "people"));
        }
        text += &self.profile.to_string();
        if let Some([key, tag]) = &self.key_and_tag {
            text += &format!("\nserver key    {key}\ntag           {tag}");
        }
        text
    }
}

/// The ids as a table. Scripts read the CSV as one id a line, so it has more columns only if they ask for them.
fn list(roster: &Roster, with_items: bool) -> String {
    let columns = if with_items { 3 } else { 1 };
    let mut table = Table::new(&["id", "records", "public_keys"][..columns]);
    for (id, has) in roster {
        let [records, public_keys] = match has {
            Some(has) => [has.records, has.public_keys].map(|count| Field::Count(count as u64)),
            None => [Field::Absent("(damaged)"), Field::Absent("")],
        };
        table.push([Field::Text(id), records, public_keys].into_iter().take(columns));
    }
    let can_log_in = roster.iter().filter(|(_, has)| has.is_some_and(|has| has.public_keys > 0)).count();
    if !with_items && can_log_in > 0 {
        let who = counted(can_log_in, "person has a public key", "people have public keys");
        note(&format!("{who}, for logins. Add --items to see how many records and public keys each has"));
    }
    table.take()
}
