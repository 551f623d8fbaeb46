//! `trilattice check`.

use anyhow::Result;
use serde_json::json;
use trilattice::{Store, StoreError};

use super::gallery::GalleryArgs;
use crate::output::{self, Field, Table, counted, tell};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trilattice check faces.db --secret faces.secret")]
pub struct Args {
    #[command(flatten)]
    gallery: GalleryArgs,
}

/// Returns whether all is sound.
pub fn run(Args { gallery }: &Args, json: bool) -> Result<bool> {
    let check = |store: &mut Store| Ok((store.check()?, store.gallery()?.count()));
    let checked = match Store::open(&gallery.path, &*gallery.secret()?) {
        Ok(mut store) => gallery.watch(&mut store, "Checking", |store| Ok(check(store)))?,
        Err(error) => Err(error),
    };
    let (damaged, sound) = match checked {
        Ok(checked) => checked,
        Err(error) if is_damage(gallery, &error) => {
            if json {
                output::print(&output::json(
                    &json!({ "sound": null, "damaged": [], "file_error": error.to_string() }),
                ))?;
            }
            tell(&gallery.explain(error).to_string());
            return Ok(false);
        }
        Err(error) => return Err(gallery.explain(error)),
    };

    let name = gallery.path.display();
    if json {
        let damaged: Vec<_> =
            damaged.iter().map(|entry| json!({ "id": entry.id, "error": entry.error.to_string() })).collect();
        output::print(&output::json(&json!({ "sound": sound, "damaged": damaged, "file_error": null })))?;
    } else if damaged.is_empty() {
        tell(&format!("{name} is sound: {} checked.", counted(sound, "entry", "entries")));
    } else {
        let mut table = Table::new(&["id", "error"]);
        damaged
            .iter()
            .for_each(|entry| table.push([Field::Text(&entry.id), Field::Text(&entry.error.to_string())]));
        output::print(&table.take())?;
        let count = counted(damaged.len(), "damaged entry", "damaged entries");
        tell(&format!(
            "{name} has {count}, and {sound} sound. Remove the damaged, or enrol them again with --replace."
        ));
    }
    Ok(damaged.is_empty())
}

/// Whether the gallery as a whole is damaged, rather than out of reach.
fn is_damage(gallery: &GalleryArgs, error: &StoreError) -> bool {
    let is_readable = gallery.path.is_file() && std::fs::File::open(&gallery.path).is_ok();
    is_readable && matches!(error, StoreError::Tampered | StoreError::Database(_))
}
